"""Stand-ins for the inherited methods that would be wrong for the TEE."""

from collections.abc import Callable
from typing import Any, NoReturn


def refusal(name: str, reason: str) -> Callable[..., NoReturn]:
    """Return a method that raises `NotImplementedError` with the reason."""

    def method(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(f"{name} is not available for the TEE. {reason}")

    method.__name__ = name
    method.__doc__ = f"Not available for the TEE. {reason}"
    return method

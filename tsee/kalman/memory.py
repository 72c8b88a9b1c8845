"""Refuse a computation that cannot fit in memory, and keep small work arrays between calls."""

import contextlib
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Generic, TypeVar

from tsee._errors import DataError

_Arrays = TypeVar("_Arrays")

# Bytes that are not worth asking the system about.
_SMALL = 2**27
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"

FEWER_STATES = "Use fewer states: for a long season, difference first or take a few harmonics."


class TooLarge(DataError, MemoryError):
    """What was asked for needs more memory than this process can get."""


def _available() -> int:
    import psutil

    process = psutil.Process()
    usage = process.memory_info()
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")) - usage.rss)
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        limits.append(limit - usage.vms)
    return max(min(limits), 0)


def require(numbers: float, what: str, cure: str) -> None:
    """Raise `TooLarge` unless so many more doubles fit, without swapping."""
    needed = 8 * numbers
    if needed > _SMALL and needed > (available := _available()):
        raise TooLarge(
            f"{what} needs about {needed / 2**30:,.1f} GB of memory, and {available / 2**30:,.1f} "
            f"GB are available. {cure}"
        )


class PerThread(threading.local, Generic[_Arrays]):
    """Work arrays that each thread keeps, since making them costs as much as a short filter."""

    def __init__(self, make: Callable[..., _Arrays], sizes: int = 16) -> None:
        self.get = lru_cache(maxsize=sizes)(make)

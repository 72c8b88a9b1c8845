"""Running one job for each of many series, where a series that fails does not stop the rest."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import joblib
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

import tsee
from tsee._errors import DataError

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


class Failure(NamedTuple):
    """Why a series has no result."""

    reason: str


def reason(error: BaseException) -> str:
    """Say on one line what went wrong. A `DataError` or an `OSError` speaks for itself."""
    message = " ".join(str(error).split())
    if isinstance(error, DataError | OSError) and message:
        return message
    return f"{type(error).__name__}: {message}".removesuffix(": ")


def run_each(
    job: Callable[[Any], _Result], inputs: Mapping[_Key, Any], n_jobs: int | None, progress: bool
) -> Iterator[tuple[_Key, _Result | Failure]]:
    """Yield each key with ``job(inputs[key])`` or its failure, in the order they finish.

    The work goes to joblib's active backend. An input that is an exception is a failure already.
    """
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Leave it out to use every core.")
    backend, configured = get_active_backend()
    if hasattr(backend, "client"):
        _check_cluster(backend.client)
    elif n_jobs is None and configured is None:
        # Each worker takes a second or two to start, so start none that would stay idle.
        n_jobs = min(joblib.cpu_count(), len(inputs))

    keys = list(inputs)
    # One tuple, since joblib would scatter a bare array to a single Dask worker, and data
    # that was scattered is lost with that worker, where data inside a task is sent again.
    tasks = (joblib.delayed(_attempt)((job, i, inputs[key])) for i, key in enumerate(keys))
    parallel = joblib.Parallel(n_jobs or configured or -1, return_as="generator_unordered")
    for i, result in progress_bar(parallel(tasks), len(keys), "Fitting", progress):
        yield keys[i], result


def progress_bar(items: Any, total: int, task: str, shown: bool) -> Any:
    """Count `items` on the standard error stream, once they have taken two seconds."""
    return tqdm(items, task, total, leave=False, unit=" series", delay=2, disable=not shown)


def _attempt(task: tuple[Callable[[Any], _Result], int, Any]) -> tuple[int, _Result | Failure]:
    job, position, data = task
    if isinstance(data, Exception):
        return position, Failure(reason(data))
    try:
        return position, job(data)
    except Exception as error:
        return position, Failure(reason(error))


def _check_cluster(client: Any) -> None:
    """Refuse workers that lack this release: joblib waits for ever on a task they cannot load."""

    # Nested, so that it travels as code and runs where tsee is missing.
    def installed() -> str:
        try:
            return __import__("tsee").__version__
        except ImportError:
            return "none"

    others = set(client.run(installed, on_error="ignore").values()) - {tsee.__version__}
    if others:
        raise OSError(
            f"Every Dask worker needs tsee {tsee.__version__}, but some have "
            f"{', '.join(sorted(others))}. Install it there."
        )

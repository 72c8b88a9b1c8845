"""Running one job for each of many series, where a series that fails does not stop the rest."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import MultiprocessingBackend, get_active_backend
from tqdm.auto import tqdm

import tsee
from tsee._errors import DataError
from tsee.efficiency.bootstrap import PROGRESS_DELAY

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_Outcomes = Iterator[tuple[int, Any]]  # each input's position, with its result or failure


class Failure(NamedTuple):
    """Why a series has no result."""

    reason: str


def run_each(
    job: Callable[[Any], _Result], inputs: Mapping[_Key, Any], n_jobs: int | None, progress: bool
) -> Iterator[tuple[_Key, _Result | Failure]]:
    """Yield each key with ``job(inputs[key])`` or its failure, in the order they finish.

    The work goes to joblib's active backend. An input that is an exception is a failure already.
    """
    refused = {key: value for key, value in inputs.items() if isinstance(value, Exception)}
    yield from ((key, Failure(_reason(error))) for key, error in refused.items())
    keys = [key for key in inputs if key not in refused]
    if not keys:
        return
    values = [inputs[key] for key in keys]
    backend, configured = get_active_backend()
    if hasattr(backend, "client"):
        outcomes = _run_on_dask(backend, job, values)
    else:
        if n_jobs is None:
            # Each worker takes a second or two to start, so start none that would stay idle.
            n_jobs = configured or min(joblib.cpu_count(), len(keys))
        outcomes = _run_locally(backend, job, values, n_jobs)
    for position, result in progress_bar(outcomes, len(keys), "Fitting", progress):
        yield keys[position], result


def progress_bar(items: Any, total: int, task: str, shown: bool) -> Any:
    """Count `items` on the standard error stream, unless they are quick."""
    options = {"unit": " series", "leave": False, "delay": PROGRESS_DELAY, "disable": not shown}
    return tqdm(items, task, total, **options)


def _attempt(job: Callable[[Any], Any], position: int, data: Any) -> tuple[int, Any]:
    try:
        return position, job(data)
    except Exception as error:
        return position, Failure(_reason(error))


def _reason(error: Exception) -> str:
    """Say on one line what went wrong. Only an unexpected error needs its type."""
    message = " ".join(str(error).split())
    if isinstance(error, DataError | OSError) and message:
        return message
    return f"{type(error).__name__}: {message}".removesuffix(": ")


def _run_locally(backend: Any, job: Callable[[Any], Any], values: list, n_jobs: int) -> _Outcomes:
    """Run on joblib's workers, and carry on if one is killed.

    A dead worker breaks the whole pool, which does not say what it ran. So the series that may have
    been running are run again one at a time, and only one that then kills its worker has failed.
    """
    waiting = dict(enumerate(values))
    # A pool of multiprocessing waits for ever on a killed worker. loky's processes do the same job.
    options = {"backend": "loky"} if isinstance(backend, MultiprocessingBackend) else {}
    streams = bool(options) or backend.supports_return_generator

    def run(positions: list[int]) -> _Outcomes:
        return_as = "generator_unordered" if streams else "list"
        parallel = joblib.Parallel(n_jobs, return_as=return_as, batch_size=1, **options)
        tasks = [joblib.delayed(_attempt)(job, i, waiting[i]) for i in positions]
        for position, result in parallel(tasks):
            del waiting[position]
            yield position, result

    while waiting:
        with suppress(TerminatedWorkerError):
            yield from run(list(waiting))
        for suspect in list(waiting)[: joblib.effective_n_jobs(n_jobs)]:
            try:
                yield from run([suspect])
            except TerminatedWorkerError:
                del waiting[suspect]
                yield suspect, Failure("The worker that took it died, perhaps out of memory.")


def _run_on_dask(backend: Any, job: Callable[[Any], Any], values: list) -> _Outcomes:
    """Submit to the client of joblib's Dask backend, and not through that backend.

    It would scatter each series to one worker, where the series is lost if the worker is, and it
    waits for ever on a task that Dask has given up.
    """
    from distributed import KilledWorker, as_completed

    backend.effective_n_jobs(-1)  # waits for a first worker, and raises if none comes
    _check_versions(backend.client)
    submit = partial(backend.client.submit, _attempt, job, pure=False, **backend.submit_kwargs)
    positions = {submit(*item): item[0] for item in enumerate(values)}
    for future in as_completed(positions, loop=backend.client.loop):
        position = positions.pop(future)
        try:
            yield future.result()
        except KilledWorker:
            yield position, Failure("Each Dask worker that took it died, perhaps out of memory.")


def _check_versions(client: Any) -> None:
    """Refuse workers with another release of tsee, whose results might differ, or with none."""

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

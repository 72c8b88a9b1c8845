"""The wild (sign-flip) bootstrap: its random signs, its threads, and its p-values."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._arrays import Array
from tsee._errors import warn_the_caller

Seed = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None

_BATCH_VALUES = 500_000  # signs in a batch: long series get fewer replicates, to bound the memory
TOLERATED_FAILURES = 0.02  # the share of refits that may fail silently: small beside a 5% level
PROGRESS_DELAY = 2.0  # seconds before a progress bar appears, so that quick work shows none


@dataclass(frozen=True)
class BootstrapTest:
    """The outcome of a bootstrap test.

    Attributes
    ----------
    null : str
        The hypothesis tested.
    statistic : float
    pvalue : float
        (1 + exceedances) / (1 + successful replicates).
    reps : int
        The replicates drawn.
    failed : int
        Those whose refit did not converge. They are left out.
    draws : ndarray
        The statistic in each of the others.
    """

    null: str
    statistic: float
    pvalue: float
    reps: int
    failed: int
    draws: Array = field(repr=False, compare=False)

    def __str__(self) -> str:
        return (
            f"H0: {self.null}\nstatistic {self.statistic:.3f}, p-value {self.pvalue:.3g} "
            f"({self.reps} replicates, {self.failed} failed)"
        )


def compare(null: str, statistic: float, draws: Array) -> BootstrapTest:
    """Rank `statistic` among the `draws`, where NaN marks a failed refit."""
    valid = draws[~np.isnan(draws)]
    reps, failed = len(draws), len(draws) - len(valid)
    return BootstrapTest(null, float(statistic), pvalue(statistic, valid), reps, failed, valid)


def pvalue(statistic: float, draws: Array) -> float:
    """Return the share of the `draws`, and of `statistic` itself, that are at least as large."""
    return (1 + int((draws >= statistic).sum())) / (1 + len(draws))


def critical_value(draws: Array, alpha: float) -> float:
    """Return the value that a statistic exceeds just when its p-value is at most `alpha`."""
    valid = np.sort(draws[~np.isnan(draws)])
    rank = int((np.arange(1, len(valid) + 1) / (1 + len(valid)) <= alpha).sum())
    if rank == 0:
        raise ValueError(f"alpha={alpha} needs at least {min_reps(alpha)} replicates. Raise reps.")
    return float(valid[-rank])


def min_reps(alpha: float) -> int:
    """Return the fewest replicates with which a p-value can be as small as `alpha`."""
    return math.ceil(1 / alpha) - 1


def check_reps(reps: int) -> None:
    """Raise unless `reps` is a number of replicates."""
    if not isinstance(reps, Integral) or reps < 1:
        raise ValueError(f"reps must be a positive whole number, not {reps!r}.")


def seed_of(rng: Seed) -> int:
    """Return `rng` if it is a whole number, or else draw a seed from it."""
    if isinstance(rng, Integral) and rng >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**62, dtype=np.int64))
    return int(np.random.default_rng(rng).integers(2**62))


def replicate(
    statistics: Callable[[Array], Array],
    nobs: int,
    batch: int,
    reps: int,
    seed: int,
    n_jobs: int | None,
    progress: bool,
) -> Array:
    """Stack ``statistics(signs)`` over `reps` rows of `nobs` random signs.

    A row's signs depend on `seed` and its number alone, so the threads cannot change the answer.
    `statistics` gets up to `batch` rows at a time, and returns NaN for one whose refit failed.
    """
    from tqdm import tqdm

    check_reps(reps)
    size = int(np.clip(_BATCH_VALUES // nobs, 1, batch))

    def run(first: int) -> Array:
        rows = range(first, min(first + size, reps))
        return statistics(_signs(seed, rows, nobs))

    batches = []
    pool = ThreadPoolExecutor(_thread_count(n_jobs))
    bar = tqdm(None, "Bootstrap", reps, leave=False, delay=PROGRESS_DELAY, disable=not progress)
    try:
        for done in pool.map(run, range(0, reps, size)):
            batches.append(done)
            bar.update(len(done))
    finally:
        pool.shutdown(cancel_futures=True)
        bar.close()
    draws = np.concatenate(batches)
    _check_failures(int(np.isnan(draws.reshape(reps, -1)).any(axis=1).sum()), reps)
    return draws


def _thread_count(n_jobs: int | None) -> int:
    """`n_jobs` as joblib counts it, but of this machine's cores: its backend may be a cluster."""
    from joblib import cpu_count

    if n_jobs is None:
        return cpu_count()
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all, not {n_jobs!r}.")
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def _signs(seed: int, rows: range, nobs: int) -> np.ndarray:
    # NumPy promises that a bit generator's raw stream will not change between its releases.
    words = np.array([np.random.PCG64([row, seed]).random_raw(nobs // 64 + 1) for row in rows])
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, count=nobs)
    return 1 - 2 * bits.view(np.int8)


def _check_failures(failed: int, reps: int) -> None:
    advice = "The model may not suit these returns; look for outliers and long runs of zeros."
    if failed == reps:
        raise RuntimeError(f"All {reps} bootstrap refits failed. {advice}")
    if failed > TOLERATED_FAILURES * reps:
        message = f"{failed} of {reps} bootstrap refits failed and are left out. {advice}"
        warn_the_caller(message, ConvergenceWarning)

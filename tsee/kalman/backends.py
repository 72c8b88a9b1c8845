"""The backends by name, and the one way to run them."""

import numpy as np

from tsee.kalman.covariance.passes import LIKELIHOOD, Request
from tsee.kalman.information.run import InformationRun
from tsee.kalman.linalg import householder, ldl, mwgs, svd
from tsee.kalman.linalg.dispatch import Method
from tsee.kalman.problem import Moving, Problem
from tsee.kalman.run import Run

# A covariance backend is a factorization and nothing else.
_FACTORIZATIONS = {
    "ud": mwgs.factorize,
    "svd": svd.factorize,
    "cholesky": householder.factorize,
    "conventional": ldl.factorize,
}
_INFORMATION_IS_LOWER = {"information-ud": False, "information-ld": True}

BACKENDS = (*_FACTORIZATIONS, *_INFORMATION_IS_LOWER)


def check_backend(name: str) -> str:
    """Return the name if it is a backend's."""
    if name not in BACKENDS:
        raise ValueError(f"Unknown backend {name!r}. Choose one of: {', '.join(BACKENDS)}.")
    return name


def factorization(name: str) -> Method:
    """The one with which a backend carries covariances."""
    return _FACTORIZATIONS.get(name, mwgs.factorize)


def needs_witness(name: str) -> bool:
    """Whether a backend can lose more digits than it can tell; see `doubts`."""
    return name == "conventional" or name in _INFORMATION_IS_LOWER


def solve(
    problem: Problem, backend: str, moving: Moving | None = None, keep: Request = LIKELIHOOD
) -> Run:
    """Filter a problem. The run has derivatives in the entries that are `moving`."""
    # A forecast has nothing to be informed by: it only carries the covariance's factors on.
    if backend in _FACTORIZATIONS or np.isnan(problem.endog).all():
        return Run(problem, factorization(backend), moving, keep)
    return InformationRun(problem, _INFORMATION_IS_LOWER[backend], moving, keep)

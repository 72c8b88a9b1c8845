"""The backends by name, and the one way to run them."""

import numpy as np

from tsee.filters.information_run import InformationRun
from tsee.filters.problem import Problem
from tsee.filters.runs import Run
from tsee.linalg import householder, ldl, mwgs, svd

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


def solve(problem: Problem, backend: str, *, record: bool = True) -> Run:
    """Filter a problem. Without `record`, the run has a likelihood but no derivatives or states."""
    if backend in _FACTORIZATIONS:
        return Run(problem, method=_FACTORIZATIONS[backend], record=record)
    if np.isnan(problem.endog).all():
        # A forecast has nothing to be informed by: it only carries the factors on, by MWGS.
        return Run(problem, method=mwgs.factorize, record=record)
    lower = _INFORMATION_IS_LOWER[backend]
    return InformationRun(problem, method=mwgs.factorize, lower=lower, record=record)

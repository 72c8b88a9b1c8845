"""The backends by name, and the one way to run them."""

from functools import partial

import numpy as np

from tsee.filters.problem import Problem
from tsee.filters.runs import InformationRun, Run
from tsee.linalg import householder, ldl, mwgs, svd

_BACKENDS: dict[str, partial[Run]] = {
    "ud": partial(Run, method=mwgs.factorize),
    "svd": partial(Run, method=svd.factorize),
    "cholesky": partial(Run, method=householder.factorize),
    "conventional": partial(Run, method=ldl.factorize),
    "information-ud": partial(InformationRun, method=mwgs.factorize, lower=False),
    "information-ld": partial(InformationRun, method=mwgs.factorize, lower=True),
}

BACKENDS = tuple(_BACKENDS)


def check_backend(name: str) -> str:
    """Return the name if it is a backend's."""
    if name not in BACKENDS:
        raise ValueError(f"Unknown backend {name!r}. Choose one of: {', '.join(BACKENDS)}.")
    return name


def solve(problem: Problem, backend: str, *, record: bool = True) -> Run:
    """Filter a problem. Without `record`, the run has a likelihood but no derivatives or states."""
    build = _BACKENDS[backend]
    if build.func is InformationRun and np.isnan(problem.endog).all():
        # A forecast has nothing to be informed by: it only carries the factors on, by MWGS.
        return Run(problem, method=build.keywords["method"], record=record)
    return build(problem, record=record)

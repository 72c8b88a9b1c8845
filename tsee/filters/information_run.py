"""One pass of an information backend, behind the same interface as the others."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tsee._arrays import Array
from tsee.filters.equations import InformationForm
from tsee.filters.garch import NO_GARCH, Garch
from tsee.filters.information import Trace, run_information
from tsee.filters.problem import Factors, Matrices, Problem
from tsee.filters.recursion import Path, Predictions, Tape
from tsee.filters.runs import InformationMatrices, Run
from tsee.linalg.derivatives import split_tangent
from tsee.linalg.dispatch import Method


class InformationRun(Run):
    """An information backend's pass: its own likelihood, score, predicted states and factors.

    The smoother, shared by all backends, reads a tape that is laid over those predictions.
    """

    def __init__(self, problem: Problem, *, method: Method, lower: bool, record: bool) -> None:
        self._lower = lower
        super().__init__(problem, method=method, record=record)

    def _filter(self, record: bool) -> None:
        self._form = InformationForm(self.problem, self.start.factors, self._lower)
        self._trace = self._sweep(record=record)
        self.normalizer, self.mahalanobis = self._trace.terms[:2]
        self.variance = self._trace.variance

    def _sweep(
        self, d: Matrices | None = None, d_garch: Garch = NO_GARCH, *, record: bool
    ) -> Trace:
        form, garch = self._form, self.problem.garch or NO_GARCH
        tangent = None if d is None else (form.tangent(d), d_garch)
        return run_information(form.equations, form.layout, self.start.mean, garch, tangent, record)

    def _sweep_each(self, d: Matrices, d_garch: Sequence[Garch], *, record: bool) -> list[Trace]:
        directions = [
            Matrices(*arrays) for arrays in zip(*self.start.state_tangent(d), strict=True)
        ]
        garches = d_garch or [NO_GARCH] * len(directions)
        return [self._sweep(*pair, record=record) for pair in zip(directions, garches, strict=True)]

    @cached_property
    def recording(self) -> tuple[Path, Tape]:  # type: ignore[override]
        # Until the information is regular there is no covariance for it to supply.
        first = max(self.diffuse_periods, 1)
        inverses = self._trace.basis[2 * first :: 2].mT
        bases = np.ascontiguousarray(np.linalg.inv(inverses))
        weights = 1 / self._trace.weights[2 * first :: 2]
        given = Predictions(first, self._trace.mean[first:], bases, weights)
        path, tape = self._record(True, given)
        # Each period must end in the basis that the next one starts from.
        m, ending = self.problem.endog.shape[1], slice(first - 1, None)
        change = inverses @ tape.factor[ending, m:, m:]
        tape.rows[ending, m:] = change @ tape.rows[ending, m:]
        tape.inverse[ending, m:] = change @ tape.inverse[ending, m:]
        tape.factor[ending, m:, m:] = bases
        tape.weights[ending, m:] = weights
        tape.order[ending, m:] = m + np.argsort(-weights, axis=1)
        return path, tape

    @property
    def has_gradient(self) -> bool:
        return False

    def score(self, d: Matrices, burn: int = 0) -> Array:
        return -0.5 * np.add(*self.term_tangents(d))[:, burn:].sum(axis=1)

    def term_tangents(self, d: Matrices, d_garch: Sequence[Garch] = ()) -> tuple[Array, Array]:
        terms = np.array([trace.terms for trace in self._sweep_each(d, d_garch, record=False)])
        return terms[:, 2], terms[:, 3]

    def information_matrices(
        self, d: Matrices, d_garch: Sequence[Garch] = (), *, filtered: bool
    ) -> InformationMatrices:
        periods = slice(int(filtered), -1, 2)
        unit, diagonal = self._trace.basis[periods], self._trace.weights[periods]
        traces = self._sweep_each(d, d_garch, record=True)
        d_weights = np.array([trace.d_weights[periods] for trace in traces])
        matrix = Factors(unit, diagonal).covariance()
        d_matrix = unit @ d_weights @ unit.mT
        unit, diagonal = unit.copy(), diagonal.copy()
        # The start, and any update while the matrix was singular, were factored with pivoting.
        wrong_side = np.triu(unit, 1) if self._lower else np.tril(unit, -1)
        for t in np.flatnonzero(wrong_side.any(axis=(1, 2))):
            if diagonal[t].all():
                pivoted = Factors(unit[t].copy(), diagonal[t])
                unit[t], diagonal[t] = _triangular(pivoted, self._lower)
                change = np.linalg.solve(unit[t], pivoted.basis)
                d_weights[:, t] = change @ d_weights[:, t] @ change.T
        singular = ~diagonal.all(axis=1)
        unit[singular], diagonal[singular], d_weights[:, singular] = np.nan, np.nan, np.nan
        d_factors = split_tangent(unit, diagonal, d_weights, self._lower)
        return InformationMatrices(matrix, unit, diagonal, d_matrix, *d_factors)


def _triangular(factors: Factors, lower: bool) -> Factors:
    """The same regular matrix, with a unit triangular basis."""
    flip = slice(None, None, 1 if lower else -1)
    root = np.linalg.qr((factors.basis * np.sqrt(factors.weights))[flip].T).R.T[flip, flip]
    return Factors(root / root.diagonal(), root.diagonal() ** 2)

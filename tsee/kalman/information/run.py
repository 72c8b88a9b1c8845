"""One pass of an information backend, behind the same interface as the others."""

import numpy as np

from tsee.kalman import accuracy as doubts
from tsee.kalman.covariance.passes import Request
from tsee.kalman.information.equations import InformationForm
from tsee.kalman.information.recursion import Trace, run_information
from tsee.kalman.linalg import mwgs
from tsee.kalman.linalg.derivatives import split_tangent
from tsee.kalman.problem import Factors, Matrices, Moving, Problem
from tsee.kalman.run import InformationMatrices, Run


class InformationRun(Run):
    """An information backend's run: its own likelihood, and its information matrices' derivatives.

    The score, the covariances and the smoother come from the covariance filter, on the same MWGS.
    The information filter's own sensitivities go through the inverse of Y's factor, and are lost
    where Y is singular or nearly so.
    """

    def __init__(self, problem: Problem, lower: bool, moving: Moving | None, keep: Request) -> None:
        self._lower = lower
        super().__init__(problem, mwgs.factorize, moving, keep)

    def _filter(self) -> None:
        self._factors = self.form.start.factors()
        self._equations = InformationForm(self.problem, self._factors, self._lower)
        terms = self.normalizer, self.mahalanobis = self._sweep(record=False).terms[:2]
        if self.problem.diffuse is not None and (periods := self.diffuse_periods):
            # Share out the diffuse periods' total as the other backends and statsmodels do.
            shares = self.first_pass.path.terms[:2, : periods - 1]
            terms[:, periods - 1] = terms[:, :periods].sum(axis=1) - shares.sum(axis=1)
            terms[:, : periods - 1] = shares

    def _sweep(self, d: Matrices | None = None, *, record: bool) -> Trace:
        form, mean = self._equations, self.form.start.law.mean
        tangent = None if d is None else form.tangent(d)
        return run_information(form.equations, form.cases, mean, tangent, record)

    def _sweep_each(self, d: Matrices, *, record: bool) -> list[Trace]:
        """The equations take the start's tangents in the basis of its factors."""
        d_mean, d_columns = self.form.start.tangent(d)
        inverse = np.linalg.inv(self._factors.basis)
        half = inverse @ d_columns @ (inverse @ self.form.start.law.columns).T
        d = d._replace(start_mean=d_mean @ inverse.T, start_cov=half + half.mT)
        return [self._sweep(Matrices(*arrays), record=record) for arrays in zip(*d, strict=True)]

    def information_matrices(self, d: Matrices, *, filtered: bool) -> InformationMatrices:
        periods = slice(int(filtered), -1, 2)
        traces = self._sweep_each(d, record=True)
        found = np.array([trace.terms[2:].sum(axis=0) for trace in traces])
        doubts.warn(
            doubts.of_sensitivities(found, np.add(*self.term_tangents(d)), self.diffuse_periods)
        )
        unit, diagonal = traces[0].basis[periods], traces[0].weights[periods]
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

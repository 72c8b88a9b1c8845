"""Identification by the auxiliary performance index of Tsyganov and Tsyganova.

In the standard observable form the state is ``W α``, where W stacks independent rows of Z, Z T,
Z T², ... It is then a list of coming observations without their noise. So the paper's auxiliary
process, those observations less the predicted state, is a list of multi-step forecast errors, and
is computed here as such: W is applied, never inverted, and known inputs are taken out on the way.
The states and their derivatives come from the engine, where the paper has its information filter.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.tools.sm_exceptions import EstimationWarning

from tsee._arrays import Array
from tsee._errors import DataError, warn_the_caller
from tsee.kalman.problem import Matrices, at_periods
from tsee.optimize.covariance import unidentified
from tsee.optimize.maximize import maximize
from tsee.optimize.objective import Objective
from tsee.statespace.likelihood.start_params import free_index, start_position
from tsee.statespace.model import MAXITER, FactoredMLEModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A singular value of rows of unit length that is zero but for the rounding in the powers of T.
_RANK_TOLERANCE = 1e-13


def _observable_rows(dynamics: Array, m: int) -> Array:
    """(leads, m) booleans: the first rows of Z, Z T, ... that are independent."""
    design, transition = dynamics[:m], dynamics[m:]
    n = len(transition)
    rows = np.concatenate([design @ np.linalg.matrix_power(transition, j) for j in range(n)])
    for axis in 0, 1:
        norms = np.linalg.norm(rows, axis=axis, keepdims=True)
        rows = rows / np.where(norms > 0, norms, 1.0)
    chosen = np.zeros(len(rows), dtype=bool)
    for i in range(len(rows)):
        chosen[i] = True
        chosen[i] = np.linalg.matrix_rank(rows[chosen], tol=_RANK_TOLERANCE) == chosen.sum()
    if chosen.sum() < n:
        raise DataError(
            f"The model is not observable: design and transition reveal only {chosen.sum()} of its "
            f"{n} states. Drop the hidden states, try other parameters, or use fit()."
        )
    by_lead = chosen.reshape(n, m)
    return by_lead[by_lead.any(axis=1)]


def _forecast(dynamics: Array, intercept: Array, states: Array, rows: Array) -> list[Array]:
    """The joint rows [y; next state], 0, 1, ... periods ahead of each predicted state."""
    joints = []
    for lead in range(len(rows)):
        joints.append(states @ dynamics.T + intercept[lead : lead + len(states)])
        states = joints[-1][:, rows.shape[1] :]
    return joints


def _forecast_tangent(
    dynamics: Array, d: Matrices, states: Array, d_states: Array, joints: list[Array], rows: Array
) -> Array:
    """(directions, periods, n): the tangent of the chosen forecasts."""
    periods, m = len(states), rows.shape[1]
    d_intercept = at_periods(d.intercept, periods + len(rows), axis=1)
    d_dynamics, parts = d.dynamics[:, 0], []
    for lead, (joint, chosen) in enumerate(zip(joints, rows, strict=True)):
        d_joint = d_states @ dynamics.T + states @ d_dynamics.mT
        d_joint += d_intercept[:, lead : lead + periods]
        parts.append(d_joint[..., :m][..., chosen])
        states, d_states = joint[:, m:], d_joint[..., m:]
    return np.concatenate(parts, axis=2)


class _Process(NamedTuple):
    """The auxiliary process at one value of the parameters."""

    errors: Array  # (windows, n)
    d_errors: Array  # (k_params, windows, n)
    rows: Array  # of W, as `_observable_rows` gives them

    def index_and_gradient(self) -> tuple[float, Array]:
        errors, d_errors, _ = self
        return (errors**2).sum() / (2 * len(errors)), np.tensordot(d_errors, errors) / len(errors)


def _auxiliary_process(model: FactoredMLEModel, params: Any, rows: Array | None = None) -> _Process:
    evaluation = model._tsee_linearize(model.handle_params(params, includes_fixed=True))
    run = evaluation.run
    endog, matrices = run.problem.endog, run.problem.matrices
    if max(map(len, (*matrices[:2], matrices.loading, matrices.noise_cov))) > 1:
        raise DataError("The auxiliary index needs matrices that do not vary in time. Use fit().")
    dynamics, m = matrices.dynamics[0], endog.shape[1]
    rows = _observable_rows(dynamics, m) if rows is None else rows
    periods = max(len(endog) - len(rows) + 1, 0)
    states = run.first_pass.path.predicted[:periods, : dynamics.shape[1]]
    joints = _forecast(dynamics, at_periods(matrices.intercept, len(endog)), states, rows)
    errors = np.hstack(
        [(endog[j : j + periods] - joints[j][:, :m])[:, rows[j]] for j in range(len(rows))]
    )
    usable = np.isfinite(errors.sum(axis=1))
    usable[: max(evaluation.burn, run.diffuse_periods)] = False
    if not usable.any():
        raise DataError(f"The auxiliary index needs {len(rows)} observed periods in a row.")
    d_forecasts = []
    for d in evaluation.tangents():
        d_states = run.sensitivity(d, states=True).mean[:, :periods]
        d_forecasts.append(_forecast_tangent(dynamics, d, states, d_states, joints, rows))
    return _Process(errors[usable], -evaluation.join(d_forecasts)[:, usable], rows)


class AuxiliaryIndex:
    """The auxiliary performance index of a model: a second criterion for estimating it.

    The index is half the mean squared distance between the coming observations and the predicted
    state in standard observable form. It differs from the state's own mean squared error by a
    constant, so it needs no Gaussian assumption. It does not change when all variances are scaled
    together: hold one of them fixed, in the model or with `model.fix_params`.

    Parameters
    ----------
    model : FactoredMLEModel
        Observable, and time-invariant apart from its intercepts. The change to the observable
        form is made for you. Its backend does the filtering.
    """

    def __init__(self, model: FactoredMLEModel) -> None:
        if not isinstance(model, FactoredMLEModel):
            raise TypeError(
                "The auxiliary index needs a linear model on a tsee backend: an LTIMIMOModel, a "
                "FactoredMLEModel, or a statsmodels class passed through tsee.factored."
            )
        self.model = model

    def evaluate(self, params: Any) -> tuple[float, Array]:
        """The index and its analytic gradient, at a value of all the parameters."""
        return _auxiliary_process(self.model, params).index_and_gradient()

    def fit(self, start_params: Any = None, *, maxiter: int = MAXITER) -> "AuxiliaryResults":
        """Minimise the index within the model's constraints, from `start_params` (all of them)."""
        model = self.model
        start = start_position(model, start_params)
        if not len(start):
            raise DataError("The model has no free parameters to estimate.")
        constrain = partial(model.handle_params, transformed=False)
        criterion = _Criterion(model, constrain(start))
        fitted = maximize(Objective(criterion, constrain, start), model.nobs, maxiter)
        fitted.warn()
        params = constrain(fitted.position)
        free = np.arange(len(params))[free_index(model)]
        names = [model.param_names[i] for i in free]
        _, curvature = criterion.gradient_and_curvature(params)
        if unknown := unidentified(curvature[np.ix_(free, free)], names):
            warn_the_caller(
                f"The auxiliary index does not identify: {', '.join(unknown)}. It sees only the "
                "ratios of variances, so hold one fixed.",
                EstimationWarning,
            )
        model.update(params, includes_fixed=True)
        return AuxiliaryResults(model, params, criterion.process(params), names, fitted.retvals)


class _Criterion:
    """The index in units like a log-likelihood's, which the optimiser's tolerances are set in."""

    def __init__(self, model: FactoredMLEModel, start: Array) -> None:
        self._model, self._params, self._process = model, start, _auxiliary_process(model, start)

    def process(self, params: Array) -> _Process:
        """It keeps the start's rows of W, so that the criterion stays one smooth function."""
        if not np.array_equal(params, self._params):
            self._process = _auxiliary_process(self._model, params, self._process.rows)
            self._params = params
        return self._process

    def value(self, params: Array) -> float:
        return self.value_and_gradient(params)[0]

    def value_and_gradient(self, params: Array) -> tuple[float, Callable[[], Array]]:
        process = self.process(params)
        (value, gradient), windows = process.index_and_gradient(), len(process.errors)
        return -windows / 2 * np.log(value), lambda: -windows / 2 * gradient / value

    def gradient_and_curvature(self, params: Array) -> tuple[Array, Array]:
        errors, d_errors, _ = self.process(params)
        weighted = d_errors * len(errors) / (errors**2).sum()
        return -np.tensordot(weighted, errors), np.tensordot(weighted, d_errors, ((1, 2), (1, 2)))


class AuxiliaryResults:
    """An estimate by the auxiliary performance index.

    Attributes
    ----------
    params, gradient : Series
        The estimate, and the index's gradient there. Pass `params` to `model.smooth` for states.
    value : float
        The index at the estimate.
    converged : bool
    """

    def __init__(
        self, model: Any, params: Array, process: _Process, free: list[str], retvals: Any
    ) -> None:
        self.model, self._rows, self._free = model, process.rows, free
        self.value, gradient = process.index_and_gradient()
        self.params = pd.Series(params, self.model.param_names)
        self.gradient = pd.Series(gradient, self.model.param_names)
        self.converged: bool = retvals["converged"]
        self._windows, self._iterations = len(process.errors), retvals["iterations"]

    def summary(self) -> Summary:
        """The estimate and how it was reached, as text, HTML or LaTeX."""
        facts = {
            "Model:": type(self.model).__name__,
            "Backend:": self.model.ssm.backend,
            "Windows:": str(self._windows),
            "Observability indices:": ", ".join(map(str, self._rows.sum(axis=0))),
            "Index:": f"{self.value:.6g}",
            "Converged:": f"{'yes' if self.converged else 'no'}, {self._iterations} iterations",
        }
        names = [name if name in self._free else f"{name} (fixed)" for name in self.params.index]
        rows = [[f"{x:.6g}" for x in row] for row in zip(self.params, self.gradient, strict=True)]
        summary, values = Summary(), [[fact] for fact in facts.values()]
        summary.tables += [
            SimpleTable(values, stubs=list(facts), title="Auxiliary Index Results"),
            SimpleTable(rows, ["estimate", "gradient"], names),
        ]
        summary.add_extra_txt(["The index gives no standard errors; model.fit() does."])
        return summary

    def plot_criterion(
        self, param: str | None = None, values: Any = None, *, fig: Any = None, figsize: Any = None
    ) -> "Figure":
        """Plot the index and its gradient along one parameter, the others held at the estimate.

        Parameters
        ----------
        param : str, optional
            The default is the first free parameter.
        values : array_like, optional
            Where to evaluate. The default runs from half the estimate to one and a half times it,
            as far as the model is valid.
        fig, figsize : optional
            A figure to draw in, or the size of a new one.
        """
        from tsee.linear.auxiliary.figures import plot_criterion

        param = self._free[0] if param is None else param
        if param not in self.params:
            raise ValueError(
                f"There is no parameter {param!r}. Choose from {list(self.params.index)}."
            )
        estimate, position = self.params[param], self.params.index.get_loc(param)
        grid = estimate + (abs(estimate) or 1.0) * np.linspace(-0.5, 0.5, 41)
        points = []
        for value in grid if values is None else np.sort(values):
            params = self.params.to_numpy(copy=True)
            params[position] = value
            try:
                process = _auxiliary_process(self.model, params, self._rows)
            except DataError:
                if values is not None:
                    raise
                continue
            index, gradient = process.index_and_gradient()
            points.append((value, index, gradient[position]))
        grid, indexes, gradients = np.transpose(points)
        return plot_criterion(grid, indexes, gradients, param, estimate, fig, figsize)

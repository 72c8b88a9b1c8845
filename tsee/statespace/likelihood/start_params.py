"""Where a fit starts: from parameters that may lie on a bound, or be explosive."""

from functools import partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from tsee._arrays import Array
from tsee._errors import DataError, warn_the_caller
from tsee.kalman.problem import Breakdown
from tsee.optimize.objective import Objective
from tsee.statespace.matrices.initialization import read_initialization

# An unconstrained value that is well inside the usual bounds. Zero is on that of a variance.
_INTERIOR = 0.5
# Fractions of the way from a bound to the interior: what rounding may hide, and where to start.
_ROUNDING, _INWARD = 1e-9, 1e-3
# Spectral radii: one that is 1 but for rounding, and one that leaves the optimiser room to step.
_UNIT_ROOT, _STABLE = 1 - 1e-9, 0.999
# A relative step, far above rounding, that shows whether a parameter moves the transition.
_TRIAL_STEP = 1e-3
# Tried in turn, so that an explosive start is changed no more than it must be.
_SHRINKAGES = 0.99, 0.97, 0.9, 0.8, 0.6, 0.3, 0.0


def free_index(model: Any) -> list[int] | slice:
    """Picks the parameters that a model, or its results, do not hold fixed."""
    return model._free_params_index if model._has_fixed_params else slice(None)


def start_position(
    model: Any, start_params: Any, transformed: bool = True, includes_fixed: bool = True
) -> Array:
    """The free parameters, unconstrained, from those that `fit` was given or else the default."""
    if start_params is None:
        start_params, transformed, includes_fixed = model.start_params, True, True
    start = np.array(model.handle_params(start_params, includes_fixed=includes_fixed), dtype=float)
    position = _unconstrained(model, start) if transformed else start[free_index(model)]
    if not np.isfinite(position).all():
        raise DataError(
            f"start_params {start} are outside the model's constraints, as a negative "
            "variance would be. Pass valid ones."
        )
    return position


def _unconstrained(model: Any, params: Array) -> Array:
    """A bound has no finite position, though a fit can round to it. So step a little inside."""

    def position_of(point: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(model.untransform_params(point), dtype=float)[free_index(model)]

    position = position_of(params)
    if np.isfinite(position).all():
        return position
    inward = model.handle_params(np.full(len(position), _INTERIOR), transformed=False) - params
    if not np.isfinite(position_of(params + _ROUNDING * inward)).all():
        return position
    return np.where(np.isfinite(position), position, position_of(params + _INWARD * inward))


def _stationary_part(model: Any, position: Array) -> list[Array]:
    """The first period's transition, for each block of states with a stationary start."""
    model.update(position, transformed=False)
    blocks = read_initialization(model.ssm.initialization, model.k_states).stationary
    return [model.ssm.transition[..., 0][np.ix_(states, states)].real for states in blocks]


def _spectral_radius(blocks: list[Array]) -> float:
    finite = [block for block in blocks if np.isfinite(block).all()]
    return max([abs(np.linalg.eigvals(block)).max() for block in finite], default=0.0)


def make_objective(model: Any, likelihood: Any, start: Array, numerical: bool) -> Objective:
    """The objective from `start`, or from smaller coefficients if those are explosive."""
    constrain = partial(model.handle_params, transformed=False)
    try:
        return Objective(likelihood, constrain, start, numerical=numerical)
    except Breakdown:
        blocks = _stationary_part(model, start)
        if _spectral_radius(blocks) < _UNIT_ROOT:
            raise
        stable = _stabilized(model, start, blocks)
    return Objective(likelihood, constrain, stable, numerical=numerical)


def _stabilized(model: Any, position: Array, blocks: list[Array]) -> Array:
    """The start with the parameters of `blocks` shrunk, until it has a stationary distribution."""
    radius = _spectral_radius(blocks)
    is_dynamic = [
        not all(map(np.array_equal, blocks, _stationary_part(model, position + step)))
        for step in np.diag(_TRIAL_STEP * (1 + abs(position)))
    ]
    for shrinkage in _SHRINKAGES:
        shrunk = np.where(is_dynamic, shrinkage * position, position)
        if _spectral_radius(_stationary_part(model, shrunk)) < _STABLE:
            warn_the_caller(
                f"The start has a root of size {radius:.4g}, but the model begins from its "
                "stationary distribution. So the fit starts from smaller coefficients, and keeps "
                "to stationary ones. To allow others, build the model with "
                'initialization="diffuse".',
                EstimationWarning,
            )
            return shrunk
    raise DataError(
        "The model begins from its stationary distribution, but its transition has a root of size "
        f"{radius:.4g} that shrinking the free parameters does not cure. Build the model with "
        'initialization="diffuse", or pass stationary start_params and fixed parameters.'
    )

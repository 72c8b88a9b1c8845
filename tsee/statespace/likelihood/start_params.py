"""Where a fit starts: from parameters that may lie on a bound, or have no stationary law."""

import warnings
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.statespace.matrices.initialization import read_initialization

# Shares of the way from a bound to the interior: what rounding may hide, and where to start.
_ROUNDING, _INWARD = 1e-9, 1e-3
_SHRINKAGES = 0.99, 0.97, 0.9, 0.8, 0.6, 0.3, 0.0
_STABLE = 0.999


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
    inward = model.handle_params(np.full(len(position), 0.5), transformed=False) - params
    if not np.isfinite(position_of(params + _ROUNDING * inward)).all():
        return position
    return np.where(np.isfinite(position), position, position_of(params + _INWARD * inward))


def _stationary_part(model: Any, position: Array) -> list[Array]:
    """The first period's transition, for each block of states that starts from its own law."""
    model.update(position, transformed=False)
    blocks = read_initialization(model.ssm.initialization, model.k_states).stationary
    return [model.ssm.transition[..., 0][np.ix_(states, states)].real for states in blocks]


def _radius(blocks: list[Array]) -> float:
    finite = [block for block in blocks if np.isfinite(block).all()]
    return max([abs(np.linalg.eigvals(block)).max() for block in finite], default=0.0)


def stabilized(model: Any, position: Array) -> Array | None:
    """An explosive start, with the parameters of its dynamics shrunk. None if it is not explosive.

    A model that starts from its stationary law has no likelihood where there is no such law.
    """
    blocks = _stationary_part(model, position)
    radius = _radius(blocks)
    if radius < 1 - 1e-9:
        return None
    is_dynamic = [
        not all(map(np.array_equal, blocks, _stationary_part(model, position + step)))
        for step in np.diag(1e-3 * (1 + abs(position)))
    ]
    for shrinkage in _SHRINKAGES:
        shrunk = np.where(is_dynamic, shrinkage * position, position)
        if _radius(_stationary_part(model, shrunk)) < _STABLE:
            warnings.warn(
                f"The start has a root of size {radius:.4g}, but the model begins from its "
                "stationary law. So the fit starts from smaller coefficients, and keeps to "
                'stationary ones. To allow others, build the model with initialization="diffuse".',
                EstimationWarning,
                stacklevel=4,
            )
            return shrunk
    raise DataError(
        f"The model begins from its stationary law, but its transition has a root of size "
        f"{radius:.4g} that shrinking the free parameters does not cure. Build the model with "
        'initialization="diffuse", or pass stationary start_params and fixed parameters.'
    )

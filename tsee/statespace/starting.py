"""Where a fit starts."""

from typing import Any

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError


def free_index(model: Any) -> list[int] | slice:
    """Picks the parameters that a model, or its results, do not hold fixed."""
    return model._free_params_index if model._has_fixed_params else slice(None)


def start_position(
    model: Any, start_params: Any, transformed: bool = True, includes_fixed: bool = True
) -> Array:
    """The free parameters, unconstrained, from those that `fit` was given or else the default."""
    if start_params is None:
        start_params, transformed, includes_fixed = model.start_params, True, True
    start = model.handle_params(start_params, includes_fixed=includes_fixed)
    with np.errstate(invalid="ignore"):
        position = np.array(model.untransform_params(start) if transformed else start, dtype=float)
    position = position[free_index(model)]
    if not np.isfinite(position).all():
        raise DataError(
            f"start_params {start} are outside the model's constraints, as a negative "
            "variance would be. Pass valid ones."
        )
    return position

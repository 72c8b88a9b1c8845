"""Whether the data can determine the parameters, and whether a fit can be trusted."""

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.models.tee.likelihood import Likelihood
from tsee.models.tee.space import Space
from tsee.models.tee.start import column_means, column_spreads

_RETURNS_PER_PARAMETER = 5
_COLLINEAR = 1e-7  # the smallest singular value of standardised columns, beside the largest


def free_regressors(likelihood: Likelihood, space: Space) -> list[dict[tuple[str, str], Array]]:
    """Return the regressors of the mean, then of the variance, whose effects are estimated.

    Each is standardised over the observed periods, under its role and its name.
    """
    spec = likelihood.spec
    is_free = {
        "exog": space.is_free[spec.effects.places],
        "exog_drift": np.ones(likelihood.regressors["exog_drift"].shape[1], bool),
        "exog_variance": space.is_free[spec.variance_effects.places],
    }

    def standardised(role: str) -> dict[tuple[str, str], Array]:
        if not is_free[role].any():
            return {}
        columns = likelihood.regressors[role][likelihood.observed]
        columns = (columns - column_means(columns)) / column_spreads(columns)
        names = likelihood.sample.regressors[role].names
        return {(role, names[j]): columns[:, j] for j in np.flatnonzero(is_free[role])}

    return [standardised("exog") | standardised("exog_drift"), standardised("exog_variance")]


def check_estimable(likelihood: Likelihood, space: Space) -> None:
    """Raise `DataError` if the data cannot determine the free parameters."""
    usable, free = int(likelihood.observed.sum()), int(space.is_free.sum())
    if usable < _RETURNS_PER_PARAMETER * free:
        raise DataError(
            f"Too few returns: {usable} are usable, and {free} parameters need at least "
            f"{_RETURNS_PER_PARAMETER * free}. Pass a longer series."
        )
    for regressors in filter(None, free_regressors(likelihood, space)):
        for (role, name), column in regressors.items():
            if not column.any():
                raise DataError(
                    f"The column {name!r} of {role} has the same value on every modelled day, so "
                    "it is collinear with the model's own constant. Drop it."
                )
        _, sizes, directions = np.linalg.svd(np.transpose([*regressors.values()]), False)
        involved = np.abs(directions[sizes < _COLLINEAR * sizes[0]]).sum(axis=0) > 1e-4
        if involved.any():
            names = [
                f"{name!r} of {role}" for role, name in np.array([*regressors])[involved].tolist()
            ]
            raise DataError(
                f"The columns {', '.join(names)} are collinear with each other or with the "
                "model's own constant. Drop one of them."
            )

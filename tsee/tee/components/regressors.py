"""The components that come from columns of data: one parameter for each column."""

from collections.abc import Sequence
from functools import partial

from tsee._arrays import Array
from tsee.display import subscript
from tsee.tee.components.base import Box, Component, Guesses, Parameter


def mean_effects(names: Sequence[str], scales: Array, starts: Array) -> list[Parameter]:
    """Return the constant coefficients of `exog`."""
    columns = zip(names, scales, starts, strict=True)
    return [Parameter(x, x, f"Effect of {x}", scale, start) for x, scale, start in columns]


def variance_effects(names: Sequence[str], spreads: Array) -> list[Parameter]:
    """Return the coefficients π of `exog_variance`, which shift the variance equation."""
    columns = zip(names, 1.0 / spreads, strict=True)
    return [Parameter(f"variance.{w}", f"π({w})", f"Effect of {w} on h", s) for w, s in columns]


class Drifts(Component):
    """The variance of each coefficient's random walk: the intercept, the slopes, `exog_drift`."""

    def __init__(self, first: int, lags: int, names: Sequence[str], scales: Array) -> None:
        rows = [(f"beta{i}", f"σ{subscript(i)}²", f"β{subscript(i)}") for i in range(lags + 1)]
        rows += [(name, f"σ²({name})", f"the effect of {name}") for name in names]
        self.states = [state for state, _, _ in rows]
        # Zero is a bound, near which an estimate is far from Gaussian.
        drift = partial(Parameter, lower=0.0, is_variance=True, has_test=False)
        parameters = [
            drift(f"sigma2.{state}", symbol, f"Drift variance of {what}", scale)
            for (state, symbol, what), scale in zip(rows, scales, strict=True)
        ]
        super().__init__(first, parameters)
        self._scales = scales

    def guess(self, thetas: Array, guesses: Guesses, box: Box) -> None:
        thetas[:, self.places] = guesses.slope_drift[:, None] * self._scales
        thetas[:, self.places[0]] = guesses.intercept_drift * self._scales[0]

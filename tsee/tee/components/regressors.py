"""The components that come from columns of data: one parameter for each column."""

from collections.abc import Sequence
from functools import partial

from tsee._arrays import Array
from tsee.tee.components.base import Box, Component, Guesses, Parameter

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class MeanEffects(Component):
    """`exog`: constant coefficients in the mean."""

    def __init__(self, first: int, names: Sequence[str], scales: Array, starts: Array) -> None:
        columns = zip(names, scales, starts, strict=True)
        parameters = [Parameter(x, x, f"Effect of {x}", *sizes) for x, *sizes in columns]
        super().__init__(first, parameters)


class VarianceEffects(Component):
    """`exog_variance`: the coefficients π of the shift in the variance equation."""

    def __init__(self, first: int, names: Sequence[str], scales: Array) -> None:
        parameters = [
            Parameter(f"variance.{name}", f"π({name})", f"Effect of {name} on h", scale)
            for name, scale in zip(names, scales, strict=True)
        ]
        super().__init__(first, parameters)


class Drifts(Component):
    """The variance of each coefficient's random walk: the intercept, the slopes, `exog_drift`."""

    def __init__(self, first: int, lags: int, names: Sequence[str], scales: Array) -> None:
        self.states = [*(f"beta{i}" for i in range(lags + 1)), *names]
        symbols = [f"σ{i}²".translate(_SUBSCRIPTS) for i in range(lags + 1)]
        symbols += [f"σ²({name})" for name in names]
        drifting = [f"β{i}".translate(_SUBSCRIPTS) for i in range(lags + 1)]
        drifting += [f"the effect of {name}" for name in names]
        # Zero is a bound, near which an estimate is far from Gaussian.
        drift = partial(Parameter, lower=0.0, is_variance=True, has_test=False)
        parameters = [
            drift(f"sigma2.{state}", symbol, f"Drift variance of {what}", scale)
            for state, symbol, what, scale in zip(
                self.states, symbols, drifting, scales, strict=True
            )
        ]
        super().__init__(first, parameters)
        self._scales = scales

    def guess(self, thetas: Array, guesses: Guesses, box: Box) -> None:
        thetas[:, self.places] = guesses.slope_drift[:, None] * self._scales
        thetas[:, self.places[0]] = guesses.intercept_drift * self._scales[0]

"""A TEE's options, and the components and the parameters θ that they give."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman.backends import check_backend
from tsee.tee.components import base, component, regressors
from tsee.tee.components.base import Component, Distribution, Premium, Setting, Volatility

_Part = TypeVar("_Part", bound=Component)


@dataclass(frozen=True)
class TEEOptions:
    """The keywords of `TEEModel` other than data, checked, as values that JSON can hold."""

    lags: int = 1
    volatility: str = "garch"
    dist: str = "normal"
    in_mean: bool | str = True
    backend: str = "ud"
    initial_state: Any = None
    initial_state_cov: Any = None
    initial_h: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.lags, Integral) or isinstance(self.lags, bool) or self.lags < 0:
            raise ValueError(f"lags must be a whole number from 0 up, not {self.lags!r}.")
        plain: dict[str, Any] = {"lags": int(self.lags)}
        if self.in_mean in (True, False):
            plain["in_mean"] = bool(self.in_mean)
        for name in ("initial_state", "initial_state_cov", "initial_h"):
            if getattr(self, name) is not None:
                plain[name] = np.asarray(getattr(self, name), float).tolist()
        vars(self).update(plain)
        self.classes()
        check_backend(self.backend)

    def classes(self) -> tuple[type[Volatility], type[Premium], type[Distribution]]:
        """Return the components that were chosen."""
        volatility = component("volatility", self.volatility, "volatility")
        premium = base.NoPremium
        if self.in_mean is not False:
            form = "var" if self.in_mean is True else self.in_mean
            chosen = component("premium", form, "in_mean, unless True or False,")
            premium = chosen if volatility.has_memory else premium  # β0 absorbs a constant premium
        return volatility, premium, component("distribution", self.dist, "dist")

    def equations(self, roles: Collection[str]) -> list[str]:
        """Return the model with regressors in these roles, written as a component's `formula`."""
        volatility, premium, distribution = self.classes()
        terms = ["β_{0,t}", *(f"β_{{{i},t}} y_{{t−{i}}}" for i in range(1, self.lags + 1))]
        terms += ["β_{z,t}′z_{t}"] * ("exog_drift" in roles) + ["c′x_{t}"] * ("exog" in roles)
        mean = " + ".join(filter(None, [*terms, premium.formula, "ε_{t}"]))
        intercept = volatility.shift_formula if "exog_variance" in roles else "a_{0}"
        return [
            f"y_{{t}} = {mean}, ε_{{t}} ~ {distribution.formula}",
            volatility.formula.replace("a_{0}", intercept),
            "β_{i,t+1} = β_{i,t} + η_{i,t}, var η_{i,t} = σ_{i}²",
        ]


class Specification:
    """The components of one model, in the order of their parameters. It holds no data.

    `names` and `spreads` give the regressors' names and typical sizes for each role, and `spreads`
    those of z under "drifting". A fit starts from the `effects` of "exog".
    """

    def __init__(
        self,
        options: TEEOptions,
        setting: Setting,
        names: Mapping[str, Sequence[str]],
        spreads: Mapping[str, Array],
        effects: Array,
        nobs: int,
    ) -> None:
        self._arguments = options, setting, names, spreads, effects, nobs
        self.options = options
        self.components: list[Component] = []
        volatility, premium, distribution = options.classes()
        in_variance = regressors.variance_effects(names["exog_variance"], spreads["exog_variance"])
        scales = np.sqrt(setting.variance) / spreads["exog"]
        in_mean = regressors.mean_effects(names["exog"], scales, effects)
        # A drift variance of this size is barely detectable.
        drift_scales = setting.variance / (nobs * spreads["drifting"]) ** 2
        self.volatility = self._add(volatility, setting)
        self.variance_effects = self._add(Component, in_variance)
        self.premium = self._add(premium, setting)
        self.effects = self._add(Component, in_mean)
        self.drifts = self._add(regressors.Drifts, options.lags, names["exog_drift"], drift_scales)
        self.distribution = self._add(distribution, setting)

        self.parameters = [each for part in self.components for each in part.parameters]
        self.names = [parameter.name for parameter in self.parameters]
        self.scale = np.array([parameter.scale for parameter in self.parameters])
        self.slope_drifts = self.drifts.places[1 : 1 + options.lags]
        self._least = np.array([0.0 if each.is_variance else -np.inf for each in self.parameters])
        if len(set(self.names)) < len(self.names):
            raise DataError(
                f"The parameter names {self.names} repeat. Rename the regressors' columns."
            )

    def __reduce__(self) -> tuple[type, tuple]:
        return Specification, self._arguments

    def _add(self, kind: Callable[..., _Part], *arguments: Any) -> _Part:
        part = kind(sum(len(each.parameters) for each in self.components), *arguments)
        self.components.append(part)
        return part

    def checked(self, params: Any) -> Array:
        """Return `params` as a θ, or raise if the filter cannot run on them."""
        if np.iscomplexobj(params):
            raise TypeError("The TEE takes real parameters. `score` gives its exact derivatives.")
        if np.shape(params) != self.scale.shape:
            raise ValueError(f"Expected the parameters {self.names}, but got {np.size(params)}.")
        theta = np.array(params, float)
        invalid = ~np.isfinite(theta) | (theta < self._least)
        if invalid.any():
            j = invalid.argmax()
            rule = "finite, and cannot be negative" if self._least[j] == 0 else "finite"
            raise ValueError(f"{self.names[j]} is {theta[j]}. It must be {rule}.")
        for part in self.components:
            part.check(append_zero(theta))
        return theta

    def state_position(self, i: Any) -> int:
        """Return the position in the state of a coefficient given by its position or its name."""
        names = self.drifts.states
        if isinstance(i, str) and i in names:
            return names.index(i)
        if not isinstance(i, Integral) or i not in range(len(names)):
            raise ValueError(
                f"i must be from 0 (the intercept) to {len(names) - 1}, or one of {names}, "
                f"not {i!r}."
            )
        return int(i)

    def slope_positions(self, i: Any = None) -> list[int]:
        """Return the positions of all the slopes on lagged returns, or of the one named."""
        slopes = list(range(1, self.options.lags + 1))
        if not slopes:
            raise ValueError(
                "Efficiency is about the slopes on lagged returns, and with lags=0 there are none. "
                "For a coefficient's path use beta_band, or fit with lags=1."
            )
        if i is None:
            return slopes
        if (position := self.state_position(i)) not in slopes:
            name = self.drifts.states[position]
            raise ValueError(
                f"Efficiency says nothing of {name}, so it has no periods and no simultaneous "
                f"band. For its path use beta_band({name!r})."
            )
        return [position]

    def persistence(self, theta: Array) -> float:
        return float(self.volatility.persistence(append_zero(theta)))


def append_zero(thetas: Array) -> Array:
    """Return a copy of each θ with the zero after it that a component reads at `ABSENT`."""
    out = np.zeros((*thetas.shape[:-1], thetas.shape[-1] + 1), thetas.dtype)
    out[..., :-1] = thetas
    return out

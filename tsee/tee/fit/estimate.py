"""A likelihood at one θ: a plain object, from which every method of the results works."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, TypeVar, cast

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._arrays import Array
from tsee._errors import warn_the_caller
from tsee.efficiency.bootstrap import Seed, seed_of
from tsee.tee.filter.protocols import PathMoments, Paths
from tsee.tee.fit import checks
from tsee.tee.fit.constraints import Constraints
from tsee.tee.fit.multistart import maximize
from tsee.tee.fit.optimizers import Provenance, fit_multistart
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.sample import Sample, TEEStart

_Value = TypeVar("_Value")


class _Removed:
    """Stands in for a `TEELikelihood` whose data were dropped."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise ValueError(
            "The data were dropped by remove_data(). Call this before it, or fit the model again."
        )


@dataclass(eq=False)
class TEEEstimate:
    """θ, with the constraints under which it was or would be fitted."""

    likelihood: TEELikelihood
    constraints: Constraints
    theta: Array
    provenance: Provenance = field(default_factory=lambda: Provenance({}, {}, False))
    last_period: Sample | None = None  # set by `without_data`, as all that is left of them
    _cache: dict[tuple, Any] = field(default_factory=dict, init=False)

    def check_convergence(self, subject: str = "The fit") -> None:
        """Warn unless the fit ended at a proper maximum. A degenerate one has not converged."""
        retvals = self.provenance.retvals
        if reason := checks.degeneracy(self.likelihood, self.constraints, self.theta, self.h):
            retvals.update(converged=False, message=reason)
        if not retvals["converged"]:
            warn_the_caller(f"{subject} did not converge. {retvals['message']}", ConvergenceWarning)

    def without_data(self, last_period: Sample) -> "TEEEstimate":
        """Return a copy whose likelihood raises on any use."""
        return replace(self, likelihood=cast(TEELikelihood, _Removed()), last_period=last_period)

    @property
    def sample(self) -> Sample:
        """The data, or what is left of them, with the filter's start."""
        return self.last_period or replace(self.likelihood.sample, start=self.likelihood.start)

    @property
    def start(self) -> TEEStart:
        """The start of `sample`."""
        return self.sample.start or self.likelihood.start

    @cached_property
    def paths(self) -> Paths:
        """The filter's and the smoother's paths, for the centred data."""
        return self.likelihood.paths(self.theta)

    @property
    def h(self) -> Array:
        """The conditional variance of each period in the sample."""
        return self.paths.h[:-1]

    @property
    def params_at_bound(self) -> list[str]:
        """The free parameters that take part in an active constraint."""
        names, active = self.constraints.spec.names, self.constraints.active(self.theta)
        return [name for j, name in enumerate(names) if active[:, j].any()]

    def moments(self, kind: str) -> PathMoments:
        """Return the "predicted", "filtered" or "smoothed" coefficients, as a user sees them."""
        return self.likelihood.uncentred(self.theta, getattr(self.paths, kind))

    @cached_property
    def effective_days(self) -> dict[str, float]:
        """On about how many days each regressor's constant effect rests."""
        return checks.effective_days(self.likelihood, self.constraints)

    @cached_property
    def seed(self) -> int:
        """The seed of the bootstrap when none is given."""
        return seed_of(None)

    def seed_for(self, rng: Seed) -> int:
        """Return the seed that `rng` stands for."""
        return self.seed if rng is None else seed_of(rng)

    def cached(self, key: tuple, compute: Callable[[], _Value]) -> _Value:
        """Return `compute()`, which is kept, so that a second plot does not resample again."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    @property
    def fitted(self) -> "TEEEstimate":
        """The estimate from these very data. Replicates are refitted, so the data must be."""
        self.require_whole_sample()
        return self if self.provenance.on_these_data else self._refitted

    @cached_property
    def _refitted(self) -> "TEEEstimate":
        likelihood = self.likelihood
        found = maximize(likelihood.filter, likelihood.returns, self.constraints, self.theta)
        return TEEEstimate(likelihood, self.constraints, found.theta[0])

    @property
    def gaussian(self) -> "TEEEstimate":
        """This estimate if its errors are Gaussian, and else the fit of the model that has such.

        Tests of efficiency use it. The score of any other distribution is not linear in the error,
        so it tests something other than the mean: under Student's t, nearly the median.
        """
        return self if self.likelihood.options.dist == "normal" else self._gaussian_fit

    @cached_property
    def _gaussian_fit(self) -> "TEEEstimate":
        self.require_whole_sample()
        likelihood = TEELikelihood(self.sample, replace(self.likelihood.options, dist="normal"))
        spec, fixed = likelihood.spec, self.constraints.fixed
        constraints = Constraints(spec, {name: fixed[name] for name in fixed if name in spec.names})
        outcome = fit_multistart(likelihood, constraints, start=None, maxiter=None)
        fit = TEEEstimate(likelihood, constraints, *outcome)
        fit.check_convergence("The tests' Gaussian fit")
        fit.seed = self.seed
        return fit

    def require_whole_sample(self) -> None:
        """Raise for results from `extend`."""
        if self.likelihood.sample.continued:
            raise ValueError(
                "Results from extend() hold only the new returns, and this needs them all. "
                "Use append()."
            )

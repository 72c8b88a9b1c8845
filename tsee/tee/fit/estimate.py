"""A likelihood at one θ: a plain object, from which every method of the results works."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee._arrays import Array
from tsee.efficiency.bootstrap import seed_of
from tsee.tee.filter.protocols import PathMoments, Paths
from tsee.tee.fit import estimation as fitting
from tsee.tee.fit.checks import degeneracy
from tsee.tee.fit.constraints import Space
from tsee.tee.fit.search import maximize
from tsee.tee.likelihood import TEELikelihood


class Provenance(NamedTuple):
    """The fit that θ came from. `retvals` is empty if there was none."""

    retvals: dict[str, Any]
    settings: dict[str, Any]
    on_these_data: bool


@dataclass(eq=False)
class TEEEstimate:
    """θ, with the space in which it was or would be fitted.

    `memory` keeps replicates and averages, so that a second plot does not compute them again.
    """

    likelihood: TEELikelihood
    space: Space
    theta: Array
    provenance: Provenance = field(default_factory=lambda: Provenance({}, {}, False))
    memory: dict[tuple, Any] = field(default_factory=dict)

    @classmethod
    def from_fit(
        cls,
        likelihood: TEELikelihood,
        space: Space,
        outcome: fitting.Outcome,
        subject: str = "The fit",
    ) -> "TEEEstimate":
        """Return where a fit ended, and warn unless that is a proper maximum."""
        theta, retvals, settings = outcome
        estimate = cls(likelihood, space, theta)
        if reason := degeneracy(likelihood, space, theta, estimate.paths):
            retvals = retvals | {"converged": False, "message": reason}
        if not retvals["converged"]:
            message = f"{subject} did not converge. {retvals['message']}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        estimate.provenance = Provenance(retvals, settings, on_these_data=True)
        return estimate

    @cached_property
    def paths(self) -> Paths:
        """The filter's and the smoother's paths, for the centred data."""
        return self.likelihood.paths(self.theta)

    def moments(self, kind: str) -> PathMoments:
        """Return the "predicted", "filtered" or "smoothed" coefficients, as a user sees them."""
        return self.likelihood.uncentred(self.theta, getattr(self.paths, kind))

    @cached_property
    def seed(self) -> int:
        """The seed of the bootstrap when none is given."""
        return seed_of(None)

    @cached_property
    def maximum(self) -> Array:
        """The estimate of θ from these data. Replicates are refitted, so the data must be."""
        self.require_whole_sample()
        if self.provenance.on_these_data:
            return self.theta
        likelihood = self.likelihood
        return maximize(likelihood.filter, likelihood.returns, self.space, self.theta).theta[0]

    @property
    def gaussian(self) -> "TEEEstimate":
        """This estimate if its errors are Gaussian, and else the fit of the model that has such.

        Tests of efficiency use it. The score of any other law is not linear in the error, so it
        tests something other than the mean: under Student's t, nearly the median.
        """
        return self if self.likelihood.options.dist == "normal" else self._counterpart

    @cached_property
    def _counterpart(self) -> "TEEEstimate":
        self.require_whole_sample()
        sample = replace(self.likelihood.sample, start=self.likelihood.start)
        likelihood = TEELikelihood(sample, replace(self.likelihood.options, dist="normal"))
        fixed = {name: x for name, x in self.space.fixed.items() if name in likelihood.spec.names}
        space = Space(likelihood.spec, fixed)
        outcome = fitting.search(likelihood, space, None, None)
        counterpart = TEEEstimate.from_fit(likelihood, space, outcome, "The tests' Gaussian fit")
        counterpart.seed = self.seed
        return counterpart

    def require_whole_sample(self) -> None:
        """Raise for results from `extend`."""
        if self.likelihood.sample.continued:
            raise ValueError(
                "Results from extend() hold only the new returns, and this needs them all. "
                "Use append()."
            )

"""The results of the LTI MIMO and pairwise models."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import norm
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from tsee._errors import DataError
from tsee.models import saving
from tsee.statespace.results import FactoredResultsMixin

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LinearResults(FactoredResultsMixin, MLEResults):
    """All that `MLEResults` has, with `plot_states` and a `save` that later releases can read."""

    def append(self, endog: Any, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return results for the sample followed by `endog`; see `MLEResults.append`.

        A matrix that varies in time is given by keyword, for the new periods only.
        """
        self._check_inputs(exog)
        for name, given in getattr(self.model._source, "given", {}).items():
            if np.ndim(given) == 3 and np.shape(kwargs.get(name, ()))[2:] == (len(endog),):
                kwargs[name] = np.concatenate([given, kwargs[name]], axis=2)
        start = self.model.ssm.initialization
        if start is self.model._start:
            return super().append(endog, exog, *args, **kwargs)
        # These results began where others ended, and the longer ones must begin there too.
        if self.model.ssm.initial_lag is not None:
            kwargs.setdefault("initial_lag", np.nan_to_num(self.model.ssm.initial_lag))
        return super().append(endog, exog, *args, **{"initialization": start, **kwargs})

    def extend(self, endog: Any, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return results for `endog` alone, filtered on from here; see `MLEResults.extend`."""
        self._check_inputs(exog)
        return super().extend(endog, exog, *args, **kwargs)

    def _check_inputs(self, exog: Any) -> None:
        if exog is None and self.model.k_exog:
            raise DataError(
                f"state_input and obs_input need the inputs from period {self.nobs} on. Pass exog=."
            )

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """In-sample predictions and forecasts; see `MLEResults.get_prediction`."""
        prediction = super().get_prediction(*args, **kwargs)
        uses_lag = prediction.information_set != "predicted" and not prediction.signal_only
        if uses_lag and np.isnan(prediction.prediction_results.obs_intercept).any():
            raise DataError(
                f"A {prediction.information_set} prediction of a pairwise model needs the previous "
                'observation. Where it is missing use information_set="predicted" or signal_only.'
            )
        return prediction

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the data, matrices and parameters as JSON, for `tsee.load` to rebuild the rest."""
        saving.save(self, "tsee.LinearResults", fname, remove_data)

    load = staticmethod(saving.load)

    def plot_states(
        self, *, kind: str = "smoothed", alpha: float = 0.05, fig: Any = None, figsize: Any = None
    ) -> "Figure":
        """Plot each state with its pointwise band.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given all the data, the data up to each period, or the data before it. The last two
            leave out the periods in which the start is still diffuse.
        alpha : float
            The band covers 1 − alpha, given the parameters.
        fig, figsize : optional
            A figure to draw in, or the size of a new one.
        """
        from tsee.plots.states import plot_states

        if kind not in ("smoothed", "filtered", "predicted") or not 0 < alpha < 1:
            raise ValueError(
                'kind must be "smoothed", "filtered" or "predicted", and alpha between 0 and 1; '
                f"got {kind!r} and {alpha}."
            )
        if getattr(self, f"{kind}_state") is None:
            raise ValueError(f"These results hold no {kind} states. Use fit() or smooth(params).")
        skipped = {"smoothed": 0, "filtered": max(self.nobs_diffuse - 1, 0)}.get(
            kind, self.nobs_diffuse
        )
        periods = slice(skipped, self.nobs)
        mean = getattr(self, f"{kind}_state").T[periods]
        errors = np.sqrt(getattr(self, f"{kind}_state_cov").diagonal()[periods])
        title = f"{kind.capitalize()} states with {100 * (1 - alpha):g}% bands"
        index, names = self.model._index[periods], self.model.state_names
        return plot_states(index, mean, norm.isf(alpha / 2) * errors, names, title, fig, figsize)


class LinearResultsWrapper(MLEResultsWrapper):
    """statsmodels' wrapper, which would otherwise save itself as a pickle."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """See `LinearResults.save`."""
        self._results.save(fname, remove_data)

    load = staticmethod(saving.load)

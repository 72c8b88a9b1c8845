"""The results of the LTI MIMO and pairwise models."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import norm
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from tsee._errors import DataError
from tsee.io import saved
from tsee.linear import future
from tsee.linear.entries import INPUTS, MAY_VARY, Entries, as_array
from tsee.linear.specification import Specification
from tsee.statespace.dates.arguments import read_new_rows
from tsee.statespace.dates.calendar import periods_ahead
from tsee.statespace.patching import Call
from tsee.statespace.results.model_results import FactoredResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _count_new(model: Any, endog: Any, exog: Any, matrices: dict[str, Any]) -> int:
    """Return the number of new periods, if all that they need is given."""
    if exog is None and model.k_exog:
        raise DataError(
            f"state_input and obs_input need the inputs from period {model.nobs} on. Pass exog=."
        )
    count = len(read_new_rows(endog, model.data.orig_endog, "endog"))
    future.require_matrices(model, matrices, count)
    return count


def _is_unchanged(spec: Specification, name: str, entries: Any) -> bool:
    """Whether these later entries only repeat a matrix that is constant."""
    if name in spec.varying or not isinstance(spec.source, Entries):
        return False
    return bool((entries == spec.source.with_names(name)).all())


def _allowing_future(results: Any, given: dict[str, Any]) -> Any:
    """The results, on a model that can take the future matrices among `given`."""
    model = future.allowing_future(results.model, given)
    return results if model is results.model else results._apply(model)._results


class LinearResults(FactoredResults):
    """All that `MLEResults` has, with `plot_states` and a `save` that later releases can read."""

    def append(self, endog: Any, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return results for the sample followed by `endog`; see `MLEResults.append`.

        A matrix that is given by keyword holds for the new periods only. One that varies in time
        must be given.
        """
        model, spec = self.model, self.model._tsee_spec
        added = _count_new(model, endog, exog, kwargs)
        for name in INPUTS:
            if name in kwargs:
                raise DataError(
                    f"{name} cannot vary in time, so append cannot change it. Use extend for the "
                    "new periods, or apply for all of them."
                )
        later = {}
        for name in MAY_VARY:
            value = kwargs.pop(name, None)
            if value is None:
                continue
            if as_array(name, value).shape[2:] == (self.nobs + added,):
                kwargs[name] = value  # for every period, the sample's too
            else:
                later[name] = future.later_entries(spec.source, name, value, added)
        later = {name: new for name, new in later.items() if not _is_unchanged(spec, name, new)}
        # Results that began where others ended must begin there when they are longer too.
        options = future.same_start(model) | future.continued(spec.source, later, self.nobs, added)
        options |= kwargs
        return super().append(endog, exog, *args, param_names=model.param_names, **options)

    def extend(self, endog: Any, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return results for `endog` alone, filtered on from here; see `MLEResults.extend`.

        A matrix that is given by keyword holds for the new periods. One that varies in time must
        be given.
        """
        model, spec = self.model, self.model._tsee_spec
        added = _count_new(model, endog, exog, kwargs)
        given = {name: kwargs.pop(name) for name in MAY_VARY if kwargs.get(name) is not None}
        later = {key: future.later_entries(spec.source, key, given[key], added) for key in given}
        options = future.continued(spec.source, later, 0, added) | kwargs
        extended = super().extend(endog, exog, *args, param_names=model.param_names, **options)
        extended.model._tsee_spec.varying |= spec.varying
        return extended

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        """Return results for other data, at these parameters; see `MLEResults.apply`."""
        return super().apply(*args, param_names=self.model.param_names, **kwargs)

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate from the fitted model; see `MLEResults.simulate`."""
        return super(LinearResults, _allowing_future(self, kwargs)).simulate(*args, **kwargs)

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """In-sample predictions and forecasts; see `MLEResults.get_prediction`.

        A matrix that is given by keyword holds for the periods after the sample.
        """
        model, call = self.model, Call(MLEResults, "get_prediction", args, kwargs)
        given = [name for name in MAY_VARY if name in kwargs]
        results = _allowing_future(self, kwargs)
        if given or call["exog"] is not None:
            ahead = periods_ahead(model, call)
            if given and not ahead:
                raise DataError(
                    f"{given[0]}= is for the periods after the sample, and this prediction has "
                    "none. To change it within the sample, use apply."
                )
            kwargs |= future.future_matrices(model._tsee_spec.source, kwargs, self.params, ahead)
            uses_signal = call["signal_only"] or call["information_set"] not in (None, "predicted")
            if ahead and self.nobs == 1 and uses_signal:
                # statsmodels would compute the signal with the one period's matrices throughout.
                later = {name: kwargs.pop(name)[..., :ahead] for name in given}
                exog, call["exog"] = call["exog"], None
                unknown = np.full((ahead, model.k_endog), np.nan)
                results = self.append(unknown, exog, **later)._results
        if model._tsee_spec.varying:
            call["extend_model"] = True  # a sample of one period does not look as if it varied
        prediction = call.to(super(LinearResults, results).get_prediction)
        model.data.predict_dates = prediction.row_labels  # by which the wrapper labels a forecast
        uses_lag = prediction.information_set != "predicted" and not prediction.signal_only
        if uses_lag and np.isnan(prediction.prediction_results.obs_intercept).any():
            raise DataError(
                f"A {prediction.information_set} prediction of a pairwise model needs the previous "
                'observation. Where it is missing use information_set="predicted" or signal_only.'
            )
        return prediction

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the data, matrices and parameters as JSON, for `tsee.load` to rebuild the rest."""
        saved.save(self, "tsee.LinearResults", fname, remove_data)

    load = staticmethod(saved.load)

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
        from tsee.linear.figures import plot_states

        if kind not in ("smoothed", "filtered", "predicted") or not 0 < alpha < 1:
            raise ValueError(
                'kind must be "smoothed", "filtered" or "predicted", and alpha between 0 and 1; '
                f"got {kind!r} and {alpha}."
            )
        if getattr(self, f"{kind}_state") is None:
            raise ValueError(f"These results hold no {kind} states. Use fit() or smooth(params).")
        diffuse = {"smoothed": 0, "filtered": self.nobs_diffuse - 1, "predicted": self.nobs_diffuse}
        periods = slice(max(diffuse[kind], 0), self.nobs)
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

    load = staticmethod(saved.load)

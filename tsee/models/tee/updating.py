"""The daily use of a fitted TEE: forecasts, simulation and new data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.rng_qrng import check_random_state

from tsee._errors import DataError
from tsee.models.tee import forecasting
from tsee.models.tee.filtered import FilteredResults
from tsee.models.tee.sample import join
from tsee.models.tee.simulation import anchor_position
from tsee.models.tee.start import Start


class UpdatingResults(FilteredResults):
    """Replaces the methods of `MLEResults` that take the matrices to be known in advance."""

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
    ) -> Any:
        """Predict returns, with variances and intervals; see `MLEResults.get_prediction`.

        The mean includes δ h. `var_pred_mean` is the variance of the return, and
        `conditional_variance` the expected h. `signal_only` leaves h out of the former.
        """
        return forecasting.predict(
            self, start, end, dynamic, information_set, signal_only, index, exog
        )

    def get_forecast(self, steps: Any = 1, signal_only: bool = False, **kwargs: Any) -> Any:
        """Return `get_prediction` for the next `steps` periods, or up to the date `steps`."""
        if isinstance(steps, int | np.integer) and steps < 1:
            raise ValueError(f"steps must be at least 1, not {steps}.")
        end = self.nobs + steps - 1 if isinstance(steps, int | np.integer) else steps
        return self.get_prediction(self.nobs, end, signal_only=signal_only, **kwargs)

    def forecast(self, steps: Any = 1, signal_only: bool = False, **kwargs: Any) -> Any:
        """Return the mean of `get_forecast`."""
        return self.get_forecast(steps, signal_only, **kwargs).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        rng: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Simulate returns at these parameters; see `TEEModel.simulate`.

        By default each path draws its first β given the returns before `anchor`. At the start
        there are none, and the prior allows explosive slopes, so it is drawn given all returns.
        """
        rng = check_random_state(rng)
        if initial_state is None:
            first = anchor_position(self.model, anchor)
            mean, cov = self._paths.predicted if first else self._paths.smoothed
            initial_state = rng.multivariate_normal(mean[first], cov[first], repetitions or 1).T
        given = measurement_shocks, state_shocks, initial_state, anchor, repetitions, exog
        return self.model.simulate(
            self.params, nsimulations, *given, includes_fixed=True, rng=rng, **kwargs
        )

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        copy_initialization: bool = True,
    ) -> Any:
        """Return results for the sample followed by `endog`, which may have any later dates.

        The filter keeps its original start, unless `copy_initialization` is False. The parameters
        stay as they are, unless `refit` is True.
        """
        model = self.model
        sample = join(model._sample, endog, exog, model.lags)
        keeps_start = copy_initialization or sample.continued
        sample = replace(sample, start=model._start if keeps_start else None)
        return self._apply(model.clone(sample), refit, fit_kwargs)

    def extend(self, endog: Any, exog: Any = None, fit_kwargs: dict | None = None) -> Any:
        """Return results for `endog` alone, carrying over the state, h and the lags."""
        model, paths = self.model, self._paths
        h = None if model.initial_h is None else float(paths.h[-1])
        start = Start(paths.predicted.mean[-1].copy(), paths.predicted.cov[-1].copy(), h)
        dates = model._recent_dates() if isinstance(model._index, pd.DatetimeIndex) else None
        tail = replace(model._sample[self.nobs :], start=start, continued=True, earlier_dates=dates)
        sample = join(tail, endog, exog, model.lags)
        if np.isnan(sample.returns[model.lags :]).all():
            raise DataError("The new data have no known return. Pass them with the next that is.")
        return self._apply(model.clone(sample), False, fit_kwargs)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        copy_initialization: bool = False,
        **kwargs: Any,
    ) -> Any:
        """Return results for other returns, at these parameters unless `refit` is True."""
        if copy_initialization:
            names = ("initial_state", "initial_state_cov", "initial_h")
            kwargs = dict(zip(names, self.model._start, strict=True)) | kwargs
        model = self.model.clone(endog, exog, **kwargs)
        if model.param_names != self.model.param_names:
            raise DataError(
                f"The new model has the parameters {model.param_names}, and these results have "
                f"{self.model.param_names}. Give it the same options and regressors."
            )
        return self._apply(model, refit, fit_kwargs)

    def _apply(self, model: Any, refit: bool = False, fit_kwargs: dict | None = None) -> Any:
        options = {"includes_fixed": True, "cov_type": self.cov_type}
        with model.fix_params(self._fixed_params):
            if refit:
                return model.fit(**options | {"start_params": self.params} | (fit_kwargs or {}))
            if fit_kwargs:
                raise ValueError("fit_kwargs apply only with refit=True.")
            results = model.smooth(self.params, **options | self._inherited_covariance())
        results._results._record_fit(self.mle_retvals, self.mle_settings, on_these_data=False)
        return results

    def _inherited_covariance(self) -> dict[str, Any]:
        description = self.cov_kwds["description"]
        if not self._cov_is_inherited:
            description = f"The parameters were estimated on another sample. {description}"
        custom = {
            "custom_cov_type": self.cov_type,
            "custom_cov_params": self.cov_params_default,
            "custom_description": description,
        }
        return {"cov_type": "custom", "cov_kwds": custom}

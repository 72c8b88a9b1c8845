"""Large arrays are made only when they are asked for, and long runs can be stopped."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.statespace import kalman_filter

import tsee
from tests.support.dense import assert_close
from tsee.kalman import memory
from tsee.kalman.covariance import passes

SARIMAX = tsee.factored(sm.tsa.SARIMAX)
RNG = np.random.default_rng(0)
HOURLY = np.where(RNG.random(1500) < 0.05, np.nan, RNG.normal(size=1500))
OPTIONS, PARAMS = {"order": (1, 0, 1), "seasonal_order": (0, 1, 1, 24)}, [0.5, 0.1, -0.8, 1]
ARRAYS = [
    *(
        f"{kind}_state{part}"
        for kind in ("predicted", "filtered", "smoothed")
        for part in ("", "_cov")
    ),
    *("forecasts", "forecasts_error_cov", "standardized_forecasts_error", "llf_obs"),
]


def test_a_summary_a_forecast_and_an_extension_keep_no_covariances(monkeypatch):
    def refuse(*_):
        raise AssertionError("every period's covariance was formed")

    results = SARIMAX(pd.Series(HOURLY), **OPTIONS).smooth(PARAMS)
    with monkeypatch.context() as patch:
        patch.setattr("tsee.kalman.estimates.Estimates._state_cov", refuse)
        patch.setattr("tsee.kalman.estimates.smoothed_means", refuse)
        results.summary()
        results.get_forecast(5).conf_int()
        results.extend(pd.Series([0.1], [1500])).forecast(1)
        results.simulate(3, anchor="end", rng=0)
        results.predict(1490, dynamic=True)
        copy = pickle.loads(pickle.dumps(results))
        assert len(pickle.dumps(results)) < 1500 * 50**2
    results.model.update([0.1, 0.2, 0.3, 4])
    stock = sm.tsa.SARIMAX(pd.Series(HOURLY), tolerance=0, **OPTIONS).smooth(
        PARAMS, cov_type="none"
    )
    for found in results, copy:
        assert_close(found.smoothed_state, stock.smoothed_state, 1e-7)
        pd.testing.assert_frame_equal(
            found.states.filtered_cov[-99:], stock.states.filtered_cov[-99:]
        )


def test_an_extension_on_dates_keeps_no_covariances():
    y = pd.Series(HOURLY[:200], pd.bdate_range("2020-01-01", periods=202).delete([3, 190]))
    results = SARIMAX(y[:100], order=(1, 0, 1)).smooth([0.5, 0.1, 1]).extend(y[100:])
    assert "predicted_state_cov" not in vars(results.filter_results)
    assert results.states.predicted.index[-1] == results.forecast(1).index[0]


@pytest.mark.parametrize(
    "conserve",
    ["CONSERVE", "NO_FORECAST_COV", "NO_PREDICTED_COV", "NO_FILTERED", "NO_LIKELIHOOD", "NO_GAIN"],
)
def test_conserving_memory_leaves_out_what_statsmodels_does(conserve):
    found = []
    for model_class in SARIMAX, sm.tsa.SARIMAX:
        model = model_class(HOURLY[:80], order=(1, 0, 1))
        model.set_conserve_memory(getattr(kalman_filter, f"MEMORY_{conserve}"))
        found.append(model.filter([0.5, 0.1, 1]))
    ours, stock = found
    assert ours.cov_type == stock.cov_type
    for name in ARRAYS:
        assert (getattr(ours, name) is None) == (getattr(stock, name) is None), name
    assert_close(ours.llf, stock.llf)
    assert_close(ours.forecast(3), stock.forecast(3))


def test_low_memory_keeps_nothing_that_grows_with_the_states():
    def peak(nobs):
        model = SARIMAX(np.resize(HOURLY, nobs), **OPTIONS)
        tracemalloc.start()
        model.filter(PARAMS, low_memory=True, cov_type="none").forecast(1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    assert (peak(12000) - peak(2000)) / 10000 < 8 * 50


def test_what_cannot_fit_is_refused_by_name(monkeypatch):
    results = SARIMAX(HOURLY, **OPTIONS).smooth(PARAMS, cov_type="none")
    monkeypatch.setattr(memory, "_SMALL", 0)
    monkeypatch.setattr(passes, "TAPE_BYTES", 2**22)
    monkeypatch.setattr(memory, "_available", lambda: 2**24)
    with pytest.raises(MemoryError, match=r"smoothed_state_cov, 1,500 × 51 × 50 numbers.*GB"):
        _ = results.smoothed_state_cov
    assert np.isfinite(results.smoothed_state).all()
    with pytest.raises(tsee.DataError, match=r"needs about .* Use fewer states"):
        SARIMAX(HOURLY, seasonal_order=(0, 1, 1, 365)).loglike([0.5, -0.8, 1])


def test_this_machine_refuses_a_petabyte():
    with pytest.raises(MemoryError, match="GB are available"):
        memory.require(2**47, "This", "Ask for less.")


def test_a_long_filter_returns_to_python_often_and_survives_an_interrupt(monkeypatch):
    model = SARIMAX(HOURLY[:800], order=(1, 0, 0), seasonal_order=(0, 1, 0, 600))
    expected, compiled, reached = model.loglike([0.5, 1]), passes.filter_periods, []

    def interrupted(*arguments):
        if reached:
            raise KeyboardInterrupt
        reached.append(compiled(*arguments))
        return reached[0]

    with monkeypatch.context() as patch:
        patch.setattr(passes, "filter_periods", interrupted)
        with pytest.raises(KeyboardInterrupt):
            model.score([0.5, 1])
    assert reached[0][1] < 800
    assert model.loglike([0.5, 1]) == expected

"""`extend` agrees with `append`, and results without their data with those that have them."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

import tsee
from tests.support.dense import assert_close

MACRO = sm.datasets.macrodata.load_pandas().data
MACRO.index = pd.period_range("1959Q1", periods=len(MACRO), freq="Q")
ONE, TWO, RATE = MACRO["unemp"], MACRO[["unemp", "infl"]], MACRO[["tbilrate"]]
SARIMAX = sm.tsa.SARIMAX
SEASONAL = {"order": (1, 1, 1), "seasonal_order": (0, 1, 1, 4)}


class OwnStart(sm.tsa.statespace.MLEModel):
    """It sets its start in `update`."""

    start_params = np.array([0.8, 0.3, 5.0])

    def __init__(self, endog, **kwargs):
        super().__init__(endog, 1, **kwargs)
        self["design"] = self["selection"] = self["obs_cov"] = np.eye(1)

    def clone(self, endog, exog=None, **kwargs):
        return self._clone_from_init_kwds(endog, **kwargs)

    def update(self, params, **kwargs):
        params = super().update(params, **kwargs)
        self["transition"], self["state_cov"] = params[:2].reshape(2, 1, 1)
        self.initialize_known(params[2:], np.eye(1))


MODELS = {
    "concentrated": (SARIMAX, ONE, None, SEASONAL | {"concentrate_scale": True}),
    "trend and regressor": (SARIMAX, ONE, RATE, {"order": (2, 0, 0), "trend": "ct"}),
    "arima": (sm.tsa.arima.ARIMA, ONE, RATE, {"order": (1, 1, 0), "trend": "t"}),
    "state regression": (SARIMAX, ONE, RATE, {"mle_regression": False, "concentrate_scale": True}),
    "components": (sm.tsa.UnobservedComponents, ONE, None, {"level": "lltrend", "seasonal": 4}),
    "varmax": (sm.tsa.VARMAX, TWO, RATE, {"trend": "ct"}),
    "factor": (sm.tsa.DynamicFactor, TWO, None, {"k_factors": 1, "factor_order": 1}),
    "own start": (OwnStart, ONE, None, {}),
    **{
        f"smoothing, {method}": (
            ExponentialSmoothing,
            ONE,
            None,
            {"trend": True, "damped_trend": True, "seasonal": 4, "initialization_method": method},
        )
        for method in ("estimated", "heuristic")
    },
    "smoothing, known": (
        ExponentialSmoothing,
        ONE,
        None,
        {"initialization_method": "known", "initial_level": 5.0},
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:Non-.* starting", "ignore:invalid value")


def rows(name, first, stop):
    return {"endog": MODELS[name][1][first:stop]} | future(name, first, stop)


def future(name, first, stop):
    exog = MODELS[name][2]
    return {} if exog is None else {"exog": exog[first:stop]}


def results(name, stop=190):
    model = tsee.factored(MODELS[name][0])(**rows(name, 0, stop), **MODELS[name][3])
    return model.smooth(model.start_params)


def assert_same_forecasts(found, right, **options):
    found, right = (res.get_forecast(5, **options) for res in (found, right))
    assert_close(found.predicted_mean, right.predicted_mean)
    assert_close(found.var_pred_mean, right.var_pred_mean)
    assert found.predicted_mean.index.equals(right.predicted_mean.index)


@pytest.mark.parametrize("name", MODELS)
def test_short_extensions_give_what_appending_gives(name):
    res = results(name)
    whole = res.append(**rows(name, 190, 195))
    first = res.extend(**rows(name, 190, 191))
    for later in first.extend(**rows(name, 191, 195)), first.append(**rows(name, 191, 195)):
        assert later.scale == pytest.approx(whole.scale, rel=1e-10)
        for output in "forecasts_error", "forecasts_error_cov", "llf_obs", "smoothed_state":
            assert_close(getattr(later, output)[..., -4:], getattr(whole, output)[..., -4:])
        assert_same_forecasts(later, whole, **future(name, 195, 200))


@pytest.mark.parametrize("labels", ["none", "positions", "quarters", "trading days"])
@pytest.mark.parametrize("has_exog", [False, True])
def test_new_data_are_differenced_with_the_rows_before_them(labels, has_exog):
    days = pd.bdate_range("2020-01-01", periods=len(ONE) + 3).delete([3, 20, 192])
    index = {"positions": pd.RangeIndex(len(ONE)), "trading days": days}.get(labels, ONE.index)
    data = [table.set_axis(index) for table in (ONE, RATE)[: 1 + has_exog]]
    data = [np.asarray(table) for table in data] if labels == "none" else data

    def between(first, stop):
        return [table[first:stop] for table in data]

    def smooth(stop):
        model = tsee.factored(SARIMAX)(*between(0, stop), **SEASONAL, simple_differencing=True)
        return model.smooth([0.1, 0.5, 0.2, -0.6, 0.3][not has_exog :], cov_type="none")

    res, whole = smooth(190), smooth(195)
    assert_close(res.append(*between(190, 195)).llf_obs, whole.llf_obs)
    first = res.extend(*between(190, 191))
    for update in first.extend, first.append:
        later = update(*between(191, 195))
        assert_close(later.llf_obs[-4:], whole.llf_obs[-4:])
        if labels != "none":
            assert later.resid.index[-4:].equals(index[191:195])
        if not has_exog:
            found, right = (pd.Series(each.forecast(2)) for each in (later, whole))
            pd.testing.assert_series_equal(found, right)


def differenced(*data):
    model = tsee.factored(SARIMAX)(*data, order=(1, 1, 0), simple_differencing=True)
    return model.smooth([0.1, 0.5, 0.3][2 - len(data) :], cov_type="none")


@pytest.mark.parametrize("labels", ["none", "the sample's", "moved on"])
@pytest.mark.parametrize("has_exog", [False, True])
def test_the_overlap_that_statsmodels_needs_is_not_counted_twice(labels, has_exog):
    data = [MACRO["realgdp"], RATE][: 1 + has_exog]
    data = [np.asarray(table) for table in data] if labels == "none" else data
    res, whole = (differenced(*(table[:stop] for table in data)) for stop in (190, 195))
    new = [table[189:195] for table in data]
    new = [table.shift(freq="Q") if labels == "moved on" else np.asarray(table) for table in new]
    with pytest.warns(tsee.DataWarning, match="first 1 row.* left out as an overlap"):
        later = res.extend(*new)
    assert_close(later.llf_obs, whole.llf_obs[-5:])
    if labels != "none":
        assert later.resid.index.equals(MACRO.index[190:195])


def test_an_unchanged_value_on_a_new_date_is_no_overlap():
    endog = ONE.copy()
    endog.iloc[190] = endog.iloc[189]
    res, whole = differenced(endog[:190]), differenced(endog[:195])
    with pytest.warns(tsee.DataWarning, match="taken as new"):
        assert_close(res.extend(endog[190:195]).llf_obs, whole.llf_obs[-5:])
    assert_close(res.extend([endog.iloc[190]]).llf_obs, whole.llf_obs[-5:-4])


def test_an_extension_by_a_gap_keeps_a_concentrated_scale():
    res = results("concentrated")
    later = res.extend([np.nan, np.nan])
    assert later.scale == res.scale
    assert_close(later.get_forecast(1).se_mean, res.get_forecast(3).se_mean[2:])


def test_the_score_of_a_concentrated_extension_is_its_likelihoods():
    later = results("concentrated", 150).extend(ONE[150:])
    model, params = later.model, later.params.to_numpy()
    gradient = [
        (model.loglike(params + h) - model.loglike(params - h)) / 2e-6 for h in 1e-6 * np.eye(3)
    ]
    assert_close(model.score(params), gradient, 1e-6)
    assert_close(model.score_obs(params).sum(axis=0), gradient, 1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda start: start.set(None, "approximate_diffuse"),
        lambda start: setattr(start, "stationary_cov", 7 * np.eye(5)),
        lambda start: np.fill_diagonal(start.stationary_cov, 9.0),
        lambda start: start.constant.fill(3.0),
    ],
)
def test_a_change_to_an_extensions_start_is_heeded(change):
    res = results("components")
    stock = sm.tsa.UnobservedComponents(ONE[:190], "lltrend", seasonal=4).smooth(res.params)
    ours, theirs = (parent.extend(ONE[190:]).model for parent in (res, stock))
    before = ours.loglikeobs(res.params)
    for model in ours, theirs:
        change(model.initialization)
    assert_close(ours.loglikeobs(res.params), theirs.loglikeobs(res.params), 1e-7)
    assert not np.allclose(ours.loglikeobs(res.params), before)


def test_a_copied_start_is_not_scaled_twice():
    res = results("concentrated")
    assert_close(res.apply(ONE[:190], copy_initialization=True).llf_obs, res.llf_obs)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_news_under_a_concentrated_scale_are_those_at_that_scale():
    ours = tsee.factored(SARIMAX)(ONE[:190], order=(2, 0, 1), concentrate_scale=True)
    res = ours.smooth([1.5, -0.6, 0.2])
    stock = SARIMAX(ONE[:190], order=(2, 0, 1), tolerance=0).smooth([*res.params, res.scale])
    later = ONE[:193].copy()
    later.iloc[[0, 188]] += 0.3
    found, right = (
        r.news(later, start=194, periods=2, revisions_details_start=True) for r in (res, stock)
    )
    for name in "total_impacts", "weights", "revision_weights":
        assert_close(getattr(found, name), getattr(right, name), 1e-7)


def through_a_file(res, **options):
    file = io.BytesIO()
    res.save(file, **options)
    file.seek(0)
    return type(res).load(file), len(file.getvalue())


@pytest.mark.parametrize("name", MODELS)
def test_a_result_without_its_data_still_forecasts(name):
    whole, res = results(name), results(name)
    model = res.model
    res.remove_data()
    for small in res, pickle.loads(pickle.dumps(res)) if name != "own start" else res:
        assert small.model.endog is None
        assert (small.llf, small.aic) == (whole.llf, whole.aic)
        for options in {}, {"signal_only": True}:
            assert_same_forecasts(small, whole, **options, **future(name, 190, 195))
        found, right = (r.forecast(1, **future(name, 190, 191)) for r in (small, whole))
        assert_close(found, right)
        assert found.index.equals(right.index)
    assert model.loglike(res.params) == pytest.approx(whole.llf)


def test_a_small_file_does_not_grow_with_the_sample():
    noise = np.random.default_rng(0).normal(size=(3000, 2))
    sizes = []
    for stop in 300, 3000:
        model = tsee.factored(sm.tsa.arima.ARIMA)(*noise[:stop].T, order=(1, 0, 1), trend="ct")
        res = model.smooth(model.start_params)
        right = res.forecast(2, exog=[1.0, 2.0])
        loaded, size = through_a_file(res, remove_data=True)
        assert_close(loaded.forecast(2, exog=[1.0, 2.0]), right)
        sizes.append(size)
    assert sizes[1] < sizes[0] + 100


def test_what_needs_the_removed_data_says_so():
    res = results("components")
    res.remove_data()
    assert "Log Likelihood" in str(res.summary())
    assert res.states.smoothed is None
    for call in res.predict, lambda: res.append(ONE[190:]), lambda: res.simulate(3):
        with pytest.raises(ValueError, match=r"remove_data\(\) has dropped"):
            call()


DAYS = pd.bdate_range("2020-01-01", periods=193).delete([3, 20, 77])
MATRICES = {"transition": 0.8, "design": [[1], [np.nan]], "state_cov": "q", "obs_cov": np.eye(2)}


@pytest.mark.parametrize(
    ("build", "later"),
    [
        (
            lambda: tsee.LTIMIMOModel(TWO[:190], RATE[:190], state_input=np.nan, **MATRICES),
            {"exog": RATE[190:195]},
        ),
        (
            lambda: tsee.PairwiseMarkovModel(
                TWO[:190].set_axis(DAYS), obs_input=np.eye(2) / 3, **MATRICES
            ),
            {},
        ),
        (
            lambda: tsee.PairwiseMarkovModel(
                TWO[:190].mask(TWO.eq(TWO.iloc[189, 0])), state_input=[[0.1, 0.1]], **MATRICES
            ),
            {},
        ),
        (
            lambda: tsee.LTIMIMOModel(
                TWO[:190], **MATRICES | {"transition": np.linspace(0, 1, 190)[None, None]}
            ),
            {"transition": np.full((1, 1, 5), 0.5)},
        ),
    ],
)
def test_a_linear_result_saved_without_its_data_still_forecasts(build, later):
    model = build()
    res = model.smooth(model.start_params)
    loaded, size = through_a_file(res, remove_data=True)
    assert size < through_a_file(res)[1]
    for small in loaded, through_a_file(loaded)[0]:
        assert small.model.endog is None
        assert (small.llf, small.aic, small.nobs) == (res.llf, res.aic, res.nobs)
        assert_close(small.bse, res.bse)
        assert_same_forecasts(small, res, **later)

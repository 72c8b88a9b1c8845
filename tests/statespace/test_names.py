"""A user's model and results may have any name that statsmodels leaves free."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults, MLEResultsWrapper
from statsmodels.tsa.statespace.sarimax import SARIMAXResults

import tsee
from tests.support.dense import assert_close

DAYS = pd.bdate_range("2020-01-01", periods=63).delete([3, 20, 41])
SERIES = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(60, 2)), axis=0)
Y = SERIES[:, 0]

OF_MODELS = {"backend", "state_information"}
OF_REPRESENTATIONS = {"backend", "cross_cov", "state_feedback", "obs_feedback", "initial_lag"}
OF_LINEAR_MODELS = {"from_function", "k_exog"}
OF_RESULTS = {"state_factors"}
OF_LINEAR_RESULTS = OF_RESULTS | {"plot_states"}
# statsmodels stores the matrix `name` as `_name`.
RESERVED = re.compile(
    r"_tsee_\w+|_(announced|earlier)_dates|_cross_cov|_(state|obs)_feedback|__\w+__"
)

pytestmark = pytest.mark.filterwarnings("ignore:EM reached", "ignore:Maximum Likelihood")


class Autoregression(MLEModel):
    start_params = np.array([0.0, 0.0])

    def __init__(self, endog, **kwargs):
        super().__init__(endog, k_states=1, initialization="stationary", **kwargs)
        self["design"] = self["selection"] = np.eye(1)

    def clone(self, endog, exog=None, **kwargs):
        return self._clone_from_init_kwds(endog, **kwargs)

    def update(self, params, **kwargs):
        params = super().update(params, **kwargs)
        self["transition", 0, 0], self["state_cov", 0, 0] = np.tanh(params[0]), np.exp(params[1])


def added(ours, theirs):
    return {name for name in set(dir(ours)) - set(dir(theirs)) if not RESERVED.fullmatch(name)}


def used(model):
    """The results of a fit, once they have been put to work."""
    results = model.fit() if isinstance(model, sm.RecursiveLS) else model.fit(disp=False)
    results.summary()
    if not isinstance(model, sm.RecursiveLS):
        results.forecast(2)
        results.simulate(2, anchor="end")
        results.append(model.endog[:2])
        results.extend(model.endog[:2])
    return results._results


@pytest.mark.parametrize(
    ("model_class", "data"),
    [
        (Autoregression, [Y]),
        (sm.tsa.SARIMAX, [Y]),
        (sm.tsa.VARMAX, [SERIES]),
        (sm.tsa.DynamicFactorMQ, [SERIES]),
        (ExponentialSmoothing, [Y]),
        (sm.RecursiveLS, SERIES.T),
    ],
)
def test_only_documented_and_reserved_names_are_added(model_class, data):
    ours, stock = (used(cls(*data)) for cls in (tsee.factored(model_class), model_class))
    assert added(ours.model, stock.model) == OF_MODELS
    assert added(ours.model.ssm, stock.model.ssm) == OF_REPRESENTATIONS
    assert added(ours, stock) == OF_RESULTS
    # Nobody subclasses the filter's results, so their private names are free.
    public = {name for name in added(ours.filter_results, stock.filter_results) if name[0] != "_"}
    assert public <= OF_REPRESENTATIONS
    ours.remove_data()
    assert added(ours.model, stock.model) == OF_MODELS
    assert added(ours, stock) == OF_RESULTS


@pytest.mark.parametrize("model_class", [tsee.LTIMIMOModel, tsee.PairwiseMarkovModel])
def test_the_linear_models_add_only_their_own_documented_names(model_class):
    ours = used(model_class(Y, transition="phi", design=1, state_cov="q", obs_cov=0.1))
    stock = used(Autoregression(Y))
    assert added(ours.model, stock.model) == OF_MODELS | OF_LINEAR_MODELS
    assert added(ours, stock) == OF_LINEAR_RESULTS


def test_the_manual_lists_the_added_names():
    page = (Path(__file__).parents[2] / "docs" / "own-models.md").read_text(encoding="utf-8")
    for name in OF_MODELS | OF_REPRESENTATIONS | OF_LINEAR_MODELS | OF_LINEAR_RESULTS:
        assert f"`{name}`" in page


WORDS = """linearize jacobian actual chain evaluate last options objective covariance remnant
    source varying start inputs transform assign store constraints results split held maximize
    estimates origin spec trend_data trend_offset extension_options is_resumed stock_first"""
NAMES = [
    *(prefix + word for word in WORDS.split() for prefix in ("", "_")),
    *("announced_dates", "earlier_dates"),
]


class Untouchable:
    """Of no use to any code but its owner's."""

    def __bool__(self):
        raise AssertionError("a user's attribute was read")


class CrowdedResults(MLEResults):
    def __init__(self, *args, **kwargs):
        vars(self).update(dict.fromkeys(NAMES, Untouchable()))
        super().__init__(*args, **kwargs)


class Crowded(Autoregression):
    def __init__(self, endog, **kwargs):
        super().__init__(endog, **kwargs)
        for owner in self, self.ssm:
            vars(owner).update(dict.fromkeys(NAMES, Untouchable()))
        self.initialization.scale = self.initialization.checkpoint = Untouchable()

    @property
    def _res_classes(self):
        return {"fit": (CrowdedResults, MLEResultsWrapper)}


class CrowdedSubclass(Crowded, tsee.FactoredMLEModel):
    pass


@pytest.mark.parametrize("model_class", [tsee.factored(Crowded), CrowdedSubclass])
def test_a_users_names_are_neither_read_nor_changed(model_class):
    endog = pd.Series(Y, DAYS)
    found, right = (cls(endog[:-4]).fit() for cls in (model_class, tsee.factored(Autoregression)))
    assert_close(found.bse, right.bse, 1e-14)
    assert_close(found.model.hessian(found.params), right.model.hessian(right.params), 1e-14)
    assert_close(*(res.simulate(3, anchor="end", rng=0) for res in (found, right)), 1e-14)
    found, right = (res.extend(endog[-4:-2]).append(endog[-2:]) for res in (found, right))
    found.remove_data()
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(found)).forecast(2), right.forecast(2))
    for owner in found._results, found.model:
        assert all(isinstance(getattr(owner, name), Untouchable) for name in NAMES)


def test_a_subclass_of_a_linear_model_may_have_them_too():
    matrices = {"transition": "phi", "design": 1, "state_cov": "q", "obs_cov": 0.1}
    crowded = type("Crowded", (tsee.LTIMIMOModel,), dict.fromkeys(NAMES, Untouchable()))
    found, right = (cls(Y, **matrices).fit() for cls in (crowded, tsee.LTIMIMOModel))
    assert_close(*(res.extend(Y[:2]).forecast(2, obs_cov=2) for res in (found, right)), 1e-14)
    assert all(isinstance(getattr(found.model, name), Untouchable) for name in NAMES)


def test_a_trend_offset_that_the_constructor_takes_goes_on_in_an_extension():
    class Trending(Autoregression):
        def __init__(self, endog, trend_offset=1, **kwargs):
            super().__init__(endog, **kwargs)
            self.trend_offset = trend_offset
            self._init_keys += ["trend_offset"]
            self["obs_intercept"] = 0.1 * (trend_offset + np.arange(self.nobs))[None]

    whole, first = (tsee.factored(Trending)(endog).filter([0.5, 0.0]) for endog in (Y, Y[:50]))
    assert_close(first.extend(Y[50:]).llf_obs, whole.llf_obs[50:])


def with_own_backend(base, kind):
    class Attribute(base):
        def __init__(self, endog):
            self.backend = "numpy"
            super().__init__(endog)

    class Keywords(base):
        def __init__(self, endog, **kwargs):
            super().__init__(endog, **kwargs)
            self.backend = "numpy"

    class Constant(base):
        backend = "numpy"

    return {"attribute": Attribute, "keywords": Keywords, "constant": Constant}[kind]


class Factored(Autoregression, tsee.FactoredMLEModel):
    pass


@pytest.mark.parametrize("base", [Autoregression, Factored])
@pytest.mark.parametrize("kind", ["attribute", "keywords", "constant"])
def test_a_class_keeps_its_own_attribute_named_backend(base, kind):
    results = tsee.factored(with_own_backend(base, kind))(Y, backend="svd").fit()
    for model in results.model, results.append(Y[:2]).model:
        assert (model.backend, model.ssm.backend) == ("numpy", "svd")
        model.backend = "jax"
        assert (model.backend, model.ssm.backend) == ("jax", "svd")


def test_a_wrapped_class_keeps_its_own_argument_named_backend():
    class Argument(Autoregression):
        def __init__(self, endog, backend="numpy"):
            super().__init__(endog)
            self.solver = backend

    model = tsee.factored(Argument)(Y, backend="jax")
    assert (model.solver, model.ssm.backend) == ("jax", "ud")
    assert model.clone(Y).solver == "numpy"


def test_a_wrapped_class_may_choose_the_backend_itself():
    class Chooser(Autoregression):
        def __init__(self, endog, backend="ud"):
            super().__init__(endog)
            self.backend = backend

    model = tsee.factored(Chooser)(Y, backend="svd")
    assert model.backend == model.ssm.backend == "svd"


def test_a_constructor_may_leave_statsmodels_own_for_later():
    class Later(Factored):
        def __init__(self, **options):
            self.options = options

    assert Later(order=1).options == {"order": 1}


def test_a_misspelt_backend_is_still_refused():
    for model_class in tsee.factored(Autoregression), Factored:
        with pytest.raises(ValueError, match="Unknown backend 'udd'"):
            model_class(Y, backend="udd")
        for owner in model_class(Y), model_class(Y).ssm:
            with pytest.raises(ValueError, match="Unknown backend 'udd'"):
                owner.backend = "udd"


@pytest.mark.parametrize("base", [MLEResults, SARIMAXResults])
def test_a_results_class_overrides_statsmodels_methods_in_its_own_way(base):
    class Results(base):
        def get_forecast(self, horizon=8):
            return super().get_forecast(horizon).predicted_mean

        def get_prediction(self, start=None, end=None, exog=None, dynamic=False, **kwargs):
            return super().get_prediction(start, end, dynamic, exog=exog, **kwargs)

        def plot_diagnostics(self):
            return "mine"

    model = tsee.factored(sm.tsa.SARIMAX)(pd.Series(Y, DAYS))
    found = model.smooth([0.5, 1.0], results_class=Results)
    right = model.smooth([0.5, 1.0]).forecast(8)
    pd.testing.assert_series_equal(found.get_forecast(), right)
    pd.testing.assert_series_equal(found.get_forecast(horizon=2), right[:2])
    assert found.plot_diagnostics() == "mine"


def test_a_results_class_gets_its_data_in_the_models_order():
    class Results(SARIMAXResults):
        def get_prediction(self, start=None, end=None, dynamic=False, exog=None, **kwargs):
            return super().get_prediction(start, end, dynamic, exog=np.asarray(exog), **kwargs)

        def apply(self, endog, exog):
            return self.model.clone(endog, np.asarray(exog)).smooth(self.params)

    endog, exog = pd.Series(Y, DAYS), pd.DataFrame(SERIES[::-1], DAYS, ["a", "b"])
    model, swapped = tsee.factored(sm.tsa.SARIMAX)(endog[:38], exog[:38]), exog[["b", "a"]]
    found, right = (model.smooth([1, 5, 0.5, 1], results_class=cls) for cls in (Results, None))
    pd.testing.assert_series_equal(
        *(res.forecast(4, exog=swapped[38:42]) for res in (found, right))
    )
    assert_close(*(res.apply(endog, swapped).llf_obs for res in (found, right)))

"""Everything public that the model and its results inherit either works or says why not."""

from inspect import isroutine

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

from tests.tee.support import PARAMS, fitted, market
from tsee import TEEModel

pytestmark = pytest.mark.filterwarnings("error")

AT_PARAMS = """filter hessian handle_params information loglike loglikeobs
    observed_information_matrix opg_information_matrix score score_obs smooth transform_jacobian
    transform_params untransform_params update"""
MODEL_CALLS = dict.fromkeys(AT_PARAMS.split(), (PARAMS,)) | {
    "clone": (market(50),),
    "fit": (),
    "fit_constrained": ({"delta": 0},),
    "fix_params": ({"delta": 0},),
    "initialize": (),
    "initialize_statespace": (),
    "prepare_data": (),
    "simulate": (PARAMS, 3),
}
MODEL_UNSUPPORTED = """from_formula impulse_responses initialize_approximate_diffuse
    initialize_known initialize_stationary predict set_conserve_memory set_filter_method
    set_inversion_method set_smoother_output set_stability_method simulation_smoother"""

NO_ARGUMENTS = """beta_band conf_int cov_params cross_checks efficiency_periods forecast
    get_forecast get_prediction predict summary test_heteroskedasticity test_normality
    test_serial_correlation"""
RESULTS_CALLS = dict.fromkeys(NO_ARGUMENTS.split(), ()) | {
    "append": ([0.1],),
    "apply": (market(50),),
    "extend": ([0.1],),
    "f_test": ("a1 = b1",),
    "info_criteria": ("bic",),
    "simulate": (3,),
    "state_factors": ("predicted",),
    "t_test": ("a1 = b1",),
    "test_constancy": (2,),
    "test_efficiency": (2,),
    "wald_test": ("a1 = b1",),
}
RESULTS_UNSUPPORTED = (
    "get_smoothed_decomposition impulse_responses news t_test_pairwise wald_test_terms"
)
TESTED_ELSEWHERE = (
    "compare_periods initialize load plot_diagnostics plot_efficiency plot_verdict remove_data "
    "save verdict"
)


def public_methods(instance):
    """Reads every public attribute on the way, so none of them may raise."""
    return {name for name in dir(instance) if name[0] != "_" and isroutine(getattr(instance, name))}


def test_they_are_true_subclasses():
    assert isinstance(fitted().model, MLEModel)
    assert isinstance(fitted()._results, MLEResults)


def test_no_method_is_left_out():
    assert public_methods(fitted().model) == {
        *MODEL_CALLS,
        *MODEL_UNSUPPORTED.split(),
        "state_information",
    }
    expected = {*RESULTS_CALLS, *RESULTS_UNSUPPORTED.split(), *TESTED_ELSEWHERE.split()}
    assert public_methods(fitted()) == expected


def test_no_attribute_of_stock_results_is_missing():
    stock = MLEModel(np.arange(5.0), 1, obs_cov=[[1.0]], initialization="approximate_diffuse")
    names = {name for name in dir(stock.smooth([])) if name[0] != "_"}
    assert names <= set(dir(fitted()))


def test_a_subclass_may_use_the_names_of_internals():
    class Own(TEEModel):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.spec = self.likelihood = self.options = "mine"

    res, expected = (model(market(100)).smooth(PARAMS) for model in (Own, TEEModel))
    res._results.estimate = res._results.last_period = res._results.cov_is_inherited = "mine"
    assert str(res.extend([0.1]).summary()) == str(expected.extend([0.1]).summary())


@pytest.mark.parametrize("name", MODEL_CALLS)
def test_model_methods_run_and_leave_the_model_as_it_was(name):
    model = TEEModel(market(100))
    before = model.loglike(PARAMS)
    model.update(PARAMS)
    getattr(model, name)(*MODEL_CALLS[name])
    assert model.loglike(PARAMS) == before


@pytest.mark.parametrize("name", RESULTS_CALLS)
def test_results_methods_answer(name):
    assert getattr(fitted(), name)(*RESULTS_CALLS[name]) is not None


def test_unsupported_methods_give_a_reason():
    res = fitted()
    for owner, names in (res.model, MODEL_UNSUPPORTED), (res, RESULTS_UNSUPPORTED):
        for name in names.split():
            with pytest.raises(
                NotImplementedError, match=rf"{name} is not available for the TEE\. \w"
            ):
                getattr(owner, name)(1)
    for name in ("initialization", "initial_variance", "loglikelihood_burn", "tolerance"):
        with pytest.raises(NotImplementedError, match=name):
            setattr(res.model, name, 1)
    with pytest.raises(NotImplementedError, match="matrix"):
        res.model["transition", 0, 0] = 0.5


def test_inherited_statistics():
    res = fitted()
    assert res.aic == pytest.approx(-2 * res.llf + 12)
    assert res.bic == pytest.approx(-2 * res.llf + 6 * np.log(1199))
    assert_allclose(res.fittedvalues + res.resid, res.model.endog[:, 0])
    assert res.mse == pytest.approx((res.resid**2).mean())
    for name in ("test_normality", "test_heteroskedasticity", "test_serial_correlation"):
        assert_allclose(getattr(res, name)(None), getattr(MLEResults, name)(res._results, None))

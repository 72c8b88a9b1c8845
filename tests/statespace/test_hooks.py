"""The private parts of statsmodels that tsee overrides are still there.

An override of a hook that has been renamed would be silently ignored.
"""

import inspect

import pytest
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

# Each hook, with the arguments that come first.
OVERRIDDEN = {
    MLEModel: {
        "_get_extension_time_varying_matrices": "params exog out_of_sample extend_kwargs",
        "_get_index_loc": "key base_index",
        "_get_index_with_final_state": "",
        "_get_init_kwds": "",
        "_get_prediction_index": "start end index silent",
        "_hessian_complex_step": "params",
        "_hessian_finite_difference": "params",
        "_init_dates": "dates freq",
        "_res_classes": "",
        "_wrap_results": "params result return_raw cov_type cov_kwds results_class wrapper_class",
    },
    MLEResults: {
        "_apply": "mod refit fit_kwargs",
        "_cov_params_approx": "",
        "_cov_params_oim": "",
        "_cov_params_opg": "",
        "_cov_params_robust_approx": "",
        "_cov_params_robust_oim": "",
        "_get_robustcov_results": "cov_type",
    },
    DynamicFactorMQ: {"_em_iteration": "params0 init mstep_method"},
    ExponentialSmoothing: {"_compute_concentrated_states": "params", "_get_init_kwds": ""},
    SimulationSmoother: {
        "_initialize_representation": "prefix",
        "_kalman_filter": "",
        "_kalman_smoother": "",
    },
}


@pytest.mark.parametrize(
    ("owner", "name"), [(owner, name) for owner, hooks in OVERRIDDEN.items() for name in hooks]
)
def test_an_overridden_hook_exists_with_its_arguments(owner, name):
    hook, expected = getattr(owner, name), OVERRIDDEN[owner][name].split()
    arguments = list(inspect.signature(getattr(hook, "fget", hook)).parameters)[1:]
    assert arguments[: len(expected)] == expected

"""Why a test of statsmodels' fails on tsee's filters. docs/own-models.md explains each cause."""

import re

# Each pattern is sought in "file::test: error". The first cause that matches counts.
CAUSES = {
    "Cython internals": [
        r"reaches into statsmodels' own compiled filter",
        r"has no attribute '(smooth_method|filter_method|seek|scaled_smoothed_diffuse\w+)'",
        r"^test_(concentrated|sarimax)::test_concentrated_scale\w*: TypeError",  # tmp1 to tmp4
        r"^test_collapsed::\w+::test_using_collapsed: AssertionError",
        r"^test_chandrasekhar::test_invalid: Failed: DID NOT RAISE",
    ],
    "alternate timing": [r"Leave out alternate_timing"],
    "a stationary start without a stationary distribution": [
        r"A stationary start needs every eigenvalue"
    ],
    "data that contradict the model": [r"is known exactly, and the data differ from it"],
    "a draw read before it is made": [r"until simulate\(\) has drawn it"],
    "nothing to fit, or no valid start": [
        r"^test_mlemodel::test_integer_params: .*scale cannot be concentrated out",
        r"^test_sarimax::test_plot_too_few_obs: Failed: DID NOT WARN",
        r"^test_structural::test_lltrend_cycle_seasonal_reg_ar1: .*outside the model's constraints",
    ],
    "values where statsmodels has none": [
        r"^test_weights::test_smoothed_state_obs_weights_TVSS.*nan location mismatch",
        r"^test_exact_diffuse\w+::\w+_KFAS::test_smoothed_measurement_disturbance_cov: Assert",
        r"^test_univariate::test_nondiagonal_obs_cov_disturbance_cov_warns: Failed: DID NOT WARN",
    ],
    "last digits": [
        r"^test_(dynamic_factor|sarimax|structural|varmax)::test_extend_results\w*: Assert",
        r"^test_prediction::test_concatenated_predict_varmax\S+: Assert",
        r"^test_smoothing::TestMultivariateVARUnivariate\w*::test_\w+_cov: Assert",
        r"^test_exponential_smoothing::\w+KnownInitialization::test_estimated_params: Assert",
        r"^test_dynamic_factor::TestDynamicFactor_exog1::test_bse_approx: Assert",
    ],
    "words": [r"^test_mlemodel::test_(cov_params|summary): Assert"],
}
UNEXPLAINED = "unexplained"


def cause_of(test, error):
    text = " ".join(f"{test}: {error}".split())
    for cause, patterns in CAUSES.items():
        if any(re.search(pattern, text) for pattern in patterns):
            return cause
    return UNEXPLAINED

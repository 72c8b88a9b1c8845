"""Identification by the auxiliary performance index."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import EstimationWarning

import tsee
from examples import inertial_navigation as navigation
from tests.support.dense import assert_close
from tsee.kalman.backends import BACKENDS

MATRICES = {
    "transition": [["a", 0.4, 0], [-0.3, "b", 0.5], [0, 0.2, 0.6]],
    "design": [[1, 0, 0], [0.5, "c", 0]],
    "state_cov": np.diag([1.0, 0.5, 0.8]),
    "obs_cov": [[0.3, 0], [0, 0.2]],
    "state_input": [0, 0, "gain"],
}
TRUTH = np.array([0.7, 0.4, 1.2, 0.9])


def simulated_model(periods, seed, **options):
    exog = np.random.default_rng([seed, 1]).normal(size=periods)
    endog = tsee.LTIMIMOModel(np.zeros((periods, 2)), exog, **MATRICES).simulate(
        TRUTH, periods, rng=seed
    )
    return tsee.LTIMIMOModel(endog, exog, **MATRICES | options)


def test_it_equals_the_papers_index_in_standard_observable_form():
    endog = navigation.simulate(60, seed=0)
    matrices = {name: np.array(value) for name, value in navigation.matrices([0.05]).items()}
    transition = matrices["transition"]
    change = np.array([np.linalg.matrix_power(transition, j)[0] for j in range(4)])
    companion = np.vstack([np.eye(4)[1:], -np.poly(transition)[:0:-1]])
    assert_close(companion @ change, change @ transition)
    observable = tsee.LTIMIMOModel(
        endog,
        transition=companion,
        design=[1, 0, 0, 0],
        state_cov=change @ matrices["state_cov"] @ change.T,
        obs_cov=0.01,
        initial_state_cov=change @ change.T,
    )
    stacks = np.lib.stride_tricks.sliding_window_view(endog, 4)
    errors = stacks - observable.filter([]).predicted_state.T[: len(stacks)]
    value, _ = tsee.AuxiliaryIndex(navigation.build(endog)).evaluate([0.05])
    assert_close(value, (errors**2).sum(axis=1).mean() / 2, 1e-7)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("start", ["stationary", "diffuse"])
def test_gradient(backend, start):
    model = simulated_model(80, 0, backend=backend, initialization=start)
    model.ssm.endog[1, 20] = np.nan
    index, params = tsee.AuxiliaryIndex(model), TRUTH - 0.1
    expected = approx_fprime(params, lambda x: index.evaluate(x)[0], centered=True)
    assert_close(index.evaluate(params)[1], expected, 1e-7)


def test_the_estimate_converges_to_the_truth():
    def error(periods):
        fits = [tsee.AuxiliaryIndex(simulated_model(periods, seed)).fit() for seed in range(5)]
        assert all(fit.converged for fit in fits)
        return np.sqrt(np.mean([(fit.params - TRUTH) ** 2 for fit in fits]))

    short, long = error(200), error(12_800)
    # 64 times the data should leave an eighth of the error.
    assert long < short / 4
    assert long < 0.03


def test_summary_and_plot():
    model = simulated_model(300, 1)
    with model.fix_params({"gain": 0.9}):
        results = tsee.AuxiliaryIndex(model).fit()
    assert "gain (fixed)" in results.summary().as_text()
    assert "1, 2" in results.summary().as_html()
    upper, lower = results.plot_criterion("c").axes
    grid, values = upper.lines[0].get_data()
    assert grid[values.argmin()] == pytest.approx(results.params["c"])
    assert_close(lower.lines[0].get_ydata()[1:-1], np.gradient(values, grid)[1:-1], 1e-2)


def test_it_sees_only_the_ratios_of_variances():
    nile = sm.datasets.nile.load_pandas().data["volume"]
    model = tsee.factored(sm.tsa.UnobservedComponents)(nile, "llevel", use_exact_diffuse=True)
    with pytest.warns(EstimationWarning, match="does not identify: sigma2.irregular, sigma2.level"):
        tsee.AuxiliaryIndex(model).fit()


def test_models_it_cannot_take():
    endog = np.arange(30.0)
    hidden = tsee.LTIMIMOModel(
        endog, transition=[["a", 0], [0, 0.5]], design=[1, 0], state_cov=np.eye(2), obs_cov=1
    )
    with pytest.raises(tsee.DataError, match=r"not observable: .* only 1 of its 2 states"):
        tsee.AuxiliaryIndex(hidden).fit()
    varying = tsee.LTIMIMOModel(
        endog, transition="a", design=endog[None, None], state_cov=1, obs_cov=1
    )
    with pytest.raises(tsee.DataError, match="do not vary in time"):
        tsee.AuxiliaryIndex(varying).fit()
    with pytest.raises(TypeError, match=r"tsee.factored"):
        tsee.AuxiliaryIndex(sm.tsa.SARIMAX(endog))

"""The simulation smoother and the state weights, against the dense joint Gaussian.

A draw is linear in its variates, so its mean and covariance are found exactly, with no sampling.
"""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.statespace.tools import compute_smoothed_state_weights

import tsee
from benchmarks import ill_conditioned
from benchmarks.differential.judge import Judge
from tests.support.dense import assert_close, condition, random_problem
from tsee.kalman.backends import BACKENDS
from tsee.statespace.matrices.joint_system import JointSystem

RNG = np.random.default_rng(0)
GROWTH = RNG.normal(size=(25, 2))
GROWTH[3, 0] = GROWTH[9] = np.nan
SEASONAL = {"order": (1, 1, 1), "seasonal_order": (0, 0, 1, 4), "use_exact_diffuse": True}
VARMA = [0.1, -0.2, 0.5, 0.1, -0.2, 0.4, 1.0, 0.3, 0.8, 0.2, 0.4]


def general(backend, **shape):
    problem = random_problem(1, **shape)
    design, transition, intercept, loading, noise_cov, mean, cov = (
        np.moveaxis(array, 0, -1) if i < 5 else array for i, array in enumerate(problem.matrices)
    )
    model = tsee.FactoredMLEModel(problem.endog, 3, k_posdef=len(noise_cov) - 2, backend=backend)
    model["design"], model["transition"], model["selection"] = design, transition, loading[2:, 2:]
    model["obs_intercept"], model["state_intercept"] = intercept[:2], intercept[2:]
    model["obs_cov"], model["state_cov"] = noise_cov[:2, :2], noise_cov[2:, 2:]
    model["cross_cov"] = noise_cov[2:, :2]
    model.initialize_known(mean, cov)
    return model


def arima(backend):
    model = tsee.factored(sm.tsa.SARIMAX)(GROWTH[:, 0], backend=backend, **SEASONAL)
    model.update([0.5, 0.3, -0.6, 2.0])
    return model


MODELS = {
    "correlated": lambda backend: general(backend, varying=True, correlated=True, missing=True),
    "one shock": lambda backend: general(backend, q=1),
    "singular and diffuse": arima,
}


def exact_moments(model):
    """The mean and covariance of the drawn (states, ε, η), each laid out period by period."""
    nobs, sizes = model.nobs, [model.k_endog, model.ssm.k_posdef]
    simulator, ends = model.simulation_smoother(), np.cumsum(np.multiply(sizes, nobs))

    def draw(variates):
        simulator.simulate(-1, *np.split(variates, ends))
        shocks = simulator.simulated_measurement_disturbance, simulator.simulated_state_disturbance
        return simulator.simulated_state.T.ravel(), np.vstack(shocks).T.ravel()

    units = np.eye(ends[-1] + model.k_states)
    means, draws = draw(0 * units[0]), zip(*map(draw, units), strict=True)
    return [
        (mean, (each - mean).T @ (each - mean))
        for mean, each in zip(means, map(np.array, draws), strict=True)
    ]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", MODELS)
def test_draws_have_the_conditional_mean_and_covariance(name, backend):
    model = MODELS[name](backend)
    expected = condition(JointSystem(model.ssm).problem)
    (states, state_cov), (noise, noise_cov) = exact_moments(model)
    assert_close(states, expected.states[:-1].ravel())
    assert_close(state_cov, expected.state_cov[:-1, :, :-1].reshape(state_cov.shape))
    assert_close(noise, expected.noise.ravel())
    assert_close(noise_cov, expected.noise_cov.reshape(noise_cov.shape))


@pytest.mark.parametrize("backend", ["ud", "svd", "cholesky"])
def test_draws_in_the_ill_conditioned_example(backend):
    endog = ill_conditioned.simulate(1e-8, np.random.default_rng(0), nobs=12)
    judge = Judge(ill_conditioned.StatsmodelsModel(endog, 1e-8), np.array([3.0]))
    model = ill_conditioned.tsee_model(endog, 1e-8, backend)
    model.update([3.0])
    (states, cov), _ = exact_moments(model)
    assert_close(states, judge.smoothed_state().T.ravel(), 1e-6)
    variances = [judge.smoothed_variance(i, t) for t in range(13) for i in range(4)]
    assert_close(cov.diagonal(), variances, 1e-6)
    # The sum that the sensors read is known to their precision, in every draw.
    simulator = model.simulation_smoother(rng=0)
    simulator.simulate()
    assert abs(simulator.simulated_state.sum(axis=0) - endog[:, 0])[1:].max() < 2e-7


def test_an_explosive_model_does_not_cancel():
    model = tsee.LTIMIMOModel(
        RNG.normal(size=600), transition=1.2, design=1, state_cov=1, obs_cov=1
    )
    results, simulator = model.smooth([]), model.simulation_smoother(rng=0)
    simulator.simulate()
    scaled = (simulator.simulated_state - results.smoothed_state) / results.smoothed_state_cov[
        0
    ] ** 0.5
    assert 0.85 < scaled.std() < 1.15


@pytest.mark.parametrize("method", ["kfs", "cfa"])
def test_a_seed_gives_the_draws_that_it_gives_in_statsmodels(method):
    found = []
    for model_class in tsee.factored(sm.tsa.VARMAX), sm.tsa.VARMAX:
        model = model_class(GROWTH, measurement_error=True)
        simulator, rng = model.simulation_smoother(method=method), np.random.default_rng(1)
        variates = rng.normal(size=(2, 25))
        for scale in 0.5, 1.0:
            model.update(scale * np.array(VARMA))
            simulator.simulate(**({"rng": rng} if method == "kfs" else {"variates": variates}))
        found.append(simulator.simulated_state)
    assert_close(*found)


def test_a_concentrated_scale_is_in_the_draws():
    model = tsee.factored(sm.tsa.SARIMAX)(30 * GROWTH[:, 0], concentrate_scale=True)
    expected = model.smooth([0.5]).smoothed_state_cov[0, 0]
    assert_close(exact_moments(model)[0][1].diagonal(), expected)


def test_bad_variates_and_early_reads_are_named():
    simulator = arima("ud").simulation_smoother()
    with pytest.raises(AttributeError, match="until simulate"):
        _ = simulator.simulated_state
    with pytest.raises(tsee.DataError, match="state_disturbance_variates needs 25 × 1 values"):
        simulator.simulate(state_disturbance_variates=np.zeros(24))


def test_weights_equal_statsmodels():
    ours, stock = (
        model_class(GROWTH, measurement_error=True).smooth(VARMA)
        for model_class in (tsee.factored(sm.tsa.VARMAX), sm.tsa.VARMAX)
    )
    for periods in {}, {"compute_t": [4, 20], "compute_j": [0, 3, 22]}:
        pairs = (compute_smoothed_state_weights(results, **periods) for results in (ours, stock))
        for found, expected in zip(*pairs, strict=True):
            assert_close(found, expected)


@pytest.mark.parametrize("name", MODELS)
def test_the_decomposition_adds_up_to_the_smoothed_state(name):
    model = MODELS[name]("ud")
    results = model.ssm.smooth()
    model["transition"] = 0 * model["transition"]
    parts = results.get_smoothed_decomposition()
    total = sum(np.nansum(part.reshape(*part.shape[:2], -1), axis=2) for part in parts)
    assert_close(total.T, results.smoothed_state)

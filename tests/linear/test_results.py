"""Forecasts, simulations and new data for the linear models, against the dense joint Gaussian."""

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.support.dense import assert_close, random_cov
from tsee.kalman.backends import BACKENDS

N, M, NOBS, STEPS = 3, 2, 14, 4
RNG = np.random.default_rng(0)
NOISE = random_cov(RNG, N + M)
MATRICES = {
    "transition": 0.4 * RNG.normal(size=(N, N)),
    "design": RNG.normal(size=(M, N)),
    "state_cov": NOISE[:N, :N],
    "obs_cov": NOISE[N:, N:],
    "cross_cov": NOISE[:N, N:],
    "state_input": 0.3 * RNG.normal(size=(N, M)),
    "obs_input": 0.3 * RNG.normal(size=(M, M)),
    "initial_state": RNG.normal(size=N),
    "initial_state_cov": random_cov(RNG, N),
}
ENDOG, EXOG, LAG = (
    RNG.normal(size=(NOBS, M)),
    RNG.normal(size=(NOBS + STEPS, M)),
    RNG.normal(size=M),
)
GAPPY = ENDOG.copy()
GAPPY[[2, 7, 9, 13], [0, 1, 0, 1]] = GAPPY[5] = np.nan


def paths(kind, start, shocks):
    """The model's equations as they are written: observations and states from given shocks."""
    state, lag, endog, states = start, LAG, [], []
    for shock, exog in zip(shocks, EXOG, strict=False):
        inputs = lag if kind == "pairwise" else exog
        lag = MATRICES["design"] @ state + MATRICES["obs_input"] @ inputs + shock[N:]
        endog.append(lag)
        states.append(state)
        state = MATRICES["transition"] @ state + MATRICES["state_input"] @ inputs + shock[:N]
    return np.array(endog), np.array(states)


def dense(kind, endog):
    """The distribution of [y, α] in every period given `endog`, and the log-likelihood."""
    periods = NOBS + STEPS
    start_root, noise_root = map(np.linalg.cholesky, (MATRICES["initial_state_cov"], NOISE))

    def outcome(normal):
        start = MATRICES["initial_state"] + start_root @ normal[:N]
        return np.hstack(paths(kind, start, normal[N:].reshape(periods, -1) @ noise_root.T))

    size = N + periods * (N + M)
    mean = outcome(np.zeros(size))
    root = np.stack([outcome(unit) - mean for unit in np.eye(size)], axis=-1)
    seen = np.nonzero(~np.isnan(endog))
    errors, design = endog[seen] - mean[seen], root[seen]
    total = design @ design.T
    left = np.eye(size) - design.T @ np.linalg.solve(total, design)
    loglike = (
        -(np.linalg.slogdet(2 * np.pi * total)[1] + errors @ np.linalg.solve(total, errors)) / 2
    )
    return mean + root @ design.T @ np.linalg.solve(total, errors), root @ left @ root.mT, loglike


def build(kind, endog, **options):
    if kind == "pairwise":
        return tsee.PairwiseMarkovModel(endog, **MATRICES | options, initial_lag=LAG)
    return tsee.LTIMIMOModel(endog, EXOG[: len(endog)], **MATRICES | options)


def inputs(kind, first, stop):
    return {"exog": EXOG[first:stop]} if kind == "mimo" else {}


CASES = [
    pytest.param(kind, endog, backend, id=f"{kind}-{name}-{backend}")
    for kind in ("mimo", "pairwise")
    for name, endog in (("whole", ENDOG), ("gappy", GAPPY))
    for backend in BACKENDS
    if (kind, name, backend[:4]) != ("pairwise", "gappy", "info")
]


def assert_forecasts(prediction, mean, cov):
    assert_close(prediction.predicted_mean, mean[:, :M])
    assert_close(prediction.var_pred_mean, cov[:, :M, :M])


@pytest.mark.parametrize(("kind", "endog", "backend"), CASES)
def test_states_forecasts_and_dynamic_prediction(kind, endog, backend):
    results = build(kind, endog, backend=backend).smooth([])
    mean, cov, loglike = dense(kind, endog)
    assert_close(results.llf, loglike)
    assert_close(results.smoothed_state.T, mean[:NOBS, M:])
    assert_close(results.smoothed_state_cov.T, cov[:NOBS, M:, M:])
    future = inputs(kind, NOBS, None)
    assert_forecasts(results.get_forecast(STEPS, **future), mean[NOBS:], cov[NOBS:])
    mean, cov, _ = dense(kind, endog[:8])
    dynamic = results.get_prediction(8, NOBS + STEPS - 1, dynamic=True, **future)
    assert_forecasts(dynamic, mean[8:], cov[8:])


@pytest.mark.parametrize(("kind", "endog", "backend"), CASES)
def test_append_extend_and_apply(kind, endog, backend):
    mean, cov, loglike = dense(kind, endog)
    first = build(kind, endog[:8], backend=backend).smooth([])
    extended = first.extend(endog[8:], **inputs(kind, 8, NOBS))
    middle = first.extend(endog[8:9], **inputs(kind, 8, 9))
    assert_close(first.llf + extended.llf, loglike)
    assert_close(extended.smoothed_state.T, mean[8:NOBS, M:])
    for results in (
        extended,
        middle.extend(endog[9:], **inputs(kind, 9, NOBS)),
        middle.append(endog[9:], **inputs(kind, 9, NOBS)),
        first.append(endog[8:], **inputs(kind, 8, NOBS)),
        first.apply(endog, **inputs(kind, 0, NOBS)),
    ):
        assert results.model.backend == backend
        forecast = results.get_forecast(STEPS, **inputs(kind, NOBS, None))
        assert_forecasts(forecast, mean[NOBS:], cov[NOBS:])


@pytest.mark.parametrize("kind", ["mimo", "pairwise"])
def test_simulation_and_impulse_responses(kind):
    results = build(kind, ENDOG).smooth([])
    shocks, start = np.random.default_rng(1).normal(size=(NOBS, N + M)), np.arange(N)
    simulated = results.simulate(NOBS, shocks[:, N:], shocks[:, :N], start)
    assert_close(simulated, paths(kind, start, shocks)[0])

    impulse = np.zeros((NOBS, N + M))
    impulse[0, 1] = 1
    response = paths(kind, start, shocks + impulse)[0] - simulated
    assert_close(results.impulse_responses(5, impulse=1), response[1:7])


@pytest.mark.parametrize(("kind", "endog"), [("mimo", ENDOG), ("pairwise", GAPPY)])
def test_simulated_futures_have_the_forecast_distribution(kind, endog):
    runs = 1500
    results = build(kind, endog).smooth([])
    futures = results.simulate(
        STEPS, anchor="end", repetitions=runs, rng=0, **inputs(kind, NOBS, None)
    )
    mean, cov, _ = dense(kind, endog)
    roots = np.linalg.cholesky(cov[NOBS:, :M, :M])
    normal = np.linalg.solve(roots, futures - mean[NOBS:, :M, None])
    assert abs(normal.mean(axis=2)).max() < 4 / np.sqrt(runs)
    assert abs(normal @ normal.mT / runs - np.eye(M)).max() < 4 * np.sqrt(2 / runs)


def test_a_smoothed_prediction_includes_the_lag():
    results = build("pairwise", ENDOG).smooth([])
    expected = ENDOG - results.smoothed_measurement_disturbance.T
    assert_close(results.predict(information_set="smoothed"), expected)
    with pytest.raises(tsee.DataError, match="needs the previous observation"):
        build("pairwise", GAPPY).smooth([]).predict(information_set="smoothed")


def test_what_is_unknown_in_the_future_is_asked_for():
    results = build("mimo", ENDOG).smooth([])
    for call in (
        lambda: results.forecast(2),
        lambda: results.append(ENDOG),
        lambda: results.extend(ENDOG),
    ):
        with pytest.raises(tsee.DataError, match=r"state_input and obs_input need .* period 14"):
            call()

    design = np.repeat(MATRICES["design"][..., None], NOBS, axis=2)
    varying = build("pairwise", ENDOG, design=design).smooth([])
    with pytest.raises(tsee.DataError, match="design varies in time and is unknown from period 14"):
        varying.forecast(2)
    constant = build("pairwise", ENDOG).smooth([])
    assert_close(varying.forecast(2, design=design[..., :2]), constant.forecast(2))
    assert_close(
        varying.append(ENDOG[:3], design=design[..., :3]).llf, constant.append(ENDOG[:3]).llf
    )


def test_dated_data_and_the_state_plot():
    dates = pd.bdate_range("2024-01-01", periods=NOBS + 1).delete(5)
    endog = pd.DataFrame(ENDOG, dates, ["north", "south"])
    results = build("pairwise", endog[:-2]).smooth([]).append(endog[-2:])
    assert results.forecast(1).index[0] == dates[-1] + pd.offsets.BDay()
    for kind in "smoothed", "filtered", "predicted":
        axes = results.plot_states(kind=kind, alpha=0.1).axes
        mean = getattr(results, f"{kind}_state")[2, :NOBS]
        margin = 1.6448536 * np.sqrt(getattr(results, f"{kind}_state_cov")[2, 2, :NOBS])
        assert_close(axes[2].lines[0].get_ydata(), mean)
        assert_close(
            axes[2].collections[0].get_paths()[0].vertices[:, 1].max(), max(mean + margin), 1e-6
        )

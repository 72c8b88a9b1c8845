"""The engine on singular, sparse and badly scaled models, where an inverse factor would fail."""

import warnings
from unittest.mock import Mock

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import PrecisionWarning

import tsee
from benchmarks.differential.judge import Judge
from tests.support.dense import assert_close, random_directions, random_problem
from tsee.kalman.covariance import passes
from tsee.kalman.estimates import Estimates
from tsee.kalman.problem import Matrices, Moving, Problem
from tsee.kalman.run import solve
from tsee.kalman.smoothing.diffuse import regress_diffuse

FACTORED = "ud", "svd", "cholesky"
WALK = np.random.default_rng(0).normal(size=220).cumsum()
SARIMAX, UC = sm.tsa.SARIMAX, sm.tsa.UnobservedComponents


def stock_model(model_class, endog, **options):
    model = model_class(endog, **options)
    model.ssm.tolerance = 0
    return model


def stock_scores(model, params):
    steps = params + 1e-30j * np.eye(len(params))
    return np.array([model.loglikeobs(step, complex_step=True).imag for step in steps]).T * 1e30


@pytest.fixture(scope="module", params=[[-0.43, -0.59, 0.0, 1.0], [0.46, -0.86, 1e-13, 1.0]])
def weekly(request):
    """The airline model, with a measurement error at or near its bound, and a few gaps."""
    options = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 52), "use_exact_diffuse": True}
    options["measurement_error"] = True
    endog, params = WALK.copy(), np.array(request.param)
    endog[[70, 71, 150]] = np.nan
    stock = stock_model(SARIMAX, endog, **options)
    stock.update(params)
    smoothed = stock.ssm.smooth()
    return endog, options, params, stock_scores(stock, params), smoothed


@pytest.mark.parametrize("backend", [*FACTORED, "conventional"])
def test_the_weekly_airline_model(weekly, backend):
    endog, options, params, scores, expected = weekly
    model = tsee.factored(SARIMAX)(endog, backend=backend, **options)
    assert_close(model.score(params), scores.sum(axis=0), 1e-8)
    assert_close(model.score_obs(params), scores, 1e-8)
    results = model.smooth(params, cov_type="none")
    assert_close(results.llf, expected.llf, 1e-11)
    assert_close(results.smoothed_state, expected.smoothed_state, 1e-8)
    assert_close(results.smoothed_state_cov, expected.smoothed_state_cov, 1e-7)


@pytest.mark.parametrize("backend", FACTORED)
def test_the_observed_information_of_a_long_moving_average(backend):
    options, params = {"order": (0, 0, 1), "seasonal_order": (0, 0, 1, 52)}, [-0.5, -0.6, 1.0]
    model = tsee.factored(SARIMAX)(np.diff(WALK), backend=backend, **options)
    expected = stock_model(SARIMAX, np.diff(WALK), **options).observed_information_matrix(params)
    assert_close(model.observed_information_matrix(params), expected, 1e-8)


@pytest.mark.parametrize("backend", FACTORED)
def test_a_vague_prior_costs_the_score_of_a_transition_no_digits(backend):
    """The start's variance is 1e14 times the data's."""
    options = {"level": "llevel", "cycle": True, "damped_cycle": True, "stochastic_cycle": True}
    endog, params = 1e-4 * WALK[:40], np.array([1e-8, 1e-8, 1e-8, 0.7, 0.9])
    judge = Judge(UC(endog, **options), params)
    model = tsee.factored(UC)(endog, backend=backend, **options)
    for i in 0, 3, 4:
        assert_close(model.score(params)[i], judge.score_obs(i).sum(), 1e-8)
        assert_close(model.score_obs(params)[:, i], judge.score_obs(i), 1e-8)


@pytest.mark.parametrize("backend", FACTORED)
def test_harmonics_that_the_first_weeks_barely_tell_apart(backend):
    options = {"level": "lltrend", "freq_seasonal": [{"period": 52.18, "harmonics": 5}]}
    options["use_exact_diffuse"] = True
    params = np.array([1.0, 0.0, 0.15, 0.03])
    judge = Judge(UC(WALK[:120], **options), params)
    model = tsee.factored(UC)(WALK[:120], backend=backend, **options)
    results = model.smooth(params, cov_type="none")
    assert_close(results.llf, judge.loglike, 1e-8)
    assert_close(results.smoothed_state_cov[3, 3, 2], judge.smoothed_variance(3, 2), 1e-6)
    assert_close(results.smoothed_state, judge.smoothed_state(), 1e-9)


def test_harmonics_of_a_year_of_days_are_warned_of():
    seasons = [{"period": 365.25, "harmonics": 5}]
    model = tsee.factored(UC)(WALK, "llevel", freq_seasonal=seasons, use_exact_diffuse=True)
    with pytest.warns(PrecisionWarning, match="barely tell the diffuse states apart"):
        model.loglike([1.0, 0.3, 0.01])


def test_the_accuracy_check_and_the_smoother_share_one_regression(monkeypatch):
    problem = random_problem(0, m=1, nobs=50, start="diffuse")
    problem.matrices.transition[0] = np.diag([1.0, 0.999, 0.998])
    monkeypatch.setattr("tsee.kalman.run.regress_diffuse", regress := Mock(wraps=regress_diffuse))
    run = solve(problem, "ud")
    run.check_accuracy()
    assert regress.call_count == 1
    assert np.isfinite(Estimates(run).smoothed_state).all()
    assert regress.call_count == 1


@pytest.mark.parametrize("roots", [[0.99] * 3, [0.9995, 0.999], [0.95] * 4 + [-0.3]])
def test_a_stationary_start_with_roots_close_together(roots):
    options = {"order": (len(roots), 0, 0), "trend": "c"}
    params = np.r_[1e-6, -np.poly(roots)[1:], 1.0]
    endog = SARIMAX(WALK[:30], **options).simulate(
        params, 30, initial_state=np.ones(len(roots)), rng=0
    )
    judge, model = (
        Judge(SARIMAX(endog, **options), params),
        tsee.factored(SARIMAX)(endog, **options),
    )
    assert_close(model.loglike(params), judge.loglike, 1e-8)
    for i in 0, 1, -1:
        assert_close(model.score(params)[i], judge.score_obs(i).sum(), 1e-6)
        assert_close(model.score_obs(params)[:, i], judge.score_obs(i), 1e-6)


@pytest.mark.parametrize("backend", [*FACTORED, "conventional"])
def test_nothing_reads_memory_that_it_has_not_written(backend, monkeypatch):
    """This start's weak columns are carried on the identity (see `linalg.triangularization`)."""
    options = {"order": (1, 0, 1), "seasonal_order": (0, 1, 1, 52)}
    endog, params = np.where(np.arange(220) % 7, WALK, np.nan), np.array([-0.49, 0.29, -0.22, 0.6])
    expected = stock_scores(stock_model(SARIMAX, endog, **options), params)

    def poisoned(shape, dtype=float):
        array = np.zeros(shape, dtype)
        array.reshape(-1).view(np.uint8)[:] = 0x7F
        return array

    model = tsee.factored(SARIMAX)(endog, backend=backend, **options)
    model.score(params)
    passes._TAPES.get.cache_clear()
    monkeypatch.setattr(np, "empty", poisoned)
    assert_close(model.score(params), expected.sum(axis=0), 1e-7)
    assert_close(model.score_obs(params), expected, 1e-7)


@pytest.mark.parametrize("backend", FACTORED)
def test_retriangularizing_under_a_vague_prior_costs_the_smoother_no_digits(backend):
    options = {"level": "lltrend", "seasonal": 12, "autoregressive": 2, "cycle": True}
    options |= {"damped_cycle": True, "stochastic_cycle": True}
    endog, params = 1e-4 * WALK[:50], np.r_[np.full(6, 1e-8), 0.7, 0.9, 0.5, -0.1]
    judge, model = (
        Judge(UC(endog, **options), params),
        tsee.factored(UC)(endog, backend=backend, **options),
    )
    assert_close(model.smooth(params, cov_type="none").smoothed_state, judge.smoothed_state(), 1e-7)
    assert_close(model.score(params)[6], judge.score_obs(6).sum(), 1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_gram_schmidt_and_reflections_agree_on_singular_seasonal_models_with_gaps(seed):
    rng, endog = np.random.default_rng(seed), WALK.copy()
    endog[rng.integers(220, size=4)] = np.nan
    options = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 52), "measurement_error": True}
    params = [*rng.uniform(-0.9, 0.9, 2), rng.choice([0, 1e-20, 1e-9]), 1]
    found, expected = (
        tsee.factored(SARIMAX)(endog, use_exact_diffuse=seed % 2, backend=backend, **options)
        for backend in ("ud", "cholesky")
    )
    assert_close(found.loglikeobs(params), expected.loglikeobs(params), 1e-10)
    assert_close(found.score_obs(params), expected.score_obs(params), 1e-8)


class Sensors(sm.tsa.statespace.MLEModel):
    """Bierman's example: three constants, and two precise sensors of almost the same sum."""

    def __init__(self, endog, delta):
        super().__init__(endog, 3)
        self.delta = delta
        self["design"], self["transition"] = [[1, 1, 1], [1, 1, 1 + delta]], np.eye(3)

    def update(self, params, **kwargs):
        variance = super().update(params, **kwargs)[0]
        self["obs_cov"] = variance * self.delta**2 * np.eye(2)
        self.initialize_known(np.zeros(3), variance * np.eye(3))


def sensor_data(delta):
    rng = np.random.default_rng(0)
    state = rng.normal(size=3)
    return state.sum() + delta * (state[2] * np.arange(2) + rng.normal(size=(30, 2)))


@pytest.mark.parametrize("backend", FACTORED)
def test_derivatives_lose_digits_as_a_factor_does_and_not_as_a_covariance(backend):
    endog, params = sensor_data(1e-8), np.array([2.0])
    expected = Judge(Sensors(endog, 1e-8), params).score_obs(0)
    model = tsee.factored(Sensors)(endog, 1e-8, backend=backend)
    assert_close(model.score(params)[0], expected.sum(), 1e-6)
    assert_close(model.score_obs(params)[:, 0], expected, 1e-6)


def sensors(severity, backend):
    delta = 10.0**-severity
    return tsee.factored(Sensors)(sensor_data(delta), delta, backend=backend), [2.0]


def small_units(severity, backend):
    """An approximate diffuse start of 1e6, over data of this many decimals."""
    model = tsee.factored(UC)(10.0**-severity * WALK, "strend", seasonal=12, backend=backend)
    return model, 10.0 ** (-2 * severity) * np.array([1, 0.1, 0.1])


def noiseless_small_units(severity, backend):
    model = tsee.factored(SARIMAX)(10.0**-severity * WALK, order=(0, 1, 1), backend=backend)
    return model, [0.3, 10.0 ** (-2 * severity)]


@pytest.mark.parametrize(
    ("build", "severity", "backend", "message"),
    [
        (sensors, 12, "ud", "times as precise"),
        (small_units, 4, "conventional", "conventional backend loses"),
        (noiseless_small_units, 13, "ud", "skipped as having zero innovation variance"),
    ],
)
def test_a_backend_says_when_it_loses_digits(build, severity, backend, message):
    model, params = build(severity, backend)
    for method in model.loglike, model.score, model.score_obs:
        with pytest.warns(PrecisionWarning, match=message):
            method(params)
    model, params = build(-1, backend)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.score(params)


@pytest.mark.parametrize("backend", [*FACTORED, "conventional"])
@pytest.mark.parametrize("start", ["known", "mixed"])
def test_segments_change_nothing(backend, start, monkeypatch):
    problem = random_problem(8, n=5, q=2, nobs=150, varying=True, missing=True, start=start)
    d = random_directions(problem, 8)

    def everything():
        run = solve(problem, backend, Moving.along(d))
        estimates = Estimates(run)
        found = *run.gradient(burn=40), *run.term_tangents(d), estimates.smoothed_state_cov
        found += estimates.smoothed_state, estimates.predicted_state_cov(), estimates.gain
        return len(list(run.first_pass.segments(backward=True))), found

    one, expected = everything()
    monkeypatch.setattr(passes, "TAPE_BYTES", 1)
    many, found = everything()
    assert one == 1
    assert many > 10
    for array, reference in zip(found, expected, strict=True):
        assert_close(array, reference, 1e-13)


@pytest.mark.parametrize("backend", [*FACTORED, "conventional"])
class TestZeroInnovationVariance:
    def model(self, endog, design, backend):
        matrices = {"transition": [[0.9, 0.2], [-0.1, 0.7]], "state_cov": [["q", 0.3], [0.3, 2.0]]}
        noise = np.zeros((len(design),) * 2)
        return tsee.LTIMIMOModel(
            endog,
            design=design,
            obs_cov=noise,
            initialization="stationary",
            backend=backend,
            **matrices,
        )

    def test_a_total_of_two_series_adds_nothing(self, backend):
        parts, design = (
            np.random.default_rng(0).normal(size=(300, 2)),
            np.array([[1, 0.3], [0.7, 1]]),
        )
        both = np.column_stack([parts, parts @ [0.1, 3]]), np.vstack([design, [0.1, 3] @ design])
        found, expected = self.model(*both, backend), self.model(parts, design, backend)
        assert_close(found.loglikeobs([1.5]), expected.loglikeobs([1.5]), 1e-12)
        assert_close(found.score([1.5]), expected.score([1.5]), 1e-10)
        both[0][200, 2] += 1e-4
        with pytest.raises(tsee.DataError, match=r"singular in period 200.*the data differ"):
            self.model(*both, backend).loglike([1.5])

    @pytest.mark.parametrize("constraints", ["m1 + unemp = 1", ["m1 + unemp = 1", "cpi = 0"]])
    def test_restricted_least_squares(self, backend, constraints):
        data = sm.datasets.macrodata.load_pandas().data
        endog, exog = data["infl"], sm.add_constant(data[["m1", "unemp", "cpi"]])
        expected = sm.GLM(endog, exog).fit_constrained(constraints).params
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore" if backend == "conventional" else "error", PrecisionWarning
            )
            found = tsee.factored(sm.RecursiveLS)(endog, exog, constraints, backend=backend).fit()
        assert_close(found.params, expected, 1e-7)


@pytest.mark.parametrize("backend", FACTORED)
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 7), (16, 4)])
def test_the_fast_path_for_small_models_equals_the_general_one(backend, varying, n, m, monkeypatch):
    rng = np.random.default_rng([n, m])
    endog = np.where(rng.random((400, m)) < 0.003, np.nan, rng.normal(size=(400, m)))
    model = sm.tsa.statespace.MLEModel
    ours, stock = (cls(endog, n, loglikelihood_burn=3) for cls in (tsee.factored(model), model))
    ours.backend, stock.ssm.tolerance = backend, 0
    root = rng.normal(size=(n, n))
    matrices = {
        "design": rng.normal(size=(m, n, 400 if varying else 1)),
        "transition": np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.3, 0.9, n),
        "selection": rng.normal(size=(n, n)),
        "state_cov": root @ root.T,
        "obs_cov": np.diag(rng.uniform(0.5, 2, m)),
        "obs_intercept": rng.normal(size=m),
        "state_intercept": rng.normal(size=n),
    }
    for each in ours, stock:
        each.initialize_known(root[0], root.T @ root)
        for name, matrix in matrices.items():
            each[name] = matrix
    general = ours.ssm._tsee_evaluate().loglike
    monkeypatch.setattr(ours.ssm, "_tsee_evaluate", None)
    assert_close(ours.loglike([]), general, 1e-13)
    assert_close(ours.loglike([]), stock.loglike([]), 1e-11)


@pytest.mark.parametrize("backend", FACTORED)
def test_a_series_that_a_singular_start_determines_adds_nothing_or_warns(backend):
    loading = np.eye(7, 4) * [1, 1, 1, 0]
    noise_cov, warned = np.diag([0.0, 1, 1, 0])[None], 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        root = rng.normal(size=(4, 3)) * [1, 0.1, 0.01]
        design = np.vstack([np.linalg.svd(root.T)[2][-1], rng.normal(size=(2, 4))])
        dynamics = design[None], np.eye(4)[None], np.zeros((1, 7)), loading[None]
        matrices = Matrices(*dynamics, noise_cov, np.zeros(4), root @ root.T)
        others = rng.normal(size=(5, 2))
        run, without = (
            solve(Problem(np.column_stack([np.full(5, first), others]), matrices), backend)
            for first in (0.0, np.nan)
        )
        if run.check_accuracy():
            warned += 1
        else:
            assert_close(run.loglikeobs, without.loglikeobs)
    assert warned < 15

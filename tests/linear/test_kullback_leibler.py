"""The Kullback-Leibler filters against the paper's figures and its equations in plain NumPy."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, signal, stats

from tsee import DataError, DataWarning, KullbackLeiblerFilter, symmetric_divergence

A = np.exp(-1)
EXPLOSIVE = np.array([[1.1, 0.3, -0.2], [-0.4, 1.05, 0.1], [0.2, 0.1, 0.7]])
DESIGN = np.array([[1.0, 0.5, -0.3], [0.2, -1.5, 0.8]])


def paper_example(n):
    """The paper's AR(1) state of variance 15, and its observations with unit noise."""
    rng = np.random.default_rng(0)
    state = signal.lfilter([np.sqrt(15 * (1 - A**2))], [1, -A], rng.standard_normal(n))
    return state, state + rng.standard_normal(n)


def two_series(seed, n=80):
    return np.random.default_rng(seed).standard_normal((n, 2)) @ [[2.0, 0.7], [0.0, 0.5]] + 1


def textbook_recursion(y):
    """Equations (37) to (40) as printed, with the covariance of y recomputed at each date."""
    state, cov = np.zeros(3), None
    states, gains = np.zeros((len(y), 3)), np.zeros((len(y), 3, 2))
    for t, row in enumerate(y):
        complete = y[: t + 1][~np.isnan(y[: t + 1]).any(axis=1)]
        if len(complete) < 3:
            continue
        obs_cov = np.cov(complete.T)
        if cov is None:
            cov = np.eye(3) * np.trace(obs_cov) / np.sum(DESIGN**2)
        else:
            state, cov = EXPLOSIVE @ state, EXPLOSIVE @ cov @ EXPLOSIVE.T
        seen = ~np.isnan(row)
        design, obs_cov = DESIGN[seen], obs_cov[np.ix_(seen, seen)]
        gain = cov @ design.T @ np.linalg.inv(design @ cov @ design.T + obs_cov)
        i_minus_kh = np.eye(3) - gain @ design
        state = state + gain @ (row[seen] - design @ state)
        cov = i_minus_kh @ cov @ i_minus_kh.T + gain @ obs_cov @ gain.T
        states[t], gains[t][:, seen] = state, gain
    return states, gains


def test_the_papers_limits():
    state, y = paper_example(1_000_000)
    res = KullbackLeiblerFilter(A, state_variance=15).filter(y)
    assert res.gain[-1] == pytest.approx(0.968, abs=0.003)
    assert res.obs_variance[-1] == pytest.approx(16, abs=0.1)
    assert res.state.var() == pytest.approx(15.1, abs=0.05)
    assert np.var(res.state - state) == pytest.approx(0.950, abs=0.005)


@pytest.mark.parametrize(("a", "h"), [(A, 1.0), (-0.9, 2.5), (0.0, 0.3), (1.0, 1.0), (0.5, -2.0)])
def test_the_scalar_gain_matches_the_variance(a, h):
    y = paper_example(60)[1]
    res = KullbackLeiblerFilter(a, h, state_variance=3).filter(y)
    estimate = 0.0
    for t in range(len(y)):
        variance = y[: t + 1].var() + 3 * h**2 / (t + 1)
        roots = np.roots([3 * (a * h) ** 2 + variance, -6 * a**2 * h, 3 * (a**2 - 1)])
        gain = roots.max() if h > 0 else roots.min()
        estimate = a * (1 - gain * h) * estimate + gain * y[t]
        assert_allclose([res.gain[t], res.state[t]], [gain, estimate], rtol=1e-11)


def test_with_no_real_root_the_gain_has_the_least_divergence():
    res = KullbackLeiblerFilter(1.5, state_variance=1).filter(paper_example(300)[1])

    def divergence(k):
        return symmetric_divergence(0, 1, 0, 2.25 * (1 - k) ** 2 + k**2 * res.obs_variance[-1])

    best = optimize.minimize_scalar(divergence)
    assert best.fun > 0.1
    assert res.gain[-1] == pytest.approx(best.x, rel=1e-6)


def test_nearly_equal_first_observations_do_not_blow_the_estimate_up():
    res = KullbackLeiblerFilter(0.0, state_variance=15).filter([5, 5, 5 + 1e-9])
    assert np.abs(res.state).max() < 10


@pytest.mark.parametrize("seed", range(5))
def test_the_multivariate_recursion_is_the_papers(seed):
    y = two_series(seed)
    y[np.random.default_rng(seed).random(y.shape) < 0.15] = np.nan
    res = KullbackLeiblerFilter(EXPLOSIVE, DESIGN).filter(y)
    states, gains = textbook_recursion(y)
    assert_allclose(res.state, states, rtol=1e-8, atol=1e-11)
    assert_allclose(res.gain, gains, rtol=1e-8, atol=1e-11)


@pytest.mark.filterwarnings("error")
def test_an_explosive_transition_keeps_the_gain_of_equation_52():
    res = KullbackLeiblerFilter(1.25).filter(paper_example(20_000)[1])
    assert res.gain[-1] == pytest.approx(1 - 1 / 1.25**2, abs=1e-3)


def test_a_collapsing_gain_warns_once_and_at_the_same_date_either_way():
    y = paper_example(50)[1]
    with pytest.warns(DataWarning, match="collapsed.*state_variance") as caught:
        gain = KullbackLeiblerFilter(A).filter(y).gain
    assert [warning.filename for warning in caught] == [__file__]
    assert gain[-1] < 1e-30

    live, dates = KullbackLeiblerFilter(A), []
    for t, value in enumerate(y):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            live.update(value)
        dates += [t] * len(caught)
    assert dates == [1 + np.argmax(gain[1:] < 1e-3)]


def test_collinear_series_warn():
    y = paper_example(50)[1]
    with pytest.warns(DataWarning, match="singular"):
        res = KullbackLeiblerFilter(EXPLOSIVE, DESIGN).filter(np.c_[y, 0.3 * y])
    assert not res.gain.any()


@pytest.fixture(params=["scalar", "multivariate"])
def case(request):
    """A maker of filters for data on a given scale, and data with gaps."""
    y = two_series(1)
    y[[0, 20, 21]] = np.nan
    y[30, 1] = np.nan
    if request.param == "scalar":
        return lambda scale=1: KullbackLeiblerFilter(A, state_variance=3 * scale**2), y[:, 0]
    return lambda scale=1: KullbackLeiblerFilter(EXPLOSIVE, DESIGN), y


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("history", [0, 25])
def test_one_observation_at_a_time_gives_the_same_so_nothing_looks_ahead(case, history):
    make, y = case
    whole, live = make().filter(y), make()
    if history:
        live.filter(y[:history])
    states, gains = zip(*(live.update(row) for row in y[history:]), strict=True)
    assert_array_equal(states, whole.state[history:])
    assert_array_equal(gains, whole.gain[history:])
    assert_array_equal(live.filter(y).state, whole.state)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_do_not_matter(case, scale):
    make, y = case
    assert_allclose(make(scale).filter(scale * y).gain, make().filter(y).gain, rtol=1e-9)


def test_a_refused_observation_leaves_the_filter_as_it_was(case):
    make, y = case
    live = make()
    live.filter(y[:-1])
    with pytest.raises(DataError, match="overflowed"):
        live.update(y[-1] * 1e200)
    assert_array_equal(live.update(y[-1]).state, make().filter(y).state[-1])


def test_a_missing_value_is_a_pure_prediction():
    y = pd.Series([1.0, -2.0, None, 3.0], dtype="Float64")
    res = KullbackLeiblerFilter(A, state_variance=15).filter(y)
    assert res.gain[2] == 0
    assert res.state[2] == A * res.state[1]
    assert res.obs_variance[2] == res.obs_variance[1]


def test_pandas_labels_are_kept():
    frame = pd.DataFrame(two_series(0), pd.bdate_range("2020-01-01", periods=80), ["u", "v"])
    scalar = KullbackLeiblerFilter(A, state_variance=3).filter(frame["u"])
    assert scalar.state.index.equals(frame.index)
    model = KullbackLeiblerFilter(EXPLOSIVE, DESIGN)
    res = model.filter(frame)
    assert res.state.index.equals(frame.index)
    assert_array_equal(res.gain["state.2", "u"], model.filter(frame.to_numpy()).gain[:, 2, 0])


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_the_plot_draws_every_gain(case, wrap):
    make, y = case
    res = make().filter(wrap(y))
    gains = np.asarray(res.gain).reshape(len(y), -1)
    lines = res.plot_convergence().axes[0].lines
    assert len(lines) == gains.shape[1]
    assert_array_equal(lines[-1].get_ydata()[40:], gains[40:, -1])


@pytest.mark.parametrize(
    ("arguments", "y", "cause"),
    [
        ({"state_variance": 0}, [1], "positive"),
        ({"state_variance": -1}, [1], "positive"),
        ({"state_variance": np.nan}, [1], "positive"),
        ({"transition": np.eye(2), "state_variance": 1}, [1], "one state"),
        ({"transition": np.nan}, [1], "NaN"),
        ({"transition": [1, 2]}, [1], "square"),
        ({"design": 0}, [1], "unobservable"),
        ({"design": [1, 2]}, [1], "column for each"),
        ({}, [[1, 2]], "1 value"),
        ({}, [1, np.inf], "infinite in row 1"),
        ({}, [], "no observations"),
        ({}, ["a"], "numbers"),
        ({"transition": np.diag([1.5, 9]), "design": [1, 0]}, np.sin(range(900)), "unobserved"),
    ],
)
def test_bad_input_names_its_cause(arguments, y, cause):
    with pytest.raises(DataError, match=cause):
        KullbackLeiblerFilter(**{"transition": A} | arguments).filter(y)


def test_the_divergence_is_the_integral_that_defines_it():
    g, f = stats.norm(0.3, 2), stats.norm(-1, 0.7)
    integral, _ = integrate.quad(
        lambda x: (g.pdf(x) - f.pdf(x)) * (g.logpdf(x) - f.logpdf(x)), -30, 30
    )
    assert symmetric_divergence(0.3, 4, -1, 0.49) == pytest.approx(integral, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_divergence_is_equation_34(seed):
    rng = np.random.default_rng(seed)
    m1, m2 = rng.standard_normal((2, 4))
    c1, c2 = (root @ root.T for root in rng.standard_normal((2, 4, 6)))
    i1, i2 = np.linalg.inv(c1), np.linalg.inv(c2)
    expected = (np.trace((c1 - c2) @ (i2 - i1)) + (m1 - m2) @ (i1 + i2) @ (m1 - m2)) / 2
    assert symmetric_divergence(m1, c1, m2, c2) == pytest.approx(expected, rel=1e-11)
    assert symmetric_divergence(m2, c2, m1, c1) == pytest.approx(expected, rel=1e-11)
    assert symmetric_divergence(m1, c1, m1, c1) == 0


def test_the_divergence_of_close_gaussians_does_not_cancel():
    assert symmetric_divergence(0, 1, 0, 1 + 2.0**-40) == pytest.approx(2.0**-81, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("cov", "cause"),
    [([[1, 1], [1, 1]], "positive definite"), ([[1, 0], [0.5, 1]], "symmetric"), (1, "dimension")],
)
def test_the_divergence_refuses_a_bad_covariance(cov, cause):
    with pytest.raises(DataError, match=cause):
        symmetric_divergence([0, 0], np.eye(2), [0, 0], cov)


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(Path(__file__).parents[2] / "examples/kullback_leibler.py"))


def test_the_papers_kalman_steady_states_to_the_digits_printed(example):
    local_level, ar1 = example["steady_states"]().to_numpy()
    assert list(map(round, local_level, (3, 4, 3))) == [19.314, 0.8284, 23.314]
    assert list(map(round, ar1, (4, 5, 4))) == [13.0957, 0.34178, 14.0957]


def test_the_example_puts_the_adaptive_filter_just_behind_the_kalman_filter(example):
    errors = example["compare"](200_000)[0]["error variance"]
    # Three standard errors of a variance from this many points.
    assert_allclose(errors, [0.929, 0.950, 1], rtol=3 * np.sqrt(2 / 200_000))
    assert errors.is_monotonic_increasing

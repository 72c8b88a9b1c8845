"""Matrices for later periods, against a model that is built on the whole sample at once."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tsee
from tests.support.dense import random_cov

pytestmark = pytest.mark.filterwarnings("error")

N, CUT = 12, 8
RNG = np.random.default_rng(0)
Y = RNG.normal(size=(N, 2))
START = {"initial_state": [0.3, -1, 2], "initial_state_cov": random_cov(RNG, 3)}


def draw():
    return {
        "transition": RNG.normal(size=(3, 3, N)) / 2,
        "design": RNG.normal(size=(2, 3, N)),
        "state_cov": np.eye(3)[..., None] + random_cov(RNG, 3, N).T,
        "obs_cov": np.eye(2)[..., None] + random_cov(RNG, 2, N).T,
        "cross_cov": RNG.normal(size=(3, 2, N)) / 5,
    }


VARYING = draw()
CONSTANT = {name: matrix[..., 0] for name, matrix in draw().items()}


def by_entries(y, **matrices):
    return tsee.LTIMIMOModel(y, **CONSTANT | START | matrices).smooth([])


def by_function(y, **matrices):
    model = tsee.LTIMIMOModel.from_function(y, lambda _: CONSTANT | START | matrices, [0.0])
    return model.smooth([0.0], cov_type="none")


def pairwise(y, **matrices):
    feedback = {"obs_input": [[0.2, -0.1], [0.3, 0.1]]}
    return tsee.PairwiseMarkovModel(y, **CONSTANT | START | feedback | matrices).smooth([])


def history(name, varies):
    """The whole matrix, and its form for the first periods."""
    whole = VARYING[name].copy()
    if not varies:
        whole[..., :CUT] = CONSTANT[name][..., None]
    return whole, whole[..., :CUT] if varies else CONSTANT[name]


every_case = pytest.mark.parametrize(
    ("build", "name", "varies"),
    [(by_entries, name, varies) for name in VARYING for varies in (True, False)]
    + [(build, "design", varies) for build in (by_function, pairwise) for varies in (True, False)],
)


@every_case
def test_new_data_one_period_at_a_time(build, name, varies):
    whole, first = history(name, varies)
    expected = build(Y, **{name: whole})
    appended = extended = build(Y[:CUT], **{name: first})
    for t in range(CUT, N):
        appended = appended.append(Y[t : t + 1], **{name: whole[..., t]})
        extended = extended.extend(Y[t : t + 1], **{name: whole[..., t]})
    assert_allclose(appended.smoothed_state, expected.smoothed_state, atol=1e-10)
    assert_allclose(extended.predicted_state[:, -1], expected.predicted_state[:, -1], atol=1e-10)


@every_case
@pytest.mark.parametrize("one_matrix", [True, False])
def test_the_future(build, name, varies, one_matrix):
    whole, first = history(name, varies)
    if one_matrix:
        whole[..., CUT:] = whole[..., [CUT]]
    future = {name: whole[..., CUT] if one_matrix else whole[..., CUT:]}
    res = build(Y[:CUT], **{name: first})
    blank = build(np.where(np.arange(N)[:, None] < CUT, Y, np.nan), **{name: whole})
    for signal_only in (False, True):
        found = res.get_forecast(N - CUT, signal_only=signal_only, **future)
        expected = blank.get_prediction(CUT, N - 1, signal_only=signal_only)
        assert_allclose(found.predicted_mean, expected.predicted_mean, atol=1e-10)
        assert_allclose(found.var_pred_mean, expected.var_pred_mean, atol=1e-10)
    simulated = res.simulate(N - CUT, anchor="end", rng=0, **future)
    assert_allclose(simulated, blank.simulate(N - CUT, anchor=CUT, rng=0), atol=1e-10)
    simulated = res.model.simulate(res.params, N, rng=0, **future)
    assert_allclose(simulated, blank.model.simulate(res.params, N, rng=0), atol=1e-10)
    assert_allclose(res.append(Y[CUT:], **future).llf, build(Y, **{name: whole}).llf)


def test_impulse_responses_take_one_later_matrix():
    whole, first = history("transition", True)
    whole[..., CUT:] = whole[..., [CUT]]
    res = by_entries(Y[:CUT], transition=first)
    found = res.impulse_responses(3, anchor=CUT - 1, transition=whole[..., CUT])
    assert_allclose(found, by_entries(Y, transition=whole).impulse_responses(3, anchor=CUT - 1))


def test_a_matrix_from_the_start_of_the_sample_is_recognised():
    whole, first = history("design", True)
    res = by_entries(Y[:CUT], design=first)
    assert_allclose(res.forecast(2, design=whole), res.forecast(2, design=whole[..., CUT:]))
    assert_allclose(res.append(Y[CUT:], design=whole).llf, by_entries(Y, design=whole).llf)


@pytest.mark.parametrize("saved", [False, True])
def test_one_period_s_matrix_is_not_taken_for_the_next(saved, tmp_path):
    whole, first = history("design", True)
    res = by_entries(Y[:CUT], design=first)
    with pytest.raises(tsee.DataError, match="design varies"):
        res.extend(Y[:CUT])
    day = res.extend(Y[[CUT]], design=whole[..., CUT])
    if saved:
        day.save(tmp_path / "day.json")
        day = tsee.load(tmp_path / "day.json")
    for call in (day.forecast, lambda: day.extend(Y[:1]), lambda: day.simulate(2, anchor="end")):
        with pytest.raises(tsee.DataError, match="design varies"):
            call()
    longer = res.append(Y[[CUT]], design=whole[..., CUT])
    for options in ({}, {"signal_only": True}):
        found, expected = (r.forecast(3, design=whole[..., -3:], **options) for r in (day, longer))
        assert_allclose(found, expected)


def local_level(y, obs_cov=np.nan):
    return tsee.LTIMIMOModel(y, transition=1, design=1, state_cov="q", obs_cov=obs_cov)


def test_free_entries_stay_the_same_parameters(tmp_path):
    y, params = Y[:, 0], [0.4, 1.5]
    res = local_level(y[:CUT]).smooth(params)
    assert_allclose(res.append(y[CUT:], obs_cov=np.nan).llf, local_level(y).loglike(params))
    assert_allclose(
        res.get_forecast(2, obs_cov="q").se_mean, res.get_forecast(2, obs_cov=0.4).se_mean
    )
    known = local_level(y, np.r_[[1.5] * CUT, [9] * (N - CUT)][None, None]).smooth([0.4])
    for update in (res.append, res.extend):
        update(y[CUT:], obs_cov=9).save(tmp_path / "new.json")
        new = tsee.load(tmp_path / "new.json")
        assert new.model.param_names == res.model.param_names
        assert_allclose(new.filtered_state[:, -1], known.filtered_state[:, -1])
    assert res.append(y[CUT:], obs_cov=9, refit=True).llf >= known.llf


def test_names_keep_their_values_when_they_change_places():
    model = tsee.LTIMIMOModel(Y[:CUT], **CONSTANT | START | {"design": [["a", "b", 0], [1, 0, 1]]})
    res = model.smooth([2, 5])
    for update in (res.append, res.extend, res.apply):
        found = update(Y[CUT:], design=[["b", "a", 0], [1, 0, 1]])
        assert found.llf == pytest.approx(update(Y[CUT:], design=[[5, 2, 0], [1, 0, 1]]).llf)


def test_daily_updates_of_a_function_do_not_nest():
    res = by_function(Y[:CUT], design=VARYING["design"][..., :CUT])
    for t in range(CUT, N):
        res = res.append(Y[[t]], design=VARYING["design"][..., t])
    assert res.model._tsee_spec.source.function.function.__name__ == "<lambda>"


def test_results_with_later_matrices_can_be_pickled():
    res = by_entries(Y[:CUT]).append(Y[CUT:], obs_cov=np.eye(2))
    assert pickle.loads(pickle.dumps(res)).llf == res.llf


@pytest.mark.parametrize("name", ["transition", "design", "obs_cov"])
def test_gaps_in_a_matrix_are_refused(name):
    gaps = VARYING[name].copy()
    gaps[0, 0, [3, 9]] = np.nan
    res = by_entries(Y[:CUT], **{name: VARYING[name][..., :CUT]})
    calls = {
        "NaN in 2 of 12 periods, first in period 3": lambda: by_entries(Y, **{name: gaps}),
        "masked": lambda: by_entries(Y, **{name: np.ma.masked_invalid(gaps)}),
        "NaN in new period 1": lambda: res.forecast(4, **{name: gaps[..., CUT:]}),
        "NaN in new period 0": lambda: res.append(Y[:1], **{name: gaps[..., 9]}),
        "no free parameter": lambda: res.extend(Y[:1], **{name: gaps[..., [9]]}),
    }
    for message, call in calls.items():
        with pytest.raises(tsee.DataError, match=message):
            call()


def test_matrices_that_could_not_apply_are_refused():
    res = pairwise(Y)
    with pytest.raises(tsee.DataError, match="this prediction has none"):
        res.predict(2, 5, design=CONSTANT["design"])
    with pytest.raises(tsee.DataError, match="cannot vary in time"):
        res.append(Y, obs_input=np.eye(2))


def test_a_saved_parameter_of_some_periods_still_loads(tmp_path):
    variance = np.array([[[1.0] * CUT + ["obs_cov[0,0]"] * (N - CUT)]], dtype=object)
    res, path = local_level(Y[:, 0], variance).smooth([0.4, 3]), tmp_path / "old.json"
    res.save(path)
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace('"obs_cov[0,0]"', "null", N - CUT), encoding="utf-8")
    assert tsee.load(path).llf == pytest.approx(res.llf)


def test_results_without_data_take_the_future_of_what_varied():
    whole, first = history("design", True)
    res = by_entries(Y[:CUT], design=first)
    expected = res.forecast(2, design=whole[..., CUT])
    res.remove_data()
    assert_allclose(res.forecast(2, design=whole[..., CUT]), expected)
    with pytest.raises(ValueError, match="a new obs_cov needs them"):
        res.forecast(2, design=whole[..., CUT], obs_cov=np.eye(2))

"""`fit_many` against single fits, and against the adjustments written out by hand."""

import os

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsee
from tests.support.markets import simulated_returns
from tsee.report.batch.parallel import Failure, run_each
from tsee.report.batch.ranking import rank_markets

MARKETS = {
    "calm": simulated_returns(1),
    "flat": np.zeros(300),
    "strong": simulated_returns(2, 0.5),
    "words": ["a", "b"],
    "weak": simulated_returns(3, 0.25).tolist(),
}


@pytest.fixture(scope="module")
def table():
    return tsee.fit_many(MARKETS, n_jobs=1, reps=39, rng=7)


def test_a_row_is_the_single_fit_and_its_test(table):
    res = tsee.TEEModel(MARKETS["calm"]).fit()
    test = res.test_efficiency(39, 7)
    row = table.loc["calm"]
    assert (row["pvalue"], row["statistic"], row["llf"]) == (test.pvalue, test.statistic, res.llf)
    assert list(row[res.params.index]) == list(res.params)
    assert row["last_beta"] == res.beta_band()["estimate"].iloc[-1]
    assert (row["start"], row["nobs"]) == (MARKETS["calm"].index[1], 399)


def test_rows_keep_their_order_and_are_ranked_by_the_evidence(table):
    assert list(table.index) == list(MARKETS)
    assert table["rank"].dropna().to_dict() == {"strong": 1, "weak": 2, "calm": 3}
    assert table.loc["strong", "flagged_share"] == 1


def test_a_series_that_fails_is_a_row_with_its_reason(table):
    assert list(table.index[table["error"].notna()]) == ["flat", "words"]
    assert "constant" in table.loc["flat", "error"]
    assert list(table["converged"]) == [True, False, True, False, True]


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_the_workers_do_not_change_the_answer(table, backend):
    with joblib.parallel_config(backend=backend):
        parallel = tsee.fit_many(MARKETS, n_jobs=2, reps=39, rng=7)
    assert_frame_equal(parallel, table, check_exact=True)


def test_a_drawn_seed_is_recorded():
    one = {"calm": MARKETS["calm"]}
    first = tsee.fit_many(one, reps=19, rng=np.random.default_rng(0))
    assert_frame_equal(tsee.fit_many(one, reps=19, rng=first.attrs["seed"]), first)


def test_a_wide_frame_with_model_options_and_no_test():
    frame = pd.DataFrame({"early": simulated_returns(4)[:300], "late": simulated_returns(5)[100:]})
    table = tsee.fit_many(frame, n_jobs=1, reps=0, lags=2, volatility="gjr", in_mean=False)
    model = tsee.TEEModel(frame["late"].dropna(), lags=2, volatility="gjr", in_mean=False)
    assert table.loc["late", "llf"] == model.fit().llf
    assert table[["rank", "pvalue", "pvalue_adjusted", "error"]].isna().all(axis=None)


@pytest.mark.filterwarnings("error")
def test_warnings_go_into_their_own_row():
    noted = simulated_returns(1)
    noted.attrs["warnings"] = ["A long gap."]
    series = {"prices": 100 + noted.to_numpy().cumsum(), "noted": noted, "clean": MARKETS["calm"]}
    warnings = tsee.fit_many(series, n_jobs=1, reps=0)["warnings"]
    assert "log_returns" in warnings["prices"]
    assert list(warnings[1:]) == ["A long gap.", ""]


def test_when_every_series_fails_there_is_still_a_table():
    table = tsee.fit_many({"short": [0.1, -0.2, 0.3]})
    assert "few" in table.loc["short", "error"]
    assert table["pvalue_adjusted"].isna().all()


@pytest.mark.parametrize(
    ("series", "options", "cause"),
    [
        ({}, {}, "no series"),
        ([MARKETS["calm"]], {}, "dict"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "named 'a'"),
        (MARKETS, {"volatility": "figarch"}, "volatility"),
        (MARKETS, {"lags": 0}, "lags"),
        (MARKETS, {"reps": 5}, "at least 19"),
        (MARKETS, {"reps": -1}, "reps"),
        (MARKETS, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_an_invalid_call_raises_and_is_not_blamed_on_the_series(series, options, cause):
    with pytest.raises(ValueError, match=cause):
        tsee.fit_many(series, **options)


@pytest.mark.parametrize("seed", range(5))
def test_the_adjustments_count_only_the_series_that_were_tested(seed):
    p = np.random.default_rng(seed).random(12) ** 3
    rows = {i: {"pvalue": value, "statistic": 1.0} for i, value in enumerate(p)}
    table = rank_markets({"broken": Failure("why")} | rows).drop("broken")
    rank = 1 + p.argsort().argsort()
    fdr = [min(1, (12 * p / rank)[p >= value].min()) for value in p]
    holm = [min(1, ((13 - rank) * p)[p <= value].max()) for value in p]
    assert_allclose(table["pvalue_adjusted"], fdr)
    assert_allclose(table["pvalue_holm"], holm)
    assert list(table["rank"]) == list(rank)


def test_an_unexpected_error_is_named():
    outcomes = dict(run_each(lambda x: 1 / x, {"a": 2, "b": 0}, 1, False))
    assert outcomes == {"a": 0.5, "b": Failure("ZeroDivisionError: division by zero")}


def test_a_killed_worker_costs_only_the_series_that_killed_it(tmp_path):
    def job(value):
        once = tmp_path / "once"
        if value == 4 and not once.exists():
            once.touch()
            os._exit(1)
        return os._exit(1) if value == 1 else 10 * value

    outcomes = dict(run_each(job, dict(enumerate(range(6))), 2, False))
    assert "died" in outcomes.pop(1).reason
    assert outcomes == {0: 0, 2: 20, 3: 30, 4: 40, 5: 50}


def test_the_verdict_on_request():
    markets = {
        "calm": simulated_returns(1),
        "flat": [0.0] * 99,
        "strong": simulated_returns(2, 0.5),
    }
    without = tsee.fit_many(markets, n_jobs=1, reps=39)
    table = tsee.fit_many(markets, n_jobs=1, reps=39, verdict=True)
    pd.testing.assert_frame_equal(table[without.columns], without)
    expected = tsee.TEEModel(markets["strong"]).fit().verdict(reps=39, rng=0)
    strong = table.loc["strong"]
    assert (strong["rank"], strong["verdict_pvalue_holm"]) == (1, 2 * expected.pvalue)
    assert strong["stretches"] == len(expected.stretches) > 0
    assert strong["stretches_end"] == expected.stretches["end"].iloc[-1]
    assert table["changed"].isna().tolist() == [False, True, False]
    with pytest.raises(ValueError, match="needs replicates"):
        tsee.fit_many(markets, reps=0, verdict=True)


def test_positions_stay_integers_beside_a_missing_one():
    markets = {"strong": simulated_returns(2, 0.5).to_numpy(), "flat": np.zeros(99)}
    table = tsee.fit_many(markets, n_jobs=1, reps=39, verdict=True)
    positions = table[["start", "end", "stretches_start", "stretches_end"]]
    assert all(text.isdecimal() for text in positions.loc["strong"].map(str))
    assert positions.loc["flat"].isna().all()

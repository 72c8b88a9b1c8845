"""Regressors and the model's other options, through `fit_many` and the command."""

import json

import numpy as np
import pandas as pd
import pytest

import tsee
from tests.tee.support import market
from tsee.cli import main

INDEX = market(400, 1)
STOCK = (0.8 * INDEX + market(400, 2, shocks="t")).rename("stock")
CALM = pd.Series(np.arange(400) % 5 == 0, INDEX.index, name="calm") * 1.0


def test_each_market_takes_the_regressors_of_its_own_days():
    markets = {"whole": STOCK, "late": STOCK.iloc[100:], "apart": STOCK.shift(3000, freq="D")}
    options = {"dist": "t", "in_mean": "vol"}
    table = tsee.fit_many(markets, n_jobs=1, reps=19, exog=INDEX, exog_variance=CALM, **options)
    for name, first in ("whole", 0), ("late", 100):
        res = tsee.TEEModel(
            STOCK[first:], INDEX[first:], exog_variance=CALM[first:], **options
        ).fit()
        assert table.loc[name, res.params.index].tolist() == res.params.tolist()
        assert table.loc[name, "pvalue"] == res.test_efficiency(19, 0).pvalue
    assert "no value on any day" in table.loc["apart", "error"]


def test_a_day_without_its_regressor_is_left_out_and_said_so():
    row = tsee.fit_many({"a": STOCK}, n_jobs=1, lags=0, exog_drift=INDEX.drop(INDEX.index[7])).iloc[
        0
    ]
    assert row["nobs"] == 399
    assert "no value on 1 of 400 days" in row["warnings"]
    assert row["mean_beta"] == pytest.approx(0.8, abs=0.15)
    assert np.isnan(row["pvalue"])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, returns in ("stock", STOCK), ("index", INDEX):
        np.exp(returns.cumsum() / 100).rename("close").rename_axis("date").to_csv(f"{name}.csv")
    CALM.rename_axis("date").to_csv("calm.csv")


@pytest.mark.usefixtures("files")
def test_the_flags_reach_the_model_and_are_recorded(capsys):
    flags = "--lags 0 --dist t --in-mean vol"
    flags += " --exog-drift returns:index.csv --exog-variance calm.csv"
    assert not main(f"fit stock.csv --json {flags}".split())
    record = json.loads(capsys.readouterr().out)
    regressors = {"exog_drift": INDEX[1:], "exog_variance": CALM[1:]}
    res = tsee.TEEModel(STOCK[1:], lags=0, dist="t", in_mean="vol", **regressors).fit()
    assert record["llf"] == pytest.approx(res.llf, abs=1e-6)
    assert [each["name"] for each in record["parameters"]] == res.model.param_names
    assert not main([*record["command"].split()[1:], "--json"])
    assert json.loads(capsys.readouterr().out)["llf"] == record["llf"]


@pytest.mark.usefixtures("files")
def test_prices_are_not_taken_as_a_regressor(capsys):
    assert main(["fit", "stock.csv", "--exog", "index.csv"]) == 1
    assert "returns:index.csv" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["start", "llf", "error", "pvalue", "rank", "stretches"])
def test_a_regressor_does_not_take_over_a_column_of_the_table(name):
    found, expected = (
        tsee.fit_many({"a": STOCK}, n_jobs=1, reps=19, exog=INDEX.rename(each))
        for each in (name, "x")
    )
    pd.testing.assert_frame_equal(found, expected.rename(columns={"x": f"exog.{name}"}))


@pytest.mark.usefixtures("files")
def test_name_and_folder_are_reserved_only_in_a_comparison():
    exog = pd.DataFrame({"name": INDEX, "folder": CALM})
    row = tsee.fit_many({"a": STOCK[1:]}, n_jobs=1, reps=0, exog=exog).iloc[0]
    exog.rename_axis("date").to_csv("x.csv")
    assert not main(["report", "stock.csv", "stock.csv", "--exog=x.csv", "--reps=19", "-j1"])
    first = pd.read_csv("tsee-report/ranking.csv").iloc[0]
    assert (first["name"], first["folder"]) == ("stock", "markets/1-stock")
    for name in exog:
        assert first[f"exog.{name}"] == pytest.approx(row[name], abs=1e-5)

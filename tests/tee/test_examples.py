"""The scripts that need a price file, and the simulated market in data/."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import tsee

ROOT = Path(__file__).parents[2]
SIMULATED = ROOT / "data" / "simulated_market.csv"


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / script), run_name="__main__")
    plt.close("all")


@pytest.mark.parametrize(
    ("script", "prices", "finding"),
    [("rtsi", "rtsi", "2016-01"), ("euro_stoxx_50", "stoxx50", "beta1 starts at 0.064")],
)
def test_the_papers_markets(script, prices, finding, reference_data, tmp_path, monkeypatch, capsys):
    figure = tmp_path / "figure.pdf"
    file = reference_data / "series" / f"{prices}.csv"
    run(monkeypatch, f"examples/{script}.py", file, "--figure", figure)
    assert finding in capsys.readouterr().out
    assert figure.stat().st_size > 0


def test_the_simulated_market_is_what_its_script_writes(tmp_path, monkeypatch):
    run(monkeypatch, "data/make_simulated_market.py", tmp_path / "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), pd.read_csv(SIMULATED))


def test_the_band_follows_the_true_slope_of_the_simulated_market():
    res = tsee.TEEModel(tsee.log_returns(tsee.read_prices(SIMULATED))).fit()
    band = res.beta_band(method="averaged")
    slope = pd.read_csv(SIMULATED)["true_beta1"].to_numpy()[2:]
    assert ((band["lower"] < slope) & (slope < band["upper"])).mean() > 0.9
    assert res.efficiency_periods()["efficient"].iloc[[0, -1]].tolist() == [False, True]

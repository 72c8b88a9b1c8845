"""Whole reports, made by the command from simulated prices."""

import json
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsee
from tests.support.markets import simulated_returns, write_prices
from tsee.cli import main

STRONG, CALM, SHORT = "<script>alert(1)</script>", "S&P_500 $x^$", "=1+1"
EVENT = "=<b>$a^$ 5%"
FADING = np.r_[np.full(200, 0.6), np.zeros(200)]


class Page(HTMLParser):
    """The tags, the links and the visible text of a report."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.ids, self.text = set(), [], set(), ""
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]
        self.ids |= {value for name, value in attrs if name == "id"}

    def handle_data(self, data):
        self.text += data


def result(folder):
    return json.loads((folder / "result.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    calm = simulated_returns(1)
    calm.iloc[300] = -69.3  # a split that was not adjusted for
    returns = pd.DataFrame({CALM: calm, SHORT: 0.0, STRONG: simulated_returns(2, FADING)})
    return Path(write_prices(tmp_path_factory.mktemp("reports") / "simulated.csv", returns))


@pytest.fixture(scope="module")
def comparison(prices):
    folder = prices.parent / "out"
    options = ["--reps=99", "--seed=3", "-j1", "--event", f"2010-10-12={EVENT}"]
    assert main(["report", str(prices), "-o", str(folder), *options]) == 0
    return folder


@pytest.fixture(scope="module")
def market(comparison):
    """The folder of the market that ranks first, which is a whole report on one market."""
    return comparison / result(comparison)["ranking"][0]["folder"]


def test_the_numbers_are_those_of_the_model(prices, market):
    returns = tsee.log_returns(tsee.read_prices(prices, column=STRONG))
    res = tsee.TEEModel(returns).fit()
    record = result(market)
    assert record["llf"] == res.llf
    assert [row["estimate"] for row in record["parameters"]] == list(res.params)
    assert record["tests"]["efficiency"]["pvalue"] == res.test_efficiency(99, 3).pvalue
    assert record["tests"]["constancy"]["pvalue"] == res.test_constancy(99, 3).pvalue
    verdict = res.verdict(reps=99, rng=3)
    assert record["verdict"]["pvalue"] == verdict.pvalue
    assert record["verdict"]["changed"] == verdict.changed
    stretches = pd.read_csv(market / "stretches.csv", parse_dates=["start", "end"])
    pd.testing.assert_frame_equal(stretches, verdict.stretches, check_dtype=False)
    assert_allclose(
        pd.read_csv(market / "events.csv")["se"], res.compare_periods("2010-10-12")["se"]
    )
    classical = tsee.classical_tests(returns, reps=99, rng=3)
    assert_allclose(pd.read_csv(market / "classical.csv")["pvalue"], classical["pvalue"])

    bands = pd.read_csv(market / "bands.csv", index_col="date", parse_dates=True)
    assert bands.index.equals(res.conditional_variance.index)
    assert_allclose(bands["return"], simulated_returns(2, FADING)[1:], atol=1e-9)
    assert_allclose(bands["beta1_plugin_lower"], res.beta_band()["lower"])
    uniform = res.beta_band(method="uniform", reps=99, rng=3)
    assert_allclose(
        bands[["beta1_averaged", "beta1_uniform_upper"]], uniform[["estimate", "upper"]]
    )
    student = tsee.TEEModel(returns, dist="t").fit().beta_band(method="averaged")
    assert_allclose(bands["beta1_t"], student["estimate"])
    assert bands["in_stretch"].sum() == stretches["nobs"].sum()
    wide = res.beta_band(method="simultaneous", reps=99, rng=3)
    assert_allclose(bands["beta1_simultaneous_upper"], wide["upper"])
    periods = pd.read_csv(market / "periods.csv").query("band == 'simultaneous' and not efficient")
    assert periods["nobs"].sum() == (wide["lower"] * wide["upper"] > 0).sum() > 100


def test_the_page_has_every_part(market):
    text = Page(market).text
    parts = ["Evidence against efficiency (p = 0.010)", "Periods", "Parameters", "Volatility"]
    parts += [
        EVENT,
        "Inefficient",
        "Moves continue",
        "Student-t",
        "Chow-Denning",
        "Ljung-Box",
        "Variance ratio",
        "--seed=3",
        result(market)["data"]["choices"]["sha256"],
    ]
    assert [part for part in parts if part not in text] == []
    assert "<span" not in text


def test_the_files_are_listed_and_real(comparison, market):
    for folder in (comparison, market):
        found = [p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()]
        assert sorted(found) == result(folder)["files"]
    for stem in (market / "efficiency", market / "volatility", comparison / "heat_map"):
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert b"/Type3" not in stem.with_suffix(".pdf").read_bytes()


def test_pages_are_self_contained_and_their_links_lead_somewhere(comparison, market):
    assert {link[:15] for link in Page(market).links} == {"data:image/png;"}
    page = Page(comparison)
    links = [link for link in page.links if not link.startswith("data:")]
    assert len(links) == 4
    assert all(link[1:] in page.ids or (comparison / link).is_file() for link in links)


def test_names_stay_text(comparison, market):
    assert "script" not in Page(comparison).tags | Page(market).tags
    assert "b" not in Page(market).tags
    assert pd.read_csv(market / "events.csv")["event"][1] == f"'{EVENT}"
    assert all(name in Page(comparison).text for name in (STRONG, CALM, SHORT))
    assert list(pd.read_csv(comparison / "ranking.csv")["name"]) == [STRONG, CALM, f"'{SHORT}"]
    assert r"S\&P\_500 \$x\textasciicircum{}\$" in (comparison / "ranking.tex").read_text("utf-8")


def test_the_comparison_adjusts_warns_and_explains_its_failure(comparison):
    first, second, failed = result(comparison)["ranking"]
    assert (first["pvalue"], first["pvalue_adjusted"]) == (0.01, 0.02)
    assert (first["verdict_pvalue"], first["verdict_pvalue_adjusted"]) == (0.01, 0.02)
    assert (first["stretches"] > 0, second["stretches"]) == (True, 0)
    assert (failed["rank"], failed["folder"]) == (None, None)
    text = Page(comparison).text
    assert "constant" in failed["error"]
    assert failed["error"] in text
    assert "split" in second["warnings"]
    assert second["warnings"] in text
    assert second["warnings"] in Page(comparison / second["folder"]).text


def test_the_recorded_command_repeats_a_report_byte_for_byte(prices, comparison, market, tmp_path):
    words = shlex.split(result(comparison)["command"])
    # As a process of its own, so that the figures come from a second one.
    command = [sys.executable, "-m", *words, "--column", STRONG, "-o", str(tmp_path), "-j2"]
    subprocess.run(command, check=True)
    # These two name the command, which has gained a column.
    for name in set(result(market)["files"]) - {"report.html", "result.json"}:
        assert (tmp_path / name).read_bytes() == (market / name).read_bytes(), name


def fields(value, path=""):
    """Every path through a JSON value that ends in something other than null, with its type."""
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {field for item in value for field in fields(item, f"{path}[]")} | {(path, list)}
    return set() if value is None else {(path, float if type(value) is int else type(value))}


def keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{path}[]")}
    items = value.items() if isinstance(value, dict) else ()
    return {path} | {key for name, item in items for key in keys(item, f"{path}.{name}")}


@pytest.mark.parametrize("kind", ["market", "comparison"])
def test_every_field_of_format_1_is_still_written(kind, request):
    """The stored files came from these simulated prices. They stand for good: never renew them."""
    stored = json.loads((Path(__file__).parent / f"format-1/{kind}.json").read_text("utf-8"))
    written = result(request.getfixturevalue(kind))
    assert (written["format"], written["kind"]) == (1, kind)
    assert keys(stored) <= keys(written)
    assert fields(stored) <= fields(written)


@pytest.mark.parametrize(
    ("name", "start", "end", "rejected", "efficient_from"),
    [
        ("rtsi", "1997-10-01", "2017-10-01", True, "2016-01"),
        ("stoxx50", "1998-02", "2017", False, "1998-02"),
    ],
)
def test_the_papers_markets(reference_data, capsys, name, start, end, rejected, efficient_from):
    source = str(reference_data / f"series/{name}.csv")
    assert main(["fit", source, "--start", start, "--end", end, "--reps=99", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["rejected"] is record["verdict"]["rejected"] is rejected
    assert record["periods"]["plugin"][-1]["start"].startswith(efficient_from)

"""The command, as a user meets it. Whole reports are tested in tests/report."""

import json
import shlex
import signal
import socket
import subprocess
import sys

import numba
import pytest

import tsee
from tests.support.markets import simulated_returns, write_prices
from tsee.cli import commands, main
from tsee.cli.terminal import Terminal
from tsee.report import comparison
from tsee.report.figures import Picture, market


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    """An empty folder with one price file. Figures take seconds to draw, so they are left out."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TSEE_DEBUG", raising=False)
    for module in (market, comparison):
        monkeypatch.setattr(module, "render", lambda *_, **__: ({}, Picture("", None)))
    write_prices("a.csv", simulated_returns(1))


@pytest.fixture
def run(capsys):
    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("line", "expected"),
    [("--version", tsee.__version__), ("--help", "yahoo:TICKER"), ("report --help", "--lags")],
)
def test_help_and_version_import_nothing_heavy(line, expected):
    command = [sys.executable, "-X", "importtime", "-m", "tsee", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert expected in done.stdout
    assert "tsee.cli" in done.stderr
    assert "numpy" not in done.stderr


def test_fit_prints_the_summary_and_on_request_the_tests(run):
    status, out, _ = run("fit a.csv")
    assert status == 0
    assert "sigma2.beta1" in out
    assert "H0" not in out
    out = run("fit a.csv --reps 19")[1]
    assert out.count("H0") == 2
    assert "against efficiency (p" in out


def test_flags_reach_the_model_and_the_recorded_command_repeats_them(run):
    flags = (
        "--lags 2 --volatility gjr --no-in-mean --start 2010-02 --frequency weekly --column close"
    )
    record = json.loads(run(f"fit a.csv --json {flags}")[1])
    returns = tsee.load_returns("a.csv", start="2010-02", frequency="weekly")
    assert (
        record["llf"] == tsee.TEEModel(returns, lags=2, volatility="gjr", in_mean=False).fit().llf
    )
    assert record["rejected"] is None
    assert json.loads(run(record["command"].removeprefix("tsee") + " --json")[1]) == record


def test_with_no_source_the_report_is_on_the_example_and_says_so(run, tmp_path):
    (tmp_path / "nasdaq").mkdir()
    status, out, err = run("report --reps 19")
    assert status == 0
    assert "example: the NASDAQ" in err
    assert "NASDAQ Composite: No evidence against efficiency" in out
    assert (tmp_path / "tsee-report/report.html").is_file()


@pytest.mark.parametrize("flags", ["--lags 2 --volatility gjr", "--volatility constant --alpha .1"])
def test_a_report_on_returns_without_dates_in_other_models(run, tmp_path, flags):
    simulated_returns(1).to_csv("r.csv", index=False, header=["r"])
    assert run(f"report r.csv --returns --reps 19 -o out --event 200 {flags}")[0] == 0
    assert "to observation" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_folder_and_other_sources_are_compared(run, tmp_path, monkeypatch):
    def offline(*_):
        raise tsee.ServiceError("Yahoo cannot be reached.")

    monkeypatch.setattr("tsee.io.loading.download", offline)
    (tmp_path / "more").mkdir()
    write_prices("more/a.csv", simulated_returns(2, 0.5))
    (tmp_path / "more/empty.csv").touch()
    status, out, err = run("report a.csv more yahoo:X --reps 39 -j1 -o out")
    assert status == 0
    assert "of 2 markets" in out
    assert "yahoo:X was not tested. Yahoo cannot be reached." in err
    ranking = json.loads((tmp_path / "out/result.json").read_text("utf-8"))["ranking"]
    assert [row["name"] for row in ranking] == ["a (2)", "a", "empty.csv", "yahoo:X"]
    assert run("fit yahoo:X")[::2] == (1, "tsee: error: Yahoo cannot be reached.\n")


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("fit", 2, "SOURCE"),
        ("plot a.csv", 2, "invalid choice"),
        ("fit a.csv --lags -1", 2, "from 0 up"),
        ("fit a.csv --lags 0", 1, "--exog-drift"),
        ("fit a.csv --lags 0 --exog-drift sp500 --reps 39", 1, "without --reps"),
        ("fit a.csv --alpha 5", 2, "0.05"),
        ("report a.csv --reps 0", 2, "from 1 up"),
        ("report a.csv --reps 5", 1, "at least 19"),
        ("report a.csv --event soon", 2, "2008-09-15=Lehman"),
        ("report a.csv --event 1999=x", 1, "--event 1999: 1999 is not inside the sample"),
        ("report a.csv --event 2011 --event 2011-01-05", 1, "2 usable returns"),
        ("fit missing.csv", 1, "missing.csv"),
        ("fit a.csv --start soon", 1, "soon"),
        ("fit a.csv --end 2010-01-20", 1, "few"),
        ("fit a.csv --column open", 1, "open"),
        ("report a.csv a.csv --start soon", 1, "soon"),
        ("report x.csv y.csv -j1", 1, "None of the 2"),
        ("report a.csv -o a.csv", 1, "another folder"),
        ("report nasdaq -o a.csv", 1, "is a file"),
        ("report nasdaq -o a.csv/out", 1, "Not a directory"),
        ("report . -o .", 1, "is a source"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, tmp_path, line, status, cause):
    before = contents(tmp_path)
    found, out, err = run(f"{line} -q")
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("tsee: error: ")
    assert cause in err
    assert contents(tmp_path) == before


def test_an_event_outside_one_market_of_several_is_left_out(run, tmp_path):
    write_prices("b.csv", simulated_returns(2, n=200))
    status, _, err = run("report *.csv --reps 19 -j1 -o out --event 2011-03 --event 2010-06")
    assert status == 0
    assert "b: The event 2011-03 is left out" in err
    tables = sorted(tmp_path.glob("out/markets/*/events.csv"))
    assert [len(table.read_text("utf-8").splitlines()) for table in tables] == [4, 3]


def test_fit_refuses_several_markets(run):
    write_prices("b.csv", simulated_returns(2))
    assert "2 markets (a, b)" in run("fit .")[2]
    assert "2 markets (a, b)" in run("fit *.csv")[2]


@pytest.mark.parametrize(("error", "status"), [(MemoryError("full"), 1), (KeyboardInterrupt, 130)])
def test_a_run_that_fails_late_leaves_the_earlier_report(run, tmp_path, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    assert run("report a.csv --reps 19 -o out")[0] == 0
    before = contents(tmp_path)
    monkeypatch.setattr(comparison, "render_page", fail)
    found, _, err = run("report a.csv a.csv --reps 19 -o out -j1 -q")
    assert (found, err.count("\n")) == (status, 1)
    assert contents(tmp_path) == before


def test_termination_cleans_up_like_an_interruption(run, tmp_path, monkeypatch):
    before = contents(tmp_path)
    monkeypatch.setattr(commands, "load_markets", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert run("report a.csv -o out") == (130, "", "tsee: interrupted\n")
    assert contents(tmp_path) == before


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(commands, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, err = run(f"report a.csv a.csv --scheduler {address}")
    assert (status, err.count("\n")) == (1, 1)
    assert f"No Dask scheduler answers at {address}" in err


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    double = numba.njit(lambda x: 2 * x)
    with Terminal(quiet=False).announcing_compilation():
        double(1)
        double(1.0)
    with Terminal(quiet=False).announcing_compilation():
        double(2)
    assert capsys.readouterr().err.count("compiling") == 1

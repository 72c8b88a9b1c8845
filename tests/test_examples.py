"""Run the code in the README, the docs and examples/, and check what the examples find."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support.markets import simulated_returns
from tsee.tee.results import TEEResults

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON_BLOCK = re.compile(r"(<!-- not run: [^\n]*-->\n)?```python\n(.*?)```", re.DOTALL)
NEED_A_FILE = {"rtsi", "euro_stoxx_50"}

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])
    yield
    plt.close("all")


def blocks(page):
    found = PYTHON_BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for skipped, code in found if not skipped]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page):
    shutil.copytree(ROOT / "data", "data")
    namespace = {"__name__": "__main__"}
    for code in blocks(page):
        exec(compile(code, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def check_closed_form(found):
    np.testing.assert_allclose(found["estimate"], found["closed_form"], rtol=1e-6)


def check_local_level(found):
    np.testing.assert_allclose(found["nile"].params, [1469.1, 15099], rtol=1e-4)
    assert (abs(found["simulated"].params - [0.5, 1.5]) < 3 * found["simulated"].bse).all()


def check_step_input(found):
    results = found["results"]
    assert results.mle_retvals["converged"]
    assert (abs(results.params - found["truth"]) < 3.5 * results.bse).all()
    np.testing.assert_allclose(results.smoothed_state[1, 2:], found["endog"][2:, 0], atol=1e-11)


def check_pupil_tracking(found):
    rmse = found["rmse"].to_numpy()
    np.testing.assert_allclose(rmse, np.tile(rmse[0], (5, 1)), rtol=1e-10)
    # 10,000 errors give each figure a standard error of 0.8%.
    np.testing.assert_allclose(rmse[0], [0.881, 0.852, 0.743], rtol=0.025)


def check_inertial_navigation(found):
    assert found["results"].converged
    assert 0.3 < found["results"].params["gamma"] / found["GAMMA"] < 3


def check_drifting_beta(found):
    # A window that ends on a date describes the half year before it.
    centred = found["rolling"].shift(-125)
    assert found["band"]["estimate"].corr(centred) > 0.9


CHECKS = {
    "drifting_beta": check_drifting_beta,
    "random_walk": check_closed_form,
    "autoregression": check_closed_form,
    "local_level": check_local_level,
    "step_input": check_step_input,
    "pupil_tracking": check_pupil_tracking,
    "inertial_navigation": check_inertial_navigation,
}


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_an_example_runs(script, capsys):
    if script.stem in NEED_A_FILE:
        with pytest.raises(SystemExit):
            runpy.run_path(str(script), run_name="__main__")
        return
    found = runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    if script.stem in CHECKS:
        CHECKS[script.stem](found)


@pytest.mark.parametrize(("script", "algorithm"), [("rtsi", "svd"), ("euro_stoxx_50", "ud")])
def test_a_market_can_be_fitted_by_its_papers_algorithm(script, algorithm, tmp_path, monkeypatch):
    days = pd.date_range("1998-02-28", "2017-09-30", freq="2ME")
    prices = 100 * np.exp(np.cumsum(np.asarray(simulated_returns(0, n=len(days)))) / 100)
    pd.Series(prices, days, name="Close").to_csv(tmp_path / "prices.csv", index_label="Date")
    # The other periods of the examples need daily data.
    monkeypatch.setattr(TEEResults, "compare_periods", lambda *_, **__: pd.DataFrame())
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path / "prices.csv"), "--reference"])
    found = runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert found["res"].mle_settings["algorithm"] == algorithm
    assert found["res"].llf > found["model"].loglike(found["model"].start_params)

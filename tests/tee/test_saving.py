"""Saved results."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import tsee
from tests.tee.support import PARAMS, fitted, market, rich_model, textbook
from tests.tee.test_sample import FORMS

pytestmark = pytest.mark.filterwarnings("error")
INDEXES = FORMS | {
    "fixed offset": market(300).tz_localize("+05:30"),
    "dateutil": market(300).tz_localize("dateutil/Europe/London"),
    "utc, hourly": market(300).set_axis(pd.date_range("2001", periods=300, freq="h", tz="UTC")),
}


def through_a_file(res):
    file = io.BytesIO()
    res.save(file)
    file.seek(0)
    return tsee.load(file)


@pytest.mark.parametrize("form", INDEXES)
def test_every_index_comes_back(form):
    res = tsee.TEEModel(INDEXES[form]).smooth(PARAMS)
    loaded = through_a_file(res)
    assert loaded.beta_band().to_csv() == res.beta_band().to_csv()
    assert repr(loaded.append([0.2]).forecast(3)) == repr(res.append([0.2]).forecast(3))


def test_options_fixed_parameters_and_extensions_come_back():
    res = rich_model(300).fit_constrained({"delta": 0.01}, cov_type="opg")
    new = {"endog": [0.3], "exog": [[1.0, 2.0]]}
    for original in res, res.append(**new), res.extend(**new):
        loaded = through_a_file(original)
        assert str(loaded.summary()) == str(original.summary())
        assert_frame_equal(loaded.beta_band(2), original.beta_band(2), check_exact=True)
        assert_series_equal(*(r.forecast(1, exog=[1.0, 0.0]) for r in (loaded, original)))


def test_a_new_process_gives_the_same_bands(tmp_path):
    res, methods = fitted(), ("plugin", "averaged", "simultaneous")
    res.save(tmp_path / "fit.json")
    script = (
        "import numpy, tsee; res = tsee.load('fit.json');"
        f"numpy.save('bands', [res.beta_band(method=m, reps=19) for m in {methods}])"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [res.beta_band(method=method, reps=19) for method in methods]
    assert_allclose(np.load(tmp_path / "bands.npy"), expected, rtol=1e-12)


def test_format_1_still_opens():
    """The file holds simulated returns. It must never be written again."""
    res = tsee.load(Path(__file__).with_name("saved_format_1.json"))
    assert res.converged
    assert res.fixed_params == ["delta"]
    assert res.beta_band().index[0] == pd.Timestamp("2001-01-03", tz="Europe/Berlin")
    assert res.llf == pytest.approx(textbook(res.model, res.params.to_numpy())["loglike"].sum())
    assert res.llf == pytest.approx(res.model.fit_constrained({"delta": 0.01}).llf)


def test_format_2_still_opens():
    """The file holds simulated returns. It must never be written again."""
    res = tsee.load(Path(__file__).with_name("saved_format_2.json"))
    assert res.llf == pytest.approx(-109.40785955831596, rel=1e-12)
    forecast = res.forecast(exog=1.0, exog_drift=2.0, exog_variance=0.5)
    assert forecast.iloc[0] == pytest.approx(1.817624473024424, rel=1e-12)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: "[1, 2]", "not a file written by"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "upgrade tsee"),
        (lambda text: text.replace('"returns": [', '"returns": [1.0, '), "damaged"),
        (lambda text: text.replace('"b1"', '"b2"'), "damaged"),
    ],
)
def test_a_bad_file_is_refused(damage, message, tmp_path):
    path = tmp_path / "fit.json"
    fitted().save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(tsee.DataError, match=message):
        tsee.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "fit.json"
    res = fitted().model.fit()
    res.save(path)
    res._estimate.theta[0] = np.nan
    with pytest.raises(ValueError, match="JSON"):
        res.save(path)
    assert json.loads(path.read_text())["format"] == 1
    assert list(tmp_path.iterdir()) == [path]

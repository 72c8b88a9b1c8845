"""What a TEEModel accepts as data, and what it refuses."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.tee.support import PARAMS, market, rich_data
from tsee import DataError, DataWarning, TEEModel

pytestmark = pytest.mark.filterwarnings("error")
Y = market(300)
DATES = Y.index

FORMS = {
    "holidays": Y,
    "time zone": Y.tz_localize("Europe/Berlin"),
    "frame": Y.to_frame(),
    "array": Y.to_numpy(),
    "column": Y.to_numpy()[:, None],
    "list": Y.tolist(),
    "padded": np.r_[np.nan, Y, np.nan, np.nan],
    "nullable": Y.astype("Float64"),
    "frequency": Y.set_axis(pd.bdate_range("2001-01-01", periods=300)),
    "regular, no frequency": Y.set_axis(list(pd.date_range("2001-01-01", periods=300))),
    "months": Y.set_axis(pd.period_range("1980-01", periods=300, freq="M")),
    "daily periods": Y.to_period("D"),
    "date objects": Y.set_axis(DATES.date),
    "date strings": Y.set_axis(DATES.strftime("%Y-%m-%d")),
    "day first": Y.set_axis(DATES.strftime("%d/%m/%Y")),
    "integers": Y.set_axis(np.arange(300) + 7),
    "uneven integers": Y.set_axis(np.arange(300) ** 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answers(form):
    res, expected = TEEModel(FORMS[form]).smooth(PARAMS), TEEModel(Y).smooth(PARAMS)
    assert res.nobs == 299
    assert_allclose(res.beta_band(), expected.beta_band())
    assert_allclose(res.forecast(2), expected.forecast(2))
    assert_allclose(res.states.predicted, expected.states.predicted)
    assert len(res.efficiency_periods()) == len(expected.efficiency_periods())
    assert "Log-likelihood" in str(res.summary())
    assert_allclose(res.extend([0.5]).forecast(2), res.append([0.5]).forecast(2))
    assert len(res.simulate(3, anchor="end", rng=0)) == 3


def test_labels_are_kept():
    assert TEEModel(Y).smooth(PARAMS).beta_band().index.equals(DATES[1:])
    assert TEEModel(FORMS["padded"]).smooth(PARAMS).beta_band().index.equals(pd.RangeIndex(2, 301))


def test_the_default_start():
    model = TEEModel(Y)
    squares = (Y.iloc[:75] - Y.mean()) ** 2
    assert model.initial_h == pytest.approx(np.average(squares, weights=0.94 ** np.arange(75)))
    assert_allclose(model.initial_state_cov, np.diag([Y.var(ddof=0), 1]))


def test_later_changes_to_the_input_do_not_reach_the_model():
    returns = Y.to_numpy().copy()
    model = TEEModel(returns)
    before = model.loglike(PARAMS)
    returns[:] = 0
    assert model.loglike(PARAMS) == before


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize("first", [0, 120, 250])
def test_runs_of_zeros_and_gaps_fit(fill, first):
    y = Y.copy()
    y.iloc[first : first + 50] = fill
    # Nothing holds h up in a run of zeros at either end.
    collapses = fill == 0 and first != 120
    with pytest.warns(ConvergenceWarning, match="collapses") if collapses else nullcontext():
        res = TEEModel(y).fit()
    assert res.converged != collapses
    assert np.isfinite(res.beta_band()).all(axis=None)
    assert np.isfinite([res.mse, res.mae, res.bic, *res.test_serial_correlation()[0, 0]]).all()
    assert "nan" not in str(res.summary())


@pytest.mark.parametrize(
    ("endog", "cause"),
    [
        (Y.mask(np.arange(300) == 9, np.inf), "2001-01-15.* is infinite"),
        (Y * 0 + 0.3, "constant"),
        (Y.iloc[:8], "Too few"),
        (Y.iloc[:25], "Too few"),
        ([], "Too few"),
        (Y * np.nan, "all of it is missing"),
        (Y.where(np.arange(300) % 2 == 0), "Too few"),
        (pd.concat([Y, Y], axis=1), "2 columns"),
        (pd.concat([Y, Y.iloc[-1:]]), "duplicate dates"),
        (Y.iloc[::-1], "descending"),
        (Y.sample(frac=1, random_state=0), "not in ascending order"),
        (Y.set_axis(DATES.insert(3, pd.NaT)[:-1]), "NaT"),
        (["a", "b"] * 50, "real numbers"),
        (pd.Series(DATES), "real numbers"),
        (Y * 1j, "real numbers"),
        (Y * 1e200, "Rescale"),
        (3.0, "one series"),
    ],
)
def test_bad_returns_are_refused_by_cause(endog, cause):
    with pytest.raises(DataError, match=cause):
        TEEModel(endog).fit()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.iloc[1:], "149 rows for 150"),
        (lambda x: x.shift(1, freq="D"), "differ in their index"),
        (lambda x: x.assign(oil=1.0), "collinear"),
        (lambda x: x.assign(oil=2 * x["rate"]), "collinear"),
        (lambda x: x.assign(oil=x["oil"].shift(5)), "exog is missing at 2001-01-03"),
        (lambda x: x.assign(oil=np.inf), "infinite"),
        (lambda x: x.rename(columns={"oil": "a0"}), "Rename"),
    ],
)
def test_bad_regressors_are_refused_by_cause(change, cause):
    returns, exog = rich_data()
    with pytest.raises(DataError, match=cause):
        TEEModel(returns, change(exog), lags=2).fit()


@pytest.mark.parametrize(
    "options",
    [
        {"lags": -1},
        {"lags": 1.5},
        {"volatility": "figarch"},
        {"dist": "cauchy"},
        {"in_mean": "no"},
        {"backend": "qr"},
        {"initial_state": [0, 0, 0]},
        {"initial_state_cov": [[1, 2], [2, 1]]},
        {"initial_state_cov": [[1, 0.5], [0, 1]]},
        {"initial_h": 0},
        {"initial_h": 1, "volatility": "constant"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TEEModel(Y, **options)


def test_prices_are_recognised():
    with pytest.warns(DataWarning, match="log_returns") as caught:
        model = TEEModel(100 * np.exp(Y.cumsum() / 100))
    assert caught[0].filename == __file__
    assert np.isfinite(model.fit().llf)


def test_text_labels_that_are_not_dates_get_a_warning():
    with pytest.warns(DataWarning, match="to_datetime"):
        TEEModel(Y.set_axis([f"day {k}" for k in range(300)]))

"""The same data in any container, index and order give the same numbers, or a `DataError`.

Only an order other than oldest first may be rejected, and the error must then say so.
"""

import os
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import tsee
from tests.support.containers import DATED, INDEXES, ORDERS, UNDATED

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Cases of each kind for each entry point. With 13 or more, every container is tried on each.
DRAWS = int(os.environ.get("TSEE_INPUT_DRAWS", 2))
N, CUT = 70, 64
SESSIONS = pd.bdate_range("2021-03-01", periods=12)
CALENDARS = {
    "trading days": pd.bdate_range("2021-01-04", periods=N + 3).delete([9, 33, CUT + 4]),
    "months": pd.DatetimeIndex(pd.date_range("2001-01-31", periods=N, freq="ME"), freq=None),
    "bars": pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=600 + 30 * bar) for day in SESSIONS for bar in range(6)][:N]
    ),
}


def simulated(dates):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 6)), dates, ["y", "z", "oil", "fx", "index", "vix"])
    data.iloc[[20, 41], 0] = data.iloc[[20, 50], 1] = np.nan
    return data


def life(build, params, names, roles):
    """What a model and its results do with data. `roles` has the columns of each regressor."""

    def run(data, form):
        def given(rows, later=True):
            # Later regressors come with their columns reversed, if the container has names.
            parts = {role: rows[columns] for role, columns in roles.items()}
            return {role: form(part, turn=later) for role, part in parts.items()}

        old, new = data.iloc[:CUT], data.iloc[CUT:]
        model = build(form(old[names]), **given(old, later=False))
        res = model.smooth(params or model.start_params + 0.01, cov_type="none")
        yield res.llf, res.model.param_names, res.fittedvalues
        yield res.forecast(N - CUT, **given(new))
        yield res.get_prediction(res.nobs - 2, res.nobs + len(new) - 1, **given(new)).se_mean
        yield res.simulate(N - CUT, anchor="end", rng=0, **given(new))
        if hasattr(res.model, "cannot_clone"):
            return
        for update in (res.append, res.extend):
            yield update(form(new[names], turn=True), **given(new)).fittedvalues
        yield res.apply(form(data[names], turn=True), **given(data)).fittedvalues

    return run


class Level(tsee.FactoredMLEModel):
    cannot_clone = True
    param_names = ["level", "noise"]  # noqa: RUF012

    def __init__(self, endog):
        super().__init__(endog, k_states=1, initialization="diffuse")
        self["design"] = self["transition"] = self["selection"] = [[1.0]]

    def update(self, params, **kwargs):
        self["state_cov", 0, 0], self["obs_cov", 0, 0] = super().update(params, **kwargs)


def stock(model_class, **options):
    return lambda *data, **exog: tsee.factored(model_class)(*data, **exog, **options)


MATRICES = {"transition": 0.6, "design": [1, -2], "state_cov": "q", "obs_cov": np.eye(2)}
FEEDBACK = [[0.3, 0.1], [-0.2, 0.4]]
EXOG = {"exog": ["oil", "fx"]}


def adaptive(data, form):
    kl = tsee.KullbackLeiblerFilter(1.1 * np.eye(2))
    yield kl.filter(form(data[["y", "z"]].iloc[:CUT])).state
    yield kl.update(form(data[["y", "z"]].iloc[[CUT]], turn=True)).state


def returns(data, form):
    prices = 100 * np.exp(data[["y", "z"]].cumsum() / 100)
    yield tsee.log_returns(form(prices["y"]))
    if form.is_dated:
        yield tsee.log_returns(form(prices)).sort_index(axis=1)


def many(data, form):
    def likelihoods(returns, **exog):
        table = tsee.fit_many(
            returns, reps=0, n_jobs=1, progress=False, volatility="constant", **exog
        )
        if table["error"].notna().any():
            raise tsee.DataError(table["error"].iloc[0])
        return table["llf"].sort_index().to_numpy()

    yield likelihoods({"a": form(data["y"])})
    if form.is_dated:
        yield likelihoods(form(data[["y", "z"]]), exog=form(data[["oil", "fx"]]))


def classical(data, form):
    yield tsee.classical_tests(form(data["y"]), reps=19, rng=0).select_dtypes("number").to_numpy()


def findings(data, form):
    res = tee(form(data["y"])).fit()
    yield res.verdict(reps=19, rng=0).pvalue
    if form.is_dated:
        event = INDEXES[form.rng.choice(["timestamps", "ISO text", "integers"])](data.index[[35]])
        yield res.compare_periods(list(event)).select_dtypes("number").to_numpy()
        yield res.beta_band()


def tee(*data, **regressors):
    return tsee.TEEModel(*data, **regressors, volatility="constant")


def tee_with_every_role(*data, **regressors):
    return tsee.TEEModel(*data, **regressors, in_mean=False)


ROLES = {"exog": "oil", "exog_drift": ["fx", "index"], "exog_variance": "vix"}
ENTRY_POINTS = {
    "TEEModel": life(tee, None, "y", EXOG),
    "TEEModel with every role": life(tee_with_every_role, None, "y", ROLES),
    "SARIMAX": life(stock(sm.tsa.SARIMAX), [1, -2, 0.5, 1], "y", EXOG),
    "ARIMA": life(stock(sm.tsa.ARIMA, order=(1, 0, 0)), [0.2, 1, -2, 0.5, 1], "y", EXOG),
    "UnobservedComponents": life(
        stock(sm.tsa.UnobservedComponents, level="llevel"), [1, 0.1, 1, -2], "y", EXOG
    ),
    "VARMAX": life(
        stock(sm.tsa.VARMAX, trend="n"),
        [0.3, 0.1, -0.2, 0.4, 1, 2, 3, 4, 1, 0.2, 1],
        ["y", "z"],
        EXOG,
    ),
    "own model": life(Level, [0.1, 1], "y", {}),
    "LTIMIMOModel": life(
        lambda y, exog: tsee.LTIMIMOModel(y, exog, obs_input=FEEDBACK, **MATRICES),
        [0.5],
        ["y", "z"],
        EXOG,
    ),
    "PairwiseMarkovModel": life(
        lambda y: tsee.PairwiseMarkovModel(y, obs_input=FEEDBACK, **MATRICES), [0.5], ["y", "z"], {}
    ),
    "KullbackLeiblerFilter": adaptive,
    "log_returns": returns,
    "TEEResults": findings,
    "fit_many": many,
    "classical_tests": classical,
}


class Form:
    """Puts each argument in one container, with an index of a kind that is drawn anew each time."""

    def __init__(self, container, order="oldest first", seed=None):
        self.container, self.order, self.seed = container, order, seed
        self.is_dated = container in DATED
        self.rng = np.random.default_rng(seed)
        self.used = []

    def __call__(self, data, turn=False):
        if self.seed is None:
            return data
        has_names = self.container not in ("array", "masked array", "list")
        if turn and has_names and data.ndim == 2:
            data = data.iloc[:, ::-1]
        if not self.is_dated:
            return UNDATED[self.container](data)
        self.used.append(self.rng.choice(list(INDEXES)))
        data = data.set_axis(INDEXES[self.used[-1]](data.index))
        if self.container == "date column last" and data.ndim == 2:
            data = data.iloc[:, ::-1]  # so that the series keep their order
        # Some arguments stay in order, so that a later one's order is put to the test too.
        order = self.order if self.rng.random() < 0.4 else "oldest first"
        return DATED[self.container](ORDERS[order](data, self.rng))


def assert_same(found, expected, form):
    if isinstance(expected, tuple):
        for part in zip(found, expected, strict=True):
            assert_same(*part, form)
    elif isinstance(expected, list):
        assert found == expected or not form.is_dated
    else:
        assert_allclose(np.squeeze(found), np.squeeze(expected), rtol=1e-9, err_msg=str(form.used))
        if form.is_dated and isinstance(expected, pd.Series | pd.DataFrame):
            assert list(found.index) == list(expected.index), form.used


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_any_container_index_and_order(entry):
    run, rng = ENTRY_POINTS[entry], np.random.default_rng(list(entry.encode()))
    data = [simulated(dates) for dates in CALENDARS.values()]
    expected = cache(lambda calendar: list(run(data[calendar], Form("pandas"))))
    cases = [(container, "oldest first") for container in rng.permutation(list(DATED))[:DRAWS]]
    cases += [(container, "oldest first") for container in rng.permutation(list(UNDATED))[:DRAWS]]
    cases += [(rng.choice(list(DATED)), rng.choice(list(ORDERS)[1:])) for _ in range(DRAWS)]
    calendars = rng.permutation(len(data))[: 1 + DRAWS // 4]
    for container, order in cases:
        calendar, form = rng.choice(calendars), Form(container, order, rng.integers(2**32))
        message = None
        try:
            for found, right in zip(run(data[calendar], form), expected(calendar), strict=False):
                assert_same(found, right, form)
        except tsee.DataError as error:
            message = str(error)
        if message:
            assert order != "oldest first", (container, form.used, message)
            assert "descending" in message or "not in ascending order" in message

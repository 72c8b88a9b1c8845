"""A user's program over what the second release (commit 1c4afc2) added. All its data are simulated.

`record.py` ran it on that release. Change nothing here: a later release adds a program of its own.
It keeps numbers, names and labels, but no sentences, which a later release may reword.
"""

import contextlib
import io
import json
import tempfile
from functools import cache
from pathlib import Path

import matplotlib.dates
import numpy as np
import pandas as pd
import statsmodels.api as sm
from matplotlib.figure import Figure

import tsee
from tests.release.first.program import MARKET, MATRICES, NAN, estimates, plain, two_series
from tsee.cli import main

__all__ = ["MARKET", "PARTS", "command", "opened", "plain", "results_to_save"]

# Each set of options compiles for seconds, so these few hold every value and serve throughout.
OPTIONS = {
    "egarch": {"lags": 2, "volatility": "egarch", "dist": "t", "in_mean": "vol"},
    "gjr": {"volatility": "gjr", "in_mean": "log"},
    "regression": {"lags": 0, "volatility": "garch", "dist": "t", "in_mean": "var"},
    "constant": {"volatility": "constant", "dist": "t", "in_mean": False},
}
COLUMNS = {"exog": "volume", "exog_drift": "world", "exog_variance": "news"}
ROLES = {
    "egarch": [*COLUMNS],
    "gjr": [*COLUMNS],
    "regression": ["exog_drift"],
    "constant": [],
}
EVENTS = {"2010-09-01": "Reform", "2011-06-01": "Crisis"}


def market(seed=1):
    """600 returns with t errors, whose slope falls from 0.5 to −0.3, and their regressors."""
    rng, n = np.random.default_rng(seed), 600
    volume, world, news = np.random.default_rng(0).normal(size=(3, n))
    shocks, slopes = rng.standard_t(6, n) / 1.5**0.5, np.linspace(0.5, -0.3, n)
    values, h = np.zeros(n), 1.0
    for k in range(1, n):
        error = h**0.5 * shocks[k]
        mean = slopes[k] * values[k - 1] + 0.2 * volume[k] + (0.2 + k / n) * world[k] + 0.1 * h
        values[k] = mean + error
        h = 0.15 * np.exp(0.6 * news[(k + 1) % n]) + (0.1 + 0.15 * (error < 0)) * error**2 + 0.7 * h
    columns = {"returns": values, "volume": volume + 5, "world": world, "news": news + 1}
    return pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=n, name="date")).round(3)


def regressors(kind, data):
    return {role: data[[COLUMNS[role]]] for role in ROLES[kind]}


def future(kind):
    return {role: np.array([[1.0], [0.5], [2.0]]) for role in ROLES[kind]}


def tee(kind, data):
    return tsee.TEEModel(data["returns"], **regressors(kind, data), **OPTIONS[kind])


@cache
def fitted(kind):
    return tee(kind, market()[:-5]).fit()


def table(frame):
    """Each column under its name: numbers as they are, and anything else as text."""
    found = {"index": frame.index}
    for name, column in frame.items():
        is_number = pd.api.types.is_numeric_dtype(column)
        found[name] = column if is_number else [None if pd.isna(x) else str(x) for x in column]
    return found


def tee_results(kind, res):
    forecast = res.get_forecast(3, **future(kind))
    step = res.nobs // 4 + 1
    return estimates(res, **future(kind)) | {
        "errors": res.bse,
        "states": list(res.model.state_names),
        "band": table(res.beta_band(res.model.state_names[-1])[::step]),
        "variance": res.conditional_variance[::step],
        "expected variance": forecast.conditional_variance,
        "interval": forecast.conf_int(),
        "persistence": res.persistence,
        "at bound": res.params_at_bound,
        "converged": res.converged,
    }


def tee_option(kind):
    res, data = fitted(kind), market()
    new = regressors(kind, data[-5:])
    nearby = 0.9 * np.asarray(res.params).round(2) + 1e-3
    return tee_results(kind, res) | {
        "loglike": res.model.loglike(nearby),
        "score": res.model.score(nearby),
        "simulated": res.simulate(3, anchor="end", repetitions=2, rng=5, **future(kind)),
        "simulated by the model": res.model.simulate(
            res.params, 3, anchor="end", rng=6, **future(kind)
        ),
        "extended": res.extend(data["returns"][-5:], **new).forecast(3, **future(kind)),
        "appended": res.append(data["returns"][-5:], **new).llf,
        "applied": res.apply(data["returns"][300:], **regressors(kind, data[300:])).llf,
    }


def tee_options():
    return {kind: tee_option(kind) for kind in OPTIONS}


def verdict(found):
    fields = ("pvalue", "rejected", "changed", "change_pvalue", "alpha", "reps")
    return {name: getattr(found, name) for name in fields} | {"stretches": table(found.stretches)}


def verdicts():
    one_lag, two_lags = fitted("gjr"), fitted("egarch")
    noise = market()["volume"] - 5
    return {
        "one lag": verdict(one_lag.verdict(rng=3)),
        "two lags": verdict(two_lags.verdict(0.1, 199, np.random.default_rng(4))),
        "efficient": verdict(tsee.TEEModel(noise).fit().verdict(rng=3)),
        "periods": table(one_lag.compare_periods(EVENTS)),
        "wide margin": table(two_lags.compare_periods([*EVENTS], margin=0.3, alpha=0.1)),
        "Gaussian test of a t fit": two_lags.test_efficiency(5, 3, n_jobs=1).draws,
    }


def bands():
    one_lag, two_lags = fitted("gjr"), fitted("egarch")
    uniform = {"method": "uniform", "reps": 199, "rng": 3}
    return {
        "uniform": table(one_lag.beta_band(**uniform)[::150]),
        "uniform, second lag": table(two_lags.beta_band(2, alpha=0.1, **uniform)[::150]),
        "uniform periods": table(two_lags.efficiency_periods(**uniform)),
        "averaged, t": table(two_lags.beta_band(method="averaged")[::150]),
        "by name": table(fitted("regression").beta_band("world", method="averaged")[::150]),
        "filtered": table(fitted("regression").beta_band("world", kind="filtered")[::150]),
    }


def figure_of_the_verdict():
    given = Figure()
    fig = fitted("gjr").plot_verdict(0.1, 199, 3, events=EVENTS, title="Title", fig=given)
    top, slope = fig.axes
    shaded = {(patch.get_x(), patch.get_x() + patch.get_width()) for patch in slope.patches}
    edges = [band.get_paths()[0].vertices[:, 1] for band in slope.collections]
    return {
        "is the given figure": fig is given,
        "title": top.get_title("left"),
        "returns": top.lines[0].get_ydata()[::150],
        "slope": slope.lines[0].get_ydata()[::150],
        "reach of the bands": [[edge.min(), edge.max()] for edge in edges],
        "stretches": [
            [str(matplotlib.dates.num2date(end).date()) for end in ends] for ends in sorted(shaded)
        ],
        "events": [text.get_text() for text in slope.texts],
    }


def classical_tests():
    returns = market()["returns"]
    returns.iloc[[40, 41]] = NAN
    rolling = tsee.classical_tests(returns, window=200, step=130, reps=99, rng=2)
    fig = rolling.plot(0.1, title="Title", figsize=(6, 7))
    return {
        "whole": table(tsee.classical_tests(returns[250:], rng=1)),
        "statistic": table(rolling.statistic),
        "pvalue": table(rolling.pvalue),
        "about": [rolling.window, rolling.name],
        "default step": tsee.classical_tests(returns, window=500, reps=9, rng=2).pvalue.index,
        "figure": [len(fig.axes), *fig.get_size_inches()],
    }


def two_markets():
    return pd.DataFrame({"north": market()["returns"], "south": market(2)["returns"]})


def many_markets():
    def ranked(markets, kind, **options):
        options |= OPTIONS[kind] | regressors(kind, market())
        found = tsee.fit_many(markets, n_jobs=1, rng=1, **options)
        return table(found.drop(columns=["warnings", "error"])) | {"seed": found.attrs["seed"]}

    panel = two_markets().rename_axis(columns="ticker").stack().rename("return")
    return {
        "verdict": ranked(two_markets(), "gjr", reps=19, alpha=0.1, verdict=True),
        "panel without lags": ranked(panel, "regression"),
    }


@contextlib.contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


TWO_TABLES = """\
Missing data are indicated by -99.99.

Value Weighted
,Food,Gold
202101,11.2,20.5
202102,10.4,22.5
202103,10.7,21.1

Equal Weighted
,Food,Gold
202101,1.5,-99.99
202102,0.9,3.1
202103,1.2,2.6
"""
# A split of two for one on the third day, and a midpoint of bid and ask on the fourth.
CRSP = """\
PERMNO,date,PRC,RET
10001,20210104,100.0,0.001
10001,20210105,101.0,0.01
10001,20210106,51.51,0.02
10001,20210107,-50.9949,-0.01
10001,20210108,52.524747,0.03
"""


def readers():
    prices = (100 + two_markets()[:4].cumsum()).round(3)
    panel = prices.rename_axis(columns="ticker").stack().rename("close")
    with scratch_folder():
        Path("tables.csv").write_text(TWO_TABLES)
        Path("crsp.csv").write_text(CRSP)
        prices.to_stata("prices.dta", convert_dates={"date": "td"})
        with pd.ExcelWriter("prices.xlsx") as workbook:
            for name in prices:
                prices[name].rename("close").to_excel(workbook, sheet_name=name)
        found = {
            "by number": tsee.read_prices("tables.csv", table=2, column="Food"),
            "by title": tsee.load_prices("tables.csv", table="value", column=3, start="2021-02"),
            "returns": tsee.load_returns(
                "tables.csv", holds_returns=True, table="equal", column="Gold"
            ),
            "worksheet": tsee.read_prices("prices.xlsx", table="south"),
            "Stata": tsee.read_prices("prices.dta", column="north"),
            "CRSP": tsee.load_returns("crsp.csv"),
        }
    found = {name: table(series.to_frame("values")) for name, series in found.items()}
    return found | {"panel": table(tsee.log_returns(panel))}


def simulation_smoother():
    def draws(model, params):
        model.update(params)
        smoother = model.simulation_smoother()
        smoother.simulate(rng=np.random.default_rng(8))
        names = ["state", "measurement_disturbance", "state_disturbance"]
        return {name: getattr(smoother, f"simulated_{name}")[:, ::20] for name in names}

    endog = two_series()[0]
    endog.iloc[20, 0] = NAN
    level = tsee.factored(sm.tsa.UnobservedComponents)(endog["a"], "llevel")
    pairwise = tsee.PairwiseMarkovModel(endog, state_input=[[0.1, 0.0]], **MATRICES)
    correlated = tsee.LTIMIMOModel(endog, cross_cov=[[0.2, 0.1]], backend="svd", **MATRICES)
    level.update([0.5, 1.0])
    banded = level.simulation_smoother(method="cfa")
    banded.simulate(np.random.default_rng(8).normal(size=(1, len(endog))))
    return {
        "level": draws(level, [0.5, 1.0]),
        "cfa": banded.simulated_state[:, ::20],
        "pairwise": draws(pairwise, [0.7, 0.6, 1.0, 0.3, 0.6]),
        "correlated": draws(correlated, [0.7, 0.6, 1.0, 0.3, 0.6]),
    }


def nowcasting():
    rng, n = np.random.default_rng(9), 72
    factor = np.zeros(n)
    for k in range(1, n):
        factor[k] = 0.7 * factor[k - 1] + rng.normal()
    values = np.outer(factor, [1.0, 0.8, -0.6, 0.9]) + rng.normal(size=(n, 4))
    data = pd.DataFrame(values, pd.period_range("2015-01", periods=n, freq="M"), [*"abcq"])
    monthly, quarterly = data[[*"abc"]], data[["q"]].resample("Q").mean()[:-1]
    ragged = monthly.copy()
    ragged.iloc[-1, 1:] = NAN
    model_class = tsee.factored(sm.tsa.DynamicFactorMQ)
    res = model_class(ragged, endog_quarterly=quarterly).fit(maxiter=200, tolerance=1e-3)
    news = res.news(res.apply(monthly, endog_quarterly=quarterly), impact_date="2020-12")
    finished = model_class(monthly, idiosyncratic_ar1=False).fit(tolerance=1e-3, finish=True)
    return {
        "EM": estimates(res) | {"factor": res.factors.smoothed[::20]},
        "news": news.update_impacts,
        "finished": [finished.llf, finished.forecast(2)],
    }


def stock_models():
    endog, exog = two_series()
    recursive = tsee.factored(sm.RecursiveLS)(endog["a"], sm.add_constant(exog)).fit()
    smoothing = tsee.factored(sm.tsa.statespace.ExponentialSmoothing)
    concentrated = smoothing(endog["a"], initialization_method="concentrated").fit()
    return {
        "recursive": {
            "params": recursive.params,
            "errors": recursive.bse,
            "llf": recursive.llf,
            "path": recursive.recursive_coefficients.filtered[:, 10::30],
            "cusum": recursive.cusum[::30],
            "cusum of squares": recursive.cusum_squares[::30],
        },
        "smoothing": estimates(smoothing(endog["a"]).fit()),
        "concentrated": estimates(concentrated),
    }


def remains(res, **future):
    """What is read from results without their data."""
    forecast = res.get_forecast(3, **future)
    return {
        "names": list(res.model.param_names),
        "params": res.params,
        "errors": res.bse,
        "totals": [res.llf, res.aic, res.bic, res.nobs, res.nobs_effective, res.df_resid],
        "has no data": res.model.endog is None,
        "forecast": forecast.predicted_mean,
        "forecast dates": forecast.predicted_mean.index,
        "forecast variance": forecast.var_pred_mean,
    }


def without_data(res):
    res.remove_data()
    return res


def mimo():
    endog, exog = two_series()
    endog.iloc[5, 0] = NAN
    return tsee.LTIMIMOModel(
        endog[:60].round(3), exog[:60].round(3), state_input=[[NAN]], **MATRICES
    )


def removed_data():
    data = market()
    res = without_data(tee("gjr", data[:-5]).fit())
    extended = res.extend(data["returns"][-5:], **regressors("gjr", data[-5:]))
    sarimax = tsee.factored(sm.tsa.SARIMAX)(two_series()[0]["a"], order=(1, 0, 1))
    return {
        "tee": remains(res, **future("gjr")),
        "extended": extended.forecast(3, **future("gjr")),
        "mimo": remains(without_data(mimo().fit()), exog=np.ones((3, 1))),
        "sarimax": remains(without_data(sarimax.fit())),
    }


def command(name, *words):
    """What the command prints. The `words` may override the replicates."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([name, "--reps=39", "--seed=4", "-q", "-j1", *map(str, words)])
    assert not status
    return output.getvalue()


def write_sources():
    """Write the markets on a workbook's second sheet, and a file for each regressor."""
    with pd.ExcelWriter("markets.xlsx") as workbook:
        two_markets()[:20].to_excel(workbook, sheet_name="excerpt")
        two_markets().to_excel(workbook, sheet_name="whole")
    data = market()
    data[["volume"]].to_csv("volume.csv")
    data[["news"]].to_csv("news.csv")
    prices = pd.concat([pd.Series(0.0, [pd.Timestamp("2010-01-01")]), data["world"].cumsum()])
    (100 * np.exp(prices / 100)).rename("close").rename_axis("date").to_csv("world.csv")


SOURCE = ["markets.xlsx", "--returns", "--table=whole"]
# These hold sentences, or the run's own paths and versions.
UNCOMPARED = ("command", "software", "choices", "source", "warnings", "meaning", "null", "error")


def comparable(value, is_compared=True):
    """A result.json with all its fields, but `None` for the values of the uncompared ones."""
    if isinstance(value, dict):
        return {
            name: comparable(item, is_compared and name not in UNCOMPARED)
            for name, item in value.items()
            if name != "files"
        }
    if not is_compared:
        return None
    return [comparable(item) for item in value] if isinstance(value, list) else value


def printed_regression():
    flags = "--column=south --lags=0 --dist=t --in-mean=var --exog-drift=returns:world.csv"
    with scratch_folder():
        write_sources()
        return comparable(json.loads(command("fit", *SOURCE, *flags.split(), "--reps=0", "--json")))


def written(folder):
    """A report's result.json, its files, and the columns of its tables."""
    record = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    return {
        "record": comparable(record),
        "files": {name: (folder / name).is_file() for name in record["files"] if "/" not in name},
        "columns": {
            path.name: dict.fromkeys(pd.read_csv(path), True)
            for path in sorted(folder.glob("*.csv"))
        },
    }


def comparison():
    flags = (
        "--lags=2 --volatility=egarch --dist=t --in-mean=vol --exog=volume.csv "
        "--exog-drift=returns:world.csv --exog-variance=news.csv "
        "--event=2010-09-01=Reform --event=2011-06 --margin=0.2 --alpha=0.1 -o out"
    )
    with scratch_folder():
        write_sources()
        command("report", *SOURCE, *flags.split())
        whole = written(Path("out"))
        first = Path("out", whole["record"]["ranking"][0]["folder"])
        paths = pd.read_csv(first / "bands.csv", index_col="date")
        return {"comparison": whole, "market": written(first), "paths": table(paths[100::300])}


PARTS = [
    tee_options,
    verdicts,
    bands,
    figure_of_the_verdict,
    classical_tests,
    many_markets,
    readers,
    simulation_smoother,
    nowcasting,
    stock_models,
    removed_data,
    printed_regression,
    comparison,
]


def drifting_design(start, stop):
    return np.stack([np.ones(83), two_series()[1]["x"].round(3)])[None, :, start:stop]


def varying():
    """A regression whose coefficients drift."""
    return tsee.LTIMIMOModel(
        two_series()[0]["a"][:60].round(3),
        transition=np.eye(2),
        design=drifting_design(0, 60),
        state_cov=[["q", 0.0], [0.0, 0.01]],
        obs_cov=[[NAN]],
    )


class SavedWithoutData:
    """Results whose `save` passes `remove_data=True`."""

    def __init__(self, res):
        self.res = res

    def save(self, path):
        self.res.save(path, remove_data=True)


def results_to_save():
    data, endog = market()[:204], two_series()[0].round(3)
    data.iloc[30, 0] = NAN
    sample, new = data[:-4], data[-4:]
    # Left free, these would end on a bound in so short a sample, and hide terms of the model.
    egarch = tee("egarch", sample).fit_constrained({"b1": 0.8, "sigma2.beta1": 3e-4})
    regression = tee("regression", sample).fit_constrained({"b1": 0.5, "nu": 6.0})
    pairwise = tsee.PairwiseMarkovModel(endog[:60], state_input=[[NAN, 0.0]], **MATRICES).fit()
    drifting = varying().fit()
    return {
        "tee_egarch": egarch,
        "tee_egarch_extended": egarch.extend(new["returns"], **regressors("egarch", new)),
        "tee_egarch_removed": SavedWithoutData(egarch),
        "tee_gjr": tee("gjr", sample).fit(),
        "tee_regression": regression,
        "tee_constant_removed": SavedWithoutData(tee("constant", data).fit(cov_type="opg")),
        "mimo_removed": SavedWithoutData(mimo().fit()),
        "pairwise_extended_removed": SavedWithoutData(pairwise.extend(endog[60:])),
        "varying": drifting,
        "varying_extended": drifting.extend(endog["a"][60:70], design=drifting_design(60, 70)),
        "varying_removed": SavedWithoutData(drifting),
    }


def opened(name, res):
    """What is read from a saved result."""
    family, _, rest = name.partition("_")
    kind = rest.partition("_")[0]
    if family == "tee":
        ahead = future(kind)
    else:
        given = {"mimo": {"exog": np.ones((3, 1))}, "varying": {"design": drifting_design(70, 73)}}
        ahead = given.get(family, {})
    if name.endswith("removed"):
        return remains(res, **ahead)
    if family != "tee":
        return estimates(res, **ahead) | {"errors": res.bse}
    found = tee_results(kind, res) | {"fixed": res.fixed_params}
    if name == "tee_gjr":
        # Without `rng` these come from the seed in the file.
        found["verdict"] = verdict(res.verdict(reps=199))
        found["draws"] = res.test_efficiency(5, n_jobs=1).draws
    return found

"""A user's program, written against release 0.1.0. All its data are simulated.

`record.py` ran it on that release. Change nothing here: a later release adds a program of its own.
"""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import tsee
from tsee.cli import main

MARKET = Path(__file__).parents[2] / "data" / "simulated_market.csv"
NAN = np.nan


def returns():
    """600 returns whose slope changes sign twice."""
    data = tsee.log_returns(tsee.read_prices(MARKET, column="close"))[:600]
    data.iloc[151:350:2] *= -1
    return data


def regressors(index):
    values = np.random.default_rng(1).normal(size=(len(index), 2)) + np.array([5.0, 0.0])
    return pd.DataFrame(values, index, ["volume", "rate"])


def two_series():
    rng = np.random.default_rng(2)
    inputs, state = rng.normal(size=(83, 1)), np.zeros(83)
    for k in range(82):
        state[k + 1] = 0.7 * state[k] + 0.5 * inputs[k, 0] + rng.normal()
    endog = np.outer(state, [1.0, 0.6]) + rng.normal(size=(83, 2)) * [0.5, 0.8]
    index = pd.period_range("2001Q1", periods=83, freq="Q")
    return pd.DataFrame(endog, index, ["a", "b"]), pd.DataFrame(inputs, index, ["x"])


MATRICES = {
    "transition": [[NAN]],
    "design": [[1.0], [NAN]],
    "state_cov": [["q"]],
    "obs_cov": [[NAN, 0.0], [0.0, NAN]],
}


def mimo(stop=80):
    endog, exog = two_series()
    return tsee.LTIMIMOModel(endog[:stop], exog[:stop], state_input=[[NAN]], **MATRICES)


def pairwise():
    return tsee.PairwiseMarkovModel(two_series()[0][:70], state_input=[[NAN, 0.0]], **MATRICES)


def estimates(res, **future):
    """What is read from any results."""
    forecast = res.get_forecast(3, **future)
    return {
        "names": list(res.model.param_names),
        "params": res.params,
        "llf": res.llf,
        "aic": res.aic,
        "nobs": res.nobs,
        "last state": res.smoothed_state[:, -1],
        "forecast": forecast.predicted_mean,
        "forecast variance": forecast.var_pred_mean,
    }


def tee_results(res, **future):
    band = res.beta_band()
    return estimates(res, **future) | {
        "band": band[["estimate", "se", "lower", "upper"]][::50],
        "band dates": band.index[::50],
        "variance": res.conditional_variance[::50],
        "persistence": res.persistence,
        "converged": res.converged,
    }


def evolving_efficiency():
    data = returns()
    res = tsee.TEEModel(data[:-5]).fit()
    test, constancy = res.test_efficiency(19, 3), res.test_constancy(reps=19, rng=3)
    periods = res.efficiency_periods()
    return tee_results(res) | {
        "errors": res.bse,
        "test": [test.statistic, test.pvalue, test.reps, test.failed, *test.draws],
        "constancy": [constancy.statistic, constancy.pvalue],
        "averaged": res.beta_band(method="averaged")[["lower", "upper"]][::100],
        "simultaneous": res.beta_band(method="simultaneous", reps=19, rng=3)["lower"][::100],
        "filtered": res.beta_band(0, kind="filtered", alpha=0.1)["upper"][::100],
        "periods": periods[["nobs", "efficient", "mean_beta"]].astype(float),
        "period starts": pd.Index(periods["start"]),
        "checks": res.cross_checks()[["statistic", "pvalue"]],
        "simulated": res.simulate(4, anchor="end", repetitions=2, rng=5),
        "extended": res.extend(data[-5:]).forecast(2),
        "appended": res.append(data[-5:]).llf,
    }


def tee_options():
    data = returns()
    model = tsee.TEEModel(data, lags=2, volatility="gjr", in_mean=False)
    constant = tsee.TEEModel(data.to_numpy(), volatility="constant", backend="svd")
    return {
        "gjr": tee_results(model.fit(cov_type="opg")),
        "loglike": model.loglike([0.05, 0.08, 0.02, 0.85, 1e-5, 2e-5, 1e-6]),
        "score": model.score([0.05, 0.08, 0.02, 0.85, 1e-5, 2e-5, 1e-6]),
        "constant": constant.smooth([1.0, 1e-5, 1e-4]).smoothed_state[:, ::100],
    }


def many_markets():
    data = returns()
    table = tsee.fit_many({"early": data[:300], "late": data[300:]}, n_jobs=1, reps=19, rng=1)
    return {name: table[name] for name in table.select_dtypes("number")}


def stock_models():
    endog, exog = two_series()
    sarimax = tsee.factored(sm.tsa.SARIMAX)(endog["a"], exog, order=(1, 0, 1), backend="ud").fit()
    level = tsee.factored(sm.tsa.UnobservedComponents)(endog["b"], "llevel").fit(method="bfgs")
    return {
        "sarimax": estimates(sarimax, exog=np.ones((3, 1))) | {"errors": sarimax.bse},
        "simulated": sarimax.simulate(4, rng=7),
        "level": level.llf,
    }


def linear_models():
    res, model = mimo().fit(), mimo()
    with model.fix_params({"q": 1.0}):
        index = tsee.AuxiliaryIndex(model).evaluate(res.params)
    return {
        "mimo": estimates(res, exog=np.ones((3, 1))) | {"errors": res.bse},
        "pairwise": estimates(pairwise().fit()),
        "index": [index[0], *index[1]],
    }


def adaptive_filter():
    filtered = tsee.KullbackLeiblerFilter(0.9, state_variance=1.0).filter(returns())
    return {
        "state": filtered.state[::100],
        "gain": filtered.gain[::100],
        "divergence": tsee.symmetric_divergence(0.0, 1.0, 1.0, 2.0),
    }


def command(*words):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([*map(str, words), "--end=2012-06", "--reps=39", "--seed=4", "-q", "-j1"])
    assert not status
    return output.getvalue()


def printed_record():
    record = json.loads(command("fit", MARKET, "--column", "close", "--json"))
    # These name the run's own paths and versions.
    record["command"], record["software"] = (
        bool(record["command"]),
        dict.fromkeys(record["software"]),
    )
    record["data"] |= {"source": None, "choices": dict.fromkeys(record["data"]["choices"])}
    return record


PARTS = [
    evolving_efficiency,
    tee_options,
    many_markets,
    stock_models,
    linear_models,
    adaptive_filter,
    printed_record,
]


def results_to_save():
    data = returns()[:300]
    exog = regressors(data.index)
    with_exog = tsee.TEEModel(data[:-4], exog[:-4], volatility="gjr").fit()
    return {
        "tee": tsee.TEEModel(data, lags=2).fit_constrained({"delta": 0.01}, cov_type="opg"),
        "tee_exog": with_exog,
        "tee_exog_extended": with_exog.extend(data[-4:], exog[-4:]),
        "mimo_exog": mimo().fit(),
        "pairwise_extended": pairwise().fit().extend(two_series()[0][70:]),
    }


def opened(name, res):
    """What is read from a saved result."""
    future = {"exog": np.ones((3, res.model.exog.shape[1]))} if "exog" in name else {}
    if not name.startswith("tee"):
        return estimates(res, **future) | {"errors": res.bse}
    found = tee_results(res, **future) | {"errors": res.bse}
    if "extended" not in name:
        found["draws"] = res.test_efficiency(5).draws
    return found


def plain(value):
    """As JSON holds it."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, pd.Index):
        return list(value.astype(str))
    if isinstance(value, pd.Series | pd.DataFrame):
        value = value.to_numpy(dtype=float, na_value=NAN)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [plain(item) for item in value] if isinstance(value, list) else value

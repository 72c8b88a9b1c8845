"""Does the default fit reach statsmodels' maximum, and in how many evaluations?

python -m benchmarks.stock_fits

Stock classes on statsmodels' own data sets. Both fits are judged by tsee's likelihood.
"""

import warnings
from collections import Counter

import numpy as np
import statsmodels.api as sm
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

import tsee
from benchmarks.timing import print_table

_LOWER = -1e-3


def _data():
    macro = sm.datasets.macrodata.load_pandas().data
    co2 = sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean()[:240]
    series = {
        "inflation": macro["infl"],
        "unemployment": macro["unemp"],
        "log GDP": np.log(macro["realgdp"]),
        "bill rate": macro["tbilrate"],
        "Nile": sm.datasets.nile.load_pandas().data["volume"],
        "sunspots": sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"],
    }
    monthly = {
        "CO2": co2,
        "log CO2": np.log(co2),
        "El Niño": sm.datasets.elnino.load_pandas().data.iloc[:20, 1:].to_numpy().ravel(),
    }
    growth = 100 * np.log(macro[["realgdp", "realcons", "realinv", "realdpi"]]).diff()[1:]
    arrays = ({name: np.asarray(y) for name, y in group.items()} for group in (series, monthly))
    return *arrays, growth.to_numpy()


def models():
    """Each model's name, class, data and options."""
    series, monthly, growth = _data()
    sarimax, components = sm.tsa.SARIMAX, sm.tsa.UnobservedComponents
    for name, y in series.items():
        for order in (1, 0, 1), (2, 0, 2), (3, 0, 1), (0, 1, 1), (1, 1, 1), (2, 1, 2), (1, 1, 3):
            yield name, sarimax, y, {"order": order, "trend": "c"}
        for level in "llevel", "lltrend", "strend":
            yield name, components, y, {"level": level}
        cycle = {"cycle": True, "stochastic_cycle": True, "damped_cycle": True}
        yield name, components, y, {"level": "rwdrift", **cycle}
        yield name, components, y, {"level": "rwalk", "autoregressive": 2}
        yield name, ExponentialSmoothing, y, {"trend": True, "damped_trend": True}
    for name, y in monthly.items():
        for order in (0, 1, 1), (1, 1, 1), (2, 0, 1):
            for seasonal in (0, 1, 1, 12), (1, 1, 1, 12):
                yield name, sarimax, y, {"order": order, "seasonal_order": seasonal}
        yield name, components, y, {"level": "lltrend", "seasonal": 12}
        yield name, components, y, {"level": "llevel", "freq_seasonal": [{"period": 12}]}
    for order in (1, 0), (2, 0), (0, 1), (1, 1):
        yield "growth", sm.tsa.VARMAX, growth[:, :2], {"order": order}
    for factors, order, errors in (1, 1, 0), (1, 2, 0), (1, 2, 1), (2, 1, 0):
        options = {"k_factors": factors, "factor_order": order, "error_order": errors}
        yield "growth", sm.tsa.DynamicFactor, growth, options


def main():
    warnings.simplefilter("ignore")
    gains, evaluations, outcomes = [], [], Counter()
    for name, cls, y, options in models():
        model = tsee.factored(cls)(y, **options)
        res = model.fit(cov_type="none")
        gain = res.llf - model.loglike(cls(y, **options).fit(disp=False, return_params=True))
        gains.append(gain)
        evaluations.append(res.mle_retvals["fcalls"])
        outcomes["converged"] += res.mle_retvals["converged"]
        if gain < _LOWER or not res.mle_retvals["converged"]:
            print(f"{name}, {cls.__name__} {options}: {gain:+.3f}. {res.mle_retvals['message']}")
    gains = np.array(gains)
    rows = [
        ["models", len(gains)],
        ["converged", outcomes["converged"]],
        ["higher than statsmodels by over 0.01", (gains > 0.01).sum()],
        ["lower by over 0.001", (gains < _LOWER).sum()],
        ["least gain", f"{gains.min():.2g}"],
        ["evaluations: median, most", f"{np.median(evaluations):.0f}, {max(evaluations)}"],
    ]
    print_table("The default fit beside statsmodels'", ["", ""], rows)


if __name__ == "__main__":
    main()

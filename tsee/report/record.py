"""The contents of ``result.json``. The page and the printed tables are made from this record.

Within a format number, fields may be added, but none is removed, renamed or given a new meaning.
"""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from tsee import __version__
from tsee._errors import DataError
from tsee.efficiency.classical.statistics import HORIZONS
from tsee.efficiency.cross_checks import default_lags
from tsee.report.batch.assessment import Assessment, Settings, convergence_failure
from tsee.report.formats import jsonable

FORMAT = 1
DISTRIBUTIONS = {"normal": "Gaussian", "t": "Student-t"}

_DISAGREEMENT = 0.05  # the share of dates on which two paths may differ, as a 95% band allows
_UNIT_PERSISTENCE = 0.9999  # and over: as good as 1, with a half-life of 27 years of daily returns

_VERDICT_FIELDS = ("pvalue", "rejected", "changed", "change_pvalue", "reps", "stretches")
_TEST_FIELDS = ("null", "statistic", "pvalue", "reps", "failed")

Record = dict[str, Any]


def run_record(command: str, reading: dict[str, Any], settings: Settings) -> Record:
    """What it takes to repeat a run: the fields that every ``result.json`` starts with."""
    libraries = ("statsmodels", "numba", "numpy", "scipy", "pandas", "arch")
    software = {"tsee": __version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "command": command,
        "options": reading | settings.options(),
        "software": software | {name: version(name) for name in libraries},
    }


def market_record(returns: pd.Series, assessment: Assessment) -> Record:
    """One market's results, except its paths. Fields that need a bootstrap may be None."""
    res = assessment.results
    efficiency = assessment.efficiency
    tests = {"efficiency": efficiency, "constancy": assessment.constancy}
    simultaneous = assessment.periods("simultaneous") if efficiency else None
    plugin = assessment.periods("plugin") if res.model.lags else None
    band = assessment.band("plugin")
    path = band["estimate"]
    beta = {"first": path.iloc[0], "mean": path.mean(), "last": path.iloc[-1]}
    beta |= {f"last_{edge}": band[edge].iloc[-1] for edge in ("lower", "upper")}
    record = {
        "kind": "market",
        "name": str(returns.name),
        "data": {
            "source": returns.attrs.get("source"),
            "start": returns.first_valid_index(),
            "end": returns.last_valid_index(),
            "returns": returns.count(),
            "choices": returns.attrs.get("choices", {}),
        },
        "warnings": assessment.warnings,
        "verdict": _fields(assessment.verdict, _VERDICT_FIELDS),
        "rejected": efficiency.pvalue <= assessment.settings.alpha if efficiency else None,
        "tests": {name: _fields(test, _TEST_FIELDS) for name, test in tests.items()},
        "periods": {"simultaneous": simultaneous, "plugin": plugin},
        "beta": beta,
        "nobs": res.nobs_effective,
        **{name: getattr(res, name) for name in ("llf", "aic", "bic", "converged")},
        "parameters": _parameters(res),
        "volatility": _volatility(res),
        "checks": _checks(res),
    }
    return jsonable(record)


def compare_distributions(assessment: Assessment) -> tuple[Record, dict[str, pd.DataFrame]]:
    """How the Gaussian and the Student-t β1 differ, and the averaged band of each, by its name."""
    fits = {name: assessment.fits_by_dist[dist] for dist, name in DISTRIBUTIONS.items()}
    for name, fit in fits.items():
        cause = str(fit) if isinstance(fit, DataError) else convergence_failure(fit.mle_retvals)
        if cause:
            return {"failure": f"The {name} fit failed. {cause}"}, {}
    alpha = assessment.settings.alpha
    bands = {name: fit.beta_band(method="averaged", alpha=alpha) for name, fit in fits.items()}
    normal, student = (band["estimate"] for band in bands.values())
    gap = (student - normal).abs().to_numpy()
    half_widths = [band["upper"] - band["estimate"] for band in bands.values()]
    widest, share = int(gap.argmax()), (gap > np.min(half_widths, axis=0)).mean()
    record = {
        "failure": None,
        "nu": fits["Student-t"].params["nu"],
        "llf_gain": fits["Student-t"].llf - fits["Gaussian"].llf,
        "share_apart": share,
        "disagree": share > _DISAGREEMENT,
        "widest_date": normal.index[widest],
        "widest_normal": normal.iloc[widest],
        "widest_t": student.iloc[widest],
    }
    return record, bands


def _fields(source: Any, names: tuple[str, ...]) -> Record | None:
    return {name: getattr(source, name) for name in names} if source else None


def _parameters(res: Any) -> pd.DataFrame:
    table = pd.DataFrame({"name": res.model.param_names})
    table[["estimate", "se", "pvalue"]] = np.transpose([res.params, res.bse, res.pvalues])
    table["at_bound"] = [name in res.params_at_bound for name in table["name"]]
    for field in ("symbol", "meaning", "has_test"):
        table[field] = [getattr(parameter, field) for parameter in res.model._spec.parameters]
    return table


def _volatility(res: Any) -> Record:
    sd = np.sqrt(res.conditional_variance)
    decays = 0 < res.persistence < _UNIT_PERSISTENCE
    return {
        "persistence": res.persistence,
        "half_life": np.log(0.5) / np.log(res.persistence) if decays else None,
        "median": sd.median(),
        "peak": sd.max(),
        "peak_date": sd.idxmax(),
        "last": sd.iloc[-1],
    }


def _checks(res: Any) -> pd.DataFrame:
    nobs = res.nobs_effective
    checks = res.cross_checks(default_lags(nobs), [q for q in HORIZONS if q < nobs / 2])
    residuals = ~checks.index.str.startswith("Variance ratio")
    normality = pd.DataFrame([res.test_normality()[0][:2]], ["Jarque-Bera"], checks.columns)
    table = pd.concat([checks[residuals], normality, checks[~residuals]])
    return table.rename_axis("name").reset_index()

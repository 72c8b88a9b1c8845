"""The contents of ``result.json``. The page and the printed tables are made from this record.

Within a format number, fields may be added, but none is removed, renamed or given a new meaning.
"""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from tsee import __version__
from tsee.efficiency.bootstrap import BootstrapTest
from tsee.efficiency.verdict import Verdict
from tsee.report.batch.assessment import Assessment, Settings
from tsee.report.formats import plain

FORMAT = 1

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
    """All that is known of one market, bar its paths. Fields that need a bootstrap may be None."""
    res = assessment.results
    efficiency, constancy = assessment.efficiency, assessment.constancy
    simultaneous = assessment.periods("simultaneous") if efficiency else None
    plugin = assessment.periods("plugin") if res.model.lags else None
    return plain(
        {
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
            "verdict": _verdict(assessment.verdict),
            "rejected": efficiency.pvalue <= assessment.settings.alpha if efficiency else None,
            "tests": {"efficiency": _test(efficiency), "constancy": _test(constancy)},
            "periods": {"simultaneous": simultaneous, "plugin": plugin},
            "beta": _beta(assessment),
            "nobs": res.nobs_effective,
            "llf": res.llf,
            "aic": res.aic,
            "bic": res.bic,
            "converged": res.converged,
            "parameters": _parameters(res),
            "volatility": _volatility(res),
            "checks": _checks(res),
        }
    )


def _verdict(verdict: Verdict | None) -> Record | None:
    fields = ("pvalue", "rejected", "changed", "change_pvalue", "reps", "stretches")
    return {name: getattr(verdict, name) for name in fields} if verdict else None


def _test(test: BootstrapTest | None) -> Record | None:
    fields = ("null", "statistic", "pvalue", "reps", "failed")
    return {name: getattr(test, name) for name in fields} if test else None


def _beta(assessment: Assessment) -> Record:
    band = assessment.results.beta_band(**assessment.band_options("plugin"))
    return {
        "first": band["estimate"].iloc[0],
        "mean": band["estimate"].mean(),
        "last": band["estimate"].iloc[-1],
        "last_lower": band["lower"].iloc[-1],
        "last_upper": band["upper"].iloc[-1],
    }


def _parameters(res: Any) -> pd.DataFrame:
    names, described = res.model.param_names, res.model.spec.parameters
    return pd.DataFrame(
        {
            "name": names,
            "estimate": np.asarray(res.params),
            "se": np.asarray(res.bse),
            "pvalue": np.asarray(res.pvalues),
            "at_bound": [name in res.params_at_bound for name in names],
            "symbol": [parameter.symbol for parameter in described],
            "meaning": [parameter.meaning for parameter in described],
            "has_test": [parameter.has_test for parameter in described],
        }
    )


def _volatility(res: Any) -> Record:
    sd = np.sqrt(res.conditional_variance)
    lasting = res.persistence
    return {
        "persistence": lasting,
        # At its bound the persistence stands for 1, and a shock never halves.
        "half_life": np.log(0.5) / np.log(lasting) if 0 < lasting < 0.9999 else None,
        "median": sd.median(),
        "peak": sd.max(),
        "peak_date": sd.idxmax(),
        "last": sd.iloc[-1],
    }


def _checks(res: Any) -> pd.DataFrame:
    usable = res.nobs_effective
    checks = res.cross_checks(min(10, usable // 5), [q for q in (2, 5, 10) if q < usable / 2])
    residuals = ~checks.index.str.startswith("Variance ratio")
    normality = pd.DataFrame([res.test_normality()[0][:2]], ["Jarque-Bera"], checks.columns)
    table = pd.concat([checks[residuals], normality, checks[~residuals]])
    return table.rename_axis("name").reset_index()

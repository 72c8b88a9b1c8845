"""What a saved TEE result holds. `tsee.io.saved` finds `describe` and `rebuild` here by name."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tsee.io.json_values import describe_index, json_label, rebuild_index, with_nulls
from tsee.tee.fit.covariance import custom
from tsee.tee.fit.optimizers import Provenance
from tsee.tee.initialization import no_centres
from tsee.tee.model import TEEModel
from tsee.tee.results import TEEResults
from tsee.tee.sample import ROLES, Centres, Regressors, Sample, TEEStart

# What results keep of the sample's statistics once its data are removed.
_TOTALS = ("nobs", "nobs_effective", "df_resid", "llf")


def describe(results: TEEResults) -> dict[str, Any]:
    """Return the content of a file, in the oldest format that can hold it."""
    estimate = results._estimate
    sample, start, has_data = estimate.sample, estimate.start, estimate.last_period is None
    retvals, settings, on_these_data = estimate.provenance
    fit = {key: retvals.get(key) for key in ("converged", "message")}
    fit |= {"optimizer": settings.get("optimizer"), "on_these_data": on_these_data}
    is_rebuilt = has_data and not results._cov_is_inherited
    saved = {
        "format": 2,
        "options": asdict(estimate.constraints.spec.options),
        "params": dict(zip(results.model.param_names, estimate.theta.tolist(), strict=True)),
        "fixed": results.fixed_params,
        "fit": fit if retvals else None,
        "covariance": {
            "type": results.cov_type,
            "description": results.cov_kwds["description"],
            "matrix": None if is_rebuilt else with_nulls(results.cov_params_default),
        },
        "seed": str(estimate.seed),
        "removed": None if has_data else {name: getattr(results, name) for name in _TOTALS},
        "start": {
            "mean": start.mean.tolist(),
            "cov": start.cov.tolist(),
            "h": start.h,
            "centres": {
                "returns": start.centres.returns,
                "h": start.centres.h,
                **{role: each.tolist() for role, each in start.centres.regressors.items()},
            },
            "continued": sample.continued,
            "earlier_dates": describe_index(sample.earlier_dates),
        },
        "data": {
            "name": json_label(sample.name),
            "labelled": sample.labelled,
            "index": describe_index(sample.index),
            "returns": with_nulls(sample.returns),
            **{
                role: dict(zip(names, with_nulls(values.T), strict=True))
                for role, (values, names) in sample.regressors.items()
            },
        },
    }
    return _as_format_1(saved) or saved


def _as_format_1(saved: dict[str, Any]) -> dict[str, Any] | None:
    """Return the same in format 1, which every release opens, if that can hold it."""
    options, start, data = (dict(saved[key]) for key in ("options", "start", "data"))
    centres = start.pop("centres")
    later = [
        saved["removed"],
        data.pop("exog_drift"),
        data.pop("exog_variance"),
        centres["returns"] or any(centres["exog"]),
        options.pop("dist") != "normal",
        options["volatility"] not in ("garch", "gjr", "constant"),
        isinstance(options["in_mean"], str) or not options["lags"],
    ]
    if any(later):
        return None
    kept = {key: value for key, value in saved.items() if key != "removed"}
    return kept | {"format": 1, "options": options, "start": start, "data": data}


def rebuild(saved: dict[str, Any]) -> TEEResults:
    """Return the results that `describe` wrote, in any format."""
    sample = _rebuild_sample(saved["data"], saved["start"], saved["format"])
    model = TEEModel(sample, **saved["options"])
    params = [saved["params"][name] for name in model.param_names]
    cov = saved["covariance"]
    options = {"cov_type": cov["type"]}
    if cov["matrix"] is not None:
        options = custom(cov["type"], cov["matrix"], cov["description"])
    with model.fix_params({name: saved["params"][name] for name in saved["fixed"]}):
        results: Any = model.smooth(params, includes_fixed=True, **options)
    if fit := saved["fit"]:
        retvals = {"converged": fit["converged"], "message": fit["message"]}
        settings = {"optimizer": fit["optimizer"]}
        results._estimate.provenance = Provenance(retvals, settings, fit["on_these_data"])
    results._estimate.seed = int(saved["seed"])
    if totals := saved.get("removed"):
        results.remove_data()
        vars(results._results).update({name: totals[name] for name in _TOTALS})
    return results


def _rebuild_sample(data: dict[str, Any], start: dict[str, Any], version: int) -> Sample:
    returns = np.array(data["returns"], float)
    index = rebuild_index(data["index"])
    if returns.shape != index.shape:
        raise ValueError("the returns and their index differ in length")
    regressors = {}
    for role in ROLES:
        columns = data.get(role, {})
        values = np.array([*columns.values()], float).reshape(len(columns), len(returns)).T
        regressors[role] = Regressors(values, tuple(columns))
    sample = Sample(returns, regressors, index, data["name"], data["labelled"])

    centres = no_centres(sample)  # format 1 measured everything from zero
    if version > 1:
        saved = start["centres"]
        means = {
            role: np.array(saved[role], float).reshape(zeros.shape)
            for role, zeros in centres.regressors.items()
        }
        centres = Centres(float(saved["returns"]), means, float(saved["h"]))
    h = None if start["h"] is None else float(start["h"])
    first = TEEStart(np.array(start["mean"], float), np.array(start["cov"], float), h, centres)
    earlier_dates = rebuild_index(start["earlier_dates"])
    return replace(sample, start=first, continued=start["continued"], earlier_dates=earlier_dates)

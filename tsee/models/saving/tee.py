"""What a saved TEE result holds."""

from typing import Any

import numpy as np

from tsee.models.saving.values import describe_index, plain_label, rebuild_index, with_nulls
from tsee.models.tee import TEEModel, TEEResults
from tsee.models.tee.sample import Sample
from tsee.models.tee.start import Start


def describe(results: TEEResults) -> dict[str, Any]:
    model = results.model
    sample = model._sample
    fit = {key: results.mle_retvals.get(key) for key in ("converged", "message")}
    fit |= {
        "optimizer": results.mle_settings.get("optimizer"),
        "on_these_data": results._fitted_here,
    }
    inherited = results._cov_is_inherited
    return {
        "options": model._options,
        "params": dict(zip(model.param_names, results.params.tolist(), strict=True)),
        "fixed": results.fixed_params,
        "fit": fit if results.mle_retvals else None,
        "covariance": {
            "type": results.cov_type,
            "description": results.cov_kwds["description"],
            "matrix": with_nulls(results.cov_params_default) if inherited else None,
        },
        "seed": str(results._default_seed),
        "start": {
            "mean": model.initial_state.tolist(),
            "cov": model.initial_state_cov.tolist(),
            "h": model.initial_h,
            "continued": sample.continued,
            "earlier_dates": describe_index(sample.earlier_dates),
        },
        "data": {
            "name": plain_label(sample.name),
            "labelled": sample.labelled,
            "index": describe_index(sample.index),
            "returns": with_nulls(sample.returns),
            "exog": dict(zip(sample.exog_names, with_nulls(sample.exog.T), strict=True)),
        },
    }


def rebuild(saved: dict[str, Any]) -> Any:
    model = TEEModel(_rebuild_sample(saved["data"], saved["start"]), **saved["options"])
    params = [saved["params"][name] for name in model.param_names]
    covariance = saved["covariance"]
    custom = {
        "custom_cov_type": covariance["type"],
        "custom_cov_params": covariance["matrix"],
        "custom_description": covariance["description"],
    }
    cov_type = covariance["type"] if covariance["matrix"] is None else "custom"
    with model.fix_params({name: saved["params"][name] for name in saved["fixed"]}):
        results = model.smooth(params, includes_fixed=True, cov_type=cov_type, cov_kwds=custom)
    if fit := saved["fit"]:
        retvals = {"converged": fit["converged"], "message": fit["message"]}
        results._results._record_fit(retvals, {"optimizer": fit["optimizer"]}, fit["on_these_data"])
    results._results._default_seed = int(saved["seed"])
    return results


def _rebuild_sample(data: dict[str, Any], start: dict[str, Any]) -> Sample:
    returns = np.array(data["returns"], float)
    exog = np.array(list(data["exog"].values()), float).reshape(len(data["exog"]), len(returns)).T
    index = rebuild_index(data["index"])
    if returns.shape != index.shape:
        raise ValueError("the returns and their index differ in length")
    h = None if start["h"] is None else float(start["h"])
    return Sample(
        returns,
        exog,
        index,
        data["name"],
        tuple(data["exog"]),
        data["labelled"],
        Start(np.array(start["mean"], float), np.array(start["cov"], float), h),
        start["continued"],
        rebuild_index(start["earlier_dates"]),
    )

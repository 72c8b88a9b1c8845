"""An LTI MIMO or pairwise result as JSON values, and back; see docs/saved-formats.md."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.initialization import Initialization

from tsee.io.json_values import describe_index, json_label, rebuild_index, with_nulls
from tsee.kalman.estimates import Checkpoint
from tsee.kalman.problem import Factors
from tsee.linear.entries import Entries, entry_name
from tsee.linear.mimo import LTIMIMOModel
from tsee.linear.pairwise import PairwiseMarkovModel
from tsee.statespace.dates.timeline import Timeline
from tsee.statespace.matrices.initialization import ResumedStart, innermost_blocks

_MODELS: dict[str, type] = {cls.__name__: cls for cls in (LTIMIMOModel, PairwiseMarkovModel)}


def describe(results: Any) -> dict[str, Any]:
    """The content of the file. `tsee.io.saved` calls this and `rebuild`."""
    model, spec, origin = results.model, results.model._tsee_spec, results._tsee_origin
    if not isinstance(spec.source, Entries) or type(model) not in _MODELS.values():
        raise TypeError(
            "This model depends on your code, which a saved file cannot hold. Keep its script and "
            "res.params, and call model.smooth(params); or pickle it, for these versions only."
        )
    start, lag = spec.options["initialization"], spec.options.get("initial_lag")
    retvals = getattr(results, "mle_retvals", None)
    saved = {
        "model": type(model).__name__,
        "backend": (origin or model).ssm.backend,
        "burn": int(results.loglikelihood_burn),
        "matrices": {
            name: _entries(np.array(value, dtype=object).tolist())
            for name, value in spec.source.given.items()
        },
        "varying": sorted(spec.varying),
        "initialization": _describe_blocks(start) if isinstance(start, Initialization) else start,
        "initial_lag": None if lag is None else np.ravel(lag).tolist(),
        "params": dict(zip(model.param_names, results.params.tolist(), strict=True)),
        "fixed": results.fixed_params,
        "covariance": {
            "type": results.cov_type,
            "description": results.cov_kwds["description"],
            "matrix": with_nulls(results.cov_params_default),
        },
        "converged": bool(retvals["converged"]) if retvals else None,
    }
    if origin is None:
        return saved | {
            "resumed": _describe_resumed(model.ssm, model) if spec.is_resumed(model.ssm) else None,
            "smoothed": results.smoother_results.smoother_output is not None,
            "endog": _describe_table(model.data.orig_endog),
            "exog": _describe_table(model.data.orig_exog),
        }
    # The tables have their last row only, and the start is that of the period after it.
    return saved | {
        "format": 2,
        "resumed": _describe_resumed(origin.ssm, model),
        "smoothed": False,
        "endog": _describe_table(origin.given["orig_endog"]),
        "exog": _describe_table(origin.given.get("orig_exog")),
        "removed": {
            "nobs": int(results.nobs),
            "index": describe_index(model.data.row_labels),
            "llf": float(results.llf),
            "df_model": int(results.df_model),
        },
    }


def _placeholder_table(last_row: Any, removed: dict[str, Any], value: float) -> Any:
    """A table of the removed sample's size and labels."""
    if last_row is None:
        return None
    first = np.zeros(removed["nobs"], dtype=int)
    if isinstance(last_row, np.ndarray):
        return np.full_like(last_row[first], value)
    table = last_row.iloc[first].set_axis(rebuild_index(removed["index"]))
    table[:] = value
    return table


def _remove_data(results: Any, saved: dict[str, Any]) -> None:
    """Turn results on placeholder tables into those that were saved without their data."""
    results.filter_results.llf = saved["removed"]["llf"]
    results.df_model = saved["removed"]["df_model"]
    results.df_resid = results.nobs_effective - results.df_model
    results.remove_data()
    origin = results._tsee_origin
    _resume(origin.ssm, saved["resumed"])
    origin.predicted_state[:, -1] = origin.ssm.initialization.constant


def rebuild(saved: dict[str, Any]) -> Any:
    """The results that `describe` wrote, by running the filter again."""
    start = saved["initialization"]
    options = {name: _rebuild_matrix(name, value) for name, value in saved["matrices"].items()}
    options["initialization"] = _rebuild_blocks(start) if isinstance(start, list) else start
    endog, exog = _rebuild_table(saved["endog"]), _rebuild_table(saved["exog"])
    if removed := saved.get("removed"):
        endog = _placeholder_table(endog, removed, np.nan)
        exog = _placeholder_table(exog, removed, 0.0)
    inputs = {"exog": exog, "initial_lag": saved["initial_lag"]}
    options |= {name: value for name, value in inputs.items() if value is not None}
    model = _MODELS[saved["model"]](endog, backend=saved["backend"], **options)
    if model.param_names != list(saved["params"]):  # an extension keeps all its parameters
        data = model.data.orig_endog, model.data.orig_exog
        model = model.clone(*data, param_names=list(saved["params"]))
    model._tsee_spec.varying |= set(saved.get("varying", ()))
    model.loglikelihood_burn = saved["burn"]
    if saved["resumed"] is not None:
        _resume(model.ssm, saved["resumed"])
        Timeline(model).follow(rebuild_index(saved["resumed"]["earlier_dates"]))

    params, covariance = [saved["params"][name] for name in model.param_names], saved["covariance"]
    cov: dict[str, Any] = {"cov_type": "none"}
    if covariance["type"] != "none":
        custom = {
            "custom_cov_type": covariance["type"],
            "custom_cov_params": np.array(covariance["matrix"], dtype=float),
            "custom_description": covariance["description"],
        }
        cov = {"cov_type": "custom", "cov_kwds": custom}
    with model.fix_params({name: saved["params"][name] for name in saved["fixed"]}):
        run = model.smooth if saved["smoothed"] else model.filter
        results = run(params, includes_fixed=True, **cov)
    if saved["converged"] is not None:
        results._results.mle_retvals = {"converged": saved["converged"]}
    if removed:
        _remove_data(results._results, saved)
    return results


def _entries(value: Any, blank: Any = None) -> Any:
    """Nested lists of entries, with `blank` for the free ones."""
    if isinstance(value, list):
        return [_entries(item, blank) for item in value]
    if isinstance(value, str):
        return value
    return blank if value is None or np.isnan(value) else float(value)


def _rebuild_matrix(name: str, saved: Any) -> Any:
    entries = _entries(saved, blank=np.nan)
    matrix = np.array(entries, dtype=object)
    if matrix.ndim < 3:
        return entries
    # A file may have a free entry in some periods only, which a model takes by name.
    for *cell, t in np.argwhere(matrix != matrix).tolist():
        matrix[*cell, t] = entry_name(name, cell)
    return matrix.tolist()


def _describe_table(table: Any) -> dict[str, Any] | None:
    if table is None:
        return None
    about: dict[str, Any] = {"values": with_nulls(np.asarray(table, dtype=float))}
    if isinstance(table, pd.Series):
        about |= {"index": describe_index(table.index), "name": json_label(table.name)}
    elif isinstance(table, pd.DataFrame):
        about |= {"index": describe_index(table.index), "columns": describe_index(table.columns)}
    return about


def _rebuild_table(saved: dict[str, Any] | None) -> Any:
    if saved is None:
        return None
    values = np.array(saved["values"], dtype=float)
    if "name" in saved:
        return pd.Series(values, rebuild_index(saved["index"]), name=saved["name"])
    if "columns" in saved:
        return pd.DataFrame(values, rebuild_index(saved["index"]), rebuild_index(saved["columns"]))
    return values


def _describe_blocks(initialization: Initialization) -> list[dict[str, Any]]:
    return [
        {
            "first": first,
            "size": int(block.k_states),
            "type": block.initialization_type,
            "mean": block.constant.tolist(),
            "cov": block.stationary_cov.tolist(),
            "variance": float(block.approximate_diffuse_variance),
        }
        for first, block in innermost_blocks(initialization)
    ]


def _rebuild_blocks(blocks: list[dict[str, Any]]) -> Initialization:
    initialization = Initialization(sum(block["size"] for block in blocks))
    for block in blocks:
        part = Initialization(block["size"], approximate_diffuse_variance=block["variance"])
        part.initialization_type = block["type"]
        part.constant, part.stationary_cov = np.array(block["mean"]), np.array(block["cov"])
        if len(blocks) == 1:
            return part
        initialization.set((block["first"], block["first"] + block["size"]), part)
    return initialization


def _describe_resumed(ssm: Any, model: Any) -> dict[str, Any]:
    start, lag = ssm.initialization, ssm.initial_lag
    checkpoint = None
    if isinstance(start, ResumedStart) and start.checkpoint is not None:
        mean, (basis, weights), diffuse = start.checkpoint
        arrays = {"mean": mean, "basis": basis, "weights": weights, "diffuse": diffuse}
        checkpoint = {name: None if a is None else a.tolist() for name, a in arrays.items()}
    return {
        "blocks": _describe_blocks(start),
        "lag": None if lag is None else with_nulls(lag),
        "checkpoint": checkpoint,
        "earlier_dates": describe_index(model._earlier_dates),
    }


def _resume(ssm: Any, saved: dict[str, Any]) -> None:
    start = _rebuild_blocks(saved["blocks"])
    if kept := saved["checkpoint"]:
        factors = Factors(np.array(kept["basis"]), np.array(kept["weights"]))
        diffuse = None if kept["diffuse"] is None else np.array(kept["diffuse"])
        checkpoint = Checkpoint(np.array(kept["mean"]), factors, diffuse)
        start = ResumedStart(start.constant, start.stationary_cov, checkpoint)
    ssm.initialization = start
    if saved["lag"] is not None:
        ssm.initial_lag = np.array(saved["lag"], dtype=float)

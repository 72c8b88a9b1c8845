"""What a saved LTI MIMO or pairwise result holds."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.initialization import Initialization

from tsee.filters.estimates import Checkpoint
from tsee.filters.problem import Factors
from tsee.models.linear import LTIMIMOModel, PairwiseMarkovModel
from tsee.models.linear.entries import Entries, entry_name
from tsee.models.saving.values import describe_index, plain_label, rebuild_index, with_nulls
from tsee.statespace.initialization import innermost_blocks

_MODELS: dict[str, type] = {cls.__name__: cls for cls in (LTIMIMOModel, PairwiseMarkovModel)}


def describe(results: Any) -> dict[str, Any]:
    model = results.model
    if not isinstance(model.source, Entries) or type(model) not in _MODELS.values():
        raise TypeError(
            "This model depends on your code, which a saved file cannot hold. Keep its script and "
            "res.params, and call model.smooth(params); or pickle it, for these versions only."
        )
    if results.filter_results is None:
        raise ValueError("These results have had their data removed, so they cannot be saved.")
    start, lag = model.options["initialization"], model.options.get("initial_lag")
    return {
        "model": type(model).__name__,
        "backend": model.backend,
        "burn": int(results.loglikelihood_burn),
        "matrices": {
            name: _entries(np.array(value, dtype=object).tolist())
            for name, value in model.source.given.items()
        },
        "varying": sorted(model.varying),
        "initialization": _describe_blocks(start) if isinstance(start, Initialization) else start,
        "initial_lag": None if lag is None else np.ravel(lag).tolist(),
        "resumed": _describe_resumed(model) if model.is_resumed else None,
        "params": dict(zip(model.param_names, results.params.tolist(), strict=True)),
        "fixed": results.fixed_params,
        "covariance": {
            "type": results.cov_type,
            "description": results.cov_kwds["description"],
            "matrix": with_nulls(results.cov_params_default),
        },
        "smoothed": results.smoothed_state is not None,
        "converged": _converged(getattr(results, "mle_retvals", None)),
        "endog": _describe_table(model.data.orig_endog),
        "exog": _describe_table(model.data.orig_exog),
    }


def rebuild(saved: dict[str, Any]) -> Any:
    start = saved["initialization"]
    options = {name: _rebuild_matrix(name, value) for name, value in saved["matrices"].items()}
    options["initialization"] = _rebuild_blocks(start) if isinstance(start, list) else start
    for name, value in (
        ("exog", _rebuild_table(saved["exog"])),
        ("initial_lag", saved["initial_lag"]),
    ):
        if value is not None:
            options[name] = value
    model = _MODELS[saved["model"]](
        _rebuild_table(saved["endog"]), backend=saved["backend"], **options
    )
    if model.param_names != list(saved["params"]):  # an extension keeps all its parameters
        data = model.data.orig_endog, model.data.orig_exog
        model = model.clone(*data, param_names=list(saved["params"]))
    model.varying |= set(saved.get("varying", ()))
    model.loglikelihood_burn = saved["burn"]
    if saved["resumed"] is not None:
        _resume(model, saved["resumed"])

    params, covariance = [saved["params"][name] for name in model.param_names], saved["covariance"]
    custom = {
        "custom_cov_type": covariance["type"],
        "custom_cov_params": np.array(covariance["matrix"], dtype=float),
        "custom_description": covariance["description"],
    }
    cov = (
        {"cov_type": "none"}
        if covariance["type"] == "none"
        else {"cov_type": "custom", "cov_kwds": custom}
    )
    with model.fix_params({name: saved["params"][name] for name in saved["fixed"]}):
        run = model.smooth if saved["smoothed"] else model.filter
        results = run(params, includes_fixed=True, **cov)
    if saved["converged"] is not None:
        results._results.mle_retvals = {"converged": saved["converged"]}
    return results


def _converged(retvals: Any) -> bool | None:
    return bool(retvals["converged"]) if retvals else None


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
        return about | {"index": describe_index(table.index), "name": plain_label(table.name)}
    if isinstance(table, pd.DataFrame):
        return about | {
            "index": describe_index(table.index),
            "columns": describe_index(table.columns),
        }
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


def _describe_resumed(model: Any) -> dict[str, Any]:
    start, lag = model.ssm.initialization, model.ssm.initial_lag
    checkpoint = None
    if hasattr(start, "checkpoint"):
        mean, factors, diffuse = start.checkpoint
        arrays = {"mean": mean, **factors._asdict(), "diffuse": diffuse}
        checkpoint = {
            name: None if array is None else array.tolist() for name, array in arrays.items()
        }
    return {
        "blocks": _describe_blocks(start),
        "lag": None if lag is None else with_nulls(lag),
        "checkpoint": checkpoint,
        "earlier_dates": describe_index(model.earlier_dates),
    }


def _resume(model: Any, saved: dict[str, Any]) -> None:
    start = model.ssm.initialization = _rebuild_blocks(saved["blocks"])
    if kept := saved["checkpoint"]:
        factors = Factors(np.array(kept["basis"]), np.array(kept["weights"]))
        diffuse = None if kept["diffuse"] is None else np.array(kept["diffuse"])
        start.checkpoint = Checkpoint(np.array(kept["mean"]), factors, diffuse)
    if saved["lag"] is not None:
        model.ssm.initial_lag = np.array(saved["lag"], dtype=float)
    model.follow(rebuild_index(saved["earlier_dates"]))

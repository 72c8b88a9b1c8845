"""Saved results: a JSON file of data, options and parameters, from which the rest is rebuilt.

docs/saved-formats.md describes the file. Every format that has been released must stay readable.
"""

import json
import os
import uuid
from datetime import timedelta, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.models.tee import TEEModel, TEEResults
from tsee.models.tee.sample import Sample
from tsee.models.tee.start import Start

FORMAT = 1
_KIND = "tsee.TEEResults"


def save(results: TEEResults, target: Any) -> None:
    """Write `results` to a path or an open file. A failure leaves an existing file as it was."""
    text = json.dumps(_describe(results), allow_nan=False) + "\n"
    if hasattr(target, "write"):
        try:
            target.write(text)
        except TypeError:
            target.write(text.encode())
        return
    path = Path(target).expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {target}: the folder {path.parent} does not exist."
        )
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load(path: Any) -> Any:
    """Open results that `TEEResults.save` wrote, in this release or an earlier one.

    The file is JSON, so opening it runs no code from it.

    Parameters
    ----------
    path : str, Path or open file

    Returns
    -------
    TEEResults

    Raises
    ------
    DataError
        If the file is not a saved result, is damaged, or comes from a later release.
    """
    content = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    try:
        saved = json.loads(content)
    except ValueError:
        saved = None
    if not isinstance(saved, dict) or saved.get("kind") != _KIND:
        raise DataError(f"{path} is not a file written by res.save(), or it has been cut short.")
    if saved.get("format") != FORMAT:
        raise DataError(
            f"{path} has format {saved.get('format')}, from tsee {saved.get('version')}. "
            f"This release reads format {FORMAT}; upgrade tsee."
        )
    try:
        return _rebuild(saved)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{path} is damaged ({error!r}). Fit and save the model again.") from error


def _describe(results: TEEResults) -> dict[str, Any]:
    model = results.model
    sample = model._sample
    fit = {key: results.mle_retvals.get(key) for key in ("converged", "message")}
    fit |= {
        "optimizer": results.mle_settings.get("optimizer"),
        "on_these_data": results._fitted_here,
    }
    inherited = results._cov_is_inherited
    return {
        "kind": _KIND,
        "format": FORMAT,
        "version": version("tsee"),
        "options": model._options,
        "params": dict(zip(model.param_names, results.params.tolist(), strict=True)),
        "fixed": results.fixed_params,
        "fit": fit if results.mle_retvals else None,
        "covariance": {
            "type": results.cov_type,
            "description": results.cov_kwds["description"],
            "matrix": _with_nulls(results.cov_params_default) if inherited else None,
        },
        "seed": str(results._default_seed),
        "start": {
            "mean": model.initial_state.tolist(),
            "cov": model.initial_state_cov.tolist(),
            "h": model.initial_h,
            "continued": sample.continued,
            "earlier_dates": _describe_index(sample.earlier_dates),
        },
        "data": {
            "name": _label(sample.name),
            "labelled": sample.labelled,
            "index": _describe_index(sample.index),
            "returns": _with_nulls(sample.returns),
            "exog": dict(zip(sample.exog_names, _with_nulls(sample.exog.T), strict=True)),
        },
    }


def _rebuild(saved: dict[str, Any]) -> Any:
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
    index = _rebuild_index(data["index"])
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
        _rebuild_index(start["earlier_dates"]),
    )


def _with_nulls(values: np.ndarray) -> list:
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]


def _label(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    is_number = isinstance(label, int | float) and np.isfinite(label)
    return label if label is None or is_number else str(label)


def _describe_index(index: pd.Index | None) -> dict[str, Any] | None:
    if index is None:
        return None
    about = {"name": _label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return about | {"type": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.asi8.tolist()
        return about | {"type": "periods", "freq": index.freqstr, "values": ordinals}
    if not isinstance(index, pd.DatetimeIndex):
        return about | {"type": "labels", "values": [_label(label) for label in index]}
    # A frequency with its own holidays cannot be rebuilt from its name; the calendar takes over.
    has_name = index.freq is not None and _is_named(index.freq)
    utc = index if index.tz is None else index.tz_convert(None)
    return about | {
        "type": "dates",
        "unit": index.unit,
        "zone": _describe_zone(index),
        "freq": index.freqstr if has_name else None,
        "values": np.datetime_as_string(utc.to_numpy(), unit="auto").tolist(),
    }


def _is_named(freq: Any) -> bool:
    try:
        return bool(pd.tseries.frequencies.to_offset(freq.freqstr) == freq)
    except ValueError:
        return False


def _describe_zone(dates: pd.DatetimeIndex) -> str | float | None:
    """Return the zone's IANA name, or its fixed offset in seconds."""
    if dates.tz is None:
        return None
    name = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None)
    if name is None and (offset := dates.tz.utcoffset(None)) is not None:
        return offset.total_seconds()
    # dateutil's zones know only the file that they were read from.
    name = name or str(getattr(dates.tz, "_filename", "")).rpartition("zoneinfo/")[2]
    if not name or name.startswith("/"):
        raise DataError(f"The time zone {dates.tz} has no name to save. Use tz_convert to name it.")
    return name


def _rebuild_index(saved: dict[str, Any] | None) -> Any:
    if saved is None:
        return None
    if saved["type"] == "range":
        return pd.RangeIndex(*saved["range"], name=saved["name"])
    if saved["type"] == "periods":
        return pd.PeriodIndex.from_ordinals(saved["values"], freq=saved["freq"], name=saved["name"])
    if saved["type"] == "labels":
        return pd.Index(saved["values"], name=saved["name"])
    dates = pd.DatetimeIndex(np.array(saved["values"], f"datetime64[{saved['unit']}]"))
    if (zone := saved["zone"]) is not None:
        zone = zone if isinstance(zone, str) else timezone(timedelta(seconds=zone))
        dates = dates.tz_localize("UTC").tz_convert(zone)
    return pd.DatetimeIndex(dates, freq=saved["freq"], name=saved["name"])

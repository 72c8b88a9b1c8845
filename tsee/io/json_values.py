"""Arrays, labels and indexes as JSON values, and back."""

from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError


def with_nulls(values: np.ndarray) -> list:
    """Return nested lists with None for NaN, which JSON lacks."""
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]


def json_label(label: Any) -> Any:
    """Return a label as None, a finite number or text."""
    label = label.item() if isinstance(label, np.generic) else label
    is_number = isinstance(label, int | float) and np.isfinite(label)
    return label if label is None or is_number else str(label)


def describe_index(index: pd.Index | None) -> dict[str, Any] | None:
    if index is None:
        return None
    common = {"name": json_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return common | {"type": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.asi8.tolist()
        return common | {"type": "periods", "freq": index.freqstr, "values": ordinals}
    if not isinstance(index, pd.DatetimeIndex):
        return common | {"type": "labels", "values": [json_label(label) for label in index]}
    # A frequency with its own holidays cannot be rebuilt from its name; the calendar takes over.
    has_name = index.freq is not None and _is_named(index.freq)
    utc = index if index.tz is None else index.tz_convert(None)
    return common | {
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


def rebuild_index(saved: dict[str, Any] | None) -> Any:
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

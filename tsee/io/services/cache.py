"""Downloads kept on disk, one JSON file each."""

import json
import os
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd
from platformdirs import user_cache_path

from tsee.io.atomic import write_atomically

_FORMAT = 1


class Download(NamedTuple):
    prices: pd.Series
    retrieved: pd.Timestamp  # in UTC


def location(key: str) -> Path:
    """The file for a request, which need not exist."""
    folder = os.environ.get("TSEE_CACHE_DIR") or user_cache_path("tsee")
    return Path(folder) / "prices" / f"{quote(key, safe='')}.json"


def read(path: Path) -> Download | None:
    """The saved download. A missing, damaged or foreign file is simply not a hit."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != _FORMAT or not any(saved["prices"]):
            return None
        dates = pd.to_datetime(saved["dates"], format="%Y-%m-%d")
        prices = pd.Series(saved["prices"], dates, dtype=float)
        prices.attrs = {"choices": dict(saved["choices"]), "warnings": list(saved["warnings"])}
        return Download(prices, pd.Timestamp(saved["retrieved"]).tz_convert("UTC"))
    except (OSError, ValueError, LookupError, TypeError):
        return None


def write(path: Path, download: Download) -> None:
    """Save a download. A day without a close is kept, as null."""
    prices = download.prices
    contents = {
        "format": _FORMAT,
        "retrieved": download.retrieved.isoformat(),
        "choices": prices.attrs["choices"],
        "warnings": prices.attrs["warnings"],
        "dates": list(prices.index.strftime("%Y-%m-%d")),
        "prices": [None if pd.isna(price) else price for price in prices],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(contents))

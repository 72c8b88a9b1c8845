"""Downloads kept on disk, one JSON file each."""

import json
import os
import tempfile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd
from platformdirs import user_cache_path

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
        if saved["format"] != _FORMAT or not saved["prices"]:
            return None
        dates = pd.to_datetime(saved["dates"], format="%Y-%m-%d")
        prices = pd.Series(saved["prices"], dates, dtype=float)
        prices.attrs = {"choices": dict(saved["choices"]), "warnings": list(saved["warnings"])}
        return Download(prices, pd.Timestamp(saved["retrieved"]).tz_convert("UTC"))
    except (OSError, ValueError, LookupError, TypeError):
        return None


def write(path: Path, download: Download) -> None:
    """Save atomically: a reader sees the old file or the new one, and never a part."""
    prices = download.prices
    contents = {
        "format": _FORMAT,
        "retrieved": download.retrieved.isoformat(),
        "choices": prices.attrs["choices"],
        "warnings": prices.attrs["warnings"],
        "dates": list(prices.index.strftime("%Y-%m-%d")),
        "prices": prices.tolist(),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(suffix=".part", dir=path.parent)
    try:
        with open(descriptor, "w", encoding="utf-8") as stream:
            json.dump(contents, stream)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)

"""Time and peak memory of read_prices, beside pandas when it is told the layout.

    python -m benchmarks.reading [ROWS ...]

The files hold simulated one-minute bars. Each reading runs in a fresh process, so that its peak
memory is its own. Needs Linux or macOS.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from tsee.io.loading import read_prices

REPEATS = 3


def simulate(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    close = 1500 * np.exp(np.cumsum(rng.normal(0, 3e-4, rows)))
    bars = {"Open": close * 1.0001, "High": close * 1.001, "Low": close * 0.999, "Close": close}
    dates = pd.date_range("2020-01-01", periods=rows, freq="min", name="Date")
    return pd.DataFrame(bars, dates).round(2).assign(Volume=rng.integers(10**6, size=rows))


def write(layout: str, rows: int, path: Path) -> None:
    bars = simulate(rows)
    if layout == "plain":
        bars.to_csv(path)
    else:
        bars[::-1].to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")


def read_with_pandas(layout: str, path: Path) -> pd.Series:
    if layout == "plain":
        options = {"date_format": "ISO8601"}
    else:
        options = {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "decimal": ","}
    table = pd.read_csv(path, usecols=["Date", "Close"], index_col=0, parse_dates=True, **options)
    return table["Close"].sort_index()


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(reader: str, layout: str, path: Path) -> tuple[float, float, int]:
    """The best time, the growth of peak memory in the first run, and a hash of the result."""
    before = peak_megabytes()
    times, growth = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        prices = read_prices(path) if reader == "tsee" else read_with_pandas(layout, path)
        times.append(time.perf_counter() - start)
        growth.append(peak_megabytes() - before)
    prices.index = prices.index.as_unit("us")
    return min(times), growth[0], int(pd.util.hash_pandas_object(prices).sum())


def main(sizes: list[int]) -> None:
    print("| layout | rows | file | tsee | pandas | ratio | tsee memory | pandas memory |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bars.csv"
        for layout in ("plain", "European"):
            for rows in sizes:
                fresh.submit(write, layout, rows, path).result()
                ours, peer = (
                    fresh.submit(measure, reader, layout, path).result()
                    for reader in ("tsee", "pandas")
                )
                if ours[2] != peer[2]:
                    raise SystemExit("The two readers disagree.")
                print(
                    f"| {layout} | {rows:,} | {path.stat().st_size / 1e6:.0f} MB "
                    f"| {ours[0]:.2f} s | {peer[0]:.2f} s | {ours[0] / peer[0]:.1f} "
                    f"| {ours[1]:.0f} MB | {peer[1]:.0f} MB |"
                )


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [100_000, 1_000_000])

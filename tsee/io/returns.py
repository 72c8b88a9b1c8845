"""From prices to returns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates import FREQUENCIES
from tsee.io.dates.index import as_timestamps, median_step
from tsee.io.frames import is_dated, read_table, split_markets
from tsee.io.frames.markets import PADDED
from tsee.io.provenance import Record
from tsee.io.quality import check_moves, check_signs, check_spacing, check_zeros
from tsee.io.text.messages import errors_about, format_label, format_row, warn_about

_NEGATIVE_SHARE = 0.2  # more negative values than this are returns, not bad prices


def log_returns(prices: Any, *, frequency: str | None = None) -> Any:
    """Compute returns in percent: 100 · Δ ln price, dated by the later day.

    Parameters
    ----------
    prices : Series, table or array_like
        Dated prices are put in order first. Missing prices are dropped, so the next return spans
        the gap. Each column of a table, and each ticker of a panel, is treated on its own.
    frequency : {"daily", "weekly", "monthly"}, optional
        Use only the last price of each day, week (Monday to Sunday) or month.

    Returns
    -------
    Series or DataFrame
        The returns; for a table or a panel, a column for each series. The
        ``attrs["warnings"]`` of a Series lists the data warnings.

    Raises
    ------
    DataError
        If a price is not a positive number, or one date has two prices.

    Warns
    -----
    DataWarning
        For a likely split or bad tick, a long gap, a change of frequency or many zero returns.
    """
    markets = split_markets(prices, "The prices")
    results = []
    for column in [prices] if markets is None else markets.values():
        with errors_about(getattr(column, "name", None)):
            series = _as_series(column)
            results.append(returns_from_prices(series, frequency))
        known = len(series.attrs.get("warnings", []))
        warn_about(series.name, results[-1].attrs["warnings"][known:])
    if markets is None:
        return results[0]
    if not results:
        raise DataError("The table of prices has no columns.")
    table = pd.concat(results, axis=1, sort=is_dated(results[0].index))
    if not is_dated(table.index):
        table = table.reindex(_in_given_order(table.index, markets.values()))
    if table.isna().any(axis=None):
        table.attrs[PADDED] = True
    return table


def _in_given_order(labels: pd.Index, columns: Iterable[pd.Series]) -> pd.Index:
    """Labels that are not dates tell nothing of the order, so sorting them could reverse time."""
    first, *rest = (column.index for column in columns)
    if not all(map(first.equals, rest)):
        return labels.sort_values()
    return first[first.isin(labels)] if first.is_unique else labels


def returns_from_prices(prices: pd.Series, frequency: str | None) -> pd.Series:
    """``log_returns`` for one series, with the warnings recorded but not emitted."""
    check_frequency(frequency)
    prices = prices.dropna()
    if is_dated(prices.index):
        prices = one_per_date(prices.sort_index(kind="stable"))
    _check_positive(prices)
    returns = every_return = _log_differences(prices)
    if frequency:
        returns = _log_differences(prices[_ends_period(prices.index, frequency)])
    messages = check_moves(every_return, log_percent=True) + check_spacing(prices.index)
    returns.attrs = prices.attrs
    kind = f"100 × log difference of {f'{frequency} ' if frequency else ''}prices"
    return Record({"returns": kind}, messages + check_zeros(returns, frequency)).add_to(returns)


def returns_as_given(returns: pd.Series, frequency: str | None) -> pd.Series:
    """Check returns that were read from a file, and add them up if a frequency is asked for."""
    messages = check_moves(returns, log_percent=False) + check_spacing(returns.index)
    messages += check_signs(returns)
    kind = "as given in the file"
    if frequency:
        ends = _ends_period(returns.index, frequency)
        firsts = np.flatnonzero(np.concatenate([[True], ends[:-1]]))
        sums = np.add.reduceat(returns.to_numpy(), firsts)
        returns = returns[ends].copy()
        returns[:] = sums
        kind = f"{frequency} sums of those in the file"
        messages.append(f"The {frequency} returns are sums, which is exact only for log returns.")
    return Record({"returns": kind}, messages + check_zeros(returns, frequency)).add_to(returns)


def check_frequency(frequency: str | None) -> None:
    if frequency is not None and frequency not in list(FREQUENCIES):
        raise DataError(f"frequency must be one of {', '.join(FREQUENCIES)}, not {frequency!r}.")


def one_per_date(series: pd.Series) -> pd.Series:
    """Drop the exact repeats from sorted prices, and reject a date with two values.

    Models use `check_unique` instead, since two equal returns on one date are no repeat.
    """
    repeated = series.index.duplicated()
    if not repeated.any():
        return series
    values = series.to_numpy()
    conflicts = np.flatnonzero(repeated[1:] & (values[1:] != values[:-1]))
    if conflicts.size:
        row = conflicts[0]
        more = f", and {conflicts.size - 1:,} more rows conflict" if conflicts.size > 1 else ""
        raise DataError(
            f"The date {format_label(series.index[row])} has two prices, {values[row]} and "
            f"{values[row + 1]}{more}. Keep one row for each date, or add the time of day."
        )
    return Record({"repeated rows": f"{repeated.sum():,} dropped"}).add_to(series[~repeated])


def _as_series(prices: Any) -> pd.Series:
    table = read_table(prices, "The prices", ordered=False)
    if table.values.shape[1] != 1:
        raise DataError("An array of prices must be one-dimensional. For several, use a DataFrame.")
    series = pd.Series(table.values[:, 0], table.index, name=table.name)
    series.attrs = table.attrs
    return series


def _check_positive(prices: pd.Series) -> None:
    values = prices.to_numpy()
    impossible = (values <= 0) | np.isinf(values)
    if not impossible.any():
        return
    bad = prices[impossible]
    more = f" ({len(bad) - 1:,} more are like it)" if len(bad) > 1 else ""
    fix = "Correct or remove it, or choose a period without it (start, end)."
    if (prices < 0).mean() > _NEGATIVE_SHARE:
        fix = "If these are returns already, use them as they are: holds_returns=True (--returns)."
    raise DataError(
        f"The price at {format_row(bad.index[0])} is {bad.iloc[0]:g}{more}, and a log return "
        f"needs positive, finite prices. {fix}"
    )


def _log_differences(prices: pd.Series) -> pd.Series:
    if len(prices) < 2:
        raise DataError(f"A return needs two prices, but there are {len(prices)}. Give more data.")
    moves = 100 * np.diff(np.log(prices.to_numpy()))
    return pd.Series(moves, prices.index[1:], name=prices.name)


def _ends_period(dates: pd.Index, frequency: str) -> np.ndarray:
    """Which of the sorted dates are the last of their day, week or month."""
    dates = as_timestamps(dates)
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(f"There are no dates to make {frequency} returns by. Leave out frequency.")
    period, widest = FREQUENCIES[frequency]
    step = median_step(dates)
    if step > pd.Timedelta(days=widest):
        raise DataError(
            f"The data are {step.days} days apart, too far for {frequency} returns. Leave out "
            "frequency."
        )
    return ~dates.tz_localize(None).to_period(period).duplicated(keep="last")

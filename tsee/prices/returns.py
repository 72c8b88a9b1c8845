"""From prices to returns."""

from typing import Any

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.prices.checks import check_moves, check_spacing, check_zeros
from tsee.prices.files.dates import parse_dates
from tsee.prices.files.grid import Cells
from tsee.prices.record import Record, issue, when

FREQUENCIES = ("daily", "weekly", "monthly")

# Each frequency's pandas period, and the widest spacing of the data, in days, that can supply it.
_PERIODS = {"daily": ("D", 4), "weekly": ("W", 10), "monthly": ("M", 45)}


def log_returns(prices: Any, *, frequency: str | None = None) -> Any:
    """Compute returns in percent: 100 · Δ ln price, dated by the later day.

    Parameters
    ----------
    prices : Series, DataFrame or array_like
        Dated prices are put in order first. Missing prices are dropped, so the next return spans
        the hole. Each column of a DataFrame is treated on its own.
    frequency : {"daily", "weekly", "monthly"}, optional
        Use only the last price of each day, week (Monday to Sunday) or month.

    Returns
    -------
    Series or DataFrame
        The returns. The ``attrs["warnings"]`` of a Series lists the data warnings.

    Raises
    ------
    DataError
        If a price is not a positive number, or one date has two prices.

    Warns
    -----
    DataWarning
        For a likely split or bad tick, a long gap, a change of frequency or many zero returns.
    """
    is_table = isinstance(prices, pd.DataFrame)
    results = []
    for _, column in prices.items() if is_table else [(None, prices)]:
        series = _as_series(column)
        try:
            results.append(returns_from_prices(series, frequency))
        except DataError as error:
            if series.name is None:
                raise
            raise DataError(f"{series.name}: {error}") from None
        known = len(series.attrs.get("warnings", []))
        issue(results[-1].attrs["warnings"][known:], series.name)
    if not results:
        raise DataError("The table of prices has no columns.")
    return pd.concat(results, axis=1, sort=True) if is_table else results[0]


def returns_from_prices(prices: pd.Series, frequency: str | None) -> pd.Series:
    """``log_returns`` for one series, with the warnings recorded but not issued."""
    check_frequency(frequency)
    prices = prices.dropna()
    if isinstance(prices.index, pd.DatetimeIndex | pd.PeriodIndex):
        prices = one_per_date(prices.sort_index(kind="stable"))
    _refuse_impossible_prices(prices)
    returns = every_return = _log_differences(prices)
    if frequency:
        returns = _log_differences(prices[_ends_period(prices.index, frequency)])
    messages = check_moves(every_return, log_percent=True) + check_spacing(prices.index)
    returns.attrs = prices.attrs
    kind = f"100 × log difference of {f'{frequency} ' if frequency else ''}prices"
    return Record({"returns": kind}, messages + check_zeros(returns)).add_to(returns)


def returns_as_given(returns: pd.Series, frequency: str | None) -> pd.Series:
    """Check returns that were read from a file, and add them up if a frequency is asked for."""
    messages = check_moves(returns, log_percent=False) + check_spacing(returns.index)
    if len(returns) >= 20 and (returns > 0).all():
        messages.append(
            "Every value is positive, so these look like prices or gross returns. For prices, "
            "leave out holds_returns (--returns)."
        )
    kind = "as given in the file"
    if frequency:
        ends = _ends_period(returns.index, frequency)
        firsts = np.flatnonzero(np.concatenate([[True], ends[:-1]]))
        sums = np.add.reduceat(returns.to_numpy(), firsts)
        returns = returns[ends].copy()
        returns[:] = sums
        kind = f"{frequency} sums of those in the file"
        messages.append(f"The {frequency} returns are sums, which is exact only for log returns.")
    return Record({"returns": kind}, messages + check_zeros(returns)).add_to(returns)


def check_frequency(frequency: str | None) -> None:
    if frequency is not None and frequency not in FREQUENCIES:
        raise DataError(f"frequency must be one of {', '.join(FREQUENCIES)}, not {frequency!r}.")


def one_per_date(series: pd.Series) -> pd.Series:
    """Drop the exact repeats from a sorted series, and refuse a date with two values."""
    repeated = series.index.duplicated()
    if not repeated.any():
        return series
    values = series.to_numpy()
    conflicts = np.flatnonzero(repeated[1:] & (values[1:] != values[:-1]))
    if conflicts.size:
        row = conflicts[0]
        more = f", and {conflicts.size - 1:,} more rows conflict" if conflicts.size > 1 else ""
        raise DataError(
            f"The date {when(series.index[row])} has two prices, {values[row]} and "
            f"{values[row + 1]}{more}. Keep one row for each date, or add the time of day."
        )
    return Record({"repeated rows": f"{repeated.sum():,} dropped"}).add_to(series[~repeated])


def _as_series(prices: Any) -> pd.Series:
    if not isinstance(prices, pd.Series):
        values = np.asarray(prices, dtype=object)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise DataError(
                "The prices must be a Series, a DataFrame or a one-dimensional array. To read a "
                "file or a ticker, call load_prices first."
            )
        prices = pd.Series(values)
    if prices.dtype.kind in "mMbc":
        raise DataError(f"The prices are of type {prices.dtype}. Put any dates in the index.")
    numbers = pd.to_numeric(prices, errors="coerce").astype(float)
    if (bad := (numbers.isna() & prices.notna()).to_numpy()).any():
        raise DataError(
            f"The price at {when(prices.index[bad][0])} is {prices[bad].iloc[0]!r}, not a number. "
            "read_prices converts the text of a file."
        )
    numbers = numbers.set_axis(_as_dates(prices.index))
    numbers.attrs = prices.attrs
    return numbers


def _as_dates(index: pd.Index) -> pd.Index:
    """Turn dates held as text or objects into real ones, so that their order can be checked."""
    if index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    elif index.inferred_type == "string" and not index.hasnans:
        stamps = parse_dates(Cells(list(index), np.arange(1, len(index) + 1)), None).stamps
        if not np.isnat(stamps).all():
            index = pd.DatetimeIndex(stamps, name=index.name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.hasnans:
        raise DataError(f"The price at position {index.isna().argmax()} has no date. Remove it.")
    return index


def _refuse_impossible_prices(prices: pd.Series) -> None:
    bad = prices[(prices <= 0) | np.isinf(prices)]
    if bad.empty:
        return
    more = f" ({len(bad) - 1:,} more are like it)" if len(bad) > 1 else ""
    cure = "Correct or remove it, or choose a period without it (start, end)."
    if (prices < 0).mean() > 0.2:
        cure = "If these are returns already, use them as they are: holds_returns=True (--returns)."
    raise DataError(
        f"The price at {when(bad.index[0])} is {bad.iloc[0]:g}{more}, and a log return needs "
        f"positive, finite prices. {cure}"
    )


def _log_differences(prices: pd.Series) -> pd.Series:
    if len(prices) < 2:
        raise DataError(f"A return needs two prices, but there are {len(prices)}. Give more data.")
    moves = 100 * np.diff(np.log(prices.to_numpy()))
    return pd.Series(moves, prices.index[1:], name=prices.name)


def _ends_period(dates: pd.Index, frequency: str) -> np.ndarray:
    """Which of the sorted dates are the last of their day, week or month."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not isinstance(dates, pd.DatetimeIndex):
        raise DataError(f"There are no dates to make {frequency} returns by. Leave out frequency.")
    period, widest = _PERIODS[frequency]
    step = (dates[1:] - dates[:-1]).median()
    if step > pd.Timedelta(days=widest):
        raise DataError(
            f"The data are {step.days} days apart, too far for {frequency} returns. Leave out "
            "frequency."
        )
    return ~dates.tz_localize(None).to_period(period).duplicated(keep="last")

"""The returns and regressors of a TEE: read, checked, and joined to later ones."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError, DataWarning
from tsee.models.tee.start import Start
from tsee.statespace.calendar import check_later, following_dates

_FEWEST = 10  # usable returns, for the default start to mean anything


@dataclass(frozen=True)
class Sample:
    """The data of a model, from its first lag on.

    Missing returns at the end are kept here, though not modelled, so that later returns are not
    taken to follow the last known one directly.
    """

    returns: Array  # (N,)
    exog: Array  # (N, len(exog_names))
    index: pd.Index
    name: Hashable
    exog_names: tuple[str, ...]
    labelled: bool  # were the returns a pandas object?
    start: Start | None = None  # carried over from another model
    continued: bool = False  # do earlier returns enter through `start`?
    earlier_dates: pd.DatetimeIndex | None = None  # and their last dates

    def __getitem__(self, rows: slice) -> "Sample":
        return replace(
            self, returns=self.returns[rows], exog=self.exog[rows], index=self.index[rows]
        )

    @cached_property
    def stop(self) -> int:
        """The position after the last known return."""
        return len(self.returns) - int(np.isnan(self.returns[::-1]).argmin())

    def observed(self, lags: int) -> np.ndarray:
        """Return, for each modelled period, whether its return and all its lags are known."""
        known = ~np.isnan(self.returns[: self.stop])
        observed = known[lags:].copy()
        for lag in range(1, min(lags, len(known)) + 1):
            observed &= known[lags - lag : -lag]
        return observed


def read_sample(endog: Any, exog: Any, lags: int) -> Sample:
    """Return the data of a new model, or raise a `DataError` that says what is wrong with them."""
    sample = _read(endog, exog)
    if np.isnan(sample.returns).all():
        raise DataError("Too few returns: the series is all NaN, so all of it is missing.")
    sample = sample[int(np.isnan(sample.returns).argmin()) :]
    usable = int(sample.observed(lags).sum())
    if usable < _FEWEST:
        raise DataError(
            f"Too few returns: {usable} are known together with their lags. The test needs "
            "hundreds to say anything; pass a longer series."
        )
    known = sample.returns[~np.isnan(sample.returns)]
    if np.ptp(known) <= 1e-12 * np.abs(known).max():
        raise DataError(f"The returns are constant (all {known[0]:g}), so there is nothing to fit.")
    if not 1e-50 < np.abs(known).max() < 1e50:
        raise DataError("The returns are too large or small to compute with. Rescale them.")
    _warn_of_prices(known)
    _check_exog_known(sample, lags)
    return sample


def join(sample: Sample, endog: Any, exog: Any, lags: int) -> Sample:
    """Return `sample` followed by new data."""
    new = _read(np.atleast_1d(endog) if np.isscalar(endog) else endog, exog)
    new_exog = aligned_exog(sample, exog, len(new.returns))
    if new.labelled and isinstance(sample.index, pd.DatetimeIndex):
        dates = check_later(new.index, sample.index[: sample.stop])
        # A new return may fill a day that was missing at the end.
        sample = sample[: sample.index.searchsorted(dates[0])]
        index = sample.index.append(dates)
    else:
        index = _continued_index(sample, new)
    returns = np.concatenate([sample.returns, new.returns])
    joined = replace(sample, returns=returns, exog=np.vstack([sample.exog, new_exog]), index=index)
    _check_exog_known(joined, lags)
    return joined


def aligned_exog(sample: Sample, exog: Any, rows: int) -> Array:
    """Return `rows` further values of the sample's regressors, in the sample's order."""
    names = list(sample.exog_names)
    if exog is None:
        if names and rows:
            raise DataError(f"The model has the regressors {names}. Pass {rows} new rows as exog.")
        return np.zeros((rows, len(names)))
    if not names:
        raise DataError("The model has no regressors, so it cannot take exog.")
    if isinstance(exog, pd.Series) and set(exog.index) == set(names):
        exog = exog.to_frame().T  # one row of a table
    if isinstance(exog, pd.DataFrame) and sample.exog_names != _default_names(len(names)):
        exog = exog.rename(columns=str)
        if sorted(exog.columns) != sorted(names):
            raise DataError(f"exog has the columns {list(exog.columns)}; the model has {names}.")
        exog = exog[names]
    values = _numbers(exog, "exog")
    values = values.reshape(-1, len(names)) if values.size == len(names) else values
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != (rows, len(names)):
        raise DataError(f"exog must have the shape {(rows, len(names))}, not {values.shape}.")
    return values


def _continued_index(sample: Sample, new: Sample) -> pd.Index:
    index, count = sample.index, len(new.returns)
    if isinstance(index, pd.DatetimeIndex):
        if index.freq is not None:
            return pd.date_range(index[0], periods=len(index) + count, freq=index.freq)
        known = index if sample.earlier_dates is None else sample.earlier_dates.union(index)
        return index.append(following_dates(known, count))
    if isinstance(index, pd.PeriodIndex):
        whole = pd.period_range(index[0], periods=len(index) + count, name=index.name)
        if new.labelled and not new.index.equals(whole[-count:]):
            raise DataError(f"The new periods must run on from {whole[-count]}. Give gaps as NaN.")
        return whole
    if isinstance(new.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise DataError("The new returns are dated and the model's are not. Pass an array.")
    if isinstance(index, pd.RangeIndex):
        return pd.RangeIndex(index[0], index[-1] + (count + 1) * index.step, index.step)
    return index.append(
        new.index if new.labelled else pd.RangeIndex(len(index), len(index) + count)
    )


def _read(endog: Any, exog: Any) -> Sample:
    returns = _numbers(endog, "The returns")
    if returns.ndim == 2 and returns.shape[1] > 1:
        raise DataError(
            f"The returns have {returns.shape[1]} columns, and a TEEModel takes one series. "
            "Pick a column, or use tsee.fit_many."
        )
    if returns.ndim not in (1, 2):
        raise DataError("The returns must be one series: a Series, an array or a list.")
    returns = returns.reshape(-1)
    if not len(returns):
        raise DataError("Too few returns: the series is empty.")
    if isinstance(endog, pd.DataFrame):
        endog = endog.iloc[:, 0]
    labelled = isinstance(endog, pd.Series)
    index = _checked_index(endog.index) if labelled else pd.RangeIndex(len(returns))
    if np.isinf(returns).any():
        raise DataError(
            f"The return at {index[np.isinf(returns).argmax()]} is infinite, as a price of zero "
            "would make it. Correct it, or set it to NaN."
        )
    values, names = _read_exog(exog, endog, len(returns))
    return Sample(returns, values, index, endog.name if labelled else None, names, labelled)


def _numbers(data: Any, what: str) -> Array:
    try:
        is_pandas = isinstance(data, pd.Series | pd.DataFrame)
        values = data.to_numpy() if is_pandas else np.asarray(data)
        if values.dtype.kind in "cmM":
            raise TypeError(f"they are of type {values.dtype}")
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        numbers = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{what} must be real numbers, with any dates in the index ({error})."
        ) from None
    if np.ma.isMaskedArray(data):
        numbers[np.ma.getmaskarray(data)] = np.nan
    return numbers


def _checked_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise DataError("The returns have a MultiIndex. Select one series, indexed by date.")
    if index.inferred_type in ("date", "datetime", "string"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except (TypeError, ValueError):
            message = (
                "The index of the returns cannot be read as dates, so their order is not checked. "
                "Convert it with pandas.to_datetime."
            )
            warnings.warn(message, DataWarning, stacklevel=5)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        _check_dates(index)
    if isinstance(index, pd.PeriodIndex) and (np.diff(index.asi8) != index.freq.n).any():
        return index.to_timestamp()
    if index.dtype.kind == "i" and not isinstance(index, pd.RangeIndex):
        steps = pd.RangeIndex(index[0], index[0] + len(index), name=index.name)
        return steps if index.equals(steps) else index
    return index


def _check_dates(dates: pd.Index) -> None:
    if dates.hasnans:
        raise DataError("Some dates are missing (NaT). Drop those rows.")
    if not dates.is_unique:
        first = dates[dates.duplicated()][0]
        raise DataError(f"There are duplicate dates, first {first}. Keep one return for each.")
    if not dates.is_monotonic_increasing:
        order = "descending" if dates.is_monotonic_decreasing else "not in ascending order"
        raise DataError(
            f"The dates are {order}. Sort the prices with sort_index(), and then take returns."
        )


def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(count))


def _read_exog(exog: Any, endog: Any, rows: int) -> tuple[Array, tuple[str, ...]]:
    if exog is None:
        return np.zeros((rows, 0)), ()
    values = _numbers(exog, "exog")
    if values.ndim < 2:
        values = values.reshape((1, -1) if rows == 1 else (-1, 1))
    if values.ndim > 2 or len(values) != rows:
        raise DataError(f"exog has {len(values)} rows for {rows} returns. Give one row for each.")
    if np.isinf(values).any():
        raise DataError("exog has infinite values. Correct them.")
    both_labelled = isinstance(exog, pd.Series | pd.DataFrame) and isinstance(endog, pd.Series)
    if both_labelled and not exog.index.equals(endog.index):
        raise DataError("exog and the returns differ in their index. Use exog.reindex to align it.")
    if isinstance(exog, pd.DataFrame):
        return values, tuple(map(str, exog.columns))
    if isinstance(exog, pd.Series) and exog.name is not None:
        return values, (str(exog.name),)
    return values, _default_names(values.shape[1])


def _check_exog_known(sample: Sample, lags: int) -> None:
    if not sample.exog_names:
        return
    absent = np.isnan(sample.exog[lags:]).any(axis=1) & ~np.isnan(sample.returns[lags:])
    if absent.any():
        raise DataError(
            f"exog is missing at {sample.index[lags + absent.argmax()]}, where the return is "
            "known. Fill it in, or set that return to NaN."
        )


def _warn_of_prices(known: Array) -> None:
    centered = known - known.mean()
    autocorrelation = (centered[1:] * centered[:-1]).sum() / (centered**2).sum()
    if autocorrelation > (0.5 if known.min() > 0 else 0.97):
        message = (
            f"These look like prices, not returns (autocorrelation {autocorrelation:.2f}). "
            "Pass tsee.log_returns(prices)."
        )
        warnings.warn(message, DataWarning, stacklevel=4)

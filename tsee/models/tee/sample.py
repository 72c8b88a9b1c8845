"""The returns and regressors of a TEE: read, checked, and joined to later ones."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError, DataWarning
from tsee.models.tee.start import Start
from tsee.statespace.calendar import check_later, following_dates

_FEWEST = 10  # usable returns, for the default start to mean anything
# The arguments that take regressors, and the letter for their columns when these have no names.
ROLES = {"exog": "x", "exog_drift": "z", "exog_variance": "w"}


class Regressors(NamedTuple):
    """The columns of one of the `ROLES`."""

    values: Array  # (N, len(names))
    names: tuple[str, ...]


@dataclass(frozen=True)
class Sample:
    """The data of a model, from its first lag on.

    Missing returns at the end are kept here, though not modelled, so that later returns are not
    taken to follow the last known one directly.
    """

    returns: Array  # (N,)
    regressors: dict[str, Regressors]  # for each of the `ROLES`
    index: pd.Index
    name: Hashable
    labelled: bool  # were the returns a pandas object?
    start: Start | None = None  # carried over from another model
    continued: bool = False  # do earlier returns enter through `start`?
    earlier_dates: pd.DatetimeIndex | None = None  # and their last dates

    def __getitem__(self, rows: slice) -> "Sample":
        cut = {role: Regressors(x.values[rows], x.names) for role, x in self.regressors.items()}
        return replace(self, returns=self.returns[rows], regressors=cut, index=self.index[rows])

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


def read_sample(endog: Any, given: Mapping[str, Any], lags: int) -> Sample:
    """Return the data of a new model, or raise a `DataError` that says what is wrong with them."""
    sample = _read(endog, given)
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


def join(sample: Sample, endog: Any, given: Mapping[str, Any], lags: int) -> Sample:
    """Return `sample` followed by new data."""
    new = _read(np.atleast_1d(endog) if np.isscalar(endog) else endog, given)
    further = further_rows(sample, given, len(new.returns))
    if new.labelled and isinstance(sample.index, pd.DatetimeIndex):
        dates = check_later(new.index, sample.index[: sample.stop])
        # A new return may fill a day that was missing at the end.
        sample = sample[: sample.index.searchsorted(dates[0])]
        index = sample.index.append(dates)
    else:
        index = _continued_index(sample, new)
    returns = np.concatenate([sample.returns, new.returns])
    regressors = {
        role: Regressors(np.vstack([values, further[role]]), names)
        for role, (values, names) in sample.regressors.items()
    }
    joined = replace(sample, returns=returns, regressors=regressors, index=index)
    _check_exog_known(joined, lags)
    return joined


def further_rows(sample: Sample, given: Mapping[str, Any], rows: int) -> dict[str, Array]:
    """Return `rows` further values of the sample's regressors, for each role, in their order."""
    return {
        role: _aligned(role, list(each.names), given.get(role), rows)
        for role, each in sample.regressors.items()
    }


def _aligned(role: str, names: list[str], exog: Any, rows: int) -> Array:
    if exog is None:
        if names and rows:
            raise DataError(
                f"The model has the regressors {names}. Pass {rows} new rows as {role}."
            )
        return np.zeros((rows, len(names)))
    if not names:
        raise DataError(f"The model was built without {role}, so it cannot take any.")
    if isinstance(exog, pd.Series) and set(exog.index) == set(names):
        exog = exog.to_frame().T  # one row of a table
    if isinstance(exog, pd.DataFrame) and tuple(names) != _default_names(role, len(names)):
        exog = exog.rename(columns=str)
        if sorted(exog.columns) != sorted(names):
            raise DataError(f"{role} has the columns {list(exog.columns)}; the model has {names}.")
        exog = exog[names]
    values = _numbers(exog, role)
    values = values.reshape(-1, len(names)) if values.size == len(names) else values
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != (rows, len(names)):
        raise DataError(f"{role} must have the shape {(rows, len(names))}, not {values.shape}.")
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


def _read(endog: Any, given: Mapping[str, Any]) -> Sample:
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
    regressors = {
        role: Regressors(*_read_exog(role, given.get(role), endog, len(returns))) for role in ROLES
    }
    return Sample(returns, regressors, index, endog.name if labelled else None, labelled)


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


def _default_names(role: str, count: int) -> tuple[str, ...]:
    return tuple(f"{ROLES[role]}{j + 1}" for j in range(count))


def _read_exog(role: str, exog: Any, endog: Any, rows: int) -> tuple[Array, tuple[str, ...]]:
    if exog is None:
        return np.zeros((rows, 0)), ()
    values = _numbers(exog, role)
    if values.ndim < 2:
        values = values.reshape((1, -1) if rows == 1 else (-1, 1))
    if values.ndim > 2 or len(values) != rows:
        raise DataError(f"{role} has {len(values)} rows for {rows} returns. Give one row for each.")
    if np.isinf(values).any():
        raise DataError(f"{role} has infinite values. Correct them.")
    both_labelled = isinstance(exog, pd.Series | pd.DataFrame) and isinstance(endog, pd.Series)
    if both_labelled and not exog.index.equals(endog.index):
        raise DataError(f"{role} and the returns differ in their index. Use reindex to align it.")
    if isinstance(exog, pd.DataFrame):
        return values, tuple(map(str, exog.columns))
    if isinstance(exog, pd.Series) and exog.name is not None:
        return values, (str(exog.name),)
    return values, _default_names(role, values.shape[1])


def _check_exog_known(sample: Sample, lags: int) -> None:
    for role, (values, names) in sample.regressors.items():
        if not names:
            continue
        absent = np.isnan(values[lags:]).any(axis=1) & ~np.isnan(sample.returns[lags:])
        if absent.any():
            raise DataError(
                f"{role} is missing at {sample.index[lags + absent.argmax()]}, where the return "
                "is known. Fill it in, or set that return to NaN."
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

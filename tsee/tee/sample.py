"""The returns and regressors of a TEE: read, checked, and joined to later ones."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import DataError, warn_of_data
from tsee.io import frames
from tsee.io.dates import future
from tsee.io.dates.index import read_labels
from tsee.io.frames import Observations, is_dated
from tsee.io.frames.tables import check_aligned
from tsee.io.quality import warn_of_prices
from tsee.io.text.messages import format_label

_FEWEST = 10  # usable returns, for the default start to mean anything
_CONSTANT = 1e-12  # a range, beside the returns' size, that is only rounding
_SMALLEST, _LARGEST = 1e-50, 1e50  # the information matrix holds fourth powers of the returns' size
# The arguments that take regressors, and the letter for their columns when these have no names.
ROLES = {"exog": "x", "exog_drift": "z", "exog_variance": "w"}
Tables = Mapping[str, Observations]  # regressors as they were read, by role


class Regressors(NamedTuple):
    """The columns of one of the `ROLES`."""

    values: Array  # (N, len(names))
    names: tuple[str, ...]


class Centres(NamedTuple):
    """What is taken off the data before the filter sees them.

    The default prior of the intercept is no wider than the returns, since its uncertainty feeds h.
    So it cannot absorb a level, of a regressor or of the returns themselves.
    """

    returns: float
    regressors: dict[str, Array]  # for each role
    h: float  # of a premium in log h


class TEEStart(NamedTuple):
    """The first modelled period, before its return is seen. The state is that of centred data."""

    mean: Array
    cov: Array
    h: float | None  # None if the volatility has no memory
    centres: Centres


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
    start: TEEStart | None = None  # carried over from another model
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

    def observed_rows(self, role: str, lags: int) -> Array:
        """Return the regressors of a role in those periods."""
        values = self.regressors[role].values[lags : self.stop]
        return values[self.observed(lags)] if values.size else values


def read_sample(endog: Any, given: Mapping[str, Any], lags: int) -> Sample:
    """Return the data of a new model, or raise a `DataError` that says what is wrong with them."""
    returns = _read_returns(endog)
    if np.isnan(returns.values).all():
        raise DataError("Too few returns: the series is all NaN, so all of it is missing.")
    tables = {role: frames.read_regressors(given.get(role), returns, role) for role in ROLES}
    labels = _shared_labels(returns, tables)
    rows = frames.trading_rows(returns)
    regressors = {
        role: Regressors(_finite(table, role)[rows], table.column_names(ROLES[role]))
        for role, table in tables.items()
    }
    index = labels.index if returns.labelled else returns.index
    index = _continuable(index if rows.all() else index[rows])
    sample = Sample(returns.values[rows, 0], regressors, index, returns.name, returns.labelled)
    sample = sample[int(np.isnan(sample.returns).argmin()) :]
    usable = int(sample.observed(lags).sum())
    if usable < _FEWEST:
        raise DataError(
            f"Too few returns: {usable} are known together with their lags. The test needs "
            "hundreds to say anything; pass a longer series."
        )
    known = sample.returns[~np.isnan(sample.returns)]
    if np.ptp(known) <= _CONSTANT * np.abs(known).max():
        raise DataError(f"The returns are constant (all {known[0]:g}), so there is nothing to fit.")
    if not _SMALLEST < np.abs(known).max() < _LARGEST:
        raise DataError("The returns are too large or small to compute with. Rescale them.")
    warn_of_prices(known)
    _check_exog_known(sample, lags)
    return sample


def join(sample: Sample, endog: Any, given: Mapping[str, Any], lags: int) -> Sample:
    """Return `sample` followed by new data."""
    new = _read_returns(np.atleast_1d(endog) if np.isscalar(endog) else endog)
    tables = read_further(sample, given)
    further = further_rows(sample, tables, len(new))
    labels = _shared_labels(new, tables)
    if new.dated and sample.labelled:
        # A saved file may have dates such as 20170103 as plain labels.
        sample = replace(sample, index=read_labels(sample.index, "The model's returns"))
    rows = frames.trading_rows(new, after=_known_dates(sample))
    if is_dated(sample.index) and labels.indexed:
        dates = future.as_dates_like(sample.index, labels.index[rows], "The new returns")
        if len(dates):  # a new return may fill a day that was missing at the end
            sample = sample[: max(sample.index.searchsorted(dates[0]), sample.stop)]
        dates = future.check_later(dates, _known_dates(sample), "The new returns")
        index = _continuable(future.joined_dates(sample.index, dates))
    else:
        index = _continued_index(sample, new[rows])
    returns = np.concatenate([sample.returns, new.values[rows, 0]])
    regressors = {
        role: Regressors(np.vstack([values, further[role][rows]]), names)
        for role, (values, names) in sample.regressors.items()
    }
    joined = replace(sample, returns=returns, regressors=regressors, index=index)
    _check_exog_known(joined, lags)
    return joined


def read_further(sample: Sample, given: Mapping[str, Any]) -> Tables:
    """Read the later regressors that are given, with their columns in the sample's order."""
    tables = {}
    for role, (_, names) in sample.regressors.items():
        if given.get(role) is None:
            continue
        if not names:
            raise DataError(f"The model was built without {role}, so it cannot take any.")
        is_named = names != tuple(f"{ROLES[role]}{j + 1}" for j in range(len(names)))
        tables[role] = frames.read_later(given[role], names if is_named else None, len(names), role)
    return tables


def further_rows(sample: Sample, tables: Tables, rows: int) -> dict[str, Array]:
    """Return the values of the `tables` from `read_further`, which must have so many `rows`."""
    further = {}
    for role, (_, names) in sample.regressors.items():
        if role not in tables and names and rows:
            raise DataError(
                f"The model has the regressors {list(names)}. Pass {rows} new rows as {role}."
            )
        shape = rows, len(names)
        further[role] = _finite(tables[role], role) if role in tables else np.zeros(shape)
        if further[role].shape != shape:
            raise DataError(f"{role} must have the shape {shape}, not {further[role].shape}.")
    return further


def dating_table(tables: Tables) -> Observations | None:
    """Return one of the regressors that have dates, if any has. All of those must agree."""
    dated = [role for role, table in tables.items() if table.dated]
    for role in dated[1:]:
        if not tables[role].index.equals(tables[dated[0]].index):
            raise DataError(f"{dated[0]} and {role} differ in their dates. Align them.")
    return tables[dated[0]] if dated else None


def in_order_of(other: Sample, sample: Sample) -> Sample:
    """Return `sample` with its regressors in the order of `other`'s, where they are the same."""
    regressors = dict(sample.regressors)
    for role, (values, names) in sample.regressors.items():
        wanted = other.regressors[role].names
        if sorted(names) == sorted(wanted):
            regressors[role] = Regressors(values[:, [*map(names.index, wanted)]], wanted)
    return replace(sample, regressors=regressors)


def can_continue(index: pd.Index) -> bool:
    """Return whether later periods can be labelled in the same way. If not, they are numbered."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex)


def _shared_labels(returns: Observations, tables: Tables) -> Observations:
    """Return the table that labels the rows: the returns, or else regressors with dates."""
    for role, table in tables.items():
        check_aligned(table, returns, role)
    dating = None if returns.indexed else dating_table(tables)
    return returns if dating is None else dating


def _known_dates(sample: Sample) -> pd.Index:
    if sample.earlier_dates is None or sample.index.freq is not None:
        return sample.index
    return sample.earlier_dates.union(sample.index)


def _continued_index(sample: Sample, new: Observations) -> pd.Index:
    index, count = sample.index, len(new)
    if is_dated(index):
        return future.joined_dates(index, future.following_dates(_known_dates(sample), count))
    if new.dated:
        raise DataError("The new returns are dated and the model's are not. Pass an array.")
    if isinstance(index, pd.RangeIndex):
        return pd.RangeIndex(index[0], index[-1] + (count + 1) * index.step, index.step)
    return index.append(new.index if new.indexed else pd.RangeIndex(len(index), len(index) + count))


def _read_returns(endog: Any) -> Observations:
    returns = frames.read_series(endog, "The returns")
    if not len(returns):
        raise DataError("Too few returns: the series is empty.")
    if isinstance(returns.index, pd.MultiIndex):
        raise DataError("The returns have a MultiIndex with no dates. Index them by date.")
    if returns.index.inferred_type == "string":
        warn_of_data(
            "The index of the returns cannot be read as dates, so their order is not checked. "
            "Convert it with pandas.to_datetime."
        )
    if (infinite := np.isinf(returns.values[:, 0])).any():
        raise DataError(
            f"The return at {format_label(returns.index[infinite.argmax()])} is infinite, as a "
            "price of zero would make it. Correct it, or set it to NaN."
        )
    return returns


def _continuable(index: pd.Index) -> pd.Index:
    """Return the labels in a type that statsmodels continues rightly, if there is one."""
    if isinstance(index, pd.PeriodIndex) and future.frequency_of(index) is None:
        return index.to_timestamp()
    if index.dtype.kind == "i" and not isinstance(index, pd.RangeIndex):
        steps = pd.RangeIndex(index[0], index[0] + len(index), name=index.name)
        return steps if index.equals(steps) else index
    return index


def _finite(table: Observations, role: str) -> Array:
    if np.isinf(table.values).any():
        raise DataError(f"{role} has infinite values. Correct them.")
    return table.values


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

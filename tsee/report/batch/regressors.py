"""Regressors that several markets share, though each has its own trading days."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tsee._errors import DataError, warn_of_data
from tsee.io.frames import read_series, read_table, trading_rows
from tsee.tee.sample import ROLES


def read_shared(given: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the regressors that were given, as a table of named columns for each role."""
    tables = {}
    for role, data in given.items():
        if data is not None:
            table = read_table(data, role, regressors=True)
            tables[role] = pd.DataFrame(table.values, table.index, table.column_names(ROLES[role]))
    return tables


def for_market(returns: Any, shared: Mapping[str, pd.DataFrame]) -> tuple[Any, dict[str, Any]]:
    """Return a market's returns, and the regressors on its days.

    A return whose day lacks a regressor becomes missing, with a warning.
    """
    if not shared:
        return returns, {}
    market = read_series(returns, "The returns")
    returns = pd.Series(market.values[:, 0], market.index, name=market.name)
    aligned = {}
    for role, table in shared.items():
        if not market.indexed or isinstance(table.index, pd.RangeIndex):
            if len(table) != len(returns):
                raise DataError(
                    f"{role} has {len(table)} rows for {len(returns)} returns. Give one row for "
                    "each, or index both by date."
                )
            table = table.set_axis(returns.index)
        aligned[role] = table.reindex(returns.index)
        lacking = aligned[role].isna().any(axis=1) & returns.notna()
        if lacking.sum() == returns.count():
            raise DataError(f"{role} has no value on any day of the returns. Check their dates.")
        if lacking.any():
            warn_of_data(
                f"{role} has no value on {lacking.sum():,} of {returns.count():,} days, first "
                f"{lacking.idxmax()}. The returns of those days are left out."
            )
            returns = returns.mask(lacking)
    trades = trading_rows(market)
    return returns[trades], {role: table[trades] for role, table in aligned.items()}

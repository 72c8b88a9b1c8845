"""From the regressors' sources on the command line to their columns."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from tsee._errors import DataError
from tsee.io.loading import is_named_source, load_all_returns
from tsee.report.batch.regressors import read_shared
from tsee.tee.sample import ROLES

_RETURNS_OF = "returns:"


def load_regressors(arguments: Namespace) -> dict[str, pd.DataFrame]:
    """The columns of ``--exog``, ``--exog-drift`` and ``--exog-variance``, side by side."""
    tables = {}
    for role in ROLES:
        if sources := getattr(arguments, role):
            parts = [read_shared({role: _read(source, arguments)})[role] for source in sources]
            tables[role] = pd.concat(parts, axis=1, sort=True)
    return tables


def _read(source: str, arguments: Namespace) -> pd.DataFrame:
    if is_named_source(source) or source.startswith(_RETURNS_OF):
        window = {name: getattr(arguments, name) for name in ("start", "end", "frequency")}
        return pd.DataFrame(load_all_returns(source.removeprefix(_RETURNS_OF), **window))
    try:
        table = pd.read_csv(Path(source), encoding="utf-8-sig")
    except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeError) as error:
        raise DataError(f"{source} is not a UTF-8 CSV file with a header ({error}).") from None
    if {"close", "adj close", "price"} & set(table.columns.str.strip().str.lower()):
        raise DataError(
            f"{source} holds prices. For their returns write {_RETURNS_OF}{source}, and to use "
            "them as they stand, rename the column."
        )
    return table

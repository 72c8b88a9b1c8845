"""List the series that a file holds, and read those that are asked for."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from tsee._errors import DataError
from tsee.io.files.formats.compression import read_bytes, stem
from tsee.io.files.series.adjustment import Adjustment, find_adjustment
from tsee.io.files.series.catalogue import Catalogue, Entry
from tsee.io.files.tables.contents import Contents
from tsee.io.files.tables.missing_codes import without_codes
from tsee.io.files.tables.table import Options
from tsee.io.provenance import Record
from tsee.io.text.cells import quote
from tsee.io.text.messages import COLUMN_OPTION, errors_about


class PriceFile:
    """A file split into tables, from which any number of series can be read."""

    def __init__(self, path: Path, options: Options) -> None:
        if options.decimal not in (None, ".", ","):
            raise DataError(f'decimal must be "." or ",", not {options.decimal!r}.')
        if options.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True or False, not {options.dayfirst!r}.")
        self._path = path
        with self._named_errors():
            data = read_bytes(path.expanduser())
            self._digest = hashlib.sha256(data).hexdigest()
            self._catalogue = Catalogue(Contents(data, options), stem(path))

    def entries(self, wanted: str | int | None, single: bool = False) -> list[Entry]:
        with self._named_errors():
            return self._catalogue.entries(wanted, single)

    def read(self, entry: Entry) -> tuple[pd.Series, Adjustment | None]:
        """Convert an entry: oldest first, without missing rows. A date may still repeat."""
        table, rows = entry.part.table, entry.part.rows
        record = Record({"column": entry.label})
        record.update(table.record)
        record.update(entry.record)
        with self._named_errors():
            series = table.series(entry.column, rows, record)
            series = without_codes(series, table.options.holds_returns, table.missing_codes, record)
            if series.empty:
                raise DataError(
                    f"column {quote(entry.label)} holds nothing but codes for no value. Choose "
                    f"another with {COLUMN_OPTION}."
                )
            adjustment = find_adjustment(table, entry.column, rows, series)
        record.choices["sha256"] = self._digest
        series.name = entry.name
        return record.add_to(series), adjustment

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        with errors_about(self._path):
            try:
                yield
            except MemoryError:
                raise DataError(
                    "there is not enough memory to read the file. Export fewer rows or columns, "
                    "or close other programs."
                ) from None

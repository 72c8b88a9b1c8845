"""A grid with its layout: converts each column once, and makes series from them."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.parsing import Dates, backward_steps, parse_dates
from tsee.io.files.grid import Grid
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.files.numbers import Numbers, decimal_evidence, number_format, parse_numbers
from tsee.io.files.tables import crsp
from tsee.io.files.tables.layout import Layout
from tsee.io.files.tables.long_format import Panel
from tsee.io.provenance import Record
from tsee.io.text.cells import Cells, is_missing, quote, shape_of
from tsee.io.text.messages import COLUMN_OPTION, format_list

_CACHED_COLUMNS = 4  # a price bar; keeping every column of a wide file would fill the memory
_COUNTER_LENGTH = 4  # characters; shorter cells under a label such as "day" only count the rows
_DAILY_SHARE = 0.99  # days for each timestamp: daily data may end with a second quote for one day


class Options(NamedTuple):
    """What the user says about a file."""

    dayfirst: bool | None = None
    decimal: str | None = None
    table: str | int | None = None
    holds_returns: bool = False


@dataclass(eq=False)
class PriceTable:
    """The rows of data in one text file or worksheet.

    `cells`, `counts`, `numbers` and `dates` take a column's position, and cache what they return.
    """

    grid: Grid
    layout: Layout
    options: Options
    record: Record  # how the table was found, and which others were skipped
    missing_codes: frozenset[float]

    def __post_init__(self) -> None:
        self.cells = lru_cache(1)(self._cells)
        self.counts = cache(self._counts)
        self.numbers = lru_cache(_CACHED_COLUMNS)(self._numbers)
        self.dates = cache(self._dates)
        self._undated_warnings = cache(self._check_undated_rows)
        self.panel = Panel(self.grid, self.layout, self.dates)

    def _cells(self, column: int) -> Cells:
        return self.grid.column(column, self.layout.start)

    def _counts(self, column: int) -> tuple[int, int]:
        """How many cells of a column are numbers, and how many other text."""
        cells = self.cells(column)
        numbers = cells.where(number_format)
        missing = cells.where(is_missing) | crsp.letter_codes(self.layout.labels[column], cells)
        return int(numbers.sum()), int((~numbers & ~missing).sum())

    def is_numeric(self, column: int) -> bool:
        numbers, others = self.counts(column)
        return numbers > others

    def _dates(self, column: int) -> Dates:
        time_column = self.layout.dates[column]
        times = None if time_column is None else self._cells(time_column)
        header = " ".join(cell for row in self.grid.head[: self.layout.start + 1] for cell in row)
        return parse_dates(self._cells(column), self.options.dayfirst, times, header)

    def _numbers(self, column: int) -> Numbers:
        cells, decimal = self.cells(column), self.options.decimal
        numbers = parse_numbers(cells, decimal, lambda: self._file_marks, self.grid.separator)
        return crsp.with_codes_missing(self.layout.labels[column], cells, numbers)

    @cached_property
    def _file_marks(self) -> set[str]:
        numeric = filter(self.is_numeric, self.layout.values)
        return {mark for column in numeric for mark in decimal_evidence(self.cells(column))[0]}

    @cached_property
    def _unread_dates(self) -> list[str]:
        """A warning for a table that has a column labelled as dates, but no dates."""
        labels, first_row = self.layout.labels, self.grid.head[self.layout.start]
        return [
            f"The column {quote(label)} has no dates that can be read ({quote(cell)}), so the rows "
            "were taken to be oldest first. Write the dates as YYYY-MM-DD."
            for label, cell in zip(labels, first_row, strict=True)
            if meaning(label).role is Role.DATE and len(cell) > _COUNTER_LENGTH
        ][:1]

    def series(self, column: int, rows: np.ndarray | None, record: Record) -> pd.Series:
        """A column's values, or those in ``rows``, oldest first. A date may still repeat."""
        numbers = self.numbers(column)
        record.update(numbers.record)
        date_column = self.layout.date_column(column)
        if date_column is None:
            record.warnings += self._unread_dates
            last = np.flatnonzero(~np.isnan(numbers.values)).max(initial=-1)
            return pd.Series(numbers.values[self._usable(column, np.arange(last + 1), record)])
        dates = self.dates(date_column)
        record.update(dates.record)
        record.warnings += self._undated_warnings(column, date_column)
        if rows is None:
            rows = np.flatnonzero(~np.isnat(dates.stamps))
        rows = self._usable(column, rows, record)
        stamps = _index_stamps(dates.stamps[rows], dates.offsets[rows], record)
        self._record_order(stamps, rows, record)
        values = crsp.with_midpoints(self.layout.labels[column], numbers.values[rows], record)
        series = pd.Series(values, pd.DatetimeIndex(stamps, name="date"))
        return series.sort_index(kind="stable")

    def _usable(self, column: int, rows: np.ndarray, record: Record) -> np.ndarray:
        """Those of ``rows`` that have a number. Anything else must mark a missing one."""
        numbers = self.numbers(column)
        name = quote(self.layout.describe(column))
        if (bad := rows[numbers.unreadable[rows]]).size:
            cells, decimal = self.cells(column), self.options.decimal
            other_mark = decimal and number_format(shape_of(cells.texts[bad[0]]))
            kind = f"a number with decimal={decimal!r}" if other_mark else "a number"
            raise DataError(
                f"{cells.cite(bad[0])}, in column {name}, is not {kind}. Correct it, or leave the "
                "cell empty."
            )
        present = rows[~np.isnan(numbers.values[rows])]
        if not present.size:
            raise DataError(f"column {name} has no values. Choose another with {COLUMN_OPTION}.")
        signed = present[numbers.currencies[present] > 0]
        if (other := signed[numbers.currencies[signed] != numbers.currencies[signed[:1]]]).size:
            cells = self.cells(column)
            raise DataError(
                f"column {name} mixes currencies: {cells.cite(signed[0])} and "
                f"{cells.cite(other[0])}. Convert them to one."
            )
        if len(present) < len(rows):
            record.choices["rows without a value"] = f"{len(rows) - len(present):,} dropped"
        widths = self.grid.widths[self.layout.start :][present[-2:]]
        if self.grid.separator and widths[0] > widths[-1] == column + 1:
            cited = self.cells(column).cite(present[-1])
            record.warnings.append(f"The last row stops short, so {cited} may be cut off.")
        return present

    def _check_undated_rows(self, column: int, date_column: int) -> list[str]:
        """Rows without a date may be notes, totals or a repeated header, but not prices."""
        undated = np.isnat(self.dates(date_column).stamps)
        numbers = self.numbers(column)
        inside = np.arange(len(undated)) < np.flatnonzero(~undated).max(initial=0)
        for row in np.flatnonzero(undated & inside & numbers.unreadable):
            label = self.cells(column).texts[row].strip()
            if meaning(label).role is not Role.UNKNOWN and label not in self.layout.stack(column):
                raise DataError(
                    f"another table with other columns starts at {self.cells(column).cite(row)}. "
                    "Put each table in a file of its own."
                )
        valued = np.flatnonzero(undated & ~np.isnan(numbers.values))
        if not valued.size:
            return []
        cells = self._cells(date_column)
        texts = cells.texts[valued]
        has_digits = np.array(["9" in shape_of(text) for text in texts])
        if (bad := valued[has_digits & inside[valued]]).size:
            raise DataError(f"{cells.cite(bad[0])} is not a date. Correct or remove that row.")
        is_blank = np.array([not text.strip() for text in texts])
        skipped = valued[has_digits | is_blank | inside[valued]]
        lines = format_list(cells.lines[skipped])
        return [f"Rows with a value but no date were left out: line {lines}."] if lines else []

    def _record_order(self, stamps: np.ndarray, rows: np.ndarray, record: Record) -> None:
        steps = np.sign(np.diff(stamps).astype(np.int64))
        direction = 1 if steps.sum() >= 0 else -1
        if backward_steps(stamps):
            row = rows[1 + (steps == -direction).argmax()]
            record.warnings.append(
                "The rows are not in date order, first on line "
                f"{self.grid.lines[self.layout.start + row]}. They were sorted; check that no "
                "date is mistyped."
            )
        elif direction < 0:
            record.choices["row order"] = "newest first, reversed"


def _index_stamps(stamps: np.ndarray, offsets: np.ndarray, record: Record) -> np.ndarray:
    """Dates alone for daily prices; for intraday bars, times that never run backwards.

    `dates.index` has a milder rule for a user's own index, whose times of day are always kept.
    """
    days = stamps.astype("M8[D]")
    if (days == stamps).all():
        return stamps
    if len(pd.unique(days)) >= _DAILY_SHARE * len(pd.unique(stamps)):
        record.choices["times of day"] = "dropped"
        return days.astype(stamps.dtype)
    if np.ptp(offsets):
        record.choices["times of day"] = "converted to UTC"
        return stamps - offsets.astype("m8[m]")
    return stamps

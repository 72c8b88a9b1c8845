"""A grid with its layout: converts each column once, and makes series from them."""

from functools import cached_property

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.dates.parsing import Dates, backward_steps, parse_dates
from tsee.io.files.grid import Grid
from tsee.io.files.labels.vocabulary import Role, meaning
from tsee.io.files.numbers import Numbers, count_numbers, notation, parse_numbers, proven_marks
from tsee.io.files.tables.databases import lettered, with_codes_missing, with_midpoints
from tsee.io.files.tables.layout import Layout
from tsee.io.files.tables.long_format import Markets
from tsee.io.provenance import Record, some
from tsee.io.text.cells import Cells, quote, shape_of

_MARK_NAMES = {".": "point", ",": "comma"}
_KEPT_COLUMNS = 4


class PriceTable:
    """The rows of data in one text file or worksheet."""

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        dayfirst: bool | None,
        decimal: str | None,
        choices: dict[str, str],
        missing_codes: frozenset[float],
    ) -> None:
        self.grid = grid
        self.layout = layout
        self.choices = choices
        self.missing_codes = missing_codes
        self._dayfirst = dayfirst
        self._decimal = decimal
        self._dates: dict[int, Dates] = {}
        self._counts: dict[int, tuple[int, int]] = {}
        self._undated: dict[int, list[str]] = {}
        # Only the latest: a wide file needs each column once, a long one the same few often.
        self._latest: tuple[int, Cells] | None = None
        self._numbers: dict[int, Numbers] = {}

    def cells(self, column: int) -> Cells:
        if self._latest is None or self._latest[0] != column:
            self._latest = column, self.grid.column(column, self.layout.start)
        return self._latest[1]

    def counts(self, column: int) -> tuple[int, int]:
        """How many cells of a column are numbers, and how many other text."""
        if column not in self._counts:
            numbers, others = count_numbers(self.cells(column))
            letters = lettered(self.layout.labels[column], self.cells(column))
            self._counts[column] = numbers, others - int(letters.sum())
        return self._counts[column]

    def is_numeric(self, column: int) -> bool:
        numbers, others = self.counts(column)
        return numbers > others

    def dates(self, column: int) -> Dates:
        if column not in self._dates:
            times = self.layout.dates[column]
            self._dates[column] = parse_dates(
                self.grid.column(column, self.layout.start),
                self._dayfirst,
                None if times is None else self.grid.column(times, self.layout.start),
                " ".join(cell for row in self.grid.head[: self.layout.start + 1] for cell in row),
            )
        return self._dates[column]

    def numbers(self, column: int) -> Numbers:
        if column not in self._numbers:
            if len(self._numbers) == _KEPT_COLUMNS:
                del self._numbers[next(iter(self._numbers))]
            cells = self.cells(column)
            numbers = parse_numbers(
                cells, self._decimal, lambda: self._file_marks, self.grid.separator
            )
            self._numbers[column] = with_codes_missing(self.layout.labels[column], cells, numbers)
        return self._numbers[column]

    @cached_property
    def markets(self) -> Markets:
        return Markets(self)

    @cached_property
    def _file_marks(self) -> set[str]:
        return proven_marks(self.cells(column) for column in self.layout.values)

    @cached_property
    def _unread_dates(self) -> list[str]:
        """A warning for a table that has no dates but for a label."""
        labels, first_row = self.layout.labels, self.grid.head[self.layout.start]
        return [
            f"The column {quote(label)} has no dates that can be read ({quote(cell)}), so the rows "
            "were taken to be oldest first. Write the dates as YYYY-MM-DD."
            for label, cell in zip(labels, first_row, strict=True)
            if meaning(label).role is Role.DATE and len(cell) > 4  # shorter ones only count rows
        ][:1]

    def series(self, column: int, rows: np.ndarray | None, record: Record) -> pd.Series:
        """A column's values, or those in ``rows``, oldest first. A date may still repeat."""
        numbers = self.numbers(column)
        record.warnings += numbers.warnings
        if numbers.decimal:
            record.choices["decimal mark"] = _MARK_NAMES[numbers.decimal]
        date_column = self.layout.date_column(column)
        if date_column is None:
            record.warnings += self._unread_dates
            last = np.flatnonzero(~np.isnan(numbers.values)).max(initial=-1)
            return pd.Series(numbers.values[self._usable(column, np.arange(last + 1), record)])
        dates = self.dates(date_column)
        record.choices.update(dates.choices)
        record.warnings += dates.warnings
        if column not in self._undated:
            self._undated[column] = self._check_undated_rows(column, date_column)
        record.warnings += self._undated[column]
        if rows is None:
            rows = np.flatnonzero(~np.isnat(dates.stamps))
        rows = self._usable(column, rows, record)
        stamps = _index_stamps(dates.stamps[rows], dates.offsets[rows], record)
        self._note_order(stamps, rows, record)
        values = with_midpoints(self.layout.labels[column], numbers.values[rows], record)
        series = pd.Series(values, pd.DatetimeIndex(stamps, name="date"))
        return series.sort_index(kind="stable")

    def _usable(self, column: int, rows: np.ndarray, record: Record) -> np.ndarray:
        """Those of ``rows`` that have a number. Anything else must be a mark for a missing one."""
        numbers = self.numbers(column)
        name = quote(self.layout.describe(column))
        if (bad := rows[numbers.unreadable[rows]]).size:
            cells = self.cells(column)
            misfit = notation(shape_of(cells.texts[bad[0]])) and self._decimal
            kind = f"a number with decimal={self._decimal!r}" if misfit else "a number"
            raise DataError(
                f"{cells.cite(bad[0])}, in column {name}, is not {kind}. Correct it, or leave the "
                "cell empty."
            )
        present = rows[~np.isnan(numbers.values[rows])]
        if not present.size:
            raise DataError(f"column {name} has no values. Choose another with column= (--column).")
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
        """Rows without a date may be notes, totals or a repeated header, but no lost prices."""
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
        orphans = np.flatnonzero(undated & ~np.isnan(numbers.values))
        if not orphans.size:
            return []
        cells = self.grid.column(date_column, self.layout.start)
        texts = cells.texts[orphans]
        has_digits = np.array(["9" in shape_of(text) for text in texts])
        if (misspelt := orphans[has_digits & inside[orphans]]).size:
            raise DataError(f"{cells.cite(misspelt[0])} is not a date. Correct or remove that row.")
        is_blank = np.array([not text.strip() for text in texts])
        skipped = orphans[has_digits | is_blank | inside[orphans]]
        lines = some([str(line) for line in cells.lines[skipped]])
        return [f"Rows with a value but no date were left out: line {lines}."] if lines else []

    def _note_order(self, stamps: np.ndarray, rows: np.ndarray, record: Record) -> None:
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
    """Dates alone for daily prices; for intraday bars, times that never run backwards."""
    days = stamps.astype("M8[D]")
    if (days == stamps).all():
        return stamps
    # A daily series may end with a second, later quote for its last day.
    if len(pd.unique(days)) >= 0.99 * len(pd.unique(stamps)):
        record.choices["times of day"] = "dropped"
        return days.astype(stamps.dtype)
    if np.ptp(offsets):
        record.choices["times of day"] = "converted to UTC"
        return stamps - offsets.astype("m8[m]")
    return stamps

"""How much input is accepted. Each limit is checked before the memory is spent."""

from tsee._errors import DataError

# Nine years of one-minute bars round the clock, or a wide panel, in a few gigabytes of memory.
MAXIMUM = {
    "bytes": 500_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 5_000_000,
    "columns": 50_000,
    "cells": 100_000_000,
}


def check(count: int, unit: str) -> None:
    """Reject a file that has ``count`` of ``unit``, if that is too many."""
    if count > MAXIMUM[unit]:
        raise DataError(
            f"the file is too large: the limit is {MAXIMUM[unit]:,} {unit}. "
            "Export fewer rows or columns, or pass a pandas Series to log_returns."
        )


def check_shape(rows: int, columns: int) -> None:
    check(rows, "rows")
    check(columns, "columns")
    check(rows * columns, "cells")

"""Stata and Parquet files, which pandas reads, as grids of text."""

import io
import re
import warnings
from decimal import Decimal
from importlib.util import find_spec

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.files import limits
from tsee.io.files.formats.workbook import cell_text, parser_errors
from tsee.io.files.grid import Grid

# Before its 13th release, Stata began a file with a version, a byte order and a 1.
_FORMATS = {"Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Parquet": rb"PAR1[\x00-\x1f]"}


def frame_format(data: bytes) -> str | None:
    """The name of the format, if it is one of these."""
    return next((name for name, start in _FORMATS.items() if re.match(start, data)), None)


def read_frame(data: bytes, name: str) -> Grid:
    """The table under its labels. A column is turned into text only when it is asked for."""
    with parser_errors(f"the {name} file is damaged"):
        frame = _stata(data) if name == "Stata" else _parquet(data)
    if not isinstance(frame.index, pd.RangeIndex):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    levels = range(frame.columns.nlevels)
    header = [list(map(cell_text, frame.columns.get_level_values(i))) for i in levels]

    def texts(index: int, start: int, stop: int) -> list[str]:
        if index >= frame.shape[1]:
            return [""] * (stop - start)
        rows = slice(*(max(row - len(header), 0) for row in (start, stop)))
        return [row[index] for row in header[start:stop]] + _texts(frame.iloc[rows, index])

    height = len(header) + len(frame)
    return Grid(texts, np.arange(1, height + 1), np.full(height, frame.shape[1]))


def _stata(data: bytes) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # old files declare no encoding
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # two values with one label
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    limits.check_shape(*frame.shape)
    return frame


def _parquet(data: bytes) -> pd.DataFrame:
    if find_spec("pyarrow") is None:
        raise DataError("a Parquet file needs pyarrow: pip install 'tsee[parquet]'")
    from pyarrow import parquet

    metadata = parquet.read_metadata(io.BytesIO(data))
    limits.check_shape(metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    limits.check(sum(group.total_byte_size for group in groups), "bytes when unpacked")
    return pd.read_parquet(io.BytesIO(data))


def _texts(column: pd.Series) -> list[str]:
    """Dates and tickers repeat, so each distinct value is formatted once."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # lists or records
        codes, values = pd.factorize(column.map(str))
    if values.dtype.kind == "M":
        values = values.astype(str)
    elif values.dtype.kind == "f" and values.dtype.itemsize == 4:
        # Stata's default. Its 100.24 is 100.239998 when widened, but not when printed.
        values = values.to_numpy(np.float32).astype(str).astype(float)
    texts = [cell_text(float(v) if isinstance(v, Decimal) else v) for v in values.tolist()]
    return np.array([*texts, ""], dtype=object)[codes].tolist()

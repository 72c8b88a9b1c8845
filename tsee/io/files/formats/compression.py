"""Open a file and undo its compression, going by its first bytes and never by its name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePath
from typing import Any

from tsee._errors import DataError
from tsee.io.files import limits

ZIP = b"PK\x03\x04"

_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls"}
_SUFFIXES |= {".gz", ".bz2", ".xz", ".zip", ".dta", ".parquet"}
_NOT_DATA = (".", "~$", "readme", "license", "licence")
# zipfile raises RuntimeError for a password and for a method that it lacks, and ValueError for an
# offset before the start of the file.
_ZIP_ERRORS = (zipfile.BadZipFile, RuntimeError, ValueError)


def is_data_file(path: PurePath) -> bool:
    """Whether a member of a folder or an archive is named like a file of prices."""
    return path.suffix.lower() in _SUFFIXES and not path.name.lower().startswith(_NOT_DATA)


def stem(path: PurePath) -> str:
    """The name without its format suffixes: ``BRK.B.csv.gz`` gives ``BRK.B``."""
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.name


def read_bytes(path: Path) -> bytes:
    """The contents of a file of acceptable size."""
    if path.is_dir():
        raise DataError("this is a folder. Name one of the files in it.")
    try:
        limits.check(path.stat().st_size, "bytes")
        with path.open("rb") as stream:
            return _read_limited(stream, "bytes")
    except FileNotFoundError:
        raise DataError("there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise DataError(f"the file cannot be opened ({error.strerror}).") from None


def unpack(data: bytes) -> dict[str, bytes]:
    """The documents in ``data``: an archive's members by name, or one with an empty name."""
    try:
        for magic, module in _COMPRESSED.items():
            if data.startswith(magic):
                with module.open(io.BytesIO(data)) as stream:
                    return {"": _read_limited(stream, "bytes when unpacked")}
        return _members(data) if data.startswith(ZIP) else {"": data}
    except DataError:
        raise
    except (OSError, EOFError, zlib.error, lzma.LZMAError, *_ZIP_ERRORS) as error:
        raise DataError(
            f"the file is damaged or cut short and cannot be unpacked ({error}). Download it again."
        ) from None


def check_archive(archive: zipfile.ZipFile) -> None:
    """Check the size that an archive declares, which zipfile never reads beyond."""
    limits.check(sum(member.file_size for member in archive.infolist()), "bytes when unpacked")


def _members(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names:
            return {"": data}
        if "content.xml" in names:
            raise DataError("this is an OpenDocument file. Save it as xlsx or CSV.")
        check_archive(archive)
        wanted = [name for name in names if is_data_file(PurePath(name))]
        if not wanted:
            raise DataError("the archive holds no CSV, text, Excel, Stata or Parquet file.")
        stems = [stem(PurePath(name)) for name in wanted]
        labels = stems if len(set(stems)) == len(stems) else wanted
        return {label: archive.read(name) for label, name in zip(labels, wanted, strict=True)}


def _read_limited(stream: Any, unit: str) -> bytes:
    """Read to the end, giving up at the limit: pipes and gzip files declare no reliable size."""
    buffer = io.BytesIO()
    while block := stream.read(1 << 20):
        buffer.write(block)
        limits.check(buffer.tell(), unit)
    return buffer.getvalue()

"""The files of the compile cache, which any number of processes may share.

Each *generation* (a version of the sources, the compiler and the CPU) has a folder, and each
entry one file that carries its own checksum. There is no index to fall out of step with the
entries, and a file appears under its name only when it is whole, so nothing needs a lock.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
import uuid
import warnings
from contextlib import suppress
from pathlib import Path

import numba
import platformdirs

from tsee._jit.sources import PACKAGE

_GENERATION = re.compile(r"kernels-[0-9a-f]{16}")
_KEPT = 4  # generations, for those who switch between branches or machines
_IN_USE = 3600.0  # seconds for which a process is taken to be still running
_MAX_AGE = 30 * 86400.0  # seconds without use, after which even those kept are deleted
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def _roots() -> list[Path]:
    """Where the cache may live, in order of preference."""
    chosen = [Path(numba.config.CACHE_DIR) / "tsee"] if numba.config.CACHE_DIR else []
    personal = platformdirs.user_cache_path("tsee", appauthor=False) / "compiled"
    return [*chosen, PACKAGE / "__pycache__", personal]


def open_generation(key: str) -> Path | None:
    """The folder of a generation, in the first root that is writable. None if none is."""
    for root in _roots():
        folder = root / f"kernels-{key[:16]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # This also dates the folder's last use.
            tempfile.NamedTemporaryFile(dir=folder).close()
            _prune(root)
            return folder
    warnings.warn(
        "Neither the install folder nor the user's cache folder is writable, so tsee compiles "
        "in every process. Set NUMBA_CACHE_DIR to a writable folder.",
        stacklevel=1,
    )
    return None


def _prune(root: Path) -> None:
    """Delete the generations that are long unused, or beyond the latest few."""
    ages = {}
    for folder in root.iterdir():
        if _GENERATION.fullmatch(folder.name):
            with suppress(OSError):
                ages[folder] = time.time() - folder.stat().st_mtime
    for rank, folder in enumerate(sorted(ages, key=ages.__getitem__)):
        if ages[folder] > (_MAX_AGE if rank < _KEPT else _IN_USE):
            shutil.rmtree(folder, ignore_errors=True)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def read(path: Path) -> bytes | None:
    """An entry's content, or None if it is missing, damaged, or another entry's."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_SIZE:]
    return content if stored[:_CHECKSUM_SIZE] == _checksum(path, content) else None


def write(path: Path, content: bytes) -> None:
    """Store an entry. If the disk is full or the file is locked, it is compiled again later."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(path, content) + content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

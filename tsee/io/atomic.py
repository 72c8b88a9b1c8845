"""Writing a file so that a reader sees the old one or the new one, and never a part."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, text: str) -> None:
    """Write `text` as UTF-8, into a folder that exists. A failure leaves `path` as it was.

    A new file gets ordinary permissions, an existing one keeps its own, and a link stays a link.
    """
    path = path.resolve()
    # Not from `tempfile`, whose files only their owner can read.
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_text(text, encoding="utf-8", newline="")
        with suppress(OSError):
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)

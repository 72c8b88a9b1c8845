"""What a POSIX shell does for a command, and those of Windows do differently or not at all."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable

from tsee._errors import DataError
from tsee.io.loading import is_named_source

_UNQUOTED = re.compile(r"[\w./\\:=+-]+")


def expand(sources: Iterable[str]) -> list[str]:
    """Replace each pattern with * or ? by the files that match it, in order."""
    return [path for source in sources for path in _matches(source)]


def _matches(source: str) -> list[str]:
    if is_named_source(source) or os.path.lexists(source) or not set("*?") & set(source):
        return [source]
    # Brackets are ordinary characters in a file's name on Windows.
    found = glob.glob(os.path.expanduser(source).replace("[", "[[]"))
    # Excel keeps a lock file beside each workbook that it has open.
    found = [path for path in found if not os.path.basename(path).startswith("~$")]
    if not found:
        raise DataError(f"No file matches {source}.")
    return sorted(found)


def join(words: Iterable[str]) -> str:
    """A command line that the user's shell splits into `words`."""
    # Git Bash and MSYS2 set MSYSTEM.
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return shlex.join(words)
    return " ".join(map(_quote_for_windows, words))


def _quote_for_windows(word: str) -> str:
    """Double quotes suit both cmd and PowerShell, but the latter reads $ and ` inside them."""
    if _UNQUOTED.fullmatch(word):
        return word
    in_cmd = "PROMPT" in os.environ
    if not in_cmd and set('$`"') & set(word):
        return "'" + word.replace("'", "''") + "'"
    # Backslashes are doubled only before a quote. A doubled quote keeps cmd inside the quotes.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'

"""The command's output. Results go to standard output, and all else to standard error."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

from tsee.display import one_line


class Terminal(event.Listener):
    """Prints for the command, and listens to numba. A quiet one omits notes and progress."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._compiled = False
        # A bar redraws itself, which would litter a log.
        self.progress = not quiet and sys.stderr.isatty()

    def print(self, text: str) -> None:
        """Print a result, even on a terminal that lacks some of its characters."""
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))

    def note(self, text: str) -> None:
        """Print a note on what is happening."""
        if not self._quiet:
            print(f"tsee: {text}", file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        """Print a warning, on one line."""
        print(f"tsee: warning: {one_line(text)}", file=sys.stderr)

    def announcing_compilation(self) -> AbstractContextManager[Any]:
        """A context in which the first kernel that is not in numba's cache prints a note."""
        return event.install_listener("numba:compile", self)

    def on_start(self, _: event.Event) -> None:
        if not self._compiled:
            self._compiled = True
            self.note("compiling the filter, which takes some seconds and is then cached")

    def on_end(self, _: event.Event) -> None:
        pass

"""The ``tsee`` command."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tsee._errors import DataError
from tsee.cli.arguments import build_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 0 for success, 1 for an error and 130 for an interruption. Faulty arguments exit with 2.
    """
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0
    try:
        # Only now: the libraries behind the commands take a second or two to import.
        from tsee.cli.commands import run

        with _interrupted_by_termination():
            run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("tsee: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("TSEE_DEBUG"):
            raise
        print(f"tsee: error: {_describe(error)}", file=sys.stderr)
        return 1
    return 0


@contextmanager
def _interrupted_by_termination() -> Iterator[None]:
    """Treat ``kill`` like Ctrl-C, so that the workers stop and the unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _describe(error: Exception) -> str:
    message = " ".join(str(error).split())
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, DataError | OSError):
        return message
    return f"{type(error).__name__}: {message} (set TSEE_DEBUG=1 to see where)"

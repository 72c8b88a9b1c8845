"""The ``tsee`` command.

`main` parses the `arguments`, and only then imports `commands`, which does the work. `sources`
reads the data, `shell` expands and quotes words, and `terminal` prints.
"""

import atexit
import gc
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib import import_module
from types import ModuleType

from tsee._errors import DataError
from tsee.cli.arguments import build_parser
from tsee.report.figures.worker import FigureWorker

_COMMANDS = "tsee.cli.commands"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 0 for success, 1 for an error and 130 for an interruption. A usage error exits with 2.
    """
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 0
    try:
        parallel = _draws_in_parallel(arguments)
        with _sigterm_as_interrupt(), closing(FigureWorker(parallel)) as worker:
            _import_commands().execute(arguments, worker)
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


def _draws_in_parallel(arguments: Namespace) -> bool:
    """A second process pays only for one market, and while this one has its imports still to do."""
    if arguments.command != "report" or len(arguments.sources) > 1 or _COMMANDS in sys.modules:
        return False
    return (arguments.jobs or os.cpu_count() or 1) > 1


def _import_commands() -> ModuleType:
    """Import the libraries behind a command, which takes seconds, so not before they are needed.

    They make a million long-lived objects. Collecting garbage meanwhile would take a third longer.
    """
    if _COMMANDS not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module(_COMMANDS)
            gc.freeze()
            atexit.register(gc.freeze)
        finally:
            gc.enable()
    return import_module(_COMMANDS)


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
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
    # Unlike a batch's reason for a failed series, this must work when no library could be imported.
    message = " ".join(str(error).split())
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, DataError | OSError):
        return message
    return f"{type(error).__name__}: {message} (set TSEE_DEBUG=1 to see where)"

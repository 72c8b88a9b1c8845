"""A second process that draws a market's figures while the first runs its bootstrap.

A thread would not do, since drawing holds the GIL. The process is started before anything heavy is
imported, so that the two do their importing side by side. This module is also its program.
"""

import gc
import os
import pickle
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from tsee.report.figures import Figures


class FigureWorker:
    """Draws one market. Without a second process, or if that fails, it draws in this one."""

    def __init__(self, in_parallel: bool = False) -> None:
        self._process = None
        if in_parallel:
            command = [sys.executable, "-P", "-c", f"import {__name__} as p; p.serve()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):
                self._process = Popen(
                    command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment
                )

    def submit(self, *arguments: Any) -> Callable[[], Figures]:
        """Start on ``market_figures(*arguments)``, and return a function that waits for it."""
        process = self._process
        if process is None:
            return partial(_draw, *arguments)
        thread = ThreadPoolExecutor(1)
        future = thread.submit(process.communicate, pickle.dumps(arguments))
        thread.shutdown(wait=False)

        def result() -> Figures:
            output, _ = future.result()
            return _draw(*arguments) if process.returncode else pickle.loads(output)

        return result

    def close(self) -> None:
        """End the second process, whatever it is doing."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def serve() -> None:
    """Read the arguments of `market_figures` from standard input, and write what it returns."""
    gc.disable()
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    from tsee.report.figures.market import market_figures

    pickle.dump(market_figures(*pickle.load(sys.stdin.buffer)), output)
    output.flush()
    os._exit(0)  # tearing the libraries down would keep the other process waiting


def _draw(*arguments: Any) -> Figures:
    from tsee.report.figures.market import market_figures

    return market_figures(*arguments)

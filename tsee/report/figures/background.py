"""A second process that draws a market's figures while the first runs its bootstrap.

A thread would not do, since drawing holds the GIL. The process is started before anything heavy is
imported, so that the two do their importing side by side. This module is also its program.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple


class Picture(NamedTuple):
    """A figure for the page, as data URLs."""

    wide: str
    narrow: str | None


Drawn = tuple[dict[str, bytes], dict[str, Picture]]  # the files by name, and the pictures by stem


class Painter:
    """Draws one market. Without a second process, or if that fails, it draws in this one."""

    def __init__(self, process: "subprocess.Popen[bytes] | None" = None) -> None:
        self._process = process

    def begin(self, *arguments: Any) -> Callable[[], Drawn]:
        """Start on ``market_figures(*arguments)``, and give a function that waits for it."""
        here, process = partial(_draw, *arguments), self._process
        if process is None:
            return here
        courier = ThreadPoolExecutor(1)
        answer = courier.submit(process.communicate, pickle.dumps(arguments))
        courier.shutdown(wait=False)

        def wait() -> Drawn:
            output, _ = answer.result()
            return here() if process.returncode else pickle.loads(output)

        return wait

    def dismiss(self) -> None:
        """End the second process, whatever it is doing."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()


@contextmanager
def painter(in_parallel: bool) -> Iterator[Painter]:
    """Give a `Painter`, which has a process of its own if that is wanted and can be started."""
    process = None
    if in_parallel:
        command = [sys.executable, "-P", "-c", f"import {__name__} as p; p.serve()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipe, silence = subprocess.PIPE, subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=silence, env=environment
            )
    found = Painter(process)
    try:
        yield found
    finally:
        found.dismiss()


def serve() -> None:
    """Read the arguments of `market_figures` from standard input, and write what it returns."""
    gc.disable()
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    from tsee.report.figures.market import market_figures

    pickle.dump(market_figures(*pickle.load(sys.stdin.buffer)), answer)
    answer.flush()
    os._exit(0)  # tearing the libraries down would keep the other process waiting


def _draw(*arguments: Any) -> Drawn:
    from tsee.report.figures.market import market_figures

    return market_figures(*arguments)

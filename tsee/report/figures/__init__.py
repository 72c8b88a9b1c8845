"""The figures of a report.

`market` and `heat_map` draw them, `rendering` turns them into bytes, and `worker` draws in a second
process. The types here need no matplotlib, so the first process never has to load it.
"""

from typing import NamedTuple


class Picture(NamedTuple):
    """A figure for the page, as data URLs."""

    wide: str
    narrow: str | None


Figures = tuple[dict[str, bytes], dict[str, Picture]]  # the files by name, and the pictures by stem

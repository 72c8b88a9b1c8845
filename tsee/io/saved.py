"""Saved results: a JSON file of data, options and parameters, from which the rest is rebuilt.

docs/saved-formats.md describes the file. Every format that has been released must stay readable.
"""

import copy
import json
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tsee._errors import DataError
from tsee.io.atomic import write_atomically

FORMATS = (1, 2)  # a `describe` names its format, unless it is the first

# Each module has a `describe` and a `rebuild`. They are found by name and imported on use: they
# import the results classes, which import this module for `save` and `load`.
_KINDS = {
    "tsee.TEEResults": "tsee.tee.saving",
    "tsee.LinearResults": "tsee.linear.saving",
}


def save(results: Any, kind: str, target: Any, remove_data: bool) -> None:
    """Write `results` to a path or an open file. A failure leaves an existing file as it was.

    With `remove_data` the file holds only what `remove_data()` leaves. The results keep theirs.
    """
    if remove_data:
        results = copy.copy(results)
        results.remove_data()
    saved = {"kind": kind, "format": FORMATS[0], "version": version("tsee")}
    saved |= import_module(_KINDS[kind]).describe(results)
    text = json.dumps(saved, allow_nan=False) + "\n"
    if hasattr(target, "write"):
        try:
            target.write(text)
        except TypeError:
            target.write(text.encode())
        return
    path = Path(target).expanduser().resolve()
    if not (folder := path.parent).is_dir():
        raise FileNotFoundError(f"Cannot save to {target}: the folder {folder} does not exist.")
    write_atomically(path, text)


def load(path: Any) -> Any:
    """Open results that `res.save` wrote, in this release or an earlier one.

    The file is JSON, so opening it runs no code from it.

    Parameters
    ----------
    path : str, Path or open file

    Returns
    -------
    results
        Of a `TEEModel`, an `LTIMIMOModel` or a `PairwiseMarkovModel`.

    Raises
    ------
    DataError
        If the file is not a saved result, is damaged, or comes from a later release.
    """
    content = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    try:
        saved = json.loads(content)
    except ValueError:
        saved = None
    if not isinstance(saved, dict) or str(saved.get("kind")) not in _KINDS:
        raise DataError(f"{path} is not a file written by res.save(), or it has been cut short.")
    if saved.get("format") not in FORMATS:
        raise DataError(
            f"{path} has format {saved.get('format')}, from tsee {saved.get('version')}. "
            f"This release reads formats up to {FORMATS[-1]}; upgrade tsee."
        )
    try:
        return import_module(_KINDS[saved["kind"]]).rebuild(saved)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{path} is damaged ({error!r}). Fit and save the model again.") from error

"""Replacing a report all at once, and touching no file that a report did not write."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

PAGE = "report.html"
RESULT = "result.json"


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give an empty draft folder, whose files move into `folder` if the block succeeds.

    They replace the files that the earlier ``result.json`` lists. If anything fails, the move
    included, `folder` is left as it was. But if an earlier file is locked, as Windows locks one
    that is open, the new report is kept in a folder of its own, which the error names.
    """
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give -o a folder for the report.")
    _refuse_to_overwrite(folder, [PAGE, RESULT], _earlier_files(folder))
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    # Inside the folder, so that each move is a rename within one file system. Not from `tempfile`:
    # on Windows the files would inherit its private permissions, and keep them when moved.
    work = folder / f".tsee-{uuid.uuid4().hex[:8]}"
    work.mkdir()
    draft = work / "draft"
    try:
        yield draft
        try:
            _swap(folder, draft, work / "earlier")
        except PermissionError as error:
            names = (folder / f"new-report-{number}" for number in count(1))
            kept = draft.rename(next(name for name in names if not os.path.lexists(name)))
            raise PermissionError(
                f"{error.filename} cannot be replaced; it may be open in another program. The new "
                f"report is in {kept}, and the earlier one is unchanged."
            ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        # Earlier files remain in `work` only if they could not be put back, and then they stay.
        _remove_if_empty([*sorted(work.rglob("*"), reverse=True), work, *created])


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, by name, into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def files_in(folder: Path) -> list[str]:
    """The files under `folder`, as paths relative to it."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _earlier_files(folder: Path) -> set[str]:
    """The files of the report in `folder`. A list that was edited cannot reach outside it."""
    try:
        result = json.loads((folder / RESULT).read_bytes())
        listed = result["files"] if "tsee" in result["software"] else []
        return {
            name
            for name in listed
            if (folder / name).is_file()
            and (folder / name).resolve().is_relative_to(folder.resolve())
            and not Path(name).is_absolute()
            and ".." not in Path(name).parts
        }
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def _refuse_to_overwrite(folder: Path, names: Iterable[str], earlier: set[str]) -> None:
    for name in names:
        if name not in earlier and os.path.lexists(folder / name):
            raise FileExistsError(
                f"{folder / name} is in the way, and no {RESULT} lists it as part of an earlier "
                "report. Move it, or give -o another folder."
            )


def _swap(folder: Path, draft: Path, backup: Path) -> None:
    earlier, new = _earlier_files(folder), files_in(draft)
    _refuse_to_overwrite(folder, new, earlier)
    moves = [(folder / name, backup / name) for name in sorted(earlier)]
    moves += [(draft / name, folder / name) for name in new]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                os.replace(target, source)
        raise
    else:
        shutil.rmtree(backup, ignore_errors=True)
    finally:
        inner = {parent for name in (*earlier, *new) for parent in Path(name).parents[:-1]}
        _remove_if_empty(folder / path for path in sorted(inner, reverse=True))


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()

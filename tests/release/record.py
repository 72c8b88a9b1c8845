"""Record what a release does, on its own code: `python -m tests.release.record FOLDER`.

Each release has a folder here, whose `__init__` names its commit. Its `program.py` uses public
names only, and has these:

    PARTS              functions that each return the numbers to keep
    results_to_save()  results by name
    opened(name, res)  what is read from one of them after `tsee.load`
    plain(value)       a value as JSON holds it
    command, MARKET    the command, and a price file to report on

The recording goes to the folder's `saved`, which must not exist yet. It is never written again.
"""

import inspect
import json
import re
import runpy
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import tsee
from tsee.cli.arguments import build_parser

HERE = Path(__file__).parent


def program_of(release):
    return import_module(f"tests.release.{release}.program")


def saved(release, name):
    return HERE / release / "saved" / f"{name}.json"


def report(release, folder):
    """Write a report into `folder`, and return its result.json."""
    program = program_of(release)
    program.command("report", program.MARKET, "--column=close", "-o", folder)
    return json.loads((Path(folder) / "result.json").read_text(encoding="utf-8"))


def parameters(function):
    """The name, kind and default of each."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def flags():
    """For each command, each spelling of a flag with its default and its choices."""
    (commands,) = [action for action in build_parser()._actions if action.dest == "command"]
    return {
        name: {
            spelling: [action.nargs, action.default, action.choices and list(action.choices)]
            for action in parser._actions
            for spelling in action.option_strings
        }
        for name, parser in commands.choices.items()
    }


def shape(value):
    """The fields of a JSON value, without their values."""
    if isinstance(value, dict):
        return {name: shape(item) for name, item in value.items()}
    return [shape(value[0])] if isinstance(value, list) and value else None


def _signatures():
    api = runpy.run_path(str(Path(tsee.__file__).parents[1] / "docs" / "make_api.py"))
    found = {}
    for thing, members in (item for part in api["SECTIONS"].values() for item in part.items()):
        if thing.__name__ in tsee.__all__:
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[thing.__name__] = None if is_error else parameters(thing)
        for name in members.split():
            member = getattr(thing, name, None)
            found[f"{thing.__name__}.{name}"] = parameters(member) if callable(member) else None
    return found


def _write(path, value):
    # A list of plain values takes one line.
    text = json.dumps(value, indent=1)
    text = re.sub(r"\[\n[^\[\]{}]*\]", lambda found: json.dumps(json.loads(found[0])), text)
    with open(path, "x", encoding="utf-8") as file:
        file.write(text + "\n")


def main(release):
    program = program_of(release)
    (HERE / release / "saved").mkdir()
    numbers = {part.__name__: part() for part in program.PARTS}
    for name, results in program.results_to_save().items():
        results.save(saved(release, name))
        numbers[name] = program.opened(name, tsee.load(saved(release, name)))
    _write(saved(release, "numbers"), program.plain(numbers))
    with tempfile.TemporaryDirectory() as folder:
        result = report(release, folder)
    interface = {"signatures": _signatures(), "flags": flags(), "report": shape(result)}
    _write(saved(release, "interface"), interface | {"report files": result["files"]})


if __name__ == "__main__":
    main(*sys.argv[1:])

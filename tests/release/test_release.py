"""What was written against release 0.1.0, or saved by it, still gives the same numbers."""

import json
from functools import cache

import pytest

import tsee
from tests.release import program
from tests.release.record import SAVED, flags, parameters, shape


def recorded(name):
    return json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))


NUMBERS, INTERFACE = recorded("numbers"), recorded("interface")
RESULTS = sorted({path.stem for path in SAVED.iterdir()} - {"numbers", "interface"})
# A fit stops within a small part of a standard error of the top, wherever its path led it.
REFITTED, REFILTERED = 2e-4, 1e-8


def differences(old, new, tolerance, where=""):
    """Where `new` has lost or changed a part of `old`. It may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, item in old.items():
            if name in new:
                yield from differences(item, new[name], tolerance, f"{where}/{name}")
            else:
                yield f"{where}/{name} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, f"{where}/{i}")
    elif isinstance(old, float):
        if new != pytest.approx(old, rel=tolerance, abs=tolerance * 1e-3, nan_ok=True):
            yield f"{where} was {old} and is {new}"
    elif old is not None and old != new:
        yield f"{where} was {old} and is {new}"


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_program_gives_the_same_numbers(part):
    assert list(differences(NUMBERS[part.__name__], program.plain(part()), REFITTED)) == []


@pytest.mark.parametrize("name", RESULTS)
def test_a_saved_result_opens_with_its_numbers(name, tmp_path):
    results = tsee.load(SAVED / f"{name}.json")
    results.save(tmp_path / "again.json")
    old = dict(NUMBERS[name])
    refits = {"draws": old.pop("draws")} if "draws" in old else {}
    for opened in results, tsee.load(tmp_path / "again.json"):
        new = program.plain(program.opened(name, opened))
        assert [*differences(old, new, REFILTERED), *differences(refits, new, REFITTED)] == []
        assert "Log" in str(opened.summary())


@cache
def owner(name):
    """A public class, or an instance of one that only other calls give."""
    made = {
        "TEEResults": lambda: tsee.load(SAVED / "tee.json"),
        "LinearResults": lambda: tsee.load(SAVED / "mimo_exog.json"),
        "AuxiliaryResults": auxiliary_results,
        "KullbackLeiblerResults": lambda: tsee.KullbackLeiblerFilter(1.1).filter([1.0, 2.0]),
    }
    if name not in made:
        return getattr(tsee, name)
    instance = made[name]()
    return getattr(instance, "_results", instance)


def auxiliary_results():
    model = program.mimo()
    with model.fix_params({"q": 1.0, "obs_cov[0,0]": 0.25, "obs_cov[1,1]": 0.64}):
        return tsee.AuxiliaryIndex(model).fit()


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_a_call_keeps_its_arguments_and_their_defaults(name):
    home, _, member = name.partition(".")
    thing = getattr(owner(home), member) if member else owner(home)
    if INTERFACE["signatures"][name] is None:
        return
    old = [p for p in INTERFACE["signatures"][name] if p[0] != "self"]
    new = [p for p in parameters(thing) if p[0] != "self"]
    kinds = {kind for _, kind, _ in new}
    defaults = {argument: default for argument, _, default in new}
    for place, (argument, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            assert kind in kinds
        else:
            assert argument in defaults
            assert default in (None, defaults[argument])
        if kind == "POSITIONAL_OR_KEYWORD":
            assert new[place][:2] == [argument, kind]
    required = {p[0] for p in new if p[2] is None and not p[1].startswith("VAR")}
    assert required <= {p[0] for p in old if p[2] is None}


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_the_command_keeps_its_flags(command):
    now = flags()[command]
    for spelling, (nargs, default, choices) in INTERFACE["flags"][command].items():
        assert now[spelling][:2] == [nargs, default], spelling
        assert set(choices or []) <= set(now[spelling][2] or choices or []), spelling


def test_a_report_keeps_its_files_and_fields(tmp_path):
    program.command("report", program.MARKET, "--column=close", "-o", tmp_path)
    report = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert list(differences(INTERFACE["report"], shape(report), 0)) == []
    assert [name for name in INTERFACE["report files"] if not (tmp_path / name).is_file()] == []

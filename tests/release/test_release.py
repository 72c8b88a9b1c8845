"""What was written against a release, or saved by it, still gives the same numbers."""

import json
from functools import cache

import pytest

import tsee
from tests.release.record import HERE, flags, parameters, program_of, report, saved, shape


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


RELEASES = sorted(path.parent.name for path in HERE.glob("*/program.py"))
NUMBERS = {release: read(saved(release, "numbers")) for release in RELEASES}
INTERFACE = {release: read(saved(release, "interface")) for release in RELEASES}
# A fit stops within a small part of a standard error of the top, wherever its path led it.
REFITTED, REFILTERED = 2e-4, 1e-8
# The keys that a later release added to a format.
GAINED = {("first", "tsee.LinearResults"): {"/varying"}}


def each(names):
    """Run a test for each release, with each of `names(release)`."""
    cases = [(release, name) for release in RELEASES for name in names(release)]
    return pytest.mark.parametrize(("release", "name"), cases)


def parts(release):
    return {part.__name__: part for part in program_of(release).PARTS}


def saved_results(release):
    stems = {path.stem for path in (HERE / release / "saved").iterdir()}
    return sorted(stems - {"numbers", "interface"})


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


@each(parts)
def test_a_program_gives_the_same_numbers(release, name):
    new = program_of(release).plain(parts(release)[name]())
    assert list(differences(NUMBERS[release][name], new, REFITTED)) == []


@each(saved_results)
def test_a_saved_result_opens_with_its_numbers(release, name, tmp_path):
    program, results = program_of(release), tsee.load(saved(release, name))
    results.save(tmp_path / "again.json")
    old = dict(NUMBERS[release][name])
    refits = {"draws": old.pop("draws")} if "draws" in old else {}
    for opened in results, tsee.load(tmp_path / "again.json"):
        new = program.plain(program.opened(name, opened))
        assert [*differences(old, new, REFILTERED), *differences(refits, new, REFITTED)] == []
        assert "Log" in str(opened.summary())


def keys(value, where=""):
    """The path of every key in a JSON value."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield f"{where}/{name}"
            yield from keys(item, f"{where}/{name}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, where)


@each(saved_results)
def test_a_result_saved_again_has_the_same_keys_and_format(release, name, tmp_path):
    tsee.load(saved(release, name)).save(tmp_path / "again.json")
    old, new = read(saved(release, name)), read(tmp_path / "again.json")
    gained = GAINED.get((release, old["kind"]), set())
    assert set(keys(new)) == set(keys(old)) | gained
    assert (new["kind"], new["format"]) == (old["kind"], old["format"])


@cache
def owner(name):
    """A public class, or an instance of one that only other calls give."""
    made = {
        "TEEResults": lambda: tsee.load(saved("first", "tee")),
        "RollingTests": lambda: tsee.classical_tests(program_of("first").returns(), window=600),
        "LinearResults": lambda: tsee.load(saved("first", "mimo_exog")),
        "AuxiliaryResults": auxiliary_results,
        "KullbackLeiblerResults": lambda: tsee.KullbackLeiblerFilter(1.1).filter([1.0, 2.0]),
    }
    if name not in made:
        return getattr(tsee, name)
    instance = made[name]()
    return getattr(instance, "_results", instance)


def auxiliary_results():
    model = program_of("first").mimo()
    with model.fix_params({"q": 1.0, "obs_cov[0,0]": 0.25, "obs_cov[1,1]": 0.64}):
        return tsee.AuxiliaryIndex(model).fit()


@each(lambda release: INTERFACE[release]["signatures"])
def test_a_call_keeps_its_arguments_and_their_defaults(release, name):
    home, _, member = name.partition(".")
    thing = getattr(owner(home), member) if member else owner(home)
    signature = INTERFACE[release]["signatures"][name]
    if signature is None:
        return
    old = [p for p in signature if p[0] != "self"]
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


@each(lambda release: INTERFACE[release]["flags"])
def test_the_command_keeps_its_flags(release, name):
    now = flags()[name]
    for spelling, (nargs, default, choices) in INTERFACE[release]["flags"][name].items():
        assert now[spelling][:2] == [nargs, default], spelling
        assert set(choices or []) <= set(now[spelling][2] or choices or []), spelling


@pytest.mark.parametrize("release", RELEASES)
def test_a_report_keeps_its_files_and_fields(release, tmp_path):
    old = INTERFACE[release]
    assert list(differences(old["report"], shape(report(release, tmp_path)), 0)) == []
    assert [name for name in old["report files"] if not (tmp_path / name).is_file()] == []

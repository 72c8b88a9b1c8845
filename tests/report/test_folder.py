"""A report is replaced whole or not at all, and no other file is touched."""

import json
import os

import pytest

from tsee.report.folder import files_in, replacing, write_files


def publish(folder, names, text, listed=()):
    result = {"software": {"tsee": "0"}, "files": [*names, "result.json", *listed]}
    with replacing(folder) as draft:
        write_files(draft, {"result.json": json.dumps(result).encode()})
        for name in names:
            write_files((draft / name).parent, {(draft / name).name: text.encode()})


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", ["report.html", "markets/1-a/report.html"], "old")
    (tmp_path / "out/notes.txt").write_text("mine", "utf-8")
    return tmp_path / "out"


def test_a_new_report_takes_the_place_of_the_old_one_only(folder):
    publish(folder, ["report.html", "bands.csv"], "new")
    assert sorted(os.listdir(folder)) == ["bands.csv", "notes.txt", "report.html", "result.json"]
    assert (folder / "report.html").read_text("utf-8") == "new"


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_move_restores_the_old_report(folder, monkeypatch, failing, error):
    before, moves, replace = contents(folder), iter(range(100)), os.replace

    def unreliable(source, target):
        if next(moves) == failing:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(error):
        publish(folder, ["report.html", "markets/1-b/report.html"], "new")
    assert contents(folder) == before


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "a/b") as draft:
        write_files(draft, {"report.html": bytes(1 // 0)})
    assert not contents(tmp_path)


def test_a_file_that_no_report_wrote_is_not_overwritten(folder):
    before = contents(folder)
    with pytest.raises(FileExistsError, match="notes"):
        publish(folder, ["report.html", "notes.txt"], "new")
    assert contents(folder) == before


@pytest.mark.parametrize("text", ["not json", "[]", '{"files": ["result.json"]}'])
def test_another_programs_result_is_refused_before_any_work(tmp_path, text):
    (tmp_path / "result.json").write_text(text, "utf-8")
    with pytest.raises(FileExistsError, match="in the way"), replacing(tmp_path):
        pytest.fail("the work began")


def test_an_edited_list_of_files_cannot_reach_outside(folder):
    outside = folder.parent / "thesis.tex"
    outside.write_text("mine", "utf-8")
    (folder / "link").symlink_to(folder.parent)
    publish(folder, [], "", listed=["../thesis.tex", str(outside), "link/thesis.tex"])
    publish(folder, ["report.html"], "new")
    assert outside.read_text("utf-8") == "mine"
    assert "report.html" in files_in(folder)


def test_a_locked_file_costs_neither_report(folder, monkeypatch):
    before, replace = contents(folder), os.replace

    def as_windows_does(source, target):
        if source == folder / "report.html":
            raise PermissionError(13, "Used by another process", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_windows_does)
    for number in (1, 2):
        with pytest.raises(PermissionError, match=f"report.html cannot be .*new-report-{number}"):
            publish(folder, ["report.html", "bands.csv"], "new")
    assert before.items() <= contents(folder).items()
    assert files_in(folder / "new-report-2") == ["bands.csv", "report.html", "result.json"]
    assert not list(folder.glob(".tsee-*"))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_the_draft_has_ordinary_permissions(tmp_path):
    with replacing(tmp_path / "out") as draft:
        write_files(draft, {"report.html": b""})
        assert draft.parent.stat().st_mode == (tmp_path / "out").stat().st_mode

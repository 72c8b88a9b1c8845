"""Patterns and quoting, as Windows needs them."""

import sys

import pytest

from tsee import DataError
from tsee.cli import shell


def test_patterns_are_expanded_and_all_else_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.csv", "a.csv", "~$a.csv", "[1] c.txt"):
        (tmp_path / name).touch()
    sources = ["*.csv", "[1]*", "yahoo:X", "missing.csv"]
    assert shell.expand(sources) == ["a.csv", "b.csv", "[1] c.txt", "yahoo:X", "missing.csv"]
    with pytest.raises(DataError, match=r"No file matches \*\.xlsx"):
        shell.expand(["*.xlsx"])


@pytest.mark.parametrize(
    ("variable", "word", "quoted"),
    [
        ("PROMPT", r"C:\prices\a.csv", r"C:\prices\a.csv"),
        ("PROMPT", "yahoo:^N225", '"yahoo:^N225"'),
        ("PROMPT", "--column=S&P $", '"--column=S&P $"'),
        ("PROMPT", "my prices\\", r'"my prices\\"'),
        ("PROMPT", 'a "b" & c', '"a ""b"" & c"'),
        ("POWERSHELL", "--decimal=,", '"--decimal=,"'),
        ("POWERSHELL", "Moody's $x", "'Moody''s $x'"),
        ("MSYSTEM", r"C:\a.csv", r"'C:\a.csv'"),
    ],
)
def test_quoting_on_windows(monkeypatch, variable, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    for name in ("PROMPT", "MSYSTEM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(variable, "1")
    assert shell.join(["tsee", word]) == f"tsee {quoted}"

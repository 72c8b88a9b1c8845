"""The public surface: what it is, that it is documented, and what importing it loads."""

import runpy
import subprocess
import sys
from pathlib import Path

import tsee

DOCS = Path(__file__).parent.parent / "docs"


def test_the_api_page_matches_the_docstrings_and_covers_every_name():
    page = runpy.run_path(str(DOCS / "make_api.py"))["page"]()
    assert page == (DOCS / "api.md").read_text(encoding="utf-8"), "run python docs/make_api.py"
    assert [name for name in tsee.__all__ if f"### `tsee.{name}`" not in page] == []


def test_no_public_name_loads_the_heavy_optional_libraries():
    code = (
        "import sys; from tsee import *; "
        "print([name for name in ('matplotlib', 'yfinance', 'arch') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

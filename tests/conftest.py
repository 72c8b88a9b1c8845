"""What every test shares: a compile cache that cannot be stale, and the reference data."""

import hashlib
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def _kernel_fingerprint():
    """numba does not notice an edit to a callee in another file, so key its cache on them all."""
    sources = [path.read_bytes() for path in sorted((ROOT / "tsee").rglob("*.py"))]
    compiled = [text for text in sources if b"tsee._compile" in text or b"numba" in text]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:16]


os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".cache" / "numba" / _kernel_fingerprint()))
# Two processes that cache different signatures of one kernel at once can mix up their files.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["NUMBA_CACHE_DIR"] += f"-{worker}"
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real prices and reference values, which may not be redistributed."""
    folder = os.environ.get("TSEE_REFERENCE_DATA")
    if not folder:
        pytest.skip("set TSEE_REFERENCE_DATA to the folder of reference prices to run this test")
    return Path(folder)

"""What every test shares: a backend for figures that opens no window, and the reference data."""

import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real prices and reference values, which may not be redistributed."""
    folder = os.environ.get("TSEE_REFERENCE_DATA")
    if not folder:
        pytest.skip("set TSEE_REFERENCE_DATA to the folder of reference prices to run this test")
    return Path(folder)

"""The first release: commit 8b2b31d, which calls itself 0.1.0."""

from pathlib import Path

from tests.release.first import program

# The program is kept byte for byte, and looks for the prices from one folder higher.
program.MARKET = Path(__file__).parents[3] / "data" / "simulated_market.csv"

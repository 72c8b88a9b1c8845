"""Bands, periods and tests of efficiency, computed from the path of a coefficient."""

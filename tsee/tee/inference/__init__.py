"""Bands, tests and verdicts of a fitted TEE."""

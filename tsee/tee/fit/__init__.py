"""Estimation of a TEE."""

"""Weighted factorisations and their derivative rules."""

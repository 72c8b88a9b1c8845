"""Identification by the auxiliary performance index."""

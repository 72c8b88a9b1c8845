"""Identification by the auxiliary performance index (`index.py`)."""

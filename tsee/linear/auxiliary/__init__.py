"""Identification by the auxiliary performance index (`index.py`), and its figure."""

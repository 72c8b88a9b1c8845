"""Cells and labels of text."""

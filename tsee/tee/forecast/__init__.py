"""Forecasts, simulation and new data."""

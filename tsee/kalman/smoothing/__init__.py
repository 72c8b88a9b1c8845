"""Smoothed means and covariances."""

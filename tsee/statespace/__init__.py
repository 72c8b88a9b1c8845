"""The bridge between the filters and statsmodels."""

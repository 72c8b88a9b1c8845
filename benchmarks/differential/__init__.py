"""Every backend beside statsmodels, on thousands of models: `python -m benchmarks.differential`."""

"""What factored results add to those of statsmodels."""

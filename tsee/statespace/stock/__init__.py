"""statsmodels' own model classes on the engine."""

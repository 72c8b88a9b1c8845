"""statsmodels' own state-space tests, with their stored R and Stata results, on tsee's filters."""

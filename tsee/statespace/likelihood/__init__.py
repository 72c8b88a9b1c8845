"""A model's likelihood, as a fit uses it."""

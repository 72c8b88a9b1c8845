"""A model's data and dates."""

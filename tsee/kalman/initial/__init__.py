"""The distribution of the first state."""

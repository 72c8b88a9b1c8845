"""Filter and smoother recursions, on arrays."""

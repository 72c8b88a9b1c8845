"""The information filters."""

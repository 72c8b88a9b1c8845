"""The choices for `dist`: the distribution of the errors."""

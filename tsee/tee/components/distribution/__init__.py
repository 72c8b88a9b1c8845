"""The choices for `dist`: the law of the errors."""

"""The exceptions and warnings that every layer shares."""


class DataError(ValueError):
    """The input is at fault. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """The input can be used, but something in it may mislead."""

"""The choices for `in_mean`: how h enters the mean."""

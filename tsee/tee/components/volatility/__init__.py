"""The choices for `volatility`: how the errors set h."""

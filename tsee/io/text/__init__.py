"""Text: a column of `cells`, the `words` of a label, and the parts of `messages`."""

"""Price services. Start with `download`, which puts a `cache` in front of `yahoo` and `moex`.

`failures` has the errors and the retries that they share.
"""

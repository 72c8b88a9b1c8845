"""The classical tests of a random walk."""

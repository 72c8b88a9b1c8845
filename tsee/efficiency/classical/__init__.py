"""The classical tests of a random walk. `classical_tests`, in `table`, runs the `statistics`."""

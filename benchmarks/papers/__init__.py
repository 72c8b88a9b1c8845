"""The papers' experiments, on the papers' algorithms, with the engine as one more column."""

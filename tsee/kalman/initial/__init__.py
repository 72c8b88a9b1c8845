"""The distribution of the first state. `state` assembles it, with `stationary` for such blocks."""

"""Where a kernel finds things in the arrays of a `tape.System` and a `tape.Tape`."""

from tsee._arrays import Array
from tsee._jit import inner_loop

# A measurement update's vectors: h / F, w and v, and those of a diffuse update's first reflection.
SCALED_ROW, W, V, DIFFUSE_W, DIFFUSE_V = range(5)
# The weights kept for a period.
PREDICTED, PREDICTED_DIFFUSE, FILTERED = range(3)
NONE = -1  # in place of an index


@inner_loop
def at(array: Array, t: int) -> int:
    """The entry of a system array that period t uses."""
    return min(t, array.shape[0] - 1)

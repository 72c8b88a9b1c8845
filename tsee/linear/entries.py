"""Read matrices whose entries are numbers (fixed), NaN (free) or strings (named)."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsee._arrays import Array, Indices
from tsee._errors import DataError

# In the order of the arguments, which is the order of the parameters.
AXES = {
    "transition": ("states", "states"),
    "design": ("series", "states"),
    "state_cov": ("states", "states"),
    "obs_cov": ("series", "series"),
    "cross_cov": ("states", "series"),
    "state_input": ("states", "inputs"),
    "obs_input": ("series", "inputs"),
    "initial_state": ("states",),
    "initial_state_cov": ("states", "states"),
}
COVARIANCES = ("state_cov", "obs_cov", "initial_state_cov")
MAY_VARY = ("transition", "design", "state_cov", "obs_cov", "cross_cov")
INPUTS = ("state_input", "obs_input")
FIXED = -1
_MISSING_CURE = (
    "A matrix cannot have missing values: fill them in, or put any number there and make those "
    "observations NaN."
)


def as_array(name: str, value: Any) -> Any:
    """`value` as an array of numbers, or of objects if any entry is a name."""
    if np.ma.is_masked(value):
        raise DataError(f"{name} has masked entries. {_MISSING_CURE}")
    try:
        array = np.asarray(value)
    except ValueError:
        raise DataError(f"{name} has rows of unequal length. Give it as a rectangle.") from None
    if array.dtype == object and any(entry is None or entry is pd.NA for entry in array.flat):
        raise DataError(f"The entries of {name} must be real numbers, NaN or strings, not null.")
    # numpy turns every entry into text if one is, so look again at what was given.
    return array if array.dtype.kind in "biufc" else np.asarray(value, dtype=object)


def count_states(matrices: Mapping[str, Any]) -> int:
    """The number of states, which `transition` sets."""
    missing = [name for name in list(AXES)[:4] if matrices.get(name) is None]
    unknown = [name for name in matrices if name not in AXES]
    if missing or unknown:
        fault = f"{missing[0]} is missing" if missing else f"{unknown[0]!r} is not one"
        raise DataError(f"The matrices are {', '.join(AXES)}, the first four required: {fault}.")
    return len(np.atleast_1d(as_array("transition", matrices["transition"])))


def shaped(name: str, value: Any, sizes: Mapping[str, int]) -> Any:
    """`value` with a last axis for time. A single row or column may be given flat."""
    array = as_array(name, value)
    shape = tuple(sizes[axis] for axis in AXES[name])
    is_flat = array.ndim < len(shape) and array.size == np.prod(shape) == max(shape)
    if array.shape == shape or is_flat:
        return array.reshape(*shape, 1)
    if name in MAY_VARY and array.shape in [(*shape, 1), (*shape, sizes["periods"])]:
        return array
    varying = f", or {(*shape, sizes['periods'])} to vary by period" if name in MAY_VARY else ""
    raise DataError(
        f"{name} has shape {array.shape}, but must be {shape} ({' × '.join(AXES[name])}){varying}."
    )


def entry_name(name: str, cell: Sequence[int]) -> str:
    """The name of the parameter that NaN stands for in one entry of a matrix."""
    return f"{name}[{','.join(map(str, sorted(cell) if name in COVARIANCES else cell))}]"


def _refuse_gaps(name: str, blank: np.ndarray) -> None:
    """NaN in only some periods is far more often a missing regressor than a parameter."""
    gaps = blank & ~blank.all(axis=-1, keepdims=True)
    if gaps.any():
        *cell, t = np.argwhere(gaps)[0].tolist()
        raise DataError(
            f"{entry_name(name, cell)} is NaN in {gaps[*cell].sum()} of {blank.shape[-1]} periods, "
            f"first in period {t}. {_MISSING_CURE} For a parameter that acts in some periods only, "
            "put a name there, in an array of dtype object."
        )


class EntryPattern(NamedTuple):
    """A matrix, with time last."""

    values: Array  # zero where free
    params: Indices  # the parameter in each entry, or FIXED


Patterns = Mapping[str, EntryPattern]


class Entries:
    """The patterns of a model's matrices, and the parameters that they hold.

    The parameters in `names` come first, whether or not a matrix holds them.
    """

    def __init__(
        self, matrices: Mapping[str, Any], sizes: Mapping[str, int], names: Sequence[str] = ()
    ) -> None:
        self.sizes = sizes
        self.given = {
            name: deepcopy(matrices[name]) for name in AXES if matrices.get(name) is not None
        }
        self._positions = {name: position for position, name in enumerate(names)}
        self.patterns = {
            name: self._read(name, shaped(name, value, sizes)) for name, value in self.given.items()
        }
        self.names = list(self._positions)
        self._free = {
            name: (np.flatnonzero(index != FIXED), index[index != FIXED])
            for name, (_, index) in self.patterns.items()
            if (index != FIXED).any()
        }

    def _read(self, name: str, array: Any) -> EntryPattern:
        is_named = np.zeros(array.shape, dtype=bool)
        if array.dtype == object:
            is_named = np.vectorize(lambda entry: isinstance(entry, str))(array)
        numbers = np.where(is_named, np.nan, array)
        try:
            if numbers.dtype.kind == "c":
                raise TypeError
            values = numbers.astype(float)
        except (TypeError, ValueError):
            raise DataError(
                f"The entries of {name} must be real numbers, NaN or strings."
            ) from None
        _refuse_gaps(name, np.isnan(values) & ~is_named)
        index = np.full(array.shape, FIXED)
        for *cell, t in np.argwhere(np.isnan(values)).tolist():
            key = str(array[*cell, t]) if is_named[*cell, t] else entry_name(name, cell)
            index[*cell, t] = self._positions.setdefault(key, len(self._positions))
        if name in COVARIANCES and (index != index.swapaxes(0, 1)).any():
            i, j, t = np.argwhere(index != index.swapaxes(0, 1))[0]
            raise DataError(
                f"{name} is not symmetric in period {t}: entries [{i},{j}] and [{j},{i}] must both "
                "be numbers, both NaN, or the same name."
            )
        return EntryPattern(np.where(index == FIXED, values, 0.0), index)

    def with_names(self, name: str) -> Any:
        """One matrix with time last, and the name of its parameter in each free entry."""
        if name not in self.patterns:
            return zero_matrix(name, self.sizes)
        values, index = self.patterns[name]
        if name not in self._free:
            return values
        return np.where(index == FIXED, values.astype(object), np.array(self.names, object)[index])

    def fixed(self) -> dict[str, Array]:
        """Every matrix, with zeros for its free entries."""
        return {name: pattern.values.copy() for name, pattern in self.patterns.items()}

    def __call__(self, params: Array) -> dict[str, Array]:
        """The matrices that hold a parameter."""
        out = {}
        for name, (cells, index) in self._free.items():
            out[name] = self.patterns[name].values.astype(params.dtype)
            out[name].put(cells, params[index])
        return out


class Function(NamedTuple):
    """Matrices that a user's function makes from the parameters."""

    function: Callable[[Array], Mapping[str, Any]]
    start: Array
    names: list[str]
    sizes: Mapping[str, int]

    def fixed(self) -> dict[str, Array]:
        """Every matrix, at the start values."""
        return self(self.start)

    def __call__(self, params: Array) -> dict[str, Array]:
        matrices = self.function(params.copy())
        given = [name for name, value in matrices.items() if value is not None]
        return {name: 1.0 * shaped(name, matrices[name], self.sizes) for name in given}


Source = Entries | Function


def all_matrices(source: Source, params: Array) -> dict[str, Array]:
    """Every matrix at `params`, whether or not it holds a parameter."""
    return source.fixed() | source(params)


def zero_matrix(name: str, sizes: Mapping[str, int], periods: int = 1) -> Array:
    """What a matrix is when it is left out, with time last."""
    return np.zeros((*(sizes[axis] for axis in AXES[name]), periods))

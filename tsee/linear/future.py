"""Matrices for the periods after a sample, and the sample's own matrices joined to them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.linear import entries
from tsee.linear.entries import MAY_VARY, Entries, Function, Source, shaped, zero_matrix
from tsee.statespace.dates.timeline import Timeline


def _repeated(matrix: Any, periods: int) -> Any:
    """Return a matrix with time last, repeated to `periods` if it has only one."""
    return np.repeat(matrix, periods, axis=2) if matrix.shape[2] == 1 else matrix


def _joined(earlier: Any, kept: int, later: Any, added: int) -> Any:
    """Return a matrix for `kept` periods of `earlier`, followed by `added` periods of `later`."""
    return np.concatenate([_repeated(earlier, kept), _repeated(later, added)], axis=2)


def later_entries(source: Source, name: str, value: Any, periods: int | None) -> Any:
    """Read a matrix that is given for the next `periods`, or with None for any number of them.

    One without a time axis holds for each of them. NaN stands for the parameter that the same
    entry holds throughout the sample.
    """
    array = entries.as_array(name, value)
    if periods is None:
        periods = array.shape[2] if array.ndim == 3 else 1
    matrix = shaped(name, array, {**source.sizes, "periods": periods})
    is_nan = matrix != matrix
    if not is_nan.any():
        return matrix
    known = source.with_names(name) if isinstance(source, Entries) else np.zeros_like(matrix)
    matrix = matrix.astype(object)
    for i, j, t in np.argwhere(is_nan):
        if not isinstance(known[i, j, 0], str) or (known[i, j] != known[i, j, 0]).any():
            raise DataError(
                f"{name}[{i},{j}] is NaN in new period {t}, and is no free parameter of the "
                "model. Give its value; if that is missing, give any, and NaN for the observation."
            )
        matrix[i, j, t] = known[i, j, 0]
    return matrix


def require_matrices(model: Any, given: Mapping[str, Any], periods: int) -> None:
    """Raise a `DataError` unless `given` has every matrix that ends with the model's sample."""
    for name in MAY_VARY:
        if name in model._tsee_spec.varying and given.get(name) is None:
            raise DataError(
                f"{name} varies in time and is unknown from period {model.nobs}. Pass its next "
                f"{periods} values as {name}=, with time as the last axis."
            )


def future_matrices(
    source: Source, given: Mapping[str, Any], params: Array, periods: int
) -> dict[str, Array]:
    """Return the numbers of the matrices among the keywords `given`, for the next `periods`."""
    names = [name for name in MAY_VARY if name in given]
    return {name: _future_values(source, name, given[name], params, periods) for name in names}


def _future_values(source: Source, name: str, value: Any, params: Array, periods: int) -> Array:
    matrix = later_entries(source, name, value, None)
    if matrix.dtype == object:
        by_name = dict(zip(source.names, params, strict=True))
        if unknown := {x for x in matrix.flat if isinstance(x, str)} - by_name.keys():
            raise DataError(f"{name} names {min(unknown)!r}; the parameters are {source.names}.")
        matrix = np.vectorize(lambda entry: by_name.get(entry, entry), [float])(matrix)
    nobs = source.sizes["periods"]
    history = entries.all_matrices(source, params).get(name, np.empty((0, 0, 0)))
    if matrix.shape[2] > nobs > 1 and np.array_equal(matrix[..., :nobs], history):
        matrix = matrix[..., nobs:]  # given from the start of the sample
    return _repeated(matrix.astype(float), periods)


def same_start(model: Any) -> dict[str, Any]:
    """Return `clone`'s arguments for a model that begins where this one does."""
    if not model._tsee_spec.is_resumed(model.ssm):
        return {}
    lag = model.ssm.initial_lag
    lags = {} if lag is None else {"initial_lag": np.nan_to_num(lag)}
    return {"initialization": model.ssm.initialization, **lags}


def allowing_future(model: Any, future: Mapping[str, Any]) -> Any:
    """Return the model, or a copy in which the matrices that `future` has may vary in time.

    statsmodels takes future values only of a matrix that already varies in the sample.
    """
    spec = model._tsee_spec
    constant = [name for name in MAY_VARY if name in future and name not in spec.varying]
    if not constant:
        return model
    if model.data.endog is None:
        raise ValueError(
            f"remove_data() has dropped the data, and a new {constant[0]} needs them. Forecast "
            "before it, or fit the model again."
        )
    empty = {name: zero_matrix(name, spec.source.sizes, periods=0) for name in constant}
    options = continued(spec.source, empty, model.nobs, 0) | same_start(model)
    data = model.data.orig_endog, model.data.orig_exog
    ready = model.clone(*data, param_names=model.param_names, **options)
    ready._tsee_spec.varying |= spec.varying | set(constant)
    Timeline(ready).follow(model._earlier_dates)
    return ready


def continued(source: Source, later: Mapping[str, Any], kept: int, added: int) -> dict[str, Any]:
    """Return `clone`'s arguments for the `kept` periods of the sample followed by `added` more.

    `kept` is all of them or none. `later` has the entries of the matrices that change or go on.
    """
    if isinstance(source, Function):
        return {"function": _continued_function(source, later, kept, added)} if later else {}
    if not kept:
        return dict(later)
    return {name: _joined(source.with_names(name), kept, later[name], added) for name in later}


class _ContinuedFunction(NamedTuple):
    """A user's function of the parameters, with given numbers for some matrices' later periods."""

    function: Callable[[Array], Mapping[str, Any]]
    tails: Mapping[str, tuple[int, Array]]  # the periods left to the function, and the rest
    sizes: Mapping[str, int]  # of the sample that the function was written for

    def __call__(self, params: Array) -> dict[str, Any]:
        matrices = dict(self.function(params))
        for name, (first, tail) in self.tails.items():
            if first:
                given = matrices.get(name)
                given = zero_matrix(name, self.sizes) if given is None else given
                tail = _joined(shaped(name, given, self.sizes), first, tail, tail.shape[2])
            matrices[name] = tail
        return matrices


def _continued_function(
    source: Function, later: Mapping[str, Any], kept: int, added: int
) -> _ContinuedFunction:
    # One layer however many times data are added, so that a daily update does not nest.
    base: Any = source.function
    if not isinstance(base, _ContinuedFunction):
        base = _ContinuedFunction(base, {}, source.sizes)
    tails = dict(base.tails)
    for name, matrix in later.items():
        if matrix.dtype == object:
            raise DataError(f"A model that is built from a function takes only numbers as {name}.")
        if kept and name in tails:
            first, earlier = tails[name]
            periods = earlier.shape[2] if first else kept
            tails[name] = first, _joined(earlier, periods, matrix, added)
        else:
            tails[name] = kept, _repeated(matrix, added) if kept else matrix
    return base._replace(tails=tails)

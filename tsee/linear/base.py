"""What the LTI MIMO and pairwise models share: everything but their input."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.io.frames import read_numbers, read_regressors, read_table
from tsee.linear.constraints import Constraints
from tsee.linear.entries import AXES, FIXED, MAY_VARY, Entries, Function, count_states
from tsee.linear.future import Source, future_matrices, ready_for, require_matrices
from tsee.linear.results import LinearResults, LinearResultsWrapper
from tsee.linear.start_params import starting_point
from tsee.optimize.covariance import unidentified
from tsee.statespace.dates.arguments import Call
from tsee.statespace.matrices.jacobian import Jacobian
from tsee.statespace.matrices.snapshot import read_matrices
from tsee.statespace.model import FactoredMLEModel

_STARTS = ("known", "stationary", "diffuse", "approximate_diffuse")


def known_values(name: str, values: Array) -> Array:
    """`values`, if they are finite. Only endog may have missing ones."""
    if not values.size:
        raise DataError(f"{name} has shape {values.shape}. Give it a row for each period.")
    faults = np.isinf(values) if name == "endog" else ~np.isfinite(values)
    if faults.any():
        raise DataError(
            f"{name} is not finite in period {np.argwhere(faults)[0, 0]}. Only endog may have "
            "missing values, as NaN."
        )
    return values


class LinearModel(FactoredMLEModel):
    """A model given by its matrices. A subclass says what its input is, and where that goes."""

    _input_targets: Mapping[str, str]

    def _set_up(
        self,
        endog: Any,
        exog: Any,
        matrices: Mapping[str, Any],
        function: tuple[Any, Array] | None = None,
        *,
        param_names: Sequence[str] = (),
        initialization: Any = None,
        backend: str = "ud",
        **options: Any,
    ) -> None:
        observed = read_table(endog, "endog", unique=False)
        table = known_values("endog", observed.values)
        regressors = None if exog is None else read_regressors(exog, observed)
        given = None if regressors is None else known_values("exog", regressors.values)
        inputs = self._read_inputs(table, given, matrices, **options)
        n = count_states(matrices)
        sizes = {
            "states": n,
            "series": table.shape[1],
            "inputs": inputs.shape[1],
            "periods": len(table),
        }
        self.source: Source = (
            Entries(matrices, sizes, param_names)
            if function is None
            else Function(*function, param_names, sizes)
        )
        self.options = {"initialization": initialization, **options}
        self._inputs = inputs
        if regressors is not None:
            exog = regressors.plain() if regressors.labelled else inputs
            if observed.labelled and regressors.labelled:
                observed = replace(observed, index=regressors.index)
        FactoredMLEModel.__init__(self, observed.plain(), n, exog, backend=backend)
        self.k_exog = 0 if exog is None else inputs.shape[1]

        fixed = self.source.fixed()
        # The matrices that are known for the sample's periods only.
        self.varying = {name for name in MAY_VARY if name in fixed and fixed[name].shape[2] > 1}
        self._start = self.ssm.initialization = self._choose_start(initialization, fixed)
        self.ssm["selection"] = np.eye(n)
        self._assign(fixed)
        self._constraints: dict[tuple[int, ...], Constraints] = {}
        self._jacobians: dict[bool, Jacobian] = {}

    def _read_inputs(
        self, endog: Array, exog: Any, matrices: Mapping[str, Any], **options: Any
    ) -> Array:
        """(nobs, inputs): x[k]."""
        raise NotImplementedError

    def _default_start(self, transition: Array) -> str:
        raise NotImplementedError

    def _choose_start(self, initialization: Any, matrices: Mapping[str, Array]) -> Initialization:
        given = [name for name in ("initial_state", "initial_state_cov") if name in matrices]
        if initialization is None:
            initialization = "known" if given else self._default_start(matrices["transition"])
        if not isinstance(initialization, Initialization) and initialization not in _STARTS:
            raise DataError(
                f"initialization must be one of {_STARTS} or an Initialization, "
                f"not {initialization!r}."
            )
        if initialization == "known":
            if not given:
                raise DataError(
                    'initialization="known" needs initial_state, initial_state_cov or both.'
                )
            return Initialization(self.k_states, "known", constant=np.zeros(self.k_states))
        if given:
            raise DataError(
                f"{given[0]} sets a known start. Leave out either it or initialization."
            )
        if isinstance(initialization, Initialization):
            return initialization
        return Initialization(self.k_states, initialization)

    def _assign(self, matrices: Mapping[str, Array]) -> None:
        for name, matrix in matrices.items():
            if name == "initial_state":
                self._start.constant = matrix[..., 0]
            elif name == "initial_state_cov":
                self._start.stationary_cov = matrix[..., 0]
            elif name in self._input_targets and self.k_exog:
                self._store(self._input_targets[name], matrix[..., 0] @ self._inputs.T)
            else:
                self._store(self._input_targets.get(name, name), matrix)

    def _store(self, name: str, matrix: Array) -> None:
        # The shape was checked on reading. Checking again would take a tenth of a likelihood.
        setattr(self.ssm, "_" + name, matrix)
        self.ssm.shapes[name] = matrix.shape

    @classmethod
    def from_function(
        cls,
        endog: Any,
        function: Callable[[Array], Mapping[str, Any]],
        start_params: Any,
        *,
        exog: Any = None,
        param_names: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """Build the model from a function of its parameters.

        Parameters
        ----------
        endog, exog : array_like
            As for the constructor.
        function : callable
            Takes the parameters and returns a dict of matrices, keyed by the constructor's
            argument names. The parameters are unconstrained: a point at which a covariance is not
            positive semi-definite is a rejected step, so square a parameter to keep it positive.
        start_params : array_like
            Where `fit` starts.
        param_names : list of str, optional
            The default is "param.0", "param.1" and so on.
        **options
            `initialization` and `backend`, and for a pairwise model `initial_lag`.
        """
        start = np.array(start_params, dtype=float, ndmin=1)
        names = [f"param.{i}" for i in range(len(start))] if param_names is None else param_names
        if len(names) != len(start):
            raise DataError(f"There are {len(start)} start_params but {len(names)} param_names.")
        matrices = function(start.copy())
        return cls._built(endog, exog, matrices, (function, start), param_names=names, **options)

    @classmethod
    def _built(cls, *args: Any, **options: Any) -> Self:
        model = cls.__new__(cls)
        cls._set_up(model, *args, **options)
        return model

    def clone(self, endog: Any, exog: Any = None, **kwargs: Any) -> Self:
        """The same model on other data. Keywords replace the constructor's arguments."""
        start = kwargs.pop("initialization", None)
        model = self._rebuilt(endog, exog, {**self.options, "backend": self.backend, **kwargs})
        if start is not None:
            # Set afterwards, so that the clone keeps the parameters of the start that it replaces.
            model.ssm.initialize(start)
        return model

    def _rebuilt(self, endog: Any, exog: Any, options: dict[str, Any]) -> Self:
        source = self.source
        if isinstance(source, Function):
            if given := [name for name in AXES if name in options]:
                raise DataError(f"{given[0]} comes from the model's function. Build a new model.")
            arguments = endog, options.pop("function", source.function), source.start
            options.setdefault("param_names", source.names)
            return self.from_function(*arguments, exog=exog, **options)
        matrices = source.given | {name: options.pop(name) for name in AXES if name in options}
        return self._built(endog, exog, matrices, **options)

    @property
    def is_resumed(self) -> bool:
        """Whether the filter starts where other results ended, and not at the model's own start."""
        return self.ssm.initialization is not self._start

    def _looking_ahead(self, method: str, steps: str, args: tuple, kwargs: dict[str, Any]) -> Any:
        call = Call(MLEModel, method, args, kwargs)
        flags = {name: call[name] for name in ("transformed", "includes_fixed")}
        flags = {name: flag for name, flag in flags.items() if flag is not None}
        params = self.handle_params(call["params"], **flags)
        kwargs |= future_matrices(self.source, kwargs, params, (call[steps] or 1) + 2)
        if self.varying and method == "simulate":
            call["extend_model"] = True  # a sample of one period does not look as if it varied
        model = ready_for(self, kwargs)
        with nullcontext() if model is self else model.fix_params(self._fixed_params or {}):
            return call.to(getattr(super(LinearModel, model), method))

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate a new series; see `MLEModel.simulate`. Future matrices are keywords."""
        return self._looking_ahead("simulate", "nsimulations", args, kwargs)

    def impulse_responses(self, *args: Any, **kwargs: Any) -> Any:
        """The responses to a shock; see `MLEModel.impulse_responses`."""
        return self._looking_ahead("impulse_responses", "steps", args, kwargs)

    @property
    def _res_classes(self) -> dict[str, tuple[type, type]]:
        return {"fit": (LinearResults, LinearResultsWrapper)}

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters: by argument, then row by row."""
        return self.source.names

    @cached_property
    def _start_and_units(self) -> tuple[Array, Array]:
        if isinstance(self.source, Function):
            return self.source.start, np.ones(len(self.source.start))
        return starting_point(self.source, self.endog, self._inputs)

    @property
    def start_params(self) -> Array:
        """Start values from the scale and persistence of the data."""
        return self._start_and_units[0].copy()

    def _transform(self, values: Any, direction: Callable[[Constraints, Array], Array]) -> Array:
        values = np.array(values, dtype=float, ndmin=1)
        if isinstance(self.source, Function):
            return values
        held = tuple(self._fixed_params_index or ()) if self._has_fixed_params else ()
        if held not in self._constraints:
            self._constraints[held] = Constraints(
                self.source.patterns, self._start_and_units[1], held
            )
        return direction(self._constraints[held], values)

    def transform_params(self, unconstrained: Any) -> Array:
        """Map any vector to parameters whose joint noise covariance is positive semi-definite."""
        return self._transform(unconstrained, Constraints.constrain)

    def untransform_params(self, constrained: Any) -> Array:
        """The inverse of `transform_params`."""
        return self._transform(constrained, Constraints.unconstrain)

    def update(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Array:
        """Put the parameters into the matrices."""
        params = self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
        if params.shape != (len(self.param_names),):
            raise DataError(f"Got {params.size} parameters, but the model has {self.param_names}.")
        self._assign(self.source(params))
        return params

    def _jacobian(self, params: Array, check: bool) -> Jacobian:
        if isinstance(self.source, Function):
            return super()._jacobian(params, check)
        self.update(params, includes_fixed=True)
        owns_start = not self.is_resumed
        if owns_start not in self._jacobians:
            self._jacobians[owns_start] = self._constant_jacobian(self.source, owns_start)
        return self._jacobians[owns_start]

    def _constant_jacobian(self, entries: Entries, owns_start: bool) -> Jacobian:
        """The matrices are linear in the parameters: a parameter is its entries, times an input."""
        shapes = {name: array.shape for name, array in read_matrices(self.ssm)[0].items()}
        count = len(entries.names)
        blocks = {
            name: sparse.csr_array((count, int(np.prod(shape)))) for name, shape in shapes.items()
        }
        for name, (_, index) in entries.patterns.items():
            cells = np.flatnonzero(index != FIXED)
            block = sparse.csr_array(
                (np.ones(len(cells)), (index.flat[cells], cells)), (count, index.size)
            )
            if name in self._input_targets and self.k_exog:
                block = block @ sparse.kron(sparse.eye_array(len(index)), self._inputs.T)
            if owns_start or not name.startswith("initial"):
                blocks[self._input_targets.get(name, name)] = block
        values = sparse.hstack(list(blocks.values()), format="csr")
        moved = np.unique(values.indices).astype(np.int64)
        return Jacobian(shapes, moved, values[:, moved])

    def fit(self, *args: Any, **kwargs: Any) -> Any:
        """Maximise the likelihood as `FactoredMLEModel.fit` does, and check the identification."""
        fitted = super().fit(*args, **kwargs)
        params = np.asarray(getattr(fitted, "params", fitted))
        free = self._free_params_index if self._has_fixed_params else range(len(params))
        if len(free):
            scores = self.score_obs(params, includes_fixed=True)[:, free]
            lost = unidentified(scores.T @ scores, [self.param_names[i] for i in free])
            if lost:
                warnings.warn(
                    f"These parameters are not identified: {', '.join(lost)}. They can change "
                    "together and leave the likelihood as it is, so their values and standard "
                    "errors mean nothing on their own. Fix some of them, or tie them by name.",
                    EstimationWarning,
                    stacklevel=2,
                )
        return fitted

    def _get_extension_time_varying_matrices(
        self, params: Any, exog: Any, out_of_sample: int, extend_kwargs: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        flags = {name: kwargs.pop(name) for name in ("transformed", "includes_fixed")}
        require_matrices(self, kwargs, out_of_sample)
        if not self.k_exog:
            return kwargs
        matrices = self.source.fixed() | self.source(self.handle_params(params, **flags))
        used = [name for name in self._input_targets if name in matrices]
        if exog is None or np.size(exog) != out_of_sample * self.k_exog:
            raise DataError(
                f"{' and '.join(used)} need the inputs from period {self.nobs} on. Pass exog= with "
                f"shape {(out_of_sample, self.k_exog)}."
            )
        inputs = known_values("exog", read_numbers(exog, "exog").reshape(out_of_sample, -1))
        return kwargs | {
            self._input_targets[name]: matrices[name][..., 0] @ inputs.T for name in used
        }

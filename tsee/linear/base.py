"""What the LTI MIMO and pairwise models share: everything but their input."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from tsee._arrays import Array
from tsee._errors import DataError, warn_the_caller
from tsee.io.frames import read_numbers, read_regressors, read_table
from tsee.linear import entries
from tsee.linear.constraints import Constraints
from tsee.linear.entries import AXES, INPUTS, MAY_VARY, Entries, Function
from tsee.linear.future import allowing_future, future_matrices, require_matrices
from tsee.linear.results import LinearResults, LinearResultsWrapper
from tsee.linear.specification import Specification
from tsee.linear.start_params import starting_point
from tsee.optimize.covariance import unidentified
from tsee.statespace.dates.calendar import IMPULSE_PERIODS
from tsee.statespace.likelihood.start_params import free_index
from tsee.statespace.matrices.jacobian import Jacobian
from tsee.statespace.model import FactoredMLEModel
from tsee.statespace.patching import Call

_STARTS = ("known", "stationary", "diffuse", "approximate_diffuse")


def require_finite(name: str, values: Array) -> Array:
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


def _read_start(
    initialization: Any, matrices: Mapping[str, Array], default: Callable[[Array], str]
) -> Initialization:
    n = len(matrices["transition"])
    given = [name for name in ("initial_state", "initial_state_cov") if name in matrices]
    if initialization is None:
        initialization = "known" if given else default(matrices["transition"])
    if not isinstance(initialization, Initialization) and initialization not in _STARTS:
        raise DataError(
            f"initialization must be one of {_STARTS} or an Initialization, not {initialization!r}."
        )
    if initialization == "known":
        if not given:
            raise DataError(
                'initialization="known" needs initial_state, initial_state_cov or both.'
            )
        return Initialization(n, "known", constant=np.zeros(n))
    if given:
        raise DataError(f"{given[0]} sets a known start. Leave out either it or initialization.")
    if isinstance(initialization, Initialization):
        return initialization
    return Initialization(n, initialization)


class LinearModel(FactoredMLEModel):
    """A model given by its matrices. A subclass says what its input is, and where that goes."""

    _tsee_input_targets: tuple[str, str]  # the representation's matrices for the two `INPUTS`
    _tsee_read_inputs: Callable[..., Array]  # (nobs, inputs): x[k], from endog, exog and matrices

    def _tsee_set_up(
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
        table = require_finite("endog", observed.values)
        regressors = None if exog is None else read_regressors(exog, observed)
        given = None if regressors is None else require_finite("exog", regressors.values)
        inputs = self._tsee_read_inputs(table, given, matrices, **options)
        n = entries.count_states(matrices)
        nobs, m = table.shape
        sizes = {"states": n, "series": m, "inputs": inputs.shape[1], "periods": nobs}
        names = list(param_names)
        source = Function(*function, names, sizes) if function else Entries(matrices, sizes, names)
        fixed = source.fixed()
        start = _read_start(initialization, fixed, self._tsee_default_start)
        targets = dict(zip(INPUTS, self._tsee_input_targets, strict=True))
        varying = {name for name in MAY_VARY if name in fixed and fixed[name].shape[2] > 1}
        options = {"initialization": initialization, **options}
        self._tsee_spec = spec = Specification(source, options, inputs, targets, start, varying)
        if regressors is not None:
            exog = regressors.to_data() if regressors.labelled else inputs
            if observed.labelled and regressors.labelled:
                observed = replace(observed, index=regressors.index)
        FactoredMLEModel.__init__(self, observed.to_data(), n, exog, backend=backend)
        self.k_exog = 0 if exog is None else inputs.shape[1]
        self._data_attr += ["_tsee_spec.inputs", "_tsee_spec.jacobians"]  # for `remove_data`
        self.ssm.initialization = start
        self.ssm["selection"] = np.eye(n)
        spec.assign(self.ssm, fixed)

    def _tsee_default_start(self, transition: Array) -> str:
        return "diffuse"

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
        model, matrices = cls.__new__(cls), function(start.copy())
        model._tsee_set_up(endog, exog, matrices, (function, start), param_names=names, **options)
        return model

    def clone(self, endog: Any, exog: Any = None, **kwargs: Any) -> Self:
        """The same model on other data. Keywords replace the constructor's arguments."""
        source, start = self._tsee_spec.source, kwargs.pop("initialization", None)
        options = {**self._tsee_spec.options, "backend": self.ssm.backend, **kwargs}
        matrices = {name: options.pop(name) for name in AXES if name in options}
        if isinstance(source, Entries):
            model = type(self).__new__(type(self))
            model._tsee_set_up(endog, exog, source.given | matrices, **options)
        elif matrices:
            raise DataError(f"{min(matrices)} comes from the model's function. Build a new model.")
        else:
            function = options.pop("function", source.function)
            options.setdefault("param_names", source.names)
            model = self.from_function(endog, function, source.start, exog=exog, **options)
        if start is not None:
            # Set afterwards, so that the clone keeps the parameters of the start that it replaces.
            model.ssm.initialize(start)
        return model

    def simulate(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate a new series; see `MLEModel.simulate`. Future matrices are keywords."""
        return _simulate(self, "simulate", "nsimulations", args, kwargs)

    def impulse_responses(self, *args: Any, **kwargs: Any) -> Any:
        """The responses to a shock; see `MLEModel.impulse_responses`."""
        return _simulate(self, "impulse_responses", "steps", args, kwargs)

    @property
    def _res_classes(self) -> dict[str, tuple[type, type]]:
        return {"fit": (LinearResults, LinearResultsWrapper)}

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters: by argument, then row by row."""
        return self._tsee_spec.source.names

    @cached_property
    def _tsee_start_and_units(self) -> tuple[Array, Array]:
        source = self._tsee_spec.source
        if isinstance(source, Function):
            return source.start, np.ones(len(source.start))
        return starting_point(source, self.endog, self._tsee_spec.inputs)

    @property
    def start_params(self) -> Array:
        """Start values from the scale and persistence of the data."""
        return self._tsee_start_and_units[0].copy()

    def transform_params(self, unconstrained: Any) -> Array:
        """Map any vector to parameters whose joint noise covariance is positive semi-definite."""
        return _transform(self, unconstrained, Constraints.constrain)

    def untransform_params(self, constrained: Any) -> Array:
        """The inverse of `transform_params`."""
        return _transform(self, constrained, Constraints.unconstrain)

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
        self._tsee_spec.assign(self.ssm, self._tsee_spec.source(params))
        return params

    def _tsee_jacobian(self, params: Array, check: bool) -> Jacobian:
        spec = self._tsee_spec
        if isinstance(spec.source, Function):
            return super()._tsee_jacobian(params, check)
        self.update(params, includes_fixed=True)
        return spec.jacobian(self.ssm, spec.source)

    def fit(self, *args: Any, **kwargs: Any) -> Any:
        """Maximise the likelihood as `FactoredMLEModel.fit` does, and check the identification."""
        return super().fit(*args, **kwargs)

    def _tsee_check_estimate(self, position: Array) -> None:
        """Called within `fit`, so that the standard errors can use the same scores."""
        if not len(position):
            return
        params, free = self.handle_params(position, transformed=False), free_index(self)
        self.update(params, includes_fixed=True)
        scores = self.score_obs(params, includes_fixed=True)[:, free]
        if names := unidentified(scores.T @ scores, np.array(self.param_names)[free].tolist()):
            warn_the_caller(
                f"These parameters are not identified: {', '.join(names)}. They can change "
                "together and leave the likelihood as it is, so their values and standard "
                "errors mean nothing on their own. Fix some of them, or tie them by name.",
                EstimationWarning,
            )

    def _get_extension_time_varying_matrices(
        self, params: Any, exog: Any, out_of_sample: int, extend_kwargs: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        flags = {name: kwargs.pop(name) for name in ("transformed", "includes_fixed")}
        require_matrices(self, kwargs, out_of_sample)
        if not self.k_exog:
            return kwargs
        spec = self._tsee_spec
        matrices = entries.all_matrices(spec.source, self.handle_params(params, **flags))
        used = [name for name in INPUTS if name in matrices]
        if exog is None or np.size(exog) != out_of_sample * self.k_exog:
            raise DataError(
                f"{' and '.join(used)} need the inputs from period {self.nobs} on. Pass exog= with "
                f"shape {(out_of_sample, self.k_exog)}."
            )
        inputs = require_finite("exog", read_numbers(exog, "exog").reshape(out_of_sample, -1))
        return kwargs | {spec.targets[name]: matrices[name][..., 0] @ inputs.T for name in used}


def _transform(model: LinearModel, values: Any, direction: Callable[..., Array]) -> Array:
    spec, values = model._tsee_spec, np.array(values, dtype=float, ndmin=1)
    if isinstance(spec.source, Function):
        return values
    fixed = tuple(model._fixed_params_index or ()) if model._has_fixed_params else ()
    if fixed not in spec.constraints:
        units = model._tsee_start_and_units[1]
        spec.constraints[fixed] = Constraints(spec.source.patterns, units, fixed)
    return direction(spec.constraints[fixed], values)


def _simulate(model: LinearModel, method: str, steps: str, args: tuple, kwargs: dict) -> Any:
    """Call `simulate` or `impulse_responses`, with the future matrices that are among `kwargs`."""
    spec, call = model._tsee_spec, Call(MLEModel, method, args, kwargs)
    flags = {name: call[name] for name in ("transformed", "includes_fixed")}
    flags = {name: flag for name, flag in flags.items() if flag is not None}
    params = model.handle_params(call["params"], **flags)
    kwargs |= future_matrices(spec.source, kwargs, params, (call[steps] or 1) + IMPULSE_PERIODS)
    if spec.varying and method == "simulate":
        call["extend_model"] = True  # a sample of one period does not look as if it varied
    ready = allowing_future(model, kwargs)
    with nullcontext() if ready is model else ready.fix_params(model._fixed_params or {}):
        return call.to(getattr(super(LinearModel, ready), method))

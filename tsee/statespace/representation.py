"""statsmodels' state-space object, with every computation handed to a tsee backend.

statsmodels' helpers call `model.ssm` directly, so this is the place where a backend can be made
to do all of the work.
"""

import copy
import inspect
import traceback
from types import SimpleNamespace
from typing import Any

import numpy as np
from statsmodels.compat.pandas import deprecate_kwarg
from statsmodels.tools.rng_qrng import check_random_state
from statsmodels.tools.validation import string_like
from statsmodels.tsa.statespace import simulation_smoother as stock
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_filter import MEMORY_NO_SMOOTHING
from statsmodels.tsa.statespace.representation import MatrixWrapper

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman.backends import check_backend, needs_reference
from tsee.kalman.covariance.passes import LIKELIHOOD, Request
from tsee.kalman.linalg.dispatch import factorization
from tsee.kalman.small_models import small_model_loglike
from tsee.statespace.likelihood.evaluation import Evaluation
from tsee.statespace.matrices.jacobian import Jacobian
from tsee.statespace.matrices.joint_system import JointSystem, read_small_model
from tsee.statespace.patching import overriding
from tsee.statespace.results import state_weights
from tsee.statespace.results.filter_results import FactoredFilterResults, resume
from tsee.statespace.simulation import sampling, smoother

_EXTRA_MATRICES = ("cross_cov", "state_feedback", "obs_feedback")


def _feature_called() -> str:
    """The call by which the user's code last entered statsmodels or tsee."""
    name = ""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] not in ("statsmodels", "tsee") or ".tests." in module:
            break
        name = name if "<locals>" in frame.f_code.co_qualname else frame.f_code.co_name
    if name == "_initialize_representation":
        return "Reading _kalman_filter or _kalman_smoother"
    return name


def _check_timing(ssm: Any, options: dict[str, Any]) -> None:
    if options.get("filter_timing") or ssm.filter_timing:
        raise NotImplementedError(
            "The tsee backends take the start as the first period's predicted state. Leave out "
            "alternate_timing, and put a row of NaN before the data to start a period earlier."
        )


def _filter_results(
    ssm: Any, smooth: bool, conserve_memory: int | None = None, **kwargs: Any
) -> FactoredFilterResults:
    if conserve_memory is None:
        conserve_memory = ssm.conserve_memory | (0 if smooth else MEMORY_NO_SMOOTHING)
    with overriding(ssm, conserve_memory=conserve_memory):
        means = not (ssm.memory_no_predicted_mean and ssm.memory_no_filtered_mean)
        evaluation = ssm._tsee_evaluate(keep=Request(means=means, forecasts=True), **kwargs)
        return FactoredFilterResults(ssm, evaluation, smooth)


class FactoredRepresentation(stock.SimulationSmoother):
    """A `SimulationSmoother` with three more matrices.

    ``cross_cov`` (k_posdef, k_endog) is the covariance of the state shocks with the observation
    shocks. If `initial_lag` is set the model is pairwise: ``state_feedback`` (k_states, k_endog)
    and ``obs_feedback`` (k_endog, k_endog) carry the previous observation into the two equations.
    """

    cross_cov = MatrixWrapper("cross covariance matrix", "cross_cov")
    state_feedback = MatrixWrapper("state feedback", "state_feedback")
    obs_feedback = MatrixWrapper("observation feedback", "obs_feedback")

    initial_lag: Array | None = None
    _tsee_resuming: FactoredFilterResults | None = None  # see `resuming`

    def __init__(self, *args: Any, backend: str = "ud", **kwargs: Any) -> None:
        extra = [kwargs.pop(name, None) for name in _EXTRA_MATRICES]
        super().__init__(*args, **kwargs)
        self.backend = backend
        heights = self.k_posdef, self.k_states, self.k_endog
        for name, height, value in zip(_EXTRA_MATRICES, heights, extra, strict=True):
            self.shapes[name] = (height, self.k_endog, 1)
            setattr(self, name, np.zeros(self.shapes[name]) if value is None else value)

    @property
    def backend(self) -> str:
        """The name of the filter that does the work."""
        return self._tsee_backend

    @backend.setter
    def backend(self, name: str) -> None:
        self._tsee_backend = check_backend(name)

    def __setitem__(self, key: Any, value: Any) -> None:
        try:
            super().__setitem__(key, value)
        except ValueError as error:
            name = key if isinstance(key, str) else key[0]
            raise DataError(f"Cannot set {name}: {error}") from None

    def clone(self, endog: Array, **kwargs: Any) -> "FactoredRepresentation":
        clone = super().clone(endog, backend=self.backend, **kwargs)
        clone.initial_lag = self.initial_lag
        return clone

    def extend(
        self, endog: Array, start: int | None = None, end: int | None = None, **kwargs: Any
    ) -> "FactoredRepresentation":
        extension = super().extend(endog, start, end, **kwargs)
        first, _, _ = slice(start, None).indices(self.nobs)
        if self._tsee_resuming is not None:
            resume(extension, self._tsee_resuming, first)
        elif self.initial_lag is not None and first > 0:
            extension.initial_lag = self.endog[:, first - 1]
        return extension

    def _tsee_evaluate(
        self,
        jacobian: Jacobian | None = None,
        keep: Request = LIKELIHOOD,
        checked: bool = True,
        **options: Any,
    ) -> Evaluation:
        """Run the backend on the matrices as they stand, for derivatives if given their `jacobian`.

        statsmodels' options that choose among its own algorithms have no effect.
        """
        _check_timing(self, options)
        burn = options.get("loglikelihood_burn")
        burn = self.loglikelihood_burn if burn is None else burn
        return Evaluation(self, burn, jacobian, keep, checked)

    def loglike(self, **kwargs: Any) -> float:
        is_default = not (self.filter_concentrated or self.filter_timing or any(kwargs.values()))
        is_default &= "loglikelihood_burn" not in kwargs
        backend = self._tsee_backend
        if is_default and not needs_reference(backend) and (given := read_small_model(self)):
            loglike = small_model_loglike(given, factorization(backend), self.loglikelihood_burn)
            if loglike is not None:
                return loglike
        return self._tsee_evaluate(**kwargs).loglike

    def loglikeobs(self, **kwargs: Any) -> Array:
        return self._tsee_evaluate(**kwargs).loglikeobs()

    def filter(self, **kwargs: Any) -> FactoredFilterResults:
        return _filter_results(self, False, **kwargs)

    def smooth(self, smoother_output: int | None = None, **kwargs: Any) -> FactoredFilterResults:
        return _filter_results(self, True, **kwargs)

    def simulate(
        self,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        pretransformed_measurement_shocks: bool = True,
        pretransformed_state_shocks: bool = True,
        pretransformed_initial_state: bool = True,
        simulator: Any = None,
        return_simulator: bool = False,
        rng: Any = None,
    ) -> tuple[Any, ...]:
        if not self.time_invariant and nsimulations > self.nobs:
            raise DataError(
                f"The matrices vary in time and are unknown from period {self.nobs}, so at most "
                f"{self.nobs} periods can be simulated."
            )
        # statsmodels hands the "simulator" from one repetition to the next: here, the generator.
        rng = check_random_state(rng) if simulator is None else simulator
        given = (
            (measurement_shocks, pretransformed_measurement_shocks),
            (state_shocks, pretransformed_state_shocks),
            (initial_state, pretransformed_initial_state),
        )
        paths = sampling.simulate(JointSystem(self, lag_in_state=True), nsimulations, *given, rng)
        return (*paths, rng) if return_simulator else paths

    def impulse_responses(self, *args: Any, **kwargs: Any) -> Array:
        # statsmodels simulates with and without the impulse, so all else must be held at zero.
        noiseless = copy.copy(self)
        noiseless.shapes = dict(self.shapes)
        noiseless.cross_cov = np.zeros((self.k_posdef, self.k_endog))
        zeros = np.zeros(self.k_states)
        noiseless.initialization = Initialization(self.k_states, "known", constant=zeros)
        if self.initial_lag is not None:
            noiseless.initial_lag = np.zeros(self.k_endog)
        return stock.SimulationSmoother.impulse_responses(noiseless, *args, **kwargs)

    def _initialize_representation(self, prefix: str | None = None) -> Any:
        raise NotImplementedError(
            f"{_feature_called()} reaches into statsmodels' own compiled filter, which a tsee "
            "backend replaces. Use the statsmodels class itself for it."
        )

    _kalman_filter = property(_initialize_representation)
    # `tools.compute_smoothed_state_weights` smooths again unless this holds its results' states.
    _kalman_smoother = SimpleNamespace(smoothed_state=np.nan)

    @deprecate_kwarg("random_state", "rng")
    def simulation_smoother(
        self,
        simulation_output: int | None = None,
        method: str = "kfs",
        results_class: type | None = None,
        prefix: str | None = None,
        nobs: int = -1,
        rng: Any = None,
        **kwargs: Any,
    ) -> Any:
        """An object whose `simulate()` draws the states and the shocks given the data."""
        if string_like(method, "method", options=("kfs", "cfa")) == "cfa":
            if simulation_output not in (None, 1, -1):
                raise ValueError('The "cfa" simulation smoother can only draw the states.')
            return smoother.BandedSimulationSmoother(self)
        _check_timing(self, kwargs)
        given = results_class or self.simulation_smooth_results_class
        if not issubclass(given, stock.SimulationSmoothResults):
            raise ValueError("results_class must be a subclass of SimulationSmoothResults.")
        ours: type = smoother.FactoredSimulationSmoother
        if given is not stock.SimulationSmoothResults:
            ours = type(given.__name__, (given, ours), {})
        output = self.get_simulation_output(simulation_output, **kwargs)
        return ours(self, smoother.Draw(output, nobs), rng=rng)


state_weights.register(FactoredRepresentation | FactoredFilterResults)

"""Draws of the states and the shocks given the data, with statsmodels' interface.

Standard normal variates are scaled by Cholesky factors, so that each means what it does there.
"""

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.compat.pandas import deprecate_kwarg
from statsmodels.tools.rng_qrng import check_random_state
from statsmodels.tsa.statespace import simulation_smoother as stock
from statsmodels.tsa.statespace.cfa_simulation_smoother import CFASimulationSmoother

from tsee._arrays import Array
from tsee._errors import DataError
from tsee.kalman import accuracy, simulation
from tsee.kalman.decorrelation import IndependentForm
from tsee.kalman.linalg.dispatch import address, factorization
from tsee.kalman.problem import Breakdown, Problem, at_periods
from tsee.kalman.shocks import factor_noise
from tsee.kalman.smoothing.means import draw
from tsee.statespace.matrices.joint_system import JointSystem
from tsee.statespace.simulation.sampling import Supplied, cholesky_factor, read_variates


def _times(matrices: Array, vectors: Array) -> Array:
    """Each period's matrix, or the only one, times each period's vector."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return np.einsum("tij,tj->ti", matrices[: len(vectors)], vectors)


def _variates(name: str, given: Any, shape: tuple[int, ...], rng: Any) -> Array:
    return rng.normal(size=shape) if given is None else read_variates(name, given, shape)


class Draw:
    """The last draw, under the names that `SimulationSmoothResults` reads from a compiled one."""

    simulated_state: Array
    simulated_measurement_disturbance: Array
    simulated_state_disturbance: Array

    def __init__(self, simulation_output: int, nobs: int) -> None:
        self.simulation_output, self.nobs = simulation_output, nobs

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"There is no {name} until simulate() has drawn it.")

    def begin(self, problem: Problem, states: int, shocks: Array, start: Array) -> Array:
        """Take the shocks and the start that were drawn. Returns the shocks' forcing."""
        self._matrices, self._states, self._start = problem.matrices, states, start
        self._forcing = _times(problem.matrices.loading, shocks)
        split = np.hsplit(shocks, [problem.endog.shape[1]])
        self.measurement_disturbance_variates, self.state_disturbance_variates = split
        return self._forcing

    @cached_property
    def _unconditional(self) -> tuple[Array, Array]:
        design, transition, intercept = self._matrices[:3]
        forcing = self._forcing + at_periods(intercept, len(self._forcing))
        return simulation.simulate(design, transition, forcing, self._start)

    @property
    def generated_obs(self) -> Array:
        return self._unconditional[0].T

    @property
    def generated_state(self) -> Array:
        return self._unconditional[1].T[: self._states]


class FactoredSimulationSmoother(stock.SimulationSmoothResults):
    """Each `simulate()` draws from the model's matrices as they stand then."""

    @deprecate_kwarg("random_state", "rng")
    def simulate(
        self,
        simulation_output: int = -1,
        measurement_disturbance_variates: Any = None,
        state_disturbance_variates: Any = None,
        initial_state_variates: Any = None,
        pretransformed_measurement_disturbance_variates: bool | None = None,
        pretransformed_state_disturbance_variates: bool | None = None,
        pretransformed_initial_state_variates: bool = False,
        rng: Any = None,
    ) -> None:
        """Draw once; see `SimulationSmoothResults.simulate`."""
        ssm, rng = self.model, self.rng if rng is None else check_random_state(rng)
        m, n, method = ssm.k_endog, ssm.k_states, factorization(ssm.backend)
        drawn = Draw(self.simulation_output, self._simulation_smoother.nobs)
        nobs = ssm.nobs if drawn.nobs == -1 else drawn.nobs
        output = self.simulation_output if simulation_output == -1 else simulation_output
        if nobs != ssm.nobs and (output or (nobs > ssm.nobs and not ssm.time_invariant)):
            raise DataError(f"The simulation smoother has {ssm.nobs} periods to draw, not {nobs}.")
        system = JointSystem(ssm, lag_in_state=True)
        problem = system.problem
        if ssm.filter_concentrated:
            problem = problem.scaled(ssm._tsee_evaluate().scale)
        obs = measurement_disturbance_variates, pretransformed_measurement_disturbance_variates
        state = state_disturbance_variates, pretransformed_state_disturbance_variates
        first = initial_state_variates, pretransformed_initial_state_variates
        try:
            form = IndependentForm(problem, address(method), None)
            shocks = _shocks(problem, nobs, obs, state, rng)
            start = _first_state(form, n, *first, rng)
            forcing = drawn.begin(problem, n, shocks, start)
            found = draw(form, method, forcing, start) if output else None
            if found is not None and not np.isfinite(found.state).all():
                raise Breakdown(
                    "The drawn states overflow. Check that transition is not explosive."
                )
        except (Breakdown, np.linalg.LinAlgError):
            system.check_finite()
            raise
        if found is not None:
            accuracy.warn(accuracy.check_cancellation(found.run.counters))
            drawn.simulated_state = found.state.T[:n]
            noise = (shocks + found.noise).T
            drawn.simulated_measurement_disturbance = noise[:m]
            drawn.simulated_state_disturbance = noise[m:]
        # This also forgets the arrays that were read from the draw before.
        stock.SimulationSmoothResults.__init__(self, ssm, drawn, rng=self.rng)


def _shocks(problem: Problem, nobs: int, obs: Supplied, state: Supplied, rng: Any) -> Array:
    """(nobs, g): the shocks (ε, η), from variates that are standard normal or already scaled."""
    m, noise_cov = problem.endog.shape[1], problem.matrices.noise_cov
    q = noise_cov.shape[1] - m
    epsilon = _variates("measurement_disturbance_variates", obs[0], (nobs, m), rng)
    eta = _variates("state_disturbance_variates", state[0], (nobs, q), rng)
    variates = np.hstack([epsilon, eta])
    are_scaled = [given is not None and bool(is_scaled) for given, is_scaled in (obs, state)]
    if are_scaled[0] != are_scaled[1] and noise_cov[:, :m, m:].any():
        raise DataError(
            "With a cross_cov the two kinds of shock are drawn together. Give both or neither as "
            "pretransformed."
        )
    scaled = _times(cholesky_factor(*factor_noise(noise_cov, m)), variates)
    return np.where(np.repeat(are_scaled, [m, q]), variates, scaled)


def _first_state(form: IndependentForm, n: int, given: Any, is_scaled: bool, rng: Any) -> Array:
    """The n states, and after them a pairwise model's lag. A diffuse state starts at its mean."""
    mean, columns, weights, _, _ = form.start.distribution
    variates = _variates("initial_state_variates", given, (n,), rng)
    lag = rng.normal(size=len(mean) - n)
    start = mean + cholesky_factor(columns, weights) @ np.r_[variates, lag]
    if given is not None and is_scaled:
        start[:n] = variates
    return start


class BandedSimulationSmoother(CFASimulationSmoother):
    """statsmodels' "cfa" method. It factors the states' joint precision, and runs no filter."""

    def __init__(self, source: Any) -> None:
        self._source = source
        ssm = stock.SimulationSmoother(source.k_endog, source.k_states, source.k_posdef)
        ssm.bind(source.endog)
        super().__init__(ssm)

    def simulate(self, *args: Any, **kwargs: Any) -> None:
        if self._source.initial_lag is not None or self._source.cross_cov.any():
            raise NotImplementedError(
                'simulation_smoother(method="cfa") is not available with a cross_cov or for a '
                "pairwise model. Leave out method."
            )
        for name in self.model.shapes.keys() - {"obs"}:
            self.model[name] = getattr(self._source, name)
        self.model.initialization = self._source.initialization
        super().simulate(*args, **kwargs)

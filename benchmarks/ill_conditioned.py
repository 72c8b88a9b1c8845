"""Example 1 of Kulikova, Tsyganova and Kulikov's UD paper, and an exact likelihood for it.

Two sensors read almost the same sum of four states, with noise of order δ. As δ falls, the
forecast covariance nears singular. All data are simulated.
"""

import mpmath
import numpy as np
import statsmodels.api as sm

import tsee

THETA = 3.0
TRANSITION = np.array([[1, 1, 0.5, 0.5], [0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0.606]])
STATE_COV = np.diag([0, 0, 0, 0.63e-2])
PRECISE = mpmath.mp.clone()
PRECISE.dps = 100


def design(delta):
    return np.array([[1, 1, 1, 1], [1, 1, 1, 1 + delta]])


def _precise(array):
    return np.vectorize(PRECISE.mpf, otypes=[object])(np.asarray(array, dtype=float))


def simulate(delta, rng, nobs=100):
    """Each value is rounded once, at the end. A leading row of NaN gives the paper's timing."""
    transition, sensors = _precise(TRANSITION), _precise(design(delta))
    state = _precise(THETA * rng.normal(size=4))
    endog = np.full((nobs + 1, 2), np.nan)
    for k in range(1, nobs + 1):
        state = transition @ state + np.sqrt(STATE_COV.diagonal()) * rng.normal(size=4)
        endog[k] = sensors @ state + THETA * delta * rng.normal(size=2)
    return endog


def tsee_model(endog, delta, backend):
    def matrices(params):
        variance = params[0] ** 2
        return {
            "transition": TRANSITION,
            "design": design(delta),
            "state_cov": STATE_COV,
            "obs_cov": variance * delta**2 * np.eye(2),
            "initial_state_cov": variance * np.eye(4),
        }

    return tsee.LTIMIMOModel.from_function(
        endog, matrices, [1.0], param_names=["theta"], backend=backend
    )


class StatsmodelsModel(sm.tsa.statespace.MLEModel):
    start_params = (1.0,)

    def __init__(self, endog, delta):
        super().__init__(endog, 4, tolerance=0)
        self.delta = delta
        self["transition"], self["design"] = TRANSITION, design(delta)
        self["selection"], self["state_cov"] = np.eye(4), STATE_COV

    def update(self, params, **kwargs):
        variance = super().update(params, **kwargs)[0] ** 2
        self["obs_cov"] = variance * self.delta**2 * np.eye(2)
        self.initialize_known(np.zeros(4), variance * np.eye(4))


def _exact_loglike(endog, delta, theta):
    transition, sensors = _precise(TRANSITION), _precise(design(delta))
    state, cov, loglike = _precise(np.zeros(4)), theta**2 * _precise(np.eye(4)), 0
    for row in endog:
        # The two noises are independent, so the sensors can be taken one at a time.
        for value, sensor in zip(row, sensors, strict=True):
            if not np.isnan(value):
                error, link = float(value) - sensor @ state, cov @ sensor
                variance = sensor @ link + (theta * delta) ** 2
                loglike -= (PRECISE.log(2 * PRECISE.pi * variance) + error**2 / variance) / 2
                state, cov = (
                    state + link * (error / variance),
                    cov - np.outer(link, link) / variance,
                )
        state, cov = transition @ state, transition @ cov @ transition.T + STATE_COV
    return loglike


def exact(endog, delta, theta):
    """The log-likelihood and score, from a textbook filter that carries 100 digits."""
    step = PRECISE.mpf(10) ** -25
    above, below = (_exact_loglike(endog, delta, theta + side * step) for side in (1, -1))
    return float((above + below) / 2), float((above - below) / (2 * step))


def pairwise_matrices(delta):
    """A pairwise model with the same flaw: two sensors that differ by δ, with noise of order δ."""
    return {
        "transition": [[0.12, 0.10], [0.11, 0.10]],
        "state_input": [[0.11, 0.12], [0.12, 0.10]],
        "design": [[1.1, 1.1], [1.1, 1.1 + delta]],
        "obs_input": [[0.10, 0.11], [0.10, 0.11]],
        "state_cov": [[0.18, 0.15], [0.15, 0.18]],
        "obs_cov": delta**2 * np.eye(2),
        "initial_state": [0.5, 0.5],
        "initial_state_cov": 2.5 * np.eye(2),
    }


def simulate_pairwise(matrices, nobs, rng):
    """Observations and true states, with no help from tsee."""
    matrices = {name: np.asarray(value) for name, value in matrices.items()}

    def draw(name):
        return np.linalg.cholesky(matrices[name]) @ rng.normal(size=len(matrices[name]))

    state, lag = (
        matrices["initial_state"] + draw("initial_state_cov"),
        np.zeros(len(matrices["design"])),
    )
    endog, states = [], []
    for _ in range(nobs):
        endog.append(matrices["design"] @ state + matrices["obs_input"] @ lag + draw("obs_cov"))
        states.append(state)
        state = matrices["transition"] @ state + matrices["state_input"] @ lag + draw("state_cov")
        lag = endog[-1]
    return np.array(endog), np.array(states)

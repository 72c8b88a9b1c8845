"""The pupil tracker of Kulikova, Tsyganova and Kulikov's SVD paper, simulated, on every backend."""

import numpy as np
import pandas as pd

import tsee

RUNS, PERIODS = 200, 50
MATRICES = {
    "transition": np.array([[1.78, -0.01, 0.38], [-0.04, 1.52, 0.16], [-0.01, 0.01, 0.66]]),
    "state_input": np.array([[-0.83, 0.04, -0.33], [0.04, -0.58, -0.15], [-0.02, -0.01, 0.34]]),
    "design": np.eye(3),
    "state_cov": np.eye(3),
    "obs_cov": np.eye(3),
    "initial_state": np.array([180.0, 80.0, 20.0]),
    "initial_state_cov": 0.1 * np.eye(3),
}


def simulate(rng):
    """The pupil's position and radius, and the camera's noisy view of them."""
    state = rng.normal(MATRICES["initial_state"], np.sqrt(0.1))
    lag, states, views = np.zeros(3), [], []
    for _ in range(PERIODS + 1):
        states.append(state)
        views.append(state + rng.normal(size=3))
        state = MATRICES["transition"] @ state + MATRICES["state_input"] @ lag + rng.normal(size=3)
        lag = views[-1]
    return np.array(states), np.array(views)


def errors(states, views, backend):
    results = tsee.PairwiseMarkovModel(views, **MATRICES, backend=backend).filter([])
    # The paper counts from the period after the start.
    return (results.filtered_state.T - states)[1:]


rng = np.random.default_rng(5)
runs = [simulate(rng) for _ in range(RUNS)]
rmse = pd.DataFrame(columns=["x", "y", "radius"], dtype=float)
for backend in "ud", "svd", "cholesky", "conventional", "information-ud", "information-ld":
    rmse.loc[backend] = np.sqrt(np.mean([errors(*run, backend) ** 2 for run in runs], axis=(0, 1)))
print(f"Root mean squared error over {RUNS} simulated runs:", rmse.round(4), sep="\n")

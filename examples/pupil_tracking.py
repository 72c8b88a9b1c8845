"""The pupil tracker of Kulikova, Tsyganova and Kulikov's SVD paper, simulated, by its filters."""

import numpy as np
import pandas as pd

import tsee

PERIODS = 50
FILTERS = "conventional", "cholesky", "ud", "svd", "engine"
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


def filtered_state(model, name):
    """By one of the paper's algorithms, or by the model's own filter."""
    found = model.filter([]) if name == "engine" else tsee.reference.filter(model, [], name)
    return found.filtered_state.T


def root_mean_squared_errors(runs, name):
    models = [(tsee.PairwiseMarkovModel(views, **MATRICES), states) for states, views in runs]
    # The paper counts from the period after the start.
    errors = [(filtered_state(model, name) - states)[1:] for model, states in models]
    return np.sqrt(np.mean(np.square(errors), axis=(0, 1)))


if __name__ == "__main__":
    rng = np.random.default_rng(5)
    runs = [simulate(rng) for _ in range(200)]
    rows = [root_mean_squared_errors(runs, name) for name in FILTERS]
    rmse = pd.DataFrame(rows, FILTERS, ["x", "y", "radius"])
    print(f"Root mean squared error over {len(runs)} simulated runs:", rmse.round(4), sep="\n")

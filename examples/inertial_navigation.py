"""One channel of an inertial navigation system, simulated: the auxiliary index over γ.

The model is that of Tsyganov and Tsyganova. γ sets how fast the accelerometer's error forgets.
"""

import matplotlib.pyplot as plt
import numpy as np

import tsee

GAMMA = 2e-4  # per second
GRAVITY, EARTH_RADIUS, ACCELEROMETER_ERROR = 9.81, 6.378245e6, 1e-4


def matrices(params):
    memory = np.exp(-params[0])
    return {
        "transition": [
            [1, -GRAVITY, 1, 0],
            [1 / EARTH_RADIUS, 1, 0, 1],
            [0, 0, memory, 0],
            [0, 0, 0, 1],
        ],
        "design": [1, 0, 0, 0],
        "state_cov": np.diag([0, 0, -(ACCELEROMETER_ERROR**2) * np.expm1(-2 * params[0]), 0]),
        "obs_cov": 0.01,
        "initial_state_cov": np.eye(4),
    }


def build(endog):
    return tsee.LTIMIMOModel.from_function(
        endog, matrices, [5 * GAMMA], param_names=["gamma"], backend="information-ud"
    )


def simulate(periods, seed):
    return build(np.zeros(periods)).simulate([GAMMA], periods, rng=seed)


if __name__ == "__main__":
    model = build(simulate(2000, seed=6))
    results = tsee.AuxiliaryIndex(model).fit()
    print(results.summary())
    print(f"True γ {GAMMA}. Maximum likelihood gives {model.fit().params[0]:.4g}.")
    results.plot_criterion("gamma", np.linspace(0.4, 2.5, 43) * GAMMA)
    plt.show()

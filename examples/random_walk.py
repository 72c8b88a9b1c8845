"""A simulated random walk, observed exactly: the estimate of its variance has a closed form."""

import numpy as np

import tsee

walk = np.random.default_rng(1).normal(scale=np.sqrt(3), size=500).cumsum()

model = tsee.LTIMIMOModel(
    walk, transition=1, design=1, state_cov="V", obs_cov=0, initialization="diffuse"
)
estimate = model.fit().params
closed_form = np.array([np.mean(np.diff(walk) ** 2)])

print(f"True V 3. Maximum likelihood {estimate[0]:.6f}, closed form {closed_form[0]:.6f}.")

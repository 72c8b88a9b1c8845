"""The Kullback-Leibler filter beside the Kalman filter, on simulated data.

The models are those of Pervukhina and Emmenegger, "Adaptive time series filters obtained by
minimisation of the Kullback-Leibler divergence criterion". The Kalman filter is told both noise
variances. The adaptive filter is told only the variance of the state.

    python examples/kullback_leibler.py [FIGURE.png]
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsee

A = np.exp(-1)
STATE_VARIANCE = 15
STATE_NOISE = STATE_VARIANCE * (1 - A**2)


def kalman(y, transition, state_cov, obs_cov):
    """Run the Kalman filter of a scalar model in which everything is known."""
    model = tsee.LTIMIMOModel(
        y,
        transition=[[transition]],
        design=[[1]],
        state_cov=[[state_cov]],
        obs_cov=[[obs_cov]],
        initial_state=[0],
        initial_state_cov=[[STATE_VARIANCE]],
    )
    return model.filter([])


def steady_state(res):
    """The variance P of the predicted state, the gain, and the variance f of the forecast error."""
    return {
        "P": res.predicted_state_cov[0, 0, -1],
        "gain": res.filter_results.kalman_gain[0, 0, -1],
        "f": res.forecasts_error_cov[0, 0, -1],
    }


def steady_states():
    """The limits for the paper's two models. They do not depend on the data."""
    y = np.zeros(100)
    limits = {
        "local level": steady_state(kalman(y, 1, 16, 4)),
        "AR(1)": steady_state(kalman(y, A, STATE_NOISE, 1)),
    }
    return pd.DataFrame(limits).T


def compare(n):
    """Filter n observations of the AR(1) model both ways. Give a table and the adaptive results."""
    rng = np.random.default_rng(0)
    state = lfilter([np.sqrt(STATE_NOISE)], [1, -A], rng.standard_normal(n))
    y = state + rng.standard_normal(n)

    adaptive = tsee.KullbackLeiblerFilter(A, state_variance=STATE_VARIANCE).filter(y)
    estimates = pd.DataFrame(
        {
            "Kalman": kalman(y, A, STATE_NOISE, 1).filtered_state[0],
            "Kullback-Leibler": adaptive.state,
            "the observation itself": y,
        }
    )
    errors = estimates.sub(state, axis=0)
    return pd.DataFrame({"error variance": errors.var(), "variance": estimates.var()}), adaptive


if __name__ == "__main__":
    print("Steady states of the Kalman filter")
    print(steady_states().round(5))

    table, adaptive = compare(200_000)
    print("\nEstimates of the AR(1) state, from 200,000 simulated observations")
    print(table.round(3))
    print(f"\nThe adaptive gain ends at {adaptive.gain[-1]:.3f}.")

    if len(sys.argv) > 1:
        compare(2_000)[1].plot_convergence().savefig(sys.argv[1], dpi=150)

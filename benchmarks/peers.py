"""One simulated model, written for tsee and for each peer. T, Z and the variances are free."""

from typing import NamedTuple

import numpy as np
import statsmodels.api as sm

import tsee


class Task(NamedTuple):
    endog: np.ndarray
    transition: np.ndarray
    design: np.ndarray  # with a last axis for time if it varies, and is then not a parameter
    state_variances: np.ndarray
    obs_variances: np.ndarray

    @property
    def params(self):
        design = self.design if self.design.ndim == 2 else []
        parts = self.transition, design, self.state_variances, self.obs_variances
        return np.concatenate(parts, axis=None)

    def unpack(self, params):
        n, m = len(self.transition), self.endog.shape[1]
        design = self.design if self.design.ndim == 3 else params[n * n : -n - m].reshape(m, n)
        return params[: n * n].reshape(n, n), design, params[-n - m : -m], params[-m:]


def simulated_task(n, m, nobs=1000, varying=False):
    rng = np.random.default_rng([n, m])
    transition = rng.normal(size=(n, n))
    transition *= 0.9 / abs(np.linalg.eigvals(transition)).max()
    design = rng.normal(size=(m, n, nobs) if varying else (m, n))
    state_variances, obs_variances = rng.uniform(0.5, 1.5, n), rng.uniform(0.5, 1.5, m)
    state, endog = rng.normal(size=n), np.empty((nobs, m))
    for t in range(nobs):
        endog[t] = (design[..., t] if varying else design) @ state + rng.normal(
            0, obs_variances**0.5
        )
        state = transition @ state + rng.normal(0, state_variances**0.5)
    return Task(endog, transition, design, state_variances, obs_variances)


def tsee_model(task, backend="ud"):
    n, m = len(task.transition), task.endog.shape[1]
    return tsee.LTIMIMOModel(
        task.endog,
        transition=np.full((n, n), np.nan),
        design=np.full((m, n), np.nan) if task.design.ndim == 2 else task.design,
        state_cov=np.diag(np.full(n, np.nan)),
        obs_cov=np.diag(np.full(m, np.nan)),
        initial_state_cov=np.eye(n),
        backend=backend,
    )


def _fill(target, task, params):
    transition, design, state_variances, obs_variances = task.unpack(params)
    target["transition"] = transition
    if design.ndim == 2:
        target["design"] = design
    target["state_cov"] = np.diag(state_variances)
    target["obs_cov"] = np.diag(obs_variances)


class StatsmodelsModel(sm.tsa.statespace.MLEModel):
    def __init__(self, task):
        n = len(task.transition)
        super().__init__(task.endog, n)
        self.task = task
        self["selection"], self["design"] = np.eye(n), task.design
        self.initialize_known(np.zeros(n), np.eye(n))

    def update(self, params, **kwargs):
        _fill(self, self.task, super().update(params, **kwargs))


def ssfortran_loglike(task):
    import ssfortran

    n = len(task.transition)
    model = ssfortran.Representation(task.endog, k_states=n)
    model["design"] = task.design
    model.initialize_known(np.zeros(n), np.eye(n))

    def loglike(params):
        _fill(model, task, params)
        return model.loglike()

    return loglike


def dynamax_value_and_gradient(task):
    import jax

    jax.config.update("jax_enable_x64", True)
    import jax.numpy as jnp
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    n, endog = len(task.transition), jnp.asarray(task.endog)

    def loglike(params):
        transition, design, state_variances, obs_variances = task.unpack(params)
        model = make_lgssm_params(
            jnp.zeros(n),
            jnp.eye(n),
            transition,
            jnp.diag(state_variances),
            design,
            jnp.diag(obs_variances),
        )
        return lgssm_filter(model, endog).marginal_loglik

    compiled = jax.jit(jax.value_and_grad(loglike))
    return lambda params: jax.block_until_ready(compiled(params))

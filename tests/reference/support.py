"""Dense, unequal models with inputs and correlated noise, and their joint Gaussian in mpmath."""

from typing import NamedTuple

import mpmath
import numpy as np

import tsee
from tests.support.dense import random_cov

ALGORITHMS = ("conventional", "ud", "svd", "cholesky", "information-ud", "information-ld")
DIFFERENTIATED = ("conventional", "ud", "information-ud", "information-ld")
MP = mpmath.mp.clone()
MP.dps = 50
precise = np.vectorize(MP.mpf, otypes=[object])


class Case(NamedTuple):
    """`matrices` gives the model's arguments from its parameters, in any kind of number."""

    matrices: object
    params: np.ndarray
    endog: np.ndarray
    exog: np.ndarray  # for a pairwise model, the first lag alone

    @property
    def is_pairwise(self):
        return self.exog.ndim == 1

    def model(self, backend="ud"):
        kind, name = (
            (tsee.PairwiseMarkovModel, "initial_lag")
            if self.is_pairwise
            else (tsee.LTIMIMOModel, "exog")
        )
        options = {name: self.exog, "backend": backend}
        return kind.from_function(self.endog, self.matrices, self.params, **options)


def random_case(seed, *, n=3, m=2, nobs=5, pairwise=False, gaps=False, varying=False):
    """Each of three parameters moves every entry of every matrix."""
    rng = np.random.default_rng(seed)
    inputs = m if pairwise else 2
    time = (nobs,) if varying else ()
    transition = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.6, 0.9, n)
    bases = {
        "transition": transition,
        "design": rng.normal(size=(m, n, *time)),
        "state_input": rng.normal(size=(n, inputs)) / 3,
        "obs_input": rng.normal(size=(m, inputs)) / 3,
        "initial_state": rng.normal(size=n),
        "start": np.linalg.cholesky(random_cov(rng, n) + np.eye(n) / 4),
        "noise": np.linalg.cholesky(random_cov(rng, n + m) + np.eye(n + m) / 4),
    }
    slopes = {name: rng.normal(size=(*base.shape, 3)) / 30 for name, base in bases.items()}

    def matrices(params):
        found = {name: bases[name] + slopes[name] @ params for name in bases}
        start, noise = found.pop("start"), found.pop("noise")
        noise = noise @ noise.T
        covariances = {"state_cov": noise[:n, :n], "cross_cov": noise[:n, n:]}
        return (
            found | covariances | {"obs_cov": noise[n:, n:], "initial_state_cov": start @ start.T}
        )

    endog = 2 * rng.normal(size=(nobs, m))
    if gaps:
        endog[[0, 3]] = endog[2, 0] = np.nan
    exog = rng.normal(size=m if pairwise else (nobs, inputs))
    return Case(matrices, rng.uniform(0.3, 1.0, 3), endog, exog)


def inverse(matrix):
    return np.array((MP.matrix(matrix.tolist()) ** -1).tolist()) if len(matrix) else matrix


def joint_gaussian(case, params):
    """The likelihood, and each period's moments, by conditioning the whole sample at once.

    Every variable is written as a map of (1, the first state's error, all the noises).
    """
    matrices = case.matrices(params)
    (nobs, m), n = case.endog.shape, len(matrices["initial_state"])
    size = 1 + n + nobs * (n + m)
    unit, prior = precise(np.eye(size)), precise(np.zeros((size, size)))
    prior[1 : 1 + n, 1 : 1 + n] = matrices["initial_state_cov"]
    cross = matrices["cross_cov"]
    noise_cov = np.block([[matrices["state_cov"], cross], [cross.T, matrices["obs_cov"]]])
    states, outputs = [np.outer(matrices["initial_state"], unit[0]) + unit[1 : 1 + n]], []
    for k in range(nobs):
        noises = slice(1 + n + k * (n + m), 1 + n + (k + 1) * (n + m))
        prior[noises, noises] = noise_cov
        if case.is_pairwise:
            x = outputs[-1] if k else np.outer(case.exog, unit[0])
        else:
            x = np.outer(case.exog[k], unit[0])
        design = matrices["design"][..., k] if matrices["design"].ndim == 3 else matrices["design"]
        outputs.append(design @ states[k] + matrices["obs_input"] @ x + unit[noises][n:])
        carried = matrices["transition"] @ states[k] + matrices["state_input"] @ x
        states.append(carried + unit[noises][:n])

    seen = ~np.isnan(case.endog)
    maps = np.array(outputs)[seen]
    errors, links = case.endog[seen] - maps[:, 0], prior @ maps.T
    total = maps @ links
    ends = np.cumsum([0, *seen.sum(axis=1)])
    precisions = [inverse(total[:end, :end]) for end in ends]

    def given(variable, upto):
        link = variable @ links[:, : ends[upto]]
        gain = link @ precisions[upto]
        mean = variable[:, 0] + gain @ errors[: ends[upto]]
        return mean, variable @ prior @ variable.T - gain @ link.T

    log_det = MP.log(MP.det(MP.matrix(total.tolist())))
    found = {
        "llf": -(len(errors) * MP.log(2 * MP.pi) + log_det + errors @ precisions[-1] @ errors) / 2,
        "forecasts": np.stack([given(outputs[k], k)[0] for k in range(nobs)], axis=-1),
    }
    for kind, lead in ("predicted", 0), ("filtered", 1):
        means, covs = zip(*(given(states[k], k + lead) for k in range(nobs)), strict=True)
        found[f"{kind}_state"] = np.stack(means, axis=-1)
        for algorithm in "ud", "information-ud", "information-ld":
            basis, diagonal = zip(*(_triangular(cov, algorithm) for cov in covs), strict=True)
            found[f"{kind} {algorithm} basis"] = np.stack(basis, axis=-1)
            found[f"{kind} {algorithm} diagonal"] = np.stack(diagonal, axis=-1)
        found[f"{kind}_cov"] = np.stack(covs, axis=-1)
    return {name: np.array(value) for name, value in found.items()}


def _triangular(cov, algorithm):
    """The unit triangular factor and the diagonal, from mpmath's Cholesky factor."""
    matrix = cov if algorithm == "ud" else inverse(cov)
    order = np.s_[::-1] if algorithm.endswith("ud") else np.s_[:]
    root = np.array(MP.cholesky(MP.matrix(matrix[order, order].tolist())).tolist())[order, order]
    return root / root.diagonal(), root.diagonal() ** 2


def exact(case):
    """`joint_gaussian` at the case's parameters, and its central differences, as floats."""
    params, step = precise(case.params), MP.mpf(10) ** -15
    values = joint_gaussian(case, params)
    pairs = [
        (joint_gaussian(case, params + step * axis), joint_gaussian(case, params - step * axis))
        for axis in np.eye(len(params))
    ]
    slopes = {name: [(up[name] - down[name]) / (2 * step) for up, down in pairs] for name in values}
    return tuple({name: np.array(x, float) for name, x in d.items()} for d in (values, slopes))


def multiplied(factors):
    return np.einsum("ikt,kt,jkt->ijt", factors.basis, factors.diagonal, factors.basis)

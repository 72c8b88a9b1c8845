"""A textbook filter and smoother in 120 digits, for the cases where two answers differ.

It shares nothing with tsee, and takes only the matrices from statsmodels. An exact diffuse start
is a variance of 1e40. The numbers are mpmath's, or for speed those of MPFR, if gmpy2 is installed.
"""

from typing import NamedTuple

import mpmath
import numpy as np

DIGITS = 120
_MATRICES = (
    "design",
    "obs_intercept",
    "obs_cov",
    "transition",
    "state_intercept",
    "selection",
    "state_cov",
)


class Arithmetic(NamedTuple):
    number: type
    log: object

    def array(self, values):
        return np.vectorize(self.number, otypes=[object])(np.asarray(values, dtype=float))


def arithmetic(fast=True):
    if fast:
        try:
            import gmpy2
        except ImportError:
            return arithmetic(fast=False)
        gmpy2.get_context().precision = int(DIGITS * 3.33)
        return Arithmetic(gmpy2.mpfr, gmpy2.log)
    context = mpmath.mp.clone()
    context.dps = DIGITS
    return Arithmetic(context.mpf, context.log)


def _leaves(start, first=0):
    if start.initialization_type is not None:
        return [(slice(first, first + start.k_states), start)]
    return [leaf for at, block in start.blocks.items() for leaf in _leaves(block, first + at[0])]


def _read(model, params):
    model.update(params, includes_fixed=True, complex_step=np.iscomplexobj(params))
    named = {name: np.array(getattr(model.ssm, name)) for name in _MATRICES}
    named["mean"] = np.zeros(model.k_states, params.dtype)
    named["cov"] = np.zeros((model.k_states,) * 2, params.dtype)
    for states, block in _leaves(model.ssm.initialization):
        named["mean"][states] = block.constant
        if block.initialization_type == "known":
            named["cov"][states, states] = block.stationary_cov
    return named


def _times(matrix, other):
    """``matrix @ other``, over the entries of `matrix` that are not zero."""
    out = np.zeros((len(matrix), *other.shape[1:]), object)
    for i, row in enumerate(matrix):
        places = np.flatnonzero(row)
        if len(places) == 1 and row[places[0]] == 1:
            out[i] = other[places[0]]
        elif len(places):
            out[i] = row[places] @ other[places]
    return out


def _solve(matrix, right):
    both = np.column_stack([matrix, right])
    for k in range(len(both)):
        pivot = k + np.argmax(abs(both[k:, k]))
        both[[k, pivot]] = both[[pivot, k]]
        both[k] = both[k] / both[k, k]
        others = np.flatnonzero(both[:, k])
        others = others[others != k]
        both[others] -= np.outer(both[others, k], both[k])
    return both[:, len(both) :]


def _stationary(transition, source):
    """By doubling, until the terms are gone."""
    while abs(transition).max() > 1e-45:
        source = source + _times(transition, _times(transition, source).T)
        transition = _times(transition, transition)
    return source


class Judge:
    def __init__(self, model, params, fast=True):
        self._model, self._params, self._numbers = model, params, arithmetic(fast)
        self._named = {
            name: self._numbers.array(x.real) for name, x in _read(model, params).items()
        }
        self._steps = []
        self._terms = self._filter(self._named, self._steps)
        self.loglike = float(sum(self._terms[model.loglikelihood_burn :]))

    def _start(self, named):
        mean, cov = named["mean"].copy(), named["cov"].copy()
        for states, block in _leaves(self._model.ssm.initialization):
            identity = self._numbers.array(np.eye(block.k_states))
            if block.initialization_type == "stationary":
                transition, loading = (
                    named["transition"][states, states, 0],
                    named["selection"][states, :, 0],
                )
                cov[states, states] = _stationary(
                    transition, loading @ named["state_cov"][..., 0] @ loading.T
                )
                mean[states] = _solve(identity - transition, named["state_intercept"][states, 0])[
                    :, 0
                ]
            elif block.initialization_type != "known":
                exact = block.initialization_type == "diffuse"
                cov[states, states] = identity * (
                    1e40 if exact else block.approximate_diffuse_variance
                )
        return mean, cov

    def _filter(self, named, steps):
        """Each series in turn, after taking the earlier ones' noise out of its own."""
        number, log = self._numbers
        mean, cov = self._start(named)
        terms = []
        for t, row in enumerate(np.asarray(self._model.endog)):
            now = {name: named[name][..., min(t, named[name].shape[-1] - 1)] for name in _MATRICES}
            seen = np.flatnonzero(~np.isnan(row))
            design, noise = now["design"][seen], now["obs_cov"][np.ix_(seen, seen)]
            target = (
                (self._numbers.array(row[seen]) - now["obs_intercept"][seen]) if len(seen) else []
            )
            updates, term, predicted = [], number(0), (mean, cov)
            for i in range(len(seen)):
                for j in i + 1 + np.flatnonzero(noise[i + 1 :, i]):
                    share = noise[j, i] / noise[i, i]
                    design[j], target[j] = (
                        design[j] - share * design[i],
                        target[j] - share * target[i],
                    )
                    noise[j] = noise[j] - share * noise[i]
                link = _times(design[i : i + 1], cov)[0]
                variance, error = design[i] @ link + noise[i, i], target[i] - design[i] @ mean
                gain = link / variance
                mean, cov = mean + gain * error, cov - np.outer(gain, link)
                scaled = variance / 1e40 if variance > 1e15 else variance
                term -= (log(scaled * 2 * np.pi) + error**2 / variance) / 2
                updates.append((design[i], gain, error, variance))
            terms.append(term)
            steps.append((*predicted, updates, now["transition"]))
            mean = _times(now["transition"], mean) + now["state_intercept"]
            cov = _times(now["transition"], _times(now["transition"], cov).T)
            rows = np.flatnonzero(now["selection"].astype(bool).any(axis=1))
            loading = now["selection"][rows]
            cov[np.ix_(rows, rows)] += _times(loading, _times(loading, now["state_cov"]).T)
        return terms

    def score_obs(self, i):
        """The derivative of each period's log-likelihood in one parameter."""
        step, unit = self._numbers.number(2) ** -120, np.eye(len(self._params))[i]
        slopes = _read(self._model, self._params + 1e-100j * unit)
        self._model.update(self._params, includes_fixed=True)
        moved = {
            name: value + step * self._numbers.array(slopes[name].imag * 1e100)
            for name, value in self._named.items()
        }
        terms = zip(self._filter(moved, []), self._terms, strict=True)
        scores = np.array([float((new - old) / step) for new, old in terms])
        scores[: self._model.loglikelihood_burn] = 0.0
        return scores

    def smoothed_state(self):
        estimator, states = np.zeros(self._model.k_states, object), []
        for mean, cov, updates, transition in reversed(self._steps):
            estimator = _times(transition.T, estimator)
            for design, gain, error, variance in reversed(updates):
                estimator = estimator + design * (error / variance - gain @ estimator)
            states.append(mean + cov @ estimator)
        return np.array(states[::-1], dtype=float).T

    def smoothed_variance(self, state, period):
        """From the covariance of that state with each later innovation."""
        link = self._steps[period][1][state]
        variance = link[state]
        for _, _, updates, transition in self._steps[period:]:
            for design, gain, _, forecast_variance in updates:
                shared = design @ link
                variance, link = variance - shared**2 / forecast_variance, link - gain * shared
            link = _times(transition, link)
        return float(variance)

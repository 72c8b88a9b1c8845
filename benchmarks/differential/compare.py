"""One case on every backend, against statsmodels, and against the judge where they differ."""

import warnings
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

import tsee
from benchmarks.differential.judge import Judge

TOLERANCES = {"loglike": 1e-8, "score": 1e-6, "score_obs": 1e-6, "states": 1e-6, "variances": 1e-6}
# statsmodels takes a complex filter for each parameter, so a large model is checked in a few.
_MOST_PARAMETERS = 6
# Where answers differ in many parameters or variances, the judge decides the worst few.
_JUDGED_PARAMETERS, _JUDGED_VARIANCES = 2, 12


class Answer(NamedTuple):
    loglike: float
    score: np.ndarray
    score_obs: np.ndarray
    states: np.ndarray
    variances: np.ndarray
    diffuse_periods: int


class Verdict(NamedTuple):
    errors: dict  # empty if the backend refused the model
    warned: bool
    judged: bool


def _smoothed(model, params):
    model.update(params)
    results = model.ssm.smooth()
    variances = np.einsum("iit->it", results.smoothed_state_cov)
    return results.llf, results.smoothed_state, variances, results.nobs_diffuse


def _ours(case, backend, chosen):
    model = tsee.factored(case.model_class)(case.endog, backend=backend, **case.options)
    loglike, *smoothed = _smoothed(model, case.params)
    score, score_obs = model.score(case.params), model.score_obs(case.params)
    return Answer(loglike, score[chosen], score_obs[:, chosen], *smoothed)


class Reference:
    """statsmodels' answer. The judge takes its place in whatever a backend disputes."""

    def __init__(self, case, rng, fast=True):
        self._case, self._fast = case, fast
        self._model = model = case.model_class(case.endog, **case.options)
        model.ssm.tolerance = 0
        count = len(case.params)
        self.chosen = np.sort(
            rng.permutation(count)[: _MOST_PARAMETERS if model.k_states < 150 else 2]
        )
        loglike, *smoothed = _smoothed(model, case.params)
        steps = case.params + 1e-30j * np.eye(count)[self.chosen]
        scores = (
            np.array([model.loglikeobs(step, complex_step=True).imag for step in steps]).T * 1e30
        )
        self.stock = Answer(loglike, scores.sum(axis=0), scores, *smoothed)
        self._scores = cache(lambda i: self._judge.score_obs(self.chosen[i]))
        self._states = cache(lambda: self._judge.smoothed_state())
        self._variance = cache(lambda place: self._judge.smoothed_variance(*place))

    @cached_property
    def _judge(self):
        self.judged = True
        return Judge(self._model, self._case.params, self._fast)

    judged = False

    def errors(self, found):
        """Relative errors. A score is set beside itself or its standard deviation, whichever is
        larger, and a state or a variance beside the largest of its kind."""
        stock, errors = self.stock, {}

        def against(reference, value, scale):
            with np.errstate(all="ignore"):
                ratio = abs(value - reference) / scale
            return np.where(value == reference, 0.0, np.nan_to_num(ratio, nan=np.inf))

        error = against(
            stock.loglike, found.loglike, max(abs(found.loglike), len(self._case.endog))
        )
        if error > TOLERANCES["loglike"] / 10:
            error = against(
                self._judge.loglike, found.loglike, max(abs(found.loglike), len(self._case.endog))
            )
        errors["loglike"] = float(error)

        def periods(scores):
            # How the diffuse periods share their total jumps with the last bit of the matrices.
            return np.add.reduceat(scores, np.r_[0, max(found.diffuse_periods, 1) : len(scores)])

        def score_errors(scores):
            spread = np.linalg.norm(found.score_obs, axis=0)
            spread = np.maximum(spread, 1e-9 * spread.max())
            total = against(
                scores.sum(axis=0), found.score, np.maximum(abs(scores.sum(axis=0)), spread)
            )
            return total, against(periods(scores), periods(found.score_obs), spread).max(axis=0)

        scores = stock.score_obs.copy()
        worst = np.maximum(*score_errors(scores))
        disputed = [i for i in np.argsort(-worst) if worst[i] > TOLERANCES["score"] / 10]
        for i in disputed[:_JUDGED_PARAMETERS]:
            scores[:, i] = self._scores(int(i))
        decided = np.setdiff1d(np.arange(len(worst)), disputed[_JUDGED_PARAMETERS:])
        errors["score"], errors["score_obs"] = (
            float(e[decided].max()) for e in score_errors(scores)
        )

        error = against(stock.states, found.states, abs(found.states).max()).max()
        if error > TOLERANCES["states"] / 10:
            error = against(self._states(), found.states, abs(self._states()).max()).max()
        errors["states"] = float(error)

        # Where every state is known exactly, the variances are set beside the data's.
        scale = max(
            np.median(found.variances.max(axis=0)),
            1e-6 * np.nanvar(np.diff(self._case.endog, axis=0)),
        )
        scales = np.maximum(abs(found.variances), scale)
        each = against(stock.variances, found.variances, scales)
        order = np.argsort(-each, axis=None)
        disputed = order[each.flat[order] > TOLERANCES["variances"] / 10]
        each.flat[disputed] = 0.0
        for flat in disputed[
            np.unique(np.geomspace(1, len(disputed) or 1, _JUDGED_VARIANCES).astype(int))[
                : len(disputed)
            ]
            - 1
        ]:
            place = tuple(map(int, np.unravel_index(flat, each.shape)))
            # A diffuse state that the data never reveal has no variance to compare.
            if (variance := self._variance(place)) < 1e25:
                each[place] = against(variance, found.variances[place], scales[place])
        errors["variances"] = float(each.max())
        return errors


def compare(case, backends, rng, fast=True):
    """Each backend's `Verdict`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reference = Reference(case, rng, fast)
    verdicts = {}
    for backend in backends:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = _ours(case, backend, reference.chosen)
            except tsee.DataError:
                verdicts[backend] = Verdict({}, False, False)
                continue
            warned = any(issubclass(warning.category, PrecisionWarning) for warning in caught)
            verdicts[backend] = Verdict(reference.errors(found), warned, reference.judged)
    return verdicts


def misses(verdict):
    return [name for name, error in verdict.errors.items() if not error <= TOLERANCES[name]]

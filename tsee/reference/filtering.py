"""Run an algorithm over a model's sample."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import PrecisionWarning

from tsee._arrays import Array, StateFactors
from tsee._errors import DataError, warn_the_caller
from tsee.reference.cholesky import Cholesky
from tsee.reference.conventional import Conventional
from tsee.reference.information import InformationLD, InformationUD
from tsee.reference.linear_form import LinearForm
from tsee.reference.svd import SVD
from tsee.reference.system import Update
from tsee.reference.tee_form import TEEForm
from tsee.reference.ud import UD
from tsee.statespace.model import FactoredMLEModel
from tsee.tee.model import TEEModel

ALGORITHMS: dict[str, Any] = {
    "conventional": Conventional,
    "ud": UD,
    "svd": SVD,
    "cholesky": Cholesky,
    "information-ud": InformationUD,
    "information-ld": InformationLD,
}


class Trace(NamedTuple):
    """A run of one of the papers' filters. Time is the last axis, with an entry for each period.

    Attributes
    ----------
    llf : float
    predicted_state, filtered_state : ndarray, (k_states, nobs)
        Before and after the period's observation. A TEE's states are h and then its own.
    innovations : ndarray, (k_endog, nobs)
        NaN where the observation is missing.
    predicted_factors, filtered_factors : StateFactors
        Of the covariance P, or for an information filter of Y = P⁻¹.
    score : ndarray, (k_params,)
        None unless it was asked for, as are the four below.
    d_predicted_state, d_filtered_state, d_predicted_factors, d_filtered_factors
        The derivatives, with a first axis of parameters.
    """

    llf: float
    innovations: Array
    predicted_state: Array
    filtered_state: Array
    predicted_factors: StateFactors
    filtered_factors: StateFactors
    score: Array | None = None
    d_predicted_state: Array | None = None
    d_filtered_state: Array | None = None
    d_predicted_factors: StateFactors | None = None
    d_filtered_factors: StateFactors | None = None


def filter(model: Any, params: Any, algorithm: str = "ud", score: bool = False) -> Trace:
    """Run one of the papers' filters, as it is printed: no pivoting, floor or steady state.

    Parameters
    ----------
    model : LTIMIMOModel, PairwiseMarkovModel, FactoredMLEModel or TEEModel
        It needs a finite start and a positive definite `obs_cov`. A TEE must be Gaussian.
    params : array_like
        All the parameters.
    algorithm : {"ud", "conventional", "svd", "cholesky", "information-ud", "information-ld"}
    score : bool
        Run the differentiated algorithm. "svd" and "cholesky" have none.

    Returns
    -------
    Trace

    Raises
    ------
    DataError
        If the algorithm cannot take the model, or meets a singular matrix.

    Warns
    -----
    PrecisionWarning
        If the arithmetic breaks down, and leaves NaN in the likelihood or the score. Short of that,
        an ill-conditioned model loses digits without a warning: compare with its own `loglike`.
    """
    form = form_of(model, params, algorithm, score)
    with np.errstate(all="ignore"):
        predicted, updates = zip(*run(form, algorithm), strict=True)
        estimates = predicted, [update.filtered for update in updates]
        names = ("state", "factors", "d_state", "d_factors")[: 4 if score else 2]
        paths = [_stack([getattr(e, name) for e in path]) for name in names for path in estimates]
    innovations = np.full(form.endog.shape, np.nan)
    innovations[~np.isnan(form.endog)] = np.concatenate([update.innovation for update in updates])
    terms = np.column_stack(contributions(form, updates, score))
    if not (is_finite := np.isfinite(terms).all(axis=1)).all():
        message = f"The {algorithm} filter breaks down in period {is_finite.argmin()}."
        warn_the_caller(f"{message} The model's own filter may not.", PrecisionWarning)
    llf, *gradient = terms.sum(axis=0)
    derivatives = [np.array(gradient), *paths[4:]] if score else []
    return Trace(llf, innovations.T, *paths[:4], *derivatives)


def form_of(model: Any, params: Any, algorithm: str, score: bool) -> LinearForm | TEEForm:
    """The model in the papers' form, if the algorithm has what is asked of it."""
    if algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm must be one of {list(ALGORITHMS)}, not {algorithm!r}.")
    if score and algorithm in ("svd", "cholesky"):
        raise ValueError(
            f'The {algorithm} filter has no analytic score. Fit with score="numerical".'
        )
    if isinstance(model, TEEModel):
        return TEEForm(model, params, score)
    if isinstance(model, FactoredMLEModel):
        return LinearForm(model, params, score)
    raise TypeError(f"{type(model).__name__} is not a tsee model. See tsee.factored.")


def run(form: LinearForm | TEEForm, algorithm: str) -> Iterator[tuple[Any, Update]]:
    """Each period's predicted estimate and its measurement update.

    The start is that of the first observation. The papers' α₀ is one period earlier.
    """
    predicted = ALGORITHMS[algorithm].start(form.start, form.d_start)
    last = None
    for k in range(len(form.endog)):
        system, d_system, x, y, _ = form.period(k, predicted)
        try:
            if system is not last:
                steps, last = ALGORITHMS[algorithm](system, d_system), system
            update = (
                steps.measurement_update(predicted, x, y) if len(y) else Update(predicted, y, 0)
            )
            yield predicted, update
            if k + 1 < len(form.endog):
                predicted = steps.time_update(update.filtered, x, y)
        except np.linalg.LinAlgError as error:
            raise DataError(
                f"The {algorithm} filter breaks down in period {k} ({error}). The model's own "
                "filter may not."
            ) from None


def contributions(form: Any, updates: Any, score: bool) -> tuple[Array, Array]:
    """Each period's log-likelihood and score, which are zero in the burn-in."""
    loglikes = np.zeros(len(form.endog))
    scores = np.zeros((len(loglikes), len(form.d_start.mean) if score else 0))
    for k, update in enumerate(updates):
        if k >= form.burn:
            loglikes[k], scores[k] = update.loglike, update.score
    return loglikes, scores


def _stack(path: Any) -> Any:
    if isinstance(path[0], StateFactors):
        return StateFactors(*map(_stack, zip(*path, strict=True)))
    return np.stack(path, axis=-1)

"""One period of the filter, with its tangent. With m coefficients and z = (1, the m − 1 lags),

    y[k] = z'β[k] + δ h[k] + x[k]'c + ε[k],         var ε[k] = h[k]
    h[k+1] = a0 + (a1 + γ 1{e[k] < 0}) e[k]² + b1 h[k],    e[k] = y[k] − forecast
    β[k+1] = β[k] + N(0, diag(q))

and θ = (a0, a1, γ, b1, δ, q, c). The steps take floats, or lanes that each hold one θ. A name
that starts with ``d_`` is a derivative, with one lane for each entry of θ.

The covariance is carried as P = U D U'. Its tangent is carried whole, as dP, which need not be
definite, and so stays exact at a zero pivot, where U has no derivative.
"""

from typing import NamedTuple

from tsee._arrays import Array
from tsee._compile import inlined
from tsee.filters.drifting.lanes import (
    Block,
    Lanes,
    Number,
    block_step,
    if_positive,
    matrix,
    vector,
    with_lane,
)

A0, A1, GAMMA, B1, DELTA, DRIFT = range(6)  # places in θ; q starts at DRIFT


class Setup(NamedTuple):
    """All that a pass needs besides the returns and θ. The tuples fix the sizes when compiling."""

    mean: tuple[float, ...]  # (m,) of the first state
    unit: Array  # (m, m) U of its covariance
    diagonal: Array  # (m,) D of its covariance
    h: float  # the first h; zero stands for a0
    exog: Array  # (n, len(c))
    places: tuple[int, ...]  # range(len(θ))


class State(NamedTuple):
    """The mean of β and the factors of its covariance, with the last update's gain."""

    mean: Block
    unit: Block  # only the part above the diagonal is used
    diagonal: Block
    gain: Block


class Tangent(NamedTuple):
    """The derivatives of the state, and of θ itself."""

    mean: Block
    cov: Block
    theta: Block


@inlined
def new_state(zero: Number, setup: Setup) -> State:
    """Return room for a state whose numbers are of the same kind as `zero`.

    It is pasted into its caller, to which the blocks therefore belong.
    """
    sized = setup.mean
    return State(vector(zero, sized), matrix(zero, sized), vector(zero, sized), vector(zero, sized))


@block_step
def start(state: State, setup: Setup, theta: Block, zero: Number) -> Number:
    """Set the state of the first period, and return its h."""
    for j in range(len(state.mean)):
        state.mean[j] = zero + setup.mean[j]
        state.diagonal[j] = zero + setup.diagonal[j]
        for i in range(j):
            state.unit[i, j] = zero + setup.unit[i, j]
    return if_positive(setup.h, setup.h, theta[A0])


@block_step
def start_tangent(tangent: Tangent, setup: Setup, d_zero: Lanes) -> Lanes:
    """Give each entry of θ its lane, and return the derivative of the first h."""
    for j in range(len(tangent.theta)):
        tangent.theta[j] = with_lane(d_zero, j, 1.0)
    return if_positive(setup.h, d_zero, tangent.theta[A0])


@block_step
def read_period(returns: Array, k: int, z: Block) -> tuple[float, bool]:
    """Fill the regressors `z` of period k. Return y[k], and whether it and its lags are known."""
    lags = len(z) - 1
    y = returns[k + lags]
    total = y
    for i in range(lags):
        z[i + 1] = returns[k + lags - 1 - i]
        total += z[i + 1]
    return y, total == total


@block_step
def linear_terms(beta: Block, theta: Block, z: Block, exog: Array, k: int, h: float) -> Number:
    """Return z'β + δ h + x[k]'c. Given tangents for `beta` and `theta`, it is a tangent too."""
    total = theta[DELTA] * h
    for i in range(len(z)):
        total += z[i] * beta[i]
    first = DRIFT + len(z)
    for j in range(len(theta) - first):
        total += exog[k, j] * theta[first + j]
    return total


@block_step
def measurement_update(state: State, z: Block, h: Number, error: Number, zero: Number) -> Number:
    """Bierman's update of the mean and the factors. Return the error's variance, z'Pz + h."""
    mean, unit, diagonal, gain = state
    variance = h
    precision = 1.0 / h
    for j in range(len(z)):
        loading = zero + z[j]
        for i in range(j):
            loading += unit[i, j] * z[i]
        weighted = diagonal[j] * loading
        for i in range(j):
            above = unit[i, j]
            unit[i, j] = above - loading * precision * gain[i]
            gain[i] += above * weighted
        gain[j] = weighted
        shrunk = diagonal[j] * variance
        variance += loading * weighted
        precision = 1.0 / variance
        diagonal[j] = shrunk * precision
    for i in range(len(z)):
        gain[i] *= precision
        mean[i] += gain[i] * error
    return variance


@block_step
def measurement_tangent(
    tangent: Tangent, gain: Block, z: Block, d_h: Lanes, d_error: Lanes, scaled_error: float
) -> Lanes:
    """Differentiate a += K e and P −= K F K', where K = Pz / F and `scaled_error` = e / F.

    Return dF.
    """
    d_cov_z = vector(d_h, z)
    d_variance = d_h
    for i in range(len(z)):
        total = tangent.cov[0, i]  # z[0] is 1
        for j in range(1, len(z)):
            total += tangent.cov[min(i, j), max(i, j)] * z[j]
        d_cov_z[i] = total
        d_variance += z[i] * total
    for i in range(len(z)):
        d_gain = d_cov_z[i] - gain[i] * d_variance  # times F
        tangent.mean[i] += gain[i] * d_error + d_gain * scaled_error
        for j in range(i, len(z)):
            tangent.cov[i, j] -= gain[i] * d_cov_z[j] + d_gain * gain[j]
    return d_variance


@block_step
def time_update(state: State, theta: Block, zero: Number) -> None:
    """P += diag(q), as one rank-one update (Agee and Turner's) for each coefficient."""
    unit = state.unit
    diagonal = state.diagonal
    direction = vector(zero, diagonal)
    for last in range(len(diagonal)):
        weight = theta[DRIFT + last]
        for i in range(last):
            direction[i] = zero
        direction[last] = zero + 1.0
        for back in range(last + 1):
            j = last - back
            pivot = diagonal[j] + weight * direction[j] * direction[j]
            inverse = 1.0 / pivot
            kept = if_positive(pivot, diagonal[j] * inverse, 1.0)
            added = if_positive(pivot, weight * direction[j] * inverse, 0.0)
            for i in range(j):
                above = unit[i, j]
                unit[i, j] = kept * above + added * direction[i]
                direction[i] -= direction[j] * above
            diagonal[j] = pivot
            weight *= kept


@block_step
def time_tangent(tangent: Tangent) -> None:
    """dP += diag(dq)."""
    for i in range(len(tangent.mean)):
        tangent.cov[i, i] += tangent.theta[DRIFT + i]


@block_step
def next_variance(theta: Block, h: Number, square: Number, fell: Number) -> Number:
    """Return a0 + (a1 + γ fell) square + b1 h. Given the tangent of θ, it is a tangent too.

    `square` is e² and `fell` is 1 if e < 0. Without an observation they are h and ½.
    """
    return theta[A0] + theta[B1] * h + (theta[A1] + theta[GAMMA] * fell) * square

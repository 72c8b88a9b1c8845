"""Filtered and smoothed states from the tape, as square roots.

Scale a period's inputs, the state and the shocks, to unit variance and call them u. The
factorization turned u into the forecast errors and the next state by orthogonal rows, so

    u = gain · (forecast errors, next state) + rest

where `rest` is independent of every later observation. Going backward needs only this identity.
Nothing is subtracted and nothing inverted, so a covariance cannot turn negative, however
singular the model or vague its prior.
"""

import math
from typing import NamedTuple

import numpy as np

from tsee._arrays import Array, Indices
from tsee._compile import routine, sweep
from tsee.filters.recursion import Path, Tape, at
from tsee.linalg.dense import (
    add_row,
    apply_add,
    clear,
    copy,
    dot,
    multiply,
    multiply_add,
    set_identity,
    transpose,
)
from tsee.linalg.dispatch import factorize
from tsee.linalg.factorization import Factorization, allocate, measure_rows


class Resolution(NamedTuple):
    """How a diffuse period fixes δ: ``δ[t] = mean + rows u + rotation δ[t+1]``."""

    mean: Array  # (periods, k)
    rows: Array  # (periods, k, r)
    rotation: Array  # (periods, k, k)


class Smoothed(NamedTuple):
    """The law of each period given all the data. c counts the scaled states and δ."""

    mean: Array  # (periods + 1, c)
    root: Array  # (periods + 1, c, c): its product with its transpose is the covariance
    autocov: Array  # (periods, c, c): of the next period with this one
    noise_mean: Array  # (periods, g)
    noise_cov: Array  # (periods, g, g)


class _Arrays(NamedTuple):
    unit: Array  # (1, r)
    gain: Array  # (r, s)
    mean: Array  # (r,)
    root: Array  # (r, r + c): `rest`, then what the next state leaves uncertain
    scratch: Array  # (max(g, c), r + c)


@routine
def _regress(rest: Array, gain: Array, tape: Tape, slot: int, count: int, unit: Array) -> None:
    """Project the first `count` orthogonal rows out of `rest`, one after another.

    Taking them in turn, in the order of elimination, keeps the whole step orthogonal even where
    rounding has left the rows themselves less so (Björck and Paige, "Loss and recapture of
    orthogonality in the modified Gram-Schmidt algorithm").
    """
    width = rest.shape[1]
    clear(gain)
    for position in range(count):
        pivot = tape.order[slot, position]
        for j in range(width):
            unit[0, j] = tape.rows[slot, pivot, j] * math.sqrt(tape.scales[slot, j])
        norm = dot(unit, 0, unit, 0, width)
        if tape.weights[slot, pivot] == 0.0 or norm == 0.0:
            continue
        for i in range(rest.shape[0]):
            product = dot(rest, i, unit, 0, width)
            add_row(rest, i, -product / norm, unit, 0, width)
            gain[i, pivot] = product / math.sqrt(norm)


@sweep
def _regress_each(tape: Tape, roots: Array, gains: Array, unit: Array) -> None:
    for slot in range(roots.shape[0]):
        _regress(roots[slot], gains[slot], tape, slot, gains.shape[2], unit)


def update_states(tape: Tape, roots: Array, m: int) -> Array:
    """Condition ``roots[slot] u`` on the forecast errors, in place, and return its gain on them."""
    gains = np.empty((*roots.shape[:2], m))
    _regress_each(tape, roots, gains, np.empty((1, roots.shape[2])))
    return gains


@routine
def _step_back(t: int, errors: Array, resolution: Resolution, work: _Arrays, out: Smoothed) -> None:
    """The mean and root of u, and the mean of (state, δ), from those of the next period."""
    r, s = work.gain.shape
    m = errors.shape[0]
    n = s - m
    for i in range(r):
        work.mean[i] = 0.0
    apply_add(work.mean, work.gain[:, :m], errors)
    apply_add(work.mean, work.gain[:, m:], out.mean[t + 1])
    multiply(work.root[:, r:], work.gain[:, m:], out.root[t + 1, :n])
    for i in range(out.mean.shape[1]):
        out.mean[t, i] = work.mean[i] if i < n else resolution.mean[t, i - n]
    apply_add(out.mean[t, n:], resolution.rows[at(resolution.rows, t)], work.mean)
    apply_add(out.mean[t, n:], resolution.rotation[at(resolution.rotation, t)], out.mean[t + 1, n:])


@sweep
def _smooth(
    method: int,
    slots: Indices,
    errors: Array,
    tape: Tape,
    noise_roots: Array,
    resolution: Resolution,
    arrays: Factorization,
    work: _Arrays,
    out: Smoothed,
) -> None:
    r, s = work.gain.shape
    n = s - errors.shape[1]
    g, c = r - n, out.mean.shape[1]
    rows = arrays.rows[:, : r + c]
    for t in range(errors.shape[0] - 1, -1, -1):
        if t == errors.shape[0] - 1 or slots[t] != slots[t + 1]:
            set_identity(work.root[:, :r])
            _regress(work.root[:, :r], work.gain, tape, slots[t], s, work.unit)
        _step_back(t, errors[t], resolution, work, out)

        noise = work.scratch[:g]
        multiply(noise, noise_roots[at(noise_roots, t)], work.root[n:])
        apply_add(out.noise_mean[t], noise_roots[at(noise_roots, t)], work.mean[n:])
        for i in range(g):
            for j in range(i + 1):
                out.noise_cov[t, i, j] = out.noise_cov[t, j, i] = dot(noise, i, noise, j, r + c)

        copy(rows[:n], work.root[:n])
        multiply(rows[n:], resolution.rows[at(resolution.rows, t)], work.root)
        multiply_add(
            rows[n:, r:], resolution.rotation[at(resolution.rotation, t)], out.root[t + 1, n:]
        )
        transpose(work.scratch[:c, :c], rows[:, r:])
        multiply(out.autocov[t], out.root[t + 1], work.scratch[:c, :c])

        measure_rows(arrays.sizes, rows, arrays.scales)
        factorize(method, arrays, 0, 0)
        for j in range(c):
            deviation = math.sqrt(arrays.weights[j])
            for i in range(c):
                out.root[t, i, j] = arrays.factor[i, j] * deviation


def smooth(
    method: int,
    path: Path,
    tape: Tape,
    errors: Array,
    noise_roots: Array,
    periods: slice,
    after: Smoothed | None = None,
    resolution: Resolution | None = None,
) -> Smoothed:
    """Smooth `periods`, given what the later ones gave.

    `errors` are the scaled forecast errors, and `noise_roots` turn u into the shocks.
    """
    errors = errors[periods]
    count, m = errors.shape
    _, s, r = tape.rows.shape
    n, g = s - m, r - (s - m)
    resolution = resolution or Resolution(
        np.empty((1, 0)), np.empty((1, 0, r)), np.empty((1, 0, 0))
    )
    c = n + resolution.mean.shape[1]
    shapes = (count + 1, c), (count + 1, c, c), (count, c, c), (count, g), (count, g, g)
    out = Smoothed(*map(np.zeros, shapes))
    out.mean[-1, :n] = 0.0 if after is None else after.mean[0]
    out.root[-1, :n, :n] = np.eye(n) if after is None else after.root[0]
    arrays = allocate(c, r + c)
    arrays.scales[:] = 1.0
    work = _Arrays(*map(np.zeros, [(1, r), (r, s), r, (r, r + c), (max(g, c), r + c)]))
    noise_roots = noise_roots[periods] if len(noise_roots) > 1 else noise_roots
    _smooth(method, path.slot[periods], errors, tape, noise_roots, resolution, arrays, work, out)
    return out

"""Modified weighted Gram-Schmidt (MWGS), the modified Cholesky factors, and their derivatives.

Each gives a unit triangular R, upper (UD) or `lower` (LD), and a diagonal D, held as a vector.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tsee._arrays import Array, StateFactors


def _pivots(size: int, lower: bool) -> Iterator[tuple[int, slice]]:
    """Each pivot, with the rows that come after it: forward for LD, and backward for UD."""
    for j in range(size) if lower else reversed(range(size)):
        yield j, np.s_[j + 1 :] if lower else np.s_[:j]


def mwgs(A_t: Array, D_A: Array, lower: bool = False) -> tuple[StateFactors, Array]:
    """The UD paper's (7): the post-arrays R and D_R, and Wᵀ, with Aᵀ = R Wᵀ and Wᵀ D_A W = D_R."""
    W_t = A_t.copy()
    R, D_R = np.eye(len(A_t)), np.empty(len(A_t))
    for j, rest in _pivots(len(A_t), lower):
        weighted = D_A * W_t[j]
        D_R[j] = W_t[j] @ weighted
        if D_R[j] != 0:  # under a zero pivot any column of R will do
            R[rest, j] = W_t[rest] @ weighted / D_R[j]
            W_t[rest] -= R[rest, j, None] * W_t[j]
    return StateFactors(R, D_R), W_t


def diff_mwgs(
    post: StateFactors, W_t: Array, D_A: Array, d_A_t: Array, d_D_A: Array, lower: bool = False
) -> StateFactors:
    """Diff. UD after its line 1, and the information paper's Algorithms 2 and 3.

    It divides by D_R, so it is undefined at a zero pivot that a parameter moves. It inverts R, so
    it loses digits where the matrix is singular. Misprint: that paper's Lemmas 1 and 2 garble both
    products, which its algorithms have right.
    """
    M0 = (W_t * D_A) @ d_A_t.mT @ np.linalg.inv(post.basis).T  # line 2
    M2 = (W_t * d_D_A[:, None]) @ W_t.T  # line 4
    return _split(post, M0 + M0.mT + M2, lower)


def _split(factors: StateFactors, M: Array, lower: bool) -> StateFactors:
    """Lines 3 and 5 to 7: M has L̄0ᵀ + Ū0 + Ū2 above its diagonal, and 2 D0 + D2 on it."""
    R, D_R = factors
    triangle = np.tril(M, -1) if lower else np.triu(M, 1)
    np.divide(triangle, D_R, out=triangle, where=triangle != 0)
    return StateFactors(R @ triangle, M.diagonal(axis1=1, axis2=2))


def modified_cholesky(A: Array, d_A: Any, lower: bool = False) -> tuple[StateFactors, Any]:
    """The factors of A = R D Rᵀ, and their derivatives unless `d_A` is None."""
    left = A.copy()
    R, D = np.eye(len(A)), np.empty(len(A))
    for j, rest in _pivots(len(A), lower):
        D[j] = left[j, j]
        if D[j] != 0:
            R[rest, j] = left[rest, j] / D[j]
            left[rest, rest] -= R[rest, j, None] * left[rest, j]
    factors = StateFactors(R, D)
    if d_A is None:
        return factors, None
    R_inv = np.linalg.inv(R)
    return factors, _split(factors, R_inv @ d_A @ R_inv.T, lower)


def blocks(top_left: Array, bottom_left: Array, bottom_right: Array) -> Array:
    """The pre-array with these blocks and zeros at the top right, or a stack of such."""
    zeros = np.zeros((*top_left.shape[:-1], bottom_right.shape[-1]))
    return np.concatenate([join(top_left, zeros), join(bottom_left, bottom_right)], axis=-2)


def join(left: Array, right: Array) -> Array:
    """[left, right] for matrices, and left ⊕ right for diagonals."""
    return np.concatenate([left, right], axis=-1)

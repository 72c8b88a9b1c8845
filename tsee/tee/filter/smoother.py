"""The Rauch-Tung-Striebel smoother, on the factors U D U' that the filter has stored."""

from tsee._arrays import Array
from tsee._jit import block_step, kernel
from tsee._jit.arithmetic import if_positive
from tsee._jit.stack_arrays import Block, matrix, vector
from tsee.tee.filter.protocols import CovFactors, PathMoments


@block_step
def pack(cov: CovFactors, out: Array, k: int) -> None:
    """Write D on the diagonal of ``out[k]``, and U above it."""
    for j in range(len(cov.weights)):
        out[k, j, j] = cov.weights[j]
        for i in range(j):
            out[k, i, j] = cov.basis[i, j]


@block_step
def _unpack(packed: Array, k: int, unit: Block, diagonal: Block) -> None:
    for j in range(len(diagonal)):
        diagonal[j] = packed[k, j, j]
        unit[j, j] = 1.0
        for i in range(j):
            unit[i, j] = packed[k, i, j]


@block_step
def _gain_complement(unit: Block, diagonal: Block, drifts: tuple[float, ...], out: Block) -> None:
    """J = diag(q) P⁻¹, which is I less the smoother's gain. A zero pivot of P adds nothing."""
    size = len(diagonal)
    for row in range(size):
        for back in range(size):
            i = size - 1 - back
            total = drifts[row] if i == row else 0.0
            for j in range(i + 1, size):
                total -= unit[i, j] * out[row, j]
            out[row, i] = total
        for i in range(size):
            total = if_positive(diagonal[i], out[row, i] / diagonal[i], 0.0)
            for j in range(i):
                total -= unit[j, i] * out[row, j]
            out[row, i] = total


@block_step
def orthogonalize(parts: tuple[Block, ...], weights: tuple[Block, ...], out: CovFactors) -> None:
    """Factor the sum of W diag(w) W' over the parts, by modified weighted Gram-Schmidt.

    The engine's `mwgs` takes padded arrays of any size, and pivots. Here the blocks stay in
    registers, U must stay triangular, and a first fit should not have to compile the engine.
    """
    unit, diagonal = out
    size = len(diagonal)
    for back in range(size):
        j = size - 1 - back
        for lower in range(j + 1):
            i = j - lower
            product = 0.0
            for p in range(len(parts)):
                for c in range(size):
                    product += parts[p][i, c] * weights[p][c] * parts[p][j, c]
            if i == j:
                diagonal[j] = product
                continue
            unit[i, j] = if_positive(diagonal[j], product / diagonal[j], 0.0)
            for p in range(len(parts)):
                for c in range(size):
                    parts[p][i, c] -= unit[i, j] * parts[p][j, c]


@kernel
def smooth(
    drifts: tuple[float, ...], predicted: PathMoments, filtered: PathMoments, out: PathMoments
) -> None:
    """Fill `out` with means and packed factors.

    With J = Q P[k+1|k]⁻¹ and G = I − J, Rauch, Tung and Striebel's step is a sum of squares:

        P[k|n] = J P[k|k] J' + G Q G' + G P[k+1|n] G'
        a[k|n] = J a[k|k] + G a[k+1|n]
    """
    size, nobs = len(drifts), len(out.mean)
    mean, change = vector(0.0, drifts), vector(0.0, drifts)
    cov = CovFactors(matrix(0.0, drifts), vector(0.0, drifts))
    unit, complement = matrix(0.0, drifts), matrix(0.0, drifts)
    parts = (matrix(0.0, drifts), matrix(0.0, drifts), matrix(0.0, drifts))
    weights = (vector(0.0, drifts), vector(0.0, drifts), vector(0.0, drifts))
    # Nothing is seen after the sample, so the state that follows it is smoothed already.
    _unpack(predicted.cov, nobs, cov.basis, cov.weights)
    for i in range(size):
        mean[i] = predicted.mean[nobs, i]
    for back in range(nobs):
        k = nobs - 1 - back
        _unpack(predicted.cov, k + 1, unit, weights[0])
        _gain_complement(unit, weights[0], drifts, complement)
        _unpack(filtered.cov, k, unit, weights[0])
        for i in range(size):
            weights[1][i] = drifts[i]
            weights[2][i] = cov.weights[i]
            change[i] = mean[i] - filtered.mean[k, i]
        for i in range(size):
            for j in range(size):
                mean[i] -= complement[i, j] * change[j]
                parts[1][i, j] = (i == j) - complement[i, j]
                parts[0][i, j] = parts[2][i, j] = 0.0
                for c in range(j + 1):
                    parts[0][i, j] += complement[i, c] * unit[c, j]
                    parts[2][i, j] += parts[1][i, c] * cov.basis[c, j]
            out.mean[k, i] = mean[i]
        orthogonalize(parts, weights, cov)
        pack(cov, out.cov, k)


@kernel
def multiply_factors(sized: tuple[float, ...], packed: Array) -> None:
    """Replace each period's packed factors by U D U', which is positive semi-definite."""
    unit, diagonal = matrix(0.0, sized), vector(0.0, sized)
    for k in range(len(packed)):
        _unpack(packed, k, unit, diagonal)
        for j in range(len(diagonal)):
            for i in range(j + 1):
                total = 0.0
                for c in range(j, len(diagonal)):
                    total += unit[i, c] * diagonal[c] * unit[j, c]
                packed[k, i, j] = packed[k, j, i] = total

"""The backends besides `ud`: each update of P, or of its inverse, is a factorization of `kalman`.

A factorization takes rows A and scales s, and gives R and weights w with A diag(s) A' =
R diag(w) R'. Its lower right block factors what is left once the leading rows are eliminated.
"""

import math
from typing import NamedTuple

from tsee._arrays import Array
from tsee._jit import block_step, routine
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block, matrix, vector
from tsee.kalman.backends import INFORMATION_IS_LOWER
from tsee.kalman.linalg import mwgs
from tsee.kalman.linalg.dispatch import address, factorization, factorize
from tsee.kalman.linalg.factorization import Factorization, allocate, invert
from tsee.kalman.linalg.rows import row_variances
from tsee.tee.filter.bierman import Bierman
from tsee.tee.filter.protocols import Backend, CovFactors
from tsee.tee.filter.smoother import orthogonalize, pack


def make_backend(name: str, size: int) -> Backend:
    """Return a new backend for `size` coefficients. Threads cannot share its work arrays."""
    if name == "ud":
        return Bierman()
    if name not in INFORMATION_IS_LOWER:
        measurement, time = allocate(size + 1, size + 1, 1), allocate(size, 2 * size)
        return CovarianceBackend(address(factorization(name)), measurement, time)
    measurement, time = allocate(size, size + 1), allocate(2 * size, 2 * size, size)
    if INFORMATION_IS_LOWER[name]:
        measurement.order.sort()
        time.order.sort()
    return InformationBackend(address(_triangular_mwgs), measurement, time)


def _triangular_mwgs(arrays: Factorization, split: int, inverted: int) -> None:
    mwgs.orthogonalize(arrays, split, False)
    invert(arrays.inverse[:inverted, :inverted], arrays.factor, arrays.order)


@routine
def _factorize(method: int, arrays: Factorization, split: int, inverted: int) -> None:
    row_variances(arrays.sizes, arrays.rows, arrays.scales, arrays.rows.shape[1])
    factorize(method, arrays, split, inverted)


@block_step
def _project(cov: CovFactors, z: Block, loadings: Block, cov_z: Block) -> float:
    """Fill `loadings` with basis' z and `cov_z` with P z, and return z'P z."""
    signal_variance = 0.0
    for i in range(len(z)):
        cov_z[i] = 0.0
    for j in range(len(z)):
        loadings[j] = 0.0
        for i in range(len(z)):
            loadings[j] += cov.basis[i, j] * z[i]
        signal_variance += cov.weights[j] * loadings[j] ** 2
        for i in range(len(z)):
            cov_z[i] += cov.basis[i, j] * cov.weights[j] * loadings[j]
    return signal_variance


@block_step
def _pack_any_basis(cov: CovFactors, out: Array, k: int) -> None:
    """Make the basis triangular, for the smoother that all backends share."""
    basis = matrix(0.0, cov.weights)
    for i in range(len(basis)):
        for j in range(len(basis)):
            basis[i, j] = cov.basis[i, j]
    triangular = CovFactors(matrix(0.0, basis), vector(0.0, basis))
    orthogonalize((basis,), (cov.weights,), triangular)
    pack(triangular, out, k)


@compiled_methods
class CovarianceBackend(NamedTuple):
    """A `Backend` that carries P = B diag(w) B'.

    The measurement update factors [z'B 1; B 0] with scales (w, noise), and the time update
    [B I] with (w, q).
    """

    method: int
    measurement: Factorization
    time: Factorization

    def lanes(self) -> tuple[float, int]:
        return 0.0, 1

    def initialize(self, cov: CovFactors) -> None:
        pass

    def measurement_update(self, cov: CovFactors, z: Block, noise: float, cov_z: Block) -> float:
        arrays, size = self.measurement, len(z)
        loadings = vector(0.0, z)
        signal_variance = _project(cov, z, loadings, cov_z)
        arrays.rows[0, size], arrays.scales[size] = 1.0, noise
        for j in range(size):
            arrays.rows[0, j], arrays.scales[j] = loadings[j], cov.weights[j]
            arrays.rows[1 + j, size] = 0.0
            for i in range(size):
                arrays.rows[1 + i, j] = cov.basis[i, j]
        _factorize(self.method, arrays, 1, 0)
        self.read(arrays, cov)
        return signal_variance

    def time_update(self, cov: CovFactors, variances: Block) -> None:
        arrays, size = self.time, len(variances)
        for j in range(size):
            arrays.scales[j], arrays.scales[size + j] = cov.weights[j], variances[j]
            for i in range(size):
                arrays.rows[i, j], arrays.rows[i, size + j] = cov.basis[i, j], i == j
        _factorize(self.method, arrays, 0, 0)
        self.read(arrays, cov)

    def read(self, arrays: Factorization, cov: CovFactors) -> None:
        """Take P from the lower right block."""
        first = len(arrays.weights) - len(cov.weights)
        for j in range(len(cov.weights)):
            cov.weights[j] = arrays.weights[first + j]
            for i in range(len(cov.weights)):
                cov.basis[i, j] = arrays.factor[first + i, first + j]

    def pack(self, cov: CovFactors, out: Array, k: int) -> None:
        _pack_any_basis(cov, out, k)


@compiled_methods
class InformationBackend(NamedTuple):
    """A `Backend` that carries P⁻¹ = R diag(w) R', in the lower right block of `time`.

    The measurement update factors [R z] with scales (w, 1 / noise). The time update factors the
    joint information of the standardised steps and the next β, [diag(√q) R, I; R, 0] with (w, 1),
    and so needs no inverse of q. P itself is only read off, as R⁻ᵀ diag(1 / w) R⁻¹.
    """

    method: int
    measurement: Factorization
    time: Factorization

    def lanes(self) -> tuple[float, int]:
        return 0.0, 1

    def initialize(self, cov: CovFactors) -> None:
        size, carried = len(cov.weights), self.time
        for j in range(size):
            carried.weights[size + j] = 1.0 / cov.weights[j]
            for i in range(size):  # R = U⁻ᵀ, by forward substitution
                entry = 1.0 * (i == j)
                for c in range(i):
                    entry -= cov.basis[c, i] * carried.factor[size + c, size + j]
                carried.factor[size + i, size + j] = entry

    def measurement_update(self, cov: CovFactors, z: Block, noise: float, cov_z: Block) -> float:
        arrays, carried, size = self.measurement, self.time, len(z)
        signal_variance = _project(cov, z, vector(0.0, z), cov_z)
        arrays.scales[size] = 1.0 / noise
        for j in range(size):
            arrays.rows[j, size], arrays.scales[j] = z[j], carried.weights[size + j]
            for i in range(size):
                arrays.rows[i, j] = carried.factor[size + i, size + j]
        _factorize(self.method, arrays, 0, size)
        for j in range(size):
            carried.weights[size + j] = arrays.weights[j]
            for i in range(size):
                carried.factor[size + i, size + j] = arrays.factor[i, j]
        self.read(arrays, cov)
        return signal_variance

    def time_update(self, cov: CovFactors, variances: Block) -> None:
        arrays, size = self.time, len(variances)
        for j in range(size):
            arrays.scales[j], arrays.scales[size + j] = arrays.weights[size + j], 1.0
            for i in range(size):
                entry = arrays.factor[size + i, size + j]
                arrays.rows[i, j] = math.sqrt(variances[i]) * entry
                arrays.rows[i, size + j] = i == j
                arrays.rows[size + i, j], arrays.rows[size + i, size + j] = entry, 0.0
        _factorize(self.method, arrays, size, 2 * size)
        self.read(arrays, cov)

    def read(self, arrays: Factorization, cov: CovFactors) -> None:
        """Take P from the inverse of the lower right block."""
        first = len(arrays.weights) - len(cov.weights)
        for j in range(len(cov.weights)):
            cov.weights[j] = 1.0 / arrays.weights[first + j]
            for i in range(len(cov.weights)):
                cov.basis[i, j] = arrays.inverse[first + j, first + i]

    def pack(self, cov: CovFactors, out: Array, k: int) -> None:
        _pack_any_basis(cov, out, k)

"""The `ud` backend: P = U D U', by Bierman's measurement and Agee and Turner's time update.

With one series and an identity transition, these are what the UD filter's two orthogonalisations
reduce to. They fit in the processor's registers, and take lanes as well as floats.
"""

from typing import NamedTuple

from tsee._arrays import Array
from tsee._jit.arithmetic import Number, if_positive, with_value
from tsee._jit.lanes import LANES, repeat
from tsee._jit.methods import compiled_methods
from tsee._jit.stack_arrays import Block, vector
from tsee.tee.filter.protocols import CovFactors
from tsee.tee.filter.smoother import pack


@compiled_methods
class Bierman(NamedTuple):
    """A `Backend`. Only the part of U above the diagonal is used."""

    def lanes(self) -> tuple[Number, int]:
        return repeat(0.0), LANES

    def initialize(self, cov: CovFactors) -> None:
        pass

    def measurement_update(self, cov: CovFactors, z: Block, noise: Number, cov_z: Block) -> Number:
        unit, diagonal = cov
        cov_z[0] = signal_variance = diagonal[0]  # z[0] is 1
        precision = 1.0 / (noise + signal_variance)
        diagonal[0] = signal_variance * noise * precision
        for j in range(1, len(z)):
            loading = unit[0, j] + z[j]
            for i in range(1, j):
                loading += unit[i, j] * z[i]
            weighted = diagonal[j] * loading
            for i in range(j):
                above = unit[i, j]
                unit[i, j] = above - loading * cov_z[i] * precision
                cov_z[i] += above * weighted
            cov_z[j] = weighted
            shrunk = diagonal[j] * (noise + signal_variance)
            signal_variance += loading * weighted
            precision = 1.0 / (noise + signal_variance)
            diagonal[j] = shrunk * precision
        return signal_variance

    def time_update(self, cov: CovFactors, variances: Block) -> None:
        """One rank-one update for each coefficient."""
        unit, diagonal = cov
        zero = with_value(diagonal[0], 0.0)
        direction = vector(zero, diagonal)
        for last in range(len(diagonal)):
            weight = variances[last]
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

    def pack(self, cov: CovFactors, out: Array, k: int) -> None:
        pack(cov, out, k)

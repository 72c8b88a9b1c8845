"""How a linear model's parameters enter its state-space representation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from statsmodels.tsa.statespace.initialization import Initialization

from tsee._arrays import Array
from tsee.linear.constraints import Constraints
from tsee.linear.entries import FIXED, Entries, Source
from tsee.statespace.matrices.jacobian import Jacobian
from tsee.statespace.matrices.joint_system import read_matrices


@dataclass
class Specification:
    """All that a `LinearModel` adds to a statsmodels model, kept apart from a subclass's names."""

    source: Source
    options: dict[str, Any]  # the constructor's other arguments
    inputs: Array  # (nobs, inputs): x[k]
    targets: Mapping[str, str]  # the representation's matrix for state_input and obs_input
    start: Initialization
    varying: set[str]  # the matrices that are known for the sample's periods only
    # Made on first use: by the parameters that are fixed, and by whether the start is resumed.
    constraints: dict[tuple[int, ...], Constraints] = field(default_factory=dict)
    jacobians: dict[bool, Jacobian] = field(default_factory=dict)

    def is_resumed(self, ssm: Any) -> bool:
        """Whether the filter starts where other results ended, and not at the model's own start."""
        return ssm.initialization is not self.start

    def assign(self, ssm: Any, matrices: Mapping[str, Array]) -> None:
        """Put these matrices into the representation and the start."""
        for name, matrix in matrices.items():
            if name == "initial_state":
                self.start.constant = matrix[..., 0]
            elif name == "initial_state_cov":
                self.start.stationary_cov = matrix[..., 0]
            else:
                target = self.targets.get(name, name)
                value = matrix[..., 0] @ self.inputs.T if target.endswith("intercept") else matrix
                # The shape was checked on reading. Checking again takes a tenth of a likelihood.
                setattr(ssm, "_" + target, value)
                ssm.shapes[target] = value.shape

    def jacobian(self, ssm: Any, entries: Entries) -> Jacobian:
        """It is constant: a parameter is its entries, and in an intercept those times an input."""
        is_resumed, count = self.is_resumed(ssm), len(entries.names)
        if is_resumed in self.jacobians:
            return self.jacobians[is_resumed]
        shapes = {name: array.shape for name, array in read_matrices(ssm)[0].items()}
        blocks = {name: sparse.csr_array((count, math.prod(shapes[name]))) for name in shapes}
        for name, (_, index) in entries.patterns.items():
            target, cells = self.targets.get(name, name), np.flatnonzero(index != FIXED)
            ones = np.ones(len(cells))
            block = sparse.csr_array((ones, (index.flat[cells], cells)), (count, index.size))
            if target.endswith("intercept"):
                block = block @ sparse.kron(sparse.eye_array(len(index)), self.inputs.T)
            if not (is_resumed and name.startswith("initial")):
                blocks[target] = block
        values = sparse.hstack(list(blocks.values()), format="csr")
        nonzero = np.unique(values.indices).astype(np.int64)
        self.jacobians[is_resumed] = Jacobian(shapes, nonzero, values[:, nonzero])
        return self.jacobians[is_resumed]

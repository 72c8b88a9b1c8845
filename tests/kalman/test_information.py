"""The information matrix and its derivatives, against the paper's conventional equations."""

import numpy as np
import pytest
from numpy.linalg import inv

import tsee
from tests.support.dense import assert_close, random_cov

RNG = np.random.default_rng(0)
NOBS = 15
ENDOG = RNG.normal(size=(NOBS, 2))
BASE = {
    "transition": np.linalg.qr(RNG.normal(size=(3, 3)))[0] * [0.9, 1.1, 0.7],
    "selection": RNG.normal(size=(3, 2)),
    "state_cov": random_cov(RNG, 2),
    "design": RNG.normal(size=(2, 3)),
    "obs_cov": random_cov(RNG, 2),
}
SLOPE = {
    name: random_cov(RNG, 2) if "cov" in name else RNG.normal(size=base.shape)
    for name, base in BASE.items()
}
START_COV = random_cov(RNG, 3)


class Model(tsee.FactoredMLEModel):
    def __init__(self, diffuse):
        super().__init__(ENDOG, 3, k_posdef=2, initialization="diffuse")
        if not diffuse:
            self.initialize_known(np.zeros(3), START_COV)

    def update(self, params, **kwargs):
        for name in BASE:
            self[name] = BASE[name] + params[0] * SLOPE[name]


def conventional(information):
    """Equations (5) to (9) and (19) to (23) of Tsyganov and Tsyganova, at a parameter of zero."""
    F, G, Q, H, R = BASE.values()
    dF, dG, dQ, dH, dR = SLOPE.values()
    Fi, Qi, Ri = inv(F), inv(Q), inv(R)
    dFi, dQi, dRi = -Fi @ dF @ Fi, -Qi @ dQ @ Qi, -Ri @ dR @ Ri
    Y, dY = information, np.zeros((3, 3))
    for _ in range(NOBS):
        yield Y, dY
        Y, dY = Y + H.T @ Ri @ H, dY + dH.T @ Ri @ H + H.T @ dRi @ H + H.T @ Ri @ dH
        yield Y, dY
        A, dA = Fi.T @ Y @ Fi, dFi.T @ Y @ Fi + Fi.T @ dY @ Fi + Fi.T @ Y @ dFi
        C, dC = G.T @ A @ G + Qi, dG.T @ A @ G + G.T @ dA @ G + G.T @ A @ dG + dQi
        L = A @ G @ inv(C)
        dL = (dA @ G + A @ dG - L @ dC) @ inv(C)
        Y, dY = A - L @ G.T @ A, dA - L @ G.T @ dA - (dL @ G.T + L @ dG.T) @ A


@pytest.mark.parametrize("backend", ["information-ud", "information-ld"])
@pytest.mark.parametrize("diffuse", [False, True])
@pytest.mark.parametrize("filtered", [False, True])
def test_information_and_its_sensitivities(backend, diffuse, filtered):
    model = Model(diffuse, backend=backend)
    found = model.state_information([0.0], filtered=filtered)
    expected = np.array(list(conventional(np.zeros((3, 3)) if diffuse else inv(START_COV))))
    assert_close(found.matrix, expected[filtered::2, 0])
    assert_close(found.d_matrix[0], expected[filtered::2, 1])

    regular = slice(2 * diffuse - filtered * diffuse, None)
    assert np.isnan(found.unit[: regular.start]).all()
    triangle = np.triu if backend == "information-ud" else np.tril
    assert_close(found.unit[regular], triangle(found.unit[regular]), 0)
    above, below = (model.state_information([step], filtered=filtered) for step in (1e-6, -1e-6))
    assert_close(found.d_unit[0, regular], (above.unit - below.unit)[regular] / 2e-6, 1e-6)
    assert_close(
        found.d_diagonal[0, regular], (above.diagonal - below.diagonal)[regular] / 2e-6, 1e-6
    )


def test_other_backends_say_which_to_use():
    with pytest.raises(tsee.DataError, match="information-ud"):
        Model(False).state_information([0.0])

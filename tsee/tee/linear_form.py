"""The linear state-space model that a TEE is, once its filter has found h.

Under errors that are not Gaussian, each return enters it as the Gaussian pseudo-observation that
would move the state as the return did. The states are then the same, and the likelihood is not.
"""

import numpy as np

from tsee._arrays import Array
from tsee.kalman.problem import Factors, Matrices, Moving, Problem
from tsee.kalman.run import InformationMatrices, solve
from tsee.statespace.representation import FactoredRepresentation
from tsee.tee.initialization import factored
from tsee.tee.likelihood import TEELikelihood
from tsee.tee.specification import append_zero


def _fixed_arrays(likelihood: TEELikelihood) -> tuple[Array, Array, Array]:
    """Return endog and the design for the data as given, and the map from the centred state."""
    centres = likelihood.state_centres
    selection = np.eye(len(centres))
    selection[0] -= centres
    endog = np.where(likelihood.observed, likelihood.endog, np.nan)[:, None]
    return endog, np.nan_to_num(likelihood.design + centres), selection


def representation(likelihood: TEELikelihood) -> FactoredRepresentation:
    """Return the model without the matrices that depend on θ."""
    endog, design, selection = _fixed_arrays(likelihood)
    size, start = len(selection), likelihood.start
    ssm = FactoredRepresentation(1, size, nobs=likelihood.nobs, backend=likelihood.options.backend)
    ssm.bind(endog)
    ssm.initialize_known(selection @ start.mean, selection @ start.cov @ selection.T)
    ssm["design"] = design.T[None]
    ssm["transition"] = np.eye(size)
    ssm["selection"] = selection
    return ssm


def update(ssm: FactoredRepresentation, likelihood: TEELikelihood, theta: Array) -> None:
    """Run the filter, and set the matrices that depend on θ."""
    paths = likelihood.paths(theta)
    h, errors = paths.h[:-1], likelihood.errors(paths)
    step = likelihood.spec.distribution.step()
    noise = step.noise(append_zero(theta), h)
    score = step.location_score(append_zero(theta), errors, paths.variance)
    pseudo_errors = score * (paths.variance - h + noise)
    offset = likelihood.offset(theta, h, likelihood.regressors["exog"])
    offset += likelihood.start.centres.returns - likelihood.intercept_centre(theta)
    ssm["obs_intercept"] = (np.nan_to_num(offset) + np.nan_to_num(errors - pseudo_errors))[None]
    ssm["obs_cov"] = noise[None, None]
    ssm["state_cov"] = np.diag(theta[likelihood.spec.drifts.places])
    mean, cov = likelihood.uncentred(theta, paths.predicted)
    ssm.initialize_known(mean[0], cov[0])


def state_information(
    likelihood: TEELikelihood, theta: Array, filtered: bool
) -> InformationMatrices:
    """Return the information about the state, which depends on θ through the variances alone."""
    endog, design, selection = _fixed_arrays(likelihood)
    (nobs, size), drifts = design.shape, likelihood.spec.drifts.places
    loading = np.eye(size + 1)
    loading[1:, 1:] = selection
    h = likelihood.paths(theta).h[:-1]
    noise_cov = np.tile(np.diag([0.0, *theta[drifts]]), (nobs, 1, 1))
    noise_cov[:, 0, 0] = likelihood.spec.distribution.step().noise(append_zero(theta), h)
    _, unit, diagonal, _ = factored(likelihood.start)
    factors = Factors(selection @ unit, diagonal)
    design, transition = np.ascontiguousarray(design[:, None]), np.eye(size)[None]
    system = design, transition, np.zeros((1, size + 1)), loading[None], noise_cov
    matrices = Matrices(*system, np.zeros(size), factors.covariance())

    d = Matrices(*(np.zeros((len(theta), *matrix.shape)) for matrix in matrices))
    d.noise_cov[:, :, 0, 0] = likelihood.tangents(theta).noise.T
    for state, place in enumerate(drifts, start=1):
        d.noise_cov[place, :, state, state] = 1.0
    problem = Problem(endog, matrices, start_factors=factors)
    run = solve(problem, likelihood.options.backend, Moving.along(d))
    return run.information_matrices(d, filtered=filtered)

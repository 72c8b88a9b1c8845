"""The LTI MIMO and pairwise models: their entries, their score and their fits."""

import pickle
import warnings

import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.statespace.initialization import Initialization

import tsee
from tests.support.dense import assert_close
from tsee.kalman.backends import BACKENDS

FREE = np.nan
RNG = np.random.default_rng(0)
ENDOG, EXOG = RNG.normal(size=(40, 2)), RNG.normal(size=(40, 2))
MATRICES = {
    "transition": [["phi", 0.1], [FREE, "phi"]],
    "design": [[1, FREE], [0.3, 1]],
    "state_cov": np.full((2, 2), FREE),
    "obs_cov": [["noise", 0], [0, "noise"]],
    "cross_cov": [[FREE, 0], [0, 0]],
    "state_input": [[FREE, 0], [0.1, FREE]],
    "obs_input": [[0, FREE], [0.2, 0]],
}
START = {"initial_state": [FREE, 1], "initial_state_cov": [[FREE, 0.2], [0.2, 1]]}
SCALAR = {"transition": 0.5, "design": 1, "state_cov": 1, "obs_cov": 1}


def mimo(endog=ENDOG, **options):
    return tsee.LTIMIMOModel(endog, EXOG[: len(endog)], **MATRICES | options)


def pairwise(endog=ENDOG, **options):
    return tsee.PairwiseMarkovModel(endog, **MATRICES | options)


def generic_params(model):
    position = model.untransform_params(model.start_params)
    return model.transform_params(position + 0.1 * np.sin(1 + np.arange(len(position))))


def test_parameters_go_by_argument_and_then_by_row():
    model = mimo(**START)
    assert model.param_names == [
        *("phi", "transition[1,0]", "design[0,1]"),
        *("state_cov[0,0]", "state_cov[0,1]", "state_cov[1,1]", "noise", "cross_cov[0,0]"),
        *("state_input[0,0]", "state_input[1,1]", "obs_input[0,1]"),
        *("initial_state[0]", "initial_state_cov[0,0]"),
    ]
    model.update(np.arange(13.0))
    assert model["transition"].tolist() == [[0, 0.1], [1, 0]]
    assert model["state_cov"].tolist() == [[3, 4], [4, 5]]
    assert_close(model["obs_intercept"], np.array([[0, 10], [0.2, 0]]) @ EXOG.T)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("build", [mimo, pairwise])
@pytest.mark.parametrize(
    "start", [START, {"initialization": "stationary"}, {"initialization": "diffuse"}]
)
@pytest.mark.parametrize("gaps", [False, True])
def test_score_in_closed_form(backend, build, start, gaps):
    endog = np.where(gaps & (np.arange(80).reshape(40, 2) % 11 == 3), np.nan, ENDOG)
    model = build(endog, backend=backend, **start)
    params = generic_params(model)
    random_lag = build is pairwise and (gaps or start.get("initialization") == "stationary")
    if "information" in backend and random_lag:
        with pytest.raises(tsee.DataError, match=r'lag in a pairwise model. backend="ud"'):
            model.loglike(params)
        return
    expected = approx_fprime(params, model.loglike, centered=True)
    assert_close(model.score(params), expected, 1e-7)
    assert_close(model.score_obs(params).sum(axis=0), expected, 1e-7)


def test_a_function_gives_the_same_model_as_entries():
    def matrices(params):
        return SCALAR | {
            "transition": params[0],
            "state_cov": params[1] ** 2,
            "obs_input": [[params[2], 1]],
        }

    function = tsee.LTIMIMOModel.from_function(ENDOG[:, 0], matrices, [0.1, 1, 0], exog=EXOG)
    entries = tsee.LTIMIMOModel(
        ENDOG[:, 0], EXOG, **SCALAR | {"transition": FREE, "state_cov": FREE}, obs_input=[FREE, 1]
    )
    assert_close(function.loglike([0.3, 2, 0.4]), entries.loglike([0.3, 4, 0.4]), 1e-14)
    assert_close(function.score([0.3, 2, 0.4]), entries.score([0.3, 4, 0.4]) * [1, 4, 1], 1e-13)
    forecasts = [model.fit().forecast(2, exog=EXOG[:2]) for model in (function, entries)]
    assert_close(*forecasts, 1e-5)


@pytest.mark.parametrize(
    "covariances",
    [
        {},
        {"obs_cov": np.full((2, 2), FREE), "cross_cov": np.full((2, 2), FREE)},
        {"state_cov": np.diag([FREE, FREE]), "cross_cov": np.full((2, 2), FREE)},
        {"state_cov": [[1, "c"], ["c", 2]], "obs_cov": [["v", "c"], ["c", "v"]], "cross_cov": None},
    ],
)
def test_any_position_gives_a_valid_covariance(covariances):
    model = mimo(**covariances)
    for position in 3 * np.random.default_rng(1).normal(size=(30, len(model.param_names))):
        params = model.transform_params(position)
        model.update(params)
        cross = model["cross_cov"]
        values = np.linalg.eigvalsh(
            np.block([[model["state_cov"], cross], [cross.T, model["obs_cov"]]])
        )
        assert values[0] > -1e-13 * values[-1]
        assert_close(model.transform_params(model.untransform_params(params)), params, 1e-8)


@pytest.mark.parametrize("kind", [tsee.LTIMIMOModel, tsee.PairwiseMarkovModel])
def test_fit_recovers_the_truth_in_any_units(kind):
    matrices = {
        "transition": [[FREE, 0], [FREE, FREE]],
        "design": np.eye(2),
        "state_cov": np.full((2, 2), FREE),
        "obs_cov": np.diag([FREE, FREE]),
        "state_input": [[0, FREE], [0, 0]],
    }
    truth = np.array([0.8, 0.3, 0.5, 1.0, 0.4, 0.8, 0.5, 0.3, -0.3])
    inputs = (np.random.default_rng(2).normal(size=(3000, 2)),) if kind is tsee.LTIMIMOModel else ()
    endog = kind(np.zeros((3000, 2)), *inputs, **matrices).simulate(truth, 3000, rng=3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = kind(endog, *inputs, **matrices).fit()
        assert (abs(results.params - truth) < 4 * results.bse).all()
        for scale in 1e-8, 1e8:
            scaled = kind(endog * scale, *(x * scale for x in inputs), **matrices).fit()
            units = np.where(["cov" in name for name in results.param_names], scale**2, 1)
            assert_close(scaled.params / units, results.params, 1e-5)
            assert_close(scaled.bse / units, results.bse, 1e-5)


def test_a_fixed_entry_of_a_free_covariance():
    model = mimo(cross_cov=None)
    free = model.fit(cov_type="none")
    fixed = model.fit_constrained({"state_cov[0,0]": free.params[3]}, cov_type="none")
    assert_close(fixed.llf, free.llf, 1e-8)


def test_unidentified_parameters_are_named():
    endog = tsee.LTIMIMOModel(np.zeros(300), **SCALAR).simulate([], 300, rng=0)
    model = tsee.LTIMIMOModel(endog, transition="phi", design="load", state_cov="q", obs_cov=1)
    with pytest.warns(EstimationWarning, match=r"not identified: load, q\."):
        model.fit()


def test_the_check_of_identification_runs_the_filter_no_more_than_the_fit(monkeypatch):
    def runs():
        model, points = mimo(cross_cov=None), []
        linearize = model._tsee_linearize
        model._tsee_linearize = lambda x, **options: points.append(x) or linearize(x, **options)
        model.fit()
        return len(points)

    checked = runs()
    monkeypatch.setattr(tsee.LTIMIMOModel, "_tsee_check_estimate", lambda *_: None)
    assert checked == runs()


def test_a_diffuse_start_that_the_data_never_resolve():
    matrices = {"state_cov": np.diag([FREE, 1]), "obs_cov": FREE}
    model = tsee.LTIMIMOModel(ENDOG[:, 0], transition=np.eye(2), design=[1, 1], **matrices)
    level = tsee.LTIMIMOModel(ENDOG[:, 0], transition=1, design=1, state_cov=FREE, obs_cov=FREE)
    assert_close(model.score([0.5, 2]), level.score([1.5, 2]))
    assert_close(model.smooth([0.5, 2]).forecast(2), level.smooth([1.5, 2]).forecast(2))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_model_without_parameters(backend):
    model = tsee.LTIMIMOModel(ENDOG[:, 0], **SCALAR, backend=backend)
    assert model.fit().llf == model.loglike([])
    assert model.score([]).shape == (0,)
    assert model.score_obs([]).shape == (40, 0)


def test_the_other_derivatives_of_a_model_without_parameters_are_empty():
    entries = tsee.LTIMIMOModel(ENDOG[:, 0], **SCALAR, backend="information-ud")
    function = entries.from_function(ENDOG[:, 0], lambda _: SCALAR, [], backend="information-ud")
    free = tsee.LTIMIMOModel(ENDOG[:, 0], **SCALAR | {"obs_cov": FREE}, backend="information-ud")
    for model in entries, function:
        assert model.score([]).shape == (0,)
        assert model.observed_information_matrix([]).shape == (0, 0)
        information = model.state_information([])
        assert_close(information.matrix, free.state_information([1.0]).matrix)
        assert information.d_matrix.shape == (0, 40, 1, 1)
        value, gradient = tsee.AuxiliaryIndex(model).evaluate([])
        assert_close(value, tsee.AuxiliaryIndex(free).evaluate([1.0])[0])
        assert gradient.shape == (0,)


def test_pickling():
    results = pairwise(backend="svd").fit(cov_type="none")
    restored = pickle.loads(pickle.dumps(results))
    assert_close(restored.forecast(3), results.forecast(3), 1e-15)
    assert_close(
        restored.model.score(results.params + 0.01), results.model.score(results.params + 0.01)
    )


VARYING = np.ones((1, 1, 40))
VARYING[..., 17] = -1
BAD = [
    ({"design": [[1, 2]]}, r"design has shape \(1, 2\), but must be \(1, 1\)"),
    ({"design": np.ones((1, 1, 39))}, r"design has shape .* \(1, 1, 40\) to vary by period"),
    ({"transition": [[1, 2], [3]]}, "transition has rows of unequal length"),
    ({"obs_cov": [[None]]}, "entries of obs_cov must be"),
    ({"obs_cov": VARYING}, "obs_cov is not positive semi-definite in period 17"),
    ({"state_cov": -1}, "state_cov is not positive semi-definite in period 0"),
    ({"cross_cov": 1.01}, "cross_cov is not positive semi-definite in period 0"),
    ({"design": np.where(VARYING > 0, 1, np.inf)}, "design holds NaN or infinity in period 17"),
    ({"initial_state_cov": -1}, "initial_state_cov, .* period 0, is not positive"),
    ({"state_cov": 0, "obs_cov": 0, "initial_state_cov": 1}, "singular in period 1"),
    ({"state_cov": 0, "obs_cov": 0}, r"\(design P designᵀ \+ obs_cov\) is singular in period 0"),
    ({"transition": 1, "initialization": "stationary"}, "eigenvalue of transition"),
    ({"transition": 1e200, "initial_state_cov": 1}, "overflows in period 0"),
    ({"state_input": 1}, "state_input needs inputs from period 0"),
    ({"initialization": "vague"}, "initialization must be one of"),
    ({"initialization": "diffuse", "initial_state": 0}, "Leave out either"),
]


@pytest.mark.parametrize(("change", "message"), BAD)
def test_errors_name_the_matrix_and_the_period(change, message):
    with pytest.raises(tsee.DataError, match=message):
        tsee.LTIMIMOModel(ENDOG[:, 0], **SCALAR | change).loglike([])


@pytest.mark.parametrize("cov", [[[1, 0.5], [0.2, 1]], [[1, FREE], [0, 1]], [[1, "a"], ["b", 1]]])
def test_a_covariance_must_be_symmetric(cov):
    with pytest.raises(tsee.DataError, match="obs_cov is not symmetric in period 0"):
        mimo(obs_cov=cov).fit()


def test_a_pairwise_start_is_stationary_as_a_whole_or_not_at_all():
    start = Initialization(2)
    start.set(0, "diffuse")
    start.set(1, "stationary")
    model = pairwise(initialization=start)
    with pytest.raises(tsee.DataError, match="only some of its states"):
        model.loglike(model.start_params)


def test_later_changes_to_the_arguments_do_not_reach_the_model():
    design, exog = np.ones((1, 1)), EXOG[:, 0].copy()
    model = tsee.LTIMIMOModel(ENDOG[:, 0], exog, **SCALAR | {"design": design}, obs_input=FREE)
    before = model.loglike([0.5])
    design[:] = exog[:] = 7
    assert model.loglike([0.5]) == model.clone(ENDOG[:, 0], EXOG[:, 0]).loglike([0.5]) == before


def test_bad_data_is_refused():
    with pytest.raises(tsee.DataError, match="endog is not finite in period 3"):
        tsee.LTIMIMOModel([1, 2, 3, np.inf], **SCALAR)
    with pytest.raises(tsee.DataError, match="exog is not finite in period 1"):
        tsee.LTIMIMOModel([1, 2], [1, np.nan], **SCALAR, obs_input=1)
    with pytest.raises(tsee.DataError, match="Got 2 parameters"):
        mimo().loglike([1, 2])
    with pytest.raises(tsee.DataError, match="outside the model's constraints"):
        mimo().fit(-np.ones(11))

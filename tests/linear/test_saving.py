"""Saved results of the LTI MIMO and pairwise models."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.initialization import Initialization

import tsee
from tests.support.dense import assert_close

DATES = pd.bdate_range("2024-01-01", periods=61).delete(9)
ENDOG = pd.DataFrame(
    np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0), DATES, ["a", "b"]
)
ENDOG.iloc[[4, 49], 1] = np.nan
EXOG = pd.Series(np.sin(np.arange(60)), DATES, name="wave")
MATRICES = {
    "transition": [[1, 0], [0, "phi"]],
    "design": np.array([[1, 0], [0.5, 1]]),
    "state_cov": np.diag([np.nan, np.nan]),
    "obs_cov": [["noise", 0], [0, "noise"]],
}


def mixed_start():
    start = Initialization(2)
    start.set(0, "diffuse")
    start.set(1, "stationary")
    return start


def pairwise():
    options = {"obs_input": 0.1 * np.eye(2), "initial_lag": [1, 2], "backend": "svd"}
    model = tsee.PairwiseMarkovModel(ENDOG[:50], **MATRICES, **options)
    return model.fit_constrained({"noise": 0.2})


def mimo():
    options = {"obs_input": [np.nan, 0], "initialization": mixed_start()}
    return tsee.LTIMIMOModel(ENDOG, EXOG, **MATRICES, **options).fit(cov_type="robust")


def arrays():
    model = tsee.LTIMIMOModel(ENDOG.to_numpy(), **MATRICES, initial_state_cov=np.eye(2))
    return model.filter([0.5, 1, 1, 1], cov_type="none")


@pytest.mark.filterwarnings("ignore:.* subset of data")
@pytest.mark.parametrize("build", [pairwise, mimo, arrays, lambda: pairwise().extend(ENDOG[50:52])])
def test_a_result_comes_back_whole(build):
    results, file = build(), io.StringIO()
    results.save(file)
    loaded = tsee.load(io.StringIO(file.getvalue()))
    future = {"exog": [0.1, 0.2, 0.3]} if results.model.k_exog else {}
    assert loaded.llf == results.llf
    assert loaded.model.backend == results.model.backend
    assert loaded.summary().tables[1].as_text() == results.summary().tables[1].as_text()
    frames = [each.get_forecast(3, **future).summary_frame() for each in (loaded, results)]
    pd.testing.assert_frame_equal(*frames, check_exact=True)


def test_format_1_still_opens():
    # Written by the first release from the simulated data above. Never regenerate it.
    loaded = tsee.load(Path(__file__).with_name("saved_format_1.json"))
    whole = pairwise().model.smooth(loaded.params).append(ENDOG[50:52])
    assert_close(loaded.forecast(3), whole.forecast(3))
    assert loaded.fixed_params == ["noise"]


def test_a_model_that_depends_on_code_is_refused(tmp_path):
    def matrices(params):
        return {"transition": params[0], "design": 1, "state_cov": 1, "obs_cov": 1}

    results = tsee.LTIMIMOModel.from_function(ENDOG["a"], matrices, [0.5]).smooth([0.5])
    with pytest.raises(TypeError, match="depends on your code"):
        results.save(tmp_path / "result.json")
    assert not list(tmp_path.iterdir())

"""The wild bootstrap's handling of refits that fail."""

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tsee.efficiency.bootstrap import replicate


def test_the_warning_of_failed_refits_points_at_the_callers_line():
    with pytest.warns(ConvergenceWarning, match="refits failed") as caught:
        replicate(lambda signs: np.where(signs[:, 0] > 0, 1.0, np.nan), 10, 5, 20, 0, 1, False)
    assert [warning.filename for warning in caught] == [__file__]

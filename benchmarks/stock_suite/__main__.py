"""Run the suite, and count the failures by cause. It fails if one has no known cause.

python -m benchmarks.stock_suite                   all of it, in a few minutes
python -m benchmarks.stock_suite test_news -x      one file, with any options for pytest
"""

import os
import sys
from collections import Counter

import pytest

from benchmarks.stock_suite.causes import UNEXPLAINED, cause_of
from benchmarks.stock_suite.swapping import Finder
from benchmarks.timing import print_table

_LEAST_PASSED = 2500
STATESPACE = "statsmodels.tsa.statespace.tests"
SUITE = [
    STATESPACE,
    "statsmodels.regression.tests.test_recursive_ls",
    "statsmodels.tsa.arima.tests.test_model",
    "statsmodels.tsa.forecasting.tests.test_stl",
]


class Tally:
    """A pytest plugin that keeps each test's outcome, and the error of those that fail."""

    def __init__(self):
        self.outcomes = Counter()
        self.errors = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if report.failed:
            name = f"{item.path.stem}::{item.nodeid.partition('::')[2]}"
            self.errors[name] = call.excinfo.exconly() if call.excinfo else str(report.longrepr)
        elif report.when == "call" or report.skipped:
            self.outcomes[report.outcome] += 1
        return report


def main(arguments):
    files = [f"{STATESPACE}.{word}" for word in arguments if word.startswith("test_")]
    files += [word for word in arguments if word.startswith("statsmodels.")]
    options = [word for word in arguments if not word.startswith(("test_", "statsmodels."))]
    settings = (
        f"-c {os.devnull} -q --assert=plain --tb=no -rN --disable-warnings -p no:cacheprovider"
    )
    sys.meta_path.insert(0, Finder)
    tally = Tally()
    pytest.main([*settings.split(), *options, "--pyargs", *(files or SUITE)], plugins=[tally])
    causes = {test: cause_of(test, error) for test, error in tally.errors.items()}
    unexplained = [test for test, cause in causes.items() if cause == UNEXPLAINED]
    for test in unexplained:
        print(f"\n{test}\n{tally.errors[test]}")
    rows = [*tally.outcomes.items(), *Counter(causes.values()).most_common()]
    print_table("statsmodels' tests on tsee's filters", ["outcome, or cause", "tests"], rows)
    is_whole = not arguments
    return int(bool(unexplained) or tally.outcomes["passed"] < (_LEAST_PASSED if is_whole else 1))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

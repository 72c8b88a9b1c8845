"""The verdict claims what the tests show, and no more."""

import json
from pathlib import Path

import pytest

from tsee.report import wording

OPTIONS = {"alpha": 0.05, "lags": 1, "reps": 499}


def period(start, end, nobs, efficient):
    return {"start": start, "end": end, "nobs": nobs, "efficient": efficient}


QUIET = [period("2001-01-01", "2004-12-31", 100, True)]
EARLY = [
    period("2001-01-01", "2001-12-31", 25, False),
    period("2002-01-01", "2004-12-31", 75, True),
]


def verdict(pvalue, simultaneous, plugin, constancy=0.5, adjusted=None, converged=True):
    market = json.loads((Path(__file__).parent / "format-1/market.json").read_text("utf-8"))
    market["tests"]["efficiency"] |= {"pvalue": pvalue, "reps": 499, "failed": 0}
    market["tests"]["constancy"]["pvalue"] = constancy
    market["periods"] = {"simultaneous": simultaneous, "plugin": plugin}
    market |= {"rejected": pvalue <= 0.05, "converged": converged}
    found = wording.market_verdict(market, OPTIONS, adjusted)
    return found.headline, " ".join(found.paragraphs)


def test_a_rejection_gives_its_dates():
    headline, text = verdict(0.004, EARLY, EARLY)
    assert headline == "Evidence against efficiency (p = 0.004)"
    assert "of 499 simulated efficient markets like this one, 1 looked as predictable" in text
    assert "from 2001-01-01 to 2001-12-31 (25% of the sample)" in text
    assert "From 2002-01-01 on, that band shows no evidence against efficiency" in text


def test_the_pointwise_band_alone_is_no_verdict():
    headline, text = verdict(0.2, QUIET, EARLY)
    assert headline == "No evidence against efficiency (p = 0.200)"
    assert "not proof" in text
    assert "does not allow for looking at many dates" in text


def test_tests_that_disagree_are_said_to():
    assert "points the other way" in verdict(0.2, QUIET, QUIET, constancy=0.02)[1]
    assert "points the other way" not in verdict(0.01, EARLY, EARLY, constancy=0.02)[1]


def test_in_a_comparison_the_adjusted_p_value_decides():
    headline, text = verdict(0.04, EARLY, EARLY, adjusted=0.3)
    assert headline == "No evidence against efficiency (adjusted p = 0.300)"
    assert "could be chance" in text


def test_a_fit_that_did_not_converge_is_named_first():
    assert verdict(0.2, QUIET, QUIET, converged=False)[1].startswith("The fit did not converge")


@pytest.mark.parametrize(("markets", "coarse"), [(25, False), (26, True)])
def test_too_few_replicates_for_the_number_of_markets(markets, coarse):
    ranking = [{"name": "m", "error": None, "pvalue_adjusted": 0.5}] * markets
    text = " ".join(wording.comparison_verdict(ranking, OPTIONS).paragraphs)
    assert ("--reps 519" in text) is coarse


def test_numbers():
    values = [0, -0.0065714, 48.26, 1234.5, 6.512e-6]
    expected = ["0", "−0.00657", "48.3", "1,234", "6.51 × 10⁻⁶"]
    assert [wording.significant(value) for value in values] == expected
    assert wording.number(-1e-9) == "0.000"
    assert [wording.percent(x) for x in (0, 0.001, 0.999, 1)] == ["0%", "< 1%", "> 99%", "100%"]
    assert [wording.p_is(p) for p in (0.0005, 0.002)] == ["p < 0.001", "p = 0.002"]

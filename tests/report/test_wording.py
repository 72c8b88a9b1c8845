"""The verdict claims what the tests show, and no more."""

import pytest

from tsee.report.page import wording

OPTIONS = {"alpha": 0.05, "lags": 1, "reps": 499, "margin": 0.05}
EARLY = [{"start": "2001-01-01", "end": "2001-12-31"}]


def verdict(pvalue, stretches=(), change=0.5, adjusted=None, converged=True, finding="undecided"):
    rejected = pvalue <= 0.05
    market = {
        "verdict": {
            "pvalue": pvalue,
            "rejected": rejected,
            "changed": rejected and change <= 0.05,
            "change_pvalue": change,
            "reps": 499,
            "stretches": stretches,
        },
        "mean_slope": {"slope": -0.02, "lower": -0.07, "upper": 0.03, "finding": finding},
        "converged": converged,
    }
    found = wording.market_verdict(market, OPTIONS, adjusted)
    return found.headline, " ".join(found.paragraphs)


def test_a_rejection_gives_its_dates():
    headline, text = verdict(0.004, EARLY, change=0.01)
    assert headline == "Evidence against efficiency (p = 0.004)"
    assert "Of 499 simulated efficient markets like this one, 1 looked as predictable" in text
    assert "at some time from 2001-01-01 to 2001-12-31" in text
    assert "There is evidence that β₁ changed over time (p = 0.010)" in text
    assert "too thinly spread" in verdict(0.004)[1]
    assert "each of 5 stretches, the first" in verdict(0.004, EARLY * 5)[1]


def test_without_a_rejection_no_change_is_claimed():
    headline, text = verdict(0.2, change=0.02)
    assert headline == "No evidence against efficiency (p = 0.200)"
    assert "not proof" in text
    assert "changed" not in text


def test_small_is_told_from_unknown():
    assert "as far from zero as −0.070 cannot be ruled out" in verdict(0.2)[1]
    assert "shown to lie within ±0.05" in verdict(0.2, finding="efficient")[1]


def test_in_a_comparison_the_adjusted_p_value_decides():
    headline, text = verdict(0.04, EARLY, adjusted=0.3)
    assert headline == "No evidence against efficiency (adjusted p = 0.300)"
    assert "could be chance" in text


def test_a_fit_that_did_not_converge_is_named_first():
    assert verdict(0.2, converged=False)[1].startswith("The fit did not converge")


@pytest.mark.parametrize(("markets", "coarse"), [(25, False), (26, True)])
def test_too_few_replicates_for_the_number_of_markets(markets, coarse):
    ranking = [{"name": "m", "error": None, "verdict_pvalue_adjusted": 0.5}] * markets
    text = " ".join(wording.comparison_verdict(ranking, OPTIONS).paragraphs)
    assert ("--reps 519" in text) is coarse


def test_numbers():
    values = [0, -0.0065714, 48.26, 1234.5, 6.512e-6]
    expected = ["0", "−0.00657", "48.3", "1,234", "6.51 × 10⁻⁶"]
    assert [wording.significant(value) for value in values] == expected
    assert wording.number(-1e-9) == "0.000"
    assert [wording.percent(x) for x in (0, 0.001, 0.999, 1)] == ["0%", "< 1%", "> 99%", "100%"]
    assert [wording.p_is(p) for p in (0.0005, 0.002)] == ["p < 0.001", "p = 0.002"]

"""A record in plain words, which claim no more than the tests do."""

import math
from typing import NamedTuple

from tsee.display import level, subscript, superscript
from tsee.efficiency.verdict import INEFFICIENT, NO_EVIDENCE
from tsee.report.record import Record

_MIN_PVALUE = 0.001  # the smallest that three decimals can show
_MIN_FIXED, _MAX_FIXED = 1e-3, 1e5  # outside this range a power of ten is easier to read
_MAX_STRETCHES, _MAX_NAMES = 3, 10  # that one sentence can list


class Statement(NamedTuple):
    """A headline, and the paragraphs that support it."""

    rejected: bool
    headline: str
    paragraphs: list[str]


def number(value: float | None, decimals: int = 3) -> str:
    """A number with a true minus sign, and none on a zero. Nothing, for a missing one."""
    return "" if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def significant(value: float | None) -> str:
    """A number of any size, to at least three digits."""
    if not value:
        return number(value, 0)
    if _MIN_FIXED <= abs(value) < _MAX_FIXED:
        return number(value, max(0, 2 - math.floor(math.log10(abs(value)))))
    digits, power = f"{value:.2e}".split("e")
    return f"{number(float(digits), 2)} × 10{superscript(int(power))}"


def probability(value: float | None) -> str:
    """A p-value for a table."""
    return f"< {_MIN_PVALUE}" if value is not None and value < _MIN_PVALUE else number(value)


def p_is(value: float) -> str:
    """A p-value for a sentence."""
    return f"p {'' if value < _MIN_PVALUE else '= '}{probability(value)}"


def percent(share: float) -> str:
    """A share, never rounded to none or to all."""
    rounded = round(100 * share)
    if 0 < share < 1 and rounded in (0, 100):
        return "> 99%" if rounded else "< 1%"
    return f"{rounded}%"


def when(label: str | int) -> str:
    """A date, or the position of a return that has none."""
    return label if isinstance(label, str) else f"observation {label}"


def slopes(lags: int) -> str:
    """The slopes' symbols."""
    return "β₁" if lags == 1 else f"β₁ {'and' if lags == 2 else 'to'} β{subscript(lags)}"


def market_verdict(market: Record, options: Record, adjusted: float | None = None) -> Statement:
    """The verdict on a market. In a comparison it goes by the `adjusted` p-value."""
    verdict = market["verdict"]
    rejected = verdict["rejected"] if adjusted is None else adjusted <= options["alpha"]
    shown = p_is(verdict["pvalue"]) if adjusted is None else f"adjusted {p_is(adjusted)}"
    paragraphs = [_whether(verdict), _when(verdict, options), _how_much(market, options)]
    if verdict["rejected"] and not rejected:
        paragraphs.insert(0, "Among this many markets, what follows could be chance.")
    if not market["converged"]:
        paragraphs.insert(0, "The fit did not converge, so do not rely on this verdict.")
    headline = f"{INEFFICIENT if rejected else NO_EVIDENCE} ({shown})"
    return Statement(rejected, headline, [text for text in paragraphs if text])


def _whether(verdict: Record) -> str:
    as_strong = round(verdict["pvalue"] * (verdict["reps"] + 1)) - 1
    count = (
        f"Of {verdict['reps']:,} simulated efficient markets like this one, {as_strong or 'none'} "
        "looked as predictable."
    )
    if verdict["rejected"]:
        return f"Past returns helped to predict later ones. {count}"
    return f"{count} That is not proof of efficiency: a small or brief effect can be missed."


def _when(verdict: Record, options: Record) -> str:
    if not verdict["rejected"]:
        return ""
    spans = [f"from {when(s['start'])} to {when(s['end'])}" for s in verdict["stretches"]]
    opening = f"With {level(1 - options['alpha'])} confidence it was inefficient at some time"
    caveat = "Other dates are not shown to be efficient."
    if not spans:
        text = "The evidence is too thinly spread to single out a stretch of time."
    elif len(spans) == 1:
        text = f"{opening} {spans[0]}. {caveat}"
    else:
        ends = f", the first {spans[0]} and the last {spans[-1]}"
        which = f": {_listed(spans)}" if len(spans) <= _MAX_STRETCHES else ends
        text = f"{opening} in each of {len(spans)} stretches{which}. {caveat}"
    change = f"that {slopes(options['lags'])} changed over time ({p_is(verdict['change_pvalue'])})"
    return f"{text} There is {'' if verdict['changed'] else 'no '}evidence {change}."


def _how_much(market: Record, options: Record) -> str:
    whole = market["mean_slope"]
    if whole is None:
        return ""
    if options["lags"] == 1:
        subject = "Over the whole sample the slope β₁, which links a return to the one before,"
    else:
        subject = "Over the whole sample the sum of the slopes"
    text = f"{subject} averages {number(whole['slope'])}"
    if market["verdict"]["rejected"]:
        interval = f"{number(whole['lower'])} to {number(whole['upper'])}"
        return f"{text} ({level(1 - options['alpha'])} interval: {interval})."
    if whole["finding"] == "efficient":
        return f"{text}. That average is shown to lie within ±{options['margin']:g}."
    farthest = max(whole["lower"], whole["upper"], key=abs)
    return f"{text}. An average as far from zero as {number(farthest)} cannot be ruled out."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def distributions_text(market: Record) -> str:
    """Whether the path of β1 depends on how the largest returns are weighted."""
    both = market["two_laws"]
    if both["failure"]:
        return f"{both['failure']} So the Gaussian and the Student-t path cannot be compared."
    fit = (
        "A Student-t filter gives less weight to the largest returns than a Gaussian one. It has "
        f"{number(both['nu'], 1)} degrees of freedom here, and a log-likelihood that is "
        f"{number(abs(both['llf_gain']), 1)} {'higher' if both['llf_gain'] >= 0 else 'lower'}."
    )
    widest = (
        f"They are farthest apart on {when(both['widest_date'])}, at "
        f"{number(both['widest_normal'])} (Gaussian) and {number(both['widest_t'])} (Student-t)."
    )
    if not both["disagree"]:
        return f"{fit} The two paths of β₁ agree within their bands. {widest}"
    return (
        f"{fit} The two paths of β₁ disagree: on {percent(both['share_apart'])} of dates one lies "
        f"outside the other's band. {widest} So large and ordinary returns behave differently. The "
        "Student-t path describes an ordinary day; the verdict is about the mean of all days."
    )


def classical_text(market: Record, options: Record) -> str:
    """What the classical tests say, beside the verdict."""
    pvalues = [test["pvalue"] for test in market["classical"] if test["pvalue"] is not None]
    count = sum(pvalue <= options["alpha"] for pvalue in pvalues)
    text = (
        f"Over the whole sample, {count or 'none'} of {len(pvalues)} classical tests "
        f"reject{'s' * (count < 2)} a random walk in prices."
    )
    if market["verdict"]["rejected"] and not count:
        text += " They can miss a slope that is brief, changes sign or is drowned by outliers."
    if count and not market["verdict"]["rejected"]:
        text += " Each is a separate test, so one may reject by chance, or see what the slopes of "
        text += "this model do not. The verdict stands on its own."
    return text


def volatility_text(market: Record, options: Record) -> str:
    """How large the shocks were, and how long a change in their size lasted."""
    volatility = market["volatility"]
    median = significant(volatility["median"])
    if options["volatility"] == "constant" and "exog_variance" not in options["regressors"]:
        return f"The standard deviation of the shocks is held constant, at {median}."
    half_life = volatility["half_life"]
    if half_life:
        decay = f"half of a rise in the variance is gone after {significant(half_life)} periods"
    elif volatility["persistence"]:
        decay = "a rise in the variance does not die out"
    else:
        decay = "a rise in the variance does not carry over"
    return (
        f"The conditional standard deviation has a median of {median}, peaks at "
        f"{significant(volatility['peak'])} on {when(volatility['peak_date'])}, and ends at "
        f"{significant(volatility['last'])}, in the unit of the returns. Persistence is "
        f"{number(volatility['persistence'], 4)}, so {decay}."
    )


def checks_text(market: Record, options: Record) -> str:
    """What the diagnostics say."""

    def any_rejects(*names: str) -> bool:
        pvalues = [c["pvalue"] for c in market["checks"] if c["name"].startswith(names)]
        return any(p is not None and p <= options["alpha"] for p in pvalues)

    if any_rejects("Ljung-Box ("):
        text = "Some autocorrelation remains in the standardised errors; more lags (--lags) may "
        text += "absorb it."
    else:
        text = "No autocorrelation is detected in the standardised errors."
    if any_rejects("Ljung-Box, squares", "ARCH-LM"):
        text += " Their size still clusters, so the model of the variance misses something."
    else:
        text += " No clustering is detected in their size."
    if any_rejects("Jarque-Bera"):
        text += " They are not normal, which the bootstrap and the standard errors allow for."
    return text


def comparison_verdict(ranking: list[Record], options: Record) -> Statement:
    """The verdict on several markets, by their adjusted p-values."""
    alpha, reps = options["alpha"], options["reps"]
    tested = [row for row in ranking if row["error"] is None]
    found = [row["name"] for row in tested if row["verdict_pvalue_adjusted"] <= alpha]
    markets = f"{len(tested):,} market{'s' * (len(tested) > 1)}"
    rule = f"With the false discovery rate held at {level(alpha)}, weak-form efficiency"
    if found:
        headline = f"{INEFFICIENT} in {len(found):,} of {markets}"
        first, others = found[: _MAX_NAMES - 2], found[_MAX_NAMES - 2 :]
        named = found if len(found) <= _MAX_NAMES else [*first, f"{len(others):,} others"]
        text = f"{rule} is rejected, at least for part of the sample, for {_listed(named)}."
    else:
        headline = f"{NO_EVIDENCE} in {markets}"
        text = f"{rule} is not rejected for any of them."
    if len(found) < len(tested):
        text += " Where it is not rejected it is not proved: a small effect can be missed."
    paragraphs = [text]
    if len(tested) / (1 + reps) > alpha:
        paragraphs.append(
            f"With {reps:,} replicates no p-value falls below {1 / (1 + reps):.2g}, which is too "
            f"coarse to single out one market among {len(tested):,}, or for Holm's method to "
            f"reject any. That takes --reps {math.ceil(len(tested) / alpha) - 1} or more."
        )
    if len(tested) < len(ranking):
        more = f"{len(ranking) - len(tested):,} more"
        paragraphs.append(f"{more} could not be tested. The reasons are under the ranking.")
    return Statement(bool(found), headline, paragraphs)

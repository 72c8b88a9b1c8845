"""A record in plain words, which claim no more than the tests do."""

import math
from typing import NamedTuple

from tsee.report.record import Record

INEFFICIENT = "Evidence against efficiency"
NO_EVIDENCE = "No evidence against efficiency"

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_MOST_LISTED = 3


class Verdict(NamedTuple):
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
    if 1e-3 <= abs(value) < 1e5:
        return number(value, max(0, 2 - math.floor(math.log10(abs(value)))))
    digits, power = f"{value:.2e}".split("e")
    return f"{number(float(digits), 2)} × 10{str(int(power)).translate(_SUPERSCRIPTS)}"


def probability(value: float | None) -> str:
    """A p-value for a table."""
    return "< 0.001" if value is not None and value < 0.001 else number(value)


def p_is(value: float) -> str:
    """A p-value for a sentence."""
    return f"p {'' if value < 0.001 else '= '}{probability(value)}"


def percent(share: float) -> str:
    """A share, never rounded to none or to all."""
    rounded = round(100 * share)
    return (
        "< 1%" if share > 0 == rounded else "> 99%" if share < 1 == rounded / 100 else f"{rounded}%"
    )


def level(alpha: float) -> str:
    """0.05 as 5%."""
    return f"{100 * alpha:g}%"


def when(label: str | int) -> str:
    """A date, or the position of a return that has none."""
    return label if isinstance(label, str) else f"observation {label}"


def subscript(text: str | int) -> str:
    """Digits, lowered."""
    return str(text).translate(_SUBSCRIPTS)


def slopes(lags: int) -> str:
    """The slopes' symbols."""
    return "β₁" if lags == 1 else f"β₁ {'and' if lags == 2 else 'to'} β{subscript(lags)}"


def market_verdict(market: Record, options: Record, adjusted: float | None = None) -> Verdict:
    """The verdict on a market. In a comparison it goes by the `adjusted` p-value."""
    pvalue = market["tests"]["efficiency"]["pvalue"]
    rejected = market["rejected"] if adjusted is None else adjusted <= options["alpha"]
    shown = p_is(pvalue) if adjusted is None else f"adjusted {p_is(adjusted)}"
    paragraphs = [_evidence(market, options), _timing(market), _path(market, options)]
    if market["rejected"] and not rejected:
        paragraphs.insert(0, "Among this many markets, what follows could be chance.")
    if not market["converged"]:
        paragraphs.insert(0, "The fit did not converge, so do not rely on this verdict.")
    headline = f"{INEFFICIENT if rejected else NO_EVIDENCE} ({shown})"
    return Verdict(rejected, headline, [text for text in paragraphs if text])


def _evidence(market: Record, options: Record) -> str:
    test = market["tests"]["efficiency"]
    valid = test["reps"] - test["failed"]
    as_strong = round(test["pvalue"] * (valid + 1)) - 1
    finding = (
        "Past returns helped to predict later ones. The hypothesis that the market was weak-form "
        "efficient on every date is rejected"
        if market["rejected"]
        else "The hypothesis that the market was weak-form efficient on every date is not rejected"
    )
    caveat = (
        ""
        if market["rejected"]
        else " That is not proof of efficiency: a small effect can be missed."
    )
    return (
        f"{finding} at the {level(options['alpha'])} level: of {valid:,} simulated efficient "
        f"markets like this one, {as_strong or 'none'} looked as predictable "
        f"(calibrated {p_is(test['pvalue'])}).{caveat}"
    )


def _timing(market: Record) -> str:
    calibrated, plugin = market["periods"]["simultaneous"], market["periods"]["plugin"]
    if market["rejected"]:
        text = f"The simultaneous band finds it inefficient {_flagged(calibrated)}."
        if calibrated[-1]["efficient"]:
            text += f" From {when(calibrated[-1]['start'])} on, that band shows no evidence "
            text += "against efficiency."
        if _share(plugin):
            text += " The pointwise band of the literature, which does not allow for looking at "
            text += f"many dates, finds it inefficient {_flagged(plugin)}."
        return text
    if _share(plugin):
        return (
            f"The pointwise band of the literature finds it inefficient {_flagged(plugin)}. That "
            "band does not allow for looking at many dates, and the one that does flags none."
        )
    return "Neither the simultaneous band nor the pointwise band of the literature flags any date."


def _share(periods: list[Record]) -> float:
    return sum(p["nobs"] for p in periods if not p["efficient"]) / sum(p["nobs"] for p in periods)


def _flagged(periods: list[Record]) -> str:
    if _share(periods) == 1:
        return "throughout"
    flagged = [p for p in periods if not p["efficient"]]
    spans = [_span(period) for period in flagged]
    if len(spans) > _MOST_LISTED:
        spans = [f"in {len(spans)} periods, the last {spans[-1]}"]
    return f"{_listed(spans)} ({percent(_share(periods))} of the sample)"


def _span(period: Record) -> str:
    start, end = when(period["start"]), when(period["end"])
    return f"on {start}" if start == end else f"from {start} to {end}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _path(market: Record, options: Record) -> str:
    beta = market["beta"]
    first, last = number(beta["first"]), number(beta["last"])
    path = f"is {last} at both ends" if first == last else f"starts at {first} and ends at {last}"
    return (
        f"The slope β₁, which links a return to the one before, {path} (pointwise "
        f"{level(1 - options['alpha'])} interval on the last date: {number(beta['last_lower'])} to "
        f"{number(beta['last_upper'])}). {_change(market, options)}"
    )


def _change(market: Record, options: Record) -> str:
    pvalue = market["tests"]["constancy"]["pvalue"]
    change = f"evidence that {slopes(options['lags'])} changed over time ({p_is(pvalue)})"
    if pvalue > options["alpha"]:
        return f"There is no {change}."
    if market["rejected"]:
        return f"There is {change}."
    return (
        f"A separate test does find {change}. A slope that changed was not always zero, so this "
        "points the other way, though no date can be singled out."
    )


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
    """What the diagnostics and the variance ratios say."""

    def any_rejects(*names: str) -> bool:
        pvalues = [c["pvalue"] for c in market["checks"] if c["name"].startswith(names)]
        return any(p is not None and p <= options["alpha"] for p in pvalues)

    findings = [
        "Some autocorrelation remains in the standardised errors; more lags (--lags) may absorb it."
        if any_rejects("Ljung-Box (")
        else "No autocorrelation is detected in the standardised errors.",
        "Their size still clusters, so the model of the variance misses something."
        if any_rejects("Ljung-Box, squares", "ARCH-LM")
        else "No clustering is detected in their size.",
    ]
    if any_rejects("Jarque-Bera"):
        findings.append(
            "They are not normal, which the bootstrap and the standard errors allow for."
        )
    findings.append(
        "Over the whole sample, a variance-ratio test rejects a random walk in prices."
        if any_rejects("Variance ratio")
        else "Over the whole sample, no variance-ratio test rejects a random walk in prices."
    )
    return " ".join(findings)


def comparison_verdict(ranking: list[Record], options: Record) -> Verdict:
    """The verdict on several markets, by their adjusted p-values."""
    alpha, reps = options["alpha"], options["reps"]
    tested = [row for row in ranking if row["error"] is None]
    found = [row["name"] for row in tested if row["pvalue_adjusted"] <= alpha]
    markets = f"{len(tested):,} market{'s' * (len(tested) > 1)}"
    rule = f"With the false discovery rate held at {level(alpha)}, weak-form efficiency"
    if found:
        headline = f"{INEFFICIENT} in {len(found):,} of {markets}"
        named = found if len(found) <= 10 else [*found[:8], f"{len(found) - 8:,} others"]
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
        paragraphs.append(
            f"{len(ranking) - len(tested):,} more could not be tested. The reasons are under the "
            "ranking."
        )
    return Verdict(bool(found), headline, paragraphs)

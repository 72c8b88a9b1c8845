"""The printed tables, made from a record."""

from tsee.report import wording
from tsee.report.record import Record
from tsee.report.wording import level, number, probability, significant
from tsee.text import Table

_BANDS = {"simultaneous": "Simultaneous", "plugin": "Pointwise"}


def market_tables(market: Record, options: Record) -> dict[str, Table]:
    """The tables of one market, by the stem of their files."""
    return {
        "periods": _periods(market, options),
        "parameters": _parameters(market),
        "tests": _tests(market, options),
    }


def _periods(market: Record, options: Record) -> Table:
    rows = [
        [
            "" if position else band,
            str(period["start"]),
            str(period["end"]),
            "No evidence" if period["efficient"] else "Inefficient",
            number(period["nobs"], 0),
            number(period["mean_beta"]),
        ]
        for method, band in _BANDS.items()
        for position, period in enumerate(market["periods"][method])
    ]
    one_lag = options["lags"] == 1
    return Table(
        f"Efficiency periods of {market['name']}, by the {level(1 - options['alpha'])} bands",
        ["Band", "From", "To", "Finding", "Returns", "Mean β₁" if one_lag else "Mean sum"],
        rows,
        "llllrr",
        "No evidence means no evidence against efficiency: "
        + (
            "the band includes zero."
            if one_lag
            else "the slopes are jointly indistinguishable from zero. The mean is of their sum."
        ),
    )


def _parameters(market: Record) -> Table:
    rows = []
    for parameter in market["parameters"]:
        symbol, meaning = parameter["symbol"], parameter["meaning"]
        se = significant(parameter["se"]) or ("at bound" if parameter["at_bound"] else "n/a")
        pvalue = probability(parameter["pvalue"]) if parameter["has_test"] else ""
        rows.append([symbol, significant(parameter["estimate"]), se, pvalue, meaning])
    return Table(
        f"Quasi-maximum-likelihood estimates for {market['name']}",
        ["", "Estimate", "Std. error", "p-value", "Meaning"],
        rows,
        "lrrrl",
        f"{market['nobs']:,} observations; log-likelihood {number(market['llf'], 2)}, AIC "
        f"{number(market['aic'], 2)}, BIC {number(market['bic'], 2)}. Sandwich standard errors. "
        "A z-test does not apply on a bound, nor to a drift variance, for which there is the test "
        "of constancy.",
    )


def _tests(market: Record, options: Record) -> Table:
    slopes = wording.slopes(options["lags"])
    nulls = {
        "Efficiency": f"{slopes} zero on every date",
        "Constancy": f"No drift in {slopes}",
        "Ljung-Box": "Errors uncorrelated",
        "Ljung-Box, squares": "Squared errors uncorrelated",
        "ARCH-LM": "No ARCH left in the errors",
        "Jarque-Bera": "Errors normal",
        "Variance ratio": "Prices a random walk",
    }
    rows = [
        [
            t["name"],
            number(t["statistic"], 2),
            probability(t["pvalue"]),
            nulls[t["name"].split(" (")[0]],
        ]
        for t in all_tests(market)
    ]
    distance = "|t|" if options["lags"] == 1 else "Wald distance"
    failed = sum(test["failed"] for test in market["tests"].values())
    return Table(
        f"Tests, diagnostics and cross-checks for {market['name']}",
        ["Test", "Statistic", "p-value", "Null hypothesis"],
        rows,
        "lrrl",
        f"The statistic for efficiency is the largest {distance} on any date, and that for "
        "constancy a likelihood ratio. Their p-values come from "
        f"{options['reps']:,} refits each on returns with random signs (seed {options['seed']}; "
        f"{failed or 'none'} failed). Errors are standardised. In "
        "brackets: the lags, or the horizon.",
    )


def all_tests(market: Record) -> list[Record]:
    """The name, statistic and p-value of each bootstrap test and each check."""
    return [
        {"name": name.capitalize(), "statistic": test["statistic"], "pvalue": test["pvalue"]}
        for name, test in market["tests"].items()
    ] + market["checks"]


def ranking_table(ranking: list[Record], options: Record) -> Table:
    """The markets that were tested, from the strongest evidence against efficiency."""
    rows = [
        [
            str(row["rank"]),
            row["name"] + (" †" if row["warnings"] else ""),
            probability(row["pvalue_adjusted"]),
            probability(row["pvalue_holm"]),
            probability(row["pvalue"]),
            number(row["statistic"], 2),
            wording.percent(row["flagged_share"]),
            number(row["last_beta"]),
            number(row["nobs"], 0),
        ]
        for row in ranking
        if row["error"] is None
    ]
    return Table(
        "Markets ranked by the evidence against efficiency",
        ["", "Market", "Adj. p", "Holm p", "Raw p", "Statistic", "Flagged", "Last β₁", "Obs."],
        rows,
        "rlrrrrrrr",
        f"Raw p-values come from {options['reps']:,} bootstrap refits of each market (seed "
        f"{options['seed']}), and ties are ranked by the statistic. Adj. p is Benjamini and "
        "Hochberg's, for the false discovery rate; Holm's is for the chance of any false "
        f"rejection. Flagged is the share of dates that the market's own "
        f"{level(1 - options['alpha'])} simultaneous band finds inefficient."
        + (" † See this market's warnings." if any(row["warnings"] for row in ranking) else ""),
    )

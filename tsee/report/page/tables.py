"""The printed tables, made from a record."""

from tsee.display import Table, level
from tsee.report.page import wording
from tsee.report.page.wording import number, probability, significant
from tsee.report.record import Record

_BANDS = {"simultaneous": "Simultaneous", "plugin": "Pointwise"}


def market_tables(market: Record, options: Record) -> dict[str, Table]:
    """The tables of one market that have any rows, by the stem of their files."""
    found = {
        "stretches": _stretches(market, options),
        "events": _events(market, options),
        "classical": _classical(market, options),
        "periods": _periods(market, options),
        "parameters": _parameters(market),
        "tests": tests_table(market, options, all_tests(market)),
    }
    return {stem: table for stem, table in found.items() if table.rows}


def _stretches(market: Record, options: Record) -> Table:
    rows = []
    for stretch in market["verdict"]["stretches"]:
        pattern = "Moves continue" if stretch["slope"] > 0 else "Moves reverse"
        pattern += f" at lag {stretch['lag']}" if "lag" in stretch else ""
        nobs, slope = number(stretch["nobs"], 0), number(stretch["slope"])
        rows.append([str(stretch["start"]), str(stretch["end"]), nobs, slope, pattern])
    return Table(
        f"Stretches that hold inefficiency in {market['name']}",
        ["From", "To", "Returns", "Slope", "Pattern"],
        rows,
        "llrrl",
        f"With {level(1 - options['alpha'])} confidence, every stretch holds at least one "
        "inefficient date. Each is the shortest that shows it, so inefficiency may have lasted "
        "longer. A stretch was picked for its slope, which therefore overstates.",
    )


def _events(market: Record, options: Record) -> Table:
    labels = {"efficient": f"Efficient within ±{options['margin']:g}"}
    rows = []
    for period in market["events"]:
        finding = labels.get(period["finding"], period["finding"].capitalize())
        slope = number(period["slope"]), f"{number(period['lower'])} to {number(period['upper'])}"
        change = number(period["change"]), probability(period["change_pvalue"])
        rows.append([period["event"], str(period["start"]), finding, *slope, *change])
    interval = f"{level(1 - options['alpha'])} interval"
    joint = " The p-values and the findings are for all slopes jointly."
    return Table(
        f"The slope of {market['name']} before and after each event",
        ["Event", "From", "Finding", _mean_label(options), interval, "Change", "p"],
        rows,
        "lllrrrr",
        "A period runs to the next event, and its change is from the period before. Efficient "
        "means that two one-sided tests put the mean slope inside the margin. Undecided means that "
        "it could be zero, and could exceed the margin. Each row is a test of its own, and holds "
        "only for dates that were not read off these returns."
        + (joint if options["lags"] > 1 else ""),
    )


def _classical(market: Record, options: Record) -> Table:
    return Table(
        f"Classical tests of a random walk for {market['name']}",
        ["Test", "Statistic", "p-value"],
        [_test_cells(test) for test in market["classical"]],
        "lrr",
        f"Choi's variance ratio with Kim's wild bootstrap ({options['reps']:,} replicates); "
        "Escanciano and Lobato's portmanteau; Chow and Denning's test at horizons 2, 5 and 10; and "
        "runs about the median, which tests independence and not the mean.",
    )


def _periods(market: Record, options: Record) -> Table:
    rows = []
    for method, band in _BANDS.items():
        for position, period in enumerate(market["periods"][method]):
            ends = str(period["start"]), str(period["end"])
            finding = "Not flagged" if period["efficient"] else "Flagged"
            nobs, mean = number(period["nobs"], 0), number(period["mean_beta"])
            rows.append(["" if position else band, *ends, finding, nobs, mean])
    single = "the band includes zero."
    joint = "the slopes are jointly indistinguishable from zero. The mean is of their sum."
    return Table(
        f"Periods of {market['name']} that each band flags at the {level(options['alpha'])} level",
        ["Band", "From", "To", "Finding", "Returns", _mean_label(options)],
        rows,
        "llllrr",
        "Not flagged means only that " + (joint if options["lags"] > 1 else single),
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


def tests_table(market: Record, options: Record, tests: list[Record]) -> Table:
    """The table of `tests`, which are some of `all_tests`."""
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
    rows = [[*_test_cells(test), nulls[test["name"].split(" (")[0]]] for test in tests]
    distance = "|t|" if options["lags"] == 1 else "Wald distance"
    failed = sum(test["failed"] for test in market["tests"].values())
    notes = {
        "Efficiency": f"The statistic for efficiency is the largest {distance} on any date, and "
        "that for constancy a likelihood ratio. Their p-values come from "
        f"{options['reps']:,} refits each on returns with random signs (seed {options['seed']}; "
        f"{failed or 'none'} failed).",
        "Jarque-Bera": "Errors are standardised. In brackets: the lags, or the horizon.",
    }
    return Table(
        f"Tests, diagnostics and cross-checks for {market['name']}",
        ["Test", "Statistic", "p-value", "Null hypothesis"],
        rows,
        "lrrl",
        " ".join(notes[test["name"]] for test in tests if test["name"] in notes),
    )


def _test_cells(test: Record) -> list[str]:
    return [test["name"], number(test["statistic"], 2), probability(test["pvalue"])]


def _mean_label(options: Record) -> str:
    return "Mean β₁" if options["lags"] == 1 else "Mean sum"


def bootstrap_tests(market: Record) -> list[Record]:
    """The name, statistic and p-value of the tests of efficiency and of constancy."""
    return [
        {"name": name.capitalize(), "statistic": test["statistic"], "pvalue": test["pvalue"]}
        for name, test in market["tests"].items()
    ]


def all_tests(market: Record) -> list[Record]:
    """The `bootstrap_tests`, and then the diagnostics and cross-checks."""
    return bootstrap_tests(market) + market["checks"]


def ranking_table(ranking: list[Record], options: Record) -> Table:
    """The markets that were tested, from the strongest evidence against efficiency."""
    rows = []
    for row in (row for row in ranking if row["error"] is None):
        name = row["name"] + (" †" if row["warnings"] else "")
        pvalues = [probability(row[f"verdict_pvalue{kind}"]) for kind in ("_adjusted", "_holm", "")]
        when = ["", "", ""]
        if row["verdict_pvalue_adjusted"] <= options["alpha"]:
            ends = row["stretches_start"], row["stretches_end"]
            span = " to ".join(str(end)[:7] for end in ends) if row["stretches"] else ""
            when = ["Yes" if row["changed"] else "Not shown", str(row["stretches"]), span]
        rows.append([str(row["rank"]), name, *pvalues, *when, number(row["nobs"], 0)])
    return Table(
        "Markets ranked by the evidence against efficiency",
        ["", "Market", "Adj. p", "Holm p", "Raw p", "Changed", "Stretches", "Within", "Obs."],
        rows,
        "rlrrrrrrr",
        f"Raw p-values are those of each market's verdict ({options['reps']:,} replicates, seed "
        f"{options['seed']}), and ties are ranked by the largest |t|. Adj. p is Benjamini and "
        "Hochberg's, for the false discovery rate; Holm's is for the chance of any false "
        "rejection. Where adj. p rejects, the table says whether the slope changed, and how many "
        "stretches hold inefficiency."
        + (" † See this market's warnings." if any(row["warnings"] for row in ranking) else ""),
    )

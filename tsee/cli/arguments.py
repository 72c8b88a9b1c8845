"""The command line. Nothing heavy is imported here, so ``--help`` answers at once."""

import argparse
import math
import re
from collections.abc import Callable
from typing import NoReturn

from tsee import __version__
from tsee.io.dates import FREQUENCIES
from tsee.kalman.backends import BACKENDS
from tsee.tee.components import choices

_MAX_FRACTION = 0.5  # a larger --alpha or --margin is a slip, such as 0.95 for 0.05
_REGRESSORS = {
    "exog": "regressors with constant effects",
    "exog_drift": "regressors whose effects drift",
    "exog_variance": "regressors in the variance",
}

_SOURCES = """\
sources:
  prices.csv, prices.xlsx   a price file as you downloaded it
  *.csv                     every file that matches, in any shell
  yahoo:TICKER, moex:SECID  fetched from Yahoo Finance or the Moscow Exchange
  stoxx50, rtsi             short for yahoo:^STOXX50E and moex:RTSI
  sp500, nasdaq             examples that need no network

regressors:
  table.csv                 a column of dates, and columns that are used as they stand
  returns:prices.csv        the returns of a price file
  sp500, yahoo:TICKER, ...  the returns of that source
"""
_EXAMPLES = """\
examples:
  tsee report                         report on the NASDAQ example
  tsee report prices.csv -o out       write out/report.html
  tsee report markets/ --start 2005   compare every file in a folder
  tsee fit sp500                      print the estimates
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tsee: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of ``tsee fit`` and ``tsee report``."""
    parser = _Parser(
        prog="tsee",
        description="When was a market weak-form efficient? The test for evolving efficiency.",
        epilog=f"{_SOURCES}\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tsee {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")

    def add_command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s [options] {'SOURCE' if name == 'fit' else '[SOURCE ...]'}",
            prog=f"tsee {name}",
            epilog=_SOURCES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    report = add_command("report", "write a report on one market, or a comparison of several")
    report.add_argument(
        "sources",
        nargs="*",
        metavar="SOURCE",
        help="one or more sources, or folders of price files (default: the NASDAQ example)",
    )
    report.add_argument(
        "-o",
        "--output",
        default="tsee-report",
        metavar="DIR",
        help="the folder to write (default: %(default)s)",
    )
    report.add_argument(
        "--scheduler", metavar="ADDRESS", help="run a comparison on this Dask cluster"
    )
    report.add_argument(
        "--event",
        action="append",
        type=_event,
        default=[],
        dest="events",
        metavar="DATE[=LABEL]",
        help="compare the slope before and after this date, and mark it; may be repeated",
    )
    report.add_argument(
        "--margin",
        type=_fraction("a slope"),
        default=0.05,
        metavar="X",
        help="the largest mean slope that counts as efficient (default: 0.05)",
    )
    _add_shared(report, reps=499)

    fit = add_command("fit", "fit one market and print the estimates")
    fit.add_argument("sources", nargs=1, metavar="SOURCE", help="see below")
    fit.add_argument("--json", action="store_true", help="print JSON, as in a report's result.json")
    _add_shared(fit, reps=0)
    return parser


def reproducing_command(arguments: argparse.Namespace) -> list[str]:
    """The words of a command that gives the same numbers, whatever a later release's defaults.

    It leaves out where the work was done and where it went, which change nothing.
    """
    valued: tuple[str, ...] = ("start", "end", "frequency", "table", "decimal")
    valued += ("lags", "volatility", "dist", "backend")
    values = [(name, getattr(arguments, name)) for name in (*valued, "reps", "seed", "alpha")]
    values += [("column", column) for column in arguments.columns or []]
    values += [("in-mean", arguments.in_mean if isinstance(arguments.in_mean, str) else None)]
    for role in _REGRESSORS:
        values += [(role.replace("_", "-"), source) for source in getattr(arguments, role) or []]
    if arguments.command == "report":
        values += [("event", "=".join(filter(None, event.values()))) for event in arguments.events]
        values += [("margin", arguments.margin)]
    switches = {
        "--returns": arguments.holds_returns,
        "--dayfirst": arguments.dayfirst is True,
        "--monthfirst": arguments.dayfirst is False,
        "--no-in-mean": not arguments.in_mean,
    }
    return [
        "tsee",
        arguments.command,
        *(f"./{source}" if source.startswith("-") else source for source in arguments.sources),
        *(f"--{name}={value}" for name, value in values if value is not None),
        *(switch for switch, given in switches.items() if given),
    ]


def _add_shared(parser: argparse.ArgumentParser, reps: int) -> None:
    add = parser.add_argument
    add("-j", "--jobs", type=_at_least(1), metavar="N", help="cores to use (default: all)")
    add("-q", "--quiet", action="store_true", help="show no progress, only warnings and errors")

    data = parser.add_argument_group("data")
    add = data.add_argument
    add("--start", metavar="DATE", help="the first date to use: 2005, 2005-03 or 2005-03-14")
    add("--end", metavar="DATE", help="the last date to use")
    add("--frequency", choices=FREQUENCIES, help="of the returns (default: as in the source)")
    add(
        "--returns",
        action="store_true",
        dest="holds_returns",
        help="the file holds returns, not prices",
    )
    add(
        "--column",
        action="append",
        dest="columns",
        metavar="NAME",
        help="the column or ticker to read; may be repeated",
    )
    add("--table", metavar="NAME", help="one of a file's tables or sheets, by number or title")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add = data.add_mutually_exclusive_group().add_argument
    add("--dayfirst", action="store_const", const=True, help="01/02/2020 is 1 February")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is 2 January")

    add = parser.add_argument_group("model").add_argument
    add("--lags", type=_at_least(0), default=1, metavar="N", help="lagged returns (default: 1)")
    add(
        "--volatility",
        choices=choices("volatility"),
        default="garch",
        help="the model of the variance (default: garch)",
    )
    add(
        "--dist",
        choices=choices("distribution"),
        default="normal",
        help="the errors' distribution; the tests always use the normal fit (default: normal)",
    )
    add(
        "--in-mean",
        choices=choices("premium"),
        default=True,
        help="what of the variance the risk premium follows (default: var)",
    )
    add("--no-in-mean", action="store_false", dest="in_mean", help="leave out the risk premium")
    for role, purpose in _REGRESSORS.items():
        flag = "--" + role.replace("_", "-")
        add(flag, action="append", metavar="REGRESSORS", help=f"{purpose}; may be repeated")
    add(
        "--backend",
        choices=BACKENDS,
        default="ud",
        metavar="NAME",
        help=f"the Kalman filter: {', '.join(BACKENDS)} (default: ud)",
    )

    add = parser.add_argument_group("tests").add_argument
    add(
        "--reps",
        type=_at_least(1 if reps else 0),
        default=reps,
        metavar="N",
        help=f"bootstrap replicates (default: {reps or '0, which skips the bootstrap tests'})",
    )
    add("--seed", type=_at_least(0), default=0, metavar="N", help="of the bootstrap (default: 0)")
    level = _fraction("a level")
    add("--alpha", type=level, default=0.05, metavar="P", help="the level (default: 0.05)")


def _at_least(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text!r}")
        return int(text)

    return convert


def _fraction(what: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 < value <= _MAX_FRACTION:
            limits = f"such as 0.05, at most {_MAX_FRACTION}"
            raise argparse.ArgumentTypeError(f"give {what} {limits}, not {text!r}")
        return value

    return convert


def _event(text: str) -> dict[str, str]:
    date, _, label = (part.strip() for part in text.partition("="))
    if not re.fullmatch(r"\d+|\d{4}-\d\d(-\d\d([ T][\d:]+)?)?", date):
        raise argparse.ArgumentTypeError(f"give a date such as 2008-09-15=Lehman, not {text!r}")
    return {"date": date, "label": label}

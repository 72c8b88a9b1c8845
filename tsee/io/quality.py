"""Signs that a series of returns will mislead the test. Each check returns its messages."""

import numpy as np
import pandas as pd

from tsee._arrays import Array
from tsee._errors import warn_of_data
from tsee.io.provenance import NO_CLOSE_DAYS
from tsee.io.text.messages import format_list, format_row

MAD_TO_SIGMA = 1.4826  # a normal standard deviation over its median absolute deviation
SPLIT_FACTOR = 1.4  # just under 3 for 2, the smallest common split

# Moves are measured in standard deviations of their neighbours, so a crisis is judged by itself.
_NEIGHBOURS = 41  # a month on either side
_FEWEST = 5  # moves, steps or zeros; fewer make no median and no pattern
_SPLIT_SIGMAS, _TICK_SIGMAS = 8, 10  # few real moves are so large; a split has a size too
_EXTREME_SIGMAS = 40  # for returns of unknown unit, which cannot be compared with `SPLIT_FACTOR`
_TICK_REMAINDER = 0.25  # of a bad tick after the next move, which has a real return in it too
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
_SPLIT_TOLERANCE = 6  # percent; the real return of the day on which a stock splits
_LARGEST_LOG = 700  # exp overflows above 709

_DAY = 86_400.0
_LONG_GAP = 14 * _DAY  # longer than any run of holidays
_GAP_STEPS = 3.5  # local steps; longer than a gap of two missing weeks or months
_STEP_WINDOW = 15  # steps in a local median: three weeks, so that holidays do not move it
_FREQUENCY_CHANGE = 4  # weeks to months, the smallest change; a weekend is only 3 days

# Liquid markets stay well below these shares and runs of zero returns.
_ZEROS_OVERALL, _ZEROS_IN_A_YEAR, _ZEROS_IN_A_ROW = 0.10, 0.25, 10
_YEAR = 250  # trading days
_WORSE_YEAR = 1.5  # times the overall share; a year below that adds nothing to the message

# Returns have autocorrelations far below either. Log prices can be negative, and are near 1.
_POSITIVE_PRICE_AUTOCORRELATION, _PRICE_AUTOCORRELATION = 0.5, 0.97
_POSITIVE_RETURNS = 20  # so many are all positive once in a million samples


def warn_of_prices(returns: Array) -> None:
    """Warn if the returns given to a model or a test, none missing, are as persistent as prices."""
    centered = returns - returns.mean()
    autocorrelation = (centered[1:] * centered[:-1]).sum() / (centered**2).sum()
    limit = _POSITIVE_PRICE_AUTOCORRELATION if returns.min() > 0 else _PRICE_AUTOCORRELATION
    if autocorrelation > limit:
        warn_of_data(
            f"These look like prices, not returns (autocorrelation {autocorrelation:.2f}). "
            "Pass tsee.log_returns(prices)."
        )


def check_signs(returns: pd.Series) -> list[str]:
    """Find a file of prices, or of gross returns, which `warn_of_prices` would let pass."""
    if len(returns) < _POSITIVE_RETURNS or not (returns > 0).all():
        return []
    return [
        "Every value is positive, so these look like prices or gross returns. For prices, leave "
        "out holds_returns (--returns)."
    ]


def check_moves(returns: pd.Series, *, log_percent: bool) -> list[str]:
    """Find bad ticks and, if the unit is known to be 100 · Δ ln price, splits."""
    moves = returns.to_numpy()
    size = np.abs(moves)
    scores = size / _local_deviation(size)
    undone = np.abs(moves[:-1] + moves[1:]) < _TICK_REMAINDER * size[:-1]
    ticks = np.flatnonzero(undone & (scores[:-1] > _TICK_SIGMAS))
    messages = []
    if ticks.size:
        dates = format_list(returns.index[ticks], format_row)
        messages.append(
            f"Likely bad tick on {dates}: a very large move is undone by the next. This fakes "
            "negative autocorrelation; check the price, and correct or remove it."
        )
    splits = (scores > _SPLIT_SIGMAS) & (size > 100 * np.log(SPLIT_FACTOR))
    jumps = splits if log_percent else scores > _EXTREME_SIGMAS
    jumps[np.concatenate([ticks, ticks + 1])] = False
    if jumps.any() and log_percent:
        described = format_list([_describe_jump(*item) for item in returns[jumps].items()])
        messages.append(
            f"Likely split, change of units or bad price on {described}. Use adjusted prices, "
            "unless the move was real."
        )
    elif jumps.any():
        dates = format_list(returns.index[jumps], format_row)
        messages.append(f"Extreme return on {dates}. Check for a split or a missing-value code.")
    return messages


def _local_deviation(size: np.ndarray) -> np.ndarray:
    """A robust standard deviation around each move, from the moves that are not zero."""
    moved = pd.Series(np.where(size > 0, size, np.nan))
    local = moved.rolling(_NEIGHBOURS, center=True, min_periods=_FEWEST).median()
    overall = moved.median() if moved.count() >= _FEWEST else np.inf
    return MAD_TO_SIGMA * local.fillna(overall).to_numpy()


def _describe_jump(label: object, move: float) -> str:
    distance = np.abs(100 * np.log(_SPLIT_RATIOS) - abs(move))
    if distance.min() > _SPLIT_TOLERANCE:
        return f"{format_row(label)} (price × {np.exp(min(move / 100, _LARGEST_LOG)):.3g})"
    more, fewer = _SPLIT_RATIOS[distance.argmin()].as_integer_ratio()
    new, old = (more, fewer) if move < 0 else (fewer, more)
    return f"{format_row(label)} (about {new} for {old})"


def check_spacing(dates: pd.Index) -> list[str]:
    """Find long gaps and changes of frequency."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return []
    steps = (dates[1:] - dates[:-1]).total_seconds().to_numpy()
    usual = np.quantile(steps, 0.5, method="lower")
    window = pd.Series(steps).rolling(_STEP_WINDOW, center=True, min_periods=_STEP_WINDOW // 2 + 1)
    local = window.median().fillna(usual).to_numpy()
    ratio = local / usual
    changed = (ratio >= _FREQUENCY_CHANGE) | (ratio <= 1 / _FREQUENCY_CHANGE)
    stretches = [
        f"{_duration(np.median(steps[a:b]))} from {_span(dates, a, b)}"
        for a, b in _runs(changed)
        if b - a >= _FEWEST
    ]
    messages = []
    if stretches:
        messages.append(
            f"The frequency changes: the usual step is {_duration(usual)}, but it is "
            f"{format_list(stretches, limit=3)}. Use one stretch (start, end) or the coarser "
            "frequency."
        )
    gaps = np.flatnonzero(steps > np.maximum(_LONG_GAP, _GAP_STEPS * local))
    if gaps.size:
        spans = format_list(gaps, lambda i: f"{_span(dates, i, i + 1)} ({_duration(steps[i])})")
        messages.append(f"Long gap from {spans}. The move across a gap counts as one return.")
    return messages


def _span(labels: pd.Index, first: int, last: int) -> str:
    return f"{format_row(labels[first])} to {format_row(labels[last])}"


def _duration(seconds: float) -> str:
    units = {"day": _DAY, "hour": 3600, "minute": 60}
    unit = next((unit for unit, length in units.items() if seconds >= length), "second")
    count = f"{seconds / units.get(unit, 1):.4g}"
    return f"{count} {unit}" + ("" if count == "1" else "s")


def _runs(flags: np.ndarray) -> np.ndarray:
    """The start and the end (exclusive) of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def check_zeros(returns: pd.Series, frequency: str | None = None) -> list[str]:
    """Find a large share of zero returns, overall or in one stretch."""
    given = len(returns)
    if frequency in (None, "daily"):
        returns = _with_no_close_days(returns)
    no_close = len(returns) - given
    zero = returns.to_numpy() == 0
    dates = returns.index
    findings = []
    if zero.sum() >= _FEWEST and zero.mean() > _ZEROS_OVERALL:
        findings.append(f"{zero.mean():.0%} of the returns from {_span(dates, 0, -1)} are zero")
    if len(zero) > _YEAR:
        total = np.concatenate([[0], np.cumsum(zero)])
        shares = (total[_YEAR:] - total[:-_YEAR]) / _YEAR
        worst = int(shares.argmax())
        if shares[worst] > max(_ZEROS_IN_A_YEAR, _WORSE_YEAR * zero.mean()):
            where = _span(dates, worst, worst + _YEAR - 1)
            findings.append(f"{shares[worst]:.0%} of the returns from {where} are zero")
    first, end = max(_runs(zero), key=lambda run: run[1] - run[0], default=(0, 0))
    if end - first >= _ZEROS_IN_A_ROW:
        where = _span(dates, first, end - 1)
        findings.append(f"there are {end - first} zero returns in a row from {where}")
    if not findings:
        return []
    if no_close:
        findings.append(f"that counts {no_close:,} trading days with no close")
    return [
        f"Thin trading: {'; '.join(findings)}. Stale prices fake predictability; try weekly "
        "returns or another period."
    ]


def _with_no_close_days(returns: pd.Series) -> pd.Series:
    """Add a zero for each day on which the exchange was open but gave no price."""
    if NO_CLOSE_DAYS not in returns.attrs or not isinstance(returns.index, pd.DatetimeIndex):
        return returns
    no_close = pd.DatetimeIndex(returns.attrs[NO_CLOSE_DAYS], tz=returns.index.tz)
    inside = no_close[(no_close > returns.index[0]) & (no_close < returns.index[-1])]
    return returns.reindex(returns.index.union(inside), fill_value=0.0)

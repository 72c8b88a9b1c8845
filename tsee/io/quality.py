"""Signs that a series of returns will mislead the test. Each check gives messages with dates."""

import numpy as np
import pandas as pd

from tsee.io.provenance import IDLE_DAYS, some, when

# Moves are measured in standard deviations of their neighbours, so a crisis is judged by itself.
_NEIGHBOURS = 41
_JUMP = 8
_TICK = 10
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
_SMALLEST_JUMP = 100 * np.log(1.4)

_DAY = 86_400.0
_LONG_GAP = 14 * _DAY
_FREQUENCY_CHANGE = 4

_YEAR = 250
_ZEROS_OVERALL = 0.10
_ZEROS_IN_A_YEAR = 0.25
_ZEROS_IN_A_ROW = 10


def check_moves(returns: pd.Series, *, log_percent: bool) -> list[str]:
    """Find bad ticks and, if the unit is known to be 100 · Δ ln price, splits."""
    moves = returns.to_numpy()
    size = np.abs(moves)
    scores = size / _local_deviation(size)
    undone = np.abs(moves[:-1] + moves[1:]) < 0.25 * size[:-1]
    ticks = np.flatnonzero(undone & (scores[:-1] > _TICK))
    messages = []
    if ticks.size:
        dates = some([when(label) for label in returns.index[ticks]])
        messages.append(
            f"Likely bad tick on {dates}: a very large move is undone by the next. This fakes "
            "negative autocorrelation; check the price, and correct or remove it."
        )
    jumps = (scores > _JUMP) & (size > _SMALLEST_JUMP) if log_percent else scores > 5 * _JUMP
    jumps[np.concatenate([ticks, ticks + 1])] = False
    if jumps.any() and log_percent:
        described = some([_describe_jump(*item) for item in returns[jumps].items()])
        messages.append(
            f"Likely split, change of units or bad price on {described}. Use adjusted prices, "
            "unless the move was real."
        )
    elif jumps.any():
        dates = some([when(label) for label in returns.index[jumps]])
        messages.append(f"Extreme return on {dates}. Check for a split or a missing-value code.")
    return messages


def _local_deviation(size: np.ndarray) -> np.ndarray:
    """A robust standard deviation around each move, from the moves that are not zero."""
    moved = pd.Series(np.where(size > 0, size, np.nan))
    local = moved.rolling(_NEIGHBOURS, center=True, min_periods=5).median()
    overall = moved.median() if moved.count() >= 5 else np.inf
    return 1.4826 * local.fillna(overall).to_numpy()


def _describe_jump(label: object, move: float) -> str:
    distance = np.abs(100 * np.log(_SPLIT_RATIOS) - abs(move))
    if distance.min() > 6:
        return f"{when(label)} (price × {np.exp(min(move / 100, 700)):.3g})"
    more, fewer = _SPLIT_RATIOS[distance.argmin()].as_integer_ratio()
    new, old = (more, fewer) if move < 0 else (fewer, more)
    return f"{when(label)} (about {new} for {old})"


def check_spacing(dates: pd.Index) -> list[str]:
    """Find long gaps and changes of frequency."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return []
    steps = (dates[1:] - dates[:-1]).total_seconds().to_numpy()
    usual = np.quantile(steps, 0.5, method="lower")
    local = pd.Series(steps).rolling(15, center=True, min_periods=8).median().fillna(usual)
    ratio = local.to_numpy() / usual
    changed = (ratio >= _FREQUENCY_CHANGE) | (ratio <= 1 / _FREQUENCY_CHANGE)
    stretches = [
        f"{_duration(np.median(steps[a:b]))} from {when(dates[a])} to {when(dates[b])}"
        for a, b in _runs(changed)
        if b - a >= 5
    ]
    messages = []
    if stretches:
        messages.append(
            f"The frequency changes: the usual step is {_duration(usual)}, but it is "
            f"{some(stretches, 3)}. Use one stretch (start, end) or the coarser frequency."
        )
    gaps = np.flatnonzero(steps > np.maximum(_LONG_GAP, 3.5 * local.to_numpy()))
    if gaps.size:
        spans = [f"{when(dates[i])} to {when(dates[i + 1])} ({_duration(steps[i])})" for i in gaps]
        messages.append(f"Long gap from {some(spans)}. The move across a gap counts as one return.")
    return messages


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
        returns = _with_idle_days(returns)
    idle = len(returns) - given
    zero = returns.to_numpy() == 0

    def span(first: int, end: int) -> str:
        return f"from {when(returns.index[first])} to {when(returns.index[end - 1])}"

    findings = []
    if zero.sum() >= 5 and zero.mean() > _ZEROS_OVERALL:
        findings.append(f"{zero.mean():.0%} of the returns {span(0, len(zero))} are zero")
    if len(zero) > _YEAR:
        total = np.concatenate([[0], np.cumsum(zero)])
        shares = (total[_YEAR:] - total[:-_YEAR]) / _YEAR
        worst = int(shares.argmax())
        if shares[worst] > max(_ZEROS_IN_A_YEAR, 1.5 * zero.mean()):
            where = span(worst, worst + _YEAR)
            findings.append(f"{shares[worst]:.0%} of the returns {where} are zero")
    first, end = max(_runs(zero), key=lambda run: run[1] - run[0], default=(0, 0))
    if end - first >= _ZEROS_IN_A_ROW:
        findings.append(f"there are {end - first} zero returns in a row {span(first, end)}")
    if not findings:
        return []
    if idle:
        findings.append(f"that counts {idle:,} trading days with no close")
    return [
        f"Thin trading: {'; '.join(findings)}. Stale prices fake predictability; try weekly "
        "returns or another period."
    ]


def _with_idle_days(returns: pd.Series) -> pd.Series:
    """Add a zero for each day on which the exchange was open but gave no price."""
    if IDLE_DAYS not in returns.attrs or not isinstance(returns.index, pd.DatetimeIndex):
        return returns
    idle = pd.DatetimeIndex(returns.attrs[IDLE_DAYS], tz=returns.index.tz)
    inside = idle[(idle > returns.index[0]) & (idle < returns.index[-1])]
    return returns.reindex(returns.index.union(inside), fill_value=0.0)

"""Timing and tables that the benchmarks share."""

import time


def best_times(*functions, seconds=2.0, rounds=400):
    """The shortest time of a call to each function. They take turns, to meet the same noise."""
    best = []
    for function in functions:
        function()
        best.append(_time(function))
    repeats = [max(1, int(seconds / max(rounds, 1) / first)) for first in best]
    for _ in range(min(rounds, 1 + int(4 / max(best)))):
        for i, function in enumerate(functions):
            best[i] = min(best[i], *(_time(function) for _ in range(repeats[i])))
    return best


def _time(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def milliseconds(seconds):
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:.3g}"


def print_table(title, header, rows):
    """Print a Markdown table, a row at a time as they are computed."""
    print(f"\n{title}\n")
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)

"""Timing and tables that the benchmarks share."""

import time


def best_times(*functions, seconds=0.5, rounds=5):
    """The shortest time of a call to each function. They take turns, to meet the same noise."""
    best = []
    for function in functions:
        function()
        best.append(_time(function, 1))
    repeats = [max(1, int(seconds / rounds / first)) for first in best]
    for _ in range(rounds if max(best) < 2 else 1):
        for i, function in enumerate(functions):
            best[i] = min(best[i], *(_time(function, 1) for _ in range(repeats[i])))
    return best


def _time(function, count):
    start = time.perf_counter()
    for _ in range(count):
        function()
    return (time.perf_counter() - start) / count


def milliseconds(seconds):
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:.3g}"


def print_table(title, header, rows):
    """Print a Markdown table, a row at a time as they are computed."""
    print(f"\n{title}\n")
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)

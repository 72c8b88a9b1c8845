"""The ways to run the recursion: for values, for derivatives, and for paths or simulation.

Case c has the series ``returns[rows[c]]`` and the parameters ``thetas[c]``. Several run at once.
"""

from tsee._arrays import Array, Indices
from tsee._jit import kernel
from tsee._jit.arithmetic import add_outer, derivative, dual_zero, gather, plain, variable
from tsee._jit.lanes import lane
from tsee._jit.stack_arrays import table, vector
from tsee.tee.filter.protocols import Backend, Derivatives, Paths, Recursion, Tangents, Truth
from tsee.tee.filter.recursion import Collected, run


@kernel
def evaluate(
    model: Recursion, backend: Backend, returns: Array, rows: Indices, thetas: Array, values: Array
) -> None:
    """Fill `values` with the log-likelihood of each case."""
    zero, width = backend.widest()
    theta = table(zero, thetas.shape[1])
    chosen, series = table(rows[0], width), table(rows[0], width)
    for first in range(0, len(thetas), width):
        count = min(width, len(thetas) - first)
        for i in range(width):
            chosen[i] = first + i % count
            series[i] = rows[chosen[i]]
        for j in range(thetas.shape[1]):
            theta[j] = gather(zero, thetas, chosen, j)
        loglike, _ = run(model, backend, returns, series, theta, None, None, None)
        for i in range(count):
            values[first + i] = lane(loglike, i)


@kernel
def differentiate(
    model: Recursion,
    backend: Backend,
    sized: tuple[int, ...],
    together: tuple[int, ...],
    returns: Array,
    rows: Indices,
    thetas: Array,
    cases: Indices,
    out: Derivatives,
    tangents: Tangents,
) -> None:
    """Fill `out` for the listed cases, and `tangents`, if they have rows, for the only one.

    The length of `sized` is the number of derivatives carried, at least that of θ. That of
    `together` is the number of cases in a pass.
    """
    zero = dual_zero(sized, together)
    size, width = thetas.shape[1], len(together)
    theta = table(zero, size)
    chosen, series = vector(rows[0], together), vector(rows[0], together)
    for first in range(0, len(cases), width):
        count = min(width, len(cases) - first)
        for i in range(width):
            chosen[i] = cases[first + i % count]
            series[i] = rows[chosen[i]]
        for j in range(size):
            theta[j] = variable(zero, gather(zero, thetas, chosen, j), j)
        fisher = model.distribution.fisher(theta)
        collected = Collected(vector(zero, sized), fisher, tangents)
        loglike, observed = run(model, backend, returns, series, theta, collected, None, None)
        add_outer(collected.information, fisher.own, observed)
        for i in range(count):
            case = chosen[i]
            out.value[case] = lane(plain(loglike), i)
            for j in range(size):
                out.gradient[case, j] = derivative(loglike, j, i)
                for c in range(j + 1):
                    entry = derivative(collected.information[j], c, i)
                    out.information[case, j, c] = out.information[case, c, j] = entry


@kernel
def trace(
    model: Recursion,
    backend: Backend,
    returns: Array,
    parameters: Array,
    paths: Paths | None,
    truth: Truth | None,
) -> None:
    """Run the recursion on one row of `returns`, to fill the `paths` or to simulate a `truth`."""
    theta = table(0.0, len(parameters))
    for j in range(len(parameters)):
        theta[j] = parameters[j]
    run(model, backend, returns, (0,), theta, None, paths, truth)

"""The ways to run the recursion: for values, for derivatives, and for paths or simulation.

Case c has the series ``returns[rows[c]]`` and the parameters ``thetas[c]``. Several run at once.
"""

from tsee._arrays import Array, Indices
from tsee._jit import kernel
from tsee._jit.arithmetic import add_outer, derivative, dual_zero, gather, primal, variable
from tsee._jit.lanes import lane
from tsee._jit.stack_arrays import table, vector
from tsee.tee.filter.protocols import Backend, Derivatives, Draws, Paths, Recursion, Tangents
from tsee.tee.filter.recursion import Accumulators, run


@kernel
def evaluate(
    model: Recursion, backend: Backend, returns: Array, rows: Indices, thetas: Array, values: Array
) -> None:
    """Fill `values` with the log-likelihood of each case."""
    zero, width = backend.lanes()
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
    derivative_slots: tuple[int, ...],
    case_slots: tuple[int, ...],
    returns: Array,
    rows: Indices,
    thetas: Array,
    cases: Indices,
    out: Derivatives,
    tangents: Tangents,
) -> None:
    """Fill `out` for the listed cases, and `tangents`, if they have rows, for the only one.

    Only the lengths of the slots count, which numba knows when it compiles: the derivatives
    carried, at least one for each entry of θ, and the cases in a pass.
    """
    zero = dual_zero(derivative_slots, case_slots)
    size, width = thetas.shape[1], len(case_slots)
    theta = table(zero, size)
    chosen, series = vector(rows[0], case_slots), vector(rows[0], case_slots)
    for first in range(0, len(cases), width):
        count = min(width, len(cases) - first)
        for i in range(width):
            chosen[i] = cases[first + i % count]
            series[i] = rows[chosen[i]]
        for j in range(size):
            theta[j] = variable(zero, gather(zero, thetas, chosen, j), j)
        fisher = model.distribution.fisher(theta)
        accumulators = Accumulators(vector(zero, derivative_slots), fisher, tangents)
        loglike, observed = run(model, backend, returns, series, theta, accumulators, None, None)
        add_outer(accumulators.information, fisher.own, observed)
        for i in range(count):
            case = chosen[i]
            out.value[case] = lane(primal(loglike), i)
            for j in range(size):
                out.gradient[case, j] = derivative(loglike, j, i)
                for c in range(j + 1):
                    entry = derivative(accumulators.information[j], c, i)
                    out.information[case, j, c] = out.information[case, c, j] = entry


@kernel
def run_once(
    model: Recursion,
    backend: Backend,
    returns: Array,
    parameters: Array,
    paths: Paths | None,
    draws: Draws | None,
) -> None:
    """Run the recursion on one row of `returns`, to fill `paths` or to simulate from `draws`."""
    theta = table(0.0, len(parameters))
    for j in range(len(parameters)):
        theta[j] = parameters[j]
    run(model, backend, returns, (0,), theta, None, paths, draws)

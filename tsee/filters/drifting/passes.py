"""The ways to run the recursion: for values, for derivatives, and for paths or simulation."""

from tsee._arrays import Array, Indices
from tsee._compile import kernel
from tsee._compile.arithmetic import derivative, dual_zero, plain, variable
from tsee._compile.blocks import table, vector
from tsee._compile.lanes import lane, with_lane
from tsee.filters.drifting.parts import Backend, Derivatives, Paths, Recursion, Tangents, Truth
from tsee.filters.drifting.recursion import Gathered, run


@kernel
def evaluate(
    model: Recursion, backend: Backend, returns: Array, thetas: Array, values: Array
) -> None:
    """Fill `values` with the log-likelihood of one series at each row of `thetas`."""
    zero, width = backend.widest()
    theta = table(zero, thetas.shape[1])
    for first in range(0, len(thetas), width):
        cases = min(width, len(thetas) - first)
        for j in range(thetas.shape[1]):
            for i in range(width):
                theta[j] = with_lane(theta[j], i, thetas[first + i % cases, j])
        loglike, _ = run(model, backend, returns, theta, None, None, None)
        for i in range(cases):
            values[first + i] = lane(loglike, i)


@kernel
def differentiate(
    model: Recursion,
    backend: Backend,
    sized: tuple[int, ...],
    returns: Array,
    rows: Indices,
    thetas: Array,
    cases: Indices,
    out: Derivatives,
    tangents: Tangents,
) -> None:
    """For each c in `cases`, fill row c of `out` from ``returns[rows[c]]`` at ``thetas[c]``.

    `sized` is at least as long as θ. Its length is the number of derivatives carried.
    """
    zero = dual_zero(sized)
    size = thetas.shape[1]
    theta = table(zero, size)
    for position in range(len(cases)):
        case = cases[position]
        for j in range(size):
            theta[j] = variable(zero, thetas[case, j], j)
        fisher = model.distribution.fisher(theta)
        gathered = Gathered(vector(zero, sized), fisher, tangents)
        loglike, count = run(model, backend, returns[rows[case]], theta, gathered, None, None)
        out.value[case] = plain(loglike)
        for i in range(len(sized)):
            if i < size:
                out.gradient[case, i] = derivative(loglike, i)
                row = gathered.information[i] + count * derivative(fisher.own, i) * fisher.own
                for j in range(size):
                    out.information[case, i, j] = derivative(row, j)


@kernel
def trace(
    model: Recursion,
    backend: Backend,
    returns: Array,
    parameters: Array,
    paths: Paths | None,
    truth: Truth | None,
) -> None:
    """Run the recursion at one θ, to fill the `paths` or to simulate from a `truth`."""
    theta = table(0.0, len(parameters))
    for j in range(len(parameters)):
        theta[j] = parameters[j]
    run(model, backend, returns, theta, None, paths, truth)

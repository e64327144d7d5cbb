"""Valid inequalities against a unit that is only partly on because the network holds it there.

Combine one period's binding limits with its balance, so that they fix one unit's output:

    output = β + more - less

`more` and `less` gather the slack of those limits and every other column's distance from a bound,
so neither is ever negative. A unit that is off produces nothing, hence

    output ≤ β × on + more.

This is a mixed-integer rounding cut (Marchand and Wolsey 2001) on a constraint made for that unit.
"""

import numpy as np
from scipy import sparse

from scuced.formulation.limits import limit_rows
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, Rows, values
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask, rank_in_group

PER_PERIOD = 4
LEAST_DEPTH = 0.02  # as a share of the unit's size
SMALLEST_WEIGHT = 1e-6
NOISE = 1e-11  # entries that would only make a cut dense
LARGEST_WEIGHT = 1e3  # beyond it, round-off in the constraints could make a cut wrong


def rounding_cuts(problem: Problem, x: Floats, binding: Limits) -> Rows:
    """The cuts worth most at the relaxation's point `x`, where the one-sided `binding` bind."""
    on, output, fleet = problem.columns["on"], problem.columns["output"], problem.fleet
    period, unit = np.nonzero(((np.abs(x[on] - x[on].round()) > 1e-4) & (fleet.p_max > 0)).T)
    if not len(unit):
        return problem.program.rows.take(unit)
    on, output = on[unit, period], output[unit, period]
    rows, row_period = _binding_rows(problem, binding)
    base, rise, rise_at_zero = _distances(problem, x)
    weights = _isolating_weights(rows, row_period, x, np.abs(x - base), output, period)

    # weights @ (rows + slack) is: output + others @ x + weights @ slack = weights @ sides.
    # With x = base + rise - fall, the terms that push the output up make `more`.
    own = _picking(output, 1.0, len(x))
    others = weights @ rows.matrix - own
    beta = weights @ rows.upper - others @ base
    on_fall, on_slack = others.maximum(0), (-weights).maximum(0).multiply(rows.lower < rows.upper)
    more = abs(others) @ rise - on_fall - on_slack @ rows.matrix
    more_at_zero = abs(others) @ rise_at_zero + on_fall @ base + on_slack @ rows.upper
    matrix = sparse.csr_array(own - _picking(on, beta, len(x)) - more)
    lower, upper = problem.program.lower, problem.program.upper
    is_noise = (np.abs(matrix.data) < NOISE) & np.isfinite(upper - lower)[matrix.indices]
    cuts = Rows(matrix, np.full(len(on), -np.inf), more_at_zero + 1e-5)
    cuts = cuts.without(is_noise, lower, upper)

    depth = cuts.violation(x) / fleet.p_max[unit, period]
    depth[abs(weights).max(axis=1).toarray().ravel() > LARGEST_WEIGHT] = 0
    order = np.lexsort((-depth * fleet.min_cost[unit, period], period))
    rank = rank_in_group(period[order])
    return cuts.take(order[(rank < PER_PERIOD) & (depth[order] > LEAST_DEPTH)])


def _binding_rows(problem: Problem, limits: Limits) -> tuple[Rows, Ints]:
    """The limits as "at most" constraints, then the balance constraints, and the period of each."""
    program, side = problem.program, limits["side"]
    numbers = program.row_blocks["balance"]
    lines, balance = limit_rows(problem, limits, side != 0), program.rows.take(numbers.ravel())
    most = np.where(side > 0, lines.upper, -lines.lower)
    at_most = Rows(lines.matrix.multiply(side[:, None]), np.full(len(side), -np.inf), most)
    periods = np.append(limits["period"], np.indices(numbers.shape)[1])
    return Rows.stacked(at_most, balance), periods


def _distances(problem: Problem, x: Floats) -> tuple[Floats, sparse.csr_array, Floats]:
    """Write each column as base + rise - fall, both never negative and both small at `x`.

    The base is the nearer bound, or for a unit that is on the nearest point of its cost curve.
    Returns the base, and the rise as a matrix and a constant.
    """
    program, fleet = problem.program, problem.fleet
    on, output, segment = (problem.columns[name] for name in ("on", "output", "segment"))
    from_lower: Mask = x - program.lower <= program.upper - x
    base = np.where(from_lower, program.lower, program.upper)

    running = (x[on] > 0.5) & (fleet.p_min >= 0)
    empty = running & (segment != ABSENT) & (values(x, segment) < fleet.width / 2)
    base[output[running]] = (fleet.p_min + (fleet.width * ~empty).sum(axis=0))[running]
    from_lower[output[running]] = False

    plain = np.flatnonzero(from_lower)
    rows = np.append(plain, np.broadcast_to(output, segment.shape)[empty])
    entries = np.ones(len(rows)), (rows, np.append(plain, segment[empty]))
    return base, sparse.csr_array(entries, shape=(len(x), len(x))), -base * from_lower


def _isolating_weights(
    rows: Rows, row_period: Ints, x: Floats, distance: Floats, outputs: Ints, periods: Ints
) -> sparse.csr_array:
    """For each output, weights on its period's constraints that give it coefficient 1 and, by least
    squares, as little as they can to the columns and constraints that are not at a bound."""
    distance[outputs] = np.maximum(distance[outputs], 1e-2)
    entries, slack = rows.matrix.tocoo(), rows.upper - rows.matrix @ x
    entry_period = row_period[entries.row]
    parts = []
    for period in np.unique(periods):
        chosen, wanted = np.flatnonzero(row_period == period), np.flatnonzero(periods == period)
        inside = entry_period == period
        # A dense block, since slicing a sparse one costs more than the algebra.
        used, column = np.unique(entries.col[inside], return_inverse=True)
        block = np.zeros((len(chosen), len(used)))
        block[np.searchsorted(chosen, entries.row[inside]), column] = entries.data[inside]
        scaled = block * (distance[used] + 1e-3)
        spread = scaled @ scaled.T + np.diag(slack[chosen] ** 2 + 1e-9)
        spread += 1e-12 * np.trace(spread) * np.eye(len(chosen))
        targets = block[:, np.searchsorted(used, outputs[wanted])]
        solved = np.linalg.solve(spread, targets)
        solved /= (solved * targets).sum(axis=0)
        solved[np.abs(solved) < SMALLEST_WEIGHT] = 0  # any weights give a valid cut
        parts.append([a.ravel() for a in np.broadcast_arrays(solved, wanted, chosen[:, None])])
    weights, *places = map(np.concatenate, zip(*parts))
    return sparse.csr_array((weights, places), shape=(len(outputs), len(row_period)))


def _picking(columns: Ints, weight: Floats | float, width: int) -> sparse.csr_array:
    """A row for each of these columns, with one entry there."""
    entries = weight * np.ones(len(columns)), (np.arange(len(columns)), columns)
    return sparse.csr_array(entries, shape=(len(columns), width))

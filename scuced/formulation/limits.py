"""Eq. (5), the line limits, as rows for any chosen set of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from scuced.arrays import Floats, Ints, Mask
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, Program, Rows, values
from scuced.network import BASE_CASE, make_limits
from scuced.network.screen import Limits

ROUND_OFF = 1e-12  # a factor this small is the arithmetic's noise on an exact zero


def scenario_limits(problem: Problem, outages: Ints, periods: Ints) -> Limits:
    """Every limit of the given scenarios: one two-sided if it is hard, two one-sided if soft."""
    network = problem.network
    lines = np.arange(len(network.source))
    limits = make_limits(lines, outages[:, None], periods[:, None, None], 0)
    limits = limits[np.isfinite(limit_ratings(problem, limits))]
    soft = overflow_columns(problem, limits) != ABSENT
    forward, backward = limits[soft], limits[soft]
    forward["side"], backward["side"] = 1, -1
    return np.concatenate([limits[~soft], forward, backward])


def limit_rows(
    problem: Problem, limits: Limits, pooled: Mask | None = None, among: Mask | None = None
) -> Rows:
    """Limits written on the injections, as the report writes them. With `among`, only those
    columns get their entries.

    Shed load would put an entry for every bus in every row. A `pooled` row has one instead, which
    credits all shed load as if it lay where it helps most. That is implied by the exact row, and
    the same as it while nothing is shed.
    """
    if pooled is None:
        pooled = np.zeros(len(limits), dtype=bool)
    network, period = problem.network, limits["period"]
    pair = (limits["outage"].astype(np.int64) << 32) + limits["line"]
    _, first, which = np.unique(pair, return_index=True, return_inverse=True)
    lines, outages = limits["line"][first], limits["outage"][first]
    bus, sign, columns = problem.injectors
    shed = problem.columns["shed"]
    if among is not None:
        columns, shed = (np.where(among[block], block, ABSENT) for block in (columns, shed))
    used, loads = (np.flatnonzero((block != ABSENT).any(axis=1)) for block in (columns, shed))
    factors = network.limit_factors(lines, outages, np.append(bus[used], loads))
    constant = network.weights(lines, outages) @ problem.load_flows
    # A tie carries exactly what one side injects, and its equation has no room for round-off.
    if (ties := network.is_tie(lines, outages)).any():
        factors[ties] = factors[ties].round()
        is_beyond = network.shift_factors(network.weights(lines[ties], outages[ties])).round()
        constant[ties] = -is_beyond @ problem.instance.load

    at_injectors, at_loads = np.hsplit(factors, [len(used)])
    parts = [((at_injectors * sign[used])[which], columns[used].T[period])]
    if len(loads):
        island = network.island[network.source[limits["line"]]]
        lowest, highest = at_loads.min(axis=1)[which], at_loads.max(axis=1)[which]
        best = np.where(limits["side"] > 0, lowest, highest) * pooled
        parts.append((best[:, None], problem.columns["total shed"][island, period][:, None]))
    matrix = _matrix(parts, len(problem.program.cost))
    if len(loads) and not pooled.all():
        exact = np.flatnonzero(~pooled)
        by_bus = _matrix([(at_loads[which[exact]], shed[loads].T[period[exact]])], matrix.shape[1])
        matrix = matrix + sparse.eye_array(len(limits), format="csr")[:, exact] @ by_bus
    return _bounded(problem, limits, matrix, constant[which, period])


def limit_excess(problem: Problem, limits: Limits) -> Callable[[Floats], Floats]:
    """A function of a point: by how many MW it breaks each limit, which are all of one period."""
    if not len(limits):
        return lambda x: np.zeros(0)
    weights, side = problem.network.weights(limits["line"], limits["outage"]), limits["side"]
    ratings, overflow = limit_ratings(problem, limits), overflow_columns(problem, limits)

    def excess(x: Floats) -> Floats:
        flow = weights @ problem.flows(x, limits["period"][:1]).ravel()
        return np.where(side, side * flow, np.abs(flow)) - ratings - values(x, overflow)

    return excess


def with_flow_columns(problem: Problem) -> Program:
    """The program with a column for each base-case flow, and the rows that define them."""
    program, (lines, periods) = problem.program, problem.load_flows.shape
    places = make_limits(np.arange(lines)[:, None], BASE_CASE, np.arange(periods), 0)
    count, constant = len(places), -problem.load_flows.ravel()
    factors = limit_rows(problem, places).matrix
    blocks = [[program.rows.matrix, None], [factors, -sparse.eye_array(count)]]
    # Never reached, but a row can be made safe only if its columns have bounds.
    most = 1 + abs(constant) + abs(factors) @ np.maximum(-program.lower, program.upper)
    sides = (np.append(side, constant) for side in (program.rows.lower, program.rows.upper))
    wider = program.with_columns(np.zeros(count), -most, most, places["period"])
    return replace(wider, rows=Rows(sparse.block_array(blocks, format="csr"), *sides))


def sparse_limit_rows(problem: Problem, limits: Limits) -> Rows:
    """Limits written on the columns of `with_flow_columns`: two entries for a single outage."""
    weights = problem.network.weights(limits["line"], limits["outage"])
    weights.data[np.abs(weights.data) < ROUND_OFF] = 0
    weights.eliminate_zeros()
    period = np.repeat(limits["period"], np.diff(weights.indptr))
    first = len(problem.program.cost)
    columns = first + weights.indices * problem.instance.periods + period
    shape = len(limits), first + problem.load_flows.size
    matrix = sparse.csr_array((weights.data, columns, weights.indptr), shape=shape)
    return _bounded(problem, limits, matrix, np.zeros(len(limits)))


def _bounded(problem: Problem, limits: Limits, matrix: sparse.csr_array, constant: Floats) -> Rows:
    """Keep `matrix @ x + constant` within the ratings, plus the overflow where there is one."""
    side, rating = limits["side"], limit_ratings(problem, limits)
    overflow = overflow_columns(problem, limits)
    if (overflow != ABSENT).any():
        matrix = matrix + _matrix([(-1.0 * side[:, None], overflow[:, None])], matrix.shape[1])
    lower = np.where(side > 0, -np.inf, -rating - constant)
    return Rows(matrix, lower, np.where(side < 0, np.inf, rating - constant))


def limit_ratings(problem: Problem, limits: Limits) -> Floats:
    return problem.network.ratings(limits["line"], limits["outage"], limits["period"])


def overflow_columns(problem: Problem, limits: Limits) -> Ints:
    """The overflow column of each limit. A tie has none: an island cannot buy its balance."""
    columns = problem.columns["overflow"][limits["line"], limits["period"]]
    return np.where(problem.network.is_tie(limits["line"], limits["outage"]), ABSENT, columns)


def _matrix(parts: list[tuple[Floats, Ints]], width: int) -> sparse.csr_array:
    """A sparse matrix from tables of coefficients and their columns, row × entry."""
    data, columns = (np.hstack(tables) for tables in zip(*parts))
    present = (columns != ABSENT) & (np.abs(data) >= ROUND_OFF)
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    return sparse.csr_array((data[present], columns[present], starts), shape=(len(data), width))

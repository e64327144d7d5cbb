"""Eq. (5), the line limits, as constraints for any chosen set of them.

A limit is a record of a line, an outage, a period and a side: 1 or -1 for one direction of flow,
and 0 for both. An interface's limit, or a cut of the third layer, is a `combined` one. Each says
that side × (weights @ base-case flows) - relief @ x is at most its rating.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from scuced.formulation.combined import Sum
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, Entries, Rows
from scuced.network import BASE_CASE, make_limits
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask

ROUND_OFF = 1e-12  # a PTDF this small is round-off on an exact zero


def scenario_limits(problem: Problem, outages: Ints, periods: Ints) -> Limits:
    """Every limit of the given scenarios, which are not corrective: one two-sided if it is hard,
    two one-sided if soft."""
    network = problem.network
    lines = np.arange(len(network.source))
    limits = make_limits(lines, outages[:, None], periods[:, None, None], 0)
    limits = limits[np.isfinite(limit_ratings(problem, limits))]
    soft = _overflow_columns(problem, limits) != ABSENT
    forward, backward = limits[soft], limits[soft]
    forward["side"], backward["side"] = 1, -1
    interfaces = problem.interfaces.all_limits(periods) if BASE_CASE in outages else {}
    return np.concatenate([limits[~soft], forward, backward, problem.combined.add(interfaces)])


def limit_rows(
    problem: Problem, limits: Limits, pooled: Mask | None = None, among: Mask | None = None
) -> Rows:
    """As the report writes them: -rating ≤ Σ PTDF × (output - load) ≤ rating.

    Its model needs neither option. A `pooled` constraint is shorter where load may be shed. With
    `among`, only those columns are sure to get their entries.
    """
    bus, sign, columns = problem.injectors  # the units, and any storage, flexible loads or DC lines
    wanted, columns = _wanted_columns(columns, among)
    factors = _LimitPtdf(problem, limits)  # after each limit's own outage

    injections = factors.entries(factors.at(bus[wanted]) * sign[wanted], columns)
    matrix = factors.with_shed_load(injections, pooled, among)
    if problem.instance.dc_lines:  # each has two ends
        matrix.sum_duplicates()
    return within_ratings(problem, limits, matrix, factors.load_flows())


def within_ratings(
    problem: Problem, limits: Limits, matrix: sparse.csr_array, constant: Floats
) -> Rows:
    """Keep `matrix @ x + constant` within the ratings, plus any overflow that is paid for."""
    side, rating = limits["side"], limit_ratings(problem, limits)
    if (relief := limit_relief(problem, limits)).nnz:
        relief.data *= np.repeat(side, np.diff(relief.indptr))
        relief.resize(matrix.shape)
        matrix = matrix - relief
    lower = np.where(side > 0, -np.inf, -rating - constant)
    return Rows(matrix, lower, np.where(side < 0, np.inf, rating - constant))


def limit_weights(problem: Problem, limits: Limits) -> sparse.csr_array:
    """Limit × line. They hold for the flows of the limit's period, and for the intact grid's."""
    is_combined, network = problem.combined.among(limits), problem.network
    own = limits[~is_combined]
    sums = [limit.flows for limit in problem.combined[limits[is_combined]]]
    of_lines = network.weights(own["line"], own["outage"], own["period"])
    return network.on_intact_grid(_merged(of_lines, sums, is_combined), limits["period"])


def limit_relief(problem: Problem, limits: Limits) -> sparse.csr_array:
    """Limit × column. A line's relief is its overflow."""
    is_combined = problem.combined.among(limits)
    overflow = _overflow_columns(problem, limits[~is_combined])[:, None]
    of_lines = _as_matrix([(np.ones(overflow.shape), overflow)], len(problem.program.cost))
    sums = [limit.relief for limit in problem.combined[limits[is_combined]]]
    return _merged(of_lines, sums, is_combined)


def limit_ratings(problem: Problem, limits: Limits) -> Floats:
    is_combined, ratings = problem.combined.among(limits), np.empty(len(limits))
    own = limits[~is_combined]
    ratings[~is_combined] = problem.network.ratings(own["line"], own["outage"], own["period"])
    ratings[is_combined] = [limit.rating for limit in problem.combined[limits[is_combined]]]
    return ratings


def limit_excess(problem: Problem, limits: Limits) -> Callable[[Floats], Floats]:
    """A function of a point: by how many MW it violates each limit, which are all of one period."""
    if not len(limits):
        return lambda x: np.zeros(0)
    weights, side = limit_weights(problem, limits), limits["side"]
    ratings, relief = limit_ratings(problem, limits), limit_relief(problem, limits)

    def excess(x: Floats) -> Floats:
        flow = weights @ problem.flows(x, limits["period"][:1]).ravel()
        return np.where(side, side * flow, np.abs(flow)) - ratings - relief @ x[: relief.shape[1]]

    return excess


def _overflow_columns(problem: Problem, limits: Limits) -> Ints:
    """A tie has none: an island cannot buy its balance."""
    columns = problem.columns["overflow"][limits["line"], limits["period"]]
    is_tie = problem.network.is_tie(limits["line"], limits["outage"], limits["period"])
    return np.where(is_tie, ABSENT, columns)


def _merged(of_lines: sparse.csr_array, sums: list[Sum], is_combined: Mask) -> sparse.csr_array:
    """The rows of the lines' limits and of the combined ones, back in their order."""
    if not sums:
        return of_lines
    places, weights = map(np.concatenate, zip(*sums))
    starts = np.cumsum([0, *(len(part.places) for part in sums)])
    combined = sparse.csr_array((weights, places, starts), (len(sums), of_lines.shape[1]))
    combined.sum_duplicates()
    order = np.argsort(np.argsort(is_combined, kind="stable"))
    return sparse.vstack([of_lines, combined], format="csr")[order]


def _as_matrix(parts: list[Entries], width: int) -> sparse.csr_array:
    data, columns = parts[0] if len(parts) == 1 else map(np.hstack, zip(*parts))
    present = (columns != ABSENT) & (np.abs(data) >= ROUND_OFF)
    starts = np.append(0, np.cumsum(np.count_nonzero(present, axis=1)))
    return sparse.csr_array((data[present], columns[present], starts), shape=(len(data), width))


class _LimitPtdf:
    """The post-outage PTDFs of some limits. Each pair of line and outage is computed only once
    for each topology, or with losses for each period."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._problem, self._limits = problem, limits
        key = (limits["outage"].astype(np.int64) << 32) + limits["line"]
        if (network := problem.network).has_topologies or network.has_losses:
            period = limits["period"]
            alike = period if network.has_losses else network.topology_numbers(period)
            key = np.unique(key, return_inverse=True)[1] * problem.periods + alike
        _, first, self._pair = np.unique(key, return_index=True, return_inverse=True)
        pairs = limits[first]
        self._weights, self._periods = limit_weights(problem, pairs), pairs["period"]
        # A tie carries exactly what one side injects, and its equation has no room for round-off.
        is_tie = network.is_tie(pairs["line"], pairs["outage"], pairs["period"])
        self._is_tie = is_tie & ~problem.combined.among(pairs) & (not network.has_losses)

    def at(self, buses: Ints) -> Floats:
        """Pair of line and outage × bus."""
        factors = self._problem.network.ptdf_at(self._weights, buses, self._periods)
        factors[self._is_tie] = factors[self._is_tie].round()
        return factors

    def entries(self, factors: Floats, block: Ints, rows: Ints | slice = slice(None)) -> Entries:
        """Of these limits, from `factors`, pair × element, and columns, element × period."""
        pair, period = self._pair[rows], self._limits["period"][rows]
        is_absent = block.T == ABSENT
        width = len(block) - is_absent.sum(axis=1).min()
        if 2 * width >= len(block):
            return factors[pair], block.T[period]
        # Most elements have no column in any one period, so each period lists only its own.
        elements = np.argsort(is_absent, axis=1, kind="stable")[:, :width]
        columns = np.take_along_axis(block.T, elements, axis=1)
        return factors[pair[:, None], elements[period]], columns[period]

    def load_flows(self) -> Floats:
        """What the load of its period, and any phase shifter, adds to each limit's flow."""
        problem, ties = self._problem, self._is_tie
        flows = self._weights @ problem.load_flows
        if ties.any():
            factors = problem.network.shift_factors(self._weights[ties]).round()
            flows[ties] = -factors @ problem.load
        return flows[self._pair, self._limits["period"]]

    def with_shed_load(
        self, injections: Entries, pooled: Mask | None, among: Mask | None
    ) -> sparse.csr_array:
        """The limits' matrix, with shed load as one more injection.

        That would put an entry for every bus in every constraint. A `pooled` constraint has one
        instead, which credits all shed load as if it lay where it helps most. That is implied by
        the exact constraint, and the same as it while nothing is shed.
        """
        problem, limits, width = self._problem, self._limits, len(self._problem.program.cost)
        buses, shed = _wanted_columns(problem.columns["shed"], among)
        if not len(buses):
            return _as_matrix([injections], width)
        pooled = np.zeros(len(limits), dtype=bool) if pooled is None else pooled
        factors, pair, period = self.at(buses), self._pair, limits["period"]
        most_help = np.where(limits["side"] > 0, factors.min(1)[pair], factors.max(1)[pair])
        totals = problem.columns["total shed"].T[period]
        in_total = np.broadcast_to((most_help * pooled)[:, None], totals.shape), totals
        matrix = _as_matrix([injections, in_total], width)
        if len(exact := np.flatnonzero(~pooled)):
            by_bus = _as_matrix([self.entries(factors, shed, exact)], width)
            matrix = matrix + sparse.eye_array(len(limits), format="csr")[:, exact] @ by_bus
        return matrix


def _wanted_columns(block: Ints, among: Mask | None) -> tuple[Ints, Ints]:
    """The elements of a block that have a column `among` those, and their part of the block."""
    if among is not None:
        block = np.where(among[block], block, ABSENT)
    elements = np.flatnonzero((block != ABSENT).any(axis=1))
    return elements, block[elements]

"""The search for violated limits, over all lines, outages and periods, in blocks."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scuced.network.factors import BASE_CASE, Network
from scuced.network.lodf import BLOCK_ENTRIES, OutageGroup, Pairs
from scuced.numerics.arrays import Floats, Ints
from scuced.numerics.clock import Clock

TOLERANCE = 1e-5  # MW
_DIGITS = 8  # of an excess: of two outages that do equal harm, every CPU then names the first
_STEP = 10.0**-_DIGITS

# One limit: `side` × the flow on `line` after `outage` in `period` is at most the rating.
# Side 0 stands for both directions at once.
LIMIT = np.dtype([("line", "i4"), ("outage", "i4"), ("period", "i4"), ("side", "i4")])
Limits = NDArray[Any]


def make_limits(line: Any, outage: Any, period: Any, side: Any) -> Limits:
    """Limits from arrays that broadcast together."""
    parts = np.broadcast_arrays(line, outage, period, side)
    return np.stack(parts, axis=-1).astype("i4", order="C").reshape(-1, 4).view(LIMIT)[:, 0]


def without(limits: Limits, known: Limits) -> Limits:
    return limits[~np.isin(limits.view("V16"), known.view("V16"))]


def screen(
    network: Network,
    flows: Floats,
    allowance: Floats | float = 0.0,
    periods: Ints | None = None,
    worst_only: bool = True,
) -> tuple[Limits, Floats]:
    """The limits that base-case `flows` violate, and by how many MW, worst first. The corrective
    outages are not looked at.

    `allowance` is added to every rating but a tie's. It has a row for each of `network.rated`.
    `periods` says which period each column of `flows` is. With `worst_only`, a line and period
    gives its worst outage and no other.
    """
    if network.has_topologies:
        periods = np.arange(flows.shape[1]) if periods is None else periods
        allowance = np.broadcast_to(allowance, (len(network.rated.lines), len(periods)))
        each = [
            screen(topology, flows[:, own], allowance[:, own], periods[own], worst_only)
            for topology, own in network.by_topology(periods)
        ]
        return _ranked([limits for limits, _ in each], [mw for _, mw in each], worst_only)
    rated, normal, emergency = network.rated
    if periods is None:
        periods = np.arange(flows.shape[1])
    else:
        normal, emergency = normal.take(periods, axis=1), emergency.take(periods, axis=1)
    threshold = np.full(normal.shape, TOLERANCE)  # with `worst_only`, the excess to beat
    base_case = rated, np.full(len(rated), BASE_CASE), flows.take(rated, axis=0), normal + allowance
    batches = chain([base_case], after_outages(network, flows, emergency + allowance, threshold))
    found, excesses = [], []
    for lines, outages, flow, rating in batches:
        places, excess = rated.searchsorted(lines), np.abs(flow)
        excess -= rating
        row, column = np.divmod(np.flatnonzero(excess > threshold[places]), len(periods))
        excess = excess[row, column].round(_DIGITS)
        if worst_only:
            # Of equal excesses, the base case wins, and then the first outage, whenever it comes.
            to_beat = excess + np.where(outages[row] == BASE_CASE, _STEP / 2, -_STEP)
            place = places[row] * len(periods) + column
            np.maximum.at(threshold.ravel(), place, to_beat)
            is_worst = excess + _STEP >= threshold.ravel()[place]
            row, column, excess = row[is_worst], column[is_worst], excess[is_worst]
        side = np.sign(flow[row, column])
        found.append(make_limits(lines[row], outages[row], periods[column], side))
        excesses.append(excess)
    return _ranked(found, excesses, worst_only)


def _ranked(found: list[Limits], excesses: list[Floats], worst_only: bool) -> tuple[Limits, Floats]:
    """Of equal excesses, the base case's come first. Then they are by line, outage and period."""
    limits, excess = np.concatenate(found), np.concatenate(excesses)
    line, outage, period = limits["line"], limits["outage"], limits["period"]
    order = np.lexsort((period, outage, line, outage != BASE_CASE, -excess))
    if worst_only:
        place = (line.astype(np.int64) << 32) + period
        order = order[np.sort(np.unique(place[order], return_index=True)[1])]
    return limits[order], excess[order]


def after_outages(
    network: Network, flows: Floats, emergency: Floats, threshold: Floats, corrective: bool = False
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Batches of (lines, outages, flows, ratings) that include every excess above `threshold`,
    which the caller may raise as they come. They are of the preventive outages, or of the
    corrective ones if nothing moves. `emergency` and `threshold` have a row for each of
    `network.rated`. The network is that of one topology."""
    outages = network.corrective if corrective else network.preventive
    ties = network.ties[np.isin(network.ties[:, 1], outages)]
    if len(ties):
        lines, outages = ties.T
        yield lines, outages, network.weights(lines, outages) @ flows, np.zeros(1)

    monitored, rated = network.monitored, network.rated.lines
    if not len(monitored) or not len(outages):
        return
    # An outage moves a flow by at most |LODF| × the lost line's peak. Few moves exceed a line's
    # least margin, and only those are worked out period by period.
    size, among_rated = np.abs(flows), rated.searchsorted(monitored)
    room, peak = emergency - size.take(rated, axis=0), _row_maxima(size)
    margin = -_row_maxima(-(room + threshold))[among_rated]
    step = max(1, BLOCK_ENTRIES // flows.shape[1])
    clock = Clock()  # it ends only with one that governs this thread

    def candidates(group: OutageGroup) -> Iterator[Pairs]:
        """The large factors come first, because their excesses may widen the margins."""
        yield group.large_moves(peak[group.lost], margin)
        yield from group.small_moves(peak[group.lost], margin)

    for group in network.outage_groups(corrective):
        for pairs in candidates(group):
            clock.check()
            for first in range(0, len(pairs.places), step):
                clock.check()
                places, members, factors = (part[first : first + step] for part in pairs)
                lines, ratings = monitored[places], emergency[among_rated[places]]
                after = np.einsum("sk,skt->st", factors, flows[group.lost[members]])
                after += flows[lines]
                yield lines, group.outages[members], after, ratings
                rows = among_rated[places := np.unique(places)]
                margin[places] = (room[rows] + threshold[rows]).min(axis=1)


def _row_maxima(table: Floats) -> Floats:
    """For short rows, this is several times as fast as `max(axis=1)`."""
    return np.maximum.reduceat(table.ravel(), np.arange(0, table.size, table.shape[1]))


def worst_flows(network: Network, flows: Floats) -> Floats:
    """The largest flow on each line after any preventive outage, line × period; else zero."""
    worst = np.zeros_like(flows)
    if network.has_topologies:
        for topology, own in network.by_topology():
            worst[:, own] = worst_flows(topology, flows[:, own])
        return worst
    for group in network.outage_groups():
        for members, block in group.blocks(np.arange(len(group.outages)), np.arange(len(flows))):
            for period, base in enumerate(flows.T):
                moved = np.einsum("lok,ok->lo", block.factors, base[group.lost[members]])
                after = np.abs(base[:, None] + moved)
                worst[:, period] = np.maximum(worst[:, period], after.max(axis=1))
    return worst

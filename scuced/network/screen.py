"""The search for violated limits, over all lines, outages and periods, in blocks."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scuced.network.factors import BASE_CASE, BLOCK_ENTRIES, Network
from scuced.numerics.arrays import Floats, Ints

TOLERANCE = 1e-5  # MW
_DIGITS = 8  # of an excess: of two outages that do equal harm, every CPU then names the first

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
    enough: float = np.inf,
) -> tuple[Limits, Floats]:
    """The limits that base-case `flows` violate, and by how many MW, worst first. The corrective
    outages are not looked at.

    `allowance` is added to every rating but a tie's. `periods` says which period each column of
    `flows` is. With `worst_only`, a line and period gives its worst outage and no other. The
    search stops once `enough` lines and periods have one.
    """
    periods = np.arange(flows.shape[1]) if periods is None else periods
    threshold = np.full(flows.shape, TOLERANCE)  # with `worst_only`, the worst excess so far
    normal = network.normal_limit[:, periods] + allowance
    emergency = network.emergency_limit[:, periods] + allowance
    base_case = np.arange(len(flows)), np.full(len(flows), BASE_CASE), flows, normal
    batches = chain([base_case], after_outages(network, flows, emergency, threshold))
    found, excesses = [], []
    for lines, outages, flow, rating in batches:
        excess = np.abs(flow) - rating
        row, column = np.nonzero(excess > threshold[lines])
        excess = excess[row, column].round(_DIGITS)
        if worst_only:
            place = lines[row] * len(periods) + column
            np.maximum.at(threshold.ravel(), place, excess)
            is_worst = excess == threshold.ravel()[place]
            row, column, excess = row[is_worst], column[is_worst], excess[is_worst]
        side = np.sign(flow[row, column])
        found.append(make_limits(lines[row], outages[row], periods[column], side))
        excesses.append(excess)
        if enough < np.inf and np.count_nonzero(threshold > 10 * TOLERANCE) >= enough:
            break
    return _ranked(found, excesses, worst_only)


def _ranked(found: list[Limits], excesses: list[Floats], worst_only: bool) -> tuple[Limits, Floats]:
    limits, excess = np.concatenate(found), np.concatenate(excesses)
    order = np.argsort(-excess, kind="stable")
    if worst_only:
        place = (limits["line"].astype(np.int64) << 32) + limits["period"]
        order = order[np.sort(np.unique(place[order], return_index=True)[1])]
    return limits[order], excess[order]


def after_outages(
    network: Network, flows: Floats, emergency: Floats, threshold: Floats, corrective: bool = False
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Batches of (lines, outages, flows, ratings) that include every excess above `threshold`,
    which the caller may raise as they come. They are of the preventive outages, or of the
    corrective ones if nothing moves."""
    outages = network.corrective if corrective else network.preventive
    ties = network.ties[np.isin(network.ties[:, 1], outages)]
    if len(ties):
        lines, outages = ties.T
        yield lines, outages, network.weights(lines, outages) @ flows, np.zeros(1)

    monitored = network.monitored
    if not len(monitored):
        return
    # An outage moves a flow by at most |LODF| × the lost line's peak. Few moves exceed a line's
    # least margin, and only those are worked out period by period.
    room, peak = emergency - np.abs(flows), np.abs(flows).max(axis=1)
    margin = (room + threshold)[monitored].min(axis=1)
    step = max(1, BLOCK_ENTRIES // flows.shape[1])
    for block in network.lodf_blocks(corrective=corrective):
        near = np.flatnonzero(block.largest * peak[block.lost].sum(axis=1).max() > margin)
        reach = np.einsum("lok,ok->lo", np.abs(block.factors[near]), peak[block.lost])
        candidates = np.flatnonzero(reach > margin[near, None])
        for first in range(0, len(candidates), step):
            among_near, rows = np.divmod(candidates[first : first + step], len(block.outages))
            places = near[among_near]
            lines = monitored[places]
            moved = np.einsum("sk,skt->st", block.factors[places, rows], flows[block.lost[rows]])
            yield lines, block.outages[rows], flows[lines] + moved, emergency[lines]
            places = np.unique(places)
            margin[places] = (room[monitored[places]] + threshold[monitored[places]]).min(axis=1)


def worst_flows(network: Network, flows: Floats) -> Floats:
    """The largest flow on each line after any preventive outage, line × period; else zero."""
    worst = np.zeros_like(flows)
    for block in network.lodf_blocks(np.arange(len(flows))):
        for period, base in enumerate(flows.T):
            after = base[:, None] + np.einsum("lok,ok->lo", block.factors, base[block.lost])
            worst[:, period] = np.maximum(worst[:, period], np.abs(after).max(axis=1))
    return worst

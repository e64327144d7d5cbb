"""The limits that a schedule meets exactly."""

import numpy as np
from scipy import sparse

from scuced.formulation.limits import limit_ratings, limit_relief, limit_weights
from scuced.formulation.problem import Problem
from scuced.formulation.program import values
from scuced.network import BASE_CASE, Network, make_limits
from scuced.network.screen import TOLERANCE, Limits, after_outages
from scuced.numerics.arrays import Floats, Ints, Mask, row_of_each_entry

NEAR = 2 * TOLERANCE  # MW
_NO_EFFECT = 1e-9  # of an LODF


def limits_at_rating(problem: Problem, x: Floats) -> Limits:
    """Those of the lines and the interfaces, in one pass over the preventive outages.

    All the outages that cannot change a line's flow give one and the same limit. It is listed
    once, and as the base case's if that is at its rating too.
    """
    network, flows = problem.network, problem.flows(x)
    overflow, lines = values(x, problem.columns["overflow"]), np.arange(len(flows))
    base_case, periods = np.full(len(lines), BASE_CASE), np.arange(flows.shape[1])
    unchanged = [_reached(lines, base_case, periods, flows, network.normal_limit + overflow)]
    changed: list[Limits] = []
    ratings = network.rated.emergency + overflow[network.rated.lines]
    within = np.full(ratings.shape, -NEAR)
    batches = (
        (topology, periods[own], *batch)
        for topology, own in network.by_topology()
        for batch in after_outages(topology, flows[:, own], ratings[:, own], within[:, own])
    )
    for topology, when, lines, outages, after, rating in batches:
        rating = np.broadcast_to(rating, after.shape)
        near = np.flatnonzero((np.abs(after) >= rating - NEAR).any(axis=1))
        if not len(near):
            continue
        has_effect = _has_effect(topology, lines[near], outages[near], when[0])
        same = near[~has_effect]
        same = same[np.argsort(outages[same], kind="stable")]
        first_of_line = same[np.unique(lines[same], return_index=True)[1]]
        for found, rows in ((changed, near[has_effect]), (unchanged, first_of_line)):
            found.append(_reached(lines[rows], outages[rows], when, after[rows], rating[rows]))
    interfaces = problem.interfaces.violated(x, flows, periods, -NEAR)
    once = _first_outage_only(np.concatenate(unchanged))
    each = np.concatenate([once[:0], *changed])
    each = each[np.lexsort((each["period"], each["outage"], each["line"], -each["side"]))]
    return np.concatenate([once, each, problem.combined.add(interfaces)])


def is_at_rating(problem: Problem, limits: Limits, x: Floats) -> Mask:
    weights = limit_weights(problem, limits)
    row = row_of_each_entry(weights)
    terms = weights.data * problem.flows(x)[weights.indices, limits["period"][row]]
    flow, side = np.bincount(row, terms, len(limits)), limits["side"]
    allowed = limit_ratings(problem, limits) + limit_relief(problem, limits) @ x
    return np.asarray(np.where(side, side * flow, np.abs(flow)) >= allowed - NEAR)


def _reached(lines: Ints, outages: Ints, periods: Ints, flows: Floats, ratings: Floats) -> Limits:
    """A rating of zero is reached on both sides."""
    sides = np.array([1, -1])
    side, row, column = np.nonzero(sides[:, None, None] * flows >= ratings - NEAR)
    return make_limits(lines[row], outages[row], periods[column], sides[side])


def _has_effect(network: Network, lines: Ints, outages: Ints, period: int) -> Mask:
    """Whether each outage can change the flow on its line, or takes the line's rating away."""
    own = sparse.eye_array(len(network.source), format="csr")[lines]
    factors = abs(network.weights(lines, outages) - own).sum(axis=1)
    return np.asarray((factors > _NO_EFFECT) | network.is_tie(lines, outages, period))


def _first_outage_only(limits: Limits) -> Limits:
    limits = limits[np.argsort(limits["outage"], kind="stable")]
    places = make_limits(limits["line"], BASE_CASE, limits["period"], limits["side"])
    return limits[np.unique(places.view("V16"), return_index=True)[1]]

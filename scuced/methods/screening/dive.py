"""Diving: from the LP's optimum to a secure schedule, by rounding a few units at a time.

    until the LP is integral
        take the units whose fractions matter most, and in each its highest fractions
        round them the likelier way, and solve the LP
        if the cost rises much, try the other way too; if both rise too much, take fewer units
        go on with the better node, and keep the other for a later dive
    dispatch that commitment

So large units go first, and the small ones can still compensate. Rounding a unit down often only
passes its fraction to another. So a small fraction of a group is rounded down for the whole group,
and the better node is the one with the lower *estimate*: its cost, plus a multiple of the
*rounding cost*, which is a rough cost of rounding its fractions (Bénichou et al. 1971).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scuced.methods.screening.integers import INTEGRALITY_TOLERANCE, fractions
from scuced.methods.screening.nodes import Node, NodeSolver, SolvedNode
from scuced.numerics.arrays import Floats, Ints, Mask


class Alternative(NamedTuple):
    """A node that a later dive could begin at."""

    node: Node
    objective: float
    rounding_cost: float


class _Rounding(NamedTuple):
    """The places that one step rounds."""

    places: Ints
    below: Floats  # the whole number under each
    rounding_cost: float  # of their rows

    def of(self, node: Node, is_up: Mask) -> Node:
        lower, upper = np.where(is_up, self.below + 1, 0), np.where(is_up, np.inf, self.below)
        return node.within(self.places, lower, upper)


class Dive:
    """On the LP of the first thread. It gives up where the cost would be over `cutoff`.

    A dive that `is_quick` rounds half of the rounding cost in each step. With `among`, it rounds
    only those units.
    """

    def __init__(
        self,
        solver: NodeSolver,
        start: Node,
        cutoff: float = math.inf,
        is_quick: bool = False,
        among: Mask | None = None,
    ) -> None:
        self._solver, self._start, self._cutoff, self._is_quick = solver, start, cutoff, is_quick
        self._search, self._integers = solver.search, solver.integers
        self._settings, rows = solver.search.settings, len(solver.integers.mw)
        self._among = (
            np.ones(rows, bool) if among is None else np.pad(among, (0, rows - len(among)))
        )
        self.alternatives: list[Alternative] = []

    def end(self) -> SolvedNode:
        *_, last = self.steps()
        return last

    def steps(self) -> Iterator[SolvedNode]:
        """The last is integral, or has no point."""
        search, settings, full_steps = self._search, self._settings, 0
        first = now = self._solve(self._start, self._cutoff)
        yield now
        while now.x is not None:
            table = self._integers.at(now.x)
            rows, rounding_cost = self._ranked_rows(table)
            if not len(rows):
                return
            # `max_rise` is the rise in cost that one step may cause.
            # Where rounding is expensive, a rise that is small beside the total so far is accepted.
            max_rise = max(settings.least_accepted_rise, search.gap / 4) * abs(now.objective)
            max_rise = max(max_rise, (now.objective - first.objective) / 4, 1e-6)
            budget = settings.batch_rounding_cost * max_rise
            budget = max(budget, self._is_quick * rounding_cost.sum() / 2)
            count = max(1, np.count_nonzero(rounding_cost.cumsum() < budget))
            max_rise = max(max_rise, self._is_quick * rounding_cost[:count].sum() / 2)
            full_steps += count == len(rows)
            if full_steps > settings.full_steps:  # or each rounding makes another unit fractional
                is_on = (table > 1 - INTEGRALITY_TOLERANCE) & self._among[:, None]
                places = np.flatnonzero(is_on[: len(self._integers.binaries)])
                now = now._replace(node=now.node.within(places, 1, np.inf))
            now = self._step(now, table, rows[:count], rounding_cost[:count], max_rise)
            yield now

    def _ranked_rows(self, table: Floats) -> tuple[Ints, Floats]:
        """The fractional rows of the table, with their rounding costs. High fractions go first."""
        integers, highest = self._integers, fractions(table).max(axis=1)
        rounding_cost = integers.rounding_cost(table) * self._among
        is_group = np.arange(len(table)) >= len(integers.binaries)
        rounding_cost[is_group & (highest >= self._settings.round_up_threshold)] = 0
        rounding_cost[integers.members(rounding_cost > 0)] = 0
        rows = np.argsort(-rounding_cost * highest, kind="stable")
        rows = rows[: np.count_nonzero(rounding_cost)]
        return rows, rounding_cost[rows]

    def _step(
        self, now: SolvedNode, table: Floats, rows: Ints, rounding_cost: Floats, max_rise: float
    ) -> SolvedNode:
        settings, cutoff = self._settings, self._cutoff
        assert now.x is not None
        use, highest = self._integers.use(now.x)[rows], fractions(table[rows]).max(axis=1)
        member, period = np.nonzero(use > settings.rounding_band * use.max(axis=1, keepdims=True))
        places = rows[member] * table.shape[1] + period
        is_cheap = rounding_cost * (1 - highest) / highest < 2 * max_rise
        is_up = ((highest >= settings.round_up_threshold) | is_cheap)[member]

        def rounding(chosen: Ints) -> _Rounding:
            own, count = places[chosen], member[chosen[-1]] + 1
            return _Rounding(own, np.floor(table.flat[own]), rounding_cost[:count].sum())

        count = len(rows)
        while count > 1:
            chosen = np.flatnonzero(member < count)
            likely = is_up[chosen]
            other = highest[member[chosen]] >= 0.5 if likely.all() else np.ones(len(chosen), bool)
            most = min(now.objective + max_rise, cutoff)
            best = self._better(now, rounding(chosen), likely, other, most, max_rise)
            if best.x is not None:
                return best
            count //= 3

        chosen, too_high = np.flatnonzero(member == 0), now.objective + 20 * max_rise
        likely = is_up[chosen]
        best = self._better(now, rounding(chosen), likely, ~likely, min(too_high, cutoff), max_rise)
        if best.x is not None or too_high >= cutoff:
            return best
        # What this dive rounded down may be the cause. At last, any cost will do for one status.
        is_own = np.arange(len(now.node.upper)) >= len(self._start.upper)
        now = now._replace(node=now.node._replace(upper=np.where(is_own, np.inf, now.node.upper)))
        best = self._solve(rounding(chosen).of(now.node, np.ones(len(chosen), bool)), too_high)
        if best.x is not None:
            return best
        return self._last_resort(now, rounding(chosen[[len(chosen) // 2]]), likely[:1], max_rise)

    def _last_resort(
        self, now: SolvedNode, one: _Rounding, is_up: Mask, max_rise: float
    ) -> SolvedNode:
        """Its bound becomes one of the start's, which stay. So the dive cannot cycle."""
        best = self._better(now, one, is_up, ~is_up, self._cutoff, max_rise)
        self._start = best.node
        return best

    def _better(
        self,
        now: SolvedNode,
        rounding: _Rounding,
        likely: Mask,
        other: Mask,
        most: float,
        max_rise: float,
    ) -> SolvedNode:
        """Of two ways to round, at a cost of at `most`."""
        assert now.x is not None
        rounding_cost, removed = self._integers.total_rounding_cost, rounding.rounding_cost
        first, before = self._solve(rounding.of(now.node, likely), most), rounding_cost(now.x)
        if (likely == other).all():
            return first
        is_passed_on = first.x is not None and rounding_cost(first.x) > before - removed / 2
        is_passed_on &= not likely.any()
        other_node = rounding.of(now.node, other)
        if first.objective < now.objective + max_rise / 4 and not is_passed_on:
            self.alternatives.append(Alternative(other_node, now.objective + removed / 20, before))
            return first

        second = self._solve(other_node, min(most, first.objective + 2 * removed * is_passed_on))
        if first.x is None or second.x is None:
            return second if first.x is None else first
        # The rounding cost is rough, so it is scaled by what these rows have really cost.
        price = min((max(first.objective, second.objective) - now.objective) / removed, 0.5)
        both = [(first, rounding_cost(first.x)), (second, rounding_cost(second.x))]
        (best, _), (worse, left) = sorted(both, key=lambda one: one[0].objective + price * one[1])
        self.alternatives.append(Alternative(worse.node, worse.objective, left))
        return best

    def _solve(self, node: Node, cutoff: float) -> SolvedNode:
        tolerance = max(self._settings.master_tolerance, self._search.gap / 4)
        return self._solver.solve(0, node, cutoff, tolerance, gives_bound=False)

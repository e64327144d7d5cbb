"""The nodes of a dive or a tree, and the LPs that solve them: one for each thread."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scuced.formulation import Rows
from scuced.formulation.program import ABSENT, values
from scuced.methods.model import LP
from scuced.methods.screening.integers import Integers, is_fractional
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats, Ints


class Node(NamedTuple):
    """Bounds on some places of `Integers`, and the state that an LP should start from."""

    places: Ints = np.zeros(0, dtype=int)
    lower: Floats = np.zeros(0)
    upper: Floats = np.zeros(0)
    state: object = None

    def within(self, places: Ints, lower: Floats | float, upper: Floats | float) -> "Node":
        added = np.broadcast_arrays(places, lower, upper)
        places, least, most = (np.append(old, new) for old, new in zip(self[:3], added))
        return Node(places, least, most, self.state)

    def fixing(self, places: Ints, levels: Floats) -> "Node":
        return self.within(places, levels, levels)


class SolvedNode(NamedTuple):
    node: Node
    bound: float
    objective: float
    x: Floats | None  # None if it is infeasible, or its bound is over the cutoff


class NodeSolver:
    """It begins with the LP of the first thread. Those of the others may have other columns and
    cuts, but are of the same kind."""

    def __init__(self, search: Search, lp: LP) -> None:
        self.search, self.lps = search, [lp]
        self.integers = Integers(search.problem, lp.takes_rows and search.settings.group_branching)
        self.separate: Callable[[Floats], Rows] | None = None  # cuts, for the nodes of a tree
        self.incumbent_state = lp.state()
        self.error = math.inf  # the least by which a dispatch has missed the cost of its node
        self._group_rows: dict[int, dict[int, int]] = defaultdict(dict)  # thread: place: LP's row

    def solve(
        self, thread: int, node: Node, cutoff: float, tolerance: float, gives_bound: bool
    ) -> SolvedNode:
        """A node that `gives_bound` to a tree gets cuts, and its infeasibility is confirmed."""
        lp, clock = self.lps[thread], self.search.clock
        lp.tolerance = tolerance
        self.move_to(node, thread)
        result = lp.solve_secure_lp(clock, cutoff, gives_bound)
        separate = self.separate if gives_bound else None
        if separate and result.x is not None and len((cuts := separate(result.x)).lower):
            lp.add_rows(cuts)
            result = lp.solve_secure_lp(clock, cutoff, gives_bound)
        if result.x is not None and not is_fractional(self.integers.at(result.x)).any():
            result = lp.solve_without_slacks(clock, result, cutoff)
        solved = node._replace(state=lp.state())
        return SolvedNode(solved, min(result.bound, cutoff), result.objective, result.x)

    def move_to(self, node: Node, thread: int = 0) -> None:
        """Give that thread's LP the node's bounds."""
        lp, integers, rows = self.lps[thread], self.integers, self._group_rows[thread]
        lower, upper = integers.lower.flatten(), integers.upper.flatten()
        np.maximum.at(lower, node.places, node.lower)
        np.minimum.at(upper, node.places, node.upper)
        lp.restore(node.state)
        present = np.flatnonzero(integers.binaries != ABSENT)
        lp.set_bounds(integers.binaries.flat[present], lower[present], upper[present])

        of_groups = np.unique(node.places[node.places >= integers.binaries.size])
        if new := [place for place in of_groups.tolist() if place not in rows]:
            added = lp.add_rows(integers.group_rows(np.array(new), len(lp.program.cost)))
            rows.update(zip(new, added))
        if rows:
            places = np.array(list(rows))
            # A bound that is not the node's own is loosened, so that it takes no dual value.
            least = lower[places] - (lower[places] == integers.lower.flat[places])
            most = upper[places] + (upper[places] == integers.upper.flat[places])
            mw = integers.mw.flat[places]
            lp.set_row_bounds(np.array(list(rows.values())), mw * least, mw * most)

    def dispatch(self, solved: SolvedNode) -> None:
        """Offer the optimal dispatch of an integral node's commitment, on the first thread."""
        search, x, cost = self.search, solved.x, self.search.cost
        assert x is not None
        statuses = values(x, self.integers.binaries).round().ravel()
        self.move_to(Node(state=solved.node.state).fixing(np.arange(len(statuses)), statuses))
        lp = self.lps[0].for_dispatch(search.clock)
        result = lp.solve_dispatch(search.clock, cost)
        if result.x is not None:
            self.error = min(self.error, abs(result.objective - solved.objective))
            # A solver may leave a status slightly off its bound, which a large unit magnifies.
            if np.abs(result.x - x.round())[lp.program.integer].max(initial=0) < 1e-10:
                search.offer(lp, result.x)
            else:
                search.dispatch(x)
        if search.cost < cost:
            self.incumbent_state = self.lps[0].state()
        search.remember(lp.limits)
        search.record(limits=len(search.limits))
        search.clock.check()

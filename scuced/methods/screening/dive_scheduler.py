"""Which dives to make, one step at a time, so that they can keep pace with another thread.

    the first dive begins at the root
    a later one begins near the incumbent: see `neighbourhoods`
    or at the alternative with the best estimate, of those that the tree and earlier dives left

The two kinds share the work in proportion to the schedules that they have found.
"""

import math
from collections.abc import Iterator

import numpy as np

from scuced.methods.screening.dive import Alternative, Dive
from scuced.methods.screening.neighbourhoods import neighbourhoods
from scuced.methods.screening.nodes import Node, NodeSolver, SolvedNode
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.search import Search

_NEAR, _ANYWHERE = "neighbourhood search", "diving"


class DiveScheduler:
    """It works on the LP of the `root`, which is the first thread's."""

    def __init__(self, search: Search, root: RootRelaxation) -> None:
        self.search, self.solver, self._lp = search, NodeSolver(search, root.model), root.model
        self.root_node = Node(state=root.model.state())
        self._root = Alternative(self.root_node, root.bound, self._rounding_cost(root.x))
        self._alternatives = [self._root]
        self._nearby = neighbourhoods(self.solver, root.x, root.duals)
        self._work, self._successes = {_NEAR: 0, _ANYWHERE: 0}, {_NEAR: 1, _ANYWHERE: 1}
        self.work_to_incumbent = 0
        # The dive that is under way: its kind, and its steps so far and to come.
        self._kind, self._depth = _ANYWHERE, 0
        self._dive: Dive | None = None
        self._steps: Iterator[SolvedNode] = iter(())

    @property
    def work(self) -> int:
        return sum(self._work.values())

    def _rounding_cost(self, x: np.ndarray) -> float:
        return self.solver.integers.total_rounding_cost(x)

    def find_first_schedule(self, is_quick: bool = False) -> None:
        """Or a better one. By a whole dive."""
        search, before = self.search, self._lp.work
        with search.steps.within(_ANYWHERE):
            for start in self._first_starts() if search.settings.diving else ():
                dive = Dive(self.solver, start, search.cost, is_quick)
                if (end := dive.end()).x is not None:
                    self.solver.dispatch(end)
                self._alternatives += dive.alternatives
                if search.best:
                    break
        self._work[_ANYWHERE] = self.work_to_incumbent = self._lp.work - before
        self.solver.move_to(self.root_node)

    def _first_starts(self) -> Iterator[Node]:
        """The statuses that the window before planned, unless they cost over half of the gap."""
        search, integers = self.search, self.solver.integers
        if search.hint and (planned := search.hint.commitment).size:
            places = np.ravel_multi_index(
                tuple(np.indices(planned.shape)), integers.mw.shape
            ).ravel()
            statuses = planned.ravel().clip(
                integers.lower.flat[places], integers.upper.flat[places]
            )
            node = self.root_node.fixing(places, statuses)
            cutoff = search.bound + search.gap / 2 * abs(search.bound)
            if self.solver.solve(0, node, cutoff, search.rough_tolerance, False).x is not None:
                yield node
        yield self.root_node

    def consider(self, solved: SolvedNode) -> None:
        """A node of the tree, as one more alternative."""
        assert solved.x is not None
        rounding_cost = self._rounding_cost(solved.x)
        self._alternatives.append(Alternative(solved.node, solved.objective, rounding_cost))

    def take_step(self) -> bool:
        """Return False if there is no dive left to make."""
        search, before, cost = self.search, self._lp.work, self.search.cost
        while True:
            with search.steps.within(self._kind):
                if (now := next(self._steps, None)) is not None:
                    self._after_step(now)
                    break
            if not self._begin_dive():
                return False
        self._work[self._kind] += self._lp.work - before
        if search.cost < cost:
            self.work_to_incumbent = self.work
            self._successes[self._kind] += 1
        return True

    def _after_step(self, now: SolvedNode) -> None:
        """A dive from an alternative is put aside if another one has become much cheaper."""
        assert self._dive
        search, self._depth = self.search, self._depth + 1
        if self._kind == _ANYWHERE:
            self._alternatives += self._dive.alternatives
            self._dive.alternatives = []
        if now.x is None:
            return
        if not (rounding_cost := self._rounding_cost(now.x)):
            self.solver.dispatch(now)
        elif self._kind == _ANYWHERE and self._depth > 1 and search.best:
            least = min((other.objective for other in self._alternatives), default=math.inf)
            margin = max((search.cost - search.bound) / 4, search.gap * abs(search.cost))
            if now.objective > max(least, search.bound) + margin:
                self._alternatives.append(Alternative(now.node, now.objective, rounding_cost))
                self._steps = iter(())

    def _begin_dive(self) -> bool:
        near, anywhere = (self._work[kind] / self._successes[kind] for kind in (_NEAR, _ANYWHERE))
        is_near_due = near < anywhere
        for kind in (_NEAR, _ANYWHERE) if is_near_due else (_ANYWHERE, _NEAR):
            if getattr(self.search.settings, kind.replace(" ", "_")):
                cutoff = self._cutoff(kind)
                if start := next(self._nearby, None) if kind == _NEAR else self._best_start(cutoff):
                    self._dive = Dive(self.solver, start, cutoff)
                    self._kind, self._depth, self._steps = kind, 0, self._dive.steps()
                    return True
        return False

    def _cutoff(self, kind: str) -> float:
        """A schedule must save a share of the gap to be worth a dive, and more for a long one."""
        search = self.search
        if not search.best:
            return math.inf
        saving = search.settings.min_improvement * search.gap * abs(search.cost)
        if kind == _ANYWHERE:
            saving = max(saving, (search.target_bound - search.bound) / 4)
        return search.cost - saving

    def _best_start(self, cutoff: float) -> Node | None:
        """By estimate, with the rounding costs scaled so that the root's just closes the gap."""
        self._alternatives = [other for other in self._alternatives if other.objective < cutoff]
        if not self._alternatives:
            return None
        search, root = self.search, self._root
        wanted = search.bound + search.gap * abs(search.bound) - root.objective
        price = min(wanted / (root.rounding_cost + 1e-9), 1)
        estimates = [other.objective + price * other.rounding_cost for other in self._alternatives]
        return self._alternatives.pop(int(np.argmin(estimates))).node

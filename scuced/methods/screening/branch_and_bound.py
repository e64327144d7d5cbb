"""Our own branch and bound, on LPs that gain limits, columns and cuts as it goes.

    repeat
        take the open nodes with the lowest bounds; the lowest is the bound of the whole problem
        on the other threads, solve both children of each node's best candidates
        meanwhile, dive, or if the dives have long found nothing, branch on further nodes
        branch each node on the candidate with the best score

Candidates are ranked by pseudocosts (Achterberg, Koch and Martin 2005). A unit or a group of units
has one pair of them for all periods.
"""

import bisect
import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from scuced.methods.screening.dive_scheduler import DiveScheduler
from scuced.methods.screening.integers import is_fractional
from scuced.methods.screening.nodes import Node, SolvedNode
from scuced.methods.search import Search, step
from scuced.methods.threads import Threads, keep_pace
from scuced.numerics.arrays import Floats

_SAME_VALUE = 0.05  # periods whose values differ by less are likely to move together
_ROUND_OFF = 1e-9


class Candidate(NamedTuple):
    """A fractional place in the table of `Integers`."""

    row: int
    place: int
    value: float
    rounding_cost: float  # of its row
    periods: int  # in which its row has the same value

    @property
    def distances(self) -> Floats:
        """By how much each child changes it."""
        return np.array([self.value % 1, -self.value % 1]) * math.sqrt(self.periods)


class OpenNode(NamedTuple):
    bound: float
    number: int  # breaks ties
    node: Node
    candidates: list[Candidate]


Trial = tuple[OpenNode, Candidate]
Outcome = tuple[Trial, list[SolvedNode]]


@step
def branch_and_bound(
    search: Search,
    threads: Threads,
    dives: DiveScheduler,
    should_stop: Callable[["BranchAndBound"], bool],
) -> None:
    """On the LPs of the `dives`, which must have one for each thread."""
    tree = BranchAndBound(search, threads, dives)
    while tree.is_open() and not should_stop(tree):
        tree.explore()


class BranchAndBound:
    """Best-first search, with strong branching."""

    def __init__(self, search: Search, threads: Threads, dives: DiveScheduler) -> None:
        self.search, self._threads, self._dives, self._solver = search, threads, dives, dives.solver
        self._open: list[OpenNode] = []  # a heap
        self._leaf_bound = math.inf  # the lowest bound of a node that will not be branched on
        self._numbers, self._solved = count(), 0
        self._gaps = [(0, math.inf)]  # the nodes solved by each round, and the gap then
        self._branching_work = 0  # of the first thread
        # The pseudocosts of a row, down and up, are these sums over the number of observations.
        self._pseudocost_sums = np.zeros((len(self._solver.integers.mw), 2))
        self._observations = np.zeros(len(self._pseudocost_sums))
        thread = min(1, len(threads) - 1)  # whose LP has just solved the root with its cuts
        root = self._solver.solve(thread, dives.root_node, *self._cutoff_and_tolerance(), True)
        self._offer_if_integral(root)
        self._add(root, -math.inf)

    def is_open(self) -> bool:
        """Report the bound, and return whether any node is left to branch on."""
        search = self.search
        while self._open and self._open[0].bound >= search.target_bound:
            self._leaf_bound = min(self._leaf_bound, heapq.heappop(self._open).bound)
        bound = min(self._leaf_bound, self._open[0].bound if self._open else math.inf)
        if bound > search.bound:
            search.raise_bound(bound)
            search.record(nodes=self._solved)
        search.clock.check()
        self._gaps.append((self._solved, search.cost - search.bound))
        return bool(self._open)

    def has_stalled(self) -> bool:
        """Whether the later half of the nodes has closed under a quarter of the gap."""
        nodes, gap = self._gaps[-1]
        _, earlier = self._gaps[max(0, bisect.bisect(self._gaps, (nodes / 2,)) - 1)]
        return nodes >= self.search.settings.nodes_before_mip and gap >= 0.75 * earlier

    def explore(self) -> None:
        """One round. The other threads each get a few trials, and this one keeps pace with them."""
        lps, others = self._solver.lps, range(1, len(self._threads))
        trials = self._next_trials(self.search.settings.trials * len(others))
        begun, accuracy = [lp.work for lp in lps], self._cutoff_and_tolerance()
        tasks = [
            self._threads.start(
                thread, self._try, thread, trials[thread - 1 :: len(others)], *accuracy
            )
            for thread in others
        ]

        def lead() -> int:
            done = [lp.work - before for lp, before in zip(lps, begun)]
            return max(done[1:], default=0) - done[0]

        while self._take_step() and keep_pace(tasks, lead):
            pass
        self._branch([outcome for task in tasks for outcome in task.result()])

    def _take_step(self) -> bool:
        """Dive if that is due, or else branch. Return False if there was nothing to do."""
        dives, patience = self._dives, self.search.settings.diving_patience
        # Without a second thread, the tree needs its share of this one from the start.
        is_patient = dives.work <= patience * dives.work_to_incumbent and len(self._threads) > 1
        if (is_patient or dives.work <= self._branching_work) and dives.take_step():
            return True
        trials, before = self._next_trials(1), self._solver.lps[0].work
        self._branch(self._try(0, trials, *self._cutoff_and_tolerance()))
        self._branching_work += self._solver.lps[0].work - before
        return bool(trials) or (len(self._threads) > 1 and dives.take_step())

    def _cutoff_and_tolerance(self) -> tuple[float, float]:
        """The tolerance is a small share of what the bound still lacks, and at most of `gap`."""
        search, lacking = self.search, 1.0
        if search.best:
            lacking = (search.target_bound - search.bound) / max(abs(search.cost), 1)
        tolerance = float(np.clip(lacking, search.gap / 10, search.gap)) / 5
        return search.target_bound, min(tolerance, search.settings.master_tolerance)

    def _next_trials(self, wanted: int) -> list[Trial]:
        """All those of the best nodes, until there are so many."""
        trials: list[Trial] = []
        while (
            self._open and self._open[0].bound < self.search.target_bound and len(trials) < wanted
        ):
            parent = heapq.heappop(self._open)
            trials += [(parent, candidate) for candidate in self._best_candidates(parent)]
        return trials

    def _best_candidates(self, parent: OpenNode) -> list[Candidate]:
        """The most promising with a pseudocost, and the costliest to round without one."""
        least = max(candidate.rounding_cost for candidate in parent.candidates) / 5
        known = [c for c in parent.candidates if self._observations[c.row]]
        new = [c for c in parent.candidates if not self._observations[c.row]]
        new = [c for c in new if c.rounding_cost >= least]
        known.sort(key=lambda candidate: -_score(self._estimated_gains(candidate), parent))
        new.sort(key=lambda candidate: -candidate.rounding_cost)
        return known[:1] + new[: self.search.settings.trials - 1]

    def _estimated_gains(self, candidate: Candidate) -> Floats:
        pseudocosts = self._pseudocost_sums[candidate.row] / self._observations[candidate.row]
        return np.asarray(pseudocosts * candidate.distances)

    def _try(
        self, thread: int, trials: list[Trial], cutoff: float, tolerance: float
    ) -> list[Outcome]:
        outcomes = []
        for parent, candidate in trials:
            place, below = np.array([candidate.place]), math.floor(candidate.value)
            children = (
                parent.node.within(place, 0, below),
                parent.node.within(place, below + 1, np.inf),
            )
            solved = [
                self._solver.solve(thread, child, cutoff, tolerance, True) for child in children
            ]
            outcomes.append(((parent, candidate), solved))
        return outcomes

    def _branch(self, outcomes: list[Outcome]) -> None:
        """Update the pseudocosts, and keep the children of each node's best trial."""
        best: dict[int, tuple[float, list[SolvedNode], float]] = {}
        for (parent, candidate), solved in outcomes:
            self._solved += len(solved)
            for child in solved:
                self._offer_if_integral(child)
            ceiling = min(self.search.target_bound, parent.bound + 0.1 * abs(parent.bound) + 1)
            gains = np.minimum([child.bound for child in solved], ceiling) - parent.bound
            self._pseudocost_sums[candidate.row] += gains.clip(min=0) / candidate.distances
            self._observations[candidate.row] += 1
            score = _score(gains, parent)
            if parent.number not in best or score > best[parent.number][0]:
                best[parent.number] = score, solved, parent.bound
        for _, children, parent_bound in best.values():
            for child in children:
                self._add(child, parent_bound)

    def _offer_if_integral(self, solved: SolvedNode) -> None:
        integers = self._solver.integers
        is_integral = solved.x is not None and not integers.total_rounding_cost(solved.x)
        if is_integral and solved.bound < self.search.target_bound:
            self._solver.dispatch(solved)

    def _add(self, solved: SolvedNode, parent_bound: float) -> None:
        bound = max(parent_bound, solved.bound)
        candidates = [] if solved.x is None else self._candidates(solved.x)
        if candidates:
            self._dives.consider(solved)
        elif solved.x is not None and solved.bound < self.search.target_bound:
            candidates = self._nearly_integral(solved)
        if candidates:
            node = OpenNode(bound, next(self._numbers), solved.node, candidates)
            heapq.heappush(self._open, node)
        else:
            self._leaf_bound = min(self._leaf_bound, bound)

    def _nearly_integral(self, solved: SolvedNode) -> list[Candidate]:
        """A fraction within the tolerance can still save more than a very small gap allows."""
        assert solved.x is not None
        integers = self._solver.integers
        table = integers.at(solved.x)[: len(integers.binaries)]
        distance = np.minimum(table, 1 - table).ravel()
        distance[solved.node.places[solved.node.places < table.size]] = 0
        if distance.max(initial=0) < _ROUND_OFF:
            return []
        place = int(distance.argmax())
        return [Candidate(place // table.shape[1], place, table.flat[place], 1.0, 1)]

    def _candidates(self, x: Floats) -> list[Candidate]:
        """For each fractional row, the middle of the periods whose common value matters most."""
        table = self._solver.integers.at(x)
        rounding_cost, candidates = self._solver.integers.rounding_cost(table), []
        for row in np.flatnonzero(rounding_cost).tolist():
            periods = np.flatnonzero(is_fractional(table[row]))
            values = table[row, periods]
            is_same = abs(values - values[:, None]) < _SAME_VALUE
            periods = periods[
                is_same[np.argmax(abs(values - values.round()) * is_same.sum(axis=1))]
            ]
            place = row * table.shape[1] + int(periods[len(periods) // 2])
            candidates.append(
                Candidate(row, place, table.flat[place], rounding_cost[row], len(periods))
            )
        return candidates


def _score(gains: Floats, parent: OpenNode) -> float:
    """The product rule, since the bound rises only if both children gain."""
    return float(np.prod(np.maximum(gains, 1e-7 * abs(parent.bound))))

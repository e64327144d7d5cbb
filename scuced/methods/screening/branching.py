"""Two kinds of branch and bound, which run side by side.

`strong_branching` is our own, on the root's LP, to which it adds limits, columns and cuts:

    repeat
        take the open node with the lowest bound, which is the bound of the whole problem
        now and then, dive from it
        solve both children of its best candidates, and branch on the one with the best score

Candidates are ranked by the pseudocosts of their units (Achterberg, Koch and Martin 2005).

`branch_and_cut` is the MIP solver's, with the limits as lazy constraints:

    until the gap is closed
        solve the MIP from the best secure schedule, with the limits that bind or nearly do
        dispatch each of its incumbents securely, and remember the limits that this needed

A MIP that lacks limits is a relaxation, so its bound always holds. Gurobi takes the missing limits
in a callback. HiGHS cannot, so it is restarted once an insecure incumbent prunes too much.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from scuced.formulation import Rows
from scuced.formulation.limits import limit_rows
from scuced.methods.model import Model, worst_per_period
from scuced.methods.screening.dive import binary_columns, dive, fix_and_dispatch, is_fractional
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.search import Search, step
from scuced.numerics.arrays import Floats
from scuced.solvers import Callbacks, Clock


class BranchingCandidate(NamedTuple):
    """A fractional status."""

    unit: int
    column: int
    value: float
    fractional_mw: float  # of its unit, over all periods


class TreeNode(NamedTuple):
    bound: float
    number: int  # breaks ties
    fixed: dict[int, int]  # column: status
    candidates: list[BranchingCandidate]


class BranchAndBound:
    """Best-first search, with strong branching."""

    def __init__(self, search: Search, root: RootRelaxation) -> None:
        self.search, self._root, self.model = search, root, root.model
        self._binaries, self._mw = binary_columns(search.problem)
        self._open: list[TreeNode] | None = None  # a heap
        self._leaf_bound = math.inf  # the lowest bound of a node that will not be branched on
        self._numbers, self._branched = count(), 0
        # A unit's pseudocosts, down and up, are these sums over the number of observations.
        self._pseudocost_sums = np.zeros((len(self._binaries), 2))
        self._observations = np.zeros(len(self._binaries))

    def explore(self, nodes: float) -> None:
        """Branch on up to that many more nodes."""
        search, last = self.search, self._branched + nodes
        if self._open is None and nodes:
            self._open = [self._solve_node({}, search.bound)]
        while self._open and self._branched < last:
            node = heapq.heappop(self._open)
            if node.candidates and node.bound < search.target_bound:
                for child in self._branch(node):
                    heapq.heappush(self._open, child)
            else:
                self._leaf_bound = min(self._leaf_bound, node.bound)
            open_bound = self._open[0].bound if self._open else math.inf
            search.raise_bound(min(self._leaf_bound, open_bound))
            if search.closed or self._is_diving_node():
                search.record(limits=len(self.model.limits))
            search.clock.check()

    def _is_diving_node(self) -> bool:
        """Nodes 4, 9, 16 and so on: ever less often."""
        return self._branched > 1 and math.isqrt(self._branched) ** 2 == self._branched

    def _branch(self, node: TreeNode) -> list[TreeNode]:
        """Return the children of the best candidate."""
        search = self.search
        self._branched += 1
        if self._is_diving_node():
            self.model.fix_only(node.fixed)
            dive(search, self.model, search.settings.quick_dive, cutoff=search.cost)
        known = [c for c in node.candidates if self._observations[c.unit]]
        new = [c for c in node.candidates if not self._observations[c.unit]]
        known.sort(key=lambda candidate: -self._score(self._estimated_gains(candidate), node))
        new.sort(key=lambda candidate: -candidate.fractional_mw)
        of_known, of_new = search.settings.strong_branching_candidates
        trials = [self._strong_branch(node, c) for c in known[:of_known] + new[:of_new]]
        _, children = max(trials, key=lambda trial: trial[0])
        return children

    def _strong_branch(
        self, node: TreeNode, candidate: BranchingCandidate
    ) -> tuple[float, list[TreeNode]]:
        """Solve both children, and update the pseudocosts. Return their score with them."""
        children = [
            self._solve_node(node.fixed | {candidate.column: status}, node.bound)
            for status in (0, 1)
        ]
        ceiling = min(self.search.target_bound, node.bound + 0.1 * abs(node.bound) + 1)
        gains = np.minimum([child.bound for child in children], ceiling) - node.bound
        self._pseudocost_sums[candidate.unit] += gains / [candidate.value, 1 - candidate.value]
        self._observations[candidate.unit] += 1
        return self._score(gains, node), children

    def _estimated_gains(self, candidate: BranchingCandidate) -> Floats:
        pseudocosts = self._pseudocost_sums[candidate.unit] / self._observations[candidate.unit]
        return pseudocosts * [candidate.value, 1 - candidate.value]

    def _score(self, gains: Floats, node: TreeNode) -> float:
        """The product rule, since the bound rises only if both children gain."""
        return float(np.prod(np.maximum(gains, 1e-7 * abs(node.bound))))

    def _solve_node(self, fixed: dict[int, int], parent_bound: float) -> TreeNode:
        search, cutoff = self.search, self.search.target_bound
        self.model.fix_only(fixed)
        result = self.model.solve_secure_lp(search.clock, cutoff, confirm_infeasible=True)
        if result.x is not None and self._root.separate_at_node(result.x):
            result = self.model.solve_secure_lp(search.clock, cutoff, confirm_infeasible=True)
        candidates = [] if result.x is None else self._candidates(result.x)
        if result.x is not None and not candidates:
            fix_and_dispatch(search, self.model, result.x)
        bound = max(parent_bound, min(result.bound, cutoff))
        return TreeNode(bound, next(self._numbers), fixed, candidates)

    def _candidates(self, x: Floats) -> list[BranchingCandidate]:
        """For each fractional unit, the middle one of its most fractional periods."""
        status = x[self._binaries]
        fractional_mw = np.minimum(status, 1 - status) * self._mw * is_fractional(status)
        candidates = []
        for unit in np.flatnonzero(fractional_mw.any(axis=1)).tolist():
            of_unit = fractional_mw[unit]
            periods = np.flatnonzero(of_unit >= 0.95 * of_unit.max())
            period = periods[len(periods) // 2]
            column, value = int(self._binaries[unit, period]), status[unit, period]
            candidates.append(BranchingCandidate(unit, column, value, of_unit.sum()))
        return candidates


@step
def strong_branching(search: Search, tree: BranchAndBound, nodes: float) -> None:
    tree.explore(nodes)


@step
def branch_and_cut(search: Search, cuts: Sequence[Rows]) -> None:
    solve_mip_with_lazy_limits(search, cuts)


def solve_mip_with_lazy_limits(search: Search, cuts: Sequence[Rows] = ()) -> None:
    search.clock.check()
    problem = search.problem
    model = Model(problem, search.solver, threads=max(1, search.jobs - 1))  # our own tree has one
    if model.solver.has_lazy_rows:
        model.include(np.arange(len(problem.program.cost)))  # a callback cannot add columns
    gap = search.gap
    for rows in cuts:
        model.add_rows(rows)
    while not search.closed:
        if search.best:
            nearly_binding = problem.violated(search.best.x, margin=search.settings.binding_margin)
            search.remember(worst_per_period(nearly_binding))
            model.add_tangents_at_schedule(search.best.x)
        model.add_limits(search.limits, pooled=True)
        lazy = _LazyLimits(search, model)
        callbacks = Callbacks(lazy.check_incumbent, search.raise_bound, lazy.suggest)
        result = model.solve_mip(lazy.clock, gap, lazy.suggest(), callbacks)
        search.raise_bound(result.bound)
        if result.x is not None and not search.closed:
            search.dispatch(result.x)
        search.record("branch and cut", limits=len(model.limits))
        search.clock.check()
        points = [x for x in (lazy.insecure_incumbent, result.x) if x is not None]
        added = sum(map(model.add_violated, points))
        if not added and lazy.insecure_incumbent is None:
            if not gap:
                return  # only round-off is left between the bounds
            gap = gap / 2 if gap > search.gap / 4 else 0.0


class _LazyLimits:
    """The callbacks of one run of the MIP solver."""

    def __init__(self, search: Search, model: Model) -> None:
        self.search, self.model = search, model
        self.clock = Clock(parent=search.clock)
        self.insecure_incumbent: Floats | None = None  # the one that forced a restart
        self._suggested_cost = np.inf

    def check_incumbent(self, x: Floats, objective: float) -> Rows | None:
        search, model = self.search, self.model
        limits = worst_per_period(search.problem.violated(x))
        if objective < search.cost - 1e-7 * abs(objective):
            search.remember(limits)
            search.dispatch(x)
            search.record("incumbent")
        if len(limits) and model.solver.has_lazy_rows:
            return limit_rows(search.problem, limits, model.can_pool(x, limits))
        # A tree that is pruned at so low a cost could never close the gap.
        prunes_too_much = objective < search.cost - search.gap * abs(objective) / 2
        if prunes_too_much and search.best and model.lacks(limits, model.can_pool(x, limits)):
            self.insecure_incumbent = x
            self.clock.stop()
        return None

    def suggest(self) -> Floats | None:
        best = self.search.best
        if best is None or best.cost >= self._suggested_cost:
            return None
        self._suggested_cost = best.cost
        return best.x

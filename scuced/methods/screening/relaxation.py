"""The LP relaxation at the root. Its optimum is a lower bound, and guides the heuristics.

    repeat
        solve the LP, and add the constraints that it violates (constraint generation)
    for each family of cuts
        separate cuts and solve again, until the bound stalls

The cuts are mixed-integer rounding cuts: see `formulation.rounding` and `formulation.knapsack`.
"""

import math
from collections.abc import Callable

import numpy as np

from scuced.formulation import Rows
from scuced.formulation.knapsack import Knapsacks
from scuced.formulation.prices import Duals
from scuced.formulation.rounding import rounding_cuts as separate_rounding_cuts
from scuced.methods.model import LP
from scuced.methods.search import Search, step
from scuced.numerics.arrays import Floats


class RootRelaxation:
    def __init__(self, search: Search, model: LP) -> None:
        self.search, self.model = search, model
        self.x: Floats = np.zeros(0)  # the latest optimum
        self.duals = Duals(np.zeros(0), model.limits[:0], np.zeros(0))
        self.cuts: list[Rows] = []  # kept for the MIPs
        self.knapsacks: Knapsacks | None = None
        self.knapsack_gain = self.cut_gain = 0.0  # what their cuts, and all, added to the bound
        self.progress: list[tuple[int, str, float]] = []  # work, step and bound after each solve
        self.bound = -math.inf

    def solve(self, tolerance: float, step: str = "relaxation") -> bool:
        """Return whether there is an optimum."""
        self.model.tolerance = tolerance
        with self.search.steps.within(step):
            return self.generate_constraints()

    def generate_constraints(self) -> bool:
        """Solve, and add what is violated, until nothing is. Return whether there is an optimum."""
        search, model = self.search, self.model
        while True:
            result = model.solve_lp(search.clock, confirm_infeasible=True)
            search.raise_bound(result.bound)
            self.progress.append((model.work, search.steps.current or "", result.bound))
            search.record(limits=len(model.limits))
            search.clock.check()
            if result.x is None:
                return False
            self.x, self.duals, self.bound = result.x, model.duals(), result.bound
            added = model.add_violated(result.x)
            search.remember(model.limits)
            if not added:
                return True

    def cutting_planes(self, separate: Callable[[], Rows]) -> float:
        """Add rounds of cuts until none is found or the bound stalls. Return the bound's rise."""
        min_relative_gain = max(self.search.settings.cut_min_gain * self.search.gap, 1e-7)
        first, previous = self.bound, -math.inf
        while self.bound - previous > min_relative_gain * abs(self.bound):
            cuts = separate()
            if not len(cuts.lower):
                break
            self.cuts.append(cuts)
            self.model.add_rows(cuts)
            previous = self.bound
            self.generate_constraints()
        self.cut_gain += self.bound - first
        return self.bound - first

    def separator(self, cost: float) -> Callable[[Floats], Rows] | None:
        """What gives a node of the tree its knapsack cuts, given the `cost` of the incumbent. None
        if they did little at the root, since they slow every later LP."""
        least_gain = self.search.settings.min_improvement * (cost - self.bound)
        return self.knapsacks.cuts if self.knapsacks and self.knapsack_gain > least_gain else None


@step
def knapsack_cuts(search: Search, root: RootRelaxation) -> None:
    """From the requirement that the committed capacity covers each period's load."""
    if not 0 < len(search.problem.fleet.units) <= search.settings.knapsack_max_units:
        return
    root.knapsacks = knapsacks = Knapsacks(search.problem)
    root.cuts.append(knapsacks.rows())
    root.knapsack_gain = root.cutting_planes(lambda: knapsacks.cuts(root.x, deeper=True))


@step
def rounding_cuts(search: Search, root: RootRelaxation) -> None:
    """From the binding limits."""
    root.cutting_planes(
        lambda: separate_rounding_cuts(search.problem, root.x, root.duals.binding),
    )

"""A MIP of on/off variables and a few dense rows, such as one period of a congested grid.

    minimise Σ cost(x)  with  lower ≤ rows @ x ≤ upper,  and each x off or on its convex curve

A general solver needs a dozen columns and rows for each such variable, and takes about a hundred
nodes a second. Here the basis is no larger than the rows, and a node takes microseconds.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers.dense.branch_and_bound import ROOT, TreeState, explore
from scuced.solvers.dense.simplex import OFF, ON, RELAXED, DenseBasis, DenseLP, Scratch, cost_curves

STACK_BYTES = 2e8  # for the bases of a tree, which limits its depth


class Variables(NamedTuple):
    level: Floats  # variable × breakpoint, while it is on
    cost: Floats
    may_be_off: Mask
    may_be_on: Mask

    def with_linear(self, lower: Floats, upper: Floats, price: Floats) -> "Variables":
        """With more variables at the end, which are never off."""
        point, always = np.arange(max(2, self.level.shape[1])), np.ones(len(price), dtype=bool)
        own = np.minimum(point, self.level.shape[1] - 1)
        level = np.where(point == 0, lower[:, None], upper[:, None])
        more = level, level * price[:, None], ~always, always
        padded = self.level[:, own], self.cost[:, own], self.may_be_off, self.may_be_on
        return Variables(*map(np.concatenate, zip(padded, more)))


class DenseSolution(NamedTuple):
    level: Floats
    is_on: Mask
    cost: float


class DenseMip:
    def __init__(self, variables: Variables, rows: Floats, lower: Floats, upper: Floats) -> None:
        height, self._width = rows.shape
        max_activity = abs(rows) @ abs(variables.level).max(axis=1) + 1  # bounds every slack
        low = np.maximum(lower, np.minimum(-max_activity, upper))
        high = np.minimum(upper, np.maximum(max_activity, lower))
        self._curves = cost_curves(*variables.with_linear(low, high, np.zeros(height)))
        self._rows = np.ascontiguousarray(rows)
        self._columns = np.ascontiguousarray(np.vstack([rows.T, -np.eye(height)]))
        self._infeasible_cost = 2 * float(abs(variables.cost).max(axis=1).sum()) + 1
        self._pseudocosts = np.zeros((2, self._width, 3))
        self._root = self._slack_basis()

    def _slack_basis(self) -> DenseBasis:
        (height, width), curves = self._rows.shape, self._curves
        basis = _bases(1, *self._columns.shape)
        every, mode = np.arange(width + height), curves.first_mode
        is_segment = np.arange(curves.slope.shape[2]) < curves.last[every, mode][:, None]
        point = (is_segment & (curves.slope[every, mode] < 0)).sum(axis=1)
        basis.mode[ROOT], basis.low[ROOT], basis.high[ROOT] = mode, point, point
        basis.high[ROOT, width:] = curves.last[width:, ON]
        basis.inverse[ROOT], basis.basic[ROOT] = -np.eye(height), every[width:]
        basis.is_basic[ROOT], basis.price[ROOT] = every >= width, 0
        basis.level[ROOT] = self._rows @ curves.level[every, mode, point][:width]
        basis.bound[ROOT] = curves.cost[every, mode, point].sum()
        return basis

    def _explore(
        self, basis: DenseBasis, fixed: Ints, cutoff: float, work: int
    ) -> tuple[float, TreeState, int]:
        (count, height), depth = self._columns.shape, len(basis.bound)
        scratch = Scratch(
            rate=np.zeros(count),
            ratios=np.zeros(count),
            heap_variables=np.zeros(count, np.int64),
            flip_change=np.zeros(height),
            column=np.zeros(height),
            pivots=np.zeros(1, np.int64),
        )
        tree = TreeState(
            gains=self._pseudocosts[0],
            observations=self._pseudocosts[1],
            branch=np.zeros((depth, 2), np.int64),
            parent=np.zeros((depth, 2)),
            best_level=np.zeros(count),
            best_mode=np.zeros(count, np.int64),
            best_cost=np.full(1, np.inf),
        )
        lp = DenseLP(self._rows, self._columns, self._curves, basis, scratch)
        cutoff = min(cutoff, self._infeasible_cost)
        bound = explore(lp, tree, fixed.astype(np.int64), float(cutoff), int(work))
        return bound, tree, int(scratch.pivots[0])

    def relax(self) -> DenseSolution | None:
        """Solve the LP relaxation, which must come first. None if it seems infeasible."""
        basis, curves = self._root, self._curves
        bound = self._explore(basis, np.zeros(0), math.inf, 0)[0]
        level = curves.level[np.arange(len(curves.last)), basis.mode[ROOT], basis.low[ROOT]]
        level[basis.basic[ROOT]] = basis.level[ROOT]
        self._level = level = level[: self._width]
        return DenseSolution(level, level > 0, bound) if bound < self._infeasible_cost else None

    def dual_weighted_rows(self) -> Floats:
        """The rows that bind in the relaxation, each times its dual value."""
        duals = -self._root.price[ROOT, self._width :]
        return self._rows[duals != 0] * duals[duals != 0, None]

    @cached_property
    def reduced_costs(self) -> Floats:
        """What it would cost to change each variable's status, at the relaxation's duals."""
        curves = self._curves
        at_breakpoints = curves.cost[:, ON] - self._root.price[ROOT, :, None] * curves.level[:, ON]
        is_breakpoint = np.arange(at_breakpoints.shape[1]) <= curves.last[:, ON, None]
        least = np.where(is_breakpoint, at_breakpoints, np.inf).min(axis=1)
        return np.where(curves.first_mode == RELAXED, np.abs(least), np.inf)

    def differs_from_relaxation(self, is_on: Mask) -> Mask:
        """Where the statuses of the first variables are not those of the relaxation."""
        count, curves = len(is_on), self._curves
        level, min_on_level = self._level[:count], curves.min_on_level[:count]
        mode = curves.first_mode[:count]
        return np.where(is_on, level < min_on_level - 1e-6, level > 1e-6) & (mode == RELAXED)

    def search(
        self, cutoff: float, work: int, start: Mask | None = None, freed: Mask | bool = False
    ) -> tuple[DenseSolution | None, float, int]:
        """The best point under the cutoff that so many pivots and nodes find, a bound on the cost,
        and the work done. The first variables stay as in `start`, unless they are `freed`."""
        count, height = self._columns.shape
        depth = 4 + min(self._width, int(STACK_BYTES / (8 * height**2 + 33 * count)))
        basis = _bases(depth, count, height)
        for stack, root in zip(basis, self._root):
            stack[ROOT] = root[ROOT]
        fixed = np.zeros(0) if start is None else np.where(freed, RELAXED, np.where(start, ON, OFF))
        bound, tree, done = self._explore(basis, fixed, cutoff, work)
        level, mode = tree.best_level[: self._width], tree.best_mode[: self._width]
        found = DenseSolution(level, mode == ON, float(tree.best_cost[0]))
        return found if found.cost < math.inf else None, bound, done


def _bases(depth: int, variables: int, rows: int) -> DenseBasis:
    """Memory is taken only as a depth is reached."""
    return DenseBasis(
        inverse=np.empty((depth, rows, rows)),
        basic=np.empty((depth, rows), np.int64),
        level=np.empty((depth, rows)),
        mode=np.empty((depth, variables), np.int64),
        low=np.empty((depth, variables), np.int64),
        high=np.empty((depth, variables), np.int64),
        is_basic=np.empty((depth, variables), bool),
        price=np.empty((depth, variables)),
        bound=np.empty(depth),
    )

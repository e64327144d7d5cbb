"""The Lagrangian function: a lower bound from any multipliers, which are called prices.

Each coupling constraint is dualised: it leaves the problem, and enters the cost times its price.

    L(prices) = prices @ right-hand sides + min over x of (cost - prices @ rows) @ x

By weak duality, no schedule costs less. The minimum separates: each unit solves its own subproblem,
and every other column goes to its cheaper bound. So every constraint is either part of a
subproblem or has a price, which is zero for a limit that is not yet known.
"""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation import Problem, Rows
from scuced.formulation.limits import limit_ratings, limit_relief, limit_weights
from scuced.formulation.program import ABSENT
from scuced.instance.reserves import DOWNWARD
from scuced.network import LIMIT
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints
from scuced.pricing.units import NO_UNIT, UnitSchedules, UnitSubproblems

_MIN_SHORTAGE = 0.01  # MW, that a proof of infeasibility can show


class Prices(NamedTuple):
    """Lagrange multipliers, signed as an LP's duals: positive for a lower bound, negative for an
    upper one."""

    of_rows: Floats
    of_limits: Floats


@dataclass(eq=False)
class LagrangianSolution:
    """The minimiser `x` of the Lagrangian at some prices, and its value, the `bound`."""

    units: UnitSubproblems
    schedules: UnitSchedules
    reduced_cost: Floats  # of each column
    dispatch: Floats  # `x` without the segments, starts and stops, which take longer to write
    bound: float

    @cached_property
    def x(self) -> Floats:
        x = self.dispatch.copy()
        self.units.write_details(self.schedules, x)
        return x


class Lagrangian:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.units, program = problem, UnitSubproblems(problem), problem.program
        is_kept = program.rows_with(unit_own=True) | program.rows_named("total shed")
        self.row_numbers = np.flatnonzero(~is_kept)
        self.rows = program.rows.take(self.row_numbers)  # and then any cuts
        self.limits = PricedLimits(problem)
        self._profiled, self.owner = _ProfiledSubproblems(problem), self.units.owner.copy()
        self._profiled.assign_owners(self.owner, len(problem.fleet.units))
        is_other = self.owner == NO_UNIT
        self._bounded = np.flatnonzero(is_other & np.isfinite(program.upper))
        self._unbounded = np.flatnonzero(is_other & np.isinf(program.upper))
        bus, period = np.nonzero(problem.columns["shed"] != ABSENT)
        self.shed = problem.columns["shed"][bus, period]
        self.total_shed = problem.columns["total shed"][problem.network.island[bus], period]

    @property
    def work(self) -> int:
        """Of one evaluation, with the checks that go with it: see `solvers.work_of_a_solve`."""
        return 2000 + len(self.owner) // 15

    def places(self, block: str) -> Ints:
        """The positions of a block's rows among the dualised ones."""
        numbers = self.problem.program.row_blocks[block]
        return np.where(numbers == ABSENT, ABSENT, np.searchsorted(self.row_numbers, numbers))

    def for_problem(self, problem: Problem) -> "Lagrangian":
        """A copy, for a copy of its problem."""
        changed = copy.copy(self)
        changed.problem = problem
        return changed

    def with_limits(self, limits: Limits) -> "Lagrangian":
        """A copy that dualises these limits instead."""
        changed = copy.copy(self)
        changed.limits = PricedLimits(self.problem, limits)
        return changed

    def with_cuts(self, cuts: Rows) -> "Lagrangian":
        """A copy that dualises these rows too, after its own."""
        more = copy.copy(self)
        more.rows = Rows.stacked(self.rows, cuts)
        return more

    def with_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> "Lagrangian":
        changed, (matrix, least, most) = copy.copy(self), self.rows
        changed.rows = Rows(matrix, least.copy(), most.copy())
        changed.rows.lower[rows], changed.rows.upper[rows] = lower, upper
        return changed

    def evaluate(self, prices: Prices, lower: Floats, upper: Floats) -> LagrangianSolution:
        """Minimise at these `prices`, with each status and mode between `lower` and `upper`."""
        return self.minimise(*self.reduced_costs(prices), lower, upper)

    def proves_infeasible(self, prices: Prices) -> bool:
        """Whether a multiple of these prices raises the bound above the cost of every point. They
        are then a Farkas certificate. A constraint with a slack variable takes no part."""
        program, bounded = self.problem.program, np.isfinite(self.problem.program.upper)
        sizes = np.maximum(abs(program.lower), abs(program.upper))
        max_cost = 1 + float((abs(program.cost[bounded]) * sizes[bounded]).sum())
        hard = [
            part * (abs(matrix) @ ~bounded == 0)
            for part, matrix in zip(prices, (self.rows.matrix, self.limits.relief))
        ]
        highest = np.abs(np.hstack(hard)).max(initial=0)
        if not highest:
            return False
        ray = Prices(*(part / highest * max_cost / _MIN_SHORTAGE for part in hard))
        round_off = 1e-5 * np.abs(np.hstack(ray)).sum()
        return bool(self.evaluate(ray, program.lower, program.upper).bound > max_cost + round_off)

    def minimise(
        self, cost: Floats, constant: float, lower: Floats, upper: Floats
    ) -> LagrangianSolution:
        """Solve every subproblem at these reduced costs."""
        on, others = self.problem.columns["on"], self._bounded
        schedules = self.units.solve(self.units.costs(cost), lower[on] > 0.5, upper[on] > 0.5)
        x = np.zeros(len(cost))
        self.units.write_dispatch(schedules, cost, x)
        x[others] = np.where(cost[others] < 0, upper[others], lower[others])
        bound = constant + schedules.value.sum() + (cost[others] * x[others]).sum()
        bound += self._profiled.solve(cost, x)
        np.add.at(x, self.total_shed, x[self.shed])
        return LagrangianSolution(self.units, schedules, cost, x, float(bound))

    def reduced_costs(self, prices: Prices) -> tuple[Floats, float]:
        """Each column's reduced cost, and the Lagrangian's constant term."""
        own_cost = self.problem.program.cost
        of_rows, for_rows = _projected(prices.of_rows, self.rows.lower, self.rows.upper)
        of_limits, for_limits = _projected(prices.of_limits, self.limits.lower, self.limits.upper)
        earned = self.rows.matrix.T @ of_rows + self.limits.earned(of_limits)
        # An overflow has no upper bound, so the prices are scaled to keep its reduced cost ≥ 0.
        unbounded_below = self._unbounded[earned[self._unbounded] > own_cost[self._unbounded]]
        scale = (own_cost[unbounded_below] / earned[unbounded_below]).min(initial=1.0)
        cost = own_cost - scale * earned
        # A total of shed load is only the sum of its parts, so they take its cost.
        cost[self.shed] += cost[self.total_shed]
        cost[self.total_shed] = 0
        return cost, scale * (for_rows + for_limits)


def _projected(prices: Floats, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """The prices, with zero for any of the wrong sign; and their product with the bounds."""
    side = np.where(prices > 0, lower, upper)
    exists = np.isfinite(side)
    return prices * exists, float((prices[exists] * side[exists]).sum())


class PricedLimits:
    """Dualised one-sided limits, as the rows of `limit_rows`: lower ≤ activity(x) ≤ upper.

    Those rows are dense, so they are never stored, but applied through the power flow.
    """

    def __init__(self, problem: Problem, limits: Limits | None = None) -> None:
        self.problem = problem
        self.limits = limits = np.zeros(0, dtype=LIMIT) if limits is None else limits
        self.weights = limit_weights(problem, limits)
        self.relief, self._side = limit_relief(problem, limits), limits["side"]
        bound = self._side * limit_ratings(problem, limits) - self._limit_flows(problem.load_flows)
        self.lower = np.where(self._side < 0, bound, -np.inf)
        self.upper = np.where(self._side > 0, bound, np.inf)

    @cached_property
    def penalties(self) -> sparse.coo_array:
        """The entries of their slack variables, limit × column."""
        relief = self.relief.tocoo()
        is_slack = self.problem.is_slack[relief.col]
        places = relief.row[is_slack], relief.col[is_slack]
        return sparse.coo_array((relief.data[is_slack], places), relief.shape)

    def _limit_flows(self, flows: Floats) -> Floats:
        """Each limit's flow, from the base-case flows."""
        return (self.weights @ flows)[np.arange(len(self.limits)), self.limits["period"]]

    def activity(self, x: Floats) -> Floats:
        if not len(self.limits):
            return np.zeros(0)
        caused = self._limit_flows(self.problem.flows(x) - self.problem.load_flows)
        return caused - self._side * (self.relief @ x)

    def violation(self, x: Floats) -> Floats:
        activity = self.activity(x)
        return np.maximum(self.lower - activity, activity - self.upper)

    def earned(self, prices: Floats) -> Floats:
        """prices @ rows: what one unit of each of the program's columns earns."""
        problem, count = self.problem, len(self.limits)
        if not count:
            return np.zeros(len(problem.program.cost))
        places = self.limits["period"], np.arange(count)
        by_period = sparse.csr_array((prices, places), (problem.periods, count))
        earned = problem.earned(problem.network.period_factors(by_period @ self.weights))
        by_entry = np.repeat(-self._side * prices, np.diff(self.relief.indptr))
        np.add.at(earned, self.relief.indices, self.relief.data * by_entry)
        return earned


class _ProfiledSubproblems:
    """The profiled units that hold reserve. Each has one subproblem for each period.

    At its maximum, all its range is downward reserve. At its minimum, all is upward. Each goes to
    the product with the highest price, and one of the two ends is always optimal. The arrays have
    an entry for each unit and period that has a reserve column.
    """

    def __init__(self, problem: Problem) -> None:
        reserve, program = problem.columns["profiled reserve"], problem.program
        holds = (reserve != ABSENT).any(axis=0)
        self._output, self._reserve = problem.columns["profiled"][holds], reserve[:, holds]
        self._low, self._high = program.lower[self._output], program.upper[self._output]
        self._is_downward = (problem.products.kind == DOWNWARD)[:, None]

    def assign_owners(self, owner: Ints, first: int) -> None:
        """Give the columns of each entry an owner of their own, counting from `first`."""
        columns = np.vstack([self._output, self._reserve])
        owner[columns[columns != ABSENT]] = first + np.nonzero(columns != ABSENT)[1]

    def solve(self, cost: Floats, x: Floats) -> float:
        """Write the solutions into a point that has none, and return their cost."""
        if not len(self._output):
            return 0.0
        price = np.where(self._reserve != ABSENT, -cost[self._reserve], -np.inf)
        up, down = (np.where(self._is_downward == side, price, -np.inf) for side in (False, True))
        is_high = down.max(axis=0).clip(min=0) - cost[self._output] > up.max(axis=0).clip(min=0)
        x[self._output] = np.where(is_high, self._high, self._low)
        prices = np.where(is_high, down, up)
        sells = np.flatnonzero(prices.max(axis=0) >= 0)
        sold = self._reserve[prices.argmax(axis=0)[sells], sells]
        x[sold] = (self._high - self._low)[sells]
        return float(sum((cost[columns] * x[columns]).sum() for columns in (self._output, sold)))

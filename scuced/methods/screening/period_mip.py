"""One period as a dense MIP: its units, its other injections, its balance and its known limits.

`scuced.solvers.dense` solves it. `neighbourhood_search` lowers its cost, and `iterative_deepening`
raises its bound.
"""

import math
from typing import NamedTuple

import numpy as np

from scuced.formulation import Problem, Rows
from scuced.formulation.limits import limit_ratings, limit_rows
from scuced.formulation.problem import FEW_LIMITS
from scuced.formulation.program import ABSENT, values
from scuced.methods.search import Search
from scuced.network.screen import Limits, without
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.pricing import NO_UNIT, UnitSubproblems
from scuced.solvers.dense import DenseMip, DenseSolution, Variables

_SETUP_WORK = 20  # pivots that take as long as setting up a search


class PeriodCosts(NamedTuple):
    period: int
    units: Variables
    other_columns: Ints  # the period's columns that are no part of a unit's cost curve
    other_costs: Floats
    constant: float


class LagrangianCosts:
    """The reduced costs of all columns, once the constraints that a dense MIP cannot hold are
    dualised. For any multipliers, the sum of the periods' optima is a bound on the whole problem
    (Guignard and Kim 1987). A constraint with no multiplier is dropped."""

    def __init__(self, problem: Problem, units: UnitSubproblems, *dualised: tuple[Rows, Floats]):
        self._problem, self._units, program = problem, units, problem.program
        self._cost, self.constant = program.cost.copy(), 0.0
        for rows, duals in dualised:
            side = np.where(duals > 0, rows.lower, rows.upper)
            exists = np.isfinite(side)
            self._cost -= rows.take(exists).matrix.T @ duals[exists]
            self.constant += float(duals[exists] @ side[exists])
        self._unit_costs = units.costs(self._cost)
        is_other = (units.owner == NO_UNIT) | program.columns_with(switching=True)
        self._others = np.flatnonzero(is_other)

    def of(self, period: int) -> PeriodCosts:
        program, on = self._problem.program, self._problem.columns["on"][:, period]
        breakpoints = self._units.breakpoints(self._unit_costs, period)
        units = Variables(*breakpoints, program.lower[on] < 0.5, program.upper[on] > 0.5)
        others = self._others[np.maximum(program.period[self._others], 0) == period]
        return PeriodCosts(period, units, others, self._cost[others], 0.0)


class PeriodSolution(NamedTuple):
    columns: Ints  # of the program
    levels: Floats
    is_on: Mask  # unit
    cost: float


class PeriodMip:
    """Its `bound` holds for what any schedule pays of the `costs`. Its `best` solution meets every
    limit but those of the corrective outages."""

    def __init__(self, search: Search, costs: PeriodCosts, limits: Limits) -> None:
        """The `limits` to begin with may be those of another period."""
        self.search, self.problem, self._costs = search, search.problem, costs
        combined = self.problem.combined
        is_own = (limits["period"] == costs.period) & ~combined.are_cuts(limits)
        self.limits = limits[is_own | ~combined.among(limits)]
        self.limits["period"] = costs.period
        self.limits = np.unique(self.limits)
        self.best: PeriodSolution | None = None
        # Until it sheds load, and so needs a variable for each bus. With losses it always does.
        self._is_pooled = not self.problem.network.has_losses
        self._build()
        while self.relaxed and self._add_violated(self.relaxed):
            search.clock.check()
        self.bound = self.relaxed.cost if self.relaxed else -math.inf

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def gap(self) -> float:
        """In $. It is zero if further search could not help."""
        is_solved = not self.relaxed or self.cost - self.bound <= 1e-7 * (abs(self.bound) + 1)
        return 0.0 if is_solved else min(self.cost - self.bound, abs(self.bound) / 20 + 1)

    def _build(self) -> None:
        problem, program, costs = self.problem, self.problem.program, self._costs
        names = ("balance",) if self._is_pooled else ("balance", "total shed")
        numbers = np.concatenate([program.row_blocks[name][:, costs.period] for name in names])
        balance = program.rows.take(numbers[numbers != ABSENT])
        limits = limit_rows(problem, self.limits, np.full(len(self.limits), self._is_pooled))
        matrix, self._lower, self._upper = Rows.stacked(balance, limits)

        is_used = np.isin(costs.other_columns, matrix.indices)
        unused, unused_cost = costs.other_columns[~is_used], costs.other_costs[~is_used]
        cheaper_bound = np.where(unused_cost < 0, program.upper[unused], program.lower[unused])
        self._constant = costs.constant + float(unused_cost @ cheaper_bound)
        used = costs.other_columns[is_used]
        self._columns = np.append(problem.columns["output"][:, costs.period], used)
        self._rows = matrix[:, self._columns].toarray()
        variables = costs.units.with_linear(*self._finite_bounds(used), costs.other_costs[is_used])
        self.mip = DenseMip(variables, self._rows, self._lower, self._upper)
        self.relaxed = self._solution(self.mip.relax())

    def _finite_bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        """An overflow has no upper bound, but none need exceed the largest possible violation."""
        program = self.problem.program
        sizes = np.maximum(-program.lower[self._columns], program.upper[self._columns])
        sides = np.nan_to_num([self._lower, self._upper], posinf=0, neginf=0)
        largest = (abs(self._rows) @ np.nan_to_num(sizes, posinf=0) + abs(sides)).max()
        return program.lower[columns], np.nan_to_num(program.upper[columns], posinf=largest)

    def _solution(self, found: DenseSolution | None) -> PeriodSolution | None:
        if found is None:
            return None
        is_on = found.is_on[: len(self._costs.units.level)]
        return PeriodSolution(self._columns, found.level, is_on, found.cost + self._constant)

    def point(self, solution: PeriodSolution) -> Floats:
        """As a point of the program, with only its statuses and injections."""
        x = np.zeros(len(self.problem.program.cost))
        x[solution.columns] = solution.levels
        x[self.problem.columns["on"][:, self._costs.period]] = solution.is_on
        return x

    def _add_violated(self, solution: PeriodSolution) -> bool:
        """Add the limits that it violates, or the shedding by bus. Return whether any was added."""
        period, x = np.array([self._costs.period]), self.point(solution)
        if self._is_pooled and values(x, self.problem.columns["total shed"][:, period]).any():
            self._is_pooled = False
            self._build()
            return True
        new = without(self.problem.violated(x, period, corrective=False), self.limits)
        if len(new):
            count = max(FEW_LIMITS, len(self.limits) // 2)
            self.limits = np.append(self.limits, new[:count])
            self._build()
        return len(new) > 0

    def tight_limits(self) -> Limits:
        """Those that bind or nearly do, at the relaxation or at the best solution."""
        own = slice(len(self._rows) - len(self.limits), None)
        ratings = limit_ratings(self.problem, self.limits)
        margin = self.search.settings.period_binding_margin * ratings + 1e-6
        is_tight = np.zeros(len(self.limits), dtype=bool)
        for solution in filter(None, (self.relaxed, self.best)):
            flow = self._rows[own] @ self.point(solution)[self._columns]
            is_tight |= np.minimum(flow - self._lower[own], self._upper[own] - flow) <= margin
        return self.limits[is_tight]

    def solve(
        self, cutoff: float, work: int, start: Mask | None = None, freed: Mask | bool = False
    ) -> tuple[PeriodSolution | None, float, int]:
        """See `DenseMip.search`. The solution meets only the limits that are known."""
        self.search.clock.check()
        if not self.relaxed:
            return None, -math.inf, work
        found, bound, done = self.mip.search(cutoff - self._constant, work, start, freed)
        return self._solution(found), bound + self._constant, done

    def offer(self, solution: PeriodSolution | None) -> None:
        """Make it secure, which may switch a few units, and keep it if it is the best yet."""
        work = self.search.settings.neighbourhood_work
        while solution and solution.cost < self.cost and self._add_violated(solution):
            start = solution.is_on
            solution = self.solve(self.cost, work, start)[0]
            if solution is None:
                freed = self.mip.differs_from_relaxation(start)
                solution = self.solve(self.cost, 3 * work, start, freed)[0]
        if solution and solution.cost < self.cost:
            self.best = solution


def neighbourhood_search(period: PeriodMip, work: int, seed: int) -> None:
    """Large neighbourhood search (Shaw 1998), from the best solution or else from a dive."""
    search, random = period.search, np.random.default_rng(seed)
    best = period.best or period.solve(math.inf, work)[0]
    while best and work > 0 and best.cost - period.bound > search.gap / 4 * abs(best.cost):
        freed = _neighbourhood(period, best.is_on, random)
        cutoff = best.cost - 1e-6 * abs(best.cost)
        found, _, done = period.solve(cutoff, search.settings.neighbourhood_work, best.is_on, freed)
        best, work = found or best, work - done - _SETUP_WORK
    period.offer(best)


def _neighbourhood(period: PeriodMip, is_on: Mask, random: np.random.Generator) -> Mask:
    """Pick a unit that differs from the relaxation. Free the units that act on the binding limits
    most as it does, and a random sample of those with small reduced costs."""
    settings, count = period.search.settings, len(is_on)
    differing = np.flatnonzero(period.mip.differs_from_relaxation(is_on))
    centre = random.choice(differing) if len(differing) else random.integers(count)
    columns = period.mip.dual_weighted_rows()[:, :count]
    reduced_cost = period.mip.reduced_costs[:count]
    distance = abs(columns - columns[:, [centre]]).sum(axis=0)
    distance = np.where(reduced_cost < np.inf, distance, np.inf)
    offset = np.quantile(reduced_cost, 0.02, method="lower")
    randomised = (reduced_cost + offset) * random.exponential(size=count)
    freed = np.zeros(count, dtype=bool)
    freed[np.argsort(distance, kind="stable")[: settings.related_units]] = True
    freed[np.argsort(randomised, kind="stable")[: settings.related_units // 2]] = True
    return freed


def iterative_deepening(period: PeriodMip, work: int, step: float) -> float:
    """Search the whole tree under ever higher cutoffs (Korf 1985), each a `step` above the bound.
    The step adapts to the work that a search took. Return the step to go on with."""
    if_unfinished, if_long, if_short = period.search.settings.cutoff_step_factors
    while work > 0 and period.gap:
        step = min(step, period.gap / (4 if step == math.inf else 2))
        found, bound, done = period.solve(period.bound + step, work)
        period.bound = max(period.bound, bound)
        period.offer(found)
        if done > work:
            step *= if_unfinished
        elif done > work / 4:
            step *= if_long
        else:
            step *= if_short
        work -= done + _SETUP_WORK
    return step

"""Lagrangian decomposition by period, for a congested grid whose periods are hardly linked.

    dualise the constraints that link the periods
    repeat
        take the periods with the widest gaps, relative to the work that they have had
        on all threads, look for a cheaper solution of each one's MIP, and raise its bound
        the periods' bounds add up to a bound on the whole problem
        if no constraint links the periods, their solutions make a schedule
    until the periods' own gaps are a small part of the whole gap

If each of T independent periods needs n nodes, one joint tree may need n^T. Separate trees need nT.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from scuced.formulation import Problem, Rows
from scuced.formulation.limits import limit_rows
from scuced.formulation.prices import Duals
from scuced.methods.model import Model
from scuced.methods.screening.period_mip import (
    LagrangianCosts,
    PeriodMip,
    iterative_deepening,
    neighbourhood_search,
)
from scuced.methods.screening.relax_and_fix import BlockBuilder, BlockLP, BlockPeriods, solve_block
from scuced.methods.search import Search, step
from scuced.methods.threads import Threads
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Mask
from scuced.pricing import LagrangianSolution, UnitSubproblems
from scuced.solvers.conditioning import FOR_LP

_MARGIN_ITERATIONS = 30  # after which a status's margin hardly grows


@step
def period_decomposition(
    search: Search, threads: Threads, decomposition: "PeriodDecomposition", rounds: float = math.inf
) -> None:
    """Until each period has had that many iterations on average, or else until they converge."""
    while periods := decomposition.next_periods(len(threads), rounds):
        threads.map(decomposition.iterate, periods)
        decomposition.report()
        search.record()
        search.clock.check()


class PeriodDecomposition:
    """For periods that the `costs` have decoupled. It gives a bound, and no schedule."""

    def __init__(self, search: Search, costs: LagrangianCosts, limits: Limits) -> None:
        self.search, self._costs, self._limits = search, costs, limits
        self.mips: dict[int, PeriodMip] = {}
        count = search.problem.periods
        self._iterations = np.zeros(count, dtype=int)
        self._bounds = np.full(count, -np.inf)
        self._gaps, self._cutoff_steps = np.full((2, count), np.inf)

    def next_periods(self, threads: int, rounds: float) -> list[int]:
        """At first all, so that each thread gets consecutive ones. Then a few for each thread, of
        those with the widest gap for the work that they have had."""
        if not self.mips:
            periods = np.arange(len(self._gaps))
            return list(np.argsort(np.argsort(periods % threads, kind="stable")).tolist())
        if self._iterations.mean() >= rounds or (rounds == math.inf and self._has_converged()):
            return []
        settings = self.search.settings
        priority = self._gaps / settings.work_growth**self._iterations
        best = np.argsort(-priority, kind="stable")[: min(3 * threads, np.count_nonzero(priority))]
        return list(best[np.argsort(-self._iterations[best], kind="stable")].tolist())

    def report(self) -> None:
        self.search.raise_bound(float(self._bounds.sum()) + self._costs.constant)

    def _has_converged(self) -> bool:
        whole_gap = self._upper_bound() - self.search.bound
        return bool(self._gaps.sum() < 2 * self.search.settings.min_improvement * whole_gap)

    def _upper_bound(self) -> float:
        return self.search.cost

    def iterate(self, thread: int, period: int) -> None:
        settings, iteration = self.search.settings, self._iterations[period]
        if period not in self.mips:
            self.mips[period] = self._build_mip(thread, period)
        mip = self.mips[period]
        work = int(10 * settings.neighbourhood_work * settings.work_growth**iteration)
        previous_cost = mip.cost
        neighbourhood_search(mip, work, seed=iteration)
        if iteration > 0:
            self._cutoff_steps[period] = iterative_deepening(mip, work, self._cutoff_steps[period])
        if iteration == 0 or mip.cost < previous_cost:
            self._on_new_solution(thread, period, mip)
        self._bounds[period], self._gaps[period] = mip.bound, mip.gap
        self._iterations[period] += 1

    def _build_mip(self, thread: int, period: int) -> PeriodMip:
        limits = self._limits[self._limits["period"] == period]
        return PeriodMip(self.search, self._costs.of(period), limits)

    def _on_new_solution(self, thread: int, period: int, mip: PeriodMip) -> None:
        """Called after a period's first iteration, and whenever its cost falls."""

    def is_off(self) -> Mask:
        """Unit × period, in the periods' best solutions."""
        is_off = np.zeros(self.search.problem.columns["on"].shape, dtype=bool)
        for period, mip in list(self.mips.items()):
            if mip.best:
                is_off[:, period] = ~mip.best.is_on
        return is_off


class IndependentPeriods(PeriodDecomposition):
    """No constraint links the periods, so their solutions make a schedule. Each period starts from
    the limits of the one that its thread solved last. It has its own fork of the search, since any
    thread may take it next."""

    def __init__(self, search: Search) -> None:
        problem = search.problem
        self._units = UnitSubproblems(problem)
        super().__init__(search, LagrangianCosts(problem, self._units), search.limits[:0])
        self._forks = [search.fork() for _ in range(problem.periods)]
        self._x = np.zeros(len(problem.program.cost))  # the best solution of each period
        self._period_costs = np.full(problem.periods, np.inf)
        self._tight: dict[int, Limits] = {}
        self._latest: dict[int, Limits] = {}  # by thread
        self._offered_cost, self._next_offer, self._was_rejected = math.inf, 0, False

    @cached_property
    def _blocks(self) -> BlockBuilder:
        return BlockBuilder(self.search)

    def _block(self, period: int, limits: Limits) -> BlockLP:
        blocks = self._blocks.for_thread(self._forks[period])
        return blocks.build(BlockPeriods(period, period + 1, period + 1), None, limits)

    def _build_mip(self, thread: int, period: int) -> PeriodMip:
        """The cuts of corrective outages are dualised, at the duals of the period's LP."""
        search, problem = self._forks[period], self._forks[period].problem
        mip = PeriodMip(search, self._costs.of(period), self._latest.get(thread, self._limits))
        self._tight[period] = mip.tight_limits()
        if not problem.security:
            return mip
        block = self._block(period, self._tight[period])
        x = block.solve_secure_lp(search.clock).x
        if x is None:
            return mip
        self._tight[period] = block.tight_limits(x)
        dualised = LagrangianCosts(problem, self._units, _cut_multipliers(problem, block.duals()))
        costs = dualised.of(period)._replace(constant=dualised.constant)
        return PeriodMip(search, costs, self._tight[period])

    def _on_new_solution(self, thread: int, period: int, mip: PeriodMip) -> None:
        """If the dense MIP omits part of the model, its solution is repaired on the whole block."""
        search, problem = self._forks[period], self._forks[period].problem
        self._latest[thread] = limits = mip.tight_limits()
        is_own = problem.program.period == period
        x: Floats | None = mip.point(mip.best) if mip.best else None
        if x is None or not problem.is_energy_only or problem.fleet.quadratic.any():
            block = self._block(period, np.append(self._tight[period], limits))
            x = solve_block(block, confirm_infeasible=True, target=x)
            if x is None:
                self.search.infeasible_period = period
                search.remember(block.limits)
                return search.raise_bound(math.inf)
            limits, cost = block.tight_limits(x), problem.program.cost[is_own] @ x[is_own]
        else:
            cost = mip.cost
        if cost < self._period_costs[period]:
            self._period_costs[period], self._tight[period] = cost, limits
            self._x[is_own] = x[is_own]

    def report(self) -> None:
        """A dispatch of all periods takes as long as a few iterations, so it comes once a round."""
        super().report()
        search = self.search
        search.clock.check()
        cost, iterations = float(self._period_costs.sum()), int(self._iterations.sum())
        closes_gap = cost - search.bound <= search.gap * abs(cost)
        is_last = not self._gaps.any() or self._has_converged()
        if cost >= self._offered_cost or not (
            closes_gap or is_last or iterations >= self._next_offer
        ):
            return
        self._offered_cost, self._next_offer = cost, iterations + len(self._period_costs)
        limits = [
            search.problem.combined.adopt(self._tight[period], fork.problem.combined)
            for period, fork in enumerate(self._forks)
        ]
        search.dispatch(self._x.copy(), np.concatenate(limits))
        self._was_rejected = search.best is None

    def _upper_bound(self) -> float:
        """The sum of the periods' costs, unless round-off keeps them from making a schedule."""
        return math.inf if self._was_rejected else float(self._period_costs.sum())


def dualised_period_costs(
    search: Search, units: UnitSubproblems, solution: LagrangianSolution, duals: Duals
) -> LagrangianCosts:
    """From the `duals` of the root relaxation, and the Lagrangian's `solution` at them."""
    problem = search.problem
    of_cuts = _cut_multipliers(problem, duals)
    numbers = problem.program.row_blocks["constraint"]
    of_user = problem.program.rows.take(numbers[numbers >= 0]), duals.constraints[numbers >= 0]
    of_units = _time_coupling_multipliers(search, units, solution)
    return LagrangianCosts(problem, units, of_units, of_cuts, of_user)


def _cut_multipliers(problem: Problem, duals: Duals) -> tuple[Rows, Floats]:
    """For the cuts of corrective outages, which have entries on the statuses. They are slightly
    less than the LP's duals, so that round-off cannot make an overflow's reduced cost negative."""
    is_cut = problem.combined.are_cuts(duals.binding)
    return limit_rows(problem, duals.binding[is_cut]), duals.of_binding[is_cut] * (1 - 1e-7)


def _time_coupling_multipliers(
    search: Search, units: UnitSubproblems, solution: LagrangianSolution
) -> tuple[Rows, Floats]:
    """For the constraints that link a unit's periods: the duals of its own LP, at the reduced
    costs of the `solution`. At a vertex they would leave the unit indifferent in many periods,
    whose MIPs could then switch it at no cost. So the costs of its statuses are first perturbed."""
    problem, program = search.problem, search.problem.program
    pattern = program.rows.matrix.astype(bool)
    by_unit = np.append(problem.is_time_coupled, False)  # the last is for columns of no unit
    is_coupled = by_unit[np.minimum(units.owner, len(problem.is_time_coupled))]
    cost = solution.reduced_cost * is_coupled
    margins = _status_margins(search, units, solution)
    cost[problem.columns["on"]] += search.settings.status_margin_share * margins
    own = program.rows_with(unit_own=True) & (pattern @ is_coupled)
    lp = Model(problem, "highs", replace(program, cost=cost), own, precision=FOR_LP)
    is_solved = lp.solve_lp(search.clock).x is not None
    links: Mask = pattern @ program.columns_with(switching=True)
    links |= program.rows_with(time_coupled=True, unit_own=True)
    return program.rows.take(own & links), lp.solver.row_duals()[links[own]] * is_solved


def _status_margins(search: Search, units: UnitSubproblems, solution: LagrangianSolution) -> Floats:
    """The largest penalties on all of a unit's optimal statuses at once that leave them optimal.
    They rise together, and each stops where the unit would change that status."""
    problem, is_on = search.problem, solution.schedules.on
    on, costs = problem.columns["on"], units.costs(solution.reduced_cost)
    bounds = problem.program.lower[on] > 0.5, problem.program.upper[on] > 0.5
    min_step = np.abs(problem.fleet.min_cost).max(axis=1, keepdims=True) / 40
    margin, direction, step_size = np.zeros(on.shape), np.where(is_on, 1.0, -1.0), min_step
    for _ in range(_MARGIN_ITERATIONS):
        trial = margin + step_size * direction
        changed = units.solve(costs._replace(on_cost=costs.on_cost + trial), *bounds).on != is_on
        is_same = ~changed.any(axis=1, keepdims=True)
        margin = np.where(is_same, trial, margin)
        direction[changed & (step_size <= min_step)] = 0
        step_size = np.where(is_same, 2 * step_size, step_size / 2).clip(min_step, 16 * min_step)
    return margin * problem.is_time_coupled[:, None]

"""The relaxation of a large fleet on a grid, by Dantzig-Wolfe decomposition.

    repeat
        solve the master problem, which mixes a few commitments of each unit, only roughly at first
        solve each unit's pricing problem at its duals, which gives a bound on the whole problem
        add the improving commitments, the violated limits, and the buses that would shed load
        drop the commitments and the limits that are far from being used
    until the master's cost and the bound meet

The master problem is simplified: see `commitment_master`. The bound is that of the whole problem,
and so is the dispatch of a schedule, which `ColumnGeneration` finds from the master's duals.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from scuced.formulation.limits import limit_ratings
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.methods.model import LP, worst_per_period
from scuced.methods.screening.column_generation import ColumnGeneration
from scuced.methods.screening.commitment_master import CommitmentMaster, Commitments, MasterSolution
from scuced.methods.screening.dual_ascent import DualEstimate
from scuced.methods.search import Search
from scuced.network.screen import Limits, without
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.pricing import LagrangianSolution, PricedLimits, Prices
from scuced.solvers import Clock, SolverResult
from scuced.solvers.protocol import INFEASIBLE

_MAX_ROUNDS = 25  # in case the dropping of columns and limits cycles
_FIRST_PRICE_FACTORS = (1.3, 2)  # at which the units' first commitments suffice for the load


class _State(NamedTuple):
    """All that the next solve starts from."""

    commitments: Commitments
    limits: Limits  # sorted by period
    prices: Prices
    may_shed: Mask  # bus


class DantzigWolfe(LP):
    """A result's bound is Lagrangian. Its point has only the statuses and the injections."""

    takes_rows, _work = False, 0
    pricing_solution: LagrangianSolution  # at the master's last duals
    _solution: MasterSolution

    def __init__(self, search: Search, estimate: DualEstimate) -> None:
        self._search, self.problem, self.program = search, search.problem, search.problem.program
        self.lagrangian, prices, _, self._typical_price = estimate
        self._lower, self._upper = self.program.lower, self.program.upper
        self._master = CommitmentMaster(estimate, search.settings)
        first = self._solve_pricing(prices)
        commitments = self._master.commitments(first, np.arange(len(first.schedules.on)))
        for factor in _FIRST_PRICE_FACTORS:
            other = self._solve_pricing(prices._replace(of_rows=factor * prices.of_rows))
            new = np.flatnonzero(~self._master.has(commitments, other))
            commitments = commitments.plus(self._master.commitments(other, new))
        limits = self.lagrangian.limits.limits
        order = np.argsort(limits["period"], kind="stable")
        may_shed = np.zeros(len(self.problem.load), bool)
        prices = prices._replace(of_limits=prices.of_limits[order])
        self.restore(_State(commitments, limits[order], prices, may_shed))
        self._first_bound = first.bound
        self._scale = max(abs(first.bound), 1)  # of the cost
        self._error, self._rounds = self._scale / 10, 0  # the last estimate of the master's error

    def for_thread(self, search: Search) -> Self:
        """A copy, for a fork of its search."""
        other = copy.copy(self)
        other._search, other.problem = search, search.problem
        other.lagrangian = self.lagrangian.for_problem(search.problem)
        return other

    @property
    def work(self) -> int:
        return self._work

    def state(self) -> object:
        return self._state

    def restore(self, state: object) -> None:
        if isinstance(state, _State):
            self._state, self.limits = state, state.limits
            if self.lagrangian.limits.limits is not state.limits:
                self.lagrangian = self.lagrangian.with_limits(state.limits)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = self._lower.copy(), self._upper.copy()
        self._lower[columns], self._upper[columns] = lower, upper
        self._error, self._rounds = self._search.settings.master_tolerance * self._scale, 0

    def _solve_pricing(self, prices: Prices) -> LagrangianSolution:
        """Of two equally cheap commitments it takes the longer, so that the master needs only one.
        Lower costs keep the bound valid."""
        cost, constant = self.lagrangian.reduced_costs(prices)
        cost[self.problem.statuses] -= 1e-7 * self._typical_price
        return self.lagrangian.minimise(cost, constant, self._lower, self._upper)

    def solve_lp(
        self, clock: Clock, cutoff: float = math.inf, confirm_infeasible: bool = False
    ) -> SolverResult:
        commitments, _, prices, may_shed = self._state
        master, bounds = self._master, (self._lower, self._upper)
        commitments = master.within(commitments, *bounds)
        if len(lacking := np.setdiff1d(np.arange(len(self.problem.statuses)), commitments.unit)):
            if (solution := self._solve_pricing(prices)).bound == math.inf:
                return INFEASIBLE
            commitments = commitments.plus(master.commitments(solution, lacking))
            commitments = master.within(commitments, *bounds)

        allowed = self.tolerance * self._scale
        first, last = self._search.settings.duality_gap_factors
        self._accuracy = max(allowed / 2, last * self._error)
        gaps = min(first * self._error, self._scale), self._accuracy
        limits = self.lagrangian.limits
        self._solution = found = master.solve(
            commitments, limits, may_shed, prices, bounds, gaps, clock
        )
        self._state = self._state._replace(commitments=commitments, prices=found.prices)
        self._work += found.work + self.lagrangian.work
        self.pricing_solution = self._solve_pricing(found.prices)
        bound = self.pricing_solution.bound
        self._scale = max(self._scale, min(abs(bound), abs(found.objective)))
        self._with_prices(found.prices).stop_if_infeasible(self._search)
        # Its objective can be so far under the cost of a schedule only if the method has failed.
        has_failed = found.objective < self._first_bound - self._scale / 10
        if bound > cutoff or has_failed:
            return SolverResult(None, math.inf, bound)
        return SolverResult(master.point(commitments, found, allowed), found.objective, bound)

    def add_violated(self, x: Floats) -> int:
        """Add nothing if all of it together could change the cost by less than the tolerance."""
        problem, settings, found = self.problem, self._search.settings, self._solution
        commitments, _, prices, may_shed = self._state
        solution, shed = self.pricing_solution, problem.columns["shed"]
        gain = (found.unit_values - solution.schedules.value).clip(min=0)
        gain[self._master.has(commitments, solution)] = 0
        shedding_gain = -solution.reduced_cost[shed].clip(max=0)
        shedding_gain[(shed == ABSENT) | may_shed[:, None]] = 0
        near = problem.violated(x, margin=settings.binding_margin, corrective=False)
        near = worst_per_period(without(near, self.limits))
        limits = np.append(self.limits, near)
        excess = PricedLimits(problem, limits).violation(x)
        violation = excess[np.append(found.is_at_box, np.ones(len(near), bool))].clip(min=0).sum()

        error = gain.sum() + (shedding_gain * problem.load).sum()
        error += settings.violation_price * self._typical_price * (violation + found.imbalance)
        self._error, self._rounds = max(min(error, self._error), self._accuracy), self._rounds + 1
        if not error + self._accuracy > self.tolerance * self._scale or self._rounds > _MAX_ROUNDS:
            return 0
        improving = np.flatnonzero(gain > self._accuracy / len(gain))
        kept = self._worth_keeping(settings.spare_commitments + len(improving))
        commitments = commitments.take(kept).plus(self._master.commitments(solution, improving))

        is_near = -excess < 2 * settings.binding_margin * limit_ratings(problem, limits) + 1
        kept = np.flatnonzero(is_near)[np.argsort(limits["period"][is_near], kind="stable")]
        prices = prices._replace(of_limits=np.pad(prices.of_limits, (0, len(near)))[kept])
        self.restore(_State(commitments, limits[kept], prices, self._shedding(shedding_gain)))
        return 1

    def _worth_keeping(self, spare: int) -> Mask:
        """The commitments in use, and so many more with the lowest reduced costs for their MW."""
        unit, found = self._state.commitments.unit, self._solution
        regret = found.reduced_costs - found.unit_values[unit]
        is_kept = (regret <= 0) | (found.weights > 0)
        per_mw = np.where(
            is_kept, np.inf, regret / (self.problem.fleet.p_max.max(axis=1)[unit] + 1)
        )
        is_kept[np.argsort(per_mw, kind="stable")[:spare]] = True
        return np.asarray(is_kept)

    def _shedding(self, gain: Floats) -> Mask:
        """With the few buses of each period that gain most for each MW shed. Their number grows, so
        a real shortage is soon met."""
        may_shed, periods = self._state.may_shed.copy(), np.flatnonzero(gain.any(axis=0))
        count = self._search.settings.new_shedding_columns + may_shed.sum() // 4
        best = np.argsort(-gain[:, periods], axis=0, kind="stable")[:count]
        may_shed[best[gain[best, periods] > 0]] = True
        return may_shed

    def duals(self) -> Duals:
        """Without the limits whose duals are only an interior point's distance from zero."""
        of_rows, of_limits = self._state.prices
        binds = abs(of_limits) > self._search.settings.negligible_share * self._typical_price
        return self._with_prices(Prices(of_rows, of_limits * binds)).duals()

    def _with_prices(self, prices: Prices) -> DualEstimate:
        return DualEstimate(self.lagrangian, prices, [], self._typical_price)

    def estimate(self) -> DualEstimate:
        """For `ColumnGeneration`: the last duals, and points that differ in the columns in use."""
        solution, prices = self.pricing_solution, self._state.prices
        points = [solution.x, *self._master.rounded_points(self._solution, solution)]
        return self._with_prices(prices)._replace(points=points)

    def for_dispatch(self, clock: Clock) -> LP:
        self.tolerance = self._search.settings.master_tolerance
        self.solve_secure_lp(clock)
        lp = ColumnGeneration(self._search, self.estimate())
        integers = np.flatnonzero(self.program.integer)
        lp.set_bounds(integers, self._lower[integers], self._upper[integers])
        return lp

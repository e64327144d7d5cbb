"""Relax and fix, forward in time: a first schedule where no dive finds one.

    until every period is fixed
        solve the next one as a small block, with the past fixed and the future relaxed
        if that is infeasible with any past, stop: so is the problem
        else if it is infeasible, backtrack twice as far as last time, still looking as far ahead
        if backtracking to the start was not enough, solve all those periods as one block
    dispatch that commitment

A block that begins in the first period is a relaxation of the whole problem. So this ends with a
schedule, or with a proof that there is none. One block is solved as follows.

    solve its LP, and penalise any change to a status that is integral there
    until every status is integral
        round up the fractional units that can vary their output, and round down the others
        if the LP is then infeasible, try fewer of them, and at last one the other way
    if that fails too, use the MIP solver

A unit that can vary its output gives the network more freedom when it is on. One that cannot, such
as a wind farm that is all or nothing, is fractional because a line cannot carry all its output.
"""

import copy
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from scuced.formulation import Problem, Program
from scuced.formulation.output import with_capacity_for_segments
from scuced.formulation.prices import Duals
from scuced.formulation.problem import FEW_LIMITS
from scuced.formulation.program import ABSENT
from scuced.methods.model import Model, worst_per_period
from scuced.methods.screening.integers import binary_columns, is_fractional
from scuced.methods.search import Search, step
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers.conditioning import FOR_LP


@step
def relax_and_fix(search: Search, duals: Duals) -> None:
    """The `duals` need only be estimates. It stops as soon as any other step has a schedule."""
    if search.best:
        return
    problem, limits = search.problem, duals.binding
    blocks = BlockBuilder(search, duals)
    x = np.zeros(len(problem.program.cost))
    fixed = furthest = backtrack = 0  # periods: fixed now, the most ever fixed, and last undone
    while fixed < problem.periods and not search.best:
        last_integer = furthest if backtrack >= 2 * furthest else fixed
        periods = BlockPeriods(fixed, last_integer + 1, furthest + 1)
        block = blocks.build(periods, x, limits)
        found = solve_block(block, confirm_infeasible=fixed == 0)
        limits = _limits_after(block, found, limits)
        if found is not None:
            x, fixed = found, periods.integer_end
            if fixed > furthest:
                furthest, backtrack = fixed, 0
        elif fixed == 0 or (backtrack == 0 and _fails_with_any_past(blocks, periods, limits)):
            search.infeasible_period = furthest
            return search.raise_bound(math.inf)
        else:
            backtrack = max(1, 2 * backtrack)
            fixed = max(0, furthest - backtrack)
    if fixed == problem.periods:
        search.dispatch(x, limits)
        search.record(limits=len(search.limits))
    search.clock.check()


def _fails_with_any_past(blocks: "BlockBuilder", periods: "BlockPeriods", limits: Limits) -> bool:
    return solve_block(blocks.build(periods, None, limits), confirm_infeasible=True) is None


def _limits_after(block: "BlockLP", x: Floats | None, limits: Limits) -> Limits:
    """In the block's periods, keep only the limits that it found tight. Copy them to the next."""
    tight = block.limits if x is None else block.tight_limits(x)
    problem, last = block.problem, block.periods.end - 1
    copied = tight[(tight["period"] == last) & ~problem.combined.among(tight)]
    copied["period"] += 1
    elsewhere = limits[~np.isin(limits["period"], block.periods.modelled)]
    return np.concatenate([elsewhere, tight, copied[copied["period"] < problem.periods]])


class BlockPeriods(NamedTuple):
    """Statuses are integer from `first` up to `integer_end`, and relaxed from there up to `end`.
    After that there is no network and no load, and units and storage are paid fixed prices."""

    first: int
    integer_end: int
    end: int

    @property
    def modelled(self) -> Ints:
        return np.arange(self.first, self.end)


class BlockLP(Model):
    """The LP relaxation of a block of periods."""

    def __init__(
        self, search: Search, periods: BlockPeriods, program: Program, rows: Mask, limits: Limits
    ) -> None:
        self.search, self.periods, self._rows = search, periods, rows
        problem, solver = search.problem, search.solver
        super().__init__(problem, solver, program, rows, precision=FOR_LP, gap=search.gap)
        self.solver.skip_presolve()
        self.add_limits(limits[np.isin(limits["period"], periods.modelled)], pooled=True)

    def _worst_limits(self, x: Floats) -> Limits:
        return worst_per_period(self.problem.violated(x, self.periods.modelled), FEW_LIMITS)

    def as_mip(self) -> Model:
        """With the limits that it has so far, each in the same form."""
        mip = Model(self.problem, self.search.solver, self.program, self._rows)
        mip.add_limits(self.limits, self.is_pooled)
        return mip

    def tight_limits(self, x: Floats) -> Limits:
        """Those that bind or nearly do, and the corrective cuts, which are slow to find."""
        margin = self.search.settings.period_binding_margin
        near = self.problem.violated(x, self.periods.modelled, margin=margin)
        cuts = self.limits[self.problem.combined.among(self.limits)]
        return np.concatenate([worst_per_period(near, FEW_LIMITS), self.duals().binding, cuts])


class BlockBuilder:
    """Builds the blocks of a problem. The `duals` price the periods after a block's end."""

    def __init__(self, search: Search, duals: Duals | None = None) -> None:
        self._search, problem = search, search.problem
        self._program, self._needed = with_capacity_for_segments(problem.program, problem.fleet)
        self._pattern = self._program.rows.matrix.astype(bool)
        prices = np.nan_to_num(duals.prices(problem)) if duals else 0 * problem.load
        self._is_time_coupled = _time_coupled_columns(problem)
        self._future_cost = _reduced_costs(problem, prices)
        self._cost = problem.program.cost
        if duals and duals.constraints.size and problem.constraints.tie_periods:
            # Otherwise the first periods would use up a limit that they share with the later ones.
            self._cost = self._cost - problem.constraints.earned(duals.constraints, len(self._cost))

    def for_thread(self, search: Search) -> Self:
        """A copy, for a fork of its search."""
        other = copy.copy(self)
        other._search = search
        return other

    def build(self, periods: BlockPeriods, past: Floats | None, limits: Limits) -> BlockLP:
        """`past` is a point of the program. If it is None, the earlier periods are free."""
        program, period = self._program, self._program.period
        is_past, stops = period < periods.first, program.column_blocks["stop"][:, periods.first]
        is_past[stops[stops != ABSENT]] = False  # dated by the last period on, decided in the next
        is_fixed = is_past & (past is not None)
        is_modelled = ~is_past & (period < periods.end)
        is_future = self._is_time_coupled & (period >= periods.end)
        is_left_out = ~(is_fixed | is_modelled | is_future)
        block = replace(
            program,
            cost=self._cost * is_modelled + self._future_cost * is_future,
            lower=program.lower if past is None else np.where(is_fixed, past, program.lower),
            upper=program.upper if past is None else np.where(is_fixed, past, program.upper),
            integer=program.integer & ~is_past & (period < periods.integer_end),
        )
        has_modelled, has_future, has_left_out = (
            self._pattern @ columns for columns in (is_modelled, is_future, is_left_out)
        )
        is_empty = program.rows.entries() == 0  # such as the balance of an island with no unit
        rows = self._needed & (has_modelled | is_empty | (has_future & ~has_left_out))
        return BlockLP(self._search, periods, block, rows, limits)


def _time_coupled_columns(problem: Problem) -> Mask:
    """Those through which a decision constrains later periods."""
    program = problem.program
    is_coupled = program.columns_named("warm start") | program.columns_with(of=("storage",))
    for columns in program.column_blocks_with(first_stage=True, of=("units",)).values():
        is_coupled[columns[problem.is_time_coupled[:, None] & (columns != ABSENT)]] = True
    return is_coupled


def _reduced_costs(problem: Problem, prices: Floats) -> Floats:
    """Costs less revenue at these LMPs. A status earns its best output's profit, ignoring ramps."""
    bus, sign, injections = problem.injectors
    cost = problem.program.cost.copy()
    cost[injections] -= sign[:, None] * prices[bus]
    cost[problem.columns["on"]] = -problem.fleet.profit(prices[bus[: len(problem.fleet.units)]])
    return cost


def solve_block(
    block: BlockLP, confirm_infeasible: bool, target: Floats | None = None
) -> Floats | None:
    """A secure schedule for the block, if it has one. Rounding stays near the statuses of the
    `target`, which by default is the LP's optimum."""
    relaxed = block.solve_secure_lp(block.search.clock, confirm_infeasible=confirm_infeasible).x
    if relaxed is None:
        return None
    x = _solve_by_rounding(block, relaxed if target is None else target)
    return _solve_by_mip(block) if x is None else x


def _solve_by_rounding(block: BlockLP, target: Floats) -> Floats | None:
    problem, settings = block.problem, block.search.settings
    periods = slice(block.periods.first, block.periods.integer_end)
    binaries, mw = (table[:, periods] for table in binary_columns(problem))
    is_inflexible = np.zeros(binaries.shape, dtype=bool)
    is_inflexible[: len(problem.fleet.units)] = problem.fleet.span[:, periods] == 0
    columns, mw, rounded = (table[mw > 0] for table in (binaries, mw, 1.0 * ~is_inflexible))

    # Without a penalty, each unit that is rounded would make another one fractional.
    price = np.nan_to_num(np.abs(block.duals().balance[:, periods])).max()
    sign = np.where(is_fractional(target[columns]), 0, 1 - 2 * target[columns].round())
    block.add_to_costs(columns, settings.switching_penalty * price * mw * sign)
    x = block.solve_lp(block.search.clock).x
    while x is not None:
        status = x[columns]
        fractional_mw = np.minimum(status, 1 - status) * mw * is_fractional(status)
        count = math.ceil(settings.rounded_share * np.count_nonzero(fractional_mw))
        chosen = np.argsort(-fractional_mw, kind="stable")[:count]
        if not len(chosen) and not block.add_violated(x):
            return np.where(block.program.integer, x.round(), x)
        x = _fix_with_backtracking(block, columns[chosen], rounded[chosen])
    return None


def _fix_with_backtracking(block: BlockLP, columns: Ints, statuses: Floats) -> Floats | None:
    """Fix as many of these statuses as keep the LP feasible, and return its optimum."""
    attempts, count = [(columns, statuses)], len(columns) // 2
    while count > 0:
        attempts.append((columns[:count], statuses[:count]))
        count //= 2
    attempts.append((columns[:1], 1 - statuses[:1]))
    for fixed, values in attempts:
        block.fix(fixed, values)
        x = block.solve_lp(block.search.clock).x
        if x is not None:
            return x
        block.free(fixed)
    return None


def _solve_by_mip(block: BlockLP) -> Floats | None:
    """Each incumbent is dispatched on the LP, which has exact rows and finds the missing limits."""
    clock, integers, nodes = block.search.clock, np.flatnonzero(block.program.integer), 1
    while True:
        mip = block.as_mip()
        result = mip.solve_mip(clock, block.search.settings.block_mip_gap, nodes=nodes)
        clock.check()
        if result.bound == math.inf:
            return None
        if result.x is None:
            nodes *= 10
            continue
        block.fix(integers, result.x[integers].round())
        x = block.solve_secure_lp(clock).x
        if x is not None:
            return x
        if len(block.limits) == len(mip.limits):  # it is infeasible only by round-off
            block.fix_only({})
            block.solve_lp(clock)  # so that the block has duals again
            return np.where(block.program.integer, result.x.round(), result.x)

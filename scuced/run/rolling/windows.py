"""Solving any run of periods of a long instance, from any state, warm-started by the last solve."""

import math
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scuced.errors import argument, located
from scuced.formulation import Program
from scuced.instance import Instance
from scuced.instance.times import periods_in
from scuced.messages import log
from scuced.methods.search import Hint
from scuced.network import Network
from scuced.remote import ExecutorError
from scuced.run.losses import new_run
from scuced.run.rolling.budgets import BudgetPlanner
from scuced.run.rolling.prices import with_carried_prices
from scuced.run.rolling.state import State, StorageTargets, merged
from scuced.run.start import hint_from
from scuced.run.watch import Options
from scuced.solution import Solution
from scuced.solvers import Clock

MOST_TIME_SHARES = 3  # even shares of the time left, for one window: most need far less
MARGIN, RECENT = 1.5, 10  # a later window may need so many times the median of so many before
TRUSTED_SHARE = 0.75  # of a look-ahead's commitment: its end was made as if nothing came after


@dataclass(frozen=True)
class WindowPlan:
    """Where the windows lie. All lengths but the step are in periods."""

    window: int
    lookahead: int
    periods: int
    step_minutes: int

    @staticmethod
    def in_hours(instance: Instance, window: float, lookahead: float) -> "WindowPlan":
        step = instance.step_minutes
        kept = periods_in(window, step, argument("window"))
        ahead = periods_in(lookahead, step, argument("lookahead"), 0)
        return WindowPlan(kept, ahead, instance.periods, step)

    @property
    def window_hours(self) -> float:
        return self.window * self.step_minutes / 60

    @property
    def lookahead_hours(self) -> float:
        return self.lookahead * self.step_minutes / 60

    @property
    def longest_solve(self) -> int:
        return self.later(0, self.window + self.lookahead)

    def windows_in(self, periods: int) -> int:
        return math.ceil(periods / self.window)

    def later(self, period: int, by: int) -> int:
        return min(period + by, self.periods)


class Attempt(NamedTuple):
    """Solve the periods `first:stop`. `with_targets` holds each storage unit to its target, and
    under a span limit some units to a last status: see `StorageTargets` and `BudgetPlanner`."""

    first: int
    stop: int
    with_targets: bool = True


class _LastSolve(NamedTuple):
    first: int
    hint: Hint
    constraints: list[str]


class WindowSolver:
    def __init__(
        self, instance: Instance, plan: WindowPlan, options: Options, clock: Clock
    ) -> None:
        self.instance, self.plan, self.options, self.clock = instance, plan, options, clock
        with located(instance.name):
            self.network = Network(instance)
        self.storage_targets = StorageTargets(instance)
        self.planner = BudgetPlanner(instance, self.network, self.storage_targets, clock)
        self.last: _LastSolve | None = None
        self.shortfall_kinds: list[str] = []  # of cost; known once a window has a schedule
        self._seconds: tuple[tuple[float, float], ...] = ()  # to a first schedule, and in all

    def attempt(
        self,
        attempt: Attempt,
        state: State,
        enforced: Collection[str],
        windows_left: int,
        explains: bool = False,
    ) -> Solution:
        """Under those of the span limits that are `enforced`."""
        first, stop, with_targets = attempt
        limits, periods = self.planner.limits, range(first, stop)
        targets = self.planner.targets(enforced, periods, state, with_targets, self.options.gap)
        if targets is None:
            return Solution("infeasible")
        levels = self.storage_targets.at_the_end(first, stop, state, with_targets)
        part = self.instance.window(first, stop, **merged(state, levels, targets.last_state))
        part = limits.put_into(part, targets.limits)
        solution = self.solve(part, first, windows_left, explains)
        if solution.has_schedule and self.last:
            solver, hint = self.options.solver, self.last.hint
            solution = with_carried_prices(part, solution, state, self.network, solver, hint)
        return limits.restated(part, solution)

    def solve(
        self,
        part: Instance,
        first: int,
        windows_left: int,
        explains: bool = False,
        leaves_hint: bool = True,
    ) -> Solution:
        network, hint, began = self.network.over(part), None, time.perf_counter()
        last = self.last
        if last and last.first <= first:
            hint = _shifted_hint(last.hint, first - last.first, network, last.constraints)
        before = first if explains else None
        run = new_run(
            part, self.options, self.clock, network=network, hint=hint, explains_from=before
        )
        with suppress(ExecutorError):  # it is also the run's `error`
            solution = run.finish(self._time_allowance(windows_left))
        if run.was_interrupted:
            raise KeyboardInterrupt
        if isinstance(run.error, ExecutorError):
            log.warning("going on alone, one window at a time: %s", run.error)
            self.options = self.options._replace(executor=None)
            return self.solve(part, first, windows_left, explains, leaves_hint)
        search = run.search
        if search and search.best and leaves_hint:
            self.last = _LastSolve(first, hint_from(search), part.names("constraints"))
            self.shortfall_kinds = _shortfall_kinds(search.problem.program)
            self._seconds += ((run.seconds_to_schedule, time.perf_counter() - began),)
        return solution

    def _time_allowance(self, windows_left: int) -> float:
        """Of a time limit, what this window may use unless it has no schedule yet. Each later one
        is left what the last few needed."""
        remaining = self.clock.remaining()
        if windows_left == 1 or remaining == math.inf:
            return math.inf
        even = remaining / windows_left
        least, usual = np.median(self._seconds[-RECENT:], axis=0) if self._seconds else (0.0, even)
        set_aside = max(MARGIN * least, min(usual, even))
        return min(MOST_TIME_SHARES * even, remaining - (windows_left - 1) * set_aside)


def _shortfall_kinds(program: Program) -> list[str]:
    """The columns of `costs` that are penalties, but not for the user's constraints."""
    blocks = program.column_properties.values()
    return [block.cost_kind for block in blocks if block.slack and block.element != "constraints"]


def _shifted_hint(hint: Hint, by: int, network: Network, constraints: list[str]) -> Hint:
    """For the periods of `network`, which begin `by` later. One that was not solved before copies
    the same hour of the latest day that was. `constraints` names those of the hint."""
    duals, periods = hint.duals, network.instance.periods
    known, day = duals.balance.shape[1], 24 * 60 // network.instance.step_minutes
    source = np.arange(periods) + by
    days_back = np.maximum(0, (source - known) // day + 1)
    source = np.where(source - day * days_back >= 0, source - day * days_back, known - 1)

    period, old = np.nonzero(source[:, None] == duals.binding["period"])
    limits = duals.binding[old]
    limits["period"] = period
    is_rated = np.isfinite(network.ratings(limits["line"], limits["outage"], period))
    prices = np.vstack([duals.constraints.reshape(-1, known), np.zeros(known)])  # for a new one
    rows = [
        constraints.index(name) if name in constraints else -1
        for name in network.instance.names("constraints")
    ]
    duals = duals._replace(
        balance=duals.balance[:, source],
        reserves=duals.reserves[:, source],
        constraints=prices[rows][:, source],
        binding=limits[is_rated],
        of_binding=duals.of_binding[old][is_rated],
    )
    planned = hint.commitment[:, by : by + periods]
    return Hint(duals, planned[:, : int(TRUSTED_SHARE * planned.shape[1])])

"""Solving any run of periods of a long instance, from any state."""

import math
import time
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from scuced.errors import located
from scuced.instance import Instance
from scuced.methods.hint import Hint
from scuced.network import Network
from scuced.run.rolling import hints
from scuced.run.rolling.levels import Levels
from scuced.run.rolling.plan import Plan
from scuced.run.rolling.planner import Planner
from scuced.run.rolling.prices import with_carried_prices
from scuced.run.rolling.state import State, merged
from scuced.run.watch import Options, Run
from scuced.solution import Solution
from scuced.solvers import Clock

LEEWAY = 3  # times its even share of the time left: most windows need far less
MARGIN, RECENT = 1.5, 10  # a later window may need so many times the median of so many before


class Attempt(NamedTuple):
    """Solve the periods `first:stop`. `on_course` holds each store to its aim, and under a span
    limit some units to a last status: see `Levels` and `Planner`."""

    first: int
    stop: int
    on_course: bool = True


class _Left(NamedTuple):
    """By the last solve."""

    first: int
    hint: Hint
    constraints: list[str]


class Windows:
    def __init__(self, instance: Instance, plan: Plan, options: Options, clock: Clock) -> None:
        self.instance, self.plan, self.options, self.clock = instance, plan, options, clock
        with located(instance.name):
            self.network = Network(instance)
        self.levels = Levels(instance)
        self.planner = Planner(instance, self.network, self.levels, options)
        self.last: _Left | None = None
        self._seconds: tuple[tuple[float, float], ...] = ()  # to a first schedule, and in all

    def part(self, attempt: Attempt, state: State, *more: State) -> Instance:
        """Later changes overrule earlier ones."""
        first, stop, on_course = attempt
        levels = self.levels.at_the_end(first, stop, state, on_course)
        return self.instance.window(first, stop, **merged(state, levels, *more))

    def attempt(
        self,
        attempt: Attempt,
        state: State,
        enforced: Collection[str],
        windows_left: int,
        explains: bool = False,
    ) -> Solution:
        """Under those of the span limits that are `enforced`."""
        (first, stop, on_course), limits = attempt, self.planner.limits
        course = self.planner.course(enforced, range(first, stop), state, on_course, self.clock)
        if course is None:
            return Solution("infeasible")
        part = limits.put_into(self.part(attempt, state, course.last_state), course.limits)
        solution = self.solve(part, first, windows_left, explains)
        if solution.has_schedule and self.last:
            how = self.network, self.options.solver, self.last.hint
            solution = with_carried_prices(part, solution, state, *how)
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
        if (last := self.last) and last.first <= first:
            hint = hints.moved(last.hint, first - last.first, network, last.constraints)
        run = Run(part, self.options, self.clock, network, hint, first if explains else None)
        solution = run.finish(self._patience(windows_left))
        if run.was_interrupted:
            raise KeyboardInterrupt
        if (search := run.search) and search.best and leaves_hint:
            self.last = _Left(first, hints.left_by(search), part.names("constraints"))
            self._seconds += ((run.seconds_to_schedule, time.perf_counter() - began),)
        return solution

    def _patience(self, windows_left: int) -> float:
        """Of a time limit, what this window may use unless it has no schedule yet. Each later one
        is left what the last few needed."""
        remaining = self.clock.remaining()
        if windows_left == 1 or remaining == math.inf:
            return math.inf
        even = remaining / windows_left
        least, usual = np.median(self._seconds[-RECENT:], axis=0) if self._seconds else (0.0, even)
        set_aside = max(MARGIN * least, min(usual, even))
        return min(LEEWAY * even, remaining - (windows_left - 1) * set_aside)

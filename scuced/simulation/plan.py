"""What a day-ahead plan asks of real time, as bounds and targets on the model of a few steps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scuced.formulation import Problem, Program
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, Builder, lag
from scuced.instance import Instance
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solution import NEGLIGIBLE_MW, Solution

MARKUP = 2.0  # stored energy is used early only at so many times the plan's highest price


class Plan:
    """Arrays are element × step of real time, from the day's first to the end of its look-ahead."""

    def __init__(
        self, solution: Solution, expected: Instance, day: range, is_fast: Mask, is_given: bool
    ) -> None:
        """`expected` has those steps. `day` has the numbers in the study of those that are kept.
        If the commitment `is_given`, no later plan can change it."""
        self.first, self.stop = day.start, day.start + expected.periods
        ratio = expected.periods // len(solution.costs)

        def by_step(table: pd.DataFrame, kind: str) -> Floats:
            return table[expected.names(kind)].to_numpy(float).T.repeat(ratio, axis=1)

        self.on, self._is_fast = by_step(solution.commitment, "units") > 0.5, is_fast[:, None]
        is_barred = expected.series(expected.units, "fixed_status") == 0
        self._until_planned, self._until_barred = _steps_until(self.on), _steps_until(is_barred)
        # A stop after the day's end is for the next plan to decide, so no load is shed for it.
        has_run = np.logical_or.accumulate(self.on[:, len(day) - 1 :], axis=1)
        may_go_on = np.pad(has_run, [(0, 0), (len(day) - 1, 0)]) & (not is_given)
        self._may_run = self.on | ((self._is_fast | may_go_on) & ~is_barred)
        self._room = _room_to_stop(Fleet(expected), self._may_run)

        self._discharges = by_step(solution.discharge, "storage") > NEGLIGIBLE_MW
        level = by_step(solution.level, "storage")
        before = lag(level, ratio, expected.series(expected.storage, "initial_level")[:, :1])
        self.level = before + (level - before) * (np.arange(expected.periods) % ratio + 1) / ratio
        highest = np.nan_to_num(by_step(solution.prices, "buses")).max(axis=1, keepdims=True)
        worth = MARKUP * np.maximum(highest[expected.bus_numbers(expected.storage)], 1.0)
        worth = worth / expected.series(expected.storage, "charge_efficiency")
        shed = np.divide(expected.balance_penalty, expected.step_hours)
        self._worth = np.minimum(worth, shed / MARKUP)  # $/MWh, so that no load is shed for it

        self.flows = by_step(solution.flows, "lines")
        self.parts = by_step(solution.constraint_parts, "constraints") / ratio
        self.prices = by_step(solution.constraint_prices, "constraints")

    def _own(self, first: int, periods: int) -> slice:
        return slice(first - self.first, first - self.first + periods)

    def statuses(self, problem: Problem, first: int) -> Mask:
        """The plan's, from the problem's initial state. A unit stops later than planned if it
        cannot ramp down in time, and stays on if it could not start again in time."""
        fleet, program, own = problem.fleet, problem.program, self._own(first, problem.periods)
        lower, upper = (side[problem.columns["on"]] > 0 for side in (program.lower, program.upper))
        min_up, min_down = fleet.min_up[:, 0], fleet.min_down[:, 0]
        was_on = np.where(fleet.has_past[:, 0], fleet.was_on[:, 0], self.on[:, own.start])
        on, age = np.zeros_like(lower), np.full(len(was_on), np.inf)
        for step, until_planned in enumerate(self._until_planned[:, own].T):
            is_wanted = until_planned < np.where(was_on, min_down, 1)
            is_on = np.where(age < np.where(was_on, min_up, min_down), was_on, is_wanted)
            on[:, step] = is_on = (is_on | lower[:, step]) & upper[:, step]
            was_on, age = is_on, np.where(is_on == was_on, age + 1, 1)
        return on

    def bounded(self, problem: Problem, first: int, on: Mask, keeps_modes: bool) -> Program:
        """The problem's program with those statuses, to which fast-start units may add. No unit
        ends in a state from which it could not follow the plan."""
        fleet, program, columns = problem.fleet, problem.program, problem.columns
        own = self._own(first, problem.periods)
        lower, upper = np.append(program.lower, 0), np.append(program.upper, 0)  # 0 for the absent

        def at_most(block: Ints, most: Floats | Mask | float) -> None:
            upper[block] = np.minimum(upper[block], most)

        is_free = self._may_run[:, own] & ~self.on[:, own] & ~fleet.outages.is_out
        lower[columns["on"]] = np.maximum(lower[columns["on"]], on & ~is_free)
        at_most(columns["on"], on | is_free)
        was_on = lag(on, fill=fleet.was_on)
        may_start = self._is_fast & (self._until_barred[:, own] >= fleet.min_up)
        at_most(columns["start"], (on & ~was_on) | may_start)
        at_most(columns["stop"], (was_on & ~on) | (self._until_planned[:, own] >= fleet.min_down))

        lowest = np.nan_to_num(fleet.initial_above[:, 0] - fleet.ramp_down.sum(axis=1))
        room = np.maximum(self._room[:, own.stop - 1], lowest)
        at_most(columns["output"][:, -1], np.maximum(fleet.p_min[:, -1] + room, 0))
        if problem.periods == 1 and first + 1 < self.stop:  # reserve counts against a stop too
            is_limited = fleet.last_room[:, 0] < fleet.span[:, 0]
            stops_next = is_limited & ~self._may_run[:, own.stop] & on[:, 0]
            at_most(columns["reserve"][problem.products.kind == "spinning"][:, stops_next], 0.0)

        # A storage unit that pays to switch keeps its modes, until it has once run empty.
        pays, mode = problem.series("storage", "pays_to_switch") == 1, columns["discharge mode"]
        planned, begins = self._discharges, self._discharges & ~lag(self._discharges, fill=False)
        goes_on = np.logical_or.accumulate(begins[:, own], axis=1)
        goes_on |= problem.series("storage", "initially_discharging") == 1
        at_most(mode[pays], planned[:, own][pays])
        lower[mode[pays]] = (planned[:, own] & goes_on & keeps_modes)[pays]
        return replace(program, lower=lower[:ABSENT], upper=upper[:ABSENT])

    def with_targets(self, program: Program, stop: int, levels: Floats) -> Program:
        """Each storage unit pays for ending below its level, before step `stop`."""
        level = program.column_blocks["level"]
        if not len(level):
            return program
        model = Builder(level.shape[1], len(program.cost))
        is_last, target = level == level[:, -1:], levels[:, None]
        worth = self._worth[:, stop - 1 - self.first, None]
        short = model.columns("under the target", is_last, upper=target, cost=worth)
        model.rows("target", is_last, [(1, level), (1, short)], lower=target)
        return program.with_blocks(model.program())


def _steps_until(is_so: Mask) -> Floats:
    """From each step to the next at which it is so, which may be that step or none."""
    steps = np.arange(is_so.shape[1])
    return np.minimum.accumulate(np.where(is_so, steps, np.inf)[:, ::-1], axis=1)[:, ::-1] - steps


def _room_to_stop(fleet: Fleet, may_run: Mask) -> Floats:
    """The most above its minimum from which a unit can ramp down to its later limits and stops."""
    room = fleet.span.copy()
    for step in range(room.shape[1] - 2, -1, -1):
        running = np.minimum(room[:, step + 1] + fleet.ramp_down[:, step + 1], room[:, step])
        room[:, step] = np.where(may_run[:, step + 1], running, fleet.last_output[:, step].clip(0))
    return np.where(room < fleet.span, room, np.inf)

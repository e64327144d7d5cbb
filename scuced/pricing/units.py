"""Every thermal unit's own problem: from costs on the program's columns to its best schedule."""

from typing import NamedTuple

import numpy as np

from scuced.arrays import Floats, Mask
from scuced.formulation import Problem
from scuced.formulation.commitment import start_cost
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, lag
from scuced.pricing.curves import TOUCHING
from scuced.pricing.runs import best_schedules, blank_notes

BLOCKS = ("on", "start", "stop", "warm start", "output", "segment", "reserve")  # a unit's columns
NO_UNIT = -1


class Terms(NamedTuple):
    """What each unit pays, less what it earns, unit × period."""

    on_cost: Floats  # at its minimum output
    slopes: Floats  # segment × unit × period
    reserve_prices: Floats  # reserve × unit × period; minus infinity where it may not hold one


class Schedules(NamedTuple):
    """The units' answers, unit × period."""

    value: Floats  # unit: its cost less its earnings; infinite if it has no schedule
    on: Mask
    above_minimum: Floats
    reserve: Floats  # all that it can hold
    terms: Terms


class Units:
    def __init__(self, problem: Problem) -> None:
        self.columns, self.fleet = problem.columns, problem.fleet
        self._units, self._periods = _unit_records(self.fleet), _period_records(self.fleet)
        rests = np.append(np.arange(len(self.columns["warm start"])), np.inf)  # the last is cold
        self._start_costs = start_cost(self.fleet, rests[None] * problem.instance.step_hours)
        self._room = 32
        self.owner = np.full(len(problem.program.cost), NO_UNIT)
        for block in (self.columns[name] for name in BLOCKS):
            self.owner[block[block != ABSENT]] = np.nonzero(block != ABSENT)[-2]

    def terms(self, cost: Floats) -> Terms:
        """From a cost for each column. Those of starts and stops must be the program's own."""
        columns, per_mw = self.columns, cost[self.columns["output"]]
        return Terms(
            cost[columns["on"]] + per_mw * self.fleet.p_min,
            cost[columns["segment"]] + per_mw,
            np.where(columns["reserve"] != ABSENT, -cost[columns["reserve"]], -np.inf),
        )

    def respond(self, terms: Terms, must_run: Mask, may_run: Mask) -> Schedules:
        periods = self._periods.copy()
        periods["must_run"], periods["may_run"], periods["on_cost"] = (
            must_run,
            may_run,
            terms.on_cost,
        )
        periods["reserve_price"] = terms.reserve_prices.max(axis=0, initial=0)
        widths, slopes = map(np.ascontiguousarray, (self.fleet.width, terms.slopes))
        while True:
            value, on = np.zeros(len(periods)), np.zeros(periods.shape, dtype=bool)
            output, reserve = np.zeros((2, *periods.shape))
            notes = blank_notes(periods.shape[1], len(widths), self._room)
            data = self._units, periods, self._start_costs, widths, slopes
            try:
                best_schedules(*data, notes, value, on, output, reserve)
                return Schedules(value, on, output, reserve, terms)
            except OverflowError:
                self._room *= 2

    def write_dispatch(self, schedules: Schedules, x: Floats) -> None:
        """Write the statuses, outputs and reserves into a point of the program."""
        x[self.columns["on"]] = schedules.on
        x[self.columns["output"]] = self.fleet.p_min * schedules.on + schedules.above_minimum
        if len(prices := schedules.terms.reserve_prices):
            best_paid = np.take_along_axis(self.columns["reserve"], prices.argmax(axis=0)[None], 0)
            holds = prices.max(axis=0) >= 0
            x[best_paid[0, holds]] = schedules.reserve[holds]

    def write_details(self, schedules: Schedules, x: Floats) -> None:
        """Write the segments, starts and stops that go with them."""
        fleet, columns, on = self.fleet, self.columns, schedules.on
        widths, segment = fleet.width, columns["segment"]
        filled = np.clip(schedules.above_minimum - (widths.cumsum(axis=0) - widths), 0, widths)
        x[segment[segment != ABSENT]] = filled[segment != ABSENT]

        was_on = np.where(fleet.period > 0, lag(on, fill=False), fleet.was_on)
        starts, stops = on & ~was_on & fleet.has_past, was_on & ~on
        x[columns["start"][starts]] = x[columns["stop"][stops]] = 1
        last_stop = np.maximum.accumulate(np.where(stops, fleet.period, -1), axis=1)
        rest = np.where(last_stop < 0, 0, fleet.period - last_stop)  # 0: off since before
        unit, period = np.nonzero(starts & (rest < len(columns["warm start"])))
        warm = columns["warm start"][rest[unit, period], unit, period]
        x[warm[warm != ABSENT]] = 1


def _records(shape: tuple[int, ...], **fields: Floats | float) -> Floats:
    """One record for each place, which compiled code reads by name."""
    kinds = [(name, np.asarray(field).dtype) for name, field in fields.items()]
    records = np.zeros(shape, np.dtype(kinds, align=True))
    for name, field in fields.items():
        records[name] = field
    return records


def _initial_output(fleet: Fleet) -> Floats:
    return np.where(fleet.was_on, fleet.initial_power - fleet.p_min[:, :1], 0.0)


def _unit_records(fleet: Fleet) -> Floats:
    """A unit with no known past may go on, or stay off, as it likes."""
    return _records(
        fleet.min_up.shape,
        min_up=fleet.min_up,
        min_down=fleet.min_down,
        stop_cost=fleet.column("shutdown_cost"),
        initial_output=_initial_output(fleet),
        may_go_on=~fleet.was_off,
        may_stay_off=~fleet.was_on,
        may_stop_at_once=fleet.was_on & (_initial_output(fleet) <= fleet.ramp_down + TOUCHING),
    ).ravel()


def _period_records(fleet: Fleet) -> Floats:
    any_move = fleet.span.max(axis=1, keepdims=True) + np.abs(_initial_output(fleet)) + 1
    hours_off = np.where(
        fleet.was_off, fleet.period * fleet.instance.step_hours - fleet.status, np.inf
    )
    return _records(
        fleet.span.shape,
        span=fleet.span,
        first_room=fleet.first_room,
        last_room=fleet.last_room,
        last_output=fleet.last_output,
        ramp_up=np.minimum(np.where(fleet.has_past, fleet.ramp_up, np.inf), any_move),
        ramp_down=np.minimum(np.where(fleet.has_past, fleet.ramp_down, np.inf), any_move),
        first_start=np.where(fleet.was_on, np.inf, start_cost(fleet, hours_off)),
        # The rest change with each call.
        on_cost=0.0,
        reserve_price=0.0,
        must_run=False,
        may_run=True,
    )

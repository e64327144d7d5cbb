"""Every thermal unit's own problem: from costs on the program's columns to its best schedule."""

from typing import NamedTuple

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import ABSENT, lag, values
from scuced.formulation.warm_starts import start_cost
from scuced.numerics.arrays import Floats, Mask
from scuced.pricing.curves import TOUCHING
from scuced.pricing.dispatch import PRICE, TOP
from scuced.pricing.runs import best_schedules, blank_notes
from scuced.pricing.services import by_scenario, services

# A unit's own columns.
BLOCKS = (
    "on",
    "start",
    "stop",
    "warm start",
    "output",
    "segment",
    "reserve",
    "reach up",
    "reach down",
)
NO_UNIT = -1


class Terms(NamedTuple):
    """What each unit pays, less what it earns, unit × period."""

    on_cost: Floats  # at its minimum output, beyond the cost of being off
    slopes: Floats  # piece × unit × period
    layers: Floats  # unit × period × layer × (top, price): what its spinning reserve earns
    off_cost: Floats
    start_toll: Floats  # beyond what the start itself costs
    stop_cost: Floats  # if this is its first period off
    start_costs: Floats  # unit × period × periods off, or with one period that stands for all
    first_start: Floats  # what a start costs it if it has been off since before the horizon


class Schedules(NamedTuple):
    """The units' answers, unit × period."""

    value: Floats  # unit: its cost less its earnings; infinite if it has no schedule
    on: Mask
    above_minimum: Floats
    reserve: Floats  # all the spinning reserve that it can hold


class Units:
    def __init__(self, problem: Problem) -> None:
        self.columns, self.fleet = problem.columns, problem.fleet
        self._first_day = problem.parts[0].fleet
        self._units = np.stack([_unit_records(part.fleet) for part in problem.parts], axis=1)
        self._units["may_stop_at_once"] = self._units["may_stop_at_once"].all(1, keepdims=True)
        self._periods = np.stack([_period_records(part.fleet) for part in problem.parts], axis=1)
        self._first_starts = _first_starts(self.fleet)[:, : problem.horizon]
        self._counts_status = self.fleet.period < problem.horizon  # which the scenarios share
        rests = np.append(np.arange(len(self.columns["warm start"])), np.inf)  # the last is cold
        warm_starts_emit = np.ptp(self.fleet.start_fuel, axis=0).any()
        costs_vary = self.fleet.start_costs.shape[-1] > 1
        self._savings_vary = bool(costs_vary or warm_starts_emit or self.fleet.outages.is_out.any())
        if not self._savings_vary:
            hours_off = rests[None] * problem.instance.step_hours
            self._start_costs = start_cost(self.fleet, hours_off)[:, None]
        # The dearest of any period. What a period's own differs by is in its `start_toll`.
        self._coldest_start = self.fleet.coldest_start().max(axis=1, keepdims=True)
        self._services = services(problem)
        self._when_off = by_scenario(problem, lambda p: p.fleet.column("non_spinning_capacity"))
        self._cut_into_pieces()
        self._room = 32
        self.owner = np.full(len(problem.program.cost), NO_UNIT)
        for block in (self.columns[name] for name in BLOCKS):
            self.owner[block[block != ABSENT]] = np.nonzero(block != ABSENT)[-2]

    def _cut_into_pieces(self) -> None:
        """Cut the cost segments wherever a layer of some service ends."""
        fleet, self._widths, self._segments = self.fleet, self.fleet.width, self.columns["segment"]
        cuts = [fleet.span - service.tops for service in self._services.above]
        if cuts := cuts + [service.tops for service in self._services.below]:
            ends = fleet.points - fleet.p_min
            self._corners = np.sort(np.concatenate([ends, *cuts]).clip(0, fleet.span), axis=0)
            self._widths = np.diff(self._corners, axis=0)
            within = (ends[1:-1, None] <= self._corners[:-1]).sum(axis=0)
            padded = np.concatenate([self._segments, np.full((1, *fleet.span.shape), ABSENT)])
            self._segments = np.take_along_axis(padded, within, axis=0)

    def terms(self, cost: Floats) -> Terms:
        """From a cost for each column."""
        columns, per_mw, sold = self.columns, cost[self.columns["output"]], self._services
        off_cost = -sold.idle.earned(cost, self._when_off)
        on_cost = cost[columns["on"]] * self._counts_status + per_mw * self.fleet.p_min - off_cost
        slopes = cost[self._segments] + per_mw
        if sold.above or sold.below:
            earned = sum(s.earned(cost, self.fleet.span - self._corners) for s in sold.above)
            earned = np.asarray(earned + sum(s.earned(cost, self._corners) for s in sold.below))
            on_cost -= earned[0]
            slopes -= np.diff(earned, axis=0) / np.where(self._widths > 0, self._widths, 1)
        start, stop = columns["start"], columns["stop"]
        start_toll = (cost[start] - self._coldest_start) * (start != ABSENT)
        switching = start_toll, cost[stop], *self._priced_starts(cost)
        return Terms(on_cost, slopes, self._layers(cost), off_cost, *switching)

    def _priced_starts(self, cost: Floats) -> tuple[Floats, Floats]:
        """What a warm start saves may vary by period: with the price of fuel or of emissions, or
        with a forced outage."""
        if not self._savings_vary:
            return self._start_costs, self._first_starts
        warm = self.columns["warm start"][..., : self._first_starts.shape[1]]
        by_rest = self._coldest_start + np.minimum(values(cost, warm), 0)
        cold = np.broadcast_to(self._coldest_start, by_rest.shape[1:])
        first = np.where(self.fleet.was_on, np.inf, by_rest[0])
        return np.ascontiguousarray(np.moveaxis(np.concatenate([by_rest, [cold]]), 0, -1)), first

    def corners(self, terms: Terms, period: int) -> tuple[Floats, Floats]:
        """One period's corners while on, unit × corner: MW and cost, with no spinning reserve."""
        order = np.argsort(terms.slopes[..., period], axis=0, kind="stable")
        width, slope = (
            np.take_along_axis(a[..., period], order, 0) for a in (self._widths, terms.slopes)
        )
        mw = np.vstack([self.fleet.p_min[:, period], width]).cumsum(axis=0)
        return mw.T, np.vstack([terms.on_cost[:, period], width * slope]).cumsum(axis=0).T

    def _layers(self, cost: Floats) -> Floats:
        spinning = self._services.spinning
        count = len(spinning.tops)
        is_open = count > 0 and np.isinf(spinning.tops[-1]).all()  # or the rest earns nothing
        layers = np.zeros((*self.fleet.span.shape, count if is_open else count + 1, 2))
        layers[..., -1, TOP] = np.inf
        layers[..., :count, TOP] = np.moveaxis(spinning.tops, 0, -1)
        layers[..., :count, PRICE] = np.moveaxis(spinning.prices(cost), 0, -1)
        return layers

    def respond(self, terms: Terms, must_run: Mask, may_run: Mask) -> Schedules:
        periods, shape = self._periods.copy(), self._periods.shape
        given = terms._asdict() | {"must_run": must_run, "may_run": may_run}
        for name in ("must_run", "may_run", "on_cost", "start_toll", "stop_cost"):
            periods[name] = given[name].reshape(shape)
        periods["first_start"] = terms.first_start[:, None]
        widths, slopes = (
            np.ascontiguousarray(a).reshape(len(a), *shape) for a in (self._widths, terms.slopes)
        )
        layers = terms.layers.reshape(*shape, *terms.layers.shape[2:])
        data = self._units, periods, terms.start_costs, widths, slopes, layers
        while True:
            value, on = np.zeros(len(periods)), np.zeros(shape, dtype=bool)
            output, reserve = np.zeros((2, *shape))
            notes = blank_notes(shape[1], shape[2], len(widths), layers.shape[-2], self._room)
            try:
                best_schedules(*data, notes, value, on, output, reserve)
                tables = (table.reshape(must_run.shape) for table in (on, output, reserve))
                return Schedules(value + terms.off_cost.sum(axis=1), *tables)
            except OverflowError:
                self._room *= 2

    def write_dispatch(self, schedules: Schedules, cost: Floats, x: Floats) -> None:
        """Write the statuses, outputs and services into a point of the program that has none."""
        on, above_minimum, sold = schedules.on, schedules.above_minimum, self._services
        x[self.columns["on"]] = on
        x[self.columns["output"]] = self.fleet.p_min * on + above_minimum
        sold.spinning.write(cost, schedules.reserve, x)
        sold.idle.write(cost, self._when_off * ~on, x)
        for service in sold.above:
            service.write(cost, self.fleet.span * on - above_minimum, x)
        for service in sold.below:
            service.write(cost, above_minimum, x)

    def write_details(self, schedules: Schedules, x: Floats) -> None:
        """Write the segments, starts and stops that go with them."""
        fleet, columns = self._first_day, self.columns
        widths, segment = self.fleet.width, columns["segment"]
        filled = np.clip(schedules.above_minimum - (widths.cumsum(axis=0) - widths), 0, widths)
        x[segment[segment != ABSENT]] = filled[segment != ABSENT]

        on = schedules.on[:, fleet.period]
        was_on = np.where(fleet.period > 0, lag(on, fill=False), fleet.was_on)
        starts, stops = on & ~was_on & fleet.has_past, was_on & ~on
        x[columns["start"][np.nonzero(starts)]] = x[columns["stop"][np.nonzero(stops)]] = 1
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


def _unit_records(fleet: Fleet) -> Floats:
    """A unit with no known past may go on, or stay off, as it likes."""
    return _records(
        fleet.min_up.shape,
        min_up=fleet.min_up,
        min_down=fleet.min_down,
        initial_output=np.nan_to_num(fleet.initial_above),
        may_go_on=~fleet.was_off,
        may_stay_off=~fleet.was_on,
        may_stop_at_once=fleet.was_on & ~(fleet.initial_above > fleet.ramp_down[:, :1] + TOUCHING),
    ).ravel()


def _first_starts(fleet: Fleet) -> Floats:
    """What a start costs a unit that has been off since before the horizon."""
    hours = fleet.period * fleet.instance.step_hours
    hours_off = np.where(fleet.was_off, hours - fleet.status, np.inf)
    return np.where(fleet.was_on, np.inf, start_cost(fleet, hours_off))


def _period_records(fleet: Fleet) -> Floats:
    any_move = fleet.span.max(axis=1, keepdims=True) + abs(np.nan_to_num(fleet.initial_above)) + 1
    is_free = (fleet.period == 0) & (np.isnan(fleet.status) | np.isnan(fleet.initial_above))
    return _records(
        fleet.span.shape,
        span=fleet.span,
        first_room=fleet.first_room,
        last_room=fleet.last_room,
        last_output=fleet.last_output,
        ramp_up=np.minimum(np.where(is_free, np.inf, fleet.ramp_up), any_move),
        ramp_down=np.minimum(np.where(is_free, np.inf, fleet.ramp_down), any_move),
        first_start=np.inf,
        # The rest change with each call.
        on_cost=0.0,
        start_toll=0.0,
        stop_cost=0.0,
        must_run=False,
        may_run=True,
    )

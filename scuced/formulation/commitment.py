"""Which thermal units are on: starts, stops, their costs, and minimum times."""

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, lag, window
from scuced.numerics.arrays import Ints, Mask


def switching(model: Builder, fleet: Fleet) -> tuple[Ints, Ints, Ints]:
    """Eq. (1) and (2), as on(t) - on(t-1) = start(t) - stop(t) (Garver 1962)."""
    fixed = fleet.instance.series(fleet.units, "fixed_status")
    must_run = fleet.instance.series(fleet.units, "must_run") == 1
    up_for = fleet.in_periods(fleet.column("min_uptime") - fleet.status)
    down_for = fleet.in_periods(fleet.column("min_downtime") + fleet.status)
    stays_on = fleet.was_on & (fleet.period < np.maximum(up_for, fleet.too_high_to_stop))
    stays_off = fleet.was_off & (fleet.period < down_for)
    lower, upper = must_run | (fixed == 1) | stays_on, ~((fixed == 0) | stays_off)
    lower |= fleet.still_ramping_down() & upper  # the ramps say so too, but not to an LP

    on = model.columns("on", fleet.everywhere, lower, upper, fleet.min_cost, integer=True)
    # A unit whose start-up or shut-down limit is under its minimum can never do so.
    can_start, can_stop = fleet.first_room >= 0, lag(fleet.last_room >= 0, fill=True)
    cost = fleet.coldest_start() * fleet.outages.counts("start")
    start = model.columns("start", fleet.has_past, upper=can_start, cost=cost)
    # A stop is dated by the last period on, whose output it limits. That keeps those rows
    # within one period, and so out of the Benders master.
    cost = fleet.column("shutdown_cost") * fleet.outages.counts("stop")
    stop = model.columns("stop", fleet.has_past, upper=can_stop, cost=cost, period=fleet.period - 1)

    before = 1.0 * (fleet.was_on & (fleet.period == 0))
    terms = [(1, on), (-1, lag(on)), (-1, start), (1, stop)]
    model.rows("switching", fleet.has_past, terms, before, before)
    return on, start, stop


def minimum_times(
    model: Builder, fleet: Fleet, on: Ints, start: Ints, stop: Ints, is_counted: Mask
) -> None:
    """A recent start keeps a unit on, and a recent stop off (Rajan and Takriti 2005)."""
    # For the other units a needless start and stop can only add cost, so no row is needed.
    has_categories = np.array([len(unit.startup_costs) > 1 for unit in fleet.units], dtype=bool)
    could_gain = (has_categories | is_counted)[:, None]  # a constraint may reward a start
    where = fleet.has_past & ((fleet.min_up > 1) | (fleet.min_down > 1) | could_gain)
    model.rows("minimum uptime", where, [(1, window(start, 0, fleet.min_up)), (-1, on)], upper=0)
    model.rows("minimum downtime", where, [(1, window(stop, 0, fleet.min_down)), (1, on)], upper=1)

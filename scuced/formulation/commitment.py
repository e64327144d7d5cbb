"""Which thermal units are on: starts, stops, their costs, and minimum times."""

from typing import Any

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, lag, window
from scuced.numerics.arrays import Ints, Mask

OF_COMMITMENT: dict[str, Any] = {"unit_own": True, "first_stage": True}  # properties of a block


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

    on = model.columns(
        "on",
        fleet.everywhere,
        lower,
        upper,
        fleet.min_cost,
        integer=True,
        cost_kind="minimum output",
        **OF_COMMITMENT,
    )
    # A unit whose start-up or shut-down limit is under its minimum can never do so.
    can_start, can_stop = fleet.first_room >= 0, lag(fleet.last_room >= 0, fill=True)
    start = model.columns(
        "start",
        fleet.has_past,
        upper=can_start,
        cost=fleet.coldest_start() * fleet.outages.counts("start"),
        cost_kind="start-up",
        switching=True,
        **OF_COMMITMENT,
    )
    # A stop is dated by the last period on, whose output it limits. That keeps those
    # constraints within one period, and so out of the Benders master.
    stop = model.columns(
        "stop",
        fleet.has_past,
        upper=can_stop,
        cost=fleet.column("shutdown_cost") * fleet.outages.counts("stop"),
        period=fleet.period - 1,
        cost_kind="shut-down",
        switching=True,
        **OF_COMMITMENT,
    )

    before = 1.0 * (fleet.was_on & (fleet.period == 0))
    terms = [(1, on), (-1, lag(on)), (-1, start), (1, stop)]
    model.rows("switching", fleet.has_past, terms, before, before, **OF_COMMITMENT)
    return on, start, stop


def minimum_times(
    model: Builder, fleet: Fleet, on: Ints, start: Ints, stop: Ints, is_counted: Mask
) -> None:
    """A recent start keeps a unit on, and a recent stop off (Rajan and Takriti 2005)."""
    # For the other units a needless start and stop can only add cost, so they need none.
    has_categories = np.array([len(unit.startup_costs) > 1 for unit in fleet.units], dtype=bool)
    could_gain = (has_categories | is_counted)[:, None]  # a constraint may reward a start
    where = fleet.has_past & ((fleet.min_up > 1) | (fleet.min_down > 1) | could_gain)
    terms = [(1, window(start, 0, fleet.min_up)), (-1, on)]
    model.rows("minimum uptime", where, terms, upper=0, lazy=True, forcing=True, **OF_COMMITMENT)
    terms = [(1, window(stop, 0, fleet.min_down)), (1, on)]
    model.rows("minimum downtime", where, terms, upper=1, lazy=True, forcing=True, **OF_COMMITMENT)

"""Which thermal units are on: starts, stops, their costs, and minimum times."""

import numpy as np

from scuced.arrays import Ints
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder, lag, window


def switching(model: Builder, fleet: Fleet) -> tuple[Ints, Ints, Ints]:
    """Eq. (1) and (2), as on(t) - on(t-1) = start(t) - stop(t) (Garver 1962)."""
    fixed = fleet.instance.series(fleet.units, "fixed_status")
    must_run = fleet.instance.series(fleet.units, "must_run") == 1
    up_for = fleet.in_periods(fleet.column("min_uptime") - fleet.status)
    down_for = fleet.in_periods(fleet.column("min_downtime") + fleet.status)
    too_high_to_stop = fleet.initial_power > fleet.column("shutdown_limit") + 1e-9
    stays_on = fleet.was_on & (fleet.period < np.maximum(up_for, too_high_to_stop))
    stays_off = fleet.was_off & (fleet.period < down_for)
    lower, upper = must_run | (fixed == 1) | stays_on, ~((fixed == 0) | stays_off)

    on = model.columns("on", fleet.everywhere, lower, upper, fleet.min_cost, integer=True)
    coldest = np.array([unit.startup_costs[-1] for unit in fleet.units])[:, None]
    start = model.columns("start", fleet.has_past, upper=1, cost=coldest)
    # A stop is dated by the last period on, whose output it limits. That keeps those rows
    # within one period, and so out of the Benders master.
    cost = fleet.column("shutdown_cost")
    stop = model.columns("stop", fleet.has_past, upper=1, cost=cost, period=fleet.period - 1)

    before = 1.0 * (fleet.was_on & (fleet.period == 0))
    terms = [(1, on), (-1, lag(on)), (-1, start), (1, stop)]
    model.rows("switching", fleet.has_past, terms, before, before)
    return on, start, stop


def minimum_times(model: Builder, fleet: Fleet, on: Ints, start: Ints, stop: Ints) -> None:
    """A recent start keeps a unit on, and a recent stop off (Rajan and Takriti 2005)."""
    # For the other units a needless start and stop can only add cost, so no row is needed.
    has_categories = np.array([len(unit.startup_costs) > 1 for unit in fleet.units], dtype=bool)
    where = fleet.has_past & ((fleet.min_up > 1) | (fleet.min_down > 1) | has_categories[:, None])
    model.rows("minimum uptime", where, [(1, window(start, 0, fleet.min_up)), (-1, on)], upper=0)
    model.rows("minimum downtime", where, [(1, window(stop, 0, fleet.min_down)), (1, on)], upper=1)


def startup_categories(model: Builder, fleet: Fleet, start: Ints, stop: Ints) -> None:
    """A start costs the coldest price, less a saving if the unit stopped recently enough
    (after Morales-España, Latorre and Ramos 2013)."""
    count = max((len(unit.startup_costs) for unit in fleet.units), default=1)
    delays, costs = np.zeros((2, count, len(fleet.units), 1))
    for row, unit in enumerate(fleet.units):
        for category, (delay, cost) in enumerate(zip(unit.startup_delays, unit.startup_costs)):
            delays[category:, row], costs[category:, row] = delay, cost
    delays[0] = 0  # the hottest price also covers any shorter time off
    saving = costs[-1] - costs[:-1]
    warm = model.columns("warm start", (saving > 0) & fleet.has_past, upper=1, cost=-saving)

    for category, columns in enumerate(warm):
        exists = columns >= 0
        first, end = fleet.in_periods(delays[category : category + 2]) * (saving[category] > 0)
        off_from_before = fleet.period < fleet.in_periods(delays[category + 1] + fleet.status)
        terms = [(1, columns), (-1, window(stop, np.maximum(first, 1), end))]
        where = exists & ~(fleet.was_off & off_from_before)
        model.rows(f"warm start {category + 1}", where, terms, upper=0)
    model.rows(
        "one category", np.asarray((warm >= 0).any(axis=0)), [(1, warm), (-1, start)], upper=0
    )

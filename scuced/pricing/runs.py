"""A unit's subproblem: its cheapest schedule at given prices, by dynamic programming over its runs.

    for each period
        open a new run, after the cheapest stop that meets the minimum downtime
        record the cost of stopping each open run that meets the minimum uptime
        advance the value function of each open run
        drop each run that another dominates at every output (Wuijts et al. 2021)

The solution is exact: it meets every constraint that `formulation` writes for one unit. Where
scenarios share the status, a run has a value function in each, and costs the sum of their minima.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.compiling import compiled, entry_point
from scuced.pricing.dispatch import (
    BEFORE,
    COST,
    MW,
    advance,
    convex_envelope,
    dispatch_run,
    max_difference,
    minimum,
    output_limits,
)


class Workspace(NamedTuple):
    """The tables of the dynamic programme, for one unit at a time."""

    curves: Floats  # scenario × period × breakpoint: the reduced cost of a period on
    sizes: Ints  # scenario × period: how many of those are in use
    at_stop: Floats  # period: the least cost up to a stop there
    start_of: Ints  # period: when the run that ends there began
    stop_before: Ints  # period: the stop that a start there follows
    values: Floats  # open run × scenario × breakpoint: its value function
    size: Ints  # open run × scenario: the breakpoints in use; 0 in the first if it is dropped
    starts: Ints  # open run
    best_previous: Floats  # period × tier: the best previous output, at that price of reserve
    scratch: Floats


def new_workspace(
    scenarios: int, periods: int, segments: int, tiers: int, capacity: int
) -> Workspace:
    """With `capacity` for that many open runs, and as many breakpoints beyond a period's own."""
    breakpoints = capacity + 2 * (segments + tiers)
    return Workspace(
        curves=np.empty((scenarios, periods, segments + 1, 2)),
        sizes=np.empty((scenarios, periods), dtype=np.int64),
        at_stop=np.empty(periods + 1),
        start_of=np.empty(periods + 1, dtype=np.int64),
        stop_before=np.empty(periods, dtype=np.int64),
        values=np.empty((capacity, scenarios, breakpoints, 2)),
        size=np.empty((capacity, scenarios), dtype=np.int64),
        starts=np.empty(capacity, dtype=np.int64),
        best_previous=np.empty((periods, tiers)),
        scratch=np.empty((4, breakpoints, 2)),
    )


@entry_point
def best_schedules(
    units: Any,
    periods: Any,
    start_costs: Floats,
    widths: Floats,
    slopes: Floats,
    tiers: Floats,
    work: Workspace,
    value: Floats,
    on: Mask,
    output: Floats,
    reserve: Floats,
) -> None:
    """Fill the last four arrays, which start as zeros. Raises OverflowError if `work` is full.

    The axis after a unit's is the scenario. The first scenario has all the costs of the status.
    """
    scenarios, horizon = work.sizes.shape
    for g in range(len(units)):
        for s in range(scenarios):
            for t in range(horizon):
                curve = work.curves[s, t]
                curve[0, MW], curve[0, COST] = 0.0, periods[g, s, t].on_cost
                for k in range(len(widths)):
                    curve[k + 1, MW] = curve[k, MW] + widths[k, g, s, t]
                    curve[k + 1, COST] = curve[k, COST] + widths[k, g, s, t] * slopes[k, g, s, t]
                # A dualised cut can make a curve non-convex. Its envelope still gives a bound.
                work.sizes[s, t] = convex_envelope(curve)
        value[g], end = _best_runs(units[g], periods[g], tiers[g], start_costs[g], work)
        while end > 0:
            start = work.start_of[end]
            for s in range(scenarios):
                curves, sizes = work.curves[s], work.sizes[s]
                dispatch_run(
                    units[g, s],
                    periods[g, s],
                    tiers[g, s],
                    curves,
                    sizes,
                    work,
                    start,
                    end,
                    on[g, s],
                    output[g, s],
                    reserve[g, s],
                )
            end = BEFORE if start == BEFORE else work.stop_before[start]


@compiled
def _best_runs(
    units: Any, periods: Any, tiers: Floats, start_costs: Floats, work: Workspace
) -> tuple[float, int]:
    """The least cost, and where the last run ends. `start_costs` is period × periods off, with
    one row if all periods have the same."""
    unit, horizon, at_stop = units[0], periods.shape[1], work.at_stop
    at_stop[0] = periods[0, 0].stop_cost if unit.may_stop_at_once else math.inf
    count = _open_run(units, work, 0, BEFORE, 0.0) if unit.may_go_on else 0
    free_from = 0  # one past the last must-run period so far
    best_stop = BEFORE  # the cheapest from which a start is allowed by now
    for t in range(horizon):
        period, latest = periods[0, t], t - unit.min_down
        if latest >= free_from and (best_stop == BEFORE or at_stop[latest] < at_stop[best_stop]):
            best_stop = latest

        cost, stop = period.first_start if free_from == 0 else math.inf, BEFORE
        by_downtime = start_costs[min(t, len(start_costs) - 1)]
        if best_stop != BEFORE and at_stop[best_stop] + by_downtime[-1] < cost:
            cost, stop = at_stop[best_stop] + by_downtime[-1], best_stop
        for warm in range(max(free_from, t + 2 - len(by_downtime)), latest + 1):
            if at_stop[warm] + by_downtime[t - warm] < cost:
                cost, stop = at_stop[warm] + by_downtime[t - warm], warm
        work.stop_before[t] = stop
        if cost < math.inf:
            count = _open_run(units, work, count, t, cost + period.extra_start_cost)

        count = count if period.may_run else 0
        _advance_runs(unit, periods, tiers, t, work, count)
        count = _drop_dominated(unit, t, work, count)
        if period.must_run:
            free_from, best_stop = t + 1, BEFORE

    cost, end = 0.0 if free_from == 0 and unit.may_stay_off else math.inf, BEFORE
    for stop in range(free_from, horizon + 1):
        if at_stop[stop] < cost:
            cost, end = at_stop[stop], stop
    return cost, end


@compiled
def _open_run(units: Any, work: Workspace, count: int, start: int, cost: float) -> int:
    if count == len(work.size):
        raise OverflowError
    for s in range(len(units)):
        work.values[count, s, 0, MW] = units[s].initial_output if start == BEFORE else 0.0
        work.values[count, s, 0, COST], work.size[count, s] = cost if s == 0 else 0.0, 1
    work.starts[count] = start
    return count + 1


@compiled
def _advance_runs(
    unit: Any, periods: Any, tiers: Floats, t: int, work: Workspace, count: int
) -> None:
    """Advance each open run through period `t`, and record the cheapest that ends with it."""
    is_end, scratch = t + 1 == periods.shape[1], work.scratch
    work.at_stop[t + 1] = math.inf
    for run in range(count):
        start, cost = work.starts[run], 0.0 if is_end else periods[0, t + 1].stop_cost
        may_end = is_end or start == BEFORE or t + 1 - start >= unit.min_up
        for s in range(len(periods)):
            period, reserve = periods[s, t], tiers[s, t]
            curve = work.curves[s, t, : work.sizes[s, t]]
            value, out = work.values[run, s, : work.size[run, s]], work.values[run, s]
            if len(value) + len(curve) + 2 * len(reserve) + 4 > scratch.shape[1]:
                raise OverflowError
            if may_end:
                room, limit = output_limits(period, start == t, not is_end)
                size = advance(value, period, reserve, curve, room, limit, scratch, scratch[2])
                cost += minimum(scratch[2, :size])
            room, limit = output_limits(period, start == t, False)
            work.size[run, s] = advance(value, period, reserve, curve, room, limit, scratch, out)
            if not work.size[run, s]:
                work.size[run, 0] = 0
        if may_end and cost < work.at_stop[t + 1]:
            work.at_stop[t + 1], work.start_of[t + 1] = cost, start


@compiled
def _drop_dominated(unit: Any, t: int, work: Workspace, count: int) -> int:
    """Drop a run if another costs no more and may stop as soon. Return how many are left."""
    values, size, starts = work.values, work.size, work.starts
    for run in range(count):
        for other in range(count):
            are_open = other != run and size[other, 0] > 0 and size[run, 0] > 0
            stops_as_soon = other < run or t + 2 - starts[other] >= unit.min_up
            if are_open and stops_as_soon and _dominates(work, other, run):
                size[run, 0] = 0
    kept = 0
    for run in range(count):
        if size[run, 0]:
            for s in range(size.shape[1] if kept < run else 0):
                for point in range(size[run, s]):
                    values[kept, s, point, MW] = values[run, s, point, MW]
                    values[kept, s, point, COST] = values[run, s, point, COST]
                size[kept, s], starts[kept] = size[run, s], starts[run]
            kept += 1
    return kept


@compiled
def _dominates(work: Workspace, one: int, other: int) -> bool:
    """Whether its total cost is no higher, whatever the outputs in the scenarios."""
    values, size, difference = work.values, work.size, 0.0
    for s in range(size.shape[1]):
        cutoff = -difference if s + 1 == size.shape[1] else math.inf
        difference += max_difference(
            values[one, s, : size[one, s]], values[other, s, : size[other, s]], cutoff
        )
        if difference == math.inf:
            break
    return difference <= 0

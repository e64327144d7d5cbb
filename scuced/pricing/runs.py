"""A unit's cheapest schedule at given prices, by dynamic programming over its runs.

    for each period
        open a new run, after the cheapest stop that is long enough ago
        note the cost of stopping each open run that has lasted long enough
        take each open run through the period
        drop each run that another beats at every output (Wuijts et al. 2021)

The answer is exact: it keeps every row that `formulation` writes for one unit. Where
scenarios share its status, a run has a cost curve in each, and costs the sum of their least.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.compiling import compiled, entry_point
from scuced.pricing.curves import COST, MW, dearer_by, least, make_convex
from scuced.pricing.dispatch import BEFORE, advance, ceilings, dispatch_run


class Notes(NamedTuple):
    """What the programme writes down for one unit at a time."""

    curves: Floats  # scenario × period × corner: its cost less its earnings, in a period on
    corners: Ints  # scenario × period: how many of those are in use
    stopped: Floats  # period: the least cost up to a stop there
    start_of: Ints  # period: when the run that ends there began
    stop_before: Ints  # period: the stop that a start there follows
    so_far: Floats  # open run × scenario × corner: its cost curve
    size: Ints  # open run × scenario: the corners in use, or none in the first if it is dropped
    began: Ints  # open run
    came_from: Floats  # period × layer: the best earlier output, at that price of reserve
    spare: Floats


def blank_notes(scenarios: int, periods: int, segments: int, layers: int, room: int) -> Notes:
    """With `room` for that many open runs, and as many corners beyond a period's own."""
    corners = room + 2 * (segments + layers)
    return Notes(
        curves=np.empty((scenarios, periods, segments + 1, 2)),
        corners=np.empty((scenarios, periods), dtype=np.int64),
        stopped=np.empty(periods + 1),
        start_of=np.empty(periods + 1, dtype=np.int64),
        stop_before=np.empty(periods, dtype=np.int64),
        so_far=np.empty((room, scenarios, corners, 2)),
        size=np.empty((room, scenarios), dtype=np.int64),
        began=np.empty(room, dtype=np.int64),
        came_from=np.empty((periods, layers)),
        spare=np.empty((4, corners, 2)),
    )


@entry_point
def best_schedules(
    units: Any,
    periods: Any,
    start_costs: Floats,
    widths: Floats,
    slopes: Floats,
    layers: Floats,
    notes: Notes,
    value: Floats,
    on: Mask,
    output: Floats,
    reserve: Floats,
) -> None:
    """Fill the last four arrays, which start as zeros. Raises OverflowError if `notes` is full.

    The axis after a unit's is the scenario. The first of them has all that goes by the status.
    """
    scenarios, horizon = notes.corners.shape
    for g in range(len(units)):
        for s in range(scenarios):
            for t in range(horizon):
                curve = notes.curves[s, t]
                curve[0, MW], curve[0, COST] = 0.0, periods[g, s, t].on_cost
                for k in range(len(widths)):
                    curve[k + 1, MW] = curve[k, MW] + widths[k, g, s, t]
                    curve[k + 1, COST] = curve[k, COST] + widths[k, g, s, t] * slopes[k, g, s, t]
                # A priced cut can bend a curve the wrong way. The bound holds on anything below it.
                notes.corners[s, t] = make_convex(curve)
        value[g], end = _best_runs(units[g], periods[g], layers[g], start_costs[g], notes)
        while end > 0:
            start = notes.start_of[end]
            for s in range(scenarios):
                own, corners = notes.curves[s], notes.corners[s]
                dispatch_run(
                    units[g, s],
                    periods[g, s],
                    layers[g, s],
                    own,
                    corners,
                    notes,
                    start,
                    end,
                    on[g, s],
                    output[g, s],
                    reserve[g, s],
                )
            end = BEFORE if start == BEFORE else notes.stop_before[start]


@compiled
def _best_runs(
    units: Any, periods: Any, layers: Floats, start_costs: Floats, notes: Notes
) -> tuple[float, int]:
    """The least cost, and where the last run ends. `start_costs` is period × periods off, with
    one row if all periods have the same."""
    unit, horizon, stopped = units[0], periods.shape[1], notes.stopped
    stopped[0] = periods[0, 0].stop_cost if unit.may_stop_at_once else math.inf
    count = _open_run(units, notes, 0, BEFORE, 0.0) if unit.may_go_on else 0
    free_from = 0  # no later period so far had to be run in
    best_stop = BEFORE  # the cheapest from which a start is allowed by now
    for t in range(horizon):
        period, latest = periods[0, t], t - unit.min_down
        if latest >= free_from and (best_stop == BEFORE or stopped[latest] < stopped[best_stop]):
            best_stop = latest

        cost, stop = period.first_start if free_from == 0 else math.inf, BEFORE
        by_rest = start_costs[min(t, len(start_costs) - 1)]
        if best_stop != BEFORE and stopped[best_stop] + by_rest[-1] < cost:
            cost, stop = stopped[best_stop] + by_rest[-1], best_stop
        for warm in range(max(free_from, t + 2 - len(by_rest)), latest + 1):
            if stopped[warm] + by_rest[t - warm] < cost:
                cost, stop = stopped[warm] + by_rest[t - warm], warm
        notes.stop_before[t] = stop
        if cost < math.inf:
            count = _open_run(units, notes, count, t, cost + period.start_toll)

        count = count if period.may_run else 0
        _advance_runs(unit, periods, layers, t, notes, count)
        count = _drop_beaten(unit, t, notes, count)
        if period.must_run:
            free_from, best_stop = t + 1, BEFORE

    cost, end = 0.0 if free_from == 0 and unit.may_stay_off else math.inf, BEFORE
    for stop in range(free_from, horizon + 1):
        if stopped[stop] < cost:
            cost, end = stopped[stop], stop
    return cost, end


@compiled
def _open_run(units: Any, notes: Notes, count: int, start: int, cost: float) -> int:
    if count == len(notes.size):
        raise OverflowError
    for s in range(len(units)):
        notes.so_far[count, s, 0, MW] = units[s].initial_output if start == BEFORE else 0.0
        notes.so_far[count, s, 0, COST], notes.size[count, s] = cost if s == 0 else 0.0, 1
    notes.began[count] = start
    return count + 1


@compiled
def _advance_runs(
    unit: Any, periods: Any, layers: Floats, t: int, notes: Notes, count: int
) -> None:
    """Take each open run through period `t`, and note the cheapest that ends with it."""
    is_end, spare = t + 1 == periods.shape[1], notes.spare
    notes.stopped[t + 1] = math.inf
    for run in range(count):
        start, cost = notes.began[run], 0.0 if is_end else periods[0, t + 1].stop_cost
        may_end = is_end or start == BEFORE or t + 1 - start >= unit.min_up
        for s in range(len(periods)):
            period, own, sold = (
                periods[s, t],
                notes.curves[s, t, : notes.corners[s, t]],
                layers[s, t],
            )
            so_far, out = notes.so_far[run, s, : notes.size[run, s]], notes.so_far[run, s]
            if len(so_far) + len(own) + 2 * len(sold) + 4 > spare.shape[1]:
                raise OverflowError
            if may_end:
                room, most = ceilings(period, start == t, not is_end)
                size = advance(so_far, period, sold, own, room, most, spare, spare[2])
                cost += least(spare[2, :size])
            room, most = ceilings(period, start == t, False)
            notes.size[run, s] = advance(so_far, period, sold, own, room, most, spare, out)
            if not notes.size[run, s]:
                notes.size[run, 0] = 0
        if may_end and cost < notes.stopped[t + 1]:
            notes.stopped[t + 1], notes.start_of[t + 1] = cost, start


@compiled
def _drop_beaten(unit: Any, t: int, notes: Notes, count: int) -> int:
    """Drop a run if another is nowhere dearer and may stop as soon. Say how many are left."""
    so_far, size, began = notes.so_far, notes.size, notes.began
    for run in range(count):
        for other in range(count):
            is_rival = other != run and size[other, 0] > 0 and size[run, 0] > 0
            stops_as_soon = other < run or t + 2 - began[other] >= unit.min_up
            if is_rival and stops_as_soon and _beats(notes, other, run):
                size[run, 0] = 0
    kept = 0
    for run in range(count):
        if size[run, 0]:
            for s in range(size.shape[1] if kept < run else 0):
                for corner in range(size[run, s]):
                    so_far[kept, s, corner, MW] = so_far[run, s, corner, MW]
                    so_far[kept, s, corner, COST] = so_far[run, s, corner, COST]
                size[kept, s], began[kept] = size[run, s], began[run]
            kept += 1
    return kept


@compiled
def _beats(notes: Notes, one: int, other: int) -> bool:
    """Whether it is no dearer in all, whatever the outputs in the scenarios."""
    so_far, size, dearer = notes.so_far, notes.size, 0.0
    for s in range(size.shape[1]):
        enough = -dearer if s + 1 == size.shape[1] else math.inf
        dearer += dearer_by(
            so_far[one, s, : size[one, s]], so_far[other, s, : size[other, s]], enough
        )
        if dearer == math.inf:
            break
    return dearer <= 0

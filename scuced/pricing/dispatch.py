"""A unit's optimal output through one run, with ramps and reserve (Frangioni and Gentile 2006).

A run is a stretch of periods in which the unit is on. Its value function is the least cost so far,
as a function of the latest output. That is convex and piecewise linear: a curve. Outputs are
counted above the unit's minimum.

A curve is an array of breakpoints, each (MW, cost), from left to right. Beyond its ends the cost is
infinite. An operation writes into `out` and returns how many breakpoints it wrote, since allocating
arrays would take longer than the arithmetic. `scratch` has space for four curves.

The unit holds all the spinning reserve that it can: min(room, previous output + ramp) - output,
where `room` is the limit on output and reserve together. The reserve is sold in `tiers`, each a
(top, price). Their prices fall, and the last has no top.
"""

import math
from typing import Any

from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.compiling import compiled

MW, COST = 0, 1
MW_TOLERANCE = 1e-7  # MW: the solvers' own tolerance, so that no schedule they accept is missed
BEFORE = -1  # in place of a period: before the horizon
TOP, PRICE = 0, 1


@compiled
def argmin(curve: Floats, price: float) -> int:
    """The breakpoint with the lowest cost, if each MW earns that price."""
    best, lowest = 0, curve[0, COST] - price * curve[0, MW]
    for point in range(1, len(curve)):
        net_cost = curve[point, COST] - price * curve[point, MW]
        if net_cost < lowest:
            best, lowest = point, net_cost
    return best


@compiled
def minimum(curve: Floats) -> float:
    return curve[argmin(curve, 0.0), COST] if len(curve) else math.inf


@compiled
def cost_at(curve: Floats, point: int, mw: float) -> float:
    """The cost at `mw`, on the line through breakpoint `point` and the next."""
    if point + 1 == len(curve):
        return curve[point, COST]
    share = (mw - curve[point, MW]) / (curve[point + 1, MW] - curve[point, MW])
    return curve[point, COST] + share * (curve[point + 1, COST] - curve[point, COST])


@compiled
def seek(curve: Floats, point: int, mw: float) -> int:
    """The last breakpoint, from this one on, that is not to the right of `mw`."""
    while point + 1 < len(curve) and curve[point + 1, MW] <= mw:
        point += 1
    return point


@compiled
def convex_envelope(curve: Floats) -> int:
    """Keep, in place, the breakpoints of the lower convex envelope."""
    count = 1
    for point in range(1, len(curve)):
        mw, cost = curve[point, MW], curve[point, COST]
        if mw == curve[count - 1, MW]:
            continue
        while count > 1 and cost <= cost_at(curve, count - 2, mw):
            count -= 1
        curve[count, MW], curve[count, COST] = mw, cost
        count += 1
    return count


@compiled
def add_curves(one: Floats, other: Floats, max_mw: float, out: Floats) -> int:
    """The sum of two curves, up to `max_mw` MW. It may be empty."""
    mw = max(one[0, MW], other[0, MW])
    end = min(one[-1, MW], other[-1, MW], max_mw)
    if mw > end + MW_TOLERANCE:
        return 0
    i = j = count = 0
    while True:
        i, j = seek(one, i, mw), seek(other, j, mw)
        out[count, MW], out[count, COST] = mw, cost_at(one, i, mw) + cost_at(other, j, mw)
        count += 1
        if mw >= end:
            return count
        mw = min(one[i + 1, MW], other[j + 1, MW], end)


@compiled
def truncate(curve: Floats, max_mw: float, out: Floats) -> int:
    """The curve up to `max_mw`, which is right of its first breakpoint."""
    last = seek(curve, 0, max_mw)
    for point in range(last + 1):
        out[point, MW], out[point, COST] = curve[point, MW], curve[point, COST]
    if last + 1 == len(curve):
        return last + 1
    out[last + 1, MW], out[last + 1, COST] = max_mw, cost_at(curve, last, max_mw)
    return last + 2


@compiled
def apply_ramps(curve: Floats, lowest: int, down: float, up: float, out: Floats) -> int:
    """The least cost from which each output can be reached. The curve is split at its `lowest`
    breakpoint, and the two halves move apart by the ramp limits."""
    for point in range(lowest + 1):
        out[point, MW], out[point, COST] = curve[point, MW] - down, curve[point, COST]
    for point in range(lowest, len(curve)):
        out[point + 1, MW], out[point + 1, COST] = curve[point, MW] + up, curve[point, COST]
    return len(curve) + 1


@compiled
def max_difference(one: Floats, other: Floats, cutoff: float) -> float:
    """The maximum of `one` - `other`, or any value that is over the `cutoff`. Since `one` is
    convex, the breakpoints of `other` decide."""
    if one[0, MW] > other[0, MW] or one[-1, MW] < other[-1, MW]:
        return math.inf
    i, largest = 0, -math.inf
    for j in range(len(other)):
        i = seek(one, i, other[j, MW])
        largest = max(largest, cost_at(one, i, other[j, MW]) - other[j, COST])
        if largest > cutoff:
            break
    return largest


@compiled
def output_limits(period: Any, is_first: bool, is_last: bool) -> tuple[float, float]:
    """The limit on output and reserve together, and the limit on output alone."""
    room = period.first_room if is_first else period.span
    if is_last:
        return min(room, period.last_room), min(room, period.last_output)
    return room, room


@compiled
def advance(
    value: Floats,
    period: Any,
    tiers: Floats,
    period_cost: Floats,
    room: float,
    max_output: float,
    scratch: Floats,
    out: Floats,
) -> int:
    """One stage of the recursion: the `value` function after one more period."""
    lowest, down, up = argmin(value, 0.0), period.ramp_down, period.ramp_up
    if tiers[0, PRICE] <= 0:
        size = apply_ramps(value, lowest, down, up, scratch[0])
    elif value[lowest, MW] + up >= room and min(tiers[0, TOP], down + up) >= room:
        size = apply_ramps(value, lowest, down, up, scratch[0])  # all its reserve has one price
        for point in range(size):
            scratch[0, point, COST] -= tiers[0, PRICE] * (room - scratch[0, point, MW])
    elif value[lowest, MW] + up >= room:  # so the ramp leaves as much reserve as the room does
        reached = scratch[1, : apply_ramps(value, lowest, down, up, scratch[1])]
        with_revenue = scratch[3, : _headroom_revenue(tiers, room, down + up, scratch[3])]
        size = add_curves(reached, with_revenue, math.inf, scratch[0])
    else:  # it pays to have been higher, but no higher than one ramp under the room
        useful = scratch[1, : truncate(value, room - up, scratch[1])]
        size = _apply_ramps_with_reserve(useful, tiers, down, up, scratch[0])
    return add_curves(scratch[0, :size], period_cost, max_output, out) if size else 0


@compiled
def _reserve_revenue(tiers: Floats, reserve_mw: float) -> float:
    revenue = bottom = 0.0
    for tier in range(len(tiers)):
        top = min(tiers[tier, TOP], reserve_mw)
        revenue, bottom = revenue + tiers[tier, PRICE] * (top - bottom), top
    return revenue


@compiled
def _headroom_revenue(tiers: Floats, room: float, max_reserve: float, out: Floats) -> int:
    """As a negative cost for each output: the revenue from the reserve above it."""
    count = len(tiers)
    for tier in range(count):
        reserve_mw = min(tiers[tier, TOP], max_reserve)
        out[count - tier, MW] = room - reserve_mw
        out[count - tier, COST] = -_reserve_revenue(tiers, reserve_mw)
    out[0, MW], out[0, COST] = min(out[1, MW], 0.0), out[1, COST]
    out[count + 1, MW], out[count + 1, COST] = room, 0.0
    return count + 2


@compiled
def _apply_ramps_with_reserve(
    curve: Floats, tiers: Floats, down: float, up: float, out: Floats
) -> int:
    """As `apply_ramps`, if the unused ramp is sold as reserve. The curve is split once for each
    tier, where its slope passes that tier's price."""
    count = first = 0
    for tier in range(len(tiers) - 1, -2, -1):
        reserve_mw, last = 0.0, len(curve) - 1
        if tier >= 0:
            reserve_mw = min(tiers[tier, TOP], down + up)
            last = max(first, argmin(curve, tiers[tier, PRICE]))
        revenue = _reserve_revenue(tiers, reserve_mw)
        for point in range(first, last + 1):
            out[count, MW] = curve[point, MW] + up - reserve_mw
            out[count, COST] = curve[point, COST] - revenue
            count += 1
        first = last
    return count


@compiled
def dispatch_run(
    unit: Any,
    periods: Any,
    tiers: Floats,
    curves: Floats,
    sizes: Ints,
    work: Any,
    start: int,
    end: int,
    on: Mask,
    output: Floats,
    reserve: Floats,
) -> None:
    """Write the optimal dispatch of the run from `start` up to `end`: a forward pass, and then a
    backward one."""
    first, scratch, size = max(start, 0), work.scratch, 1
    value, best_previous = scratch[2], work.best_previous
    value[0, MW], value[0, COST] = unit.initial_output if start == BEFORE else 0.0, 0.0
    for t in range(first, end):
        room, max_output = output_limits(periods[t], t == start, t + 1 == end < len(periods))
        lowest = value[argmin(value[:size], 0.0), MW]
        for tier in range(tiers.shape[1]):
            paying = value[argmin(value[:size], tiers[t, tier, PRICE]), MW]
            best_previous[t, tier] = max(lowest, min(paying, room - periods[t].ramp_up))
        curve, reserve[t] = curves[t, : sizes[t]], room
        size = advance(value[:size], periods[t], tiers[t], curve, room, max_output, scratch, value)
    mw = value[argmin(value[:size], 0.0), MW]
    for t in range(end - 1, first - 1, -1):
        up, down = periods[t].ramp_up, periods[t].ramp_down
        previous = mw - up
        for tier in range(tiers.shape[1]):
            previous = max(previous, min(best_previous[t, tier], mw - up + tiers[t, tier, TOP]))
        previous = min(previous, mw + down)
        on[t], output[t], reserve[t] = True, mw, max(0.0, min(reserve[t], previous + up) - mw)
        mw = previous

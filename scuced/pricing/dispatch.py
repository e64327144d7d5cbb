"""A unit's best output through one run, with ramps and reserve (Frangioni and Gentile 2006).

The least cost of a run so far is a convex curve in the output of its latest period. Outputs are
counted above the unit's minimum. `spare` is room for three curves.
"""

import math
from typing import Any

from scuced.arrays import Floats, Ints, Mask
from scuced.compiling import compiled
from scuced.pricing.curves import COST, MW, cheapest, plus, ramped

BEFORE = -1  # in place of a period: before the horizon


@compiled
def ceilings(period: Any, is_first: bool, is_last: bool) -> tuple[float, float]:
    """The most that output and reserve may come to together, and the most for output alone."""
    room = period.first_room if is_first else period.span
    if is_last:
        return min(room, period.last_room), min(room, period.last_output)
    return room, room


@compiled
def advance(
    so_far: Floats, period: Any, own: Floats, room: float, most: float, spare: Floats, out: Floats
) -> tuple[int, float]:
    """Take the cost `so_far` through one more period, whose own cost curve is `own`.

    Returns the size of the new curve, and the best output to have come from.
    """
    if period.reserve_price > 0:
        # Reserve is min(room, earlier output + ramp) - output. `own` pays for the second term.
        earned, knee = spare[0, :3], room - period.ramp_up
        earned[0, MW], earned[1, MW] = min(so_far[0, MW], knee), knee
        earned[2, MW] = max(so_far[-1, MW], knee)
        for corner in range(3):
            reach = min(room, earned[corner, MW] + period.ramp_up)
            earned[corner, COST] = -period.reserve_price * reach
        so_far = spare[1, : plus(so_far, earned, math.inf, spare[1])]
    lowest = cheapest(so_far)
    best_before = so_far[lowest, MW]
    reached = spare[0, : ramped(so_far, lowest, period.ramp_down, period.ramp_up, spare[0])]
    return plus(reached, own, most, out), best_before


@compiled
def dispatch_run(
    unit: Any,
    periods: Any,
    curves: Floats,
    corners: Ints,
    start: int,
    end: int,
    spare: Floats,
    on: Mask,
    output: Floats,
    reserve: Floats,
) -> None:
    """Write the best dispatch of the run from `start` up to `end`."""
    first, so_far, size = max(start, 0), spare[2], 1
    so_far[0, MW], so_far[0, COST] = unit.initial_output if start == BEFORE else 0.0, 0.0
    # On the way forward, `output` and `reserve` note the best earlier output and the room.
    for t in range(first, end):
        room, most = ceilings(periods[t], t == start, t + 1 == end < len(periods))
        own = curves[t, : corners[t]]
        size, output[t] = advance(so_far[:size], periods[t], own, room, most, spare, so_far)
        reserve[t] = room
    mw = so_far[cheapest(so_far[:size]), MW]
    for t in range(end - 1, first - 1, -1):
        up, down = periods[t].ramp_up, periods[t].ramp_down
        earlier = min(max(output[t], mw - up), mw + down)
        on[t], output[t], reserve[t] = True, mw, max(0.0, min(reserve[t], earlier + up) - mw)
        mw = earlier

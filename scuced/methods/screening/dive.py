"""From a fractional commitment to a secure schedule, by rounding up a few columns at a time.

repeat
    solve the LP, and add the limits it violates
    switch on the fractional columns that are nearest to on
    if that is infeasible, switch on fewer; if even one is, switch that one off
until the LP is integral and secure
"""

import math
from typing import Any

import numpy as np

from scuced.arrays import Floats, Ints
from scuced.methods.model import Model
from scuced.methods.search import Search
from scuced.solvers import Clock

SHARE, AT_LEAST = 0.3, 2  # of the fractional columns, per step
SETBACKS = 4  # allowed in a dive that only tries to beat a schedule
_INTEGRAL = 1e-6


def is_fractional(values: Floats) -> Floats:
    return np.abs(values - values.round()) > _INTEGRAL


def dive(search: Search, model: Model, clock: Clock | None = None) -> bool:
    """Dive within the model's present bounds. Say whether that gave the best schedule yet."""
    clock, integers = clock or search.clock, np.flatnonzero(model.program.integer)
    to_beat = search.cost - 1e-7 * abs(search.cost) if search.best else math.inf
    setbacks_left = SETBACKS if search.best else math.inf

    def solve_with(columns: Ints, lower: Any, upper: Any) -> Floats | None:
        model.set_bounds(columns, *np.broadcast_arrays(lower, upper, columns)[:2])
        answer = model.solve_lp(clock, to_beat)
        return answer.x if answer.objective < to_beat else None

    x, all_fixed = solve_with(integers[:0], 0, 0), False
    while x is not None:
        fractional, added = integers[is_fractional(x[integers])], model.add_violated(x)
        if len(fractional):
            nearest_first = fractional[np.argsort(-x[fractional], kind="stable")]
            chosen = nearest_first[: max(AT_LEAST, math.ceil(SHARE * len(fractional)))]
            while (x := solve_with(chosen, 1, 1)) is None:
                if (setbacks_left := setbacks_left - 1) < 0:
                    return False
                if len(chosen) == 1:
                    x = solve_with(chosen, 0, 0)
                    break
                model.set_bounds(chosen, np.zeros(len(chosen)), np.ones(len(chosen)))
                chosen = chosen[: len(chosen) // 2]
        elif added:
            x = solve_with(integers[:0], 0, 0)
        elif not all_fixed:  # so that the duals are prices
            x, all_fixed = solve_with(integers, x[integers].round(), x[integers].round()), True
        else:
            search.offer(model, x)
            return True
    return False

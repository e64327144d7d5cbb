"""From a fractional commitment to a secure schedule, by rounding up a few columns at a time.

    repeat
        solve the LP, and add the limits it violates
        switch on the fractional columns that are nearest to on
        if that is infeasible, switch on fewer; if even one is, switch that one off
    until the LP is integral and secure
"""

import math

import numpy as np

from scuced.arrays import Floats, Ints
from scuced.methods.model import Model
from scuced.methods.search import Search
from scuced.solvers import Answer, Clock

SHARE, AT_LEAST = 0.3, 2  # of the fractional columns, per step
_INTEGRAL = 1e-6


def is_fractional(values: Floats) -> Floats:
    return np.abs(values - values.round()) > _INTEGRAL


def dive(search: Search, model: Model, clock: Clock | None = None) -> bool:
    """Dive within the model's present bounds. Say whether that gave the best schedule yet."""
    clock, integers = clock or search.clock, np.flatnonzero(model.program.integer)
    to_beat = search.cost - 1e-7 * abs(search.cost) if search.best else math.inf
    answer, all_fixed = model.solve_lp(clock, to_beat), False
    while answer.x is not None and answer.objective < to_beat:
        x = answer.x
        fractional = integers[is_fractional(x[integers])]
        added = model.add_violated(x)
        if len(fractional):
            nearest_first = fractional[np.argsort(-x[fractional], kind="stable")]
            count = max(AT_LEAST, math.ceil(SHARE * len(fractional)))
            answer = _switch_on(model, nearest_first[:count], clock, to_beat)
            continue
        if not added and all_fixed:
            search.offer(model, x)
            return True
        if not added:  # fix the rest too, so that the duals are prices
            model.set_bounds(integers, x[integers].round(), x[integers].round())
            all_fixed = True
        answer = model.solve_lp(clock, to_beat)
    return False


def _switch_on(model: Model, columns: Ints, clock: Clock, cutoff: float) -> Answer:
    while True:
        zeros, ones = np.zeros(len(columns)), np.ones(len(columns))
        model.set_bounds(columns, ones, ones)
        if (answer := model.solve_lp(clock, cutoff)).x is not None:
            return answer
        if len(columns) == 1:
            model.set_bounds(columns, zeros, zeros)
            return model.solve_lp(clock, cutoff)
        model.set_bounds(columns, zeros, ones)
        columns = columns[: len(columns) // 2]

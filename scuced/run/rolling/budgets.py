"""A window's part of each limit whose span goes on beyond it.

    solve a relaxation up to the end of the spans, from the true state
    the window's budget is the limit, less what the relaxation uses after the window
    it pays for using a little less or more than that what the later periods would gain or lose

The budget reaches the window as ordinary constraints, so every method can solve it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from scuced.instance import HARD, Constraint, ThermalUnit
from scuced.instance.constraints import SWITCHES
from scuced.instance.values import at
from scuced.run.rolling.limits import Left, step_name, whole_unit
from scuced.run.rolling.relaxation import Relaxation
from scuced.solvers import Clock

# How far a window may leave its budget: the larger of these shares of its own use and the later.
OWN_SHARE, LATER_SHARE = 0.5, 0.05
SMALLER_MOVES = (1, 0.2, 0.02)  # of that, where the later periods cannot follow so far
CAUTION = 2.0  # times the relaxation's price for going over, since it underrates the later need
_JUST_UNDER = 1 - 1e-7  # so that a window keeps to its budget when that costs the same


class _Move(NamedTuple):
    """How much less the later periods can use, or more, and what each unit of that costs them."""

    amount: float
    price: float


def budget(relaxation: Relaxation, left: Left, split: int, clock: Clock) -> list[Constraint]:
    """For the span that is open after `split` periods."""
    constraint, outline = left.constraint, relaxation.outline
    span = np.count_nonzero(left.first < split) - 1
    first, stop = left.first[span], left.stop[span]
    sums, starts = relaxation.sums(constraint.name), outline.starts
    own = sums[(starts >= first) & (starts < split)].sum()
    later = sums[(starts >= split) & (starts < stop)].sum()
    unit = whole_unit(constraint, outline.problem.instance.step_hours)
    size = max(OWN_SHARE * abs(own), LATER_SHARE * abs(later), unit)
    moves = {sign: _move(relaxation, constraint.name, sign * size, unit, clock) for sign in (1, -1)}

    steps: list[Constraint] = []
    for sign, field, limits in ((1, "upper_limit", left.upper), (-1, "lower_limit", left.lower)):
        if not math.isfinite(limits[span]):
            continue
        # With the sign, a lower limit is an upper one.
        most = free = sign * (limits[span] - later)
        if not outline.is_exact:  # the later periods may need more than it says
            most -= max(0.0, free - sign * own) * (stop - split) / (stop - first)
        if unit and not relaxation.has_whole_counts:
            most = min(
                _in_whole_units(most, free, sign * own, unit), max(free, sign * limits[span])
            )
        over = _Move(0.0, math.inf) if relaxation.is_whole else moves[sign]
        # Its price counts in the window's cost, and so in its gap: a short step keeps that small.
        under = moves[-sign]._replace(amount=min(moves[-sign].amount, OWN_SHARE * abs(own)))
        for limit, penalty in _steps(most, under, over, constraint.penalty):
            sides: dict[str, Any] = {"upper_limit": np.inf, "lower_limit": -np.inf}
            sides[field] = sign * np.append(np.full(span, np.inf), limit)
            name = step_name(constraint.name, len(steps))
            steps.append(constraint.replace(name=name, penalty=penalty, **sides))
    return steps


def _in_whole_units(most: float, free: float, planned: float, unit: float) -> float:
    """Up, as far as the later periods leave room, and never under the nearest to the plan."""
    rounded_up = min(math.ceil(most / unit - 1e-6), math.floor(free / unit + 1e-6))
    return unit * max(rounded_up, min(round(planned / unit), math.ceil(free / unit - 1e-6)))


def _move(relaxation: Relaxation, name: str, size: float, unit: float, clock: Clock) -> _Move:
    for share in SMALLER_MOVES:
        amount = unit * round(share * size / unit) if unit else share * size
        if abs(amount) > 1e-4:
            cost = relaxation.cost_of_using_less(name, amount, clock)
            if cost < math.inf:
                return _Move(abs(amount), cost / abs(amount))
    return _Move(0.0, 0.0)


def _steps(most: float, under: _Move, over: _Move, penalty: float) -> Iterator[tuple[float, float]]:
    """Upper limits, whose penalties add up to a rising price. The last is the user's own."""
    ceiling, paid = (penalty if penalty >= 0 else math.inf), 0.0
    prices = [(most - under.amount, -under.price * _JUST_UNDER)] if under.amount else []
    if over.amount:
        prices.append((most, CAUTION * over.price))
    for limit, price in [*prices, (most + over.amount, ceiling)]:
        if (price := min(price, ceiling)) > paid + 1e-6:
            yield limit, price - paid if price < math.inf else HARD
            paid = price


def last_statuses(
    relaxation: Relaxation, first: int, stop: int, units: Sequence[ThermalUnit]
) -> dict[str, Any]:
    """The fields that end the window with the relaxation's statuses. A window that cannot see
    further would stop a unit that has no start left. Whole statuses are followed for all units."""
    on, outline = relaxation.at_the_end_of_the_window("on"), relaxation.outline
    is_followed = outline.counted(SWITCHES) | relaxation.is_whole
    is_clear = (on > 1 - 1e-6) | ((on < 1e-6) & outline.is_exact)
    changes = {}
    for row in np.flatnonzero(is_followed & is_clear).tolist():
        unit = units[row]
        statuses = [at(unit.fixed_status, period) for period in range(first, stop)]
        if statuses[-1] is None:
            changes[unit.name] = {"fixed_status": [*statuses[:-1], bool(on[row] > 0.5)]}
    return changes

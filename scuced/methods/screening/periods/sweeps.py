"""Coordinate descent: better schedules by solving one period at a time, with its neighbours held.

repeat, forwards and backwards in turn
    for each period
        hold each unit to what its neighbours allow, and charge it for the starts that it makes
        solve that period as a dense MIP
    offer the schedule
"""

import math
from itertools import count

import numpy as np

from scuced.formulation import Problem
from scuced.methods.screening.periods.costs import Tariff
from scuced.methods.screening.periods.period import Period
from scuced.methods.screening.periods.turns import improve
from scuced.methods.search import Search, step
from scuced.numerics.arrays import Floats, Mask
from scuced.pricing import Units
from scuced.solvers.dense import Variables

_TOLERANCE = 1e-6


@step
def coordinate_descent(search: Search, x: Floats | None) -> None:
    """From a point in which only units with no memory are partly on, or else the best schedule."""
    problem, units = search.problem, Units(search.problem)
    tariff, switching = Tariff(problem, units), _Switching(problem, units)
    for sweep in count():
        if search.best and (sweep or x is None):
            x = search.best.x
        elif sweep or x is None:
            return
        before, x = search.cost, x.copy()
        known, tight = problem.violated(x, margin=search.settings.period_margin), []
        for number in range(problem.instance.periods)[:: -1 if sweep % 2 else 1]:
            costs = tariff.of(number)._replace(units=switching.allowed(x, number))
            period = Period(search, costs, known[known["period"] == number])
            _descend(period, x, number, seed=sweep)
            tight.append(period.tight_limits())
        search.dispatch(x, np.concatenate(tight))
        search.record(limits=len(search.limits))
        search.clock.check()
        if not search.has_gained(before):
            return


def _descend(period: Period, x: Floats, number: int, seed: int) -> None:
    """Write its best plan into `x`."""
    settings = period.search.settings
    on, output = (period.problem.columns[name][:, number] for name in ("on", "output"))
    period.keep(period.explore(math.inf, settings.neighbourhood_work, x[on] > 0.5)[0])
    improve(period, settings.first_work, seed)
    if period.best:
        x[on], x[output] = period.best.is_on, period.best.levels[: len(output)]


class _Switching:
    def __init__(self, problem: Problem, units: Units) -> None:
        self._problem, self._units = problem, units
        terms = units.terms(problem.program.cost)
        self._starts_only = terms._replace(on_cost=0 * terms.on_cost, slopes=0 * terms.slopes)

    def _cost(self, is_on: Mask) -> Floats:
        """Of each unit's starts and stops; infinite if it cannot keep to these statuses."""
        program, on = self._problem.program, self._problem.columns["on"]
        bounds = is_on | (program.lower[on] > 0.5), is_on & (program.upper[on] > 0.5)
        return self._units.respond(self._starts_only, *bounds).value

    def allowed(self, x: Floats, period: int) -> Variables:
        """The units' curves in one period, if all else stays as in `x`."""
        fleet, columns = self._problem.fleet, self._problem.columns
        is_on = x[columns["on"]] > 0.5
        is_now = fleet.period == period
        if_on, if_off = self._cost(is_on | is_now), self._cost(is_on & ~is_now)
        low, high, may_be_off = self._range(
            is_on, x[columns["output"]] - fleet.p_min * is_on, period
        )
        may_be_on = (if_on < np.inf) & (low <= high + _TOLERANCE)
        may_be_off &= if_off < np.inf
        extra = np.subtract(if_on, if_off, out=np.zeros(len(low)), where=may_be_on & may_be_off)

        width, slope = fleet.width[..., period], fleet.slope[..., period]
        above = (fleet.points - fleet.p_min)[..., period]
        level = np.clip(above, low, np.maximum(low, high))
        filled = np.clip(level[:, None] - above[:-1], 0, width)  # corner × segment × unit
        cost = fleet.min_cost[:, period] + extra + (filled * slope).sum(axis=1)
        return Variables((fleet.p_min[:, period] + level).T, cost.T, may_be_off, may_be_on)

    def _range(self, is_on: Mask, above: Floats, now: int) -> tuple[Floats, Floats, Mask]:
        """The least and the most above its minimum if a unit is on, and whether it may be off."""
        fleet = self._problem.fleet
        up, down = fleet.ramp_up[:, now], fleet.ramp_down[:, now]
        if now:
            was_on, starts, before = is_on[:, now - 1], ~is_on[:, now - 1], above[:, now - 1]
            may_be_off = before <= np.maximum(fleet.last_output[:, now - 1], 0) + _TOLERANCE
        else:  # what is unknown is NaN, which limits nothing
            was_on, starts, before = (
                fleet.was_on[:, 0],
                fleet.was_off[:, 0],
                fleet.initial_above[:, 0],
            )
            may_be_off = np.ones(len(up), dtype=bool)
        low = np.fmax(0, np.where(was_on, before - down, 0))
        high = np.fmin(fleet.span[:, now], np.where(starts, fleet.first_room[:, now], before + up))
        if now + 1 < len(fleet.period):
            goes_on, after = is_on[:, now + 1], above[:, now + 1]
            up, down = fleet.ramp_up[:, now + 1], fleet.ramp_down[:, now + 1]
            low = np.maximum(low, np.where(goes_on, after - up, 0))
            high = np.minimum(high, np.where(goes_on, after + down, fleet.last_output[:, now]))
            may_be_off &= after <= np.maximum(fleet.first_room[:, now + 1], 0) + _TOLERANCE
        return low, high, may_be_off

"""The plan for one day, made on the forecast from the true state."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from scuced.errors import InputError, located
from scuced.instance import Instance, Study, ThermalUnit
from scuced.instance.data import KINDS
from scuced.instance.element import Element
from scuced.instance.times import period_name
from scuced.instance.values import always
from scuced.messages import log
from scuced.network import Network
from scuced.run.commitment import committed
from scuced.run.losses import new_run
from scuced.run.rolling.budgets import BudgetPlanner, WindowTargets
from scuced.run.rolling.state import State, StorageTargets, merged
from scuced.run.watch import Options
from scuced.simulation.nearest import nearest_dispatch
from scuced.simulation.penalties import relaxed, with_penalties
from scuced.solution import Solution
from scuced.solution.tables import expected_table
from scuced.solvers import Clock

MARKETS = ("nodal", "copperplate")
MOST_EXTRA_HOURS = 48  # of a look-ahead, to reach a status that is given
SAME_COST = 1e-7  # as a share


class Cleared(NamedTuple):
    """Both have the look-ahead too. They are one in a nodal market."""

    market: Solution
    plan: Solution  # after the redispatch
    seconds: float


class DayAhead:
    def __init__(
        self,
        forecast: Study,
        market: str,
        lookahead: int,
        repeats: bool,
        options: Options,
        patience: float,
    ) -> None:
        """`lookahead` is in periods. After `patience` seconds, a solve takes any schedule."""
        self._forecast, self._market, self._lookahead = forecast, market, lookahead
        self._repeats, self._options, self._patience = repeats, options, patience
        self._mean = forecast.mean
        with located(forecast.name):
            network = Network(self._mean)
        self._levels = StorageTargets(self._mean)
        self._budgets = BudgetPlanner(with_penalties(self._mean), network, self._levels, Clock())

    def clear(self, day: range, state: State, lost: list[str]) -> Cleared:
        """The `lost` units are out as the day begins."""
        began, first, stop = time.perf_counter(), day.start, self._end_of_lookahead(day)
        if first:  # the forecast knows when its own outages end
            known = self._mean.forced_outages.is_out[:, first - 1]
            lost = [name for name in lost if not known[self._mean.index("units")[name]]]
        state = merged(state, {"units": {name: {"forced_outage": True} for name in lost}})
        limits, periods = self._budgets.limits, range(first, stop)
        targets = self._budgets.targets(limits.limited, periods, state, True, self._options.gap)
        if targets is None:
            left = limits.remaining(limits.limited, first, stop, state)
            targets = WindowTargets([one.within(len(periods)) for one in left], {})
        levels = self._levels.at_the_end(first, stop, state, with_targets=True)
        changes = merged(state, levels, targets.last_state)

        def cut(whole: Instance) -> Instance:
            part = limits.put_into(whole.window(first, stop, **changes), targets.limits)
            part = _repeating(part, len(day)) if self._repeats else part
            return part.replace(units=[_off(u, part) if u.name in lost else u for u in part.units])

        study = self._forecast.map_scenarios(cut)
        study = study if len(study.scenarios) > 1 else study.first
        if self._market == "nodal":
            solved, market = self._first_schedule(study, first)
            plan = market = limits.restated(solved.mean, market)
        else:
            solved, market = self._first_schedule(study.map_scenarios(_copperplate), first, False)
            redispatched, plan = self._redispatch(study, market, first)
            market, plan = limits.restated(solved.mean, market), limits.restated(redispatched, plan)
        return Cleared(market, plan, time.perf_counter() - began)

    def _end_of_lookahead(self, day: range) -> int:
        """It goes on to any given status, such as maintenance, that the day's starts and stops
        could make impossible."""
        mean, stop = self._mean, day.stop + self._lookahead
        for unit in mean.units:
            hours = min(max(unit.min_uptime, unit.min_downtime), MOST_EXTRA_HOURS)
            reach = day.stop + math.ceil(hours / mean.step_hours)
            for rule in map(always, (unit.fixed_status, unit.must_run)):
                for period in range(stop, min(reach, len(rule))):
                    stop = period + 1 if rule[period] != rule[period - 1] else stop
        return min(stop, mean.periods)

    def _solve(self, study: Study, has_network: bool = True) -> Solution:
        options = self._options if has_network else self._options._replace(losses=False)
        run = new_run(study, options, Clock(), explains_from=None)
        solution = run.finish(self._patience)
        if run.was_interrupted:
            raise KeyboardInterrupt
        return solution

    def _first_schedule(
        self, study: Study, first: int, has_network: bool = True
    ) -> tuple[Study, Solution]:
        """Under the forecast's own rules if they can be met, and else under weaker ones."""
        day = period_name(self._mean.timestamps, first)
        weaker: dict[str, Callable[[Instance], Instance]] = {
            "": lambda instance: instance,
            "may shed load or lack reserve": with_penalties,
            "may have a surplus or exceed a limit": relaxed,
            "ignores the state of the units": lambda instance: relaxed(_without_past(instance)),
        }
        for how, weaken in weaker.items():
            weakened = study.map_scenarios(weaken)
            if (solution := self._solve(weakened, has_network)).has_schedule:
                if how:
                    log.warning("the forecast from %s has no schedule, so its plan %s", day, how)
                return weakened, solution
        raise InputError(f"the forecast from {day} has no schedule, even with every penalty")

    def _redispatch(self, study: Study, market: Solution, first: int) -> tuple[Instance, Solution]:
        """The cheapest secure schedule in which the market's units stay on. If that pays a penalty
        or does not exist, they may be stopped too. If that saves nothing, no status changes."""
        solved = study.map_scenarios(lambda instance: _kept_on(instance, market.commitment))
        solution = self._solve(solved)
        if not solution.has_schedule or solution.concessions:
            free, other = self._first_schedule(study, first)
            if other.cost < solution.cost - self._options.gap * abs(other.cost):
                solved, solution = free, other
        unchanged = study.map_scenarios(lambda instance: committed(instance, market.commitment))
        if not np.array_equal(solution.commitment, market.commitment):
            other = self._solve(unchanged)
            if other.has_schedule and other.cost <= solution.cost + SAME_COST * abs(solution.cost):
                solved, solution = unchanged, other
        found, cleared, solver = solution.per_scenario, market.per_scenario, self._options.solver
        nearest = [
            nearest_dispatch(instance, found[name], cleared[name], solver)
            for name, instance in solved.scenarios.items()
        ]
        weights = list(solved.weights)
        expected = {n: expected_table([one[n] for one in nearest], weights) for n in nearest[0]}
        return solved.mean, solution.replace(**expected)


def _repeating(part: Instance, kept: int) -> Instance:
    """After the first `kept` periods, each series is that of 24 hours earlier, if there is one.
    The wind has no daily cycle, and keeps its last value. That is Prescient's rule."""
    periods = np.arange(part.periods)
    daily = np.where(periods < kept, periods, periods % (24 * 60 // part.step_minutes))

    def repeated(element: Element) -> Element:
        is_wind = str(getattr(element, "fuel", "")).casefold() in ("w", "wind")
        source = np.minimum(periods, kept - 1) if is_wind else daily
        series = element.forecast_series()
        return element.replace(**{n: part.series([element], n)[0, source] for n in series})

    return part.replace(**{kind: list(map(repeated, getattr(part, kind))) for kind in KINDS})


def _off(unit: ThermalUnit, part: Instance) -> ThermalUnit:
    """A unit that is out costs nothing, so its status has to be given: off as soon as it may."""
    is_tied = unit.gas_turbines or any(unit.name in other.gas_turbines for other in part.units)
    if is_tied or True in (*always(unit.must_run), *always(unit.fixed_status)):
        return unit
    status = unit.initial_status or 0
    stays_on = (status > 0) & (np.arange(part.periods) * part.step_hours < unit.min_uptime - status)
    return unit.replace(fixed_status=np.where(stays_on, np.array(unit.fixed_status), False))


def _without_past(instance: Instance) -> Instance:
    return instance.replace(units=[unit.replace(**unit.unknown_past()) for unit in instance.units])


def _copperplate(instance: Instance) -> Instance:
    lines = [line.replace(normal_limit=np.inf, emergency_limit=np.inf) for line in instance.lines]
    none = {"contingencies": (), "all_line_outages": False, "all_generator_outages": False}
    return instance.replace(lines=lines, interfaces=(), **none)


def _kept_on(instance: Instance, on: pd.DataFrame) -> Instance:
    statuses = (np.where(on[u.name], True, np.array(u.fixed_status)) for u in instance.units)
    units = [unit.replace(fixed_status=own) for unit, own in zip(instance.units, statuses)]
    return instance.replace(units=units)

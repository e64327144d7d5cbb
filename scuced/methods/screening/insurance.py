"""Schedules to return if time runs out while a slow relaxation is still being solved.

switch units on in order of cost as the load needs them, and dispatch that
switch every unit on, which suits a congested grid better, and dispatch that
dive from the relaxation's first answer
"""

import numpy as np

from scuced.arrays import Floats, Mask
from scuced.formulation import Problem
from scuced.formulation.fleet import Fleet
from scuced.methods.screening.dive import dive
from scuced.methods.screening.relaxation import Relaxation
from scuced.methods.search import Search
from scuced.solvers import Clock

SLOW_SECONDS = 3.0  # a relaxation that takes longer is worth insuring against
QUICK_HOURS = 2  # a unit that need not run longer is left to the dive, unless it is wanted
COVERS = (1.02, 1.3, 1.6)  # more units give ramps more room, but may not turn down far enough


def insure(search: Search, relaxation: Relaxation, clock: Clock) -> None:
    """Runs beside the relaxation, until `clock` is stopped."""
    delay = Clock(SLOW_SECONDS)
    clock.wait_until(lambda: not delay.remaining())
    guess(search, clock)
    clock.wait_until(lambda: len(relaxation.x) > 0)
    if dive(search, relaxation.doubtful_part(), clock):
        search.record("early dive")


def guess(search: Search, clock: Clock) -> None:
    """Try the commitments that need no relaxation."""
    on, program = search.problem.columns["on"], search.problem.program
    is_quick = search.problem.fleet.column("min_uptime") <= QUICK_HOURS

    def works(step: str, wanted: Mask | bool) -> bool:
        status = np.clip(wanted, program.lower[on], program.upper[on])
        fixed = (status == 1) | ~is_quick
        if found := dive(search, search.restricted_model(on[fixed], status[fixed]), clock):
            search.record(step)
        return found

    any(works("priority list", _by_priority(search.problem, cover)) for cover in COVERS)
    works("all units on", True)


def _by_priority(problem: Problem, cover: float) -> Mask:
    """Unit × period: the cheapest units that reach `cover` × the load, within minimum times."""
    instance, fleet = problem.instance, problem.fleet
    need = instance.load.sum(axis=0) + instance.series(instance.reserves, "amount").sum(axis=0)
    need -= instance.series(instance.profiled, "max_power").sum(axis=0)
    full_cost = fleet.min_cost + (fleet.slope * fleet.width).sum(axis=0)
    order = np.argsort((full_cost / np.maximum(fleet.p_max, 1e-9)).mean(axis=1), kind="stable")
    at_first = np.where(
        fleet.was_off, fleet.p_min + fleet.first_room, fleet.initial_power + fleet.ramp_up
    )
    most = np.fmin(fleet.p_max, np.where(fleet.period == 0, at_first, np.inf))
    most *= problem.program.upper[problem.columns["on"]]
    cheaper = (most[order].cumsum(axis=0) - most[order])[np.argsort(order)]
    return _within_minimum_times(fleet, cheaper < cover * need)


def _within_minimum_times(fleet: Fleet, wanted: Mask) -> Mask:
    """Start an hour early, to ramp up; stay on long enough; and skip a rest that is too short."""
    lead = fleet.in_periods(1)
    since, until = _periods_since(wanted), _periods_since(wanted[:, ::-1])[:, ::-1]
    stays = np.maximum(fleet.min_up, lead)
    since = np.where(fleet.was_on, np.minimum(since, fleet.period + stays), since)
    return (since < stays) | (until <= lead) | (since + until < stays + fleet.min_down + lead)


def _periods_since(events: Mask) -> Floats:
    period = np.arange(events.shape[1])
    return period - np.maximum.accumulate(np.where(events, period, -np.inf), axis=1)

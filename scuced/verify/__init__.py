"""Checks a schedule against its instance. Shares no code with `formulation` or `network`."""

from dataclasses import replace

from scuced.instance import Instance, Scenarios
from scuced.numerics.blas import single_threaded
from scuced.solution import Solution
from scuced.solution.record import ONLY_IN_RESULT, TIME, differences
from scuced.solution.security import OutageCounts
from scuced.verify.constraints import check_constraints
from scuced.verify.costs import check_cost
from scuced.verify.grid import check_grid
from scuced.verify.reserves import check_reserves
from scuced.verify.scenarios import verify_scenarios
from scuced.verify.schedule import Schedule, Verification, Violation
from scuced.verify.units import check_units

OTHER_INPUT = "other input"  # a kind of violation

__all__ = ["OTHER_INPUT", "Verification", "Violation", "verify", "verify_units_and_cost"]


def verify(instance: Instance | Scenarios, solution: Solution) -> Verification:
    """Check every constraint, before and after each outage, and add up the cost.

    The prices, the binding limits and the bound are not checked.

    The result is true if nothing is violated. A rolling horizon that stopped early is checked as
    far as it got, and is rejected for the periods that it lacks.

    The input may have more rules or outages than the schedule was solved with, or other data: its
    `differences` say so. Other dates, or a constraint that only the result has, are a violation.
    """
    if isinstance(instance, Scenarios):
        day, checked = instance.first, verify_scenarios(instance, solution, _verify_day)
    else:
        day, checked = instance, _verify_day(instance, solution)
    found = differences(instance, solution) if solution.kept else []
    unverifiable = (
        Violation(OTHER_INPUT, text)
        for kind, field, text in found
        if kind == TIME or (kind, field) == ("constraints", ONLY_IN_RESULT)
    )
    return replace(
        checked,
        violations=(*unverifiable, *checked.violations),
        outage_counts=OutageCounts.of(day),
        differences=tuple(difference.text for difference in found),
    )


def _verify_day(instance: Instance, solution: Solution) -> Verification:
    if solution.scenarios:
        cause = f"the result has {len(solution.scenarios)} scenario(s), and the input is one day"
        return Verification((Violation("wrong shape", cause),))
    if not solution.has_schedule and (kept := solution.kept):
        return _verify_beginning(instance, kept)
    schedule = Schedule(instance, solution)
    if not schedule.violations:
        check_units(schedule)
        check_reserves(schedule)
        with single_threaded():
            check_grid(schedule)
        check_cost(schedule, penalties=check_constraints(schedule))
    return schedule.verification()


def _verify_beginning(instance: Instance, kept: Solution) -> Verification:
    if (done := len(kept.costs)) >= instance.periods:
        return _verify_day(instance, kept)
    so_far = _verify_day(instance.beginning(done), kept)
    state = "have the faults below" if so_far.violations else "pass every check"
    lack = f"the run stopped after {done} of {instance.periods} periods, which {state}"
    return Verification((Violation("incomplete", lack), *so_far.violations), so_far.concessions)


def verify_units_and_cost(instance: Instance, solution: Solution) -> Verification:
    """All of `verify` but the power flows, which on a large grid take seconds."""
    schedule = Schedule(instance, solution)
    if not schedule.violations:
        check_units(schedule)
        check_reserves(schedule)
        check_cost(schedule, penalties=check_constraints(schedule))
    return schedule.verification()

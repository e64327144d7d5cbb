"""Checks a schedule against its instance. Shares no code with `formulation` or `network`."""

import math
from collections.abc import Iterator
from dataclasses import replace

from scuced.errors import InputError, some
from scuced.instance import Instance, Study
from scuced.numerics.blas import single_threaded
from scuced.solution import Solution
from scuced.solution.record import ONLY_IN_RESULT, TIME, differences
from scuced.solution.summary import OutageCounts
from scuced.verify.constraints import check_constraints
from scuced.verify.costs import check_cost
from scuced.verify.grid import check_grid
from scuced.verify.reserves import check_reserves
from scuced.verify.schedule import Schedule, Verification, Violation
from scuced.verify.units import check_units

OTHER_INPUT = "other input"  # a kind of violation

__all__ = ["OTHER_INPUT", "Verification", "Violation", "verify", "verify_schedule"]


def verify(instance: Study, solution: Solution) -> Verification:
    """Check every constraint, before and after each outage, and add up the cost.

    The prices, the binding limits and the bound are not checked.

    The result is true if nothing is violated. A rolling horizon that stopped early is checked as
    far as it got, and is rejected for the periods that it lacks.

    The input may have more rules or outages than the schedule was solved with, or other data: its
    `differences` say so. Other dates, or a constraint that only the result has, are a violation.
    """
    if not (isinstance(instance, Study) and isinstance(solution, Solution)):
        raise InputError("verify takes an Instance, and then a Solution of it")
    checked = _verify_study(instance, solution)
    found = differences(instance, solution) if solution.kept else []
    unverifiable = (
        Violation(OTHER_INPUT, text)
        for kind, field, text in found
        if kind == TIME or (kind, field) == ("constraints", ONLY_IN_RESULT)
    )
    return replace(
        checked,
        violations=(*unverifiable, *checked.violations),
        outage_counts=OutageCounts.of(instance.first),
        differences=tuple(difference.text for difference in found),
    )


def _verify_study(study: Study, solution: Solution) -> Verification:
    """One commitment, a secure schedule in each scenario, and the expected cost."""
    if mismatch := _other_scenarios(study, solution):
        return Verification((mismatch,))
    violations = list(_across_scenarios(study, solution)) if solution.scenarios else []
    concessions: list[str] = []
    for name, instance in study.scenarios.items():
        own = _verify_scenario(instance, solution.per_scenario[name])
        if study.has_named_scenarios:
            own = own.in_scenario(name)
        violations += own.violations
        concessions += own.concessions
    return Verification(tuple(violations), tuple(concessions))


def _other_scenarios(study: Study, solution: Solution) -> Violation | None:
    """Why the result's scenarios cannot be paired with the input's, if they cannot."""
    if not study.has_named_scenarios:
        cause = f"the result has {len(solution.scenarios)} scenario(s), and the input is one day"
        return Violation("wrong shape", cause) if solution.scenarios else None
    if not solution.has_schedule:
        return Violation("no schedule", f"the status is {solution.status}")
    if odd := sorted(set(study.scenarios) ^ set(solution.scenarios)):
        return Violation(
            "wrong shape", f"only the input or the result has the scenario {some(odd)}"
        )
    return None


def _across_scenarios(study: Study, solution: Solution) -> Iterator[Violation]:
    shared, cost = solution.commitment, 0.0
    for name, weight in study.weights.items():
        own = solution.scenarios[str(name)]
        cost += weight * own.cost
        if not math.isclose(solution.weights.get(str(name), math.nan), weight, rel_tol=1e-9):
            yield Violation("weight", f"of scenario {name} is not the input's")
        one, other = shared.align(own.commitment)
        differs = (one != other).stack()
        for period, unit in differs.index[differs.to_numpy(bool)]:
            yield Violation("status is not the shared one", f"{unit}, in scenario {name}", period)
    if not math.isclose(solution.cost, cost, rel_tol=1e-9, abs_tol=1e-6):
        yield Violation("cost", "is not the scenarios' expected one", None, solution.cost - cost)


def _verify_scenario(instance: Instance, solution: Solution) -> Verification:
    done, kept = len(solution.costs), solution.kept or solution
    if solution.has_schedule or not 0 < done < instance.periods:
        return verify_schedule(instance, kept, with_grid=True)
    so_far = verify_schedule(instance.beginning(done), kept, with_grid=True)
    state = "have the faults below" if so_far.violations else "pass every check"
    lack = f"the run stopped after {done} of {instance.periods} periods, which {state}"
    return Verification((Violation("incomplete", lack), *so_far.violations), so_far.concessions)


def verify_schedule(instance: Instance, solution: Solution, with_grid: bool) -> Verification:
    """Of one scenario. On a large grid, the power flows of `with_grid` take seconds."""
    schedule = Schedule(instance, solution)
    if not schedule.violations:
        check_units(schedule)
        check_reserves(schedule)
        if with_grid:
            with single_threaded():
                check_grid(schedule)
        check_cost(schedule, penalties=check_constraints(schedule))
    return Verification(tuple(schedule.violations), tuple(solution.concessions))

"""Why is it infeasible? Solve a copy in which every system constraint may be violated at a cost."""

import numpy as np

from scuced.errors import SolverError, numerical_trouble
from scuced.instance import Instance, ThermalUnit
from scuced.instance.times import period_name
from scuced.methods.search import Search
from scuced.network import Network
from scuced.run.diagnosis.elastic import (
    elastic_after_outages,
    elastic_problem,
    impossible_units,
    least_violation,
)
from scuced.run.diagnosis.findings import (
    Findings,
    constraints_in_proof,
    findings,
    imbalances,
    outage_findings,
    unreachable_limits,
)
from scuced.solvers import Clock

SECONDS = 60.0
TOO_LATE = ("not found in the time allowed",)
# A storage unit that is never full or empty.
UNLIMITED_STORAGE = {
    "min_level": 0.0,
    "initial_level": 1e6,
    "max_level": 2e6,
    "loss": 0.0,
    "min_final_level": None,
    "max_final_level": None,
}


def diagnose(
    instance: Instance, solver: str, clock: Clock, before: int, network: Network
) -> tuple[str, ...]:
    """The smallest shortfalls and overloads that would let a schedule exist, by period. The
    corrective outages are looked at only if nothing else is at fault. `before` periods come before
    this instance's first. Its `network` saves computing the LODFs again."""
    plain = instance.replace(
        contingencies=[c for c in instance.contingencies if not c.is_corrective]
    )
    has_corrective = plain.contingencies != instance.contingencies
    try:
        elastic = elastic_problem(
            plain, network.for_outages_of(plain) if has_corrective else network
        )
        search = first = least_violation(elastic, solver, Clock(SECONDS, clock))
        if first.bound == np.inf:
            return impossible_units(instance, solver, clock, before)
        if first.best is None:
            return TOO_LATE
        found = findings(plain, first.problem, first.best.x)
        if not found and has_corrective:
            elastic = elastic_after_outages(instance, network)
            search = least_violation(elastic, solver, Clock(SECONDS, clock))
            if search.bound == np.inf:
                found = imbalances(search.problem, first.problem, first.best)
            elif search.best is None:
                return TOO_LATE
            else:
                found = outage_findings(search.problem, search.best)
    except SolverError as error:
        return (f"not found: {error}",)
    if not found:
        raise numerical_trouble(
            "the solver calls the problem infeasible, but a second model finds nothing violated"
        )
    lines = _dated(found, instance, before)
    return lines if search.closed else (*lines, "(smaller violations may be possible)")


def diagnose_at_once(search: Search, before: int) -> tuple[str, ...]:
    """What the proof itself shows, with no further solve."""
    found = unreachable_limits(search.problem, search.limits)
    if search.farkas_duals:
        found += constraints_in_proof(search.problem, search.farkas_duals)
    if not found and search.infeasible_period is not None:
        found = [(search.infeasible_period, "no schedule meets every constraint up to its end")]
    lines = _dated(found, search.problem.instance, before)
    return (*lines, "(there was no time to find all the faults)") if found else TOO_LATE


def diagnose_period(
    instance: Instance, period: int, solver: str, clock: Clock, before: int, network: Network
) -> tuple[str, ...]:
    """The same for one period with any past, which is quick on a large grid."""
    units = dict.fromkeys(instance.names("units"), ThermalUnit.unknown_past())
    of_one_period = [c for c in instance.constraints if not instance.ties_periods(c)]
    storage = dict.fromkeys(instance.names("storage"), UNLIMITED_STORAGE)
    alone = instance.replace(constraints=of_one_period).window(
        period, period + 1, units=units, storage=storage
    )
    try:
        causes = diagnose(alone, solver, clock, before + period, network.part(alone, period))
    except SolverError:  # nothing is violated, so the periods before it share the fault
        return TOO_LATE
    return causes if causes == TOO_LATE else (*causes, "(later periods may have faults too)")


def _dated(found: Findings, instance: Instance, before: int) -> tuple[str, ...]:
    found = sorted(found, key=lambda finding: finding[0])
    return tuple(f"{period_name(instance.timestamps, p, before)}: {text}" for p, text in found)

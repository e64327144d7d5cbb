"""The user's own constraints, each summed afresh from the schedule."""

import numpy as np

from scuced.instance import Constraint, Instance
from scuced.instance.constraints import STATUSES, TERM_KINDS
from scuced.instance.emissions import Emissions, weights_per_mw
from scuced.numerics.arrays import Floats
from scuced.verify.circuit import base_case
from scuced.verify.grid import net_injection
from scuced.verify.schedule import TOLERANCE, Schedule, Violation
from scuced.verify.units import switches

_OF_POWER, _OF_STATUSES = 1e-8, 1e-14  # round-off, as shares of the sizes of the terms


def tolerance(instance: Instance, constraint: Constraint) -> float:
    """What the tolerance on one MW comes to at the constraint's smallest weight. A status is
    exactly 0 or 1, so its weight takes no part."""
    weights = weights_per_mw(instance, constraint)
    return TOLERANCE * float(weights.min()) if len(weights) else 0.0


def check_constraints(schedule: Schedule) -> float:
    """Returns the penalties that the soft ones pay."""
    instance, reported, paid = schedule.instance, schedule.solution.constraint_parts, 0.0
    quantities = _quantities(schedule) if instance.constraints else {}
    for constraint in instance.constraints:
        spans = constraint.spans(instance.periods, instance.step_minutes)
        parts, round_off = _parts(instance, constraint, quantities)
        excess = spans.excess(spans.sums(parts))
        if constraint.penalty >= 0:
            paid += constraint.penalty * excess.sum()
        else:
            is_broken = excess > tolerance(instance, constraint) + spans.sums(round_off)
            schedule.violations += [
                Violation("constraint", constraint.name, int(first) + 1, amount)
                for first, amount in zip(spans.first[is_broken], excess[is_broken])
            ]
        if constraint.name in reported and len(reported) == instance.periods:
            error = np.abs(parts - reported[constraint.name].sort_index().to_numpy())
            largest = max(
                (abs(w) for _, weights in constraint.terms for _, w in weights), default=0
            )
            slack = 10 * (tolerance(instance, constraint) + round_off) + _OF_POWER * largest
            schedule.at_most("reported constraint", [constraint.name], error, 0, slack)
    return paid


def constraint_parts(schedule: Schedule) -> Floats:
    """What each period adds to each constraint's sum: constraint × period."""
    instance, quantities = schedule.instance, _quantities(schedule)
    parts = [_parts(instance, constraint, quantities)[0] for constraint in instance.constraints]
    return np.reshape(parts, (-1, instance.periods))


def _parts(
    instance: Instance, constraint: Constraint, quantities: dict[str, Floats]
) -> tuple[Floats, Floats]:
    """What each period adds, and the round-off that it may hold."""
    total, round_off = np.zeros((2, instance.periods))
    for kind, weights in constraint.terms:
        if kind == "emissions":
            terms = Emissions(instance, weights).of_schedule(quantities["on"], quantities["output"])
        else:
            index = instance.index(TERM_KINDS[kind][0])
            counts = instance.forced_outages.counts(kind) if kind in STATUSES else True
            table = quantities[kind] * counts
            rows = [weight * table[index[name]] for name, weight in weights]
            factor = constraint.factor(kind, instance.step_hours)
            terms = factor * np.reshape(rows, (-1, instance.periods))
        total += terms.sum(axis=0)
        round_off += (_OF_STATUSES if kind in STATUSES else _OF_POWER) * np.abs(terms).sum(axis=0)
    return total, round_off


def _quantities(schedule: Schedule) -> dict[str, Floats]:
    """By kind of term, element × period."""
    instance = schedule.instance
    starts, stops = np.zeros((2, *schedule.on.shape))
    for row, (unit, states) in enumerate(zip(instance.units, schedule.on)):
        for period, is_start, _ in switches(unit, states, instance.step_hours):
            (starts if is_start else stops)[row, period] = 1
    quantities = {
        "output": np.vstack([schedule.output, schedule.profiled]),
        "on": schedule.on.round(),
        "start": starts,
        "stop": stops,
        "charge": schedule.charge,
        "discharge": schedule.discharge,
    }
    if any("flow" in constraint.kinds for constraint in instance.constraints):
        flows = base_case(instance, net_injection(schedule))[0]
        quantities["flow"] = np.vstack([flows, schedule.dc_flows])
    return quantities

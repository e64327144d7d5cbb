"""Elastic problems: copies of an instance in which only violating a hard constraint has a cost."""

import math
from bisect import bisect_left
from contextlib import suppress
from contextvars import copy_context
from typing import Any

import numpy as np

from scuced.formulation import Problem
from scuced.instance import Bus, Constraint, Instance, ProfiledUnit, ThermalUnit
from scuced.instance.data import KINDS
from scuced.instance.element import Element, Role
from scuced.instance.emissions import weights_per_mw
from scuced.instance.times import period_name
from scuced.methods.screening import screening
from scuced.methods.search import Search
from scuced.network import Network
from scuced.numerics.arrays import Floats
from scuced.solvers import Clock, Stopped

GAP = 0.01
IMBALANCE_WEIGHT = 1000.0  # so that an imbalance is named only where no overload would do
# Each rule that can forbid a status, and the fields that lift it.
_RULES: dict[str, dict[str, Any]] = {
    "minimum uptime": {"min_uptime": 0.0},
    "minimum downtime": {"min_downtime": 0.0},
    "start-up limit": {"startup_limit": math.inf},
    "shut-down limit": {"shutdown_limit": math.inf},
    "ramp limits": {"ramp_up": math.inf, "ramp_down": math.inf},
}
_AT_FAULT = "{0.label} {0.name} cannot meet its own limits from its initial state"
_ALONE: dict[str, Any] = {"bus": "bus", "reserves": (), "gas_turbines": (), "steam_ratio": None}


def least_violation(problem: Problem, solver: str, clock: Clock) -> Search:
    search = Search(problem, solver, GAP, clock)
    context = copy_context()
    context.run(clock.govern_this_thread)  # so that it also ends a long check of the outages
    with suppress(Stopped):
        context.run(screening, search)
    return search


def softened(instance: Instance) -> Instance:
    """No costs, soft constraints free to violate, and hard ones at a price."""

    def price(penalty: object, weight: float = 1.0) -> Floats:
        return np.where(np.broadcast_to(np.array(penalty), instance.periods) < 0, weight, 0.0)

    def soft(element: Element) -> Element:
        penalties = {
            name: price(getattr(element, name)) for name in element.names_with(Role.PENALTY)
        }
        return element.without_costs().replace(**penalties)

    kinds = [kind for kind in KINDS if kind not in ("contingencies", "constraints")]
    elements: dict[str, Any] = {kind: list(map(soft, getattr(instance, kind))) for kind in kinds}
    return instance.replace(
        **elements,
        constraints=[
            c.replace(penalty=(c.penalty < 0) / _weight_of_a_mw(instance, c))
            for c in instance.constraints
        ],
        emission_prices=(),
        balance_penalty=price(instance.balance_penalty, IMBALANCE_WEIGHT),
    )


def _weight_of_a_mw(instance: Instance, constraint: Constraint) -> float:
    """Or that of its lightest status, if it counts no power."""
    of_statuses = [abs(w) for _, weights in constraint.terms for _, w in weights if w]
    return float(weights_per_mw(instance, constraint).max(initial=0) or min(of_statuses, default=1))


def elastic_problem(instance: Instance, network: Network | None = None) -> Problem:
    """Softened, with a pair of profiled units wherever a surplus or some pumping may be forced."""
    most = np.abs(instance.load).sum(axis=0).max() + np.abs(instance.curves("curve_mw")).sum()
    most += sum(np.abs(unit.min_power).max() for unit in instance.profiled) + 1e4
    most += sum(np.abs(np.append(d.min_flow, d.max_flow)).max() for d in instance.dc_lines)
    active = {element.bus for element in instance.reserve_holders}
    active |= {end for link in instance.dc_lines for end in (link.source, link.target)}
    active |= {bus.name for bus, load in zip(instance.buses, instance.load) if load.min() < 0}
    prefix = "~" * max(map(len, instance.names("generators")), default=1)
    slack = [
        ProfiledUnit(f"{prefix}{sign}{bus}", bus, sign * 2 * IMBALANCE_WEIGHT, high, low)
        for bus in sorted(active)
        for sign, low, high in ((-1, -most, 0), (1, 0, most))
    ]
    soft = softened(instance)
    return Problem(soft.replace(profiled=[*soft.profiled, *slack]), network, elastic=True)


def elastic_after_outages(instance: Instance, network: Network | None) -> Problem:
    """Lines may overload, load may be shed after an outage, and the user's constraints may be
    violated, as may those that word their `violation`. All else holds as it must."""
    problem = Problem(softened(instance), network, elastic=True)
    program = problem.program
    is_hard = np.broadcast_to(instance.balance_penalty, instance.periods) < 0
    program.upper[program.columns_named("shed", "total shed") & is_hard[program.period]] = 0
    program.upper[program.columns_named("shortfall") & (program.cost > 0)] = 0
    # An interface's overflow must keep having no bound, so only its cost is raised.
    program.cost[program.columns_named("interface overflow")] *= 1e5
    return problem


def impossible_units(instance: Instance, solver: str, clock: Clock, before: int) -> tuple[str, ...]:
    """Even the elastic problem is infeasible, so some unit's constraints contradict each other."""
    empty = Instance((Bus("bus"),), periods=instance.periods, step_minutes=instance.step_minutes)

    def fails(trial: Instance) -> bool:
        return least_violation(elastic_problem(trial), solver, clock).bound == math.inf

    def unit_fails(unit: ThermalUnit, periods: int = instance.periods) -> bool:
        return fails(empty.replace(units=[unit]).first_periods(periods))

    def why(unit: ThermalUnit) -> str:
        if unit.fixed_status is None or unit_fails(unit.replace(fixed_status=None)):
            return _AT_FAULT.format(unit)
        last = bisect_left(range(1, instance.periods), True, key=lambda n: unit_fails(unit, n))
        rules = [r for r, lift in _RULES.items() if not unit_fails(unit.replace(**lift), last + 1)]
        broken = f"its {' or its '.join(rules)}" if rules else "its own limits"
        given = "the statuses that a given commitment or maintenance fixes"
        cause = f"unit {unit.name} cannot meet {broken} with {given}"
        return f"{period_name(instance.timestamps, last, before)}: {cause}"

    units = (unit.replace(**_ALONE) for unit in instance.units)
    found = [why(unit) for unit in units if unit_fails(unit)]
    found += [
        _AT_FAULT.format(store)
        for store in instance.storage
        if fails(empty.replace(storage=[store.replace(bus="bus", reserves=())]))
    ]
    otherwise = "the statuses or limits of a combined cycle's turbines contradict each other"
    return tuple(found) or (otherwise,)

"""Copies of an instance in which nothing costs anything but breaking a hard constraint."""

from contextlib import suppress

import numpy as np

from scuced.formulation import Problem
from scuced.instance import Constraint, Instance, ProfiledUnit, ThermalUnit
from scuced.instance.emissions import weights_per_mw
from scuced.methods.screening import screening
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats
from scuced.solvers import Clock, Stopped

GAP = 0.01
IMBALANCE_WEIGHT = 1000.0  # so that an imbalance is named only where no overload would do
_FREE_STORE = dict.fromkeys(("charge_cost", "discharge_cost", "startup_cost", "shutdown_cost"), 0.0)


def least_violation(problem: Problem, solver: str, clock: Clock) -> Search:
    search = Search(problem, solver, GAP, clock)
    with suppress(Stopped):
        screening(search)
    return search


def softened(instance: Instance) -> Instance:
    """No costs, soft constraints free to break, and hard ones at a price."""

    def price(penalty: object, weight: float = 1.0) -> Floats:
        return np.where(np.broadcast_to(np.array(penalty), instance.periods) < 0, weight, 0.0)

    def free(unit: ThermalUnit) -> ThermalUnit:
        """Its start-up delays stay, for the fuel of each kind of start."""
        costs = {name: [0.0] * len(getattr(unit, name)) for name in ("curve_cost", "startup_costs")}
        return unit.replace(shutdown_cost=0.0, quadratic_cost=0.0, **costs)

    return instance.replace(
        units=list(map(free, instance.units)),
        profiled=[unit.replace(cost=0.0) for unit in instance.profiled],
        storage=[unit.replace(**_FREE_STORE) for unit in instance.storage],
        flexible_loads=[load.replace(revenue=0.0) for load in instance.flexible_loads],
        dc_lines=[link.replace(cost=0.0) for link in instance.dc_lines],
        emission_prices=(),
        constraints=[
            c.replace(penalty=(c.penalty < 0) / _weight_of_a_mw(instance, c))
            for c in instance.constraints
        ],
        balance_penalty=price(instance.balance_penalty, IMBALANCE_WEIGHT),
        **{
            kind: [part.replace(penalty=price(part.penalty)) for part in getattr(instance, kind)]
            for kind in ("lines", "interfaces", "reserves")
        },
    )


def _weight_of_a_mw(instance: Instance, constraint: Constraint) -> float:
    """Or that of its lightest status, if it counts no power."""
    of_statuses = [abs(w) for _, weights in constraint.terms for _, w in weights if w]
    return float(weights_per_mw(instance, constraint).max(initial=0) or min(of_statuses, default=1))


def elastic(instance: Instance) -> Instance:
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
    return soft.replace(profiled=[*soft.profiled, *slack])

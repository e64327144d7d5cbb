"""Why is it infeasible? Solve a copy in which every system constraint may be broken, at a price."""

from contextlib import suppress

import numpy as np

from scuced.arrays import Floats
from scuced.errors import SolverError, numerical_trouble, some
from scuced.formulation import Problem
from scuced.formulation.program import values
from scuced.instance import Bus, Instance, ProfiledUnit
from scuced.methods.screening import screening
from scuced.methods.search import Search
from scuced.network import BASE_CASE, screen
from scuced.solvers import Clock, Stopped

GAP, SECONDS = 0.01, 60.0
IMBALANCE_WEIGHT = 1000.0  # so that an imbalance is named only where no overload would do
_NOTABLE = 1e-6  # MW


def diagnose(instance: Instance, solver: str, clock: Clock) -> tuple[str, ...]:
    """The smallest shortfalls and overloads that would let a schedule exist, by period."""
    try:
        search = _solve(_elastic(instance), solver, Clock(SECONDS, clock))
        if search.bound == np.inf:
            return _impossible_units(instance, solver, clock)
    except SolverError as error:
        return (f"not found: {error}",)
    if search.best is None:
        return ("not found in the time allowed",)
    if not (findings := _findings(instance, search.problem, search.best.x)):
        raise numerical_trouble(
            "the solver calls the problem infeasible, but a second model finds nothing violated"
        )
    lines = [
        f"period {period + 1}: {text}" for period, text in sorted(findings, key=lambda f: f[0])
    ]
    return tuple(lines if search.closed else [*lines, "(smaller violations may be possible)"])


def _solve(instance: Instance, solver: str, clock: Clock) -> Search:
    search = Search(Problem(instance), solver, GAP, clock)
    with suppress(Stopped):
        screening(search)
    return search


def _elastic(instance: Instance) -> Instance:
    """No costs, soft constraints free to break, hard ones at a price, and a sink for surplus."""

    def price(penalty: object, weight: float = 1.0) -> Floats:
        return np.where(np.broadcast_to(np.array(penalty), instance.periods) < 0, weight, 0.0)

    free = {"startup_costs": (0.0,), "startup_delays": (1.0,), "shutdown_cost": 0.0}
    units = [u.replace(curve_cost=[0.0] * len(u.curve_mw), **free) for u in instance.units]
    most = np.abs(instance.load).sum(axis=0).max() + np.abs(instance.curves("curve_mw")).sum()
    most += sum(np.abs(unit.min_power).max() for unit in instance.profiled) + 1e4
    active = {element.bus for element in instance.units + instance.profiled + instance.storage}
    active |= {bus.name for bus, load in zip(instance.buses, instance.load) if load.min() < 0}
    # A pair of profiled units at each such bus takes any surplus and supplies any pumping.
    prefix = "~" * max(map(len, instance.names("units") + instance.names("profiled")), default=1)
    slack = [
        ProfiledUnit(f"{prefix}{sign}{bus}", bus, sign * 2 * IMBALANCE_WEIGHT, high, low)
        for bus in sorted(active)
        for sign, low, high in ((-1, -most, 0), (1, 0, most))
    ]
    return instance.replace(
        units=units,
        profiled=[unit.replace(cost=0.0) for unit in instance.profiled] + slack,
        storage=[unit.replace(charge_cost=0.0, discharge_cost=0.0) for unit in instance.storage],
        flexible_loads=[load.replace(revenue=0.0) for load in instance.flexible_loads],
        lines=[line.replace(penalty=price(line.penalty)) for line in instance.lines],
        reserves=[reserve.replace(penalty=price(reserve.penalty)) for reserve in instance.reserves],
        balance_penalty=price(instance.balance_penalty, IMBALANCE_WEIGHT),
    )


def _findings(instance: Instance, elastic: Problem, x: Floats) -> list[tuple[int, str]]:
    def paid_for(block: str) -> Floats:
        return values(x * (elastic.program.cost != 0), elastic.columns[block])

    findings: list[tuple[int, str]] = []

    def note(subject: str, mw: Floats, places: list[str], fault: str) -> None:
        """`mw` is place × period."""
        for period in np.flatnonzero(mw.sum(axis=0) > _NOTABLE).tolist():
            where = [place for place, part in zip(places, mw[:, period]) if part > _NOTABLE]
            at = f" at {some(dict.fromkeys(where))}" if where and len(instance.buses) > 1 else ""
            findings.append(
                (period, f"{subject} is {_megawatts(mw[:, period].sum())} MW {fault}{at}")
            )

    slack, buses = paid_for("profiled"), [unit.bus for unit in elastic.instance.profiled]
    shed = values(x, elastic.columns["shed"]) * (np.array(instance.balance_penalty) < 0)
    note("supply", np.vstack([shed, slack.clip(min=0)]), instance.names("buses") + buses, "short")
    note("supply", -slack.clip(max=0), buses, "too high")
    for reserve, mw in zip(instance.names("reserves"), paid_for("shortfall")):
        note(f"reserve {reserve}", mw[None], [], "short")

    is_hard = instance.series(instance.lines, "penalty") < 0
    limits, excess = screen(elastic.network, elastic.flows(x), np.where(is_hard, 0, np.inf))
    for (line, outage, period, _), mw in zip(limits.tolist(), excess):
        when = "with every line in service"
        if outage != BASE_CASE:
            lost = instance.contingencies[outage].lines
            when = f"after {' and '.join(lost)} trip{'s' * (len(lost) == 1)}"
        findings.append(
            (period, f"{when}, {instance.lines[line].name} is {_megawatts(mw)} MW over")
        )
    return findings


def _megawatts(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _impossible_units(instance: Instance, solver: str, clock: Clock) -> tuple[str, ...]:
    """Even the elastic copy is infeasible, so some unit's own constraints contradict each other."""
    empty = Instance((Bus("bus"),), periods=instance.periods, step_minutes=instance.step_minutes)
    alone = {"bus": "bus", "reserves": (), "gas_turbines": (), "steam_ratio": None}
    trials = [(unit, empty.replace(units=[unit.replace(**alone)])) for unit in instance.units]
    stores = [(s, empty.replace(storage=[s.replace(bus="bus")])) for s in instance.storage]
    found = tuple(
        f"{element.label} {element.name} cannot meet its own limits from its initial state"
        for element, trial in [*trials, *stores]
        if _solve(_elastic(trial), solver, clock).bound == np.inf
    )
    return found or ("the statuses or limits of a combined cycle's turbines contradict each other",)

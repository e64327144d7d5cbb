"""The cost of a schedule, added up again from the instance."""

import numpy as np

from scuced.instance.emissions import Emissions
from scuced.instance.values import at
from scuced.solution import dollars
from scuced.verify.schedule import TOLERANCE, Schedule, Violation
from scuced.verify.units import switches


def check_cost(schedule: Schedule, penalties: float) -> None:
    """`penalties` are those of the user's own constraints."""
    solution, terms = schedule.solution, [*_cost_terms(schedule), penalties]
    slack = 1e-6 * sum(map(abs, terms)) + 1e-3
    if not abs(solution.cost - sum(terms)) <= slack:
        claim = f"the schedule costs {dollars(sum(terms))}, not {dollars(solution.cost)}"
        schedule.violations.append(Violation("cost", claim))
    if solution.bound > sum(terms) + slack:
        schedule.violations.append(Violation("bound", "it is above the schedule's own cost"))


def _cost_terms(schedule: Schedule) -> list[float]:
    instance = schedule.instance
    priced = (
        (instance.profiled, "cost", schedule.profiled),
        (instance.storage, "charge_cost", schedule.charge),
        (instance.storage, "discharge_cost", schedule.discharge),
        (instance.flexible_loads, "revenue", -schedule.served),
        (instance.lines, "penalty", schedule.overflow),
        (instance.dc_lines, "cost", schedule.dc_flows),
        (instance.interfaces, "penalty", schedule.interface_overflow),
        ([product.reserve for product in instance.reserve_products], "penalty", schedule.shortfall),
    )
    terms = [(instance.series(elements, name) * mw).sum() for elements, name, mw in priced]
    shed = schedule.shed.sum(axis=0) + sum(schedule.outage_shortfall.values())
    terms.append((np.array(instance.balance_penalty) * shed).sum())
    output = np.vstack([schedule.output, schedule.profiled])
    emissions = Emissions(instance, instance.emission_prices).of_schedule(schedule.on, output)
    terms += [emissions.sum(), _switching_cost(schedule), _switching_cost_of_storage(schedule)]
    return [*terms, _production_cost(schedule)]


def _production_cost(schedule: Schedule) -> float:
    """Each output's height on its unit's cost curve."""
    instance = schedule.instance
    mw, cost = instance.curves("curve_mw"), instance.curves("curve_cost")
    width = np.diff(mw, axis=0)
    covered = np.clip(schedule.output - mw[:-1], 0, width) / np.where(width > 0, width, 1)
    height = cost[0] + (covered * np.diff(cost, axis=0)).sum(axis=0)
    height += instance.series(instance.units, "quadratic_cost") * schedule.output**2
    return float(height[schedule.on > 0.5].sum())


def _switching_cost(schedule: Schedule) -> float:
    total, instance = 0.0, schedule.instance
    is_out, was_out = instance.forced_outages.is_out, instance.forced_outages.was_out
    for row, (unit, states) in enumerate(zip(instance.units, schedule.on)):
        for period, is_start, hours in switches(unit, states, instance.step_hours):
            if is_out[row, period] or (was_out[row, period] and not is_start):
                continue
            reached = sum(delay <= hours for delay in unit.startup_delays)
            start_cost = at(unit.startup_costs[max(reached - 1, 0)], period)
            total += start_cost if is_start else unit.shutdown_cost
    return total


def _switching_cost_of_storage(schedule: Schedule) -> float:
    total = 0.0
    for store, discharge in zip(schedule.instance.storage, schedule.discharge):
        is_on, was_on = discharge > TOLERANCE, store.initially_discharging
        steps = np.diff(is_on.astype(int), prepend=is_on[0] if was_on is None else was_on)
        total += store.startup_cost * (steps > 0).sum() + store.shutdown_cost * (steps < 0).sum()
    return float(total)

"""Every constraint on a unit or a storage unit, checked as it would be stated in words."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from scuced.instance import ThermalUnit
from scuced.numerics.arrays import Floats, Mask
from scuced.verify.schedule import TOLERANCE, Schedule, Violation


def check_units(schedule: Schedule) -> None:
    instance = schedule.instance
    _check_commitment(schedule)
    _check_output(schedule)
    _check_combined_cycles(schedule)
    _check_storage(schedule)
    low, high = (instance.series(instance.profiled, name) for name in ("min_power", "max_power"))
    schedule.between("output", instance.names("profiled"), low, schedule.profiled, high)
    demand = instance.series(instance.flexible_loads, "demand")
    schedule.between("load served", instance.names("flexible_loads"), 0, schedule.served, demand)
    low, high = (instance.series(instance.dc_lines, name) for name in ("min_flow", "max_flow"))
    schedule.between("DC flow", instance.names("dc_lines"), low, schedule.dc_flows, high)


def switches(unit: ThermalUnit, on: Floats, step_hours: float) -> Iterator[tuple[int, bool, float]]:
    """Each start and stop: its period, whether it is a start, and the hours since the last."""
    if unit.initial_status is None:
        was_on, hours = bool(on[0] > 0.5), math.inf
    else:
        was_on, hours = unit.initial_status > 0, abs(unit.initial_status)
    for period, is_on in enumerate((on > 0.5).tolist()):
        if is_on != was_on:
            yield period, is_on, hours + 1e-6 * step_hours  # thirds of an hour do not add exactly
            was_on, hours = is_on, 0.0
        hours += step_hours


def _check_commitment(schedule: Schedule) -> None:
    instance, on = schedule.instance, schedule.on
    names, units = instance.names("units"), instance.units
    schedule.at_most("neither on nor off", names, np.minimum(abs(on), abs(on - 1)), 0, slack=1e-6)
    schedule.at_most("must run", names, instance.series(units, "must_run"), on)
    schedule.at_most("fixed status", names, abs(on - instance.series(units, "fixed_status")), 0)
    for unit, states in zip(units, on):
        for period, is_start, hours in switches(unit, states, instance.step_hours):
            if hours < (unit.min_downtime if is_start else unit.min_uptime):
                kind = "minimum downtime" if is_start else "minimum uptime"
                schedule.violations.append(Violation(kind, unit.name, period + 1))


def _check_output(schedule: Schedule) -> None:
    instance, on, output = schedule.instance, schedule.on > 0.5, schedule.output
    names, of_units = instance.names("units"), partial(instance.series, instance.units)
    lowest, highest = instance.curves("curve_mw")[[0, -1]]
    with_reserve = output + schedule.held(instance.units, "spinning")
    schedule.between("output", names, lowest * on, output, highest * on)
    schedule.at_most(
        "reserve beyond capacity", names, with_reserve, np.maximum(highest * on, output)
    )

    # The period before the first is NaN where it is unknown, which passes every comparison.
    status, power = of_units("initial_status")[:, :1], of_units("initial_power")[:, :1]
    was_on = np.hstack([np.where(np.isnan(status), on[:, :1], status > 0), on[:, :-1]])
    above = output - lowest * on
    minimum = of_units("initial_minimum")[:, :1]
    minimum = np.where(np.isnan(minimum), lowest[:, :1], minimum)
    was_above = np.hstack([np.where(status < 0, 0, power - minimum), above[:, :-1]])
    is_out, was_out = instance.forced_outages.is_out, instance.forced_outages.was_out
    was_above[was_out] = 0
    was_with_reserve = np.hstack([power + of_units("initial_reserve")[:, :1], with_reserve[:, :-1]])

    def limit_where(applies: Mask | bool, name: str) -> Floats:
        return np.where(applies & ~is_out, of_units(name), np.inf)

    rise = with_reserve - lowest * on - was_above
    schedule.at_most("ramp up", names, rise, limit_where(on, "ramp_up"))
    schedule.at_most("ramp down", names, was_above - above, limit_where(True, "ramp_down"))
    starts, stops = on & ~was_on, was_on & ~on
    schedule.at_most("start-up limit", names, with_reserve, limit_where(starts, "startup_limit"))
    on_return = np.maximum(limit_where(on & was_out, "startup_limit"), lowest)
    schedule.at_most("start-up limit after an outage", names, with_reserve, on_return)
    schedule.at_most(
        "shut-down limit", names, was_with_reserve, limit_where(stops, "shutdown_limit")
    )


def _check_combined_cycles(schedule: Schedule) -> None:
    index, on, output = schedule.instance.index("units"), schedule.on, schedule.output
    is_out = schedule.instance.forced_outages.is_out
    for row, unit in enumerate(schedule.instance.units):
        if gas := [index[name] for name in unit.gas_turbines]:
            # While the steam turbine is out, only the plan has to have one of them on.
            running = np.where(is_out[row], on[gas], on[gas] * ~is_out[gas])
            schedule.at_most("steam without gas", [unit.name], on[row], running.sum(axis=0))
            if unit.steam_ratio is not None:
                most = unit.steam_ratio * output[gas].sum(axis=0)
                schedule.at_most("steam ratio", [unit.name], output[row], most)


def _check_storage(schedule: Schedule) -> None:
    instance, level = schedule.instance, schedule.level
    names, of_stores = instance.names("storage"), partial(instance.series, instance.storage)
    for mode, rate in (("charge", schedule.charge), ("discharge", schedule.discharge)):
        least = of_stores(f"min_{mode}") * (rate > TOLERANCE)
        schedule.between(f"{mode} rate", names, least, rate, of_stores(f"max_{mode}"))
    both = np.minimum(schedule.charge, schedule.discharge) * (of_stores("simultaneous") == 0)
    schedule.at_most("charging while discharging", names, both, 0)

    before = np.hstack([of_stores("initial_level")[:, :1], level[:, :-1]])
    schedule.between("spill", names, 0, schedule.spill, of_stores("inflow"))
    gained = schedule.charge * of_stores("charge_efficiency") + of_stores("inflow") - schedule.spill
    spent = schedule.discharge / of_stores("discharge_efficiency")
    expected = before * (1 - of_stores("loss")) + (gained - spent) * instance.step_hours
    schedule.at_most("level does not add up", names, abs(level - expected), 0)
    schedule.between("level", names, of_stores("min_level"), level, of_stores("max_level"))
    last = np.where(np.arange(instance.periods) == instance.periods - 1, level, np.nan)
    low, high = of_stores("min_final_level"), of_stores("max_final_level")
    schedule.between("last level", names, low, last, high)

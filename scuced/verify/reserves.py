"""That each reserve is met, and that whoever holds some could deliver it.

What upward spinning reserve takes of a unit's capacity and ramp is checked with its output.
"""

import math
from functools import partial

import numpy as np

from scuced.verify.schedule import Schedule

UPWARD = ("spinning", "non-spinning")


def check_reserves(schedule: Schedule) -> None:
    holders = [holder for _, holder in schedule.holders]
    schedule.at_most("negative reserve", holders, 0, schedule.reserve)
    _check_requirements(schedule)
    _check_units(schedule)
    _check_profiled(schedule)
    _check_storage(schedule)


def _check_requirements(schedule: Schedule) -> None:
    instance = schedule.instance
    names, products = instance.names("reserve_products"), instance.reserve_products
    of_reserves = partial(instance.series, [product.reserve for product in products])
    amount, is_soft = of_reserves("amount"), of_reserves("penalty") >= 0
    schedule.between("reserve shortfall", names, 0, schedule.shortfall, amount * is_soft)
    covered = schedule.shortfall.copy()
    for (product, _), held in zip(schedule.holders, schedule.reserve):
        for name in products[names.index(product)].counts_for:
            covered[names.index(name)] += held
    schedule.at_most("reserve not met", names, amount, covered)


def _check_units(schedule: Schedule) -> None:
    instance, on = schedule.instance, schedule.on > 0.5
    names, of_units = instance.names("units"), partial(instance.series, instance.units)
    held = partial(schedule.held, instance.units)
    may_hold = np.where(of_units("reserve_available") * ~instance.forced_outages.is_out, np.inf, 0)
    schedule.at_most("reserve while unavailable", names, held(*UPWARD, "downward"), may_hold)
    while_off = of_units("non_spinning_capacity") * ~on
    schedule.at_most("non-spinning reserve", names, held("non-spinning"), while_off)
    above_minimum = np.maximum(schedule.output - instance.curves("curve_mw")[0], 0) * on
    schedule.at_most("downward reserve beyond the minimum", names, held("downward"), above_minimum)

    for kind, minutes in sorted({(p.kind, p.minutes) for p in instance.reserve_products}):
        if kind != "non-spinning" and minutes < math.inf:
            ramp = of_units("ramp_up" if kind == "spinning" else "ramp_down")
            in_time = np.where(np.isinf(ramp), np.inf, np.nan_to_num(ramp, posinf=0) * minutes)
            fault = f"{kind} reserve beyond {minutes:g} minutes of ramp"
            schedule.at_most(
                fault, names, held(kind, within=minutes), in_time / instance.step_minutes
            )


def _check_profiled(schedule: Schedule) -> None:
    instance, output = schedule.instance, schedule.profiled
    names, held = instance.names("profiled"), partial(schedule.held, instance.profiled)
    low, high = (instance.series(instance.profiled, name) for name in ("min_power", "max_power"))
    schedule.at_most("reserve beyond capacity", names, held(*UPWARD), (high - output).clip(min=0))
    schedule.at_most(
        "downward reserve beyond the minimum", names, held("downward"), (output - low).clip(min=0)
    )


def _check_storage(schedule: Schedule) -> None:
    instance, level, hours = schedule.instance, schedule.level, schedule.instance.step_hours
    names, of_stores = instance.names("storage"), partial(instance.series, instance.storage)
    up, down = schedule.held(instance.storage, *UPWARD), schedule.held(instance.storage, "downward")
    given = schedule.discharge - schedule.charge
    spent, gained = up / of_stores("discharge_efficiency"), down * of_stores("charge_efficiency")
    for fault, needed, left in (
        ("reserve beyond the discharge rate", up, of_stores("max_discharge") - given),
        ("downward reserve beyond the charge rate", down, of_stores("max_charge") + given),
        ("reserve beyond the stored energy", spent * hours, level - of_stores("min_level")),
        (
            "downward reserve beyond the store's room",
            gained * hours,
            of_stores("max_level") - level,
        ),
    ):
        schedule.at_most(fault, names, needed, left.clip(min=0))

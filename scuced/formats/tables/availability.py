"""The availability: what wind, sun and water allow each unit in each period."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scuced.errors import InputError, argument, located
from scuced.formats.horizon import Horizon
from scuced.formats.system import System
from scuced.formats.tables.fleet import Unit, UnitNames, derated, own_size, with_units
from scuced.formats.tables.headings import (
    SHARES,
    in_megawatts,
    is_remark,
    not_in_megawatts,
    stated_unit,
)
from scuced.formats.tables.series import SeriesTable, read_series
from scuced.formats.tables.sheet import Source, source_name
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.changes import is_wind_or_solar
from scuced.instance import Instance, ProfiledUnit, Storage, ThermalUnit
from scuced.instance.changes import Row, as_profiled, is_proportional
from scuced.instance.element import Role
from scuced.messages import Remarks, log
from scuced.numerics.arrays import Floats

_NEARLY_A_SHARE = 2.0  # of a unit ten times that size
_ABOVE_THE_MAXIMUM = "{}: more is available than the maximum output, which still holds"
# What a profiled unit would lose of its row: a minimum, the ramp limits and the costs of switching
_THERMAL_ONLY = ["low"] + [
    name
    for name, declared in ThermalUnit.attributes().items()
    if (Role.TIES_PERIODS in declared.role and "MW" in declared.unit) or declared.unit == "$"
]


class Availability(NamedTuple):
    source: str
    horizon: Horizon
    megawatts: dict[str, Floats]  # by unit
    sizes: dict[str, float]


def read_availability(source: Source, system: System, only: Sequence[str] = ()) -> Availability:
    """A share is of a unit's size: its nameplate, if it has no `capacity`. `only` has the series
    to take from a table that also holds others."""
    instance, nameplates = system.instance, system.nameplates
    name, unit_names = source_name(source, "availability"), UnitNames(instance)
    sizes = {u.name: nameplates.get(u.name, own_size(u)) for u in instance.reserve_holders}
    megawatts: dict[str, Floats] = {}
    with located(name), Remarks(name) as remarks:
        columns = read_series(source, name, unit_names.names)
        named = unit_names.fuels_first(only or columns.values)
        units = {title: _unit_of(columns.series[title].title, subject) for title, subject in named}
        members = {t: {u.name: sizes[u.name] for u in unit_names.names[s]} for t, s in named}
        if _look_like_shares(columns, [title for title in units if not units[title]], members):
            log.warning("%s: no number is above 1, so they are shares of each maximum", name)
            units = {title: unit or "pu" for title, unit in units.items()}
        for title, subject in named:
            values = columns.values[title]
            if values.min() < 0:
                raise InputError(f'"{title}" is negative in period {values.argmin() + 1}')
            if not units[title] and _nearly_shares(values, sum(members[title].values())):
                remarks.add('{}: read as MW; if they are shares, add "(pu)" to the heading', title)
            for unit in unit_names.names[subject]:
                is_unsized = unit.name not in nameplates and _has_only_a_series(unit)
                if is_unsized and units[title] in SHARES:
                    remarks.add("{}: has only a series, so a share is of that peak", unit.name)
            minutes = columns.horizon.step_minutes or instance.step_minutes
            megawatts |= _shared(values, units[title], minutes, members[title])
    return Availability(name, columns.horizon, megawatts, sizes)


def _nearly_shares(values: Floats, size: float) -> bool:
    return bool(0 < values.max() <= _NEARLY_A_SHARE < size / 10)


def _has_only_a_series(unit: Unit) -> bool:
    if isinstance(unit, ProfiledUnit):
        return unit.capacity is None and isinstance(unit.max_power, tuple)
    return isinstance(unit, ThermalUnit) and isinstance(unit.curve_mw[-1], tuple)


def _unit_of(title: str, subject: str) -> str:
    """The subject's own name may hold a unit, as "wind 50 MW" does."""
    rest = title.replace(subject, "")
    try:
        unit = stated_unit(rest)
    except InputError:
        raise not_in_megawatts(title) from None
    if not unit and not is_remark(" ".join(re.findall(r"[(\[](.*?)[)\]]", rest))):
        raise not_in_megawatts(title)
    return unit or ("pu" if re.search("factor|share", rest, re.IGNORECASE) else "")


def _look_like_shares(
    columns: SeriesTable, bare: list[str], members: dict[str, dict[str, float]]
) -> bool:
    most = max((columns.values[title].max() for title in bare), default=0)
    return 0 < most <= 1 + 1e-6 < max(size for title in bare for size in members[title].values())


def _shared(values: Floats, unit: str, minutes: int, sizes: dict[str, float]) -> dict[str, Floats]:
    """A fuel's megawatts are shared among its units by size."""
    if unit in SHARES:
        return {name: values * SHARES[unit] * mw for name, mw in sizes.items()}
    mw, total = values * in_megawatts(unit, minutes), sum(sizes.values())
    return {name: mw * (size / total if total else 1 / len(sizes)) for name, size in sizes.items()}


def with_availability(
    instance: Instance, tables: Sequence[Availability], horizon: Horizon, units: UnitTable
) -> Instance:
    unit_names = UnitNames(instance)
    changed: dict[Unit, Unit] = {}
    for source, own_horizon, megawatts, sizes in tables:
        rows = horizon.rows_of(own_horizon, source)
        with located(source), Remarks(source) as remarks:
            for name, mw in megawatts.items():
                if (unit := unit_names.names[name][0]) in changed:
                    raise InputError(f"unit {name} has its availability from an earlier table")
                changed[unit] = _with_available(
                    unit, mw[rows], sizes[name], units.row(name), remarks
                )
    return with_units(instance, changed)


def _can_be_profiled(unit: ThermalUnit, row: Row) -> bool:
    """Wind or solar that would lose no cost, and no limit that its row of `units` gives."""
    is_described_as_thermal = not row.get("profiled", True) or any(map(row.get, _THERMAL_ONLY))
    has_plain_costs = is_proportional(unit) and not any(unit.startup_costs)
    return is_wind_or_solar(unit.fuel) and has_plain_costs and not is_described_as_thermal


def _with_available(unit: Unit, mw: Floats, size: float, row: Row, remarks: Remarks) -> Unit:
    if isinstance(unit, Storage):
        return unit.replace(inflow=mw)
    if isinstance(unit, ThermalUnit) and _can_be_profiled(unit, row):
        remarks.add("{}: wind or solar, so profiled: no commitment, and no minimum", unit.name)
        unit = as_profiled(unit).replace(capacity=size)
    if isinstance(unit, ProfiledUnit):
        if mw.max() > size * (1 + 1e-6) + 1e-6:
            if "high" in row:
                remarks.add(_ABOVE_THE_MAXIMUM, unit.name)
                mw = np.minimum(mw, size)
            else:
                remarks.add("{}: offered more than the maximum that the input gives", unit.name)
        was_taken_in_full = unit.min_power == unit.max_power and unit.size > 0
        least = mw if was_taken_in_full else np.minimum(unit.min_power, mw)
        return unit.replace(max_power=mw, min_power=least)
    if mw.max() > unit.size * (1 + 1e-6) + 1e-6:
        remarks.add(_ABOVE_THE_MAXIMUM, unit.name)
    if ((mw > 0) & (mw < unit.curve_mw[0])).any():
        cause = "off where less than the minimum is available"
        remarks.add(f"{{}}: {cause}, unless {argument('units')} says profiled", unit.name)
    return derated(unit, mw)

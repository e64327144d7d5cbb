"""--availability: what wind, sun and water allow each unit in each period."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError, located
from scuced.formats.horizon import Horizon
from scuced.formats.networks.remarks import Remarks
from scuced.formats.remarks import log
from scuced.formats.tables.profile.headings import MEGAWATT_HOURS, MEGAWATTS, SHARES, stated_unit
from scuced.formats.tables.series.columns import Columns, read_columns
from scuced.formats.tables.series.derating import capped, size
from scuced.formats.tables.series.subjects import Subjects, Unit, with_units
from scuced.formats.tables.sheet import Source, source_name
from scuced.formats.tables.units.changes import as_profiled
from scuced.instance import Instance, ProfiledUnit, Storage, ThermalUnit

_NEEDS_NO_COMMITMENT = re.compile(r"wind|solar|\bpv\b", re.IGNORECASE)


class Availability(NamedTuple):
    source: str
    horizon: Horizon
    megawatts: dict[str, Floats]  # by unit


def read_availability(source: Source, instance: Instance) -> Availability:
    name, subjects = source_name(source, "availability"), Subjects(instance)
    megawatts: dict[str, Floats] = {}
    with located(name):
        columns = read_columns(source, subjects.names)
        named = subjects.fuels_first(columns.values)
        units = {title: _unit_of(columns.titles[title], subject) for title, subject in named}
        if _look_like_shares(columns, units, subjects):
            log.warning("%s: no number is above 1, so they are shares of each maximum", name)
            units = {title: unit or "pu" for title, unit in units.items()}
        for title, subject in named:
            values = columns.values[title]
            if values.min() < 0:
                raise InputError(f'"{title}" is negative in period {values.argmin() + 1}')
            minutes = columns.horizon.step_minutes or instance.step_minutes
            megawatts |= _shared(values, units[title], minutes, subjects.names[subject])
    for note in columns.notes:
        log.warning("%s: %s", name, note)
    return Availability(name, columns.horizon, megawatts)


def _unit_of(title: str, subject: str) -> str:
    """The subject's own name may hold a unit, as "wind 50 MW" does."""
    rest = title.replace(subject, "")
    return stated_unit(rest) or ("pu" if re.search("factor|share", rest, re.IGNORECASE) else "")


def _look_like_shares(columns: Columns, units: dict[str, str], subjects: Subjects) -> bool:
    bare = [title for title, unit in units.items() if not unit]
    most = max((columns.values[title].max() for title in bare), default=0)
    sizes = [size(unit) for title in bare for unit in subjects.names[subjects.find(title)]]
    return 0 < most <= 1 + 1e-6 < max(sizes)


def _shared(values: Floats, unit: str, minutes: int, members: list[Unit]) -> dict[str, Floats]:
    """A fuel's megawatts are shared among its units by size."""
    sizes = {member.name: size(member) for member in members}
    if unit in SHARES:
        return {name: values * SHARES[unit] * mw for name, mw in sizes.items()}
    scale = (
        MEGAWATT_HOURS[unit] * 60 / minutes if unit in MEGAWATT_HOURS else MEGAWATTS.get(unit, 1)
    )
    total = sum(sizes.values())
    return {
        n: values * scale * (mw / total if total else 1 / len(sizes)) for n, mw in sizes.items()
    }


def with_availability(
    instance: Instance, tables: Sequence[Availability], horizon: Horizon
) -> Instance:
    subjects = Subjects(instance)
    changed: dict[Unit, Unit] = {}
    for source, own_horizon, megawatts in tables:
        rows = horizon.rows_of(own_horizon, source)
        with located(source), Remarks.of(source) as remarks:
            for name, mw in megawatts.items():
                if (unit := subjects.names[name][0]) in changed:
                    raise InputError(f"unit {name} has its availability from an earlier table")
                changed[unit] = _offering(unit, mw[rows], remarks)
    return with_units(instance, changed)


def _offering(unit: Unit, mw: Floats, remarks: Remarks) -> Unit:
    if isinstance(unit, Storage):
        return unit.replace(inflow=mw)
    if isinstance(unit, ThermalUnit) and _NEEDS_NO_COMMITMENT.search(unit.fuel or ""):
        remarks.add("{}: wind or solar, so profiled: no commitment, and no minimum", unit.name)
        unit = as_profiled(unit)
    is_over = mw.max() > size(unit) * (1 + 1e-6) + 1e-6
    if isinstance(unit, ProfiledUnit):
        if is_over:
            remarks.add("{}: offered more than the maximum that the input gives", unit.name)
        was_taken_in_full = unit.min_power == unit.max_power and size(unit) > 0
        least = mw if was_taken_in_full else np.minimum(unit.min_power, mw)
        return unit.replace(max_power=mw, min_power=least)
    if is_over:
        remarks.add("{}: more is available than the maximum output, which still holds", unit.name)
    if ((mw > 0) & (mw < unit.curve_mw[0])).any():
        message = "{}: off where less than the minimum is available, unless --units says profiled"
        remarks.add(message, unit.name)
    return capped(unit, mw)

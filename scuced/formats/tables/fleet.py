"""The units that a name in a table stands for, and those units with less capacity."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from scuced.errors import InputError, unknown
from scuced.formats.tables.headings import heading
from scuced.formats.tables.sheet import loosely
from scuced.instance import Instance, ProfiledUnit, Storage, ThermalUnit
from scuced.instance.element import Role
from scuced.numerics.arrays import Floats

Unit: TypeAlias = ThermalUnit | ProfiledUnit | Storage
_ROUND_OFF = 1e-9  # MW


class UnitNames:
    def __init__(self, instance: Instance) -> None:
        self._units: dict[str, list[Unit]] = {}
        self._fuels: dict[str, list[Unit]] = {}
        for unit in instance.reserve_holders:
            self._units.setdefault(unit.name, [unit])
            if unit.fuel:
                self._fuels.setdefault(unit.fuel, []).append(unit)
        self.names = self._fuels | self._units
        self._loose: dict[str, list[str]] = {}
        for name in self.names:
            self._loose.setdefault(loosely(name), []).append(name)

    def find(self, title: str) -> str:
        """A heading may add a unit to the name, change its case, or write 3 for g3."""
        if title in self.names:
            return title
        bare = heading(title)[0]
        number = re.sub(r"^(\d+)(\.0)?$", r"g\1", bare)
        for spelling in (title, bare, number):
            if len(found := self._loose.get(loosely(spelling), [])) == 1:
                return found[0]
        raise unknown("unit or fuel" if self._fuels else "unit", title, self.names)

    def fuels_first(self, titles: Iterable[str]) -> list[tuple[str, str]]:
        """Each title with its name, so that a unit's own column overrules its fuel's."""
        named: dict[str, str] = {}
        for title in titles:
            if (earlier := named.setdefault(self.find(title), title)) != title:
                raise InputError(f'"{title}" says the same as "{earlier}"')
        return [(named[name], name) for name in sorted(named, key=lambda n: n in self._units)]


def with_units(instance: Instance, changed: dict[Unit, Unit]) -> Instance:
    """Each unit in place of the one it is keyed by. It may be of another kind."""
    if not changed:
        return instance
    units = [_of_its_size(changed.get(old, old), old) for old in instance.reserve_holders]
    kinds = {"units": ThermalUnit, "profiled": ProfiledUnit, "storage": Storage}
    return instance.replace(
        **{name: [u for u in units if isinstance(u, kind)] for name, kind in kinds.items()}
    )


def _of_its_size(unit: Unit, old: Unit) -> Unit:
    """A profiled unit keeps its size when less of it is available."""
    if isinstance(unit, ProfiledUnit) and unit.capacity is None and unit.size < own_size(old):
        return unit.replace(capacity=own_size(old))
    return unit


def own_size(unit: Unit) -> float:
    return float(np.max(unit.max_discharge)) if isinstance(unit, Storage) else unit.size


def derated(unit: Unit, most: Floats, is_forced: bool = False) -> Unit:
    """With at most so many MW in each period. The commitment has to keep a planned outage, but not
    one that `is_forced`."""
    if isinstance(unit, ThermalUnit):
        return _derated_thermal(unit, most, is_forced)
    fields = unit.names_with(Role.POWER_LIMIT)
    return unit.replace(**{name: np.minimum(getattr(unit, name), most) for name in fields})


def _derated_thermal(unit: ThermalUnit, most: Floats, is_forced: bool) -> ThermalUnit:
    """It is off wherever that is under its minimum. Elsewhere its curve is cut short."""
    mw, cost = (
        np.array([np.broadcast_to(point, most.shape) for point in curve])
        for curve in (unit.curve_mw, unit.curve_cost)
    )
    is_off = (most < mw[0] - _ROUND_OFF) | ((most <= 0) & (mw[-1] > 0))
    points = np.minimum(mw, np.where(is_off, np.inf, np.maximum(most, mw[0])))
    widths = np.diff(mw, axis=0)
    kept = np.diff(points, axis=0) / np.where(widths > 0, widths, 1)
    lost = np.cumsum((1 - kept) * np.diff(cost, axis=0), axis=0)
    changes: dict[str, Any] = {"curve_mw": points, "curve_cost": [cost[0], *(cost[1:] - lost)]}
    if is_forced:
        return unit.replace(**changes, forced_outage=is_off | np.array(unit.forced_outage))
    if is_off.any():
        changes |= {
            "fixed_status": np.where(is_off, False, np.array(unit.fixed_status, dtype=object)),
            "must_run": np.logical_and(unit.must_run, ~is_off),
            "reserve_available": np.logical_and(unit.reserve_available, ~is_off),
        }
    if is_off[0] and (unit.initial_status or 0) > 0:  # it could not have stopped in time
        changes |= ThermalUnit.starting_off(max(unit.min_downtime, 1.0))
    return unit.replace(**changes)

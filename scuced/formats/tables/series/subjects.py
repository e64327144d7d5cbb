"""Which units a name in a table stands for: one, or all that have that fuel."""

import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from scuced.errors import InputError, unknown
from scuced.formats.tables.sheet import heading, loosely
from scuced.instance import Instance, ProfiledUnit, Storage, ThermalUnit

Unit: TypeAlias = ThermalUnit | ProfiledUnit | Storage


class Subjects:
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

    def is_fuel(self, name: str) -> bool:
        return name not in self._units

    def fuels_first(self, titles: Iterable[str]) -> list[tuple[str, str]]:
        """Each title with its name, so that a unit's own column overrules its fuel's."""
        named: dict[str, str] = {}
        for title in titles:
            if (earlier := named.setdefault(self.find(title), title)) != title:
                raise InputError(f'"{title}" says the same as "{earlier}"')
        return [(named[name], name) for name in sorted(named, key=lambda n: not self.is_fuel(n))]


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
    """A farm keeps its size when less of it is available."""
    if isinstance(unit, ProfiledUnit) and unit.capacity is None and unit.size < own_size(old):
        return unit.replace(capacity=own_size(old))
    return unit


def own_size(unit: Unit) -> float:
    if isinstance(unit, ProfiledUnit):
        return unit.size
    return float(np.max(unit.curve_mw[-1] if isinstance(unit, ThermalUnit) else unit.max_discharge))

"""Which units a name in a table stands for: one, or all that have that fuel."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from scuced.errors import unknown
from scuced.formats.tables.sheet import heading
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
            self._loose.setdefault(_loosely(name), []).append(name)

    def find(self, title: str) -> str:
        """A heading may add a unit to the name, change its case, or write 3 for g3."""
        if title in self.names:
            return title
        bare = heading(title)[0]
        number = re.sub(r"^(\d+)(\.0)?$", r"g\1", bare)
        for spelling in (title, bare, number):
            if len(found := self._loose.get(_loosely(spelling), [])) == 1:
                return found[0]
        raise unknown("unit or fuel" if self._fuels else "unit", title, self.names)

    def is_fuel(self, name: str) -> bool:
        return name not in self._units

    def fuels_first(self, titles: Iterable[str]) -> list[tuple[str, str]]:
        """Each title with its name, so that a unit's own column overrules its fuel's."""
        return sorted(((t, self.find(t)) for t in titles), key=lambda p: not self.is_fuel(p[1]))


def with_units(instance: Instance, changed: dict[Unit, Unit]) -> Instance:
    """Each unit in place of the one it is keyed by. It may be of another kind."""
    if not changed:
        return instance
    units = [changed.get(unit, unit) for unit in instance.reserve_holders]
    kinds = {"units": ThermalUnit, "profiled": ProfiledUnit, "storage": Storage}
    return instance.replace(
        **{name: [u for u in units if isinstance(u, kind)] for name, kind in kinds.items()}
    )


def _loosely(name: str) -> str:
    return re.sub(r"[\s_\-?]", "", name.casefold())

"""Lines and units as other programs address them (by row, or by their buses and an ID), and the
outage of each in turn."""

from collections import defaultdict
from typing import NamedTuple

from scuced.errors import InputError, some
from scuced.formats.networks.grid import Grid
from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import (
    SKIPPED_BRIDGES,
    generator_outages,
    line_outages,
    outage_of,
)
from scuced.instance.topology import skipped_where_they_split, splits_the_grid
from scuced.messages import log


class _Address(NamedTuple):
    name: str
    buses: tuple[str, ...]  # of a three-winding transformer's leg, its own comes first
    identifier: str = ""


class Equipment:
    """What is out of service is known too, if the network file is at hand."""

    def __init__(self, instance: Instance, grid: Grid | None) -> None:
        self.instance, self.grid = instance, grid
        self.guessed: list[str] = []  # those that were told from parallel ones by order alone
        self._live = instance.index("lines").keys() | instance.index("generators").keys()
        nodes = grid.nodes.values() if grid else ()
        self._dead_buses = {n.name for n in nodes if not n.in_service}
        self._whole_bus = {n.name: f"b{n.section_of}" for n in nodes if n.section_of}
        if grid:
            branches = [
                _Address(f"l{row}", b.terminals or (b.source, b.target), b.circuit)
                for row, b in enumerate(grid.branches, 1)
            ]
            units = [
                _Address(f"g{n}", (g.bus,), g.identifier) for n, g in enumerate(grid.generators, 1)
            ]
        else:
            branches = [_Address(line.name, (line.source, line.target)) for line in instance.lines]
            units = [_Address(unit.name, (unit.bus,)) for unit in instance.generators]
        self._names = {record.name for record in branches + units}
        self._by_buses: dict[frozenset[str], list[_Address]] = defaultdict(list)
        for record in branches + units:
            buses = tuple(self._whole_bus.get(bus, bus) for bus in record.buses)
            if len(set(buses)) == len(buses):  # and so not a switch within a bus
                self._by_buses[frozenset(buses)].append(record._replace(buses=buses))

    def in_row(self, letter: str, row: int) -> str:
        """A converted instance lacks the rows that were out of service, so any gap may be one."""
        name = f"{letter}{row}"
        rows = (int(n[1:]) for n in self._names if n[0] == letter and n[1:].isdecimal())
        if name in self._names or (not self.grid and row < max(rows, default=0)):
            return name
        raise InputError(f"the network has no {'line' if letter == 'l' else 'unit'} {name}")

    def at(self, buses: list[int], identifier: str, only_first: bool = False) -> list[str]:
        """The unit at one bus, the branch between two, or the legs of the transformer among three.

        Where the network has no IDs, parallel circuits and units are numbered in file order.
        """
        names = [f"b{bus}" for bus in buses]
        parallel = self._by_buses.get(frozenset(names), []) if len(set(names)) == len(names) else []
        found = [
            record
            for place, record in enumerate(parallel, 1)
            if (record.identifier or str(place)).upper() == identifier.upper()
            and (not only_first or record.buses[0] == names[0])
        ]
        if not found:
            what = "unit at bus" if len(buses) == 1 else "branch between buses"
            ids = dict.fromkeys(r.identifier or str(n) for n, r in enumerate(parallel, 1))
            hint = f" with ID {identifier}, only {some(ids)}" if ids else ""
            raise InputError(f"the network has no {what} {some(buses)}{hint}")
        if len(parallel) > 1 and not found[0].identifier:
            self.guessed.append(found[0].name)
        return [record.name for record in found]

    def touching(self, bus: int) -> tuple[list[str], list[str]]:
        """The lines and the units at a bus."""
        instance, name = self.instance, f"b{bus}"
        if name not in instance.index("buses"):
            if name in self._dead_buses:
                return [], []
            state = "" if self.grid else " in service"
            raise InputError(f"the network has no bus {bus}{state}")
        here = {name, *(section for section, whole in self._whole_bus.items() if whole == name)}
        lines = [line.name for line in instance.lines if here & {line.source, line.target}]
        return lines, [unit.name for unit in instance.generators if unit.bus in here]

    def outage(self, lines: list[str], units: list[str]) -> Contingency:
        """Of those that are in service."""
        live_lines = [name for name in dict.fromkeys(lines) if name in self._live]
        live_units = [name for name in dict.fromkeys(units) if name in self._live]
        return outage_of(*live_lines, units=tuple(live_units))


def every(instance: Instance, word: str, grid: Grid | None = None) -> list[Contingency]:
    """Of "all" the lines, or of the "generators" that can produce. A three-winding transformer of
    the `grid` fails whole, unless that would split it: then its legs fail singly, as lines.
    A switch within a substation is a line only for the sake of its rating, and does not fail."""
    if word == "generators":
        return generator_outages(instance)
    excluded: set[str] = set()  # the lines that do not fail singly
    legs_by_star = defaultdict(list)
    for row, branch in enumerate(grid.branches if grid else (), 1):
        if branch.is_in_substation:
            excluded.add(f"l{row}")
        elif branch.in_service and len(branch.terminals) == 3:
            legs_by_star[branch.target].append(f"l{row}")
    transformers = [outage_of(*legs) for legs in legs_by_star.values()]
    splits = splits_the_grid(instance, transformers) if transformers else []
    whole = [outage for outage, is_split in zip(transformers, splits) if not is_split]
    excluded.update(leg for outage in whole for leg in outage.lines)
    if cut := [" + ".join(c.lines) for c, is_split in zip(transformers, splits) if is_split]:
        cause = "to lose a whole transformer would split the grid, so its legs fail singly"
        log.warning("%s: %s: %s", instance.name, cause, some(cut))
    outages, bridges = line_outages(instance)
    if skipped := [c for c in bridges if c.lines[0] not in excluded]:
        log.warning(SKIPPED_BRIDGES, instance.name, len(skipped))
    singly = [c for c in outages if c.lines[0] not in excluded]
    return skipped_where_they_split(instance, singly + whole)

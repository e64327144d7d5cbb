"""Node-breaker data. A bus stays whole unless a switch separates its equipment or limits its flow.

It is then split into sections. The one with the most load keeps the bus's name.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scuced.formats.networks.branches import BranchData
from scuced.formats.networks.grid import BusData
from scuced.formats.networks.raw.equipment import Buses, has_series_element
from scuced.formats.networks.raw.records import Record, Sections
from scuced.formats.system import coordinates
from scuced.messages import Remarks
from scuced.numerics.graphs import islands

# section: the type of its terminals. The other types move no real power.
_TYPES = {
    "load": "L", "fixed shunt": "F", "generator": "M", "induction machine": "I",
    "branch": "B", "switching device": "B", "transformer": "2",
    "two-terminal DC": "D", "VSC DC": "V", "multi-terminal DC": "N", "FACTS": "A",
}  # fmt: skip

Key = tuple[int, str, frozenset[int], str]  # the bus, the type, the equipment's other buses, its ID

_NO_IMPEDANCE = 0.0001  # per unit: the format's default for a switch, and its threshold for a tie


class Terminal(NamedTuple):
    """Where in a substation a piece of equipment is connected."""

    record: Record  # the equipment's line that names the bus
    node: int | None  # None if no substation lists it


def _terminals_by_bus(buses: Buses, sections: Sections) -> dict[int, list[Terminal]]:
    """Of the equipment in service."""
    nodes = {
        _listed(terminal, buses): terminal.whole("NI")
        for substation in sections["substation"]
        for terminal in parts(substation, "terminal")
        if terminal.text("TYPE").upper() in (*_TYPES.values(), "3")
    }
    found = defaultdict(list)
    for kind in _TYPES:
        for record in filter(_moves_power, sections[kind]):
            for line, key in _terminal_keys(record, buses):
                found[key[0]].append(Terminal(line, nodes.get(key)))
    return found


def parts(substation: Record, kind: str) -> list[Record]:
    return [part for part in substation.rest if part.kind == f"substation {kind}"]


def _listed(terminal: Record, buses: Buses) -> Key:
    """After its type, a terminal gives the equipment's other buses and then its ID."""
    last = max(len(terminal.fields) - 1, 3)
    numbers = frozenset(bus.number for bus in buses.all_at(terminal, range(3, last)))
    kind = terminal.text("TYPE").upper().replace("3", "2")
    return buses.at(terminal).number, kind, numbers, terminal.text(last, "1").upper()


def _moves_power(record: Record) -> bool:
    if record.kind == "FACTS":
        return has_series_element(record)
    if record.kind.endswith("DC"):
        return record.whole("MDC", int(record.kind == "VSC DC")) > 0
    is_reactive = record.kind == "fixed shunt" and not record.number("GL")
    return record.whole("STATUS", 1) > 0 and not is_reactive


def _terminal_keys(record: Record, buses: Buses) -> Iterator[tuple[Record, Key]]:
    kind = _TYPES[record.kind]
    if record.kind.endswith("DC"):
        for converter in (line for line in record.rest if line.kind.endswith("converter")):
            bus = buses.at(converter, 0).number
            yield converter, (bus, kind, frozenset(), record.text("NAME").upper())
        return
    numbers = frozenset(end.number for end in buses.all_at(record, "IJK"))
    for bus in numbers:
        if record.kind == "FACTS":
            yield record, (bus, kind, frozenset(), record.text("NAME").upper())
        else:
            yield record, (bus, kind, numbers - {bus}, record.text("ID", "1").upper())


def split_buses(buses: Buses, sections: Sections, remarks: Remarks) -> list[BranchData]:
    """From now on `buses` finds equipment at its section. Returns the switches between sections."""
    if not sections["substation"]:
        return []
    terminals, switches = _terminals_by_bus(buses, sections), []
    for record in sections["substation"]:
        substation = _Substation(record, buses, remarks)
        for bus in substation.buses_in_service():
            if added := substation.split(bus, terminals[bus.number]):
                message = "open or rated switches split a bus, so it gets new sections: {}"
                remarks.add(message, f"{bus.name} ({' '.join(node.name for node in added)})")
        switches += substation.switches()
    return switches


class _Substation:
    def __init__(self, record: Record, buses: Buses, remarks: Remarks) -> None:
        self._buses, self._name = buses, record.text("NAME", record.text("IS"))
        nodes = {node.whole("NI"): node for node in parts(record, "node")}
        self._bus_of = {number: buses.at(node) for number, node in nodes.items()}
        place = coordinates(*(record.optional_number(name, remarks) for name in ("LONG", "LATI")))
        for bus in self._bus_of.values():
            bus.longitude, bus.latitude = place
        self._live = {n for n, node in nodes.items() if node.is_on() and self._bus_of[n].in_service}
        closed = []
        for switch in parts(record, "switch"):
            if missing := [end for end in _ends(switch) if end not in nodes]:
                raise switch.error(f"node {missing[0]} is not in its substation")
            if switch.code("STATUS", range(3)) and self._live.issuperset(_ends(switch)):
                closed.append(switch)

        # A rated switch shares its flow with the others of its bus, so all of them are kept.
        rated = {self._bus_number(s) for s in closed if s.number("RATE1")}
        self._kept = [s for s in closed if self._bus_number(s) in rated or self._joins_buses(s)]
        row_of = {number: row for row, number in enumerate(nodes)}
        merged = [[row_of[end] for end in _ends(s)] for s in closed if s not in self._kept]
        groups = islands(len(nodes), *np.array(merged, dtype=int).reshape(-1, 2).T)
        self._group = dict(zip(nodes, groups.tolist()))
        self._sections: dict[int, BusData] = {}  # by group

    def _bus_number(self, switch: Record) -> int:
        return self._bus_of[switch.whole("NI")].number

    def _joins_buses(self, switch: Record) -> bool:
        one, other = _ends(switch)
        return self._bus_of[one] is not self._bus_of[other]

    def buses_in_service(self) -> list[BusData]:
        return list({bus.number: bus for bus in self._bus_of.values() if bus.in_service}.values())

    def split(self, bus: BusData, terminals: list[Terminal]) -> list[BusData]:
        """The sections that the bus needs beside itself."""
        own = {node for node, at in self._bus_of.items() if at is bus}
        placed = [(record, n) for record, n in terminals if n is not None and n in own]
        to_others = [end for s in self._kept if self._joins_buses(s) for end in _ends(s)]
        used = own & {*(node for _, node in placed), *to_others}
        if len({self._group[node] for node in used}) <= 1 and used <= self._live:
            self._sections |= {self._group[node]: bus for node in used}
            return []
        if lost := [record for record, node in terminals if node not in own]:
            raise lost[0].error(
                f"switches in substation {self._name} split bus {bus.number}, "
                "and no terminal there says at which node this is connected"
            )

        load: dict[int, float] = defaultdict(float)
        for record, node in placed:
            load[self._group[node]] += abs(record.number("PL"))
        needed = used | (own & {end for switch in self._kept for end in _ends(switch)})
        added = []
        for node in sorted(needed, key=lambda n: (-load[self._group[n]], n not in used, n)):
            if (group := self._group[node]) in self._sections:
                continue
            if node in self._live and all(other is not bus for other in self._sections.values()):
                self._sections[group] = bus
            else:
                self._sections[group] = self._buses.add_section(bus, node in self._live)
                added.append(self._sections[group])
        for record, node in placed:
            self._buses.connect(record, bus, self._sections[self._group[node]])
        return added

    def switches(self) -> list[BranchData]:
        branches = []
        for switch in self._kept:
            source, target = (self._sections.get(self._group[end]) for end in _ends(switch))
            if source is None or target is None or source is target:
                continue  # within a bus that stays whole
            reactance = switch.number("X")
            branch = BranchData(
                f"line {switch.line}, switch in substation {self._name}",
                source.name,
                target.name,
                in_service=True,
                reactance=reactance if abs(reactance) > _NO_IMPEDANCE else 0.0,
                ratings=switch.ratings(),
                circuit=f"switch {switch.text('ID', '1')}",
                is_in_substation=True,
            )
            branches.append(branch)
        return branches


def _ends(switch: Record) -> tuple[int, int]:
    return switch.whole("NI"), switch.whole("NJ")

"""The node of a substation at which each piece of equipment is connected."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from scuced.formats.networks.raw.buses import Buses
from scuced.formats.networks.raw.facts import has_series_element
from scuced.formats.networks.raw.records import Record
from scuced.formats.networks.raw.sections import Sections

# section: the type of its terminals. The other types move no real power.
_TYPES = {
    "load": "L", "fixed shunt": "F", "generator": "M", "induction machine": "I",
    "branch": "B", "switching device": "B", "transformer": "2",
    "two-terminal DC": "D", "VSC DC": "V", "multi-terminal DC": "N", "FACTS": "A",
}  # fmt: skip

Key = tuple[int, str, frozenset[int], str]  # the bus, the type, the equipment's other buses, its ID


class Terminal(NamedTuple):
    record: Record  # the equipment's line that names the bus
    node: int | None  # None if no substation lists it


def terminals_by_bus(buses: Buses, sections: Sections) -> dict[int, list[Terminal]]:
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
            for line, key in _ends(record, buses):
                found[key[0]].append(Terminal(line, nodes.get(key)))
    return found


def parts(substation: Record, kind: str) -> list[Record]:
    return [part for part in substation.rest if part.kind == f"substation {kind}"]


def _listed(terminal: Record, buses: Buses) -> Key:
    """After its type, a terminal gives the equipment's other buses and then its ID."""
    last = max(len(terminal.fields) - 1, 3)
    others = [place for place in range(3, last) if terminal.text(place, "0") != "0"]
    numbers = frozenset(buses.at(terminal, place).number for place in others)
    kind = terminal.text("TYPE").upper().replace("3", "2")
    return buses.at(terminal).number, kind, numbers, terminal.text(last, "1").upper()


def _moves_power(record: Record) -> bool:
    if record.kind == "FACTS":
        return has_series_element(record)
    if record.kind.endswith("DC"):
        return record.whole("MDC", int(record.kind == "VSC DC")) > 0
    is_reactive = record.kind == "fixed shunt" and not record.number("GL")
    return record.whole("STATUS", 1) > 0 and not is_reactive


def _ends(record: Record, buses: Buses) -> Iterator[tuple[Record, Key]]:
    kind = _TYPES[record.kind]
    if record.kind.endswith("DC"):
        for converter in (line for line in record.rest if line.kind.endswith("converter")):
            bus = buses.at(converter, 0).number
            yield converter, (bus, kind, frozenset(), record.text("NAME").upper())
        return
    numbers = frozenset(buses.at(record, f).number for f in "IJK" if record.text(f, "0") != "0")
    for bus in numbers:
        if record.kind == "FACTS":
            yield record, (bus, kind, frozenset(), record.text("NAME").upper())
        else:
            yield record, (bus, kind, numbers - {bus}, record.text("ID", "1").upper())

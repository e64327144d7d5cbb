"""The buses of a RAW file, which other records give by number or by name."""

from collections import defaultdict

from scuced.errors import located
from scuced.formats.networks.grid import ISOLATED, Grid, Node
from scuced.formats.networks.raw.records import Record, is_number
from scuced.instance.instance import check_size

_NAME_WIDTHS = (12, 8)  # an extended name is the name, padded to one of these, and the base kV
_LOAD_BUS = 1


class Buses:
    def __init__(self, records: list[Record], grid: Grid) -> None:
        check_size(len(records), 1)
        self._nodes = grid.nodes
        self._records: dict[int, Record] = {}
        self._by_name: dict[str, list[Node]] = defaultdict(list)
        for record in records:
            node = Node(
                abs(record.whole("I", None)),
                in_service=record.code("IDE", range(-2, 5)) != ISOLATED,
                shunt=record.number("GL"),
                area=record.whole("AREA", 1),
                zone=record.whole("ZONE", 1),
            )
            with located(f"line {record.line}, bus data"):
                grid.add_node(node)
            self._records[node.number] = record
            self._by_name[record.text("NAME").upper()].append(node)
        self._sections: dict[tuple[int, int], Node] = {}  # by a record's line, and the bus in it
        self._highest = max(self._records)

    def new_number(self) -> int:
        """For a bus that the file does not list."""
        self._highest += 1
        return self._highest

    def add_section(self, bus: Node, in_service: bool) -> Node:
        number = self.new_number()
        section = Node(number, in_service, area=bus.area, zone=bus.zone, section_of=bus.number)
        self._nodes[number] = section
        return section

    def connect(self, record: Record, bus: Node, section: Node) -> None:
        self._sections[record.line, bus.number] = section

    def base_kv(self, node: Node) -> float:
        return self._records[node.section_of or node.number].number("BASKV")

    def is_load_bus(self, node: Node) -> bool:
        return self._records[node.section_of or node.number].whole("IDE", _LOAD_BUS) == _LOAD_BUS

    def at(self, record: Record, field: str | int = "I") -> Node:
        """The bus in that field, or the section of it at which the record is connected."""
        bus = self._bus(record, field)
        return self._sections.get((record.line, bus.number), bus)

    def _bus(self, record: Record, field: str | int) -> Node:
        """A minus sign only marks the metered end."""
        if record.written(field).startswith(("'", '"', "-'", '-"')):
            return self._named(record, record.written(field).lstrip("-")[1:-1].removeprefix("-"))
        number = abs(record.whole(field, None))
        if number not in self._records:
            raise record.error(f"bus {number} is not in the bus data")
        return self._nodes[number]

    def _named(self, record: Record, text: str) -> Node:
        if text.strip().isdecimal() and int(text) in self._records:
            return self._nodes[int(text)]
        name, _, kv = text.strip().rpartition(" ")
        readings = [(text, ""), (name, kv), *((text[:n], text[n:].strip()) for n in _NAME_WIDTHS)]
        for name, kv in readings:
            found = self._by_name.get(name.strip().upper(), [])
            if kv:
                found = [node for node in found if self._is_at(node, kv)]
            if len(found) > 1:
                raise record.error(f"{len(found)} buses are called '{text}': give its number")
            if found:
                return found[0]
        raise record.error(f"bus '{text}' is not in the bus data")

    def _is_at(self, node: Node, kv: str) -> bool:
        is_plain = is_number(kv) and "d" not in kv.lower()
        return is_plain and abs(self.base_kv(node) - float(kv)) < 0.01

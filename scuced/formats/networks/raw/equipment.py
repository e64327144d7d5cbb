"""RAW buses, loads, shunts, generators, branches, FACTS devices and DC lines, added to a grid."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from scuced.errors import located
from scuced.formats.networks.branches import BranchData
from scuced.formats.networks.generators import GeneratorData, is_placeholder
from scuced.formats.networks.grid import ISOLATED, BusData, DCLineData, Grid, connected
from scuced.formats.networks.raw.records import Record, Sections, is_number
from scuced.instance.instance import check_size
from scuced.messages import Remarks

_NAME_WIDTHS = (12, 8)  # an extended name is the name, padded to one of these, and the base kV
_LOAD_BUS = 1

_NO_LIMIT = 9999.0  # the format's default for PT, and for -PB

_SETS_POWER, _BYPASSED, _SETS_IMPEDANCE = (1, 5, 6), 2, 3  # control modes; the others set a voltage

_BY_CURRENT = 2  # a control mode of a DC line: 1 is by power, and 0 is blocked
_POWER_CONVERTER = 2  # the type of a VSC converter that sets its power

Span = tuple[BusData, BusData, float, float]  # source, target, scheduled MW, rating or 0


class Buses:
    """Other records give a bus by its number or by its name."""

    def __init__(self, records: list[Record], grid: Grid) -> None:
        check_size(len(records), 1)
        self._nodes = grid.nodes
        self._records: dict[int, Record] = {}
        self._by_name: dict[str, list[BusData]] = defaultdict(list)
        for record in records:
            node = BusData(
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
        self._sections: dict[tuple[int, int], BusData] = {}  # by a record's line, and the bus in it
        self._highest = max(self._records)

    def new_number(self) -> int:
        """For a bus that the file does not list."""
        self._highest += 1
        return self._highest

    def add_section(self, bus: BusData, in_service: bool) -> BusData:
        section = bus.beside(self.new_number(), in_service)
        section.section_of = bus.number
        self._nodes[section.number] = section
        return section

    def connect(self, record: Record, bus: BusData, section: BusData) -> None:
        self._sections[record.line, bus.number] = section

    def base_kv(self, node: BusData) -> float:
        return self._records[node.section_of or node.number].number("BASKV")

    def is_load_bus(self, node: BusData) -> bool:
        return self._records[node.section_of or node.number].whole("IDE", _LOAD_BUS) == _LOAD_BUS

    def at(self, record: Record, field: str | int = "I") -> BusData:
        """The bus in that field, or the section of it at which the record is connected."""
        bus = self._bus(record, field)
        return self._sections.get((record.line, bus.number), bus)

    def all_at(self, record: Record, fields: Iterable[str | int]) -> list[BusData]:
        """Of those fields that are neither empty nor 0."""
        return [self.at(record, field) for field in fields if record.text(field, "0") != "0"]

    def _bus(self, record: Record, field: str | int) -> BusData:
        """A minus sign only marks the metered end."""
        if record.written(field).startswith(("'", '"', "-'", '-"')):
            return self._named(record, record.written(field).lstrip("-")[1:-1].removeprefix("-"))
        number = abs(record.whole(field, None))
        if number not in self._records:
            raise record.error(f"bus {number} is not in the bus data")
        return self._nodes[number]

    def _named(self, record: Record, text: str) -> BusData:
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

    def _is_at(self, node: BusData, kv: str) -> bool:
        is_plain = is_number(kv) and "d" not in kv.lower()
        return is_plain and abs(self.base_kv(node) - float(kv)) < 0.01


def add_loads(grid: Grid, buses: Buses, sections: Sections) -> None:
    """At nominal voltage, constant power, current and admittance all draw their stated MW."""
    for record in sections["load"]:
        node = buses.at(record)
        if record.is_on():
            load = record.number("PL") + record.number("IP") + record.number("YP")
            load -= record.number("DGENP") * record.is_on("DGENF", default=0)
            node.load += load
            if not record.whole("SCALE", 1):
                node.fixed_load += load
    for record in sections["induction machine"]:
        buses.at(record).load += record.number("PSET") * record.is_on()  # negative if it generates
    for record in sections["fixed shunt"]:
        buses.at(record).shunt += record.number("GL") * record.is_on()


def add_generator(grid: Grid, buses: Buses, record: Record, remarks: Remarks) -> None:
    node, output = buses.at(record), record.number("PG")
    generator = GeneratorData(
        f"line {record.line}, generator '{record.text('ID', '1')}' at bus {node.number}",
        node.name,
        in_service=record.is_on() and node.in_service,
        low=record.number("PB", -_NO_LIMIT),
        high=record.number("PT", _NO_LIMIT),
        is_renewable=record.whole("WMOD") > 0,
        identifier=record.text("ID", "1"),
    )
    grid.generators.append(generator)
    if not generator.in_service:
        return
    name = f"g{len(grid.generators)}"
    if output < 0 and generator.low < 0 and is_placeholder(generator.low):
        node.load -= output
        remarks.add("{}: draws power (PG < 0) and has no minimum, so that is counted as load", name)
    if generator.high == 0 < output:
        remarks.add("{}: produces in the file (PG), but its maximum output (PT) is 0 MW", name)
    if buses.is_load_bus(node):
        remarks.add(
            "{}: is at a load bus (type 1), where PSS/E would not run it, but is used", name
        )


def add_branch(grid: Grid, buses: Buses, record: Record, remarks: Remarks) -> None:
    """A line or a switching device. The conductance at a line's ends is load there."""
    source, target = buses.at(record, "I"), buses.at(record, "J")
    if is_number(record.written("NAME")):
        raise record.error("from revision 34, a name in quotes comes before the ratings")
    branch = BranchData(
        f"line {record.line}, {record.kind} {source.number} to {target.number}",
        source.name,
        target.name,
        in_service=record.is_on() and connected(source, target),
        reactance=record.number("X", None if record.kind == "branch" else 0.0001),
        ratings=record.ratings(),
        circuit=record.text("ID", "1"),
        resistance=record.optional_number("R", remarks),
    )
    grid.branches.append(branch)
    if branch.in_service:
        source.shunt += record.number("GI") * grid.base_mva
        target.shunt += record.number("GJ") * grid.base_mva


def has_series_element(record: Record) -> bool:
    return record.text("J", "0") != "0" and record.code("MODE", range(9)) > 0


def add_facts_device(grid: Grid, buses: Buses, record: Record, remarks: Remarks) -> None:
    """Its series element, held at its setting. A shunt moves no real power."""
    source, target = buses.at(record, "I"), buses.at(record, "J")
    place = f"line {record.line}, FACTS device {source.number} to {target.number}"
    mode, rating = record.whole("MODE", 1), abs(record.number("IMX"))
    in_service = connected(source, target)
    if mode in _SETS_POWER:
        mw = record.number("PDES")
        if rating:
            mw = max(-rating, min(rating, mw))
        grid.links.append(DCLineData(place, source.name, target.name, in_service, mw, mw))
        message = "a FACTS device that controls its flow is a DC line, held at its setting: {}"
        subject = f"d{len(grid.links)} ({source.name} to {target.name}, {mw:g} MW)"
    elif mode in (_BYPASSED, _SETS_IMPEDANCE):
        reactance = record.number("SET2") if mode == _SETS_IMPEDANCE else 0.0
        ends, circuit = (source.name, target.name), f"FACTS {record.text('NAME')}"
        branch = BranchData(place, *ends, in_service, reactance, (rating, 0, 0), circuit=circuit)
        if mode == _SETS_IMPEDANCE:
            branch = branch._replace(resistance=record.optional_number("SET1", remarks))
        grid.branches.append(branch)
        message = "a FACTS device that is bypassed, or has a constant impedance, is a line: {}"
        subject = f"l{len(grid.branches)}"
    elif in_service:
        raise record.error(
            f"MODE {mode} holds a series voltage, whose flow a DC model cannot find: "
            "give the flow as PDES, with MODE 1"
        )
    if in_service:
        remarks.add(message, subject)


def add_dc_lines(grid: Grid, buses: Buses, sections: Sections, remarks: Remarks) -> None:
    """Only a VSC line has a rating, so the others may carry up to their schedule."""
    for kind, spans in (
        ("two-terminal DC", _two_terminal),
        ("VSC DC", _voltage_source),
        ("multi-terminal DC", _multi_terminal),
    ):
        for record in sections[kind]:
            is_on = record.code("MDC", range(3), default=int(kind == "VSC DC")) > 0
            place = f"line {record.line}, {kind} data"
            if not is_on:
                grid.links.append(DCLineData(place, "", "", False, 0, 0))
                continue
            for source, target, schedule, rating in spans(record, buses):
                limits = (-rating, rating) if rating else sorted((0.0, schedule))
                in_service = connected(source, target) and source is not target
                grid.links.append(DCLineData(place, source.name, target.name, in_service, *limits))
                if in_service and not rating:
                    message = "a DC line with no rating may carry from 0 MW up to its schedule: {}"
                    remarks.add(message, f"d{len(grid.links)} ({abs(schedule):g} MW)")


def _two_terminal(line: Record, buses: Buses) -> Iterator[Span]:
    """The sign of the setting says only at which end it is measured."""
    rectifier, inverter = (buses.at(end, "IB") for end in line.rest)
    yield rectifier, inverter, abs(_megawatts(line, line.number("SETVL"), line.number("VSCHD"))), 0


def _voltage_source(line: Record, buses: Buses) -> Iterator[Span]:
    """A converter's setting is what it feeds into its own bus."""
    first, second = line.rest
    if first.whole("TYPE", 1) and second.whole("TYPE", 1):
        fed = [end.number("DCSET") * (end.whole("TYPE") == _POWER_CONVERTER) for end in line.rest]
        rating = min(filter(None, (abs(end.number("SMAX")) for end in line.rest)), default=0)
        yield buses.at(first, "IBUS"), buses.at(second, "IBUS"), fed[1] - fed[0], rating


def _multi_terminal(line: Record, buses: Buses) -> Iterator[Span]:
    """The converter that holds the voltage takes up the difference, so all are joined to it."""
    converters = line.rest[: line.whole("NCONV")]
    holders = [c for c in converters if c.text("IB") in (line.text("VCONV"), line.text("VCONVN"))]
    if not holders:
        raise line.error("VCONV is not the bus of any of its converters")
    hub, kv = buses.at(holders[0], "IB"), abs(holders[0].number("SETVL"))
    for converter in (c for c in converters if c not in holders):
        yield buses.at(converter, "IB"), hub, _megawatts(line, converter.number("SETVL"), kv), 0


def _megawatts(line: Record, setting: float, kv: float) -> float:
    return setting * kv / 1000 if line.whole("MDC") == _BY_CURRENT else setting

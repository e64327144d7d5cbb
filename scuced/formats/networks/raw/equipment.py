"""RAW loads, shunts, generators, branches and switches, added to a grid."""

from scuced.formats.networks.branches import Branch
from scuced.formats.networks.generators import Generator, is_placeholder
from scuced.formats.networks.grid import Grid, connected
from scuced.formats.networks.raw.buses import Buses
from scuced.formats.networks.raw.records import Record, is_number
from scuced.formats.networks.raw.sections import Sections
from scuced.messages import Remarks

_NO_LIMIT = 9999.0  # the format's default for PT, and for -PB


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
    generator = Generator(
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


def add_branch(grid: Grid, buses: Buses, record: Record) -> None:
    """A line or a switching device. The conductance at a line's ends is load there."""
    source, target = buses.at(record, "I"), buses.at(record, "J")
    if is_number(record.written("NAME")):
        raise record.error("from revision 34, a name in quotes comes before the ratings")
    branch = Branch(
        f"line {record.line}, {record.kind} {source.number} to {target.number}",
        source.name,
        target.name,
        in_service=record.is_on() and connected(source, target),
        reactance=record.number("X", None if record.kind == "branch" else 0.0001),
        ratings=record.ratings(),
        circuit=record.text("ID", "1"),
    )
    grid.branches.append(branch)
    if branch.in_service:
        source.shunt += record.number("GI") * grid.base_mva
        target.shunt += record.number("GJ") * grid.base_mva

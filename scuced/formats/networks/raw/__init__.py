"""PSS/E RAW files, revisions 29 to 35."""

from functools import partial

from scuced.formats.networks.grid import Grid
from scuced.formats.networks.raw.equipment import (
    Buses,
    add_branch,
    add_dc_lines,
    add_facts_device,
    add_generator,
    add_loads,
    has_series_element,
)
from scuced.formats.networks.raw.records import LineCursor, Record, Sections
from scuced.formats.networks.raw.sections import read_header, read_sections
from scuced.formats.networks.raw.substations import split_buses
from scuced.formats.networks.raw.transformers import Transformers, read_correction
from scuced.messages import Remarks, log

_IDENTIFIED = ("load", "fixed shunt", "generator", "branch", "switching device", "transformer")

Identity = tuple[str, frozenset[int], str]


def read_raw(text: str, source: str) -> Grid:
    lines = LineCursor(text)
    base_mva, revision = read_header(lines, text, partial(log.warning, "%s: %s", source))
    grid = Grid(source, base_mva)
    sections = read_sections(lines, revision, grid.warn)
    buses = Buses(sections["bus"], grid)
    tables = {r.whole(0): read_correction(r, revision) for r in sections["impedance correction"]}
    with Remarks(grid.source) as remarks:
        switches = split_buses(buses, sections, remarks)
        add_loads(grid, buses, sections)
        for record in sections["generator"]:
            add_generator(grid, buses, record, remarks)
        for record in sections["branch"]:
            add_branch(grid, buses, record, remarks)
        Transformers(grid, buses, tables, remarks).add(sections["transformer"])
        for record in sections["switching device"]:
            add_branch(grid, buses, record, remarks)
        add_dc_lines(grid, buses, sections, remarks)
        for record in filter(has_series_element, sections["FACTS"]):
            add_facts_device(grid, buses, record, remarks)
        grid.branches += switches
        _check_records(grid, buses, sections, remarks)
    _name_regions(grid, sections)
    return grid


def _name_regions(grid: Grid, sections: Sections) -> None:
    for record in sections["area"]:
        grid.region_names["area", record.whole("I")] = record.text("NAME")
    for record in sections["zone"]:
        grid.region_names["zone", record.whole("I")] = record.text("NAME")


def _check_records(grid: Grid, buses: Buses, sections: Sections, remarks: Remarks) -> None:
    """Refuse what cannot be modelled, and warn of what the user should know."""
    grid.tell_of_isolated_load()
    for record in sections["GNE"]:
        if record.rest[0].is_on():
            raise record.error(
                f"device {record.text('NAME')} is in service, and its model is not in the file: "
                "replace it by its flows as loads, or set its STATUS to 0"
            )
    _tell_of_tapped_sections(grid, buses, sections, remarks)
    _tell_of_repeats(buses, sections, remarks)


def _identity(record: Record, buses: Buses) -> Identity:
    ends = [field for field in "IJK" if record.text(field, "0") != "0"]
    numbers = frozenset(buses.at(record, field).number for field in ends)
    return record.kind, numbers, record.text("ID", "1").upper()


def _tell_of_tapped_sections(
    grid: Grid, buses: Buses, sections: Sections, remarks: Remarks
) -> None:
    """To lose one section of a line is to lose them all, unless power is tapped between them."""
    with_units = {generator.bus for generator in grid.generators if generator.in_service}
    for record in sections["multi-section line"]:
        positions = range(record.layout["DUM1"], len(record.fields))
        between = [buses.at(record, p) for p in positions if record.text(p, "0") != "0"]
        if any(node.load or node.name in with_units for node in between):
            message = (
                "the sections of a multi-section line fail one by one, "
                "since to lose them all would cut off the load or units between them: {}"
            )
            remarks.add(message, f"line {record.line}")


def _tell_of_repeats(buses: Buses, sections: Sections, remarks: Remarks) -> None:
    seen = set()
    for kind in _IDENTIFIED:
        for record in sections[kind]:
            if (key := _identity(record, buses)) in seen:
                message = "a record repeats the buses and ID of an earlier one, and both count: {}"
                remarks.add(message, f"{kind} on line {record.line}")
            seen.add(key)

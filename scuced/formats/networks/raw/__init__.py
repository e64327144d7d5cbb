"""PSS/E RAW files, revisions 29 to 35."""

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
from scuced.formats.networks.raw.records import Sections
from scuced.formats.networks.raw.sections import read_records
from scuced.formats.networks.raw.substations import split_buses
from scuced.formats.networks.raw.transformers import Transformers, read_correction
from scuced.formats.system import REGION_KINDS
from scuced.messages import Remarks

_IDENTIFIED = ("load", "fixed shunt", "generator", "branch", "switching device", "transformer")


def read_raw(text: str, source: str) -> Grid:
    base_mva, revision, sections = read_records(text, source)
    grid = Grid(source, base_mva)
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
        grid.tell_of_isolated_load()
        _refuse_user_models(sections)
        _tell_of_tapped_sections(grid, buses, sections, remarks)
        _tell_of_repeats(buses, sections, remarks)
    for kind in REGION_KINDS:
        grid.region_names |= {(kind, r.whole("I")): r.text("NAME") for r in sections[kind]}
    return grid


def _refuse_user_models(sections: Sections) -> None:
    for record in sections["GNE"]:
        if record.rest[0].is_on():
            raise record.error(
                f"device {record.text('NAME')} is in service, and its model is not in the file: "
                "replace it by its flows as loads, or set its STATUS to 0"
            )


def _tell_of_tapped_sections(
    grid: Grid, buses: Buses, sections: Sections, remarks: Remarks
) -> None:
    """To lose one section of a line is to lose them all, unless power is tapped between them."""
    with_units = {generator.bus for generator in grid.generators if generator.in_service}
    for record in sections["multi-section line"]:
        between = buses.all_at(record, range(record.layout["DUM1"], len(record.fields)))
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
            ends = frozenset(bus.number for bus in buses.all_at(record, "IJK"))
            if (key := (kind, ends, record.text("ID", "1").upper())) in seen:
                message = "a record repeats the buses and ID of an earlier one, and both count: {}"
                remarks.add(message, f"{kind} on line {record.line}")
            seen.add(key)

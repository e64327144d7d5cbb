"""RAW records that cannot be modelled, or that the user should know of."""

from scuced.formats.networks.grid import Grid
from scuced.formats.networks.raw.buses import Buses
from scuced.formats.networks.raw.records import Record
from scuced.formats.networks.raw.sections import Sections
from scuced.messages import Remarks

_IDENTIFIED = ("load", "fixed shunt", "generator", "branch", "switching device", "transformer")

Identity = tuple[str, frozenset[int], str]


def check_records(grid: Grid, buses: Buses, sections: Sections, remarks: Remarks) -> None:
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

"""PSS/E RAW files, revisions 29 to 35."""

from functools import partial

from scuced.formats.networks.grid import Grid
from scuced.formats.networks.raw.buses import Buses
from scuced.formats.networks.raw.checks import check_records
from scuced.formats.networks.raw.corrections import read_correction
from scuced.formats.networks.raw.dc_lines import add_dc_lines
from scuced.formats.networks.raw.equipment import add_branch, add_generator, add_loads
from scuced.formats.networks.raw.facts import add_facts_device, has_series_element
from scuced.formats.networks.raw.header import read_header
from scuced.formats.networks.raw.records import Lines
from scuced.formats.networks.raw.sections import Sections, read_sections
from scuced.formats.networks.raw.substations import split_buses
from scuced.formats.networks.raw.transformers import Transformers
from scuced.messages import Remarks, log


def read_raw(text: str, source: str) -> Grid:
    lines = Lines(text)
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
            add_branch(grid, buses, record)
        Transformers(grid, buses, tables, remarks).add(sections["transformer"])
        for record in sections["switching device"]:
            add_branch(grid, buses, record)
        add_dc_lines(grid, buses, sections, remarks)
        for record in filter(has_series_element, sections["FACTS"]):
            add_facts_device(grid, buses, record, remarks)
        grid.branches += switches
        check_records(grid, buses, sections, remarks)
    _name_regions(grid, sections)
    return grid


def _name_regions(grid: Grid, sections: Sections) -> None:
    for record in sections["area"]:
        grid.region_names["area", record.whole("I")] = record.text("NAME")
    for record in sections["zone"]:
        grid.region_names["zone", record.whole("I")] = record.text("NAME")

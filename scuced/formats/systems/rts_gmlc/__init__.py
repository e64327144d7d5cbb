"""RTS-GMLC's folder as it is published (Barrows et al. 2020), with its day-ahead series."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.regions import Region
from scuced.formats.remarks import log
from scuced.formats.system import System
from scuced.formats.systems.rts_gmlc.files import SIMULATION, Folder, Row
from scuced.formats.systems.rts_gmlc.generators import Fleet
from scuced.instance import Bus, DCLine, Instance, Line, Reserve
from scuced.instance.reserves import DOWNWARD, SPINNING

_KINDS = {"Up": SPINNING, "Down": DOWNWARD}


def find_source_data(folder: Path) -> Path | None:
    """In the repository, in its RTS_Data, or the folder itself."""
    places = (folder / inner for inner in ("RTS_Data/SourceData", "SourceData", ""))
    return next((place for place in places if (place / "gen.csv").is_file()), None)


def read_rts_gmlc(source: Path, name: str) -> System:
    folder, areas = Folder(source), defaultdict(list)
    for row in folder.rows("bus.csv", "Bus ID"):
        areas[int(row.number("Area"))].append(row)
    buses = [bus for area, rows in areas.items() for bus in _buses(folder, area, rows)]
    if (horizon := folder.horizon) is None:
        raise InputError(f"timeseries_pointers.csv: names no {SIMULATION} load")
    regions = [
        Region("area", area, "", tuple(row.bus("Bus ID") for row in rows))
        for area, rows in areas.items()
    ]
    products = _scheduled_products(folder)
    step = horizon.step_minutes or 60
    fleet = Fleet(folder, regions, products, step / 60)
    reserves = tuple(_reserve(folder, row) for row in products)
    folder.refuse_unused_series()
    if (source / "initial_status.csv").exists():
        log.warning("%s: initial_status.csv is not read: give initial states with --units", name)
    instance = Instance(
        buses=tuple(buses),
        units=tuple(fleet.thermal),
        profiled=tuple(fleet.profiled),
        storage=tuple(fleet.storage),
        lines=tuple(map(_line, folder.rows("branch.csv", "UID"))),
        dc_lines=tuple(map(_dc_line, folder.rows("dc_branch.csv", "UID", optional=True))),
        reserves=reserves,
        periods=horizon.length,
        step_minutes=step,
        timestamps=horizon.timestamps,
        name=name,
    )
    return System(instance, regions, fleet.fuel_costs)


def _buses(folder: Folder, area: int, rows: list[Row]) -> list[Bus]:
    """An area's load is shared among its buses as in bus.csv."""
    loads = np.array([[row.number("MW Load")] for row in rows])
    if (total := folder.series("Area", str(area), "MW Load")) is not None:
        if loads.sum() <= 0:
            raise InputError(f"bus.csv: area {area} has no load to scale")
        loads = loads / loads.sum() * total
    return [
        Bus(row.bus("Bus ID"), load.squeeze()[()] + row.number("MW Shunt G", 0.0))
        for row, load in zip(rows, loads)
    ]


def _line(row: Row) -> Line:
    reactance = row.number("X") * (row.number("Tr Ratio", 0.0) or 1.0)
    normal = row.number("Cont Rating") or np.inf
    emergency = row.number("STE Rating", 0.0) or normal
    ends = row.bus("From Bus"), row.bus("To Bus")
    with located(row.place):
        return Line(row.name, *ends, 1 / reactance if reactance else np.inf, normal, emergency)


def _dc_line(row: Row) -> DCLine:
    most = row.number("MW Load")
    return DCLine(row.name, row.bus("From Bus"), row.bus("To Bus"), most, -most)


def _scheduled_products(folder: Folder) -> list[Row]:
    """Those that simulation_objects.csv lists, where "Spin_Up" stands for each region's."""
    products = folder.rows("reserves.csv", "Reserve Product", optional=True)
    for row in folder.rows("simulation_objects.csv", "Simulation_Parameters", optional=True):
        if row.name == "Reserve_Products":
            listed = tuple(filter(None, row.names(SIMULATION)))
            for left_out in (one for one in products if not one.name.startswith(listed)):
                folder.series("Reserve", left_out.name, "Requirement")
            return [one for one in products if one.name.startswith(listed)]
    return products


def _reserve(folder: Folder, row: Row) -> Reserve:
    if (direction := row.text("Direction")) not in _KINDS:
        raise InputError(f'{row.place}: the direction is Up or Down, not "{direction}"')
    amount = folder.series("Reserve", row.name, "Requirement")
    return Reserve(
        row.name,
        row.number("Requirement (MW)") if amount is None else tuple(amount),
        kind=_KINDS[direction],
        response_minutes=row.number("Timeframe (sec)") / 60,
    )

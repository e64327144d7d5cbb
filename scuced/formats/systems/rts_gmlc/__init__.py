"""RTS-GMLC's folder as it is published (Barrows et al. 2020), with the series of one market."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import ExitStack, suppress
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from scuced.errors import InputError
from scuced.formats.ledger import Ledger, tell_of_unused
from scuced.formats.system import System, areas_of, coordinates, loss_coefficient
from scuced.formats.systems.listing import find
from scuced.formats.systems.rts_gmlc.ac_data import BASE_MVA, ACReader
from scuced.formats.systems.rts_gmlc.generators import UnitReader, with_initial_states
from scuced.formats.systems.rts_gmlc.tables import Folder, TableRow, key
from scuced.instance import Bus, DCLine, Instance, Line, Reserve
from scuced.instance.reserves import DOWNWARD, SPINNING
from scuced.messages import Remarks

_KINDS = {"Up": SPINNING, "Down": DOWNWARD}
_PRODUCTS, _STEP = "Reserve_Products", "Period_Resolution"
# The arguments `start`, `hours`, `window` and `lookahead` say these.
_OF_THE_RUN = (
    "Date_From",
    "Date_To",
    "Periods_per_Step",
    "Look_Ahead_Periods_per_Step",
    "Look_Ahead_Resolution",
)


def find_source_data(folder: Path) -> Path | None:
    """In the repository, in its RTS_Data, the folder itself, or a Prescient run's input."""
    inner: list[list[str]] = [["RTS_Data", "SourceData"], ["SourceData"], [], ["input"]]
    places = (reduce(find, names, folder) for names in inner)
    return next((place for place in places if find(place, "gen.csv").is_file()), None)


def read_rts_gmlc(source: Path, name: str, real_time: Collection[date] | None = None) -> System:
    """With the day-ahead series, or else with the `real_time` ones of at least those days."""
    with ExitStack() as ledgers, Remarks(name) as remarks:
        folder = Folder(source, name, ledgers, remarks, real_time)
        system = _system(folder)
        folder.refuse_unused_series()
    return system


def read_real_time(source: Path, name: str, days: Collection[date]) -> System:
    """Of only those days, unless some file does not allow that."""
    with suppress(InputError):
        return read_rts_gmlc(source, name, days)
    return read_rts_gmlc(source, name, ())


def _system(folder: Folder) -> System:
    areas, ac = defaultdict(list), ACReader()
    for row in folder.named_rows("bus.csv"):
        areas[key(row.text("Area"))].append(row)
    buses = [bus for rows in areas.values() for bus in _buses(folder, rows, ac)]
    if (horizon := folder.horizon) is None:
        folder.refuse_unused_series(but=("generator", "reserve"))
        raise InputError(f"timeseries_pointers.csv: names no {folder.market} load")
    area_of = {row.bus("Bus ID"): area for area, rows in areas.items() for row in rows}
    step, settings = horizon.step_minutes or 60, _settings(folder)
    seconds = settings[_STEP].text(folder.market) if _STEP in settings else ""
    if seconds and key(seconds) != str(60 * step):
        cause = f'"{_STEP}" is {seconds} s, but the series have steps of {60 * step} s'
        raise InputError(f"{settings[_STEP].place}: {cause}")
    products = _scheduled_products(folder, settings.get(_PRODUCTS))
    fleet = UnitReader(folder, area_of, products, step / 60, ac)
    paying = [store for store in fleet.storage if store.pays_to_switch]
    started = with_initial_states(folder, [*fleet.thermal, *paying], fleet.names)
    instance = Instance(
        buses=tuple(bus.replace(**ac.condensers.get(bus.name, {})) for bus in buses),
        units=tuple(started.get(unit.name, unit) for unit in fleet.thermal),
        profiled=tuple(fleet.profiled),
        storage=tuple(started.get(store.name, store) for store in fleet.storage),
        lines=tuple(_line(row, area_of, ac) for row in folder.named_rows("branch.csv", True)),
        dc_lines=tuple(_dc_line(row, area_of) for row in folder.named_rows("dc_branch.csv", True)),
        reserves=tuple(_reserve(folder, row) for row in products),
        periods=horizon.length,
        step_minutes=step,
        timestamps=horizon.timestamps,
        name=folder.name,
    )
    return System(
        instance, areas_of(buses), fleet.fuel_costs, ambiguous_date=horizon.ambiguous_date
    )


def _buses(folder: Folder, rows: list[TableRow], ac: ACReader) -> list[Bus]:
    """An area's load is shared among its buses as in bus.csv."""
    area, loads = rows[0].text("Area"), np.array([[row.number("MW Load")] for row in rows])
    if (total := folder.series("Area", area, "MW Load")) is not None:
        if loads.sum() <= 0 and total.any():
            raise InputError(f"bus.csv: area {area} has no load to scale")
        loads = loads / (loads.sum() or 1) * total
    elif loads.any():
        folder.remarks.add(
            "bus.csv: no series is named for the load of area {}, which stays as it is", f'"{area}"'
        )
    label = key(area) if key(area).isdecimal() else area  # 1 for a spreadsheet's 1.0
    return [_bus(row, load.squeeze()[()], label, ac) for row, load in zip(rows, loads)]


def _bus(row: TableRow, load: Any, area: str, ac: ACReader) -> Bus:
    name, load = row.bus("Bus ID"), load + row.number("MW Shunt G", 0.0)
    longitude, latitude = coordinates(row.optional_number("lng"), row.optional_number("lat"))
    return Bus(name, load, area or None, longitude, latitude, **ac.of_bus(row))


def _line(row: TableRow, buses: Collection[str], ac: ACReader) -> Line:
    reactance = row.number("X") * (row.number("Tr Ratio", 0.0) or 1.0)
    normal = row.number("Cont Rating") or np.inf
    emergency = max(row.number("STE Rating", 0.0), normal)
    ends = row.bus("From Bus", buses), row.bus("To Bus", buses)
    susceptance = 1 / reactance if reactance else np.inf
    resistance = loss_coefficient(row.optional_number("R"), BASE_MVA)
    return row.becomes(
        Line, *ends, susceptance, normal, emergency, resistance=resistance, **ac.of_line(row)
    )


def _dc_line(row: TableRow, buses: Collection[str]) -> DCLine:
    most = row.number("MW Load")
    return row.becomes(DCLine, row.bus("From Bus", buses), row.bus("To Bus", buses), most, -most)


def _settings(folder: Folder) -> dict[str, TableRow]:
    rows = {key(row.name): row for row in folder.named_rows("simulation_objects.csv", True)}
    known, source = (_PRODUCTS, _STEP, *_OF_THE_RUN), f"{folder.name}: simulation_objects.csv"
    tell_of_unused(source, "row", (row.name for row in rows.values()), known, key)
    return {name: rows[key(name)] for name in known if key(name) in rows}


def _scheduled_products(folder: Folder, listing: TableRow | None) -> list[TableRow]:
    """Those that simulation_objects.csv lists, where "Spin_Up" stands for each region's."""
    products = folder.named_rows("reserves.csv", optional=True)
    if not products and folder.skip_series("Reserve"):
        folder.remarks.add("{} defines no product, so no reserve is scheduled", "reserves.csv")
        return []
    if listing is None:
        return products
    scheduled, listed = [], listing.names(folder.market)
    with Ledger(
        f"{folder.name}: {listing.place}", "entry", listed, [p.name for p in products]
    ) as entries:
        for product in products:
            if matches := [entry for entry in listed if key(product.name).startswith(key(entry))]:
                entries.tick(*matches)
                scheduled.append(product)
            else:
                folder.series("Reserve", product.name, "Requirement")
    return scheduled


def _reserve(folder: Folder, row: TableRow) -> Reserve:
    amount = folder.series("Reserve", row.name, "Requirement")
    return row.becomes(
        Reserve,
        row.number("Requirement (MW)") if amount is None else amount,
        kind=_KINDS[row.one_of("Direction", _KINDS)],
        response_minutes=row.number("Timeframe (sec)") / 60,
    )

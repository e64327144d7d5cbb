"""The rows of gen.csv as thermal, profiled and storage units, and their initial states."""

import math
from collections.abc import Collection, Iterable
from itertools import count, takewhile
from typing import Any

import numpy as np

from scuced.errors import InputError, located, quoted, some, unknown
from scuced.formats.ledger import tell_of_unused
from scuced.formats.system import FuelCost
from scuced.formats.systems.listing import find
from scuced.formats.systems.rts_gmlc.ac_data import ACReader
from scuced.formats.systems.rts_gmlc.tables import (
    DAY_AHEAD,
    EMISSIONS,
    PRESCIENTS_STORAGE,
    Folder,
    TableRow,
    is_not_given,
    key,
    refuse_repeats,
)
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.sheet import find_columns, read_optional_sheet
from scuced.instance import ProfiledUnit, Storage, ThermalUnit
from scuced.instance.values import at
from scuced.messages import Remarks

_PROFILED = ("wind", "pv", "rtpv", "hydro", "ror")
_STORES = ("storage", "csp")
_THERMAL = ("ct", "cc", "steam", "nuclear", "synccond")
_DEVICES = "Eligible Device Categories"
_ROUNDING = 0.05  # MW: the published shares are rounded
_POUND = 0.45359237e-3  # tonnes

_MOST_ROWS = 3  # of initial_status.csv


class UnitReader:
    def __init__(
        self,
        folder: Folder,
        area_of: dict[str, str],
        products: list[TableRow],
        hours: float,
        ac: ACReader,
    ) -> None:
        self._folder, self._area_of, self._hours = folder, area_of, hours
        self._remarks, self._ac = folder.remarks, ac
        rows = folder.named_rows("gen.csv")
        self.names = [row.name for row in rows]
        self._eligible = {product.name: self._holders(product, rows) for product in products}
        self._heads = self._read_heads(rows)
        self.thermal: list[ThermalUnit] = []
        self.profiled: list[ProfiledUnit] = []
        self.storage: list[Storage] = []
        self.fuel_costs: dict[str, FuelCost] = {}
        for row in rows:
            if (kind := key(row.text("Unit Type"))) in _PROFILED:
                self.profiled.append(self._profiled(row))
            elif kind in _STORES:
                self.storage.append(self._storage_unit(row))
            elif row.number("PMax MW"):  # a synchronous condenser has none
                self.thermal.append(self._thermal(row))
                if kind not in _THERMAL:
                    message = 'gen.csv: {}: its "Unit Type" is not known, so it is thermal'
                    self._remarks.add(message, row.name)
            else:
                ac.add_condenser(row, row.bus("Bus ID"))

    def _holders(self, product: TableRow, rows: list[TableRow]) -> set[str]:
        """The names of the units that may hold it."""
        areas = {row.name: self._area_of[row.bus("Bus ID", self._area_of)] for row in rows}
        kinds = {row.name: row.text("Category") for row in rows}
        regions = self._listed(product, "Eligible Regions", self._area_of.values())
        categories = self._listed(product, "Eligible Device SubCategories", kinds.values())
        holders = {n for n in areas if key(areas[n]) in regions and key(kinds[n]) in categories}
        if product.text(_DEVICES, "").strip("() "):
            devices = self._listed(product, _DEVICES, ("Generator", "Storage"))
            if "generator" not in devices:  # which every row of gen.csv is
                stores = {row.name for row in rows if key(row.text("Unit Type")) in _STORES}
                holders &= stores if "storage" in devices else set()
        if not holders:
            self._remarks.add("reserves.csv: no unit may hold {}", product.name)
        return holders

    def _listed(self, product: TableRow, title: str, known: Iterable[str]) -> set[str]:
        """The keys of the entries in that cell."""
        source = f'{self._folder.name}: {product.place}, column "{title}"'
        tell_of_unused(source, "entry", product.names(title), known, key)
        return set(map(key, product.names(title)))

    def _read_heads(self, units: list[TableRow]) -> dict[str, TableRow]:
        """The upper reservoirs. A hydro unit's series give its output, so it needs none."""
        rows = self._folder.rows("storage.csv", optional=True)
        kinds = {key(unit.name): key(unit.text("Unit Type")) for unit in units}
        for row in rows:
            if given := [title for title in PRESCIENTS_STORAGE if row.text(title, "")]:
                raise InputError(f"{row.place}: Prescient's {quoted(given, 3)} is not modelled")
            if kinds.get(key(row.name), "hydro") not in (*_STORES, "hydro", "ror"):
                cause = f'{row.name} has a store, but its "Unit Type" is not STORAGE, CSP or HYDRO'
                raise InputError(f"{row.place}: {cause}")
        refuse_repeats(rows, "GEN UID", "position")
        listed, known = [row.name for row in rows], [unit.name for unit in units]
        tell_of_unused(f"{self._folder.name}: storage.csv", "unit", listed, known, key)
        return {key(r.name): r for r in rows if r.one_of("position", ("head", "tail")) == "head"}

    def _common(self, row: TableRow) -> dict[str, Any]:
        reserves = [name for name, holders in self._eligible.items() if row.name in holders]
        bus = row.bus("Bus ID", self._area_of)
        fuel = row.text("Fuel") or None
        return {"bus": bus, "fuel": fuel, "reserves": reserves, **self._ac.of_unit(row)}

    def _profiled(self, row: TableRow) -> ProfiledUnit:
        least, most = (
            self._folder.series("Generator", row.name, f"P{end} MW") for end in ("Min", "Max")
        )
        if most is None:
            self._remarks.add(
                'gen.csv: {}: no series is named for it, so "PMax MW" is always on offer', row.name
            )
        return row.becomes(
            ProfiledUnit,
            **self._common(row),
            cost=row.number("VOM", 0.0) * self._hours,
            max_power=row.number("PMax MW") if most is None else most,
            min_power=row.number("PMin MW", 0.0) if least is None else least,
            capacity=row.number("PMax MW", 0.0) or None,
        )

    def _storage_unit(self, row: TableRow) -> Storage:
        """The round trip's whole loss falls on charging. An inflow is not charging, so a solar
        thermal plant can collect heat while it generates."""
        if (head := self._heads.get(key(row.name))) is None:
            raise InputError(f'{row.place}: storage.csv has no "head" for {row.name}')
        if self._folder.market == DAY_AHEAD:  # real time takes its rules from there
            _refuse_thermal_rules(row, self._hours)
        inflow = self._folder.series("Generator", head.text("Storage"), "Natural_Inflow", row.name)
        return row.becomes(
            Storage,
            **self._common(row),
            max_level=1000 * head.number("Max Volume GWh"),
            initial_level=1000 * head.number("Initial Volume GWh", 0.0),
            max_charge=row.number("Pump Load MW", 0.0),
            max_discharge=row.number("PMax MW"),
            min_discharge=max(row.number("PMin MW", 0.0), 0.0),
            discharge_cost=row.number("VOM", 0.0) * self._hours,
            charge_efficiency=row.number("Storage Roundtrip Efficiency", 0.0) / 100 or 1.0,
            inflow=0.0 if inflow is None else inflow,
            startup_cost=row.number("Non Fuel Start Cost $", 0.0),
            shutdown_cost=row.number("Non Fuel Shutdown Cost $", 0.0),
        )

    def _thermal(self, row: TableRow) -> ThermalUnit:
        price, per_mwh = row.number("Fuel Price $/MMBTU"), row.number("VOM", 0.0)
        per_start = row.number("Non Fuel Start Cost $", 0.0)
        self.fuel_costs[row.name] = FuelCost(price, per_mwh, 0.0, per_start)
        mw, burnt = _heat_curve(row, self._remarks)
        start_heat = _start_heat(row)
        ramp = row.number("Ramp Rate MW/Min") * 60 * self._hours
        fields = self._common(row) | {
            "curve_mw": mw,
            "curve_cost": (price * burnt + per_mwh * mw) * self._hours,
            "startup_delays": list(start_heat),
            "startup_costs": [price * heat + per_start for heat in start_heat.values()],
            "shutdown_cost": row.number("Non Fuel Shutdown Cost $", 0.0),
            "min_uptime": row.number("Min Up Time Hr"),
            "min_downtime": row.number("Min Down Time Hr"),
            "mttf": row.optional_number("MTTF Hr") or None,
            "mttr": row.optional_number("MTTR Hr") or None,
            **dict.fromkeys(("ramp_up", "ramp_down"), ramp),
            **dict.fromkeys(("startup_limit", "shutdown_limit"), mw[0]),
        }
        if (rates := _emissions(row, self._remarks)) or price:  # else its fuel counts for nothing
            points, distinct = np.unique(mw, return_index=True)
            fields |= {
                "fuel_curve_mw": points,
                "fuel_curve": burnt[distinct],
                "startup_fuel": list(start_heat.values()),
                "fuel_emissions": rates,
            }
        return row.becomes(ThermalUnit, **fields)


def _refuse_thermal_rules(store: TableRow, hours: float) -> None:
    """Those that a storage unit does not have, wherever they could change its schedule."""
    largest_move = max(store.number("PMax MW"), store.number("Pump Load MW", 0.0))
    ramp = store.number("Ramp Rate MW/Min", 0.0) * 60 * hours
    start_heat = max(store.number(f"Start Heat {s} MBTU", 0.0) for s in ("Hot", "Warm", "Cold"))
    burns_fuel = start_heat > 0 or store.number("HR_avg_0", 0.0) > 0
    binds = {
        **{t: store.number(t, 0.0) > hours for t in ("Min Up Time Hr", "Min Down Time Hr")},
        "Ramp Rate MW/Min": 0 < ramp < largest_move,
        "Fuel Price $/MMBTU": burns_fuel and store.number("Fuel Price $/MMBTU", 0.0) != 0,
    }
    if titles := [title for title, can_bind in binds.items() if can_bind]:
        cause = f"{quoted(titles, 4)} is not modelled for a store: give 0 to do without it"
        raise InputError(f"{store.place}: {cause}")


def _emissions(row: TableRow, remarks: Remarks) -> dict[str, float]:
    """Tonnes for each MMBtu."""
    not_given = [name for name, title in EMISSIONS.items() if is_not_given(row.text(title, ""))]
    if not_given:
        cause = f'its rate of {some(not_given)} is "Unit-specific", and counts as 0'
        remarks.add(f"gen.csv: {{}}: {cause}", row.name)
    pounds = {name: row.number(title, 0.0) for name, title in EMISSIONS.items()}
    return {name: _POUND * rate for name, rate in pounds.items() if rate}


def _heat_curve(row: TableRow, remarks: Remarks) -> tuple[Any, Any]:
    """MW, and the MMBtu an hour burnt there. Heat rates are in Btu/kWh: an average up to the first
    point, and then increments."""
    shares = (row.number(f"Output_pct_{point}", math.nan) for point in count())
    mw = np.array(list(takewhile(math.isfinite, shares))) * row.number("PMax MW")
    low, high = row.number("PMin MW"), row.number("PMax MW")
    if not len(mw) or mw[0] < low - _ROUNDING or not np.isclose(mw[-1], high, atol=_ROUNDING):
        raise InputError(f"{row.place}: its heat rates do not run from PMin to PMax")
    starts_higher = mw[0] > low + _ROUNDING
    mw[[0, -1]] = mw[0] if starts_higher else low, high
    rates = [row.number("HR_avg_0"), *(row.number(f"HR_incr_{n}") for n in range(1, len(mw)))]
    if not any(rates[1:]):  # the nuclear unit's are left at 0, which would make its top MW free
        rates = rates[:1] * len(mw)
    burnt = np.cumsum(np.diff(mw, prepend=0) * rates) / 1000
    if starts_higher:
        remarks.add(
            "gen.csv: {}: its first heat rate is above its minimum, so is continued down", row.name
        )
        return np.append(low, mw), np.append(burnt[0] - (mw[0] - low) * rates[:2][-1] / 1000, burnt)
    return mw, burnt


def _start_heat(row: TableRow) -> dict[float, float]:
    """MMBtu by hours off. Of the states that a unit has reached when it may first start, only the
    coldest can occur. A state may be left blank."""
    heat, least = {}, row.number("Min Down Time Hr")
    for state in ("Hot", "Warm", "Cold"):
        titles = f"Start Time {state} Hr", f"Start Heat {state} MBTU"
        if not all(math.isnan(row.number(title, math.nan)) for title in titles):
            heat[max(row.number(titles[0]), least)] = row.number(titles[1])
    heat = heat or {least: 0.0}
    later = list(heat)[1:]
    return dict(zip([least, *later], heat.values()))  # the warmest holds from the first


def with_initial_states(
    folder: Folder, units: list[ThermalUnit | Storage], names: Collection[str]
) -> dict[str, Any]:
    """From Prescient's initial_status.csv, which has a column for each unit. Its rows are the hours
    on (positive) or off (negative), then the output, and then the reactive output.

    `names` are all those of gen.csv. `units` are those whose past can matter. The result has
    those of them that the file lists, by name.
    """
    if not (path := find(folder.source, "initial_status.csv")).is_file():
        return {}
    folder.files.tick(path.name)
    known = {key(name): name for name in names}
    with located(path.name):
        if (sheet := read_optional_sheet(path, lambda cell: key(cell) in known)) is None:
            return {}
        if len(sheet.rows) > _MOST_ROWS:
            raise InputError(
                f"has {len(sheet.rows)} rows. It needs a column for each unit, with its hours on "
                "or off in the first row, and its output in the second"
            )
        columns = find_columns(sheet.header, lambda title: known.get(key(title)))
        unrecognised = [title for title in sheet.header if title and key(title) not in known]
        if unrecognised and (without := [unit.name for unit in units if unit.name not in columns]):
            raise unknown("unit", unrecognised[0], without)
        tell_of_unused(f"{folder.name}: {path.name}", "column", unrecognised, ())
        listed = [unit for unit in units if unit.name in columns]
        states = read_numbers(sheet, [columns[unit.name] for unit in listed], ()).T.tolist()
        started = {}
        for unit, state in zip(listed, states):
            with located(f'column "{unit.name}"'):
                started[unit.name] = _starting(unit, *state[:2])
    return started


def _starting(
    unit: ThermalUnit | Storage, hours: float, output: float = math.nan
) -> ThermalUnit | Storage:
    """With no output given, a unit that is on is at its minimum, as in Prescient."""
    if math.isnan(hours) or hours == 0:
        raise InputError("the first row needs the hours on (positive) or off (negative)")
    if isinstance(unit, Storage):
        return unit.replace(initially_discharging=hours > 0)
    if hours < 0:
        if abs(output) > 0:
            raise InputError(f"the unit is off, so its output cannot be {output:g} MW")
        return unit.replace(**ThermalUnit.starting_off(-hours))
    low, high = at(unit.curve_mw[0], 0), at(unit.curve_mw[-1], 0)
    if output < 0 or output > high + _ROUNDING:
        raise InputError(f"its output of {output:g} MW is not from 0 to its maximum, {high:g} MW")
    power = low if math.isnan(output) else min(output, high)
    return unit.replace(initial_status=hours, initial_power=power)

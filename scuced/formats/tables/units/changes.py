"""The changes that `read` makes to the units: by a table of units, and by `curtail`."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scuced.errors import InputError, argument, located, some, unknown
from scuced.formats.system import FuelCost
from scuced.formats.tables.fleet import Unit, with_units
from scuced.formats.tables.sheet import loosely
from scuced.formats.tables.units import UnitTable
from scuced.instance import Instance, ProfiledUnit, ThermalUnit
from scuced.instance.changes import (
    Generator,
    Row,
    as_profiled,
    changed,
    is_proportional,
    with_heat_rate,
)
from scuced.instance.cost_curves import Segments
from scuced.messages import Remarks, log

Fuels: TypeAlias = str | Iterable[str]

_USUAL_FUELS = ("wind", "solar")  # curtailed together, whichever of them a grid has


class FuelBurn(NamedTuple):
    heat_rate: float | None  # MMBtu/MWh
    no_load: float | None  # MMBtu/h
    startup: float | None  # MMBtu
    rates: dict[str, float]  # t/MMBtu, by pollutant


def changed_units(
    instance: Instance, table: UnitTable, segments: Segments, fuel_costs: dict[str, FuelCost]
) -> tuple[list[Generator], list[Generator]]:
    """Its units with the table applied, and those of them that the table takes out of service.
    It brings `fuel_costs` up to date."""
    units, out_of_service = list(instance.generators), []
    for name in table.rows_of_other_units(instance.names("generators")):
        with located(table.place(name)):
            units.append(_new_unit(name, table.row(name), instance))
        log.warning("%s: adds the unit %s, at bus %s", table.source, name, units[-1].bus)
    for place, unit in enumerate(units):
        if not (row := table.row(unit.name)).pop("in_service", True):
            out_of_service.append(unit)
        elif row:
            with located(table.place(unit.name)):
                if unit.bus not in _bus_names(bus := row.pop("bus", unit.bus)):
                    raise InputError(f"unit {unit.name} is at bus {unit.bus}, not {bus}")
                units[place] = with_row(unit, row, segments, instance.step_hours, fuel_costs)
    return units, out_of_service


def with_row(
    unit: Generator, row: Row, segments: Segments, hours: float, fuel_costs: dict[str, FuelCost]
) -> Generator:
    burn = _take_fuel_burn(row)
    _take_fuel_cost(unit.name, row, burn, fuel_costs)
    return _with_fuel_burn(changed(unit, row, segments, hours), burn)


def _bus_names(given: str) -> tuple[str, str]:
    return given, f"b{given}".removesuffix(".0")


def _new_unit(name: str, row: Row, instance: Instance) -> ThermalUnit:
    """Before its row is applied."""
    is_costed = row.keys() & {"marginal", "heat_rate"} or row.get("profiled")
    if not (is_costed and {"bus", "high"} <= row.keys()):
        error = unknown("unit", name, instance.names("generators"))
        raise InputError(f"{error}; a new one needs a bus, a max output and a marginal cost")
    buses, hours = instance.index("buses"), instance.step_hours
    if (bus := next(filter(buses.__contains__, _bus_names(row["bus"])), None)) is None:
        raise unknown("bus", row["bus"], buses)
    return ThermalUnit(
        name, bus, (0.0, 1.0), (0.0, 0.0), (0.0,), (hours,), min_uptime=hours, min_downtime=hours
    )


def _take_fuel_burn(row: Row) -> FuelBurn:
    """It is taken out of the row, which keeps only what `changed` needs of it."""
    amounts = [row.pop(key, None) for key in ("fuel_slope", "no_load_fuel", "startup_fuel")]
    heat_rate, no_load, startup = amounts
    if any(amount is not None and amount < 0 for amount in amounts):
        raise InputError("a heat rate or an amount of fuel must not be negative")
    if heat_rate is None and (no_load or startup):
        raise InputError("no-load or start-up fuel needs a heat rate beside it")
    if heat_rate is not None:
        row["fuel_line"] = heat_rate, no_load or 0.0
    return FuelBurn(heat_rate, no_load or None, startup or None, row.pop("fuel_emissions", {}))


def _with_fuel_burn(unit: Generator, burn: FuelBurn) -> Generator:
    """A rate per MMBtu takes the place of the unit's rate of that pollutant."""
    has_a_fuel_curve = isinstance(unit, ThermalUnit) and bool(unit.fuel_curve)
    if burn.rates and burn.heat_rate is None and not has_a_fuel_curve:
        raise InputError(f'unit {unit.name}: an emission rate per MMBtu needs a "heat rate"')
    if isinstance(unit, ProfiledUnit):
        if burn.no_load or burn.startup:
            raise InputError(f"unit {unit.name} is profiled, so it has no no-load or start-up fuel")
        per_mwh = {name: rate * (burn.heat_rate or 0.0) for name, rate in burn.rates.items()}
        return unit.replace(emissions=dict(unit.emissions) | per_mwh)
    if not (burn.rates or has_a_fuel_curve):
        return unit
    changes: dict[str, Any] = {
        "emissions": {name: rate for name, rate in unit.emissions if name not in burn.rates},
        "fuel_emissions": dict(unit.fuel_emissions) | burn.rates,
    }
    if burn.heat_rate is not None:
        unit = with_heat_rate(unit, burn.heat_rate, burn.no_load or 0.0)
    if burn.startup is not None:
        changes["startup_fuel"] = [burn.startup] * len(unit.startup_delays)
    return unit.replace(**changes)


def _take_fuel_cost(name: str, row: Row, burn: FuelBurn, fuel_costs: dict[str, FuelCost]) -> None:
    """Fuel adds to each cost. A price with no heat rate says that all the cost is fuel."""
    price, rate = row.pop("fuel_price", None), row.pop("heat_rate", None)
    if price is not None and price <= 0:
        raise InputError("a fuel price must be above 0")
    if price and name in fuel_costs and rate is None and "marginal" not in row:
        advice = f"change it with {argument('fuel_prices')}"
        raise InputError(f"unit {name} has a fuel price already: {advice}")
    if rate is not None:
        per_start = None if burn.startup is None else row.get("startup_costs", 0.0)
        fuel_costs[name] = FuelCost(
            price, row.get("marginal", 0.0), row.get("no_load", 0.0), per_start
        )
        fuel = {"marginal": rate, "no_load": burn.no_load, "startup_costs": burn.startup}
        for cost, amount in fuel.items():
            if amount is not None:
                row[cost] = row.get(cost, 0.0) + amount * (price or 1.0)
    elif price:
        fuel_costs[name] = FuelCost(price)
    elif "marginal" in row:
        fuel_costs.pop(name, None)
    elif "startup_costs" in row and name in fuel_costs:
        fuel_costs[name] = fuel_costs[name]._replace(per_start=None)


def is_wind_or_solar(fuel: str | None) -> bool:
    """WT and WS are MATPOWER's types for wind turbines."""
    return bool(re.search(r"wind|solar|\bpv\b|^w[ts]$", fuel or "", re.IGNORECASE))


def curtailed(instance: Instance, asked: Fuels, table: UnitTable) -> Instance:
    """The units of some fuels as profiled ones, free from nothing to their maximum. A unit whose
    row says that it is not profiled stays as it is."""
    new: dict[Unit, Unit] = {}
    with Remarks(argument("curtail")) as remarks:
        fuels = _fuels(instance, asked, remarks)
        for unit in instance.generators:
            is_asked = loosely(unit.fuel or "") in fuels
            if not (is_asked and table.row(unit.name).get("profiled", True)):
                continue
            if not isinstance(unit, ThermalUnit):
                new[unit] = unit.replace(min_power=np.minimum(unit.min_power, 0))
                continue
            new[unit] = as_profiled(unit)
            if not is_proportional(unit) or any(unit.startup_costs):
                remarks.add("{}: profiled, so it pays its mean marginal cost alone", unit.name)
    return with_units(instance, new)


def _fuels(instance: Instance, asked: Fuels, remarks: Remarks) -> set[str]:
    items = asked if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
    names = [name.strip() for item in items for name in str(item).split(",") if name.strip()]
    known = {loosely(unit.fuel): unit.fuel for unit in instance.generators if unit.fuel}
    found = {loosely(name) for name in names} & known.keys()
    for name in names:
        if loosely(name) in known:
            continue
        if not (found and loosely(name) in _USUAL_FUELS):
            advice = f"give fuels with {argument('units')}"
            if known:
                advice = f"the units have {some(known.values(), 20)}"
            cause = unknown("fuel", name, known.values())
            raise InputError(f"{argument('curtail')}: {cause}: {advice}")
        remarks.add("no unit has the fuel {}", name)
    return found

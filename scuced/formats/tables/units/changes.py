"""The rows of a table of units, laid over an instance."""

import re

from scuced.errors import InputError, located, unknown
from scuced.formats.system import FuelCost
from scuced.formats.tables.units import UnitTable
from scuced.formats.tables.units.fuel import FuelBurn, take_fuel_burn, with_fuel_burn
from scuced.instance import Instance, ThermalUnit
from scuced.instance.changes import Generator, Row, changed
from scuced.instance.cost_curves import Segments
from scuced.messages import log


def changed_units(
    instance: Instance, table: UnitTable, segments: Segments, fuel_costs: dict[str, FuelCost]
) -> list[Generator]:
    """Those that the instance has with the table applied. It brings `fuel_costs` up to date."""
    units = list(instance.generators)
    for name in table.strangers(instance.names("generators")):
        with located(table.place(name)):
            units.append(_new_unit(name, table.row(name), instance))
        log.warning("%s: adds the unit %s, at bus %s", table.source, name, units[-1].bus)
    kept = []
    for unit in units:
        if not (row := table.row(unit.name)):
            kept.append(unit)
        elif row.pop("in_service", True):
            with located(table.place(unit.name)):
                burn = take_fuel_burn(row)
                _take_fuel_cost(unit.name, row, burn, fuel_costs)
                if unit.bus not in _bus_names(bus := row.pop("bus", unit.bus)):
                    raise InputError(f"unit {unit.name} is at bus {unit.bus}, not {bus}")
                kept.append(with_fuel_burn(changed(unit, row, segments, instance.step_hours), burn))
    return kept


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


def _take_fuel_cost(name: str, row: Row, burn: FuelBurn, fuel_costs: dict[str, FuelCost]) -> None:
    """Fuel adds to each cost. A price with no heat rate says that all the cost is fuel."""
    price, rate = row.pop("fuel_price", None), row.pop("heat_rate", None)
    if price is not None and price <= 0:
        raise InputError("a fuel price must be above 0")
    if price and name in fuel_costs and rate is None and "marginal" not in row:
        raise InputError(f"unit {name} has a fuel price already: change it with --fuel-prices")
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

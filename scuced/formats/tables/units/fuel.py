"""The fuel that a row of a table of units says a unit burns, and the emissions that follow it."""

from typing import Any, NamedTuple

from scuced.errors import InputError
from scuced.instance import ProfiledUnit, ThermalUnit
from scuced.instance.changes import Generator, Row, with_heat_rate


class FuelBurn(NamedTuple):
    heat_rate: float | None  # MMBtu/MWh
    no_load: float | None  # MMBtu/h
    startup: float | None  # MMBtu
    rates: dict[str, float]  # t/MMBtu, by pollutant


def take_fuel_burn(row: Row) -> FuelBurn:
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


def with_fuel_burn(unit: Generator, burn: FuelBurn) -> Generator:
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

"""A unit as a table of units states it: by the hour, and with no curve to write out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scuced.errors import InputError, argument, located
from scuced.instance.cost_curves import Curve, Segments, between, from_polynomial
from scuced.instance.data import KINDS
from scuced.instance.element import refuse_unknown
from scuced.instance.units import ProfiledUnit, ThermalUnit
from scuced.instance.values import FLAG, LARGEST, NUMBER
from scuced.messages import log

Generator = ThermalUnit | ProfiledUnit
Row = dict[str, Any]

# What `Instance.change` takes beside a unit's own fields, each with its key in a row.
WORDS = {
    "min_output": "low",
    "max_output": "high",
    "marginal_cost": "marginal",
    "no_load_cost": "no_load",
    "startup_cost": "startup_costs",
    "heat_rate": "heat_rate",
    "fuel_price": "fuel_price",
    "profiled": "profiled",
    "in_service": "in_service",
}
_COSTS = ("quadratic_cost", "marginal", "no_load")
_OF_PROFILED = {"low": "min_power", "high": "max_power", "marginal": "cost"}


def by_kind(units: Sequence[Generator]) -> dict[str, Any]:
    """As the fields of an instance."""
    return {k: [u for u in units if isinstance(u, KINDS[k])] for k in ("units", "profiled")}


def table_columns(units: Sequence[ThermalUnit], hours: float) -> dict[str, Any]:
    """Some of `WORDS`, averaged over the periods. The marginal cost is the curve's mean slope, to
    which a quadratic cost adds."""
    ends = [(u.curve_mw[0], u.curve_mw[-1], u.curve_cost[0], u.curve_cost[-1]) for u in units]
    low, high, cost_at_low, cost_at_high = np.array([list(map(np.mean, four)) for four in ends]).T
    slope = (cost_at_high - cost_at_low) / np.where(high > low, high - low, np.inf)
    return {
        "min_output": low,
        "max_output": high,
        "marginal_cost": slope / hours,
        "no_load_cost": (cost_at_low - slope * low) / hours,
    }


def curve_digest(unit: ThermalUnit) -> str:
    """By this, `from_tables` can tell an edit of those columns from an edit of the curve."""
    return f"<{hash((unit.curve_mw, unit.curve_cost)):x}>"


def with_changes(unit: Generator, changes: dict[str, Any], hours: float) -> Generator | None:
    """With `WORDS` applied, and then its own fields. None if it is taken out of service."""
    row, fields = {}, dict(changes)
    for word in WORDS.keys() & changes.keys():
        of_value = FLAG if word in ("profiled", "in_service") else NUMBER
        with located(word):
            row[WORDS[word]] = of_value.convert(fields.pop(word))
    if not row.pop("in_service", True):
        return None
    if ("heat_rate" in row) != ("fuel_price" in row):
        raise InputError("heat_rate and fuel_price go together")
    if (heat_rate := row.pop("heat_rate", None)) is not None:
        if heat_rate < 0 or row["fuel_price"] <= 0:
            raise InputError("heat_rate must not be negative, and fuel_price must be above 0")
        row["marginal"] = row.get("marginal", 0.0) + heat_rate * row.pop("fuel_price")
        row["fuel_line"] = heat_rate, 0.0
    if "emissions" in fields and isinstance(unit, ThermalUnit):  # they replace all of its rates
        fields.setdefault("fuel_emissions", ())
    unit = changed(unit, row, "exact", hours) if row else unit
    if heat_rate is not None and "fuel_emissions" in changes and isinstance(unit, ThermalUnit):
        unit = with_heat_rate(unit, heat_rate, 0.0)
    refuse_unknown(fields, [*WORDS, "name", *unit.attributes()])
    return unit.replace(**fields)


def changed(unit: Generator, row: Row, segments: Segments, hours: float) -> Generator:
    """`hours` is the length of a period."""
    if rates := row.pop("emissions", None):
        unit = unit.replace(emissions=dict(unit.emissions) | rates)
        if isinstance(unit, ThermalUnit):  # a rate for each MWh takes the place of one on the fuel
            unit = unit.replace(
                fuel_emissions=[p for p in unit.fuel_emissions if p[0] not in rates]
            )
    fuel_line = row.pop("fuel_line", None)  # a heat rate, and the fuel at no load

    def burning(unit: ThermalUnit) -> ThermalUnit:
        counts_fuel = unit.fuel_curve or unit.fuel_emissions
        return with_heat_rate(unit, *fuel_line) if fuel_line and counts_fuel else unit

    if not row.pop("profiled", isinstance(unit, ProfiledUnit)):
        if isinstance(unit, ProfiledUnit):
            raise InputError(f"unit {unit.name} is profiled, and cannot be made thermal")
        return burning(_changed_thermal(unit, row, segments, hours))
    if isinstance(unit, ThermalUnit):
        if "marginal" not in row and not is_proportional(unit):
            log.warning("unit %s is profiled, so it pays its mean marginal cost alone", unit.name)
        unit = as_profiled(burning(unit))
    return _changed_profiled(unit, row, hours)


def _changed_profiled(unit: ProfiledUnit, row: Row, hours: float) -> ProfiledUnit:
    row = _as_attributes(unit, {_OF_PROFILED.get(key, key): row[key] for key in row}, hours)
    if row.get("max_power") and unit.capacity == unit.size == 0:
        raise InputError(
            f"unit {unit.name} has a capacity of 0, so it has no series to scale: change the "
            "instance from before it was set to 0, or give its series as max_power"
        )
    if "max_power" in row and (np.ndim(unit.max_power) or unit.capacity) and unit.size > 0:
        scale = row["max_power"] / unit.size  # its series keeps its shape
        row = {"min_power": np.multiply(unit.min_power, scale), "capacity": row["max_power"]} | row
        row["max_power"] = np.multiply(unit.max_power, scale)
    return unit.replace(**row).checked()


def with_heat_rate(unit: ThermalUnit, heat_rate: float, no_load_fuel: float) -> ThermalUnit:
    """A straight fuel curve in place of its own."""
    mw = np.array([0.0, max(unit.size, 1.0)])
    return unit.replace(fuel_curve_mw=mw, fuel_curve=no_load_fuel + heat_rate * mw)


def as_profiled(unit: ThermalUnit) -> ProfiledUnit:
    """From nothing to its maximum, at its mean marginal cost."""
    low, high = np.array(unit.curve_mw[0]), np.array(unit.curve_mw[-1])
    is_fixed = high == low
    rise = unit.curve_cost[-1] - np.where(is_fixed, 0.0, unit.curve_cost[0])
    width = np.where(is_fixed, high, high - low)
    cost: Any = rise / np.where(width, width, np.inf) + unit.quadratic_cost * (low + high)
    size = high.max()
    emissions: Any = dict(unit.emissions)
    heat_rate = unit.fuel_per_hour(size) / size if size > 0 else 0.0
    for pollutant, rate in unit.fuel_emissions:
        emissions[pollutant] = np.add(emissions.get(pollutant, 0.0), rate * heat_rate)
    most: Any = np.where(unit.forced_outage, 0.0, high)[()]
    kept = "reserves fuel voltage_setpoint min_reactive max_reactive is_condenser"
    shared = {name: getattr(unit, name) for name in kept.split()}
    return ProfiledUnit(unit.name, unit.bus, cost[()], most, 0, emissions=emissions, **shared)


def is_proportional(unit: ThermalUnit) -> bool:
    price = np.array(as_profiled(unit).cost)
    points = zip(unit.curve_mw, unit.curve_cost)
    return not unit.quadratic_cost and all(np.allclose(price * mw, cost) for mw, cost in points)


def output_limits(row: Row, low: float, high: float) -> tuple[float, float]:
    low, high = row.get("low", low), row.get("high", high)
    if not -LARGEST < low <= high < LARGEST:
        raise InputError(
            f"needs finite output limits in order, not {low:g} to {high:g} MW: "
            f"give a min output or max output with {argument('units')}"
        )
    return low, high


def _changed_thermal(unit: ThermalUnit, row: Row, segments: Segments, hours: float) -> ThermalUnit:
    of_curve = {name: row.pop(name) for name in (*_COSTS, "low", "high") if name in row}
    row = _as_attributes(unit, row, hours)
    if of_curve:
        curve = _curve(unit, of_curve, segments, hours)
        row |= {"curve_mw": curve.mw, "curve_cost": curve.cost, "quadratic_cost": curve.quadratic}
    if "startup_costs" in row:
        categories = max(len(row.get("startup_fuel", unit.startup_fuel)), 1)
        row["startup_costs"] = (row["startup_costs"],) * categories
        row["startup_delays"] = unit.startup_delays[:categories]
    if row.get("initial_status", 0) < 0:
        row = ThermalUnit.starting_off(-row["initial_status"]) | row
    elif "initial_power" in row:
        row["free_first_ramp"] = False
    unit = unit.replace(**row)
    if all(np.ndim(point) == 0 for point in unit.curve_mw + unit.curve_cost):
        unit.check()  # here the row can be named; series are checked later
    return unit


def _curve(unit: ThermalUnit, given: dict[str, float], segments: Segments, hours: float) -> Curve:
    if any(np.ndim(point) for point in unit.curve_mw + unit.curve_cost):
        raise InputError(f"unit {unit.name} has a curve that varies in time: edit the instance")
    mw, cost = np.array([unit.curve_mw, unit.curve_cost], dtype=float)
    low, high = output_limits(given, mw[0], mw[-1])
    if "marginal" in given:
        return from_polynomial([given.get(n, 0.0) * hours for n in _COSTS], low, high, segments)
    if given.keys() & set(_COSTS):
        raise InputError("a no-load or quadratic cost needs a marginal cost beside it")
    return between(mw, cost, low, high)._replace(quadratic=unit.quadratic_cost)


def _as_attributes(unit: Generator, row: Row, hours: float) -> Row:
    """Each key must be an attribute. A table states by the hour what the unit holds per step."""
    declared = unit.attributes()
    for key in row:
        if key not in declared:
            kind = "profiled" if isinstance(unit, ProfiledUnit) else "thermal"
            what = key.replace("no_load", "no-load cost").replace("_", " ").replace("costs", "cost")
            raise InputError(f"unit {unit.name} is {kind}, so it has no {what}")
    return {key: value * hours if declared[key].per_step else value for key, value in row.items()}

"""PGLib-UC's JSON: one bus, hourly steps, hard balance and reserve."""

from typing import Any

from scuced.errors import InputError, located
from scuced.formats.documents.rounded import without_rounding
from scuced.formats.documents.strict_json import as_object, value_at
from scuced.instance import Bus, Instance, ProfiledUnit, Reserve, ThermalUnit

_BUS, _RESERVE = "b1", "r1"
_REQUIRED = ("time_periods", "demand", "thermal_generators")
_RANGE = ("power_output_minimum", "power_output_maximum")
_FIELDS = {
    "must_run": "must_run",
    "ramp_up_limit": "ramp_up",
    "ramp_down_limit": "ramp_down",
    "ramp_startup_limit": "startup_limit",
    "ramp_shutdown_limit": "shutdown_limit",
    "time_up_minimum": "min_uptime",
    "time_down_minimum": "min_downtime",
    "power_output_t0": "initial_power",
}
_STATE = ("unit_on_t0", "time_up_t0", "time_down_t0")
_THERMAL = (*_FIELDS, *_RANGE, *_STATE, "startup", "piecewise_production")


def is_pglib_uc(document: dict[str, Any]) -> bool:
    return any(key in document for key in _REQUIRED)


def from_document(document: dict[str, Any], name: str = "instance") -> Instance:
    document = as_object(document, [*_REQUIRED, "reserves", "renewable_generators"], _REQUIRED)
    elements: dict[str, list[Any]] = {}
    for section, build in (("thermal_generators", _thermal), ("renewable_generators", _renewable)):
        with located(f'"{section}"'):
            elements[section] = []
            for key, entry in as_object(document.get(section, {})).items():
                with located(f'"{key}"'):
                    elements[section].append(build(key, entry))
    if type(document["time_periods"]) is not int:
        raise InputError('"time_periods" must be a whole number')
    return Instance(
        buses=(Bus(_BUS, document["demand"]),),
        units=without_rounding(elements["thermal_generators"], name),
        profiled=tuple(elements["renewable_generators"]),
        reserves=(Reserve(_RESERVE, document.get("reserves", 0.0)),),
        periods=document["time_periods"],
        name=name,
    )


def _thermal(name: str, entry: Any) -> ThermalUnit:
    entry = as_object(entry, [*_THERMAL, "name"], _THERMAL)
    points, costs = _columns(entry, "piecewise_production", ("mw", "cost"))
    delays, startup_costs = _columns(entry, "startup", ("lag", "cost"))
    for key, end in zip(_RANGE, (points[0], points[-1])):
        if abs(value_at(entry, key) - end) > 1e-6:
            raise InputError(f'"{key}" is {entry[key]}, but the cost curve ends at {end}')
    is_on, hours_on, hours_off = (value_at(entry, key) for key in _STATE)
    if is_on not in (0, 1) or (hours_on if is_on else hours_off) <= 0:
        raise InputError('"unit_on_t0" contradicts "time_up_t0" and "time_down_t0"')
    return ThermalUnit(
        name,
        _BUS,
        points,
        costs,
        startup_costs,
        delays,
        initial_status=hours_on if is_on else -hours_off,
        reserves=(_RESERVE,),
        **{field: entry[key] for key, field in _FIELDS.items()},
    )


def _renewable(name: str, entry: Any) -> ProfiledUnit:
    entry = as_object(entry, [*_RANGE, "name"], _RANGE)
    return ProfiledUnit(name, _BUS, 0.0, max_power=entry[_RANGE[1]], min_power=entry[_RANGE[0]])


def _columns(entry: dict[str, Any], key: str, names: tuple[str, str]) -> list[tuple[float, ...]]:
    with located(f'"{key}"'):
        if not isinstance(entry[key], list) or not entry[key]:
            raise InputError("expected a list with at least one item")
        items = [as_object(item, names, names) for item in entry[key]]
        return [tuple(value_at(item, name) for item in items) for name in names]

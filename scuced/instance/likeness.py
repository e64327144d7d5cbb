"""What the scenarios of one study must have in common, and in what they may differ."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from scuced.errors import InputError, some
from scuced.instance.constraints import Constraint
from scuced.instance.element import Element
from scuced.instance.grid import Contingency
from scuced.instance.instance import KINDS, Instance
from scuced.instance.reserves import Reserve
from scuced.instance.units import ThermalUnit
from scuced.instance.values import collapse

AMOUNTS = ("Series", "LimitSeries", "FloorSeries")  # kinds of field that are a number by period
SWITCHING_COSTS = ("startup_cost", "shutdown_cost")  # those that are one number
RAMPS = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit")
LEVELS = ("initial_level", "min_final_level", "max_final_level")
# The other fields that bear only on a scenario's own dispatch.
_OF_DISPATCH = (
    *("forced_outage", "reserves", "reserve_available"),
    *("simultaneous", "initially_discharging"),
)
_MAY_DIFFER = {*SWITCHING_COSTS, *RAMPS, *LEVELS, *_OF_DISPATCH, "non_spinning_capacity"}

FieldNamer = Callable[[Element, str], str]

_ONE_PLAN = "scenarios share one commitment, so"
_CAUSES = {
    "bus": "scenarios share one network",
    "penalty": "a limit is hard in every scenario, or in none",
    "startup_costs": f"{_ONE_PLAN} the start-up cost must rise at the same delays in all",
    "startup_delays": f"{_ONE_PLAN} a unit has the same start-up delays in all",
    "quadratic_cost": "an exact quadratic cost must be the same in all: use a number of --segments",
    **dict.fromkeys(
        ("min_uptime", "min_downtime"), f"{_ONE_PLAN} a unit has the same minimum times in all"
    ),
    **dict.fromkeys(
        ("must_run", "fixed_status"), f"{_ONE_PLAN} a unit that must be on in one must be on in all"
    ),
    **dict.fromkeys(
        ThermalUnit.unknown_past(), f"{_ONE_PLAN} a unit has the same initial state in all"
    ),
}


def in_the_order_of(first: Instance, other: Instance) -> Instance:
    """Raises InputError if the two have other periods or other elements."""
    for what in ("periods", "step_minutes"):
        if (one := getattr(first, what)) != (another := getattr(other, what)):
            raise InputError(f"they differ in {what.replace('_', ' ')}: {one} and {another}")
    thermal, profiled = (
        set(first.names(kind)) ^ set(other.names(kind)) for kind in ("units", "profiled")
    )
    if changed := sorted(thermal & profiled):
        advice = "Wind and solar become profiled with their availability, so give it in all"
        raise InputError(f"unit {some(changed)} is thermal in one, profiled in the other. {advice}")
    ordered = {kind: tuple(_matched(first, other, kind)) for kind in KINDS}
    moved = {kind: found for kind, found in ordered.items() if found != getattr(other, kind)}
    return other.replace(**moved) if moved else other


def _matched(first: Instance, other: Instance, kind: str) -> Iterator[Element]:
    by_name = {element.name: element for element in getattr(other, kind)}
    if odd := sorted(by_name.keys() ^ set(first.names(kind))):
        advice = ": list it in all, with an outage where it is lost" if kind == "units" else ""
        raise InputError(f"only one of them has the {KINDS[kind].label} {some(odd)}{advice}")
    return (by_name[name] for name in first.names(kind))


def refuse_differences(first: Instance, other: Instance, key_of: FieldNamer | None) -> None:
    """Raises InputError, which says how they differ, if the two cannot share a commitment. Their
    elements are in one order."""
    if _is_hard(first.balance_penalty) != _is_hard(other.balance_penalty):
        raise InputError("load may be shed in only one of them")
    for kind in KINDS:
        for one, twin in zip(getattr(first, kind), getattr(other, kind)):
            if one != twin and (name := _first_difference(one, twin)):
                where = f'{one.label} "{one.name}", {key_of(one, name) if key_of else name}'
                values = _both(getattr(one, name), getattr(twin, name))
                raise InputError(f"they differ in {where}{values}: {_cause(one, name)}")


def _first_difference(one: Element, other: Element) -> str | None:
    for field in (field for field in fields(one) if field.compare):
        if _rule(one, field.name, field.type) != _rule(other, field.name, field.type):
            return field.name
    return None


def _rule(element: Element, name: str, kind: Any) -> Any:
    """The part of a field that may not differ."""
    value = getattr(element, name)
    if name == "penalty" and not isinstance(element, Reserve):
        return _is_hard(value)
    if name == "startup_costs":
        rises = (np.less(warmer, colder) for warmer, colder in zip(value, value[1:]))
        return [collapse(tuple(np.ravel(by_period).tolist())) for by_period in rises]
    if kind in (*AMOUNTS, "Curve", "Rates") or name in _MAY_DIFFER:
        return None
    return sorted(value) if kind in ("Names", "Weights") else value


def _both(one: Any, other: Any) -> str:
    if isinstance(one, float) and isinstance(other, float):
        return f" ({one:.12g} and {other:.12g})"
    return f" ({one} and {other})" if isinstance(one, str) and isinstance(other, str) else ""


def _cause(element: Element, name: str) -> str:
    if name in _CAUSES:
        return _CAUSES[name]
    if isinstance(element, Contingency):
        return "scenarios share one list of contingencies"
    if isinstance(element, ThermalUnit | Reserve | Constraint):
        return "this must be the same in every scenario"
    return "scenarios share one network, and only its ratings, loads and costs may differ"


def _is_hard(penalty: Any) -> Any:
    return collapse(tuple(np.less(np.ravel(penalty), 0).tolist()))

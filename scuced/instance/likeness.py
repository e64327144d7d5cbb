"""What the scenarios of one study must have in common, and in what they may differ."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from scuced.errors import InputError, some
from scuced.instance.data import KINDS
from scuced.instance.element import Attribute, Element, is_hard
from scuced.instance.instance import Instance
from scuced.instance.units import ThermalUnit
from scuced.instance.values import NAMES, WEIGHTS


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


def refuse_differences(first: Instance, other: Instance, with_file_keys: bool) -> None:
    """Raises InputError, which says how they differ, if the two cannot share a commitment. Their
    elements are in one order."""
    if is_hard(first.balance_penalty) != is_hard(other.balance_penalty):
        raise InputError("load may be shed in only one of them")
    for kind in KINDS:
        for one, another in zip(getattr(first, kind), getattr(other, kind)):
            if one != another and (attribute := _first_difference(one, another)):
                name = attribute.name
                field = f'"{attribute.key}"' if with_file_keys else name
                where = f'{one.label} "{one.name}", {field}'
                values = _both(getattr(one, name), getattr(another, name))
                raise InputError(f"they differ in {where}{values}: {attribute.why_shared}")


def _first_difference(one: Element, other: Element) -> Attribute | None:
    for attribute in one.attributes().values():
        if _shared_part(one, attribute) != _shared_part(other, attribute):
            return attribute
    return None


def _shared_part(element: Element, attribute: Attribute) -> Any:
    """What of the attribute may not differ."""
    value = getattr(element, attribute.name)
    if attribute.shared_part:
        return attribute.shared_part(value)
    if attribute.may_differ or not attribute.compare:
        return None
    return sorted(value) if attribute.type in (NAMES, WEIGHTS) else value


def _both(one: Any, other: Any) -> str:
    if isinstance(one, float) and isinstance(other, float):
        return f" ({one:.12g} and {other:.12g})"
    return f" ({one} and {other})" if isinstance(one, str) and isinstance(other, str) else ""


def with_own_outages(scenarios: Sequence[Instance]) -> list[Instance]:
    """A unit that must be off in only some scenarios is on forced outage in those, and the plan is
    free there. The scenarios list their units in one order."""
    by_unit = zip(*(scenario.units for scenario in scenarios))
    changed = [_with_own_outages(versions, scenarios[0]) for versions in by_unit]
    by_scenario = [
        tuple(versions[number] for versions in changed) for number in range(len(scenarios))
    ]
    return [
        scenario if units == scenario.units else scenario.replace(units=units)
        for scenario, units in zip(scenarios, by_scenario)
    ]


def _with_own_outages(versions: Sequence[ThermalUnit], first: Instance) -> Sequence[ThermalUnit]:
    """One unit, as each scenario has it."""
    if len({unit.fixed_status for unit in versions}) == 1:
        return versions
    fixed, must_run = (first.series(versions, name) for name in ("fixed_status", "must_run"))
    is_off = fixed == 0
    is_lost = is_off & ~is_off.all(axis=0)
    # Where it is lost, the plan's rules are those of a scenario in which it is not.
    intact = is_off.argmin(axis=0)
    rows = np.where(is_lost, intact, np.arange(len(versions))[:, None])
    fixed, must_run = (np.take_along_axis(table, rows, axis=0) for table in (fixed, must_run))
    running = versions[intact[0]]

    changed = list(versions)
    for row in np.flatnonzero(is_lost.any(axis=1)).tolist():
        unit = versions[row].replace(
            forced_outage=is_lost[row] | np.array(versions[row].forced_outage),
            fixed_status=np.where(np.isnan(fixed[row]), np.array(None), fixed[row] == 1),
            must_run=must_run[row] == 1,
        )
        # A table that takes a running unit out from period 1 has also made it start off.
        if is_lost[row, 0] and (unit.initial_status or 0) < 0 < (running.initial_status or 0):
            unit = unit.replace(**{name: getattr(running, name) for name in unit.unknown_past()})
        changed[row] = unit
    return changed

"""That a forecast and an actual are one system over one time, and where they differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scuced.errors import InputError, argument, some
from scuced.formats.horizon import comparable
from scuced.instance import Constraint, Instance, Study, ThermalUnit
from scuced.instance.data import KINDS
from scuced.instance.element import Attribute, Element, Role
from scuced.instance.times import as_label
from scuced.instance.values import NAMES, WEIGHTS, always

RULES = ("reserves", "contingencies")  # each market has its own
STATUS_RULES = ("must_run", "fixed_status")
_OWN = ("reserves", "min_final_level", "max_final_level")


def refuse_other_time(forecast: Study, actual: Instance) -> None:
    step = forecast.first.step_minutes
    if step % actual.step_minutes:
        raise InputError(
            f"the forecast has steps of {step} minutes, and the actual of {actual.step_minutes}: "
            "each step of the forecast must be a whole number of the actual's"
        )
    hours = [one.periods * one.step_hours for one in (forecast.first, actual)]
    if abs(hours[0] - hours[1]) > 1e-9:
        raise InputError(f"the forecast covers {hours[0]:g} h, and the actual {hours[1]:g} h")
    # Scenarios that are taken from several dates stand for any day.
    beginnings = {one.timestamps[:1] for one in forecast.scenarios.values()}
    if len(beginnings) == 1 and len(both := [*beginnings.pop(), *actual.timestamps[:1]]) == 2:
        if len(set(comparable(both))) > 1:
            expected, real = map(as_label, both)
            raise InputError(f"the forecast begins at {expected}, and the actual at {real}")
    elif (one := forecast.mean.origin.first_period) and (other := actual.origin.first_period):
        hours = [(one - 1) * step / 60, (other - 1) * actual.step_hours]
        if abs(hours[0] - hours[1]) > 1e-9:
            cause = f"begins {hours[0]:g} h into its input, and the actual {hours[1]:g} h"
            raise InputError(f"the forecast {cause}")


def pairs(forecast: Instance, actual: Instance, kind: str) -> Iterator[tuple[Any, Any]]:
    """Each element of the actual, after its forecast. A reserve that has none is forecast at 0, and
    a contingency as it is."""
    by_name = {element.name: element for element in getattr(forecast, kind)}
    for element in getattr(actual, kind):
        unknown = element.replace(amount=0.0) if kind == "reserves" else element
        yield by_name.get(element.name, unknown), element


def refuse_other_system(forecast: Instance, actual: Instance) -> None:
    """Both have the same step. Only series, the initial state and the `RULES` may differ."""
    for kind in (kind for kind in KINDS if kind not in RULES):
        for one, other, name in ((forecast, actual, "forecast"), (actual, forecast, "actual")):
            if extra := sorted(set(one.names(kind)) - set(other.names(kind))):
                raise InputError(f"only the {name} has the {KINDS[kind].label} {some(extra)}")
        for expected, real in pairs(forecast, actual, kind):
            for name, declared in real.attributes().items() if expected != real else ():
                if _is_shared(real, declared) and np.any(differ(expected, real, name)):
                    raise InputError(_in_words(expected, real, declared))


def refuse_other_resistances(forecast: Study, actual: Instance) -> None:
    """They matter only with losses."""
    for scenario in forecast.scenarios.values():
        for expected, real in pairs(scenario, actual, "lines"):
            if differ(expected, real, "resistance"):
                raise InputError(_in_words(expected, real, real.attributes()["resistance"]))


def _is_shared(element: Element, declared: Attribute) -> bool:
    if not declared.compare or Role.INITIAL_STATE in declared.role or declared.name in _OWN:
        return False
    is_rule = isinstance(element, Constraint) or declared.name in STATUS_RULES
    return is_rule or not declared.type.per_period


def _in_words(expected: Element, real: Element, declared: Attribute) -> str:
    text = f'the forecast and the actual differ in {real.label} "{real.name}", {declared.name}'
    values = [getattr(one, declared.name) for one in (expected, real)]
    if not any(isinstance(value, tuple) for value in values):
        one, other = (f"{value:.9g}" if isinstance(value, float) else value for value in values)
        text += f": {one} and {other} {declared.unit}".rstrip()
    if declared.name == "fixed_status":
        text += f". To give the statuses, use {argument('commitment')}"
    return text


def differ(one: Element, other: Element, name: str) -> Any:
    """Whether an attribute differs by more than a change of step rounds it. For a series, that is
    said of each period."""
    of_value = one.attributes()[name].type
    values = getattr(one, name), getattr(other, name)
    if values[0] == values[1]:
        return False
    if of_value in (NAMES, WEIGHTS):
        return sorted(values[0]) != sorted(values[1])
    if of_value.holds is str or (of_value.container is dict and not of_value.per_period):
        return True
    parts = [[np.array(part, dtype=float) for part in of_value.parts(v)] for v in values]
    labels = [[label for label, _ in v] for v in values] if of_value.container is dict else [0, 0]
    if len(parts[0]) != len(parts[1]) or labels[0] != labels[1]:
        return True
    found = (~np.isclose(a, b, rtol=1e-9, atol=1e-9, equal_nan=True) for a, b in zip(*parts))
    return sum(found) > 0


def with_unplanned_outages(forecast: Instance, actual: Instance) -> Instance:
    """Where only the actual has a unit in maintenance, nobody knew: that is a forced outage."""
    if set(forecast.names("units")) != set(actual.names("units")):
        return actual
    units = [_with_unplanned_outage(*pair, actual) for pair in pairs(forecast, actual, "units")]
    return actual.replace(units=units)


def _with_unplanned_outage(expected: ThermalUnit, real: ThermalUnit, like: Instance) -> ThermalUnit:
    if False not in always(real.fixed_status):
        return real
    planned, fixed = like.series([expected, real], "fixed_status")
    if not (is_lost := (fixed == 0) & (planned != 0)).any():
        return real
    rules = {
        name: np.where(is_lost, np.array(getattr(expected, name)), np.array(getattr(real, name)))
        for name in STATUS_RULES
    }
    return real.replace(**rules, forced_outage=is_lost | np.array(real.forced_outage))

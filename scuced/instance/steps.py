"""Elements on another time step. What is stated for one period grows with the period's length."""

from typing import Any

import numpy as np

from scuced.instance.constraints import LIMITS, PERIOD, SWITCHES, Constraint
from scuced.instance.element import Element
from scuced.instance.units import Storage

_FOR_ONE_PERIOD = (
    *("curve_cost", "quadratic_cost", "ramp_up", "ramp_down"),
    *("cost", "charge_cost", "discharge_cost", "revenue"),
)


def on_other_step(element: Element, ratio: float) -> Element:
    """`ratio` is the new step over the old. Its costs and ramps by the hour stay as they are."""
    if isinstance(element, Constraint):
        return _constraint(element, ratio)
    held = vars(element)
    changes = {name: _times(held[name], ratio) for name in _FOR_ONE_PERIOD if name in held}
    if "penalty" in held:
        changes["penalty"] = penalty_on_other_step(held["penalty"], ratio)
    if isinstance(element, Storage):
        changes["loss"] = 1 - np.subtract(1, element.loss) ** ratio
    return element.replace(**changes)


def penalty_on_other_step(penalty: Any, ratio: float) -> Any:
    return np.where(np.less(penalty, 0), penalty, np.multiply(penalty, ratio))[()]


def _constraint(constraint: Constraint, ratio: float) -> Constraint:
    if constraint.over != PERIOD or set(SWITCHES).issuperset(constraint.kinds):
        return constraint
    if constraint.is_of_amounts:  # tonnes in a period
        return constraint.replace(**{n: _times(getattr(constraint, n), ratio) for n in LIMITS})
    return constraint.replace(penalty=penalty_on_other_step(constraint.penalty, ratio))


def _times(value: Any, ratio: float) -> Any:
    return tuple(_times(v, ratio) for v in value) if isinstance(value, tuple) else value * ratio

"""The same horizon in periods of another length."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from scuced.errors import InputError
from scuced.instance.constraints import Constraint
from scuced.instance.cost_curves import in_convex_order
from scuced.instance.data import KINDS, InstanceData
from scuced.instance.element import HARD, Element, FieldError, Role, penalty_on_other_step
from scuced.instance.units import ProfiledUnit, ThermalUnit
from scuced.instance.values import FLAGS, OPTIONAL_FLAGS
from scuced.numerics.arrays import Floats


def resampled_fields(instance: InstanceData, minutes: int) -> dict[str, Any]:
    step, stamps = instance.step_minutes, instance.timestamps
    periods, rest = divmod(instance.periods * step, minutes)
    if rest:
        cause = (
            f"{instance.periods} period(s) of {step} minutes do not make whole ones of {minutes}"
        )
        raise InputError(f"{cause}: use `first_periods` first")

    penalties = np.broadcast_to(instance.balance_penalty, instance.periods)
    penalty = _joined_penalty(_slices(penalties, step, minutes))
    starts = [divmod(period * minutes, step) for period in range(periods if stamps else 0)]
    return {
        **{k: [resampled(e, periods, minutes) for e in getattr(instance, k)] for k in KINDS},
        "periods": periods,
        "step_minutes": minutes,
        "balance_penalty": penalty_on_other_step(penalty, minutes / step),
        "timestamps": [stamps[old] + timedelta(minutes=later) for old, later in starts],
        "origin": instance.origin._replace(first_period=None),
    }


def resampled(element: Element, periods: int, minutes: int) -> Element:
    """From the step that it is stated for. A series that does not cover the horizon in such steps
    is left as it is."""
    if (step := element.stated_for) == minutes:
        return element

    def series(name: str, old: tuple[Any, ...]) -> tuple[Any, ...]:
        covers = len(old) * step == periods * minutes
        return _joined(element, name, _slices(old, step, minutes)) if covers else old

    changes = element.changed_series(series)
    if isinstance(element, ProfiledUnit) and "max_power" in changes:
        changes["capacity"] = element.size
    new, has_means = element.replace(**changes), step % minutes
    if (
        has_means
        and isinstance(new, ThermalUnit)
        and changes.keys() & new.names_with(Role.COST_CURVE)
    ):
        new = in_convex_order(new)
    return new.on_other_step(minutes / step)


def _slices(series: Any, step: int, minutes: int) -> Floats:
    """New period × equal slices of it, each of which lies in one old period."""
    width = math.gcd(step, minutes)
    return np.repeat(np.array(series, dtype=float), step // width).reshape(-1, minutes // width)


def _joined(element: Element, name: str, slices: Floats) -> tuple[Any, ...]:
    """An amount keeps its mean. A rule that holds in a part of a period holds in all of it."""
    attribute, joined = element.attributes()[name], _mean(slices)
    is_on_amounts = isinstance(element, Constraint) and element.is_of_amounts
    if attribute.type is OPTIONAL_FLAGS:
        is_on, is_off = (slices == 1).any(axis=1), (slices == 0).any(axis=1)
        if (clash := is_on & is_off).any():
            cause = f"is both true and false in the new period {clash.argmax() + 1}"
            raise FieldError(element, name, cause)
        return tuple(np.where(is_on | is_off, is_on, np.array(None)).tolist())
    if attribute.type is FLAGS:
        joined = (slices.min(axis=1) if attribute.default else slices.max(axis=1)).astype(bool)
    elif Role.PENALTY in attribute.role:
        joined = _joined_penalty(slices)
    elif attribute.type.no_limit and not is_on_amounts:
        joined = slices.min(axis=1) if attribute.type.no_limit > 0 else slices.max(axis=1)
    elif attribute.unit == "MWh":  # a level is that at the end of the period
        joined = slices[:, -1]
    return tuple(joined.tolist())


def _mean(slices: Floats) -> Floats:
    """Equal values stay as they are, to the last digit."""
    return slices.mean(axis=1).clip(slices.min(axis=1), slices.max(axis=1))


def _joined_penalty(slices: Floats) -> Floats:
    return np.where((slices < 0).any(axis=1), HARD, _mean(slices))

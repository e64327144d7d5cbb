"""The mean of several scenarios, as one instance."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from scuced.instance.cost_curves import in_convex_order
from scuced.instance.data import KINDS
from scuced.instance.element import HARD, Attribute, Element, Role
from scuced.instance.instance import Instance
from scuced.instance.units import Storage, ThermalUnit
from scuced.instance.values import FLAGS, LIMIT, NAMES, NUMBER, RATES, SERIES_LIST
from scuced.numerics.arrays import Floats


def mean(instances: Sequence[Instance], weights: Floats) -> Instance:
    """Their elements are in one order."""
    elements = {}
    for kind in KINDS:
        by_element = zip(*(getattr(instance, kind) for instance in instances))
        elements[kind] = [_mean_element(versions, weights) for versions in by_element]
    origin = instances[0].origin
    if len({instance.origin.first_period for instance in instances}) > 1:
        origin = origin._replace(first_period=None)
    return instances[0].replace(
        **elements,
        origin=origin,
        balance_penalty=_mean([instance.balance_penalty for instance in instances], weights),
        emission_prices=_by_name([instance.emission_prices for instance in instances], weights),
    )


def _mean(values: Sequence[Any], weights: Floats) -> Any:
    if len(set(values)) == 1:
        return values[0]
    # A sum in one order, so that a minimum stays under its maximum to the last digit.
    return sum(weight * np.array(value) for weight, value in zip(weights, values)) / sum(weights)


def _by_name(listed: Sequence[Any], weights: Floats) -> list[tuple[str, Any]]:
    names = dict.fromkeys(name for pairs in listed for name, _ in pairs)
    return [(n, _mean([dict(pairs).get(n, 0.0) for pairs in listed], weights)) for n in names]


def _mean_element(versions: Sequence[Any], weights: Floats) -> Element:
    """Of one element, as each scenario has it."""
    first = versions[0]
    changes = {
        name: _mean_value(attribute, [getattr(one, name) for one in versions], weights)
        for name, attribute in first.attributes().items()
        if attribute.may_differ
    }
    if isinstance(first, Storage):
        changes |= _final_levels(versions, changes, weights)
    element = first.replace(**changes)
    if isinstance(element, ThermalUnit) and element != first:
        return in_convex_order(element)
    return element


def _mean_value(attribute: Attribute, values: Sequence[Any], weights: Floats) -> Any:
    if attribute.type is SERIES_LIST:  # a short one repeats its end
        points = range(max(map(len, values)))
        return [_mean([value[min(n, len(value) - 1)] for value in values], weights) for n in points]
    if attribute.type is RATES:
        return _by_name(values, weights)
    if attribute.type is NAMES:
        return tuple(dict.fromkeys(chain(*values)))
    if attribute.type is FLAGS:
        return np.greater(_mean(values, weights), 0.5 + 1e-9)  # a tie is false, in any order
    if not (attribute.type.per_period or attribute.type in (NUMBER, LIMIT)):
        return values[0]  # None has no mean
    average = _mean(values, weights)
    if Role.PENALTY in attribute.role:  # hard wherever it is in any scenario
        is_hard = np.less(reduce(np.minimum, values), 0)
        if np.any(is_hard & np.greater_equal(average, 0)):
            return np.where(is_hard, HARD, average)[()]
    return average


def _final_levels(
    versions: Sequence[Storage], means: dict[str, Any], weights: Floats
) -> dict[str, float]:
    if len({(s.initial_level, s.min_final_level, s.max_final_level) for s in versions}) == 1:
        return {}
    low, high = (_mean(ends, weights) for ends in zip(*(one.final_range() for one in versions)))
    floor, ceiling = (np.ravel(means[name])[-1] for name in ("min_level", "max_level"))
    # Round-off must not make the limits contradict each other.
    return {
        "min_final_level": float(min(low, high, ceiling)),
        "max_final_level": float(max(high, floor)),
    }

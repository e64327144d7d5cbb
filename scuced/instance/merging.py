"""Several scenarios as one instance: their mean, or all of them end to end."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from scuced.instance.data import KINDS
from scuced.instance.element import HARD, Element, Role
from scuced.instance.instance import Instance
from scuced.instance.units import Storage, ThermalUnit
from scuced.instance.values import FLAGS, LIMIT, NAMES, NUMBER, RATES, SERIES_LIST, always
from scuced.numerics.arrays import Floats

Merge = Callable[[Sequence[Any]], Any]  # one series from each scenario's


def mean(instances: Sequence[Instance], weights: Floats) -> Instance:
    def merge(series: Sequence[Any]) -> Any:
        return _mean(series, weights)

    elements = {
        kind: [_mean_element(v, weights) for v in _versions(instances, kind)] for kind in KINDS
    }
    origin = instances[0].origin
    if len({instance.origin.first_period for instance in instances}) > 1:
        origin = origin._replace(first_period=None)
    return instances[0].replace(
        **elements,
        origin=origin,
        balance_penalty=merge([instance.balance_penalty for instance in instances]),
        emission_prices=_by_name([instance.emission_prices for instance in instances], merge),
    )


def end_to_end(instances: Sequence[Instance], weights: Floats) -> Instance:
    """Only its series mean anything: no scenario follows another in time. It has no constraints."""
    periods = instances[0].periods

    def merge(series: Sequence[Any]) -> Any:
        if len(set(series)) == 1 and not isinstance(series[0], tuple):
            return series[0]
        return tuple(v for one in series for v in always(one) * (periods // len(always(one))))

    def joined(versions: Sequence[Element]) -> Element:
        changes = _merged(versions, merge, weights)
        for name, attribute in versions[0].attributes().items():
            if attribute.per_period and attribute.type.holds is bool:
                changes[name] = merge([getattr(one, name) for one in versions])
        if isinstance(versions[0], Storage):
            changes |= {"min_final_level": None, "max_final_level": None}
        return versions[0].replace(**changes)

    kinds = [kind for kind in KINDS if kind != "constraints"]
    return instances[0].replace(
        **{kind: list(map(joined, _versions(instances, kind))) for kind in kinds},
        constraints=(),
        periods=periods * len(instances),
        balance_penalty=merge([instance.balance_penalty for instance in instances]),
    )


def _mean(values: Sequence[Any], weights: Floats) -> Any:
    if len(set(values)) == 1:
        return values[0]
    # A sum in one order, so that a minimum stays under its maximum to the last digit.
    return sum(weight * np.array(value) for weight, value in zip(weights, values)) / sum(weights)


def _versions(instances: Sequence[Instance], kind: str) -> Iterator[Sequence[Element]]:
    """Each element, as every scenario has it."""
    return zip(*(getattr(instance, kind) for instance in instances))


def _merged(versions: Sequence[Element], merge: Merge, weights: Floats) -> dict[str, Any]:
    """The attributes that may differ, but for flags. `merge` is for those that vary by period."""
    changes = {}
    for name, attribute in versions[0].attributes().items():
        if not attribute.may_differ or attribute.type.holds is bool:
            continue
        values = [getattr(one, name) for one in versions]
        if attribute.type is SERIES_LIST:  # a short one repeats its end
            points = range(max(map(len, values)))
            changes[name] = tuple(merge([v[min(n, len(v) - 1)] for v in values]) for n in points)
        elif attribute.type is RATES:
            changes[name] = _by_name(values, merge)
        elif attribute.per_period:
            changes[name] = merge(values)
        elif attribute.type in (NUMBER, LIMIT):
            changes[name] = _mean(values, weights)
        elif attribute.type is NAMES:
            changes[name] = tuple(dict.fromkeys(chain(*values)))
    return changes


def _mean_element(versions: Sequence[Any], weights: Floats) -> Element:
    first = versions[0]
    changes = _merged(versions, partial(_mean, weights=weights), weights)
    for name, attribute in first.attributes().items():
        if attribute.type is FLAGS:
            likelihood = _mean([getattr(one, name) for one in versions], weights)
            changes[name] = np.greater(likelihood, 0.5 + 1e-9)  # a tie is false, in any order
        elif attribute.role is Role.PENALTY:  # hard wherever it is in any scenario
            lowest = reduce(np.minimum, (getattr(one, name) for one in versions))
            if np.any(np.less(lowest, 0) & np.greater_equal(changes[name], 0)):
                changes[name] = np.where(np.less(lowest, 0), HARD, changes[name])[()]
    if isinstance(first, Storage) and _differ_in_levels(versions):
        low, high = (_mean(ends, weights) for ends in zip(*(v.final_range() for v in versions)))
        floor, ceiling = (np.ravel(changes[name])[-1] for name in ("min_level", "max_level"))
        # Round-off must not make the limits contradict each other.
        changes["min_final_level"] = float(min(low, high, ceiling))
        changes["max_final_level"] = float(max(high, floor))
    element = first.replace(**changes)
    has_new_curve = isinstance(element, ThermalUnit) and element != first
    return _convex(element) if has_new_curve else element


def _differ_in_levels(stores: Sequence[Storage]) -> bool:
    return len({(s.initial_level, s.min_final_level, s.max_final_level) for s in stores}) > 1


def _by_name(listed: Sequence[Any], merge: Merge) -> tuple[tuple[str, Any], ...]:
    names = dict.fromkeys(name for pairs in listed for name, _ in pairs)
    return tuple((name, merge([dict(pairs).get(name, 0.0) for pairs in listed])) for name in names)


def _convex(unit: Any) -> Any:
    """The mean of two convex curves, point by point, may have its segments out of order."""
    points = np.array(np.broadcast_arrays(*unit.curve_mw, *unit.curve_cost))
    mw, cost = points.reshape(2, len(unit.curve_mw), -1)
    widths, rises = np.diff(mw, axis=0), np.diff(cost, axis=0)
    order = np.argsort(np.divide(rises, widths, np.full(rises.shape, np.inf), where=widths > 0), 0)
    if (order == np.arange(len(order))[:, None]).all():
        return unit
    mw, cost = (
        np.vstack([first, np.take_along_axis(steps, order, 0)]).cumsum(axis=0).squeeze()
        for first, steps in ((mw[0], widths), (cost[0], rises))
    )
    return unit.replace(curve_mw=mw, curve_cost=cost)

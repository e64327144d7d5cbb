"""Several scenarios as one instance: their mean, or all of them end to end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial, reduce
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from scuced.instance.element import HARD, Element
from scuced.instance.instance import KINDS, Instance
from scuced.instance.likeness import AMOUNTS, LEVELS, RAMPS, SWITCHING_COSTS
from scuced.instance.units import Storage, ThermalUnit
from scuced.instance.values import SERIES_KINDS, always
from scuced.numerics.arrays import Floats

Merge = Callable[[Sequence[Any]], Any]  # one series from each scenario's


def mean(instances: Sequence[Instance], weights: Floats) -> Instance:
    def merge(series: Sequence[Any]) -> Any:
        return _mean(series, weights)

    elements = {
        kind: [_mean_element(t, weights) for t in _twins(instances, kind)] for kind in KINDS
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

    def joined(twins: Sequence[Element]) -> Element:
        changes = _merged(twins, merge, weights, SERIES_KINDS)
        if isinstance(twins[0], Storage):
            changes |= {"min_final_level": None, "max_final_level": None}
        return twins[0].replace(**changes)

    kinds = [kind for kind in KINDS if kind != "constraints"]
    return instances[0].replace(
        **{kind: list(map(joined, _twins(instances, kind))) for kind in kinds},
        constraints=(),
        periods=periods * len(instances),
        balance_penalty=merge([instance.balance_penalty for instance in instances]),
    )


def _mean(values: Sequence[Any], weights: Floats) -> Any:
    if len(set(values)) == 1:
        return values[0]
    # A sum in one order, so that a minimum stays under its maximum to the last digit.
    return sum(weight * np.array(value) for weight, value in zip(weights, values)) / sum(weights)


def _twins(instances: Sequence[Instance], kind: str) -> Iterator[Sequence[Element]]:
    """Each element, as every scenario has it."""
    return zip(*(getattr(instance, kind) for instance in instances))


def _merged(
    twins: Sequence[Element], merge: Merge, weights: Floats, series_kinds: Sequence[str]
) -> dict[str, Any]:
    changes = {}
    for field in fields(twins[0]):
        values = [getattr(twin, field.name) for twin in twins]
        if field.type == "Curve":  # a short one repeats its end
            points = range(max(map(len, values)))
            new = tuple(merge([curve[min(n, len(curve) - 1)] for curve in values]) for n in points)
        elif field.type == "Rates":
            new = _by_name(values, merge)
        elif field.type in series_kinds:
            new = merge(values)
        elif field.name in (*SWITCHING_COSTS, *RAMPS, "non_spinning_capacity", "penalty"):
            new = _mean(values, weights)
        elif field.name == "reserves":
            new = tuple(dict.fromkeys(chain(*values)))
        else:
            continue
        changes[field.name] = new
    return changes


def _mean_element(twins: Sequence[Any], weights: Floats) -> Element:
    first = twins[0]
    changes = _merged(twins, partial(_mean, weights=weights), weights, AMOUNTS)
    for name in (field.name for field in fields(first) if field.type == "Flags"):
        likelihood = _mean([getattr(twin, name) for twin in twins], weights)
        changes[name] = np.greater(likelihood, 0.5 + 1e-9)  # a tie is false, in any order
    if "penalty" in changes:
        lowest = reduce(np.minimum, (twin.penalty for twin in twins))
        if np.any(np.less(lowest, 0) & np.greater_equal(changes["penalty"], 0)):
            changes["penalty"] = np.where(np.less(lowest, 0), HARD, changes["penalty"])[()]
    if isinstance(first, Storage) and len(set(map(attrgetter(*LEVELS), twins))) > 1:
        low, high = (_mean(ends, weights) for ends in zip(*(t.final_range() for t in twins)))
        floor, ceiling = (np.ravel(changes[name])[-1] for name in ("min_level", "max_level"))
        changes["initial_level"] = _mean([twin.initial_level for twin in twins], weights)
        # Round-off must not make the limits contradict each other.
        changes["min_final_level"] = float(min(low, high, ceiling))
        changes["max_final_level"] = float(max(high, floor))
    element = first.replace(**changes)
    has_new_curve = isinstance(element, ThermalUnit) and element != first
    return _convex(element) if has_new_curve else element


def _by_name(listed: Sequence[Any], merge: Merge) -> tuple[tuple[str, Any], ...]:
    names = dict.fromkeys(name for pairs in listed for name, _ in pairs)
    return tuple((name, merge([dict(pairs).get(name, 0.0) for pairs in listed])) for name in names)


def _convex(unit: Any) -> Any:
    """The mean of two convex curves, corner by corner, may have its segments out of order."""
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

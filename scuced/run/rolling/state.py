"""What one window hands the next: the fields of each unit's and store's initial state, and what
each constraint has used of its limit, at what price."""

from typing import Any, TypeAlias

import numpy as np

from scuced.instance import Constraint, Instance, Storage, ThermalUnit
from scuced.instance.constraints import PERIOD
from scuced.instance.reserves import SPINNING
from scuced.instance.values import at
from scuced.numerics.arrays import Floats
from scuced.solution import NEGLIGIBLE_MW, Solution

# Kind, name and field, as `cut` takes them. The kind "used" is for `SpanLimits`.
State: TypeAlias = dict[str, dict[str, dict[str, Any]]]

PRICE = "shadow price"  # of a limit, in the last period that was kept
_SOLVER_NOISE = 1e-5  # MW


def state_after(instance: Instance, before: State, first: int, kept: Solution) -> State:
    """`kept` is a schedule from period `first` on, which began in the state `before`."""
    last, spinning = first + len(kept.costs) - 1, _spinning_reserve(instance, kept)
    statuses, outputs = kept.commitment.to_numpy().T, kept.dispatch.to_numpy()[-1].tolist()
    units = {}
    are_out = instance.forced_outages.is_out[:, last].tolist()
    for unit, on, output, is_out in zip(instance.units, statuses, outputs, are_out):
        status = (
            before.get("units", {}).get(unit.name, {}).get("initial_status", unit.initial_status)
        )
        hours = _hours_in_status(unit, status, on, instance.step_hours)
        units[unit.name] = ThermalUnit.starting_off(hours)
        if on[-1] and is_out:
            units[unit.name] |= {"initial_status": hours, "initial_outage": True}
        elif on[-1]:
            running = _running(unit, last, output, spinning.get(unit.name, 0.0))
            units[unit.name] |= running | {"initial_status": hours}
    stores = {store.name: _store_after(store, kept) for store in instance.storage}
    used = {c.name: _used(instance, c, before, first, kept) for c in span_constraints(instance)}
    return {"units": units, "storage": stores, "used": used}


def _store_after(store: Storage, kept: Solution) -> dict[str, Any]:
    state = {"initial_level": max(0.0, kept.level[store.name].iloc[-1])}
    if store.pays_to_switch:
        state["initially_discharging"] = bool(kept.discharge[store.name].iloc[-1] > NEGLIGIBLE_MW)
    return state


def merged(*layers: State) -> State:
    """Later changes overrule earlier ones."""
    changes: State = {}
    for layer in layers:
        for kind, elements in layer.items():
            for name, fields in elements.items():
                changes.setdefault(kind, {}).setdefault(name, {}).update(fields)
    return changes


def span_constraints(instance: Instance) -> list[Constraint]:
    return [constraint for constraint in instance.constraints if constraint.over != PERIOD]


def _used(
    instance: Instance, constraint: Constraint, before: State, first: int, kept: Solution
) -> dict[str, float]:
    """In the span that the next period belongs to."""
    spans = constraint.spans(instance.periods, instance.step_minutes)
    parts = kept.constraint_parts[constraint.name].to_numpy()
    begin = spans.first[spans.first <= first + len(parts)][-1]
    earlier = before.get("used", {}).get(constraint.name, {}).get("in this span", 0.0)
    return {
        "in this span": earlier * (begin < first) + parts[max(0, begin - first) :].sum(),
        PRICE: kept.constraint_prices[constraint.name].iloc[-1] * (begin < first + len(parts)),
    }


def unknown_state(instance: Instance, levels: Floats) -> State:
    """For a stretch whose past is not solved yet: every unit is free."""
    stores = zip(instance.names("storage"), levels.tolist())
    return {
        "units": dict.fromkeys(instance.names("units"), ThermalUnit.unknown_past()),
        "storage": {
            name: {"initial_level": level, "initially_discharging": None} for name, level in stores
        },
    }


def _hours_in_status(unit: ThermalUnit, status: float | None, on: Floats, step: float) -> float:
    if len(switches := np.flatnonzero(on != on[-1])):
        return float(len(on) - 1 - switches[-1]) * step
    if status is None:  # as good as for ever
        earlier = max(unit.min_uptime, unit.min_downtime, unit.startup_delays[-1])
    else:
        earlier = abs(status) if (status > 0) == on[-1] else 0.0
    return earlier + len(on) * step


def _running(unit: ThermalUnit, period: int, output: float, reserve: float) -> dict[str, float]:
    """A unit that was about to stop must still be able to, whatever the solver's last digits."""
    minimum = at(unit.curve_mw[0], period)
    for edge in (minimum + unit.ramp_down, unit.shutdown_limit):
        if 0 < output - edge < _SOLVER_NOISE:
            output = edge
    if 0 < output + reserve - unit.shutdown_limit < 2 * _SOLVER_NOISE:
        reserve = unit.shutdown_limit - output
    return {
        "initial_power": output,
        "initial_reserve": max(0.0, reserve),
        "initial_minimum": minimum,
    }


def _spinning_reserve(instance: Instance, kept: Solution) -> dict[str, float]:
    """In the last period, by holder."""
    kinds = {product.name: product.kind for product in instance.reserve_products}
    held: dict[str, float] = {}
    for (product, holder), mw in zip(kept.reserve.columns, kept.reserve.to_numpy()[-1].tolist()):
        held[holder] = held.get(holder, 0.0) + mw * (kinds[product] == SPINNING)
    return held

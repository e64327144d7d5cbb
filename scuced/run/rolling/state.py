"""The boundary conditions of a window.

It begins in the state that the last window left: the initial conditions of each thermal unit and
storage unit, and what each constraint has used of its limit, at what price. It ends with a target
for each storage unit.
"""

from typing import Any, TypeAlias

import numpy as np

from scuced.instance import Constraint, Instance, Storage, ThermalUnit
from scuced.instance.constraints import PERIOD
from scuced.instance.element import Role
from scuced.instance.reserves import SPINNING
from scuced.instance.values import at
from scuced.numerics.arrays import Floats
from scuced.solution import NEGLIGIBLE_MW, Solution

# Kind, name and field, as `cut` takes them. The kind "used" is for `SpanLimits`.
State: TypeAlias = dict[str, dict[str, dict[str, Any]]]

_AMOUNT = "in this span"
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
    state = Storage.defaults(Role.INITIAL_STATE)  # nothing is left of the horizon's own
    state["initial_level"] = max(0.0, kept.level[store.name].iloc[-1])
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


def used_so_far(state: State, constraint: str) -> float:
    """Of its limit, in the current span."""
    return state.get("used", {}).get(constraint, {}).get(_AMOUNT, 0.0)


def span_constraints(instance: Instance) -> list[Constraint]:
    return [constraint for constraint in instance.constraints if constraint.over != PERIOD]


def _used(
    instance: Instance, constraint: Constraint, before: State, first: int, kept: Solution
) -> dict[str, float]:
    """In the span that the next period belongs to."""
    spans = constraint.spans(instance.periods, instance.step_minutes)
    parts = kept.constraint_parts[constraint.name].to_numpy()
    begin = spans.first[spans.first <= first + len(parts)][-1]
    earlier = used_so_far(before, constraint.name) if begin < first else 0.0
    is_new_span = begin >= first + len(parts)
    return {
        _AMOUNT: earlier + parts[max(0, begin - first) :].sum(),
        PRICE: 0.0 if is_new_span else kept.constraint_prices[constraint.name].iloc[-1],
    }


def _hours_in_status(unit: ThermalUnit, status: float | None, on: Floats, step: float) -> float:
    if len(switches := np.flatnonzero(on != on[-1])):
        return float(len(on) - 1 - switches[-1]) * step
    if status is None:  # long enough for every rule to be met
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
        if kinds[product] == SPINNING:
            held[holder] = held.get(holder, 0.0) + mw
    return held


class StorageTargets:
    """What each storage unit must hold at the end of a window, which would otherwise empty it.

    Each array is storage unit × period, and is the level after that period. The `target` is a line
    from the initial level to the last that is asked for, or else back to the initial one.
    Outside `lower` and `upper`, a later limit could not be met.
    """

    def __init__(self, instance: Instance) -> None:
        self._stores, hours = instance.storage, instance.step_hours

        def of_stores(name: str) -> Floats:
            return instance.series(self._stores, name)

        self._retention = 1 - of_stores("loss")
        charged = of_stores("max_charge") * of_stores("charge_efficiency")
        self._most_in = hours * (charged + of_stores("inflow"))
        most_out = hours * of_stores("max_discharge") / of_stores("discharge_efficiency")
        self._capacity = of_stores("max_level")

        low, high = of_stores("min_level"), of_stores("max_level")
        for row, store in enumerate(self._stores):
            low[row, -1], high[row, -1] = store.final_range()
        for period in range(instance.periods - 1, 0, -1) if self._stores else ():
            retention = np.maximum(self._retention[:, period], 1e-9)
            least_before = (low[:, period] - self._most_in[:, period]) / retention
            most_before = (high[:, period] + most_out[:, period]) / retention
            limits = low[:, period - 1].copy(), high[:, period - 1].copy()
            low[:, period - 1], high[:, period - 1] = np.clip([least_before, most_before], *limits)
        self.lower, self.upper = low, high

        first = of_stores("initial_level")[:, :1]
        last = of_stores("min_final_level")[:, :1]
        last = np.clip(np.where(np.isnan(last), first, last), low[:, -1:], high[:, -1:])
        share = np.arange(1, instance.periods + 1) / instance.periods
        self.target = np.clip(first + share * (last - first), low, high)

    def at_the_end(self, first: int, stop: int, state: State, with_targets: bool) -> State:
        """The changes that bound each last level of `first:stop`. `with_targets`, each must also be
        as near its target as it can. The horizon's end has only the input's own limits."""
        if stop == self.target.shape[1]:
            return {}
        before = state.get("storage", {})
        least, most = self.lower[:, stop - 1], self.upper[:, stop - 1]
        if with_targets:
            levels = [
                before.get(s.name, {}).get("initial_level", s.initial_level) for s in self._stores
            ]
            reachable = np.array(levels)
            for period in range(first, stop):
                reachable = reachable * self._retention[:, period] + self._most_in[:, period]
                reachable = np.minimum(reachable, self._capacity[:, period])
            least = np.maximum(least, np.minimum(self.target[:, stop - 1], reachable))
        bounds = {
            store.name: {"min_final_level": min(low, high), "max_final_level": high}
            for store, low, high in zip(self._stores, least.tolist(), most.tolist())
        }
        return {"storage": bounds}

"""PyPSA's generators and storage units. Its times are in snapshots, and its ramps per unit."""

import math
from typing import Any

import numpy as np

from scuced.formats.systems.pypsa.components import Component, Components
from scuced.formats.systems.pypsa.constraints import Limits
from scuced.instance import ProfiledUnit, Storage, ThermalUnit
from scuced.numerics.arrays import Floats

_RAMPS = {"up": ("start_up", "startup_limit"), "down": ("shut_down", "shutdown_limit")}


def generators(
    given: Components, hours: float, limits: Limits
) -> tuple[list[ThermalUnit], list[ProfiledUnit]]:
    """One that is not committable must run, so that it can move up after an outage. It is profiled
    only if its limits vary, and it has neither ramps nor a quadratic cost."""
    thermal, profiled = [], []
    for generator in given:
        low, high = generator.limits()
        price = generator.series("marginal_cost") * hours
        burns = {"fuel": generator.carrier or None, "emissions": limits.emissions(generator)}
        quadratic = generator.constant("marginal_cost_quadratic") * hours
        ramps = _ramps(generator, low, high)
        if (np.ptp(low) or np.ptp(high)) and not (generator.committable or ramps or quadratic):
            farm = burns | {"capacity": generator.size}
            profiled.append(
                generator.becomes(ProfiledUnit, generator.bus, price, high, low, **farm)
            )
            continue
        fields: dict[str, Any] = {"must_run": True, "initial_status": hours}
        stand_by: Any = 0.0
        if generator.committable:
            fields, stand_by = _commitment(generator, hours), generator.series("stand_by_cost")
            if (is_off := high < low).any():
                fields["fixed_status"], high = (
                    np.where(is_off, False, np.array(None)),
                    np.maximum(low, high),
                )
        if fields["initial_status"] > 0 and ramps:
            power = float(generator.p_init or 0) if generator.p_init != "" else math.nan
            fields |= {"free_first_ramp": True} if math.isnan(power) else {"initial_power": power}
        costs = tuple(stand_by * hours + price * mw for mw in (low, high))
        fields |= ramps | burns | {"quadratic_cost": quadratic}
        thermal.append(generator.becomes(ThermalUnit, generator.bus, (low, high), costs, **fields))
    return thermal, profiled


def _commitment(generator: Component, hours: float) -> dict[str, Any]:
    if not np.isnan(generator.series("p_set")).all():
        raise generator.refusal("p_set", "is not modelled for a committable generator")
    if generator.down_time_before > 0 or generator.up_time_before <= 0:
        # With neither time, it has always been off.
        periods_off = generator.down_time_before or max(generator.min_down_time, 1)
        state = ThermalUnit.starting_off(periods_off * hours)
    else:
        state = {"initial_status": generator.up_time_before * hours}
    return state | {
        "startup_costs": (generator.constant("start_up_cost"),),
        "startup_delays": (hours,),
        "shutdown_cost": generator.constant("shut_down_cost"),
        "min_uptime": generator.min_up_time * hours,
        "min_downtime": generator.min_down_time * hours,
    }


def _ramps(generator: Component, low: Any, high: Any) -> dict[str, float]:
    """Our ramps hold at a start and a stop too, above the minimum. PyPSA's do not, so the two agree
    only where the start-up and shut-down limits are no wider than that."""
    fields = {}
    for direction, (switch, field) in _RAMPS.items():
        names = f"ramp_limit_{direction}", f"ramp_limit_{switch}"
        ramp, at_switch = map(generator.constant, names)
        if math.isnan(ramp) and (math.isnan(at_switch) or not generator.committable):
            continue
        ramp, at_switch = np.nan_to_num([ramp, at_switch], nan=1.0) * generator.size
        if np.ptp(low) or generator.p_nom == math.inf:
            least = min(low.min(), 0) if generator.committable else low.min()
            if ramp < high.max() - least and generator.p_nom < math.inf:
                raise generator.refusal("p_min_pu", "cannot vary in time beside a ramp limit")
            if generator.committable and at_switch < high.max():
                fields[field] = at_switch
            continue  # the ramp cannot bind
        fields[f"ramp_{direction}"] = ramp
        if generator.committable:
            fields[field] = at_switch
            if at_switch > low[0] + ramp + 1e-9:
                most = f"p_min_pu + {names[0]}, which is {(low[0] + ramp) / generator.p_nom:g}"
                raise generator.refusal(names[1], f"is modelled only up to {most}; unset, it is 1")
    return fields


def storage_units(given: Components, hours: float) -> tuple[Storage, ...]:
    stores = []
    for store in given:
        kept = (1 - store.series("standing_loss")) ** hours
        if not kept[0] > 0:
            raise store.refusal("standing_loss", "must be under 1")
        most_in, most_out = (store.times(store.size, f"p_{end}_pu") for end in ("min", "max"))
        most_in, inflow = -most_in + 0.0, store.series("inflow")
        first_level = store.state_of_charge_initial / kept[0]  # PyPSA's loses nothing yet
        if math.isinf(most := store.max_hours * store.p_nom if store.p_nom else 0.0):
            most = first_level + hours * (most_in + inflow).sum()
        fields: dict[str, Any] = {
            "max_level": most,
            "max_charge": most_in,
            "max_discharge": most_out,
            "discharge_cost": store.series("marginal_cost") * hours,
            "charge_efficiency": _efficiency(store, "efficiency_store", most_in),
            "discharge_efficiency": _efficiency(store, "efficiency_dispatch", most_out),
            "loss": 1 - kept,
            "initial_level": first_level,
            "inflow": inflow,
            # PyPSA has no modes, and asks nothing of the last level.
            "simultaneous": True,
            "min_final_level": None,
        }
        stores.append(store.becomes(Storage, store.bus, **fields, fuel=store.carrier or None))
    return tuple(stores)


def _efficiency(store: Component, attribute: str, most: Floats) -> Floats:
    """A reservoir that cannot pump is often given an efficiency of 0, which does no harm."""
    efficiency = store.series(attribute)
    return np.where((efficiency == 0) & (most == 0), 1.0, efficiency)

"""PyPSA's generators and storage units, and the limits on their energy and emissions.

Its times are in snapshots, and its ramps per unit.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import unknown
from scuced.formats.systems.pypsa.components import Component, Components
from scuced.instance import Constraint, ProfiledUnit, Storage, ThermalUnit
from scuced.instance.constraints import HORIZON
from scuced.messages import log
from scuced.numerics.arrays import Floats

_CO2 = "co2_emissions"
_SENSES = {"<=": ["upper_limit"], ">=": ["lower_limit"], "==": ["lower_limit", "upper_limit"]}
_ENERGY, _OUTPUT = "primary_energy", "operational_limit"

_RAMPS = {"up": ("start_up", "startup_limit"), "down": ("shut_down", "shutdown_limit")}


class GlobalConstraints:
    """Its global constraints, with the carriers that they speak of."""

    def __init__(self, limits: Components, source: str) -> None:
        self._limits, self._source, carriers = list(limits), source, limits.network.carriers
        self._per_mwh_burnt = {_CO2: carriers[_CO2].fillna(0.0).to_dict()}
        for limit in self._limits:
            if limit.type not in (_ENERGY, _OUTPUT):
                raise limit.refusal("type", f'"{limit.type}" is not modelled')
            if limit.sense not in _SENSES:
                raise limit.refusal("sense", f"is one of {', '.join(_SENSES)}")
            if limit.type == _ENERGY:
                self._per_mwh_burnt[limit.carrier_attribute] = _rates(limit, carriers)

    def emissions(self, generator: Component) -> dict[str, Any]:
        rates = {
            a: by_carrier.get(generator.carrier) for a, by_carrier in self._per_mwh_burnt.items()
        }
        if not any(rates.values()):
            return {}
        is_idle = ~np.any(generator.limits(), axis=0)
        efficiency = generator.raw_series("efficiency")
        if not ((efficiency > 0) | is_idle).all():
            raise generator.refusal("efficiency", "must be above 0, since its carrier emits")
        efficiency = np.where(efficiency > 0, efficiency, 1.0)
        return {_pollutant(a): rate / efficiency for a, rate in rates.items() if rate}

    def emitting(self, stores: Components) -> dict[str, list[str]]:
        """Their names, by pollutant."""
        found = {
            _pollutant(attribute): [store.name for store in stores if rates.get(store.carrier)]
            for attribute, rates in self._per_mwh_burnt.items()
        }
        return {pollutant: names for pollutant, names in found.items() if names}

    def constraints(self, generators: Components, stores: Components) -> Iterator[Constraint]:
        for limit in self._limits:
            attribute, terms = limit.carrier_attribute, dict[str, dict[str, float]]()
            weights = self._per_mwh_burnt[attribute] if limit.type == _ENERGY else {attribute: 1}
            if names := [unit.name for unit in generators if weights.get(unit.carrier)]:
                by_rate = {"emissions": {_pollutant(attribute): 1.0}}
                terms = by_rate if limit.type == _ENERGY else {"output": dict.fromkeys(names, 1.0)}
            for store in (store for store in stores if weights.get(store.carrier)):
                for kind, weight in _drawn_down(store, limit).items():
                    terms.setdefault(kind, {})[store.name] = weight * weights[store.carrier]
            sides = dict.fromkeys(_SENSES[limit.sense], limit.constant)
            if terms:
                yield limit.becomes(Constraint, terms, HORIZON, **sides)
            elif sides.get("lower_limit", 0) > 0 or sides.get("upper_limit", 0) < 0:
                raise limit.refusal(
                    "constant", f'cannot be met, as no unit counts for "{attribute}"'
                )
            else:
                message = '%s: GlobalConstraint "%s" counts no unit, so it always holds'
                log.warning(message, self._source, limit.name)
        yield from filter(None, map(_energy_limit, generators))


def _pollutant(attribute: str) -> str:
    return "CO2" if attribute == _CO2 else attribute


def _rates(limit: Component, carriers: pd.DataFrame) -> dict[str, float]:
    if (attribute := limit.carrier_attribute) not in carriers:
        cause = unknown("attribute of the carriers", attribute, carriers.columns)
        raise limit.refusal("carrier_attribute", str(cause))
    given = carriers[attribute].replace("", None)
    if ((rates := pd.to_numeric(given, errors="coerce")).isna() & given.notna()).any():
        raise limit.refusal("carrier_attribute", f"the carriers' {attribute} is not a number")
    return dict(rates.fillna(0.0))


def _drawn_down(store: Component, limit: Component) -> dict[str, float]:
    """PyPSA counts a storage unit's first level less its last."""
    for attribute in ("inflow", "standing_loss"):
        if store.series(attribute).any():
            cause = f'is not modelled in a store that GlobalConstraint "{limit.name}" counts'
            raise store.refusal(attribute, cause)
    gained, delivered = map(store.scalar, ("efficiency_store", "efficiency_dispatch"))
    return {"charge": -gained, "discharge": 1 / (delivered or 1)}


def _energy_limit(generator: Component) -> Constraint | None:
    ends = np.array([generator.e_sum_min, generator.e_sum_max], dtype=float)
    least, most = np.where(np.isnan(ends), [-math.inf, math.inf], ends).tolist()
    if (least, most) == (-math.inf, math.inf):
        return None
    if not least <= most or least == math.inf or most == -math.inf:
        raise generator.refusal("e_sum_min", "is above e_sum_max, or cannot be met")
    terms: Any = {"output": {generator.name: 1}}
    return Constraint(f"energy of {generator.name}", terms, HORIZON, most, least)


def generators(
    given: Components, hours: float, limits: GlobalConstraints
) -> tuple[list[ThermalUnit], list[ProfiledUnit]]:
    """One that is not committable must run, so that it can move up after an outage. It is profiled
    only if its limits vary, and it has neither ramps nor a quadratic cost."""
    thermal, profiled = [], []
    for generator in given:
        low, high = generator.limits()
        price = generator.series("marginal_cost") * hours
        fuel = {"fuel": generator.carrier or None, "emissions": limits.emissions(generator)}
        quadratic = generator.scalar("marginal_cost_quadratic") * hours
        ramps = _ramps(generator, low, high)
        if (np.ptp(low) or np.ptp(high)) and not (generator.committable or ramps or quadratic):
            farm = generator.bus, price, high, low
            profiled.append(generator.becomes(ProfiledUnit, *farm, capacity=generator.size, **fuel))
            continue
        fields: dict[str, Any] = {"must_run": True, "initial_status": hours}
        stand_by: Any = 0.0
        if generator.committable:
            fields, stand_by = _commitment(generator, hours), generator.series("stand_by_cost")
            if (is_off := high < low).any():
                fields["fixed_status"] = np.where(is_off, False, np.array(None))
                high = np.maximum(low, high)
        if fields["initial_status"] > 0 and ramps:
            power = float(generator.p_init or 0) if generator.p_init != "" else math.nan
            fields |= {"free_first_ramp": True} if math.isnan(power) else {"initial_power": power}
        costs = tuple(stand_by * hours + price * mw for mw in (low, high))
        fields |= ramps | fuel | {"quadratic_cost": quadratic}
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
        "startup_costs": (generator.scalar("start_up_cost"),),
        "startup_delays": (hours,),
        "shutdown_cost": generator.scalar("shut_down_cost"),
        "min_uptime": generator.min_up_time * hours,
        "min_downtime": generator.min_down_time * hours,
    }


def _ramps(generator: Component, low: Any, high: Any) -> dict[str, float]:
    """Our ramps hold at a start and a stop too, above the minimum. PyPSA's do not, so the two agree
    only where the start-up and shut-down limits are no wider than that."""
    fields = {}
    for direction, (switch, field) in _RAMPS.items():
        names = f"ramp_limit_{direction}", f"ramp_limit_{switch}"
        ramp, at_switch = map(generator.scalar, names)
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

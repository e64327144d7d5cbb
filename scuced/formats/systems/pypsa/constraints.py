"""PyPSA's carriers as emission rates, and its limits on energy and emissions as constraints."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import unknown
from scuced.formats.systems.pypsa.components import Component, Components
from scuced.instance import Constraint
from scuced.instance.constraints import HORIZON
from scuced.messages import log

_CO2 = "co2_emissions"
_SENSES = {"<=": ["upper_limit"], ">=": ["lower_limit"], "==": ["lower_limit", "upper_limit"]}
_ENERGY, _OUTPUT = "primary_energy", "operational_limit"


class Limits:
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
            sides = dict.fromkeys(_SENSES[limit.sense], limit.value("constant"))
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
    """PyPSA counts a store's first level less its last."""
    for attribute in ("inflow", "standing_loss"):
        if store.series(attribute).any():
            cause = f'is not modelled in a store that GlobalConstraint "{limit.name}" counts'
            raise store.refusal(attribute, cause)
    gained, delivered = map(store.constant, ("efficiency_store", "efficiency_dispatch"))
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

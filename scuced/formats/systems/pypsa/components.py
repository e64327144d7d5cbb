"""The components of a PyPSA network, whose faults are told in PyPSA's own words."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, unknown
from scuced.instance.element import FieldError, Made
from scuced.numerics.arrays import Floats

_FAR_MORE = 10  # times all the load and every finite size: what stands in for an infinite size
_HUGE = 1e5  # MW: a generator or link of this size may be meant to have no limit
_LARGEST_COST = 1e9  # an hour: a huge generator, such as one that sheds load, is cut down to this
# By the start of our field's name.
_ATTRIBUTES = {
    "curve_mw": "p_nom × p_min_pu to p_max_pu",
    "curve_cost": "marginal_cost × p_nom",
    "cost": "marginal_cost",
    "discharge_cost": "marginal_cost",
    "quadratic_cost": "marginal_cost_quadratic",
    "min_uptime": "min_up_time",
    "min_downtime": "min_down_time",
    "min_level": "max_hours",
    "max_level": "max_hours",
    "max_final_level": "max_hours",
    "min_charge": "p_nom × p_min_pu",
    "max_charge": "p_nom × p_min_pu",
    "min_discharge": "p_nom × p_max_pu",
    "min_": "p_nom × p_min_pu",
    "max_": "p_nom × p_max_pu",
    "startup_costs": "start_up_cost",
    "shutdown_cost": "shut_down_cost",
    "startup_limit": "ramp_limit_start_up",
    "shutdown_limit": "ramp_limit_shut_down",
    "ramp_up": "ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "initial_power": "p_init",
    "initial_level": "state_of_charge_initial",
    "charge_efficiency": "efficiency_store",
    "discharge_efficiency": "efficiency_dispatch",
    "loss": "standing_loss",
    "susceptance": "x",
    "normal_limit": "s_nom × s_max_pu",
    "target": "bus1",
    "upper_limit": "constant",
    "lower_limit": "constant",
    "emissions": "carrier",
}


def active(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["active"]] if "active" in table else table


class Components:
    """Those of one kind that are active. If any has the name of one of the kind `unlike`, all get
    their kind in front."""

    def __init__(self, network: Any, kind: str, unlike: str | None, has_files: bool) -> None:
        self.kind, self.periods, self.network = kind, len(network.snapshots), network
        self.own = network.components[kind]
        self.static, self.has_files = active(self.own.static), has_files
        taken = network.components[unlike].static.index if unlike else []
        self.prefix = f"{kind} " if self.static.index.isin(taken).any() else ""
        for key in self.static.index[self.static.index.duplicated()]:
            raise Component(self, key, {}).refusal("name", "is given twice")
        buses = network.buses.index
        ends = () if kind == "GlobalConstraint" else ("bus", "bus0", "bus1")
        for end in self.static.columns.intersection(ends):
            for key, bus in self.static[end][~self.static[end].isin(buses)].items():
                raise Component(self, key, {}).refusal(end, str(unknown("bus", bus, buses)))

    def __iter__(self) -> Iterator["Component"]:
        return (Component(self, key, row) for key, row in self.static.to_dict("index").items())

    @cached_property
    def unlimited(self) -> float:
        """So many MW that no schedule could use them."""
        network, dense = self.network, self.network.get_switchable_as_dense
        generators, links, stores = (
            active(table)["p_nom"]
            for table in (network.generators, network.links, network.storage_units)
        )
        slack = _never_in_full(network, generators.index[generators >= _HUGE])
        sizes = pd.concat([generators.drop(slack), links[links < _HUGE], stores])
        fixed = sum(
            dense(kind, "p_set").abs().sum(axis=1).max() for kind in ("Load", "Generator", "Link")
        )
        return _FAR_MORE * float(1 + fixed + sizes[np.isfinite(sizes)].sum())


def _never_in_full(network: Any, huge: pd.Index) -> pd.Index:
    """Those of the huge generators that only the rest of the network can call on. The others must
    run, or are paid to produce, or gain by trading with each other."""
    low, high, price = (
        network.get_switchable_as_dense("Generator", attribute)[huge].to_numpy(float)
        for attribute in ("p_min_pu", "p_max_pu", "marginal_cost")
    )
    sells = (high > 0) & (price < price[low < 0].max(initial=0.0))
    buys = (low < 0) & (price > price[high > 0].min(initial=np.inf))
    return huge[~((low > 0) | (high < 0) | sells | buys).any(axis=0)]


class Component:
    """Its static attributes read as in PyPSA: `generator.p_nom`."""

    def __init__(self, among: Components, key: Any, row: dict[str, Any]) -> None:
        self._among, self._row = among, row
        self.kind, self.key, self.name = among.kind, key, f"{among.prefix}{key}"

    def __getattr__(self, attribute: str) -> Any:
        return self._row[attribute]

    def refusal(self, attribute: str, cause: str) -> InputError:
        series = f"-{attribute}" if self.varies(attribute) else ""
        file = f"{self._among.own.list_name}{series}.csv: " * self._among.has_files
        return InputError(f'{file}{self.kind} "{self.key}": {attribute}: {cause}')

    def becomes(self, kind: type[Made], *arguments: Any, **fields: Any) -> Made:
        try:
            return kind(self.name, *arguments, **fields).checked()
        except FieldError as error:
            theirs = (name for ours, name in _ATTRIBUTES.items() if error.field.startswith(ours))
            raise self.refusal(next(theirs, error.field), error.cause) from None

    def varies(self, attribute: str) -> bool:
        own = self._among.own
        return self.key in own.dynamic.get(attribute, ()) and own.defaults["varying"].get(attribute)

    def value(self, attribute: str) -> Any:
        """For one that has the name of a method here."""
        return self._row[attribute]

    def raw_series(self, attribute: str) -> Floats:
        among = self._among
        if not self.varies(attribute):
            return np.full(among.periods, self._row[attribute], dtype=float)
        given = among.own.dynamic[attribute][self.key]
        return given.reindex(among.network.snapshots).to_numpy(float)

    def series(self, attribute: str) -> Floats:
        """NaN only where that is PyPSA's default."""
        among, values = self._among, self.raw_series(attribute)
        for period in np.flatnonzero(~np.isfinite(values))[:1]:
            if not (np.isnan(values[period]) and pd.isna(among.own.defaults["default"][attribute])):
                raise self.refusal(attribute, f"is empty or infinite in snapshot {period + 1}")
        return values

    def constant(self, attribute: str) -> float:
        if len(values := np.unique(self.series(attribute))) > 1:
            raise self.refusal(attribute, "cannot vary in time")
        return float(values[0])

    @property
    def size(self) -> float:
        """`p_nom`, as a finite number."""
        return self._among.unlimited if self.p_nom == np.inf else float(self.p_nom)

    def times(self, size: float, share: str) -> Any:
        """A share of 0 is nothing, even of an infinite size."""
        shares = self.series(share)
        return np.where(shares == 0, 0.0, size) * shares

    def limits(self) -> tuple[Any, Any]:
        """The least and most MW in each period, which `p_set` may fix."""
        low, high = (self.times(self.size, f"p_{end}_pu") for end in ("min", "max"))
        if self.p_nom == np.inf and ((low > 0).any() or self._row.get("committable")):
            raise self.refusal("p_nom", "cannot be infinite beside a minimum or a commitment")
        if self.kind == "Generator" and self.p_nom >= _HUGE:
            price = max(abs(self.series("marginal_cost")).max(), 1.0)
            most = max(self._among.unlimited, _LARGEST_COST / price)
            low, high = np.clip([low, high], -most, most)
        fixed = self.series("p_set")
        if (fixed < low - 1e-6).any() or (fixed > high + 1e-6).any():
            raise self.refusal("p_set", "lies outside its limits")
        return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)

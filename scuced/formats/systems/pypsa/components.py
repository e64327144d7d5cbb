"""The components of a PyPSA network, whose faults are told in PyPSA's own words.

Each attribute is converted, harmless, refused, or named in a warning.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, quoted, unknown
from scuced.formats.ledger import tell_of_unused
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

_POWER = "p_nom p_min_pu p_max_pu marginal_cost"
_BRANCH = "bus0 bus1 x r g b s_nom s_max_pu length num_parallel"
_CONVERTED = {
    "Bus": "v_nom",
    "Load": "bus p_set sign",
    "Generator": f"""bus {_POWER} p_set p_init marginal_cost_quadratic committable start_up_cost
        shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before
        ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down
        e_sum_min e_sum_max""",
    "StorageUnit": f"""bus {_POWER} max_hours state_of_charge_initial efficiency_store
        efficiency_dispatch standing_loss inflow""",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
    "Link": f"bus0 bus1 {_POWER} p_set efficiency",
    "GlobalConstraint": "bus carrier_attribute sense constant",
}
# Labels, coordinates, and what only power flows or investment use. An attribute that ends in a
# digit is of a link's further port, which is refused by its bus.
_HARMLESS = re.compile(
    r"name|type|carrier|active|control|unit|location|[xy]|v_mag_pu_\w+|v_ang_min|q_set|weight"
    r"|efficiency|length|terrain_factor|\w_nom_(min|max|set)|build_year|lifetime|discount_rate"
    r"|(capital|overnight|fom)_cost|\w+_per_period|maintenance_\w+|cyclic_delay|.*\d"
)
_DERIVED = ("v_nom", "carrier")  # which a solve adds to branches
_HARMLESS_KINDS = (
    "Carrier",
    "LineType",
    "TransformerType",
    "Shape",
    "SubNetwork",
    "ShuntImpedance",
)
_REMEDIES = {
    "p_nom_extendable": "solve the expansion first, then call n.optimize.fix_optimal_capacities()",
    "s_nom_extendable": "solve the expansion first, then call n.optimize.fix_optimal_capacities()",
    "cyclic_state_of_charge": "switch it off, and give state_of_charge_initial",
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
        repeated = self.static.index[self.static.index.duplicated()]
        if len(repeated):
            raise Component(self, repeated[0], {}).refusal("name", "is given twice")
        buses = network.buses.index
        ends = () if kind == "GlobalConstraint" else ("bus", "bus0", "bus1")
        for end in self.static.columns.intersection(ends):
            missing = self.static[end][~self.static[end].isin(buses)]
            if len(missing):
                key, bus = missing.index[0], missing.iloc[0]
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
        file = f"{self._among.own.list_name}{series}.csv: " if self._among.has_files else ""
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

    def raw_series(self, attribute: str) -> Floats:
        among = self._among
        if not self.varies(attribute):
            return np.full(among.periods, self._row[attribute], dtype=float)
        given = among.own.dynamic[attribute][self.key]
        return given.reindex(among.network.snapshots).to_numpy(float)

    def series(self, attribute: str) -> Floats:
        """NaN only where that is PyPSA's default."""
        among, values = self._among, self.raw_series(attribute)
        if not np.isfinite(values).all():
            period = np.flatnonzero(~np.isfinite(values))[0]
            if not (np.isnan(values[period]) and pd.isna(among.own.defaults["default"][attribute])):
                raise self.refusal(attribute, f"is empty or infinite in snapshot {period + 1}")
        return values

    def scalar(self, attribute: str) -> float:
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


def account_for_the_rest(network: Any, name: str, has_files: bool) -> None:
    for flag in ("has_investment_periods", "has_scenarios"):
        if getattr(network, flag):
            raise InputError(f"its {flag.removeprefix('has_').replace('_', ' ')} are not modelled")
    faults = [
        f"{component.list_name}.csv: {fault}" if has_files else fault
        for component in network.components
        for fault in _faults(component)
    ]
    if faults:
        raise InputError("; ".join(faults))
    for component in network.components:
        if component.name in _CONVERTED and not component.static.empty:
            table = f"{component.list_name}.csv" if has_files else component.list_name
            _tell_of_unused_attributes(component, f"{name}: {table}")


def _tell_of_unused_attributes(component: Any, source: str) -> None:
    """PyPSA keeps the columns and series that it does not know, and does not use them."""
    known, static = component.defaults, component.static
    tell_of_unused(source, "column", map(str, static.columns), [*known.index, *_DERIVED])
    series = {name: table for name, table in component.dynamic.items() if not table.empty}
    tell_of_unused(source, "series", series, known.index[known["varying"]])
    for attribute in filter(series.__contains__, _CONVERTED[component.name].split()):
        tell_of_unused(f"{source}: {attribute}", "column", series[attribute], static.index)


def _faults(component: Any) -> Iterator[str]:
    kind, table = component.name, active(component.static)
    if kind in _HARMLESS_KINDS or table.empty:
        return
    if kind not in _CONVERTED:
        yield f"{kind} {quoted(table.index, 5)}: a {kind} is not modelled"
        return
    for attribute, curves in getattr(component, "piecewise", {}).items():
        if not curves.empty:
            yield f"{kind}: a piecewise {attribute} is not modelled"
    for attribute in table.filter(regex=r"^bus([2-9]|\d\d+)$"):
        if len(names := table.index[table[attribute].fillna("") != ""]):
            yield f"{kind} {quoted(names, 5)}: {attribute} is not modelled"
    inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
    for attribute, default in inputs["default"].items():
        if attribute in _CONVERTED[kind].split() or _HARMLESS.fullmatch(attribute):
            continue
        if len(names := _with_another_value(component, table, attribute, default)):
            remedy = f" ({_REMEDIES[attribute]})" if attribute in _REMEDIES else ""
            yield f"{kind} {quoted(names, 5)}: {attribute} is not modelled{remedy}"


def _with_another_value(component: Any, table: pd.DataFrame, attribute: str, default: Any) -> Any:
    def differs(values: Any) -> Any:
        return values.notna() & (values != default) & (values != "")

    names = table.index[differs(table[attribute])] if attribute in table else table.index[:0]
    if (series := component.dynamic.get(attribute)) is not None and not series.empty:
        names = names.union(series.columns[differs(series).any()].intersection(table.index))
    return names

"""The components of a PyPSA network, and the refusal of every attribute that is not converted."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuced.arrays import Floats
from scuced.errors import InputError, some

_POWER = "p_nom p_min_pu p_max_pu marginal_cost"
_BRANCH = "bus0 bus1 x r g b s_nom s_max_pu length num_parallel"
_CONVERTED = {
    "Bus": "v_nom",
    "Load": "bus p_set sign",
    "Generator": f"""bus {_POWER} p_set p_init marginal_cost_quadratic committable start_up_cost
        shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before
        ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down""",
    "StorageUnit": f"""bus {_POWER} max_hours state_of_charge_initial efficiency_store
        efficiency_dispatch standing_loss inflow""",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
    "Link": f"bus0 bus1 {_POWER} p_set efficiency",
}
# Labels, and what only power flows, investment or global constraints use.
_HARMLESS = re.compile(
    r"name|type|carrier|active|control|unit|location|[xy]|v_mag_pu_\w+|v_ang_min|q_set|weight"
    r"|efficiency|length|terrain_factor|\w_nom_(min|max|set)|build_year|lifetime|discount_rate"
    r"|(capital|overnight|fom)_cost|\w+_per_period|maintenance_\w+|cyclic_delay\d*"
)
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


def refuse_the_rest(network: Any) -> None:
    for flag in ("has_investment_periods", "has_scenarios"):
        if getattr(network, flag):
            raise InputError(f"its {flag.removeprefix('has_').replace('_', ' ')} are not modelled")
    faults = [fault for component in network.components for fault in _faults(component)]
    if faults:
        raise InputError("; ".join(faults))


def _faults(component: Any) -> Iterator[str]:
    kind, table = component.name, _active(component.static)
    if kind in _HARMLESS_KINDS or table.empty:
        return
    if kind not in _CONVERTED:
        yield f"{kind} {_listed(table.index)}: a {kind} is not modelled"
        return
    for attribute, curves in getattr(component, "piecewise", {}).items():
        if not curves.empty:
            yield f"{kind}: a piecewise {attribute} is not modelled"
    for attribute in table.filter(regex=r"^bus([2-9]|\d\d+)$"):
        if len(names := table.index[table[attribute].fillna("") != ""]):
            yield f"{kind} {_listed(names)}: {attribute} is not modelled"
    inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
    for attribute, default in inputs["default"].items():
        is_of_another_port = re.search(r"\d$", attribute)
        if (
            attribute in _CONVERTED[kind].split()
            or _HARMLESS.fullmatch(attribute)
            or is_of_another_port
        ):
            continue
        if len(names := _with_another_value(component, table, attribute, default)):
            remedy = f" ({_REMEDIES[attribute]})" if attribute in _REMEDIES else ""
            yield f"{kind} {_listed(names)}: {attribute} is not modelled{remedy}"


def _with_another_value(component: Any, table: pd.DataFrame, attribute: str, default: Any) -> Any:
    def differs(values: Any) -> Any:
        return values.notna() & (values != default) & (values != "")

    names = table.index[differs(table[attribute])] if attribute in table else table.index[:0]
    if (series := component.dynamic.get(attribute)) is not None and not series.empty:
        names = names.union(series.columns[differs(series).any()].intersection(table.index))
    return names


def _active(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["active"]] if "active" in table else table


def _listed(names: pd.Index) -> str:
    return some(f'"{name}"' for name in names)


class Components:
    """Those of one kind that are active. If any has the name of one of the kind `unlike`, all get
    their kind in front."""

    def __init__(self, network: Any, kind: str, unlike: str | None = None) -> None:
        self.kind, self.periods = kind, len(network.snapshots)
        self.static = _active(network.components[kind].static)
        self.dynamic, self.snapshots = network.components[kind].dynamic, network.snapshots
        taken = network.components[unlike].static.index if unlike else []
        self.prefix = f"{kind} " if self.static.index.isin(taken).any() else ""

    def __iter__(self) -> Iterator["Component"]:
        return (Component(self, key, row) for key, row in self.static.to_dict("index").items())


class Component:
    """Its static attributes read as in PyPSA: `generator.p_nom`."""

    def __init__(self, among: Components, key: Any, row: dict[str, Any]) -> None:
        self._among, self._row = among, row
        self.key, self.name = key, f"{among.prefix}{key}"

    def __getattr__(self, attribute: str) -> Any:
        return self._row[attribute]

    def refusal(self, attribute: str, cause: str) -> InputError:
        return InputError(f'{self._among.kind} "{self.key}": {attribute}: {cause}')

    def varies(self, attribute: str) -> bool:
        return self.key in self._among.dynamic.get(attribute, ())

    def series(self, attribute: str) -> Floats:
        if not self.varies(attribute):
            return np.full(self._among.periods, self._row[attribute], dtype=float)
        return (
            self._among.dynamic[attribute][self.key].reindex(self._among.snapshots).to_numpy(float)
        )

    def constant(self, attribute: str) -> float:
        if len(values := np.unique(self.series(attribute))) > 1:
            raise self.refusal(attribute, "cannot vary in time")
        return float(values[0])

    def limits(self) -> tuple[Any, Any]:
        """The least and most MW in each period, which `p_set` may fix."""
        low, high = (self.p_nom * self.series(f"p_{end}_pu") for end in ("min", "max"))
        fixed = self.series("p_set")
        if (fixed < low - 1e-6).any() or (fixed > high + 1e-6).any():
            raise self.refusal("p_set", "lies outside its limits")
        return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)

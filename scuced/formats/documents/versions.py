"""UnitCommitment.jl's other versions, restated as version 0.4.

Version 0.2 has unnamed reserves, which every unit provides unless it says otherwise. Version 0.5
describes an AC grid, of which a DC model needs only a part.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.strict_json import as_object, value_at
from scuced.formats.networks.branches import flow_range, interface_name
from scuced.instance import HARD, Line
from scuced.instance.reserves import DOWNWARD, SPINNING
from scuced.instance.values import FLAGS, LIMIT_SERIES, SERIES, ValueType
from scuced.messages import Remarks, log
from scuced.numerics.arrays import Floats

_RESERVE_PENALTY, _RAMP_PENALTY = "Reserve shortfall penalty ($/MW)", "Flexiramp penalty ($/MW)"
PARAMETERS_02 = (_RESERVE_PENALTY, _RAMP_PENALTY)
_AMOUNT = "Spinning (MW)"
_FLEXIRAMP = {"Up-flexiramp (MW)": "up-frp", "Down-flexiramp (MW)": "down-frp"}
_ONE_WAY = {"up-frp": SPINNING, "down-frp": DOWNWARD}  # the two halves of flexiramp
_SPINS, _IS_FLEXIBLE = "Provides spinning reserves?", "Provides flexible capacity?"
_ELIGIBILITY = "Reserve eligibility"

PARAMETERS_05 = ("Base MVA", "Investment cost weight")
_UNMODELLED = ("Virtual transactions",)
SECTIONS_05 = ("Shunt devices", *_UNMODELLED)

RENAMED_05 = {
    "Transmission lines": "Branches",
    "Normal flow limit (MW)": "Normal flow limit (MVA)",
    "Emergency flow limit (MW)": "Emergency flow limit (MVA)",
    "Affected lines": "Affected branches",
    "Susceptance (S)": "Reactance (p.u.)",  # which `_ACGrid.branch` turns into a susceptance
    "Phase shift flow (MW)": "Phase shift (rad)",  # and into MW
}
_REACTIVE = ("Minimum reactive power (MVAr)", "Maximum reactive power (MVAr)")
_APPARENT, _PENALTY = "Apparent power limit (MVA)", "Flow limit penalty ($/MW)"
# The format's guide and its reader spell some keys differently.
_MIN_ANGLE = ("Angle difference min (rad)", "Minimum angle difference (rad)")
_MAX_ANGLE = ("Angle difference max (rad)", "Maximum angle difference (rad)")
_CIRCUITS = ("Max number of parallel circuits", "Maximum parallel circuits")
UNUSED_05 = {
    "buses": ("Load (MVAr)", "Minimum voltage (p.u.)", "Maximum voltage (p.u.)", "Bus type"),
    "units": _REACTIVE,
    "profiled": _REACTIVE,
    "storage": (*_REACTIVE, _APPARENT),
    "lines": ("Shunt susceptance (p.u.)", "Susceptance (S)", "Transformer", *_CIRCUITS),
}
REFUSED_05 = dict.fromkeys(("units", "profiled", "storage", "lines"), ("Investment cost ($)",))


def restate_reserves(
    document: dict[str, Any], parameters: dict[str, Any], step: int, source: str
) -> None:
    reserves = document["Reserves"]
    is_unnamed = bool(reserves.keys() & {_AMOUNT, *_FLEXIRAMP})
    if is_unnamed:
        with located('"Reserves"'):
            document["Reserves"] = reserves = _named_reserves(reserves, parameters)
    elif reserves:
        for key in (key for key in PARAMETERS_02 if key in parameters):
            message = '%s: "%s" is a version 0.2 key: each reserve keeps its own penalty'
            log.warning(message, source, key)
    for name, unit in document["Generators"].items():
        with located(f'"Generators": "{name}"'):
            stated = {key: as_object(unit).pop(key, None) for key in (_SPINS, _IS_FLEXIBLE)}
            if is_unnamed and str(unit.get("Type")).lower() != "profiled":
                _set_eligibility(unit, list(reserves), stated)
            elif stated[_SPINS] and reserves and _ELIGIBILITY not in unit:
                raise InputError(f'named reserves need "{_ELIGIBILITY}" on their units')
    for reserve in reserves.values():
        if isinstance(reserve, dict) and isinstance(reserve.get("Type"), str):
            kind = reserve["Type"].lower()
            reserve["Type"] = _ONE_WAY.get(kind, kind)
            if kind in _ONE_WAY:
                reserve.setdefault("Response time (min)", step)


def _named_reserves(reserves: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
    """The spinning reserve is r1. Flexiramp is there only if some is asked for."""
    amounts, penalty = as_object(reserves, [_AMOUNT, *_FLEXIRAMP]), "Shortfall penalty ($/MW)"
    named = {
        "r1": {"Amount (MW)": amounts.get(_AMOUNT, 0), penalty: parameters.get(_RESERVE_PENALTY)}
    }
    for key, kind in _FLEXIRAMP.items():
        amount = amounts.get(key)
        if any(amount) if isinstance(amount, list) else amount:
            price = parameters.get(_RAMP_PENALTY, 500.0)
            named[key.removesuffix(" (MW)")] = {"Type": kind, "Amount (MW)": amount, penalty: price}
    return named


def _set_eligibility(unit: dict[str, Any], names: list[str], stated: dict[str, Any]) -> None:
    provided, patterns = [], set[Any]()  # a pattern is True, or says in which periods
    for name in names:
        if flags := value_at(stated, _SPINS if name == "r1" else _IS_FLEXIBLE, True, FLAGS):
            provided.append(name)
            patterns.add(True if np.all(flags) else flags)
    if len(patterns) > 1:
        raise InputError(f'"{_SPINS}" and "{_IS_FLEXIBLE}" cannot vary in time differently')
    if patterns - {True}:
        unit["Reserve available?"] = patterns.pop()
    unit.setdefault(_ELIGIBILITY, provided)


def reduce_to_dc(
    document: dict[str, Any], parameters: dict[str, Any], periods: int, source: str
) -> None:
    """Rewrite the document so that it differs from version 0.4 only in its keys."""
    for section in _UNMODELLED:
        if document[section]:
            raise InputError(f'"{section}" are not modelled')
    with Remarks(source) as remarks:
        grid = _ACGrid(document["Buses"], document["Interfaces"], parameters, periods, remarks)
        for section, reduce in (
            ("Branches", grid.branch),
            ("Shunt devices", grid.shunt),
            ("Storage units", grid.storage),
        ):
            for name, entry in document.get(section, {}).items():
                with located(f'"{section}": "{name}"'):
                    reduce(name, as_object(entry))


@dataclass
class _ACGrid:
    buses: dict[str, Any]
    interfaces: dict[str, Any]
    parameters: dict[str, Any]
    periods: int
    remarks: Remarks

    def _in_mw(self, per_unit: float) -> float:
        if not per_unit:
            return 0.0
        if (base := value_at(self.parameters, "Base MVA", 0.0)) <= 0:
            raise InputError('needs a positive "Base MVA" among the "Parameters"')
        return per_unit * base

    def branch(self, name: str, entry: dict[str, Any]) -> None:
        def take(key: str, default: float | None) -> float:
            value = value_at(entry, key, default)
            entry.pop(key, None)
            return value

        has_resistance = entry.get("Resistance (p.u.)") is not None
        x, r = take("Reactance (p.u.)", None), take("Resistance (p.u.)", 0.0)
        tap, shift = take("Tap ratio (p.u.)", 1.0) or 1, take("Phase shift (rad)", 0.0)
        conductance = take("Shunt conductance (p.u.)", 0.0)
        low = max(take(key, -math.inf) for key in _MIN_ANGLE)
        high = min(take(key, math.inf) for key in _MAX_ANGLE)
        susceptance = 1 / (x + r * r / x) / tap if x else math.inf
        entry["Reactance (p.u.)"] = susceptance
        entry["Phase shift (rad)"] = -self._in_mw(shift) * susceptance if shift else 0.0
        base = self.parameters.get("Base MVA")
        if has_resistance and isinstance(base, int | float) and base > 0:
            entry.setdefault(Line.attributes()["resistance"].key, r / base)
        if shift and not x:
            raise InputError('"Phase shift (rad)" needs a reactance that is not zero')
        if conductance:
            for end in ("Source bus", "Target bus"):
                self._add_load(entry.get(end), self._in_mw(conductance / 2))
        if tap != 1 or shift or conductance:
            applied = "{}: taps, phase shifts and conductances are applied"
            self.remarks.add(f"{applied}, which UnitCommitment.jl's own DC model does not do", name)
        if (low, high) != (-math.inf, math.inf):
            self._limit_angle(name, entry, flow_range(low, high, shift, self._in_mw(susceptance)))

    def _limit_angle(self, name: str, entry: dict[str, Any], flows: tuple[float, float]) -> None:
        """In this format they are hard, and hold before an outage, as an interface does."""
        least, most = flows
        rating = value_at(entry, "Normal flow limit (MVA)", math.inf, LIMIT_SERIES)
        is_soft = np.greater_equal(value_at(entry, _PENALTY, 0.0, SERIES), 0).any()
        if min(-least, most) >= (math.inf if is_soft else np.max(rating, initial=0)):
            return
        if (key := interface_name(name)) in self.interfaces:
            raise InputError(f'its angle limits need the name of the interface "{key}"')
        self.interfaces[key] = {
            "Branches": {name: 1},
            "Net flow lower limit (MW)": least,
            "Net flow upper limit (MW)": most,
            _PENALTY: HARD,
        }

    def shunt(self, name: str, entry: dict[str, Any]) -> None:
        keys = ("Bus", "Conductance (p.u.)", "Susceptance (p.u.)", "Status")
        entry = as_object(entry, keys, ["Bus"])
        mw = self._in_mw(value_at(entry, "Conductance (p.u.)", 0.0))
        self._add_load(entry["Bus"], mw * self._by_period(entry, "Status", True, FLAGS))

    def storage(self, name: str, entry: dict[str, Any]) -> None:
        limit = value_at(entry, _APPARENT, math.inf)
        if limit == math.inf:
            return
        for key in ("Maximum charge rate (MW)", "Maximum discharge rate (MW)"):
            if np.max(rate := value_at(entry, key, 0.0, SERIES), initial=0) > limit:
                entry[key] = np.minimum(rate, limit).tolist()
                self.remarks.add(f'{{}}: "{key}" is cut to "{_APPARENT}"', name)

    def _add_load(self, bus: Any, mw: Floats | float) -> None:
        if not isinstance(bus, str) or bus not in self.buses:
            raise unknown("bus", bus, self.buses)
        with located(f'bus "{bus}"'):
            entry = as_object(self.buses[bus])
            entry["Load (MW)"] = (self._by_period(entry, "Load (MW)", None) + mw).tolist()

    def _by_period(
        self, entry: dict[str, Any], key: str, default: Any, of_type: ValueType = SERIES
    ) -> Floats:
        series = np.array(value_at(entry, key, default, of_type))
        if series.ndim and len(series) != self.periods:
            raise InputError(f'"{key}": has {len(series)} values for {self.periods} periods')
        return series

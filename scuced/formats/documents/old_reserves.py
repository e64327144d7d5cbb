"""Reserves as UnitCommitment.jl has written them, restated as ours.

Version 0.2 has unnamed ones, which every unit provides unless it says otherwise.
"""

from typing import Any

from scuced.errors import InputError, located
from scuced.formats.documents.strict_json import as_object
from scuced.instance.reserves import DOWNWARD, SPINNING
from scuced.instance.values import FLAGS
from scuced.messages import log

_PENALTY, _RAMP_PENALTY = "Reserve shortfall penalty ($/MW)", "Flexiramp penalty ($/MW)"
PARAMETERS = (_PENALTY, _RAMP_PENALTY)
_AMOUNT = "Spinning (MW)"
_FLEXIRAMP = {"Up-flexiramp (MW)": "up-frp", "Down-flexiramp (MW)": "down-frp"}
_ONE_WAY = {"up-frp": SPINNING, "down-frp": DOWNWARD}  # the two halves of flexiramp
_SPINS, _IS_FLEXIBLE = "Provides spinning reserves?", "Provides flexible capacity?"
_ELIGIBILITY = "Reserve eligibility"


def upgrade(document: dict[str, Any], parameters: dict[str, Any], step: int, source: str) -> None:
    reserves = document["Reserves"]
    is_unnamed = bool(reserves.keys() & {_AMOUNT, *_FLEXIRAMP})
    if is_unnamed:
        with located('"Reserves"'):
            document["Reserves"] = reserves = _named(reserves, parameters)
    elif reserves:
        for key in filter(parameters.__contains__, PARAMETERS):
            message = '%s: "%s" is a version 0.2 key: each reserve keeps its own penalty'
            log.warning(message, source, key)
    for name, unit in document["Generators"].items():
        with located(f'"Generators": "{name}"'):
            spins, is_flexible = as_object(unit).pop(_SPINS, None), unit.pop(_IS_FLEXIBLE, None)
            if is_unnamed and str(unit.get("Type")).lower() != "profiled":
                _set_eligibility(unit, list(reserves), spins, is_flexible)
            elif spins and reserves and _ELIGIBILITY not in unit:
                raise InputError(f'named reserves need "{_ELIGIBILITY}" on their units')
    for reserve in reserves.values():
        if isinstance(reserve, dict) and isinstance(reserve.get("Type"), str):
            kind = reserve["Type"].lower()
            reserve["Type"] = _ONE_WAY.get(kind, kind)
            if kind in _ONE_WAY:
                reserve.setdefault("Response time (min)", step)


def _named(reserves: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
    """The spinning reserve is r1. Flexiramp is there only if some is asked for."""
    amounts, penalty = as_object(reserves, [_AMOUNT, *_FLEXIRAMP]), "Shortfall penalty ($/MW)"
    named = {"r1": {"Amount (MW)": amounts.get(_AMOUNT, 0), penalty: parameters.get(_PENALTY)}}
    for key, kind in _FLEXIRAMP.items():
        amount = amounts.get(key)
        if any(amount) if isinstance(amount, list) else amount:
            price = parameters.get(_RAMP_PENALTY, 500.0)
            named[key.removesuffix(" (MW)")] = {"Type": kind, "Amount (MW)": amount, penalty: price}
    return named


def _set_eligibility(unit: dict[str, Any], names: list[str], spins: Any, is_flexible: Any) -> None:
    with located(f'"{_SPINS}"'):
        spins = FLAGS.convert(True if spins is None else spins)
    provides = {"r1": spins}
    for name in names[1:]:
        with located(f'"{_IS_FLEXIBLE}"'):
            provides[name] = FLAGS.convert(True if is_flexible is None else is_flexible)
    provides = {name: flags for name, flags in provides.items() if flags}
    patterns = {flags if isinstance(flags, tuple) and not all(flags) else True
                for flags in provides.values()}  # fmt: skip
    if len(patterns) > 1:
        raise InputError(f'"{_SPINS}" and "{_IS_FLEXIBLE}" cannot vary in time differently')
    if patterns - {True}:
        unit["Reserve available?"] = patterns.pop()
    unit.setdefault(_ELIGIBILITY, list(provides))

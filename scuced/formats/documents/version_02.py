"""Version 0.2 has one unnamed reserve, which every unit provides unless it says otherwise."""

import logging
from typing import Any

from scuced.errors import InputError, located
from scuced.formats.documents.strict_json import as_object
from scuced.instance.values import CONVERTERS

log = logging.getLogger("scuced")

_PENALTY, _AMOUNT = "Reserve shortfall penalty ($/MW)", "Spinning (MW)"
_FLEXIRAMP = ("Up-flexiramp (MW)", "Down-flexiramp (MW)")
_PROVIDES, _ELIGIBILITY = "Provides spinning reserves?", "Reserve eligibility"
PARAMETERS = (_PENALTY, "Flexiramp penalty ($/MW)")


def upgrade_reserves(document: dict[str, Any], parameters: dict[str, Any], source: str) -> None:
    """Rewrite the document's reserve as the later versions have it, under the name r1."""
    reserves = document["Reserves"]
    is_old = bool(reserves.keys() & {_AMOUNT, *_FLEXIRAMP})
    if is_old:
        with located('"Reserves"'):
            amount = _spinning_amount(reserves)
        penalty = parameters.get(_PENALTY)
        document["Reserves"] = {"r1": {"Amount (MW)": amount, "Shortfall penalty ($/MW)": penalty}}
    elif _PENALTY in parameters and reserves:
        message = '%s: "%s" is a version 0.2 key: each reserve keeps its own penalty'
        log.warning(message, source, _PENALTY)
    for name, unit in document["Generators"].items():
        with located(f'"Generators": "{name}"'):
            provides = as_object(unit).pop(_PROVIDES, None)
            if is_old and str(unit.get("Type")).lower() != "profiled":
                _set_eligibility(unit, True if provides is None else provides)
            elif provides and reserves and _ELIGIBILITY not in unit:
                raise InputError(f'named reserves need "{_ELIGIBILITY}" on their units')


def _spinning_amount(reserves: dict[str, Any]) -> Any:
    amounts = as_object(reserves, [_AMOUNT, *_FLEXIRAMP])
    for key in _FLEXIRAMP:
        amount = amounts.get(key)
        if any(amount) if isinstance(amount, list) else amount:
            raise InputError(f'"{key}": flexiramp reserves are not modelled')
    return amounts.get(_AMOUNT, 0)


def _set_eligibility(unit: dict[str, Any], provides: Any) -> None:
    with located(f'"{_PROVIDES}"'):
        provides = CONVERTERS["Flags"](provides)
    if isinstance(provides, tuple):
        unit["Reserve available?"] = provides
    unit.setdefault(_ELIGIBILITY, ["r1"] if provides else [])

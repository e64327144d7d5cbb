"""The native instance file: UnitCommitment.jl's JSON, versions 0.2 to 0.4."""

import logging
import math
import re
from dataclasses import fields
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.native_keys import SCHEMAS, Schema
from scuced.formats.documents.strict_json import as_object
from scuced.instance import Instance
from scuced.instance.elements import Element, FieldError
from scuced.instance.instance import check_size
from scuced.instance.values import number

log = logging.getLogger("scuced")

_HORIZONS = {"Time horizon (h)": 60, "Time horizon (min)": 1, "Time (h)": 60}  # in minutes
_STEP, _PENALTY = "Time step (min)", "Power balance penalty ($/MW)"
_OLD_PENALTY = "Reserve shortfall penalty ($/MW)"
_PARAMETERS = (*_HORIZONS, _STEP, _PENALTY, _OLD_PENALTY, "Version", "Scenario name")


def from_document(document: dict[str, Any], name: str = "instance") -> Instance:
    sections = dict.fromkeys(schema.section for schema in SCHEMAS)
    document = as_object(document, ["Parameters", "SOURCE", *sections], ["Parameters", "Buses"])
    is_copper_plate = "Transmission lines" not in document
    for section in sections:
        with located(f'"{section}"'):
            as_object(document.setdefault(section, {}))
    with located('"Parameters"'):
        parameters = as_object(document["Parameters"], [*_PARAMETERS, "Scenario weight"])
        _check_version(parameters.get("Version", "0.2"))
        periods, step = _horizon(parameters)
    check_size(len(document["Buses"]), periods)
    _upgrade_reserves(document, parameters)

    elements: dict[str, Any] = {schema.kind: [] for schema in SCHEMAS}
    try:
        for section in sections:
            for key, entry in document[section].items():
                with located(f'"{section}": "{key}"'):
                    schema, arguments = _arguments(section, entry)
                elements[schema.kind].append(schema.element(key, **arguments))
        penalty = parameters.get(_PENALTY, 1000.0)
        instance = Instance(
            periods=periods, step_minutes=step, balance_penalty=penalty, name=name, **elements
        )
    except FieldError as error:
        schema = next(schema for schema in SCHEMAS if isinstance(error.element, schema.element))
        key = next((key for key, field in schema.keys.items() if field == error.field), "name")
        place = f'"{schema.section}": "{error.element.name}": "{key}"'
        raise InputError(f"{place}: {error.cause}") from None
    return _on_one_bus(instance) if is_copper_plate and len(instance.buses) > 1 else instance


def _check_version(version: Any) -> None:
    if not re.fullmatch(r"0\.[234](\.\d+)?", str(version)):
        raise InputError(f'"Version" is {version!r:.20}, and only 0.2 to 0.4 can be read')


def _horizon(parameters: dict[str, Any]) -> tuple[int, int]:
    lengths = set()
    for key in _HORIZONS.keys() & parameters.keys():
        with located(f'"{key}"'):
            lengths.add(round(number(parameters[key]) * _HORIZONS[key], 3))
    if len(lengths) != 1:
        raise InputError('needs one "Time horizon (h)" or "Time horizon (min)"')
    with located(f'"{_STEP}"'):
        step, minutes = number(parameters.get(_STEP, 60)), lengths.pop()
        if step < 1 or step % 1 or 60 % step or minutes % step:
            raise InputError(f"{step:g} must divide 60 and the horizon of {minutes:g} minutes")
    return int(minutes // step), int(step)


def _upgrade_reserves(document: dict[str, Any], parameters: dict[str, Any]) -> None:
    """Version 0.2 has one unnamed reserve, with its penalty among the parameters."""
    reserves = document["Reserves"]
    is_old = "Spinning (MW)" in reserves
    if is_old:
        with located('"Reserves"'):
            amount = as_object(reserves, ["Spinning (MW)"]).get("Spinning (MW)", 0)
        penalty = parameters.get(_OLD_PENALTY)
        document["Reserves"] = {"r1": {"Amount (MW)": amount, "Shortfall penalty ($/MW)": penalty}}
    elif _OLD_PENALTY in parameters and reserves:
        log.warning('"%s" is a version 0.2 key: each reserve keeps its own penalty', _OLD_PENALTY)
    for name, unit in document["Generators"].items():
        with located(f'"Generators": "{name}"'):
            provides = as_object(unit).pop("Provides spinning reserves?", None)
            if provides not in (None, True, False):
                raise InputError('"Provides spinning reserves?" must be true or false')
            if provides and is_old:
                unit["Reserve eligibility"] = ["r1"]
            elif provides and reserves and "Reserve eligibility" not in unit:
                raise InputError('named reserves need "Reserve eligibility" on their units')


def _arguments(section: str, entry: Any) -> tuple[Schema, dict[str, Any]]:
    """The schema of an entry, and the fields of its element."""
    schemas = {str(s.type_name).lower(): s for s in SCHEMAS if s.section == section}
    schema, entry = next(iter(schemas.values())), dict(as_object(entry))
    if schema.type_name and (type_name := entry.pop("Type", None)) is not None:
        if str(type_name).lower() == "flexiramp":
            raise InputError("flexiramp reserves are not modelled")
        if str(type_name).lower() not in schemas:
            raise unknown('"Type"', type_name, schemas)
        schema = schemas[type_name.lower()]
    for key in schema.refused:
        if entry.pop(key, None) not in (None, []):
            note = " (generator outages)" if section == "Contingencies" else ""
            raise InputError(f'"{key}"{note} is not modelled')

    required = [key for key, field in schema.keys.items() if field in schema.required]
    known = [*schema.keys, *schema.unused, *(["Type"] if schema.type_name else [])]
    entry = as_object(entry, known, required)
    arguments = dict(schema.defaults)
    for key, value in entry.items():
        if key.endswith("flow limit (MW)") and isinstance(value, list):
            value = [math.inf if limit is None else limit for limit in value]
        if key in schema.keys:
            arguments[schema.keys[key]] = value
    return schema, arguments


def _on_one_bus(instance: Instance) -> Instance:
    """A file with no section of lines is a copper plate, however many buses it lists."""
    bus = instance.buses[0].replace(load=instance.load.sum(axis=0))
    log.warning('there are no "Transmission lines", so every bus is merged into "%s"', bus.name)
    moved = {
        kind: [element.replace(bus=bus.name) for element in getattr(instance, kind)]
        for kind in ("units", "profiled", "storage", "flexible_loads")
    }
    return instance.replace(buses=[bus], **moved)


def to_document(instance: Instance) -> dict[str, Any]:
    minutes = instance.periods * instance.step_minutes
    horizon = (
        {"Time horizon (min)": minutes} if minutes % 60 else {"Time horizon (h)": minutes // 60}
    )
    parameters = {_STEP: instance.step_minutes, _PENALTY: instance.balance_penalty}
    document: dict[str, Any] = {"Parameters": {"Version": "0.4", **horizon, **parameters}}
    for schema in SCHEMAS:
        # An empty section of lines says that the buses are islands, not a copper plate.
        if (elements := getattr(instance, schema.kind)) or schema.kind == "lines":
            entries = {e.name: _entry(schema, e, instance.periods) for e in elements}
            document.setdefault(schema.section, {}).update(entries)
    return document


def _entry(schema: Schema, element: Element, periods: int) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(element)} | dict(schema.defaults)
    entry: dict[str, Any] = {"Type": schema.type_name} if schema.type_name else {}
    for key, field in schema.keys.items():
        value = getattr(element, field)
        if field == "fixed_status" and isinstance(value, bool):
            value = (value,) * periods  # UnitCommitment.jl takes only a list here
        if value == defaults[field] and field not in schema.required:
            continue
        if isinstance(value, tuple):
            value = [None if item == math.inf else item for item in value]
        entry[key] = value
    return entry

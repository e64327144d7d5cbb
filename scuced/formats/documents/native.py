"""The native instance file: UnitCommitment.jl's JSON, versions 0.2 to 0.5."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents import all_outage_keys, calendar, old_reserves, version_05
from scuced.formats.documents.native_keys import EMISSION_PRICES, SCHEMAS, SYNONYMS, Schema
from scuced.formats.documents.rounded import without_rounding
from scuced.formats.documents.strict_json import as_object
from scuced.instance import Instance
from scuced.instance.element import Element, FieldError
from scuced.instance.instance import check_size
from scuced.instance.steps import on_other_step
from scuced.instance.values import CONVERTERS, LARGEST, number
from scuced.messages import log

_HORIZONS = {"Time horizon (h)": 60, "Time horizon (min)": 1, "Time (h)": 60}  # in minutes
_STEP, _PENALTY = "Time step (min)", "Power balance penalty ($/MW)"
_LABELS = ("Version", "Scenario name", "Scenario weight", *calendar.KEYS)
_PARAMETERS = (*_HORIZONS, _STEP, _PENALTY, EMISSION_PRICES, *_LABELS, *all_outage_keys.KEYS)


def from_document(document: dict[str, Any], name: str = "instance") -> Instance:
    is_05 = _version(document) == "0.5"
    schemas, parameter_keys = SCHEMAS, (*_PARAMETERS, *old_reserves.PARAMETERS)
    if is_05:
        schemas, parameter_keys = version_05.SCHEMAS, (*_PARAMETERS, *version_05.PARAMETERS)
    section_of = {schema.kind: schema.section for schema in schemas}
    sections = dict.fromkeys([*section_of.values(), *version_05.SECTIONS])
    document = as_object(document, ["Parameters", *sections], ["Parameters", "Buses"])
    is_copper_plate = section_of["lines"] not in document and not document.get("DC lines")
    for section in sections:
        with located(f'"{section}"'):
            as_object(document.setdefault(section, {}))
    with located('"Parameters"'):
        parameters = as_object(document["Parameters"], parameter_keys)
        periods, step = _horizon(parameters)
    check_size(len(document["Buses"]), periods)
    with located('"Parameters"'):
        timestamps = calendar.from_keys(parameters, periods, step)
        with located(f'"{_PENALTY}"'):
            penalty = CONVERTERS["Series"](parameters.get(_PENALTY, 1000.0))
    old_reserves.upgrade(document, parameters, step, name)
    version_05.reduce_to_dc(document, parameters, periods, name)

    with _in_the_files_words(schemas):
        elements = _elements(document, schemas)
        elements["units"] = without_rounding(elements["units"], name)
        instance = Instance(
            periods=periods,
            step_minutes=step,
            balance_penalty=penalty,
            name=name,
            timestamps=timestamps,
            emission_prices=parameters.get(EMISSION_PRICES, ()),
            **elements,
        )
    with located('"Parameters"'):
        instance = all_outage_keys.applied(instance, parameters)
    if is_copper_plate and len(instance.buses) > 1:
        message = '%s: there are no "%s", so every bus is merged into "%s"'
        log.warning(message, name, section_of["lines"], instance.buses[0].name)
        return _on_one_bus(instance)
    return instance


def with_constraints(instance: Instance, document: Any) -> Instance:
    """A document with only those and emission prices adds to the instance's own, by name. It has
    no step of its own, so a penalty on MW or on statuses is for an hour."""
    document = as_object(document, ["Constraints", "Parameters"])
    with located('"Constraints"'):
        as_object(document.setdefault("Constraints", {}))
    with located('"Parameters"'):
        parameters = as_object(document.get("Parameters", {}), [EMISSION_PRICES])
        prices = CONVERTERS["Weights"](parameters.get(EMISSION_PRICES, ()))
    schemas = [schema for schema in SCHEMAS if schema.kind == "constraints"]
    with _in_the_files_words(schemas):
        given = _elements(document, schemas)["constraints"]
        given = [c if c.is_of_amounts else on_other_step(c, instance.step_hours) for c in given]
        constraints = *instance.constraints, *given
        return instance.replace(
            constraints=list({constraint.name: constraint for constraint in constraints}.values()),
            emission_prices=dict(instance.emission_prices + prices),
        )


@contextmanager
def _in_the_files_words(schemas: Sequence[Schema]) -> Iterator[None]:
    try:
        yield
    except FieldError as error:
        schema = next(schema for schema in schemas if isinstance(error.element, schema.element))
        key = next((key for key, field in schema.keys.items() if field == error.field), "name")
        place = f'"{schema.section}": "{error.element.name}": "{key}"'
        raise InputError(f"{place}: {error.cause}") from None


def _version(document: dict[str, Any]) -> str:
    """A file that does not say is of version 0.2, which had no such key."""
    with located('"Parameters"'):
        stated = as_object(document.get("Parameters") or {}).get("Version")
        if stated is None and "Branches" in document:
            raise InputError('a file with "Branches" needs "Version": "0.5"')
        if not (match := re.fullmatch(r"v?(0\.[2-5])(\.\d+)?", str(stated or "0.2"))):
            raise InputError(f'"Version" is {stated!r:.20}, and only 0.2 to 0.5 can be read')
    return match[1]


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


def _elements(document: dict[str, Any], schemas: Sequence[Schema]) -> dict[str, Any]:
    elements: dict[str, Any] = {schema.kind: [] for schema in schemas}
    for section in dict.fromkeys(schema.section for schema in schemas):
        by_type = {str(s.type_name).lower(): s for s in schemas if s.section == section}
        for key, entry in document[section].items():
            with located(f'"{section}": "{key}"'):
                schema, arguments = _arguments(by_type, entry)
            elements[schema.kind].append(schema.element(key, **arguments))
    return elements


def _arguments(schemas: dict[str, Schema], entry: Any) -> tuple[Schema, dict[str, Any]]:
    """The schema of an entry, and the fields of its element."""
    schema, entry = next(iter(schemas.values())), dict(as_object(entry))
    if schema.type_name and (type_name := entry.pop("Type", None)) is not None:
        if str(type_name).lower() not in schemas:
            raise unknown('"Type"', type_name, schemas)
        schema = schemas[type_name.lower()]
    for key in schema.refused:
        is_free = key.endswith("($)") and entry.get(key) == 0
        if entry.pop(key, None) not in (None, []) and not is_free:
            raise InputError(f'"{key}" is not modelled')
    for synonym, key in SYNONYMS.items():
        if key in schema.keys and (value := entry.pop(synonym, None)):
            if entry.get(key):
                raise InputError(f'"{synonym}" and "{key}" say the same: give one')
            entry[key] = value

    required = [key for key, field in schema.keys.items() if field in schema.required]
    known = [*schema.keys, *schema.unused, *(["Type"] if schema.type_name else [])]
    entry = as_object(entry, known, required)
    arguments = dict(schema.defaults)
    for key, value in entry.items():
        if re.search(r"flow (upper |lower )?limit \(|^(Upper|Lower) limit", key) and isinstance(
            value, list
        ):
            no_limit = -math.inf if "lower" in key.lower() else math.inf
            value = [no_limit if limit is None else limit for limit in value]
        if key in schema.keys:
            arguments[schema.keys[key]] = value
    return schema, arguments


def _on_one_bus(instance: Instance) -> Instance:
    """A file with no section of lines is a copper plate, however many buses it lists."""
    bus = instance.buses[0].replace(load=instance.load.sum(axis=0))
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
    parameters: dict[str, Any] = {_STEP: instance.step_minutes, _PENALTY: instance.balance_penalty}
    parameters |= calendar.to_keys(instance.timestamps, instance.step_minutes)
    parameters |= all_outage_keys.to_keys(instance)
    if instance.emission_prices:
        parameters[EMISSION_PRICES] = dict(instance.emission_prices)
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
        if value == defaults[field] and field not in schema.required and key != "Type":
            continue
        if field in ("branches", "emissions", "fuel_emissions"):
            value = dict(value)
        elif field == "terms":
            value = {kind: dict(weights) for kind, weights in value}
        elif isinstance(value, tuple):
            value = [None if item in (math.inf, -math.inf) else item for item in value]
        entry[key] = LARGEST if value == math.inf else value  # a line of zero impedance
    return entry

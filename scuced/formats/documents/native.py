"""The native instance file: UnitCommitment.jl's JSON, versions 0.2 to 0.5, with our extensions.

The key of each attribute is declared on its element.
"""

import hashlib
import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents import parameters, versions
from scuced.formats.documents.parameters import EMISSION_PRICES
from scuced.formats.documents.rounded import without_rounding
from scuced.formats.documents.strict_json import as_object, value_at
from scuced.instance import Bus, Instance
from scuced.instance.data import KINDS
from scuced.instance.element import REQUIRED, Attribute, Element, FieldError
from scuced.instance.instance import check_size
from scuced.instance.values import LARGEST, OPTIONAL_FLAGS, TERMS, WEIGHTS
from scuced.messages import Remarks, log

# Other spellings that UnitCommitment.jl has read.
_SYNONYMS = {"Affected units": "Affected generators", "Lines": "Branches"}


@dataclass(frozen=True)
class FileSection:
    """Where the file keeps one kind of element."""

    title: str
    kind: str
    type_name: str | None = None  # its "Type", if kinds share the section
    unused: tuple[str, ...] = ()  # keys that cannot affect the answer
    refused: tuple[str, ...] = ()  # keys of features that are not modelled
    # These attributes are written first, and then the rest as they are declared. The order is
    # fixed, since the digest in a stored checkpoint depends on it.
    first: str = ""
    renamed: Mapping[str, str] = field(default_factory=dict)  # keys, in another version

    @cached_property
    def by_key(self) -> dict[str, Attribute]:
        declared = KINDS[self.kind].attributes()
        ordered = (declared[name] for name in dict.fromkeys([*self.first.split(), *declared]))
        return {self.renamed.get(one.key, one.key): one for one in ordered}

    @cached_property
    def known_keys(self) -> list[str]:
        return [*self.by_key, *self.unused, *(["Type"] if self.type_name else [])]

    @cached_property
    def required_keys(self) -> list[str]:
        return [key for key, one in self.by_key.items() if one.file_default is REQUIRED]

    @cached_property
    def own_defaults(self) -> dict[str, Any]:
        """Where the file's differ from the element's."""
        declared = self.by_key.values()
        return {a.name: a.file_default for a in declared if a.file_default is not a.default}


SECTIONS = {
    section.kind: section
    for section in (
        FileSection("Buses", "buses"),
        FileSection(
            "Generators",
            "units",
            "Thermal",
            unused=("Provides non-spinning reserves?",),
            refused=("Maximum daily energy (MWh)", "Maximum daily starts"),
        ),
        FileSection("Generators", "profiled", "Profiled", first="bus cost min_power"),
        FileSection(
            "Storage units",
            "storage",
            first="""bus min_level max_level simultaneous charge_cost discharge_cost
                charge_efficiency discharge_efficiency loss min_charge max_charge min_discharge
                max_discharge initial_level min_final_level max_final_level inflow startup_cost
                shutdown_cost initially_discharging""",
        ),
        FileSection("Price-sensitive loads", "flexible_loads"),
        FileSection("Transmission lines", "lines", unused=("Reactance (ohms)",)),
        FileSection("DC lines", "dc_lines", first="source target min_flow"),
        FileSection("Interfaces", "interfaces"),
        FileSection("Reserves", "reserves", first="kind"),
        FileSection("Contingencies", "contingencies"),
        FileSection("Constraints", "constraints", first="terms over lower_limit"),
    )
}
_SECTIONS_05 = {
    kind: replace(
        section,
        title=versions.RENAMED_05.get(section.title, section.title),
        unused=section.unused + versions.UNUSED_05.get(kind, ()),
        refused=section.refused + versions.REFUSED_05.get(kind, ()),
        renamed=versions.RENAMED_05,
    )
    for kind, section in SECTIONS.items()
}


def from_document(document: dict[str, Any], name: str = "instance") -> Instance:
    sections, keys = SECTIONS, (*parameters.KEYS, *versions.PARAMETERS_02)
    if _version(document) == "0.5":
        sections, keys = _SECTIONS_05, (*parameters.KEYS, *versions.PARAMETERS_05)
    titles = dict.fromkeys([*(one.title for one in sections.values()), *versions.SECTIONS_05])
    document = as_object(document, ["Parameters", *titles], ["Parameters", "Buses"])
    is_copper_plate = sections["lines"].title not in document and not document.get("DC lines")
    for title in titles:
        with located(f'"{title}"'):
            as_object(document.setdefault(title, {}))
    with located('"Parameters"'):
        stated = as_object(document["Parameters"], keys)
        periods, step = parameters.read_horizon(stated)
    check_size(len(document["Buses"]), periods)
    with located('"Parameters"'):
        fields = parameters.read_fields(stated, periods, step)
    versions.restate_reserves(document, stated, step, name)
    versions.reduce_to_dc(document, stated, periods, name)
    _drop_unreadable_coordinates(document["Buses"], name)

    with _errors_by_key(sections.values()):
        elements = _elements(document, sections.values())
        elements["units"] = without_rounding(elements["units"], name)
        instance = Instance(name=name, **fields, **elements)
    with located('"Parameters"'):
        instance = parameters.with_all_outages(instance, stated)
    if is_copper_plate and len(instance.buses) > 1:
        message = '%s: there are no "%s", so every bus is merged into "%s"'
        log.warning(message, name, sections["lines"].title, instance.buses[0].name)
        return _on_one_bus(instance)
    return instance


def with_constraints(instance: Instance, document: Any) -> Instance:
    """A document with only those and emission prices adds to the instance's own, by name. It has
    no step of its own, so a penalty on MW or on statuses is for an hour."""
    document = as_object(document, ["Constraints", "Parameters"])
    with located('"Constraints"'):
        as_object(document.setdefault("Constraints", {}))
    with located('"Parameters"'):
        stated = as_object(document.get("Parameters", {}), [EMISSION_PRICES])
        prices = WEIGHTS.convert(stated.get(EMISSION_PRICES, ()))
    sections = [SECTIONS["constraints"]]
    with _errors_by_key(sections):
        given = _elements(document, sections)["constraints"]
        given = [c if c.is_of_amounts else c.on_other_step(instance.step_hours) for c in given]
        constraints = *instance.constraints, *given
        return instance.replace(
            constraints=list({constraint.name: constraint for constraint in constraints}.values()),
            emission_prices=dict(instance.emission_prices + prices),
        )


@contextmanager
def _errors_by_key(sections: Collection[FileSection]) -> Iterator[None]:
    try:
        yield
    except FieldError as error:
        section = next(one for one in sections if isinstance(error.element, KINDS[one.kind]))
        key = next((key for key, one in section.by_key.items() if one.name == error.field), "name")
        place = f'"{section.title}": "{error.element.name}": "{key}"'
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


def _drop_unreadable_coordinates(buses: dict[str, Any], source: str) -> None:
    """No solve uses them, and release 0.1.0 read a file whatever they were."""
    keys = [Bus.attributes()[name].key for name in ("longitude", "latitude")]
    with Remarks(source) as remarks:
        for (name, entry), key in product(buses.items(), keys):
            if isinstance(entry, dict):
                try:
                    value_at(entry, key, 0.0)
                except InputError:
                    del entry[key]
                    remarks.add(f'bus {{}}: "{key}" is not a number, so it is ignored', name)


def _elements(document: dict[str, Any], sections: Collection[FileSection]) -> dict[str, Any]:
    elements: dict[str, Any] = {section.kind: [] for section in sections}
    for title in dict.fromkeys(section.title for section in sections):
        by_type = {str(one.type_name).lower(): one for one in sections if one.title == title}
        for name, entry in document[title].items():
            with located(f'"{title}": "{name}"'):
                section, arguments = _arguments(by_type, entry)
            elements[section.kind].append(KINDS[section.kind](name, **arguments))
    return elements


def _arguments(by_type: dict[str, FileSection], entry: Any) -> tuple[FileSection, dict[str, Any]]:
    """Which kind an entry is, and the attributes of its element."""
    section, entry = next(iter(by_type.values())), dict(as_object(entry))
    if section.type_name and (type_name := entry.pop("Type", None)) is not None:
        if str(type_name).lower() not in by_type:
            raise unknown('"Type"', type_name, by_type)
        section = by_type[type_name.lower()]
    for key in section.refused:
        is_free = key.endswith("($)") and entry.get(key) == 0
        if entry.pop(key, None) not in (None, []) and not is_free:
            raise InputError(f'"{key}" is not modelled')
    for synonym, key in _SYNONYMS.items():
        if key in section.by_key and (value := entry.pop(synonym, None)):
            if entry.get(key):
                raise InputError(f'"{synonym}" and "{key}" say the same: give one')
            entry[key] = value

    arguments = dict(section.own_defaults)
    for key, value in as_object(entry, section.known_keys, section.required_keys).items():
        if attribute := section.by_key.get(key):
            if attribute.type.no_limit and isinstance(value, list):
                value = [attribute.type.no_limit if limit is None else limit for limit in value]
            arguments[attribute.name] = value
    return section, arguments


def _on_one_bus(instance: Instance) -> Instance:
    """A file with no section of lines is a copper plate, however many buses it lists."""
    bus = instance.buses[0].replace(load=instance.load.sum(axis=0))
    moved = {
        kind: [element.replace(bus=bus.name) for element in getattr(instance, kind)]
        for kind in KINDS
        if "bus" in KINDS[kind].attributes()
    }
    return instance.replace(buses=[bus], **moved)


def to_document(instance: Instance) -> dict[str, Any]:
    document = {"Parameters": parameters.to_parameters(instance)}
    for kind, section in SECTIONS.items():
        # An empty section of lines says that the buses are islands, not a copper plate.
        if (elements := getattr(instance, kind)) or kind == "lines":
            entries = {e.name: _entry(section, e, instance.periods) for e in elements}
            document.setdefault(section.title, {}).update(entries)
    return document


def _entry(section: FileSection, element: Element, periods: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"Type": section.type_name} if section.type_name else {}
    for key, attribute in section.by_key.items():
        value = getattr(element, attribute.name)
        if value == attribute.file_default and key != "Type":
            continue
        if attribute.type is OPTIONAL_FLAGS and isinstance(value, bool):
            value = [value] * periods  # UnitCommitment.jl takes only a list here
        elif attribute.type is TERMS:
            value = {kind: dict(weights) for kind, weights in value}
        elif attribute.type.container is dict:
            value = dict(value)
        elif isinstance(value, tuple):
            value = [None if item in (math.inf, -math.inf) else item for item in value]
        entry[key] = LARGEST if value == math.inf else value  # a line of zero impedance
    return entry


def digest(instance: Instance) -> str:
    """A hash of what decides the result of a solve. Stored checkpoints hold it, so what a later
    release reads besides from the same input must not change it."""
    document = to_document(instance)
    for key in parameters.OUTAGE_KEYS:  # the list decides, not the way it was chosen
        document["Parameters"].pop(key, None)
    counts_emissions = bool(instance.emission_prices or instance.constraints)
    for section in SECTIONS.values():
        for key, attribute in section.by_key.items():
            if attribute.descriptive or (attribute.name == "emissions" and not counts_emissions):
                for name in instance.names(section.kind):
                    document[section.title][name].pop(key, None)
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()

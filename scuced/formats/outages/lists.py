"""Outages by the instance's own names: in a list, a table with one on each row, or JSON."""

import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.strict_json import as_object, read_json
from scuced.formats.networks.grid import Grid
from scuced.formats.outages.equipment import every
from scuced.formats.tables.numbers import yes_or_no
from scuced.formats.tables.sheet import best_known_row, read_rows
from scuced.instance import Contingency, Instance
from scuced.instance.contingencies import outage_of
from scuced.instance.grid import circuits_by_line

_HEADINGS = {
    "name": r"name|outages?|contingenc(y|ies)",
    "lines": r"(affected )?(lines?|branch(es)?)[ _]?\d*",
    "units": r"(affected )?(units?|gen(erator)?s?)[ _]?\d*",
    "corrective": r"corrective\??",
}
_EVERY = {
    "all": "all",
    "all lines": "all",
    "all generators": "generators",
    "all units": "generators",
}
_KEYS = {
    "Affected lines": "lines",
    "Affected branches": "lines",
    "Affected generators": "units",
    "Affected units": "units",
    "Corrective?": "corrective",
}


def from_items(instance: Instance, items: Iterable[Any]) -> list[Contingency]:
    names = _NameResolver(instance)
    groups = ([item] if isinstance(item, str | int) else item for item in items)
    outages = (g if isinstance(g, Contingency) else names.outage(g) for g in groups)
    return list(dict.fromkeys(outages))


def from_rows(instance: Instance, path: Path, grid: Grid | None) -> list[Contingency]:
    names = _NameResolver(instance)

    def role(cell: Any) -> str | None:
        for kind, words in _HEADINGS.items():
            if re.fullmatch(words, str(cell), re.IGNORECASE) and not names.has(cell):
                return kind
        return None

    sheets, _ = read_rows(path, partial(best_known_row, lambda cell: bool(role(cell))))
    if len(sheets) != 1:
        raise InputError("needs one sheet with an outage on each row")
    rows, roles = next(iter(sheets.values())), {}
    for position, (_, cells) in enumerate(rows):
        if all(map(role, filled := [cell for cell in cells if cell != ""])):
            roles = {j: role(cell) for j, cell in enumerate(cells) if cell != ""}
            if len(filled) == 1 and "name" in roles.values():  # a lone "outage" heads the lines
                roles = {}
            titles = [cell for _, above in rows[:position] for cell in above]
            rows = rows if any(map(names.has, titles)) else rows[position + 1 :]
            break
    outages = []
    for number, cells in rows:
        with located(f"row {number}"):
            with_roles = [(roles.get(j), cell) for j, cell in enumerate(cells) if cell != ""]
            outages += names.of_row(with_roles, grid)
    return list(dict.fromkeys(outages))


def from_json(instance: Instance, path: Path) -> list[Contingency]:
    document, names, outages = read_json(path), _NameResolver(instance), []
    for name, entry in as_object(document.get("Contingencies", document)).items():
        with located(f'"{name}"'):
            entry = {key: value for key, value in as_object(entry, _KEYS).items() if value != []}
            if len(fields := {_KEYS[key]: value for key, value in entry.items()}) < len(entry):
                raise InputError("has two keys that say the same")
            given = Contingency(name, **fields)
            outage = names.outage(given.lines, given.units)
            outages.append(outage.replace(name=name, corrective=given.corrective))
    return outages


class _NameResolver:
    """A line or a unit is given by its name, or by its row in the network file. The name of a
    line of several circuits stands for them all."""

    def __init__(self, instance: Instance) -> None:
        self._lines, self._units = instance.index("lines"), instance.index("generators")
        self._instance, self._circuits = instance, circuits_by_line(self._lines)

    def has(self, cell: Any) -> bool:
        return cell in self._lines or cell in self._units or cell in self._circuits

    def outage(self, lines_or_units: Iterable[Any], only_units: Iterable[Any] = ()) -> Contingency:
        lines, units = [], []
        for word in self._words(lines_or_units):
            is_unit = word in self._units or re.fullmatch(r"[gG]\d+", word)
            if word in self._circuits:
                lines += self._circuits[word]
            elif is_unit and word not in self._lines:
                units.append(_known("unit", "g", word, self._units))
            else:
                lines.append(_known("line", "l", word, self._lines))
        units += [_known("unit", "g", word, self._units) for word in self._words(only_units)]
        if not lines and not units:
            raise InputError("names no line or unit")
        return outage_of(*dict.fromkeys(lines), units=tuple(dict.fromkeys(units)))

    def of_row(self, cells: list[tuple[str | None, Any]], grid: Grid | None) -> list[Contingency]:
        """Each cell comes after the role of its column, if that has a heading."""
        name, corrective, lost, units = "", False, list[Any](), list[Any]()
        for role, cell in cells:
            if role == "name" and not name:
                name = str(cell)
            elif role == "corrective":
                corrective = yes_or_no(cell, "corrective")
            elif str(cell).lower() == "corrective" and not self.has(cell):
                corrective = True
            else:
                (units if role == "units" else lost).append(cell)
        first, *others = [*lost, *units] or [""]
        if not others and not self.has(first) and (word := _EVERY.get(str(first).lower())):
            outages = every(self._instance, "generators" if units else word, grid)
            return [c.replace(corrective=corrective and not c.units) for c in outages]
        outage = self.outage(lost, units).replace(corrective=corrective)
        return [outage.replace(name=name) if name else outage]

    def _words(self, cells: Iterable[Any]) -> list[str]:
        split = ([c] if self.has(c) else re.findall(r"[^\s+,;]+", c) for c in map(str, cells))
        return [word for words in split for word in words]


def _known(kind: str, letter: str, word: str, known: dict[str, int]) -> str:
    name = word if word in known else letter + word.lower().removeprefix(letter)
    if name not in known:
        raise unknown(f"{kind} (or one out of service)", word, known)
    return name

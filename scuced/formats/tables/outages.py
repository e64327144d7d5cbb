"""Which outages a study must survive: all, none, a list, or a file with one per row."""

import logging
import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.strict_json import as_object, read_json
from scuced.formats.tables.grids import read_grids
from scuced.formats.tables.sheet import best_known_row
from scuced.formats.text import extension
from scuced.instance import Contingency, Instance
from scuced.network.topology import outage_of, single_outages

log = logging.getLogger("scuced")

Choice = str | os.PathLike[str] | Iterable[str | Iterable[str]]

_NAME = re.compile(r"name|outages?|contingenc(y|ies)", re.IGNORECASE)
_LINE = re.compile(r"(affected )?(lines?|branch(es)?)[ _]?\d*", re.IGNORECASE)


def choose_outages(instance: Instance, choice: Choice) -> list[Contingency]:
    lines = instance.index("lines")
    if str(choice) == "none":
        return []
    if str(choice) == "all":
        outages, bridges = single_outages(instance)
        if bridges:
            message = "%s: skipping the outages of %d bridge(s), which would split the grid"
            log.warning(message, instance.name, len(bridges))
        return outages
    if isinstance(choice, str | os.PathLike):
        with located(choice):
            path = Path(choice)
            return (_from_json if extension(path) == ".json" else _from_rows)(path, lines)
    with located("contingencies"):
        groups = ([item] if isinstance(item, str | int) else item for item in choice)
        return list(dict.fromkeys(outage_of(*_lines(group, lines)) for group in groups))


def _from_rows(path: Path, lines: dict[str, int]) -> list[Contingency]:
    def is_heading(cell: Any) -> bool:
        return cell not in lines and bool(_NAME.fullmatch(str(cell)) or _LINE.fullmatch(str(cell)))

    grids = list(read_grids(path, partial(best_known_row, is_heading))[0].values())
    if len(grids) != 1:
        raise InputError("needs one sheet with an outage on each row")
    rows, name_column = grids[0], None
    for position, (_, cells) in enumerate(rows):
        if all(map(is_heading, filled := [cell for cell in cells if cell != ""])):
            named = [j for j, cell in enumerate(cells) if _NAME.fullmatch(cell)]
            name_column = named[0] if named and len(filled) > 1 else None
            titles = [cell for _, above in rows[:position] for cell in above]
            rows = rows if any(title in lines for title in titles) else rows[position + 1 :]
            break
    outages = []
    for number, cells in rows:
        with located(f"row {number}"):
            lost = _lines((cell for j, cell in enumerate(cells) if j != name_column), lines)
            name = str(cells[name_column]) if name_column is not None else ""
            outages.append(Contingency(name, lost) if name else outage_of(*lost))
    return list(dict.fromkeys(outages))


def _from_json(path: Path, lines: dict[str, int]) -> list[Contingency]:
    document, outages = read_json(path), []
    for name, entry in as_object(document.get("Contingencies", document)).items():
        with located(f'"{name}"'):
            is_version_05 = "Affected branches" in as_object(entry)
            key = "Affected branches" if is_version_05 else "Affected lines"
            lost = as_object(entry, [key], [key])[key]
            outages.append(Contingency(name, _lines(Contingency(name, lost).lines, lines)))
    return outages


def _lines(cells: Iterable[Any], known: dict[str, int]) -> tuple[str, ...]:
    """A line is given by its name, or by its row in the branch table."""
    lines = []
    for cell in map(str, cells):
        for word in [cell] if cell in known else re.findall(r"[^\s+,;]+", cell):
            name = word if word in known else "l" + word.lower().removeprefix("l")
            if name not in known:
                raise unknown("line (or one out of service)", word, known)
            lines.append(name)
    if not lines:
        raise InputError("names no line")
    return tuple(dict.fromkeys(lines))

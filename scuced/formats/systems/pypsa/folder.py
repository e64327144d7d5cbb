"""A PyPSA folder as people and spreadsheets save it, copied into the form that PyPSA reads.

PyPSA itself would take any text for True, and lose a file with semicolons without a word.
"""

import csv
import math
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located, quoted
from scuced.formats.horizon import comparable
from scuced.formats.ledger import Ledger, tell_of_unused
from scuced.formats.systems.listing import find, tables_in, wrong_layout
from scuced.formats.tables.dates import as_time, is_time, parse_dates
from scuced.formats.tables.numbers import YES_OR_NO, read_numbers
from scuced.formats.tables.sheet import (
    Rows,
    Sheet,
    filled,
    find_columns,
    loosely,
    read_optional_sheet,
)
from scuced.messages import Remarks, log

Table = list[tuple[str, list[str]]]  # each heading with its cells

_NETWORK = ("name", "pypsa_version", "srid", "now", "objective", "objective_constant")
_LABELS = ("snapshot", "period", "timestep", "name")
_WEIGHTS = ("objective", "stores", "generators", "weightings")
_OF_NO_CONCERN = ("shapes.csv", "sub_networks.csv")
_SUPPLY = ("generators.csv", "storage_units.csv", "stores.csv")
# Without these a table says nothing.
_NEEDED = {
    "generators": ("bus", "p_nom"),
    **dict.fromkeys(("loads", "storage_units"), ("bus",)),
    **dict.fromkeys(("lines", "transformers", "links"), ("bus0", "bus1")),
}

_UNSET = ("", "nan", "na", "none", "null")
_WORDS = dict.fromkeys(_UNSET, "") | {
    sign + word: sign.strip("+") + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_SHARES = re.compile(r"_pu\b|efficiency|ramp_limit|loss|rate")


def not_pypsas(fault: str) -> InputError:
    return wrong_layout(fault, "PyPSA", "buses.csv")


def copy_plainly(folder: Path, copy: Path, components: Iterable[Any]) -> str:
    """`components` are those of an empty network, which know their own attributes. It returns the
    place of a snapshot that could have its day or its month first, if there is one."""
    if not any(find(folder, name).is_file() for name in _SUPPLY):
        raise not_pypsas("has no generators.csv")
    known = [f"{component.list_name}.csv" for component in components]
    with Ledger(folder.resolve().name, "file", tables_in(folder), known) as files:
        copier = _Copier(folder, copy, files)
        files.tick(*(find(folder, name).name for name in _OF_NO_CONCERN))
        copier.copy("network.csv", _NETWORK, partial(_as_text, _NETWORK))
        copier.copy("investment_periods.csv", ["period"], partial(_as_text, ["period"]))
        snapshots = copier.copy("snapshots.csv", _LABELS + _WEIGHTS, copier.snapshots)
        for component in components:
            if f"{component.list_name}.csv" not in _OF_NO_CONCERN:
                copier.copy_component(component, snapshots)
    return copier.ambiguous_date


class _Copier:
    def __init__(self, folder: Path, copy: Path, files: Ledger) -> None:
        self._folder, self._copy, self._files = folder, copy, files
        self.name, self._names = folder.resolve().name, tables_in(folder)
        self.ambiguous_date = ""

    def copy(
        self, file: str, headings: Iterable[str], convert: Callable[[Sheet, str], Table]
    ) -> Table:
        """Nothing, if the file is absent or has no rows."""
        if not (path := find(self._folder, file)).is_file():
            return []
        self._files.tick(path.name)
        known = set(map(loosely, headings))
        with located(path.name):
            sheet = read_optional_sheet(
                path, lambda c: loosely(c) in known, partial(_header, known)
            )
            table = convert(sheet, f"{self.name}: {path.name}") if sheet else []
        if table:
            with (self._copy / file).open("w", newline="", encoding="utf-8") as stream:
                csv.writer(stream).writerows(zip(*([title, *cells] for title, cells in table)))
        return table

    def snapshots(self, sheet: Sheet, source: str) -> Table:
        titles = _spelt(sheet.header, _LABELS + _WEIGHTS)
        kinds = ["float" if title in _WEIGHTS else "string" for title in titles]
        table = list(zip(titles, _plain_cells(sheet, kinds)))
        if titles[0] in _WEIGHTS:
            raise InputError('needs a first column "snapshot"')
        for column, title in enumerate(titles):
            if title in ("snapshot", "timestep") or not column:
                labels, ambiguous = _plain_times(sheet, column)
                table[column] = title, labels
                if ambiguous:
                    self.ambiguous_date = f"{source}: {ambiguous}"
        tell_of_unused(source, "column", titles[1:], _LABELS + _WEIGHTS)
        return table

    def copy_component(self, component: Any, snapshots: Table) -> None:
        kind, attributes = component.list_name, component.defaults
        static = self.copy(f"{kind}.csv", attributes.index, partial(_static, kind, attributes))
        names = static[0][1] if static else []
        for attribute, facts in attributes[attributes["varying"]].iterrows():
            path = find(self._folder, file := f"{kind}-{attribute}.csv")
            if not facts["status"].startswith("Input"):  # the result of an earlier solve
                self._files.tick(path.name)
            elif names and path.is_file():
                convert = partial(_series, attribute, facts["type"], names, snapshots)
                if not self.copy(file, [*names, *_LABELS], convert):
                    log.warning("%s: %s: holds no series for any of the %s", self.name, file, kind)
        for file in self._names if names else ():
            if file.startswith(f"{kind}-") and file.endswith("-pw.csv"):  # refused once it is read
                self._files.tick(file)
                shutil.copy(self._folder / file, self._copy)


def _header(known: set[str], grid: Rows) -> int | None:
    """The top row if it is too full for a title, or else the first with a known heading. Counting
    those would not do, since a component is often named by a number."""
    width = max((len(cells) for _, cells in grid[:50]), default=0)
    if grid and 0 < filled(grid[0][1][1:]) == width - 1:
        return 0
    has_known = (any(loosely(cell) in known for cell in cells) for _, cells in grid)
    return next((position for position, found in enumerate(has_known) if found), None)


def _spelt(titles: list[str], known: Iterable[str]) -> list[str]:
    """Each title as the known name that it stands for, if there is one."""
    exact = set(known)
    loose = {loosely(name): name for name in exact}
    return list(find_columns(titles, lambda t: t if t in exact else loose.get(loosely(t), t)))


def _as_text(headings: Iterable[str], sheet: Sheet, _: str) -> Table:
    """Without the map's projection, which does not matter here."""
    columns = _plain_cells(sheet, ["string"] * len(sheet.header))
    return [pair for pair in zip(_spelt(sheet.header, headings), columns) if pair[0] != "srid"]


def _static(kind: str, attributes: Any, sheet: Sheet, _: str) -> Table:
    """The names come first. Columns that PyPSA does not know stay, to be told of with the rest."""
    titles = _spelt(sheet.header, attributes.index)
    if len(titles) == 1 and loosely(titles[0]) != "name" and not titles[0].isalpha():
        raise InputError(f'its columns cannot be told apart: it has one, "{titles[0]:.40}"')
    sized_later = ["p_nom"] if "p_nom_extendable" in titles else []  # refused once it is read
    if missing := [t for t in _NEEDED.get(kind, ()) if t not in (*titles, *sized_later)]:
        raise not_pypsas(f"has no column {quoted(missing)}")
    first = titles.index("name") if "name" in titles else 0
    if titles[first] != "name" and titles[first] in attributes.index:
        raise not_pypsas('needs a column "name"')
    kinds = [
        "string" if j == first else attributes["type"].get(t, "string")
        for j, t in enumerate(titles)
    ]
    columns, rows = _plain_cells(sheet, kinds, titles), dict[str, int]()
    for (number, _cells), name in zip(sheet.rows, columns[first]):
        if not name:
            raise InputError(f"row {number}: the name is empty")
        if rows.setdefault(name, number) != number:
            raise InputError(f'row {number}: "{name}" is given twice, also in row {rows[name]}')
    others = [pair for j, pair in enumerate(zip(titles, columns)) if j != first and pair[0]]
    return [("name", columns[first]), *others]


def _series(
    attribute: str, kind: str, names: list[str], snapshots: Table, sheet: Sheet, source: str
) -> Table:
    titles, known = _spelt(sheet.header, names), set(names)
    if snapshots and len(sheet.rows) != len(snapshots[0][1]):
        raise InputError(f"has {len(sheet.rows)} rows for {len(snapshots[0][1])} snapshots")
    if not snapshots and len(sheet.rows) > 1:
        raise InputError(f"has {len(sheet.rows)} rows, and there is no snapshots.csv")
    has_labels = titles[0] not in known
    if len(titles) == has_labels:
        raise InputError(f'has no column beside "{titles[0]:.40}"')
    if has_labels and snapshots:
        sheet = _in_order(sheet, snapshots)
    with Remarks(source) as remarks:
        for written, title in (pair for pair in zip(sheet.header, titles) if pair[0] != pair[1]):
            remarks.add("column {}", f'"{written}" is taken as "{title}"')
    tell_of_unused(source, "column", titles[has_labels:], names)
    kept = [column for column, title in enumerate(titles) if title in known]
    cells = _plain_cells(sheet.only(kept), [kind] * len(kept), [attribute] * len(kept))
    positions = list(map(str, range(len(sheet.rows))))
    return [("", positions), *zip((titles[column] for column in kept), cells)] if kept else []


def _in_order(sheet: Sheet, snapshots: Table) -> Sheet:
    """With each row at the snapshot that its label names or counts. PyPSA itself would take the
    rows as they come."""
    labels, _ = _plain_times(sheet, 0)
    named = [cells for title, cells in reversed(snapshots) if title not in _WEIGHTS]
    counted = [[str(first + n) for n in range(len(labels))] for first in (0, 1)]
    orders = [*named, *counted]
    if labels in orders or not any(labels):
        return sheet
    rows = dict(zip(labels, sheet.rows))
    for order in orders:
        if sorted(order) == sorted(rows):
            return sheet.with_rows([rows[label] for label in order])
    unused = set(max(orders, key=lambda order: len(rows.keys() & order)))
    for (number, cells), label in zip(sheet.rows, labels):
        if label not in unused:
            cause = "is given twice" if labels.count(label) > 1 else "is not in snapshots.csv"
            raise InputError(f'row {number}: the snapshot "{cells[0]}" {cause}')
        unused.remove(label)
    return sheet


def _plain_cells(
    sheet: Sheet, kinds: Sequence[str], attributes: Sequence[str] = ()
) -> list[list[str]]:
    """Column by column, checked, in the one spelling that PyPSA is sure to read.

    `kinds` are PyPSA's types, and `attributes` what each column holds.
    """
    columns: list[list[str]] = list(map(list, zip(*(cells for _, cells in sheet.rows))))
    numeric = [j for j, kind in enumerate(kinds) if kind not in ("string", "boolean", "geometry")]
    masked = [(n, ["" if c.lower() in _WORDS else c for c in cells]) for n, cells in sheet.rows]
    shares = {j for j, attribute in enumerate(attributes) if _SHARES.search(attribute)}
    untitled = Sheet([title.replace("%", "") for title in sheet.header], masked, sheet.delimiter)
    for column, numbers in zip(numeric, read_numbers(untitled, numeric, shares).T.tolist()):
        if kinds[column] == "int":
            for (row, cells), number in zip(sheet.rows, numbers):
                if number % 1 > 0:
                    raise InputError(f'{sheet.place(row, column)}: "{cells[column]}" is not whole')
        columns[column] = [
            _WORDS[cell.lower()] if math.isnan(number) else repr(number)
            for cell, number in zip(columns[column], numbers)
        ]
    for column in (j for j, kind in enumerate(kinds) if kind == "boolean"):
        columns[column] = [_flag(cells[column], sheet.place(n, column)) for n, cells in sheet.rows]
    return columns


def _flag(cell: str, place: str) -> str:
    if cell.lower() in _UNSET:
        return ""
    if cell.lower() not in YES_OR_NO:
        raise InputError(f'{place}: "{cell:.40}" is neither True nor False')
    return str(YES_OR_NO[cell.lower()])


def _plain_times(sheet: Sheet, column: int) -> tuple[list[str], str]:
    """Dates in ISO's form, and any other labels as they are. Of two readings of 01/02, the one
    that spans less time is taken. If neither does, the place and text of the first come too."""
    texts = [cells[column] for _, cells in sheet.rows]
    if 2 * sum(map(is_time, texts)) < len(texts) or not re.search("[-/.]", "".join(texts)):
        return texts, ""
    has_dots = "." in texts[0].split(" ")[0]
    both = (parse_dates(texts, day_first) for day_first in (has_dots, not has_dots))
    readings = [[as_time(m) for m in moments if m] for moments in both if None not in moments]
    if not readings:
        row = next((row for row, text in enumerate(texts) if not is_time(text)), 0)
        place = sheet.place(sheet.rows[row][0], column)
        raise InputError(f'{place}: "{texts[row]:.40}" is not a date and a time')
    spans = [max(times) - min(times) for times in map(comparable, readings)]
    is_ambiguous = readings[0] != readings[-1] and spans[0] == spans[-1] and not has_dots
    doubt = f'{sheet.place(sheet.rows[0][0], column)}: "{texts[0]}"' if is_ambiguous else ""
    return list(map(str, readings[spans.index(min(spans))])), doubt

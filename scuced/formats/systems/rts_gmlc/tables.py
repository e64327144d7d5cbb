"""One table of RTS-GMLC's folder. Its headings and names match in any case, and 1.0 matches 1."""

import math
import re
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from scuced.errors import InputError, located, nearest
from scuced.formats.ledger import tell_of_unused
from scuced.formats.systems.listing import wrong_layout
from scuced.formats.systems.rts_gmlc.headings import HEADINGS, OF_NO_CONCERN
from scuced.formats.tables.numbers import decimal_mark, read_numbers
from scuced.formats.tables.profile.roles import is_missing
from scuced.formats.tables.sheet import (
    Sheet,
    find_columns,
    loosely,
    read_optional_sheet,
    read_sheet,
)
from scuced.instance.element import Made


def key(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", loosely(name))


def is_not_given(cell: object) -> bool:
    """What the published table says in place of some emission rates."""
    return key(str(cell)) == "unitspecific"


def not_rts_gmlcs(fault: str) -> InputError:
    return wrong_layout(fault, "RTS-GMLC", "gen.csv")


class Table:
    """The first of a file's HEADINGS names its rows."""

    def __init__(self, path: Path, system: str, optional: bool) -> None:
        self.name, self.headings = path.name, HEADINGS[path.name.lower()]
        self._numbers: dict[str, list[float]] = {}
        known = {key(title): title for title in self.headings}
        with located(path.name):
            read = read_optional_sheet if optional else read_sheet
            is_absent = optional and not path.exists()
            sheet = None if is_absent else read(path, lambda cell: key(cell) in known)
            self.sheet = sheet or Sheet([], [])
            self._columns = find_columns(self.sheet.header, lambda title: known.get(key(title)))
        others = [t for t in self.sheet.header if t and not OF_NO_CONCERN.fullmatch(key(t))]
        tell_of_unused(f"{system}: {path.name}", "column", others, self.headings, key)

    @cached_property
    def rows(self) -> list["Row"]:
        return [Row(self, position) for position in range(len(self.sheet.rows))]

    def has(self, title: str) -> bool:
        return title in self._columns

    def column(self, title: str) -> int:
        if not self.has(title):
            strangers = (
                t for j, t in enumerate(self.sheet.header) if j not in self._columns.values()
            )
            raise not_rts_gmlcs(f'{self.name}: has no column "{title}"{nearest(title, strangers)}')
        return self._columns[title]

    @cached_property
    def _decimal(self) -> str:
        lists = {column for title, column in self._columns.items() if "Eligible" in title}
        return decimal_mark(self.sheet.only(sorted(set(range(len(self.sheet.header))) - lists)))

    def numbers(self, title: str) -> list[float]:
        """NaN where a cell is empty or "NA"."""
        if title not in self._numbers:
            j, shares = self.column(title), [0] * title.startswith("Output_pct")
            texts = ((n, row[j]) for n, row in self.sheet.rows)
            cells = [(n, ["" if is_missing(c) or is_not_given(c) else c]) for n, c in texts]
            shown = self.sheet.header[j] + " (%)" * ("Efficiency" in title)
            with located(self.name):
                column = read_numbers(
                    Sheet([shown], cells, self.sheet.delimiter), [0], shares, self._decimal
                )
            self._numbers[title] = column.ravel().tolist()
        return self._numbers[title]


class Row:
    def __init__(self, table: Table, position: int) -> None:
        self._table, self._position = table, position
        number, self._cells = table.sheet.rows[position]
        self.place = f"{table.name}: row {number}"

    @property
    def name(self) -> str:
        if not (name := self.text(self._table.headings[0])):
            raise InputError(f'{self.place}: column "{self._table.headings[0]}" is empty')
        return name

    def text(self, title: str, default: str | None = None) -> str:
        """With a default, the column may be absent."""
        if default is not None and not self._table.has(title):
            return default
        return str(self._cells[self._table.column(title)])

    def one_of(self, title: str, words: Iterable[str]) -> str:
        """The word that the cell stands for."""
        text, words = self.text(title), list(words)
        if found := [word for word in words if key(word) == key(text)]:
            return found[0]
        raise InputError(f'{self.place}: "{title}" is {" or ".join(words)}, not "{text:.40}"')

    def becomes(self, kind: type[Made], /, *arguments: Any, **fields: Any) -> Made:
        name = self.name
        with located(self.place):
            return kind(name, *arguments, **fields).checked()

    def bus(self, title: str, known: Collection[str] | None = None) -> str:
        """b101 for the ID 101. An ID that is not a whole number is the name itself."""
        if not (text := self.text(title)):
            raise InputError(f'{self.place}: column "{title}" is empty')
        whole = re.fullmatch(r"(-?\d+)([.,]0*)?", text)
        name = f"b{int(whole[1])}" if whole else text
        if known is None or name in known:
            return name
        if not whole and (alike := [bus for bus in known if key(bus) == key(name)]):
            return alike[0]
        raise InputError(f"{self.place}: bus {text} is not in bus.csv")

    def names(self, title: str) -> list[str]:
        """Of a cell such as "(Coal, Wind)"."""
        return [n.strip() for n in re.split("[,;]", self.text(title).strip("()")) if n.strip()]

    def number(self, title: str, default: float | None = None) -> float:
        """With a default, the cell may be empty and the column absent."""
        if default is not None and not self._table.has(title):
            return default
        if not math.isnan(value := self._table.numbers(title)[self._position]):
            return value
        if default is None:
            raise InputError(f'{self.place}: column "{title}" is empty')
        return default


def refuse_repeats(rows: Iterable[Row], *titles: str) -> None:
    """Of two rows that agree in all those columns."""
    seen: dict[tuple[str, ...], Row] = {}
    for row in rows:
        if (earlier := seen.setdefault(tuple(key(row.text(t)) for t in titles), row)) is not row:
            what = ", ".join(row.text(title) for title in titles)
            raise InputError(f'{row.place}: "{what}" is given twice, also in {earlier.place}')

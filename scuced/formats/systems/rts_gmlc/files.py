"""The tables of RTS-GMLC's folder, and the series that they point to."""

import math
from functools import cached_property
from pathlib import Path, PureWindowsPath

from scuced.arrays import Floats
from scuced.errors import InputError, located, unknown
from scuced.formats.horizon import Horizon
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.profile.roles import is_missing
from scuced.formats.tables.series.columns import Columns, read_columns
from scuced.formats.tables.sheet import Sheet, read_sheet

SIMULATION = "DAY_AHEAD"


class Table:
    """`key` is the heading of the column that names its rows."""

    def __init__(self, path: Path, key: str) -> None:
        self.name, self.key = path.name, key
        self._numbers: dict[str, list[float]] = {}
        with located(path.name):
            self.sheet = read_sheet(path, lambda cell: cell == key)

    @cached_property
    def rows(self) -> list["Row"]:
        return [Row(self, position) for position in range(len(self.sheet.rows))]

    def column(self, title: str) -> int:
        if title not in self.sheet.header:
            raise InputError(f'{self.name}: has no column "{title}"')
        return self.sheet.header.index(title)

    def numbers(self, title: str) -> list[float]:
        """NaN where a cell is empty or "NA"."""
        if title not in self._numbers:
            j = self.column(title)
            cells = [(n, ["" if is_missing(row[j]) else row[j]]) for n, row in self.sheet.rows]
            with located(self.name):
                column = read_numbers(Sheet([title], cells, self.sheet.delimiter), [0])
            self._numbers[title] = column.ravel().tolist()
        return self._numbers[title]


class Row:
    def __init__(self, table: Table, position: int) -> None:
        self._table, self._position = table, position
        number, self._cells = table.sheet.rows[position]
        self.place = f"{table.name}: row {number}"

    @property
    def name(self) -> str:
        return self.text(self._table.key)

    def text(self, title: str) -> str:
        return str(self._cells[self._table.column(title)])

    def bus(self, title: str) -> str:
        return f"b{self.number(title):.0f}"

    def names(self, title: str) -> list[str]:
        """Of a cell such as "(Coal, Wind)"."""
        return [name.strip() for name in self.text(title).strip("()").split(",")]

    def number(self, title: str, default: float | None = None) -> float:
        """With a default, the cell may be empty and the column absent."""
        if default is not None and title not in self._table.sheet.header:
            return default
        if not math.isnan(value := self._table.numbers(title)[self._position]):
            return value
        if default is None:
            raise InputError(f'{self.place}: column "{title}" is empty')
        return default


class Folder:
    def __init__(self, source: Path) -> None:
        self.source = source
        self.horizon: Horizon | None = None  # of the first series, which all must share
        self._files: dict[Path, Columns] = {}
        pointers = Table(source / "timeseries_pointers.csv", "Simulation").rows
        self._pointers = {
            (row.text("Category"), row.text("Object"), row.text("Parameter")): row
            for row in pointers
            if row.name == SIMULATION
        }

    def rows(self, file: str, key: str, optional: bool = False) -> list[Row]:
        path = self.source / file
        return [] if optional and not path.exists() else Table(path, key).rows

    def series(self, category: str, name: str, parameter: str, heading: str = "") -> Floats | None:
        """In MW, if a pointer names one. Its column is headed by the name, or by `heading`."""
        if (pointer := self._pointers.pop((category, name, parameter), None)) is None:
            return None
        path = _whatever_its_case(self.source, pointer.text("Data File"))
        with located(pointer.text("Data File")):
            if path not in self._files:
                self._files[path] = read_columns(path, ())
            columns = self._files[path]
            self.horizon = self.horizon or columns.horizon
            if columns.horizon != self.horizon:
                raise InputError(f"{columns.horizon.describe()}, unlike the load")
            for title in (name, heading, columns.only_unnamed):
                if title in columns.values:
                    return columns.values[title]
            raise unknown("column", name, columns.values)

    def refuse_unused_series(self) -> None:
        for (_, name, parameter), pointer in self._pointers.items():
            raise InputError(f'{pointer.place}: "{name}" has no "{parameter}" that could vary')


def _whatever_its_case(folder: Path, relative: str) -> Path:
    """The published pointers say HYDRO for the folder Hydro."""
    for part in PureWindowsPath(relative).parts:
        if not (folder / part).exists() and folder.is_dir():
            alike = (one.name for one in folder.iterdir() if one.name.lower() == part.lower())
            part = next(alike, part)
        folder /= part
    return folder

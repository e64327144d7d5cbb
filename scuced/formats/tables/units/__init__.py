"""A table of unit data, as it is read. An empty cell changes nothing."""

import math
import re
from typing import Any, Self

from scuced.errors import InputError, located
from scuced.formats.tables.numbers import read_numbers, yes_or_no
from scuced.formats.tables.sheet import (
    Sheet,
    Source,
    as_text,
    find_columns,
    read_sheet,
    source_name,
)
from scuced.formats.tables.units.columns import COLUMNS, is_heading, read_heading
from scuced.messages import log

_FLAGS = {field for field, column in COLUMNS.items() if column.holds is bool}


class UnitTable:
    def __init__(self, source: Source | None) -> None:
        self.source = "" if source is None else source_name(source, "units")
        self._rows: dict[str, dict[str, Any]] = {}
        self._numbers: dict[str, int] = {}
        if source is not None:
            with located(self.source):
                self._read(read_sheet(source, is_heading).with_index_as("unit", _is_name))

    @classmethod
    def of_sheet(cls, sheet: Sheet) -> Self:
        table = cls(None)
        table._read(sheet)
        return table

    def _read(self, sheet: Sheet) -> None:
        if "name" not in find_columns(sheet.header, _subject):
            raise InputError('needs a column "unit" with the names of the units: g1, g2, ...')
        columns = list(map(read_heading, sheet.header))
        numeric = {j: column.factor for j, column in enumerate(columns) if column.factor}
        numbers = read_numbers(sheet, list(numeric)) * list(numeric.values())
        for (number, cells), values in zip(sheet.rows, numbers.tolist()):
            row: dict[str, Any] = {}
            for j, value in zip(numeric, values):
                if math.isnan(value):
                    continue
                if columns[j].pollutant:
                    row.setdefault(columns[j].field, {})[columns[j].pollutant] = value
                else:
                    row[columns[j].field] = value
            text = {c.field: as_text(cell) for c, cell in zip(columns, cells) if not c.factor}
            text = {field: cell for field, cell in text.items() if cell}
            name = text.pop("name", "")
            if not name or name in self._rows:
                cause = f'unit "{name}" is listed twice' if name else "the unit's name is empty"
                raise InputError(f"row {number}: {cause}")
            for field in text.keys() & _FLAGS:
                row[field] = yes_or_no(text[field], f"row {number}: {self.heading(field)}")
            if "ramp" in row:
                row = dict.fromkeys(("ramp_up", "ramp_down"), row.pop("ramp")) | row
            if "heat_rate" in row:
                row["fuel_slope"] = row["heat_rate"]  # for its emissions, with or without a price
            self._rows[name], self._numbers[name] = text | row, number

    def keep_costs_without_a_price(self) -> None:
        """Where no fuel has a price, a heat rate beside a rate per MMBtu is for emissions alone."""
        for row in self._rows.values():
            if "fuel_emissions" in row and "fuel_price" not in row:
                row.pop("heat_rate", None)

    def _key(self, name: str) -> str | None:
        """The table may write g3 as G3 or as 3."""
        spellings = [name]
        if re.fullmatch(r"g\d+", name):
            spellings += [name.upper(), name[1:], f"{name[1:]}.0"]
        keys = [key for key in spellings if key in self._rows]
        if len(keys) > 1:
            raise InputError(f'{self.source}: unit {name} is listed twice, also as "{keys[1]}"')
        return keys[0] if keys else None

    def row(self, name: str) -> dict[str, Any]:
        """A copy of the unit's values, by the keys of COLUMNS."""
        return dict(self._rows.get(self._key(name) or "", {}))

    def own_row(self, name: str) -> dict[str, Any]:
        """The same, by the name that the table itself gives."""
        return dict(self._rows[name])

    def skip(self, name: str) -> None:
        if key := self._key(name):
            if self._rows[key].get("in_service", True):
                message = '%s: unit %s is out of service, so its row is not used: see "in service"'
                log.warning(message, self.source, name)
            del self._rows[key]

    def gives(self, name: str, *fields: str) -> bool:
        """Whether the unit's row has a value for any of those keys of COLUMNS."""
        return not self.row(name).keys().isdisjoint(fields)

    def place(self, name: str) -> str:
        return f"{self.source}: row {self._numbers[self._key(name) or name]}"

    def rows_of_other_units(self, names: list[str]) -> list[str]:
        """The names of the rows that are for none of these units."""
        keys = set(map(self._key, names))
        return [key for key in self._rows if key not in keys]

    @staticmethod
    def heading(field: str) -> str:
        return COLUMNS[field].spellings[0]


def _subject(title: str) -> str:
    column = read_heading(title)
    return f"the rate of {column.pollutant}" if column.pollutant else column.field


def _is_name(title: str) -> bool:
    return _subject(title) == "name"

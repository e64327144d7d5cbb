"""A table with a row for each element of one kind: as a user types it, or as `table` gives it."""

import ast
import math
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import pandas as pd

from scuced.errors import InputError, located
from scuced.formats.tables.headings import unknown_column
from scuced.formats.tables.measures import conversion_of_column, is_measure, readings
from scuced.formats.tables.numbers import read_numbers, yes_or_no
from scuced.formats.tables.sheet import Sheet, Source, as_text, find_columns, loosely, read_sheet
from scuced.formats.tables.units.columns import field_of_heading, is_heading
from scuced.instance.data import KINDS
from scuced.instance.element import REQUIRED, Element
from scuced.instance.values import LIMIT, is_list
from scuced.messages import log

BASE_MVA = 100
_DASHES = ("-", "–", "—")
# A spreadsheet may write -3 as (3), which is no tuple.
_PYTHON_LITERAL = re.compile(r"\(\)|\(.*, .*\)|\(.*,\)|\[.*\]|\{.*\}|-?inf")
_SUMMED = ("units", "profiled", "storage", "flexible_loads", "buses")
_TOTALS = ("total", "totals", "sum")
_NUMBERED = {"units": "g", "lines": "l"}  # as in a network file, if the table has no names
# Beside an attribute's own name, in the spelling of `loosely`
_SPELLINGS = {
    "name": "name id",
    "source": "from frombus fbus fromnode sourcebus",
    "target": "to tobus tbus tonode targetbus",
    "bus": "node",
    "load": "demand pd",
    "reactance": "reactance x",
    "resistance": "r",
    "normal_limit": "limit flowlimit rating capacity maxflow fmax pmax",
    "max_power": "maxoutput pmax",
    "min_power": "minoutput pmin",
    "cost": "marginalcost",
}
_NAME_HEADINGS = {"buses": "node", "lines": "branch", "profiled": "unit", "storage": "unit"}


class ElementTable:
    """Of a table of units, it takes only the columns that `UnitTable` cannot: see `rest`."""

    def __init__(self, kind: str, source: Source, step_minutes: int = 60) -> None:
        self.kind, self.type = kind, KINDS[kind]
        self._attributes = self.type.attributes()
        self._fields = self._spellings()
        self.attrs = source.attrs if isinstance(source, pd.DataFrame) else {}
        self.sheet = self._with_names(read_sheet(_with_index(source), self._is_heading))
        #: whether `Instance.table` made it, so that its values are for one period
        self.is_ours = "step_minutes" in self.attrs or self._attributes.keys() <= {
            *self.sheet.header
        }
        by_period = self.is_ours or kind == "constraints"
        self.step_minutes = self.attrs.get("step_minutes", step_minutes if by_period else 60)
        self._columns = find_columns(self.sheet.header, self._taken)

    def _spellings(self) -> dict[str, str]:
        fields = ["name", *self._attributes, *(["reactance"] if self.kind == "lines" else [])]
        names = [loosely(self.type.label), *_NAME_HEADINGS.get(self.kind, "").split()]
        names += [name + word for name in names for word in ("name", "id", "no", "no.", "number")]
        others = {word: field for field in fields for word in _SPELLINGS.get(field, "").split()}
        return others | dict.fromkeys(names, "name") | {loosely(field): field for field in fields}

    def _meaning(self, title: str) -> tuple[str, str]:
        """Its field, or "", and its unit of measurement."""
        if self.kind == "units" and (field := field_of_heading(title)) in ("name", "bus"):
            return field, ""
        for words, unit in readings(title):
            is_unit = (
                not unit or is_measure(unit) or len(readings(title)) == 1 or _is_per_unit(unit)
            )
            if is_unit and loosely(words) in self._fields:
                return self._fields[loosely(words)], unit
        return "", ""

    def _is_heading(self, title: str) -> bool:
        return bool(self._meaning(title)[0]) or (self.kind == "units" and is_heading(title))

    def _with_names(self, sheet: Sheet) -> Sheet:
        sheet = sheet.with_index_as("name", lambda title: self._meaning(title)[0] == "name")
        if any(self._meaning(title)[0] == "name" for title in sheet.header):
            return sheet
        if self.kind not in _NUMBERED:
            raise InputError('needs a column "name", or the names as its index')
        prefix = _NUMBERED[self.kind]
        rows = [(row, [f"{prefix}{n}", *cells]) for n, (row, cells) in enumerate(sheet.rows, 1)]
        return Sheet(["name", *sheet.header], rows, sheet.delimiter)

    def _taken(self, title: str) -> str | None:
        field = self._meaning(title)[0]
        if self.kind != "units" and not field:
            extra = ["reactance"] if self.kind == "lines" else []
            raise unknown_column(title, ["name", *extra, *self._attributes])
        if self.kind == "units" and field not in ("name", "bus") and is_heading(title):
            column = self.sheet.header.index(title)
            has_lists = any(_is_nested(cells[column]) for _, cells in self.sheet.rows)
            return field or None if has_lists or (self.is_ours and title == field) else None
        return field or None

    def rest(self) -> Sheet:
        """The names, and the columns that are not in `rows`."""
        taken = {j for field, j in self._columns.items() if field != "name"}
        sheet = self.sheet.only([j for j in range(len(self.sheet.header)) if j not in taken])
        fields = list(map(field_of_heading, sheet.header))
        limits = {name for name, one in self._attributes.items() if one.type is LIMIT} | {"ramp"}

        def cleaned(field: str, cell: Any) -> Any:
            return "" if cell in _DASHES or (cell == math.inf and field in limits) else cell

        return sheet.with_rows([(n, list(map(cleaned, fields, cells))) for n, cells in sheet.rows])

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The number of each row, and the fields that it gives."""
        numbers = self._typed_numbers()
        optional = {name for name, one in self._attributes.items() if one.file_default is None}
        factors = {field: self._factor(field, j) for field, j in self._columns.items()}
        for position, (number, cells) in enumerate(self.sheet.rows):
            fields = {}
            for field, j in self._columns.items():
                cell = numbers.get((position, j), cells[j])
                with located(self.sheet.place(number, j)):
                    if not _is_blank(cell):
                        fields[field] = self._value(field, cell, factors[field])
                    elif field == "name":
                        raise InputError("is empty")
                    elif self.is_ours and field in optional:  # pandas made None a NaN
                        fields[field] = None
            if not self.is_ours and self.kind in _SUMMED and loosely(fields["name"]) in _TOTALS:
                cause = f'"{fields["name"]}" may be the sum of the other rows'
                raise InputError(f"row {number}: {cause}: leave it out, or rename it")
            yield number, self._on_its_own_base(fields)

    def element(self, fields: dict[str, Any]) -> Any:
        if "reactance" in fields:
            if "susceptance" in fields:
                raise InputError("has both a reactance and a susceptance: give only one")
            reactance = LIMIT.convert(fields.pop("reactance"))
            fields["susceptance"] = 1 / reactance if reactance else math.inf
        for name, attribute in self._attributes.items():
            if attribute.default is REQUIRED and name not in fields:
                raise InputError(f'needs "{name}"'.replace("susceptance", "reactance"))
        element: Element = self.type(**fields)
        return element

    def _holds(self, field: str) -> type:
        if field in self._attributes:
            return self._attributes[field].type.holds
        return str if field == "name" else float

    def _typed_numbers(self) -> dict[tuple[int, int], float]:
        """The numbers that are text, by position and column. They share one decimal mark."""
        columns = [j for field, j in self._columns.items() if self._holds(field) is float]

        def text(cell: Any) -> str:
            return (
                cell if isinstance(cell, str) and not (_is_nested(cell) or _is_blank(cell)) else ""
            )

        sheet = self.sheet.with_rows([(n, list(map(text, cells))) for n, cells in self.sheet.rows])
        return {
            (position, j): value
            for position, values in enumerate(read_numbers(sheet, columns).tolist())
            for j, value in zip(columns, values)
            if not math.isnan(value)
        }

    def _factor(self, field: str, column: int) -> float:
        title = self.sheet.header[column]
        stated = self._meaning(title)[1]
        if field == "resistance":
            return self._resistance_factor(title, stated)
        if field in ("name", "reactance", "susceptance"):  # in any unit that all lines share
            return 1.0
        wanted = self._attributes[field].hourly_unit
        if stated.casefold() == "mva":  # a rating, in a model with no reactive power
            stated = "MW"
        return conversion_of_column(title, "" if stated == wanted else stated, wanted)

    def _is_in_per_unit(self, title: str) -> bool:
        """Of a column of resistances. `r` is, unless it states another unit."""
        stated = self._meaning(title)[1]
        return _is_per_unit(stated) if stated else loosely(title) == "r"

    def _resistance_factor(self, title: str, stated: str) -> float:
        choice = 'name it "r" if it is in per unit, or "resistance (1/MW)"'
        if self._is_in_per_unit(title):
            base = f"{BASE_MVA} MVA" + " where base_mva is empty" * ("base_mva" in self._columns)
            log.warning('column "%s" is taken as per unit, on a base of %s', title, base)
            return 1 / BASE_MVA
        if stated and stated.casefold().replace(" ", "") != "1/mw":
            raise InputError(f'column "{title}" must be in per unit or in 1/MW: {choice}')
        if not (stated or self.is_ours):
            if "reactance" in self._columns:
                raise InputError(f'column "{title}" may be in per unit or in 1/MW: {choice}')
            log.warning('column "%s" is taken as 1/MW: name it "r" if it is in per unit', title)
        return 1.0

    def _on_its_own_base(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A resistance in per unit is on the line's `base_mva`, if that is given."""
        resistance, base = fields.get("resistance"), fields.get("base_mva")
        if not (isinstance(resistance, Real) and isinstance(base, Real) and float(base) > 0):
            return fields
        if not self._is_in_per_unit(self.sheet.header[self._columns["resistance"]]):
            return fields
        return fields | {"resistance": float(resistance) * BASE_MVA / float(base)}

    def _value(self, field: str, cell: Any, factor: float) -> Any:
        container = self._attributes[field].type.container if field in self._attributes else None
        holds = self._holds(field)
        if holds is str and container is None:
            return as_text(cell)
        if isinstance(cell, str) and _is_nested(cell):
            cell = _literal(cell)
        if holds is str:
            return (
                list(map(as_text, cell)) if is_list(cell) else re.split(" *[,;] *", as_text(cell))
            )
        if holds is bool and not is_list(cell):
            return yes_or_no(cell, "it")
        return _scaled([cell] if container is list and not is_list(cell) else cell, factor)


def _with_index(source: Source) -> Source:
    """Whole numbers in an index are names, unless they are pandas' own 0, 1, 2, ..."""
    if not isinstance(source, pd.DataFrame) or source.index.name or source.index.nlevels > 1:
        return source
    is_default = isinstance(source.index, pd.RangeIndex) and source.index.start == 0
    return source if is_default else source.set_axis(source.index.map(as_text))


def _is_per_unit(unit: str) -> bool:
    return unit.casefold().replace(".", "") in ("pu", "per unit")


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell in ("", *_DASHES)


def _is_nested(cell: Any) -> bool:
    """A list or a dictionary, or one as `to_csv` writes it."""
    if isinstance(cell, str):
        return bool(_PYTHON_LITERAL.fullmatch(cell))
    return is_list(cell) or isinstance(cell, dict)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(re.sub(r"(?<![^\s(\[-])inf(?=[,)\]]|$)", "1e999", text))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        raise InputError(f'"{text:.40}" is not a list, such as (50, 200)') from None


def _scaled(value: Any, factor: float) -> Any:
    if factor != 1 and is_list(value):
        return [_scaled(item, factor) for item in value]
    return factor * value if factor != 1 and isinstance(value, Real) else value

"""Numbers in a sheet, with a decimal point or a decimal comma. The whole sheet decides which."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError
from scuced.formats.remarks import log
from scuced.formats.tables.sheet import Sheet

_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"([{thousands}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*"  # one mark throughout
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}{groups})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?\d+)?")


_PLAIN = re.compile(r"[0-9]{1,15}(?:\.[0-9]+)?")
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _value(cell: Any, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) and math.isfinite(cell) else None
    text = cell.replace("\u2212", "-")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+0-9eE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def likely_number(cell: Any) -> float | None:
    """One cell on its own, with a decimal point if that fits. For guesses, not for results."""
    with_point = _value(cell, ".")
    return _value(cell, ",") if with_point is None else with_point


def is_number(cell: Any) -> bool:
    return likely_number(cell) is not None


def read_numbers(sheet: Sheet, columns: list[int]) -> Floats:
    """These columns as an array, row × column, with NaN for an empty cell."""
    flat = [row[column] for _, row in sheet.rows for column in columns]
    are_plain = all(isinstance(c, str) and (not c or _PLAIN.fullmatch(c)) for c in flat)
    if are_plain and sheet.delimiter != ";":  # the usual case, with nothing to decide
        numbers = np.array([float(cell or "nan") for cell in flat])
        return numbers.reshape(len(sheet.rows), len(columns))

    cells = [
        ((position, j), number, row[column])
        for position, (number, row) in enumerate(sheet.rows)
        for j, column in enumerate(columns)
        if row[column] != ""
    ]

    def fault(index: int, cause: str) -> InputError:
        (_, j), number, cell = cells[index]
        return InputError(f'{sheet.place(number, columns[j])}: "{cell!s:.40}" {cause}')

    point, comma = ([_value(cell, decimal) for _, _, cell in cells] for decimal in ".,")
    for index, pair in enumerate(zip(point, comma)):
        if pair == (None, None):
            raise fault(index, "is not a number")
    if None in point and None in comma:
        raise fault(point.index(None), "has a decimal comma, but other cells have a decimal point")
    if None not in point and None not in comma and point != comma:
        index = next(i for i, pair in enumerate(zip(point, comma)) if pair[0] != pair[1])
        has_comma = any("," in str(cell) for _, _, cell in cells)
        if sheet.delimiter == ";" or (has_comma and sheet.delimiter != ","):
            both = f"{point[index]:g} or {comma[index]:g}"
            raise fault(index, f"could be {both}: show more or fewer than three decimals somewhere")
        if has_comma:  # commas between the cells mean a locale with a decimal point
            log.warning("%s", fault(index, f"is read as {point[index]:g}"))

    table = np.full((len(sheet.rows), len(columns)), np.nan)
    for (place, _, _), value in zip(cells, comma if None in point else point):
        table[place] = value
    return table

"""The cells of a PyPSA table, checked, in the one spelling that PyPSA is sure to read."""

import math
import re
from collections.abc import Sequence

from scuced.errors import InputError
from scuced.formats.horizon import comparable
from scuced.formats.tables.numbers import YES_OR_NO, read_numbers
from scuced.formats.tables.profile.moments import is_time
from scuced.formats.tables.series.dates import as_time, dated
from scuced.formats.tables.sheet import Sheet

_UNSET = ("", "nan", "na", "none", "null")
_WORDS = dict.fromkeys(_UNSET, "") | {
    sign + word: sign.strip("+") + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_SHARES = re.compile(r"_pu\b|efficiency|ramp_limit|loss|rate")


def plain_cells(
    sheet: Sheet, kinds: Sequence[str], attributes: Sequence[str] = ()
) -> list[list[str]]:
    """Column by column. `kinds` are PyPSA's types, and `attributes` what each column holds."""
    columns: list[list[str]] = list(map(list, zip(*(cells for _, cells in sheet.rows))))
    numeric = [j for j, kind in enumerate(kinds) if kind not in ("string", "boolean", "geometry")]
    masked = [(n, ["" if c.lower() in _WORDS else c for c in cells]) for n, cells in sheet.rows]
    shares = {j for j, attribute in enumerate(attributes) if _SHARES.search(attribute)}
    untitled = Sheet([title.replace("%", "") for title in sheet.header], masked, sheet.delimiter)
    for column, numbers in zip(numeric, read_numbers(untitled, numeric, shares).T.tolist()):
        for (row, cells), number in zip(sheet.rows, numbers) if kinds[column] == "int" else ():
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


def plain_times(sheet: Sheet, column: int) -> tuple[list[str], str]:
    """Dates in ISO's form, and any other labels as they are. Of two readings of 01/02, the one
    that spans less time is taken. If neither does, the place and text of the first come too."""
    texts = [cells[column] for _, cells in sheet.rows]
    if 2 * sum(map(is_time, texts)) < len(texts) or not re.search("[-/.]", "".join(texts)):
        return texts, ""
    has_dots = "." in texts[0].split(" ")[0]
    both = (dated(texts, day_first) for day_first in (has_dots, not has_dots))
    readings = [[as_time(m) for m in moments if m] for moments in both if None not in moments]
    if not readings:
        row = next((row for row, text in enumerate(texts) if not is_time(text)), 0)
        place = sheet.place(sheet.rows[row][0], column)
        raise InputError(f'{place}: "{texts[row]:.40}" is not a date and a time')
    spans = [max(times) - min(times) for times in map(comparable, readings)]
    is_ambiguous = readings[0] != readings[-1] and spans[0] == spans[-1] and not has_dots
    doubt = f'{sheet.place(sheet.rows[0][0], column)}: "{texts[0]}"' if is_ambiguous else ""
    return list(map(str, readings[spans.index(min(spans))])), doubt

"""A table from a CSV file, a workbook or a DataFrame, as people really save them."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from scuced.errors import InputError, located
from scuced.formats.ledger import tell_of_unused
from scuced.formats.tables.grids import FindHeader, Grid, cleaned, filled, read_grids
from scuced.formats.tables.measures import is_measure, readings

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
IsHeading = Callable[[str], bool]

_BLANK = 5  # bytes: a byte-order mark and a line end
_REMARKS = re.compile(r"(note|remark|comment|description)s?", re.IGNORECASE)
_SHARE = re.compile(r"p\.?u\.?|%", re.IGNORECASE)


class NoRows(InputError):
    """A table with nothing under its headings, which a folder's optional files may be."""


@dataclass
class Sheet:
    """Cells are stripped text, or the numbers and times of a workbook. An empty one is ""."""

    header: list[str]
    rows: Grid
    delimiter: str = ","

    def place(self, row: int, column: int) -> str:
        return f'row {row}, column "{self.header[column]}"'

    def only(self, columns: list[int]) -> "Sheet":
        if len(columns) == len(self.header):
            return self
        rows = [(number, [cells[j] for j in columns]) for number, cells in self.rows]
        return Sheet([self.header[j] for j in columns], rows, self.delimiter)

    def with_index_as(self, title: str, is_name: IsHeading) -> "Sheet":
        """A first column with no heading holds the names, unless another column does."""
        if self.header[0]:
            return self
        if any(map(is_name, self.header[1:])):
            return self.only(list(range(1, len(self.header))))
        return Sheet([title, *self.header[1:]], self.rows, self.delimiter)


def source_name(source: Source, what: str) -> str:
    return f"the {what} table" if isinstance(source, pd.DataFrame | pd.Series) else str(source)


def heading(cell: str) -> tuple[str, str]:
    """A heading's words and its unit: "Load_MW" and "load (MW)" both give ("load", "mw")."""
    text = " ".join(re.sub(r"[_\-?]", " ", cell.casefold()).split())
    for words, unit in reversed(readings(text)):
        if _is_a_ratio(unit):
            return words, unit.replace(" ", "")
    if match := re.fullmatch(r"(.*?) ?(?:[(\[](.*)[)\]]|\b([kmg]wh?|pu)|(%))", text):
        return match[1], (match[2] or match[3] or match[4] or "").replace(" ", "")
    return text, ""


def field_of(title: str, forms: dict[str, str]) -> str | None:
    """The first field whose pattern fits the words of a heading."""
    return next((f for f, form in forms.items() if re.fullmatch(form, heading(title)[0])), None)


def _is_a_ratio(unit: str) -> bool:
    return bool(re.search("/| per ", unit)) and is_measure(unit)


def loosely(name: str) -> str:
    """One spelling for a name in any case, with or without blanks, hyphens and underscores."""
    return re.sub(r"[\s_\-?]", "", name.casefold())


def find_columns(titles: list[str], meaning: Callable[[str], str | None]) -> dict[str, int]:
    """The column of each thing that a title means. Two titles may not mean the same."""
    columns: dict[str, int] = {}
    for column, title in enumerate(titles):
        if (meant := meaning(title)) is not None and columns.setdefault(meant, column) != column:
            raise InputError(f'column "{title}" says the same as an earlier one')
    return columns


def read_optional_sheet(
    path: Path, is_heading: IsHeading, find_header: FindHeader | None = None
) -> Sheet | None:
    """None if the file has no rows."""
    try:
        return read_sheet(path, is_heading, find_header) if path.stat().st_size > _BLANK else None
    except NoRows:
        return None


def read_sheet(
    source: Source, is_heading: IsHeading, find_header: FindHeader | None = None
) -> Sheet:
    """The one table of a file. Titles and empty rows and columns are skipped."""
    sheets = read_sheets(source, is_heading, find_header or partial(best_known_row, is_heading))
    if len(sheets) > 1:
        raise InputError(f"needs one sheet with a table, and has {', '.join(sheets)}")
    return next(iter(sheets.values()))


def read_sheets(
    source: Source,
    is_heading: IsHeading,
    find_header: FindHeader,
    prepare: Callable[[Grid], Grid] = list,
) -> dict[str, Sheet]:
    """The table of each sheet that has one, by the sheet's name."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return {"": _without_remarks(_from_frame(source, is_heading), is_heading)}
    grids, delimiter = read_grids(Path(source), find_header)
    if not grids:
        raise NoRows("needs one sheet with a table, and has none")

    def table(grid: Grid, start: int | None) -> Sheet:
        if start is None:  # let the caller say which heading it does not know
            start = max(range(min(len(grid), 10)), key=lambda row: filled(grid[row][1]))
        sheet = _aligned(grid[start][1], grid[start + 1 :], delimiter)
        return _with_units_in_header(_without_remarks(sheet, is_heading))

    grids = {name: prepare(grid) for name, grid in grids.items()}
    starts = {name: find_header(grid) for name, grid in grids.items()}
    headed = [name for name, start in starts.items() if start is not None] or list(grids)
    # A sheet of notes may list the headings, but it has few numbers under them.
    tables = [name for name in headed if _has_numbers(grids[name][(starts[name] or 0) + 1 :])]
    names = tables or headed
    of_text = [name for name, grid in grids.items() if not _has_numbers(grid[1:])]
    tell_of_unused(str(source), "sheet", grids, [*names, *of_text])
    if len(names) == 1:
        return {names[0]: table(grids[names[0]], starts[names[0]])}
    sheets = {}
    for name in names:
        with located(f'sheet "{name}"'):
            sheets[name] = table(grids[name], starts[name])
    return sheets


def best_known_row(is_heading: IsHeading, grid: Grid) -> int | None:
    """The row with the most known headings. Not the first with any: a title can hold one too."""
    scores = [
        (sum(isinstance(cell, str) and is_heading(cell) for cell in cells), filled(cells))
        for _, cells in grid[:50]
    ]
    return scores.index(max(scores)) if scores and max(scores)[0] else None


def _has_numbers(rows: Grid) -> bool:
    top = [cells for _, cells in rows[:50]]
    numeric = sum(any(re.fullmatch(r"-?[\d., ]+%?", str(cell)) for cell in cells) for cells in top)
    return 2 * numeric > len(top)


def _without_remarks(sheet: Sheet, is_heading: IsHeading) -> Sheet:
    titles = enumerate(sheet.header)
    kept = [j for j, title in titles if is_heading(title) or not _REMARKS.fullmatch(title)]
    for j in set(range(len(sheet.header))) - set(kept):
        for number, cells in sheet.rows:
            if sheet.delimiter == "," and re.fullmatch(r"[\d.]+", str(cells[j])):
                cause = f'"{cells[j]}" could be the end of a number that holds a comma'
                raise InputError(f"{sheet.place(number, j)}: {cause}")
    return sheet.only(kept)


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """A row of units under the headings, such as "h, MW", becomes part of them."""
    cells = sheet.rows[0][1]
    texts = [str(cell).strip("()[]") for cell in cells]
    units = [text if is_measure(text) or _SHARE.fullmatch(text) else "" for text in texts]
    if len(sheet.rows) == 1 or not 0 < sum(map(bool, units)) == filled(cells) - texts.count("-"):
        return sheet
    header = [
        f"{title} ({unit})" if unit and heading(title)[1] != loosely(unit) else title
        for title, unit in zip(sheet.header, units)
    ]
    return Sheet(header, sheet.rows[1:], sheet.delimiter)


def _aligned(header: list[Any], rows: Grid, delimiter: str) -> Sheet:
    if not rows:
        raise NoRows("has no rows under its header")
    width = max(len(header), *(len(cells) for _, cells in rows))
    names = [f"{c:.0f}" if isinstance(c, float) and c % 1 == 0 else str(c) for c in header]
    names += [""] * (width - len(names))
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    used = [j for j in range(width) if names[j] or filled([cells[j] for _, cells in rows])]
    for column in used[1:]:  # the first may be an index that pandas wrote without a heading
        if not names[column]:
            number, cell = next((n, cells[column]) for n, cells in rows if cells[column] != "")
            raise InputError(f'row {number}: "{cell}" is in column {column + 1}, with no heading')
    return Sheet(names, rows, delimiter).only(used)


def _from_frame(table: pd.DataFrame | pd.Series, is_heading: IsHeading) -> Sheet:
    frame = table.to_frame(table.name or "load") if isinstance(table, pd.Series) else table
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index(allow_duplicates=True)
    header, rows = list(map(str, frame.columns)), frame.to_numpy(dtype=object).tolist()
    name = str(frame.index.name or "")
    if name or not pd.api.types.is_integer_dtype(frame.index):
        header = [name if is_heading(name) else "", *header]
        rows = [[label, *cells] for label, cells in zip(frame.index, rows)]
    numbered = [(number, [cleaned(cell) for cell in cells]) for number, cells in enumerate(rows, 1)]
    return _aligned(header, numbered, ",")

"""A table from a CSV file, a workbook or a DataFrame, as people really save them."""

import csv
import io
import logging
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from scuced.errors import InputError
from scuced.formats.text import check_bytes, extension, read_bytes, read_text

log = logging.getLogger("scuced")

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
Grid = list[tuple[int, list[Any]]]  # the rows that are not empty, each with its number
IsHeading = Callable[[str], bool]

_REMARKS = re.compile(r"(note|remark|comment|description)s?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?((?:[kmg]w|[$€£]|usd|eur)(?:/\w+)?|h|p\.?u\.?|%)[)\]]?", re.IGNORECASE)


@dataclass
class Sheet:
    """Cells are stripped text, or the numbers and times of a workbook. An empty one is ""."""

    header: list[str]
    rows: Grid
    delimiter: str = ","

    def place(self, row: int, column: int) -> str:
        return f'row {row}, column "{self.header[column]}"'


def source_name(source: Source, what: str) -> str:
    return f"the {what} table" if isinstance(source, pd.DataFrame | pd.Series) else str(source)


def heading(cell: str) -> tuple[str, str]:
    """A heading's words and its unit: "Load_MW" and "load (MW)" both give ("load", "mw")."""
    text = " ".join(re.sub(r"[_\-?]", " ", cell.casefold()).split())
    if match := re.fullmatch(r"(.*?) ?(?:[(\[](.*)[)\]]|\b([kmg]w|pu)|(%))", text):
        return match[1], (match[2] or match[3] or match[4] or "").replace(" ", "")
    return text, ""


def read_sheet(source: Source, is_heading: IsHeading) -> Sheet:
    """The table under the first row of headings. Titles and empty rows and columns are skipped."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _without_remarks(_from_frame(source, is_heading), is_heading)
    grids, delimiter = read_grids(Path(source), is_heading)
    starts = {name: _header_position(grid, is_heading) for name, grid in grids.items()}
    tables = [name for name, start in starts.items() if start is not None] or list(grids)
    if len(tables) != 1:
        raise InputError(f"needs one sheet with a table, and has {', '.join(tables) or 'none'}")
    grid, start = grids[tables[0]], starts[tables[0]]
    if start is None:  # let the caller say which heading it does not know
        start = max(range(min(len(grid), 10)), key=lambda row: _filled(grid[row][1]))
    sheet = _aligned(grid[start][1], grid[start + 1 :], delimiter)
    return _with_units_in_header(_without_remarks(sheet, is_heading))


def _without_remarks(sheet: Sheet, is_heading: IsHeading) -> Sheet:
    titles = enumerate(sheet.header)
    kept = [j for j, title in titles if is_heading(title) or not _REMARKS.fullmatch(title)]
    for j in set(range(len(sheet.header))) - set(kept):
        for number, cells in sheet.rows:
            if sheet.delimiter == "," and re.fullmatch(r"[\d.]+", str(cells[j])):
                cause = f'"{cells[j]}" could be the end of a number that holds a comma'
                raise InputError(f"{sheet.place(number, j)}: {cause}")
    rows = [(number, [cells[j] for j in kept]) for number, cells in sheet.rows]
    return Sheet([sheet.header[j] for j in kept], rows, sheet.delimiter)


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """A row of units under the headings, such as "h, MW", becomes part of them."""
    cells = sheet.rows[0][1]
    units = [_UNIT.fullmatch(str(cell)) for cell in cells]
    if len(sheet.rows) == 1 or not 0 < sum(map(bool, units)) == _filled(cells):
        return sheet
    header = [
        f"{title} ({unit[1]})" if unit and heading(title)[1] != unit[1].casefold() else title
        for title, unit in zip(sheet.header, units)
    ]
    return Sheet(header, sheet.rows[1:], sheet.delimiter)


def read_grids(path: Path, is_heading: IsHeading) -> tuple[dict[str, Grid], str]:
    """The cells of each sheet that has any, and the delimiter."""
    if extension(path) in (".xls", ".ods"):
        raise InputError("cannot be read: save it as .xlsx or .csv")
    if extension(path) in (".xlsx", ".xlsm"):
        grids, delimiter = _workbook(read_bytes(path)), "\t"
    else:
        grid, delimiter = _delimited(read_text(path), is_heading)
        grids = {"": grid}
    return {name: grid for name, grid in grids.items() if grid}, delimiter


def _cleaned(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) is True else cell


def _filled(cells: list[Any]) -> int:
    return sum(not isinstance(cell, str) or cell != "" for cell in cells)


def _grid(numbered_rows: Any) -> Grid:
    rows = ((number, [_cleaned(cell) for cell in cells]) for number, cells in numbered_rows)
    # "# " begins a comment. "#N/A" and "#1" are cells.
    return [(n, row) for n, row in rows if _filled(row) and not str(row[0]).startswith("# ")]


def _delimited(text: str, is_heading: IsHeading) -> tuple[Grid, str]:
    def split(delimiter: str) -> Grid:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return _grid((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"row {reader.line_num}: {error}") from None

    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own convention
        return split(declared[1])[1:], declared[1]
    for delimiter in "\t;|,":
        grid = split(delimiter)
        start = _header_position(grid, is_heading)
        if start is not None and len(grid[start][1]) > 1:
            return grid, delimiter
    column = split("\t")
    if _header_position(column, is_heading) is not None:  # one column, maybe with decimal commas
        return column, "\t"
    delimiter = max(",;\t", key=lambda mark: sum(mark in line for line in text.split("\n")))
    return split(delimiter), delimiter


def _header_position(grid: Grid, is_heading: IsHeading) -> int | None:
    """The row with the most known headings. Not the first with any: a title can hold one too."""
    scores = [
        (sum(isinstance(cell, str) and is_heading(cell) for cell in cells), _filled(cells))
        for _, cells in grid[:50]
    ]
    return scores.index(max(scores)) if scores and max(scores)[0] else None


def _aligned(header: list[Any], rows: Grid, delimiter: str) -> Sheet:
    if not rows:
        raise InputError("has no rows under its header")
    width = max(len(header), *(len(cells) for _, cells in rows))
    names = [f"{c:.0f}" if isinstance(c, float) and c % 1 == 0 else str(c) for c in header]
    names += [""] * (width - len(names))
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    used = [j for j in range(width) if names[j] or _filled([cells[j] for _, cells in rows])]
    for column in used[1:]:  # the first may be an index that pandas wrote without a heading
        if not names[column]:
            number, cell = next((n, cells[column]) for n, cells in rows if cells[column] != "")
            raise InputError(f'row {number}: "{cell}" is in column {column + 1}, with no heading')
    return Sheet([names[j] for j in used], [(n, [c[j] for j in used]) for n, c in rows], delimiter)


def _from_frame(table: pd.DataFrame | pd.Series, is_heading: IsHeading) -> Sheet:
    frame = table.to_frame(table.name or "load") if isinstance(table, pd.Series) else table
    header, rows = list(map(str, frame.columns)), frame.to_numpy(dtype=object).tolist()
    name = str(frame.index.name or "")
    if name or not pd.api.types.is_integer_dtype(frame.index):
        header = [name if is_heading(name) else "", *header]
        rows = [[label, *cells] for label, cells in zip(frame.index, rows)]
    numbered = [
        (number, [_cleaned(cell) for cell in cells]) for number, cells in enumerate(rows, 1)
    ]
    return _aligned(header, numbered, ",")


def _workbook(data: bytes) -> dict[str, Grid]:
    import openpyxl

    def cells(values_only: bool) -> dict[str, Grid]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        return {
            s.title: _grid(enumerate(s.iter_rows(values_only=True), 1)) for s in book.worksheets
        }

    try:
        check_bytes(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles
            values, formulas = cells(True), cells(False)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no single error type for a damaged file
        raise InputError(f"is not a readable workbook ({error})") from None
    for title, grid in formulas.items():
        computed = dict(values[title])
        for number, row in grid:
            if _filled(row) > _filled(computed.get(number, [])):
                raise InputError(
                    f"row {number}: a formula has no saved value: recalculate and save"
                )
    return values

"""The cells of a CSV file or a workbook, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from scuced.errors import InputError
from scuced.formats.text import check_bytes, extension, read_bytes, read_text

Grid = list[tuple[int, list[Any]]]  # the rows that are not empty, each with its number
FindHeader = Callable[[Grid], int | None]  # the position of the row of headings

_FORMULA = re.compile(rb"<(\w+:)?f[ />]")
_PERCENT_STYLE = re.compile(rb"""%|numFmtId=["'](9|10)["']""")  # the two that are built in
_ROWS_TO_TRY = 60


def read_grids(path: Path, find_header: FindHeader) -> tuple[dict[str, Grid], str]:
    """The cells of each sheet that has any, and the delimiter."""
    if extension(path) in (".xls", ".ods"):
        raise InputError("cannot be read: save it as .xlsx or .csv")
    if extension(path) == ".zip":
        raise InputError("is an archive: unpack it, and give the .csv or .xlsx file inside")
    if extension(path) == ".m":
        from scuced.formats.networks.most import refuse_most_file  # networks import this module

        refuse_most_file(read_text(path))
    if extension(path) in (".xlsx", ".xlsm"):
        grids, delimiter = _workbook(read_bytes(path)), "\t"
    else:
        grid, delimiter = _delimited(read_text(path), find_header)
        grids = {"": grid}
    return {name: grid for name, grid in grids.items() if grid}, delimiter


def cleaned(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) is True else cell


def filled(cells: list[Any]) -> int:
    return sum(not isinstance(cell, str) or cell != "" for cell in cells)


def _is_comment(cells: list[Any]) -> bool:
    return str(cells[0]).startswith("# ")  # "#N/A" and "#1" are cells


def _grid(numbered_rows: Iterable[tuple[int, Any]]) -> Grid:
    rows = ((number, [cleaned(cell) for cell in cells]) for number, cells in numbered_rows)
    return [(number, row) for number, row in rows if filled(row) and not _is_comment(row)]


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))  # lazily: the file may be large
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            row = list(map(str.strip, cells))
            if any(row) and not _is_comment(row):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None


def _delimited(text: str, find_header: FindHeader) -> tuple[Grid, str]:
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own convention
        return list(_split(text, declared[1]))[1:], declared[1]
    delimiter = _delimiter(text, find_header)
    return list(_split(text, delimiter)), delimiter


def _delimiter(text: str, find_header: FindHeader) -> str:
    """The first mark that parts both the headings and the rows under them."""
    tops = {mark: list(islice(_split(text, mark), _ROWS_TO_TRY)) for mark in "\t;|,"}
    for mark, top in tops.items():
        if (start := find_header(top)) is not None and len(top[start][1]) > 1:
            parted = [len(cells) > 1 for _, cells in top[start + 1 :]]
            if mark == "," or 2 * sum(parted) >= len(parted):
                return mark
    start = find_header(tops["\t"])
    if start is not None and not re.search("[,;]", tops["\t"][start][1][0].partition("(")[0]):
        return "\t"  # one column, maybe with decimal commas
    lines = text.split("\n", 1000)[:1000]
    return max(";,\t", key=lambda mark: sum(mark in line for line in lines))


def _as_shown(cell: Any) -> Any:
    """A sheet stores 12.5% as 0.125. A % in quotes or after a backslash only labels the number."""
    is_number = type(cell.value) in (int, float)
    if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * cell.value:.13g}%"
    return cell.value


def _workbook(data: bytes) -> dict[str, Grid]:
    import openpyxl

    def cells(values_only: bool) -> dict[str, Grid]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        return {s.title: _grid(enumerate(shown(s), 1)) for s in book.worksheets}

    def shown(sheet: Any) -> Iterable[Any]:
        if not has_percentages:  # a cell's format is slow to look up
            return sheet.iter_rows(values_only=True)
        return (map(_as_shown, row) for row in sheet.iter_rows())

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_bytes(sum(part.file_size for part in archive.infolist()))
        has_formulas = any(_FORMULA.search(archive.read(part)) for part in archive.namelist())
        styles = (archive.read(part) for part in archive.namelist() if "styles" in part)
        has_percentages = any(map(_PERCENT_STYLE.search, styles))
        with warnings.catch_warnings(action="ignore"):  # about styles
            values, formulas = cells(True), cells(False) if has_formulas else {}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no single error type for a damaged file
        raise InputError(f"is not a readable workbook ({error})") from None
    for title, grid in formulas.items():
        computed = dict(values[title])
        for number, row in grid:
            if filled(row) > filled(computed.get(number, [])):
                raise InputError(
                    f"row {number}: a formula has no saved value: recalculate and save"
                )
    return values

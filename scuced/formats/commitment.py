"""A table of statuses, period × unit: our own export, or one that the user made."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from scuced.errors import InputError, some
from scuced.formats.output import as_csv_cell, as_markup_text
from scuced.formats.tables.dates import as_time, read_dates
from scuced.formats.tables.numbers import YES_OR_NO
from scuced.formats.tables.sheet import Rows, as_text, read_rows
from scuced.formats.text import extension
from scuced.instance.times import Origin, as_timestamps

_NAME = "commitment"  # of its sheet, and of its file in a folder of tables
_LABEL = re.compile(r"period|hour|time ?(stamp)?|date ?(time)?|unnamed: 0|", re.IGNORECASE)
_STATUSES = YES_OR_NO | {"on": True, "off": False}


class Statuses(NamedTuple):
    """Each row has a number, a time, or both."""

    table: pd.DataFrame
    numbers: pd.Index | None
    times: Sequence[datetime]
    origin: Origin = Origin()  # only a result has one


def is_table(path: Path) -> bool:
    return path.is_dir() or extension(path) in (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def table_file(path: Path) -> Path:
    return path / f"{_NAME}.csv" if path.is_dir() else path


def read_table(path: Path, units: Sequence[str]) -> pd.DataFrame:
    """Its columns have the units' own names, however an export had to write them."""
    forms = {form(name).strip(): name for name in units for form in (as_csv_cell, as_markup_text)}
    forms |= {name: name for name in units}

    def find_header(grid: Rows) -> int | None:
        has_unit = (any(as_text(cell) in forms for cell in cells) for _, cells in grid[:50])
        return next((row for row, found in enumerate(has_unit) if found), None)

    grids = read_rows(table_file(path), find_header)[0]
    named = [grid for name, grid in grids.items() if name.casefold() == _NAME or len(grids) == 1]
    if not named:
        raise InputError(f'has no sheet "{_NAME}"')
    header, *rows = (cells for _, cells in named[0][find_header(named[0]) or 0 :])
    cells = pd.DataFrame([header, *rows], dtype=object).fillna("").map(as_text)
    cells = cells.loc[:, (cells != "").any()]
    table = cells.iloc[1:].map(_value).reset_index(drop=True)
    return table.set_axis([forms.get(title, title) for title in cells.iloc[0]], axis=1)


def _value(text: str) -> Any:
    if re.fullmatch(r"\d+([.,]0*)?", text):
        return int(re.split("[.,]", text)[0])
    return text


def _status(cell: Any) -> Any:
    return _STATUSES.get(str(cell).strip().casefold(), cell)


def statuses_of(table: pd.DataFrame, units: Sequence[str]) -> Statuses:
    """The periods and times may be its index, or columns beside those of the units."""
    titles = list(map(str, table.columns))
    is_label = [
        bool(_LABEL.fullmatch(title)) and (title not in units or title in titles[column + 1 :])
        for column, title in enumerate(titles)
    ]
    columns = [pd.Index(table.iloc[:, n]) for n, label in enumerate(is_label) if label]
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    if columns and table.index.names == [None] and _as_numbers(table.index) is not None:
        levels = []  # only the numbers that pandas gave the rows
    numbers = [found for one in columns + levels if (found := _as_numbers(one)) is not None]
    times = [one for one in columns + levels if _as_numbers(one) is None]
    if len(times) > 1:
        raise InputError(f"has several columns of times: {some(one.name for one in times)}")
    statuses = table.set_axis(titles, axis=1).loc[:, [not label for label in is_label]]
    return Statuses(
        statuses.map(_status),
        numbers[-1] if numbers else None,
        _as_times(times[0]) if times else (),
    )


def _as_numbers(labels: pd.Index) -> pd.Index | None:
    if all(re.fullmatch(r"\d{1,6}(\.0)?", str(label)) for label in labels):
        return pd.Index([int(float(label)) for label in labels], dtype=int)
    return None


def _as_times(labels: pd.Index) -> Sequence[datetime]:
    try:
        return as_timestamps(labels, len(labels))
    except InputError:  # as a spreadsheet saves them
        cells = [(f"row {row}", as_text(label)) for row, label in enumerate(labels, 1)]
        return list(map(as_time, read_dates(cells)))

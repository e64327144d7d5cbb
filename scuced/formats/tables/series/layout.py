"""Finds the table in a download, and brings it into one shape: headings, then a row for a time."""

import re
from collections.abc import Collection
from functools import partial
from typing import Any

from scuced.errors import InputError
from scuced.formats.tables.dates import is_marked_as_repeat, is_time, parse_count, parse_time
from scuced.formats.tables.headings import HeadingKind, heading_kind, is_unit, units_in, words
from scuced.formats.tables.numbers import is_number
from scuced.formats.tables.series.columns import (
    Kind,
    column_kinds,
    has_several_times_of_day,
    time_named,
)
from scuced.formats.tables.sheet import (
    IsHeading,
    Rows,
    Sheet,
    Source,
    as_text,
    best_known_row,
    filled,
    is_missing,
    read_sheets,
)

DEFAULT_HEADING = "load"  # of the values in a table with a column for each hour
_FEWEST_HOURS, _MOST_HOURS = 23, 26
_TITLE_ROWS = 50
_ONLY_NUMBERS = re.compile(r"[-\d.,;:/|\t ]+")  # a number, a date, or a row that was not split


def read_tables(
    source: Source, known: Collection[str], also: Collection[str] = ()
) -> dict[str, Sheet]:
    """Each sheet that holds a table, by its name. A cell with a word of `also` is a heading too."""

    def is_heading(cell: str) -> bool:
        if _ONLY_NUMBERS.fullmatch(cell):  # as most cells are
            return cell in known
        is_load = heading_kind(cell) is HeadingKind.LOAD or bool(units_in(cell))
        is_known = cell in known or any(word in also for word in words(cell))
        return bool(cell) and (is_known or is_load or time_named(cell) is not None)

    sheets = read_sheets(source, is_heading, partial(_header_position, is_heading), _untagged)
    for sheet in sheets.values():
        if is_time(sheet.header[0]) and any(map(is_number, sheet.header[1:])):
            raise InputError('has no headings: add a first row, such as "time,load (MW)"')
    return {
        name: _with_a_row_for_each_hour(_without_text_rows(sheet), known)
        for name, sheet in sheets.items()
    }


def _header_position(is_heading: IsHeading, rows: Rows) -> int | None:
    """The fullest row just above the first readings, or else the one with most known headings."""

    def score(row: int, readings: list[str]) -> tuple[int, bool, int]:
        covered = sum(bool(title and cell) for title, cell in zip(top[row][1:], readings[1:]))
        titles = [text for text in top[row] if not is_unit(text)]  # units may have their own row
        return covered, not times[row], sum(map(is_heading, titles))

    top = [[as_text(cell) for cell in cells] for _, cells in rows[:_TITLE_ROWS]]
    times = [{j for j, text in enumerate(texts[:30]) if is_time(text)} for texts in top]
    for position, texts in enumerate(top):
        if not any(map(is_number, texts)):
            if len(_hour_columns(texts)) >= _FEWEST_HOURS:
                return position
            continue
        goes_on = position + 1 == len(top) or times[position] & times[position + 1]
        if times[position] and goes_on:
            above = [row for row in range(position) if not times[row] & times[position]][-3:]
            if above:
                return max(above, key=lambda row: score(row, texts))
            break
    return best_known_row(is_heading, rows)


def _untagged(rows: Rows) -> Rows:
    """Some reports tag each row: C for a comment, H or I for headings, D for data, T at the end."""
    if not all(cells[0] in ("C", "H", "I", "D", "T") for _, cells in rows):
        return rows
    headers = [(number, cells[1:]) for number, cells in rows if cells[0] in ("H", "I")]
    if not headers:
        return rows
    (number, titles), *others = headers
    for row, cells in others:
        if len(cells) != len(titles) or (row != number + 1 and cells != titles):
            raise InputError(f"row {row}: a second table begins here: keep only one")
    if others:
        _, types = others[0]
        titles = [f"{a} ({b})" if a != b and is_unit(b) else a for a, b in zip(titles, types)]
    return [(number, titles), *((row, cells[1:]) for row, cells in rows if cells[0] == "D")]


def _without_text_rows(sheet: Sheet) -> Sheet:
    """Without the headings of files that were joined, rows that only name the day that follows, and
    sentences under the table."""
    could_be_data = all(map(is_number, sheet.header))
    rows = [row for row in sheet.rows if could_be_data or row[1] != sheet.header] or sheet.rows
    if any(time_named(title) is Kind.HOUR for title in sheet.header[1:]):
        rows = [r for r in rows if filled(r[1][1:]) or not is_time(as_text(r[1][0]))] or rows
    while len(rows) > 1 and len(sheet.header) > 1 and _is_sentence(rows[-1][1]):
        rows.pop()
    return sheet.with_rows(rows)


def _is_sentence(cells: list[Any]) -> bool:
    text = as_text(cells[0])
    return filled(cells[1:]) == 0 and " " in text and not (text[0].isdigit() or is_time(text))


def _hour_columns(titles: list[str]) -> list[int]:
    def is_hour(title: str) -> bool:
        found = parse_time(title, False) if ":" in title else None
        return found.day is None if found else parse_count(title) is not None

    return [column for column, title in enumerate(titles) if is_hour(title)]


def _with_a_row_for_each_hour(sheet: Sheet, known: Collection[str]) -> Sheet:
    """A table with a column for each hour, turned into one with a row for each."""
    hours = _hour_columns(sheet.header)
    if len(hours) < _FEWEST_HOURS:
        return sheet
    others = sorted(set(range(len(sheet.header))) - set(hours))
    margin = sheet.only(others)
    kinds = column_kinds(margin, known)
    if not all(":" in sheet.header[column] for column in hours):
        has_dates = {Kind.DATE, Kind.DAY, Kind.TIMESTAMP} & set(kinds)
        is_named = all(sheet.header[column][:1].casefold() == "h" for column in hours)
        is_daily = len({tuple(map(as_text, cells)) for _, cells in margin.rows}) == len(sheet.rows)
        if not (has_dates or is_named) or not is_daily or _has_times_of_day(margin, kinds):
            return sheet  # its numbered columns are buses or units

    # A day's total or peak is no reading. Nor is hour 25, on the days that have none.
    kept = [column for column, kind in zip(others, kinds) if kind is not Kind.VALUE]
    spare = {hour for hour in hours if _is_spare_hour(sheet.header[hour])}
    rows = [
        (number, [*labels, sheet.header[hour], cells[hour]])
        for (number, cells), (_, labels) in zip(sheet.rows, sheet.only(kept).rows)
        for hour in hours
        if not (hour in spare and is_missing(cells[hour]))
    ]
    titles = [sheet.header[j] or "name" for j in kept]
    is_counted = len(hours) > _MOST_HOURS and all(sheet.header[j].isdecimal() for j in hours)
    return Sheet(
        [*titles, "period" if is_counted else "hour", DEFAULT_HEADING], rows, sheet.delimiter
    )


def _has_times_of_day(margin: Sheet, kinds: list[Kind]) -> bool:
    named = {kind for kind, title in zip(kinds, margin.header) if title or kind is Kind.TIME_OF_DAY}
    if named & {Kind.TIME_OF_DAY, Kind.HOUR, Kind.MINUTE, Kind.PERIOD}:
        return True
    stamps = [column for column, kind in enumerate(kinds) if kind is Kind.TIMESTAMP]
    return any(has_several_times_of_day(margin, column) for column in stamps)


def _is_spare_hour(title: str) -> bool:
    return parse_count(title) == 25 or is_marked_as_repeat(title)

"""The maintenance table: a row for each outage of a unit, whole or partial."""

import re
from datetime import timedelta

import numpy as np

from scuced.errors import InputError, located, unknown
from scuced.formats.horizon import Horizon
from scuced.formats.tables.dates import beside_the_horizon, read_dates
from scuced.formats.tables.fleet import Unit, UnitNames, derated, with_units
from scuced.formats.tables.headings import field_of, heading
from scuced.formats.tables.measures import conversion_of_column
from scuced.formats.tables.numbers import read_numbers, yes_or_no
from scuced.formats.tables.sheet import (
    Sheet,
    Source,
    as_text,
    find_columns,
    read_sheet,
    source_name,
)
from scuced.instance import Instance
from scuced.messages import log
from scuced.numerics.arrays import Floats, Mask

_HEADINGS = {
    "unit": r"(unit|name|gen|generator)( name| id| uid)?",
    "start": r"(outage )?(start|from|begin|first)( date| time| day| period)?",
    "end": r"(outage )?(end|to|until|last)( date| time| day| period)?",
    "available": r"available( capacity)?|max output",
    "forced": r"forced( outage)?",
    "reason": r"reason|cause|type",
}


def with_maintenance(instance: Instance, source: Source, horizon: Horizon) -> Instance:
    name, unit_names = source_name(source, "maintenance"), UnitNames(instance)
    planned: dict[Unit, Floats] = {}  # the most MW in each period
    forced: dict[Unit, Floats] = {}
    with located(name):
        sheet = read_sheet(source, lambda title: field_of(title, _HEADINGS) is not None)
        sheet = sheet.with_index_as("unit", lambda title: field_of(title, _HEADINGS) == "unit")
        columns = _columns(sheet)
        periods_out = _outage_periods(sheet, columns["start"], columns["end"], horizon, name)
        rows = zip(sheet.rows, periods_out, _available(sheet, columns), _are_forced(sheet, columns))
        for (number, cells), is_out, left, is_forced in rows:
            most = forced if is_forced else planned
            with located(f"row {number}"):
                units = unit_names.names[unit_names.find(as_text(cells[columns["unit"]]))]
            if not is_out.any():
                continue
            for unit in units:
                most[unit] = np.minimum(most.get(unit, np.inf), np.where(is_out, left, np.inf))
        if not (planned or forced):
            log.warning("%s: no outage falls within the study", name)
        changed = {unit: derated(unit, mw) for unit, mw in planned.items()}
        for unit, mw in forced.items():
            changed[unit] = derated(changed.get(unit, unit), mw, is_forced=True)
        return with_units(instance, changed)


def _columns(sheet: Sheet) -> dict[str, int]:
    for title in sheet.header:
        if field_of(title or "unit", _HEADINGS) is None:
            raise unknown("column", title, _HEADINGS)
    columns = find_columns(sheet.header, lambda title: field_of(title or "unit", _HEADINGS))
    for field in ("unit", "start", "end"):
        if field not in columns:
            raise InputError(f'needs a column "{field}"')
    for title in (sheet.header[columns[field]] for field in ("start", "end")):
        if heading(title)[1] not in ("", "date", "time", "day", "period"):
            advice = "give period numbers, or dates and times, with any time zone in the cells"
            raise InputError(f'column "{title}" can have no unit: {advice}')
    return columns


def _available(sheet: Sheet, columns: dict[str, int]) -> Floats:
    if (column := columns.get("available")) is None:
        return np.zeros(len(sheet.rows))
    title = sheet.header[column]
    factor = conversion_of_column(title, heading(title)[1], "MW")
    left = np.nan_to_num(read_numbers(sheet, [column])[:, 0])
    if (left < 0).any():
        number = sheet.rows[int(np.argmax(left < 0))][0]
        raise InputError(f"{sheet.place(number, column)}: must not be negative")
    return left * factor


def _are_forced(sheet: Sheet, columns: dict[str, int]) -> list[bool]:
    if (column := columns.get("forced")) is None:
        return [False] * len(sheet.rows)
    return [
        yes_or_no(as_text(cells[column]) or "no", f"{sheet.place(number, column)}: it")
        for number, cells in sheet.rows
    ]


def _outage_periods(
    sheet: Sheet, start: int, end: int, horizon: Horizon, source: str
) -> list[Mask]:
    """The periods that each row touches. Its last period or day is included, but no end time."""
    cells = [(sheet.place(n, j), as_text(row[j])) for n, row in sheet.rows for j in (start, end)]
    if all(re.fullmatch(r"\d{1,4}", text) for _, text in cells) or not horizon.timestamps:
        if dated := [cell for cell in cells if not cell[1].isdecimal()]:
            place, text = dated[0]
            raise InputError(f'{place}: the study has no dates: give a period, not "{text:.40}"')
        numbers, begins = np.array([int(text) for _, text in cells]), np.array(horizon.periods) + 1
        starts, ends, step = numbers[::2], numbers[1::2] + 1, np.array(1)
    else:
        parsed = read_dates(cells)
        times, begins = map(np.array, beside_the_horizon(parsed, horizon, source))
        starts, ends = times[::2], times[1::2]
        # A workbook saves a date as its midnight.
        are_days = not any(found.minute for found in parsed) and not _states_midnight(sheet, end)
        ends = ends + [timedelta(days=are_days or found.minute is None) for found in parsed[1::2]]
        step = np.array(timedelta(minutes=horizon.step_minutes or 60))
    for (number, _), first, stop in zip(sheet.rows, starts, ends):
        if stop <= first:
            raise InputError(f"row {number}: it must end after it starts")
    return [(begins + step > first) & (begins < stop) for first, stop in zip(starts, ends)]


def _states_midnight(sheet: Sheet, column: int) -> bool:
    return any(isinstance(row[column], str) and ":" in row[column] for _, row in sheet.rows)

"""The maintenance table: a row for each outage of a unit or a line, whole or partial."""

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
    loosely,
    read_sheet,
    source_name,
)
from scuced.instance import DCLine, Instance, Line
from scuced.instance.grid import circuits_by_line
from scuced.messages import log
from scuced.network.topology import refuse_splitting_maintenance
from scuced.numerics.arrays import Floats, Mask

_HEADINGS = {
    "unit": r"(unit|name|gen|generator)( name| id| uid)?",
    "line": r"(line|branch)( name| id| uid)?",
    "start": r"(outage )?(start|from|begin|first)( date| time| day| period)?",
    "end": r"(outage )?(end|to|until|last)( date| time| day| period)?",
    "available": r"available( capacity)?|max output",
    "forced": r"forced( outage)?",
    "reason": r"reason|cause|type",
}
_NAMES = ("unit", "line")


def with_maintenance(
    instance: Instance, source: Source, horizon: Horizon, all_forced: bool = False
) -> Instance:
    """The instance may have several steps in each period of the horizon."""
    name = source_name(source, "forced outage" if all_forced else "maintenance")
    names, steps = _Names(instance), instance.periods // len(horizon.periods)
    planned: dict[Unit, Floats] = {}  # the most MW in each period
    forced: dict[Unit, Floats] = {}
    of_lines: dict[Line | DCLine, Floats] = {}
    with located(name):
        sheet = read_sheet(source, lambda title: field_of(title, _HEADINGS) is not None)
        sheet = sheet.with_index_as("unit", lambda title: field_of(title, _HEADINGS) in _NAMES)
        columns = _columns(sheet)
        periods_out = _outage_periods(sheet, columns["start"], columns["end"], horizon, name)
        rows = zip(sheet.rows, periods_out, _available(sheet, columns), _are_forced(sheet, columns))
        for (number, cells), is_out, left, is_forced in rows:
            most = forced if is_forced or all_forced else planned
            with located(f"row {number}"):
                named = {f: as_text(cells[columns[f]]) for f in _NAMES if f in columns}
                units, lines = names.find(**named)
            if not is_out.any():
                continue
            mw = np.where(is_out, left, np.inf).repeat(steps)
            most |= {unit: np.minimum(most.get(unit, np.inf), mw) for unit in units}
            of_lines |= {line: np.minimum(of_lines.get(line, np.inf), mw) for line in lines}
        if not (planned or forced or of_lines):
            log.warning("%s: no outage falls within the study", name)
        changed = {unit: derated(unit, mw) for unit, mw in planned.items()}
        for unit, mw in forced.items():
            changed[unit] = derated(changed.get(unit, unit), mw, is_forced=True)
        return _with_lines(with_units(instance, changed), of_lines)


class _Names:
    def __init__(self, instance: Instance) -> None:
        self._units = UnitNames(instance)
        self._lines: dict[str, list[Line | DCLine]] = {}
        for line in instance.lines_and_dc_lines:
            self._lines.setdefault(line.name, []).append(line)
        self._circuits = circuits_by_line(self._lines)

    def find(
        self, unit: str | None = None, line: str = ""
    ) -> tuple[list[Unit], list[Line | DCLine]]:
        """From the two cells of a row. The column of units may name a line too."""
        if unit is None or (line and not unit):
            return [], self._of_lines(line)
        lines = self._of_lines(line) if line else []
        if unit not in self._units.names and (unit in self._lines or unit in self._circuits):
            return [], lines + self._of_lines(unit)
        return self._units.names[self._units.find(unit)], lines

    def _of_lines(self, text: str) -> list[Line | DCLine]:
        """It may have another case, be 3 for l3, or stand for parallel circuits."""
        known = [*self._lines, *self._circuits]
        spellings = loosely(text), re.sub(r"^(\d+)(\.0)?$", r"l\1", text)
        found = [text] if text in known else [n for n in known if loosely(n) in spellings]
        if len(found) != 1:
            raise unknown("line", text, known)
        if len(self._lines.get(found[0], ())) > 1:
            raise InputError(f'"{found[0]}" is both a line and a DC line')
        return [self._lines[name][0] for name in self._circuits.get(found[0], found)]


def _with_lines(instance: Instance, most: dict[Line | DCLine, Floats]) -> Instance:
    if not most:
        return instance
    changed = {
        kind: [_derated_line(e, most[e]) if e in most else e for e in getattr(instance, kind)]
        for kind in ("lines", "dc_lines")
    }
    instance = instance.replace(**changed)
    refuse_splitting_maintenance(instance)
    return instance


def _derated_line(line: Line | DCLine, most: Floats) -> Line | DCLine:
    """A line is out where nothing is left of it. Elsewhere it only has lower ratings."""
    if isinstance(line, DCLine):
        low, high = (np.clip(flow, -most, most) for flow in (line.min_flow, line.max_flow))
        return line.replace(min_flow=low + 0.0, max_flow=high + 0.0)
    rating = np.where(most > 0, most, np.inf)
    return line.replace(
        in_service=np.logical_and(line.in_service, most > 0),
        normal_limit=np.minimum(line.normal_limit, rating),
        emergency_limit=np.minimum(line.emergency_limit, rating),
    )


def _columns(sheet: Sheet) -> dict[str, int]:
    for title in sheet.header:
        if field_of(title or "unit", _HEADINGS) is None:
            raise unknown("column", title, _HEADINGS)
    columns = find_columns(sheet.header, lambda title: field_of(title or "unit", _HEADINGS))
    if columns.keys().isdisjoint(_NAMES):
        raise InputError('needs a column "unit" or "line"')
    for field in ("start", "end"):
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

"""A load profile: the system's load, a factor on every bus's load, or a load for each bus."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError, located, some, unknown
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.sheet import Sheet, Source, heading, read_sheet, source_name
from scuced.formats.tables.timeline import step_minutes
from scuced.instance.instance import check_size

log = logging.getLogger("scuced")

_COUNTERS = ("period", "t", "step", "interval")
_STAMPS = ("time", "timestamp", "time stamp", "datetime", "date time", "date/time")
_TIME = ("hour", "hours", "hr", "he", "hour ending", "hour beginning", *_COUNTERS, *_STAMPS)
_DATE = ("date", "day")
_LOAD = ("load", "demand", "system load", "total load", "system demand", "total demand", "total")
_FACTOR = ("factor", "load factor", "scale", "multiplier", "shape", "profile")
_MEGAWATTS = {"mw": 1.0, "kw": 1e-3, "gw": 1e3}
_SHARES = {"pu": 1.0, "p.u.": 1.0, "%": 0.01}
_COULD_BE_A_FACTOR = 5.0


@dataclass(frozen=True)
class Profile:
    source: str
    step_minutes: int | None  # None if the table does not say
    loads: Floats  # bus × period


def read_profile(source: Source, buses: list[str], base: Floats) -> Profile:
    """`base`, bus × period, is the load that the network file gives."""
    name, known = source_name(source, "profile"), set(buses)

    def is_heading(cell: str) -> bool:
        words, unit = heading(cell)
        return words in _TIME + _DATE + _LOAD + _FACTOR or cell in known or unit in _MEGAWATTS

    with located(name):
        sheet = read_sheet(source, is_heading)
        check_size(len(buses), len(sheet.rows))
        step, columns = _timeline(sheet)
        values = read_numbers(sheet, columns).T
        for row, column in np.argwhere(np.isnan(values.T)):
            raise InputError(f"{sheet.place(sheet.rows[row][0], columns[column])}: is empty")
        if base.shape[1] != values.shape[1]:
            base = np.repeat(base.mean(axis=1, keepdims=True), values.shape[1], axis=1)
        headings = [sheet.header[column] for column in columns]
        is_system = len(headings) == 1 and heading(headings[0])[0] in ("", *_LOAD, *_FACTOR)
        if is_system and headings[0] not in known:
            return Profile(name, step, _scaled(headings[0], values[0], base))
        return Profile(name, step, _by_bus(name, headings, values, buses, base))


def _timeline(sheet: Sheet) -> tuple[int | None, list[int]]:
    """The step in minutes, and the columns that are not about time."""
    words = [heading(cell)[0] if cell else "time" for cell in sheet.header]
    times = [j for j, word in enumerate(words) if word in _TIME]
    dates = [j for j, word in enumerate(words) if word in _DATE]
    rest = [j for j in range(len(words)) if j not in times + dates]
    if not rest:
        raise InputError('has no column of load: head one "load (MW)", "factor", or with a bus')
    rows = [number for number, _ in sheet.rows]
    if not times + dates:
        for earlier, later in zip(rows, rows[1:]):
            if later > earlier + 1:
                raise InputError(f'row {earlier + 1} is empty: fill it, or add an "hour" column')
        return None, rest
    if len(dates) > 1:
        raise InputError("has more than one column of dates")
    steps = set()
    for column in times or dates:
        cells = [row[column] for _, row in sheet.rows]
        days = [row[dates[0]] for _, row in sheet.rows] if times and dates else None
        step = step_minutes(rows, cells, days)
        is_counter = words[column] in _COUNTERS or not sheet.header[column]
        if not (is_counter and all(re.fullmatch(r"\d+(\.0)?", str(cell)) for cell in cells)):
            steps.add(step)
    if len(steps) > 1:
        raise InputError("its time columns disagree on the length of a period")
    return (steps.pop() if steps and len(rows) > 1 else None), rest


def _scaled(title: str, values: Floats, base: Floats) -> Floats:
    words, unit = heading(title)
    if values.min() < 0:
        raise InputError(f'column "{title}": period {values.argmin() + 1} has a negative load')
    if unit in _SHARES or (words in _FACTOR and not unit):
        return base * values * _SHARES.get(unit, 1.0)
    if not unit and values.max() <= _COULD_BE_A_FACTOR:
        raise InputError(
            f'column "{title}" could be MW or factors: head it "load (MW)" or "factor"'
        )
    total, megawatts = base.sum(axis=0), values * _megawatts(title, unit)
    if len(base) == 1:
        return megawatts[None]
    if total.min() <= 0:
        raise InputError("the network has no load to scale: give a column for each bus")
    return base * (megawatts / total)


def _megawatts(title: str, unit: str) -> float:
    if unit and unit not in _MEGAWATTS:
        raise InputError(f'column "{title}": load must be in MW, kW or GW')
    return _MEGAWATTS.get(unit, 1.0)


def _by_bus(name: str, titles: list[str], values: Floats, buses: list[str], base: Floats) -> Floats:
    exact = {bus: row for row, bus in enumerate(buses)}
    loose = {heading(bus)[0]: row for row, bus in enumerate(buses)}
    loose = loose if len(loose) == len(exact) else {}
    loads, given = base.copy(), set()
    for title, series in zip(titles, values):
        words, unit = (title, "") if title in exact else heading(title)
        bare = re.sub(r"^bus ?", "", words)
        row = exact.get(title, loose.get(words, loose.get(bare, loose.get(f"b{bare}"))))
        if row is None:
            raise unknown("bus or heading", title, [*buses, "load (MW)", "factor", "hour"])
        if row in given:
            raise InputError(f'column "{title}": bus {buses[row]} has two columns')
        given.add(row)
        loads[row] = series * _megawatts(title, unit)
    if kept := [bus for row, bus in enumerate(buses) if row not in given and base[row].any()]:
        log.warning("%s: has no column for %s, whose load stays as it was", name, some(kept))
    return loads

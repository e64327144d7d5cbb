"""The time column of a load profile: its step, and that no period is missing or repeated."""

import logging
import re
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

from dateutil import parser

from scuced.errors import InputError

log = logging.getLogger("scuced")

_DAY = 24 * 60
_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)  # of spreadsheet dates
# Between them, these change their clocks at the usual dates and hours.
_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney",
          "Pacific/Auckland", "America/Santiago")  # fmt: skip
_OFFSETS = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
            "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "BST": 1, "GMT": 0, "UTC": 0}  # fmt: skip
_COUNT = re.compile(r"(?:h|he|hr|hour|t|p|period)? ?(\d{1,9}(?:[.,]\d+)?) ?h?", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h](\d\d)(?::(\d\d))?)? ?(?:([ap])\.?m\.?)?(?: ?[-–] ?\d\d?(?::\d\d)?)?", re.I
)


def step_minutes(rows: list[int], times: list[Any], dates: list[Any] | None) -> int:
    """The step of a column of hours, clock times or timestamps, with or without one of dates."""
    labels = [f"{day} {when}".strip() for day, when in zip(dates or [""] * len(rows), times)]
    faults = []
    # 01/02 may be either month. Only the spacing matters, and at most one reading is regular.
    for day_first in (False, True):
        try:
            minutes, has_dates = _minutes(rows, times, dates, day_first)
            return _regular_step(rows, labels, minutes, has_dates)
        except _Fault as fault:
            faults.append(fault)
    raise InputError(str(max(faults, key=lambda fault: fault.row)))


class _Fault(Exception):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"row {row}: {cause}")
        self.row = row


def _minutes(
    rows: list[int], times: list[Any], dates: list[Any] | None, day_first: bool
) -> tuple[list[float], bool]:
    counts = [_count(cell) for cell in times]
    if None not in counts and dates is None:
        hours = [count or 0.0 for count in counts]
        if 20_000 < hours[0] < 80_000:  # a spreadsheet's serial dates
            return [days * _DAY for days in hours], True
        if hours[0] > 1:
            raise _Fault(rows[0], f"the hours begin at {hours[0]:g}, so one before it is missing")
        return [hour * 60 for hour in hours], False

    clock = [_time_of_day(cell) for cell in times]
    if dates is None and clock[0] is None:
        return [_moment(row, cell, day_first) for row, cell in zip(rows, times)], True
    minutes = []
    for row, cell, minute in zip(rows, times, clock):
        if minute is None:
            raise _Fault(row, f'"{cell}" is not an hour or a time')
        minutes.append(minute)
    if dates is None:
        return minutes, False
    days = [_moment(row, cell, day_first) for row, cell in zip(rows, dates)]
    shift = 0.0  # hours numbered 1 to 23, or 1 to 25, move the start of the next day
    for position in range(len(rows)):
        if position and days[position] - days[position - 1] == _DAY and None not in counts:
            extra = (
                minutes[position - 1] - shift - days[position - 1] + 60 - minutes[position] - _DAY
            )
            if abs(extra) == 60 and _clocks_change_on(days[position - 1]):
                shift += extra
        minutes[position] += days[position] + shift
    return minutes, True


def _count(cell: Any) -> float | None:
    if isinstance(cell, Real):
        return float(cell) if 0 <= float(cell) < 1e9 else None
    match = _COUNT.fullmatch(cell) if isinstance(cell, str) else None
    return float(match[1].replace(",", ".")) if match else None


def _time_of_day(cell: Any) -> float | None:
    if (count := _count(cell)) is not None:
        return count * 60
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    if isinstance(cell, time) or (isinstance(cell, datetime) and cell.year <= 1900):
        return cell.hour * 60 + cell.minute + cell.second / 60  # a workbook saves 24:00 as a date
    if not (match := _CLOCK.fullmatch(str(cell))):
        return None
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hour * 60 + int(match[2] or 0) + int(match[3] or 0) / 60


def _moment(row: int, cell: Any, day_first: bool) -> float:
    """Minutes since the epoch. A time with no offset is counted as if it were UTC."""
    extra = 0
    try:
        if isinstance(cell, date):
            moment = datetime.fromisoformat(cell.isoformat())
        elif (serial := _count(cell)) and 20_000 < serial < 80_000:
            return serial * _DAY
        else:
            text = re.split(r" [-–] ", str(cell))[0]  # of an interval, its start
            text, extra = re.subn(r"(?<=[ T])24:00", "00:00", text)
            offsets = {name: 3600 * hours for name, hours in _OFFSETS.items()}
            day_first = day_first and not re.match(r"\d{4}", text)
            some_day = datetime(2000, 1, 1)
            moment = parser.parse(text, default=some_day, dayfirst=day_first, tzinfos=offsets)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        return (moment - _EPOCH).total_seconds() / 60 + extra * _DAY
    except (ValueError, ArithmeticError):
        raise _Fault(row, f'"{cell!s:.40}" is not an hour, a time or a date') from None


def _regular_step(rows: list[int], labels: list[str], minutes: list[float], has_dates: bool) -> int:
    steps = [round(later - earlier) for earlier, later in zip(minutes, minutes[1:])]
    if not has_dates:  # the hours may start again each day
        steps = [step + _DAY if -_DAY < step <= 60 - _DAY else step for step in steps]
    usual = Counter(step for step in steps if 0 < step <= 60).most_common(1)
    step = usual[0][0] if usual else 60
    for position, found in enumerate(steps):
        here = f'"{labels[position + 1]}" follows "{labels[position]}"'
        if found == step:
            continue
        if has_dates and _is_clock_change(minutes[position], found, step):
            log.warning("%s, which is read as a change of the clocks", here)
        elif found > step:
            raise _Fault(rows[position + 1], f"{here}, so a period of {step} minutes is missing")
        else:
            raise _Fault(rows[position + 1], f"{here}: it is repeated or out of order")
    if 60 % step:
        raise _Fault(rows[1], f"a step of {step} minutes does not divide an hour")
    return step


def _wall_clock_jumps(minute: float, span: float) -> set[float]:
    """How far a wall clock that shows `minute` can move in `span` real minutes, in some zone."""
    jumps = set()
    if 0 < minute < 80_000 * _DAY:
        wall = _EPOCH + timedelta(minutes=round(minute))
        for zone in map(ZoneInfo, _ZONES):
            later = wall.replace(tzinfo=zone).astimezone(UTC) + timedelta(minutes=span)
            jumps.add((later.astimezone(zone).replace(tzinfo=UTC) - wall).total_seconds() / 60)
    return jumps


def _is_clock_change(minute: float, found: int, step: int) -> bool:
    # A label may name the start of its period or the end.
    return any(found in _wall_clock_jumps(start, step) for start in (minute, minute - step))


def _clocks_change_on(day: float) -> bool:
    return len(_wall_clock_jumps(day, _DAY / 2)) > 1

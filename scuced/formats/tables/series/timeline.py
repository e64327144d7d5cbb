"""Which rows are the periods: their order, their step, and when each begins."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, timedelta
from itertools import groupby
from statistics import mode
from zoneinfo import ZoneInfo

from scuced.errors import InputError
from scuced.formats.horizon import Gap, TimeZone
from scuced.formats.tables.dates import DAY, EPOCH, as_datetime, parse_time
from scuced.formats.tables.headings import words
from scuced.formats.tables.series.columns import Kind, TimeColumns
from scuced.formats.tables.series.row_times import IrregularTimes, RowTimes
from scuced.formats.tables.sheet import Sheet
from scuced.instance.times import Timestamps

_SECOND = 1 / 60
_ENDS = {"end", "ending", "he", "hourending", "settlementdate"}  # the last is AEMO's
_STARTS = {"start", "starting", "begin", "beginning"}
_OF_EIA = {"respondent", "subba"}  # headings of its API, whose "period" is the end of an hour
_CHANGE_OF_CLOCKS = 120  # minutes after midnight, for a file that only counts its periods
# Between them, these change their clocks at the usual dates and hours.
_TIME_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens",
               "Australia/Sydney", "Pacific/Auckland", "America/Santiago")  # fmt: skip


@dataclass
class Timeline:
    order: list[int]  # the position of each period's row
    minutes: list[float] = field(default_factory=list)  # of each row, by position
    step: int | None = None  # None if the table does not say
    notes: list[str] = field(default_factory=list)  # what the user must be told
    timestamps: Timestamps = ()  # of each period
    gaps: list[Gap] = field(default_factory=list)
    ambiguous_date: str = ""  # the row and its date, if day and month could change places
    time_zone: TimeZone | None = None


def find_timeline(
    sheet: Sheet, columns: TimeColumns, empty: list[bool], zero: list[bool]
) -> Timeline:
    """`empty` and `zero` tell the rows whose load is so. Empty ones in the middle are kept."""
    rows = sheet.rows
    if not columns:
        for (earlier, _), (later, _) in zip(rows, rows[1:]):
            if later > earlier + 1:
                raise InputError(f'row {earlier + 1} is empty: fill it, or add an "hour" column')
        return Timeline(list(range(len(rows))))

    # 01/02 may be either month. At most one reading is regular, unless all is within one day.
    has_dots = any(re.match(r"\d\d?\. ?\d\d?\.", str(rows[0][1][j])) for j in columns.values())
    faults, with_gaps = [], []
    for arrange in (_as_written, _by_time):
        readings = []
        for day_first in (has_dots, not has_dots):
            try:
                times = RowTimes(sheet, columns, day_first)
                readings.append(_timeline(times, arrange, empty, zero))
            except IrregularTimes as fault:
                faults.append(fault)
                continue
            if not readings[0].gaps and (has_dots or not _begins_ambiguously(times)):
                return readings[0]
        if len(readings) == 2 and not has_dots:
            _mark_if_ambiguous(readings[0], readings[1], times)
        if whole := [timeline for timeline in readings if not timeline.gaps]:
            return whole[0]
        with_gaps += readings
    if with_gaps:
        return min(with_gaps, key=lambda t: t.minutes[t.order[-1]] - t.minutes[t.order[0]])
    raise InputError(str(max(faults, key=lambda fault: fault.progress)))


def _begins_ambiguously(times: RowTimes) -> bool:
    texts = (times.texts[kind][0] for kind in (Kind.TIMESTAMP, Kind.DATE) if kind in times.texts)
    readings = [(parse_time(text, False), parse_time(text, True)) for text in texts]
    return any(one and other and one != other for one, other in readings)


def _mark_if_ambiguous(one: Timeline, other: Timeline, times: RowTimes) -> None:
    """The reading with fewer gaps is the one that is meant."""
    if one.timestamps != other.timestamps and len(one.gaps) == len(other.gaps):
        row = one.order[0]
        place = f'row {times.sheet.rows[row][0]}: "{times.label(row)}"'
        one.ambiguous_date = other.ambiguous_date = place


def _as_written(times: RowTimes) -> Timeline:
    """In the file's order, which shows what two odd labels mean."""
    minutes, days = list(times.minutes), times.days
    for i in range(1, len(days)):
        if days[i] == days[i - 1] and not times.is_utc:
            earlier, later = minutes[i - 1] - days[i], minutes[i] - days[i]
            if later == 0 and earlier >= DAY - 60:  # 24:00, written as 00:00
                minutes[i] += DAY
            elif later == DAY + 60 and earlier <= 180:  # the doubled hour, numbered 25
                minutes[i] = minutes[i - 1]
    return Timeline(list(range(len(minutes))), minutes)


def _by_time(times: RowTimes) -> Timeline:
    """Sorted. Where autumn's hour comes twice, its second run follows the whole of its first."""
    minutes, order = times.minutes, list(range(len(times.minutes)))
    if not times.is_calendar:
        return _as_written(times)
    if sum(b < a for a, b in zip(minutes, minutes[1:])) > len(minutes) / 2:
        order.reverse()
    # Hour 25 of one day comes before hour 1 of the next.
    days = times.days if times.is_counted else [0] * len(order)
    day_and_minute = list(zip(days, minutes))
    doubled = {time for time, rows in Counter(day_and_minute).items() if rows > 1}
    keys, seen = {}, set()
    for position in order:
        day, minute = time = day_and_minute[position]
        if time in seen:
            end = max(minute + later for later in range(60) if (day, minute + later) in doubled)
            keys[position] = (day, end, 1, minute)
        else:
            keys[position] = (day, minute, 0, minute)
        seen.add(time)
    order.sort(key=keys.__getitem__)
    return Timeline(order, minutes, notes=["its rows are taken in order of time, not as written"])


def _timeline(
    times: RowTimes, arrange: Callable[[RowTimes], Timeline], empty: list[bool], zero: list[bool]
) -> Timeline:
    timeline = arrange(times)
    _trim_empty_ends(timeline, times, empty)
    _drop_every_other_row(timeline, times, empty)
    step = _usual_step(timeline, times)
    _drop_extra_readings(timeline, times, step)
    _drop_closing_midnight(timeline, times, step)
    after_gaps = _check_spacing(timeline, times, step)
    _drop_skipped_hour(timeline, times, step, [a or b for a, b in zip(empty, zero)])
    periods = ((n, after_gaps[row]) for n, row in enumerate(timeline.order) if row in after_gaps)
    timeline.gaps = [Gap(period, period, fault) for period, fault in periods]
    timeline.step = step if times.knows_step and len(timeline.order) > 1 else None
    timeline.timestamps = _timestamps(timeline, times, step)
    timeline.time_zone = times.time_zone
    return timeline


def _trim_empty_ends(timeline: Timeline, times: RowTimes, empty: list[bool]) -> None:
    """A download often runs on into hours that have no reading yet."""
    filled = [i for i, position in enumerate(timeline.order) if not empty[position]]
    if not filled or (times.is_counted and not times.days):
        return
    kept = timeline.order[filled[0] : filled[-1] + 1]
    if left_out := len(timeline.order) - len(kept):
        span = f'from "{times.label(kept[0])}" to "{times.label(kept[-1])}"'
        timeline.notes.append(f"has load only {span}, so {left_out} empty row(s) are left out")
    timeline.order = kept


def _drop_every_other_row(timeline: Timeline, times: RowTimes, empty: list[bool]) -> None:
    """A table by quarter hours may give its load by half hours."""
    kept, between = timeline.order[::2], timeline.order[1::2]
    alternates = all(empty[p] for p in between) and not any(empty[p] for p in kept)
    if alternates and len(between) > 1 and _usual_step(timeline, times) == 15:
        timeline.order = kept
        timeline.notes.append("has load only every 30 minutes, so that is the step")


def _jumps(timeline: Timeline, times: RowTimes) -> list[int]:
    minutes = [timeline.minutes[position] for position in timeline.order]
    jumps = [round(later - earlier) for earlier, later in zip(minutes, minutes[1:])]
    if times.days:
        return jumps
    return [jump + DAY if -DAY < jump <= 60 - DAY else jump for jump in jumps]  # a new day


def _usual_step(timeline: Timeline, times: RowTimes) -> int:
    return mode([jump for jump in _jumps(timeline, times) if 0 < jump <= 60] or [60])


def _drop_extra_readings(timeline: Timeline, times: RowTimes, step: int) -> None:
    """A five-minute market may run again between its usual times, and log a reading."""
    if step != 5 or not times.is_calendar:
        return
    minutes = timeline.minutes
    extra = [p for p in timeline.order if _SECOND / 2 < minutes[p] % step < step - _SECOND / 2]
    is_irregular = len(set(_jumps(timeline, times))) > 1
    if extra and is_irregular and 2 * len(extra) < len(timeline.order):
        dropped = set(extra)
        timeline.order = [position for position in timeline.order if position not in dropped]
        which = f'{len(extra)} reading(s) such as "{times.label(extra[0])}"'
        timeline.notes.append(f"{which} fall between the steps of 5 minutes, and are left out")


def _drop_closing_midnight(timeline: Timeline, times: RowTimes, step: int) -> None:
    """A day's chart runs from midnight to midnight. By the hour, 25 rows may well be meant."""
    ends = [timeline.minutes[timeline.order[end]] % DAY for end in (0, -1)]
    is_one_day_closed = ends == [0, 0] and len(timeline.order) == DAY // step + 1
    if is_one_day_closed and step < 60 and not (times.days or times.is_counted):
        row = times.sheet.rows[timeline.order.pop()][0]
        timeline.notes.append(f"row {row} is the next day's midnight, and is left out")


def _refuse_long_step(jumps: list[int]) -> None:
    usual = mode(jumps) if jumps else 0
    if 60 < usual < DAY and jumps.count(usual) > max(1, len(jumps) / 2):
        apart = f"{usual // 60} hours" if usual % 60 == 0 else f"{usual} minutes"
        cause = f"its rows are {apart} apart, and the step must divide an hour"
        raise IrregularTimes(len(jumps), f"{cause}: give a row for each hour or less")


def _check_spacing(timeline: Timeline, times: RowTimes, step: int) -> dict[int, str]:
    """Gives the rows that follow a gap. If they have dates, a study may still avoid it."""
    order, jumps, after_gaps = timeline.order, _jumps(timeline, times), {}
    _refuse_long_step(jumps)
    for done, (earlier, later, jump) in enumerate(zip(order, order[1:], jumps)):
        if jump == step:
            continue
        here = f'"{times.label(later)}" follows "{times.label(earlier)}"'
        if _clocks_change(times, earlier, later, jump, step):
            timeline.notes.append(f"{here}, which is read as a change of the clocks")
            continue
        if jump == DAY and done == 0:
            cause = f"{here}: give a row for each hour or less, with its time"
        elif jump > step:
            cause = f"{here}, so a period of {step} minutes is missing"
        else:
            cause = f"{here}: it is repeated or out of order"
        fault = f"row {times.sheet.rows[later][0]}: {cause}"
        if jump < step or jump % step or not times.is_calendar or (jump, done) == (DAY, 0):
            raise IrregularTimes(done + 1, fault)
        after_gaps[later] = fault
    if 60 % step:
        raise times.fault(order[1], f"a step of {step} minutes does not divide an hour")
    return after_gaps


def _clocks_change(times: RowTimes, earlier: int, later: int, jump: int, step: int) -> bool:
    if abs(jump - step) != 60 or times.is_utc:
        return False
    if jump < step and times.is_marked(later) and not times.is_marked(earlier):
        return True
    if not times.is_calendar:
        return False
    if times.is_counted and times.days[later] - times.days[earlier] == DAY:
        return DAY + jump - step in _wall_clock_jumps(times.days[earlier], DAY)  # 23 or 25 hours
    label = times.minutes[earlier]  # the start of its period, or the end
    return any(jump in _wall_clock_jumps(start, step) for start in (label, label - step))


def _drop_skipped_hour(timeline: Timeline, times: RowTimes, step: int, vacant: list[bool]) -> None:
    """Some files keep a row, empty or zero, for the hour that spring leaves out."""
    runs = [list(run) for _, run in groupby(timeline.order, key=vacant.__getitem__)]
    for before, run, after in zip(runs, runs[1:], runs[2:]):
        if not vacant[run[0]] or len(run) * step != 60:
            continue
        jump = round(timeline.minutes[after[0]] - timeline.minutes[before[-1]])
        if jump > step and _clocks_change(times, before[-1], after[0], jump, step):
            timeline.order = [position for position in timeline.order if position not in run]
            hour = f'"{times.label(run[0])}" has no load'
            timeline.notes.append(f"{hour}, which is read as a change of the clocks")


def _timestamps(timeline: Timeline, times: RowTimes, step: int) -> Timestamps:
    if not times.is_calendar:
        return ()
    offsets = [times.offsets[position] for position in timeline.order]
    shown = [round(timeline.minutes[p]) + offset for p, offset in zip(timeline.order, offsets)]
    delay = _label_delay(times, shown, step)
    begins = [minute - delay for minute in shown]
    if times.is_counted:
        days = [times.days[position] for position in timeline.order]
        _shift_days_of_clock_change(begins, days, step, {gap.first for gap in timeline.gaps})
    try:
        return tuple(as_datetime(m, o if times.is_utc else None) for m, o in zip(begins, offsets))
    except OverflowError:  # an hour before the year 1
        return ()


def _label_delay(times: RowTimes, shown: list[int], step: int) -> int:
    """How long after its period begins a row is labelled."""
    said = {word for kind in times.columns for word in words(times.title(kind))}
    if Kind.PERIOD in times.columns:
        hours = times.counts(Kind.HOUR) if Kind.HOUR in times.columns else [0]
        by_period = 0 if 0 in times.counts(Kind.PERIOD) else step
        by_hour = 0 if 0 in hours else 60
        return by_period + by_hour
    if said & (_STARTS | _ENDS):
        return 0 if said & _STARTS else step
    if said == {"period"} and _OF_EIA.intersection(map(str.casefold, times.sheet.header)):
        return step
    if times.is_counted and Kind.HOUR in times.columns and Kind.MINUTE not in times.columns:
        hours = times.counts(Kind.HOUR)
        if 0 not in hours and {1, 24}.intersection(hours):
            return step
    ends_at_midnight = shown[0] % DAY == step and shown[-1] % DAY == 0
    return step if ends_at_midnight else 0


def _shift_days_of_clock_change(
    begins: list[int], days: list[int], step: int, after_gaps: set[int]
) -> None:
    """A day of 23 or 25 hours whose periods are counted through ends an hour early or late."""
    for last in range(len(begins) - 1):
        error = begins[last + 1] - step - begins[last]
        if days[last] != days[last + 1] and error and last + 1 not in after_gaps:
            for row in range(last, -1, -1):
                if begins[row] < days[last] + _CHANGE_OF_CLOCKS:
                    break
                begins[row] += error


def _wall_clock_jumps(minute: float, span: float) -> set[float]:
    """How far a wall clock that shows `minute` can move in `span` real minutes. Files seldom
    name their time zone, so any will do."""
    jumps = set()
    if 0 < minute < 80_000 * DAY:
        wall = EPOCH + timedelta(minutes=round(minute))
        for zone in map(ZoneInfo, _TIME_ZONES):
            later = wall.replace(tzinfo=zone).astimezone(UTC) + timedelta(minutes=span)
            jumps.add((later.astimezone(zone).replace(tzinfo=None) - wall).total_seconds() / 60)
    return jumps

"""Which rows are the periods, in what order and of what step. None may be repeated."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby

from scuced.errors import InputError
from scuced.formats.horizon import Gap
from scuced.formats.tables.grids import Grid
from scuced.formats.tables.profile.clock import Clock, TimeFault
from scuced.formats.tables.profile.clock_changes import day_can_last, is_clock_change
from scuced.formats.tables.profile.moments import DAY, moment
from scuced.formats.tables.profile.order import Timeline, as_written, by_time
from scuced.formats.tables.profile.roles import Role
from scuced.formats.tables.profile.time_columns import TimeColumns
from scuced.formats.tables.profile.timestamps import find_timestamps

_SECOND = 1 / 60


def find_timeline(
    header: list[str], rows: Grid, columns: TimeColumns, empty: list[bool], zero: list[bool]
) -> Timeline:
    """`empty` and `zero` tell the rows whose load is so. Empty ones in the middle are kept."""
    if not columns:
        for (earlier, _), (later, _) in zip(rows, rows[1:]):
            if later > earlier + 1:
                raise InputError(f'row {earlier + 1} is empty: fill it, or add an "hour" column')
        return Timeline(list(range(len(rows))))

    # 01/02 may be either month. At most one reading is regular, unless all is within one day.
    has_dots = any(re.match(r"\d\d?\. ?\d\d?\.", str(rows[0][1][j])) for j in columns.values())
    faults, with_gaps = [], []
    for arrange in (as_written, by_time):
        readings = []
        for day_first in (has_dots, not has_dots):
            try:
                clock = Clock(header, rows, columns, day_first)
                readings.append(_timeline(clock, arrange, empty, zero))
            except TimeFault as fault:
                faults.append(fault)
                continue
            if not readings[0].gaps and (has_dots or not _begins_ambiguously(clock)):
                return readings[0]
        if len(readings) == 2 and not has_dots:
            _mark_if_ambiguous(readings[0], readings[1], clock)
        if whole := [timeline for timeline in readings if not timeline.gaps]:
            return whole[0]
        with_gaps += readings
    if with_gaps:
        return min(with_gaps, key=lambda t: t.minutes[t.order[-1]] - t.minutes[t.order[0]])
    raise InputError(str(max(faults, key=lambda fault: fault.progress)))


def _begins_ambiguously(clock: Clock) -> bool:
    texts = (clock.texts[role][0] for role in (Role.STAMP, Role.DATE) if role in clock.texts)
    readings = [(moment(text, False), moment(text, True)) for text in texts]
    return any(one and other and one != other for one, other in readings)


def _mark_if_ambiguous(one: Timeline, other: Timeline, clock: Clock) -> None:
    """The reading with fewer gaps is the one that is meant."""
    if one.timestamps != other.timestamps and len(one.gaps) == len(other.gaps):
        row = one.order[0]
        one.ambiguous_date = other.ambiguous_date = (
            f'row {clock.rows[row][0]}: "{clock.label(row)}"'
        )


def _timeline(
    clock: Clock, arrange: Callable[[Clock], Timeline], empty: list[bool], zero: list[bool]
) -> Timeline:
    timeline = arrange(clock)
    _trim_empty_ends(timeline, clock, empty)
    _drop_every_other_row(timeline, clock, empty)
    step = _usual_step(timeline, clock)
    _drop_extra_readings(timeline, clock, step)
    _drop_closing_midnight(timeline, clock, step)
    after_gaps = _check_spacing(timeline, clock, step)
    _drop_skipped_hour(timeline, clock, step, [a or b for a, b in zip(empty, zero)])
    periods = ((n, after_gaps[row]) for n, row in enumerate(timeline.order) if row in after_gaps)
    timeline.gaps = [Gap(period, period, fault) for period, fault in periods]
    timeline.step = step if clock.knows_step and len(timeline.order) > 1 else None
    timeline.timestamps = find_timestamps(timeline, clock, step)
    timeline.zone = clock.zone
    return timeline


def _trim_empty_ends(timeline: Timeline, clock: Clock, empty: list[bool]) -> None:
    """A download often runs on into hours that have no reading yet."""
    filled = [i for i, position in enumerate(timeline.order) if not empty[position]]
    if not filled or (clock.is_counted and not clock.days):
        return
    kept = timeline.order[filled[0] : filled[-1] + 1]
    if left_out := len(timeline.order) - len(kept):
        span = f'from "{clock.label(kept[0])}" to "{clock.label(kept[-1])}"'
        timeline.notes.append(f"has load only {span}, so {left_out} empty row(s) are left out")
    timeline.order = kept


def _drop_every_other_row(timeline: Timeline, clock: Clock, empty: list[bool]) -> None:
    """A table by quarter hours may give its load by half hours."""
    kept, between = timeline.order[::2], timeline.order[1::2]
    alternates = all(empty[p] for p in between) and not any(empty[p] for p in kept)
    if alternates and len(between) > 1 and _usual_step(timeline, clock) == 15:
        timeline.order = kept
        timeline.notes.append("has load only every 30 minutes, so that is the step")


def _jumps(timeline: Timeline, clock: Clock) -> list[int]:
    minutes = [timeline.minutes[position] for position in timeline.order]
    jumps = [round(later - earlier) for earlier, later in zip(minutes, minutes[1:])]
    if clock.days:
        return jumps
    return [jump + DAY if -DAY < jump <= 60 - DAY else jump for jump in jumps]  # a new day


def _usual_step(timeline: Timeline, clock: Clock) -> int:
    usual = Counter(jump for jump in _jumps(timeline, clock) if 0 < jump <= 60).most_common(1)
    return usual[0][0] if usual else 60


def _drop_extra_readings(timeline: Timeline, clock: Clock, step: int) -> None:
    """A five-minute market may run again between its usual times, and log a reading."""
    if step != 5 or not clock.is_calendar:
        return
    minutes = timeline.minutes
    extra = [p for p in timeline.order if _SECOND / 2 < minutes[p] % step < step - _SECOND / 2]
    is_irregular = len(set(_jumps(timeline, clock))) > 1
    if extra and is_irregular and 2 * len(extra) < len(timeline.order):
        dropped = set(extra)
        timeline.order = [position for position in timeline.order if position not in dropped]
        which = f'{len(extra)} reading(s) such as "{clock.label(extra[0])}"'
        timeline.notes.append(f"{which} fall between the steps of 5 minutes, and are left out")


def _drop_closing_midnight(timeline: Timeline, clock: Clock, step: int) -> None:
    """A day's chart runs from midnight to midnight. By the hour, 25 rows may well be meant."""
    ends = [timeline.minutes[timeline.order[end]] % DAY for end in (0, -1)]
    is_one_day_closed = ends == [0, 0] and len(timeline.order) == DAY // step + 1
    if is_one_day_closed and step < 60 and not (clock.days or clock.is_counted):
        row = clock.rows[timeline.order.pop()][0]
        timeline.notes.append(f"row {row} is the next day's midnight, and is left out")


def _refuse_long_step(timeline: Timeline, clock: Clock) -> None:
    jumps = _jumps(timeline, clock)
    usual, count = (Counter(jumps).most_common(1) or [(0, 0)])[0]
    if 60 < usual < DAY and count > max(1, len(jumps) / 2):
        apart = f"{usual // 60} hours" if usual % 60 == 0 else f"{usual} minutes"
        cause = f"its rows are {apart} apart, and the step must divide an hour"
        raise TimeFault(len(jumps), f"{cause}: give a row for each hour or less")


def _check_spacing(timeline: Timeline, clock: Clock, step: int) -> dict[int, str]:
    """Gives the rows that follow a gap. If they have dates, a study may still avoid it."""
    order, after_gaps = timeline.order, {}
    _refuse_long_step(timeline, clock)
    for done, (earlier, later, jump) in enumerate(zip(order, order[1:], _jumps(timeline, clock))):
        if jump == step:
            continue
        here = f'"{clock.label(later)}" follows "{clock.label(earlier)}"'
        if _clocks_change(clock, earlier, later, jump, step):
            timeline.notes.append(f"{here}, which is read as a change of the clocks")
            continue
        if jump == DAY and done == 0:
            cause = f"{here}: give a row for each hour or less, with its time"
        elif jump > step:
            cause = f"{here}, so a period of {step} minutes is missing"
        else:
            cause = f"{here}: it is repeated or out of order"
        fault = f"row {clock.rows[later][0]}: {cause}"
        if jump < step or jump % step or not clock.is_calendar or (jump, done) == (DAY, 0):
            raise TimeFault(done + 1, fault)
        after_gaps[later] = fault
    if 60 % step:
        raise clock.fault(order[1], f"a step of {step} minutes does not divide an hour")
    return after_gaps


def _clocks_change(clock: Clock, earlier: int, later: int, jump: int, step: int) -> bool:
    if abs(jump - step) != 60 or clock.is_utc:
        return False
    if jump < step and clock.is_marked(later) and not clock.is_marked(earlier):
        return True
    if not clock.is_calendar:
        return False
    if clock.is_counted and clock.days[later] - clock.days[earlier] == DAY:
        return day_can_last(clock.days[earlier], DAY + step - jump)
    return is_clock_change(clock.minutes[earlier], jump, step)


def _drop_skipped_hour(timeline: Timeline, clock: Clock, step: int, vacant: list[bool]) -> None:
    """Some files keep a row, empty or zero, for the hour that spring leaves out."""
    runs = [list(run) for _, run in groupby(timeline.order, key=vacant.__getitem__)]
    for before, run, after in zip(runs, runs[1:], runs[2:]):
        is_a_vacant_hour = vacant[run[0]] and len(run) * step == 60
        jump = round(timeline.minutes[after[0]] - timeline.minutes[before[-1]])
        if (
            is_a_vacant_hour
            and jump > step
            and _clocks_change(clock, before[-1], after[0], jump, step)
        ):
            timeline.order = [position for position in timeline.order if position not in run]
            hour = f'"{clock.label(run[0])}" has no load'
            timeline.notes.append(f"{hour}, which is read as a change of the clocks")

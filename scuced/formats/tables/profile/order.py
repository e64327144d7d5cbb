"""The order of a file's rows in time: as they are written, or sorted."""

from collections import Counter
from dataclasses import dataclass, field

from scuced.formats.horizon import Gap, Zone
from scuced.formats.tables.profile.clock import Clock
from scuced.formats.tables.profile.moments import DAY
from scuced.instance.times import Timestamps


@dataclass
class Timeline:
    order: list[int]  # the position of each period's row
    minutes: list[float] = field(default_factory=list)  # of each row, by position
    step: int | None = None  # None if the table does not say
    notes: list[str] = field(default_factory=list)  # what the user must be told
    timestamps: Timestamps = ()  # of each period
    gaps: list[Gap] = field(default_factory=list)
    ambiguous_date: str = ""  # the row and its date, if day and month could change places
    zone: Zone | None = None


def as_written(clock: Clock) -> Timeline:
    """In the file's order, which shows what two odd labels mean."""
    minutes, days = list(clock.minutes), clock.days
    for i in range(1, len(days)):
        if days[i] == days[i - 1] and not clock.is_utc:
            earlier, later = minutes[i - 1] - days[i], minutes[i] - days[i]
            if later == 0 and earlier >= DAY - 60:  # 24:00, written as 00:00
                minutes[i] += DAY
            elif later == DAY + 60 and earlier <= 180:  # the doubled hour, numbered 25
                minutes[i] = minutes[i - 1]
    return Timeline(list(range(len(minutes))), minutes)


def by_time(clock: Clock) -> Timeline:
    """Sorted. Where autumn's hour comes twice, its second run follows the whole of its first."""
    minutes, order = clock.minutes, list(range(len(clock.minutes)))
    if not clock.is_calendar:
        return as_written(clock)
    if sum(b < a for a, b in zip(minutes, minutes[1:])) > len(minutes) / 2:
        order.reverse()
    # Hour 25 of one day comes before hour 1 of the next.
    days = clock.days if clock.is_counted else [0] * len(order)
    times = list(zip(days, minutes))
    doubled = {time for time, rows in Counter(times).items() if rows > 1}
    keys, seen = {}, set()
    for position in order:
        day, minute = time = times[position]
        if time in seen:
            end = max(minute + later for later in range(60) if (day, minute + later) in doubled)
            keys[position] = (day, end, 1, minute)
        else:
            keys[position] = (day, minute, 0, minute)
        seen.add(time)
    order.sort(key=keys.__getitem__)
    return Timeline(order, minutes, notes=["its rows are taken in order of time, not as written"])

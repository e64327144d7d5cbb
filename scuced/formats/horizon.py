"""The periods of an input, the part of them that is studied, and how other tables line up."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import NamedTuple, TypeAlias

import numpy as np

from scuced.errors import InputError, argument, located
from scuced.instance.times import Timestamps, as_label, as_timestamp, periods_in
from scuced.messages import log
from scuced.numerics.arrays import Ints

Start: TypeAlias = str | date | int


class Gap(NamedTuple):
    """The rows `first:stop` of a table lack a number. With no such rows, some are missing there."""

    first: int
    stop: int
    fault: str


class TimeZone(NamedTuple):
    """A time zone that a table only names. "CET" is often written in summer too."""

    name: str
    hours: int  # ahead of UTC

    def fits(self, stamp: datetime) -> bool:
        ahead = (stamp.utcoffset() or timedelta()) / timedelta(hours=1)
        return ahead - self.hours in (0, 1)

    def is_like(self, other: "TimeZone") -> bool:
        """As EST and EDT are."""
        return self.name[0] == other.name[0] and abs(self.hours - other.hours) <= 1


@dataclass(frozen=True)
class Horizon:
    """Of `length` periods in all, `part` is studied. A table may not say what its step is."""

    length: int
    step_minutes: int | None
    all_timestamps: Timestamps = ()
    part: slice | None = None
    gaps: tuple[Gap, ...] = ()
    ambiguous_date: str = ""  # the place and text of a date such as 01/02/2031, if none settles it
    time_zone: TimeZone | None = None

    @property
    def periods(self) -> range:
        return range(self.length)[self.part or slice(None)]

    @property
    def timestamps(self) -> Timestamps:
        return self.all_timestamps[self.part or slice(None)]

    def describe(self) -> str:
        if not (stamps := self.all_timestamps):
            return f"has {self.length:,} period(s) and no dates"
        return f"runs from {as_label(stamps[0])} to {as_label(stamps[-1])}"

    def cut(self, start: Start | None, hours: float | None) -> "Horizon":
        first, step = 0 if start is None else self._position(start), self.step_minutes or 60
        stop = self.length if hours is None else first + periods_in(hours, step, argument("hours"))
        if stop > self.length:
            left = f"only {(self.length - first) * step / 60:g} are left"
            raise InputError(
                f"{argument('hours')} is {hours}, but {left}: the input {self.describe()}"
            )
        return replace(self, part=slice(first, stop))

    def refuse_gaps(self, first: int = 0, stop: float = math.inf) -> None:
        """Those among these rows. Any other does no harm."""
        for gap in self.gaps:
            if gap.first < stop and gap.stop > first:
                raise InputError(gap.fault)

    def refuse_missing_rows(self, stop: float) -> None:
        """Where periods go by their numbers, a row that is missing would shift all after it."""
        for gap in self.gaps:
            if gap.first == gap.stop < stop:
                raise InputError(gap.fault)

    def _position(self, start: Start) -> int:
        name = argument("start")
        if is_period_number(start):
            period = int(str(start))
            if not 1 <= period <= self.length:
                raise InputError(f"{name}: periods run from 1 to {self.length}, not {start}")
            self.refuse_missing_rows(period)
            return period - 1
        with located(name):
            wanted = as_timestamp(start)
        if not self.all_timestamps:
            raise InputError(f"{name}: the input has no dates: give the number of a period")
        refuse_ambiguous(self.ambiguous_date)
        wanted, *stamps = comparable([wanted, *self.all_timestamps])
        if wanted not in stamps:
            cause = f"no period begins at {as_label(wanted)}: the input {self.describe()}"
            raise InputError(f"{name}: {cause}")
        return stamps.index(wanted)

    def rows_of(self, table: "Horizon", source: str) -> Ints:
        """The table's row for each period that is studied: by time if both have dates, and else by
        position. A row holds for all the periods that lie within it."""
        try:
            rows = self._rows_of(table, source)
        except InputError:
            table.refuse_gaps()  # which may be the cause
            raise
        table.refuse_gaps(rows.min(), rows.max() + 1)
        if not (self.all_timestamps and table.all_timestamps):
            table.refuse_missing_rows(rows.max() + 1)
            self.refuse_missing_rows(self.periods.stop if rows[0] else 0)
        return rows

    def _rows_of(self, table: "Horizon", source: str) -> Ints:
        step = self.step_minutes or 60
        row_minutes = table.step_minutes or step
        both_have_dates = bool(self.all_timestamps and table.all_timestamps)
        if both_have_dates:
            self._refuse_ambiguous_match(table)
        with located(source):
            if both_have_dates:
                self.check_time_zone(table.all_timestamps[0], table.time_zone, source)
            if row_minutes % step:
                raise InputError(f"has steps of {row_minutes} minutes, and the study of {step}")
            if both_have_dates:
                return self._rows_by_time(table, row_minutes)
            periods, covered = np.array(self.periods), table.length * row_minutes // step
            if covered == len(periods) < self.length:
                periods -= periods[0]  # it was made for just this part
            elif covered <= periods[-1]:
                raise InputError(f"covers {covered:,} period(s), not {periods[-1] + 1:,}")
            elif covered != self.length:
                message = "%s: covers %d periods and the input %d, so both count from their first"
                log.warning(message, source, covered, self.length)
            return periods * step // row_minutes

    def _rows_by_time(self, table: "Horizon", row_minutes: int) -> Ints:
        """An hour that the clocks repeat takes the table's repeat of it, if it has one."""
        stamps = comparable([*self.timestamps, *table.all_timestamps])
        wanted, given = stamps[: len(self.periods)], stamps[len(self.periods) :]
        rows: dict[datetime, list[int]] = {}
        for row, stamp in enumerate(given):
            rows.setdefault(stamp, []).append(row)
        found, seen = [], Counter[datetime]()
        for stamp in wanted:
            into_row = (stamp - given[0]) % timedelta(minutes=row_minutes)
            if not (matches := rows.get(stamp - into_row)):
                raise InputError(f"has no row for {as_label(stamp)}: it {table.describe()}")
            found.append(matches[min(seen[stamp], len(matches) - 1)])
            seen[stamp] += 1
        return np.array(found)

    def _refuse_ambiguous_match(self, table: "Horizon") -> None:
        # Two tables that write one ambiguous date match in either reading of it.
        are_alike = self.all_timestamps[0].date() == table.all_timestamps[0].date()
        if not (self.ambiguous_date and table.ambiguous_date and are_alike):
            refuse_ambiguous(self.ambiguous_date)
            refuse_ambiguous(table.ambiguous_date)

    def check_time_zone(self, other: datetime, zone: TimeZone | None, source: str) -> None:
        """Against a time of another table, and the zone that it names."""
        own = self.timestamps[0]
        if self.time_zone and zone:
            differ = not zone.is_like(self.time_zone)
        elif self.time_zone:
            differ = other.tzinfo is not None and not self.time_zone.fits(other)
        else:
            differ = zone is not None and own.tzinfo is not None and not zone.fits(own)
        if differ:
            theirs = zone.name if zone else other.tzname()
            ours = self.time_zone.name if self.time_zone else own.tzname()
            raise InputError(
                f"has times in {theirs}, and the study in {ours}: give both in one zone, or "
                "with their offsets, as in 2031-01-05 13:30-05:00"
            )
        if (own.tzinfo is None) != (other.tzinfo is None):
            message = "%s: only one of it and the study states a time zone, so clock times are used"
            log.warning(message, source)


def is_period_number(start: object) -> bool:
    return bool(re.fullmatch(r"-?\d{1,6}", str(start)))


def refuse_ambiguous(ambiguous_date: str) -> None:
    """Before such a date is matched with any other."""
    if ambiguous_date:
        cause = "could have its day or its month first, and has to match another date"
        raise InputError(f"{ambiguous_date} {cause}: write it as in 2031-01-25")


def comparable(stamps: list[datetime]) -> list[datetime]:
    """As instants if all state their zone, and else as the clock shows them."""
    if all(stamp.tzinfo for stamp in stamps):
        return stamps
    return [stamp.replace(tzinfo=None) for stamp in stamps]

"""When each period begins. A timestamp is a label: the model knows only the step."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple, TypeAlias

from scuced.errors import InputError

Timestamps: TypeAlias = tuple[datetime, ...]  # empty where the input has none


class Origin(NamedTuple):
    """What the timestamps do not say of where the periods lie."""

    first_period: int | None = None  # its number in the input, if only a part of that is taken
    ambiguous_date: str = ""  # the place and text of a date such as 01/02/2031, if none settles it

    def of_part(self, first: int) -> "Origin":
        return self._replace(first_period=(self.first_period or 1) + int(first))


def as_timestamp(value: Any) -> datetime:
    """From a date, a time or its ISO text. Of a time zone, only the offset from UTC is kept."""
    try:
        found = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f"expected a time such as 2031-01-05 13:30, not {value!r:.40}") from None
    offset = found.utcoffset()
    return found if offset is None else found.replace(tzinfo=timezone(offset))


def as_timestamps(values: Iterable[Any], periods: int) -> Timestamps:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"expected a list, not {values!r:.40}")
    stamps = tuple(map(as_timestamp, values))
    if len(stamps) not in (0, periods):
        raise InputError(f"has {len(stamps)} values for {periods} periods")
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        raise InputError("either all have an offset from UTC, or none")
    return stamps


def regular(start: datetime, periods: int, step_minutes: int) -> Timestamps:
    try:
        return tuple(start + timedelta(minutes=step_minutes * n) for n in range(periods))
    except OverflowError:
        raise InputError("the horizon runs past the end of the calendar") from None


def as_label(stamp: datetime) -> str:
    return stamp.isoformat(" ", "minutes")


def period_name(timestamps: Sequence[datetime], position: int, before: int = 0) -> str:
    """For a message. Periods count from 1, and `before` of them precede these timestamps."""
    date = f" ({as_label(timestamps[position])})" if timestamps else ""
    return f"period {before + position + 1}{date}"


def periods_in(hours: Any, step_minutes: int, what: str, least: int = 1) -> int:
    """So many hours as whole periods."""
    try:
        periods = float(hours) * 60 / step_minutes
        is_valid = abs(periods - round(periods)) < 1e-3 and round(periods) >= least
    except (TypeError, ValueError, OverflowError):
        is_valid = False
    if not is_valid:
        steps = f"{least} or more whole periods of {step_minutes} minutes"
        raise InputError(f"{what} is a number of hours that makes {steps}, not {hours!r:.40}")
    return round(periods)

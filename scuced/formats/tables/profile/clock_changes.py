"""Where a wall clock may skip or repeat an hour. Files seldom name their zone, so any will do."""

from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from scuced.formats.tables.profile.moments import DAY, EPOCH

# Between them, these change their clocks at the usual dates and hours.
_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney",
          "Pacific/Auckland", "America/Santiago")  # fmt: skip


def is_clock_change(minute: float, jump: int, step: int) -> bool:
    """Whether the period after the one labelled `minute` can be labelled `jump` minutes later."""
    # A label may name the start of its period or the end.
    return any(jump in _wall_clock_jumps(start, step) for start in (minute, minute - step))


def day_can_last(midnight: float, minutes: int) -> bool:
    """Whether that day has 23 hours, or 25, somewhere."""
    return 2 * DAY - minutes in _wall_clock_jumps(midnight, DAY)


def _wall_clock_jumps(minute: float, span: float) -> set[float]:
    """How far a wall clock that shows `minute` can move in `span` real minutes, in some zone."""
    jumps = set()
    if 0 < minute < 80_000 * DAY:
        wall = EPOCH + timedelta(minutes=round(minute))
        for zone in map(ZoneInfo, _ZONES):
            later = wall.replace(tzinfo=zone).astimezone(UTC) + timedelta(minutes=span)
            jumps.add((later.astimezone(zone).replace(tzinfo=None) - wall).total_seconds() / 60)
    return jumps

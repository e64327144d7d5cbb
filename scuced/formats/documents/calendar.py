"""Timestamps in JSON: the first alone, or all of them where the clocks change."""

from typing import Any

from scuced.errors import InputError, located
from scuced.instance.times import Timestamps, as_timestamp, as_timestamps, regular

KEYS = _START, _ALL = "Start time", "Timestamps"


def from_keys(section: dict[str, Any], periods: int, step_minutes: int) -> Timestamps:
    if _START not in section:
        with located(f'"{_ALL}"'):
            return as_timestamps(section.get(_ALL, ()), periods)
    if _ALL in section:
        raise InputError(f'"{_START}" and "{_ALL}" say the same: give one')
    with located(f'"{_START}"'):
        return regular(as_timestamp(section[_START]), periods, step_minutes)


def to_keys(timestamps: Timestamps, step_minutes: int) -> dict[str, Any]:
    if not (texts := list(map(str, timestamps))):
        return {}
    is_regular = texts == list(map(str, regular(timestamps[0], len(texts), step_minutes)))
    return {_START: texts[0]} if is_regular else {_ALL: texts}

"""Which row of a table is each period's: by its number or its time, never by its position."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from scuced.errors import InputError
from scuced.instance import Instance
from scuced.instance.times import as_label, as_timestamps
from scuced.numerics.arrays import Ints


def comparable(*calendars: Sequence[datetime]) -> list[list[datetime]]:
    """As instants if all state their zone, and else as the clock shows them."""
    if all(stamp.tzinfo for stamps in calendars for stamp in stamps):
        return list(map(list, calendars))
    return [[stamp.replace(tzinfo=None) for stamp in stamps] for stamps in calendars]


def rows_of(labels: pd.Index, instance: Instance) -> Ints:
    """Raises InputError if the labels are not of the instance's periods."""
    if pd.api.types.is_numeric_dtype(labels):
        return rows_by_number(labels, instance)
    return rows_by_time(as_timestamps(labels, len(labels)), instance)


def rows_by_number(numbers: pd.Index, instance: Instance) -> Ints:
    """Periods count from 1, or from 0 as pandas numbers its rows."""
    _check_count(len(numbers), instance)
    first = 0 if 0 in numbers else 1
    if len(lacking := pd.RangeIndex(first, first + instance.periods).difference(numbers)):
        raise InputError(f"has no row for period {lacking[0]} of {instance.name}")
    return np.argsort(numbers.to_numpy())


def rows_by_time(stamps: Sequence[datetime], instance: Instance) -> Ints:
    """The table may cover more. If the instance has no dates, only the order of times counts."""
    given, wanted = comparable(stamps, instance.timestamps)
    times = sorted(set(given))
    step = min((later - time for time, later in pairwise(times)), default=None)
    if step not in (None, timedelta(minutes=instance.step_minutes)):
        steps = f"{step.total_seconds() / 60:g} minutes, and {instance.name} of"
        raise InputError(f"has steps of {steps} {instance.step_minutes}")
    if not wanted:
        _check_count(len(given), instance)
        wanted = sorted(given)
    rows: dict[datetime, list[int]] = {}
    for row, stamp in enumerate(given):
        rows.setdefault(stamp, []).append(row)
    for stamp, count in Counter(wanted).items():  # the clocks may repeat an hour
        if stamp not in rows:
            span = (
                f"from {as_label(times[0])} to {as_label(times[-1])}" if times else "over no time"
            )
            raise InputError(f"has no row for {as_label(stamp)} of {instance.name}: it runs {span}")
        if len(rows[stamp]) != count:
            raise InputError(f"has {len(rows[stamp])} row(s) for {as_label(stamp)}, not {count}")
    found = np.array([rows[stamp].pop(0) for stamp in wanted])
    if len(set(wanted)) < len(wanted) and (np.diff(found) < 0).any():
        raise InputError("has a time twice, so its rows must be in order, or have period numbers")
    return found


def _check_count(rows: int, instance: Instance) -> None:
    if rows != instance.periods:
        raise InputError(f"has {rows} periods, and {instance.name} has {instance.periods}")

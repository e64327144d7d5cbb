"""A load profile, from the user's own table or an operator's download.

`layout` finds the table, `series` all that might be load in it, and `choice` what is.
`readings` puts its numbers in order of time, and `sharing` spreads them over the buses.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError, located
from scuced.formats.regions import Region
from scuced.formats.tables.profile.choice import choose
from scuced.formats.tables.profile.layout import read_tables
from scuced.formats.tables.profile.places import Places
from scuced.formats.tables.profile.readings import take_readings
from scuced.formats.tables.profile.request import parse_request
from scuced.formats.tables.profile.series import find_series
from scuced.formats.tables.profile.sharing import share_out
from scuced.formats.tables.sheet import Source, source_name
from scuced.instance.instance import MAX_PERIODS, check_size

log = logging.getLogger("scuced")


@dataclass(frozen=True)
class Profile:
    source: str
    step_minutes: int | None  # None if the table does not say
    loads: Floats  # bus × period


def read_profile(
    source: Source,
    buses: list[str],
    base: Floats,
    regions: Sequence[Region] = (),
    load_column: str | None = None,
    usual_step: int = 60,
) -> Profile:
    """`base`, bus × period, is the network's load. `usual_step` holds if the table gives none."""
    name, known = source_name(source, "profile"), set(buses)
    with located(name):
        places = Places(buses, regions, base)
        series = find_series(read_tables(source, known), known)
        parts, notes = choose(series, parse_request(load_column, series), places)
        readings = take_readings([one for part in parts for one in part.series])
        periods = len(readings.values[parts[0].series[0]])
        if periods > MAX_PERIODS:
            limit = f"has {periods:,} periods, and the limit is {MAX_PERIODS:,}"
            raise InputError(f"{limit}: keep only the days that you need")
        check_size(len(buses), periods)
        if base.shape[1] != periods:
            base = np.repeat(base.mean(axis=1, keepdims=True), periods, axis=1)
        step = readings.step or usual_step
        loads, more_notes = share_out(parts, readings.values, step, places, base)
    for note in notes + readings.notes + more_notes:
        log.warning("%s: %s", name, note)
    return Profile(name, readings.step, loads)

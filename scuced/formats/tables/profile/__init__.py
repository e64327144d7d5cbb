"""A load profile, from the user's own table or an operator's download.

`layout` finds the table, `series` all that might be load in it, and `choice` what is.
`readings` puts its numbers in order of time, and `sharing` spreads them over the buses.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from scuced.errors import InputError, located
from scuced.formats.horizon import Horizon
from scuced.formats.system import Region
from scuced.formats.tables.profile.choice import choose
from scuced.formats.tables.profile.layout import read_tables
from scuced.formats.tables.profile.places import Places
from scuced.formats.tables.profile.readings import take_readings
from scuced.formats.tables.profile.request import parse_request
from scuced.formats.tables.profile.scenarios import read_scenarios
from scuced.formats.tables.profile.series import Series, find_series
from scuced.formats.tables.profile.sharing import share_out
from scuced.formats.tables.sheet import Source, source_name
from scuced.formats.text import extension, read_text
from scuced.instance.instance import MAX_PERIODS, check_size
from scuced.messages import log
from scuced.numerics.arrays import Floats


class Profile(NamedTuple):
    source: str
    loads: Floats  # bus × period
    horizon: Horizon


class LoadTable:
    """A profile's file, which is parsed once however many of its columns are asked for."""

    def __init__(self, source: Source) -> None:
        self.source, self.name = source, source_name(source, "profile")
        self._series: dict[frozenset[str], list[Series]] = {}

    def series(self, buses: Collection[str]) -> list[Series]:
        if (known := frozenset(buses)) not in self._series:
            self._series[known] = find_series(read_tables(self.source, known), known, self.name)
        return self._series[known]


def read_profile(
    table: LoadTable,
    buses: list[str],
    base: Floats,
    regions: Sequence[Region] = (),
    load_column: str | None = None,
    usual_step: int = 60,
    has_gaps: bool = False,
    fixed: Floats | None = None,
) -> Profile:
    """`base`, bus × period, is the network's load. `fixed` is the part of each bus's load that is
    never scaled. `usual_step` holds if the table gives none."""
    source, name, places = table.source, table.name, Places(buses, regions, base, has_gaps, fixed)
    with located(name):
        if isinstance(source, pd.DataFrame | pd.Series) or extension(Path(source)) != ".m":
            profile, notes = _from_table(table, places, base, load_column, usual_step)
        elif load_column is None:
            loads, timestamps, notes = read_scenarios(read_text(Path(source)), places, base.mean(1))
            profile = Profile(name, loads, Horizon(loads.shape[1], 60, timestamps))
        else:
            raise InputError("is a change table, so --load-column has nothing to choose from")
    for note in notes:
        log.warning("%s: %s", name, note)
    return profile


def _from_table(
    table: LoadTable, places: Places, base: Floats, load_column: str | None, usual_step: int
) -> tuple[Profile, list[str]]:
    series, name = table.series(places.buses), table.name
    parts, notes = choose(series, parse_request(load_column, series), places)
    readings = take_readings([one for part in parts for one in part.series], name)
    periods, step = readings.horizon.length, readings.horizon.step_minutes or usual_step
    if periods > MAX_PERIODS:
        limit = f"has {periods:,} periods, and the limit is {MAX_PERIODS:,}"
        raise InputError(f"{limit}: keep only the days that you need")
    check_size(len(places.buses), periods)
    if base.shape[1] != periods:
        base = np.repeat(base.mean(axis=1, keepdims=True), periods, axis=1)
    loads, more_notes = share_out(parts, readings.values, step, places, base)
    return Profile(name, loads, readings.horizon), notes + readings.notes + more_notes

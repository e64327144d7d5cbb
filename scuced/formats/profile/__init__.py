"""A load profile, from the user's own table, an operator's download or a MATPOWER change table.

Of the series in a table, `choice` picks those that are the load. `zones` matches them with places
in the network, and `places` shares each one's load among its buses.
"""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from scuced.errors import InputError, argument, located
from scuced.formats.horizon import Horizon
from scuced.formats.profile.change_table import read_change_table
from scuced.formats.profile.choice import choose
from scuced.formats.profile.places import Places, bus_loads
from scuced.formats.tables.series import read_values
from scuced.formats.tables.series.groups import Series, find_series
from scuced.formats.tables.series.layout import read_tables
from scuced.formats.tables.sheet import Source, source_name
from scuced.formats.text import extension, read_text
from scuced.instance.instance import MAX_PERIODS, check_size
from scuced.messages import Remarks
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
    table: LoadTable, places: Places, load_column: str | None = None, usual_step: int = 60
) -> Profile:
    """`usual_step`, in minutes, holds if the table gives none."""
    source, name = table.source, table.name
    with located(name), Remarks(name) as remarks:
        if not isinstance(source, pd.DataFrame | pd.Series) and extension(Path(source)) == ".m":
            if load_column is not None:
                option = argument("load_column")
                raise InputError(f"is a change table, so {option} has nothing to choose from")
            return Profile(name, *read_change_table(read_text(Path(source)), places, remarks))

        parts = choose(table.series(places.buses), load_column, places, remarks)
        values, horizon = read_values([one for part in parts for one in part.series], remarks)
        if horizon.length > MAX_PERIODS:
            limit = f"has {horizon.length:,} periods, and the limit is {MAX_PERIODS:,}"
            raise InputError(f"{limit}: keep only the days that you need")
        check_size(len(places.buses), horizon.length)
        step = horizon.step_minutes or usual_step
        return Profile(name, bus_loads(parts, values, step, places, remarks), horizon)

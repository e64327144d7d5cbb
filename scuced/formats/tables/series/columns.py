"""Named columns of numbers in order of time, from any layout that a load profile may have."""

from collections.abc import Collection
from dataclasses import dataclass, field

from scuced.arrays import Floats
from scuced.errors import InputError
from scuced.formats.horizon import Horizon
from scuced.formats.tables.profile.layout import UNNAMED, read_tables
from scuced.formats.tables.profile.readings import take_readings
from scuced.formats.tables.profile.series import Series, find_series
from scuced.formats.tables.sheet import Source


@dataclass(frozen=True)
class Columns:
    horizon: Horizon
    values: dict[str, Floats]
    titles: dict[str, str] = field(default_factory=dict)  # the heading of each, with its unit
    notes: list[str] = field(default_factory=list)

    @property
    def only_unnamed(self) -> str | None:
        """A table with a column for each hour does not say what it holds."""
        return UNNAMED if list(self.values) == [UNNAMED] else None


def read_columns(source: Source, known: Collection[str]) -> Columns:
    """Names stand in the headings, or in a column with a row for each name and time."""
    series = find_series(read_tables(source, known), known, "numbers")
    readings, named = take_readings(series, is_load=False), {}
    for one in series:
        if (name := series_name(one, series, known)) in named:
            raise InputError(f'has two series for "{name}"')
        named[name] = one
    return Columns(
        Horizon(len(readings.values[series[0]]), readings.step, readings.timestamps),
        {name: readings.values[one] for name, one in named.items()},
        {name: one.title for name, one in named.items()},
        readings.notes,
    )


def series_name(one: Series, series: list[Series], known: Collection[str]) -> str:
    is_alone = sum(other.block is one.block for other in series) == 1
    if one.heading in known or not is_alone:
        return one.heading
    by_rows = [label for label in one.block.labels if label in known]
    has_like_headings = len(series) > 1 and len({other.heading for other in series}) == 1
    return next(iter(by_rows), one.block.name if has_like_headings else one.heading)

"""What really happened: a forecast at shorter steps, with its series replaced."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import cast

import numpy as np

from scuced.errors import InputError, argument, located, nearest
from scuced.formats.horizon import Horizon
from scuced.formats.profile import LoadTable
from scuced.formats.reader import AllReadOptions, InputReader, Sources, as_list
from scuced.formats.sources import Input, input_name
from scuced.formats.systems import rts_gmlc
from scuced.formats.tables.availability import read_availability, with_availability
from scuced.formats.tables.fleet import UnitNames
from scuced.formats.tables.headings import HeadingKind, heading, heading_kind
from scuced.formats.tables.maintenance import with_maintenance
from scuced.formats.tables.series import read_series
from scuced.formats.tables.series.groups import Series
from scuced.formats.tables.sheet import Source, source_name
from scuced.instance import Instance
from scuced.instance.element import Element
from scuced.messages import keeping_warnings, log, log_pending

MISSPELT = 0.75  # beside a load, a heading so similar to a unit's name is taken for a mistake


def folder_with_real_time(given: Input) -> Path | None:
    is_folder = isinstance(given, str | os.PathLike) and Path(given).is_dir()
    return rts_gmlc.find_source_data(Path(cast(str, given))) if is_folder else None


def read_actual(
    forecast: Instance, given: Input, sources: Sources | bool, options: AllReadOptions
) -> Instance:
    """`forecast` was read from that input with those options. The series are those of the tables,
    or with True the folder's real-time series."""
    with keeping_warnings() as warnings:
        warnings += forecast.warnings  # which have been given
        if sources is True:
            actual = _from_folder(forecast, given, options)
        else:
            actual = _from_tables(
                forecast, InputReader(given, options), as_list(sources), _load_column(options)
            )
        for source in as_list(options["maintenance"]):  # which the new series must keep too
            actual = with_maintenance(actual, source, _horizon(forecast, forecast))
        log_pending(actual.warnings)
    return actual.with_warnings(warnings)


def _horizon(instance: Instance, forecast: Instance) -> Horizon:
    """The instance's periods, numbered as in the forecast's input."""
    before = ((forecast.origin.first_period or 1) - 1) * instance.periods // forecast.periods
    stamps = instance.timestamps[:1] * before + instance.timestamps
    horizon = Horizon(before + instance.periods, instance.step_minutes, stamps, slice(before, None))
    return replace(horizon, ambiguous_date=forecast.origin.ambiguous_date)


def _at_the_step_of(forecast: Instance, tables: list[tuple[str, Horizon]]) -> Instance:
    for name, table in tables:
        steps = table.step_minutes or forecast.step_minutes, forecast.step_minutes
        if max(steps) % min(steps):
            cause = f"has steps of {steps[0]} minutes, and the forecast of {steps[1]}"
            raise InputError(f"{name}: {cause}: one must be a whole number of the other")
        is_whole = forecast.origin.first_period is None
        if is_whole and not table.step_minutes and table.length > forecast.periods:
            raise InputError(
                f"{name}: has {table.length} rows and no times, for {forecast.periods} period(s): "
                'add a column of times, or a heading such as "period (5 min)"'
            )
    step = np.gcd.reduce([forecast.step_minutes, *(t.step_minutes or 0 for _, t in tables)])
    return forecast.resample(int(step))


def _from_folder(forecast: Instance, given: Input, options: AllReadOptions) -> Instance:
    name = input_name(given)
    if (folder := folder_with_real_time(given)) is None:
        raise InputError(
            f"{name}: has no real-time series, as a folder of RTS-GMLC or Prescient does: "
            f"give tables of what happened with {argument('actual')}"
        )
    days = {stamp.date() for stamp in forecast.timestamps}
    with located(name):
        found = rts_gmlc.read_real_time(folder, Path(name).resolve().name, days)
    real = InputReader(given, options, found).system().instance  # with the table of units
    own = Horizon(real.periods, real.step_minutes, real.timestamps)
    actual = _at_the_step_of(forecast, [(name, own)])
    rows = _horizon(actual, forecast).rows_of(own, f"{name}: its real-time series")

    def with_real_series(element: Element, others: Sequence[Element]) -> Element:
        versions = [other for other in others if other.name == element.name]
        names = element.forecast_series() if versions else []
        return element.replace(**{one: real.series(versions, one)[0, rows] for one in names})

    changes = {
        kind: [with_real_series(element, getattr(real, kind)) for element in getattr(actual, kind)]
        for kind in ("buses", "profiled", "storage", "reserves")
    }
    unscheduled = [one for one in actual.names("reserves") if one not in real.names("reserves")]
    return actual.replace(**changes).remove(*(("reserves", one) for one in unscheduled))


class _LoadColumns(LoadTable):
    """A table without its series of units."""

    def __init__(self, source: Source, of_units: Collection[Series]) -> None:
        super().__init__(source)
        self._of_units = {(one.group.name, one.heading) for one in of_units}

    def series(self, buses: Collection[str]) -> list[Series]:
        every = super().series(buses)
        return [one for one in every if (one.group.name, one.heading) not in self._of_units]


def _load_column(options: AllReadOptions) -> str | None:
    """`load_column` applies to the actual too, except where it asks for a forecast."""
    terms = [] if options["load_column"] is None else str(options["load_column"]).split(",")
    return ",".join(term for term in terms if not _asks_for_a_forecast(term)).strip() or None


def _asks_for_a_forecast(term: str) -> bool:
    return heading_kind(term) is HeadingKind.FORECAST and not {"+", "="} & set(term)


def _from_tables(
    forecast: Instance, reader: InputReader, sources: Sequence[Source], column: str | None
) -> Instance:
    """A column that names a unit or a fuel is its availability, and any other is load."""
    system, profiles, available = reader.system(), [], []
    names = UnitNames(system.instance)
    for source in sources:
        of_units, has_load = _contents(source, names, system.instance)
        if of_units:
            available.append(read_availability(source, system, list(of_units)))
        if has_load:
            profiles.append(reader.profile(_LoadColumns(source, of_units.values()), column))
    if len(profiles) > 1:
        raise InputError(
            f"{profiles[0].source} and {profiles[1].source}: both give the actual load"
        )
    tables = [(t.source, t.horizon) for t in profiles] + [(t.source, t.horizon) for t in available]
    actual = _at_the_step_of(forecast, tables)
    horizon = _horizon(actual, forecast)
    for profile in profiles:
        loads = profile.loads[:, horizon.rows_of(profile.horizon, profile.source)]
        if np.allclose(loads, actual.load, rtol=1e-9) and not available:
            log.warning("%s: its load is the same as the forecast's", profile.source)
        actual = actual.replace(buses=[b.replace(load=mw) for b, mw in zip(actual.buses, loads)])
    return with_availability(actual, available, horizon, reader.units)


def _contents(source: Source, names: UnitNames, system: Instance) -> tuple[dict[str, Series], bool]:
    """The series of a table that are of units, and whether it has others."""
    name = source_name(source, "actual")
    try:
        series = read_series(source, name, names.names).series
    except InputError:  # a profile has more layouts, and its reader names any fault
        return {}, True
    of_units = {title: one for title, one in series.items() if _names_a_unit(title, names)}
    others = [title for title in series if title not in of_units]
    with located(name):
        _refuse_misspelt_units(others, names, system)
    return of_units, bool(others)


def _refuse_misspelt_units(titles: list[str], names: UnitNames, system: Instance) -> None:
    """Such a column would be taken for the load, or be left out."""
    places = {str(name).casefold() for bus in system.buses for name in (bus.name, bus.area)}
    known = [name.casefold() for name in names.names]
    for title in titles:
        said = heading(title)[0]
        is_load = heading_kind(title) not in (HeadingKind.UNKNOWN, HeadingKind.OTHER)
        if is_load or said.isdecimal() or {said, title.casefold()} & places:
            continue
        is_close = len(titles) == 1 or get_close_matches(said, known, cutoff=MISSPELT)
        if is_close and (hint := nearest(said, names.names)):
            advice = 'correct it, leave it out, or if it is the load, head it "load (MW)"'
            raise InputError(f'"{title}" is no unit or fuel{hint}: {advice}')


def _names_a_unit(title: str, names: UnitNames) -> bool:
    """A bare number is an area or a bus, unless it is a unit's own name."""
    with suppress(InputError):
        return bool(names.find(title)) and (title in names.names or not title.isdecimal())
    return False

"""A commitment that is given: the day-ahead plan, on the day that really comes."""

import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from scuced.errors import InputError, argument, located, some
from scuced.formats.commitment import Statuses, is_table, read_table, statuses_of
from scuced.formats.documents.result import read_solution
from scuced.formats.horizon import refuse_ambiguous
from scuced.instance import Instance, Study
from scuced.instance.times import Origin, period_name
from scuced.messages import log
from scuced.numerics.arrays import Ints
from scuced.solution import Solution
from scuced.solution.periods import rows_by_number, rows_by_time
from scuced.solution.record import ONLY_IN_INPUT, ONLY_IN_RESULT, differences_of_system, in_words
from scuced.verify.units import switches

Commitment: TypeAlias = Solution | pd.DataFrame | str | os.PathLike[str]


def as_table(given: Commitment, study: Study) -> pd.DataFrame:
    """Period × unit, true where it is on, in the order of the study."""
    days = list(study.scenarios.values())
    units, place = days[0].names("units"), "the commitment"
    if isinstance(given, str | os.PathLike):
        place = str(path := Path(given))
        given = _read_table(path, units) if is_table(path) else read_solution(path)
    with located(place):
        if isinstance(given, Solution):
            on = _checked(_planned(given, days), days)
            _compare_systems(study, given, place)
            return on
        if not isinstance(given, pd.DataFrame):
            raise InputError(f"is a Solution, a result file or a table, not {given!r:.40}")
        return _checked(statuses_of(given, units), days)


def _read_table(path: Path, units: list[str]) -> pd.DataFrame:
    with located(path):
        return read_table(path, units)


def _planned(plan: Solution, days: list[Instance]) -> Statuses:
    if not plan.has_schedule:
        raise InputError(f"has no schedule: its status is {plan.status}")
    if plan.step_minutes not in (None, days[0].step_minutes):
        steps = f"{plan.step_minutes} minutes, and {days[0].name} of"
        raise InputError(f"has steps of {steps} {days[0].step_minutes}")
    if not plan.timestamps:  # its scenarios may be of several dates
        _check_time_of_day([one.timestamps for one in plan.scenarios.values()], days)
    origin = _shared_origin(list(plan.per_scenario.values()))
    return Statuses(plan.commitment, plan.commitment.index, plan.timestamps, origin)


def _shared_origin(days: Sequence[Instance | Solution]) -> Origin:
    """Scenarios that begin in several periods, or on several dates, stand for any day."""
    is_one_day = len({(day.origin.first_period, day.timestamps) for day in days}) == 1
    ambiguous = next(filter(None, (day.origin.ambiguous_date for day in days)), "")
    return Origin(days[0].origin.first_period if is_one_day else None, ambiguous)


def _check_time_of_day(calendars: list[Sequence[datetime]], days: list[Instance]) -> None:
    planned = {f"{stamps[0]:%H:%M}" for stamps in calendars if stamps}
    wanted = {f"{day.timestamps[0]:%H:%M}" for day in days if day.timestamps}
    if planned and wanted and not planned & wanted:
        raise InputError(f"begins at {min(planned)}, and {days[0].name} at {min(wanted)}")


def _compare_systems(study: Study, plan: Solution, place: str) -> None:
    """A plan may be costed on other data, with a warning. A unit at another bus is refused."""
    found = differences_of_system(study, plan)
    if moved := [difference for difference in found if difference[:2] == ("units", "bus")]:
        raise InputError(f"is a plan for other units than those of {study.name}: {in_words(moved)}")
    if len(plan.dispatch) != study.periods:  # then every series differs
        found = [one for one in found if one.field in (ONLY_IN_INPUT, ONLY_IN_RESULT)]
    if found:
        log.warning("%s: was solved from another input: %s", place, in_words(found))


def _checked(statuses: Statuses, days: list[Instance]) -> pd.DataFrame:
    table, instance = statuses.table, days[0]
    units, periods = instance.names("units"), pd.RangeIndex(1, instance.periods + 1, name="period")
    if missing := [name for name in units if name not in table.columns]:
        raise InputError(f"lacks the unit {some(missing)} of {instance.name}")
    if len(table.columns) > len(units):
        extra = table.columns[table.columns.duplicated() | ~table.columns.isin(units)]
        raise InputError(f"has a column {some(extra)} beside the thermal units of {instance.name}")
    if not units:
        return pd.DataFrame(index=periods, dtype=bool)
    table = table[units].iloc[_rows(statuses, days)].set_axis(periods)
    if len(wrong := np.argwhere(~table.isin([0, 1]).to_numpy(bool))):
        period, unit = wrong[0]
        cause = f"is 0 or 1, not {str(table.iloc[period, unit]) or 'empty':.20}"
        raise InputError(f'period {period + 1}: the status of "{units[unit]}" {cause}')
    return table.astype(bool)


def _rows(statuses: Statuses, days: list[Instance]) -> Ints:
    """By time where both have dates, and else by number. Scenarios of several dates stand for one
    day, so only their time of day counts."""
    _, numbers, times, _ = statuses
    instance = days[0]
    if len({day.timestamps for day in days}) > 1:
        _check_time_of_day([sorted(times)], days)
        instance = instance.replace(timestamps=())
    origin = _shared_origin(days)
    if times and instance.timestamps:
        _check_dates(statuses, instance.timestamps[0], origin)
    else:
        _check_periods(statuses, instance, origin)
    if numbers is None:
        return rows_by_time(times, instance)
    if not (times and instance.timestamps):
        return rows_by_number(numbers, instance)
    order = np.argsort(numbers.to_numpy(), kind="stable")  # tells a repeated hour from the first
    return order[rows_by_time([times[row] for row in order], instance)]


def _check_dates(statuses: Statuses, first: datetime, origin: Origin) -> None:
    """Two inputs that write one ambiguous date match in either reading of it."""
    dates = origin.ambiguous_date, statuses.origin.ambiguous_date
    if not (all(dates) and first.date() == statuses.times[0].date()):
        refuse_ambiguous(dates[0] or dates[1])


def _check_periods(statuses: Statuses, instance: Instance, origin: Origin) -> None:
    """An input that is taken whole may have been made for just that part of the other."""
    planned, wanted = statuses.origin.first_period, origin.first_period
    if planned and wanted and planned != wanted:
        raise InputError(
            f"is for periods {planned} to {planned + len(statuses.table) - 1} of its input, and "
            f"{instance.name} is studied in periods {wanted} to {wanted + instance.periods - 1}: "
            f"give the same {argument('start')}, or give its table to apply it to other periods"
        )


def clashes(instance: Instance, on: pd.DataFrame) -> tuple[str, ...]:
    """Where the statuses alone break a rule of a unit."""
    found = [*_fixed_otherwise(instance, on), *_too_short(instance, on), *_no_gas(instance, on)]
    found.sort(key=lambda clash: clash[0])
    causes = [f"{period_name(instance.timestamps, period)}: {text}" for period, text in found]
    is_off, is_unavailable = (
        instance.series(instance.units, name) == 0 for name in ("fixed_status", "reserve_available")
    )
    if (is_off & is_unavailable & on.to_numpy(bool).T).any():  # as maintenance leaves a unit
        causes.append(
            f"(to cost the plan with that unit lost, give its outage in {argument('maintenance')}, "
            'with a column "forced" that says yes)'
        )
    return tuple(causes)


def _fixed_otherwise(instance: Instance, on: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """As by maintenance."""
    own = instance.series(instance.units, "fixed_status")
    own[instance.series(instance.units, "must_run") == 1] = 1
    for period, unit in np.argwhere(~on.to_numpy(bool) == own.T).tolist():
        status = "on" if own[unit, period] else "off"
        yield period, f"{on.columns[unit]} must be {status}, and is not in the given commitment"


def _too_short(instance: Instance, on: pd.DataFrame) -> Iterator[tuple[int, str]]:
    for unit in instance.units:
        statuses = on[unit.name].to_numpy(float)
        for period, is_start, hours in switches(unit, statuses, instance.step_hours):
            rule = "downtime" if is_start else "uptime"
            least = unit.min_downtime if is_start else unit.min_uptime
            if hours < least:
                switch, state = ("starts", "off") if is_start else ("stops", "on")
                first = period - round(hours / instance.step_hours)
                since = f"from period {first + 1}" if first >= 0 else "with its initial state"
                text = f"the given commitment {switch} {unit.name} after {hours:.4g} h {state}"
                yield period, f"{text} ({since}), under its minimum {rule} of {least:g} h"


def _no_gas(instance: Instance, on: pd.DataFrame) -> Iterator[tuple[int, str]]:
    for unit in (unit for unit in instance.units if unit.gas_turbines):
        is_alone = on[unit.name] & ~on[list(unit.gas_turbines)].any(axis=1)
        for period in np.flatnonzero(is_alone).tolist():
            yield period, f"the given commitment has {unit.name} on, and none of its gas turbines"


def committed(instance: Instance, on: pd.DataFrame) -> Instance:
    units = [unit.replace(fixed_status=on[unit.name].tolist()) for unit in instance.units]
    return instance.replace(units=units)

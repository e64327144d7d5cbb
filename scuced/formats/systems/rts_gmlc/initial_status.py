"""Prescient's initial_status.csv. It has a column for each unit. Its rows are the hours on
(positive) or off (negative), then the output, and then the reactive output."""

import math
from collections.abc import Collection
from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.ledger import tell_of_unused
from scuced.formats.systems.listing import find
from scuced.formats.systems.rts_gmlc.files import Folder
from scuced.formats.systems.rts_gmlc.tables import key
from scuced.formats.tables.numbers import read_numbers
from scuced.formats.tables.sheet import find_columns, read_optional_sheet
from scuced.instance import Storage, ThermalUnit
from scuced.instance.values import at

_MOST_ROWS = 3
_ROUNDING = 0.05  # MW


def with_initial_states(
    folder: Folder, units: list[ThermalUnit | Storage], names: Collection[str]
) -> list[Any]:
    """`names` are all those of gen.csv. `units` are those whose past can matter."""
    if not (path := find(folder.source, "initial_status.csv")).is_file():
        return units
    folder.files.tick(path.name)
    known = {key(name): name for name in names}
    with located(path.name):
        if (sheet := read_optional_sheet(path, lambda cell: key(cell) in known)) is None:
            return units
        if len(sheet.rows) > _MOST_ROWS:
            raise InputError(
                f"has {len(sheet.rows)} rows. It needs a column for each unit, with its hours on "
                "or off in the first row, and its output in the second"
            )
        columns = find_columns(sheet.header, lambda title: known.get(key(title)))
        strangers = [title for title in sheet.header if title and key(title) not in known]
        if strangers and (without := [unit.name for unit in units if unit.name not in columns]):
            raise unknown("unit", strangers[0], without)
        tell_of_unused(f"{folder.name}: {path.name}", "column", strangers, ())
        listed = [unit for unit in units if unit.name in columns]
        states = read_numbers(sheet, [columns[unit.name] for unit in listed], ()).T.tolist()
        started = {}
        for unit, state in zip(listed, states):
            with located(f'column "{unit.name}"'):
                started[unit.name] = _starting(unit, *state[:2])
    return [started.get(unit.name, unit) for unit in units]


def _starting(
    unit: ThermalUnit | Storage, hours: float, output: float = math.nan
) -> ThermalUnit | Storage:
    """With no output given, a unit that is on is at its minimum, as in Prescient."""
    if math.isnan(hours) or hours == 0:
        raise InputError("the first row needs the hours on (positive) or off (negative)")
    if isinstance(unit, Storage):
        return unit.replace(initially_discharging=hours > 0)
    if hours < 0:
        if abs(output) > 0:
            raise InputError(f"the unit is off, so its output cannot be {output:g} MW")
        return unit.replace(**ThermalUnit.starting_off(-hours))
    low, high = at(unit.curve_mw[0], 0), at(unit.curve_mw[-1], 0)
    if output < 0 or output > high + _ROUNDING:
        raise InputError(f"its output of {output:g} MW is not from 0 to its maximum, {high:g} MW")
    power = low if math.isnan(output) else min(output, high)
    return unit.replace(initial_status=hours, initial_power=power)

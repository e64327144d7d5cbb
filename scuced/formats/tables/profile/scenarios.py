"""MATPOWER's change tables as load profiles: each label is an hour."""

import calendar
import re
from datetime import datetime

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError, located
from scuced.formats.networks.columns import BUS, CHANGES
from scuced.formats.networks.matlab import run_changes
from scuced.formats.tables.profile.places import Places
from scuced.instance.instance import check_size
from scuced.instance.times import Timestamps, regular

_ALL_LOAD = (CHANGES["CT_LOAD_ALL_PQ"], CHANGES["CT_LOAD_ALL_P"])
_FIXED_LOAD = (CHANGES["CT_LOAD_FIX_PQ"], CHANGES["CT_LOAD_FIX_P"])
# table: whether its rows are areas, and the columns that hold load
_TABLES = {
    CHANGES["CT_TAREALOAD"]: (True, _ALL_LOAD + _FIXED_LOAD),
    CHANGES["CT_TLOAD"]: (False, _ALL_LOAD + _FIXED_LOAD),
    CHANGES["CT_TAREABUS"]: (True, (BUS["PD"],)),
    CHANGES["CT_TBUS"]: (False, (BUS["PD"],)),
}
_REPLACE, _SCALE, _ADD = (CHANGES[name] for name in ("CT_REP", "CT_REL", "CT_ADD"))


def read_scenarios(text: str, places: Places, base: Floats) -> tuple[Floats, Timestamps, list[str]]:
    """The load, bus × period; any dates; any warnings. `base` is each bus's own load."""
    table = run_changes(text)
    labels, period = np.unique(table[:, 0], return_inverse=True)
    for gap in np.flatnonzero(np.diff(labels) != 1):
        raise InputError(
            f"label {labels[gap + 1]:g} follows {labels[gap]:g}, so an hour is missing"
        )
    check_size(len(base), len(labels))
    by_area = np.isin(table[:, 2], [kind for kind, (is_area, _) in _TABLES.items() if is_area])
    areas, notes = _areas(set(table[by_area, 3].tolist()) - {0}, places)

    loads = np.tile(base, (len(labels), 1))
    for number, (_, _, kind, row, column, change, value) in enumerate(table.tolist()):
        with located(f"row {number + 1} of the table"):
            is_area, columns = _TABLES.get(kind, (False, ()))
            if column not in columns or change not in (_REPLACE, _SCALE, _ADD):
                raise InputError("only a change of the load can be part of a profile")
            buses = slice(None) if row == 0 else areas[row] if is_area else _bus(row, places)
            hour, is_total = loads[period[number]], len(columns) > 1
            hour[buses] = _changed(hour[buses], change, value, is_total)
    return loads.T, _dates(text, len(labels)), notes


def _changed(loads: Floats, change: float, value: float, is_total: bool) -> Floats:
    """The tables of load speak of a total, and those of buses of each bus."""
    if change == _SCALE:
        return loads * value
    if not is_total:
        return value + loads * (change == _ADD)
    if not (total := loads.sum()):
        raise InputError("there is no load there to scale")
    return loads * (value + total * (change == _ADD)) / total


def _bus(row: float, places: Places) -> list[int]:
    if row not in range(1, len(places.buses) + 1) or places.has_gaps:
        raise InputError(f"cannot tell which bus in service is row {row:g} of the network's table")
    return [int(row) - 1]


def _areas(numbers: set[float], places: Places) -> tuple[dict[float, list[int]], list[str]]:
    """The tables of ACTIVSg200 mean its zones."""
    for kind in ("area", "zone"):
        found = {number: places.called(f"{kind} {number:g}") for number in numbers}
        if all(found.values()):
            notes = ["its areas are not the network's, but its zones are, so those are meant"]
            return {n: list(some[0].rows) for n, some in found.items()}, notes * (kind == "zone")
    has = places.describe() or "no areas"
    listed = ", ".join(f"{number:g}" for number in sorted(numbers))
    raise InputError(f"changes the load of areas {listed}, and the network has {has}")


def _dates(text: str, hours: int) -> Timestamps:
    """The ACTIVSg tables give their year in a comment."""
    match = re.search(r"^%.*\byear ([12]\d{3})\b", text[:5000], re.MULTILINE)
    if not match or hours != 24 * (365 + calendar.isleap(year := int(match[1]))):
        return ()
    return regular(datetime(year, 1, 1), hours, 60)

"""MATPOWER's change tables as load profiles: each label is an hour."""

import calendar
import re
from datetime import datetime

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.networks.columns import BUS, CHANGES
from scuced.formats.networks.matlab import run_changes
from scuced.formats.tables.profile.places import Places
from scuced.instance.instance import check_size
from scuced.instance.times import Timestamps, regular
from scuced.numerics.arrays import Floats, Ints, rank_in_group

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
    if places.fixed.any():
        cause = "a change table cannot keep the network's fixed loads (SCALE = 0)"
        raise InputError(f"{cause}: give the load in a CSV file or a workbook")
    for row, column in np.argwhere(~np.isfinite(table)):
        raise InputError(f"row {row + 1} of the table: entry {column + 1} is not a number")
    labels, period = np.unique(table[:, 0], return_inverse=True)
    for gap in np.flatnonzero(np.diff(labels) != 1):
        raise InputError(
            f"label {labels[gap + 1]:g} follows {labels[gap]:g}, so an hour is missing"
        )
    check_size(len(base), len(labels))
    by_area = np.isin(table[:, 2], [kind for kind, (is_area, _) in _TABLES.items() if is_area])
    areas, notes = _areas(set(table[by_area, 3].tolist()) - {0}, places)

    loads = np.repeat(base[:, None], len(labels), axis=1)
    for rows in _like_changes(table, period):
        _, _, kind, row, column, change, _ = table[rows[0]].tolist()
        is_area, columns = _TABLES.get(kind, (False, ()))
        with located(f"row {rows[0] + 1} of the table"):
            if column not in columns or change not in (_REPLACE, _SCALE, _ADD):
                raise InputError("only a change of the load can be part of a profile")
            buses = (
                np.arange(len(base)) if row == 0 else areas[row] if is_area else _bus(row, places)
            )
        where, is_total = np.ix_(buses, period[rows]), len(columns) > 1
        loads[where] = _changed(loads[where], change, table[rows, 6], is_total, rows)
    return loads, _dates(text, len(labels)), notes


def _like_changes(table: Floats, period: Ints) -> list[Ints]:
    """The rows that make one change, each in another hour. An hour's changes keep their order."""
    by_hour, turn = np.argsort(period, kind="stable"), np.empty(len(table))
    turn[by_hour] = rank_in_group(period[by_hour])
    keys = np.column_stack([turn, table[:, 2:6]])
    order = np.lexsort(keys.T[::-1])
    return np.split(order, 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)))


def _changed(loads: Floats, change: float, values: Floats, is_total: bool, rows: Ints) -> Floats:
    """The tables of load speak of a total, and those of buses of each bus."""
    if change == _SCALE:
        return loads * values
    if not is_total:
        return values + loads * (change == _ADD)
    for row in rows[(total := loads.sum(axis=0)) == 0]:
        raise InputError(f"row {row + 1} of the table: there is no load there to scale")
    return loads * ((values + total * (change == _ADD)) / total)


def _bus(row: float, places: Places) -> Ints:
    if row not in range(1, len(places.buses) + 1) or places.has_gaps:
        raise InputError(f"cannot tell which bus in service is row {row:g} of the network's table")
    return np.array([int(row) - 1])


def _areas(numbers: set[float], places: Places) -> tuple[dict[float, Ints], list[str]]:
    """The tables of ACTIVSg200 mean its zones."""
    for kind in ("area", "zone"):
        found = {number: places.called(f"{kind} {number:g}") for number in numbers}
        if all(found.values()):
            notes = ["its areas are not the network's, but its zones are, so those are meant"]
            rows = {number: np.array(some[0].rows) for number, some in found.items()}
            return rows, notes * (kind == "zone")
    has = places.describe() or "no areas"
    listed = ", ".join(f"{number:g}" for number in sorted(numbers))
    raise InputError(f"changes the load of areas {listed}, and the network has {has}")


def _dates(text: str, hours: int) -> Timestamps:
    """The ACTIVSg tables give their year in a comment."""
    match = re.search(r"^%.*\byear ([12]\d{3})\b", text[:5000], re.MULTILINE)
    if not match or hours != 24 * (365 + calendar.isleap(year := int(match[1]))):
        return ()
    return regular(datetime(year, 1, 1), hours, 60)

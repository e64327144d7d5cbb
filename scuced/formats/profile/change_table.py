"""MATPOWER's change tables as load profiles: each label is an hour."""

import calendar
import re
from datetime import datetime

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.horizon import Horizon
from scuced.formats.networks.columns import BUS, CHANGES
from scuced.formats.networks.matlab import run_changes
from scuced.formats.profile.places import Places
from scuced.instance.instance import check_size
from scuced.instance.times import Timestamps, regular
from scuced.messages import Remarks
from scuced.numerics.arrays import Floats, Ints, rank_in_group

_LOAD = tuple(CHANGES[f"CT_LOAD_{part}"] for part in ("ALL_PQ", "ALL_P", "FIX_PQ", "FIX_P"))
# table: whether its rows are areas, and the columns that hold load
_TABLES = {
    CHANGES["CT_TAREALOAD"]: (True, _LOAD),
    CHANGES["CT_TLOAD"]: (False, _LOAD),
    CHANGES["CT_TAREABUS"]: (True, (BUS["PD"],)),
    CHANGES["CT_TBUS"]: (False, (BUS["PD"],)),
}
_REPLACE, _SCALE, _ADD = (CHANGES[name] for name in ("CT_REP", "CT_REL", "CT_ADD"))


def read_change_table(text: str, places: Places, remarks: Remarks) -> tuple[Floats, Horizon]:
    """The load, bus × period, and its periods."""
    table, base = run_changes(text), places.base.mean(axis=1)
    if places.fixed.any():
        cause = "a change table cannot keep the network's fixed loads (SCALE = 0)"
        raise InputError(f"{cause}: give the load in a CSV file or a workbook")
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"row {row + 1} of the table: entry {column + 1} is not a number")
    labels, period = np.unique(table[:, 0], return_inverse=True)
    for earlier, later in zip(labels, labels[1:]):
        if later - earlier != 1:
            raise InputError(f"label {later:g} follows {earlier:g}, so an hour is missing")
    check_size(len(base), len(labels))
    by_area = np.isin(table[:, 2], [kind for kind, (is_area, _) in _TABLES.items() if is_area])
    areas = _areas(set(table[by_area, 3].tolist()) - {0}, places, remarks)

    loads = np.repeat(base[:, None], len(labels), axis=1)
    for rows in _like_changes(table, period):
        _, _, kind, row, column, change, _ = table[rows[0]].tolist()
        is_area, columns = _TABLES.get(kind, (False, ()))
        with located(f"row {rows[0] + 1} of the table"):
            if column not in columns or change not in (_REPLACE, _SCALE, _ADD):
                raise InputError("only a change of the load can be part of a profile")
            if row == 0:
                buses = np.arange(len(base))
            else:
                buses = areas[row] if is_area else _bus(row, places)
        where, is_total = np.ix_(buses, period[rows]), len(columns) > 1
        loads[where] = _changed(loads[where], change, table[rows, 6], is_total, rows)
    return loads, Horizon(len(labels), 60, _dates(text, len(labels)))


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
        return values + loads if change == _ADD else values
    total = loads.sum(axis=0)
    if not total.all():
        row = rows[total == 0][0]
        raise InputError(f"row {row + 1} of the table: there is no load there to scale")
    new_total = values + total if change == _ADD else values
    return loads * (new_total / total)


def _bus(row: float, places: Places) -> Ints:
    if row not in range(1, len(places.buses) + 1) or places.omits_buses:
        raise InputError(f"cannot tell which bus in service is row {row:g} of the network's table")
    return np.array([int(row) - 1])


def _areas(numbers: set[float], places: Places, remarks: Remarks) -> dict[float, Ints]:
    """The tables of ACTIVSg200 mean its zones."""
    for kind in ("area", "zone"):
        found = {number: places.named(f"{kind} {number:g}") for number in numbers}
        if all(found.values()):
            if kind == "zone":
                remarks.add(
                    "its areas are not the network's, but its zones are, so those are meant"
                )
            return {number: np.array(named[0].rows) for number, named in found.items()}
    has = places.describe() or "no areas"
    listed = ", ".join(f"{number:g}" for number in sorted(numbers))
    raise InputError(f"changes the load of areas {listed}, and the network has {has}")


def _dates(text: str, hours: int) -> Timestamps:
    """The ACTIVSg tables give their year in a comment."""
    match = re.search(r"^%.*\byear ([12]\d{3})\b", text[:5000], re.MULTILINE)
    if not match or hours != 24 * (365 + calendar.isleap(year := int(match[1]))):
        return ()
    return regular(datetime(year, 1, 1), hours, 60)

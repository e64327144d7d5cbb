"""A unit with less than its whole size on offer."""

from typing import Any

import numpy as np

from scuced.formats.tables.series.subjects import Unit
from scuced.instance import Storage, ThermalUnit
from scuced.numerics.arrays import Floats

_ROUND_OFF = 1e-9  # MW


def capped(unit: Unit, most: Floats, is_forced: bool = False) -> Unit:
    """With at most so many MW in each period. The commitment has to keep a planned outage, but not
    one that `is_forced`."""
    if isinstance(unit, ThermalUnit):
        return _capped_thermal(unit, most, is_forced)
    rates = ("charge", "discharge") if isinstance(unit, Storage) else ("power",)
    fields = [f"{end}_{rate}" for end in ("min", "max") for rate in rates]
    return unit.replace(**{name: np.minimum(getattr(unit, name), most) for name in fields})


def _capped_thermal(unit: ThermalUnit, most: Floats, is_forced: bool) -> ThermalUnit:
    """It is off wherever that is under its minimum. Elsewhere its curve is cut short."""
    mw, cost = (
        np.array([np.broadcast_to(point, most.shape) for point in curve])
        for curve in (unit.curve_mw, unit.curve_cost)
    )
    is_off = (most < mw[0] - _ROUND_OFF) | ((most <= 0) & (mw[-1] > 0))
    points = np.minimum(mw, np.where(is_off, np.inf, np.maximum(most, mw[0])))
    widths = np.diff(mw, axis=0)
    kept = np.diff(points, axis=0) / np.where(widths > 0, widths, 1)
    lost = np.cumsum((1 - kept) * np.diff(cost, axis=0), axis=0)
    changes: dict[str, Any] = {"curve_mw": points, "curve_cost": [cost[0], *(cost[1:] - lost)]}
    if is_forced:
        return unit.replace(**changes, forced_outage=is_off | np.array(unit.forced_outage))
    if is_off.any():
        changes |= {
            "fixed_status": np.where(is_off, False, np.array(unit.fixed_status, dtype=object)),
            "must_run": np.logical_and(unit.must_run, ~is_off),
            "reserve_available": np.logical_and(unit.reserve_available, ~is_off),
        }
    if is_off[0] and (unit.initial_status or 0) > 0:  # it could not have stopped in time
        changes |= ThermalUnit.starting_off(max(unit.min_downtime, 1.0))
    return unit.replace(**changes)

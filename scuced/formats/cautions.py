"""Data that is valid, but seldom means what its author intended."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from scuced.errors import argument
from scuced.formats.tables.units.changes import is_wind_or_solar
from scuced.instance import Constraint, Instance, ThermalUnit
from scuced.instance.constraints import DAY
from scuced.messages import Remarks

_ROUND_OFF = 1e-6  # MW
_GAINS_ITS_LOSS = "{}: a negative flow gains its loss, as in MATPOWER; two one-way lines would not"


def tell_of_surprises(instance: Instance, source: str) -> None:
    with Remarks(source) as remarks:
        for unit in instance.units:
            for caution in _of_unit(unit):
                remarks.add("{}: " + caution, unit.name)
        for link in instance.dc_lines:
            if link.loss and np.min(link.min_flow) < 0:
                remarks.add(_GAINS_ITS_LOSS, link.name)
        for constraint in (c for c in instance.constraints if c.over == DAY):
            for caution in _of_days(instance, constraint):
                remarks.add("{}: " + caution, constraint.name)


def _of_days(instance: Instance, constraint: Constraint) -> Iterator[str]:
    if instance.timestamps:
        begin = instance.timestamps[0] - timedelta(hours=constraint.hours_before)
        if begin.hour or begin.minute:
            yield f'its days begin at {begin:%H:%M}, not at midnight: see "Hours before"'
    if constraint.hours_before or round(instance.periods * instance.step_hours, 6) % 24:
        yield "a day that is only partly studied has its whole limit"


def _of_unit(unit: ThermalUnit) -> Iterator[str]:
    minimum = np.ravel(unit.curve_mw[0])
    has_ramp = min(unit.ramp_up, unit.ramp_down) < math.inf
    was_on, power = (unit.initial_status or 0) > 0, unit.initial_power
    if unit.initial_status is None:
        yield "no initial state, so free in the first period, with no start cost"
    if unit.curve_mw[0] == unit.curve_mw[-1] and minimum.max() > 0 and is_wind_or_solar(unit.fuel):
        curtail = argument("curtail", "FUELS")
        yield f"wind or solar with one output, so all or nothing: {curtail} frees it"
    if has_ramp and np.ptp(minimum) > 0:
        yield "the minimum output varies, and ramps limit only the output above it"
    if unit.startup_limit < minimum.max() - _ROUND_OFF:
        yield "the start-up limit is under the minimum output, so the unit cannot start"
    if unit.shutdown_limit < minimum.max() - _ROUND_OFF:
        yield "the shut-down limit is under the minimum output, so the unit cannot stop"
    if was_on and has_ramp and power is not None and power < minimum[0] - _ROUND_OFF:
        yield "the initial power is under the minimum output, and the first ramp starts from there"

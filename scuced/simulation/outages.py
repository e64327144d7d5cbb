"""Forced outages that are drawn at random, and those that follow from others.

A unit's state is a Markov chain in whole hours. In each hour it is drawn anew with a small
probability, and is then "out" with the unit's forced outage rate. The random numbers depend only on
the seed, the unit's name and the hour of the calendar. So two studies with one seed agree on the
outages of every unit and hour that they share.
"""

import hashlib
import math
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from scuced.errors import InputError
from scuced.instance import Instance
from scuced.numerics.arrays import Ints, Mask

_HOURS_AT_ONCE = 4096
_UNDATED = 10**7  # the hour at which an input with no dates begins


def hours_out(name: str, mttf: float, mttr: float, seed: int, hours: Ints) -> Mask:
    """Whether a unit is out in each of these hours, which are in order."""
    chance, rate = -math.expm1(-1 / mttf - 1 / mttr), mttr / (mttf + mttr)
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    drawn_at, outcomes = np.zeros(0, dtype=int), np.zeros(0, dtype=bool)
    for part in range(hours[-1] // _HOURS_AT_ONCE, -1, -1):
        when, what = np.random.default_rng([seed, key, part]).random((2, _HOURS_AT_ONCE))
        drawn_at = np.append(part * _HOURS_AT_ONCE + np.flatnonzero(when < chance), drawn_at)
        outcomes = np.append(what[when < chance] < rate, outcomes)
        if len(drawn_at) and drawn_at[0] <= hours[0]:
            break
    return np.append(False, outcomes)[np.searchsorted(drawn_at, hours, side="right")]


def drawn(actual: Instance, seed: int) -> Mask:
    """Thermal unit × period, with one more period before the first."""
    can_fail = {
        n: (u.name, u.mttf, u.mttr) for n, u in enumerate(actual.units) if u.mttf and u.mttr
    }
    if not can_fail:
        raise InputError(
            f'{actual.name}: no forced outage can be drawn, since no unit has an "mttf" and an '
            '"mttr": give those mean times to failure and to repair in a table of units'
        )
    if actual.timestamps:
        clock_times = (stamp.replace(tzinfo=None) for stamp in actual.timestamps)
        minutes = np.array([(one - datetime.min) // timedelta(minutes=1) for one in clock_times])
    else:
        periods = (actual.origin.first_period or 1) - 1 + np.arange(actual.periods)
        minutes = 60 * _UNDATED + periods * actual.step_minutes
    hours = np.append(minutes[0] - actual.step_minutes, minutes) // 60
    is_out = np.zeros((len(actual.units), len(hours)), dtype=bool)
    for row, (name, mttf, mttr) in can_fail.items():
        is_out[row] = hours_out(name, mttf, mttr, seed, hours)
    return is_out


def with_outages(instance: Instance, is_out: Mask, first: int = 0) -> Instance:
    """With these too: thermal unit × period, from period `first` on."""
    units = list(instance.units)
    for row in np.flatnonzero(is_out.any(axis=1)):
        series = np.full(instance.periods, units[row].forced_outage)
        series[first : first + is_out.shape[1]] |= is_out[row]
        units[row] = units[row].replace(forced_outage=series)
    return instance.replace(units=units) if is_out.any() else instance


def without_steam(instance: Instance, on: Mask, is_out: Mask) -> Mask:
    """Where a steam turbine trips: when it loses the last gas turbine that runs, or any of them if
    their output limits its own."""
    index, trips = instance.index("units"), np.zeros_like(on)
    for row, unit in enumerate(instance.units):
        if gas := [index[name] for name in unit.gas_turbines]:
            is_lost, runs = (on & is_out)[gas].any(axis=0), (on & ~is_out)[gas].any(axis=0)
            trips[row] = on[row] & ~is_out[row] & is_lost & (~runs | (unit.steam_ratio is not None))
    return trips


def as_table(actual: Instance) -> pd.DataFrame:
    """A row for each outage, in the form that `simulate` reads."""
    edges = np.diff(1 * actual.forced_outages.is_out, prepend=0, append=0)
    (rows, first), (_, stop) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    table = pd.DataFrame({"unit": np.array(actual.names("units"), dtype=object)[rows]})
    if stamps := actual.timestamps:
        step = timedelta(minutes=actual.step_minutes)
        table["start"] = [f"{stamps[period]:%Y-%m-%d %H:%M}" for period in first]
        table["end"] = [f"{stamps[period - 1] + step:%Y-%m-%d %H:%M}" for period in stop]
    else:
        table["start"], table["end"] = first + 1, stop
    return table.sort_values("start", kind="stable", ignore_index=True)

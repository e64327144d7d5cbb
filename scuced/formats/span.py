"""Which input sets the horizon, and the instance over the part of it that is studied."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scuced.errors import InputError, located, some
from scuced.formats.horizon import Horizon
from scuced.formats.tables.profile import Profile
from scuced.formats.tables.series.availability import Availability
from scuced.instance import Instance
from scuced.instance.constraints import HORIZON
from scuced.messages import log


def whole_horizon(
    instance: Instance, profile: Profile | None, offers: Sequence[Availability]
) -> Horizon:
    """The profile's, or else the instance's. A network alone takes that of an availability. Its
    dates come from the first of these that has any, for as many periods."""
    step = instance.step_minutes
    others = [offer.horizon for offer in offers if offer.horizon.step_minutes in (None, step)]
    if instance.periods > 1 or instance.timestamps or not others:
        others.insert(0, _own(instance))
    if profile:
        others.insert(0, profile.horizon)
    length = others[0].length
    dated = next((o for o in others if o.length == length and o.all_timestamps), others[0])
    return replace(dated, step_minutes=step, gaps=others[0].gaps + dated.gaps)


def _own(instance: Instance) -> Horizon:
    return Horizon(instance.periods, instance.step_minutes, instance.timestamps)


def over_the_horizon(
    instance: Instance, profile: Profile | None, horizon: Horizon, name: str
) -> Instance:
    periods, changes = horizon.periods, dict[str, Any]()
    _tell_of_a_later_start(instance, horizon, name)
    whole = [c.name for c in instance.constraints if c.over == HORIZON]
    if whole and len(periods) != instance.periods:
        message = (
            "%s: %s: the limit for its %d period(s) is taken to hold for the %d that are studied"
        )
        log.warning(message, name, some(whole), instance.periods, len(periods))
    if profile:
        loads = profile.loads[:, periods.start : periods.stop]
        changes["buses"] = [bus.replace(load=load) for bus, load in zip(instance.buses, loads)]
        instance = instance.replace(buses=[bus.replace(load=0.0) for bus in instance.buses])
    if (profile or len(periods) < horizon.length) and instance.varies:
        instance = _own_part(
            instance, horizon, f"{name} with {profile.source}" if profile else name
        )
    if changes or (instance.periods, instance.timestamps) != (len(periods), horizon.timestamps):
        with located(name):
            return instance.replace(periods=len(periods), timestamps=horizon.timestamps, **changes)
    return instance


def _own_part(instance: Instance, horizon: Horizon, name: str) -> Instance:
    if instance.timestamps:
        horizon.refuse_ambiguous_date()
    if instance.timestamps and horizon.all_timestamps not in ((), instance.timestamps):
        rows = horizon.rows_of(_own(instance), name)
        if (np.diff(rows) != 1).any():
            raise InputError(f"{name}: their clocks change on different dates")
        first, stop = int(rows[0]), int(rows[-1]) + 1
    elif instance.periods == horizon.length:
        first, stop = horizon.periods.start, horizon.periods.stop
    else:
        return instance  # for `replace` to name a series that does not fit
    return instance if stop - first == instance.periods else instance.cut(first, stop)


def _tell_of_a_later_start(instance: Instance, horizon: Horizon, name: str) -> None:
    has_state = any(unit.initial_status is not None for unit in instance.units) or instance.storage
    if horizon.periods.start and has_state:
        log.warning("%s: its initial states and levels are taken to hold at --start", name)

"""Which input sets the horizon, and the instance over the part of it that is studied."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.horizon import Horizon
from scuced.formats.tables.profile import Profile
from scuced.formats.tables.series.availability import Availability
from scuced.instance import Instance
from scuced.instance.span_limits import refuse_moved_limits
from scuced.instance.times import Origin
from scuced.messages import log


def whole_horizon(
    instance: Instance, own: Horizon, profile: Profile | None, offers: Sequence[Availability]
) -> Horizon:
    """The profile's, or else the instance's. A network alone takes that of an availability. Its
    dates come from the first of these that has any, for as many periods."""
    step = instance.step_minutes
    others = [offer.horizon for offer in offers if offer.horizon.step_minutes in (None, step)]
    if instance.periods > 1 or instance.timestamps or not others:
        others.insert(0, own)
    if profile:
        others.insert(0, profile.horizon)
    length = others[0].length
    dated = next((o for o in others if o.length == length and o.all_timestamps), others[0])
    return replace(dated, step_minutes=step, gaps=others[0].gaps + dated.gaps)


def own_horizon(instance: Instance, ambiguous_date: str) -> Horizon:
    periods, step = instance.periods, instance.step_minutes
    return Horizon(periods, step, instance.timestamps, ambiguous_date=ambiguous_date)


def over_the_horizon(
    instance: Instance, own: Horizon, profile: Profile | None, horizon: Horizon, name: str
) -> Instance:
    periods, changes = horizon.periods, dict[str, Any]()
    _tell_of_a_later_start(instance, horizon, name)
    if horizon.ambiguous_date:
        log.warning("%s is read with its month first", horizon.ambiguous_date)
    if profile:
        loads = profile.loads[:, periods.start : periods.stop]
        changes["buses"] = [bus.replace(load=load) for bus, load in zip(instance.buses, loads)]
        instance = instance.replace(buses=[bus.replace(load=0.0) for bus in instance.buses])
    if (profile or len(periods) < horizon.length) and instance.varies:
        instance = _own_part(
            instance, own, horizon, f"{name} with {profile.source}" if profile else name
        )
    first = periods.start + 1 if len(periods) < horizon.length else None
    span: dict[str, Any] = {"periods": len(periods), "timestamps": horizon.timestamps}
    span["origin"] = Origin(first, horizon.ambiguous_date)
    if changes or any(getattr(instance, field) != value for field, value in span.items()):
        changes["constraints"] = instance.constraints  # --constraints may yet restate their limits
        with located(name):
            return instance.replace(**span, **changes)
    return instance


def _own_part(instance: Instance, own: Horizon, horizon: Horizon, name: str) -> Instance:
    has_own_dates = (horizon.all_timestamps, horizon.ambiguous_date) == (
        own.all_timestamps,
        own.ambiguous_date,
    )
    if own.all_timestamps and horizon.all_timestamps and not has_own_dates:
        rows = horizon.rows_of(own, name)
        if (np.diff(rows) != 1).any():
            raise InputError(f"{name}: their clocks change on different dates")
        first, stop = int(rows[0]), int(rows[-1]) + 1
    elif instance.periods == horizon.length:
        first, stop = horizon.periods.start, horizon.periods.stop
    else:
        return instance  # for `replace` to name a series that does not fit
    return instance if stop - first == instance.periods else instance.window(first, stop)


def refuse_limits_for_another_span(
    whole: Instance, study: Instance, replaced: Collection[str]
) -> None:
    advice = "give the limit for the study with --constraints, under the same name"
    refuse_moved_limits(whole, study, replaced, advice)


def _tell_of_a_later_start(instance: Instance, horizon: Horizon, name: str) -> None:
    has_state = any(unit.initial_status is not None for unit in instance.units) or instance.storage
    if horizon.periods.start and has_state:
        log.warning("%s: its initial states and levels are taken to hold at --start", name)

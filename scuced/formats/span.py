"""Which input sets the horizon, and the instance over the part of it that is studied."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scuced.errors import InputError, located, some
from scuced.formats.horizon import Horizon
from scuced.formats.tables.profile import Profile
from scuced.formats.tables.series.availability import Availability
from scuced.instance import Constraint, Instance
from scuced.instance.constraints import DAY, HORIZON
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
    return instance if stop - first == instance.periods else instance.cut(first, stop)


def refuse_limits_for_another_span(
    whole: Instance, study: Instance, replaced: Collection[str]
) -> None:
    """The input's limit on a sum over its horizon does not say what holds over another."""
    if study.periods == whole.periods:
        return
    own = [constraint for constraint in study.constraints if constraint.name not in replaced]
    advice = "give the limit for the study with --constraints, under the same name"
    if names := [c.name for c in own if c.over == HORIZON and _has_a_limit(c)]:
        cause = f"the limit is for {whole.periods:,} period(s), and {study.periods:,} are studied"
        raise InputError(f"constraint {some(names)}: {cause}: {advice}")
    daily = [c for c in own if c.over == DAY and study.periods < whole.periods]
    if names := [c.name for c in daily if _needs_the_rest_of_a_day(c, study)]:
        cause = "its least amount is for a whole day, and only a part of one is studied"
        raise InputError(f"constraint {some(names)}: {cause}: study whole days, or {advice}")


def _has_a_limit(constraint: Constraint) -> bool:
    return any(
        np.isfinite(limit).any() for limit in (constraint.lower_limit, constraint.upper_limit)
    )


def _needs_the_rest_of_a_day(constraint: Constraint, study: Instance) -> bool:
    """The hours that are left out count as nothing, which may be under a limit."""
    days = constraint.spans(study.periods, study.step_minutes)
    is_partial = (days.stop - days.first) * study.step_minutes < 24 * 60
    return bool(days.excess(np.zeros(len(is_partial)))[is_partial].any())


def _tell_of_a_later_start(instance: Instance, horizon: Horizon, name: str) -> None:
    has_state = any(unit.initial_status is not None for unit in instance.units) or instance.storage
    if horizon.periods.start and has_state:
        log.warning("%s: its initial states and levels are taken to hold at --start", name)

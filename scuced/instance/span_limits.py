"""A limit on a sum over the horizon, or over a day, does not say what holds over another span."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from scuced.errors import InputError, some
from scuced.instance.constraints import DAY, HORIZON, Constraint

if TYPE_CHECKING:
    from scuced.instance.instance import Instance


def refuse_moved_limits(
    whole: Instance, study: Instance, restated: Collection[str], advice: str
) -> None:
    """`study` was made from `whole`, and the limits of the `restated` constraints are its own."""
    before, after = (one.periods * one.step_minutes for one in (whole, study))
    if before == after:
        return
    own = [constraint for constraint in study.constraints if constraint.name not in restated]
    if names := [c.name for c in own if c.over == HORIZON and _has_a_limit(c)]:
        cause = f"the limit is for {whole.periods:,} period(s), and {study.periods:,} are studied"
        if whole.step_minutes != study.step_minutes:
            cause = f"the limit is for {before / 60:g} hour(s), and {after / 60:g} are studied"
        raise InputError(f"constraint {some(names)}: {cause}: {advice}")
    daily = [c for c in own if c.over == DAY and after < before]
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

"""The checks that need more than one element."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

import numpy as np

from scuced.errors import InputError, some, unknown
from scuced.instance.constraints import DAY, HORIZON, TERM_KINDS, Constraint
from scuced.instance.data import KINDS, InstanceData
from scuced.instance.element import Element, FieldError

# What a message calls one of each thing that an attribute can refer to.
_LABELS = {kind: element.label for kind, element in KINDS.items()}
_LABELS |= {"generators": "unit", "pollutants": "pollutant"}


def refuse_repeats(elements: Sequence[Element]) -> None:
    counts = Counter(element.name for element in elements)
    for element in elements:
        if counts[element.name] > 1:
            raise InputError(f'the {element.label} name "{element.name}" is used twice')


def check_references(instance: InstanceData) -> None:
    """Each name that an element gives exists, and is given once."""
    counts = cache(lambda kind: Counter(instance.names(kind)))
    for kind, element_type in KINDS.items():
        for name, attribute in element_type.attributes().items():
            if not (target := attribute.refers_to):
                continue
            for element in getattr(instance, kind):
                if cause := _fault(getattr(element, name), counts(target), _LABELS[target]):
                    raise FieldError(element, name, cause)
    if cause := _fault(instance.emission_prices, instance.pollutants, "pollutant"):
        raise InputError(f"emission prices: {cause}")
    for constraint in instance.constraints:
        for kind, weights in constraint.terms:
            target, label = TERM_KINDS[kind]
            cause = _fault(weights, counts(target), label)
            if ambiguous := [name for name, _ in weights if counts(target)[name] > 1]:
                cause = f'"{ambiguous[-1]}" is both a line and a DC line'
            if cause:
                raise FieldError(constraint, "terms", f'"{kind}": {cause}')


def _fault(value: Any, known: Collection[str], label: str) -> str:
    """Of an attribute that holds no name, one, several, or several with weights."""
    items = (value,) if isinstance(value, str) else value or ()
    names = [item if isinstance(item, str) else item[0] for item in items]
    if len(set(names)) < len(names):
        return "lists a name twice"
    for name in names:
        if name not in known:
            cause = str(unknown(label, name, known))
            has_no_rates = label == "pollutant" and not known
            return f"{cause}: no unit has an emission rate" if has_no_rates else cause
    return ""


def refuse_moved_limits(
    whole: InstanceData, study: InstanceData, restated: Collection[str], advice: str
) -> None:
    """A limit on a sum over the horizon, or over a day, does not say what holds over another span.

    `study` was made from `whole`, and the limits of the `restated` constraints are its own.
    """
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


def _needs_the_rest_of_a_day(constraint: Constraint, study: InstanceData) -> bool:
    """The hours that are left out count as nothing, which may be under a limit."""
    days = constraint.spans(study.periods, study.step_minutes)
    is_partial = (days.stop - days.first) * study.step_minutes < 24 * 60
    return bool(days.excess(np.zeros(len(is_partial)))[is_partial].any())

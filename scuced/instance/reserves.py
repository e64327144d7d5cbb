"""Reserve requirements, and their products."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scuced.instance.element import HARD, Element, FieldError, Role, attribute
from scuced.instance.values import Limit, Series

SPINNING, NON_SPINNING, DOWNWARD, FLEXIRAMP = "spinning", "non-spinning", "downward", "flexiramp"
RESERVE_KINDS = (SPINNING, NON_SPINNING, DOWNWARD, FLEXIRAMP)


@dataclass(frozen=True)
class Reserve(Element):
    """Held by the units and storage units that list it. That counts for its `parent` too."""

    # fmt: off
    amount: Series = attribute(
        key="Amount (MW)", unit="MW", not_negative=True, role=Role.FORECAST | Role.RIGHT_HAND_SIDE,
        doc="The requirement")
    penalty: Series = attribute(
        HARD, key="Shortfall penalty ($/MW)", unit="$/MW per step", role=Role.PENALTY,
        doc="The price of a shortfall. If negative, the requirement is hard")
    kind: str = attribute(SPINNING, key="Type", doc=f"One of {', '.join(RESERVE_KINDS)}")
    parent: str | None = attribute(
        None, key="Parent", refers_to="reserves", doc="The reserve in which it is nested")
    response_minutes: Limit = attribute(
        math.inf, key="Response time (min)", unit="min", not_negative=True,
        doc="The time within which it must be delivered. "
        "By default, downward reserve and flexiramp have one period")
    # fmt: on

    label = "reserve"
    shared_because = "this must be the same in every scenario"

    def check(self) -> None:
        super().check()
        self._require(self.kind in RESERVE_KINDS, "kind", f"is one of {', '.join(RESERVE_KINDS)}")


class Product(NamedTuple):
    """A reserve in one direction. Flexiramp is two products, named "... up" and "... down"."""

    name: str
    reserve: Reserve
    kind: str
    minutes: float  # in which it must be delivered
    counts_for: tuple[str, ...]  # itself, its parent, and so on


def products(reserves: Sequence[Reserve], step_minutes: int) -> tuple[Product, ...]:
    """Without a response time of its own, all but plain upward reserve is due within a period."""
    by_name, found = {reserve.name: reserve for reserve in reserves}, []
    for reserve in reserves:
        minutes, lineage = reserve.response_minutes, _lineage(reserve, by_name)
        if minutes == math.inf and reserve.kind in (DOWNWARD, FLEXIRAMP):
            minutes = step_minutes
        if reserve.kind != FLEXIRAMP:
            found.append(Product(reserve.name, reserve, reserve.kind, minutes, lineage))
            continue
        for name, kind in ((f"{reserve.name} up", SPINNING), (f"{reserve.name} down", DOWNWARD)):
            if name in by_name:
                raise FieldError(reserve, "kind", f'flexiramp needs the name "{name}" for itself')
            found.append(Product(name, reserve, kind, minutes, (name,)))
    return tuple(found)


def _lineage(reserve: Reserve, by_name: dict[str, Reserve]) -> tuple[str, ...]:
    names = [reserve.name]
    while (parent := by_name[names[-1]].parent) is not None:
        if parent in names:
            raise FieldError(reserve, "parent", f'leads round in a circle, through "{parent}"')
        kinds = {reserve.kind, by_name[parent].kind}
        if FLEXIRAMP in kinds or (DOWNWARD in kinds and len(kinds) > 1):
            raise FieldError(reserve, "parent", "only reserves of one direction can be nested")
        names.append(parent)
    return tuple(names)

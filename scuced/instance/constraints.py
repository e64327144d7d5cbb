"""The user's own constraints: linear in the schedule, for each period, each day or the horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from scuced.errors import quoted, unknown
from scuced.instance.element import (
    Element,
    FieldError,
    Role,
    attribute,
    limit_penalty,
    penalty_on_other_step,
    scaled,
)
from scuced.instance.grid import circuits_by_line
from scuced.instance.values import FloorSeries, LimitSeries, Terms, collapse
from scuced.numerics.arrays import Floats, Ints

PERIOD, DAY, HORIZON = SPANS = "period", "day", "horizon"
# What the names of each kind of term are: an attribute of the instance, and a word for one.
TERM_KINDS = {
    "output": ("generators", "unit"),
    "on": ("units", "thermal unit"),
    "start": ("units", "thermal unit"),
    "stop": ("units", "thermal unit"),
    "charge": ("storage", "storage unit"),
    "discharge": ("storage", "storage unit"),
    "flow": ("lines_and_dc_lines", "line"),
    "emissions": ("pollutants", "pollutant"),
}
SWITCHES = ("start", "stop")
STATUSES = ("on", *SWITCHES)  # each is 0 or 1
LIMITS = ("lower_limit", "upper_limit")


class Spans(NamedTuple):
    """The runs of periods over which a constraint is summed, each with its limits."""

    of_period: Ints  # the number of each period's span
    first: Ints
    stop: Ints
    lower: Floats
    upper: Floats

    def sums(self, parts: Floats) -> Floats:
        """From a number for each period."""
        return np.add.reduceat(parts, self.first)

    def excess(self, sums: Floats) -> Floats:
        return np.maximum(0, np.maximum(sums - self.upper, self.lower - sums))


@dataclass(frozen=True)
class Constraint(Element):
    """Limits on a weighted sum: `Constraint("carbon", {"emissions": {"CO2": 1}}, "day", 900)`.

    The kinds of term are "output", "on", "start", "stop", "charge", "discharge", "flow" and
    "emissions". Starts and stops are counts, and emissions are tonnes. Over a day or the horizon,
    or beside emissions, MW become MWh and "on" becomes hours.
    """

    # fmt: off
    terms: Terms = attribute(key="Terms", doc="By kind of term, each name with its weight")
    over: str = attribute(PERIOD, key="Over", doc=f"The span of the sum: {', '.join(SPANS)}")
    upper_limit: LimitSeries = attribute(
        math.inf, key="Upper limit", role=Role.RIGHT_HAND_SIDE,
        doc="One number, or one for each period or day")
    lower_limit: FloorSeries = attribute(
        -math.inf, key="Lower limit", role=Role.RIGHT_HAND_SIDE,
        doc="One number, or one for each period or day")
    penalty: float = limit_penalty(
        key="Penalty ($)", unit="$",
        doc="The cost of a violation by one. If negative, the constraint is hard")
    hours_before: float = attribute(
        0.0, key="Hours before", unit="h", doc="The hours of the first day that precede period 1")
    # fmt: on

    label = "constraint"
    shared_because = "this must be the same in every scenario"

    def changed_series(self, change: Callable[[str, tuple[Any, ...]], Any]) -> dict[str, Any]:
        return super().changed_series(change) if self.over == PERIOD else {}

    def check(self) -> None:
        for field, what, words, known in (
            ("over", "span", [self.over], SPANS),
            ("terms", "kind of term", self.kinds, TERM_KINDS),
        ):
            for word in words:
                if word not in known:
                    cause = f"{unknown(what, word, known)}: use {quoted(known)}"
                    raise FieldError(self, field, cause)
        self._require(len(set(self.kinds)) == len(self.kinds), "terms", "lists a kind twice")
        self._ordered(*LIMITS)
        self._require(0 <= self.hours_before < 24, "hours_before", "is from 0 up to 24")
        self._require(self.over == DAY or not self.hours_before, "hours_before", "is for a day")
        super().check()

    def on_other_step(self, ratio: float) -> Self:
        """What is stated for one period depends on its span and its terms."""
        if self.over != PERIOD or set(SWITCHES).issuperset(self.kinds):
            return self
        if self.is_of_amounts:  # tonnes in a period
            return self.replace(**{name: scaled(getattr(self, name), ratio) for name in LIMITS})
        return self.replace(penalty=penalty_on_other_step(self.penalty, ratio))

    def on_circuits(self, branch_names: Collection[str]) -> Constraint:
        """With the flow of a line as the sum of its circuits' flows."""
        circuits, terms = circuits_by_line(branch_names), []
        for kind, weights in self.terms:
            if kind == "flow":
                weights = tuple((c, w) for name, w in weights for c in circuits.get(name, [name]))
            terms.append((kind, weights))
        return self.replace(terms=terms)

    def fitted(self, periods: int, step_minutes: int) -> Constraint:
        """Its limits must be as many as its spans."""
        count, limits = self._span_numbers(periods, step_minutes)[-1] + 1, {}
        for name in LIMITS:
            if isinstance(limit := getattr(self, name), tuple) and self.over in (DAY, HORIZON):
                cause = f"has {len(limit)} values for {count} {self.over}(s)"
                self._require(len(limit) == count, name, cause)
                limits[name] = collapse(limit)
        return self.replace(**limits)

    @property
    def kinds(self) -> list[str]:
        return [kind for kind, _ in self.terms]

    @property
    def ties_periods(self) -> bool:
        return self.over != PERIOD or not set(SWITCHES).isdisjoint(self.kinds)

    def factor(self, kind: str, step_hours: float) -> float:
        """What a term counts for in one period."""
        return step_hours if self.is_of_amounts and kind not in SWITCHES else 1.0

    @property
    def is_of_amounts(self) -> bool:
        """Whether it adds up MWh, hours and tonnes, and not MW and statuses."""
        return self.over != PERIOD or "emissions" in self.kinds

    def _span_numbers(self, periods: int, step_minutes: int) -> Ints:
        if self.over == DAY:
            return (self._minutes_before + step_minutes * np.arange(periods)) // (24 * 60)
        return np.arange(periods) if self.over == PERIOD else np.zeros(periods, dtype=int)

    @property
    def _minutes_before(self) -> int:
        return round(60 * self.hours_before) % (24 * 60)

    def spans(self, periods: int, step_minutes: int) -> Spans:
        numbers = self._span_numbers(periods, step_minutes)
        first = np.flatnonzero(np.diff(numbers, prepend=-1))
        lower, upper = (np.broadcast_to(getattr(self, n), len(first)) for n in LIMITS)
        return Spans(numbers, first, np.append(first[1:], periods), lower, upper)

    def days_of(self, first: int, stop: int, step_minutes: int) -> dict[str, Any]:
        """The fields that keep each day and its limits in place, on the periods `first:stop`."""
        if self.over != DAY:
            return {}
        days = self._span_numbers(stop, step_minutes)
        minutes = (self._minutes_before + first * step_minutes) % (24 * 60)
        limits = {name: getattr(self, name) for name in LIMITS}
        return {"hours_before": minutes / 60} | {
            name: limit[days[first] : days[-1] + 1]
            for name, limit in limits.items()
            if isinstance(limit, tuple)
        }

    def up_to(self, stop: int, periods: int, step_minutes: int) -> dict[str, Any]:
        """The limits that can be judged on the first `stop` of so many periods: none of a span
        that goes on beyond them."""
        spans = self.spans(periods, step_minutes)
        is_open = spans.stop[spans.first < stop] > stop
        return {
            "lower_limit": np.where(is_open, -np.inf, spans.lower[: len(is_open)]),
            "upper_limit": np.where(is_open, np.inf, spans.upper[: len(is_open)]),
        }

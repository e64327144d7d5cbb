"""The limits that hold over a span, which is a day or the horizon, and what is left of them."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scuced.instance import Constraint, Instance
from scuced.instance.constraints import PERIOD, STATUSES, SWITCHES
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.run.rolling.state import State, span_constraints, used_so_far
from scuced.run.tables import PENALTIES
from scuced.solution import Solution, by_period
from scuced.verify.constraints import constraint_parts
from scuced.verify.schedule import Schedule

NO_LIMITS: dict[str, Any] = {"lower_limit": -np.inf, "upper_limit": np.inf}


class RemainingLimit(NamedTuple):
    """A constraint's spans in a run of periods, which is counted from its own start. The first
    span's limits are less what has been used. The last span may go on beyond the run."""

    constraint: Constraint
    first: Ints
    stop: Ints
    lower: Floats
    upper: Floats

    def within(self, periods: int) -> Constraint:
        """With the limits of only those spans that end within so many periods."""
        count = np.count_nonzero(self.first < periods)
        is_open = self.stop[:count] > periods
        return self.constraint.replace(
            lower_limit=np.where(is_open, -np.inf, self.lower[:count]),
            upper_limit=np.where(is_open, np.inf, self.upper[:count]),
        )


def is_count(constraint: Constraint) -> bool:
    """Whether it adds up only starts, stops and hours on."""
    return set(STATUSES).issuperset(constraint.kinds)


def whole_unit(constraint: Constraint, step_hours: float) -> float:
    """What one start, stop or period on adds to a count, at the least. Else 0."""
    if not is_count(constraint):
        return 0.0
    sizes = [
        abs(weight) * constraint.factor(kind, step_hours)
        for kind, weights in constraint.terms
        for _, weight in weights
    ]
    return min(filter(None, sizes), default=0.0)


def counted_units(
    instance: Instance, constraints: Iterable[Constraint], kinds: Collection[str] = SWITCHES
) -> Mask:
    """Those that a term of these kinds names."""
    terms = (term for constraint in constraints for term in constraint.terms)
    names = {name for kind, weights in terms if kind in kinds for name, _ in weights}
    return np.array([unit.name in names for unit in instance.units], dtype=bool)


def budget_step(
    like: Constraint, name: str, number: int, sign: float, limits: Floats, penalty: float
) -> Constraint:
    """Part of a window's budget for the limit `name`. In each span, sign × the sum ≤ `limits`."""
    sides = NO_LIMITS | {"upper_limit" if sign > 0 else "lower_limit": sign * limits}
    return like.replace(name=f"{name} [budget {number}]", penalty=penalty, **sides)


def stands_for(name: str, limit: str) -> bool:
    """Whether a window's constraint is that limit, or part of its budget."""
    return name == limit or name.startswith(f"{limit} [budget ")


class SpanLimits:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.constraints = {c.name: c for c in span_constraints(instance)}
        self.spans = {
            name: constraint.spans(instance.periods, instance.step_minutes)
            for name, constraint in self.constraints.items()
        }
        self.limited = [
            name
            for name, spans in self.spans.items()
            if np.isfinite([spans.lower, spans.upper]).any()
        ]

    def remaining(
        self, names: Collection[str], first: int, stop: int, state: State
    ) -> list[RemainingLimit]:
        found = []
        for name in (name for name in self.limited if name in names):
            spans, constraint = self.spans[name], self.constraints[name]
            own = slice(spans.of_period[first], spans.of_period[stop - 1] + 1)
            used = np.zeros(own.stop - own.start)
            used[0] = used_so_far(state, name)
            days = constraint.days_of(first, stop, self._instance.step_minutes)
            ends = np.maximum(spans.first[own] - first, 0), spans.stop[own] - first
            limits = spans.lower[own] - used, spans.upper[own] - used
            found.append(RemainingLimit(constraint.replace(**days), *ends, *limits))
        return found

    def bounds(self, names: Collection[str], first: int, stop: int) -> tuple[int, int]:
        """The periods `first:stop`, widened to whole spans of those constraints."""
        spans = [self.spans[name] for name in names]
        return (
            min((int(s.first[s.of_period[first]]) for s in spans), default=first),
            max((int(s.stop[s.of_period[stop - 1]]) for s in spans), default=stop),
        )

    def put_into(self, part: Instance, limits: Sequence[Constraint]) -> Instance:
        """In place of the span limits that came with the cut."""
        if not self.constraints:
            return part
        own = [constraint for constraint in part.constraints if constraint.over == PERIOD]
        return part.replace(constraints=[*own, *limits])

    def restated(self, part: Instance, solution: Solution) -> Solution:
        """The solution of `part` with the parts and prices of the user's own constraints, whichever
        of them it was solved with."""
        if not (self.constraints and solution.has_schedule):
            return solution
        sums = [constraint.replace(**NO_LIMITS) for constraint in self._instance.constraints]
        counted = part.replace(constraints=sums)
        parts = constraint_parts(Schedule(counted, solution))
        prices, ties = (
            np.array([self._with_budget(constraint, table) for constraint in sums])
            for table in (solution.constraint_prices, solution.constraint_ties)
        )
        costs = solution.costs
        if all(constraint.penalty < 0 for constraint in sums):
            costs = costs.drop(columns=PENALTIES, errors="ignore")
        names = counted.names("constraints")
        return solution.replace(
            constraint_parts=by_period(parts + 0.0, names),
            constraint_prices=by_period(prices + 0.0, names),
            constraint_ties=by_period(1.0 * (ties > 0), names),
            costs=costs,
        )

    def _with_budget(self, constraint: Constraint, table: pd.DataFrame) -> Floats:
        """Its own column of prices or ties, plus those of its budget. A hard limit on statuses
        alone has no price."""
        total = np.zeros(len(table))
        if is_count(constraint) and constraint.penalty < 0:
            return total
        for name, column in table.items():
            if stands_for(str(name), constraint.name):
                total += column.to_numpy()
        return total

"""A window's part of each limit whose span goes on beyond it.

    solve a relaxation up to the end of the spans, from the true state
    the window's budget is the limit, less what the relaxation uses after the window
    it pays for using a little less or more than that what the later periods would gain or lose

The budget reaches the window as ordinary constraints, so every method can solve it.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scuced.formulation import Problem
from scuced.instance import HARD, Constraint, Instance, ThermalUnit
from scuced.instance.constraints import HORIZON, SWITCHES
from scuced.instance.values import at
from scuced.network import Network
from scuced.run.rolling.aggregation import TimeAggregation
from scuced.run.rolling.limits import (
    NO_LIMITS,
    RemainingLimit,
    SpanLimits,
    budget_step,
    counted_units,
    whole_unit,
)
from scuced.run.rolling.relaxation import SpanRelaxation, WeightedProblem
from scuced.run.rolling.state import State, StorageTargets, merged
from scuced.solvers import Clock

MOST_COLUMNS = 30_000  # of a relaxation, unless that would leave too few groups
FEWEST_GROUPS, MOST_GROUPS = 12, 400
MOST_EDGES = 200  # at which the status of a counted unit is given or freed
# How far a window may leave its budget: the larger of these shares of its own use and the later.
OWN_SHARE, LATER_SHARE = 0.5, 0.05
SMALLER_MOVES = (1, 0.2, 0.02)  # of that, where the later periods cannot follow so far
PRICE_MARKUP = 2.0  # times the relaxation's price for going over, which underrates the later need
_JUST_UNDER = 1 - 1e-7  # so that a window keeps to its budget when that costs the same


class WindowTargets(NamedTuple):
    """What a window is asked for."""

    limits: list[Constraint]  # in place of the span limits
    last_state: State  # the changes that make it end as the relaxation does


class BudgetPlanner:
    """What the rest of a span asks of a window, found from a relaxation of it."""

    def __init__(
        self, instance: Instance, network: Network, targets: StorageTargets, clock: Clock
    ) -> None:
        self._instance, self._network, self._storage_targets = instance, network, targets
        self._clock, self.limits = clock, SpanLimits(instance)

    @cached_property
    def columns_per_period(self) -> int:
        instance = self._instance
        of_units = sum(3 + len(unit.curve_mw) for unit in instance.units)
        others = len(instance.profiled) + 4 * len(instance.storage) + len(instance.holdings())
        return of_units + others + len(instance.buses)

    @cached_property
    def _aggregation(self) -> TimeAggregation:
        return TimeAggregation(self._instance)

    def is_exact(self, periods: int) -> bool:
        """Whether a relaxation of so many periods has each of them."""
        return periods * self.columns_per_period <= MOST_COLUMNS or periods <= FEWEST_GROUPS

    def targets(
        self, names: Collection[str], periods: range, state: State, with_targets: bool, gap: float
    ) -> WindowTargets | None:
        """For a window under those limits. None if the rest of their spans has no schedule."""
        first, stop, split = periods.start, periods.stop, len(periods)
        remaining = self.limits.remaining(names, first, stop, state)
        limits = [left.within(split) for left in remaining]
        ongoing = [left for left in remaining if _is_open(left, split)]
        if not ongoing:
            return WindowTargets(limits, {})
        end = first + max(int(left.stop[-1]) for left in ongoing)
        relaxation = self._relaxation(names, range(first, end), stop, state, with_targets)
        if not relaxation.solve(gap):
            return None
        for left in ongoing:
            limits += _budget(relaxation, left, split)
        last_state = self._last_state(relaxation, first, stop) if with_targets else {}
        return WindowTargets(limits, last_state)

    def _last_state(self, relaxation: SpanRelaxation, first: int, stop: int) -> State:
        changes = {"units": _last_statuses(relaxation, first, stop, self._instance.units)}
        if relaxation.weighted.is_exact:
            targets = self._storage_targets
            bounds = targets.lower[:, stop - 1], targets.upper[:, stop - 1]
            levels = np.clip(relaxation.at_the_end_of_the_window("level"), *bounds).tolist()
            stores = zip(self._instance.names("storage"), levels)
            changes["storage"] = {name: {"min_final_level": level} for name, level in stores}
        return changes

    def of_the_horizon(
        self, names: Collection[str], reported: Collection[str] = (), stop: int = 0
    ) -> SpanRelaxation:
        return self._relaxation(names, range(self._instance.periods), stop, {}, reported=reported)

    def _relaxation(
        self,
        names: Collection[str],
        periods: range,
        stop: int,
        state: State,
        with_targets: bool = False,
        reported: Collection[str] = (),
    ) -> SpanRelaxation:
        """Of those periods under those limits, for a window that ends at `stop`. It also has the
        sums of the `reported` constraints."""
        first, end = periods.start, periods.stop
        changes = merged(state, self._storage_targets.at_the_end(first, end, state, with_targets))
        every = self.limits.remaining({*names, *reported}, first, end, state)
        if self.is_exact(len(periods)):
            sums = [_as_one_sum(left) for left in every]
            part = self.limits.put_into(self._instance.window(first, end, **changes), sums)
            weighted = WeightedProblem.exact(Problem(part, self._network))
        else:
            weighted = self._aggregated(every, periods, stop, changes)
        remaining = [left for left in every if left.constraint.name in names]
        return SpanRelaxation(weighted, remaining, stop - first, self._clock)

    def _aggregated(
        self, remaining: list[RemainingLimit], periods: range, stop: int, changes: State
    ) -> WeightedProblem:
        aggregation, first, end = self._aggregation, periods.start, periods.stop
        edges = {first, stop, end}
        for left in remaining:
            edges.update((first + left.stop[left.first < stop - first]).clip(max=end).tolist())
        sums = [_as_one_sum(left) for left in remaining]
        rows = counted_units(self._instance, sums)
        given = (aggregation.must_run + aggregation.may_run)[rows, first:end]
        changed = first + 1 + np.flatnonzero(np.diff(given).any(axis=0))
        edges.update(changed[:MOST_EDGES].tolist())

        count = int(np.clip(MOST_COLUMNS // self.columns_per_period, FEWEST_GROUPS, MOST_GROUPS))
        groups = aggregation.groups(sorted(edges), count, in_order=bool(rows.any()))
        problem = Problem(aggregation.instance(groups, changes, sums), self._network)
        starts = np.array([members[0] for members in groups.members]) - first
        statuses = groups.means(aggregation.must_run), groups.means(aggregation.may_run)
        return WeightedProblem.aggregated(problem, groups.sizes, starts, statuses)


def _is_open(left: RemainingLimit, periods: int) -> bool:
    """Whether its last span has a limit, and goes on after so many periods."""
    return bool(left.stop[-1] > periods and np.isfinite([left.lower[-1], left.upper[-1]]).any())


def _as_one_sum(left: RemainingLimit) -> Constraint:
    """It brings the terms into the problem. The relaxation writes the rows."""
    return left.constraint.replace(over=HORIZON, hours_before=0.0, **NO_LIMITS)


class _Sensitivity(NamedTuple):
    """How much less the later periods can use, or more, and what each unit of that costs them."""

    amount: float
    price: float


def _budget(relaxation: SpanRelaxation, left: RemainingLimit, split: int) -> list[Constraint]:
    """For the span that is open after `split` periods."""
    constraint, weighted = left.constraint, relaxation.weighted
    span = np.count_nonzero(left.first < split) - 1
    first, stop = left.first[span], left.stop[span]
    sums, starts = relaxation.sums(constraint.name), weighted.starts
    own = sums[(starts >= first) & (starts < split)].sum()
    later = sums[(starts >= split) & (starts < stop)].sum()
    unit = whole_unit(constraint, weighted.problem.instance.step_hours)
    size = max(OWN_SHARE * abs(own), LATER_SHARE * abs(later), unit)
    name = constraint.name
    moves = {sign: _sensitivity(relaxation, name, sign * size, unit) for sign in (1, -1)}

    steps: list[Constraint] = []
    for sign, limits in ((1, left.upper), (-1, left.lower)):
        if not math.isfinite(limits[span]):
            continue
        # With the sign, a lower limit is an upper one.
        most = free = sign * (limits[span] - later)
        if not weighted.is_exact:  # the later periods may need more than it says
            most -= max(0.0, free - sign * own) * (stop - split) / (stop - first)
        if unit and not relaxation.has_whole_counts:
            most = min(
                _in_whole_units(most, free, sign * own, unit), max(free, sign * limits[span])
            )
        over = _Sensitivity(0.0, math.inf) if relaxation.is_whole else moves[sign]
        # Its price counts in the window's cost, and so in its gap: a short step keeps that small.
        under = moves[-sign]._replace(amount=min(moves[-sign].amount, OWN_SHARE * abs(own)))
        for limit, penalty in _steps(most, under, over, constraint.penalty):
            by_span = np.append(np.full(span, np.inf), limit)
            steps.append(budget_step(constraint, name, len(steps), sign, by_span, penalty))
    return steps


def _in_whole_units(most: float, free: float, planned: float, unit: float) -> float:
    """Up, as far as the later periods leave room, and never under the nearest to the plan."""
    rounded_up = min(math.ceil(most / unit - 1e-6), math.floor(free / unit + 1e-6))
    return unit * max(rounded_up, min(round(planned / unit), math.ceil(free / unit - 1e-6)))


def _sensitivity(relaxation: SpanRelaxation, name: str, size: float, unit: float) -> _Sensitivity:
    for share in SMALLER_MOVES:
        amount = unit * round(share * size / unit) if unit else share * size
        if abs(amount) > 1e-4:
            cost = relaxation.cost_of_using_less(name, amount)
            if cost < math.inf:
                return _Sensitivity(abs(amount), cost / abs(amount))
    return _Sensitivity(0.0, 0.0)


def _steps(
    most: float, under: _Sensitivity, over: _Sensitivity, penalty: float
) -> Iterator[tuple[float, float]]:
    """Upper limits, whose penalties add up to a rising price. The last is the user's own."""
    ceiling, paid = (penalty if penalty >= 0 else math.inf), 0.0
    prices = [(most - under.amount, -under.price * _JUST_UNDER)] if under.amount else []
    if over.amount:
        prices.append((most, PRICE_MARKUP * over.price))
    for limit, price in [*prices, (most + over.amount, ceiling)]:
        price = min(price, ceiling)
        if price > paid + 1e-6:
            yield limit, price - paid if price < math.inf else HARD
            paid = price


def _last_statuses(
    relaxation: SpanRelaxation, first: int, stop: int, units: Sequence[ThermalUnit]
) -> dict[str, Any]:
    """The fields that end the window with the relaxation's statuses. A window that cannot see
    further would stop a unit that has no start left. Whole statuses are followed for all units."""
    on, weighted = relaxation.at_the_end_of_the_window("on"), relaxation.weighted
    is_followed = weighted.counted(SWITCHES) | relaxation.is_whole
    is_clear = (on > 1 - 1e-6) | ((on < 1e-6) & weighted.is_exact)
    changes = {}
    for row in np.flatnonzero(is_followed & is_clear).tolist():
        unit = units[row]
        statuses = [at(unit.fixed_status, period) for period in range(first, stop)]
        if statuses[-1] is None:
            changes[unit.name] = {"fixed_status": [*statuses[:-1], bool(on[row] > 0.5)]}
    return changes

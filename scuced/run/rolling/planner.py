"""What the rest of a span asks of a window, found from a relaxation of it."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scuced.formulation import Problem
from scuced.instance import Constraint, Instance
from scuced.instance.constraints import HORIZON
from scuced.network import Network
from scuced.numerics.blas import single_threaded
from scuced.run.rolling.aggregation import Aggregation
from scuced.run.rolling.budgets import budget, last_statuses
from scuced.run.rolling.levels import Levels
from scuced.run.rolling.limits import Left, SpanLimits, counted_units
from scuced.run.rolling.relaxation import Outline, Relaxation
from scuced.run.rolling.state import State, merged
from scuced.run.watch import Options
from scuced.solvers import Clock

MOST_COLUMNS = 30_000  # of a relaxation, unless that would leave too few groups
FEWEST_GROUPS, MOST_GROUPS = 12, 400
MOST_EDGES = 200  # at which the status of a counted unit is given or freed


class Course(NamedTuple):
    """What a window is asked for."""

    limits: list[Constraint]  # in place of the span limits
    last_state: State  # the changes that make it end as the relaxation does


class Planner:
    def __init__(
        self, instance: Instance, network: Network, levels: Levels, options: Options
    ) -> None:
        self._instance, self._network, self._levels = instance, network, levels
        self._options, self.limits = options, SpanLimits(instance)

    @cached_property
    def columns_per_period(self) -> int:
        instance = self._instance
        of_units = sum(3 + len(unit.curve_mw) for unit in instance.units)
        others = len(instance.profiled) + 4 * len(instance.storage) + len(instance.holdings())
        return of_units + others + len(instance.buses)

    @cached_property
    def _aggregation(self) -> Aggregation:
        return Aggregation(self._instance)

    def is_exact(self, periods: int) -> bool:
        """Whether a relaxation of so many periods has each of them."""
        return periods * self.columns_per_period <= MOST_COLUMNS or periods <= FEWEST_GROUPS

    def course(
        self,
        names: Collection[str],
        periods: range,
        state: State,
        on_course: bool,
        clock: Clock,
    ) -> Course | None:
        """For a window under those limits. None if the rest of their spans has no schedule."""
        first, stop, split = periods.start, periods.stop, len(periods)
        lefts = self.limits.left(names, first, stop, state)
        limits = [left.within(split) for left in lefts]
        ongoing = [left for left in lefts if _is_open(left, split)]
        if not ongoing:
            return Course(limits, {})
        end = first + max(int(left.stop[-1]) for left in ongoing)
        with single_threaded():
            relaxation = self.relaxation(names, range(first, end), stop, state, on_course)
            if not relaxation.solve(clock, self._options.gap):
                return None
            for left in ongoing:
                limits += budget(relaxation, left, split, clock)
        return Course(limits, self._last_state(relaxation, first, stop) if on_course else {})

    def _last_state(self, relaxation: Relaxation, first: int, stop: int) -> State:
        changes = {"units": last_statuses(relaxation, first, stop, self._instance.units)}
        if relaxation.outline.is_exact:
            bounds = self._levels.floor[:, stop - 1], self._levels.ceiling[:, stop - 1]
            levels = np.clip(relaxation.at_the_end_of_the_window("level"), *bounds).tolist()
            stores = zip(self._instance.names("storage"), levels)
            changes["storage"] = {name: {"min_final_level": level} for name, level in stores}
        return changes

    def relaxation(
        self,
        names: Collection[str],
        periods: range,
        stop: int,
        state: State,
        on_course: bool = False,
        reported: Collection[str] = (),
    ) -> Relaxation:
        """Of those periods under those limits, for a window that ends at `stop`. It also has the
        sums of the `reported` constraints."""
        first, end = periods.start, periods.stop
        changes = merged(state, self._levels.at_the_end(first, end, state, on_course))
        every = self.limits.left({*names, *reported}, first, end, state)
        sums = [_as_one_sum(left) for left in every]
        if self.is_exact(len(periods)):
            part = self.limits.put_into(self._instance.window(first, end, **changes), sums)
            outline = Outline.exact(Problem(part, self._network))
        else:
            outline = self._aggregated(every, range(first, end), stop, changes, sums)
        lefts = [left for left in every if left.constraint.name in names]
        return Relaxation(outline, lefts, stop - first)

    def _aggregated(
        self, lefts: list[Left], periods: range, stop: int, changes: State, sums: list[Constraint]
    ) -> Outline:
        aggregation, first, end = self._aggregation, periods.start, periods.stop
        edges = {first, stop, end}
        for left in lefts:
            edges.update((first + left.stop[left.first < stop - first]).clip(max=end).tolist())
        rows = counted_units(self._instance, sums)
        given = (aggregation.must_run + aggregation.may_run)[rows, first:end]
        changed = first + 1 + np.flatnonzero(np.diff(given).any(axis=0))
        edges.update(changed[:MOST_EDGES].tolist())

        count = int(np.clip(MOST_COLUMNS // self.columns_per_period, FEWEST_GROUPS, MOST_GROUPS))
        groups = aggregation.groups(sorted(edges), count, in_order=bool(rows.any()))
        problem = Problem(aggregation.instance(groups, changes, sums), self._network)
        starts = np.array([members[0] for members in groups.members]) - first
        statuses = groups.means(aggregation.must_run), groups.means(aggregation.may_run)
        return Outline.aggregated(problem, groups.sizes, starts, statuses)


def _is_open(left: Left, periods: int) -> bool:
    """Whether its last span has a limit, and goes on after so many periods."""
    return bool(left.stop[-1] > periods and np.isfinite([left.lower[-1], left.upper[-1]]).any())


def _as_one_sum(left: Left) -> Constraint:
    """It brings the terms into the problem. The relaxation writes the rows."""
    no_limits = {"lower_limit": -np.inf, "upper_limit": np.inf}
    return left.constraint.replace(over=HORIZON, hours_before=0.0, **no_limits)

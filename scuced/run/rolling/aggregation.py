"""Time aggregation: a long run of periods as a short instance, with a period for each group."""

import heapq
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from scuced.instance import Constraint, Instance, Storage, ThermalUnit
from scuced.instance.element import Element, Role
from scuced.instance.instance import KINDS
from scuced.numerics.arrays import Floats, Ints
from scuced.run.rolling.state import State

FEWEST_GROUPS = 6  # between two edges, if there are as many periods
# The mean of convex curves need not be convex.
_NOT_AVERAGED = ThermalUnit.names_with(Role.COST_CURVE)


class PeriodGroups(NamedTuple):
    members: list[Ints]  # the periods of each, as the whole instance numbers them
    typical: Ints  # the member that is nearest to each one's mean

    @property
    def sizes(self) -> Floats:
        return np.array([len(periods) for periods in self.members], dtype=float)

    def means(self, table: Floats) -> Floats:
        """Along the last axis, which is the period."""
        sizes = self.sizes
        starts = (np.cumsum(sizes) - sizes).astype(int)
        return np.add.reduceat(table[..., np.concatenate(self.members)], starts, axis=-1) / sizes


class TimeAggregation:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._arrays: dict[int, Floats] = {}  # by the identity of the instance's own series
        status = instance.series(instance.units, "fixed_status")
        self.must_run = 1.0 * ((status == 1) | (instance.series(instance.units, "must_run") == 1))
        self.may_run = 1.0 * (status != 0)
        self._features = self._what_varies()

    def _what_varies(self) -> Floats:
        """Period × feature, each in MW."""
        instance = self._instance
        offered = instance.series(instance.profiled, "max_power")
        tables = [(instance.load.sum(axis=0) - offered.sum(axis=0))[None], offered]
        for unit, must_run, may_run in zip(instance.units, self.must_run, self.may_run):
            most, cost = np.array(unit.curve_mw[-1]), np.array(unit.curve_cost[-1])
            tables.append(np.array([must_run * unit.curve_mw[0], may_run * most]))
            tables.append(np.atleast_2d(most.max() * np.array(unit.forced_outage)))
            tables.append(np.atleast_2d(most.max() * cost / (np.abs(cost).max() or 1)))
        peak = np.abs(instance.load).sum(axis=0).max()
        for elements, name in (
            (instance.buses, "load"),
            (instance.lines, "normal_limit"),
            (instance.lines, "emergency_limit"),
            (instance.dc_lines, "max_flow"),
            (instance.interfaces, "upper_limit"),
            (instance.interfaces, "lower_limit"),
            (instance.reserves, "amount"),
            (instance.profiled, "min_power"),
        ):
            varying = [e for e in elements if isinstance(getattr(e, name), tuple)]
            tables.append(instance.series(varying, name).clip(-peak, peak))
        maintained = [line for line in instance.lines if isinstance(line.in_service, tuple)]
        tables.append(peak * instance.series(maintained, "in_service"))
        rows = [row for table in tables for row in table if np.ptp(row) > 0]
        return np.array(rows or [np.zeros(instance.periods)], dtype=np.float32).T.copy()

    def groups(self, edges: Sequence[int], count: int, in_order: bool) -> PeriodGroups:
        """About `count` of them, none of which crosses an edge. They are of periods that are alike,
        or with `in_order` of periods that follow each other."""
        members = []
        for first, stop in zip(edges, edges[1:]):
            share = round(count * (stop - first) / (edges[-1] - edges[0]))
            fewest = min(FEWEST_GROUPS, math.ceil(count / len(edges)))
            members += self._bisected(np.arange(first, stop), max(share, fewest), in_order)
        members.sort(key=lambda periods: periods[0])
        typical = [periods[self._distances(periods).argmin()] for periods in members]
        return PeriodGroups(members, np.array(typical))

    def _distances(self, periods: Ints) -> Floats:
        """Squared, from their mean."""
        features = self._features[periods]
        return np.asarray(np.square(features - features.mean(axis=0)).sum(axis=1), dtype=float)

    def _bisected(self, periods: Ints, count: int, in_order: bool) -> list[Ints]:
        """The group with the most spread is split, until there are enough or all are uniform."""
        heap = [(-math.inf, int(periods[0]), periods)]
        while len(heap) < count and heap[0][0] < 0:
            group = heapq.heappop(heap)[2]
            halves = self._in_time(group) if in_order else self._by_widest_feature(group)
            is_split = all(len(half) for half in halves)
            for half in halves if is_split else [group]:
                spread = self._distances(half).sum() if is_split else 0.0
                heapq.heappush(heap, (-spread, int(half[0]), half))
        return [group for _, _, group in heap]

    def _by_widest_feature(self, periods: Ints) -> list[Ints]:
        features = self._features[periods]
        widest = features[:, features.var(axis=0).argmax()]
        is_high = widest > widest.mean()
        return [periods[is_high], periods[~is_high]]

    def _in_time(self, periods: Ints) -> list[Ints]:
        """Where the two parts differ most."""
        if not np.ptp(features := self._features[periods].astype(float), axis=0).any():
            return [periods, periods[:0]]
        sums = np.cumsum(features - features.mean(axis=0), axis=0)[:-1]
        before = np.arange(1, len(periods))
        gains = np.square(sums).sum(axis=1) / (before * (len(periods) - before))
        return np.split(periods, [gains.argmax() + 1])

    def instance(
        self, groups: PeriodGroups, changes: State, limits: Iterable[Constraint]
    ) -> Instance:
        """Each series has its mean in each group, or else its value in the typical period. `limits`
        take the place of the span limits."""
        whole = self._instance

        def shortened(name: str, series: tuple[Any, ...]) -> tuple[Any, ...]:
            if name in _NOT_AVERAGED or not isinstance(series[0], float):
                return tuple(series[period] for period in groups.typical)
            if id(series) not in self._arrays:
                self._arrays[id(series)] = np.array(series)
            return tuple(groups.means(self._arrays[id(series)]).tolist())

        def part(kind: str, element: Element) -> Element:
            changed = element.changed_series(shortened)
            if isinstance(element, Storage):  # only its levels at the two ends count
                changed |= {"min_level": 0.0, "max_level": np.max(element.max_level)}
                least, most = element.final_range()
                changed |= {"min_final_level": float(least), "max_final_level": float(most)}
            changed |= changes.get(kind, {}).get(element.name, {})
            if isinstance(element, ThermalUnit):  # its given statuses become bounds
                changed |= {"must_run": False, "fixed_status": None}
            # Groups do not follow each other, so nothing may couple them.
            return element.replace(**changed | element.defaults(Role.TIES_PERIODS))

        elements = {kind: [part(kind, e) for e in getattr(whole, kind)] for kind in KINDS}
        by_period = [part("constraints", c) for c in whole.constraints if not c.ties_periods]
        penalty = whole.balance_penalty
        return whole.replace(
            periods=len(groups.members),
            timestamps=(),
            balance_penalty=np.broadcast_to(penalty, whole.periods)[groups.typical],
            **elements | {"constraints": [*by_period, *limits]},
        )

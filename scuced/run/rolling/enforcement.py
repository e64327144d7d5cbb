"""Which span limits the windows are held to.

A limit that the run would meet anyway must change nothing, and only the run itself can show that.
So the windows are solved without a limit until it is broken. Then they are solved again with it,
from the first window that sees its span.
"""

from typing import NamedTuple

import numpy as np

from scuced.instance.constraints import HORIZON
from scuced.numerics.arrays import Floats
from scuced.numerics.blas import single_threaded
from scuced.run.rolling.joining import Piece
from scuced.run.rolling.limits import Left, is_count, whole_unit
from scuced.run.rolling.relaxation import Relaxation
from scuced.run.rolling.state import State
from scuced.run.rolling.windows import Windows
from scuced.verify.constraints import tolerance

ROUND_OFF = 1e-9  # of one start, stop or period on
# A long run gives up sooner on a limit that a forecast misses by a wide margin.
LONG_RUN, FORECAST_EVERY = 60, 7  # windows that are left, and between two forecasts
FORECAST_MARGIN = 0.1  # of the rest, beyond the forecast's own error on the windows so far


class Breach(NamedTuple):
    names: frozenset[str]  # the limits to enforce from now on
    period: int  # the first of the earliest span that has to be solved again


class Enforcement:
    def __init__(self, windows: Windows) -> None:
        self._windows, self._planner = windows, windows.planner
        self._limits = limits = windows.planner.limits
        is_one_solve = windows.plan.window >= windows.plan.periods
        self.names = frozenset(limits.limited if is_one_solve else ())
        self._directions: dict[str, tuple[bool, bool]] = {}
        instance = windows.instance
        self._tolerances = {
            name: tolerance(instance, c) + ROUND_OFF * whole_unit(c, instance.step_hours)
            for name, c in limits.constraints.items()
        }

    @property
    def waiting(self) -> list[str]:
        return [name for name in self._limits.limited if name not in self.names]

    @property
    def may_start_again(self) -> bool:
        return any(self._limits.constraints[name].over == HORIZON for name in self.waiting)

    def breach(self, piece: Piece, before: State) -> Breach | None:
        """If the piece, which follows that state, leaves a limit that cannot be met."""
        broken, used = {}, {}
        for left in self._limits.left(self.waiting, piece.first, piece.stop, before):
            name, spans = left.constraint.name, self._limits.spans[left.constraint.name]
            sums = np.add.reduceat(piece.solution.constraint_parts[name].to_numpy(), left.first)
            if len(lost := np.flatnonzero(self._is_lost(left, sums, piece.stop - piece.first))):
                broken[name] = int(spans.first[spans.of_period[piece.first] + lost[0]])
            elif left.constraint.over == HORIZON and not is_count(left.constraint):
                used[name] = before.get("used", {}).get(name, {}).get("in this span", 0) + sums[0]
        if not broken and used and self._is_time_to_forecast(piece.stop):
            broken = dict.fromkeys(self._out_of_reach(used, piece.stop), 0)
        if not broken:
            return None
        names = self._to_enforce(set(broken))
        begin, _ = self._limits.bounds(names, piece.first, piece.stop)
        return Breach(names, min(begin, *broken.values()))

    def _is_lost(self, left: Left, sums: Floats, periods: int) -> Floats:
        slack = self._tolerances[left.constraint.name]
        is_over, is_under = sums > left.upper + slack, sums < left.lower - slack
        if left.stop[-1] > periods and (is_over[-1] or is_under[-1]):
            can_fall, can_rise = self._can_fall_and_rise(left.constraint.name)
            is_over[-1] &= not can_fall
            is_under[-1] &= not can_rise
        return np.asarray(is_over | is_under)

    def _can_fall_and_rise(self, name: str) -> tuple[bool, bool]:
        if name not in self._directions:
            self._directions[name] = self._whole(set(), [name]).outline.directions(name)
        return self._directions[name]

    def _whole(self, names: set[str], reported: list[str], stop: int = 0) -> Relaxation:
        periods = range(self._windows.plan.periods)
        return self._planner.relaxation(names, periods, stop, {}, reported=reported)

    def _solved(self, relaxation: Relaxation) -> bool:
        with single_threaded():
            return relaxation.solve(self._windows.clock, self._windows.options.gap)

    def _is_time_to_forecast(self, stop: int) -> bool:
        """A small study can afford to be sure."""
        plan = self._windows.plan
        is_due = plan.windows_in(stop) % FORECAST_EVERY == 0
        is_long = plan.windows_in(plan.periods - stop) >= LONG_RUN
        return is_due and is_long and not self._planner.is_exact(plan.periods)

    def _out_of_reach(self, used: dict[str, float], stop: int) -> list[str]:
        if not self._solved(forecast := self._whole(set(self.names), list(used), stop)):
            return []
        found, is_past = [], forecast.outline.starts < stop
        for name, so_far in used.items():
            sums, spans = forecast.sums(name), self._limits.spans[name]
            past, rest = sums[is_past].sum(), sums[~is_past].sum()
            error = abs(so_far - past) / (max(abs(so_far), abs(past)) or 1)
            doubt = (FORECAST_MARGIN + error) * np.abs(sums[~is_past]).sum()
            if not spans.lower[0] - doubt <= so_far + rest <= spans.upper[0] + doubt and past:
                found.append(name)
        return found

    def _to_enforce(self, broken: set[str]) -> frozenset[str]:
        """Of several limits, first those that bind in a relaxation under all. That may mend the
        others, and saves a new start for each."""
        if len(self.waiting) > 1:
            relaxation = self._whole(set(self._limits.limited), [])
            if self._solved(relaxation) and (binding := relaxation.binding() - self.names):
                return frozenset(binding)
        return frozenset(broken)

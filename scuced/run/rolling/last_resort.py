"""When a span limit leaves a window with no schedule, or with a needless shortfall.

Ever more windows are then solved together, and at last the whole horizon. That is costly, so these
tests first rule out what it could not mend.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from scuced.errors import SolverError, some
from scuced.instance import Instance, ThermalUnit
from scuced.instance.constraints import DAY, PERIOD
from scuced.instance.times import period_name
from scuced.numerics.blas import single_threaded
from scuced.numerics.memory import shortage
from scuced.run.rolling.joining import Piece
from scuced.run.rolling.relaxation import Relaxation
from scuced.run.rolling.windows import Attempt, Windows
from scuced.solution import Solution, amount

LARGE = 300_000  # columns of a solve that is worth its time only if there is no other schedule
BYTES_PER_COLUMN = 700  # at the least
SHORTFALLS = (
    "shed load",
    "overflow",
    "reserve shortfall",
    "interface overflow",
    "shed after an outage",
)
# A store that can neither fill nor run dry.
_AMPLE: dict[str, float | None] = {
    **{"min_level": 0.0, "initial_level": 1e6, "max_level": 2e6, "loss": 0.0},
    **dict.fromkeys(("min_final_level", "max_final_level")),
}


class LastResort:
    """For one window, under the limits that are enforced."""

    def __init__(
        self, windows: Windows, names: Collection[str], planned: Attempt, windows_left: int
    ) -> None:
        self._windows, self._names = windows, names
        self._planned, self._windows_left = planned, windows_left
        self._limits = windows.planner.limits

    def _columns(self, attempt: Attempt) -> int:
        return (attempt.stop - attempt.first) * self._windows.planner.columns_per_period

    def is_large(self, attempt: Attempt) -> bool:
        return self._columns(attempt) > LARGE

    def within_memory(self, attempts: Iterable[Attempt]) -> Iterator[Attempt]:
        for attempt in attempts:
            if lack := shortage(BYTES_PER_COLUMN * self._columns(attempt)):
                raise SolverError(
                    f"no schedule was found under {some(sorted(self._names))}, and a solve of "
                    f"{attempt.stop - attempt.first} periods at once {lack}: give it a penalty"
                )
            yield attempt

    def is_needless(self, attempt: Attempt, solution: Solution, kept: Sequence[Piece]) -> bool:
        """Whether it pays more in penalties than these periods would after any past, and more than
        a relaxation of the whole run does."""
        slack = max(self._windows.options.gap, 1e-6) * abs(solution.cost) + 0.01
        if (paid := self._penalties(attempt.first, solution) - slack) <= 0:
            return False
        earlier, replaced = 0.0, 0.0
        for piece in kept:
            if piece.first < attempt.first:
                earlier += self._penalties(*piece)
            else:
                replaced += self._penalties(*piece)
        if paid <= replaced or self._whole is None or earlier + paid <= self._whole.penalties:
            return False
        return paid > replaced + self._paid_after_any_past

    def is_better(self, attempt: Attempt, solution: Solution, kept: Sequence[Piece]) -> bool:
        """Than a schedule with a needless penalty. What the whole horizon's optimum pays is due."""
        is_optimum = attempt[:2] == (0, self._windows.plan.periods) and solution.status == "optimal"
        return is_optimum or not self.is_needless(attempt, solution, kept)

    def _penalties(self, first: int, solution: Solution) -> float:
        """For shortfalls, and for the user's own soft constraints: a budget's price is not paid."""
        paid, instance = (
            float(solution.costs.filter(SHORTFALLS).sum().sum()),
            self._windows.instance,
        )
        own = slice(first, first + len(solution.costs))
        for constraint in (c for c in instance.constraints if c.penalty > 0):
            if constraint.over == PERIOD:
                spans = constraint.spans(instance.periods, instance.step_minutes)
                parts = solution.constraint_parts[constraint.name].to_numpy()
                excess = np.maximum(parts - spans.upper[own], spans.lower[own] - parts).clip(min=0)
            else:
                table = solution.constraints.reindex(columns=["constraint", "excess"])
                excess = table["excess"][table["constraint"] == constraint.name].to_numpy()
            paid += constraint.penalty * excess.sum()
        return paid

    @cached_property
    def _paid_after_any_past(self) -> float:
        first, part = self._after_any_past(self._planned.first, self._planned.stop)
        solution = self._windows.solve(part, first, self._windows_left, leaves_hint=False)
        return self._penalties(first, solution) if solution.has_schedule else 0.0

    @cached_property
    def _whole(self) -> Relaxation | None:
        relaxation = self._relaxation_of_all()
        with single_threaded():
            is_solved = relaxation.solve(self._windows.clock, self._windows.options.gap)
        return relaxation if is_solved else None

    def _relaxation_of_all(self) -> Relaxation:
        periods = range(self._windows.plan.periods)
        return self._windows.planner.relaxation(self._names, periods, 0, {})

    def _after_any_past(self, first: int, stop: int) -> tuple[int, Instance]:
        """Those periods in whole days, with the user's own daily limits and no longer ones. The
        period before them lets a unit start or stop in the first."""
        instance = self._windows.instance
        daily = [name for name in self._names if self._limits.constraints[name].over == DAY]
        first, stop = self._limits.bounds(daily, first, stop)
        changes = {"storage": dict.fromkeys(instance.names("storage"), _AMPLE)}
        if first:
            first -= 1
            changes["units"] = dict.fromkeys(instance.names("units"), ThermalUnit.unknown_past())
        limits = []
        for left in self._limits.left(daily, first, stop, {}):
            if self._limits.bounds([left.constraint.name], first, stop)[0] < first:
                left.lower[0], left.upper[0] = -math.inf, math.inf
            limits.append(left.within(stop - first))
        return first, self._limits.put_into(instance.window(first, stop, **changes), limits)

    def causes_in_the_window(self, stop: int) -> tuple[str, ...]:
        """Why the periods up to `stop` have no schedule whatever came before, if that is so."""
        first, part = self._after_any_past(self._planned.first, stop)
        solution = self._windows.solve(part, first, 1, explains=True, leaves_hint=False)
        return solution.diagnosis if solution.status == "infeasible" else ()

    def causes_in_the_whole(self) -> tuple[str, ...]:
        """Why even a relaxation of the whole run has no schedule, if that is so."""
        if self._whole is not None:
            return ()
        with single_threaded():
            excess = self._relaxation_of_all().least_excess(self._windows.clock)
        causes = []
        for left, span, by in excess:
            side, limits = (
                ("over its upper", left.upper) if by > 0 else ("under its lower", left.lower)
            )
            where = period_name(self._windows.instance.timestamps, int(left.first[span]))
            fault = f"{side} limit of {amount(limits[span])}"
            if left.constraint.over == DAY:
                fault = f"{side} limits, over all its days"
            name = left.constraint.name
            causes.append(f"{where}: the constraint {name} is about {amount(abs(by))} {fault}")
        elsewhere = "a later period has no schedule: solve without the constraints to find it"
        return tuple(causes) or (elsewhere,)

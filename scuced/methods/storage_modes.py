"""A storage unit's modes are binary variables only where a schedule needs them.

    solve a relaxation in which each one may charge and discharge at once, which gives a bound
    if a schedule does both somewhere, dispatch it again with one mode in each period
    if that costs too much more, stop, add the modes of those periods, and repeat

Doing both only wastes energy, which pays only at a negative price. So one round is the usual case.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.methods.model import LP
from scuced.methods.search import Search
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Mask
from scuced.solvers import Stopped

RELAXED_ROUNDS = 2  # then every mode is binary
_IDLE = 1e-7  # MW


def with_modes_as_needed(search: Search, method: Callable[[Search], None]) -> None:
    """Scenarios relax the modes in their own way, and a cluster's workers build the whole model."""
    problem = search.problem
    if len(problem.parts) > 1 or search.executor:
        return method(search)
    rows = problem.program.row_blocks
    has_minimum = (rows["least charge"] != ABSENT) | (rows["least discharge"] != ABSENT)
    is_relaxed = (rows["one mode"] != ABSENT) & ~has_minimum
    for _ in range(RELAXED_ROUNDS):
        if not is_relaxed.any():
            break
        relaxed = _WithoutModes(search, is_relaxed)
        with suppress(Stopped):
            method(relaxed)
        relaxed.clock.stop()
        search.duals, search.farkas_duals = relaxed.duals, relaxed.farkas_duals
        search.infeasible_period = relaxed.infeasible_period
        search.clock.check()
        if not relaxed.periods_with_both.any():
            return
        is_relaxed = is_relaxed & ~relaxed.periods_with_both
    method(search)


class _WithoutModes(Search):
    """The search on the relaxation. It passes its bounds and schedules on to the `whole`."""

    def __init__(self, whole: Search, is_relaxed: Mask) -> None:
        problem = _relaxed(whole.problem, is_relaxed)
        self._whole, self._is_relaxed = whole, is_relaxed
        super().__init__(problem, whole.solver, whole.gap, whole.clock, whole.jobs, hint=whole.hint)
        self.settings, self.steps, self.limits = whole.settings, whole.steps, whole.limits
        self.bound, self.periods_with_both = whole.bound, np.zeros(problem.horizon, dtype=bool)
        if best := whole.best:
            self.best = best._replace(x=np.maximum(best.x, problem.program.lower))

    def raise_bound(self, bound: float) -> None:
        self._whole.raise_bound(bound)  # which also keeps the log of the steps
        with self._lock:
            self.bound = max(self.bound, bound)
            self._stop_if_closed()

    def remember(self, limits: Limits) -> None:
        super().remember(limits)
        self._whole.remember(limits)

    def record(self, step: str | None = None, **counts: float) -> None:
        self._whole.record(step, **counts)

    def offer(self, model: LP, x: Floats) -> None:
        if (incumbent := self.checked(x, model.duals, self.cost)) is None:
            return
        columns, whole, x = self.problem.columns, self._whole, incumbent.x.copy()
        charge, discharge = (x[columns[name]][self._is_relaxed] for name in ("charge", "discharge"))
        x[columns["charge mode"][self._is_relaxed]] = charge > discharge
        x[columns["discharge mode"][self._is_relaxed]] = charge <= discharge
        if (does_both := np.minimum(charge, discharge) > _IDLE).any():
            self.periods_with_both[np.nonzero(self._is_relaxed)[1][does_both]] = True
            whole.dispatch(x)
        else:
            whole.keep(incumbent._replace(x=x))
        with self._lock:
            if incumbent.cost < self.cost:
                self.best = incumbent
                self._narrow_the_gap()

    def _narrow_the_gap(self) -> None:
        """By what the modes add to the cost. If that is most of the gap, they are needed."""
        added, allowed = max(self._whole.cost - self.cost, 0), self._whole.gap * abs(self.cost)
        self.gap = self._whole.gap * max(0.5, 1 - added / allowed if allowed else 1)
        if self.closed or added > max(allowed / 2, self.cost - self.bound):
            self.clock.stop()


def _relaxed(problem: Problem, where: Mask) -> Problem:
    """With both modes on at those places. Its columns and rows are numbered as before."""
    program = problem.program
    lower, integer, upper = program.lower.copy(), program.integer.copy(), program.rows.upper.copy()
    for modes in program.column_blocks_with(storage_mode=True, integer=True).values():
        lower[modes[where]], integer[modes[where]] = 1, False
    upper[program.row_blocks["one mode"][where]] = 2
    relaxed, rows = copy.copy(problem), program.rows._replace(upper=upper)
    relaxed.program = replace(program, lower=lower, integer=integer, rows=rows)
    return relaxed

"""The exact hull of what no unit's dynamic programme holds: a store, a combined cycle, or a unit
with a limit of its own.

Such a plant's rows are first relaxed, which is quick and mostly loses nothing. Where the best mix
then may break them in one of its plans, the plant answers the prices by a MIP of its own.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scuced.errors import numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.methods.model import Model
from scuced.numerics.arrays import Floats, Mask
from scuced.solvers import Clock

TOLERANCE = 1e-7


class Plant:
    def __init__(self, problem: Problem, columns: Mask, rows: Mask, solver: str) -> None:
        self._problem, self._solver, self._is_row = problem, solver, rows
        self.columns, self.rows = np.flatnonzero(columns), np.flatnonzero(rows)
        self._own_rows = problem.program.rows.take(self.rows)
        self._integers = self.columns[problem.program.integer[self.columns]]
        self._last: Floats | None = None

    def can_follow(self, x: Floats) -> bool:
        """Whether its part of a point is a schedule."""
        integers = x[self._integers]
        is_whole = (np.abs(integers - integers.round()) < TOLERANCE).all()
        return bool(is_whole and (self._own_rows.violation(x) < TOLERANCE).all())

    def respond(self, cost: Floats, x: Floats, clock: Clock, nodes: int | None = None) -> float:
        """Put its best schedule at these costs in the place of the relaxed answer in `x`. Returns
        how much the bound rises. With a limit on the `nodes`, a hard MIP gives a weaker bound."""
        if self.can_follow(x):
            return 0.0
        model, own = self._model, self.columns
        model.add_to_costs(own, cost[own])
        while True:
            answer = model.solve_mip(clock, 0.0, self._last, heuristics=False, nodes=nodes)
            clock.check()
            if (best := answer.x) is None:
                raise numerical_trouble("a unit or a store has no schedule of its own")
            if not model.add_tangents(best):
                break
        rise = cost[own] @ (best - x)[own] - (answer.objective - answer.bound)
        best[self._integers] = best[self._integers].round()
        x[own], self._last = best[own], best
        return float(rise)

    def start_from(self, schedule: Floats) -> None:
        """So that a MIP that is cut short has a schedule to give."""
        self._last = schedule

    @cached_property
    def _model(self) -> Model:
        program, own = self._problem.program, self.columns
        lower, upper = np.zeros((2, len(program.cost)))
        lower[own], upper[own] = program.lower[own], program.upper[own]
        alone = replace(program, cost=0 * program.cost, lower=lower, upper=upper)
        return Model(self._problem, self._solver, alone, self._is_row)


def with_modes(problem: Problem, x: Floats) -> Floats:
    """The same point, with each store in the modes that its rates need."""
    x = x.copy()
    for name in ("charge", "discharge"):
        mode, rate = problem.columns[f"{name} mode"], problem.columns[name]
        x[mode[mode != ABSENT]] = x[rate[mode != ABSENT]] > TOLERANCE
    return x

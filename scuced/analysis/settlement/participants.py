"""Each participant's part of the model, and its most profitable schedule at given prices.

A unit's pricing problem is a dynamic program. A `Plant` is what no such program holds: a storage
unit, a combined cycle, or a unit with a limit of its own. Its constraints are first relaxed, which
is quick and mostly loses nothing. Where that may break them, its pricing problem is a MIP.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from scuced.errors import numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.instance import Instance
from scuced.instance.constraints import TERM_KINDS
from scuced.methods.model import Model
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.graphs import islands
from scuced.pricing import LagrangianSolution
from scuced.solvers import Clock

NOBODY = -1
TOLERANCE = 1e-7


def owners_of_constraints(instance: Instance) -> Ints:
    """For each constraint, the one unit or storage unit that all its terms name, or NOBODY."""
    first_of_kind = {"units": 0, "generators": 0, "storage": len(instance.generators)}
    index = {kind: instance.index(kind) for kind in first_of_kind}
    owners = np.full(len(instance.constraints), NOBODY)
    for row, constraint in enumerate(instance.constraints):
        named = {
            first_of_kind[kind] + index[kind][name] if kind in index else NOBODY
            for kind, weights in ((TERM_KINDS[term][0], w) for term, w in constraint.terms)
            for name, weight in weights
            if weight
        }
        if len(named) == 1:
            owners[row] = named.pop()
    return owners


class Participants:
    """The thermal units, the profiled units and the storage units, in that order."""

    def __init__(self, problem: Problem) -> None:
        self._problem, instance = problem, problem.instance
        self.count = len(instance.reserve_holders)
        self._of_constraint = owners_of_constraints(instance)
        self.of_column = np.full(len(problem.program.cost), NOBODY)
        self._period = np.zeros(len(self.of_column), dtype=int)
        everyone = np.arange(self.count)
        for kind, owners in (
            ("units", everyone),
            ("profiled", everyone[len(instance.units) :]),
            ("storage", everyone[len(instance.generators) :]),
            ("constraints", self._of_constraint),
        ):
            for block in problem.program.column_blocks_with(element=kind).values():
                *_, element, period = places = np.nonzero(block != ABSENT)
                self.of_column[block[places]], self._period[block[places]] = owners[element], period

    def sums(self, by_column: Floats) -> Floats:
        return np.bincount(self.of_column + 1, by_column, self.count + 1)[1:]

    def sums_by_day(self, by_column: Floats, day_of_period: Ints) -> Floats:
        """Participant × day."""
        sums = np.zeros((self.count + 1, day_of_period.max() + 1))
        np.add.at(sums, (self.of_column + 1, day_of_period[self._period]), by_column)
        return sums[1:]

    def best_point(self, response: LagrangianSolution, solver: str) -> Floats:
        """The Lagrangian has relaxed the constraints of the `plants`, so each is solved alone."""
        x = response.x.copy()
        for plant in self.plants(solver):
            plant.solve(response.reduced_cost, x, Clock())
        return x

    def plants(self, solver: str, start: Floats | None = None) -> Iterator["Plant"]:
        """With a schedule to `start` from, a MIP that is cut short still has one to give."""
        program = self._problem.program
        pattern, is_shared = program.rows.matrix.astype(bool), program.rows_with(priced=True)
        own_rows = program.row_blocks["constraint"][self._of_constraint != NOBODY]
        is_shared[own_rows[own_rows != ABSENT]] = False
        for members in self._members_of_plants():
            columns = np.isin(self.of_column, members, kind="table")
            yield Plant(self._problem, columns, (pattern @ columns) & ~is_shared, solver, start)

    def _members_of_plants(self) -> list[Ints]:
        """Of each combined cycle, each storage unit, and each unit with a constraint of its own."""
        instance, index = self._problem.instance, self._problem.instance.index("units")
        pairs = [(index[u.name], index[gas]) for u in instance.units for gas in u.gas_turbines]
        plant = islands(self.count, *np.array(pairs, dtype=int).reshape(-1, 2).T)
        is_chosen = np.arange(self.count) >= len(instance.generators)
        is_chosen |= np.bincount(plant)[plant] > 1
        is_chosen[self._of_constraint[self._of_constraint != NOBODY]] = True
        return [np.flatnonzero(plant == number) for number in np.unique(plant[is_chosen])]


class Plant:
    def __init__(
        self, problem: Problem, columns: Mask, rows: Mask, solver: str, start: Floats | None
    ) -> None:
        self._problem, self._solver, self._is_row = problem, solver, rows
        self.columns, self.rows = np.flatnonzero(columns), np.flatnonzero(rows)
        self._own_rows = problem.program.rows.take(self.rows)
        self._integers = self.columns[problem.program.integer[self.columns]]
        self._last = start

    def is_feasible(self, x: Floats) -> bool:
        """Whether its part of a point is a schedule."""
        integers = x[self._integers]
        is_whole = (np.abs(integers - integers.round()) < TOLERANCE).all()
        return bool(is_whole and (self._own_rows.violation(x) < TOLERANCE).all())

    def solve(self, cost: Floats, x: Floats, clock: Clock, nodes: int | None = None) -> float:
        """Put its best schedule at these costs in the place of the relaxed one in `x`. Returns
        how much the bound rises. With a limit on the `nodes`, a hard MIP gives a weaker bound."""
        if self.is_feasible(x):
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

    @cached_property
    def _model(self) -> Model:
        program, own = self._problem.program, self.columns
        lower, upper = np.zeros((2, len(program.cost)))
        lower[own], upper[own] = program.lower[own], program.upper[own]
        alone = replace(program, cost=0 * program.cost, lower=lower, upper=upper)
        return Model(self._problem, self._solver, alone, self._is_row)

"""Each unit's and store's part of the model, and the best that it could do at some prices."""

import numpy as np

from scuced.analysis.settlement.plants import Plant
from scuced.formulation import Problem
from scuced.formulation.constraints import EXCESS
from scuced.formulation.prices import PRICED
from scuced.formulation.program import ABSENT
from scuced.formulation.storage import STORAGE
from scuced.instance import Instance
from scuced.instance.constraints import TERM_KINDS
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.graphs import islands
from scuced.pricing import Response
from scuced.pricing.units import BLOCKS
from scuced.solvers import Clock

NOBODY = -1


def owners_of_constraints(instance: Instance) -> Ints:
    """For each constraint, the one unit or store that all its terms name, or NOBODY."""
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


class Holders:
    """The thermal units, the profiled units and the stores, in that order."""

    def __init__(self, problem: Problem) -> None:
        self._problem, instance = problem, problem.instance
        self.count = len(instance.reserve_holders)
        self._of_constraint = owners_of_constraints(instance)
        self.own_constraints = self._of_constraint != NOBODY
        self.of_column = np.full(len(problem.program.cost), NOBODY)
        self._period = np.zeros(len(self.of_column), dtype=int)
        everyone = np.arange(self.count)
        for owners, blocks in (
            (everyone, (*BLOCKS, "curvature")),
            (everyone[len(instance.units) :], ("profiled", "profiled reserve")),
            (everyone[len(instance.generators) :], (*STORAGE, "storage reserve")),
            (self._of_constraint, EXCESS),
        ):
            for block in (problem.columns[name] for name in blocks):
                *_, element, period = places = np.nonzero(block != ABSENT)
                self.of_column[block[places]], self._period[block[places]] = owners[element], period

    def sums(self, by_column: Floats) -> Floats:
        return np.bincount(self.of_column + 1, by_column, self.count + 1)[1:]

    def sums_by_day(self, by_column: Floats, day_of_period: Ints) -> Floats:
        """Holder × day."""
        sums = np.zeros((self.count + 1, day_of_period.max() + 1))
        np.add.at(sums, (self.of_column + 1, day_of_period[self._period]), by_column)
        return sums[1:]

    def best_point(self, response: Response, solver: str) -> Floats:
        """The response knows nothing of the rows of the `plants`, so each answers on its own."""
        x = response.x.copy()
        for columns, rows in self.plants():
            Plant(self._problem, columns, rows, solver).respond(response.cost, x, Clock())
        return x

    def plants(self) -> list[tuple[Mask, Mask]]:
        """The columns and the rows of each store, each combined cycle, and each unit that has a
        constraint of its own."""
        program, own = self._problem.program, self.own_constraints
        pattern, is_shared = program.rows.matrix.astype(bool), program.rows_named(*PRICED)
        own_rows = program.row_blocks["constraint"][own]
        is_shared[own_rows[own_rows != ABSENT]] = False
        plants = self._plants(*self._of_constraint[own])
        columns = (np.isin(self.of_column, members, kind="table") for members in plants)
        return [(is_own, (pattern @ is_own) & ~is_shared) for is_own in columns]

    def _plants(self, *others: int) -> list[Ints]:
        """The members of each combined cycle, each store, and each of these other holders."""
        instance, index = self._problem.instance, self._problem.instance.index("units")
        pairs = [(index[u.name], index[gas]) for u in instance.units for gas in u.gas_turbines]
        plant = islands(self.count, *np.array(pairs, dtype=int).reshape(-1, 2).T)
        is_chosen = np.arange(self.count) >= len(instance.generators)
        is_chosen |= np.bincount(plant)[plant] > 1
        is_chosen[list(others)] = True
        return [np.flatnonzero(plant == number) for number in np.unique(plant[is_chosen])]

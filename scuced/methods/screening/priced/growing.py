"""A solver's LP that says where each new row and column went."""

import numpy as np
from scipy import sparse

from scuced.arrays import Floats, Ints
from scuced.formulation import Rows
from scuced.solvers import open_solver


class GrowingLP:
    def __init__(self, solver: str) -> None:
        self.solver, self.width, self.height = open_solver(solver), 0, 0
        self.solver.expect_many_changes()

    def add_rows(self, rows: Rows) -> Ints:
        if count := len(rows.lower):
            self.solver.add_rows(rows)
            self.height += count
        return np.arange(self.height - count, self.height)

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: sparse.csr_array
    ) -> Ints:
        """`entries` is new column × row."""
        if count := len(cost):
            self.solver.add_columns(cost, lower, upper, entries)
            self.width += count
        return np.arange(self.width - count, self.width)

"""An LP that stays in the solver while its load and its other right-hand sides change."""

import numpy as np
from scipy import sparse

from scuced.formulation import Problem, Program, Rows
from scuced.formulation.limits import limit_weights
from scuced.formulation.program import ABSENT
from scuced.methods.model import Model
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers import Clock
from scuced.solvers.conditioning import FOR_LP

_IMBALANCE_WEIGHT = 1000.0  # so that the balance is violated only where no overload would do


class MovableLP(Model):
    """It always uses HiGHS, which can move any side. It changes its problem too."""

    def __init__(self, problem: Problem, program: Program, rows: Mask, gap: float = 0.0) -> None:
        self._sides = np.zeros((2, 0))
        self.lower, self.upper = program.lower.copy(), program.upper.copy()  # as they are now
        self._demand, self._load_flows = problem.network.demand(problem.load), problem.load_flows
        lazy = program.rows_with(lazy=True, first_stage=False)
        super().__init__(problem, "highs", program, rows, lazy, FOR_LP, gap=gap)
        self.solver.expect_many_changes()

    def add_rows(self, rows: Rows) -> Ints:
        self._sides = np.hstack([self._sides, [rows.lower, rows.upper]])
        return super().add_rows(rows)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        super().set_bounds(columns, lower, upper)

    def shift(self, block: str, by: Floats) -> None:
        """Both sides of a block of constraints."""
        rows = self.program.row_blocks[block]
        where = (rows != ABSENT) & (by != 0)
        self._move(np.searchsorted(self._first_rows, rows[where]), by[where])

    def _move(self, rows: Ints, by: Floats) -> None:
        self._sides[:, rows] += by
        self.set_row_bounds(rows, *self._sides[:, rows])

    def least_violation(self) -> tuple[Floats | None, Mask]:
        """The point that violates the balance and the limits least, and the periods in which it
        does. The LP is of no further use."""
        numbers, periods = self.program.row_blocks["balance"], np.arange(self.problem.periods)
        rows = np.append(np.searchsorted(self._first_rows, numbers), self._limit_rows)
        period = np.append(np.broadcast_to(periods, numbers.shape), self.limits["period"])
        one = sparse.eye_array(self.solver.shape[0], format="csr")[rows]
        entries = sparse.vstack([one, -one], format="csr")
        self.solver.set_costs(np.arange(len(self.columns)), np.zeros(len(self.columns)))
        costs = np.tile(np.where(np.arange(len(rows)) < numbers.size, _IMBALANCE_WEIGHT, 1.0), 2)
        slacks = self.solver.add_columns(costs, 0 * costs, np.inf * costs, entries)
        if (x := self.solver.solve_lp(Clock()).x) is None:
            return None, periods >= 0
        return self.expand(x[: slacks[0]]), np.isin(periods, np.tile(period, 2)[x[slacks] > 0])

    def set_load(self, load: Floats) -> None:
        """It also follows any change in the network's losses."""
        problem, network, limits = self.problem, self.problem.network, self.limits
        problem.load = network.load = load
        demand, problem.load_flows = network.demand(load), network.flows(-load)
        self.shift("balance", demand - self._demand)
        added = problem.load_flows - self._load_flows
        self._demand, self._load_flows = demand, problem.load_flows
        if len(limits):
            flows = limit_weights(problem, limits) @ added
            self._move(self._limit_rows, -flows[np.arange(len(limits)), limits["period"]])
        self.shift("constraint", -problem.constraints.add_flows(added))

"""One LP for several steps of real time. Between them, only its bounds and sides change."""

from dataclasses import replace

import numpy as np

from scuced.formulation import Problem, Program, Rows
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.formulation.restriction import restrict
from scuced.methods.model import worst_per_period
from scuced.methods.movable import MovableLP
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats
from scuced.simulation.outlook import LEAST, LOAD, MOST, Data
from scuced.solvers import Clock

LESS_LOAD, LESS_RESERVE = 1e-3, 1e-5  # MW: small, but above the solver's tolerance
AMOUNT, DEMAND, INFLOW = ("reserves", "amount"), ("flexible_loads", "demand"), ("storage", "inflow")
_MOVING_ROWS = ("balance", "reserve", "profiled room above", "profiled room below", "level")


def outline(data: Data) -> Data:
    """Data whose model has every variable and constraint that this data needs, or any other in
    which the same elements are zero throughout."""
    is_used = {key: table.any(axis=1) for key, table in data.items()}
    is_used[MOST] = is_used[MOST] | is_used[LEAST]
    is_used[LEAST] = np.zeros_like(is_used[MOST])
    return {key: np.outer(is_used[key], np.ones(table.shape[1])) for key, table in data.items()}


class LiveLP(MovableLP):
    """Its first periods are past, and fixed."""

    def __init__(self, problem: Problem, program: Program, data: Data) -> None:
        """`program` is the problem's, with more bounds or blocks. Both were made with `data`."""
        self.now, self._data = 0, data
        # Presolve must conclude nothing from a side that will move.
        moves, (matrix, lower, upper) = program.rows_named(*_MOVING_ROWS), program.rows
        free = Rows(matrix, np.where(moves, -np.inf, lower), np.where(moves, np.inf, upper))
        tightened, needed = restrict(replace(program, rows=free), np.zeros(0, int), np.zeros(0))
        program = replace(tightened, rows=program.rows)
        super().__init__(problem, program, needed | moves)
        self._outline = data
        self.period = program.period + program.columns_named("stop")  # in which each is decided

    def _worst_limits(self, x: Floats) -> Limits:
        return worst_per_period(self.problem.violated(x, np.arange(self.now, self.problem.periods)))

    def can_hold(self, data: Data) -> bool:
        """Whether it has the variables and constraints for that data."""
        return all((needed <= self._outline[key]).all() for key, needed in outline(data).items())

    def advance(self, x: Floats) -> None:
        """The present becomes the past, as it is in `x`."""
        past = self.columns[self.period[self.columns] == self.now]
        self.fix(past, x[past])
        self.now += 1

    def update(self, data: Data) -> None:
        """To the bounds and sides that the formulation gives for this data."""
        problem, instance = self.problem, self.problem.instance
        change = {key: table - self._data[key] for key, table in data.items()}
        reserves = [instance.reserves.index(p.reserve) for p in instance.reserve_products]
        self._data, sheddable = data, np.maximum(data[LOAD], 0)
        self._bound("profiled", data[MOST], data[LEAST])
        self._bound("profiled reserve", data[MOST] - data[LEAST])
        self._bound("served", data[DEMAND])
        self._bound("spill", data[INFLOW])
        self._bound("shed", sheddable)
        self._bound("total shed", problem.network.island_sums(sheddable))
        self._bound("shortfall", data[AMOUNT][reserves])
        self.shift("reserve", change[AMOUNT][reserves])
        self.shift("profiled room above", change[MOST])
        self.shift("profiled room below", -change[LEAST])
        self.shift("level", instance.step_hours * change[INFLOW])
        self.set_load(data[LOAD])

    def _bound(self, block: str, upper: Floats, lower: Floats | float = 0.0) -> None:
        columns = self.problem.columns[block][..., : upper.shape[0], :]  # the data has no surplus
        is_open = (columns != ABSENT) & (np.arange(upper.shape[1]) >= self.now)
        lowest, highest = (np.broadcast_to(end, columns.shape)[is_open] for end in (lower, upper))
        self.set_bounds(columns[is_open], lowest, highest)

    def least_duals(self, clock: Clock) -> Duals | None:
        """Those at which the present load pays least, and then the present reserves: the duals of
        the LP with slightly less of both. If no less load can be served, with slightly more."""
        load, is_now = self.problem.load, np.arange(self.problem.periods) == self.now
        step = LESS_LOAD * is_now * load / max(np.abs(load[:, self.now]).sum(), 1.0)
        less_reserve = LESS_RESERVE * is_now * np.ones(self.problem.products.amount.shape)
        self.shift("reserve", -less_reserve)
        duals = None
        for sign in (-1, 1, 0):
            self.set_load(load + sign * step)
            if self.solve_lp(clock).x is not None:
                duals = self.duals()
                break
        self.shift("reserve", less_reserve)
        self.set_load(load)
        return duals

"""The cheapest dispatch of one commitment with the true losses, by successive linear programming.

    repeat
        move the tangents of the losses, so that they are exact at the last flows
        charge each injection for what their slopes now miss, at the last prices
        solve the LP, in which each injection stays within a move limit of its last value
        halve the move limit of an injection that turned back, and raise that of one that went on
    until no move limit has a notable dual value
    shrink the move limits until the losses no longer change, but not so far that one has a price

Only costs, bounds and right-hand sides change, so every LP begins from the basis of the one before.
At the end the point meets the Karush-Kuhn-Tucker conditions of the true problem.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import SolverError
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.methods.movable import MovableLP
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Floats, Mask
from scuced.solvers import Clock

STEPS, LAST_STEPS = 60, 20  # towards the optimum, and then towards exact losses
FIRST_MOVE = 0.1  # as a share of the largest injection
LARGEST_CHANGE, SHORTER_STEPS = 0.1, 5  # of a marginal loss in one step, and the attempts at that
TURNED_BACK, WENT_ON, STAYED, LAST = 0.5, 1.3, 0.7, 0.1  # factors on a move limit
NOTABLE_DUAL = 3  # of a move limit in the last steps, as a multiple of the prices' allowed error
_ROUND_OFF = 1e-7  # MW


class LossyDispatch(NamedTuple):
    x: Floats
    duals: Duals
    is_optimal: bool  # or else it only has the right losses


class SuccessiveLP:
    """On an LP whose integers are fixed. It leaves that with the costs and the bounds of the last
    step, until `release`."""

    def __init__(
        self, lp: MovableLP, x: Floats, flows: Floats, accuracy: float, first_period: int = 0
    ) -> None:
        """It begins near `x`, with the losses of those `flows`. The periods before the first
        are past, and keep their losses."""
        problem = lp.problem
        assert isinstance(problem.network, LossyNetwork)
        self._lp, self.network, self.x, self._accuracy = lp, problem.network, x, accuracy
        self.steps, self._is_open = 0, np.arange(problem.periods) >= first_period
        columns = np.append(problem.injectors.columns, problem.columns["shed"])
        columns = np.unique(columns[columns != ABSENT])
        self._columns = columns = columns[lp.lower[columns] < lp.upper[columns]]
        self._lower, self._upper = lp.lower[columns], lp.upper[columns]
        self._period = problem.program.period[columns]
        self._limit = np.full(len(columns), FIRST_MOVE * np.abs(x[columns]).max(initial=1))
        self._move = np.zeros(len(columns))
        self._prices = np.zeros(problem.load.shape)
        self._flows, self._widening = flows, 10

    def solve(self, hurry: Clock) -> LossyDispatch | None:
        """None if an LP is infeasible even without move limits, or the losses do not converge."""
        is_optimal = False
        while not is_optimal and self.steps < STEPS and (hurry.remaining() or not self.steps):
            if not self._step():
                return None
            is_optimal = self._is_optimal()
        for step in range(LAST_STEPS):
            # Another injection stands in for one that is held back, and would then set the prices.
            is_too_short = self._has_dual_value(NOTABLE_DUAL)
            is_widened = is_too_short & (is_optimal and step < LAST_STEPS / 2)
            if self._has_true_losses() and not is_widened.any():
                return LossyDispatch(self.x, self._duals, is_optimal and not is_too_short.any())
            self._limit *= np.where(is_widened, 1 / LAST, LAST)
            if not self._step():
                break
        return None

    def least_move(self) -> LossyDispatch | None:
        """One step, about as short as the constraints allow. It has no duals of any use, and is
        None unless it has the true losses. From new tangents each time, that is Newton's method."""
        self._limit[:], self._widening = _ROUND_OFF, 2
        has_true_losses = self._step() and self._has_true_losses()
        return LossyDispatch(self.x, self._duals, False) if has_true_losses else None

    def release(self) -> None:
        self._lp.set_bounds(self._columns, self._lower, self._upper)

    def _has_true_losses(self) -> bool:
        losses = np.abs(self.network.true_losses(self._flows)).sum(axis=0)
        return bool((self._errors() <= self._accuracy**2 * losses + _ROUND_OFF).all())

    def _errors(self) -> Floats:
        """Of the model's losses, in MW, summed over the lines."""
        errors = self.network.true_losses(self._flows) - self.network.losses(self._flows)
        return np.asarray(np.abs(errors).sum(axis=0) * self._is_open)

    def _room_for_errors(self) -> Floats:
        """The move that a period may need to make up for them. It is less than the last move, or
        the new errors could be as large again."""
        last_move = np.full(len(self._is_open), 0.0 if self.steps else np.inf)
        np.maximum.at(last_move, self._period, np.abs(self._move))
        return np.minimum(3 * self._errors(), TURNED_BACK * last_move) + 10 * _ROUND_OFF

    def _on_flows(self) -> Floats:
        """What one more MW on each line earns, by the slope that its tangent now misses."""
        missed_slope = 2 * self.network.resistance * (self._flows - self.network.around)
        return -self.network.at_lines(self._prices) * missed_slope

    def _step(self) -> bool:
        lp, problem, network, flows = self._lp, self._lp.problem, self.network, self._flows
        self._limit = np.maximum(self._limit, self._room_for_errors()[self._period])
        losses = np.where(self._is_open, network.true_losses(flows), network.losses(flows))
        network.pass_through(flows, losses)
        lp.set_load(problem.load)
        on_flows = self._on_flows()
        earned = problem.earned(network.period_factors(sparse.csr_array(on_flows.T)))
        lp.add_to_costs(self._columns, -earned[self._columns])
        if (x := self._short_step()) is None:
            return False

        move = (x - self.x)[self._columns]
        self._is_held = np.abs(move) > 0.999 * self._limit
        self._is_held &= (self._lower < x[self._columns]) & (x[self._columns] < self._upper)
        turns = [move * self._move < 0, self._is_held]
        self._limit *= np.select(turns, [TURNED_BACK, WENT_ON], STAYED)
        self._duals = lp.duals()._replace(on_flows=on_flows)
        self._prices = np.nan_to_num(self._duals.at_buses(problem))
        self.x, self._move, self.steps = x, move, self.steps + 1
        self._flows, self._used = problem.flows(x), on_flows
        return True

    def _short_step(self) -> Floats | None:
        """One over which no line's marginal loss changes much, or the method could diverge."""
        for _ in range(SHORTER_STEPS):
            if (x := self._solve_within_limits()) is None:
                break
            change = 2 * self.network.resistance * (self._lp.problem.flows(x) - self._flows)
            overshoot = np.abs(change).max(axis=0)[self._period] / LARGEST_CHANGE
            if (overshoot <= 1).all():
                break
            self._limit /= np.where(overshoot > 1, 2 * overshoot, 1)
        return x

    def _solve_within_limits(self) -> Floats | None:
        """They are widened for as long as the LP is infeasible."""
        last = self.x[self._columns].clip(self._lower, self._upper)
        while True:
            lower = np.maximum(self._lower, last - self._limit)
            upper = np.minimum(self._upper, last + self._limit)
            self._lp.set_bounds(self._columns, lower, upper)
            try:
                x = self._lp.solve_secure_lp(Clock()).x
            except SolverError:  # the prices diverge where the dispatch has no room to move
                return None
            if x is not None or ((lower == self._lower) & (upper == self._upper)).all():
                return x
            self._limit *= self._widening

    def _allowed_error(self) -> float:
        """Of a price. A ramp limit or a store may carry it into the period with the lowest."""
        prices = np.abs(self._prices[:, self._is_open]).mean(axis=0)
        return float(self._accuracy * max(prices.min(), prices.mean() / 10) + 1e-6)

    def _has_dual_value(self, times_allowed: float = 1) -> Mask:
        """Of each move limit."""
        reduced_costs = self._lp.solver.column_duals()[self._lp.position[self._columns]]
        return self._is_held & (np.abs(reduced_costs) > times_allowed * self._allowed_error())

    def _is_optimal(self) -> bool:
        """Whether each injection's reduced cost is right to the accuracy, at the new flows too."""
        if self._has_dual_value().any():
            return False
        change = self.network.period_factors(sparse.csr_array((self._on_flows() - self._used).T))
        return bool((np.abs(change) <= self._allowed_error())[:, self._is_open].all())

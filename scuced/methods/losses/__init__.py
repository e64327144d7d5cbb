"""From a schedule of the linearised model to one with the true losses.

    repeat
        dispatch its commitment with the true losses: see `successive`
        if no period then has a shortage that it did not have before, stop
        switch as few units as will end that shortage, in those periods only

A good commitment leaves little room, so even a small error in the losses can make it infeasible.
"""

import math
from collections.abc import Sequence

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.problem import FEW_LIMITS
from scuced.formulation.restriction import restrict
from scuced.methods.losses.successive import LossyDispatch, SuccessiveLP
from scuced.methods.model import worst_per_period
from scuced.methods.movable import MovableLP
from scuced.methods.screening.relax_and_fix import BlockLP, BlockPeriods, solve_block
from scuced.methods.search import Search
from scuced.network.losses import LossyNetwork, moderate
from scuced.network.screen import without
from scuced.numerics.arrays import Floats, Mask
from scuced.solvers import Clock

REPAIRS = 6
LINEARISATIONS = 5  # of one dispatch. Another is needed only if the flows went far from the last.
NEWTON_STEPS = 25  # towards a flow of zero, each step only halves it
_NOTABLE = 1e-4  # MW


def with_true_losses(
    found: Sequence[Search], weights: Floats, accuracy: float, low_cost: float, hurry: Clock
) -> list[Search]:
    """From the search of each scenario to one whose problem is linearised at its best schedule.
    The list is empty if no such schedule is found.

    `accuracy` is that of the prices, as a share. A schedule under `low_cost` needs no repair. Once
    the clock `hurry` has run out, any schedule with the right losses will do.
    """
    scenarios, best, least = [_Scenario(search) for search in found], [], math.inf
    for _ in range(REPAIRS + 1):
        exact = [search for one in scenarios if (search := one.dispatch(accuracy, hurry))]
        cost = float(weights @ [e.cost for e in exact]) if len(exact) == len(found) else math.inf
        if cost < least:
            best, least = exact, cost
        if least <= low_cost or (best and not hurry.remaining()):
            break
        short = next((one for one in scenarios if one.is_short.any()), None)
        if short is None or (on := short.repaired()) is None:
            break
        for one in scenarios:
            one.x[one.problem.statuses] = on
    return best


class _Scenario:
    """`x` is its last point, and `problem` is linearised there."""

    def __init__(self, found: Search) -> None:
        assert found.best
        self._found, old, limits = found, found.problem, found.best.duals.binding
        self._limits = limits[~old.combined.among(limits) | old.combined.are_cuts(limits)]
        self._linearise(old, found.best.x, None)
        near = self.problem.violated(self.x, margin=found.settings.binding_margin)
        self._limits = np.append(self._limits, worst_per_period(near, FEW_LIMITS))
        self._slacks = self._slacks_of(self.x)
        self.is_short = np.zeros(old.periods, dtype=bool)

    def _linearise(self, old: Problem, x: Floats, losses: Floats | None) -> None:
        """Without `losses`, `x` may be far from any schedule that has the true ones."""
        self._flows = moderate(old.network, old.flows(x)) if losses is None else old.flows(x)
        self.problem = Problem(
            old.instance, LossyNetwork(old.network.lossless, self._flows, losses)
        )
        self.problem.combined = old.combined
        self.x = x[: len(self.problem.program.cost)].copy()  # without any excess losses

    def _slacks_of(self, x: Floats) -> Floats:
        """The MW that it pays a penalty for, in each period."""
        is_slack, period = self.problem.is_slack, self.problem.program.period
        return np.bincount(period[is_slack], x[is_slack], self.problem.periods)

    def dispatch(self, accuracy: float, hurry: Clock) -> Search | None:
        self._before = self.problem, self.x
        self._was_feasible = False  # whether any LP had a solution
        if (best := self._cheapest(accuracy, hurry)) or not self._was_feasible:
            return best
        nearest = self._nearest(accuracy)
        return nearest and (self._cheapest(accuracy, hurry) or nearest)

    def _iteration(self, accuracy: float) -> tuple[MovableLP, SuccessiveLP]:
        program, integers = self.problem.program, np.flatnonzero(self.problem.program.integer)
        fixed = restrict(program, integers, self.x[integers].round())
        lp = MovableLP(self.problem, *fixed, gap=accuracy**2)
        lp.add_limits(self._limits, pooled=True)
        return lp, SuccessiveLP(lp, self.x, self._flows, accuracy)

    def _nearest(self, accuracy: float) -> Search | None:
        """A dispatch with the true losses near the first, whatever it costs. The search for the
        cheapest can diverge if the constraints leave no room, as when a flow has to be zero."""
        self._linearise(*self._before, None)
        for _ in range(NEWTON_STEPS):
            lp, iteration = self._iteration(accuracy)
            found, self._limits = iteration.least_move(), lp.limits
            if not iteration.steps:
                break
            if nearest := self._go_to(lp.problem, iteration, found):
                return nearest
        return None

    def _cheapest(self, accuracy: float, hurry: Clock) -> Search | None:
        best: Search | None = None
        for _ in range(LINEARISATIONS):
            problem, (lp, iteration) = self.problem, self._iteration(accuracy)
            found, self._limits = iteration.solve(hurry), lp.limits
            self._was_feasible |= iteration.steps > 0
            if not iteration.steps:
                nearest, self.is_short = lp.least_violation()
                if nearest is None or not self._has_surplus(nearest):
                    break
                self._linearise(problem, nearest, None)  # the true losses there are higher
                continue
            best = self._go_to(problem, iteration, found) or best
            if found and (found.is_optimal or not hurry.remaining()):
                break
        return best

    def _go_to(
        self, old: Problem, iteration: SuccessiveLP, found: LossyDispatch | None
    ) -> Search | None:
        """Linearise where the iteration ended, and give what it found there."""
        losses = iteration.network.losses(old.flows(iteration.x)) if found else None
        self._linearise(old, iteration.x, losses)
        self.is_short = self._slacks_of(self.x) > self._slacks + _NOTABLE
        if not found:
            return None
        search = self._as_search(found)
        if not found.is_optimal:  # another LP follows, and it changes its problem
            self._linearise(self.problem, self.x, losses)
        return search

    def _has_surplus(self, x: Floats) -> bool:
        rows, balance = self.problem.program.rows, self.problem.program.row_blocks["balance"]
        return bool(((rows.matrix @ x - rows.upper)[balance] > _NOTABLE).any())

    def _as_search(self, found: LossyDispatch) -> Search:
        search = Search(self.problem, self._found.solver, self._found.gap)
        search.best = search.checked(found.x, lambda: found.duals._replace(on_flows=None), math.inf)
        return search

    def repaired(self) -> Mask | None:
        """Statuses, unit × period, that differ in the periods that are short. They are the same if
        it only finds more limits, which may make more periods short."""
        self._linearise(*self._before, None)
        problem, search = self.problem, Search(self.problem, gap=self._found.gap)
        program, periods = problem.program, problem.periods
        kept = np.flatnonzero(program.integer & ~self.is_short[program.period])
        restricted = restrict(program, kept, self.x[kept].round())
        block = BlockLP(search, BlockPeriods(0, periods, periods), *restricted, self._limits)
        x = solve_block(block, confirm_infeasible=False, target=self.x)
        has_new_limits, self._limits = len(without(block.limits, self._limits)) > 0, block.limits
        if x is not None and (x != self.x.round())[program.integer].any():
            self._linearise(problem, np.where(self.is_short[program.period], x, self.x), None)
        elif not has_new_limits:
            return None
        return self.x[problem.statuses] > 0.5

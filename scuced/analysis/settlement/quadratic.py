"""The units' pricing problems at their true quadratic costs.

The model follows such a cost by a few tangents. Here a unit gets two more on either side of each
output, and is solved again, until it stays between two that are close. So the bound always holds.
"""

import copy

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.curvature import Tangents
from scuced.formulation.program import ABSENT
from scuced.numerics.arrays import Floats, Mask
from scuced.pricing import Lagrangian, UnitCosts, UnitSchedules, UnitSubproblems

FINEST = 2.0**-14  # of the spacing of the model's tangents. It misses 10⁻¹² of a unit's cost.
_MOST_PASSES = 30


class QuadraticSubproblems(UnitSubproblems):
    """Outputs are counted above the minimum. Lists of them are output × unit × period."""

    def __init__(self, problem: Problem, fineness: float) -> None:
        super().__init__(problem)
        #: The closest tangents' spacing, over the model's. Outputs are on a grid of that size.
        self.fineness = fineness
        self._tangents = Tangents(self.fleet, problem.program)
        self._spacing = np.where(self.fleet.span > 0, self.fleet.tangent_spacing, 1)
        self._ends = np.concatenate([[0 * self._spacing], self._widths.cumsum(axis=0)])

    def solve(self, costs: UnitCosts, must_run: Mask, may_run: Mask) -> UnitSchedules:
        fleet, step = self.fleet, self.fineness * self._spacing
        count = round((fleet.span / self._spacing).max()) + 1
        touching = np.minimum(np.arange(count)[:, None, None] * self._spacing, fleet.span)
        finer, output = copy.copy(self), self._best_without_ramps(costs.slopes)
        for _ in range(_MOST_PASSES):
            beside = (np.round(output / step) + np.reshape([-0.5, 0.5], (2, 1, 1))) * step
            touching = np.sort(np.concatenate([touching, beside.clip(0, fleet.span)]), axis=0)
            finer._widths, slopes = self._pieces(costs.slopes, touching)
            schedules = UnitSubproblems.solve(
                finer, costs._replace(slopes=slopes), must_run, may_run
            )
            output = schedules.above_minimum
            is_far = np.abs(touching - output).min(axis=0) > 0.501 * step
            if not (is_far & (fleet.quadratic > 0)).any():
                break
        return schedules

    def write_details(self, schedules: UnitSchedules, x: Floats) -> None:
        super().write_details(schedules, x)
        x[:] = self._tangents.paid_in_full(x)

    def _touched(self, output: Floats) -> Floats:
        """Where the model's tangent for that output touches the cost."""
        return np.asarray(np.round(output / self._spacing) * self._spacing)

    def _best_without_ramps(self, slopes: Floats) -> Floats:
        """Each piece is filled as far as the true cost after prices falls."""
        begins, a = self._ends[:-1], self.fleet.quadratic
        level = self._touched(begins + self._widths / 2) - slopes / np.where(a > 0, 2 * a, np.inf)
        return np.asarray((np.clip(level - begins, 0, self._widths) * (a > 0)).sum(axis=0))

    def _pieces(self, slopes: Floats, touching: Floats) -> tuple[Floats, Floats]:
        """The widths and the slopes, with tangents at those outputs. Two meet half way."""
        corners = np.concatenate([self._ends[1:], (touching[:-1] + touching[1:]) / 2])
        order = np.argsort(corners, axis=0, kind="stable")
        ends = np.take_along_axis(corners, order, axis=0)
        widths = np.diff(ends, axis=0, prepend=0)
        was_there = order < len(slopes)
        piece, tangent = (kind.cumsum(axis=0) - kind for kind in (was_there, ~was_there))
        slopes = np.take_along_axis(slopes, piece.clip(max=len(slopes) - 1), axis=0)
        shift = np.take_along_axis(touching, tangent, axis=0) - self._touched(ends - widths / 2)
        return widths, slopes + 2 * self.fleet.quadratic * shift


def at_true_costs(lagrangian: Lagrangian, fineness: float = FINEST) -> Lagrangian:
    problem = lagrangian.problem
    if not problem.fleet.quadratic.any():
        return lagrangian
    exact, missed = copy.copy(lagrangian), problem.columns["curvature"]
    exact.units, exact.owner = QuadraticSubproblems(problem, fineness), lagrangian.owner.copy()
    exact.owner[missed[missed != ABSENT]] = np.nonzero(missed != ABSENT)[0]
    return exact

"""Quadratic costs, from below, by tangents.

A unit that produces q above its minimum pays a q² beyond a straight line. Partly on, it pays the
perspective a q² / on, which is convex, and for any c is at least its tangent

    a (2 c q - c² on)    (Frangioni and Gentile 2006).

A few evenly spaced tangents become the unit's cost segments. What they miss is a column of its
own, which more tangents hold up as they are needed. So every model is a relaxation.
"""

import numpy as np
from scipy import sparse

from scuced.formulation.fleet import TANGENTS, Fleet
from scuced.formulation.program import ABSENT, Builder, Program, Rows, values
from scuced.numerics.arrays import Floats, Ints

SHARE_OF_GAP = 0.05  # that the tangents may leave unpaid
SMALLEST_MISS = 1e-6  # $; less is within a solver's tolerance


def missed_cost(model: Builder, fleet: Fleet) -> None:
    most = fleet.quadratic * fleet.tangent_spacing**2 / 2  # twice what they can miss
    model.columns(
        "curvature", most > 0, upper=most, cost=1.0, of=("units",), cost_kind="output above minimum"
    )


def coarseness(fleet: Fleet) -> float:
    """The most that the segments alone can miss, as a share of the fleet's cost at full load."""
    missed = (fleet.quadratic * fleet.tangent_spacing**2).sum() / 4
    return float(missed / max(fleet.gross_cost().sum(), 1e-9))


class Tangents:
    """Those that one model has been given."""

    def __init__(self, fleet: Fleet, program: Program, gap: float = 0.0) -> None:
        """The gap is the one to which the problem is solved."""
        self._program, self._share, blocks = program, SHARE_OF_GAP * gap, program.column_blocks
        unit, period = places = np.nonzero(blocks["curvature"] != ABSENT)
        self._missed, self._on = blocks["curvature"][places], blocks["on"][places]
        self._segments = blocks["segment"][:TANGENTS, unit, period].T
        self._a, self._spacing = fleet.quadratic[unit, 0], fleet.tangent_spacing[places]
        steps = np.arange(self._segments.shape[1])
        self._slopes = (2 * self._a * self._spacing)[:, None] * steps  # beyond the straight line's
        self._known: set[tuple[int, float]] = set()

    def _measure(self, x: Floats) -> tuple[Floats, Floats]:
        """Each unit's output above its minimum, while on; and the cost that its segments miss."""
        filled, on = values(x, self._segments), np.maximum(x[self._on], 1e-9)
        above = np.clip(filled.sum(axis=1) / on, 0, (TANGENTS - 1) * self._spacing)
        return above, self._a * above**2 * on - (self._slopes * filled).sum(axis=1)

    def paid_in_full(self, x: Floats) -> Floats:
        """The same point at its true cost."""
        if len(self._missed):
            x = x.copy()
            x[self._missed] = self._measure(x)[1]
        return x

    def wanted(self, x: Floats, period: int | None = None) -> Rows | None:
        """New tangents at `x`, unless its cost is near enough to the truth. They are noted."""
        if not len(self._missed):
            return None
        if period is not None:
            x = np.where(self._program.period == period, x, 0)
        above, missed = self._measure(x)
        unpaid = np.maximum(missed - x[self._missed], 0)
        allowed = self._share * abs(self._program.cost @ x)
        if unpaid.sum() <= allowed:
            return None
        chosen = np.flatnonzero(unpaid > max(SMALLEST_MISS, allowed / np.count_nonzero(unpaid)))
        keys = dict(zip(chosen.tolist(), (above / self._spacing)[chosen].round(6).tolist()))
        new = [place for place, point in keys.items() if (place, point) not in self._known]
        if not new:
            return None
        self._known.update(keys.items())
        return self._rows(np.array(new), above[new])

    def _rows(self, places: Ints, at: Floats) -> Rows:
        a, count = self._a[places], len(places)
        on_segments = (2 * a * at)[:, None] - self._slopes[places]
        entries = np.column_stack([on_segments, -a * at**2, np.full(count, -1.0)])
        columns = np.column_stack([self._segments[places], self._on[places], self._missed[places]])
        starts = np.arange(count + 1) * entries.shape[1]
        shape = count, len(self._program.cost)
        matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)
        matrix.eliminate_zeros()
        return Rows(matrix, np.full(count, -np.inf), np.zeros(count))

"""All the duals that prove one point of an LP optimal, as an LP of their own.

By complementary slackness, only an active constraint has a dual. At those duals a column earns no
more than its cost if it can rise, and no less if it can fall.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import numerical_trouble
from scuced.formulation import Rows
from scuced.numerics.arrays import Floats, Ints, Mask, row_of_each_entry
from scuced.solvers import Clock, open_solver

LARGEST_WEIGHT = 100.0  # of an objective, which is scaled to it
MOST_TRIALS = 50
_ROUND_OFF = 1e-7  # of a reduced cost
_SMALL_STEP, _DIFFERENT = 1e-2, 1e-4  # of a dual


class DualConditions(NamedTuple):
    """least ≤ matrix @ duals ≤ most, with a row for each column of the LP."""

    matrix: sparse.csr_array
    least: Floats
    most: Floats
    lower: Floats  # of each dual
    upper: Floats
    penalty: Floats  # for each $ by which a condition is missed; 0 where it must hold

    def without(self, is_unwanted: Mask) -> tuple["DualConditions", Ints]:
        """Less each of those duals that is in at most one condition, which it only widens. Also the
        numbers of the duals that are left."""
        by_dual = sparse.csr_array(self.matrix.T)
        goes = is_unwanted & (np.diff(by_dual.indptr) <= 1)
        entries = by_dual[goes]
        duals, count = np.flatnonzero(goes)[row_of_each_entry(entries)], len(self.least)
        ends = entries.data * np.array([self.lower[duals], self.upper[duals]])
        least = self.least - np.bincount(entries.indices, ends.max(axis=0), count)
        most = self.most - np.bincount(entries.indices, ends.min(axis=0), count)
        matrix, bounds = sparse.csr_array(by_dual[~goes].T), (self.lower[~goes], self.upper[~goes])
        return DualConditions(matrix, least, most, *bounds, self.penalty), np.flatnonzero(~goes)


class DualFace:
    """Each objective narrows the face to its own optima, so the earlier ones have priority.

    It always uses HiGHS, so that no answer depends on the solver that found the point.
    """

    def __init__(self, conditions: DualConditions) -> None:
        matrix, least, most, lower, upper, penalty = conditions
        self._count, self._soft = len(lower), np.flatnonzero(penalty)
        # The variables: the duals, each condition's value, and what the soft ones miss either way.
        identity = sparse.eye_array(len(least), format="csc")
        misses = identity[:, self._soft]
        self._penalty = np.tile(penalty[self._soft], 2)
        self._misses = len(lower) + len(least) + np.arange(len(self._penalty))
        self._lower = np.concatenate([lower, least, 0 * self._penalty])
        self._upper = np.concatenate([upper, most, np.inf * self._penalty])
        self._whole = self._lower.copy(), self._upper.copy()
        self._point = np.zeros(len(self._lower))
        self._bounds, self._cost = self._whole, self._point  # as the solver has them
        self._solver = open_solver("highs")
        self._solver.add_columns(self._point, self._lower, self._upper)
        equations = sparse.hstack([matrix, -identity, misses, -misses], format="csr")
        self._solver.add_rows(Rows(equations, np.zeros(len(least)), np.zeros(len(least))))

    @property
    def duals(self) -> Floats:
        return self._point[: self._count]

    def fit(self) -> Floats | None:
        """Keep the duals that miss the soft conditions least. Returns what each condition is
        missed by, or None if the others cannot all hold."""
        cost = np.zeros(len(self._point))
        cost[self._misses] = self._penalty
        if (point := self._try(cost, self._lower, self._upper)) is None:
            return None
        self._keep_optima(point)
        missed = np.zeros(self._solver.shape[0])
        missed[self._soft] = point[self._misses].reshape(2, -1).sum(axis=0)
        return missed

    def minimise(self, weights: Floats) -> None:
        if weights.any():
            self._keep_optima(self._solve(_scaled(weights), self._lower, self._upper))

    def ray(self, weights: Floats, is_bounded: Mask) -> Floats:
        """A direction in which the duals are unbounded, and in which the objective falls
        if it can. Its length is at most 1 in the duals marked, which include all with a weight."""
        length = np.full(len(self._point), np.inf)
        length[: self._count][is_bounded] = 1
        lower = np.where(np.isfinite(self._lower), 0, -length)
        upper = np.where(np.isfinite(self._upper), 0, length)
        ray = self._solve(_scaled(weights), lower, upper)[: self._count]
        falls = _scaled(weights) @ ray < -10 * _ROUND_OFF
        return ray if falls else 0 * ray

    def move(self, weights: Floats) -> Floats:
        """The cheapest change of the LP's columns, if each active constraint is relaxed by its
        weight."""
        self._solve(_scaled(weights), self._lower, self._upper)
        return -self._solver.row_duals() * np.abs(weights).max() / LARGEST_WEIGHT

    def varies(self, sums: sparse.csr_array) -> Mask:
        """Which of these sums of duals have more than one value on the whole face.

        Those that are left are constant once a random combination of them is.
        """
        lower, upper = self._near_the_duals(sums)
        random, found = np.random.default_rng(0), np.zeros(sums.shape[0], dtype=bool)
        while not found.all():
            weights, before = (random.uniform(1, 2, len(found)) * ~found) @ sums, found.sum()
            for sign in (-1, 1):
                other = self._solve(sign * weights, lower, upper)[: self._count]
                found |= np.abs(sums @ (other - self.duals)) > _DIFFERENT
            if found.sum() == before:
                break
        return found

    def can_shrink(
        self, sums: sparse.csr_array, candidates: Mask, zero: Floats | float = 0.0
    ) -> Mask:
        """Which of the candidates among these sums are nearer to `zero` somewhere on the whole
        face. Each takes an LP, so those beyond the first few are assumed to be."""
        now = sums @ self.duals - zero
        is_open = candidates & (np.abs(now) > _DIFFERENT)
        found, bounds = np.zeros(len(now), dtype=bool), self._near_the_duals(sums)
        for trial in range(MOST_TRIALS):
            if not is_open.any():
                break
            tried = is_open if trial == 0 else np.arange(len(now)) == is_open.argmax()
            other = self._solve((np.sign(now) * tried) @ sums, *bounds)[: self._count]
            found |= np.sign(now) * (now + zero - sums @ other) > _DIFFERENT
            is_open = is_open & ~found & ~(tried & (tried.sum() == 1))
        return candidates & (found | is_open)

    def _near_the_duals(self, sums: sparse.csr_array) -> tuple[Floats, Floats]:
        """The bounds of the whole face, with the duals in these sums kept near their values."""
        lower, upper = (side.copy() for side in self._whole)
        lower[self._misses] = upper[self._misses] = self._point[self._misses]
        used = np.unique(sums.indices)
        step = _SMALL_STEP + np.abs(self._point[used])  # so that many that are zero rise at once
        lower[used] = np.maximum(lower[used], self._point[used] - step)
        upper[used] = np.minimum(upper[used], self._point[used] + step)
        return lower, upper

    def _keep_optima(self, point: Floats) -> None:
        self._point = point
        if len(point):
            is_held = np.abs(self._solver.column_duals()) > _ROUND_OFF
            self._lower[is_held] = self._upper[is_held] = point[is_held]

    def _solve(self, weights: Floats, lower: Floats, upper: Floats) -> Floats:
        cost = np.pad(weights, (0, len(self._point) - len(weights)))
        if (point := self._try(cost, lower, upper)) is None:
            raise numerical_trouble("the solver finds no prices for the schedule")
        return point

    def _try(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        changed = np.flatnonzero((lower != self._bounds[0]) | (upper != self._bounds[1]))
        self._solver.set_bounds(changed, lower[changed], upper[changed])
        changed = np.flatnonzero(cost != self._cost)
        self._solver.set_costs(changed, cost[changed])
        self._bounds, self._cost = (lower.copy(), upper.copy()), cost
        return self._solver.solve_lp(Clock()).x


def _scaled(weights: Floats) -> Floats:
    return weights * LARGEST_WEIGHT / max(np.abs(weights).max(), 1e-30)

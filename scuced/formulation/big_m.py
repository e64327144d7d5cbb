"""Coefficient tightening (Savelsbergh 1994), for a constraint with large weights on statuses.

A solver takes 10⁻⁶ for a status of 0. Times a weight of 10⁹, that would switch the constraint off.
So each large weight is replaced by a small one that allows the same schedules.
"""

import math
from typing import NamedTuple

import numpy as np

from scuced.numerics.arrays import Floats

LARGE = 100  # times the smallest part of its constraint
_MARGIN = 2  # so that a constraint which a status switches off is slack, and has no dual value


class Inequality(NamedTuple):
    """weights @ statuses + rest ≤ limit, where each status is 0 or 1."""

    weights: Floats
    least: float  # that the rest can be
    most: float
    limit: float

    @property
    def surplus(self) -> float:
        """By how much it can be broken."""
        return self.most + (self.weights[self.weights > 0].sum() - self.limit)

    @property
    def spread(self) -> float:
        """The largest weight, over the smallest or over the range of the rest."""
        sizes = np.append(np.abs(self.weights), self.most - self.least)
        return float(sizes[:-1].max(initial=0) / sizes[sizes > 0].min(initial=np.inf))

    def mirrored(self, lower_limit: float) -> "Inequality":
        return Inequality(-self.weights, -self.most, -self.least, -lower_limit)


def tightened(row: Inequality, is_hard: bool) -> Inequality:
    """If it is soft, each schedule keeps its excess."""
    if row.surplus <= 0:
        return row._replace(weights=0 * row.weights, limit=math.inf)
    if is_hard:
        row = _without_common_factor(_capped_where_forced(row))
    excess = np.maximum(np.abs(row.weights) - _MARGIN * row.surplus, 0)
    capped = np.where(excess > 0, np.sign(row.weights) * _MARGIN * row.surplus, row.weights)
    return row._replace(weights=capped, limit=row.limit - excess[row.weights > 0].sum())


def _capped_where_forced(row: Inequality) -> Inequality:
    """A status that would violate it alone is forced, by any weight that is large enough."""
    room = (row.limit - row.weights[row.weights < 0].sum()) - row.least
    sizes = np.abs(row.weights)
    enough = _MARGIN * max(room, row.most - row.least, sizes[sizes > 0].min())
    is_forced = sizes > enough
    weights = np.where(is_forced, np.sign(row.weights) * enough, row.weights)
    is_forced_on = is_forced & (row.weights < 0)
    limit = row.limit - row.weights[is_forced_on].sum() + weights[is_forced_on].sum()
    return row._replace(weights=weights, limit=limit)


def _without_common_factor(row: Inequality) -> Inequality:
    """If all weights are multiples of a large one, the rest matters at only one sum of them."""
    sizes, width = np.abs(row.weights), row.most - row.least
    factor = sizes[sizes > 0].min()
    multiples = row.weights / factor
    if not 0 < _MARGIN * width < factor or (multiples != multiples.round()).any():
        return row
    highest = math.floor((row.limit - row.least + 1e-9 * width) / factor)
    left = min(row.limit - factor * highest, row.most + width / 2)
    factor = _MARGIN * width
    return row._replace(weights=factor * multiples, limit=factor * highest + left)

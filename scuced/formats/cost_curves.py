"""Cost functions as the points of a piecewise-linear curve."""

from collections.abc import Sequence

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError


def chords(coefficients: Sequence[float], low: float, high: float, segments: int) -> Floats:
    """A polynomial, highest power first, as equal-width chords: rows of MW and of cost."""
    polynomial = np.polynomial.Polynomial(list(coefficients)[::-1] or [0.0]).trim()
    curvature = polynomial.deriv(2)(np.linspace(low, high, 101))
    if high > low and curvature.min() < -1e-12:
        raise InputError("its cost is not convex: the marginal cost falls as output rises")
    count = 0 if high == low else segments if polynomial.degree() > 1 else 1
    mw = np.linspace(low, high, count + 1)
    return np.array([mw, polynomial(mw)])


def between(mw: Floats, cost: Floats, low: float, high: float) -> Floats:
    """A curve cut, or continued in a straight line, to run from `low` to `high`."""
    if (np.diff(mw) <= 0).any():
        raise InputError("the points of its cost curve must increase in MW")
    if len(mw) == 1 and not low == high == mw[0]:
        raise InputError("its cost is known at one output only")
    points = np.unique([low, *mw[(mw > low) & (mw < high)], high])
    heights = np.interp(points, mw, cost)
    if len(mw) > 1:
        slopes = np.diff(cost) / np.diff(mw)
        heights += slopes[0] * np.minimum(points - mw[0], 0)
        heights += slopes[-1] * np.maximum(points - mw[-1], 0)
    return np.array([points, heights])

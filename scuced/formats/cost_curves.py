"""Cost functions as the points of a piecewise-linear curve."""

from collections.abc import Sequence

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError

ROUND_OFF, DEEPEST_DENT = 1e-9, 5e-3  # as shares of a curve's largest cost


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


def without_rounding_dents(mw: Floats, cost: Floats) -> Floats:
    """The costs on the curve's lower convex hull, if rounding its numbers explains the difference.

    A straight line printed to two decimals is seldom convex. Any other curve comes back as it is.
    """
    widths = np.diff(mw)
    if len(mw) < 3 or (widths <= 0).any():
        return cost
    slopes = np.diff(cost) / widths
    if (np.diff(slopes) >= 0).all():
        return cost
    from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

    pooled = isotonic_regression(slopes, weights=widths).x
    hull = cost[0] + np.append(0, np.cumsum(pooled * widths))
    rounding = _last_digit(cost) + _last_digit(mw) * np.abs(slopes).max()
    dent, size = (cost - hull).max(), np.abs(cost).max()
    return hull if ROUND_OFF * size < dent <= min(rounding, DEEPEST_DENT * size) else cost


def _last_digit(numbers: Floats) -> float:
    """The value of the last decimal place that any of the numbers uses."""
    return next((10.0**-n for n in range(9) if (numbers.round(n) == numbers).all()), 0.0)

"""Cost functions as the points of a piecewise-linear curve."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from scuced.errors import InputError, argument
from scuced.instance.units import ThermalUnit
from scuced.numerics.arrays import Floats

ROUND_OFF, DEEPEST_DENT = 1e-9, 5e-3  # as shares of a curve's largest cost

Segments = int | Literal["exact"]


class Curve(NamedTuple):
    """Straight lines between points, plus `quadratic` × output²."""

    mw: Floats
    cost: Floats
    quadratic: float = 0.0


def from_polynomial(
    coefficients: Sequence[float], low: float, high: float, segments: Segments
) -> Curve:
    """A polynomial, highest power first, as equal-width chords or exactly."""
    polynomial = np.polynomial.Polynomial(list(coefficients)[::-1] or [0.0]).trim()
    curvature = polynomial.deriv(2)(np.linspace(low, high, 101))
    if high > low and curvature.min() < -1e-12:
        raise InputError("its cost is not convex: the marginal cost falls as output rises")
    if high == low or polynomial.degree() < 2:
        mw = np.unique([low, high])
    elif segments != "exact":
        mw = np.linspace(low, high, segments + 1)
    elif polynomial.degree() == 2:
        mw = np.array([low, high])
        return Curve(mw, polynomial.cutdeg(1)(mw), max(0.0, float(polynomial.coef[2])))
    else:
        raise InputError(
            f"its cost is of degree {polynomial.degree()}, and only a quadratic one can be exact: "
            f"give {argument('segments')} a number"
        )
    return Curve(mw, polynomial(mw))


def as_chords(unit: ThermalUnit, segments: int) -> ThermalUnit:
    """A unit's quadratic cost as equal-width chords."""
    if not unit.quadratic_cost:
        return unit
    ends = np.broadcast_arrays(
        *(c[end] for c in (unit.curve_mw, unit.curve_cost) for end in (0, -1))
    )
    mw, cost = (np.linspace(low, high, segments + 1) for low, high in (ends[:2], ends[2:]))
    return unit.replace(
        curve_mw=mw, curve_cost=cost + unit.quadratic_cost * mw**2, quadratic_cost=0.0
    )


def in_convex_order(unit: ThermalUnit) -> ThermalUnit:
    """The mean of two convex curves, point by point, may have its segments out of order."""
    mw, cost = unit.curve_table()
    widths, rises = np.diff(mw, axis=0), np.diff(cost, axis=0)
    order = np.argsort(np.divide(rises, widths, np.full(rises.shape, np.inf), where=widths > 0), 0)
    if (order == np.arange(len(order))[:, None]).all():
        return unit
    mw, cost = (
        np.vstack([first, np.take_along_axis(steps, order, 0)]).cumsum(axis=0).squeeze()
        for first, steps in ((mw[0], widths), (cost[0], rises))
    )
    return unit.replace(curve_mw=mw, curve_cost=cost)


def between(mw: Floats, cost: Floats, low: float, high: float) -> Curve:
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
    return Curve(points, heights)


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

"""The dual simplex method for piecewise-linear costs (Fourer 1985), with a dense basis inverse.

    until each basic variable is within its segment
        choose the leaving variable, by dual steepest edge
        bound-flipping ratio test: move the duals, as nonbasic variables pass their breakpoints
        the variable that cannot move a whole segment enters the basis

Each row has a slack variable, after the others: matrix @ x - slack = 0. Each variable is at a level
that minimises its reduced cost, so the duals give a bound at all times.
"""

from typing import NamedTuple, cast

import numpy as np

from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.compiling import compiled, compiled_apart

# NumPy's integers, since Numba would compile a function anew for each of Python's.
RELAXED, OFF, ON = cast(list[int], np.arange(3))
_FEASIBLE, _SMALLEST_PIVOT = 1e-7, 1e-9
_MAX_PIVOTS = 50  # for each row, in case they cycle


class CostCurves(NamedTuple):
    """Convex and piecewise linear, variable × mode × breakpoint. A variable is off, on, or relaxed
    to the convex hull of both."""

    level: Floats
    cost: Floats
    slope: Floats  # up to the next breakpoint
    last: Ints  # variable × mode: its last breakpoint
    min_on_level: Floats  # variable: under this level, it is only partly on
    first_mode: Ints  # variable


def cost_curves(level: Floats, cost: Floats, may_be_off: Mask, may_be_on: Mask) -> CostCurves:
    """From the breakpoints while on, variable × breakpoint. What may be off is never negative."""
    count, rises = len(level), np.diff(level, axis=1, prepend=-np.inf) > 0
    per_unit = np.divide(cost, level, out=np.full(level.shape, np.inf), where=level > 0)
    min_on_level = level[np.arange(count), per_unit.argmin(axis=1)]
    is_free_to_be_on = (level[:, 0] == 0) & (cost[:, 0] <= 0)
    is_on = ~may_be_off | (may_be_on & is_free_to_be_on)
    first_mode = np.select([is_on, may_be_on & (min_on_level > 0)], [ON, RELAXED], OFF)

    # The origin is one more breakpoint, which each mode keeps or not.
    level, cost = (np.pad(part, ((0, 0), (1, 0))) for part in (level, cost))
    kept = np.zeros((count, 3, level.shape[1]), dtype=bool)
    kept[:, RELAXED, 0] = kept[:, OFF, 0] = True
    kept[:, ON, 1:] = rises
    kept[:, RELAXED, 1:] = rises & (level[:, 1:] >= min_on_level[:, None]) & (level[:, 1:] > 0)
    order = np.argsort(~kept, axis=2, kind="stable")
    level, cost = (np.take_along_axis(part[:, None], order, axis=2) for part in (level, cost))
    width = np.diff(level, axis=2)
    slope = np.diff(cost, axis=2) / np.where(width > 0, width, 1)
    return CostCurves(level, cost, slope, kept.sum(axis=2) - 1, min_on_level, first_mode)


class DenseBasis(NamedTuple):
    """One for each depth of a tree, along the first axis."""

    inverse: Floats  # row × place
    basic: Ints  # place: its variable
    level: Floats  # place
    mode: Ints  # variable
    low: Ints  # variable: the breakpoint that it is at, or that its segment starts from
    high: Ints  # variable: the same breakpoint, or the next
    is_basic: Mask  # variable
    price: Floats  # variable: the duals times its column
    bound: Floats


class Scratch(NamedTuple):
    rate: Floats  # variable: how fast its price moves
    ratios: Floats  # a heap, of the dual step to each variable's next breakpoint
    heap_variables: Ints
    flip_change: Floats  # row: what the flipped variables add to it
    column: Floats  # place
    pivots: Ints  # one count


class DenseLP(NamedTuple):
    rows: Floats  # row × variable, without the slacks
    columns: Floats  # variable × row, with them
    curves: CostCurves
    basis: DenseBasis
    scratch: Scratch


@compiled_apart
def solve(lp: DenseLP, depth: int, cutoff: float) -> bool:
    """Return whether it has an optimum under `cutoff`. Either way, it leaves a valid bound."""
    is_solved = False
    for _ in range(_MAX_PIVOTS * (len(lp.rows) + 20)):
        if lp.basis.bound[depth] >= cutoff:
            break
        place, infeasibility = _choose_leaving(lp, depth)
        is_solved = place < 0
        if is_solved:
            break
        lp.scratch.pivots[0] += 1
        entering = _ratio_test(lp, depth, place, infeasibility, cutoff)
        if entering < 0:
            break
        _pivot(lp, depth, place, entering)
    _recompute_bound(lp, depth)
    return is_solved and lp.basis.bound[depth] < cutoff


@compiled
def best_breakpoint(curves: CostCurves, variable: int, mode: int, price: float) -> int:
    point = 0
    while point < curves.last[variable, mode] and curves.slope[variable, mode, point] < price:
        point += 1
    return point


@compiled
def reduced_cost(curves: CostCurves, variable: int, mode: int, point: int, price: float) -> float:
    """Its cost at that breakpoint, less its level times its price."""
    return float(curves.cost[variable, mode, point] - price * curves.level[variable, mode, point])


@compiled_apart
def set_mode(lp: DenseLP, depth: int, variable: int, mode: int) -> None:
    basis, curves, price = lp.basis, lp.curves, lp.basis.price[depth, variable]
    old, old_point = basis.mode[depth, variable], basis.low[depth, variable]
    point = best_breakpoint(curves, variable, mode, price)
    basis.bound[depth] += reduced_cost(curves, variable, mode, point, price)
    basis.bound[depth] -= reduced_cost(curves, variable, old, old_point, price)
    basis.mode[depth, variable] = mode
    basis.low[depth, variable] = basis.high[depth, variable] = point
    step = curves.level[variable, mode, point] - curves.level[variable, old, old_point]
    if step and not basis.is_basic[depth, variable]:
        for row in range(len(lp.rows)):
            _add(basis.level[depth], -step * lp.columns[variable, row], basis.inverse[depth, row])


@compiled
def _add(total: Floats, times: float, part: Floats) -> None:
    if times:
        for entry in range(len(part)):
            total[entry] += times * part[entry]


@compiled_apart
def _choose_leaving(lp: DenseLP, depth: int) -> tuple[int, float]:
    """A place in the basis, or -1, and how far its variable is above its segment."""
    basis, chosen, its_infeasibility, steepest = lp.basis, -1, 0.0, 0.0
    for place in range(len(lp.rows)):
        variable, level = basis.basic[depth, place], basis.level[depth, place]
        points = lp.curves.level[variable, basis.mode[depth, variable]]
        low, high = points[basis.low[depth, variable]], points[basis.high[depth, variable]]
        infeasibility = level - min(max(level, low), high)
        if abs(infeasibility) > _FEASIBLE:
            length = 0.0
            for row in range(len(lp.rows)):
                length += basis.inverse[depth, row, place] ** 2
            if infeasibility**2 > steepest * length:
                chosen, its_infeasibility = place, infeasibility
                steepest = infeasibility**2 / length
    return chosen, its_infeasibility


@compiled_apart
def _ratio_test(lp: DenseLP, depth: int, place: int, infeasibility: float, cutoff: float) -> int:
    """Move the duals until the infeasibility is gone, and return the entering variable. If the
    bound passes the cutoff first, stop there and return -1."""
    basis, scratch, (height, width) = lp.basis, lp.scratch, lp.rows.shape
    rate, ratios, heap_variables, low, high = *scratch[:3], basis.low[depth], basis.high[depth]
    leaving, entering = basis.basic[depth, place], -1
    low[leaving] = high[leaving] = high[leaving] if infeasibility > 0 else low[leaving]
    basis.is_basic[depth, leaving] = False
    rate[:width], scratch.flip_change[:] = 0.0, 0.0
    for row in range(height):
        rate[width + row] = -np.sign(infeasibility) * basis.inverse[depth, row, place]
        _add(rate, -rate[width + row], lp.rows[row])

    count = 0
    for variable in range(width + height):
        if not basis.is_basic[depth, variable] and abs(rate[variable]) > _SMALLEST_PIVOT:
            ratios[count], heap_variables[count] = _next_ratio(lp, depth, variable), variable
            count += ratios[count] < np.inf
    for parent in range(count // 2 - 1, -1, -1):
        _sift_down(ratios, heap_variables, count, parent)

    slope, dual_step = abs(infeasibility), 0.0  # the slope is the dual objective's
    to_cutoff = 1.001 * (cutoff - basis.bound[depth]) + 1e-9
    while entering < 0:
        increment = min(max(ratios[0] - dual_step, 0.0) if count else np.inf, to_cutoff / slope)
        is_cut_off = increment >= to_cutoff / slope
        dual_step, to_cutoff = dual_step + increment, to_cutoff - increment * slope
        basis.bound[depth] += increment * slope
        if is_cut_off:
            break
        variable, direction = heap_variables[0], 1 if rate[heap_variables[0]] > 0 else -1
        points = lp.curves.level[variable, basis.mode[depth, variable]]
        step = points[low[variable] + direction] - points[low[variable]]
        slope -= rate[variable] * step
        if slope <= _FEASIBLE / 2:
            entering = variable
        else:
            low[variable] = high[variable] = low[variable] + direction
            _add(scratch.flip_change, step * (variable != leaving), lp.columns[variable])
            ratios[0] = _next_ratio(lp, depth, variable)
            _sift_down(ratios, heap_variables, count, 0)
    _add(basis.price[depth], dual_step, rate)
    return entering


@compiled
def _next_ratio(lp: DenseLP, depth: int, variable: int) -> float:
    """The dual step at which its next breakpoint becomes optimal."""
    mode, rate = lp.basis.mode[depth, variable], lp.scratch.rate[variable]
    segment = lp.basis.low[depth, variable] - (rate < 0)
    if not 0 <= segment < lp.curves.last[variable, mode]:
        return np.inf
    slope = lp.curves.slope[variable, mode, segment]
    return float((slope - lp.basis.price[depth, variable]) / rate)


@compiled
def _sift_down(keys: Floats, items: Ints, count: int, parent: int) -> None:
    while 2 * parent + 1 < count:
        child = 2 * parent + 1
        child += child + 1 < count and keys[child + 1] < keys[child]
        if keys[child] >= keys[parent]:
            break
        keys[parent], keys[child] = keys[child], keys[parent]
        items[parent], items[child] = items[child], items[parent]
        parent = child


@compiled_apart
def _pivot(lp: DenseLP, depth: int, place: int, entering: int) -> None:
    basis, points, column = lp.basis, lp.curves.level, lp.scratch.column
    inverse, level = basis.inverse[depth], basis.level[depth]
    mode, low = basis.mode[depth], basis.low[depth]
    leaving, column[:] = basis.basic[depth, place], 0.0
    for row in range(len(inverse)):
        _add(level, -lp.scratch.flip_change[row], inverse[row])
        _add(column, lp.columns[entering, row], inverse[row])
    pivot = column[place]
    step = (level[place] - points[leaving, mode[leaving], low[leaving]]) / pivot
    _add(level, -step, column)
    level[place] = points[entering, mode[entering], low[entering]] + step
    column[place] -= 1
    for row in range(len(inverse)):
        _add(inverse[row], -inverse[row, place] / pivot, column)
    basis.basic[depth, place], basis.is_basic[depth, entering] = entering, True
    if lp.scratch.rate[entering] > 0:
        basis.high[depth, entering] += 1
    else:
        low[entering] -= 1


@compiled_apart
def _recompute_bound(lp: DenseLP, depth: int) -> None:
    """The Lagrangian bound at the duals, which is valid whatever the round-off in the pivots."""
    price, (height, width), bound = lp.basis.price[depth], lp.rows.shape, 0.0
    price[:width] = 0.0
    for row in range(height):
        _add(price, -price[width + row], lp.rows[row])
    for variable in range(width + height):
        mode = lp.basis.mode[depth, variable]
        point = best_breakpoint(lp.curves, variable, mode, price[variable])
        bound += reduced_cost(lp.curves, variable, mode, point, price[variable])
    lp.basis.bound[depth] = bound

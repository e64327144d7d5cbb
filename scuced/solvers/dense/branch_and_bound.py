"""Depth-first branch and bound on a dense problem, under a cutoff.

    solve the deepest open node
    fix each variable whose other mode would exceed the cutoff (reduced-cost fixing)
    branch on the variable with the best pseudocosts

This is reliability branching (Achterberg, Koch and Martin 2005): strong branching gives each
pseudocost its first observations.
"""

from typing import NamedTuple, cast

import numpy as np

from scuced.numerics.arrays import Floats, Ints
from scuced.numerics.compiling import compiled, compiled_apart, entry_point
from scuced.solvers.dense.simplex import (
    OFF,
    ON,
    RELAXED,
    DenseLP,
    best_breakpoint,
    reduced_cost,
    set_mode,
    solve,
)

ROOT, TOP = cast(list[int], np.arange(2))  # depths: the relaxation, and a search's first node
RELIABLE = 2  # observations, after which a pseudocost is trusted
_INTEGRALITY = 1e-7


class TreeState(NamedTuple):
    gains: Floats  # variable × mode: what that branch has added to the bound, per unit of change
    observations: Floats
    branch: Ints  # depth × (variable, mode): what made that node, until it is solved
    parent: Floats  # depth × (the parent's bound, the change in the status)
    best_level: Floats  # variable
    best_mode: Ints
    best_cost: Floats  # one number


@entry_point
def explore(lp: DenseLP, tree: TreeState, fixed: Ints, cutoff: float, work: int) -> float:
    """Look for points under the cutoff with the `fixed` modes, for about that many pivots and
    nodes. Return a bound on all such points, and save the best one in the `tree`."""
    basis, pivots = lp.basis, lp.scratch.pivots
    if not work:
        solve(lp, ROOT, cutoff)
        return float(basis.bound[ROOT])
    _copy(lp, ROOT, TOP)
    for variable in range(len(fixed)):
        if fixed[variable] != RELAXED and basis.mode[TOP, variable] == RELAXED:
            set_mode(lp, TOP, variable, fixed[variable])
    depth, bound_so_far, pivots[0], tree.branch[TOP, 0] = TOP, np.inf, 0, -1
    while depth >= TOP:
        pivots[0] += 1
        cutoff = min(cutoff, tree.best_cost[0])
        if pivots[0] <= work and _solve_node(lp, tree, depth, cutoff):
            place = _choose_branching(lp, tree, depth)
            if place < 0:
                _save_incumbent(lp, tree, depth)
            elif depth + 2 < len(basis.bound):  # the last is for strong branching
                bound_so_far = min(bound_so_far, _reduced_cost_fixing(lp, depth, cutoff))
                _branch(lp, tree, depth, place)
                depth += 1
                continue
        bound_so_far, depth = min(bound_so_far, basis.bound[depth]), depth - 1
    return bound_so_far


@compiled_apart
def _copy(lp: DenseLP, source: int, target: int) -> None:
    basis = lp.basis
    for row in range(len(lp.rows)):
        _fill(basis.inverse[target, row], basis.inverse[source, row])
    for numbers in (basis.basic, basis.mode, basis.low, basis.high):
        _fill(numbers[target], numbers[source])
    for amounts in (basis.level, basis.price):
        _fill(amounts[target], amounts[source])
    _fill(basis.is_basic[target], basis.is_basic[source])
    basis.bound[target] = basis.bound[source]


@compiled
def _fill(target: Floats, source: Floats) -> None:
    for entry in range(len(source)):
        target[entry] = source[entry]


@compiled_apart
def _solve_node(lp: DenseLP, tree: TreeState, depth: int, cutoff: float) -> bool:
    """And update the pseudocost. A node that is cut off gives only a lower bound on the gain."""
    is_solved, (variable, mode) = solve(lp, depth, cutoff), tree.branch[depth]
    if variable >= 0:
        gain = (lp.basis.bound[depth] - tree.parent[depth, 0]) / tree.parent[depth, 1]
        known = tree.observations[variable, mode]
        if is_solved or known < RELIABLE or gain * known > tree.gains[variable, mode]:
            tree.gains[variable, mode] += gain
            tree.observations[variable, mode] += 1
    return is_solved


@compiled
def _fraction(lp: DenseLP, depth: int, place: int) -> float:
    """A basic variable's status, if that is fractional; else zero."""
    variable, level = lp.basis.basic[depth, place], lp.basis.level[depth, place]
    min_on_level, mode = lp.curves.min_on_level[variable], lp.basis.mode[depth, variable]
    is_fractional = mode == RELAXED and _INTEGRALITY < level < min_on_level - _INTEGRALITY
    return float(level / min_on_level) if is_fractional else 0.0


@compiled
def _make_child(lp: DenseLP, tree: TreeState, depth: int, place: int, mode: int) -> None:
    """Turn the copy of a node at that depth into one of its children."""
    variable, fraction = lp.basis.basic[depth, place], _fraction(lp, depth, place)
    tree.branch[depth, 0], tree.branch[depth, 1] = variable, mode
    tree.parent[depth, 0] = lp.basis.bound[depth]
    tree.parent[depth, 1] = max(fraction if mode == OFF else 1 - fraction, 1e-3)
    set_mode(lp, depth, variable, mode)


@compiled
def _estimated_gain(tree: TreeState, variable: int, mode: int, fraction: float) -> float:
    mean = tree.gains[variable, mode] / tree.observations[variable, mode]
    return float(mean * (fraction if mode == OFF else 1 - fraction))


@compiled_apart
def _choose_branching(lp: DenseLP, tree: TreeState, depth: int) -> int:
    """The place in the basis to branch on, or -1. The score is the product of both gains."""
    chosen, best, trial = -1, -1.0, len(lp.basis.bound) - 1
    epsilon = 1e-6 * (abs(lp.basis.bound[depth]) + 1)
    for place in range(len(lp.rows)):
        fraction = _fraction(lp, depth, place)
        if fraction:
            variable, score = lp.basis.basic[depth, place], 1.0
            for mode in (OFF, ON):
                if tree.observations[variable, mode] < RELIABLE:
                    _copy(lp, depth, trial)
                    _make_child(lp, tree, trial, place, mode)
                    _solve_node(lp, tree, trial, lp.basis.bound[depth] + 1e5 * epsilon)
                score *= max(_estimated_gain(tree, variable, mode, fraction), epsilon)
            if score > best:
                chosen, best = place, score
    return chosen


@compiled_apart
def _branch(lp: DenseLP, tree: TreeState, depth: int, place: int) -> None:
    """A variable with a range is tried on first: switched off, it makes another fractional."""
    variable, fraction = lp.basis.basic[depth, place], _fraction(lp, depth, place)
    if_on = _estimated_gain(tree, variable, ON, fraction)
    if_off = _estimated_gain(tree, variable, OFF, fraction)
    first = ON if if_on < if_off or lp.curves.last[variable, ON] else OFF
    _copy(lp, depth, depth + 1)
    _make_child(lp, tree, depth + 1, place, first)
    _make_child(lp, tree, depth, place, OFF if first == ON else ON)


@compiled_apart
def _reduced_cost_fixing(lp: DenseLP, depth: int, cutoff: float) -> float:
    """Return the lowest bound of the branches that this prunes."""
    basis, curves, bound_so_far = lp.basis, lp.curves, np.inf
    for variable in range(lp.rows.shape[1]):
        if basis.mode[depth, variable] == RELAXED and not basis.is_basic[depth, variable]:
            price = basis.price[depth, variable]
            point = best_breakpoint(curves, variable, ON, price)
            when_on = reduced_cost(curves, variable, ON, point, price)
            if basis.bound[depth] + abs(when_on) >= cutoff:
                bound_so_far = min(bound_so_far, basis.bound[depth] + abs(when_on))
                set_mode(lp, depth, variable, ON if when_on < 0 else OFF)
    return bound_so_far


@compiled_apart
def _save_incumbent(lp: DenseLP, tree: TreeState, depth: int) -> None:
    basis = lp.basis
    for variable in range(len(tree.best_level)):
        mode, point = basis.mode[depth, variable], basis.low[depth, variable]
        tree.best_level[variable] = lp.curves.level[variable, mode, point]
    for place in range(len(lp.rows)):
        tree.best_level[basis.basic[depth, place]] = basis.level[depth, place]
    for variable in range(len(tree.best_level)):
        mode, is_running = basis.mode[depth, variable], tree.best_level[variable] > _INTEGRALITY
        tree.best_mode[variable] = mode if mode != RELAXED else ON if is_running else OFF
    tree.best_cost[0] = basis.bound[depth]

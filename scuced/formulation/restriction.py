"""Presolve: a smaller, equivalent program, once some variables are fixed."""

from dataclasses import replace

import numpy as np

from scuced.formulation.problem import Problem
from scuced.formulation.program import Program, Rows
from scuced.numerics.arrays import Floats, Ints, Mask

_TOLERANCE = 1e-7


def restrict(program: Program, columns: Ints, values: Floats) -> tuple[Program, Mask]:
    """The program with `columns` fixed and bounds tightened to match, and the constraints still
    needed.

    A constraint left with one free column becomes a bound on it, which may fix that column in turn.
    The constraints whose duals are prices always stay.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns] = np.maximum(lower[columns], values)
    upper[columns] = np.minimum(upper[columns], values)
    _fix_forced(program.rows.take(program.rows_with(forcing=True)), lower, upper)
    matrix, row_lower, row_upper = program.rows
    pattern = matrix.astype(bool).astype(float)
    protected = program.rows_with(priced=True)
    needed = np.ones(len(row_lower), dtype=bool)
    while True:
        free = lower < upper
        single = np.flatnonzero(needed & ~protected & (pattern @ free == 1))
        if not len(single):
            break
        rows = matrix[single]
        constant, entry = rows @ np.where(free, 0, lower), free[rows.indices]
        ends = (np.array([row_lower[single], row_upper[single]]) - constant) / rows.data[entry]
        np.maximum.at(lower, rows.indices[entry], ends.min(axis=0))
        np.minimum.at(upper, rows.indices[entry], ends.max(axis=0))
        needed[single] = False
        lower[program.integer] = np.ceil(lower[program.integer] - _TOLERANCE)
        upper[program.integer] = np.floor(upper[program.integer] + _TOLERANCE)
        touching = np.abs(upper - lower) < _TOLERANCE
        upper[touching] = lower[touching]

    needed &= ~program.rows.always_hold(lower, upper)
    return replace(program, lower=lower, upper=upper), needed | protected


def _fix_forced(rows: Rows, lower: Floats, upper: Floats) -> None:
    """Where a constraint holds only with every column at its more helpful bound, fix them there."""
    least = rows.matrix.maximum(0) @ lower + rows.matrix.minimum(0) @ upper
    forced = rows.matrix[np.abs(least - rows.upper) < _TOLERANCE]
    down, up = forced.indices[forced.data > 0], forced.indices[forced.data < 0]
    upper[down], lower[up] = lower[down], upper[up]


def around(problem: Problem, x: Floats, is_free: Mask) -> tuple[Program, Mask]:
    """The program with all other columns held at the schedule `x`, and the constraints that can be
    violated."""
    program = problem.program
    rows = np.zeros(len(program.rows.lower), dtype=bool)
    rows[problem.by_column[:, np.flatnonzero(is_free)].indices] = True
    lower, upper = (np.where(is_free, side, x) for side in (program.lower, program.upper))
    return replace(program, lower=lower, upper=upper), rows

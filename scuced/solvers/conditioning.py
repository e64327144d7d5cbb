"""Numerically safe rows for a solver. Every row that gives a bound passes through here.

A MIP solver reasons about single entries: it divides by them, and fixes columns by what it finds.
With an entry that is mere round-off, or so large that the row's round-off exceeds the tolerance,
HiGHS has proved wrong costs optimal. So a large row is scaled down. Then each tiny entry is left
out, and the row's sides move by the most that it could have contributed.
Every point that met the row still does, so a bound on the result is a bound on the original.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation.program import Rows
from scuced.numerics.arrays import Floats, Mask, row_of_each_entry

MAX_SCALING, LARGEST_SIDE = 1024, 1e7  # beyond them, the solver's tolerance is under round-off


class Precision(NamedTuple):
    """The range of the entries that a solver is given."""

    smallest: float
    largest: float


# The simplex method checks its answer against the rows, and a dispatch has to meet them exactly.
FOR_LP = Precision(2e-12, np.inf)
FOR_MIP = Precision(1e-6, 1e5)


def conditioned(rows: Rows, lower: Floats, upper: Floats, precision: Precision) -> Rows:
    """Rows of moderate entries, which `rows` imply for columns between `lower` and `upper`."""
    size = np.abs(rows.matrix.data)
    if precision.smallest <= size.min(initial=1) and size.max(initial=1) <= precision.largest:
        return rows
    is_bounded = np.isfinite(upper - lower)[rows.matrix.indices]
    if precision.largest < np.inf:  # scaling would change an LP's duals
        rows = _scaled_down(_equations_scaled_up(rows, precision), is_bounded, precision)
    return rows.without(is_bounded & (np.abs(rows.matrix.data) < precision.smallest), lower, upper)


def _equations_scaled_up(rows: Rows, precision: Precision) -> Rows:
    """So that most keep their small entries, and stay equations, which presolve can substitute."""
    smallest = np.ones(len(rows.lower))
    np.minimum.at(smallest, row_of_each_entry(rows.matrix), np.abs(rows.matrix.data))
    most = np.clip(LARGEST_SIDE / np.maximum(np.abs(rows.upper), 1), 1, MAX_SCALING)
    divisor = np.maximum(smallest / precision.smallest / 2, 1 / most)
    return _divided(rows, np.where(rows.lower == rows.upper, np.minimum(divisor, 1), 1))


def _scaled_down(rows: Rows, is_bounded: Mask, precision: Precision) -> Rows:
    """The entry of an unbounded column must not get tiny."""
    matrix, row, size = rows.matrix, row_of_each_entry(rows.matrix), np.abs(rows.matrix.data)
    divisor = np.ones(matrix.shape[0])
    np.maximum.at(divisor, row, size / precision.largest)
    np.minimum.at(divisor, row[~is_bounded], size[~is_bounded] / precision.smallest / 2)
    return _divided(rows, np.maximum(divisor, 1))


def _divided(rows: Rows, divisor: Floats) -> Rows:
    """By the next power of two, which is exact."""
    matrix, divisor = rows.matrix, 2 ** np.ceil(np.log2(divisor))
    entries = matrix.data / divisor[row_of_each_entry(matrix)], matrix.indices, matrix.indptr
    return Rows(sparse.csr_array(entries, matrix.shape), rows.lower / divisor, rows.upper / divisor)

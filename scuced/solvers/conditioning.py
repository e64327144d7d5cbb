"""Rows that a solver can be trusted with. Every row of every method passes through here.

A MIP solver reasons about single entries: it divides by them, and fixes columns by what it finds.
With an entry that is mere round-off beside large ones, HiGHS has proved wrong costs optimal. So
such an entry is left out, and the row's sides move by the most that it could have contributed.
Every point that met the row still does, so a bound on the result is a bound on the original.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.arrays import Floats
from scuced.formulation.program import Rows

ROUND_OFF = 1e-10  # an equation that gives way by less is still an equation
LARGEST_ENTRY = 1e6


class Precision(NamedTuple):
    """The smallest entry that is kept: in itself, and as a share of its row's largest."""

    absolute: float
    relative: float


# The simplex method checks its answer against the rows, and a dispatch has to meet them exactly.
FOR_LP = Precision(2e-12, 0.0)
FOR_MIP = Precision(1e-6, 1e-9)


def conditioned(rows: Rows, lower: Floats, upper: Floats, precision: Precision) -> Rows:
    """Rows with no tiny entry, which `rows` imply for columns between `lower` and `upper`."""
    matrix, height = rows.matrix, len(rows.lower)
    size = np.abs(matrix.data)
    if size.min(initial=1) >= max(precision.absolute, precision.relative * size.max(initial=1)):
        return rows
    row = np.repeat(np.arange(height), np.diff(matrix.indptr))
    largest = np.zeros(height)
    np.maximum.at(largest, row, size)
    smallest = np.maximum(precision.absolute, precision.relative * largest)
    is_bounded = np.isfinite(upper - lower)
    tiny = (size < smallest[row]) & is_bounded[matrix.indices]

    ends = matrix.data[tiny] * np.array([lower[matrix.indices[tiny]], upper[matrix.indices[tiny]]])
    least = np.bincount(row[tiny], ends.min(axis=0), height)
    most = np.bincount(row[tiny], ends.max(axis=0), height)
    most = np.where((rows.lower == rows.upper) & (most - least < ROUND_OFF), least, most)
    starts = np.append(0, np.cumsum(~tiny))[matrix.indptr]
    kept = sparse.csr_array((matrix.data[~tiny], matrix.indices[~tiny], starts), matrix.shape)
    return Rows(kept, rows.lower - most, rows.upper - least)

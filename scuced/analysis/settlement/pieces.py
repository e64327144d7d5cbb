"""Plans cut into pieces, which the master may join in new ways (Sadykov and Vanderbeck 2013).

Two plans that are in the same state after a period can swap what follows. So n plans hold far more
than n, and each part of the horizon can converge by itself.

The state is what a plan has so far put into each of its owner's rows that has later terms too: for
a unit, its status, its output if a ramp can bind, and its recent starts and stops. It is measured
from the schedule's, and kept as one weighted sum of those amounts, with fixed random weights.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation import Program
from scuced.numerics.arrays import Floats, Ints, Mask, row_of_each_entry
from scuced.pricing import NO_UNIT

AS_SCHEDULED = 0.0  # a state
_DECIMALS = 8  # of two sums that count as equal


class Piece(NamedTuple):
    owner: int
    period: int
    before: float  # the states
    after: float
    content: float  # a random sum of its move


class Cutter:
    def __init__(self, program: Program, owner: Ints, own_rows: Mask) -> None:
        """`owner` has a number for each column, or NO_UNIT."""
        self.owner, self._period = owner, program.period.clip(min=0)
        self._shape = int(owner.max(initial=NO_UNIT)) + 1, int(self._period.max(initial=0)) + 1
        self._place = owner * self._shape[1] + self._period
        random = np.random.default_rng(0)
        self._of_columns = random.uniform(1, 2, len(owner))
        of_rows = random.uniform(1, 2, len(own_rows))[own_rows]

        matrix = program.rows.matrix[own_rows]
        row, column = row_of_each_entry(matrix), matrix.indices
        last = np.zeros(matrix.shape[0], dtype=int)
        np.maximum.at(last, row, self._period[column])
        is_open = (self._period[column] < last[row]) & (owner[column] != NO_UNIT)
        row, column, amount = row[is_open], column[is_open], matrix.data[is_open]
        amount = amount * of_rows[row]
        enters, leaves = self._place[column], owner[column] * self._shape[1] + last[row]
        places = np.append(enters, leaves), np.append(column, column)
        shape = np.prod(self._shape), len(owner)
        self._changes = sparse.csr_array((np.append(amount, -amount), places), shape)

    def cut(self, move: Floats) -> tuple[list[Piece], sparse.csr_array]:
        """The pieces of a move away from the schedule, and each one's part of the move."""
        columns = np.flatnonzero((move != 0) & (self.owner != NO_UNIT))
        places = self._place[columns], columns
        parts = sparse.csr_array((move[columns], places), self._changes.shape)
        after = (self._changes @ move).reshape(self._shape).cumsum(axis=1).round(_DECIMALS)
        after[:, -1] = AS_SCHEDULED
        before = np.roll(after, 1, axis=1)
        content = (parts @ self._of_columns).reshape(self._shape).round(_DECIMALS)
        differs = (before != AS_SCHEDULED) | (after != AS_SCHEDULED) | (content != 0)
        fields = (*np.nonzero(differs), before[differs], after[differs], content[differs])
        pieces = list(map(Piece, *(field.tolist() for field in fields)))
        return pieces, parts[differs.ravel()]

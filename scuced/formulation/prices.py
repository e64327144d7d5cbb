"""Locational prices from the duals of the balance and the line limits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.arrays import Floats, Mask
from scuced.formulation.problem import Problem
from scuced.formulation.program import Program
from scuced.network.screen import Limits


def can_move(program: Program) -> Mask:
    """Island × period: whether anything there can change its injection, and so set a price."""
    rows = program.row_blocks["balance"]
    free_entries = abs(program.rows.matrix[rows.ravel()]) @ (program.lower < program.upper)
    return free_entries.reshape(rows.shape) > 0


class Duals(NamedTuple):
    balance: Floats  # island × period; NaN where nothing can move, so no price exists
    binding: Limits
    of_binding: Floats

    def prices(self, problem: Problem) -> Floats:
        """The cost of one more MW for one period, bus × period. It moves the balance row, and each
        limit's row by its shift factor."""
        instance, network, limits = problem.instance, problem.network, self.binding
        places = limits["period"], np.arange(len(limits))
        duals = sparse.csr_array((self.of_binding, places), (instance.periods, len(limits)))
        weights = duals @ network.weights(limits["line"], limits["outage"])
        prices = self.balance[network.island] + network.shift_factors(weights).T
        # Where the balance is soft, the extra MW would be shed sooner than bought dearer.
        penalty = np.array(instance.balance_penalty)
        return np.where((penalty >= 0) & (instance.load >= 0), np.minimum(prices, penalty), prices)

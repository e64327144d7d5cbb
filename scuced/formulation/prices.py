"""Prices from the duals of the balance, the reserves, the limits and the user's constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation.limit_parts import limit_weights
from scuced.formulation.problem import Problem
from scuced.formulation.program import Program, values
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Mask

PRICED = ("balance", "reserve", "constraint")  # blocks of rows


def can_move(program: Program) -> Mask:
    """Island × period: whether anything there can change its injection, and so set a price."""
    rows = program.row_blocks["balance"]
    free_entries = abs(program.rows.matrix[rows.ravel()]) @ (program.lower < program.upper)
    return free_entries.reshape(rows.shape) > 0


def dispatchable_loads(problem: Problem) -> Mask:
    """The generators that can take power, and whose output is never positive."""
    columns, program = problem.columns, problem.program
    output = np.vstack([columns["output"], columns["profiled"]])
    takes_power = (program.lower[output] < 0).any(axis=1)
    return np.asarray(takes_power & (program.upper[output] <= 0).all(axis=1))


def load_served(problem: Problem, x: Floats) -> Floats:
    """Bus × period, with the price-sensitive and the dispatchable loads."""
    instance, columns = problem.instance, problem.columns
    served = instance.load - values(x, columns["shed"])
    np.add.at(served, instance.bus_numbers(instance.flexible_loads), x[columns["served"]])
    output = x[np.vstack([columns["output"], columns["profiled"]])]
    is_load = dispatchable_loads(problem)
    np.add.at(served, instance.bus_numbers(instance.generators)[is_load], -output[is_load])
    return served


class Duals(NamedTuple):
    balance: Floats  # island × period; NaN where nothing can move, so no price exists
    binding: Limits
    of_binding: Floats
    reserves: Floats = np.zeros((0, 0))  # product × period
    constraints: Floats = np.zeros((0, 0))  # constraint × period, at the places of its rows

    @staticmethod
    def gather(program: Program, of_rows: Floats, limits: Limits, of_limits: Floats) -> "Duals":
        """From a dual for each of the program's rows, and for each of some limits."""
        balance, *others = (values(of_rows, program.row_blocks[name]) for name in PRICED)
        binds = np.abs(of_limits) > 1e-9
        balance[~can_move(program)] = np.nan
        return Duals(balance, limits[binds], of_limits[binds], *others)

    def reserve_prices(self, problem: Problem) -> Floats:
        """The cost of requiring one more MW, which is never more than falling short by it."""
        penalty = problem.products.penalty
        return np.clip(self.reserves, 0, np.where(penalty >= 0, penalty, np.inf))

    def prices(self, problem: Problem) -> Floats:
        """The marginal cost of a MW for one period, bus × period."""
        instance, prices = problem.instance, self.at_buses(problem)
        # Where the balance is soft, the extra MW would be shed sooner than bought dearer.
        penalty = np.array(instance.balance_penalty)
        return np.where((penalty >= 0) & (instance.load >= 0), np.minimum(prices, penalty), prices)

    def at_buses(self, problem: Problem) -> Floats:
        """The same if it has to be served. It moves the balance row, and each row on flows by its
        shift factor."""
        instance, network, limits = problem.instance, problem.network, self.binding
        places = limits["period"], np.arange(len(limits))
        duals = sparse.csr_array((self.of_binding, places), (instance.periods, len(limits)))
        weights = duals @ limit_weights(problem, limits)
        if self.constraints.size:
            weights = weights + sparse.csr_array(problem.constraints.on_lines(self.constraints))
        prices = self.balance[network.island] + network.shift_factors(weights).T
        is_combined = problem.combined.among(limits)
        for limit, dual in zip(problem.combined[limits[is_combined]], self.of_binding[is_combined]):
            prices[limit.loads.places, limit.period] += dual * limit.loads.weights
        return prices

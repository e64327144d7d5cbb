"""Prices from the duals of the balance, the reserves, the limits and the user's constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation.limits import limit_weights
from scuced.formulation.problem import Problem
from scuced.formulation.program import Program, values
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Mask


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
    constraints: Floats = np.zeros((0, 0))  # constraint × period, at the end of each span
    on_flows: Floats | None = None  # line × period: for the slopes that the losses' tangents miss

    @staticmethod
    def gather(program: Program, of_rows: Floats, limits: Limits, of_limits: Floats) -> "Duals":
        """From a dual for each of the program's constraints, and for each of some limits."""
        balance = values(of_rows, program.row_blocks["balance"])
        reserves = values(of_rows, program.row_blocks["reserve"])
        constraints = values(of_rows, program.row_blocks["constraint"])
        binds = np.abs(of_limits) > 1e-9
        balance[~can_move(program)] = np.nan
        return Duals(balance, limits[binds], of_limits[binds], reserves, constraints)

    def reserve_prices(self, problem: Problem) -> Floats:
        """The cost of requiring one more MW, which is never more than falling short by it."""
        penalty = problem.products.penalty
        return np.clip(self.reserves, 0, np.where(penalty >= 0, penalty, np.inf))

    def prices(self, problem: Problem) -> Floats:
        """The marginal cost of a MW for one period, bus × period."""
        prices, penalty = self.at_buses(problem), problem.balance_penalty
        # Where the balance is soft, an extra MW that costs more than the penalty is shed.
        return np.where((penalty >= 0) & (problem.load >= 0), np.minimum(prices, penalty), prices)

    def at_buses(self, problem: Problem) -> Floats:
        """The same if it has to be served. It moves the balance constraint, and each constraint on
        flows by its PTDF."""
        network, limits = problem.network, self.binding
        places = limits["period"], np.arange(len(limits))
        duals = sparse.csr_array((self.of_binding, places), (problem.periods, len(limits)))
        weights = duals @ limit_weights(problem, limits)
        if self.constraints.size:
            weights = weights + sparse.csr_array(problem.constraints.on_lines(self.constraints))
        if self.on_flows is not None:
            weights = weights + sparse.csr_array(self.on_flows.T)
        prices = self.balance[network.island] * network.delivery + network.period_factors(weights)
        is_combined = problem.combined.among(limits)
        for limit, dual in zip(problem.combined[limits[is_combined]], self.of_binding[is_combined]):
            prices[limit.loads.places, limit.period] += dual * limit.loads.weights
        return prices

    def dc_line_prices(self, problem: Problem) -> Floats:
        """What one more MW from source to target would save, DC line × period. A DC line's limits
        are bounds on its flow, so this is that variable's reduced cost, negated."""
        instance, prices = problem.instance, self.at_buses(problem)
        links, index = instance.dc_lines, instance.index("dc_lines")
        source, target = (prices[instance.bus_numbers(links, end)] for end in ("source", "target"))
        loss, cost = problem.series("dc_lines", "loss"), problem.series("dc_lines", "cost")
        savings = (1 - loss) * target - source - cost
        shadow_prices = problem.constraints.shadow_prices(self.constraints)
        for constraint, price in zip(instance.constraints, shadow_prices):
            for name, weight in dict(constraint.terms).get("flow", ()):
                if name in index:
                    factor = constraint.factor("flow", instance.step_hours)
                    savings[index[name]] -= price * weight * factor
        return np.asarray(savings)

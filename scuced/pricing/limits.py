"""Line limits under prices. Their rows are dense, so they are applied through the power flow."""

import numpy as np
from scipy import sparse

from scuced.arrays import Floats
from scuced.formulation import Problem
from scuced.formulation.limits import limit_ratings, overflow_columns
from scuced.formulation.program import ABSENT, values
from scuced.network import LIMIT
from scuced.network.screen import Limits


class PricedLimits:
    """One-sided limits, as the rows of `limit_rows`: lower ≤ activity(x) ≤ upper."""

    def __init__(self, problem: Problem, limits: Limits | None = None) -> None:
        self.problem = problem
        self.limits = limits = np.zeros(0, dtype=LIMIT) if limits is None else limits
        self.weights = problem.network.weights(limits["line"], limits["outage"])
        self.overflow, self._side = overflow_columns(problem, limits), limits["side"]
        edge = self._side * limit_ratings(problem, limits) - self._own(problem.load_flows)
        self.lower = np.where(self._side < 0, edge, -np.inf)
        self.upper = np.where(self._side > 0, edge, np.inf)

    def _own(self, flows: Floats) -> Floats:
        """Each limit's flow, from the base-case flows."""
        return (self.weights @ flows)[np.arange(len(self.limits)), self.limits["period"]]

    def activity(self, x: Floats) -> Floats:
        if not len(self.limits):
            return np.zeros(0)
        caused = self._own(self.problem.flows(x) - self.problem.load_flows)
        return caused - self._side * values(x, self.overflow)

    def violation(self, x: Floats) -> Floats:
        activity = self.activity(x)
        return np.maximum(self.lower - activity, activity - self.upper)

    def earned(self, prices: Floats) -> Floats:
        """prices @ rows: what one unit of each of the program's columns earns."""
        problem, count = self.problem, len(self.limits)
        earned = np.zeros(len(problem.program.cost) + 1)  # the last stands for any absent column
        if count:
            places = self.limits["period"], np.arange(count)
            by_period = sparse.csr_array((prices, places), (problem.instance.periods, count))
            at_buses = problem.network.shift_factors(by_period @ self.weights).T
            bus, sign, columns = problem.injectors
            earned[columns] = sign[:, None] * at_buses[bus]
            earned[problem.columns["shed"]] = at_buses
            np.add.at(earned, self.overflow, -self._side * prices)
        return earned[:ABSENT]

"""Benders partitions the one formulation; it does not restate it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scuced.formulation import Problem, Program
from scuced.numerics.arrays import Floats, Ints

MASTER = -1  # in place of a period
LARGEST_MU = 1e5  # without penalties


class Partition:
    """A column is the master's if it is integer, fixed, or in a row that spans periods. A row is
    the master's if all its columns are. Everything else separates by period."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._of_scenarios = [Partition(part) for part in problem.parts if part is not problem]
        program = problem.program
        entries = program.rows.matrix.tocoo()
        row, column, height = entries.row, entries.col, entries.shape[0]

        latest = np.full(height, MASTER)
        np.maximum.at(latest, row, program.period[column])
        spans = np.bincount(row, program.period[column] < latest[row], height) > 0
        self.in_master = program.integer | (program.lower == program.upper)
        self.in_master[column[spans[row]]] = True
        has_own_column = np.bincount(row, ~self.in_master[column], height) > 0
        self.column_owner = np.where(self.in_master, MASTER, program.period)
        self.row_owner = np.where(has_own_column, latest, MASTER)

        # The master's columns that a subproblem sees, in its rows or through the limits.
        self._linked = np.zeros(len(program.cost), dtype=bool)
        self._linked[column[has_own_column[row]]] = True
        self._linked[problem.injectors.columns] = True
        if problem.security or problem.fleet.quadratic.any():  # or through cuts and tangents
            self._linked |= program.columns_named("on", "segment")
        self._linked &= self.in_master & (program.lower < program.upper)

    @property
    def parts(self) -> list["Partition"]:
        """The partition of each scenario's own problem."""
        return self._of_scenarios or [self]

    def links(self, period: int) -> Ints:
        """The master's columns that the period's subproblem sees."""
        scenario, own_period = divmod(period, self.problem.horizon)
        part = self.parts[scenario]
        is_link = part._linked & (part.problem.program.period == own_period)
        return self.problem.places[scenario][is_link]

    def master_program(self) -> Program:
        """The master's columns, then one for each period's dispatch cost: the report's μ."""
        program, unit = self.problem.program, self.money_unit
        floor = np.hstack([part.least_costs() for part in self.parts]) * self.problem.period_weights
        master, periods = replace(program, cost=program.cost * self.in_master), len(floor)
        return master.with_columns(np.full(periods, unit), floor / unit, np.inf, np.arange(periods))

    def least_costs(self) -> Floats:
        """Of each period's dispatch. The report's 0 is wrong when offers are negative."""
        program, own = self.problem.program, ~self.in_master
        at_cheaper_bound = program.cost * np.where(program.cost < 0, program.upper, program.lower)
        return np.bincount(program.period[own], at_cheaper_bound[own], self.problem.horizon)

    @cached_property
    def money_unit(self) -> float:
        """How many $ μ is counted in. A solver's tolerances are absolute, and lost on billions."""
        at_full_output = self.problem.fleet.gross_cost()
        return float(2 ** np.ceil(np.log2(max(1, at_full_output.max() / LARGEST_MU))))

    @cached_property
    def subproblem_program(self) -> Program:
        """The program without the master's costs, and without the bounds that Eq. (3) and (6)
        imply: a dual value on such a bound, and not on its row, would be missing from the cut."""
        program = self.problem.program
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[program.columns_named("output") & ~self.in_master] = -np.inf
        upper[program.columns_with(implied_upper=True) & ~self.in_master] = np.inf
        return replace(program, cost=program.cost * ~self.in_master, lower=lower, upper=upper)

    def highest_cost(self, period: int) -> float:
        program = self.problem.program
        priced = (self.column_owner == period) & (program.cost != 0)
        ends = program.cost[priced] * [program.lower[priced], program.upper[priced]]
        return float(ends.max(axis=0, initial=0).sum())

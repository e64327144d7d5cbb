"""The unit subproblems of Lagrangian relaxation, on plain arrays, for notebook 11."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

import scuced
from scuced.formulation import Problem, Rows
from scuced.instance import Bus, Instance, ThermalUnit
from scuced.methods.model import Model
from scuced.numerics.arrays import Floats
from scuced.pricing import NO_UNIT, Lagrangian, LagrangianSolution, Prices
from scuced.solvers import Clock
from scuced.studies.day_ahead import pglib_path


class Plans(NamedTuple):
    """One plan for each thermal unit. If there are profiled units, a last plan is their sum."""

    cost: Floats  # unit
    output: Floats  # unit × period
    on: Floats  # unit × period; the profiled units count as on


class Subproblems:
    """Of an instance with one bus, and no storage or reserve."""

    def __init__(self, instance: Instance) -> None:
        self.problem, self.load = Problem(instance), instance.load.sum(axis=0)
        self._lagrangian = Lagrangian(self.problem)

    def solve(self, prices: Floats) -> Plans:
        """Each unit's most profitable plan, by dynamic programming."""
        x, columns = self.respond(prices).x, self.problem.columns
        costs, owner = self.problem.program.cost * x, self._lagrangian.owner
        is_thermal = owner != NO_UNIT
        cost = np.bincount(owner[is_thermal], costs[is_thermal])
        output, on = x[columns["output"]], x[columns["on"]]
        if len(profiled := columns["profiled"]):
            cost = np.append(cost, costs[profiled].sum())
            output = np.vstack([output, x[profiled].sum(axis=0)])
            on = np.vstack([on, np.ones(len(prices))])
        return Plans(cost, output, on)

    def respond(self, prices: Floats) -> LagrangianSolution:
        program = self.problem.program
        of_balance_only = Prices(np.asarray(prices, dtype=float), np.zeros(0))
        return self._lagrangian.evaluate(of_balance_only, program.lower, program.upper)


def alone(unit: ThermalUnit, periods: int) -> Subproblems:
    return Subproblems(Instance((Bus(unit.bus),), (unit,), periods=periods))


def profit_by_mip(unit: ThermalUnit, prices: Floats) -> float:
    return -_own_model(unit, prices).solve_mip(Clock(), gap=0).objective


def profit_by_lp(unit: ThermalUnit, prices: Floats, matching: bool) -> tuple[float, Floats]:
    """The profit and the statuses in the LP relaxation. Without `matching`, each match is at most
    its stop, but the sum of a stop's matches is not."""
    model = _own_model(unit, prices, without=() if matching else ("matched stop",))
    problem = model.problem
    if not matching:
        match, stop = problem.columns["warm start"][:, 0], problem.columns["stop"][0]
        hours_off, start = np.nonzero(match >= 0)
        variable = sparse.eye_array(len(problem.program.cost), format="csr")
        excess = variable[match[hours_off, start]] - variable[stop[start - hours_off]]
        model.add_rows(Rows(excess, np.full(len(start), -np.inf), np.zeros(len(start))))
    answer = model.solve_lp(Clock())
    assert answer.x is not None
    return -answer.objective, answer.x[problem.columns["on"][0]]


def _own_model(unit: ThermalUnit, prices: Floats, without: tuple[str, ...] = ()) -> Model:
    """The unit's own constraints, with its cost minus its revenue as the objective."""
    subproblem = alone(unit, len(prices))
    problem = subproblem.problem
    program = replace(problem.program, cost=subproblem.respond(prices).reduced_cost)
    kept = [name for name in program.row_blocks_with(unit_own=True) if name not in without]
    return Model(problem, "highs", program, program.rows_named(*kept))


def summer_day() -> Instance:
    """A day of RTS-GMLC without its reserve, so that only the balance couples the units."""
    day = scuced.read(pglib_path("uc/rts_gmlc/2020-08-12.json")).first_periods(24)
    return day.replace(reserves=(), units=[unit.replace(reserves=()) for unit in day.units])

"""The direct MIP, with every limit of every outage written out in a sparse form."""

from collections.abc import Iterator

import numpy as np

from scuced.errors import SolverError, argument
from scuced.formulation import Problem, Program
from scuced.formulation.extensive import sparse_limit_rows, with_flow_columns, with_redispatches
from scuced.formulation.limits import scenario_limits
from scuced.methods.model import Model
from scuced.methods.search import Search
from scuced.network import BASE_CASE
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats
from scuced.numerics.memory import shortage
from scuced.solvers import Callbacks

# What HiGHS needs at its peak, roughly, as seen on the report's 118- and 145-bus instances.
BYTES_PER_ROW, BYTES_PER_ENTRY = 1500, 150


def extensive(search: Search) -> None:
    problem = search.problem
    if lack := shortage(estimated_bytes(problem)):
        other = argument("method", "screening")
        raise SolverError(f"extensive {lack}: use {other}, which finds the same optimum")
    model = Model(problem, search.solver, whole_program(problem), threads=search.jobs)
    for limits in every_limit(problem):
        search.clock.check()
        model.add_rows(sparse_limit_rows(problem, limits))
    solve_directly(search, model)


def solve_directly(search: Search, model: Model) -> None:
    """Hand the solver a model that has every limit."""

    def found(x: Floats, objective: float) -> None:
        if objective < search.cost:
            search.dispatch(x)
            search.record("incumbent")

    model.solver.expect_no_lazy_rows()
    # Only quadratic costs and losses need further rounds, and half the gap for their tangents.
    has_tangents = search.problem.fleet.quadratic.any() or search.problem.loss_cuts
    gap = search.gap / 2 if has_tangents else search.gap
    while True:
        result = model.solve_mip(search.clock, gap, None, Callbacks(found, search.raise_bound))
        search.raise_bound(result.bound)
        if result.x is not None and not search.closed:
            search.dispatch(result.x)
        search.record("branch and bound")
        if result.x is None:
            return
        if search.problem.loss_cuts and model.add_violated(result.x):
            model.add_limits(search.limits[search.problem.combined.among(search.limits)])
        elif search.best is None or not model.add_tangents(result.x):
            return
        if search.best:
            model.add_tangents_at_schedule(search.best.x)


def whole_program(problem: Problem) -> Program:
    """With a column for each flow, and a copy of the dispatch for each corrective outage."""
    return with_redispatches(problem, with_flow_columns(problem))


def every_limit(problem: Problem) -> Iterator[Limits]:
    """Of the base case and the preventive outages, a period at a time."""
    scenarios = np.append(BASE_CASE, problem.network.preventive)
    for period in range(problem.periods):
        yield scenario_limits(problem, scenarios, np.array([period]))


def estimated_bytes(problem: Problem) -> float:
    network, instance = problem.network, problem.instance
    sides = 1 + (problem.columns["overflow"] >= 0)
    rows = (np.isfinite(network.normal_limit) * sides).sum()
    rows += (np.isfinite(network.emergency_limit) * sides).sum() * len(instance.contingencies)
    in_a_copy = 2 * (len(instance.buses) + len(instance.generators)) * problem.periods
    rows += in_a_copy * len(network.corrective)
    injections = problem.injectors.columns.size + (problem.columns["shed"] >= 0).sum()
    return float(rows) * BYTES_PER_ROW + float(injections) * len(instance.lines) * BYTES_PER_ENTRY

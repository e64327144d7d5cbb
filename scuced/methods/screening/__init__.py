"""The default method: constraint generation, with cuts, primal heuristics and branch and bound.

    solve the LP relaxation, adding the limits that it violates
    find an early schedule: by a quick dive, or if that fails by relax and fix
    tighten the relaxation with cuts on the binding limits, and on each period's capacity
    dive for a better schedule
    branch and bound, while another thread runs RINS and then the MIP solver

It ends as soon as the gap is closed. A large fleet solves its relaxation by column generation: see
`large_fleet`. Several scenarios are first aggregated: see `scenarios.search`. Each step has a
switch in `Settings`, and a row in the solution's `steps`.
"""

import math

from scuced.formulation.curvature import coarseness
from scuced.methods.model import Model
from scuced.methods.screening.branching import (
    BranchAndBound,
    branch_and_cut,
    solve_mip_with_lazy_limits,
    strong_branching,
)
from scuced.methods.screening.dive import diving, early_dive
from scuced.methods.screening.relax_and_fix import relax_and_fix
from scuced.methods.screening.relaxation import RootRelaxation, knapsack_cuts, rounding_cuts
from scuced.methods.screening.rins import rins
from scuced.methods.search import BackgroundThreads, Search
from scuced.methods.settings import Settings
from scuced.solvers.conditioning import FOR_LP


def screening(search: Search, settings: Settings | None = None) -> None:
    search.settings = settings or search.settings
    search.with_aggregated_scenarios(_screening)


def _screening(search: Search) -> None:
    if len(search.problem.parts) > 1:
        search.settings = search.settings.for_scenarios()
    if _is_large_fleet(search):
        from scuced.methods.screening.large_fleet import solve_root  # loads Numba
    else:
        solve_root = _small_fleet_root
    with BackgroundThreads(search.clock, search.jobs) as background:
        if root := solve_root(search, background):
            rounding_cuts(search, root)
            knapsack_cuts(search, root)
            diving(search, root.model)
            background.start(rins, search, root.x, root.cuts)
            tree = BranchAndBound(search, root)
            first_nodes = search.settings.nodes_before_mip if search.jobs == 1 else 0
            strong_branching(search, tree, first_nodes)
            if _suits_a_mip_solver(search):
                background.start(branch_and_cut, search, root.cuts)
            strong_branching(search, tree, math.inf)
        # The MIP solver decides, if round-off or infeasibility stopped the LPs.
        with search.steps.within("branch and cut"):
            solve_mip_with_lazy_limits(search)


def _small_fleet_root(search: Search, background: BackgroundThreads) -> RootRelaxation | None:
    """Solve the relaxation as one LP of all the units, and find an early schedule."""
    lazy = search.problem.lazy_rows
    model = Model(search.problem, search.solver, lazy=lazy, precision=FOR_LP, gap=search.gap)
    model.add_limits(search.limits, pooled=True)
    root = RootRelaxation(search, model)
    if not root.solve():
        return None
    early_dive(search, model)
    background.start(relax_and_fix, search, root.duals)
    return root


def _is_large_fleet(search: Search) -> bool:
    """The unit subproblems see only the cost segments, so their error must be within the gap."""
    problem, settings = search.problem, search.settings
    if settings.dual_ascent is not None:
        return settings.dual_ascent
    nonzeros = problem.program.rows.entries()[problem.program.rows_with(unit_own=True)].sum()
    nonzeros += settings.nonzeros_per_reserve * (problem.columns["reserve"] >= 0).sum()
    return (
        len(problem.fleet.units) >= settings.large_fleet_units
        and nonzeros >= settings.large_fleet_nonzeros
        and coarseness(problem.fleet) <= search.gap / 2
    )


def _suits_a_mip_solver(search: Search) -> bool:
    problem, settings = search.problem, search.settings
    for_reserves = settings.mip_nonzeros_per_reserve * (problem.columns["reserve"] >= 0).sum()
    return bool(problem.program.rows.matrix.nnz + for_reserves <= settings.mip_max_nonzeros)

"""The search for a large fleet. It needs no LP of all the units.

    if no constraint links the periods, solve them separately, for as long as that pays
    estimate the prices of energy and reserve by dual ascent, and of the limits by `dantzig_wolfe`
    if the grid is congested, and many fractional units are not time-coupled, decompose by period
    else, if the Dantzig-Wolfe master lacks nothing important,
    and the horizon is short or the grid is congested
        dive on it, while another thread solves the relaxation with cuts
        on a congested grid branch on it too, unless that relaxation is quick and its cuts gain much
        stop if it misjudges the cost of a schedule
    go on as for any fleet, with the relaxation solved by `column_generation`

Each evaluation of the Lagrangian gives a bound on the whole problem: see `scuced.pricing`.
"""

import math

import numpy as np

from scuced.formulation import Rows
from scuced.methods.screening.branch_and_bound import branch_and_bound
from scuced.methods.screening.column_generation import ColumnGeneration
from scuced.methods.screening.coordinate_descent import coordinate_descent
from scuced.methods.screening.dantzig_wolfe import DantzigWolfe
from scuced.methods.screening.dive import Dive
from scuced.methods.screening.dive_scheduler import DiveScheduler
from scuced.methods.screening.dual_ascent import DualEstimate, dual_ascent
from scuced.methods.screening.integers import is_fractional
from scuced.methods.screening.nodes import Node, NodeSolver
from scuced.methods.screening.period_decomposition import (
    IndependentPeriods,
    PeriodDecomposition,
    dualised_period_costs,
    period_decomposition,
)
from scuced.methods.screening.relax_and_fix import relax_and_fix
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.screening.root import StrengthenedRoot, search_from_root
from scuced.methods.search import Search
from scuced.methods.threads import Threads
from scuced.numerics.arrays import Floats


def search_large_fleet(search: Search, threads: Threads) -> list[Rows]:
    """Return the root's cuts, if the MIP solver has to go on."""
    problem, settings = search.problem, search.settings
    may_decompose = settings.period_decomposition and (problem.fleet.p_min >= 0).all()
    if may_decompose and problem.periods_are_independent:
        period_decomposition(search, threads, IndependentPeriods(search))
        may_decompose = False

    with search.steps.within("dual ascent"):
        estimate = dual_ascent(search)

    def strengthened() -> StrengthenedRoot:
        return StrengthenedRoot(search, threads, lambda own: ColumnGeneration(own, estimate))

    if not (master := dantzig_wolfe_master(search, estimate)):
        return search_from_root(search, strengthened())
    root = RootRelaxation(search, master)
    if not root.solve(search.rough_tolerance, "dantzig wolfe"):
        return search_from_root(search, strengthened())
    estimate, search.duals = master.estimate(), root.duals

    fractional = is_fractional(root.x[problem.columns["on"]])
    binding = len(root.duals.binding) / problem.periods
    uncoupled = fractional[~problem.is_time_coupled].sum()
    is_weakly_coupled = uncoupled > settings.weak_coupling_threshold * fractional.sum()
    is_congested = binding > settings.congestion_threshold
    if may_decompose and is_congested and is_weakly_coupled:
        _solve_weakly_coupled_periods(search, threads, master)
        return search_from_root(search, strengthened())

    background = strengthened()
    instance = problem.instance
    has_more = problem.security or problem.loss_cuts or instance.interfaces or instance.storage
    others_matter = estimate.value_of_others() > settings.negligible_cost * abs(search.bound)
    is_long = problem.periods > settings.master_dive_max_periods
    if has_more or others_matter or (is_long and not is_congested):
        return search_from_root(search, background)

    first_work, dives = master.work, DiveScheduler(search, root)
    if not search.best:
        dives.find_first_schedule(is_quick=True)
    if not (search.best or is_congested):  # then a dive on exact LPs is faster than relax and fix
        return search_from_root(search, background)
    relax_and_fix(search, root.duals)
    if not (with_cuts := background.result(dives, first_work)):
        return []
    is_dense = binding * fractional.sum() / problem.periods > settings.simplex_max_density
    cuts_matter = with_cuts.cut_gain > settings.min_improvement * (search.cost - root.bound)
    if is_dense or (is_congested and not cuts_matter):
        solver = dives.solver
        solver.lps += [master.for_thread(search.fork()) for _ in range(1, len(threads))]
        branch_and_bound(
            search, threads, dives, lambda _: 2 * solver.error >= search.cost - search.bound
        )
    return search_from_root(search, background.taken_over())


def dantzig_wolfe_master(search: Search, estimate: DualEstimate) -> DantzigWolfe | None:
    """None if there are no limits to price, or if the reserves, which it lacks, cost too much."""
    reserves_matter = estimate.value_of("reserve") > search.settings.negligible_cost * abs(
        search.bound
    )
    is_wanted = search.settings.dantzig_wolfe and search.problem.has_limits
    return DantzigWolfe(search, estimate) if is_wanted and not reserves_matter else None


def _solve_weakly_coupled_periods(search: Search, threads: Threads, master: DantzigWolfe) -> None:
    """A bound and schedules by period, from the optimum of the `master`.

    dualise the constraints that link the periods, and solve each period, for a bound
    repeat, for as long as the incumbent improves
        of the units that are not time-coupled, fix those that are off in the last solution
        dive on the time-coupled units
        complete the schedule by coordinate descent, or if that fails by relax and fix
    go on with the periods
    """
    problem, duals, start = search.problem, master.duals(), Node(state=master.state())
    with search.steps.within("period decomposition"):
        units = master.lagrangian.units
        costs = dualised_period_costs(search, units, master.pricing_solution, duals)
        decomposition = PeriodDecomposition(search, costs, duals.binding)
    period_decomposition(search, threads, decomposition, rounds=2)

    solver, is_off, previous_cost = NodeSolver(search, master), decomposition.is_off(), math.inf
    while problem.is_energy_only and search.settings.coordinate_descent:
        places = np.flatnonzero(is_off & ~problem.is_time_coupled[:, None])
        with search.steps.within("diving"):
            x = _with_coupled_units_rounded(solver, start.within(places, 0, 0))
        coordinate_descent(search, x)
        relax_and_fix(search, duals)
        if not (search.best and search.has_improved_on(previous_cost)):
            break
        is_off, previous_cost = search.best.x[problem.columns["on"]] < 0.5, search.cost
    relax_and_fix(search, duals)
    search.clock.check()
    period_decomposition(search, threads, decomposition)


def _with_coupled_units_rounded(solver: NodeSolver, start: Node) -> Floats | None:
    """A point of the whole relaxation, in which the time-coupled units are integral."""
    search, is_coupled = solver.search, solver.search.problem.is_time_coupled
    if (end := Dive(solver, start, among=is_coupled).end()).x is None:
        return None
    statuses = end.x[search.problem.statuses].round()
    places = np.flatnonzero(np.broadcast_to(is_coupled[:, None], statuses.shape))
    solver.move_to(end.node.fixing(places, statuses.flat[places]))
    lp = solver.lps[0].for_dispatch(search.clock)
    lp.tolerance = search.rough_tolerance
    return lp.solve_secure_lp(search.clock).x

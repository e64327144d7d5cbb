"""The root relaxation of a large fleet, and its first schedules. It needs no LP of all the units.

    if no constraint links the periods, solve them separately, for as long as that pays
    estimate the Lagrange multipliers by dual ascent
    on another thread, find an early schedule
        by a quick dive, or on a congested grid by `regrets`
        where that fails, or the grid is congested and its limits are hard, by relax and fix
    solve the relaxation by column generation
    if many of its fractional units are not time-coupled, decompose by period at its duals

Each evaluation of the Lagrangian gives a bound on the whole problem: see `scuced.pricing`.
"""

import math

import numpy as np

from scuced.methods.screening.column_generation import ColumnGeneration
from scuced.methods.screening.coordinate_descent import coordinate_descent
from scuced.methods.screening.dive import (
    dive,
    early_dive,
    fix_and_dispatch,
    greedy_dive,
    is_fractional,
)
from scuced.methods.screening.dual_ascent import DualEstimate, dual_ascent
from scuced.methods.screening.period_decomposition import (
    IndependentPeriods,
    PeriodDecomposition,
    dualised_period_costs,
    period_decomposition,
)
from scuced.methods.screening.relax_and_fix import relax_and_fix
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.search import BackgroundThreads, Search, step
from scuced.numerics.arrays import Floats, Mask, widened


def solve_root(search: Search, background: BackgroundThreads) -> RootRelaxation | None:
    problem, settings = search.problem, search.settings
    may_decompose = settings.period_decomposition and (problem.fleet.p_min >= 0).all()
    if may_decompose and problem.periods_are_independent:
        _solve_independent_periods(search, background)
        may_decompose = False

    with search.steps.within("dual ascent"):
        estimate = dual_ascent(search)
    is_congested = estimate.limits_per_period > settings.congestion_threshold
    if not is_congested:
        background.start(_early_dive_from_hint, search, estimate)
    elif problem.is_soft:  # so that any commitment has a dispatch
        background.start(regrets, search, estimate)
    background.start(relax_and_fix, search, estimate.duals())

    lp = ColumnGeneration(search, estimate)
    root = RootRelaxation(search, lp)
    if not root.solve():
        return None
    fractional = is_fractional(root.x[problem.columns["on"]])
    uncoupled = fractional[~problem.is_time_coupled].sum()
    is_weakly_coupled = uncoupled > settings.weak_coupling_threshold * fractional.sum()
    if may_decompose and is_congested and is_weakly_coupled:
        _solve_weakly_coupled_periods(search, background, lp)
    return root


def _early_dive_from_hint(search: Search, estimate: DualEstimate) -> None:
    """The statuses that the window before planned are fixed, if there are any."""
    lp = ColumnGeneration(search, estimate, is_early=True)
    if search.hint:
        planned, program = search.hint.commitment, search.problem.program
        on = search.problem.columns["on"][:, : planned.shape[1]].ravel()
        lp.fix(on, planned.ravel().clip(program.lower[on], program.upper[on]))
    early_dive(search, lp)


@step
def regrets(search: Search, estimate: DualEstimate) -> None:
    """A Lagrangian heuristic with fix and optimise, for early schedules on a congested grid.

        fix every unit to its subproblem's solution, and offer that schedule with its penalties
        repeat
            free the few units with the largest regret, at the duals of the dispatch
            dive, offer the schedule, and fix every unit to it

    A unit's regret is the profit that it loses by keeping to its fixed statuses. A fractional unit
    links the periods, which slows the simplex method in proportion to the number of binding
    limits. With few units free, an LP takes a tenth of the time.
    """
    lp = ColumnGeneration(search, estimate, is_early=True)
    fix_and_dispatch(search, lp, estimate.points[0])
    on, settings = search.problem.columns["on"], search.settings
    batch = math.ceil(settings.interior_point_threshold / max(estimate.limits_per_period, 1))
    status, is_untried = estimate.points[0][on], np.ones(len(on), dtype=bool)
    while search.best:
        lp.fix(on.ravel(), status.ravel())
        freed = _free_by_regret(search, lp, status, is_untried, batch)
        is_untried &= ~freed
        x = dive(search, lp, settings.quick_dive, search.cost)
        if x is not None:
            status = x[on].round()
        if freed.sum() < batch:
            return


def _free_by_regret(
    search: Search, lp: ColumnGeneration, status: Floats, is_untried: Mask, batch: int
) -> Mask:
    """Free up to `batch` units, around the periods that they would change. Return which."""
    program, on = lp.program, search.problem.columns["on"]
    freed = np.zeros(len(on), dtype=bool)
    while (result := lp.solve_lp(search.clock)).x is not None:
        unrestricted = lp.solve_pricing(program.lower, program.upper).schedules
        regret = (lp.pricing_solution.schedules.value - unrestricted.value) * (is_untried & ~freed)
        largest = np.argsort(-regret, kind="stable")[: max(0, batch - freed.sum())]
        min_regret = search.settings.min_regret * abs(result.objective)
        units = np.sort(largest[regret[largest] > min_regret])
        added = lp.add_violated(result.x)
        lp.free(on[units][widened(unrestricted.on[units] != status[units], 1)])
        freed[units] = True
        if not added and not len(units):
            break
    return freed


def _solve_independent_periods(search: Search, background: BackgroundThreads) -> None:
    decomposition = IndependentPeriods(search)
    for _ in range(search.jobs - 1):
        background.start(period_decomposition, search, decomposition)
    period_decomposition(search, decomposition)
    search.clock.check()


def _solve_weakly_coupled_periods(
    search: Search, background: BackgroundThreads, lp: ColumnGeneration
) -> None:
    """A bound and schedules by period, from the optimum of the `lp`.

    dualise the constraints that link the periods, and solve each period, for a bound
    repeat, for as long as the incumbent improves
        of the units that are not time-coupled, fix those that are off in the last solution
        dive on the time-coupled units
        complete the schedule by coordinate descent
    """
    problem, duals = search.problem, lp.duals()
    with search.steps.within("period decomposition"):
        costs = dualised_period_costs(search, lp.lagrangian.units, lp.pricing_solution, duals)
        decomposition = PeriodDecomposition(search, costs, duals.binding)
    background.start(period_decomposition, search, decomposition, rounds=4)
    period_decomposition(search, decomposition, rounds=2)

    is_off, previous_cost = decomposition.is_off(), math.inf
    while True:
        lp.fix(problem.columns["on"][is_off & ~problem.is_time_coupled[:, None]], 0)
        with search.steps.within("diving"):
            x = greedy_dive(search, lp, problem.is_time_coupled)
            if not problem.is_energy_only:
                dive(search, lp, search.settings.quick_dive)
        lp.fix_only({})
        if problem.is_energy_only:
            coordinate_descent(search, x)
        if not (search.best and search.has_improved_on(previous_cost)):
            break
        is_off, previous_cost = search.best.x[problem.columns["on"]] < 0.5, search.cost
    background.start(period_decomposition, search, decomposition)

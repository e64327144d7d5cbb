"""RINS: relaxation induced neighbourhood search (Danna, Rothberg and Le Pape 2005).

    for ever larger radii, and at each for as long as the incumbent improves
        free the statuses where the incumbent and the relaxation differ, and those within the radius
        stop if that is a large share of them all: the whole MIP is then hardly slower
        split the free statuses by period into sub-MIPs of a limited size
        solve each sub-MIP, and offer its commitment

A sub-MIP also fixes the outputs that have no reason to move.
"""

from collections.abc import Sequence

import numpy as np

from scuced.formulation import Problem, Rows
from scuced.formulation.program import ABSENT, lag
from scuced.formulation.restriction import around
from scuced.methods.model import Model
from scuced.methods.screening.dive import binary_columns
from scuced.methods.search import Search, step
from scuced.numerics.arrays import Floats, Ints, Mask, widened

_TOLERANCE = 1e-6
_RAMPING_PERIODS = 2  # on either side of a free status, in which its unit's output is free too


@step
def rins(search: Search, relaxed: Floats, cuts: Sequence[Rows]) -> None:
    (binaries, mw), settings = binary_columns(search.problem), search.settings
    for radius in settings.rins_radii:
        while incumbent := search.best:
            differs = (np.abs(incumbent.x - relaxed)[binaries] > _TOLERANCE) & (mw > 0)
            is_free = widened(differs, radius) & (mw > 0)
            if is_free.sum() > settings.rins_max_free_share * np.count_nonzero(mw):
                return
            sub_mip = is_free.sum(axis=0).cumsum() // settings.rins_statuses  # of each period
            for number in np.unique(sub_mip[is_free.any(axis=0)]):
                _solve_sub_mip(search, relaxed, cuts, is_free & (sub_mip == number))
            if not search.has_improved_on(incumbent.cost):
                break


def _solve_sub_mip(search: Search, relaxed: Floats, cuts: Sequence[Rows], freed: Mask) -> None:
    assert search.best
    problem, (x, cost, _) = search.problem, search.best
    periods = np.flatnonzero(widened(freed, _RAMPING_PERIODS).any(axis=0))
    is_free = _neighbourhood(problem, np.abs(x - relaxed) > _TOLERANCE, freed, periods)
    program, rows = around(problem, x, is_free)
    mip = Model(problem, search.solver, program, rows, program.rows_named("total shed"))
    limits = search.limits
    mip.add_limits(limits[np.isin(limits["period"] % problem.horizon, periods)], pooled=True)
    mip.add_tangents_at_schedule(x)
    for round_of_cuts in cuts:
        mip.add_rows(round_of_cuts.take(abs(round_of_cuts.matrix) @ is_free > 0))
    result = mip.solve_mip(search.clock, search.gap / 8, x, nodes=search.settings.rins_nodes)
    search.clock.check()
    if result.x is not None and result.objective < cost - search.gap / 100 * abs(cost):
        search.dispatch(result.x)
        search.record(limits=len(search.limits))
        search.clock.check()


def _neighbourhood(problem: Problem, differs: Mask, freed: Mask, periods: Ints) -> Mask:
    """The free columns: the `freed` statuses with their starts and stops, and the dispatch of those
    periods. An output stays fixed unless it `differs` or has a freed status nearby."""
    program, columns = problem.program, problem.columns
    is_commitment = program.integer | program.columns_with(switching=True)
    is_free = np.append(np.isin(program.period, periods, kind="table") & ~is_commitment, False)
    is_free[binary_columns(problem)[0][freed]] = True

    freed = np.tile(freed[: len(columns["on"])], len(problem.parts))  # not the storage modes
    for name in ("start", "stop"):
        is_free[columns[name][freed | lag(freed, fill=False)]] = True
    is_free[columns["warm start"][:, freed.any(axis=1)]] = True
    is_fixed = ~widened(freed | differs[columns["output"]], _RAMPING_PERIODS)
    is_free[columns["output"][is_fixed]] = is_free[columns["segment"][:, is_fixed]] = False
    return is_free[:ABSENT]

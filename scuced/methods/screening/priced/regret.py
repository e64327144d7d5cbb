"""Early schedules for a large fleet, from the units' own answers to the estimated prices.

    hold every unit to its answer
    repeat
        solve for the dispatch, and free the units that most regret their status at its prices
        dive, offer the schedule, and hold every unit to it

A fractional unit ties the periods together, which slows the simplex method in proportion to the
number of binding limits. So on a congested grid only a few are free at a time.
"""

import numpy as np

from scuced.arrays import Floats, Mask, widened
from scuced.methods.screening.dive import QUICK, dispatch, dive
from scuced.methods.screening.priced.ascent import Estimate
from scuced.methods.screening.priced.core import Core
from scuced.methods.screening.threads import Helpers
from scuced.methods.search import Search

REGRET = 1e-4  # as a share of the cost: less is not worth freeing a unit for
UNITS_TIMES_LIMITS = 12_000
FEW = 20  # at a time: then the answers are first dispatched as they are, penalties and all
ROUGH = 1e-3


def start_early_schedules(search: Search, helpers: Helpers, estimate: Estimate) -> None:
    core = Core(search, estimate, ROUGH)
    at_a_time = max(1, UNITS_TIMES_LIMITS // max(1, len(core.limits)))
    if at_a_time < FEW:  # every later step is slow, so this one has the machine to itself
        dispatch(search, core, estimate.points[0], "first schedule")
    if core.lp.offers.are_hopeless:
        core = Core(search, estimate, ROUGH)
    helpers.start(_follow_regrets, search, core, estimate.points[0], at_a_time)


def _follow_regrets(search: Search, core: Core, x: Floats | None, at_a_time: int) -> None:
    on = search.problem.columns["on"]
    may_go = np.ones(len(on), dtype=bool)
    while x is not None:
        status = x[on].round()
        core.set_bounds(on.ravel(), status.ravel(), status.ravel())
        freed = _free_regrets(search, core, status, may_go, at_a_time)
        may_go &= ~freed
        x = dive(search, core, QUICK, "regrets")
        if freed.sum() < at_a_time:
            return


def _free_regrets(search: Search, core: Core, status: Floats, may_go: Mask, most: int) -> Mask:
    """Free up to `most` units, around the periods that they regret. Returns which."""
    program, on = core.program, search.problem.columns["on"]
    freed = np.zeros(len(on), dtype=bool)
    while freed.sum() < most and (answer := core.solve_lp(search.clock)).x is not None:
        at_will = core.respond(program.lower, program.upper).schedules
        regret = (core.response.schedules.value - at_will.value) * (may_go & ~freed)
        units = np.argsort(-regret, kind="stable")[: most - freed.sum()]
        units = units[regret[units] > REGRET * abs(answer.objective)]
        columns = on[units][widened(at_will.on[units] != status[units], 1)]
        is_unsettled = core.add_violated(answer.x)
        core.set_bounds(columns, program.lower[columns], program.upper[columns])
        freed[units] = True
        if not is_unsettled and not len(units):
            break
    return freed

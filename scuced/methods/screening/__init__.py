"""The default method: one model, with limits added only when they are violated.

    solve the relaxation, adding violated limits
    for a schedule: dive, then search its neighbourhood
    for a bound: add rounding cuts, then branch and bound

It ends as soon as the two meet, which on a large grid is often right after the dive. With two
jobs, the schedule and the bound have a core each.
"""

from threading import Event

import numpy as np

from scuced.methods.model import Model
from scuced.methods.screening.branching import branch_and_bound
from scuced.methods.screening.dive import dive, is_fractional
from scuced.methods.screening.insurance import guess, insure
from scuced.methods.screening.neighbourhood import improve
from scuced.methods.screening.relaxation import Relaxation
from scuced.methods.screening.threads import Helpers
from scuced.methods.search import Search
from scuced.solvers import Clock

FEW_FRACTIONAL = 50  # the warm relaxation rounds so few sooner than a smaller LP can start
SMALL_COLUMNS = 5000
LARGE_COLUMNS = 30_000


def screening(search: Search) -> None:
    side_by_side, relaxation, dived = search.jobs > 1, Relaxation(search), Event()
    with Helpers(search.clock) as helpers:
        insurance = Clock(parent=search.clock)
        if side_by_side:
            helpers.start(insure, search, relaxation, insurance)
        elif search.clock.remaining() < np.inf and len(relaxation.model.columns) > LARGE_COLUMNS:
            guess(search, search.clock)  # there is a deadline, and no second core to insure it
        relaxation.screen()
        insurance.stop()

        relaxed = relaxation.x
        few = is_fractional(relaxed[search.problem.program.integer]).sum() <= FEW_FRACTIONAL
        nearby = relaxation.model if few else relaxation.doubtful_part()
        # On a small model the threads would mostly wait for each other in Python.
        cut_aside = side_by_side and not few and len(relaxation.model.columns) > SMALL_COLUMNS
        if cut_aside:
            helpers.start(_prove, search, relaxation, dived)
        _dive(search, nearby)
        dived.set()
        if not cut_aside:
            relaxation.cut()
        improve(search, nearby, relaxed, reach=0, patience=5)
        if side_by_side and not cut_aside:
            helpers.start(_prove, search, None, dived)
        improve(search, nearby, relaxed, reach=2, patience=10)

        everything = search.restricted_model(np.zeros(0, dtype=int), np.zeros(0))
        if search.best is None:
            _dive(search, everything)
        improve(search, everything, relaxation.x, reach=3, patience=30 * search.jobs)
        helpers.wait_for(helpers.start(branch_and_bound, search, True))


def _dive(search: Search, model: Model) -> None:
    dive(search, model)
    search.remember(model.limits)
    search.record("dive", limits=len(search.limits))
    search.clock.check()
    integers = np.flatnonzero(model.program.integer)
    model.set_bounds(integers, model.program.lower[integers], model.program.upper[integers])


def _prove(search: Search, relaxation: Relaxation | None, dived: Event) -> None:
    if relaxation:
        relaxation.cut()
    # The MIP takes much memory, and without its heuristics needs a good schedule to prune against.
    search.clock.wait_until(lambda: dived.is_set() and search.best is not None)
    branch_and_bound(search, heuristics=False)

"""The default method: one model, with limits added only when they are violated.

    1. Relax: solve the LP and add violated limits, until its bound stalls.
    2. Dive from there to a secure schedule. On a large grid that usually closes the gap.
    3. Improve the schedule by neighbourhood search, and
    4. raise the bound by branch and bound. With two jobs, 3 and 4 run side by side.
"""

import math
import time

from scuced.arrays import Floats
from scuced.methods.branching import branch_and_bound
from scuced.methods.dive import dive, is_fractional
from scuced.methods.model import Model
from scuced.methods.neighbourhood import improve
from scuced.methods.search import Search
from scuced.methods.threads import Helpers
from scuced.solvers import Clock

FEW_FRACTIONAL = 50
SLOW_SECONDS = 2.0  # a relaxation that takes longer is worth insuring against


def screening(search: Search) -> None:
    problem = search.problem
    root = Model(problem, search.solver, held_back=problem.seldom_binding)
    with Helpers(search.clock) as helpers:
        insurance = Clock(parent=search.clock)
        if search.jobs > 1:
            helpers.start(_insure, search, insurance)
        relaxed = relax(search, root, stall=search.gap / 10)
        insurance.stop()
        if relaxed is None:
            return

        # The warm root rounds a few columns sooner than a smaller LP can start.
        few = is_fractional(relaxed[problem.program.integer]).sum() <= FEW_FRACTIONAL
        nearby = root if few else _unsettled_units(search, relaxed)
        if not dive(search, nearby) and not few:
            dive(search, root)
        search.remember(nearby.limits)
        search.record("dive", limits=len(search.limits))
        search.clock.check()

        if search.jobs > 1 and search.best:
            helpers.start(branch_and_bound, search, False)  # without heuristics: for the bound
        improve(search, nearby, relaxed, reach=0, patience=10)
        improve(search, nearby, relaxed, reach=2, patience=10)
        root.add_limits(search.limits, pooled=True)
        improve(search, root, relaxed, reach=3, patience=20 * search.jobs)
        helpers.start(branch_and_bound, search, True)
        helpers.wait()


def relax(search: Search, model: Model, stall: float) -> Floats | None:
    """Tighten the LP until its bound rises by less than a share `stall`. None if infeasible."""
    last = -math.inf
    while True:
        answer = model.solve_lp(search.clock)
        search.raise_bound(answer.bound)
        added = answer.x is not None and model.add_violated(answer.x)
        search.remember(model.limits)
        search.record("relaxation", limits=len(model.limits))
        if not added or answer.bound - last < stall * abs(answer.bound):
            return answer.x
        last = answer.bound


def _unsettled_units(search: Search, relaxed: Floats) -> Model:
    """A small LP in which the units that the relaxation left integral keep their commitment."""
    on = search.problem.columns["on"]
    settled = on[~is_fractional(relaxed[on]).any(axis=1)].ravel()
    return search.restricted_model(settled, relaxed[settled].round())


def _insure(search: Search, clock: Clock) -> None:
    """While a slow relaxation runs, find some schedule to return if time runs out."""
    waiting = Clock(SLOW_SECONDS, parent=clock)
    while waiting.remaining():
        time.sleep(0.02)
    clock.check()
    on = search.problem.columns["on"].ravel()
    everything_on = search.restricted_model(on, search.problem.program.upper[on])
    if dive(search, everything_on, clock):
        search.record("all units on")

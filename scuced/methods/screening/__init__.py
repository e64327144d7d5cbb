"""The default method: start small, and add only what turns out to matter.

    solve the relaxation, adding the limits that it violates
    tighten it with rounding cuts
    dive for a schedule
    branch, while a MIP solver searches too

It ends as soon as the schedule and the bound meet. On a large fleet, prices stand in for most of the
relaxation, and the MIPs are small ones: see `priced`.
"""

import math

from scuced.formulation import Problem
from scuced.methods.screening.branching import branch_and_bound
from scuced.methods.screening.dive import dive
from scuced.methods.screening.relaxation import Relaxation
from scuced.methods.screening.threads import Helpers
from scuced.methods.screening.tree import Tree
from scuced.methods.screening.whole import WholeRelaxation
from scuced.methods.search import Search

LARGE_FLEET = 100_000  # entries in the units' own rows; with fewer, their LP is quicker than Numba
NODES_ALONE = 60  # with one job, before the MIP solver has its turn


def screening(search: Search) -> None:
    with Helpers(search.clock, search.jobs) as helpers:
        if is_large(search.problem):
            from scuced.methods.screening.priced import PricedRelaxation  # loads Numba

            relaxation: Relaxation = PricedRelaxation(search, helpers)
        else:
            relaxation = WholeRelaxation(search, helpers)

        if relaxation.screen():
            relaxation.start_early_schedule()
            relaxation.cut()
            dive(search, relaxation.model)
            tree = Tree(search, relaxation.model)
            tree.grow(NODES_ALONE if search.jobs == 1 else 0)
            relaxation.start_mip()
            tree.grow(math.inf)
        branch_and_bound(
            search
        )  # has the last word where round-off or infeasibility stopped the LP


def is_large(problem: Problem) -> bool:
    own_rows = problem.program.rows_named(*problem.unit_rows)
    return bool(problem.program.rows.entries()[own_rows].sum() >= LARGE_FLEET)

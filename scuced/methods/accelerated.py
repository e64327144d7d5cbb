"""Algorithm 1 with a stronger master and smaller subproblems.

    give the master the adequacy constraints, and cuts at several prices along the merit order
    gather cuts on the master's LP relaxation
    try the relaxed commitment, rounded up
    go on as Algorithm 1 does

Each step has a switch in `Steps`.
"""

from dataclasses import dataclass

import numpy as np

from scuced.errors import SolverError
from scuced.formulation.knapsack import adequacy_rows
from scuced.methods.benders import iterate
from scuced.methods.master import BendersMaster, open_master
from scuced.methods.search import Search
from scuced.numerics.arrays import Floats

MERIT_ORDER_SHARES = (1.0, 0.9)
IN_OUT_STEP = 0.8
MAX_RELAXED_ROUNDS = 100


@dataclass(frozen=True)
class Steps:
    single_limits: bool = True  # subproblems add violated limits, not whole outages
    shared_limits: bool = True  # and start from those of the neighbouring periods
    relaxed_first: bool = True
    merit_order: bool = True
    stabilised: bool = True


ALL_STEPS = Steps()


def accelerated_benders(search: Search, steps: Steps = ALL_STEPS) -> None:
    with open_master(search, whole=not steps.single_limits, share=steps.shared_limits) as master:
        if steps.merit_order:
            _add_initial_cuts(search, master)
        if steps.relaxed_first:
            _cut_relaxed_master(search, master, steps.stabilised)
        iterate(search, master)


def _partly_on(master: BendersMaster, share: float) -> Floats:
    program, on = master.model.program, master.search.problem.columns["on"]
    x = program.lower.copy()
    x[on] = np.maximum(x[on], share * program.upper[on])
    return x


def _add_initial_cuts(search: Search, master: BendersMaster) -> None:
    """With every unit partly on, the price climbs the merit order as the share falls. A cut there
    tells the master what each unit would save at that price."""
    master.model.add_rows(adequacy_rows(search.problem))
    for share in MERIT_ORDER_SHARES:
        search.record("merit order", **master.add(master.ask(_partly_on(master, share))))


def _cut_relaxed_master(search: Search, master: BendersMaster, stabilised: bool) -> None:
    """Cuts from the LP. If stabilised, they are separated between its optimum and a core point,
    where they are deeper and oscillate less (in-out separation: Ben-Ameur and Neto 2007)."""
    core_point, upper = _partly_on(master, 1.0), np.inf
    for _ in range(MAX_RELAXED_ROUNDS):
        try:
            result = master.model.solve_lp(search.clock, confirm_infeasible=True)
        except SolverError:  # nearly parallel cuts can make the LP fail, and this step is optional
            return
        search.raise_bound(result.bound)
        if result.x is None:
            return search.record("relaxed master")
        x = result.x
        if upper - result.bound <= search.gap / 4 * abs(result.bound):
            break
        point = core_point + IN_OUT_STEP * (x - core_point) if stabilised else x
        cuts = master.ask(point)
        counts = master.add(cuts, x)
        search.record("relaxed master", **counts)
        if point is x:
            upper = min(upper, master.cost(x, cuts))
        if not any(counts.values()):
            if not stabilised:
                break
            stabilised = False
        core_point = (core_point + x) / 2
    search.remember(master.known)
    search.dispatch(np.ceil(x - 1e-6))
    search.record("rounding")

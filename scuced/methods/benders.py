"""Algorithm 1 of the report.

repeat
    solve the master for a commitment; if there is none, the problem is infeasible
    for each period
        dispatch that commitment, adding each scenario that the dispatch violates
        infeasible: give the master a feasibility cut
        cost above the master's estimate μ: give it an optimality cut
until the bounds meet
"""

from scuced.methods.master import BendersMaster, open_master
from scuced.methods.search import Search
from scuced.solution import relative_gap

FIRST_MASTER_GAP = 0.05


def benders(search: Search) -> None:
    with open_master(search, whole=True) as master:
        iterate(search, master)


def iterate(search: Search, master: BendersMaster) -> None:
    integer, visited = master.model.program.integer, set()
    max_master_gap = FIRST_MASTER_GAP
    while not search.closed:
        # While the bounds are far apart, a nearly optimal commitment makes as good a cut.
        gap = max(search.gap / 2, min(max_master_gap, relative_gap(search.cost, search.bound) / 10))
        result = master.model.solve_mip(search.clock, gap)
        search.raise_bound(result.bound)
        if result.x is None or search.closed:
            return search.record("master")
        x = result.x
        x[integer] = x[integer].round()

        cuts = master.ask(x)
        counts = master.add(cuts, x)
        point = hash(x.tobytes())
        is_repeated = point in visited  # the cuts did not move the master
        if is_repeated or master.cost(x, cuts) < search.cost:
            search.remember(master.known)
            search.dispatch(x)
        search.record("master", **counts)

        if is_repeated:
            if not max_master_gap:
                return  # only round-off is left between the bounds
            max_master_gap = 0.0
        visited.add(point)

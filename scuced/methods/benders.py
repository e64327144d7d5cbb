"""Algorithm 1 of the report.

    repeat
        solve the master for a commitment; if there is none, the problem is infeasible
        for each period
            dispatch that commitment, adding each scenario that the dispatch violates
            infeasible: give the master a feasibility cut
            dearer than the master's estimate μ: give it an optimality cut
    until the bounds meet
"""

from scuced.methods.master import Master, open_master
from scuced.methods.search import Search


def benders(search: Search) -> None:
    with open_master(search, whole=True) as master:
        iterate(search, master)


def iterate(search: Search, master: Master) -> None:
    integer, visited = master.model.program.integer, set()
    while not search.closed:
        answer = master.model.solve_mip(search.clock, search.gap / 2)
        search.raise_bound(answer.bound)
        if answer.x is None or search.closed:
            search.record("master")
            return
        x = answer.x
        x[integer] = x[integer].round()

        cuts = master.ask(x)
        counts = master.add(cuts, x)
        if master.cost(x, cuts) < search.cost:
            search.remember(master.known)
            search.dispatch(x)
        search.record("master", **counts)
        if (point := hash(x.tobytes())) in visited:
            return  # the cuts no longer move the master: only round-off is left
        visited.add(point)

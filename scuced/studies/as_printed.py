"""The report's own benchmark: the direct MIP, with the dense constraints of Eq. (5)."""

from scuced.formulation.limits import limit_rows
from scuced.methods import Search
from scuced.methods.extensive import every_limit, solve_directly
from scuced.methods.model import Model


def as_printed(search: Search) -> None:
    """A method for `scuced.solve`. Like the report, it knows no corrective outage."""
    problem = search.problem
    model = Model(problem, search.solver, threads=search.jobs)
    for limits in every_limit(problem):
        search.clock.check()
        model.add_rows(limit_rows(problem, limits))
    solve_directly(search, model)

"""Security-constrained unit commitment and economic dispatch."""

from scuced import _starting  # noqa: F401  (first, so that Ctrl-C during the others is heard)
from scuced.ac import check_ac, write_matpower
from scuced.analysis.hedging import worth
from scuced.analysis.redispatch import redispatch
from scuced.analysis.settlement import settle
from scuced.errors import InputError, SolverError
from scuced.formats import read, write
from scuced.formats.documents.result import read_solution, write_solution
from scuced.formats.exports import write_tables
from scuced.formats.output import write_csv
from scuced.instance import Instance, Scenarios
from scuced.mps import write_mps
from scuced.run.answer import solution_from
from scuced.run.solve import solve, solve_many
from scuced.simulation import simulate
from scuced.solution import Solution
from scuced.solution.ac import ACCheck
from scuced.solution.comparison import compare
from scuced.solution.settlement import Settlement
from scuced.solution.simulation import Simulation
from scuced.verify import verify

__version__ = "0.2.0"

__all__ = [
    "ACCheck",
    "InputError",
    "Instance",
    "Scenarios",
    "Settlement",
    "Simulation",
    "Solution",
    "SolverError",
    "check_ac",
    "compare",
    "read",
    "read_solution",
    "redispatch",
    "settle",
    "simulate",
    "solution_from",
    "solve",
    "solve_many",
    "verify",
    "worth",
    "write",
    "write_csv",
    "write_matpower",
    "write_mps",
    "write_solution",
    "write_tables",
]

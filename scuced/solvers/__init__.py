"""One small protocol for LP and MIP solvers, met by HiGHS and Gurobi."""

from scuced.errors import SolverError
from scuced.numerics.clock import Clock, Stopped
from scuced.numerics.interrupts import HeldErrors
from scuced.solvers.protocol import Answer, Callbacks, Solver

SOLVERS = ("highs", "gurobi")

__all__ = ["SOLVERS", "Answer", "Callbacks", "Clock", "Solver", "Stopped", "open_solver"]


def open_solver(name: str, threads: int = 1) -> Solver:
    """An empty model. A solver's package is imported only when it is asked for."""
    if name == "highs":
        with HeldErrors():  # Ctrl-C in a compiled module's start would become an ImportError
            from scuced.solvers.highs import Highs
        return Highs(threads)
    try:
        with HeldErrors():
            from scuced.solvers.gurobi import Gurobi
    except ImportError:
        raise SolverError("gurobipy is not installed: install it, or use --solver highs") from None
    return Gurobi(threads)

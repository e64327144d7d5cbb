"""The report: its instances rebuilt from MATPOWER's IEEE cases, its published figures, and its two
programs, `direct_mip` and `benders`, which take the `arrays` of an instance.

T. Valencia Zuluaga, T. Schmidlein and N. Gabouge, "Power Systems Optimization", May 2020.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from scuced.errors import InputError, SolverError
from scuced.paper.conversion import arrays
from scuced.paper.data import Answer, Data
from scuced.paper.published import FIGURE_3_COST, FIGURE_3_DISPATCH, ROWS, Row
from scuced.paper.raw import copy_raw_cases, packaged_case, raw_case
from scuced.paper.recipe import REAL_ROWS, SEED, figure_3, instance, load_shape, real_instance

__all__ = [
    "FIGURE_3_COST",
    "FIGURE_3_DISPATCH",
    "REAL_ROWS",
    "ROWS",
    "SEED",
    "Answer",
    "Data",
    "Row",
    "arrays",
    "copy_raw_cases",
    "figure_3",
    "instance",
    "load_shape",
    "packaged_case",
    "raw_case",
    "real_instance",
]


def __getattr__(name: str) -> Any:
    if name not in ("direct_mip", "benders"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _program(name)


def _program(name: str) -> Callable[..., Answer]:
    """It raises the package's own errors. gurobipy is imported only when a program is wanted."""
    try:
        from gurobipy import GurobiError

        from scuced.paper import programs
    except ImportError:
        advice = "install it with pip install '.[gurobi]', or use scuced.solve"
        raise SolverError(f"paper.{name} needs gurobipy: {advice}") from None

    run = getattr(programs, name)

    @wraps(run)
    def checked(data: Data, *arguments: Any, **options: Any) -> Answer:
        if not isinstance(data, Data):
            raise InputError(f"paper.{name} takes paper.arrays(instance), not {data!r:.40}")
        try:
            return run(data, *arguments, **options)
        except GurobiError as error:  # such as a licence that has expired
            raise SolverError(f"Gurobi cannot run here: {error}") from None
        except RuntimeError as error:
            raise SolverError(str(error)) from None

    return checked

"""The two programs under the package's own errors. gurobipy is imported only when one is wanted."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from scuced.errors import InputError, SolverError
from scuced.paper.data import Answer, Data


def program(name: str) -> Callable[..., Answer]:
    try:
        from gurobipy import GurobiError

        from scuced.paper import programs
    except ImportError:
        advice = "install it with pip install '.[gurobi]', or use scuced.solve"
        raise SolverError(f"paper.{name} needs gurobipy: {advice}") from None

    @wraps(run := getattr(programs, name))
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

"""Another solver's answer to the MPS model, as a Solution."""

from collections.abc import Mapping

import numpy as np

from scuced.errors import InputError, located, some
from scuced.formulation import Problem
from scuced.formulation.prices import Duals
from scuced.instance import Instance, Study
from scuced.methods.prices import as_found
from scuced.methods.search import Incumbent
from scuced.mps import linear_problem, variable_names
from scuced.network import LIMIT
from scuced.numerics.arrays import Floats
from scuced.run.scenarios import together
from scuced.run.tables import labels, tables
from scuced.solution import ANOTHER_SOLVER, Solution

_INTEGRALITY = 1e-4  # ten times what MIP solvers allow by default


def solution_from(instance: Study, values: Mapping[str, float]) -> Solution:
    """The schedule that has these `values` of the variables of `write_mps`, by their names.

    Other names are ignored. The schedule is neither improved nor checked: pass it to `verify`. It
    has no bound, and its prices are NaN. Raises InputError if a value is missing, or if a status
    is fractional.
    """
    with located(instance.name):
        problem = linear_problem(instance)
        x = _point(problem, values)
    solutions = {
        name: _schedule(day, part, x[place])
        for (name, day), part, place in zip(
            instance.scenarios.items(), problem.parts, problem.places
        )
    }
    return together(instance, solutions).replace(settings={"method": ANOTHER_SOLVER})


def _point(problem: Problem, values: Mapping[str, float]) -> Floats:
    names, is_integer = np.array(variable_names(problem)), problem.program.integer
    x = np.array([values.get(name, np.nan) for name in names.tolist()], dtype=float)
    if (is_missing := ~np.isfinite(x)).any():
        raise InputError(f"the answer has no value for {some(names[is_missing].tolist())}")
    if (is_fractional := is_integer & (abs(x - x.round()) > _INTEGRALITY)).any():
        raise InputError(f"the answer is fractional in {some(names[is_fractional].tolist())}")
    return np.where(is_integer, x.round(), x)


def _schedule(day: Instance, problem: Problem, x: Floats) -> Solution:
    program = problem.program
    no_duals = Duals.gather(program, 0 * program.rows.entries(), np.zeros(0, LIMIT), np.zeros(0))
    point = Incumbent(x, np.nan, no_duals)
    found = tables(problem, point, as_found(problem, point))
    found |= {
        name: found[name] * np.nan for name in Solution.table_names(is_price=True, derived=False)
    }
    found["binding"] = found["binding"].iloc[:0]
    quadratic = day.series(day.units, "quadratic_cost") * x[problem.columns["output"]] ** 2
    found["costs"]["output above minimum"] += quadratic.sum(axis=0)
    cost, settings = float(found["costs"].to_numpy().sum()), {"method": ANOTHER_SOLVER}
    return Solution("feasible", cost, settings=settings, **found | labels(day))

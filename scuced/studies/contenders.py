"""Our own contenders for `capped.measure`, beside the methods of `scuced.solve`."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import scuced
from scuced.cli import main
from scuced.formulation import Problem
from scuced.formulation.limits import limit_rows
from scuced.instance import Instance
from scuced.methods import Search
from scuced.methods.extensive import every_limit, solve_directly
from scuced.methods.model import Model, worst_per_period
from scuced.numerics.arrays import Floats
from scuced.run.rolling.joining import first_periods
from scuced.run.rolling.state import State, state_after
from scuced.solvers import Callbacks, Clock, SolverResult

WINDOW = LOOKAHEAD = 24  # hours, of the contenders on a rolling horizon


def as_printed(search: Search) -> None:
    """The report's own benchmark, as a method: the direct MIP, with the dense constraints of
    Eq. (5). Like the report, it knows no corrective outage."""
    problem = search.problem
    model = Model(problem, search.solver, threads=search.jobs)
    for limits in every_limit(problem):
        search.clock.check()
        model.add_rows(limit_rows(problem, limits))
    solve_directly(search, model)


def lazy_loop(instance: Instance, gap: float, note: Callable[..., None]) -> dict[str, Any]:
    """Plain constraint generation, as a baseline on the same formulation.

    Solve the relaxation, add each period's 15 worst violated limits (one per line), and repeat
    until none is violated. Then do the same with the MIP, solving it afresh each round.
    """
    began, problem = time.perf_counter(), Problem(instance)
    model = Model(problem, "highs")
    best = {"cost so far": math.inf, "bound so far": -math.inf}  # in case the run is stopped

    def found(x: Floats, cost: float) -> None:
        if cost < best["cost so far"] and not len(problem.violated(x)):
            best["cost so far"] = cost
            note(**best)

    def proven(bound: float) -> None:
        if bound > best["bound so far"]:
            best["bound so far"] = bound
            note(**best)

    def until_secure(step: Callable[[], SolverResult]) -> SolverResult:
        while (answer := step()).x is not None:
            proven(answer.bound)
            if not model.add_limits(worst_per_period(problem.violated(answer.x))):
                break
        return answer

    until_secure(lambda: model.solve_lp(Clock()))
    note(**{"relaxation seconds": time.perf_counter() - began})
    answer = until_secure(lambda: model.solve_mip(Clock(), gap, None, Callbacks(found, proven)))
    status = "infeasible" if answer.x is None else "optimal"
    return {"status": status, "cost": answer.objective, "bound": answer.bound}


def rolling(instance: Instance, gap: float, note: object, **_: Any) -> dict[str, Any]:
    solution = scuced.solve(instance, gap=gap, window=WINDOW, lookahead=LOOKAHEAD)
    return {"status": solution.status, "cost": solution.cost}


def cold(instance: Instance, gap: float, note: object, **_: Any) -> dict[str, Any]:
    """The same chain of days, each solved as if it were the only one."""
    state: State = {}
    cost = 0.0
    for first in range(0, instance.periods, WINDOW):
        day = instance.cut(first, min(first + WINDOW + LOOKAHEAD, instance.periods), **state)
        kept = first_periods(scuced.solve(day, gap=gap), WINDOW, 0.0)
        state, cost = state_after(instance, state, first, kept), cost + kept.cost
    return {"status": "feasible", "cost": cost}


def command(
    instance: Instance, gap: float, note: object, folder: Path, time_limit: float
) -> dict[str, Any]:
    """As a user runs it, from the folder to the page and the result file, which is verified."""
    options = {"hours": instance.periods, "window": WINDOW, "lookahead": LOOKAHEAD, "gap": gap}
    flags = [f"--{flag}={value}" for flag, value in (options | {"time-limit": time_limit}).items()]
    main(["solve", str(folder), "--out=result.json", "--report=page.html", *flags])
    solution = scuced.read_solution("result.json")
    if not (verification := scuced.verify(instance, solution)):
        raise scuced.SolverError(f"{verification} {solution}")
    return {
        "status": solution.status,
        "cost": solution.cost,
        "solving seconds": solution.windows["seconds"].sum(),
        "windows short": int((solution.windows["status"] != "optimal").sum()),
        "widest gap (%)": 100 * solution.windows["gap"].max(),
    }

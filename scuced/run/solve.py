"""`solve`: checks its options, and solves the horizon at once or in windows."""

import math
import os
import time
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from scuced.errors import InputError, unknown
from scuced.instance import Instance, Scenarios
from scuced.messages import keeping_warnings, log, tell_untold
from scuced.methods import METHODS, Method
from scuced.methods.search import check_gap_and_time_limit
from scuced.numerics.memory import shortage
from scuced.run.commitment import Commitment, as_table, clashes, committed
from scuced.run.rolling import Plan, solve_in_windows
from scuced.run.scenarios import ScenarioRun, one_by_one
from scuced.run.watch import DEFAULT_GAP, Options, Run
from scuced.solution import Solution
from scuced.solution.record import record_of
from scuced.solution.security import OutageCounts
from scuced.solvers import SOLVERS, Clock, open_solver

LONG_HORIZON = 1000  # periods
# Each is under the least that was seen, so that nothing is refused that could run.
BYTES_PER_PLACE = 40  # a bus or a line in one period, in the result's tables
BYTES_PER_COLUMN = 700  # of the model


def solve(
    instance: Instance | Scenarios,
    method: str | Method = "screening",
    solver: str = "highs",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    window: float | None = None,
    lookahead: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    commitment: Commitment | None = None,
) -> Solution:
    """Find the cheapest secure schedule, to within a share `gap` of its cost.

    `method` is "screening", "benders", "accelerated-benders" or "extensive"; `solver` is "highs"
    or "gurobi". After `time_limit` seconds, or on Ctrl-C, the best secure schedule so far is
    returned with its proven bound. `jobs` is the number of threads, the solver's own included: by
    default two for screening and one otherwise. With one, every run gives the same schedule.
    `executor` runs the Benders subproblems elsewhere, such as on a dask cluster. With neither
    `gap` nor `time_limit`, a search whose gap has stalled ends by itself, with a warning.

    With `window`, that many hours and `lookahead` more are solved at a time, and the window is
    kept. The gap is then each window's, and the whole has no bound. Stretches of windows run side
    by side if `executor` is of a dask cluster that is large enough to gain by it. The folder
    `checkpoint` gets each window as it ends, and a run that finds them there resumes.

    `Scenarios` get the one commitment that costs least on average. With `commitment`, a Solution, a
    result file or a table of period × unit, the statuses are those and only the dispatch is found.
    Its rows are matched by time, or else by the number of the period.

    Raises InputError for a bad argument or a study too large for the memory, and
    SolverError for an unusable solver.
    """
    began = time.perf_counter()
    check_options(method, solver, gap, time_limit, jobs, executor is not None, window, lookahead)
    if not isinstance(instance, Instance | Scenarios):
        raise InputError(f"expected an Instance, as `scuced.read` returns, not {instance!r:.40}")
    if checkpoint is not None and window is None:
        raise InputError("a checkpoint holds finished windows, so it needs a window")
    days = list(instance.values()) if isinstance(instance, Scenarios) else [instance]
    if isinstance(instance, Scenarios) and window is not None:
        raise InputError("scenarios and --window cannot be combined: take fewer --hours")
    plan = None if window is None else Plan.in_hours(days[0], window, lookahead or 0)
    _refuse_if_too_large(days[0], plan.longest_solve if plan else instance.periods, len(days))
    if jobs is None:
        jobs = min(2, os.cpu_count() or 1) if method == "screening" else 1
    settings = {
        "method": method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        "solver": solver,
        "solver version": open_solver(solver).version,
        "gap": float(gap),
        "time limit (s)": None if time_limit in (None, math.inf) else float(time_limit or 0),
        "jobs": int(jobs),
    }
    clock = Clock(math.inf if time_limit is None else time_limit)
    options = Options(method, solver, gap, jobs, executor)
    with keeping_warnings() as heard:
        on = None if commitment is None else as_table(commitment, instance)
        tell_untold(instance.warnings)
        if plan:
            settings |= {"window (h)": plan.window_hours, "lookahead (h)": plan.lookahead_hours}
        if on is not None:
            settings["commitment"] = "given"

        def solve_day(day: Instance) -> Solution:
            if on is not None:
                if causes := clashes(day, on):
                    return Solution("infeasible", bound=math.inf, diagnosis=causes)
                day = committed(day, on)
            if plan:
                return solve_in_windows(day, plan, options, clock, checkpoint)
            return _finished(Run(day, options, clock))

        if isinstance(instance, Instance):
            solution = solve_day(instance)
        elif on is None and len(instance) > 1:
            solution = _finished(ScenarioRun(instance, options, clock))
        else:
            solution = one_by_one(instance, solve_day)
    return _with_record(instance, solution).replace(
        settings=settings | solution.settings,
        seconds=time.perf_counter() - began,
        warnings=tuple(dict.fromkeys(map(str, (*instance.warnings, *heard)))),
    )


def _with_record(study: Instance | Scenarios, solution: Solution) -> Solution:
    if isinstance(study, Instance):
        counts = OutageCounts.of(study)
        return solution.replace(record=record_of(study), origin=study.origin, outage_counts=counts)
    each = {name: _with_record(study[name], one) for name, one in solution.scenarios.items()}
    return solution.replace(scenarios=each, outage_counts=OutageCounts.of(study.first))


def _finished(run: Run) -> Solution:
    if (instance := run.instance).periods > LONG_HORIZON:
        message = "%s: %d periods at once may take very long: see --window and --hours"
        log.warning(message, instance.name, instance.periods)
    solution = run.finish()
    return solution.replace(settings={"interrupted": True} if run.was_interrupted else {})


def _refuse_if_too_large(instance: Instance, periods_at_once: int, scenarios: int) -> None:
    places = len(instance.buses) + len(instance.lines) + len(instance.generators)
    columns = sum(3 + len(unit.curve_mw) for unit in instance.units) + len(instance.holdings())
    needed = (
        BYTES_PER_PLACE * places * instance.periods + BYTES_PER_COLUMN * columns * periods_at_once
    )
    if lack := shortage(needed * scenarios):
        advice = "take fewer --hours" + ", or use --window" * (periods_at_once == instance.periods)
        advice = "take fewer --hours or scenarios" if scenarios > 1 else advice
        raise InputError(f"{instance.name}: is too large for the memory: it {lack}: {advice}")


def check_options(
    method: Any,
    solver: Any,
    gap: Any,
    time_limit: Any,
    jobs: Any,
    remote: bool = False,
    window: Any = None,
    lookahead: Any = None,
) -> None:
    if not callable(method) and method not in METHODS:
        raise unknown("method", method, METHODS)
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    check_gap_and_time_limit(gap, time_limit)
    check_jobs(jobs)
    if lookahead is not None and window is None:
        raise InputError("--lookahead extends each window, so it needs --window")
    if remote and window is None and method in ("screening", "extensive"):
        raise InputError(f"{method} has no subproblems to send out: use a Benders method")


def check_jobs(jobs: Any) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and int(jobs) >= 1):
        raise InputError(f"jobs is a whole number from 1 up, not {jobs!r}")

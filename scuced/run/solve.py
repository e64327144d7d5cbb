"""`solve` checks its options and solves a study. `solve_many` does that for a batch."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from numbers import Integral
from typing import Any, TypeVar, overload

from scuced.errors import InputError, argument, unknown
from scuced.formats.documents.result import INTERRUPTED, WINDOW_HOURS
from scuced.instance import Instance, Study
from scuced.messages import keeping_warnings, log, log_pending
from scuced.methods import METHODS, Method
from scuced.methods.search import check_gap_and_time_limit
from scuced.numerics.blas import single_threaded
from scuced.numerics.memory import shortage
from scuced.remote import Shared, client_of, monitored
from scuced.run.commitment import Commitment, as_table, clashes, committed
from scuced.run.losses import LossyRun, check_resistances, new_run
from scuced.run.rolling import WindowPlan, solve_in_windows
from scuced.run.rolling.enforcement import BYTES_PER_COLUMN
from scuced.run.scenarios import one_by_one
from scuced.run.start import Start, as_solution
from scuced.run.watch import DEFAULT_GAP, Options, Run
from scuced.solution import GIVEN_COMMITMENT, Solution
from scuced.solution.summary import OutageCounts
from scuced.solvers import SOLVERS, Clock, DefaultThreads, open_solver

Key = TypeVar("Key")

LONG_HORIZON = 1000  # periods
# Under the least that was seen, so that nothing is refused that could run.
BYTES_PER_PLACE = 40  # a bus or a line in one period, in the result's tables

# All that can refer to lines, and its value in an instance that has none.
_NETWORK: dict[str, Any] = {
    **dict.fromkeys(("lines", "interfaces", "contingencies", "splitting_outages"), ()),
    "constraints": (),
    "all_line_outages": False,
}


def solve(
    instance: Study,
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
    start: Start | None = None,
    losses: bool = False,
) -> Solution:
    """Find the cheapest secure schedule, to within a share `gap` of its cost.

    `method` is "screening", "benders", "accelerated-benders" or "extensive"; `solver` is "highs"
    or "gurobi". After `time_limit` seconds, or on Ctrl-C, the best secure schedule so far is
    returned with its proven bound. `jobs` is the number of threads, the solver's own included: by
    default two for screening and one otherwise, but every core for Gurobi's MIPs. The same call
    gives the same schedule, unless a time limit, a stalled gap or Ctrl-C ends it.
    `executor` runs the Benders subproblems elsewhere, such as on a dask cluster. With neither
    `gap` nor `time_limit`, a search whose gap has stalled ends by itself, with a warning.

    With `window`, that many hours and `lookahead` more are solved at a time, and the window is
    kept. The gap is then each window's, and the whole has no bound. Windows are solved in order, so
    `executor` serves only a Benders method. The folder `checkpoint` gets each window as it ends,
    and a run that finds them there resumes.

    `Scenarios` get the one commitment that costs least on average. With `commitment`, a Solution, a
    result file or a table of period × unit, the statuses are those and only the dispatch is found.
    Its rows are matched by time, or else by the number of the period.

    `start` is the Solution or the result file of a similar instance. The search begins from its
    commitment, prices and binding limits, and ends no worse than that commitment dispatched anew.

    With `losses`, each line loses its resistance × flow². The schedule has the true losses, and
    the bound is that of the model in which they are linearised near its flows.

    Raises InputError for a bad argument or a study too large for the memory, and
    SolverError for an unusable solver.
    """
    began = time.perf_counter()
    check_options(method, solver, gap, time_limit, jobs, executor is not None, window, lookahead)
    if not isinstance(instance, Study):
        raise InputError(f"expected an Instance, as `scuced.read` returns, not {instance!r:.40}")
    if checkpoint is not None and window is None:
        raise InputError("a checkpoint holds finished windows, so it needs a window")
    if instance.has_named_scenarios and window is not None:
        cause = f"scenarios and {argument('window')} cannot be combined"
        raise InputError(f"{cause}: take fewer {argument('hours')}")
    if start is not None and window is not None:
        cause = "each window starts from the one before it"
        raise InputError(f"{cause}, so {argument('window')} cannot start from another solution")
    if losses and executor is not None:
        raise InputError(f"{argument('losses')} and {argument('executor')} cannot be combined")
    plan = None if window is None else WindowPlan.in_hours(instance.first, window, lookahead or 0)
    _refuse_if_too_large(instance, plan.longest_solve if plan else instance.periods)
    if jobs is None:
        jobs = DefaultThreads(min(2, os.cpu_count() or 1) if method == "screening" else 1)
    limit = math.inf if time_limit is None else time_limit
    unused = open_solver(solver)  # kept to the end, so that Gurobi's environments are reused
    settings = {
        "method": method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        "solver": solver,
        "solver version": unused.version,
        "gap": float(gap),
        "time limit (s)": None if limit == math.inf else float(limit),
        "jobs": int(jobs),
    }
    clock, executor = Clock(limit), executor and monitored(executor)
    options = Options(method, solver, gap, jobs, executor, bool(losses))
    with keeping_warnings() as heard:
        on = None if commitment is None else as_table(commitment, instance)
        similar = None if start is None else as_solution(start, instance.first)
        log_pending(instance.warnings)
        if plan:
            settings |= {WINDOW_HOURS: plan.window_hours, "lookahead (h)": plan.lookahead_hours}
        if losses:
            check_resistances(instance)
            settings["losses"] = True
        if on is not None:
            settings |= GIVEN_COMMITMENT

        def solve_day(day: Instance) -> Solution:
            if on is not None:
                if causes := clashes(day, on):
                    return Solution("infeasible", bound=math.inf, diagnosis=causes)
                day = committed(day, on)
            if plan:
                return solve_in_windows(day, plan, options, clock, checkpoint)
            solved = _finished(new_run(day, options, clock, start=similar))
            # A scenario has to say so too, since its bound holds only for that commitment.
            return solved if on is None else solved.replace(settings=GIVEN_COMMITMENT.copy())

        if on is None and len(instance.scenarios) > 1:
            solution = _finished(new_run(instance, options, clock, start=similar))
        else:
            solution = one_by_one(instance, solve_day)
    if solution.interrupted:
        settings[INTERRUPTED] = True
    return solution.replace(
        settings=settings,
        in_windows=plan is not None,
        outage_counts=OutageCounts.of(instance.first),
        seconds=time.perf_counter() - began,
        warnings=tuple(dict.fromkeys(map(str, (*instance.warnings, *heard)))),
    )


def _finished(run: Run | LossyRun) -> Solution:
    if (instance := run.instance).periods > LONG_HORIZON:
        message = "%s: %d periods at once may take very long: see %s and %s"
        log.warning(message, instance.name, instance.periods, argument("window"), argument("hours"))
    solution = run.finish()
    return solution.replace(interrupted=run.was_interrupted)


def _refuse_if_too_large(study: Study, periods_at_once: int) -> None:
    instance = study.first
    places = len(instance.buses) + len(instance.lines) + len(instance.generators)
    needed = BYTES_PER_PLACE * places * instance.periods
    needed += BYTES_PER_COLUMN * columns_per_period(instance) * periods_at_once
    if lack := shortage(needed * len(study.scenarios)):
        advice = f"take fewer {argument('hours')}"
        if len(study.scenarios) > 1:
            advice += " or scenarios"
        elif periods_at_once == instance.periods:
            advice += f", or use {argument('window')}"
        raise InputError(f"{instance.name}: is too large for the memory: it {lack}: {advice}")


def columns_per_period(instance: Instance) -> int:
    """A lower estimate of the size of the model, from the instance alone."""
    return sum(3 + len(unit.curve_mw) for unit in instance.units) + len(instance.holdings())


@overload
def solve_many(
    instances: Mapping[Key, Study],
    executor: Executor | None = None,
    on_solved: Callable[[int, Solution], None] | None = None,
    **options: Any,
) -> dict[Key, Solution]: ...
@overload
def solve_many(
    instances: Iterable[Study],
    executor: Executor | None = None,
    on_solved: Callable[[int, Solution], None] | None = None,
    **options: Any,
) -> list[Solution]: ...
def solve_many(
    instances: Iterable[Study] | Mapping[Key, Study],
    executor: Executor | None = None,
    on_solved: Callable[[int, Solution], None] | None = None,
    **options: Any,
) -> list[Solution] | dict[Key, Solution]:
    """Solve each Instance or Scenarios with `solve`'s options, and return the solutions in order.
    For a dictionary of them, return the solutions with the same keys.

    They run on `executor`, or else `jobs` at a time with a thread each, by default one per core.
    A network that instances share is sent to each worker once. A time limit applies to each
    instance. `on_solved` is told each position and solution as it arrives.
    """
    if isinstance(instances, Mapping) and not isinstance(instances, Study):
        return dict(zip(instances, solve_many(instances.values(), executor, on_solved, **options)))
    instances = list(instances)
    if not all(isinstance(one, Study) for one in instances):
        raise InputError("a batch is a list of studies: `solve` takes the scenarios of one study")
    if executor is None:
        _check_jobs(options.get("jobs"))
        jobs, clock = options.pop("jobs", None) or os.cpu_count(), Clock()
        threads = ThreadPoolExecutor(jobs, "scuced", clock.govern_this_thread)
        try:
            with single_threaded():  # from here, in case only this thread may say so
                return solve_many(instances, threads, on_solved, **options)
        finally:
            clock.stop()  # after Ctrl-C or an error, no solve goes on unseen
            threads.shutdown(wait=False)
    networks: dict[tuple[Any, ...], int] = {}
    tasks: list[tuple[int | None, Study]] = []
    for instance in instances:
        if instance.has_named_scenarios:  # each has its own ratings, so they are sent whole
            tasks.append((None, instance))
            continue
        day = instance.first
        resistances = tuple(line.resistance for line in day.lines)  # which `==` ignores
        network = (*(getattr(day, kind) for kind in _NETWORK), resistances)
        tasks.append((networks.setdefault(network, len(networks)), day.replace(**_NETWORK)))
    work = partial(_solve_one, **{**options, "jobs": options.get("jobs") or 1})

    def arrive(number: int, solution: Solution) -> None:
        if client_of(executor):  # the worker's own log is not seen here
            for warning in solution.warnings:
                if warning not in tasks[number][1].warnings:
                    log.warning(warning)
        if on_solved:
            on_solved(number, solution)

    return Shared(executor, list, list(networks)).map(work, tasks, on_result=arrive)


def _solve_one(networks: list[Any], number: int | None, study: Study, **options: Any) -> Solution:
    if number is not None:
        study = study.first.replace(**dict(zip(_NETWORK, networks[number])))
    return solve(study, **options)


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
    _check_jobs(jobs)
    if lookahead is not None and window is None:
        raise InputError(
            f"{argument('lookahead')} extends each window, so it needs {argument('window')}"
        )
    if remote and window is None and method in ("screening", "extensive"):
        raise InputError(f"{method} has no subproblems to send out: use a Benders method")


def _check_jobs(jobs: Any) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and int(jobs) >= 1):
        raise InputError(f"jobs is a whole number from 1 up, not {jobs!r}")

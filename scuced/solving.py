"""`solve`: runs a method under a time limit, and turns what it found into a Solution."""

import logging
import math
import os
import threading
import time
from concurrent.futures import Executor
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import pandas as pd

from scuced.answers import tables
from scuced.blas import single_threaded
from scuced.diagnosis import diagnose
from scuced.errors import InputError, SolverError, located, unknown
from scuced.formulation import Problem
from scuced.instance import Instance
from scuced.methods import METHODS, Method
from scuced.methods.search import Search
from scuced.solution import Solution, relative_gap
from scuced.solvers import SOLVERS, Clock, Stopped, open_solver
from scuced.verify import verify_units_and_cost

log = logging.getLogger("scuced")

PROGRESS_SECONDS = 5.0
GRACE_SECONDS = 0.25  # for a solver to hand in its last bound


def solve(
    instance: Instance,
    method: str | Method = "screening",
    solver: str = "highs",
    gap: float = 1e-4,
    time_limit: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Solution:
    """Find the cheapest secure schedule, to within a share `gap` of its cost.

    `method` is "screening", "benders", "accelerated-benders" or "extensive"; `solver` is "highs"
    or "gurobi". After `time_limit` seconds, or on Ctrl-C, the best secure schedule so far is
    returned with its proven bound. `jobs` is the number of threads, the solver's own included: by
    default two for screening and one otherwise. With one, every run gives the same schedule.
    `executor` runs the Benders subproblems elsewhere, such as on a dask cluster.

    Raises InputError for a bad argument and SolverError for an unusable solver.
    """
    began = time.perf_counter()
    check_options(method, solver, gap, time_limit, jobs, executor is not None)
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, as `scuced.read` returns, not {instance!r:.40}")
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
    run = _Run(instance, method, clock, solver=solver, gap=gap, jobs=jobs, executor=executor)
    try:
        with single_threaded():
            run.start()
            _watch(run)
    except KeyboardInterrupt:
        log.warning("interrupted: returning the best schedule so far")
        settings["interrupted"] = True
    finally:
        clock.stop()
    return run.solution().replace(settings=settings, seconds=time.perf_counter() - began)


def check_options(
    method: Any, solver: Any, gap: Any, time_limit: Any, jobs: Any, remote: bool = False
) -> None:
    if not callable(method) and method not in METHODS:
        raise unknown("method", method, METHODS)
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    if not isinstance(gap, Real) or not 0 <= float(gap) < 1:
        raise InputError(f"the gap is a share from 0 up to 1 (0.01 is 1%), not {gap!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise InputError(f"the time limit is a number of seconds, not {time_limit!r}")
    check_jobs(jobs)
    if remote and method in ("screening", "extensive"):
        raise InputError(f"{method} has no subproblems to send out: use a Benders method")


def check_jobs(jobs: Any) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and int(jobs) >= 1):
        raise InputError(f"jobs is a whole number from 1 up, not {jobs!r}")


class _Run(threading.Thread):
    """The method has its own thread, so that the deadline and Ctrl-C never wait for a solver."""

    def __init__(self, instance: Instance, method: str | Method, clock: Clock, **options: Any):
        super().__init__(name="scuced")
        self.instance, self.clock, self.options = instance, clock, options
        self.method = METHODS[method] if isinstance(method, str) else method
        self.search: Search | None = None
        self.error: Exception | None = None
        self.diagnosis: tuple[str, ...] = ("not found in the time allowed",)
        self.ended = threading.Event()

    def run(self) -> None:
        try:
            with located(self.instance.name), suppress(Stopped):
                self.search = Search(Problem(self.instance), clock=self.clock, **self.options)
                program = self.search.problem.program
                if (program.lower > program.upper).any():  # a unit must be both on and off
                    self.search.raise_bound(math.inf)
                else:
                    with suppress(Stopped):
                        self.method(self.search)
                    self.search.polish(self.clock)
            if (search := self.search) and search.best is None:
                if search.bound == math.inf:
                    self.diagnosis = diagnose(self.instance, search.solver, self.clock)
                elif self.clock.remaining():
                    raise SolverError("numerical trouble stopped the method: try another")
        except MemoryError:
            self.error = SolverError("out of memory: screening needs the least")
        except Exception as error:
            self.error = error
        finally:
            self.ended.set()

    def solution(self) -> Solution:
        search, error = self.search, self.error
        if error and not (isinstance(error, SolverError) and search and search.best):
            raise error
        if search is None:
            return Solution("time_limit")
        best, bound, closed = search.best, search.bound, search.closed
        history = pd.DataFrame(list(search.history))
        if best is None:
            if bound == math.inf:
                return Solution(
                    "infeasible", bound=bound, history=history, diagnosis=self.diagnosis
                )
            return Solution("time_limit", bound=bound, history=history)
        if error:
            log.warning("stopped early, with the best schedule so far: %s", error)
        if bound > best.cost + 1e-6 * abs(best.cost) + 1e-3:
            log.warning("numerical trouble: the solver's bound is above a schedule, so is dropped")
            bound, closed = -math.inf, False
        status, bound = "optimal" if closed else "feasible", min(bound, best.cost)
        found = tables(search.problem, best)
        solution = Solution(status, best.cost, bound, history=history, **found)
        if not (check := verify_units_and_cost(self.instance, solution)):
            raise SolverError(f"numerical trouble spoilt the schedule ({check.violations[0]})")
        return solution


def _watch(run: _Run) -> None:
    began = time.perf_counter()
    while not run.ended.wait(min(PROGRESS_SECONDS, run.clock.remaining())):
        if not run.clock.remaining():
            run.ended.wait(GRACE_SECONDS)
            return
        cost, bound = (run.search.cost, run.search.bound) if run.search else (math.inf, -math.inf)
        parts = [f"best ${cost:,.0f}" if cost < math.inf else "no schedule yet"]
        if math.isfinite(bound):
            parts.append(f"bound ${bound:,.0f}")
        if math.isfinite(cost - bound):
            parts.append(f"gap {relative_gap(cost, bound):.3%}")
        log.info("%5.0f s: %s", time.perf_counter() - began, ", ".join(parts))

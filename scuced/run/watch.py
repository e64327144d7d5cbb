"""One run of a method under the clock, and what it found as a Solution."""

import math
import threading
import time
from concurrent.futures import Executor
from contextlib import suppress
from contextvars import copy_context
from typing import Any, NamedTuple

import pandas as pd

from scuced.errors import SolverError, argument, located
from scuced.formulation import Problem
from scuced.instance import Instance
from scuced.messages import log
from scuced.methods import METHODS, Method
from scuced.methods.prices import as_found, final_prices
from scuced.methods.search import Hint, Search
from scuced.methods.storage_modes import with_modes_as_needed
from scuced.network import Network
from scuced.numerics.blas import single_threaded
from scuced.run.diagnosis import TOO_LATE, diagnose, diagnose_at_once, diagnose_period
from scuced.run.start import begin_from
from scuced.run.tables import labels, tables
from scuced.solution import Solution, dollars, relative_gap
from scuced.solvers import Clock, Stopped
from scuced.verify import verify_schedule

PROGRESS_SECONDS = 5.0
GRACE_SECONDS = 0.25  # for a solver to report its last bound
STALL_REPORTS = 12  # of progress, before a gap can be said to have stalled
LONG_RUN_REPORTS = 120  # from then on, the gap has to close faster
INTERRUPTED = "interrupted: returning the best schedule so far"
STOPPED_EARLY = "stopped early, with the best schedule so far: %s"
_POLL_SECONDS = 0.05
_NO_RESULT = {  # by whether the method is one of ours
    True: "numerical trouble stopped the method: try another",
    False: "the method ended with no schedule, and no proof that there is none",
}


class DefaultGap(float):
    """A gap that the user did not ask for, so a search that stalls may end short of it."""


DEFAULT_GAP: float = DefaultGap(1e-4)


class Options(NamedTuple):
    method: str | Method
    solver: str
    gap: float
    jobs: int
    executor: Executor | None = None
    losses: bool = False


class Run(threading.Thread):
    """The method has its own thread, so that the deadline and Ctrl-C never wait for a solver."""

    def __init__(
        self,
        instance: Instance,
        options: Options,
        clock: Clock,
        network: Network | None = None,
        hint: Hint | None = None,
        explains_from: int | None = 0,
        start: Solution | None = None,
    ) -> None:
        """`network` may be one that is factorised already. `explains_from` is the number of periods
        before the first, for a diagnosis; with None, there is none."""
        super().__init__(name="scuced")
        self.instance, self.options, self.clock = instance, options, Clock(parent=clock)
        self._network, self._hint, self._explains_from = network, hint, explains_from
        self._start = start
        self.search: Search | None = None
        self.was_interrupted = False
        self.seconds_to_schedule = 0.0
        self.error: Exception | None = None
        self._diagnosis: tuple[str, ...] = TOO_LATE
        self._ended = threading.Event()
        self._context = copy_context()  # in which the caller keeps its warnings

    def finish(self, patience: float = math.inf, with_tables: bool = True) -> Solution:
        """After `patience` seconds, any secure schedule will do."""
        try:
            with single_threaded():
                self.start()
                self._watch(patience)
        except KeyboardInterrupt:
            self._note_interrupt()
        finally:
            self.clock.stop()
        with single_threaded():
            try:
                return self._solution(with_tables)
            except KeyboardInterrupt:
                if self.was_interrupted:
                    raise
                self._note_interrupt()  # it came while the prices were found
                return self._solution(with_tables)

    def _note_interrupt(self) -> None:
        log.warning(INTERRUPTED)
        self.was_interrupted = True

    def run(self) -> None:
        try:
            with located(self.instance.name), suppress(Stopped):
                self._context.run(self._apply_method)
            if (search := self.search) and search.best is None:
                if search.bound < math.inf:
                    if self.clock.remaining():
                        raise SolverError(_NO_RESULT[isinstance(self.options.method, str)])
                elif (before := self._explains_from) is not None:
                    with suppress(Stopped):
                        self._diagnose(search, before)
        except MemoryError:
            self.error = SolverError("out of memory: screening needs the least")
        except Exception as error:
            self.error = error
        finally:
            self._ended.set()

    def _diagnose(self, search: Search, before: int) -> None:
        """Each answer stands until a fuller one is found, if that is in time."""
        self._diagnosis = diagnose_at_once(search, before)
        how = search.solver, self.clock, before, search.problem.network
        if search.infeasible_period is not None and self.instance.periods > 1:
            self._keep(diagnose_period(self.instance, search.infeasible_period, *how))
        self._keep(diagnose(self.instance, *how))

    def _keep(self, diagnosis: tuple[str, ...]) -> None:
        if diagnosis != TOO_LATE:
            self._diagnosis = diagnosis

    def _new_search(self) -> Search:
        _, solver, gap, jobs, executor, _ = self.options
        problem = Problem(self.instance, self._network)
        return Search(problem, solver, gap, self.clock, jobs, executor, self._hint)

    def _apply_method(self) -> None:
        self.search = search = self._new_search()
        method, programs = self.options.method, [part.program for part in search.problem.parts]
        if any((one.lower > one.upper).any() for one in programs):  # a unit must be on and off
            search.raise_bound(math.inf)
            return
        with suppress(Stopped):
            if self._start:
                begin_from(search, self._start)
            with_modes_as_needed(search, METHODS[method] if isinstance(method, str) else method)
        search.polish(self.clock)

    def _watch(self, patience: float) -> None:
        began, due, gaps = time.perf_counter(), PROGRESS_SECONDS, []
        has_no_limit = self.clock.remaining() == math.inf
        while not self._ended.wait(min(_POLL_SECONDS, PROGRESS_SECONDS, self.clock.remaining())):
            seconds = time.perf_counter() - began
            if not (self.search and self.search.best):
                self.seconds_to_schedule = seconds + _POLL_SECONDS
            elif seconds > patience:
                self.clock.stop()
            if not self.clock.remaining():
                self._ended.wait(GRACE_SECONDS)
                return
            if seconds >= due:
                log.info("%5.0f s: %s", seconds, self._progress())
                due += PROGRESS_SECONDS
                gaps.append(relative_gap(*self._cost_and_bound()))
                if has_no_limit and _has_stalled(gaps):
                    patience = min(patience, seconds + self._after_stall())

    def _after_stall(self) -> float:
        """End the search, unless the user asked for its gap. Returns the seconds that are left."""
        assert self.search
        if self.search.closed:
            return math.inf
        either = f"{argument('gap')} or a {argument('time_limit')}"
        if not isinstance(self.options.gap, DefaultGap):
            log.warning(
                f"the gap has stalled, and the rest may take hours. A wider {either} would end "
                "the run; Ctrl-C ends it now, and keeps the best schedule"
            )
            return math.inf
        log.warning(
            "the gap stalled, so the search ended with its best schedule and its proven gap. "
            f"To search for longer, give a {either}"
        )
        self.search.clock.stop()
        return STALL_REPORTS * PROGRESS_SECONDS  # for the last dispatch of quadratic costs

    def _cost_and_bound(self) -> tuple[float, float]:
        return (self.search.cost, self.search.bound) if self.search else (math.inf, -math.inf)

    def _progress(self) -> str:
        cost, bound = self._cost_and_bound()
        if bound == math.inf:
            return "infeasible; looking for the cause, which Ctrl-C would cut short"
        parts = [f"best {dollars(cost, 0)}" if cost < math.inf else "no schedule yet"]
        if math.isfinite(bound):
            parts.append(f"bound {dollars(bound, 0)}")
        if math.isfinite(cost - bound):
            parts.append(f"gap {relative_gap(cost, bound):.3%}")
        return ", ".join(parts)

    def _solution(self, with_tables: bool) -> Solution:
        search, error = self.search, self.error
        if error and not (isinstance(error, SolverError) and search and search.best):
            raise error
        if search is None:
            return Solution("time_limit")
        best, bound, closed = search.best, search.bound, search.closed
        account: dict[str, Any] = {
            "history": pd.DataFrame(list(search.history)),
            "steps": pd.DataFrame(search.steps.rows()),
        }
        if best is None:
            if bound == math.inf:
                return Solution("infeasible", bound=bound, diagnosis=self._diagnosis, **account)
            return Solution("time_limit", bound=bound, **account)
        if error:
            log.warning(STOPPED_EARLY, error)
        if not with_tables:
            return Solution("optimal" if closed else "feasible", best.cost, bound, **account)
        if bound > best.cost + 1e-6 * abs(best.cost) + 1e-3:
            log.warning("numerical trouble: the solver's bound is above a schedule, so is dropped")
            bound, closed = -math.inf, False
        solution = self._schedule(search, "optimal" if closed else "feasible")
        return solution.replace(bound=min(bound, solution.cost), **account)

    def _schedule(self, search: Search, status: str) -> Solution:
        return schedule_of(search, status)


def schedule_of(search: Search, status: str) -> Solution:
    best, instance = search.best, search.problem.instance
    assert best
    try:
        priced = final_prices(search.problem, best)
    except SolverError:
        log.warning("numerical trouble: the prices are valid, but other prices may be too")
        priced = as_found(search.problem, best)
    found = tables(search.problem, best, priced) | labels(instance)
    return checked(instance, Solution(status, best.cost, **found))


def _has_stalled(gaps: list[float]) -> bool:
    """Whether the later half of the run has closed under a quarter of the gap, or under half of it
    in a long run. A case that was slow to get its first gap has four times as long."""
    if len(gaps) < max(STALL_REPORTS, 4 * gaps.count(math.inf)):
        return False
    share_left = 0.75 if len(gaps) < LONG_RUN_REPORTS else 0.5
    return gaps[-1] > share_left * gaps[len(gaps) // 2 - 1]


def checked(instance: Instance, solution: Solution) -> Solution:
    if not (check := verify_schedule(instance, solution, with_grid=False)):
        raise SolverError(f"numerical trouble spoilt the schedule ({check.violations[0]})")
    return solution

"""What every method shares: the incumbent, the lower bound, the clock and the log of steps."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from numbers import Real
from typing import Any, Concatenate, NamedTuple, ParamSpec

import numpy as np

from scuced.errors import InputError, numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.curvature import Tangents
from scuced.formulation.prices import Duals
from scuced.formulation.restriction import restrict
from scuced.methods.model import LP, Model
from scuced.methods.settings import Settings
from scuced.network import LIMIT
from scuced.network.screen import TOLERANCE, Limits
from scuced.numerics.arrays import Floats, Mask
from scuced.solvers import Clock
from scuced.solvers.conditioning import FOR_LP, FOR_MIP

Arguments = ParamSpec("Arguments")
_EXACT = 1e-6  # as a gap


class Hint(NamedTuple):
    """A warm start, such as the result of the day before. It changes no optimum."""

    duals: Duals
    commitment: Floats  # unit × the first periods, if any: statuses for the first dive


class Incumbent(NamedTuple):
    """A secure schedule, with the duals of its dispatch."""

    x: Floats
    cost: float
    duals: Duals


def check_gap_and_time_limit(gap: Any, time_limit: Any) -> None:
    if not isinstance(gap, Real) or not 0 <= float(gap) < 1:
        raise InputError(f"the gap is a share from 0 up to 1 (0.01 is 1%), not {gap!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise InputError(f"the time limit is a number of seconds, not {time_limit!r}")


class Search:
    """A method reports bounds and offers schedules here. Another thread gets a `fork`.

    `offer` is the only way to become the incumbent, and it checks every limit first. Once the gap
    is closed the clock stops, which ends the work of all threads.
    """

    def __init__(
        self,
        problem: Problem,
        solver: str = "highs",
        gap: float = 1e-4,
        clock: Clock | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        hint: Hint | None = None,
    ) -> None:
        self.problem, self.solver, self.gap = problem, solver, gap
        self.jobs, self.executor = jobs, executor
        self.clock = Clock(parent=clock)
        self.best: Incumbent | None = None
        self.bound = -math.inf  # infinite once infeasibility is proven
        self.infeasible_period: int | None = None  # the first, if the proof shows it
        self.farkas_duals: Duals | None = None  # the multipliers, if they are the proof
        self.limits: Limits = np.zeros(0, dtype=LIMIT)  # those that have mattered so far
        self.hint = hint
        self.duals: Duals | None = None  # the relaxation's, which make a good hint
        self.history: list[dict[str, Any]] = []
        self.settings, self.steps = Settings(), StepLog()
        self._began, self._lock = time.perf_counter(), threading.Lock()
        if hint:
            self.remember(hint.duals.binding)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def target_bound(self) -> float:
        """The lower bound that would close the gap."""
        return self.cost - 0.999 * self.gap * abs(self.cost) if self.best else math.inf

    @property
    def rough_tolerance(self) -> float:
        """The relative error of an LP that only guides the search for schedules."""
        return max(self.gap / 10, self.settings.master_tolerance)

    @property
    def closed(self) -> bool:
        if self.best is None:
            return self.bound == math.inf
        round_off = 1e-4 + 1e-9 * abs(self.cost)
        return self.cost - self.bound <= max(self.gap * abs(self.cost), round_off)

    def with_aggregated_scenarios(self, solve: Callable[["Search"], None]) -> None:
        """One scenario has nothing to aggregate. For several, see `ScenarioSearch`."""
        solve(self)

    def has_improved_on(self, earlier_cost: float) -> bool:
        """Whether the saving since then is a large enough share of the gap that is still open."""
        open_gap = max(0.0, self.target_bound - self.bound)  # if negative, a loop would never end
        return earlier_cost - self.cost > self.settings.min_improvement * open_gap

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            if bound > self.bound:
                self.steps.credit_bound(bound - self.bound)
                self.bound = bound
            self._stop_if_closed()

    def _stop_if_closed(self) -> None:
        if self.closed:
            self.clock.stop()

    def remember(self, limits: Limits) -> None:
        """Add them to the pool of limits that each new model starts from."""
        with self._lock:
            both = np.append(self.limits, limits)
            self.limits = both[np.sort(np.unique(both.view("V16"), return_index=True)[1])]

    def fork(self) -> "Search":
        """For another thread, which shares nothing with this search that either of them changes,
        except the log of the steps. Only a proof of infeasibility ends both."""
        fork = _Fork(self.problem.for_another_thread(), self.solver, self.gap, self.clock)
        fork.parent, fork.settings, fork.steps = self, self.settings, self.steps
        fork.bound, fork.limits = self.bound, self.limits
        return fork

    def record(self, step: str | None = None, **counts: float) -> None:
        """Add a row to the history, by default in the name of the step that this thread is in."""
        step, seconds = step or self.steps.current, time.perf_counter() - self._began
        bounds = {"lower bound": self.bound, "upper bound": self.cost}
        self.history.append({"step": step, "seconds": seconds, **bounds, **counts})

    def dispatch(self, x: Floats, limits: Limits | None = None) -> None:
        """Offer the cheapest secure dispatch of the commitment in `x`, if it has one. It starts
        from those `limits`, or else from all that are known."""
        model = self.dispatch_model(x, self.gap, self.limits if limits is None else limits)
        if (secure := model.solve_secure_lp(self.clock).x) is not None:
            self.offer(model, secure)
        self.remember(model.limits)

    def dispatch_commitment(self, on: Mask | Floats) -> None:
        """The same for statuses alone, unit × period."""
        if np.shape(on) != (shape := self.problem.statuses.shape):
            raise InputError(f"a commitment is unit × period, {shape}, not {np.shape(on)}")
        self.dispatch_statuses(np.asarray(on) > 0.5, min(self.gap, _EXACT))

    def dispatch_statuses(self, on: Mask, gap: float) -> None:
        """The storage units' modes take a MIP, which is solved to that `gap`."""
        problem, clock, statuses = self.problem, self.clock, self.problem.statuses.ravel()
        program, rows = restrict(problem.program, statuses, on.ravel().astype(float))
        has_modes = (program.lower < program.upper)[program.integer].any()
        lazy, precision = program.rows_named("total shed"), FOR_MIP if has_modes else FOR_LP
        model = Model(problem, self.solver, program, rows, lazy, precision, gap=gap)
        model.add_limits(self.limits, pooled=True)
        if has_modes:
            if problem.loss_cuts:  # or each round of them would take a MIP
                model.solve_secure_lp(clock)
            while (x := model.solve_mip(clock, gap).x) is not None and model.add_violated(x):
                clock.check()
        else:
            x = model.solve_secure_lp(clock).x
        clock.check()
        self.remember(model.limits)
        if x is not None and has_modes:
            self.dispatch(x)
        elif x is not None:
            self.offer(model, x)

    def polish(self, clock: Clock) -> None:
        """Dispatch the incumbent again, with its quadratic costs exact to round-off. The search
        needed them only to within the gap, but the prices should be exact."""
        if self.best and self.problem.fleet.quadratic.any():
            model = self.dispatch_model(self.best.x, 0.0, self.limits)
            x, cutoff = model.solve_secure_lp(clock).x, self.cost + 1e-9 * abs(self.cost) + 1e-4
            if x is not None and (polished := self.checked(x, model.duals, cutoff)):
                self.keep(polished, cutoff)

    def dispatch_model(self, x: Floats, gap: float, limits: Limits) -> Model:
        """The problem with the commitment in `x` fixed, as a small LP."""
        integers = np.flatnonzero(self.problem.program.integer)
        program, rows = restrict(self.problem.program, integers, x[integers].round())
        lazy = program.rows_with(lazy=True, first_stage=False)
        model = Model(self.problem, self.solver, program, rows, lazy, FOR_LP, gap=gap)
        model.add_limits(limits, pooled=True)
        return model

    def offer(self, model: LP, x: Floats) -> None:
        """Keep `x` if it is the cheapest yet. It is `model`'s last optimum, its integers fixed."""
        if incumbent := self.checked(x, model.duals, self.cost):
            self.keep(incumbent)

    def checked(self, x: Floats, duals: Callable[[], Duals], cutoff: float) -> Incumbent | None:
        """With its true cost and its duals, if it costs less than `cutoff`. It must be secure."""
        x = Tangents(self.problem.fleet, self.problem.program).paid_in_full(x)
        cost = float((self.problem.program.cost * x).sum())
        if cost >= cutoff:
            return None
        if len(self.problem.violated(x, tolerance=5 * TOLERANCE)):
            raise numerical_trouble("the solver cannot meet the line limits accurately")
        incumbent = Incumbent(x, cost, duals())
        return self._with_unpaid_losses(incumbent) if self.problem.loss_cuts else incumbent

    def _with_unpaid_losses(self, incumbent: Incumbent) -> Incumbent:
        """So that the search ends when the true cost is within the gap. It is an estimate, and
        counts for at most half of the gap, which the model can then always close."""
        problem, (x, cost, duals) = self.problem, incumbent
        assert problem.loss_cuts
        unpaid = problem.loss_cuts.unpaid(
            x, problem.flows(x), duals.at_buses(problem), duals.balance
        )
        return incumbent._replace(cost=cost + float(np.clip(unpaid, 0, self.gap / 2 * abs(cost))))

    def keep(self, incumbent: Incumbent, cutoff: float | None = None) -> None:
        """Make it the incumbent, if it is still the best. It must come from `checked`."""
        with self._lock:
            if incumbent.cost < (cutoff or self.cost):
                self.steps.credit_schedule(self.cost - incumbent.cost)
                self.best = incumbent
                self._stop_if_closed()


class _Fork(Search):
    parent: Search

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if bound == math.inf:
            self.parent.farkas_duals = self.farkas_duals or self.parent.farkas_duals
            # For the diagnosis. The number of a combined limit means nothing to the parent.
            self.parent.remember(self.limits[~self.problem.combined.among(self.limits)])
            self.parent.raise_bound(bound)


def step(
    work: Callable[Concatenate[Search, Arguments], object],
) -> Callable[Concatenate[Search, Arguments], None]:
    """Marks a step of `screening`. It has an entry in the log, and a switch in the settings."""

    @wraps(work)
    def run_step(
        search: Search, /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> None:
        if getattr(search.settings, work.__name__) is not False:
            with search.steps.within(work.__name__.replace("_", " ")):
                work(search, *arguments, **options)

    return run_step


@dataclass
class _StepEntry:
    intervals: list[list[float]] = field(default_factory=list)  # when each began and ended
    schedules: int = 0
    saved: float = 0.0
    raised: float = 0.0


class StepLog:
    """What each step of a method took, and what it did for the cost and the bound.

    Each thread is in one step at a time. The first cost or bound does not count as a gain.
    """

    def __init__(self) -> None:
        self._entries: dict[str, _StepEntry] = {}
        self._of_thread: dict[int, str | None] = {}
        self._interval_of_thread: dict[int, list[float]] = {}

    @property
    def current(self) -> str | None:
        return self._of_thread.get(threading.get_ident())

    @contextmanager
    def within(self, name: str) -> Iterator[None]:
        """The time counts only for this step, and not for one that it is within."""
        outer = self.current
        self._switch_to(name)
        try:
            yield
        finally:
            self._switch_to(outer)

    def _switch_to(self, name: str | None) -> None:
        thread, now = threading.get_ident(), time.perf_counter()
        if interval := self._interval_of_thread.pop(thread, None):
            interval[1] = now
        self._of_thread[thread] = name
        if name is not None:
            self._interval_of_thread[thread] = interval = [now, math.inf]
            self._entries.setdefault(name, _StepEntry()).intervals.append(interval)

    def credit_schedule(self, saving: float) -> None:
        if name := self.current:
            self._entries[name].schedules += 1
            self._entries[name].saved += saving if math.isfinite(saving) else 0.0

    def credit_bound(self, rise: float) -> None:
        if (name := self.current) and math.isfinite(rise):
            self._entries[name].raised += rise

    def rows(self) -> list[dict[str, str | float]]:
        now = time.perf_counter()
        return [
            {
                "step": name,
                "seconds": sum(min(end, now) - begin for begin, end in entry.intervals),
                "schedules": entry.schedules,
                "cost saved ($)": entry.saved,
                "bound raised ($)": entry.raised,
            }
            for name, entry in list(self._entries.items())
        ]

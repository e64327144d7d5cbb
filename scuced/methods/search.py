"""What every method shares: the best secure schedule, the best bound, and the clock."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import wraps
from numbers import Real
from typing import Any, Concatenate, NamedTuple, ParamSpec

import numpy as np

from scuced.errors import InputError, numerical_trouble
from scuced.formulation import Problem
from scuced.formulation.curvature import Tangents
from scuced.formulation.prices import Duals
from scuced.formulation.restriction import restrict
from scuced.methods.hint import Hint
from scuced.methods.lp import LP
from scuced.methods.model import Model
from scuced.methods.settings import Settings
from scuced.methods.steps import Steps
from scuced.network import LIMIT
from scuced.network.screen import TOLERANCE, Limits
from scuced.numerics.arrays import Floats, Ints
from scuced.solvers import Clock
from scuced.solvers.conditioning import FOR_LP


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
    """A method reports bounds and offers schedules here, from any thread.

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
        self.refutation: Duals | None = None  # the prices, if the proof is by them
        self.limits: Limits = np.zeros(0, dtype=LIMIT)  # those that have mattered so far
        self.hint = hint
        self.duals: Duals | None = None  # the relaxation's, which make a good hint
        self.history: list[dict[str, Any]] = []
        self.settings, self.steps = Settings(), Steps()
        self._began, self._lock = time.perf_counter(), threading.Lock()
        if hint:
            self.remember(hint.duals.binding)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def enough(self) -> float:
        """A bound this high would close the gap."""
        return self.cost - 0.999 * self.gap * abs(self.cost) if self.best else math.inf

    @property
    def closed(self) -> bool:
        if self.best is None:
            return self.bound == math.inf
        round_off = 1e-4 + 1e-9 * abs(self.cost)
        return self.cost - self.bound <= max(self.gap * abs(self.cost), round_off)

    def has_gained(self, earlier_cost: float) -> bool:
        """Whether the saving since then is a good part of what the gap still has to lose."""
        lacking = max(0.0, self.enough - self.bound)  # or no saving at all would do, for ever
        return earlier_cost - self.cost > self.settings.least_gain * lacking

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
        with self._lock:
            self.limits = np.unique(np.append(self.limits, limits).view("V16")).view(LIMIT)

    def record(self, step: str | None = None, **counts: float) -> None:
        """Add a row to the history, by default in the name of the step that this thread is in."""
        step, seconds = step or self.steps.current, time.perf_counter() - self._began
        bounds = {"lower bound": self.bound, "upper bound": self.cost}
        self.history.append({"step": step, "seconds": seconds, **bounds, **counts})

    def dispatch(self, x: Floats, limits: Limits | None = None) -> None:
        """Offer the cheapest secure dispatch of the commitment in `x`, if it has one. It starts
        from those `limits`, or else from all that are known."""
        model = self._with_commitment_of(x, limits=limits)
        if (secure := model.solve_secure_lp(self.clock).x) is not None:
            self.offer(model, secure)
        self.remember(model.limits)

    def polish(self, clock: Clock) -> None:
        """Dispatch the best commitment again, following its quadratic costs to round-off. The
        search needed them only to within the gap, but the prices should be exact."""
        if self.best and self.problem.fleet.quadratic.any():
            model = self._with_commitment_of(self.best.x, gap=0.0)
            if (x := model.solve_secure_lp(clock).x) is not None:
                self.offer(model, x, to_beat=self.cost + 1e-9 * abs(self.cost) + 1e-4)

    def _with_commitment_of(self, x: Floats, **options: Any) -> Model:
        integers = np.flatnonzero(self.problem.program.integer)
        return self.restricted_model(integers, x[integers].round(), **options)

    def restricted_model(
        self,
        columns: Ints,
        values: Floats,
        gap: float | None = None,
        limits: Limits | None = None,
    ) -> Model:
        """The problem with some columns fixed, as a small model with the limits known so far."""
        program, rows = restrict(self.problem.program, columns, values)
        held_back = program.rows_named("total shed", "ramp up", "ramp down")
        gap = self.gap if gap is None else gap
        model = Model(self.problem, self.solver, program, rows, held_back, FOR_LP, gap=gap)
        model.add_limits(self.limits if limits is None else limits, pooled=True)
        return model

    def offer(self, model: LP, x: Floats, to_beat: float | None = None) -> None:
        """Keep `x` if it is the cheapest yet. It is `model`'s last optimum, its integers fixed."""
        if incumbent := self.checked(model, x, to_beat or self.cost):
            self.keep(incumbent, to_beat)

    def checked(self, model: LP, x: Floats, to_beat: float) -> Incumbent | None:
        """With its true cost and its duals, if it is cheap enough. It must meet every limit."""
        x = Tangents(self.problem.fleet, self.problem.program).paid_in_full(x)
        cost = float((self.problem.program.cost * x).sum())
        if cost >= to_beat:
            return None
        if len(self.problem.violated(x, tolerance=5 * TOLERANCE)):
            raise numerical_trouble("the solver cannot meet the line limits accurately")
        return Incumbent(x, cost, model.duals())

    def keep(self, incumbent: Incumbent, to_beat: float | None = None) -> None:
        """Only for what `checked` gave."""
        with self._lock:
            if incumbent.cost < (to_beat or self.cost):
                self.steps.credit_schedule(self.cost - incumbent.cost)
                self.best = incumbent
                self._stop_if_closed()


Arguments = ParamSpec("Arguments")


def step(
    work: Callable[Concatenate[Search, Arguments], object],
) -> Callable[Concatenate[Search, Arguments], None]:
    """Marks a step of `screening`. It has an entry in the account, and a switch in the settings."""

    @wraps(work)
    def taken(search: Search, /, *arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        if getattr(search.settings, work.__name__) is not False:
            with search.steps.within(work.__name__.replace("_", " ")):
                work(search, *arguments, **options)

    return taken

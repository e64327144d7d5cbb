"""A rolling horizon: a long instance as a sequence of short ones.

    until the horizon is covered
        cut out the next window and its look-ahead, in the state that the last window left
        solve it, starting from the last one's limits and prices
        if it is infeasible, drop its targets, or backtrack over the windows before it
        if it violates a limit over a day or the horizon, go back, and enforce that from then on
        keep the window, and drop the look-ahead
    join what was kept, and check it against the whole instance
    if it is small, price it as a whole

Each window is optimal only for what it can see, so the whole has no bound.
"""

import os
import time
from collections.abc import Iterable, Sequence

from scuced.errors import SolverError, argument, some
from scuced.instance import Instance
from scuced.instance.times import period_name
from scuced.messages import log
from scuced.numerics.blas import single_threaded
from scuced.run.rolling.checkpoint import Checkpoint, enforced_in
from scuced.run.rolling.enforcement import Backtracking, LazyEnforcement, ViolatedLimits
from scuced.run.rolling.joining import Piece, first_periods, joined
from scuced.run.rolling.prices import priced_as_a_whole
from scuced.run.rolling.state import State, state_after
from scuced.run.rolling.windows import Attempt, WindowPlan, WindowSolver
from scuced.run.watch import Options, checked
from scuced.solution import Solution
from scuced.solvers import Clock, Stopped

BACKTRACKING_DEPTHS = (0, 1, 2, 4)  # pieces that are solved again with an infeasible window
QUIET_SECONDS = 2.0  # between two lines of progress, but for the first and the last


def solve_in_windows(
    instance: Instance,
    plan: WindowPlan,
    options: Options,
    clock: Clock,
    folder: str | os.PathLike[str] | None,
) -> Solution:
    if options.executor and options.method in ("screening", "extensive"):
        log.warning(
            "%s is not used: the windows are solved in order, and %s has no subproblems for it",
            argument("executor"),
            options.method,
        )
    horizon = None
    try:
        checkpoint = Checkpoint(folder, instance, plan, options) if folder else None
        jobs = min(options.jobs, max(2, os.cpu_count() or 1))  # more would only wait for each other
        horizon = RollingHorizon(WindowSolver(instance, plan, options._replace(jobs=jobs), clock))
        with single_threaded():
            return horizon.solve(checkpoint)
    except KeyboardInterrupt:
        halt = Solution("time_limit", interrupted=True)
        return joined(instance, horizon.pieces if horizon else [], halt)
    finally:
        for piece in horizon.pieces if horizon else ():
            for warning in piece.solution.warnings:
                log.warning(warning)


class _NoSchedule(Exception):
    """A window has no schedule. Its solution says why."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution


class RollingHorizon:
    """The windows that are kept so far, and the step that adds the next."""

    def __init__(self, windows: WindowSolver) -> None:
        self.windows = windows
        self.pieces: list[Piece] = []
        self._states: dict[int, State] = {0: {}}  # at the start, and where each piece stops
        self._enforcement = LazyEnforcement(windows)

    @property
    def end(self) -> int:
        return self.pieces[-1].stop if self.pieces else 0

    def solve(self, checkpoint: Checkpoint | None) -> Solution:
        windows, instance = self.windows, self.windows.instance
        for saved in checkpoint.load() if checkpoint else ():
            self._enforcement.names = enforced_in(saved, windows.planner.limits.limited)
            self._append(saved)
        progress = _ProgressLog(instance, windows.plan, self.end)
        try:
            while self.end < instance.periods:
                if piece := self.add_window():
                    if checkpoint:
                        checkpoint.save(piece, self._enforcement.names)
                    progress.report(piece)
        except _NoSchedule as failure:
            return joined(instance, self.pieces, failure.solution)
        solution = checked(instance, joined(instance, self.pieces))
        columns = instance.periods * windows.planner.columns_per_period
        unenforced, solver = self._enforcement.unenforced, windows.options.solver
        return priced_as_a_whole(
            windows.network, solution, unenforced, columns, solver, windows.clock
        )

    def add_window(self) -> Piece | None:
        """Or go back, if it violates a limit that the windows were solved without."""
        plan = self.windows.plan
        periods_left = plan.periods - self.end
        if self._enforcement.may_start_again:  # a time limit has to leave enough for that
            periods_left += plan.periods
        try:
            piece = self._next_piece(plan.windows_in(periods_left))
            violated = self._enforcement.violated(piece, self._states[piece.first])
        except SolverError as error:
            raise SolverError(f"{self._name()}: {error}") from None
        except Stopped:
            raise _NoSchedule(Solution("time_limit")) from None
        if violated:
            self._go_back(violated)
            return None
        self._append(piece)
        return piece

    def _append(self, piece: Piece) -> None:
        """In place of any pieces from its first period on."""
        instance, before = self.windows.instance, self._states[piece.first]
        self._states[piece.stop] = state_after(instance, before, piece.first, piece.solution)
        earlier = [kept for kept in self.pieces if kept.first < piece.first]
        self.pieces = [*earlier, piece]  # in one step, so that Ctrl-C loses no piece

    def _go_back(self, violated: ViolatedLimits) -> None:
        """To the first window that sees that period."""
        lookahead = self.windows.plan.lookahead
        self.pieces = [kept for kept in self.pieces if kept.stop + lookahead <= violated.period]
        self._enforcement.names |= violated.names
        self.windows.last = None
        where = period_name(self.windows.instance.timestamps, self.end)
        names = some(sorted(violated.names))
        log.info("solving again from %s, now with the limit %s", where, names)

    def _next_piece(self, windows_left: int) -> Piece:
        began, plan = time.perf_counter(), self.windows.plan
        stop = plan.later(self.end, plan.window)
        attempts = self._attempts(stop, BACKTRACKING_DEPTHS)
        if self._enforcement.names:
            attempt, solution = self._solved_under_limits(attempts, stop, windows_left)
            if attempt == Attempt(0, plan.periods) and attempt != attempts[0]:
                stop = plan.periods
        else:
            attempt, solution = self._first_schedule(attempts, windows_left)
            if not solution.has_schedule:
                raise _NoSchedule(self._infeasible(self._causes(Attempt(self.end, stop, False))))
        kept = first_periods(solution, stop - attempt.first, time.perf_counter() - began)
        return Piece(attempt.first, kept.replace(warnings=self._warnings(attempt, attempts[0])))

    def _attempts(self, stop: int, counts: Sequence[int]) -> list[Attempt]:
        """The window as planned, and then what might make it feasible. The targets are our own
        demand, a look-ahead may be at fault alone, and earlier windows may have left a dead end."""
        plan, attempts = self.windows.plan, []
        has_targets = bool(self.windows.instance.storage or self._enforcement.names)
        firsts = [self.end, *(piece.first for piece in reversed(self.pieces))]
        for pieces in counts:
            for last in (plan.later(stop, plan.lookahead), stop):
                for with_targets in (True, False):
                    matters = has_targets and last < plan.periods
                    first = firsts[min(pieces, len(firsts) - 1)]
                    attempts.append(Attempt(first, last, with_targets or not matters))
        return list(dict.fromkeys(attempts))

    def _solve(self, attempt: Attempt, windows_left: int, explains: bool = False) -> Solution:
        state, names = self._states[attempt.first], self._enforcement.names
        return self.windows.attempt(attempt, state, names, windows_left, explains)

    def _first_schedule(
        self, attempts: Iterable[Attempt], windows_left: int
    ) -> tuple[Attempt, Solution]:
        """Or the last attempt, if all are infeasible."""
        for attempt in attempts:
            solution = self._solve(attempt, windows_left)
            if solution.has_schedule:
                break
            if solution.status != "infeasible":
                raise _NoSchedule(solution)
        return attempt, solution

    def _solved_under_limits(
        self, usual: list[Attempt], stop: int, windows_left: int
    ) -> tuple[Attempt, Solution]:
        """The usual attempts go on to the solve of the whole horizon, for as long as there is no
        schedule, or only one with an avoidable penalty."""
        planned, whole = usual[0], Attempt(0, self.windows.plan.periods)
        backtracking = Backtracking(self.windows, self._enforcement.names, planned, windows_left)
        doubling = [2**power for power in range(len(self.pieces).bit_length() + 1)]
        every = list(dict.fromkeys([*usual, *self._attempts(stop, doubling), whole]))

        attempt, solution = self._first_schedule(usual, windows_left)
        if not solution.has_schedule:
            if causes := backtracking.causes_in_the_window(stop):
                raise _NoSchedule(self._infeasible(causes))
            if backtracking.is_large(whole) and (causes := backtracking.causes_in_the_whole()):
                raise _NoSchedule(Solution("infeasible", diagnosis=causes))
            if larger := every[len(usual) :]:
                attempt, solution = self._first_schedule(
                    backtracking.within_memory(larger), windows_left
                )
            if not solution.has_schedule:
                raise _NoSchedule(Solution("infeasible", diagnosis=self._causes(whole)))

        if attempt != whole and backtracking.has_avoidable_penalty(attempt, solution, self.pieces):
            for other in every[every.index(attempt) + 1 :]:
                if other.stop < attempt.stop or backtracking.is_large(other):
                    continue
                repaired = self._solve(other, windows_left)
                if repaired.has_schedule and backtracking.is_better(other, repaired, self.pieces):
                    return other, repaired
        return attempt, solution

    def _name(self) -> str:
        return f"the window from {period_name(self.windows.instance.timestamps, self.end)}"

    def _warnings(self, attempt: Attempt, planned: Attempt) -> tuple[str, ...]:
        """They stay with the piece, since it may yet be taken back."""
        aim = "a state to end in" if self._enforcement.names else "a level for the stores to aim at"
        changes = {
            "together with the windows before it": attempt.first < planned.first,
            "together with all later windows": attempt.stop > planned.stop,
            "without its look-ahead": attempt.stop < planned.stop,
            f"without {aim}": not attempt.with_targets,
        }
        fault = "is infeasible or pays a penalty" if self._enforcement.names else "is infeasible"
        how = ", and ".join(change for change, is_made in changes.items() if is_made)
        return (f"{self._name()} {fault} as planned, so is solved {how}",) if how else ()

    def _infeasible(self, causes: tuple[str, ...]) -> Solution:
        return Solution("infeasible", diagnosis=(f"{self._name()} is infeasible", *causes))

    def _causes(self, attempt: Attempt) -> tuple[str, ...]:
        """By a run of its own, so that Ctrl-C and the deadline can end the diagnosis too."""
        return self._solve(attempt, 1, explains=True).diagnosis


class _ProgressLog:
    """How far the run has come, and how long it has to go."""

    def __init__(self, instance: Instance, plan: WindowPlan, done_before: int) -> None:
        self._instance, self._plan = instance, plan
        self._solved = 0  # periods, including any that were solved again
        self._began = self._due = time.monotonic()
        if done_before:
            log.info("resuming after %s", self._windows(done_before))

    def _windows(self, done: int) -> str:
        plan = self._plan
        return f"window {plan.windows_in(done)} of {plan.windows_in(plan.periods)}"

    def report(self, piece: Piece) -> None:
        now, left = time.monotonic(), self._plan.periods - piece.stop
        self._solved += piece.stop - piece.first
        if left and now < self._due:
            return
        self._due, spent = now + QUIET_SECONDS, now - self._began
        per_period = spent / self._solved
        outlook = f"about {duration(per_period * left)} left" if left else "done"
        reached = period_name(self._instance.timestamps, piece.stop - 1)
        window = self._windows(piece.stop)
        log.info("%s, to %s: %s so far, %s", window, reached, duration(spent), outlook)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

"""The windows that are kept so far, and the step that adds the next."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from scuced.errors import SolverError, some
from scuced.instance.times import period_name
from scuced.messages import log
from scuced.run.rolling.enforcement import Breach, Enforcement
from scuced.run.rolling.joining import Piece, first_periods
from scuced.run.rolling.last_resort import LastResort
from scuced.run.rolling.state import State, state_after
from scuced.run.rolling.windows import Attempt, Windows
from scuced.solution import Solution
from scuced.solvers import Stopped

TAKEN_BACK = (0, 1, 2, 4)  # pieces
ENFORCED = "enforced limits"  # in a piece's settings, for a run that resumes after it


class Halted(Exception):
    """A window has no schedule. Its solution says why."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution


class _Link(NamedTuple):
    piece: Piece
    before: State


class Chain:
    def __init__(self, windows: Windows, begin: int = 0, state: State | None = None) -> None:
        self.windows, self.end = windows, begin
        self.state: State = state or {}  # at the end
        self.listeners: list[Callable[[Piece], None]] = []
        self._links: list[_Link] = []
        self._enforcement = Enforcement(windows)

    @property
    def pieces(self) -> list[Piece]:
        return [link.piece for link in self._links]

    @property
    def unenforced(self) -> list[str]:
        """The limits that the windows have met without being held to them."""
        return self._enforcement.waiting

    def state_at(self, period: int) -> State:
        return next((k.before for k in self._links[::-1] if k.piece.first == period), self.state)

    def resume_after(self, piece: Piece) -> None:
        """Release 0.1.0 enforced every limit, and did not say so."""
        every = self.windows.planner.limits.limited
        self._enforcement.names = frozenset(piece.solution.settings.get(ENFORCED, every))
        self.append(*piece)

    def append(self, first: int, kept: Solution) -> None:
        """In place of any pieces from `first` on."""
        before, piece = self.state_at(first), Piece(first, kept)
        after = state_after(self.windows.instance, before, first, kept)
        # In one step, so that Ctrl-C loses no piece.
        self._links = [*(k for k in self._links if k.piece.first < first), _Link(piece, before)]
        self.state, self.end = after, piece.stop
        for listener in self.listeners:
            listener(piece)

    def extend_to(self, stop: int) -> None:
        while self.end < stop:
            # A time limit has to leave enough for a second pass.
            again = stop if self._enforcement.may_start_again else 0
            self.add_window(self.windows.plan.windows_in(stop - self.end + again))

    def add_window(self, windows_left: int) -> None:
        """Or go back, if it breaks a limit that the windows were solved without."""
        try:
            piece = self._next_piece(windows_left)
            breach = self._enforcement.breach(piece, self.state_at(piece.first))
        except SolverError as error:
            raise SolverError(f"{self._name()}: {error}") from None
        except Stopped:
            raise Halted(Solution("time_limit")) from None
        if breach:
            self._go_back(breach)
        else:
            self.append(*piece)

    def _go_back(self, breach: Breach) -> None:
        """To the first window that sees that period."""
        lookahead = self.windows.plan.lookahead
        links = [link for link in self._links if link.piece.stop + lookahead <= breach.period]
        first = links[-1].piece.stop if links else 0
        self._links, self.state, self.end = links, self.state_at(first), first
        self._enforcement.names |= breach.names
        self.windows.last = None
        where = period_name(self.windows.instance.timestamps, first)
        log.info("solving again from %s, now with the limit %s", where, some(sorted(breach.names)))

    def _next_piece(self, windows_left: int) -> Piece:
        began, plan, names = time.perf_counter(), self.windows.plan, self._enforcement.names
        stop = plan.later(self.end, plan.window)
        attempts = self._attempts(stop, TAKEN_BACK)
        if names:
            attempt, solution = self._solved_under_limits(attempts, stop, windows_left)
            if attempt == Attempt(0, plan.periods) != attempts[0]:
                stop = plan.periods
        else:
            attempt, solution = self._first_schedule(attempts, windows_left)
            if not solution.has_schedule:
                raise Halted(self._infeasible(self._causes(Attempt(self.end, stop, False))))
        warnings = self._warnings(attempt, attempts[0])
        kept = first_periods(solution, stop - attempt.first, time.perf_counter() - began)
        kept = kept.replace(settings={ENFORCED: sorted(names)}, warnings=warnings)
        return Piece(attempt.first, kept)

    def _attempts(self, stop: int, counts: Sequence[int]) -> list[Attempt]:
        """The window as planned, and then what might mend it. The state to end in is our own
        demand, a look-ahead may be at fault alone, and earlier windows may have left a dead end."""
        plan, attempts = self.windows.plan, []
        has_aim = bool(self.windows.instance.storage or self._enforcement.names)
        firsts = [self.end, *(link.piece.first for link in reversed(self._links))]
        for pieces in counts:
            for last in (plan.later(stop, plan.lookahead), stop):
                for on_course in (True, False):
                    matters = has_aim and last < plan.periods
                    first = firsts[min(pieces, len(firsts) - 1)]
                    attempts.append(Attempt(first, last, on_course or not matters))
        return list(dict.fromkeys(attempts))

    def _solve(self, attempt: Attempt, windows_left: int, explains: bool = False) -> Solution:
        state, names = self.state_at(attempt.first), self._enforcement.names
        return self.windows.attempt(attempt, state, names, windows_left, explains)

    def _first_schedule(
        self, attempts: Iterable[Attempt], windows_left: int
    ) -> tuple[Attempt, Solution]:
        """Or the last attempt, if all are infeasible."""
        for attempt in attempts:
            if (solution := self._solve(attempt, windows_left)).has_schedule:
                break
            if solution.status != "infeasible":
                raise Halted(solution)
        return attempt, solution

    def _solved_under_limits(
        self, usual: list[Attempt], stop: int, windows_left: int
    ) -> tuple[Attempt, Solution]:
        """The usual attempts go on to the solve of the whole horizon, for as long as there is no
        schedule, or only one with a needless penalty."""
        planned, whole = usual[0], Attempt(0, self.windows.plan.periods)
        resort = LastResort(self.windows, self._enforcement.names, planned, windows_left)
        doubling = [2**power for power in range(len(self._links).bit_length() + 1)]
        every = list(dict.fromkeys([*usual, *self._attempts(stop, doubling), whole]))

        attempt, solution = self._first_schedule(usual, windows_left)
        if not solution.has_schedule:
            if causes := resort.causes_in_the_window(stop):
                raise Halted(self._infeasible(causes))
            if resort.is_large(whole) and (causes := resort.causes_in_the_whole()):
                raise Halted(Solution("infeasible", diagnosis=causes))
            if larger := every[len(usual) :]:
                attempt, solution = self._first_schedule(resort.within_memory(larger), windows_left)
            if not solution.has_schedule:
                raise Halted(Solution("infeasible", diagnosis=self._causes(whole)))

        if attempt != whole and resort.is_needless(attempt, solution, self.pieces):
            for other in every[every.index(attempt) + 1 :]:
                if other.stop < attempt.stop or resort.is_large(other):
                    continue
                mended = self._solve(other, windows_left)
                if mended.has_schedule and resort.is_better(other, mended, self.pieces):
                    return other, mended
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
            f"without {aim}": not attempt.on_course,
        }
        fault = "is infeasible or pays a penalty" if self._enforcement.names else "is infeasible"
        how = ", and ".join(change for change, is_made in changes.items() if is_made)
        return (f"{self._name()} {fault} as planned, so is solved {how}",) if how else ()

    def _infeasible(self, causes: tuple[str, ...]) -> Solution:
        return Solution("infeasible", diagnosis=(f"{self._name()} is infeasible", *causes))

    def _causes(self, attempt: Attempt) -> tuple[str, ...]:
        """By a run of its own, so that Ctrl-C and the deadline can end the diagnosis too."""
        return self._solve(attempt, 1, explains=True).diagnosis

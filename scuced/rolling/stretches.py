"""Stretches of windows side by side, and the bridges that join them.

    solve each stretch as a draft, from a state in which every unit is free
    go through the drafts' windows in order, in the true state
        keep one that is valid in that state
        else solve it again, with the next window held to the draft's commitment and last levels
        failing that, solve it as if there were no draft

So every join is exact. Only the cost depends on how well the drafts fit.
"""

import copy
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import numpy as np

from scuced.errors import SolverError
from scuced.instance.values import at
from scuced.remote import Shared
from scuced.rolling.chain import Chain, Halted
from scuced.rolling.joining import Piece, first_periods
from scuced.rolling.plan import Plan
from scuced.rolling.state import State, unknown_state
from scuced.rolling.windows import Attempt, Windows
from scuced.solvers import Clock, Stopped
from scuced.verify import verify_units_and_cost

log = logging.getLogger("scuced")

SHORTEST, LONGEST = 4, 21  # windows in a stretch: each join costs two, and a kill loses its draft
DRAFTS_SHARE = 0.9  # of a time limit; the rest is for the joins
FREE_PIECES = (1, 2)  # at the start of a bridge

Task = tuple[range, State, float]
Join = Callable[[int, list[Piece]], None]


def cut_into_stretches(
    plan: Plan, begin: int, jobs: int | None, executor: Executor | None
) -> list[range]:
    """The periods of each. One alone is not worth sending anywhere."""
    windows, workers = plan.windows_in(plan.periods - begin), jobs or (2 if executor else 1)
    if workers == 1:
        return []
    rounds = -(-windows // (workers * LONGEST))
    count = max(1, min(rounds * workers, windows // SHORTEST))
    edges = [plan.later(begin, plan.window * (windows * n // count)) for n in range(count + 1)]
    return [range(*pair) for pair in zip(edges, edges[1:])]


def run_side_by_side(
    chain: Chain, spans: list[range], jobs: int | None, executor: Executor | None
) -> None:
    windows, arrived = chain.windows, {}
    levels = windows.levels.aim
    states = [
        chain.state,
        *(unknown_state(windows.instance, levels[:, s.start - 1]) for s in spans[1:]),
    ]
    seconds = DRAFTS_SHARE * windows.clock.remaining() / -(-len(spans) // (jobs or 2))
    tasks = [(span, state, seconds) for span, state in zip(spans, states)]
    waiting = list(range(len(spans)))

    def join(number: int, draft: list[Piece]) -> None:
        arrived[number] = draft
        while waiting and waiting[0] in arrived:
            _join(chain, arrived.pop(waiting[0]), spans[waiting.pop(0)].stop)

    alone = copy.copy(windows)
    alone.options, alone.clock = windows.options._replace(jobs=1), Clock(parent=windows.clock)
    try:
        if executor:
            _on_executor(executor, alone, tasks, join)
        else:
            with _threads(jobs) as threads:
                drafts = [threads.submit(_draft, alone, *task) for task in tasks]
                for number in range(len(spans)):
                    join(number, drafts.pop(0).result())
    finally:
        alone.clock.stop()


def _on_executor(executor: Executor, windows: Windows, tasks: list[Task], join: Join) -> None:
    """Each worker factorises the network once. If they fail, the run goes on without them."""
    shared = Shared(executor, Windows, windows.instance, windows.plan, windows.options, Clock())
    try:
        with closing(shared.as_completed(_draft, tasks, windows.clock)) as drafts:
            for number, draft in drafts:
                join(number, draft)
    except SolverError as error:
        log.warning("going on alone, one window at a time: %s", error)
    except Stopped:
        pass


@contextmanager
def _threads(jobs: int | None) -> Iterator[Executor]:
    threads = ThreadPoolExecutor(jobs, "scuced")
    try:
        yield threads
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait


def _draft(shared: Windows, span: range, state: State, seconds: float) -> list[Piece]:
    """As far as it gets. Whether a window is really infeasible shows only in the true state."""
    windows = copy.copy(shared)
    windows.clock, windows.last = Clock(seconds, shared.clock), None
    chain = Chain(windows, span.start, state)
    with suppress(Halted):
        chain.extend_to(span.stop)
    return chain.pieces


def _join(chain: Chain, draft: list[Piece], stop: int) -> None:
    plan = chain.windows.plan
    while chain.end < stop:
        ahead = [piece for piece in draft if piece.first >= chain.end]
        is_next = bool(ahead) and ahead[0].first == chain.end
        if not (is_next and (_adopt(chain, ahead[0]) or _bridge(chain, ahead))):
            chain.add_window(plan.windows_in(plan.periods - chain.end))


def _adopt(chain: Chain, piece: Piece) -> bool:
    """The network has no memory, so only the units, the stores and the cost can be wrong."""
    part = chain.windows.part(Attempt(piece.first, piece.stop, on_course=False), chain.state)
    if is_valid := bool(verify_units_and_cost(part, piece.solution)):
        chain.append(*piece)
    return is_valid


def _bridge(chain: Chain, ahead: list[Piece]) -> bool:
    windows, began = chain.windows, time.perf_counter()
    for free in (n for n in FREE_PIECES if n < len(ahead)):
        held, first = ahead[free], chain.end
        part = windows.part(Attempt(first, held.stop), chain.state, _held_to(held, first, windows))
        bridge = windows.solve(part, first, windows.plan.windows_in(windows.plan.periods - first))
        may_concede = any(piece.solution.concessions for piece in ahead[: free + 1])
        if bridge.has_schedule and (may_concede or not bridge.concessions):
            chain.append(first, first_periods(bridge, part.periods, time.perf_counter() - began))
            return True
    return False


def _held_to(piece: Piece, first: int, windows: Windows) -> State:
    """The changes that make a solve from `first` end as the piece does."""
    units = {
        unit.name: {
            "fixed_status": [*(at(unit.fixed_status, p) for p in range(first, piece.first)), *on]
        }
        for unit, on in zip(windows.instance.units, piece.solution.commitment.T.to_numpy().tolist())
    }
    limits = windows.levels.floor[:, piece.stop - 1], windows.levels.ceiling[:, piece.stop - 1]
    levels = np.clip(piece.solution.level.to_numpy()[-1], *limits).tolist()
    stores = {
        name: {"min_final_level": level, "max_final_level": level}
        for name, level in zip(windows.instance.names("storage"), levels)
    }
    return {"units": units, "storage": stores}

"""Stretches of windows side by side on a dask cluster, and the bridges that join them.

    ask the cluster for its size, and cut as many stretches as end soonest, if any do
    solve each stretch as a draft, from a state in which every unit is free
    go through the drafts' windows in order, in the true state
        keep one that is valid in that state
        else solve it again, with the next window held to the draft's commitment and last levels
        failing that, solve it as if there were no draft

So every join is exact. Only the cost depends on how well the drafts fit.
"""

import copy
import math
import time
from concurrent.futures import Executor
from contextlib import closing, suppress

import numpy as np

from scuced.errors import SolverError, some
from scuced.instance.values import at
from scuced.messages import keeping_warnings, log
from scuced.remote.cluster import worker_threads
from scuced.remote.shared import Shared
from scuced.run.rolling.chain import Chain, Halted
from scuced.run.rolling.joining import Piece, first_periods
from scuced.run.rolling.plan import Plan
from scuced.run.rolling.state import State, span_constraints, unknown_state
from scuced.run.rolling.windows import Attempt, Windows
from scuced.solvers import Clock, Stopped
from scuced.verify import verify_units_and_cost

LONGEST = 21  # windows in a stretch, since a kill loses its draft
JOIN = 2  # windows that a join costs
LONE_THREAD = 1.5  # times as long that a window takes on a worker with fewer threads than `jobs`
WORTHWHILE = 0.85  # of the time in turn, for the loss at the joins and the cluster's own delays
DRAFTS_TIME, PATIENCE = 0.85, 0.9  # of a time limit: planned for, and after which we go on alone
FREE_PIECES = (1, 2)  # at the start of a bridge
_ALONE = "the windows are solved here, one at a time: %s"


def cut_into_stretches(plan: Plan, begin: int, jobs: int, executor: Executor) -> list[range]:
    """The periods of each, or none if the windows would end about as soon one after the other."""
    windows, threads = plan.windows_in(plan.periods - begin), worker_threads(executor)
    if not (threads and windows):
        return []
    counts = range(math.ceil(windows / LONGEST), windows + 1)
    whole, count = min((_times(windows, count, jobs, threads)[1], count) for count in counts)
    if whole > WORTHWHILE * windows:
        return []
    edges = [plan.later(begin, plan.window * (windows * n // count)) for n in range(count + 1)]
    return [range(*pair) for pair in zip(edges, edges[1:])]


def _times(windows: int, count: int, jobs: int, threads: list[int]) -> tuple[float, float]:
    """Of one stretch and of all, in windows. A round's joins are made while the next one runs."""
    one = math.ceil(windows / count) * (LONE_THREAD if min(threads) < jobs else 1)
    rounds = math.ceil(count / len(threads))
    last_joins = min(count - (rounds - 1) * len(threads), count - 1)
    return one, max(rounds * one + JOIN * last_joins, one + JOIN * (count - 1))


def run_side_by_side(chain: Chain, executor: Executor) -> None:
    """As far as it gets: the chain goes on alone from there."""
    windows, threads = chain.windows, worker_threads(executor)
    plan, jobs = windows.plan, windows.options.jobs
    if names := [constraint.name for constraint in span_constraints(windows.instance)]:
        log.warning(_ALONE, f"each needs to know what the last left of {some(names)}")
        return
    if not (threads and (spans := cut_into_stretches(plan, chain.end, jobs, executor))):
        log.warning(_ALONE, f"{len(threads)} dask worker(s) would not be faster")
        return
    one, whole = _times(plan.windows_in(plan.periods - chain.end), len(spans), jobs, threads)
    seconds = DRAFTS_TIME * one / whole * windows.clock.remaining()
    patience = Clock(PATIENCE * windows.clock.remaining(), windows.clock)
    later = (unknown_state(windows.instance, windows.levels.aim[:, s.start - 1]) for s in spans[1:])
    tasks = [(span, state, seconds) for span, state in zip(spans, [chain.state, *later])]
    options = windows.options._replace(jobs=min(jobs, *threads))
    arrived, joined = {}, 0
    try:
        shared = Shared(executor, Windows, windows.instance, plan, options, Clock())
        shared.send_to_every_worker()
        with closing(shared.as_completed(_draft, tasks, patience)) as drafts:
            for number, (draft, warnings) in drafts:
                arrived[number] = draft
                for warning in warnings:
                    log.warning(warning)
                while joined in arrived:
                    _join(chain, arrived.pop(joined), spans[joined].stop, len(spans) - joined)
                    joined += 1
    except SolverError as error:
        log.warning("going on alone, one window at a time: %s", error)
    except Stopped:
        pass


def _draft(
    shared: Windows, span: range, state: State, seconds: float
) -> tuple[list[Piece], list[str]]:
    """As far as it gets, with its warnings. Whether a window is really infeasible shows only in the
    true state."""
    windows = copy.copy(shared)
    windows.clock, windows.last = Clock(seconds, shared.clock), None
    chain = Chain(windows, span.start, state)
    with keeping_warnings() as warnings, suppress(Halted):
        chain.extend_to(span.stop)
    return chain.pieces, warnings


def _join(chain: Chain, draft: list[Piece], stop: int, joins_left: int) -> None:
    """A time limit is shared among the solves that are left to do here, not among all windows."""
    plan = chain.windows.plan
    undrafted = plan.windows_in(stop - (draft[-1].stop if draft else chain.end))
    while chain.end < stop:
        ahead = [piece for piece in draft if piece.first >= chain.end]
        is_next = bool(ahead) and ahead[0].first == chain.end
        solves_left = JOIN * joins_left + min(undrafted, plan.windows_in(stop - chain.end))
        if not (is_next and (_adopt(chain, ahead[0]) or _bridge(chain, ahead, solves_left))):
            chain.add_window(solves_left)


def _adopt(chain: Chain, piece: Piece) -> bool:
    """The network has no memory, so only the units, the stores and the cost can be wrong."""
    part = chain.windows.part(Attempt(piece.first, piece.stop, on_course=False), chain.state)
    if is_valid := bool(verify_units_and_cost(part, piece.solution)):
        chain.append(*piece)
    return is_valid


def _bridge(chain: Chain, ahead: list[Piece], solves_left: int) -> bool:
    windows, began = chain.windows, time.perf_counter()
    for free in (n for n in FREE_PIECES if n < len(ahead)):
        held, first = ahead[free], chain.end
        part = windows.part(Attempt(first, held.stop), chain.state, _held_to(held, first, windows))
        bridge = windows.solve(part, first, solves_left)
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

"""A rolling horizon: a long instance as a chain of short ones.

    until the horizon is covered
        cut out the next window and its look-ahead, in the state that the last window left
        solve it, starting from the last one's limits and prices
        if it is infeasible, ask for less, or take back the windows before it
        if it breaks a limit over a day or the horizon, go back, and enforce that from then on
        keep the window, and drop the look-ahead
    join what was kept, and check it against the whole instance
    if it is small, price it as a whole

Each window is optimal only for what it can see, so the whole has no bound.
"""

import os
from concurrent.futures import Executor

from scuced.instance import Instance
from scuced.messages import log
from scuced.run.rolling.chain import Chain, Halted
from scuced.run.rolling.checkpoint import Checkpoint
from scuced.run.rolling.joining import joined
from scuced.run.rolling.plan import Plan
from scuced.run.rolling.prices import priced_as_a_whole
from scuced.run.rolling.progress import Progress
from scuced.run.rolling.stretches import run_side_by_side
from scuced.run.rolling.windows import Windows
from scuced.run.watch import Options, checked
from scuced.solution import Solution
from scuced.solvers import Clock

__all__ = ["Plan", "solve_in_windows"]


def solve_in_windows(
    instance: Instance,
    plan: Plan,
    options: Options,
    clock: Clock,
    folder: str | os.PathLike[str] | None,
) -> Solution:
    chain = None
    try:
        checkpoint = Checkpoint(folder, instance, plan, options) if folder else None
        jobs = min(options.jobs, max(2, os.cpu_count() or 1))  # more would only wait for each other
        chain = Chain(Windows(instance, plan, options._replace(jobs=jobs, executor=None), clock))
        for piece in checkpoint.load() if checkpoint else ():
            chain.resume_after(piece)
        progress = Progress(instance, plan, chain.end)
        chain.listeners += [checkpoint.save, progress.tell] if checkpoint else [progress.tell]
        return _finished(chain, options.executor)
    except KeyboardInterrupt:
        halt = Solution("time_limit", settings={"interrupted": True})
        return joined(instance, chain.pieces if chain else [], halt)
    finally:
        for piece in chain.pieces if chain else ():
            for warning in piece.solution.warnings:
                log.warning(warning)


def _finished(chain: Chain, executor: Executor | None) -> Solution:
    instance = chain.windows.instance
    try:
        if executor:
            run_side_by_side(chain, executor)
        chain.extend_to(instance.periods)
    except Halted as halt:
        return joined(instance, chain.pieces, halt.solution)
    solution, windows = checked(instance, joined(instance, chain.pieces)), chain.windows
    columns = instance.periods * windows.planner.columns_per_period
    how = windows.options.solver, windows.clock
    return priced_as_a_whole(windows.network, solution, chain.unenforced, columns, *how)

"""Many instances at once: many days, or many variants of one."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

from scuced.errors import InputError
from scuced.instance import Instance
from scuced.messages import log
from scuced.numerics.blas import single_threaded
from scuced.numerics.clock import Clock
from scuced.remote.cluster import client_of
from scuced.remote.shared import Shared
from scuced.run.solve import check_jobs, solve
from scuced.solution import Solution

# All that speaks of lines, and its value in an instance that has none.
_NETWORK: dict[str, Any] = {
    **dict.fromkeys(("lines", "interfaces", "contingencies", "splitting_outages"), ()),
    "constraints": (),
    "all_line_outages": False,
}


def solve_many(
    instances: Iterable[Instance],
    executor: Executor | None = None,
    on_solved: Callable[[int, Solution], None] | None = None,
    **options: Any,
) -> list[Solution]:
    """Solve each instance with `solve`'s options, and return the solutions in order.

    They run on `executor`, or else `jobs` at a time with a thread each, by default one per core.
    A network that instances share is sent to each worker once. A time limit applies to each
    instance. `on_solved` is told each position and solution as it arrives.
    """
    instances = list(instances)
    if not all(isinstance(instance, Instance) for instance in instances):
        raise InputError("a batch is of Instances: `solve` takes the scenarios of one study")
    if executor is None:
        check_jobs(options.get("jobs"))
        jobs, clock = options.pop("jobs", None) or os.cpu_count(), Clock()
        threads = ThreadPoolExecutor(jobs, "scuced", clock.govern_this_thread)
        try:
            with single_threaded():  # from here, in case only this thread may say so
                return solve_many(instances, threads, on_solved, **options)
        finally:
            clock.stop()  # after Ctrl-C or an error, no solve goes on unseen
            threads.shutdown(wait=False)
    networks: dict[tuple[Any, ...], int] = {}
    tasks = [
        (
            networks.setdefault(tuple(getattr(instance, kind) for kind in _NETWORK), len(networks)),
            instance.replace(**_NETWORK),
        )
        for instance in instances
    ]
    work = partial(_solve_one, **{**options, "jobs": options.get("jobs") or 1})

    def arrive(number: int, solution: Solution) -> None:
        for warning in solution.warnings if client_of(executor) else ():  # logged far away
            if warning not in tasks[number][1].warnings:
                log.warning(warning)
        if on_solved:
            on_solved(number, solution)

    return Shared(executor, list, list(networks)).map(work, tasks, on_result=arrive)


def _solve_one(networks: list[Any], number: int, rest: Instance, **options: Any) -> Solution:
    return solve(rest.replace(**dict(zip(_NETWORK, networks[number]))), **options)

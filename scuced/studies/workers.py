"""Algorithm 1 with its subproblems on one thread, on two, and on a local cluster, timed."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any

import scuced
from scuced import paper
from scuced.instance import Instance
from scuced.methods import Search
from scuced.methods.benders import iterate
from scuced.methods.master import open_master
from scuced.methods.subproblem import BendersCut
from scuced.numerics.arrays import Floats
from scuced.studies.capped import Measurement

ROW, REPEATS = (145, 56, 24), 3


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """A dask cluster of that many processes on this machine."""
    from distributed import Client, LocalCluster

    quietly = {"dashboard_address": None, "silence_logs": logging.CRITICAL}
    workers = LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", **quietly)
    with workers, Client(workers) as client:
        yield client.get_executor(pure=False)


two_workers = partial(local_workers, 2)


def time_workers() -> list[Measurement]:
    instance = paper.instance(*ROW)
    with two_workers() as executor:
        ways: dict[str, dict[str, Any]] = {
            "one thread": {},
            "two threads": {"jobs": 2},
            "two dask workers": {"executor": executor},
        }
        return [
            {"row": instance.name, "way": way} | timed_benders(instance, **options)
            for _ in range(REPEATS)
            for way, options in ways.items()
        ]


def timed_benders(instance: Instance, **options: Any) -> Measurement:
    """With the part of its time that went on the subproblems."""
    spent = []

    def benders(search: Search) -> None:
        with open_master(search, whole=True) as master:
            ask = master.ask

            def timed_ask(x: Floats) -> list[BendersCut]:
                began = time.perf_counter()
                cuts = ask(x)
                spent.append(time.perf_counter() - began)
                return cuts

            master.ask = timed_ask  # type: ignore[method-assign]
            iterate(search, master)

    solution = scuced.solve(instance, benders, **options)
    answer = {"status": solution.status, "cost": solution.cost, "bound": solution.bound}
    return answer | {"subproblem seconds": sum(spent), "seconds": solution.seconds}

"""Layer one of Algorithm 1: the commitment master, which asks each period for a cut."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from scuced.formulation import Rows
from scuced.formulation.two_stage import problem_of
from scuced.methods.model import Model
from scuced.methods.partition import MASTER
from scuced.methods.search import Search
from scuced.methods.subproblem import BendersCut, BendersSubproblems
from scuced.network import LIMIT, make_limits
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats
from scuced.remote import Shared
from scuced.solvers import Clock

ROUND_OFF = 1e-13  # of a cut's terms. Two cuts that meet exactly could otherwise leave no room.


class BendersMaster:
    def __init__(self, search: Search, threads: ThreadPoolExecutor, whole: bool, share: bool):
        """With `whole`, subproblems add whole outages. With `share`, they share their limits."""
        self.search, self.share, self._threads = search, share, threads
        problem = search.problem
        self.subproblems = BendersSubproblems(problem, search.solver, whole, search.gap)
        partition = self.subproblems.partition
        self.money_unit = partition.money_unit
        self.links = [partition.links(period) for period in range(problem.periods)]
        self.mu = len(problem.program.cost) + np.arange(problem.periods)
        rows = partition.row_owner == MASTER
        program = partition.master_program()
        self.model = Model(problem, search.solver, program, rows, threads=search.jobs)
        self.model.include(np.concatenate([*self.links, self.mu]))
        self.known: Limits = np.zeros(0, dtype=LIMIT)
        self._remote = search.executor and Shared(
            search.executor, _remote_subproblems, problem.study, search.solver, whole, search.gap
        )

    def ask(self, x: Floats) -> list[BendersCut]:
        """Each period's cut at the master's point `x`."""
        tasks = [(t, x[links], self._limits_for(t)) for t, links in enumerate(self.links)]
        clock = self.search.clock
        if self._remote:
            cuts = self._remote.map(partial(_remote_cut, seconds=clock.remaining()), tasks, clock)
        else:
            map_tasks: Any = self._threads.map if self.search.jobs > 1 else map
            cuts = list(map_tasks(partial(self.subproblems.cut, clock=clock), *zip(*tasks)))
        self.known = np.concatenate([self.known, *(cut.found for cut in cuts)])
        return cuts

    def _limits_for(self, period: int) -> Limits:
        """Sent with every task, so that a worker that takes over a period loses nothing."""
        known, network = self.known, self.search.problem.network
        if not self.share:
            return known[known["period"] == period]
        is_of_a_line = ~self.search.problem.combined.among(known)
        near = known[is_of_a_line & (np.abs(known["period"] - period) <= 1)]
        near = near[np.isfinite(network.ratings(near["line"], near["outage"], period))]
        return make_limits(near["line"], near["outage"], period, near["side"])

    def cost(self, x: Floats, cuts: list[BendersCut]) -> float:
        """The true cost of the master's point: an upper bound, if the point is integral."""
        if not all(cut.feasible for cut in cuts):
            return np.inf
        own = (self.model.program.cost * x)[: self.mu[0]].sum()
        return float(own + sum(cut.value for cut in cuts))

    def add(self, cuts: list[BendersCut], x: Floats | None = None) -> dict[str, int]:
        """Add the cuts, or those that cut `x` off, and count them by kind."""
        cuts = [cut for cut in cuts if x is None or self._cuts_off(cut, x)]
        if cuts:
            data, columns, upper = zip(*map(self._row, cuts))
            starts = np.append(0, np.cumsum([len(row) for row in data]))
            shape = len(cuts), len(self.model.program.cost)
            matrix = sparse.csr_array((np.hstack(data), np.hstack(columns), starts), shape)
            matrix.eliminate_zeros()
            self.model.add_rows(Rows(matrix, np.full(len(cuts), -np.inf), np.array(upper)))
        optimality = sum(cut.feasible for cut in cuts)
        return {"optimality cuts": optimality, "feasibility cuts": len(cuts) - optimality}

    def _cuts_off(self, cut: BendersCut, x: Floats) -> bool:
        value = cut.value + cut.slope @ (x[self.links[cut.period]] - cut.point)
        if cut.feasible:
            value /= self.money_unit
            return bool(value > x[self.mu[cut.period]] + 1e-6 + 1e-10 * abs(value))
        return bool(value > 0)

    def _row(self, cut: BendersCut) -> tuple[Floats, Floats, float]:
        scale = 1 / self.money_unit
        if not cut.feasible:  # a shallow cut is scaled up, or the master's tolerance would hide it
            scale = float(np.clip(1e-5 / max(cut.value, 1e-12), 1, 100))
        columns = np.append(self.links[cut.period], self.mu[cut.period])
        round_off = ROUND_OFF * np.abs(cut.slope) @ np.maximum(np.abs(cut.point), 1)
        bound = scale * float(cut.slope @ cut.point - cut.value + round_off)
        return np.append(scale * cut.slope, -float(cut.feasible)), columns, bound


@contextmanager
def open_master(search: Search, whole: bool, share: bool = False) -> Iterator[BendersMaster]:
    with ThreadPoolExecutor(search.jobs, "scuced") as threads:
        yield BendersMaster(search, threads, whole, share)


def _remote_subproblems(study: Any, solver: str, whole: bool, gap: float) -> object:
    return BendersSubproblems(problem_of(study), solver, whole, gap)


def _remote_cut(
    subproblems: BendersSubproblems, period: int, point: Floats, known: Limits, seconds: float
) -> BendersCut:
    """Combined limits are numbered by each process for itself, so they stay here."""
    cut = subproblems.cut(period, point, known, Clock(seconds))
    return cut._replace(found=cut.found[~subproblems.problem.combined.among(cut.found)])

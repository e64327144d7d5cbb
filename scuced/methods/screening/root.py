"""From the root relaxation to the end of the tree, on any kind of LP."""

import math
from collections.abc import Callable
from functools import cached_property

from scuced.formulation import Rows
from scuced.methods.model import LP
from scuced.methods.screening.branch_and_bound import branch_and_bound
from scuced.methods.screening.dive_scheduler import DiveScheduler
from scuced.methods.screening.relax_and_fix import relax_and_fix
from scuced.methods.screening.relaxation import RootRelaxation, knapsack_cuts, rounding_cuts
from scuced.methods.search import Search
from scuced.methods.threads import Threads, keep_pace
from scuced.solvers import Stopped, open_solver


def search_from_root(search: Search, strengthened: "StrengthenedRoot") -> list[Rows]:
    """Return the root's cuts, if the MIP solver has to go on."""
    root = strengthened.own
    first_work = root.model.work
    if not root.solve(search.rough_tolerance):
        return []
    search.duals, dives = root.duals, DiveScheduler(search, root)
    if not search.best or root.cuts or search.hint:  # the schedule of a hint is seldom the best
        dives.find_first_schedule()
    relax_and_fix(search, root.duals)
    if not (with_cuts := strengthened.result(dives, first_work)):
        return []
    dives.solver.lps, dives.solver.separate = strengthened.lps(), with_cuts.separator(search.cost)
    hands_over = search.settings.branch_and_cut and _suits_the_mip_solver(search)
    threads = strengthened.threads
    branch_and_bound(search, threads, dives, lambda tree: hands_over and tree.has_stalled())
    return with_cuts.cuts


def _suits_the_mip_solver(search: Search) -> bool:
    is_small = search.problem.program.rows.matrix.nnz <= search.settings.mip_max_nonzeros
    return bool(is_small or open_solver(search.solver).suits_large_mips)


class StrengthenedRoot:
    """The root relaxation with its cuts. A second thread starts on it at once, on an LP of its own.
    Without one, it is solved when it is needed, on the `own` LP."""

    def __init__(self, search: Search, threads: Threads, build: Callable[[Search], LP]) -> None:
        self._search, self.threads, self._build = search, threads, build
        self._progress: list[tuple[int, str, float]] = []  # the other thread's
        self._reported = 0  # of its entries
        self._result: RootRelaxation | None = None
        self._is_done = False
        if len(threads) > 1:
            self._task = threads.start(1, self._solve_on_fork, search.fork())

    def _solve_on_fork(self, fork: Search) -> RootRelaxation | None:
        root = RootRelaxation(fork, self._build(fork))
        self._progress = root.progress
        return _with_cuts(root)

    @cached_property
    def own(self) -> RootRelaxation:
        """On the LP of the caller's thread."""
        return RootRelaxation(self._search, self._build(self._search))

    def result(self, dives: DiveScheduler, first_work: int) -> RootRelaxation | None:
        """None if it has no optimum. Until it is there, the `dives` go on. Their LP had done
        `first_work` when the other thread began."""
        if not self._is_done:
            if len(self.threads) == 1:
                self._result = _with_cuts(self.own)
            else:
                self._dive_meanwhile(dives, first_work)
                self._result = self._task.result()
                self._report(math.inf)
            self._is_done = True
        return self._result

    def taken_over(self) -> "StrengthenedRoot":
        """With the result as its `own` LP, while the other thread solves a new one. The problem
        must have no combined limits, since each thread numbers those by itself."""
        assert self._result
        if len(self.threads) == 1:
            return self
        again = StrengthenedRoot(self._search, self.threads, self._build)
        again.own, self._result.search = self._result, self._search
        return again

    def _dive_meanwhile(self, dives: DiveScheduler, first_work: int) -> None:
        lp = dives.solver.lps[0]

        def lead() -> int:
            return (self._progress[-1][0] if self._progress else 0) - (lp.work - first_work)

        try:
            while keep_pace([self._task], lead):
                self._report(lp.work - first_work)
                if not dives.take_step():
                    break
        except Stopped:
            if self._search.clock.has_run_out:
                self._report(math.inf)
            raise

    def _report(self, work: float) -> None:
        """The bounds that the other thread found with less than so much work."""
        search = self._search
        for done, step, bound in self._progress[self._reported :]:
            if done >= work or search.closed:
                break
            self._reported += 1
            if bound > search.bound:
                with search.steps.within(step):
                    search.raise_bound(bound)
                    search.record()
        search.clock.check()

    def lps(self) -> list[LP]:
        """One for each thread, with the cuts."""
        with_cuts = self._result
        assert with_cuts
        lps = [self.own.model, with_cuts.model][: len(self.threads)]
        lps += [self._build(self._search.fork()) for _ in range(2, len(self.threads))]
        for lp in lps:
            has_cuts = lp is with_cuts.model or (lp is self.own.model and self.own.cuts)
            for cuts in () if has_cuts else with_cuts.cuts:
                lp.add_rows(cuts)
        return lps


def _with_cuts(root: RootRelaxation) -> RootRelaxation | None:
    search = root.search
    if not root.solve(min(search.gap / 5, search.settings.master_tolerance)):
        return None
    rounding_cuts(search, root)
    knapsack_cuts(search, root)
    return root

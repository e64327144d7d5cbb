"""The LP whose optimum bounds the cost from below, and guides the search for schedules."""

import math

import numpy as np

from scuced.arrays import Floats, Mask
from scuced.formulation.prices import Duals
from scuced.formulation.rounding import rounding_cuts
from scuced.methods.model import Model
from scuced.methods.screening.dive import is_fractional
from scuced.methods.search import Search
from scuced.solvers.conditioning import FOR_LP

IDLE_SHARE = 0.15
STALL = 0.1  # a round that gains less than this share of the gap is the last


class Relaxation:
    def __init__(self, search: Search) -> None:
        self.search = search
        held_back = search.problem.seldom_binding
        self.model = Model(search.problem, search.solver, held_back=held_back, precision=FOR_LP)
        self.x: Floats = np.zeros(0)  # the latest optimum
        self.duals = Duals(np.zeros(0), self.model.limits, np.zeros(0))
        self._bound = -math.inf
        self._added = 0

    def screen(self) -> None:
        """Solve, and add the violated rows and limits, until none is left or the bound stalls."""
        while self._round("relaxation") and self._added:
            pass

    def cut(self) -> None:
        """Add rounding cuts until none is left or the bound stalls."""
        while len((cuts := rounding_cuts(self.search.problem, self.x, self.duals.binding)).lower):
            self.model.add_rows(cuts)
            if not self._round("rounding cuts"):
                return

    def doubtful_part(self) -> Model:
        """A smaller LP, in which only the doubtful units may change their commitment."""
        x = self.x
        settled = self.search.problem.columns["on"][~self._doubtful_units(x)].ravel()
        return self.search.restricted_model(settled, x[settled].round())

    def _doubtful_units(self, x: Floats) -> Mask:
        """The units left partly on, and those of the idle ones that come nearest to paying."""
        problem, fleet = self.search.problem, self.search.problem.fleet
        on = x[problem.columns["on"]]
        doubtful = is_fractional(on).sum(axis=1) > 0
        broken = np.append(problem.program.rows.violation(x) > 1e-6, False)
        for name in ("minimum uptime", "minimum downtime"):  # rows the last round had yet to see
            doubtful |= broken[problem.program.row_blocks[name]].any(axis=1)
        price = self.duals.prices(problem)[problem.injectors.bus[: len(on)]]
        profit = fleet.profit(price) / np.maximum(fleet.p_max, 1e-9)
        best_idle_hour = np.where(on < 0.5, profit, -np.inf).max(axis=1)
        idle = np.flatnonzero(~doubtful & (best_idle_hour > -np.inf))
        count = math.ceil(IDLE_SHARE * len(idle))
        doubtful[idle[np.argsort(-best_idle_hour[idle], kind="stable")[:count]]] = True
        return doubtful

    def _round(self, step: str) -> bool:
        """One solve. Says whether it raised the bound enough to be worth another."""
        search, model = self.search, self.model
        # The dual simplex may stop as soon as it has proven enough.
        enough = search.cost - 0.999 * search.gap * abs(search.cost) if search.best else math.inf
        answer = model.solve_lp(search.clock, enough, as_proof=True)
        search.raise_bound(min(answer.bound, enough))
        if answer.x is not None:
            self.duals, self.x = model.duals(), answer.x
            self._added = model.add_violated(answer.x)
            search.remember(model.limits)
        search.record(step, limits=len(model.limits))
        search.clock.check()
        gain, self._bound = answer.bound - self._bound, answer.bound
        return gain > STALL * search.gap * abs(answer.bound)

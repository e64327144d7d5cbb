"""The LP whose optimum bounds the cost from below, and guides the search for schedules."""

import math
from abc import ABC, abstractmethod

import numpy as np

from scuced.arrays import Floats
from scuced.formulation import Rows
from scuced.formulation.prices import Duals
from scuced.formulation.rounding import rounding_cuts
from scuced.methods.lp import LP
from scuced.methods.screening.threads import Helpers
from scuced.methods.search import Search

STALL = 0.1  # a round of cuts that gains less than this share of the gap is the last


class Relaxation(ABC):
    def __init__(self, search: Search, helpers: Helpers, model: LP) -> None:
        self.search, self.helpers, self.model = search, helpers, model
        self.x: Floats = np.zeros(0)  # the latest optimum
        self.duals = Duals(np.zeros(0), model.limits[:0], np.zeros(0))
        self.cuts: list[Rows] = []
        self._bound = -math.inf

    def screen(self, step: str = "relaxation") -> bool:
        """Solve, and add what is violated, until nothing is. Say whether there is an optimum."""
        search, model = self.search, self.model
        while True:
            # The dual simplex may stop as soon as it has proven enough.
            answer = model.solve_lp(search.clock, enough := search.enough, as_proof=True)
            search.raise_bound(min(answer.bound, enough))
            search.record(step, limits=len(model.limits))
            search.clock.check()
            if answer.x is None:
                return False
            self.x, self.duals, self._bound = answer.x, model.duals(), answer.bound
            added = model.add_violated(answer.x)
            search.remember(model.limits)
            if not added:
                search.duals = self.duals
                return True

    def cut(self) -> None:
        """Add rounding cuts until none is left or the bound stalls."""
        search, before = self.search, -math.inf
        while self._bound - before > STALL * search.gap * abs(self._bound):
            cuts = rounding_cuts(search.problem, self.x, self.duals.binding)
            if not len(cuts.lower):
                return
            self.cuts.append(cuts)
            self.model.add_rows(cuts)
            before = self._bound
            self.screen("rounding cuts")

    @abstractmethod
    def start_early_schedule(self) -> None:
        """Find a schedule quickly, on a helper if there is one."""

    @abstractmethod
    def start_mip(self) -> None:
        """The same, for a MIP solver's longer search."""

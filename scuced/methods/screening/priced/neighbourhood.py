"""Better schedules near the best one: a MIP on the doubtful statuses alone.

A status is doubtful where the best schedule and the relaxation differ, and for some periods on
either side (after RINS: Danna, Rothberg and Le Pape 2005).
"""

from collections.abc import Sequence

import numpy as np

from scuced.arrays import Floats, Mask, widened
from scuced.formulation import Rows
from scuced.methods.screening.dive import dispatch, switches
from scuced.methods.screening.priced.ascent import Estimate
from scuced.methods.screening.priced.core import Core
from scuced.methods.search import Search
from scuced.solvers import Answer
from scuced.solvers.conditioning import FOR_MIP

REACHES = (2, 6, 24)  # periods
NODES = 100


class Neighbourhood:
    def __init__(self, search: Search, root: Estimate, frozen: Mask, cuts: Sequence[Rows]) -> None:
        """`frozen` marks the columns that the relaxation never had to move."""
        self.search, self.root, self.frozen, self.cuts = search, root, frozen, cuts

    def improve(self) -> None:
        """Look ever further, and at each reach for as long as that helps."""
        search = self.search
        for reach in REACHES:
            while best := search.best:
                answer = self._solve_near(best.x, reach)
                gain = best.cost - answer.objective
                if answer.x is None or gain < search.gap / 100 * abs(best.cost):
                    break
                core = Core(search, self.root._replace(points=[self.root.points[0], answer.x]))
                dispatch(search, core, answer.x, "neighbourhood")
                if search.best is best:
                    break

    def _solve_near(self, best: Floats, reach: int) -> Answer:
        search, is_integer = self.search, self.search.problem.program.integer
        table, size = switches(search.problem)
        differs = np.abs(best - self.root.points[-1]) > 1e-6
        is_fixed = is_integer | (self.frozen & ~differs)
        is_fixed[table[widened(differs[table] & (size > 0), reach) & (size > 0)]] = False
        values = np.where(is_integer, best.round(), best)
        mip = search.restricted_model(np.flatnonzero(is_fixed), values[is_fixed], FOR_MIP)
        for cuts in self.cuts:
            mip.add_rows(cuts)
        return mip.solve_mip(search.clock, search.gap / 4, best, nodes=NODES)

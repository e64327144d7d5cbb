"""Layers two and three of Algorithm 1: one period's dispatch, and its check against each outage."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.arrays import Floats
from scuced.formulation import Problem, Program, Rows
from scuced.formulation.limits import scenario_limits
from scuced.methods.model import Model, worst_per_period
from scuced.methods.partition import Partition
from scuced.network import BASE_CASE, LIMIT
from scuced.network.screen import Limits
from scuced.solvers import Clock

_NEAR = 1e-8  # a master point this close to a feasible one misses it by round-off only


class Cut(NamedTuple):
    """`value + slope @ (x - point)` is at most μ if `feasible`, and at most zero if not."""

    period: int
    feasible: bool
    value: float
    slope: Floats
    point: Floats  # the values of the period's linking columns
    found: Limits  # the violated limits met on the way


class Subproblem:
    """Stays alive between iterations, so that each solve starts from the last basis."""

    def __init__(
        self, partition: Partition, program: Program, solver: str, period: int, whole: bool
    ) -> None:
        """With `whole`, a violated limit brings in all of its scenario, as in the report."""
        self.problem, self.period, self.whole = partition.problem, period, whole
        self.links = partition.links(period)
        rows = partition.row_owner == period
        self.dispatch = Model(self.problem, solver, program, rows)
        self._open_elastic = lambda: Elastic(self, Model(self.problem, solver, program, rows))
        self._elastic: Elastic | None = None
        self._scenarios: set[int] = set()
        if whole:
            self._add_scenarios({BASE_CASE})

    def cut(self, point: Floats, known: Limits, clock: Clock) -> Cut:
        """Lines 7 to 23 of Algorithm 1."""
        model, period = self.dispatch, self.period
        found = [np.zeros(0, dtype=LIMIT)]
        self._add(known)
        nudged = False
        while True:
            model.set_bounds(self.links, point, point)
            answer = model.solver.solve_lp(clock)
            if answer.x is None:
                self._elastic = self._elastic or self._open_elastic()
                distance, slope, nearest = self._elastic.distance(point, clock)
                if distance > _NEAR or nudged:
                    return Cut(period, False, distance, slope, point, np.concatenate(found))
                point, nudged = nearest, True
                continue
            x = model.expand(answer.x)
            violated = self.problem.violated(x, np.array([period]), worst_only=not self.whole)
            if self.whole:
                found.append(violated[np.unique(violated["outage"], return_index=True)[1]])
            else:
                found.append(worst_per_period(violated))
            if not self._add(found[-1]):
                slope = model.solver.column_duals()[model.position[self.links]]
                return Cut(period, True, answer.objective, slope, point, np.concatenate(found))

    def _add(self, limits: Limits) -> int:
        if self.whole:
            return self._add_scenarios(set(limits["outage"].tolist()))
        return self.dispatch.add_limits(limits)

    def _add_scenarios(self, outages: set[int]) -> int:
        if not (new := sorted(outages - self._scenarios)):
            return 0
        self._scenarios |= outages
        limits = scenario_limits(self.problem, np.array(new), np.array([self.period]))
        return self.dispatch.add_limits(limits)


class Elastic:
    """How far the master's point is from one that the period can dispatch.

    That distance is convex and zero exactly where the dispatch is feasible, so its tangent is a
    feasibility cut. It needs only ordinary duals; HiGHS's dual rays can give a cut of all zeros.
    """

    def __init__(self, subproblem: Subproblem, model: Model) -> None:
        self.subproblem, self.model = subproblem, model
        self.links = model.include(subproblem.links)
        # The model knows nothing of the columns added below, so it takes all its own first.
        overflow = subproblem.problem.columns["overflow"][:, subproblem.period]
        model.include(overflow[overflow >= 0])
        width, count = len(model.columns), len(self.links)
        model.solver.set_costs(np.arange(width), np.zeros(width))

        # link - target = above - below, each measured as a share of the link's range.
        self.targets = width + np.arange(count)
        weight = 1 / (model.program.upper - model.program.lower)[subproblem.links]
        cost = np.concatenate([np.zeros(count), weight, weight])
        model.solver.add_columns(cost, np.zeros(3 * count), np.full(3 * count, np.inf))
        pick, one = sparse.eye_array(width, format="csr")[self.links], sparse.eye_array(count)
        matrix = sparse.hstack([pick, -one, -one, one], format="csr")
        model.solver.add_rows(Rows(matrix, np.zeros(count), np.zeros(count)))

    def distance(self, point: Floats, clock: Clock) -> tuple[float, Floats, Floats]:
        """The distance, its slope, and the nearest feasible point."""
        solver = self.model.solver
        self.model.add_limits(self.subproblem.dispatch.limits)
        solver.set_bounds(self.targets, point, point)
        answer = solver.solve_lp(clock)
        if answer.x is None:  # no point at all will do, which the cut 1 ≤ 0 says
            return 1.0, np.zeros(len(point)), point
        return answer.objective, solver.column_duals()[self.targets], answer.x[self.links]


class Subproblems:
    """The subproblems that live in one process, each built when it is first asked for a cut."""

    def __init__(self, problem: Problem, solver: str, whole: bool) -> None:
        self.partition = Partition(problem)
        self._settings = self.partition, self.partition.subproblem_program(), solver
        self._whole = whole
        self._by_period: dict[int, Subproblem] = {}

    def cut(self, period: int, point: Floats, known: Limits, clock: Clock) -> Cut:
        if period not in self._by_period:
            self._by_period[period] = Subproblem(*self._settings, period, self._whole)
        return self._by_period[period].cut(point, known, clock)

"""Layers two and three of Algorithm 1: one period's dispatch, and its check against each outage."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.errors import SolverError
from scuced.formulation import Problem, Program, Rows
from scuced.formulation.limits import limit_excess, limit_rows, scenario_limits
from scuced.methods.model import LIMITS_PER_PERIOD, Model, worst_per_period
from scuced.methods.partition import Partition
from scuced.network import BASE_CASE, LIMIT
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers import Clock, SolverResult
from scuced.solvers.conditioning import FOR_LP
from scuced.solvers.protocol import INFEASIBLE

# A violation under this share of the fleet's capacity is accepted. It is round-off, and a cut
# against it would be within the master's tolerance.
FEASIBILITY_TOLERANCE = 1e-9


class BendersCut(NamedTuple):
    """`value + slope @ (x - point)` is at most μ if `feasible`, and at most zero if not."""

    period: int
    feasible: bool
    value: float
    slope: Floats
    point: Floats  # the values of the period's linking columns
    found: Limits  # the violated limits met on the way


class BendersSubproblems:
    """The subproblems that live in one process, each built when it is first asked for a cut.

    With `whole`, a violated limit brings in all the limits of its outage, as in the report, and
    each corrective outage that needs a redispatch gets an LP.

    In a two-stage problem, each scenario has its own subproblems, and its weight scales their cuts.
    That is the multi-cut L-shaped method (Van Slyke and Wets 1969; Birge and Louveaux 1988).
    """

    def __init__(self, problem: Problem, solver: str, whole: bool, gap: float) -> None:
        self.problem, self.partition = problem, Partition(problem)
        self._options = solver, whole, gap
        self._by_period: dict[int, BendersSubproblem] = {}

    def cut(self, period: int, point: Floats, known: Limits, clock: Clock) -> BendersCut:
        scenario, own_period = divmod(period, self.problem.horizon)
        part, known = self.partition.parts[scenario], known.copy()
        if period not in self._by_period:
            self._by_period[period] = BendersSubproblem(part, own_period, *self._options)
        known["period"] = own_period
        _, feasible, value, slope, _, found = self._by_period[period].cut(point, known, clock)
        if part is not self.partition:  # each scenario numbers its combined limits for itself
            found = found[~part.problem.combined.among(found)]
        found["period"] = period
        weight = self.problem.weights[scenario] if feasible else 1.0
        return BendersCut(period, feasible, weight * value, weight * slope, point, found)


class BendersSubproblem:
    """Stays alive between iterations, so that each solve starts from the last basis."""

    def __init__(self, partition: Partition, period: int, solver: str, whole: bool, gap: float):
        # No reference leads back to an owner, so the solvers are freed as soon as the method ends.
        self.problem, self.program = partition.problem, partition.subproblem_program
        self.period, self.solver, self.whole, self.gap = period, solver, whole, gap
        self.links = partition.links(period)
        capacity = self.problem.fleet.p_max[:, period].sum()
        self._tolerance = FEASIBILITY_TOLERANCE * max(1e4, capacity)
        self.limits: Limits = np.zeros(0, dtype=LIMIT)
        self.excess = limit_excess(self.problem, self.limits)
        self._outages: set[int] = set()  # of which `limits` has every limit
        self._singles: set[object] = set()
        self._rows = partition.row_owner == period
        # Only an infeasible dispatch costs this much, so the dual simplex may give up there.
        cutoff = 1 + 2 * partition.highest_cost(period)
        self._dispatch = _PeriodLP(self._model(self.program, self._rows), self.links, cutoff)

    def _model(self, program: Program, rows: Mask | None = None) -> Model:
        model = Model(self.problem, self.solver, program, rows, precision=FOR_LP, gap=self.gap)
        # A lossless DC line is in no row until a limit comes, but its cost counts from the start.
        model.include(self.problem.columns["dc flow"][:, self.period])
        return model

    @cached_property
    def _phase_one(self) -> "_PeriodLP":
        """The LP whose duals give a feasibility cut. HiGHS's dual rays can give one of all zeros.

        It minimises one slack variable that relaxes every constraint. That minimum is convex in the
        master's point, and zero exactly where a dispatch exists. So its tangent is a valid cut.
        """
        # A unit's own constraints are relaxed far less, so a cut is about the balance or a line.
        weight = np.where(self.program.rows_with(priced=True), 1.0, 1e-3)[self._rows]
        without_costs = replace(self.program, cost=np.zeros_like(self.program.cost))
        return self._with_slack(without_costs, cost=1.0, upper=np.inf, weight=weight)

    @cached_property
    def _relaxed(self) -> "_PeriodLP":
        return self._with_slack(self.program, cost=0.0, upper=1.0)

    def _with_slack(
        self, program: Program, cost: float, upper: float, weight: Floats | float = 1.0
    ) -> "_PeriodLP":
        """With one more variable, which relaxes each of the period's constraints."""
        rows = program.rows.take(self._rows)
        wider = replace(program, rows=rows).with_columns(np.array([cost]), 0.0, upper)
        relaxed = replace(wider, rows=_with_common_slack(rows, weight))
        return _PeriodLP(self._model(relaxed), self.links)

    def cut(self, point: Floats, known: Limits, clock: Clock) -> BendersCut:
        """Lines 7 to 23 of Algorithm 1."""
        self._add(known)
        found = [known[:0]]

        def cut_from(
            lp: _PeriodLP, result: SolverResult, feasible: bool, weight: float = 1.0
        ) -> BendersCut:
            value, slope = result.objective / weight, lp.slope() / weight
            return BendersCut(self.period, feasible, value, slope, point, np.hstack(found))

        result = self._solve_secure(self._dispatch, point, found, clock)
        if result.x is not None:
            return cut_from(self._dispatch, result, feasible=True)
        violation = self._phase_one.solve(point, self.limits, self.excess, clock)
        if violation.x is None:
            raise SolverError("numerical trouble in a Benders subproblem: try screening")
        # As an average of rows, the cut is in MW, and the master's tolerance means what ours does.
        weight = max(1.0, np.abs(self._phase_one.model.solver.row_duals()).sum())
        if violation.objective / weight < self._tolerance:
            self._relaxed.fix_slack(np.clip(2 * violation.objective, 2e-7, 4 * self._tolerance))
            result = self._solve_secure(self._relaxed, point, found, clock)
            if result.x is not None:
                return cut_from(self._relaxed, result, feasible=True)
        return cut_from(self._phase_one, violation, feasible=False, weight=weight)

    def _solve_secure(
        self, lp: "_PeriodLP", point: Floats, found: list[Limits], clock: Clock
    ) -> SolverResult:
        """Dispatch, and add what that violates, to `found` too, until it violates nothing."""
        with suppress(SolverError):  # undecided at the edge of feasibility: phase one decides
            while (result := lp.solve(point, self.limits, self.excess, clock)).x is not None:
                violated = self.problem.violated(result.x, np.array([self.period]), not self.whole)
                if self.whole:
                    violated = violated[np.unique(violated["outage"], return_index=True)[1]]
                else:
                    violated = worst_per_period(violated)
                found.append(violated)
                if not self._add(violated) and not lp.model.add_tangents(result.x, self.period):
                    return result
        return INFEASIBLE

    def _add(self, limits: Limits) -> bool:
        """Add the limits, or all those of their outages, and return whether any was new."""
        combined = self.problem.combined
        is_cut = combined.among(limits) if self.problem.loss_cuts else combined.are_cuts(limits)
        is_single = is_cut | (not self.whole)
        singles = sorted(set(limits[is_single].tolist()) - self._singles)
        outages = {BASE_CASE, *limits["outage"][~is_single].tolist()} if self.whole else set()
        if not singles and outages <= self._outages:
            return False
        limits = np.array(singles, dtype=LIMIT)
        if new := sorted(outages - self._outages):
            period = np.array([self.period])
            limits = np.append(scenario_limits(self.problem, np.array(new), period), limits)
        self._singles.update(singles)
        self._outages |= outages
        self.limits = np.append(self.limits, limits)
        self.excess = limit_excess(self.problem, self.limits)
        return True


class _PeriodLP:
    """An LP over all of a subproblem's limits. The solver gets a limit only once it is violated:
    the optimum is the same, and whole outages would otherwise take gigabytes."""

    def __init__(self, model: Model, links: Ints, cutoff: float = np.inf) -> None:
        self.model, self.links, self._cutoff = model, links, cutoff
        self._has_slack = len(model.program.cost) > len(model.problem.program.cost)
        self._in_solver: set[int] = set()

    def solve(
        self, point: Floats, limits: Limits, excess_at: Callable[[Floats], Floats], clock: Clock
    ) -> SolverResult:
        model = self.model
        model.fix(self.links, point)
        while (result := model.solver.solve_lp(clock, self._cutoff)).x is not None:
            x = model.expand(result.x)
            excess = excess_at(x) - (x[-1] if self._has_slack else 0)
            excess[list(self._in_solver)] = 0
            violated = np.flatnonzero(excess > 1e-7)
            if not len(violated):
                return result._replace(x=x)
            violated = violated[np.argsort(-excess[violated], kind="stable")]
            one_per_line = np.sort(np.unique(limits["line"][violated], return_index=True)[1])
            new = violated[one_per_line[:LIMITS_PER_PERIOD]]
            self._in_solver.update(new.tolist())
            rows = limit_rows(model.problem, limits[new])
            model.add_rows(_with_common_slack(rows) if self._has_slack else rows)
        return result

    def fix_slack(self, violation: float) -> None:
        """Fix the amount by which every constraint is relaxed."""
        self.model.fix(np.array([len(self.model.program.cost) - 1]), violation)

    def slope(self) -> Floats:
        """The optimum's subgradient in the master's point: the linking columns' reduced costs."""
        return self.model.solver.column_duals()[self.model.position[self.links]]


def _with_common_slack(rows: Rows, weight: Floats | float = 1.0) -> Rows:
    """Each finite side as a row of its own, relaxed by `weight` × a new last column."""
    side, which = np.nonzero(np.isfinite([rows.upper, rows.lower]))
    sign, weight = 1.0 - 2 * side, np.broadcast_to(weight, len(rows.lower))[which, None]
    blocks = [rows.matrix[which].multiply(sign[:, None]), sparse.csr_array(-weight)]
    upper = np.where(side, -rows.lower[which], rows.upper[which])
    return Rows(sparse.hstack(blocks, format="csr"), np.full(len(upper), -np.inf), upper)

"""The steps of real time that share one LP.

    solve the LP, with the statuses of the fast-start units relaxed
    if any is fractional, branch and bound, from the statuses of the step before
    fix the statuses, find the dispatch with any losses, and take the prices of the present step

The tree's limit is on its work and not on its time, so that every run gives the same schedule.
"""

import math

import numpy as np

from scuced.formulation.at_rating import limits_at_rating
from scuced.formulation.curvature import Tangents
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.instance import Instance
from scuced.methods.losses.successive import SuccessiveLP
from scuced.methods.prices import FinalPrices
from scuced.methods.search import Incumbent
from scuced.network.screen import Limits, make_limits, without
from scuced.numerics.arrays import Floats, Ints
from scuced.run.rolling.joining import first_periods
from scuced.run.tables import tables
from scuced.simulation.live import LiveLP
from scuced.simulation.outlook import Data
from scuced.solution import Solution
from scuced.solvers import Clock, SolverResult
from scuced.solvers.protocol import INFEASIBLE

MOST_WORK = 150_000  # of one step's tree, once it has a schedule: see `work_of_a_solve`
PRICE_ACCURACY = 1e-3  # with losses, as a share
_ZERO = 1e-7


class Steps:
    def __init__(self, lp: LiveLP, statuses: Floats, gap: float, clock: Clock) -> None:
        """`statuses` are feasible for the thermal units, and are tried first."""
        self.lp, self._gap, self._clock, self._statuses = lp, gap, clock, statuses
        self._x = np.zeros(0)
        self._duals: list[Duals] = []
        program = lp.program
        self._is_open = program.integer & (program.lower < program.upper)

    def __len__(self) -> int:
        return len(self._duals)

    def dispatch(self, data: Data) -> bool:
        """The next step. False if this LP has no schedule for it."""
        lp = self.lp
        lp.update(data)
        x, on_flows = self._fix_best_schedule(), None
        if x is not None and lp.problem.network.has_losses:
            x, on_flows = self._with_true_losses(x)
        if x is None or (duals := lp.least_duals(self._clock)) is None:
            return False
        duals = duals._replace(on_flows=on_flows)
        self._x, self._statuses = x, x[lp.problem.columns["on"]].round()
        self._duals.append(duals)
        lp.advance(x)
        self._is_open &= lp.period >= lp.now
        self._fix({})
        return True

    def _fix_best_schedule(self) -> Floats | None:
        x, branches = self._best_schedule()
        if x is not None:
            decided, levels = self._decisions(x)
            self._fix(dict(zip(decided.tolist(), levels.tolist())) | branches)
        return x

    def _with_true_losses(self, x: Floats) -> tuple[Floats | None, Floats | None]:
        """And the `on_flows` of its duals. If those losses cause a shortage, the statuses are
        chosen once more, with the tangents that have been moved up to them."""
        is_slack = np.flatnonzero(self.lp.problem.is_slack)
        for may_choose_again in (True, False):
            iteration = SuccessiveLP(
                self.lp, x, self.lp.problem.flows(x), PRICE_ACCURACY, self.lp.now
            )
            found = iteration.solve(self._clock)
            iteration.release()
            is_short = found is None or ((found.x > _ZERO) & (x <= _ZERO))[is_slack].any()
            if not (is_short and may_choose_again):
                break
            self._fix({})
            if (again := self._fix_best_schedule()) is None:
                return None, None
            x = again
        return (found.x, found.duals.on_flows) if found else (None, None)

    def _fix(self, levels: dict[int, float]) -> None:
        """And free the other integers that are still open."""
        columns = np.flatnonzero(self._is_open)
        lower, upper = np.zeros(len(columns)), np.ones(len(columns))
        places = np.searchsorted(columns, list(levels))
        lower[places] = upper[places] = list(levels.values())
        self.lp.set_bounds(columns, lower, upper)

    def _best_schedule(self) -> tuple[Floats | None, dict[int, float]]:
        """With the integers that were fixed to find it."""
        lp, on = self.lp, self.lp.problem.columns["on"]
        root = lp.solve_secure_lp(self._clock)
        if root.x is None or not len(self._fractional(root.x)):
            return root.x, {}
        is_open = self._is_open[on]
        as_before = dict(zip(on[is_open].tolist(), self._statuses[is_open].tolist()))
        first = self._branches({}, root)
        nodes = [*first, (as_before, root.objective)] if as_before else first
        best, fixed, last_work = INFEASIBLE, as_before, math.inf
        while nodes and lp.work < last_work:
            levels, bound = nodes.pop()
            cutoff = best.objective - self._gap * abs(root.objective) - 1e-6
            if bound >= cutoff:
                continue
            self._fix(levels)
            found = lp.solve_secure_lp(self._clock, cutoff)
            if children := self._branches(levels, found):
                nodes += children
                continue
            if found.objective < best.objective:
                best, fixed = found, levels
            if best.x is not None and levels is not as_before:  # a dive has ended
                last_work = min(last_work, lp.work + MOST_WORK)
        return best.x, fixed

    def _branches(
        self, levels: dict[int, float], node: SolverResult
    ) -> list[tuple[dict[int, float], float]]:
        """On the largest of the earliest fractional statuses. The branch that starts it is last."""
        if node.x is None or not len(columns := self._fractional(node.x)):
            return []
        column = int(columns[np.lexsort([-node.x[columns], self.lp.period[columns]])[0]])
        return [(levels | {column: level}, node.objective) for level in (0.0, 1.0)]

    def _fractional(self, x: Floats) -> Ints:
        """A storage unit's mode counts only if its rates break a rule, or if it pays to switch."""
        problem, columns = self.lp.problem, self.lp.problem.columns
        does_both = np.minimum(x[columns["charge"]], x[columns["discharge"]]) > _ZERO
        candidates = [columns["on"].ravel()]
        for name in ("charge", "discharge"):
            rate, least = x[columns[name]], problem.series("storage", f"min_{name}")
            matters = does_both | ((rate > _ZERO) & (rate < least - _ZERO))
            matters |= problem.series("storage", "pays_to_switch") == 1
            candidates.append(columns[f"{name} mode"][matters])
        found = np.concatenate(candidates)
        found = found[(found != ABSENT) & self._is_open[found]]
        return found[np.abs(x[found] - x[found].round()) > _ZERO]

    def _decisions(self, x: Floats) -> tuple[Ints, Floats]:
        """The integers that prices hold fixed. An idle storage unit with no minimum rate is free to
        set the price."""
        problem, columns = self.lp.problem, self.lp.problem.columns
        decided, levels = [columns["on"].ravel()], [x[columns["on"]].round().ravel()]
        for name in ("charge", "discharge"):
            has_minimum = problem.series("storage", f"min_{name}") > 0
            decided.append(columns[f"{name} mode"][has_minimum])
            levels.append(1.0 * (x[columns[name]] > _ZERO)[has_minimum])
        every, level = np.concatenate(decided), np.concatenate(levels)
        return every[self._is_open[every]], level[self._is_open[every]]

    def binding(self) -> Limits:
        """The limits of lines that had a price in the last step's LP, each for no one period."""
        limits = self._duals[-1].binding
        limits = limits[~self.lp.problem.combined.among(limits)]
        return np.unique(make_limits(limits["line"], limits["outage"], 0, limits["side"]))

    def solution(self, happened: Instance) -> Solution:
        """Of the steps so far. `happened` is the problem's instance with their true data."""
        problem, count = self.lp.problem, len(self)
        problem.instance = happened
        x = self._x[: len(problem.program.cost)]
        x = Tangents(problem.fleet, problem.program).paid_in_full(x)

        def of_each_step(name: str) -> Floats:
            table: Floats = getattr(self._duals[0], name).copy()
            for step, duals in enumerate(self._duals):
                table[:, step:] = getattr(duals, name)[:, step:]
            return table

        own = [(duals, duals.binding["period"] == step) for step, duals in enumerate(self._duals)]
        priced = np.concatenate([duals.binding[is_own] for duals, is_own in own])
        limits = np.append(priced, without(limits_at_rating(problem, x), priced))
        of_limits = np.concatenate([duals.of_binding[is_own] for duals, is_own in own])
        duals = Duals(
            of_each_step("balance"),
            limits,
            np.pad(of_limits, (0, len(limits) - len(priced))),
            of_each_step("reserves"),
            of_each_step("constraints"),
            of_each_step("on_flows") if problem.network.has_losses else None,
        )
        # A limit's price is taken as unique only if no other limit is reached in its step.
        is_tied = np.bincount(limits["period"])[limits["period"]] > 1
        has_price = problem.constraints.shadow_prices(duals.constraints) != 0
        found = tables(problem, Incumbent(x, 0.0, duals), FinalPrices(duals, is_tied, has_price))
        return first_periods(Solution("feasible", **found), count, 0.0)

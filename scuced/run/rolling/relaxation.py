"""The periods up to the end of a span as one small program, to see what its limits are worth.

If they are few, it has every period and all its rules. Otherwise it has a period for each group of
similar ones, weighted by the group's size, and no ramps or minimum times. It keeps whole statuses
if those are few, and line limits enter as they are violated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation import Problem, Program, Rows
from scuced.formulation.program import ABSENT, values
from scuced.instance.constraints import PERIOD, STATUSES, SWITCHES
from scuced.methods.model import Model
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.run.rolling.limits import RemainingLimit, counted_units
from scuced.solvers import Clock, SolverResult

SOLVER = "highs"  # a licence for Gurobi may have room for a window, but not for this
MOST_INTEGERS, MOST_NODES, MOST_ROUNDS = 1000, 200, 5
# It is solved for every window, so only with few statuses to the run's own gap. Line limits take
# several rounds.
FEW_INTEGERS, FEW_WITH_LINE_LIMITS, WIDE_GAP = 400, 100, 5e-3
TIE_BREAK = 1e-4  # $ for each MWh by which the use of a limit is uneven in time


class WeightedProblem(NamedTuple):
    """A problem whose periods each stand for some of a longer run."""

    problem: Problem
    program: Program  # with each period's costs weighted
    rows: Mask  # those that apply
    sizes: Floats  # the number of periods that each stands for
    starts: Ints  # the first of those, counted from the start of the run

    @staticmethod
    def exact(problem: Problem) -> "WeightedProblem":
        program, periods = problem.program, problem.instance.periods
        rows = np.ones(len(program.rows.lower), dtype=bool)
        return WeightedProblem(problem, program, rows, np.ones(periods), np.arange(periods))

    @staticmethod
    def aggregated(
        problem: Problem, sizes: Floats, starts: Ints, statuses: Sequence[Floats]
    ) -> "WeightedProblem":
        """`statuses` are the shares of each group in which a unit must be on, and may be. Starts
        and stops are kept only if a limit counts them, since the groups are then in order."""
        program = problem.program
        is_switch = program.columns_with(switching=True)
        cost = program.cost * np.where(is_switch, 1, sizes[program.period])
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[problem.columns["on"]], upper[problem.columns["on"]] = statuses
        dropped = program.rows_named("level")
        if not WeightedProblem.exact(problem).counted(SWITCHES).any():
            upper[is_switch] = 0
            dropped |= program.rows_named("switching")
        program = replace(program, cost=cost, lower=lower, upper=upper)
        balances = _energy_balances(problem, sizes)
        rows = np.append(~dropped, np.ones(len(balances.lower), dtype=bool))
        return WeightedProblem(problem, program.with_rows(balances), rows, sizes, starts)

    @property
    def is_exact(self) -> bool:
        return self.program is self.problem.program

    def counted(self, kinds: Sequence[str]) -> Mask:
        """The units that a span limit names in terms of these kinds."""
        instance = self.problem.instance
        return counted_units(instance, (c for c in instance.constraints if c.over != PERIOD), kinds)

    def terms(self, name: str) -> tuple[sparse.csr_array, Floats, float]:
        """What each period adds to a constraint: period × column, a constant, and the size of a
        MW in the constraint's unit."""
        constraints = self.problem.constraints
        row = self.problem.instance.index("constraints")[name]
        weights, columns = constraints.entries[row]
        is_switch = np.append(self.program.columns_with(switching=True), False)[columns]
        weights = weights * np.where(is_switch, 1, self.sizes)
        is_there = columns != ABSENT
        places = np.nonzero(is_there)[1], columns[is_there]
        shape = len(self.sizes), len(self.program.cost)
        matrix = sparse.csr_array((weights[is_there], places), shape)
        return matrix, constraints.constant[row] * self.sizes, float(constraints.scale[row, 0])

    def directions(self, name: str) -> tuple[bool, bool]:
        """Whether a period can lower the constraint's sum, and whether one can raise it."""
        matrix, constant, _ = self.terms(name)
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        lower, upper = self.program.lower, self.program.upper
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        return bool((least + constant < 0).any()), bool((most + constant > 0).any())


def _energy_balances(problem: Problem, sizes: Floats) -> Rows:
    """One for each storage unit, over the whole run, in place of its level in each period."""
    program, stores = problem.program, problem.instance.storage
    numbers = program.row_blocks["level"]
    entries = np.tile(sizes, len(stores)), (np.indices(numbers.shape)[0].ravel(), numbers.ravel())
    summing = sparse.csr_array(entries, (len(stores), len(program.rows.lower)))
    matrix = (summing @ program.rows.matrix).multiply(~program.columns_named("level")).tocsr()
    matrix.eliminate_zeros()
    inflow = problem.instance.series(stores, "inflow") @ sizes * problem.instance.step_hours
    supply = inflow + np.array([store.initial_level for store in stores])
    least, most = np.reshape([store.final_range() for store in stores], (-1, 2)).T
    loses = problem.instance.series(stores, "loss").any(axis=1)
    return Rows(matrix, np.where(loses, -np.inf, supply - most), supply - least)


class _LimitRow(NamedTuple):
    """One limit, in the program."""

    left: RemainingLimit
    spans: slice
    excess: list[int]  # the columns of what is over it, and under it
    scale: float


class _LaterUse(NamedTuple):
    """The columns for what a span uses after the window."""

    planned: int
    less: int  # than planned
    scale: float


class SpanRelaxation:
    """The window is the first `split` periods of the run."""

    def __init__(
        self, weighted: WeightedProblem, limits: Sequence[RemainingLimit], split: int, clock: Clock
    ) -> None:
        self.weighted, self._split, self._clock = weighted, split, clock
        self._program, self._rows = weighted.program, weighted.rows.copy()
        self._limits: list[_LimitRow] = []
        self._later: dict[str, _LaterUse] = {}
        self._new_rows: list[Rows] = []
        # Whether it has every period, and a 0 or 1 for each status; or for each that is counted.
        self.is_whole = self.has_whole_counts = False
        self.answer = SolverResult(None, math.inf, math.inf)

        for left in limits:
            self._add_limits(left)
        for rows in self._new_rows:
            self._program = self._program.with_rows(rows.widened(len(self._program.cost)))
        self._rows = np.append(self._rows, np.ones(len(self._new_rows), dtype=bool))

    def _columns(self, cost: list[float], lower: Any, upper: Any) -> list[int]:
        first = len(self._program.cost)
        self._program = self._program.with_columns(np.array(cost), lower, upper)
        return list(range(first, first + len(cost)))

    def _add_row(
        self, terms: Floats | None, others: dict[int, float], low: float, high: float
    ) -> None:
        row = np.zeros(len(self._program.cost))
        if terms is not None:
            row[: len(terms)] = terms
        row[list(others)] = list(others.values())
        self._new_rows.append(Rows(sparse.csr_array(row[None]), np.array([low]), np.array([high])))

    def _add_limits(self, left: RemainingLimit) -> None:
        """Days that share their groups share one row. A span that outlasts the run has none."""
        name, penalty = left.constraint.name, left.constraint.penalty
        matrix, constant, scale = self.weighted.terms(name)
        matrix, constant, starts = matrix / scale, constant / scale, self.weighted.starts
        span = 0
        for last in np.flatnonzero(self._ends_a_row(left)).tolist():
            first, stop = left.first[span], left.stop[last]
            spans = slice(span, last + 1)
            low, high = (side[spans].sum() / scale for side in (left.lower, left.upper))
            excess = self._columns([max(penalty, 0) * scale] * 2, 0, np.inf)
            others = dict(zip(excess, (-1.0, 1.0)))
            inside = (starts >= first) & (starts < stop)
            if first < self._split < stop:
                later, inside = inside & (starts >= self._split), inside & (starts < self._split)
                even = _middle(low, high) * (stop - self._split) / (stop - first)
                planned, less = self._add_later(later @ matrix, constant[later].sum(), even)
                self._later[name], others[planned] = _LaterUse(planned, less, scale), 1.0
            given = constant[inside].sum()
            self._add_row(inside @ matrix, others, low - given, high - given)
            self._limits.append(_LimitRow(left, spans, excess, scale))
            span = last + 1

    def _ends_a_row(self, left: RemainingLimit) -> Mask:
        """For each span, whether the groups that start before its end make up just that time."""
        weighted = self.weighted
        covered = np.cumsum(weighted.sizes)[np.searchsorted(weighted.starts, left.stop) - 1]
        is_near = (
            weighted.is_exact | (left.first < self._split) | (left.stop == weighted.sizes.sum())
        )
        return np.asarray((covered == left.stop) & is_near)

    def _add_later(self, terms: Floats, constant: float, even: float) -> list[int]:
        """Of equally cheap plans, the most even has the steadiest prices."""
        planned, less = columns = self._columns([0.0, 0.0], -np.inf, np.inf)
        self._add_row(terms, {planned: -1.0, less: 1.0}, -constant, -constant)
        over, under = self._columns([TIE_BREAK] * 2, 0, np.inf)
        self._add_row(None, {planned: 1.0, over: -1.0, under: 1.0}, even, even)
        return columns

    def _new_model(self, program: Program, gap: float) -> Model:
        problem = self.weighted.problem
        lazy = np.zeros_like(self._rows)
        lazy[: len(problem.lazy_rows)] = problem.lazy_rows
        # A MIP is solved too few times to wait for its rows.
        is_large = len(program.cost) > 5 * MOST_INTEGERS and not program.integer.any()
        model = Model(problem, SOLVER, program, self._rows, lazy & is_large, gap=gap)
        hard = [c for row in self._limits if row.left.constraint.penalty < 0 for c in row.excess]
        _fix(model, [*hard, *(later.less for later in self._later.values())], 0.0)
        return model

    def solve(self, gap: float) -> bool:
        """Say whether it has a solution."""
        integers = self._integers()
        if len(integers) and (whole := self._solve_whole(integers, gap)) is not None:
            return whole
        self._model = self._new_model(_with_integers(self._program, []), max(gap, 1e-4))
        self.answer = self._model.solve_secure_lp(self._clock, confirm_infeasible=True)
        return self.answer.x is not None

    def _integers(self) -> Ints:
        """All if they are few, or else the counted statuses if those are."""
        program = self._program
        everything = np.flatnonzero(program.integer)
        can_move = program.lower < program.upper
        if self.weighted.is_exact and can_move[everything].sum() <= MOST_INTEGERS:
            return everything
        # A group's share of hours on need not be whole.
        units = self.weighted.counted(STATUSES if self.weighted.is_exact else SWITCHES)
        counted = program.column_blocks["on"][units].ravel()
        counted = counted[(program.lower[counted] % 1 == 0) & (program.upper[counted] % 1 == 0)]
        return counted if can_move[counted].sum() <= MOST_INTEGERS else counted[:0]

    def _solve_whole(self, integers: Ints, gap: float) -> bool | None:
        """Leaves an LP with those columns fixed. None if the search ends without an answer."""
        has_limits = self.weighted.problem.has_limits
        if len(integers) > (FEW_WITH_LINE_LIMITS if has_limits else FEW_INTEGERS):
            gap = max(gap, WIDE_GAP)
        model = self._new_model(_with_integers(self._program, integers), gap)
        if has_limits and model.solve_secure_lp(self._clock).x is None:
            return None
        for _ in range(MOST_ROUNDS):
            x, _, bound = model.solve_mip(self._clock, gap, nodes=MOST_NODES)
            self._clock.check()
            if x is None:
                return False if bound == math.inf else None
            if not model.add_violated(x):
                break
        assert x is not None
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[integers] = upper[integers] = x[integers].round()
        fixed = replace(_with_integers(self._program, []), lower=lower, upper=upper)
        self._model = self._new_model(fixed, gap)
        self._model.add_limits(model.limits)
        self.answer = self._model.solve_secure_lp(self._clock)
        if self.answer.x is None:
            return None
        self.has_whole_counts = self.weighted.is_exact
        self.is_whole = self.weighted.is_exact and len(integers) == self._program.integer.sum()
        return True

    @property
    def x(self) -> Floats:
        assert self.answer.x is not None
        return self.answer.x

    def sums(self, name: str) -> Floats:
        """What each period of the weighted problem adds to a constraint."""
        matrix, constant, _ = self.weighted.terms(name)
        return np.asarray(matrix @ self.x[: matrix.shape[1]] + constant)

    def at_the_end_of_the_window(self, block: str) -> Floats:
        last = np.searchsorted(self.weighted.starts, self._split) - 1
        return values(self.x, self._program.column_blocks[block][:, last])

    @property
    def penalties(self) -> float:
        """What it pays for shortfalls, and for breaking soft constraints."""
        is_penalty = self._program.columns_with(slack=True)
        is_penalty[[column for row in self._limits for column in row.excess]] = True
        return float((self._program.cost * self.x)[is_penalty].sum())

    def binding(self) -> set[str]:
        """The constraints that are at a limit in some span, or beyond it."""
        found, starts = set(), self.weighted.starts
        for left, spans, _, scale in self._limits:
            name = left.constraint.name
            inside = (starts >= left.first[spans][0]) & (starts < left.stop[spans][-1])
            value = self.sums(name)[inside].sum()
            low, high = (side[spans].sum() for side in (left.lower, left.upper))
            if min(value - low, high - value) <= 1e-6 * (abs(value) + scale):
                found.add(name)
        return found

    def cost_of_using_less(self, name: str, amount: float) -> float:
        """What the periods after the window would pay more, if they had to add that much less to
        the constraint's sum. The amount may be negative."""
        later, model = self._later[name], self._model
        _fix(model, [later.planned], self.x[later.planned])
        _fix(model, [later.less], amount / later.scale)
        cost = model.solve_secure_lp(self._clock).objective - self.answer.objective
        _fix(model, [later.less], 0.0)
        return cost

    def least_excess(self) -> list[tuple[RemainingLimit, int, float]]:
        """By how much hard limits would have to give way: each with its span, and an amount that is
        negative under a lower limit. There are none if the fault lies elsewhere."""
        hard = [row for row in self._limits if row.left.constraint.penalty < 0]
        cost = np.zeros(len(self._program.cost))
        cost[[column for row in hard for column in row.excess]] = 1
        program = replace(_with_integers(self._program, []), cost=cost)
        model = Model(self.weighted.problem, SOLVER, program, self._rows)
        _fix(model, [later.less for later in self._later.values()], 0.0)
        if (x := model.solve_secure_lp(self._clock).x) is None:
            return []
        amounts = [(x[row.excess[0]] - x[row.excess[1]]) * row.scale for row in hard]
        return [(row.left, row.spans.start, by) for row, by in zip(hard, amounts) if abs(by) > 1e-6]


def _fix(model: Model, columns: list[int], value: float) -> None:
    if columns:
        model.fix(np.array(columns), value)


def _with_integers(program: Program, columns: Any) -> Program:
    integer = np.zeros(len(program.cost), dtype=bool)
    integer[columns] = True
    return replace(program, integer=integer)


def _middle(low: float, high: float) -> float:
    """Of those that are finite."""
    return float(np.mean([side for side in (low, high) if math.isfinite(side)] or [0.0]))

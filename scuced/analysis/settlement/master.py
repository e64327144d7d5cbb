"""The restricted master of the convex hull's column generation, in arc-flow form.

It finds the cheapest convex combination of the schedules generated so far. Each of its columns is a
move away from the given schedule: an arc, which is one period of another schedule, or one other
column's move between its bounds. The weights of the arcs are a flow through their owner's states.
In each period they add up to at most one, and the rest is the given schedule's.

Two schedules that are in the same state after a period can swap what follows (Sadykov and
Vanderbeck 2013). So n schedules hold far more than n paths, and each part of the horizon can
converge by itself.

The state is what a schedule has so far put into each of its owner's constraints that has later
terms too: for a unit, its status, its output if a ramp can bind, and its recent starts and stops.
It is measured from the given schedule's, and hashed as one sum with fixed random weights.
"""

import copy
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.analysis.settlement.participants import TOLERANCE, Plant
from scuced.errors import numerical_trouble
from scuced.formulation import Problem, Program, Rows
from scuced.formulation.curvature import Tangents
from scuced.formulation.limits import limit_rows
from scuced.formulation.program import ABSENT
from scuced.formulation.reach import Reach
from scuced.methods.model import worst_per_period
from scuced.network.screen import Limits, without
from scuced.numerics.arrays import Floats, Ints, Mask, row_of_each_entry
from scuced.pricing import NO_UNIT, Lagrangian, PricedLimits, Prices
from scuced.solvers import Clock, open_solver

MOST_AT_ONCE = 2000  # other columns: one extreme price would add every bus's shed load
AS_SCHEDULED = 0.0  # a state
_ROUND_OFF = 1e-9
_DECIMALS = 8  # of two sums that count as equal


class Arc(NamedTuple):
    """One period of one owner's schedule."""

    owner: int
    period: int
    before: float  # the states
    after: float
    content: float  # a random sum of its move


class _Splitter:
    """Splits schedules into arcs."""

    def __init__(self, program: Program, owner: Ints, own_rows: Mask) -> None:
        """`owner` has a number for each column, or NO_UNIT."""
        self.owner, self._period = owner, program.period.clip(min=0)
        self._shape = int(owner.max(initial=NO_UNIT)) + 1, int(self._period.max(initial=0)) + 1
        self._place = owner * self._shape[1] + self._period
        random = np.random.default_rng(0)
        self._of_columns = random.uniform(1, 2, len(owner))
        of_rows = random.uniform(1, 2, len(own_rows))[own_rows]

        matrix = program.rows.matrix[own_rows]
        row, column = row_of_each_entry(matrix), matrix.indices
        last = np.zeros(matrix.shape[0], dtype=int)
        np.maximum.at(last, row, self._period[column])
        is_open = (self._period[column] < last[row]) & (owner[column] != NO_UNIT)
        row, column, amount = row[is_open], column[is_open], matrix.data[is_open]
        amount = amount * of_rows[row]
        enters, leaves = self._place[column], owner[column] * self._shape[1] + last[row]
        places = np.append(enters, leaves), np.append(column, column)
        shape = np.prod(self._shape), len(owner)
        self._changes = sparse.csr_array((np.append(amount, -amount), places), shape)

    def split(self, move: Floats) -> tuple[list[Arc], sparse.csr_array]:
        """The arcs of a move away from the schedule, and each one's part of the move."""
        columns = np.flatnonzero((move != 0) & (self.owner != NO_UNIT))
        places = self._place[columns], columns
        parts = sparse.csr_array((move[columns], places), self._changes.shape)
        after = (self._changes @ move).reshape(self._shape).cumsum(axis=1).round(_DECIMALS)
        after[:, -1] = AS_SCHEDULED
        before = np.roll(after, 1, axis=1)
        content = (parts @ self._of_columns).reshape(self._shape).round(_DECIMALS)
        differs = (before != AS_SCHEDULED) | (after != AS_SCHEDULED) | (content != 0)
        fields = (*np.nonzero(differs), before[differs], after[differs], content[differs])
        arcs = list(map(Arc, *(field.tolist() for field in fields)))
        return arcs, parts[differs.ravel()]


class HullMaster:
    x: Floats
    cost: float
    prices: Prices

    def __init__(self, lagrangian: Lagrangian, schedule: Floats, solver: str) -> None:
        self.lagrangian = lagrangian.with_limits(lagrangian.limits.limits[:0])  # those in the LP
        self._schedule, self._problem = schedule, lagrangian.problem
        self._solver, width, program = open_solver(solver), len(schedule), self._problem.program
        self._solver.expect_new_columns()
        self._moves = sparse.csr_array((0, width))  # its column × the program's
        self._is_in = program.columns_named("total shed")  # follows from its parts
        shed, totals = lagrangian.shed, lagrangian.total_shed
        self._totals = sparse.csr_array((np.ones(len(shed)), (shed, totals)), (width, width))
        self._reduced_cost: Floats | None = None  # of each column, at the last prices
        self._own_rows = program.rows_with(unit_own=True)
        self._splitter = _Splitter(program, lagrangian.owner, self._own_rows)
        self._screened = _with_stated_reach(self._problem)
        self._sum_row = np.zeros(0, dtype=int)  # of each column that is an arc
        self._arcs: set[Arc] = set()
        self._flow_rows: dict[Hashable, int] = {}
        self._limit_rows = np.zeros(0, dtype=int)
        self._rows = self._add_rows(lagrangian.rows, lagrangian.rows.matrix @ schedule)
        self._add_limits(lagrangian.limits.limits)

    def solve(self, clock: Clock) -> None:
        while True:
            answer = self._solver.solve_lp(clock)
            if answer.x is None:
                raise numerical_trouble(
                    "the restricted master is infeasible, though the schedule is a solution"
                )
            x, known = self._schedule + self._moves.T @ answer.x, self.lagrangian.limits.limits
            if not len(violated := without(self._screened.violated(x), known)):
                break
            self._add_limits(worst_per_period(violated))
        duals = self._solver.row_duals()
        self._weights = answer.x
        self.x, self.cost = x, float(self._problem.program.cost @ x)
        self.prices = self.of_shared_rows(Prices(duals[self._rows], duals[self._limit_rows]))
        self._reduced_cost = self.lagrangian.reduced_costs(self.prices)[0]

    def of_shared_rows(self, prices: Prices) -> Prices:
        """A constraint that all of an owner's schedules meet needs no dual value."""
        is_shared = ~self._own_rows[self.lagrangian.row_numbers]
        return prices._replace(of_rows=prices.of_rows * is_shared)

    def is_in_hull_of(self, plant: Plant) -> bool:
        """Whether the solution is surely a convex combination of the plant's schedules. It is if
        the plant's constraints hold even with the worst arc in use of each owner and period."""
        x = _with_modes(self._problem, self.x)
        if plant.is_feasible(x):
            return True
        rows = self._problem.program.rows.take(plant.rows[~self._own_rows[plant.rows]])
        used = np.flatnonzero((self._weights > _ROUND_OFF) & (self._sum_row != ABSENT))
        changes = self._moves[used] @ rows.matrix.T
        as_scheduled = rows.matrix @ x - self._weights[used] @ changes
        rise, fall = (_sums_of_largest(sign * changes, self._sum_row[used]) for sign in (1, -1))
        excess = np.maximum(as_scheduled + rise - rows.upper, rows.lower - as_scheduled + fall)
        return bool((excess < TOLERANCE).all())

    def make_exact(self, plants: list[Plant]) -> None:
        """Each becomes one owner, and begins again from the schedule."""
        owner = self._splitter.owner.copy()
        for plant in plants:
            owner[plant.columns], self._own_rows[plant.rows] = owner.max() + 1, True
        dropped = np.flatnonzero(abs(self._moves) @ (owner != self._splitter.owner))
        self._solver.set_bounds(dropped, np.zeros(len(dropped)), np.zeros(len(dropped)))
        self._splitter = _Splitter(self._problem.program, owner, self._own_rows)

    def add_columns(self, point: Floats) -> int:
        """Add those parts of the point that have a negative reduced cost. Say how many are new."""
        point = completed(self._problem, point)
        owner, move = self._splitter.owner, point - self._schedule
        gain, least = np.abs(move), _ROUND_OFF
        if self._reduced_cost is not None:
            gain, least = self._reduced_cost * (self.x - point), least * (1 + abs(self.cost) / 1e4)
        pays = np.bincount(owner + 1, gain)[owner + 1] > least
        count = self._add_arcs(move * (pays & (owner != NO_UNIT) & (np.abs(move) > _ROUND_OFF)))
        others = np.flatnonzero((owner == NO_UNIT) & ~self._is_in & (gain > least))
        self._add_others(others[np.argsort(-gain[others], kind="stable")[:MOST_AT_ONCE]])
        return count + len(others)

    def _add_arcs(self, move: Floats) -> int:
        arcs, moves = self._splitter.split(move)
        new = [number for number, arc in enumerate(arcs) if arc not in self._arcs]
        if new:
            self._arcs.update(arcs)
            flows = self._flow_entries([arcs[number] for number in new])
            self._append_columns(moves[new], np.zeros(len(new)), np.ones(len(new)), flows)
            self._sum_row[-len(new) :] = [self._flow_rows[*arcs[n][:2], None] for n in new]
        return len(new)

    def _flow_entries(self, arcs: list[Arc]) -> sparse.csr_array:
        """Arc × row. A period has a row for the sum of its weights, and one for each state but
        the schedule's, in which as much weight must leave as came. Missing rows are added."""
        entries, height = [], self._solver.shape[0]
        is_sum: list[bool] = []  # of each new row
        for number, (owner, period, before, after, _) in enumerate(arcs):
            for when, state, sign in (
                (period, None, 1),
                (period - 1, before, -1),
                (period, after, 1),
            ):
                if state != AS_SCHEDULED:
                    if (key := (owner, when, state)) not in self._flow_rows:
                        self._flow_rows[key] = height + len(is_sum)
                        is_sum.append(state is None)
                    entries.append((sign, number, self._flow_rows[key]))
        if is_sum:
            empty = sparse.csr_array((len(is_sum), self._solver.shape[1]))
            self._solver.add_rows(
                Rows(empty, np.where(is_sum, -np.inf, 0), np.where(is_sum, 1.0, 0))
            )
        signs, *places = np.array(entries).T
        return sparse.csr_array((signs, places), (len(arcs), self._solver.shape[0]), dtype=float)

    def _add_others(self, columns: Ints) -> None:
        program, columns = self._problem.program, columns[~self._is_in[columns]]
        self._is_in[columns] = True
        shape = len(columns), len(self._schedule)
        moves = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), shape)
        lower, upper = (
            side[columns] - self._schedule[columns] for side in (program.lower, program.upper)
        )
        self._append_columns(moves + moves @ self._totals, lower.clip(max=0), upper.clip(min=0))

    def _append_columns(
        self,
        moves: sparse.csr_array,
        lower: Floats,
        upper: Floats,
        flows: sparse.csr_array | None = None,
    ) -> None:
        if not len(lower):
            return
        blocks = [moves @ self.lagrangian.rows.matrix.T]
        if len(limits := self.lagrangian.limits.limits):
            blocks.append(moves @ limit_rows(self._problem, limits, among=_moved(moves)).matrix.T)
        rows = np.append(self._rows, self._limit_rows)
        in_place = sparse.eye_array(self._solver.shape[0], format="csr")[rows]
        entries = sparse.hstack(blocks, format="csr") @ in_place
        entries = _without_round_off(entries if flows is None else entries + flows)
        self._solver.add_columns(moves @ self._problem.program.cost, lower, upper, entries)
        self._moves = sparse.vstack([self._moves, moves], format="csr")
        self._sum_row = np.append(self._sum_row, np.full(len(lower), ABSENT))

    def _add_limits(self, limits: Limits) -> None:
        if len(limits):
            priced = PricedLimits(self._problem, limits)
            self._add_others(np.unique(priced.penalties.col))
            rows = limit_rows(self._problem, limits, among=_moved(self._moves))
            places = self._add_rows(rows, priced.activity(self._schedule))
            self._limit_rows = np.append(self._limit_rows, places)
            known = self.lagrangian.limits.limits
            self.lagrangian = self.lagrangian.with_limits(np.append(known, limits))

    def _add_rows(self, rows: Rows, at_schedule: Floats) -> Ints:
        """The schedule meets them, but for round-off."""
        lower = (rows.lower - at_schedule).clip(max=0)
        upper = (rows.upper - at_schedule).clip(min=0)
        matrix = _without_round_off(rows.matrix @ self._moves.T)
        return self._solver.add_rows(Rows(matrix, lower, upper))


def _with_modes(problem: Problem, x: Floats) -> Floats:
    """The same point, with each storage unit in the modes that its rates need."""
    x = x.copy()
    for name in ("charge", "discharge"):
        mode, rate = problem.columns[f"{name} mode"], problem.columns[name]
        x[mode[mode != ABSENT]] = x[rate[mode != ABSENT]] > TOLERANCE
    return x


def completed(problem: Problem, point: Floats) -> Floats:
    """At its true cost, and with all the reach that it has after a corrective outage."""
    point = point.copy()
    if problem.fleet.quadratic.any():
        point = Tangents(problem.fleet, problem.program).paid_in_full(point)
    if problem.security:
        problem.security.reach.write(point)
    return point


class _StatedReach(Reach):
    """A convex combination has its schedules' mean reach, which can be under its own output's."""

    def at(self, x: Floats, periods: Ints) -> tuple[Floats, Floats, Floats]:
        output, up, down = super().at(x, periods)
        for reach, columns in zip((up, down), self.columns):
            columns, of_units = columns[:, periods], reach[: len(columns)]
            of_units[columns != ABSENT] = x[columns[columns != ABSENT]].clip(min=0)
        return output, up, down


def _with_stated_reach(problem: Problem) -> Problem:
    stated = copy.copy(problem)
    if problem.security:
        stated.security = copy.copy(problem.security)
        stated.security.reach = _StatedReach(problem.fleet, problem.columns)
    return stated


def _sums_of_largest(matrix: sparse.csr_array, group: Ints) -> Floats:
    """For each column, the sum over the groups of rows of their largest entry, if it is over 0."""
    entries, width = matrix.tocoo(), matrix.shape[1]
    places, place = np.unique(group[entries.row] * width + entries.col, return_inverse=True)
    largest = np.zeros(len(places))
    np.maximum.at(largest, place, entries.data)
    return np.bincount(places % width, largest, width)


def _moved(moves: sparse.csr_array) -> Mask:
    return np.bincount(moves.indices, minlength=moves.shape[1]) > 0


def _without_round_off(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < _ROUND_OFF] = 0
    matrix.eliminate_zeros()
    return matrix

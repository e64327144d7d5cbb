"""The master of the convex hull's column generation: the cheapest mix of the plans so far.

Each of its columns is a move away from the schedule: a piece of another plan, or one other column's
move between its bounds. The weights of the pieces are a flow through their owner's states. In each
period they add up to at most one, and the rest is the schedule's.
"""

import copy
from collections.abc import Hashable

import numpy as np
from scipy import sparse

from scuced.analysis.settlement.pieces import AS_SCHEDULED, Cutter, Piece
from scuced.analysis.settlement.plants import TOLERANCE, Plant, with_modes
from scuced.errors import numerical_trouble
from scuced.formulation import Problem, Rows
from scuced.formulation.curvature import Tangents
from scuced.formulation.limits import limit_rows
from scuced.formulation.program import ABSENT
from scuced.formulation.reach import Reach
from scuced.methods.model import worst_per_period
from scuced.network.screen import Limits, without
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.pricing import NO_UNIT, Lagrangian, PricedLimits, Prices
from scuced.solvers import Clock, open_solver

MOST_AT_ONCE = 2000  # of the other columns: a passing price would bring in every bus's shed load
_REACH = ("reach up", "reach down")
_ROUND_OFF = 1e-9


class Mix:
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
        self._priced_cost: Floats | None = None  # of each column, at the last prices
        self._own_rows = program.rows_named(*self._problem.unit_rows)
        self._cutter = Cutter(program, lagrangian.owner, self._own_rows)
        self._screened = _with_mixed_reach(self._problem)
        self._sum_row = np.zeros(0, dtype=int)  # of each column that is a piece
        self._pieces: set[Piece] = set()
        self._flow_rows: dict[Hashable, int] = {}
        self._limit_rows = np.zeros(0, dtype=int)
        self._rows = self._add_rows(lagrangian.rows, lagrangian.rows.matrix @ schedule)
        self._add_limits(lagrangian.limits.limits)

    def solve(self, clock: Clock) -> None:
        while True:
            if (answer := self._solver.solve_lp(clock)).x is None:
                raise numerical_trouble(
                    "the solver finds no mix of plans, though the schedule is one"
                )
            x, known = self._schedule + self._moves.T @ answer.x, self.lagrangian.limits.limits
            if not len(violated := without(self._screened.violated(x), known)):
                break
            self._add_limits(worst_per_period(violated))
        duals = self._solver.row_duals()
        self._weights = answer.x
        self.x, self.cost = x, float(self._problem.program.cost @ x)
        self.prices = self.of_shared_rows(Prices(duals[self._rows], duals[self._limit_rows]))
        self._priced_cost = self.lagrangian.priced(self.prices)[0]

    def of_shared_rows(self, prices: Prices) -> Prices:
        """A row that all of an owner's plans meet needs no price."""
        is_shared = ~self._own_rows[self.lagrangian.row_numbers]
        return prices._replace(of_rows=prices.of_rows * is_shared)

    def is_of_plans(self, plant: Plant) -> bool:
        """Whether the mix is surely one of the plant's schedules, or a mix of them. It is if the
        plant's rows hold even with the worst piece in use of each owner and period."""
        x = with_modes(self._problem, self.x)
        if plant.can_follow(x):
            return True
        rows = self._problem.program.rows.take(plant.rows[~self._own_rows[plant.rows]])
        used = np.flatnonzero((self._weights > _ROUND_OFF) & (self._sum_row != ABSENT))
        changes = self._moves[used] @ rows.matrix.T
        as_scheduled = rows.matrix @ x - self._weights[used] @ changes
        rise, fall = (_sums_of_largest(sign * changes, self._sum_row[used]) for sign in (1, -1))
        excess = np.maximum(as_scheduled + rise - rows.upper, rows.lower - as_scheduled + fall)
        return bool((excess < TOLERANCE).all())

    def mix_only_plans_of(self, plants: list[Plant]) -> None:
        """Each becomes one owner, and begins again from the schedule."""
        owner = self._cutter.owner.copy()
        for plant in plants:
            owner[plant.columns], self._own_rows[plant.rows] = owner.max() + 1, True
        dropped = np.flatnonzero(abs(self._moves) @ (owner != self._cutter.owner))
        self._solver.set_bounds(dropped, np.zeros(len(dropped)), np.zeros(len(dropped)))
        self._cutter = Cutter(self._problem.program, owner, self._own_rows)

    def add_plans(self, point: Floats) -> int:
        """Those parts of the point that would make the last mix cheaper. Say how many are new."""
        point = _completed(self._problem, point)
        owner, move = self._cutter.owner, point - self._schedule
        gain, least = np.abs(move), _ROUND_OFF
        if self._priced_cost is not None:
            gain, least = self._priced_cost * (self.x - point), least * (1 + abs(self.cost) / 1e4)
        pays = np.bincount(owner + 1, gain)[owner + 1] > least
        count = self._add_pieces(move * (pays & (owner != NO_UNIT) & (np.abs(move) > _ROUND_OFF)))
        others = np.flatnonzero((owner == NO_UNIT) & ~self._is_in & (gain > least))
        self._add_others(others[np.argsort(-gain[others], kind="stable")[:MOST_AT_ONCE]])
        return count + len(others)

    def _add_pieces(self, move: Floats) -> int:
        pieces, moves = self._cutter.cut(move)
        new = [number for number, piece in enumerate(pieces) if piece not in self._pieces]
        if new:
            self._pieces.update(pieces)
            flows = self._flow_entries([pieces[number] for number in new])
            self._add_columns(moves[new], np.zeros(len(new)), np.ones(len(new)), flows)
            self._sum_row[-len(new) :] = [self._flow_rows[*pieces[n][:2], None] for n in new]
        return len(new)

    def _flow_entries(self, pieces: list[Piece]) -> sparse.csr_array:
        """Piece × row. A period has a row for the sum of its weights, and one for each state but
        the schedule's, in which as much weight must leave as came. Missing rows are added."""
        entries, height = [], self._solver.shape[0]
        is_sum: list[bool] = []  # of each new row
        for number, (owner, period, before, after, _) in enumerate(pieces):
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
        return sparse.csr_array((signs, places), (len(pieces), self._solver.shape[0]), dtype=float)

    def _add_others(self, columns: Ints) -> None:
        program, columns = self._problem.program, columns[~self._is_in[columns]]
        self._is_in[columns] = True
        shape = len(columns), len(self._schedule)
        moves = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), shape)
        lower, upper = (
            side[columns] - self._schedule[columns] for side in (program.lower, program.upper)
        )
        self._add_columns(moves + moves @ self._totals, lower.clip(max=0), upper.clip(min=0))

    def _add_columns(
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
        entries = _tidy(entries if flows is None else entries + flows)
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
        lower, upper = (
            (rows.lower - at_schedule).clip(max=0),
            (rows.upper - at_schedule).clip(min=0),
        )
        return self._solver.add_rows(Rows(_tidy(rows.matrix @ self._moves.T), lower, upper))


def _completed(problem: Problem, plan: Floats) -> Floats:
    """At its true cost, and with all the reach that it has after a corrective outage."""
    plan = plan.copy()
    if problem.fleet.quadratic.any():
        plan = Tangents(problem.fleet, problem.program).paid_in_full(plan)
    if problem.security:
        _, *reaches = problem.security.reach.at(plan, problem.fleet.period)
        for name, reach in zip(_REACH, reaches):
            columns = problem.columns[name]
            plan[columns[columns != ABSENT]] = reach[: len(columns)][columns != ABSENT]
    return plan


class _MixedReach(Reach):
    """A mix has the mean of its plans' reach, which can be less than that of its mean output."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.fleet, problem.columns)
        self._stated = [problem.columns[name] for name in _REACH]

    def at(self, x: Floats, periods: Ints) -> tuple[Floats, Floats, Floats]:
        output, up, down = super().at(x, periods)
        for reach, columns in zip((up, down), self._stated):
            columns, of_units = columns[:, periods], reach[: len(columns)]
            of_units[columns != ABSENT] = x[columns[columns != ABSENT]].clip(min=0)
        return output, up, down


def _with_mixed_reach(problem: Problem) -> Problem:
    mixed = copy.copy(problem)
    if problem.security:
        mixed.security = copy.copy(problem.security)
        mixed.security.reach = _MixedReach(problem)
    return mixed


def _sums_of_largest(matrix: sparse.csr_array, group: Ints) -> Floats:
    """For each column, the sum over the groups of rows of their largest entry, if it is over 0."""
    entries, width = matrix.tocoo(), matrix.shape[1]
    places, place = np.unique(group[entries.row] * width + entries.col, return_inverse=True)
    largest = np.zeros(len(places))
    np.maximum.at(largest, place, entries.data)
    return np.bincount(places % width, largest, width)


def _moved(moves: sparse.csr_array) -> Mask:
    return np.bincount(moves.indices, minlength=moves.shape[1]) > 0


def _tidy(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < _ROUND_OFF] = 0
    matrix.eliminate_zeros()
    return matrix

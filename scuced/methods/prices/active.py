"""The dispatch LP at a schedule: its active constraints, and the columns that can move."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scuced.formulation import Problem, Program, Rows
from scuced.formulation.fleet import TANGENTS
from scuced.formulation.limits import limit_rows, limit_weights
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT, values
from scuced.formulation.restriction import restrict
from scuced.methods.prices.face import DualConditions
from scuced.network import make_limits
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask, row_of_each_entry

AT_BOUND = 1e-6  # MW
RATES = ("charge", "discharge")
MODE_PENALTY = 0.01  # so that a storage mode is relaxed before a quadratic cost's slope


class DispatchLP:
    """The program with the statuses of `x`. It depends on the schedule alone, and not on the
    columns that a method may leave at any of several values."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem, self.x = problem, _in_standard_form(problem, x)
        columns = problem.columns
        program, self.is_other_mode = _without_modes(problem, self.x)
        program = replace(program, cost=_slopes(problem, self.x))
        fixed = np.flatnonzero(
            program.columns_with(first_stage=True) | program.columns_named("curvature")
        )
        self.program, needed = restrict(program, fixed, self.x[fixed])

        matrix, lower, upper = self.program.rows
        activity = matrix @ self.x
        self.at_lower = needed & _reaches(-activity, -lower)
        self.at_upper = needed & _reaches(activity, upper)
        is_free = self.program.lower < self.program.upper
        self.can_rise = is_free & ~_reaches(self.x, self.program.upper)
        self.can_fall = is_free & ~_reaches(-self.x, -self.program.lower)
        self.is_curved = np.zeros(len(self.x), dtype=bool)
        self.is_curved[columns["output"][columns["curvature"] != ABSENT]] = True
        if problem.network.has_losses:
            injections = np.append(problem.injectors.columns, columns["shed"])
            self.is_curved[injections[injections != ABSENT]] = True


class ActiveSet:
    """The duals are those of the program's active constraints, and then of the limits. All are
    signed to be at least 0, but for the equations that have no price."""

    def __init__(self, dispatch: DispatchLP, limits: Limits, among: Mask, all_soft: bool) -> None:
        """Only the columns `among` those can move. With `all_soft`, any condition may be missed."""
        self._dispatch, self.limits, program = dispatch, limits, dispatch.program
        self._is_moving = among & (dispatch.can_rise | dispatch.can_fall)
        is_priced = program.rows_with(priced=True)
        is_equation = dispatch.at_lower & dispatch.at_upper & ~is_priced
        sides = np.flatnonzero(dispatch.at_lower), np.flatnonzero(dispatch.at_upper & ~is_equation)
        self._rows = np.concatenate(sides)
        self._signs = np.concatenate([np.ones(len(sides[0])), -np.ones(len(sides[1]))])
        self._is_free = np.append(is_equation[self._rows], np.zeros(len(limits), dtype=bool))
        self.has_price = np.append(is_priced[self._rows], np.ones(len(limits), dtype=bool))
        entries = np.bincount(program.rows.matrix[self._rows].indices, minlength=len(among))
        is_segment = program.columns_named("segment") & (entries <= 1)
        self._segments = np.flatnonzero(self._is_moving & is_segment)
        self.columns = np.flatnonzero(self._is_moving & ~is_segment)  # one for each condition

        self.conditions, kept = self._conditions(all_soft).without(~self.has_price)
        own = kept[: len(kept) - len(limits)]
        self._rows, self._signs = self._rows[own], self._signs[own]
        self.has_price, self.of_limits = self.has_price[kept], len(own) + np.arange(len(limits))

    def _conditions(self, all_soft: bool) -> DualConditions:
        dispatch, program = self._dispatch, self._dispatch.program
        blocks = [sparse.diags_array(self._signs) @ program.rows.matrix[self._rows]]
        if len(self.limits):
            rows = limit_rows(dispatch.problem, self.limits, among=self._is_moving)
            blocks.append(sparse.diags_array(-1.0 * self.limits["side"]) @ rows.matrix)
        by_column = sparse.csr_array(sparse.vstack(blocks).T)
        least = np.where(dispatch.can_fall, program.cost, -np.inf)
        most = np.where(dispatch.can_rise, program.cost, np.inf)

        # Most columns are segments in one constraint only, so they are bounds on its dual.
        lower, upper = np.where(self._is_free, -np.inf, 0), np.full(len(self._is_free), np.inf)
        entries = by_column[self._segments]
        segments = self._segments[row_of_each_entry(entries)]
        ends = np.array([least[segments], most[segments]]) / entries.data
        np.maximum.at(lower, entries.indices, ends.min(axis=0))
        np.minimum.at(upper, entries.indices, ends.max(axis=0))

        penalty = np.where(dispatch.is_other_mode, MODE_PENALTY, dispatch.is_curved | all_soft)
        kept = self.columns
        bounds = np.minimum(lower, upper), upper
        return DualConditions(by_column[kept], least[kept], most[kept], *bounds, penalty[kept])

    def duals(self, found: Floats) -> Duals:
        program = self._dispatch.program
        signed = self._signs * found[: len(self._rows)]
        of_rows = np.bincount(self._rows, signed, len(program.rows.lower))
        of_limits = -self.limits["side"] * found[self.of_limits]
        return Duals.gather(program, of_rows, self.limits, of_limits)

    def net_prices(self) -> tuple[sparse.csr_array, Ints, Ints]:
        """Sum × dual, in which the two sides of one constraint or limit are one price. Also the
        number of each limit's sum, and of each constraint's in the block of constraints: ABSENT if
        it is slack."""
        limits, priced = self.limits, np.flatnonzero(self.has_price)
        own = priced[: len(priced) - len(limits)]
        places = make_limits(limits["line"], limits["outage"], limits["period"], 0)
        distinct, of_limit = np.unique(places, return_inverse=True)
        numbers, of_row = np.unique(self._rows[own], return_inverse=True)
        is_two_sided = np.bincount(of_limit)[of_limit] > 1
        signs = np.append(self._signs[own], np.where(is_two_sided, limits["side"], 1))
        sums = np.append(len(distinct) + of_row, of_limit)
        shape = len(distinct) + len(numbers), len(self.has_price)
        program = self._dispatch.program
        of_rows = np.full(len(program.rows.lower) + 1, ABSENT)
        of_rows[numbers] = len(distinct) + np.arange(len(numbers))
        of_constraint = of_rows[program.row_blocks["constraint"]]
        return sparse.csr_array((signs, (sums, priced)), shape), of_limit, of_constraint

    def on_block(self, block: str, weights: Floats) -> Floats:
        """A weight for each dual, from one for each constraint of a block."""
        numbers = self._dispatch.program.row_blocks[block]
        of_rows = np.zeros(len(self._dispatch.program.rows.lower) + 1)
        # If `add.at` itself has to repeat a vector for several rows, it reads beyond its end.
        np.add.at(of_rows, numbers, np.broadcast_to(weights, numbers.shape))
        return np.append(of_rows[self._rows], np.zeros(len(self.limits)))

    def payment(self, load: Floats) -> Floats:
        """What a load, bus × period, pays for each unit of each dual: see `Duals.at_buses`."""
        problem, limits = self._dispatch.problem, self.limits
        numbers, constraints = problem.program.row_blocks, problem.constraints
        flows = problem.network.added_flows(load)

        of_rows = np.zeros(len(problem.program.rows.lower) + 1)
        of_rows[numbers["balance"]] = problem.network.island_sums(problem.network.delivery * load)
        for row, constraint in enumerate(problem.instance.constraints):
            if "flow" in constraint.kinds:
                only_this = np.zeros(numbers["constraint"].shape)
                only_this[row] = 1
                by_period = (constraints.on_lines(only_this) * flows.T).sum(axis=1)
                np.add.at(of_rows, constraints.by_period(numbers["constraint"])[row], by_period)

        weights = limit_weights(problem, limits)
        of_limits = (weights @ flows)[np.arange(len(limits)), limits["period"]]
        combined = np.flatnonzero(problem.combined.among(limits))
        for number, limit in zip(combined, problem.combined[limits[combined]]):
            of_limits[number] += limit.loads.weights @ load[limit.loads.places, limit.period]
        return np.append(self._signs * of_rows[self._rows], -limits["side"] * of_limits)


def _reaches(value: Floats, bound: Floats) -> Mask:
    return np.asarray(value >= bound - AT_BOUND - 1e-10 * np.abs(value))


def _in_standard_form(problem: Problem, x: Floats) -> Floats:
    """No unit stops and starts at once, and each has all its reach for a corrective outage."""
    x, columns = np.append(x[: len(problem.program.cost)], 0), problem.columns
    of_commitment = np.flatnonzero(problem.program.columns_with(first_stage=True))
    x[of_commitment] = x[of_commitment].round()
    needless = np.minimum(x[columns["start"]], x[columns["stop"]])
    x[columns["start"]] -= needless
    x[columns["stop"]] -= needless
    x[columns["curvature"]] = 0
    if problem.security:
        problem.security.reach.write(x[:ABSENT])
    return x[:ABSENT]


def _without_modes(problem: Problem, x: Floats) -> tuple[Program, Mask]:
    """The program with bounds on the storage units' rates in place of their modes. Also the rates
    that are zero, and that only the rule of one mode at a time might hold there."""
    program, instance = problem.program, problem.instance
    lower, upper = program.lower.copy(), program.upper.copy()
    is_exclusive = instance.series(instance.storage, "simultaneous") == 0
    is_other_mode = np.zeros(len(x), dtype=bool)
    for name in RATES:
        rates, least = problem.columns[name], instance.series(instance.storage, f"min_{name}")
        is_used = x[rates] > np.maximum(AT_BOUND, least / 2)
        lower[rates[is_used]] = least[is_used]
        upper[rates[~is_used & (least > 0)]] = 0
        is_other_mode[rates[~is_used & is_exclusive]] = True
    matrix, row_lower, row_upper = program.rows
    is_mode = program.columns_with(storage_mode=True)
    if is_mode.any():
        has_mode = abs(matrix) @ is_mode > 0
        row_lower = np.where(has_mode, -np.inf, row_lower)
        row_upper = np.where(has_mode, np.inf, row_upper)
        lower[is_mode] = upper[is_mode] = 0
    rows = Rows(matrix, row_lower, row_upper)
    return replace(program, lower=lower, upper=upper, rows=rows), is_other_mode


def _slopes(problem: Problem, x: Floats) -> Floats:
    """Each column's cost. Every segment of a quadratic cost has the true slope at the output."""
    fleet, cost = problem.fleet, np.append(problem.program.cost, 0)
    if fleet.quadratic.any():
        segments = problem.columns["segment"][:TANGENTS]
        tangent_points = np.arange(len(segments))[:, None, None] * fleet.tangent_spacing
        above_minimum = values(x, segments).sum(axis=0)
        cost[segments] += 2 * fleet.quadratic * (above_minimum - tangent_points)
    return cost[:ABSENT]

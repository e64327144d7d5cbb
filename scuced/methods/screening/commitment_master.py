"""The master problem of `dantzig_wolfe`, simplified so that `solvers.interior` can solve it.

It has only the balance and the limits on flows. Every other coupling constraint keeps the
multiplier that it came with. A unit's ramps limit its output only after a start and before a stop.

A unit that is not time-coupled would need too many commitments. It has a single one, whose cost
curves begin at zero in the periods in which it may be off.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation.program import ABSENT
from scuced.methods.screening.dual_ascent import DualEstimate
from scuced.methods.settings import Settings
from scuced.numerics.arrays import Floats, Ints, Mask, rank_in_group
from scuced.pricing import LagrangianSolution, PricedLimits, Prices
from scuced.solvers import Clock
from scuced.solvers.interior import BlockAngularLP, in_batches, solve_interior

Bounds = tuple[Floats, Floats]  # of the program's columns


class Commitments(NamedTuple):
    """The columns of the master problem, sorted by unit."""

    unit: Ints
    on: Mask  # commitment × period
    fixed_cost: Floats  # of its starts and stops

    def take(self, which: Ints | Mask) -> "Commitments":
        return Commitments(*(part[which] for part in self))

    def plus(self, more: "Commitments") -> "Commitments":
        both = Commitments(*map(np.concatenate, zip(self, more)))
        return both.take(np.argsort(both.unit, kind="stable"))


class MasterSolution(NamedTuple):
    objective: float
    prices: Prices
    is_at_box: Mask  # limit: its dual value could rise no further, so it may still be violated
    imbalance: float  # MW by which the balances in that state are missed
    x: Floats  # a point of the program, with only the injections
    status: Floats  # unit × period
    weights: Floats  # commitment; zero if negligible
    reduced_costs: Floats  # commitment
    unit_values: Floats  # the least of those, for each unit
    work: int


class _Curves(NamedTuple):
    """What is injected at a bus in a period, and what that costs."""

    commitment: Ints
    bus: Ints
    period: Ints
    column: Ints  # of the program
    sign: Floats  # of the injection, for a positive value of that column
    level: Floats  # breakpoint × curve
    cost: Floats


class _Rows(NamedTuple):
    """Period × row: the balance of each island, the limits as "at most", and then rows of zeros."""

    factors: Floats  # period × row × bus
    sides: Floats
    duals: Floats  # to start from
    boxes: Floats  # the most that each dual may become, and the most that its negative may
    heights: Ints  # period: how many rows are not zero
    of_limits: tuple[Ints, Ints]  # the period and the row of each limit


class CommitmentMaster:
    def __init__(self, estimate: DualEstimate, settings: Settings) -> None:
        lagrangian, prices, _, self._typical_price = estimate
        self._problem, self._units, self._settings = lagrangian.problem, lagrangian.units, settings
        self._balance = lagrangian.places("balance")
        self._load = lagrangian.rows.lower[self._balance]
        others = prices.of_rows.copy()
        others[self._balance] = 0
        # The reduced costs if energy had no price.
        self._cost, self._constant = lagrangian.reduced_costs(Prices(others, 0 * prices.of_limits))
        self._unit_costs = self._units.costs(self._cost)
        self._is_coupled = self._problem.is_time_coupled | (len(self._problem.parts) > 1)

        # A DC line counts as one more bus, whose injection goes to both of its ends.
        (bus, sign, columns), buses = self._problem.injectors, len(self._problem.load)
        links = len(self._problem.instance.dc_lines)
        own = np.arange(len(self._is_coupled), len(bus) - 2 * links)
        ends, numbers = np.arange(len(bus) - 2 * links, len(bus)), np.arange(links)
        of_links = sparse.csr_array((sign[ends], (np.tile(numbers, 2), bus[ends])), (links, buses))
        self._injections = sparse.vstack([sparse.eye_array(buses), of_links], format="csr")
        bus, sign = np.append(bus[own], buses + numbers), np.append(sign[own], np.ones(links))
        self._others = bus, sign, columns[np.append(own, ends[:links])]

    def commitments(self, solution: LagrangianSolution, units: Ints) -> Commitments:
        """Those of these units, in the solution of their pricing problems."""
        schedules, output = solution.schedules, self._problem.columns["output"][units]
        on, above = schedules.on[units], schedules.above_minimum[units]
        (mw,), (cost,) = self._units.at_levels(self._unit_costs, units, above[None])
        price = self._cost[output] - solution.reduced_cost[output]
        return Commitments(units, on, schedules.value[units] - ((cost - price * mw) * on).sum(1))

    def has(self, commitments: Commitments, solution: LagrangianSolution) -> Mask:
        """For each unit, whether its commitment in the solution is among them."""
        is_same = (commitments.on == solution.schedules.on[commitments.unit]).all(axis=1)
        matches = np.bincount(commitments.unit, is_same, len(self._is_coupled))
        return (matches > 0) | ~self._is_coupled

    def within(self, commitments: Commitments, lower: Floats, upper: Floats) -> Commitments:
        """Those that these bounds allow."""
        columns = self._problem.columns["on"][commitments.unit]
        must, may = lower[columns] > 0.5, upper[columns] > 0.5
        on = np.where(self._is_coupled[commitments.unit, None], commitments.on, may)
        is_allowed = np.flatnonzero(((must <= on) & (on <= may)).all(axis=1))
        return commitments._replace(on=on).take(is_allowed)

    def solve(
        self,
        commitments: Commitments,
        limits: PricedLimits,
        may_shed: Mask,
        prices: Prices,
        bounds: Bounds,
        gaps: tuple[float, float],
        clock: Clock,
    ) -> MasterSolution:
        """From these `prices`, and between these duality `gaps`. All that is no thermal unit counts
        as one more unit, with one commitment."""
        problem, (unit, _, fixed_cost) = self._problem, commitments
        of_units, may_be_off = self._unit_curves(commitments, bounds[0])
        of_others = self._other_curves(len(unit), may_shed, bounds, len(of_units.level))
        curves = _Curves(*(np.concatenate(parts, axis=-1) for parts in zip(of_units, of_others)))
        buses, bus = np.unique(curves.bus, return_inverse=True)

        rows = self._rows(limits, prices, buses)
        lp = BlockAngularLP(
            unit=np.append(unit, len(self._is_coupled)),
            fixed_cost=np.append(fixed_cost, self._constant),
            commitment=curves.commitment,
            place=curves.period * len(buses) + bus,
            mw=curves.sign * curves.level,
            cost=curves.cost,
            rows=rows.factors,
            batches=in_batches(rows.heights, len(buses)),
            sides=rows.sides,
            penalties=self._penalties(rows, limits),
        )
        found = solve_interior(lp, rows.duals, *gaps, clock)

        islands, of_rows = len(self._load), prices.of_rows.copy()
        of_rows[self._balance] = found.duals[:, :islands].T
        levels = found.weights[curves.commitment] * (found.shares * curves.level).sum(axis=0)
        is_at_box = (found.duals > 0.9 * rows.boxes[0]) | (-found.duals > 0.9 * rows.boxes[1])
        imbalance = abs(lp.activity(curves.sign * levels) - rows.sides) * is_at_box
        weights = self._without_noise(found.weights)
        weights = (weights / np.maximum(lp.by_unit(weights), 1e-9))[:-1]
        share_off = self._without_noise(found.shares[0, : len(may_be_off)]) * may_be_off
        status, owner = np.zeros(problem.columns["on"].shape), of_units.commitment
        np.add.at(status, (unit[owner], of_units.period), weights[owner] * (1 - share_off))
        return MasterSolution(
            objective=found.objective,
            prices=Prices(of_rows, limits.limits["side"] * found.duals[rows.of_limits]),
            is_at_box=is_at_box[rows.of_limits],
            imbalance=float(imbalance[:, :islands].sum()),
            x=np.bincount(curves.column, levels, len(self._cost)).astype(float),
            status=status,
            weights=weights,
            reduced_costs=found.reduced_costs[:-1],
            unit_values=lp.least_by_unit(found.reduced_costs)[:-1],
            work=found.work,
        )

    def _rows(self, limits: PricedLimits, prices: Prices, buses: Ints) -> _Rows:
        islands, period, side = len(self._load), limits.limits["period"], limits.limits["side"]
        places = period, islands + rank_in_group(period)
        heights = islands + np.bincount(period, minlength=self._problem.periods)
        shape = len(heights), heights.max()
        factors, sides, duals = np.zeros((*shape, len(buses))), np.ones(shape), np.zeros(shape)
        factors[:, :islands], ptdf = self._factors(limits, buses)
        sides[:, :islands], duals[:, :islands] = self._load.T, prices.of_rows[self._balance].T
        factors[places], duals[places] = side[:, None] * ptdf, side * prices.of_limits
        sides[places] = np.where(side > 0, limits.upper, -limits.lower)
        half_width = self._settings.master_box * self._typical_price + 2 * abs(duals)
        return _Rows(factors, sides, duals, half_width + [duals, -duals], heights, places)

    def _penalties(self, rows: _Rows, limits: PricedLimits) -> Floats:
        """The slacks keep each dual value in its box, and a soft limit's under its penalty."""
        penalties, soft = rows.boxes.copy(), limits.penalties
        penalties[0, :, len(self._load) :] = 0  # a limit is an inequality
        of_soft = tuple(part[soft.row] for part in rows.of_limits)
        cost = self._problem.program.cost[soft.col] / soft.data
        np.minimum.at(penalties[1], of_soft, cost.clip(min=1e-6 * self._typical_price))
        return penalties

    def _factors(self, limits: PricedLimits, buses: Ints) -> tuple[Floats, Floats]:
        """What a MW at each of these buses adds to each island's balance in each period, and to
        each limit."""
        network, injections = self._problem.network, self._injections[buses]
        real = np.unique(injections.indices)
        in_islands = network.island[real] == np.arange(len(self._load))[:, None]
        injections = injections[:, real].T
        shape = self._problem.periods, len(self._load), len(buses)
        delivered = np.concatenate(in_islands * network.delivery.T[:, None, real])
        of_limits = network.ptdf_at(limits.weights, real, limits.limits["period"]) @ injections
        return (delivered @ injections).reshape(shape), of_limits

    def _without_noise(self, shares: Floats) -> Floats:
        """An interior point is never quite at a bound."""
        is_noise = abs(shares - shares.round()) < self._settings.negligible_share
        return np.where(is_noise, shares.round(), shares)

    def _unit_curves(self, commitments: Commitments, lower: Floats) -> tuple[_Curves, Mask]:
        """And for each, whether its first breakpoint stands for being off."""
        problem, (unit, is_on, _) = self._problem, commitments
        runs = is_on.any(axis=1)
        curves = self._units.curves(self._unit_costs, unit[runs], is_on[runs])
        mw, cost = (part[:, is_on[runs]] for part in curves)
        commitment, period = np.nonzero(is_on)
        unit = unit[commitment]
        may_be_off = ~self._is_coupled[unit] & (lower[problem.columns["on"][unit, period]] < 0.5)
        if may_be_off.any():
            mw, cost = (np.vstack([part[0] * ~may_be_off, part]) for part in (mw, cost))
        bus, sign, columns = problem.injectors
        places = bus[unit], period, columns[unit, period]
        return _Curves(commitment, *places, sign[unit], mw, cost), may_be_off

    def _other_curves(
        self, commitment: int, may_shed: Mask, bounds: Bounds, points: int
    ) -> _Curves:
        """Each is a line between its column's bounds."""
        bus, sign, columns = self._others
        bus, sign = np.append(bus, np.flatnonzero(may_shed)), np.append(sign, may_shed[may_shed])
        columns = np.vstack([columns, self._problem.columns["shed"][may_shed]])
        element, period = np.nonzero(columns != ABSENT)
        columns, (lower, upper) = columns[element, period], bounds
        level = np.where(np.arange(points)[:, None] == 0, lower[columns], upper[columns])
        owner = np.full(len(columns), commitment)
        cost = level * self._cost[columns]
        return _Curves(owner, bus[element], period, columns, sign[element], level, cost)

    def point(self, commitments: Commitments, found: MasterSolution, allowed: float) -> Floats:
        """With the statuses. Units whose commitments differ little get the longest in use, up to a
        total difference in cost of `allowed`. They would not be worth a branching."""
        problem, (unit, is_on, fixed_cost), weights = self._problem, commitments, found.weights
        fleet, status = problem.fleet, found.status.copy()
        running = np.maximum(abs(self._unit_costs.on_cost), fleet.p_min * self._typical_price)
        first = np.searchsorted(unit, np.arange(len(status)))
        longest = np.lexsort((-is_on.sum(axis=1), weights == 0, unit))[first]
        other = longest[unit]
        difference = ((is_on != is_on[other]) * running[unit]).sum(axis=1)
        difference += abs(fixed_cost - fixed_cost[other])
        extra = np.where(self._is_coupled, np.bincount(unit, weights * difference), np.inf)
        order = np.argsort(extra, kind="stable")
        rounded = order[extra[order].cumsum() <= allowed]
        status[rounded] = is_on[longest[rounded]]
        x = found.x.copy()
        x[problem.columns["on"]] = status
        return x

    def rounded_points(self, found: MasterSolution, solution: LagrangianSolution) -> list[Floats]:
        """Two points with every column, in which the statuses are rounded down and up. Otherwise
        they are the `solution` of the pricing problems."""
        fleet, columns = self._problem.fleet, self._problem.columns
        above = found.x[columns["output"]] / np.maximum(found.status, 1e-9) - fleet.p_min
        filled = (above - fleet.width.cumsum(axis=0)) / np.maximum(fleet.width, 1e-9) + 1
        above = (self._without_noise(filled.clip(0, 1)) * fleet.width).sum(axis=0)
        points, shed = [], columns["shed"][columns["shed"] != ABSENT]
        for is_on in (found.status > 0.99, found.status > 0.01):
            x = solution.dispatch.copy()
            x[columns["on"]], x[columns["output"]] = is_on, (fleet.p_min + above) * is_on
            x[shed] = found.x[shed].round(2)
            schedules = solution.schedules._replace(on=is_on, above_minimum=above * is_on)
            self._units.write_details(schedules, x)
            points.append(x)
        return points

"""Dual ascent. Good prices without any LP: move each price the way that its row pulls.

repeat
    let every unit answer the prices, which gives a bound
    raise the price of what is short, and lower that of what is in surplus
    now and then, give a price to the limits that the recent answers break
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT
from scuced.methods.model import worst_per_period
from scuced.methods.screening.priced.congestion import Congestion
from scuced.methods.search import Search
from scuced.methods.settings import Settings
from scuced.numerics.arrays import Floats
from scuced.pricing import Lagrangian, Prices, Response
from scuced.solvers import Clock


class Estimate(NamedTuple):
    lagrangian: Lagrangian
    prices: Prices
    points: list[Floats]  # the answer to those prices, then other points near the optimum
    scale: float  # a typical price of energy

    @property
    def limits_per_period(self) -> float:
        return len(self.prices.of_limits) / self.lagrangian.problem.instance.periods

    def duals(self) -> Duals:
        program, numbers = self.lagrangian.problem.program, self.lagrangian.row_numbers
        of_rows = np.zeros(len(program.rows.lower))
        of_rows[numbers] = self.prices.of_rows[: len(numbers)]
        return Duals.gather(program, of_rows, self.lagrangian.limits.limits, self.prices.of_limits)

    def end_if_refuted(self, search: Search) -> None:
        """Prices that run away may prove that there is no schedule, long before an LP does."""
        highest = np.abs(np.hstack(self.prices)).max(initial=0)
        is_suspect = not search.best and highest > search.settings.runaway_price * self.scale
        if is_suspect and self.lagrangian.refutes(self.prices):
            search.refutation = self.duals()
            search.raise_bound(np.inf)
            search.clock.check()


def estimate_prices(search: Search, until: Clock | None = None) -> Estimate:
    """The search's clock ends it with Stopped, and `until` with the best prices so far."""
    problem, program, settings = search.problem, search.problem.program, search.settings
    least_steps, most_steps = settings.ascent_steps
    lagrangian = Lagrangian(problem)
    marginal, scale = merit_order_prices(problem)
    scales = scale * problem.period_weights  # a scenario's prices go with its weight
    rows = _RowPrices(lagrangian, marginal * problem.period_weights, scales)
    congestion, scale = Congestion(problem, scales, settings), scale / len(problem.parts)
    if hint := search.hint and search.hint.duals:
        congestion.add(hint.binding, hint.of_binding)
        rows.start_from(hint, congestion.average())
        lagrangian = lagrangian.with_limits(congestion.limits)
    recent: deque[tuple[Response, Prices]] = deque(maxlen=settings.recent_answers)
    bounds, time_to_keep = [], settings.kept_time * search.clock.remaining()
    for step in range(1, most_steps + 1):
        prices = Prices(rows.with_balance_less(congestion.average()), congestion.prices)
        response = lagrangian.respond(prices, program.lower, program.upper)
        search.raise_bound(response.bound)
        search.clock.check()
        recent.append((response, prices))
        bounds.append(response.bound)
        is_late = step > settings.recent_answers and search.clock.remaining() < time_to_keep
        is_over = until is not None and not until.remaining()
        if is_over or is_late or (step >= least_steps and _has_settled(bounds, settings)):
            break

        x = response.x if problem.constraints.count_details else response.dispatch
        short = rows.move(x, settings.row_steps)
        congestion.move(response, short)
        if step % settings.screen_every == 0 and problem.has_limits:
            congestion.add(worst_per_period(congestion.unknown_violated(), settings.new_limits))
            lagrangian = lagrangian.with_limits(congestion.limits)

    ranked = sorted(recent, key=lambda pair: -pair[0].bound)
    of_rows, of_limits = ranked[0][1]
    priced = congestion.limits[np.flatnonzero(of_limits)]
    search.remember(priced)
    search.record("dual ascent", limits=len(priced))
    prices, points = Prices(of_rows, of_limits[of_limits != 0]), [pair[0].x for pair in ranked]
    estimate = Estimate(lagrangian.with_limits(priced), prices, points, scale)
    estimate.end_if_refuted(search)
    return estimate


def _has_settled(bounds: list[float], settings: Settings) -> bool:
    """The recent answers are as good as any before, but hardly better."""
    count = settings.recent_answers
    before, lately = max(bounds[:-count]), max(bounds[-count:])
    return abs(lately - before) <= settings.ascent_stall * abs(lately)


class _RowPrices:
    """The prices of the balance, the reserves and the other shared rows. Each has its own step,
    which grows while its direction holds and shrinks when it turns (Riedmiller and Braun 1993)."""

    def __init__(self, lagrangian: Lagrangian, marginal: Floats, scales: Floats) -> None:
        self._rows = rows = lagrangian.rows
        self._balance = lagrangian.balance_rows
        self._reserves, self._constraints = map(lagrangian.places, ("reserve", "constraint"))
        self._price, self._direction = np.zeros((2, len(rows.lower)))
        self._step = np.full(len(rows.lower), 0.02 * scales.max())
        self._price[self._balance], self._step[self._balance] = marginal, 0.1 * scales
        self._least = np.where(rows.upper < np.inf, -np.inf, 0)
        self._most = np.where(rows.lower > -np.inf, np.inf, 0)

    def start_from(self, hint: Duals, congestion: Floats) -> None:
        hinted = np.nan_to_num(hint.balance + congestion)
        self._price[self._balance] = np.where(hinted, hinted, self._price[self._balance])
        for rows, duals in ((self._reserves, hint.reserves), (self._constraints, hint.constraints)):
            self._price[rows[rows != ABSENT]] = duals[rows != ABSENT]
        self._price = self._price.clip(self._least, self._most)

    def with_balance_less(self, congestion: Floats) -> Floats:
        prices = self._price.copy()
        prices[self._balance] -= congestion
        return prices

    def move(self, x: Floats, growth: tuple[float, float]) -> Floats:
        """Take one step from the answer `x`. Returns the MW that it lacks, island × period."""
        matrix, lower, upper = self._rows
        activity, sides = matrix @ x, [self._price > 0, self._price < 0]
        short = np.select(sides, [lower, upper], activity.clip(lower, upper)) - activity
        is_at_end = self._price == np.where(short > 0, self._most, self._least)
        direction = np.sign(short) * ~is_at_end
        agreement, self._direction = direction * self._direction, direction
        self._step *= np.select([agreement > 0, agreement < 0], growth, 1)
        self._price = np.clip(self._price + direction * self._step, self._least, self._most)
        return short[self._balance]


def merit_order_prices(problem: Problem) -> tuple[Floats, float]:
    """In each period, the full-load cost of the last unit needed. And a typical price."""
    instance, fleet = problem.instance, problem.fleet
    per_mw = fleet.full_load_price()
    need = instance.load.sum(axis=0) - instance.series(instance.profiled, "max_power").sum(axis=0)
    order = np.argsort(per_mw, kind="stable")
    last_needed = (fleet.p_max[order].cumsum(axis=0) < need).sum(axis=0).clip(max=len(order) - 1)
    marginal = per_mw[order[last_needed]]
    return marginal, max(np.abs(marginal).mean(), 0.1 * np.median(np.abs(per_mw))) or 1.0

"""A search for one commitment that serves every scenario.

The default method does it by adaptive partitioning (Song and Luedtke 2015):

    put the scenarios that can be averaged into one group
    repeat
        solve the aggregated problem, with the mean of each group, which gives a lower bound
        dispatch each of its commitments in every scenario, which gives an upper bound
        once the aggregation error is too large, stop, and split the groups that cause it
    until the bounds meet

A dispatch's cost is convex in the load, the availability and the ratings. So a group's mean never
costs more than its scenarios do on average (Jensen's inequality).
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.two_stage import problem_of
from scuced.instance import Scenarios
from scuced.instance.scenarios import net_loads
from scuced.methods.model import LP
from scuced.methods.scenarios.averaging import mean_day, that_can_be_averaged
from scuced.methods.search import Incumbent, Search
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.solvers import Clock, Stopped


class ScenarioSearch(Search):
    """A commitment becomes the incumbent only once each scenario's own search has dispatched and
    checked it. So each scenario has ordinary prices, which no weight scales."""

    def __init__(self, problem: Problem, *options: Any) -> None:
        super().__init__(problem, *options)
        self.dispatches: list[Search] = []  # of the best commitment, in each scenario
        self.failures = np.zeros(len(problem.parts))  # commitments that each could not dispatch
        self._limits = [self.limits] * len(problem.parts)
        self._costs: dict[bytes, Floats] = {}
        self._dispatch_lock = threading.Lock()

    def with_aggregated_scenarios(self, solve: Callable[[Search], None]) -> None:
        groups = that_can_be_averaged(self.problem.study)
        # With losses each scenario has its own matrix, so their mean gives no bound.
        while any(len(group) > 1 for group in groups) and not self.problem.network.has_losses:
            aggregated = _AggregatedSearch(self, groups)
            with self.steps.within("groups"), suppress(Stopped):
                solve(aggregated)
            self.clock.check()
            groups = aggregated.refined_groups()
        solve(self)

    def offer(self, model: LP, x: Floats) -> None:
        if self.problem.program.cost @ x[: len(self.problem.program.cost)] < self.cost:
            self.dispatch(x)

    def dispatch(self, x: Floats, limits: Limits | None = None) -> None:
        self.costs_of(x[self.problem.statuses])

    def dispatch_statuses(self, on: Mask, gap: float) -> None:
        self.costs_of(1.0 * on)

    def costs_of(self, statuses: Floats) -> Floats:
        """Offer a commitment, unit × period. Its cost is infinite in a scenario that it fails."""
        on = statuses > 0.5
        with self._dispatch_lock:
            if (key := on.tobytes()) not in self._costs:
                work, numbers = partial(self._dispatched, on=on), range(len(self.problem.parts))
                with ThreadPoolExecutor(self.jobs, "scuced") as threads:
                    dispatches = list(threads.map(work, numbers))
                self._costs[key] = costs = np.array([dispatch.cost for dispatch in dispatches])
                self.failures += costs == math.inf
                if self.problem.weights @ costs < self.cost:
                    self._keep(dispatches)
            return self._costs[key]

    def _dispatched(self, scenario: int, on: Mask) -> Search:
        self.clock.check()
        part = self.problem.parts[scenario]
        search = Search(part, self.solver, self.gap / 4, self.clock)
        search.limits = self._limits[scenario]
        search.dispatch_statuses(on, search.gap)
        self._limits[scenario] = search.limits
        return search

    def _keep(self, dispatches: list[Search]) -> None:
        x, cost = np.zeros(1 + self.problem.places[-1].max(initial=-1)), 0.0
        for dispatch, place, weight in zip(dispatches, self.problem.places, self.problem.weights):
            assert dispatch.best
            x[place], own_cost, duals = dispatch.best
            cost += weight * own_cost
        self.dispatches = dispatches
        self.keep(Incumbent(x, float(cost), duals), cutoff=math.inf)

    def polish(self, clock: Clock) -> None:
        for dispatch in self.dispatches:
            dispatch.polish(clock)
        if self.dispatches:
            self._keep(self.dispatches)


class _AggregatedSearch(Search):
    """It passes its bounds and commitments on to the search of all scenarios, the `whole`."""

    def __init__(self, whole: ScenarioSearch, groups: list[Ints]) -> None:
        self.whole, self.groups = whole, groups
        days = [mean_day(whole.problem.study, group) for group in groups]
        self.weights = [whole.problem.weights[group].sum() for group in groups]
        study = days[0] if len(days) == 1 else Scenarios(days, self.weights)
        problem = problem_of(study, whole.problem.network)
        super().__init__(problem, whole.solver, whole.gap / 2, whole.clock, whole.jobs)
        self.settings = whole.settings

    def raise_bound(self, bound: float) -> None:
        super().raise_bound(bound)
        self.whole.raise_bound(bound)

    def record(self, step: str | None = None, **counts: float) -> None:
        self.whole.record(step or self.steps.current, groups=len(self.groups), **counts)

    def offer(self, model: LP, x: Floats) -> None:
        """It goes on for as long as its bound may well close the gap of the whole."""
        if (incumbent := self.checked(x, model.duals, self.cost)) is None:
            return
        self.best, whole = incumbent, self.whole
        errors, size = self.aggregation_errors().sum(), max(abs(self.cost), 1e-9)
        needed_gap = (self.cost - whole.target_bound) / size
        may_close = needed_gap > whole.gap / 4
        self.gap = min(whole.gap / 2, needed_gap if may_close else math.inf)
        is_too_coarse = errors > max(self.gap * size, self.cost - self.bound)
        if self.closed or (is_too_coarse and not may_close):
            self.clock.stop()

    def true_costs(self) -> Floats:
        """Of the best commitment, in each scenario."""
        assert self.best
        return self.whole.costs_of(self.best.x[self.problem.statuses])

    def aggregation_errors(self) -> Floats:
        """By how much each group's mean underestimates its part of the expected cost."""
        assert self.best
        x, paid = self.best.x, self.whole.problem.weights * self.true_costs()
        parts = zip(self.problem.parts, self.problem.places)
        of_means = np.multiply(self.weights, [part.program.cost @ x[at] for part, at in parts])
        return np.array([paid[group].sum() for group in self.groups]) - of_means

    def refined_groups(self) -> list[Ints]:
        """Split the groups with the largest errors, until the sum of the other errors is small."""
        whole, groups = self.whole, self.groups
        if self.best is None:  # numerical trouble
            return [group[[n]] for group in groups for n in range(len(group))]
        costs, errors = self.true_costs(), self.aggregation_errors()
        errors[[len(group) == 1 for group in groups]] = -math.inf
        allowed, order = whole.gap / 4 * abs(self.cost), np.argsort(-errors, kind="stable")
        refined: list[Ints] = []
        for rank, number in enumerate(order):
            is_needed = rank == 0 or errors[order[rank:]].clip(min=0).sum() > allowed
            refined += _split_group(whole, groups[number], costs) if is_needed else [groups[number]]
        return refined


def _split_group(search: ScenarioSearch, group: Ints, costs: Floats) -> list[Ints]:
    """Into the expensive and the cheap. Of those with no dispatch, the one whose net load is
    furthest from the mean gets a group of its own."""
    costs, is_alone = costs[group], np.zeros(len(group), dtype=bool)
    is_expensive = costs == math.inf
    if is_expensive.any():
        net_load = net_loads(search.problem.study).to_numpy()[:, group]
        deviation = np.abs(net_load - net_load.mean(axis=1, keepdims=True)).max(axis=0)
        is_alone[np.argmax(np.where(is_expensive, deviation, -1))] = True
    else:
        is_expensive = costs >= costs.mean()
        is_alone[np.argmax(costs)] = True
    parts = is_alone, is_expensive & ~is_alone, ~is_expensive & ~is_alone
    return [group[part] for part in parts if part.any()]

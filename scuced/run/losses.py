"""A solve with losses.

    solve roughly without losses, for flows to linearise them at
    repeat
        solve the linearised model, with cuts for its excess losses, which gives a bound on it
        dispatch its commitment with the true losses
        if that costs what the bound says, within the gap, stop
        linearise at the new flows, with no excess losses where the model used them to waste energy

The true problem is not convex. So the bound is that of the last linearised model.
"""

import math
import os
import time
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, SolverError, argument, located, some
from scuced.instance import Study
from scuced.messages import log
from scuced.methods.losses import with_true_losses
from scuced.methods.scenarios.search import ScenarioSearch
from scuced.methods.search import Hint, Search
from scuced.network import Network
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Floats
from scuced.numerics.blas import single_threaded
from scuced.run.scenarios import ScenarioRun, together
from scuced.run.start import hint_from
from scuced.run.watch import Options, Run, schedule_of
from scuced.solution import Solution
from scuced.solvers import Clock

ROUGH_GAP = float(os.environ.get("RG", 0.05))  # of the lossless solve
MOST_ROUNDS = int(os.environ.get("MR", 10))
CUT_SHARE = float(
    os.environ.get("CS", 0.2)
)  # of the gap: the share of the load that the cuts may leave unserved
SEARCH_SHARE = float(
    os.environ.get("SS", 0.95)
)  # of the gap: the rest is for what the true losses add
ACCURACY = 1e-5, 1e-3  # of the prices: it is the gap, within these bounds
LINEARISED = "(the losses were linearised at the flows of the last schedule that was found)"


def new_run(study: Study, options: Options, clock: Clock, **others: Any) -> "Run | LossyRun":
    """The keywords are those of `Run`."""
    if options.losses:
        return LossyRun(study, options, clock, **others)
    return _plain_run(study, options, clock, **others)


def _plain_run(study: Study, options: Options, clock: Clock, **others: Any) -> Run:
    if len(study.scenarios) > 1:
        return ScenarioRun(study, options, clock, **others)
    return Run(study.first, options, clock, **others)


def check_resistances(study: Study) -> None:
    """Raises InputError if the study cannot be solved with losses."""
    for instance in study.scenarios.values():
        if not any(line.resistance for line in instance.lines):
            raise InputError(
                f"{instance.name}: no line has a resistance, so {argument('losses')} cannot be "
                'used: give the lines one, as "Resistance (1/MW)" in an instance file'
            )
    instance = study.first
    if lacking := [line.name for line in instance.lines if line.resistance is None]:
        log.warning(
            "%s: %s: no resistance is given, so nothing is lost", instance.name, some(lacking)
        )


def _refuse_corrective_splits(network: Network) -> None:
    """The losses stay where they were, and a new island might have no way to supply its part."""
    splits = {
        n for one, _ in network.by_topology() for n in set(one.ties[:, 1]) & set(one.corrective)
    }
    if names := [network.instance.contingencies[number].name for number in sorted(splits)]:
        cause = f"a corrective outage that splits the grid ({some(names)})"
        raise InputError(f"{cause} and {argument('losses')} cannot be combined")


class LossyRun:
    """It is used as a `Run` is, and makes one for each round."""

    def __init__(
        self,
        study: Study,
        options: Options,
        clock: Clock,
        network: Network | None = None,
        hint: Hint | None = None,
        explains_from: int | None = 0,
        start: Solution | None = None,
    ) -> None:
        self.study, self.instance, self._options = study, study.first, options
        self._clock, self._hurry = Clock(parent=clock), clock
        self._hint, self._explains_from, self._start = hint, explains_from, start
        days = study.scenarios.values()
        with located(study.name):
            self._lossless = network.over(*days) if network else Network(*days)
            _refuse_corrective_splits(self._lossless)
        self.search: Search | None = None  # the last that found a schedule
        self.error: Exception | None = None
        self.was_interrupted, self.seconds_to_schedule = False, 0.0
        self._best: list[Search] = []  # with the true losses, for each scenario
        self._dispatched: Search | None = None
        self._cost, self._began = math.inf, time.perf_counter()
        self._rounds: list[Solution] = []  # without their tables

    def finish(self, patience: float = math.inf) -> Solution:
        self._hurry = Clock(patience, self._clock)
        with single_threaded():
            try:
                self._solve()
            except KeyboardInterrupt:
                if self.was_interrupted:
                    raise
                log.warning("interrupted: returning the best schedule so far")
                self.was_interrupted = True
            self._clock.stop()
            if self.search is not self._dispatched and self._rounds[-1].status != "infeasible":
                self._dispatch()
            return self._solution()

    def _solve(self) -> None:
        gap, lossless = self._options.gap, self._lossless
        self._round(lossless, max(gap, ROUGH_GAP), patience=0)
        flows = self._flows() if self.search else np.zeros(lossless.normal_limit.shape)
        load = lossless.island_sums(np.abs(lossless.load))
        has_excess, tolerance = np.ones(load.shape, dtype=bool), CUT_SHARE * gap * load
        for _ in range(MOST_ROUNDS):
            if not self._clock.remaining():
                return
            network = LossyNetwork(lossless, flows).with_excess(has_excess, tolerance)
            found = self._round(network, type(gap)(SEARCH_SHARE * gap), self._hurry.remaining())
            if not found.has_schedule:
                return
            cost_before, exact = self._cost, self._dispatch()
            if self._best and (self._is_closed() or found.status != "optimal"):
                return
            is_wasted = self._wastes_energy(2 * tolerance + 1e-3)
            is_repeated = self._best and self._cost >= cost_before
            if is_repeated and not is_wasted.any() and len(self._rounds) > 3:
                return
            has_excess, tolerance = has_excess & ~is_wasted, tolerance / 4
            flows = self._flows(self._best) if exact else self._flows()

    def _round(self, network: Network, gap: float, patience: float) -> Solution:
        start = self._schedule() if self._best else self._start
        explains_from = self._explains_from if network.has_losses and not self._best else None
        options = self._options._replace(gap=gap)
        if not network.has_losses:
            options = options._replace(method="screening")
        run = _plain_run(
            self.study,
            options,
            self._clock,
            network=network,
            hint=self._hint,
            explains_from=explains_from,
            start=start,
        )
        began = time.perf_counter() - self._began
        found = run.finish(patience, with_tables=False)
        history = found.history.copy()
        if len(history):
            history["seconds"] += began
        self._rounds.append(found.replace(history=history.assign(round=len(self._rounds))))
        print(
            "ROUND",
            found.status,
            found.cost,
            found.bound,
            round(time.perf_counter() - self._began, 2),
            "",
            len(run.search.problem.combined._all),
        ) if os.environ.get("V") else None
        if found.has_schedule and (search := run.search):
            self.search = search
            self._hint = hint_from(search) if len(self.study.scenarios) == 1 else None
        if run.was_interrupted:
            self.was_interrupted = True
            self._clock.stop()
        return found

    def _flows(self, searches: list[Search] | None = None) -> Floats:
        """Of the best schedules of those searches, or else of the last."""
        assert self.search
        each = searches or _of_each_scenario(self.search)
        return np.hstack([one.problem.flows(one.best.x) for one in each if one.best])

    def _wastes_energy(self, tolerance: Floats) -> Floats:
        """Island × period: where the last schedule has more excess losses than its flows cause."""
        assert self.search and self.search.best
        problem, x = self.search.problem, self.search.best.x
        if problem.loss_cuts is None:
            return np.zeros(tolerance.shape, dtype=bool)
        return problem.loss_cuts.shortfall(x, problem.flows(x)) < -tolerance

    def _dispatch(self) -> bool:
        """The last schedule's commitment, with the true losses. Say whether it has a dispatch."""
        assert self.search
        accuracy = float(np.clip(self._options.gap, *ACCURACY))
        each, weights = _of_each_scenario(self.search), self.study.weights.to_numpy()
        low_cost = (
            self._bound + self._options.gap * abs(self._bound) if len(self._rounds) > 1 else 0
        )
        with located(self.study.name):
            found = with_true_losses(each, weights, accuracy, low_cost, self._hurry)
        self._dispatched = self.search
        if not found:
            print("NO DISPATCH") if os.environ.get("V") else None
            return False
        cost = float(weights @ [one.cost for one in found])
        print("TRUE", cost, round(time.perf_counter() - self._began, 2)) if os.environ.get(
            "V"
        ) else None
        if cost < self._cost:
            self._best, self._cost = found, cost
            self.seconds_to_schedule = self.seconds_to_schedule or time.perf_counter() - self._began
        return True

    @property
    def _bound(self) -> float:
        """The lossless solve gives none."""
        bounds = [one.bound for one in self._rounds[1:] if one.has_schedule or not self._best]
        return bounds[-1] if bounds else -math.inf

    def _is_closed(self) -> bool:
        """A bound far above the cost shows that the model was linearised too far from it."""
        round_off = 1e-4 + 1e-9 * abs(self._cost)
        return abs(self._cost - self._bound) <= max(self._options.gap * abs(self._cost), round_off)

    def _schedule(self) -> Solution:
        status = "optimal" if self._is_closed() else "feasible"
        each = [schedule_of(search, status) for search in self._best]
        if len(each) == 1:
            return each[0]
        return together(self.study, dict(zip(self.study.scenarios, each)))

    def _solution(self) -> Solution:
        if not self._rounds:
            return Solution("time_limit")
        last, steps = self._rounds[-1], pd.concat([one.steps for one in self._rounds])
        account: dict[str, Any] = {
            "history": pd.concat([one.history for one in self._rounds], ignore_index=True),
            "steps": steps.groupby("step", sort=False, as_index=False).sum()
            if len(steps)
            else steps,
        }
        if self._best:
            is_valid = self._is_closed() or self._bound < self._cost
            solution = self._schedule()
            return solution.replace(
                bound=min(self._bound, solution.cost) if is_valid else -math.inf, **account
            )
        if last.status == "infeasible" and len(self._rounds) > 1:
            return last.replace(diagnosis=(*last.diagnosis, LINEARISED), **account)
        if len(self._rounds) > MOST_ROUNDS:
            raise SolverError("no commitment was found that has a dispatch with the true losses")
        return Solution("time_limit", bound=self._bound, **account)


def _of_each_scenario(search: Search) -> list[Search]:
    return search.dispatches if isinstance(search, ScenarioSearch) else [search]

"""A solve with losses.

    solve roughly without losses, for flows to linearise them at; if congested, also with them
    repeat
        solve the linearised model, with cuts for its excess losses, which gives a bound on it
        dispatch its commitment with the true losses
        if that costs what the bound says, within the gap, stop
        linearise at the new flows, with no excess losses where the model used them to waste energy

The true problem is not convex. So the bound is that of the last linearised model, or of the one
before it if the last round was stopped early with a lower bound.
"""

import math
import time
from typing import Any

import numpy as np
import pandas as pd

from scuced.errors import InputError, SolverError, argument, located, some
from scuced.instance import Study
from scuced.messages import log
from scuced.methods import Method
from scuced.methods.losses import with_true_losses
from scuced.methods.scenarios.search import ScenarioSearch
from scuced.methods.search import Hint, Search
from scuced.network import Network
from scuced.network.losses import LossyNetwork, moderate
from scuced.numerics.arrays import Floats, Mask
from scuced.numerics.blas import single_threaded
from scuced.run.scenarios import ScenarioRun, together
from scuced.run.start import hint_from
from scuced.run.watch import INTERRUPTED, STOPPED_EARLY, DefaultGap, Options, Run, schedule_of
from scuced.solution import Solution
from scuced.solvers import Clock

ROUGH_GAP = DefaultGap(0.05)  # of a round that only has to find flows
MOST_ROUNDS = 10
SEARCH_SHARE = 0.98  # of the gap: the rest is for a repair
NARROWER = 0.75  # the factor on that share, after a repair on a congested grid has cost too much
CUT_SHARE = 0.2  # times the gap and the load: the excess losses that need no cut
ACCURACY = 1e-5, 1e-3  # of the prices: it is the gap, within these bounds
ODD_LOSSES = 0.2  # as a share of the generation
LINEARISED = "(that is for the model with linearised losses)"
NO_HIGHER_LOSSES = "(other losses could help: no schedule with those was found, but one may exist)"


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
                "used: give the branches their R, or in Python each Line its `resistance`"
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


def _refuse_huge_losses(network: Network, flows: Floats) -> None:
    """A resistance in per unit or in ohms, where 1/MW is meant, is the likely cause."""
    losses = np.nan_to_num(network.series("lines", "resistance")) * flows**2
    if losses.sum() > np.abs(network.load).sum() + np.abs(flows).sum():
        worst = network.instance.lines[losses.sum(axis=1).argmax()].name
        raise InputError(
            f"{network.instance.name}: the lines would lose more than they carry, above all "
            f"{worst}: check the unit of the resistances, which is 1/MW"
        )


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
        self._is_dispatched = True  # whether that schedule has been given its true losses
        self._best: list[Search] = []  # with the true losses, for each scenario
        self._cost, self._bound = math.inf, -math.inf
        self._rounds: list[Solution] = []  # without their tables
        self._began = time.perf_counter()

    def finish(self, patience: float = math.inf) -> Solution:
        """After `patience` seconds, any secure schedule will do."""
        self._hurry = Clock(patience, self._clock)
        with single_threaded():
            try:
                self._solve()
                return self._solution()
            except KeyboardInterrupt:
                if self.was_interrupted:
                    raise
                log.warning(INTERRUPTED)
                self.was_interrupted = True
            except SolverError as error:
                if not self._best:
                    raise
                log.warning(STOPPED_EARLY, error)
                self._is_dispatched = True
            return self._solution()

    def _solve(self) -> None:
        gap, lossless = self._options.gap, self._lossless
        self._round(lossless, "screening", max(gap, ROUGH_GAP))
        flows, prices = np.zeros(lossless.normal_limit.shape), np.zeros(lossless.load.shape)
        if self.search:
            flows, prices = _flows_and_prices(self._last())
        load = lossless.island_sums(np.abs(lossless.load))
        _refuse_huge_losses(lossless, flows)
        has_excess, tolerance = np.ones(load.shape, dtype=bool), CUT_SHARE * gap * load
        search_gap, failures = SEARCH_SHARE * gap, 0  # the latter are rounds that changed nothing
        while self._clock.remaining() and failures < 2:
            if len(self._rounds) > MOST_ROUNDS:
                raise SolverError("the losses do not converge")
            network = LossyNetwork(lossless, moderate(lossless, flows))
            network = network.with_excess(has_excess, tolerance, network.weights_at(prices))
            is_rough = len(self._rounds) == 1 and self._is_congested()
            own_gap = max(gap, ROUGH_GAP) if is_rough else type(gap)(search_gap)
            found = self._round(network, self._options.method, own_gap)
            earlier_cost, dispatched = self._cost, self._dispatch()
            if not (found.has_schedule or dispatched) or self._is_closed():
                return
            has_stalled = found.status == "feasible" and found.gap > 2 * gap  # not round-off
            if self._best and (has_stalled or not self._hurry.remaining()):
                return
            is_wasted = self._wastes_energy(2 * tolerance + 1e-3)
            is_better = self._cost < earlier_cost - gap / 10 * abs(self._cost)
            failures += bool(self._best) and not (is_better or is_wasted.any())
            has_excess = has_excess & ~is_wasted
            if dispatched and not is_rough and self._is_congested():
                search_gap *= NARROWER  # more cuts are slow, and do not put the excess in its place
            else:
                tolerance = tolerance / 4
            flows, prices = _flows_and_prices(self._best if dispatched else self._last())

    def _round(self, network: Network, method: str | Method, gap: float) -> Solution:
        is_decisive = network.has_losses and not self._best
        run = _plain_run(
            self.study,
            self._options._replace(method=method, gap=gap),
            self._clock,
            network=network,
            hint=self._hint,
            explains_from=self._explains_from if is_decisive else None,
            start=self._schedule() if self._best else self._start,
        )
        began = time.perf_counter() - self._began
        found = run.finish(self._hurry.remaining(), with_tables=False)
        history = found.history.assign(round=len(self._rounds))
        history["seconds"] = history.get("seconds", 0.0) + began
        self._rounds.append(found.replace(history=history))
        if network.has_losses and (found.has_schedule or is_decisive):
            was_cut_short = found.status in ("feasible", "time_limit")
            earlier = self._bound if was_cut_short and self._bound < self._cost else -math.inf
            self._bound = max(found.bound, earlier)
        if found.has_schedule and (search := run.search):
            self.search, self._is_dispatched = search, False
            self._hint = hint_from(search) if len(self.study.scenarios) == 1 else None
        if run.was_interrupted:
            self.was_interrupted = True
            self._clock.stop()
        return found

    def _is_congested(self) -> bool:
        """Then the place of the losses matters much, so the tangents must be near the optimum."""
        if not (search := self.search):
            return False
        binding = sum(len(one.best.duals.binding) for one in self._last() if one.best)
        return binding > search.settings.congestion_threshold * search.problem.periods

    def _last(self) -> list[Search]:
        """The last schedule that a round found, in each scenario."""
        assert self.search
        return self.search.dispatches if isinstance(self.search, ScenarioSearch) else [self.search]

    def _wastes_energy(self, tolerance: Floats) -> Mask:
        """Island × period: where that has more excess losses than its flows cause."""
        assert self.search and self.search.best
        problem, x = self.search.problem, self.search.best.x
        if problem.loss_cuts is None:
            return np.zeros(tolerance.shape, dtype=bool)
        return problem.loss_cuts.shortfall(x, problem.flows(x)) < -tolerance

    def _dispatch(self) -> bool:
        """Its commitment with the true losses, unless that is done. Say whether that succeeds."""
        if self._is_dispatched:
            return False
        gap, weights = self._options.gap, self.study.weights.to_numpy()
        low_cost = max(self._bound * (1 + gap), self._bound * (1 - gap))
        accuracy = float(np.clip(gap, *ACCURACY))
        with located(self.study.name):
            found = with_true_losses(self._last(), weights, accuracy, low_cost, self._hurry)
        self._is_dispatched = True
        if found and (cost := float(weights @ [one.cost for one in found])) < self._cost:
            self._best, self._cost = found, cost
            self.seconds_to_schedule = self.seconds_to_schedule or time.perf_counter() - self._began
        return bool(found)

    def _is_closed(self) -> bool:
        """A bound far above the cost shows that the model was linearised too far from it."""
        allowed = max(self._options.gap * abs(self._cost), 1e-4 + 1e-9 * abs(self._cost))
        return bool(self._best) and abs(self._cost - self._bound) <= allowed

    def _schedule(self) -> Solution:
        status = "optimal" if self._is_closed() else "feasible"
        each = [schedule_of(search, status) for search in self._best]
        if len(each) == 1:
            return each[0]
        return together(self.study, dict(zip(self.study.scenarios, each)))

    def _solution(self) -> Solution:
        self._clock.stop()
        self._dispatch()
        if not self._rounds:
            return Solution("time_limit")
        steps = pd.concat([one.steps for one in self._rounds])
        if len(steps):
            steps = steps.groupby("step", sort=False, as_index=False).sum()
        history = pd.concat([one.history for one in self._rounds], ignore_index=True)
        account: dict[str, Any] = {"history": history, "steps": steps}
        if self._best:
            is_valid = self._is_closed() or self._bound < self._cost
            solution = self._schedule()
            generation = solution.dispatch.clip(lower=0).to_numpy().sum()
            if solution.losses.to_numpy().sum() > ODD_LOSSES * generation > 0:
                log.warning("the losses are over a fifth of the generation: check the resistances")
            bound = min(self._bound, solution.cost) if is_valid else -math.inf
            return solution.replace(bound=bound, **account)
        if self._bound == math.inf:
            last, could_waste = self._rounds[-1], any(r.has_schedule for r in self._rounds[1:])
            caution = NO_HIGHER_LOSSES if could_waste else LINEARISED
            return last.replace(diagnosis=(*last.diagnosis, caution), **account)
        return Solution("time_limit", bound=self._bound, **account)


def _flows_and_prices(scenarios: list[Search]) -> tuple[Floats, Floats]:
    schedules = [(one.problem, one.best) for one in scenarios if one.best]
    flows = np.hstack([problem.flows(best.x) for problem, best in schedules])
    return flows, np.hstack([best.duals.at_buses(problem) for problem, best in schedules])

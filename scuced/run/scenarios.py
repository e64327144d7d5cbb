"""Solving the scenarios of a study, at once or in turn, and putting their solutions together."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from scuced.formulation.two_stage import TwoStage
from scuced.instance import UNNAMED, Instance, Study
from scuced.instance.scenarios import net_loads
from scuced.methods.scenarios.search import ScenarioSearch
from scuced.methods.search import Search
from scuced.run.diagnosis import SECONDS, TOO_LATE
from scuced.run.watch import Options, Run, schedule_of
from scuced.solution import Record, Solution
from scuced.solution.record import records_of
from scuced.solution.statistics import with_statistics
from scuced.solution.summary import OutageCounts
from scuced.solution.tables import averaged, expected_value
from scuced.solvers import Clock

NO_COMMON_COMMITMENT = "each scenario has a schedule, but no one commitment serves them all"


class ScenarioRun(Run):
    """Finds one commitment for two scenarios or more."""

    def __init__(self, study: Study, options: Options, clock: Clock, **others: Any) -> None:
        super().__init__(study.first.replace(name=study.name), options, clock, **others)
        self.study = study

    def _new_search(self) -> Search:
        _, solver, gap, jobs, executor, _ = self.options
        problem = TwoStage(self.study, self._network)
        return ScenarioSearch(problem, solver, gap, self.clock, jobs, executor)

    def _diagnose(self, search: Search, before: int) -> None:
        """By the first scenario that has no schedule of its own, trying the likeliest first."""
        assert isinstance(search, ScenarioSearch)
        clock, names = Clock(SECONDS, self.clock), list(self.study.scenarios)
        net_load = net_loads(self.study)
        deviation = net_load.sub(net_load.mean(axis=1), axis=0).abs().max().to_numpy()
        for number in np.lexsort([-deviation, -search.failures]):
            options = Options("screening", search.solver, 0.5, search.jobs)
            part = search.problem.parts[number]
            alone = Run(part.instance, options, clock, part.network).finish(0, with_tables=False)
            if alone.status == "infeasible":
                self._diagnosis = _named(names[number], alone.diagnosis)
            if not alone.has_schedule:
                return
        self._diagnosis = (NO_COMMON_COMMITMENT,)

    def _schedule(self, search: Search, status: str) -> Solution:
        assert isinstance(search, ScenarioSearch)
        solutions = [schedule_of(dispatch, status) for dispatch in search.dispatches]
        return together(self.study, dict(zip(self.study.scenarios, solutions)))


def one_by_one(study: Study, solve: Callable[[Instance], Solution]) -> Solution:
    """For when nothing ties the scenarios: there is only one, or the commitment is given."""
    last = Solution("time_limit")
    solutions = dict.fromkeys(study.scenarios, last)
    for name, instance in study.scenarios.items():
        solutions[name] = last = solve(instance)
        if last.interrupted:
            break
    whole = together(study, solutions).replace(interrupted=last.interrupted)
    return whole.replace(history=last.history, steps=last.steps) if len(solutions) == 1 else whole


def together(study: Study, solutions: Mapping[str, Solution]) -> Solution:
    """From each scenario's solution, all with one commitment. It has a schedule if they all do."""
    instances = [study.scenarios[name] for name in solutions]
    has_losses = any(one.has_losses for one in solutions.values())
    recorded = map(_with_record, instances, solutions.values(), records_of(instances, has_losses))
    each = dict(zip(solutions, recorded))
    if not study.has_named_scenarios:
        return with_statistics(study, each[UNNAMED])
    weights = study.weights.to_dict()
    statuses = {one.status for one in each.values()}
    status = next(s for s in ("infeasible", "time_limit", "feasible", "optimal") if s in statuses)
    bounds = [weights[name] * one.bound for name, one in each.items()]
    bound = math.inf if math.inf in bounds else sum(bounds)
    whole = Solution(status, bound=bound, scenarios=each, weights=weights)
    if not whole.has_schedule:
        causes = (line for name, one in each.items() for line in _named(name, one.diagnosis))
        return with_statistics(study, whole.replace(diagnosis=tuple(causes)))
    days, shares = list(each.values()), [weights[name] for name in each]
    has_one_calendar = len({one.timestamps for one in days}) == 1
    whole = whole.replace(
        cost=expected_value([one.cost for one in days], shares),
        step_minutes=days[0].step_minutes,
        timestamps=days[0].timestamps if has_one_calendar else (),
        **averaged(days, shares),
    )
    return with_statistics(study, whole)


def _with_record(instance: Instance, solution: Solution, record: Record) -> Solution:
    counts, origin = OutageCounts.of(instance), instance.origin
    return solution.replace(record=record, origin=origin, outage_counts=counts)


def _named(scenario: str, diagnosis: tuple[str, ...]) -> tuple[str, ...]:
    if diagnosis == TOO_LATE:
        diagnosis = ("it has no schedule, and the cause was " + TOO_LATE[0],)
    return tuple(f"scenario {scenario}: {cause}" for cause in diagnosis)

"""What it is worth to plan for every scenario, and what it would be worth to know which comes."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scuced.errors import InputError, some
from scuced.instance import Instance, Scenarios
from scuced.run.commitment import as_table
from scuced.run.solve import solve
from scuced.solution import Solution, Summarised
from scuced.solution.record import differences, differences_of_system, in_words, refuse

KNOWING, HEDGED, AVERAGE = "knowing the day", "hedged", "for the average day"


@dataclass(frozen=True, eq=False, repr=False)
class Worth(Summarised):
    """Each plan's cost is known to within the gap, and so are the differences."""

    #: $, scenario × plan. A plan that has no secure dispatch in a scenario costs infinity there.
    costs: pd.DataFrame
    weights: pd.Series
    average_plan: Solution  #: of the mean day alone
    out_of_sample: str = ""  #: how the scenarios differ from those that the plan was made for

    @property
    def expected(self) -> pd.Series:
        """Each plan's expected cost."""
        return self.costs.mul(self.weights, axis=0).sum(skipna=False)

    @property
    def evpi(self) -> float:
        """The expected value of perfect information."""
        return float(self.expected[HEDGED] - self.expected[KNOWING])

    @property
    def vss(self) -> float:
        """The value of the stochastic solution: what it saves on the plan for the average day."""
        return float(self.expected[AVERAGE] - self.expected[HEDGED])

    def facts(self) -> list[tuple[str, str]]:
        def dollars(amount: float) -> str:
            return "unknown, for lack of time" if math.isnan(amount) else f"${amount:z,.2f}"

        def cost(plan: str) -> str:
            if failed := int((self.costs[plan] == math.inf).sum()):
                return f"no secure dispatch in {failed} of {len(self.costs)} scenarios"
            return dollars(self.expected[plan])

        def saving(amount: float, what: str) -> str:
            return f"{'not finite' if math.isinf(amount) else dollars(amount)}: {what}"

        return [
            ("Knowing", f"{cost(KNOWING)}, with a plan for each scenario"),
            ("Hedged", f"{cost(HEDGED)}, with the one given"),
            ("Average", f"{cost(AVERAGE)}, with the plan for the average day"),
            ("EVPI", saving(self.evpi, "the value of perfect information")),
            ("VSS", saving(self.vss, "the value of the stochastic solution")),
            *([("Sample", f"out of sample: {self.out_of_sample}")] if self.out_of_sample else []),
        ]


def worth(scenarios: Scenarios, solution: Solution, **options: Any) -> Worth:
    """Cost the commitment of `solution` in each scenario, beside the plan for the average day and
    each scenario's own. `options` are `solve`'s, and a time limit is for each of its calls.

    With other scenarios than it was made for, this is a test out of sample. Raises InputError if
    the system or the dates differ too.
    """
    if not (isinstance(scenarios, Scenarios) and isinstance(solution, Solution)):
        raise InputError("worth takes several scenarios, and then a Solution")

    if solution.has_schedule:
        refuse(scenarios, differences_of_system(scenarios, solution))
    given = as_table(solution, scenarios)

    def solved(study: Instance | Scenarios, commitment: pd.DataFrame | None = None) -> Solution:
        if (found := solve(study, commitment=commitment, **options)).settings.get("interrupted"):
            raise KeyboardInterrupt  # or Ctrl-C would end only one of many solves
        return found

    hedged = solved(scenarios, given).scenarios
    average_plan = solved(scenarios.mean)
    average = dict.fromkeys(scenarios, average_plan)
    if average_plan.has_schedule:
        average = solved(scenarios, average_plan.commitment).scenarios
    knowing = {name: solved(instance) for name, instance in scenarios.items()}
    plans = {KNOWING: knowing, HEDGED: hedged, AVERAGE: average}
    costs = pd.DataFrame(
        {plan: {n: _cost(s) for n, s in each.items()} for plan, each in plans.items()}
    )
    costs[KNOWING] = costs.min(axis=1).where(costs[KNOWING].notna())  # any plan is open to it
    sample = _other_sample(scenarios, solution)
    return Worth(costs.rename_axis("scenario"), scenarios.weights, average_plan, sample)


def _other_sample(scenarios: Scenarios, solution: Solution) -> str:
    if odd := sorted(set(scenarios) ^ set(solution.scenarios)):
        return f"only the input or the result has the scenario {some(odd)}"
    if found := differences(scenarios, solution):
        return in_words(found)
    weights = ((solution.weights[str(name)], w) for name, w in scenarios.weights.items())
    return "" if all(math.isclose(*pair) for pair in weights) else "the weights differ"


def _cost(solution: Solution) -> float:
    return math.nan if solution.status == "time_limit" else solution.cost

"""The value of the stochastic solution (VSS), and the expected value of perfect information."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scuced.errors import InputError, located, some
from scuced.instance import Study
from scuced.run.commitment import as_table
from scuced.run.solve import solve
from scuced.solution import Solution
from scuced.solution.record import differences, differences_of_system, in_words, refuse
from scuced.solution.summary import Fact, Summarised, dollars

# The columns of `Worth.costs`. Released programs index it by these, so they must not change.
WAIT_AND_SEE, STOCHASTIC, EXPECTED_VALUE = "knowing the day", "hedged", "for the average day"
STANDARD_TERMS = {
    WAIT_AND_SEE: "wait-and-see",
    STOCHASTIC: "stochastic solution",
    EXPECTED_VALUE: "expected-value solution",
}
_REFITTED = (
    "the expected-value solution was fitted to these test scenarios, so the VSS is not out of "
    "sample: give that of the original forecast as the baseline"
)


@dataclass(frozen=True, eq=False, repr=False)
class Worth(Summarised):
    """Each plan's cost is known to within the gap, and so are the differences."""

    #: $, scenario × plan. A plan that has no secure dispatch in a scenario costs infinity there.
    costs: pd.DataFrame
    weights: pd.Series
    average_plan: Solution  #: the expected-value solution: the baseline, or that of the mean
    out_of_sample: str = ""  #: how the scenarios differ from those that the plan was made for
    has_baseline: bool = False  #: whether the expected-value solution was given

    @property
    def by_scenario(self) -> pd.DataFrame:
        """`costs`, with the standard term for each plan."""
        return self.costs.rename(columns=STANDARD_TERMS)

    @property
    def expected(self) -> pd.Series:
        """Each plan's expected cost."""
        return self.costs.mul(self.weights, axis=0).sum(skipna=False)

    @property
    def evpi(self) -> float:
        """The expected value of perfect information."""
        return float(self.expected[STOCHASTIC] - self.expected[WAIT_AND_SEE])

    @property
    def vss(self) -> float:
        """The value of the stochastic solution: what it saves on the expected-value solution."""
        return float(self.expected[EXPECTED_VALUE] - self.expected[STOCHASTIC])

    def facts(self) -> list[Fact]:
        def known(amount: float) -> str:
            return "unknown, for lack of time" if math.isnan(amount) else dollars(amount)

        def cost(plan: str) -> str:
            if failed := int((self.costs[plan] == math.inf).sum()):
                return f"no secure dispatch in {failed} of {len(self.costs)} scenarios"
            return known(self.expected[plan])

        def saving(amount: float, what: str) -> str:
            return f"{'not finite' if math.isinf(amount) else known(amount)}: {what}"

        origin = "the baseline" if self.has_baseline else "the commitment for the mean scenario"
        facts = [
            ("WS", f"{cost(WAIT_AND_SEE)}: wait-and-see, a commitment for each scenario"),
            ("RP", f"{cost(STOCHASTIC)}: the stochastic solution, the result's commitment"),
            ("EEV", f"{cost(EXPECTED_VALUE)}: the expected-value solution, {origin}"),
            ("EVPI", saving(self.evpi, "the expected value of perfect information, RP - WS")),
            ("VSS", saving(self.vss, "the value of the stochastic solution, EEV - RP")),
        ]
        if self.out_of_sample:
            facts.append(("Sample", f"out of sample: {self.out_of_sample}"))
            if not self.has_baseline:
                facts.append(("Caution", _REFITTED))
        return facts


def worth(
    scenarios: Study, solution: Solution, *, baseline: Solution | None = None, **options: Any
) -> Worth:
    """Cost the commitment of `solution` in each scenario, beside the expected-value solution and
    the wait-and-see solutions. `options` are `solve`'s, and a time limit is for each of its calls.
    If the solution has losses, so by default have the others.

    With other scenarios than it was made for, this is a test out of sample. Then give `baseline`,
    the expected-value solution of the original forecast, as `solve(original.mean)`: by default it
    is solved for the mean of `scenarios`, which nobody knew when the plan was made.

    Raises InputError if the system or the dates differ too.
    """
    has_scenarios = isinstance(scenarios, Study) and scenarios.has_named_scenarios
    if not (has_scenarios and isinstance(solution, Solution)):
        raise InputError("worth takes several scenarios, and then a Solution")
    if not isinstance(baseline, Solution | None):
        raise InputError("the baseline is a Solution: solve the original forecast first")

    options.setdefault("losses", solution.has_losses)
    given = _commitment(solution, scenarios)
    if baseline is not None:
        with located("the baseline"):
            _commitment(baseline, scenarios)  # refuse it before any solve

    def solved(study: Study, commitment: pd.DataFrame | None = None) -> Solution:
        found = solve(study, commitment=commitment, **options)
        if found.interrupted:
            raise KeyboardInterrupt  # or Ctrl-C would end only one of many solves
        return found

    stochastic = solved(scenarios, given).scenarios
    average_plan = solved(scenarios.mean) if baseline is None else baseline
    expected_value = dict.fromkeys(scenarios.scenarios, average_plan)
    if average_plan.has_schedule:
        expected_value = solved(scenarios, as_table(average_plan, scenarios)).scenarios
    wait_and_see = {name: solved(instance) for name, instance in scenarios.scenarios.items()}
    plans = {WAIT_AND_SEE: wait_and_see, STOCHASTIC: stochastic, EXPECTED_VALUE: expected_value}
    costs = pd.DataFrame(
        {plan: {n: _cost(s) for n, s in each.items()} for plan, each in plans.items()}
    )
    # Wait-and-see may choose either of the other plans, which can be cheaper within the gap.
    costs[WAIT_AND_SEE] = costs.min(axis=1).where(costs[WAIT_AND_SEE].notna())
    return Worth(
        costs.rename_axis("scenario"),
        scenarios.weights,
        average_plan,
        out_of_sample=_other_sample(scenarios, solution),
        has_baseline=baseline is not None,
    )


def _commitment(plan: Solution, study: Study) -> pd.DataFrame:
    """Raises InputError if the plan is of another system, or of other dates."""
    if plan.has_schedule:
        refuse(study, differences_of_system(study, plan))
    return as_table(plan, study)


def _other_sample(study: Study, solution: Solution) -> str:
    if odd := sorted(set(study.scenarios) ^ set(solution.scenarios)):
        return f"only the input or the result has the scenario {some(odd)}"
    if found := differences(study, solution):
        return in_words(found)
    weights = ((solution.weights[str(name)], w) for name, w in study.weights.items())
    return "" if all(math.isclose(*pair) for pair in weights) else "the weights differ"


def _cost(solution: Solution) -> float:
    return math.nan if solution.status == "time_limit" else solution.cost

"""Why no schedule meets the corrective outages, when one meets everything else."""

import numpy as np

from scuced.analysis.redispatch import state_of
from scuced.corrective import failures
from scuced.formulation import Problem
from scuced.instance import Instance
from scuced.methods.prices import as_found
from scuced.methods.search import Incumbent
from scuced.network.screen import TOLERANCE
from scuced.run.diagnosis.elastic import softened
from scuced.run.diagnosis.findings import (
    NOTABLE,
    Findings,
    after,
    broken_constraints,
    megawatts,
    paid_for,
)
from scuced.run.tables import binding_limits, tables
from scuced.solution import Solution
from scuced.verify.schedule import Schedule


def yielding_after_outages(instance: Instance) -> Problem:
    """Lines may overload, load may be shed after an outage, and the user's constraints may break.
    All else holds as it must."""
    problem = Problem(softened(instance))
    program = problem.program
    is_hard = np.broadcast_to(instance.balance_penalty, instance.periods) < 0
    program.upper[program.columns_named("shed", "total shed") & is_hard[program.period]] = 0
    program.upper[program.columns_named("shortfall") & (program.cost > 0)] = 0
    # An interface's overflow must keep having no bound, so it is only made dear.
    program.cost[program.columns_named("interface overflow")] *= 1e5
    return problem


def outage_findings(problem: Problem, best: Incumbent) -> Findings:
    instance, found = problem.instance, []
    short = paid_for(problem, best.x, "outage shortfall")
    for number, period in np.argwhere(short > NOTABLE).tolist():
        when = after(instance.contingencies[problem.network.corrective[number]])
        lack = megawatts(short[number, period])
        found.append((period, f"{when}, supply is {lack} MW short, even with a redispatch"))

    over, lines = paid_for(problem, best.x, "overflow"), instance.index("lines")
    outages = dict(zip(instance.names("contingencies"), instance.contingencies))
    for period, line, name in binding_limits(problem, best).iloc[:, :3].itertuples(index=False):
        if line in lines and (mw := over[lines[line], period - 1]) > NOTABLE:
            outage = outages.get(name)
            when = after(outage) if outage else "with every line in service"
            even = ", even with a redispatch" if outage and outage.is_corrective else ""
            found.append((period - 1, f"{when}, {line} is {megawatts(mw)} MW over{even}"))
    beyond = paid_for(problem, best.x, "interface overflow")
    for row, period in np.argwhere(beyond > NOTABLE).tolist():
        name, mw = instance.interfaces[row].name, megawatts(beyond[row, period])
        found.append((period, f"to meet the outages, interface {name} is {mw} MW beyond its limit"))
    return found + broken_constraints(problem, best.x, "to meet the outages, ")


def imbalances(yielding: Problem, elastic: Problem, best: Incumbent) -> Findings:
    """The outages that unbalance the `elastic` copy's schedule beyond any help."""
    assert yielding.security
    instance, found = yielding.instance, tables(elastic, best, as_found(elastic, best))
    found["dispatch"] = found["dispatch"][instance.names("generators")]
    state = state_of(yielding, Schedule(instance, Solution("feasible", **found)))
    any_amount = np.full(state.shortfall.shape, np.abs(instance.load).sum())
    state = state._replace(ratings=np.full(state.ratings.shape, np.inf), shortfall=any_amount)
    is_ready, why = np.ones(instance.periods, dtype=bool), "some island cannot balance"
    return [
        (f.column, f"{after(instance.contingencies[yielding.network.corrective[f.outage]])}, {why}")
        for f in failures(yielding.security.outages, state, is_ready, TOLERANCE, each_by_lp=True)
    ]

"""What the generators would do after one outage, worked out from a solution on request."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scuced.corrective import OutageLP
from scuced.errors import InputError, unknown
from scuced.formulation import Problem
from scuced.instance import Instance, Study
from scuced.messages import log
from scuced.run.points import state_of
from scuced.solution import NEGLIGIBLE_MW, Solution, by_period
from scuced.solution.record import ONLY_IN_INPUT, differences, in_words, refuse
from scuced.verify.schedule import Schedule


class Redispatch(NamedTuple):
    """In MW, period × name."""

    dispatch: pd.DataFrame  #: after the outage
    moves: pd.DataFrame  #: from the schedule's dispatch to that
    shed: pd.DataFrame  #: at each bus, beyond what the schedule sheds
    flows: pd.DataFrame  #: after the outage and the moves


def redispatch(instance: Instance, solution: Solution, outage: str) -> Redispatch:
    """The smallest moves that meet the named outage. After a preventive one, nothing moves.

    The instance may have more outages than the schedule was solved with. Raises InputError if it
    differs in any other way, or if no redispatch meets the outage.
    """
    if solution.scenarios or not isinstance(instance, Study) or instance.has_named_scenarios:
        raise InputError(
            "redispatch is of one day: take the same scenario of the input and the result"
        )
    found = differences(instance, solution)
    added = [one for one in found if one[:2] == ("contingencies", ONLY_IN_INPUT)]
    others = [one for one in found if one not in added]
    if (number := instance.index("contingencies").get(outage)) is None:
        refuse(instance, others)  # the result may have that outage
        raise unknown("contingency", outage, instance.names("contingencies"))
    schedule = Schedule(instance, solution)
    if schedule.violations or (instance.lines and schedule.flows is None):
        cause = schedule.violations[0] if schedule.violations else "it has no flows"
        raise InputError(f"the result does not fit the instance ({in_words(others) or cause})")
    problem = Problem(instance.replace(contingencies=[instance.contingencies[number]]))
    output = np.vstack([schedule.output, schedule.profiled])
    moves, shed = np.zeros(output.shape), np.zeros(instance.load.shape)
    if security := problem.security:
        state = state_of(problem, schedule)
        for period in range(instance.periods):
            if not len(outages := security.outages_in(period)):
                continue
            best = OutageLP(outages, state.column(period), 0).minimal_redispatch()
            if best.violation > NEGLIGIBLE_MW:
                why = f", and the result is of another input: {in_words(found)}" if found else ""
                raise InputError(f'in period {period + 1}, no redispatch meets "{outage}"{why}')
            moves[:, period], shed[:, period] = best.moves, best.shed
    refuse(instance, others)
    if added:
        log.warning("%s: %s", instance.name, in_words(added))

    network, lines = problem.network, np.arange(len(instance.lines))
    injection = shed.copy()
    np.add.at(injection, instance.bus_numbers(instance.generators), moves)
    before = np.zeros((0, instance.periods)) if schedule.flows is None else schedule.flows
    flows = before + network.added_flows(injection)
    for topology, periods in network.by_topology():
        flows[:, periods] = topology.weights(lines, 0 * lines) @ flows[:, periods]
    tables = (output + moves, moves, shed, flows)
    kinds = ("generators", "generators", "buses", "lines")
    return Redispatch(*(by_period(mw + 0.0, instance.names(k)) for mw, k in zip(tables, kinds)))

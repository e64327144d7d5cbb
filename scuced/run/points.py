"""A solution's tables as a point of the model again."""

import numpy as np

from scuced.corrective import PreOutageState
from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.network import Network
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Floats, Ints
from scuced.solution import NEGLIGIBLE_MW
from scuced.verify.schedule import Schedule


def stated_point(problem: Problem, schedule: Schedule) -> Floats:
    """The columns that the tables hold. Those that follow from a thermal unit's, such as its
    starts, are zero."""
    instance, columns, none = problem.instance, problem.columns, np.zeros(problem.instance.periods)
    outages = [instance.contingencies[number].name for number in problem.network.corrective]
    after_outages = [schedule.outage_shortfall.get(name, none) for name in outages]
    is_discharging = schedule.discharge > NEGLIGIBLE_MW
    was_discharging = instance.series(instance.storage, "initially_discharging")[:, :1] == 1
    switches = np.diff(1 * is_discharging, prepend=was_discharging)
    tables = {
        "on": schedule.on.round(),
        "total shed": problem.network.island_sums(schedule.shed),
        "dc flow": schedule.dc_flows,
        "interface overflow": schedule.interface_overflow,
        "outage shortfall": np.reshape(after_outages, (-1, instance.periods)),
        "charge mode": schedule.charge > NEGLIGIBLE_MW,
        "discharge mode": is_discharging,
        "discharge start": switches > 0,
        "discharge stop": switches < 0,
    }
    as_named = "output profiled charge discharge level spill served shed overflow shortfall"
    tables |= {name: getattr(schedule, name) for name in as_named.split()}

    x = np.zeros(len(problem.program.cost) + 1)  # the last stands for any absent column
    for block, table in tables.items():
        x[columns[block]] = table
    x[holding_columns(problem)] = schedule.reserve
    return x[:ABSENT]


def network_of(schedule: Schedule, whole: Network | None = None) -> Network:
    """With losses, it is linearised at the schedule. `whole` is one that is factorised already."""
    network = whole.over(schedule.instance) if whole else Network(schedule.instance)
    if schedule.solution.has_losses and schedule.flows is not None:
        return LossyNetwork(network, schedule.flows, schedule.losses)
    return network


def holding_columns(problem: Problem) -> Ints:
    """Of the table `reserve`: each of the instance's `holdings` × period."""
    instance = problem.instance
    product, pairs = instance.index("reserve_products"), instance.holdings()
    holder = {h.name: n for n, h in enumerate(instance.reserve_holders) if h.reserves}
    return problem.held_reserve[[product[p] for p, _ in pairs], [holder[h] for _, h in pairs]]


def state_of(problem: Problem, schedule: Schedule) -> PreOutageState:
    """The state in which the problem's corrective outages find that schedule."""
    assert problem.security
    flows = np.zeros((0, problem.periods)) if schedule.flows is None else schedule.flows
    x, periods = stated_point(problem, schedule), np.arange(problem.periods)
    return problem.security.state(x, flows, periods)

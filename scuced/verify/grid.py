"""Balance and line limits, by a fresh power flow for the base case and for each outage."""

from functools import partial

import numpy as np

from scuced.errors import located
from scuced.numerics.arrays import Floats
from scuced.verify.circuit import Stage, base_case, outages_to_check, stages
from scuced.verify.corrective import check_corrective, check_shortfalls
from scuced.verify.schedule import TOLERANCE, Schedule

LOSS_ERROR = 0.01  # as a share of a period's losses


def check_grid(schedule: Schedule) -> None:
    instance = schedule.instance
    buses, lines = instance.names("buses"), instance.names("lines")
    sheddable = np.maximum(instance.load, 0) * (np.array(instance.balance_penalty) >= 0)
    schedule.between("shed load", buses, 0, schedule.shed, sheddable)
    is_soft = instance.series(instance.lines, "penalty") >= 0
    schedule.between("overflow", lines, 0, schedule.overflow, np.where(is_soft, np.inf, 0))

    injection = net_injection(schedule)
    flows, surplus = base_case(instance, injection)
    normal = instance.series(instance.lines, "normal_limit") + schedule.overflow
    schedule.at_most("imbalance", [f"the island of {bus}" for bus in buses], abs(surplus), 0)
    schedule.at_most("line limit", lines, abs(flows), normal)
    if schedule.flows is not None:
        schedule.at_most("reported flow", lines, abs(flows - schedule.flows), 0, 10 * TOLERANCE)
    if schedule.solution.has_losses or schedule.solution.settings.get("losses"):
        _check_losses(schedule, flows)
    _check_interfaces(schedule, flows)
    if abs(surplus).max() > TOLERANCE:
        return  # every outage would only repeat it

    emergency = instance.series(instance.lines, "emergency_limit") + schedule.overflow
    check_shortfalls(schedule)
    for stage in stages(instance):
        tables = [table.take(stage.periods, axis=1) for table in (injection, flows, emergency)]
        check_corrective(schedule, stage, *tables)
        _check_preventive(schedule, stage, *tables)


def _check_losses(schedule: Schedule, flows: Floats) -> None:
    """The errors of the lines add up whatever their signs, so each loss is at the right place."""
    instance = schedule.instance
    true = np.nan_to_num(instance.series(instance.lines, "resistance")) * flows**2
    error, allowed = abs(schedule.losses - true).sum(axis=0), LOSS_ERROR * abs(true).sum(axis=0)
    schedule.at_most("losses", ["their error in MW is over 1% of the true losses"], error, allowed)


def _check_preventive(
    schedule: Schedule, stage: Stage, injection: Floats, flows: Floats, ratings: Floats
) -> None:
    """The tables have the periods of the stage."""
    buses, lines = schedule.instance.names("buses"), schedule.instance.names("lines")
    at_most = partial(schedule.at_most, periods=stage.periods)
    preventive = [outage for outage in stage.outages if not outage.is_corrective]
    for outage in outages_to_check(preventive, stage.circuit, flows, ratings):
        with located(f'outage "{outage.name}"'):
            after, surplus = stage.circuit.after(outage).power_flow(injection)
        at_most(f"island imbalance after outage {outage.name}", buses, abs(surplus), 0)
        at_most(f"line limit after outage {outage.name}", lines, abs(after), ratings)


def _check_interfaces(schedule: Schedule, flows: Floats) -> None:
    instance, overflow = schedule.instance, schedule.interface_overflow
    names, index = instance.names("interfaces"), instance.index("lines")
    upper, lower, penalty = (
        instance.series(instance.interfaces, name)
        for name in ("upper_limit", "lower_limit", "penalty")
    )
    net = np.zeros(upper.shape)
    for row, interface in enumerate(instance.interfaces):
        net[row] = sum(weight * flows[index[line]] for line, weight in interface.branches)
    schedule.between("interface overflow", names, 0, overflow, np.where(penalty >= 0, np.inf, 0))
    schedule.between("interface flow", names, lower - overflow, net, upper + overflow)
    if schedule.interface_flows is not None:
        error = abs(net - schedule.interface_flows)
        schedule.at_most("reported flow", names, error, 0, 10 * TOLERANCE)


def net_injection(schedule: Schedule) -> Floats:
    instance = schedule.instance
    injection = schedule.shed - instance.load
    for elements, power in (
        (instance.units, schedule.output),
        (instance.profiled, schedule.profiled),
        (instance.storage, schedule.discharge - schedule.charge),
        (instance.flexible_loads, -schedule.served),
    ):
        np.add.at(injection, instance.bus_numbers(elements), power)
    for end in ("source", "target") if schedule.solution.has_losses else ():
        np.add.at(injection, instance.bus_numbers(instance.lines, end), -schedule.losses / 2)
    arrived = schedule.dc_flows * (1 - instance.series(instance.dc_lines, "loss"))
    np.add.at(injection, instance.bus_numbers(instance.dc_lines, "source"), -schedule.dc_flows)
    np.add.at(injection, instance.bus_numbers(instance.dc_lines, "target"), arrived)
    return injection

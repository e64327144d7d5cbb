"""Balance and line limits, by a fresh power flow for the base case and for each outage."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from scuced.arrays import Floats, Mask
from scuced.errors import InputError, located
from scuced.instance import Instance
from scuced.verify.schedule import TOLERANCE, Schedule


def check_grid(schedule: Schedule) -> None:
    instance = schedule.instance
    buses, lines = instance.names("buses"), instance.names("lines")
    sheddable = np.maximum(instance.load, 0) * (np.array(instance.balance_penalty) >= 0)
    schedule.between("shed load", buses, 0, schedule.shed, sheddable)
    is_soft = instance.series(instance.lines, "penalty") >= 0
    schedule.between("overflow", lines, 0, schedule.overflow, np.where(is_soft, np.inf, 0))

    grid, injection = Grid(instance), net_injection(schedule)
    flows, surplus = grid.power_flow(injection, np.ones(len(lines), dtype=bool))
    normal = instance.series(instance.lines, "normal_limit") + schedule.overflow
    schedule.at_most("imbalance", [f"the island of {bus}" for bus in buses], abs(surplus), 0)
    schedule.at_most("line limit", lines, abs(flows), normal)
    if schedule.flows is not None:
        schedule.at_most("reported flow", lines, abs(flows - schedule.flows), 0, 10 * TOLERANCE)
    if abs(surplus).max() > TOLERANCE:
        return  # every outage would only repeat it

    emergency = instance.series(instance.lines, "emergency_limit") + schedule.overflow
    index = instance.index("lines")
    for outage in instance.contingencies:
        in_service = np.ones(len(lines), dtype=bool)
        in_service[[index[name] for name in outage.lines]] = False
        with located(f'outage "{outage.name}"'):
            flows, surplus = grid.power_flow(injection, in_service)
        schedule.at_most(f"island imbalance after outage {outage.name}", buses, abs(surplus), 0)
        schedule.at_most(f"line limit after outage {outage.name}", lines, abs(flows), emergency)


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
    return injection


class Grid:
    def __init__(self, instance: Instance) -> None:
        self.source = instance.bus_numbers(instance.lines, "source")
        self.target = instance.bus_numbers(instance.lines, "target")
        self.susceptance = np.array([line.susceptance for line in instance.lines])
        self.shift = np.array([line.shift_flow for line in instance.lines])

    def power_flow(self, injection: Floats, in_service: Mask) -> tuple[Floats, Floats]:
        """The flows, and each island's surplus, placed at its first bus."""
        one, other, b = (a[in_service] for a in (self.source, self.target, self.susceptance))
        shape = (len(injection), len(injection))
        links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=shape)
        island = connected_components(links, directed=False)[1]
        first = np.unique(island, return_index=True)[1]
        surplus = np.zeros_like(injection)
        np.add.at(surplus, first[island], injection)

        # Kirchhoff's law at every bus, with each island's first bus tied to angle zero.
        rows = np.concatenate([one, other, one, other, first])
        columns = np.concatenate([one, other, other, one, first])
        entries = np.concatenate([b, b, -b, -b, np.ones(len(first))])
        shift = self.shift * in_service
        pushed = np.bincount(self.source, shift, shape[0])
        pushed = pushed - np.bincount(self.target, shift, shape[0])
        try:
            kirchhoff = splu(sparse.csc_array((entries, (rows, columns)), shape), "MMD_AT_PLUS_A")
        except RuntimeError:
            raise InputError("the susceptances cancel, so no power flow exists") from None
        angle = kirchhoff.solve(injection - surplus - pushed[:, None])
        across = angle[self.source] - angle[self.target]
        return (self.susceptance * in_service)[:, None] * across + shift[:, None], surplus

"""Balance and line limits, by a fresh power flow for the base case and for each outage."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from scuced.arrays import Floats, Ints, Mask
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
        bus = sparse.eye_array(len(instance.buses), format="csr")
        self._outflow = (bus[self.source] - bus[self.target]).T

    def power_flow(self, injection: Floats, in_service: Mask) -> tuple[Floats, Floats]:
        """The flows, and each island's surplus, placed at its first bus."""
        is_short = in_service & np.isinf(self.susceptance)
        ordinary = in_service & ~is_short
        island, first = _islands(len(injection), self.source[in_service], self.target[in_service])
        surplus = np.zeros_like(injection)
        surplus[first] = _sums(island, injection)

        flows = np.zeros((len(in_service), injection.shape[1]))
        flows[ordinary] = self.shift[ordinary, None]
        # Buses joined by lines of zero impedance are one node to the other lines.
        node, _ = _islands(len(injection), self.source[is_short], self.target[is_short])
        at_nodes = _sums(node, injection - surplus - self._outflow @ flows)
        ends = node[self.source[ordinary]], node[self.target[ordinary]]
        flows[ordinary] += _kirchhoff(*ends, self.susceptance[ordinary], at_nodes)
        if is_short.any():  # they carry what is left at each bus, as equal reactances would
            left = injection - surplus - self._outflow @ flows
            ends = self.source[is_short], self.target[is_short]
            flows[is_short] = _kirchhoff(*ends, np.ones(is_short.sum()), left)
        return flows, surplus


def _sums(group: Ints, injection: Floats) -> Floats:
    members = np.ones(len(group)), (group, np.arange(len(group)))
    return sparse.csr_array(members) @ injection


def _islands(buses: int, one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """The island of each bus, and the first bus of each island."""
    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(buses, buses))
    island = connected_components(links, directed=False)[1]
    return island, np.unique(island, return_index=True)[1]


def _kirchhoff(one: Ints, other: Ints, b: Floats, injection: Floats) -> Floats:
    """The flows that carry a balanced injection, with each island's first bus at angle zero."""
    _, first = _islands(len(injection), one, other)
    b = b * (one != other)
    rows = np.concatenate([one, other, one, other, first])
    columns = np.concatenate([one, other, other, one, first])
    entries = np.concatenate([b, b, -b, -b, np.ones(len(first))])
    matrix = sparse.csc_array((entries, (rows, columns)), (len(injection), len(injection)))
    try:
        angle = splu(matrix, "MMD_AT_PLUS_A").solve(injection)
    except RuntimeError:
        raise InputError("the susceptances cancel, so no power flow exists") from None
    return b[:, None] * (angle[one] - angle[other])

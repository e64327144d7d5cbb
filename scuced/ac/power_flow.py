"""One AC power flow. lightsim2grid does Newton's method, on each island by itself:

start from the angles of a DC power flow
repeat:
    solve for the voltages, with each PV bus at its set point
    share the active power that is lacking among the units
    a PV bus beyond its reactive limit becomes a PQ bus at that limit
    such a bus becomes a PV bus again if its voltage has passed its set point
until nothing changes
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from scuced.ac.cases import Case
from scuced.errors import SolverError
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.graphs import islands
from scuced.solution import NEGLIGIBLE_MW

_MISMATCH = 1e-8  # per unit
_MOST_ITERATIONS, _MOST_ROUNDS = 30, 100
_MOST_RELEASES = 3  # of one bus from its limit, so that the loop cannot cycle


class _Unsolved(Exception):
    """Its text is the cause."""


@dataclass
class PowerFlow:
    """In per unit, MW and MVAr."""

    voltage: Floats  # complex, by bus: 0 on an island with no power, and NaN on an unsolved one
    is_pv: Mask  # by bus: whether it holds its set point
    output: Floats  # by machine, with its share of the slack
    reactive: Floats  # by machine
    at_limit: int = 0  # the buses that could not hold their set points
    lacking: float = 0.0  # the part of the slack that is beyond the units' limits
    failure: str = ""


def newton_solver() -> Any:
    """lightsim2grid's class for Newton's method with a distributed slack."""
    try:
        from lightsim2grid import algorithm
    except ImportError:
        advice = "install it with pip install '.[ac]'"
        raise SolverError(f"the AC check needs lightsim2grid: {advice}") from None
    return getattr(algorithm, "NR_KLU", algorithm.NR_SparseLU)


def power_flow(case: Case, reactive_limits: bool) -> PowerFlow:
    grid, count = case.grid, len(case.demand)
    reactive = np.clip(0, *case.reactive_range())
    flow = PowerFlow(np.zeros(count, complex), np.zeros(count, bool), case.output.copy(), reactive)
    admittance = grid.admittance(case.closed)
    island = islands(count, grid.source[case.closed], grid.target[case.closed])
    has_power = np.abs(case.demand.real + grid.shunt.real) > NEGLIGIBLE_MW
    is_active = (case.high > 0) & (grid.setpoint > 0) | (np.abs(case.output) > NEGLIGIBLE_MW)
    has_power[grid.bus[case.online & is_active]] = True
    for number in np.unique(island[has_power]):
        buses = np.flatnonzero(island == number)
        try:
            _Island(case, buses, admittance[buses][:, buses], reactive_limits).solve(flow)
        except _Unsolved as error:
            where = f" on the island of {grid.instance.buses[buses[0]].name}" * bool(island.any())
            flow.voltage[buses], flow.failure = np.nan, flow.failure or f"{error}{where}"
    return flow


class _Island:
    def __init__(self, case: Case, buses: Ints, admittance: Any, reactive_limits: bool) -> None:
        grid = case.grid
        self.case, self.buses, self.admittance = case, buses, sparse.csc_matrix(admittance)
        self.machines = rows = np.flatnonzero(case.online & np.isin(grid.bus, buses))
        self.place = np.searchsorted(buses, grid.bus[rows])
        self.least, self.most = (limit[rows] for limit in case.reactive_range())
        controls = (grid.setpoint[rows] > 0) & ~case.is_load[rows]
        self.controls = controls & (self.most > self.least) if reactive_limits else controls
        self.sizes = (case.high[rows].clip(min=0) + 1e-9) * ~case.is_load[rows]
        self.reactive_limits = reactive_limits
        self.regulates = self._by_bus(self.controls) > 0
        if not self.regulates.any():
            raise _Unsolved("no running unit has a reactive range to hold the voltage with")

        nodes, setpoints = grid.nodes(case.closed), np.ones(len(case.demand))
        widest_first = rows[np.lexsort([self.least - self.most, ~self.controls])]
        found, first = np.unique(nodes[grid.bus[widest_first]], return_index=True)
        setpoints[found] = grid.setpoint[widest_first[first]]
        self.setpoint = setpoints[nodes[buses]]

    def _by_bus(self, values: Floats) -> Floats:
        return np.bincount(self.place, values, len(self.buses))

    def solve(self, flow: PowerFlow) -> None:
        """Fills in its part of the power flow."""
        case, output = self.case, self.case.output[self.machines]
        least, most = self._by_bus(self.least), self._by_bus(self.most)
        side = np.zeros(len(self.buses), int)  # 1 at the reactive maximum, and -1 at the minimum
        releases, (voltage, slack) = np.zeros_like(side), self._start()
        for _ in range(_MOST_ROUNDS):
            is_pv, (moves, lacking) = self.regulates & (side == 0), self._shares(slack)
            given = self._by_bus(output + moves) + 1j * np.where(side > 0, most, least)
            voltage = self._newton(voltage, given - case.demand[self.buses], is_pv)
            if voltage is None:
                limited = f", with {np.count_nonzero(side)} bus(es) at a reactive limit"
                raise _Unsolved("Newton's method does not converge" + limited * bool(side.any()))
            made = voltage * np.conj(self.admittance @ voltage) * case.grid.base
            made += case.demand[self.buses]
            rest = (made - given).real.sum()
            excess = is_pv * self.reactive_limits * (made.imag - made.imag.clip(least, most))
            is_over = np.abs(excess) > NEGLIGIBLE_MW
            is_past = side * (np.abs(voltage) - self.setpoint) > _MISMATCH
            is_released = is_past & (releases < _MOST_RELEASES)
            if not (is_over | is_released).any() and abs(rest) < NEGLIGIBLE_MW:
                break
            if not (is_pv & ~is_over | is_released).any():  # one bus has to remain a PV bus
                is_over[np.where(is_pv, np.abs(excess), np.inf).argmin()] = False
                if not is_over.any() and abs(rest) < NEGLIGIBLE_MW:
                    raise _Unsolved("no voltage can be held within the units' reactive limits")
            side = np.where(is_over, np.sign(excess), side * ~is_released).astype(int)
            releases, slack = releases + is_released, slack + rest
        else:
            raise _Unsolved("the slack and the reactive limits do not settle")

        flow.voltage[self.buses], flow.is_pv[self.buses] = voltage, is_pv
        flow.output[self.machines] += moves
        # Those at one bus go equally far into their reactive ranges.
        ranges = self.controls * np.maximum(self.most - self.least, 1e-9)
        share = ranges / np.maximum(self._by_bus(ranges), 1e-9)[self.place]
        flow.reactive[self.machines] = self.least + share * (made.imag - least)[self.place]
        flow.at_limit += int(np.count_nonzero(side))
        flow.lacking += lacking

    def _shares(self, slack: float) -> tuple[Floats, float]:
        """What each machine adds to its output, and how much of that is beyond its limits.

        The thermal units move first, each in proportion to its room, and then the other units.
        """
        case, rows = self.case, self.machines
        way, may_move = np.sign(slack), ~case.is_load[rows]
        room = way * ((case.high if slack > 0 else case.low)[rows] - case.output[rows])
        is_thermal = rows < len(case.grid.instance.units)
        moves, left = np.zeros(len(rows)), abs(slack)
        for group in (is_thermal, ~is_thermal):
            free = room.clip(min=0) * group * may_move
            if (taken := min(left, free.sum())) > 0:
                moves, left = moves + free * taken / free.sum(), left - taken
        return way * (moves + left * self.sizes / self.sizes.sum()), way * left

    def _newton(self, start: Floats, power: Floats, is_pv: Mask) -> Any:
        """The voltages, or None. Until the next round shares it properly, any further slack falls
        on the PV buses by their capacity."""
        pv, pq = (np.flatnonzero(kind).astype(np.int32) for kind in (is_pv, ~is_pv))
        weights = is_pv * self._by_bus(self.sizes)
        weights = weights / weights.sum()
        start = np.where(is_pv, self.setpoint * start / np.abs(start), start)
        solver, per_unit = newton_solver()(), power / self.case.grid.base
        solver.solve(
            self.admittance, start, per_unit, pv, weights, pv[:0], pq, _MOST_ITERATIONS, _MISMATCH
        )
        return solver.get_Vm() * np.exp(1j * solver.get_Va()) if solver.converged() else None

    def _start(self) -> tuple[Floats, float]:
        """The voltages and the slack, from a DC power flow. The magnitudes follow the set points
        and the taps. From a flat start, Newton's method fails on large grids."""
        from scipy.sparse.linalg import spsolve  # slow to import

        case, grid = self.case, self.case.grid
        lines = np.flatnonzero(case.closed & np.isin(grid.source, self.buses))
        each = sparse.eye_array(len(self.buses), format="csr")
        source, target = (np.searchsorted(self.buses, e[lines]) for e in (grid.source, grid.target))
        incidence = each[source] - each[target]
        weighted = incidence.T @ sparse.diags_array(1 / np.abs(grid.impedance[lines]))
        laplacian = weighted @ incidence

        def spread(injection: Floats, steps: Floats, is_held: Mask, held: Floats) -> Floats:
            matrix = sparse.diags_array(1.0 * ~is_held) @ laplacian + each.multiply(is_held)
            return spsolve(matrix.tocsc(), np.where(is_held, held, injection + weighted @ steps))

        demand = (case.demand + grid.shunt).real[self.buses]
        power = (self._by_bus(case.output[self.machines]) - demand) / grid.base
        is_first = np.arange(len(power)) == 0
        angle = spread(power - power.mean(), grid.shift[lines], is_first, 0 * power)
        level = spread(0 * power, np.log(grid.tap[lines]), self.regulates, np.log(self.setpoint))
        flows = (incidence @ angle - grid.shift[lines]) / np.abs(grid.impedance[lines])
        slack = grid.impedance[lines].real @ flows**2 - power.sum()
        return np.exp(level + 1j * angle), float(slack) * grid.base

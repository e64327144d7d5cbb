"""One AC power flow. lightsim2grid does Newton's method.

On each island by itself:

    start from the angles of a DC power flow
    repeat:
        solve for the voltages, with each PV bus at its set point
        share the active power that is lacking among the units
        a PV bus beyond its reactive limit becomes a PQ bus at that limit
        such a bus becomes a PV bus again if its voltage has passed its set point
    until nothing changes
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scuced.ac.cases import Case
from scuced.errors import SolverError
from scuced.numerics.arrays import Floats, Ints, Mask
from scuced.numerics.graphs import islands
from scuced.solution import NEGLIGIBLE_MW

_MISMATCH = 1e-8  # per unit
_MOST_ITERATIONS, _MOST_ROUNDS = 30, 200
_MOST_RELEASES = 8  # of one bus from its limit, after which the loop is taken to cycle


class _Unsolved(Exception):
    """Its text is the cause."""


class _Unsettled(_Unsolved):
    def __init__(self) -> None:
        super().__init__("no solution is found within the reactive limits of the units")


class _State(NamedTuple):
    voltage: Any
    slack: float
    side: Ints  # by bus: 1 at its reactive maximum, -1 at its minimum, and otherwise 0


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


def lightsim() -> Any:
    """The solvers of lightsim2grid, which is optional."""
    try:
        from lightsim2grid import algorithm
    except ImportError:
        advice = "install it with pip install '.[ac]'"
        raise SolverError(f"the AC check needs lightsim2grid: {advice}") from None
    return algorithm


def power_flow(case: Case, reactive_limits: bool) -> PowerFlow:
    grid, count = case.grid, len(case.demand)
    reactive = np.clip(0, *case.reactive_range())
    flow = PowerFlow(np.zeros(count, complex), np.zeros(count, bool), case.output.copy(), reactive)
    admittance = grid.admittance(case.closed)
    island = islands(count, grid.source[case.closed], grid.target[case.closed])
    has_power = case.is_used.copy()
    is_active = ((case.high > 0) & (grid.setpoint > 0)) | (np.abs(case.output) > NEGLIGIBLE_MW)
    has_power[grid.bus[case.online & is_active]] = True
    for number in np.unique(island[has_power]):
        buses = np.flatnonzero(island == number)
        try:
            _Island(case, buses, admittance[buses][:, buses], reactive_limits).solve(flow)
        except _Unsolved as error:
            where = f", on the island of {grid.instance.buses[buses[0]].name}" * bool(island.any())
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
            is_fixed = len(rows) and (grid.max_reactive == grid.min_reactive)[rows].all()
            why = ", since each has equal reactive limits (QMAX = QMIN)" if is_fixed else ""
            raise _Unsolved(f"no running unit can control the voltage{why}")
        self.setpoint = np.nan_to_num(case.setpoints()[buses], nan=1)

    def _by_bus(self, values: Floats) -> Floats:
        return np.bincount(self.place, values, len(self.buses))

    def solve(self, flow: PowerFlow) -> None:
        """Fills in its part of the power flow."""
        try:
            state = self._settled(share=1.0)
        except _Unsettled:  # to switch many buses at once can overshoot
            state = self._settled(share=0.1)
        moves, lacking = self._shares(state.slack)
        flow.voltage[self.buses] = state.voltage
        flow.is_pv[self.buses] = self.regulates & (state.side == 0)
        flow.output[self.machines] += moves
        # Those at one bus go equally far into their reactive ranges.
        ranges = self.controls * np.maximum(self.most - self.least, 1e-9)
        share = ranges / np.maximum(self._by_bus(ranges), 1e-9)[self.place]
        above = self._generation(state.voltage).imag - self._by_bus(self.least)
        flow.reactive[self.machines] = self.least + share * above[self.place]
        flow.at_limit += int(np.count_nonzero(state.side))
        flow.lacking += lacking

    def _generation(self, voltage: Floats) -> Floats:
        """What those voltages need from the machines of each bus."""
        sent = voltage * np.conj(self.admittance @ voltage) * self.case.grid.base
        return sent + self.case.demand[self.buses]

    def _settled(self, share: float) -> _State:
        """Each round switches that share of the buses that are beyond a limit, the worst first."""
        least, most = self._by_bus(self.least), self._by_bus(self.most)
        voltage, slack, side = self._start()
        releases = np.zeros_like(side)
        for _ in range(_MOST_ROUNDS):
            is_pv = self.regulates & (side == 0)
            output = self.case.output[self.machines] + self._shares(slack)[0]
            given = self._by_bus(output) + 1j * np.where(side > 0, most, least)
            if (voltage := self._newton(voltage, given, is_pv)) is None:
                if side.any():
                    raise _Unsettled
                raise _Unsolved("Newton's method does not converge")
            needed = self._generation(voltage)
            rest = (needed - given).real.sum()
            excess = is_pv * self.reactive_limits * (needed.imag - needed.imag.clip(least, most))
            over = np.count_nonzero(np.abs(excess) > NEGLIGIBLE_MW)
            is_released = side * (np.abs(voltage) - self.setpoint) > _MISMATCH
            if not (over or is_released.any()) and abs(rest) < NEGLIGIBLE_MW:
                return _State(voltage, slack, side)
            slack, releases, side = slack + rest, releases + is_released, side * ~is_released
            spare = np.count_nonzero(is_pv | is_released) - 1  # one has to remain a PV bus
            if releases.max() > _MOST_RELEASES or (not spare and abs(rest) < NEGLIGIBLE_MW):
                break
            worst = np.argsort(-np.abs(excess))[: min(math.ceil(share * over), spare)]
            side[worst] = np.sign(excess[worst])
        raise _Unsettled if self.reactive_limits else _Unsolved("the slack does not converge")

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

    def _newton(self, start: Floats, generation: Floats, is_pv: Mask) -> Any:
        """The voltages, or None. Until the next round shares it properly, any further slack falls
        on the PV buses by their capacity."""
        pv, pq = (np.flatnonzero(kind).astype(np.int32) for kind in (is_pv, ~is_pv))
        weights = is_pv * self._by_bus(self.sizes)
        weights = weights / weights.sum()
        start = np.where(is_pv, self.setpoint * start / np.abs(start), start)
        per_unit = (generation - self.case.demand[self.buses]) / self.case.grid.base
        solver = getattr(lightsim(), "NR_KLU", lightsim().NR_SparseLU)()
        solver.set_scaling_policy(lightsim().ScalingPolicyType.MaxVoltageChange)
        solver.solve(
            self.admittance, start, per_unit, pv, weights, pv[:0], pq, _MOST_ITERATIONS, _MISMATCH
        )
        return solver.get_Vm() * np.exp(1j * solver.get_Va()) if solver.converged() else None

    def _start(self) -> _State:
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
        return _State(np.exp(level + 1j * angle), slack * grid.base, np.zeros(len(power), int))

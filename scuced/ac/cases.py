"""What a schedule asks of the grid in one period, before or after an outage."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from scuced.ac.grid import Grid, column
from scuced.analysis.redispatch import Redispatch, redispatch
from scuced.errors import InputError
from scuced.instance import Instance
from scuced.numerics.arrays import Floats, Mask
from scuced.solution import NEGLIGIBLE_MW, Solution
from scuced.verify.circuit import base_case
from scuced.verify.grid import net_injection
from scuced.verify.schedule import TOLERANCE, Schedule


@dataclass(frozen=True)
class Case:
    """The input of one power flow, in MW and MVAr."""

    grid: Grid
    # By line
    closed: Mask
    ratings: Floats
    # By bus
    demand: Floats  # the complex power that is taken at any voltage
    is_used: Mask  # by a load or a DC line, even if they add up to nothing
    # By machine
    online: Mask
    output: Floats
    low: Floats
    high: Floats

    @property
    def is_load(self) -> Mask:
        """MATPOWER's dispatchable loads, which keep their power factor."""
        is_one_sided = (self.grid.min_reactive == 0) | (self.grid.max_reactive == 0)
        is_unit = np.arange(len(self.low)) < len(self.grid.instance.generators)
        return is_unit & (self.low < 0) & (self.high == 0) & is_one_sided

    def setpoints(self) -> Floats:
        """By bus: that of the machine with the widest reactive range, there or across lines of
        zero impedance. NaN where none that is online has a set point."""
        grid, nodes = self.grid, self.grid.nodes(self.closed)
        rows = np.flatnonzero(self.online & (grid.setpoint > 0) & ~self.is_load)
        rows = rows[np.argsort((grid.min_reactive - grid.max_reactive)[rows], kind="stable")]
        held, widest = np.unique(nodes[grid.bus[rows]], return_index=True)
        of_nodes = np.full(len(nodes), np.nan)
        of_nodes[held] = grid.setpoint[rows[widest]]
        return of_nodes[nodes]

    def reactive_range(self) -> tuple[Floats, Floats]:
        """Of each machine. One with no set point gives as little as its limits allow."""
        low, high, is_load = self.grid.min_reactive, self.grid.max_reactive, self.is_load
        fixed = np.clip(0, low, high)
        fixed[is_load] = (low + high)[is_load] * self.output[is_load] / self.low[is_load]
        is_fixed = is_load | np.isnan(self.grid.setpoint)
        return np.where(is_fixed, fixed, low), np.where(is_fixed, fixed, high)


class Cases:
    """Those of one schedule. Periods count from 0."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self.grid, self._instance, self._solution = Grid(instance), instance, solution
        self.schedule = schedule = Schedule(instance, solution)
        if schedule.violations:
            raise InputError(f"the result cannot be checked ({schedule.violations[0]})")
        _refuse_imbalance(schedule)
        self._per_mw = 1 + 1j * column(instance.buses, "reactive_ratio")
        closed = instance.series(instance.lines, "in_service") > 0
        normal = instance.series(instance.lines, "normal_limit")
        #: the fields of a Case, each with a column for each period
        self._tables = closed, normal, *self._of_buses(schedule), *self._of_machines(schedule)
        self._emergency = instance.series(instance.lines, "emergency_limit")
        self._lines, self._generators = instance.index("lines"), instance.index("generators")
        self._outages = {outage.name: outage for outage in instance.contingencies}
        self._redispatch = lru_cache(maxsize=1)(self._redispatched)

    def _of_buses(self, schedule: Schedule) -> tuple[Floats, Mask]:
        instance, links = self._instance, self._instance.dc_lines
        load = instance.load - schedule.shed
        demand = (load - self.grid.shunt.real[:, None]) * self._per_mw[:, None]
        demand += 1j * instance.series(instance.buses, "reactive_load")
        is_used = np.abs(load) > NEGLIGIBLE_MW
        arrived = schedule.dc_flows * (1 - instance.series(links, "loss"))
        for buses, mw in (
            (instance.bus_numbers(instance.flexible_loads), schedule.served),
            (instance.bus_numbers(links, "source"), schedule.dc_flows),
            (instance.bus_numbers(links, "target"), -arrived),
        ):
            np.add.at(demand, buses, mw)
            np.logical_or.at(is_used, buses, np.abs(mw) > NEGLIGIBLE_MW)
        return demand, is_used

    def _of_machines(self, schedule: Schedule) -> list[Floats]:
        instance, series = self._instance, self._instance.series
        thermal, profiled, stores = instance.units, instance.profiled, instance.storage
        is_intact, curves = ~instance.forced_outages.is_out, instance.curves("curve_mw")
        is_on = is_intact & (schedule.on > 0.5)
        # A condenser costs nothing either way, so its status in the schedule says nothing.
        is_available = is_intact & (series(thermal, "fixed_status") != 0)
        is_spinning = is_available & (series(thermal, "is_condenser") > 0)
        least, most = series(profiled, "min_power"), series(profiled, "max_power")
        is_live = (least != 0) | (most != 0) | (series(profiled, "is_condenser") > 0)
        charge, discharge = series(stores, "max_charge"), series(stores, "max_discharge")
        idle = np.zeros((len(self.grid.machines) - len(instance.reserve_holders), instance.periods))
        by_kind = (  # online, output, low and high
            (is_on | is_spinning, schedule.output, curves[0] * is_on, curves[-1] * is_on),
            (is_live, schedule.profiled, least, most),
            (charge + discharge > 0, schedule.discharge - schedule.charge, -charge, discharge),
            (idle == 0, idle, idle, idle),
        )
        return [np.vstack(parts) for parts in zip(*by_kind)]

    def _redispatched(self, outage: str) -> Redispatch:
        return redispatch(self._instance, self._solution, outage)

    def case(self, period: int, outage: str | None = None) -> Case:
        case = Case(self.grid, *(table[:, period].copy() for table in self._tables))
        if outage is None:
            return case
        lost = self._outages[outage]
        case.closed[[self._lines[name] for name in lost.lines]] = False
        case.online[[self._generators[name] for name in lost.units]] = False
        if lost.is_corrective:
            after = self._redispatch(outage)
            case.output[: len(self._generators)] = after.dispatch.iloc[period]
            case.demand[:] -= after.shed.iloc[period].to_numpy() * self._per_mw
        return replace(case, ratings=self._emergency[:, period])


def _refuse_imbalance(schedule: Schedule) -> None:
    """The slack would make up for it, and the check would pass another schedule than this one."""
    instance = schedule.instance
    surplus = base_case(instance, net_injection(schedule))[1]
    if len(unbalanced := np.argwhere(np.abs(surplus.T) > TOLERANCE)):
        period, bus = unbalanced[0]
        mw = surplus[bus, period]
        size = f"{abs(mw):,.6g} MW {'above' if mw > 0 else 'below'}"
        needed = "load and losses" if schedule.solution.has_losses else "load"
        raise InputError(
            f"the result does not balance in the DC model: in period {period + 1}, the supply is "
            f"{size} the {needed} on the island of {instance.buses[bus].name}"
        )

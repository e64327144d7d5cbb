"""What a schedule asks of the grid in one period, before or after an outage."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from scuced.ac.grid import Grid, column
from scuced.analysis.redispatch import Redispatch, redispatch
from scuced.errors import InputError
from scuced.instance import Instance
from scuced.numerics.arrays import Floats, Mask
from scuced.solution import Solution
from scuced.verify.schedule import Schedule


@dataclass(frozen=True)
class Case:
    """The input of one power flow, in MW and MVAr."""

    grid: Grid
    # By line
    closed: Mask
    ratings: Floats
    # By bus: the complex power that is taken at any voltage
    demand: Floats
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
        schedule, series = Schedule(instance, solution), instance.series
        if schedule.violations:
            raise InputError(f"the result cannot be checked ({schedule.violations[0]})")
        thermal, profiled, stores = instance.units, instance.profiled, instance.storage

        # A condenser costs nothing either way, so its status in the schedule says nothing.
        is_available = series(thermal, "fixed_status") != 0
        is_running = (schedule.on > 0.5) & ~instance.forced_outages.is_out
        is_spinning = is_available & ~instance.forced_outages.is_out
        is_spinning &= series(thermal, "is_condenser") > 0
        least, most = series(profiled, "min_power"), series(profiled, "max_power")
        charge, discharge = series(stores, "max_charge"), series(stores, "max_discharge")
        curves = instance.curves("curve_mw")
        idle = np.zeros((len(self.grid.machines) - len(instance.reserve_holders), instance.periods))
        is_live = (least != 0) | (most != 0) | (series(profiled, "is_condenser") > 0)
        online = [is_running | is_spinning, is_live, charge + discharge > 0, idle == 0]
        stored = schedule.discharge - schedule.charge
        self._online = np.vstack(online)
        self._output = np.vstack([schedule.output, schedule.profiled, stored, idle])
        self._low = np.vstack([curves[0] * is_running, least, -charge, idle])
        self._high = np.vstack([curves[-1] * is_running, most, discharge, idle])

        buses, links = instance.buses, instance.dc_lines
        self._per_mw = 1 + 1j * column(buses, "reactive_ratio")
        served = instance.load - schedule.shed - self.grid.shunt.real[:, None]
        self._demand = served * self._per_mw[:, None] + 1j * series(buses, "reactive_load")
        for places, mw in (
            (instance.bus_numbers(instance.flexible_loads), schedule.served),
            (instance.bus_numbers(links, "source"), schedule.dc_flows),
            (
                instance.bus_numbers(links, "target"),
                schedule.dc_flows * (series(links, "loss") - 1),
            ),
        ):
            np.add.at(self._demand, places, mw)
        self._closed = series(instance.lines, "in_service") > 0
        self._normal = series(instance.lines, "normal_limit")
        self._emergency = series(instance.lines, "emergency_limit")
        self._lines, self._generators = instance.index("lines"), instance.index("generators")
        self._outages = {outage.name: outage for outage in instance.contingencies}
        self._redispatch = lru_cache(maxsize=1)(self._redispatched)

    def _redispatched(self, outage: str) -> Redispatch:
        return redispatch(self._instance, self._solution, outage)

    def case(self, period: int, outage: str | None = None) -> Case:
        tables = self._closed, self._normal, self._demand, self._online, self._output
        case = Case(self.grid, *(t[:, period].copy() for t in (*tables, self._low, self._high)))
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

"""What produces, stores or buys power, in MW and hours. Costs and ramps are per period."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from scuced.errors import argument
from scuced.instance.element import REQUIRED, Element, Role, attribute
from scuced.instance.grid import ac_data, ac_maximum, ac_minimum, ac_setpoint
from scuced.instance.values import (
    Flags,
    Limit,
    Names,
    Numbers,
    OptionalFlags,
    Rates,
    Series,
    SeriesList,
    Weights,
    collapse,
)
from scuced.numerics.arrays import Floats, Mask

_LEAST_OUTPUT = 0.01  # MW: enough to be told from round-off in a schedule's tables
_ONE_COMMITMENT = "scenarios share one commitment, so"
_SAME_TIMES = f"{_ONE_COMMITMENT} a unit has the same minimum times in all"
_SAME_STATUS = f"{_ONE_COMMITMENT} a unit that must be on in one must be on in all"


def _same_quadratic_cost() -> str:
    advice = f"use a number of {argument('segments')}"
    return f"an exact quadratic cost must be the same in all: {advice}"


def _where_costs_rise(costs: SeriesList) -> list[Any]:
    rises = (np.less(warmer, colder) for warmer, colder in zip(costs, costs[1:]))
    return [collapse(tuple(np.ravel(by_period).tolist())) for by_period in rises]


# fmt: off
# The attributes that several kinds have.
_bus = partial(
    attribute, key="Bus", heading="bus", refers_to="buses", reason="scenarios share one network",
    doc="Where it is connected")
_reserves = partial(
    attribute, (), key="Reserve eligibility", refers_to="reserves", may_differ=True,
    doc="The reserves that it may hold")
_fuel = partial(
    attribute, None, key="Fuel", heading=("fuel", "kind", "carrier"), compare=False,
    doc="Its fuel or its kind: a label, for plots and for series by fuel")
_emissions = partial(
    attribute, (), key="Emissions (t/MWh)", unit="t/MWh", refers_to="pollutants",
    doc="The rate on its output, by pollutant")
_is_condenser = partial(
    ac_data, False, key="Condenser?",
    doc="It gives reactive power even while it is off, as a synchronous condenser does")
# What several attributes have in common.
_ramp = partial(attribute, math.inf, not_negative=True, may_differ=True, role=Role.TIES_PERIODS)
_initial = partial(
    attribute, role=Role.INITIAL_STATE,
    reason=f"{_ONE_COMMITMENT} a unit has the same initial state in all")
_switching_cost = partial(attribute, 0.0, unit="$", not_negative=True, may_differ=True)
# fmt: on


@dataclass(frozen=True)
class ThermalUnit(Element):
    """A unit that is on or off. The ends of its cost curve are its output limits.

    While it is on, it costs that curve plus `quadratic_cost` × output².
    """

    # fmt: off
    bus: str = _bus()
    curve_mw: SeriesList = attribute(
        key="Production cost curve (MW)", unit="MW", role=Role.COST_CURVE,
        doc="The outputs at the breakpoints of a convex cost curve, from its minimum to maximum")
    curve_cost: SeriesList = attribute(
        key="Production cost curve ($)", unit="$ per step", role=Role.COST_CURVE,
        doc="The whole cost at each of those outputs")
    startup_costs: SeriesList = attribute(
        (0.0,), key="Startup costs ($)", unit="$", heading=("startup cost", "startup costs"),
        not_negative=True, shared_part=_where_costs_rise,
        reason=f"{_ONE_COMMITMENT} the start-up cost must rise at the same delays in all",
        doc="The cost of a start, one for each start-up delay")
    startup_delays: Numbers = attribute(
        (1.0,), key="Startup delays (h)", unit="h", not_negative=True,
        reason=f"{_ONE_COMMITMENT} a unit has the same start-up delays in all",
        doc="The time off from which each start-up cost applies")
    shutdown_cost: float = _switching_cost(
        key="Shutdown cost ($)", heading="shutdown cost", doc="The cost of a stop")
    min_uptime: float = attribute(
        0.0, key="Minimum uptime (h)", file_default=1.0, unit="h", heading=("min uptime", "min up"),
        not_negative=True, role=Role.TIES_PERIODS, reason=_SAME_TIMES,
        doc="How long it stays on after a start, rounded up to whole periods")
    min_downtime: float = attribute(
        0.0, key="Minimum downtime (h)", file_default=1.0, unit="h", not_negative=True,
        heading=("min downtime", "min down"), role=Role.TIES_PERIODS, reason=_SAME_TIMES,
        doc="How long it stays off after a stop, rounded up to whole periods")
    ramp_up: Limit = _ramp(
        key="Ramp up limit (MW)", unit="MW per step", heading=("ramp up", "ramp up limit"),
        doc="How fast its output above the minimum can rise")
    ramp_down: Limit = _ramp(
        key="Ramp down limit (MW)", unit="MW per step", heading=("ramp down", "ramp down limit"),
        doc="How fast its output above the minimum can fall")
    startup_limit: Limit = attribute(
        math.inf, key="Startup limit (MW)", unit="MW", heading="startup limit", may_differ=True,
        role=Role.TIES_PERIODS, doc="Its maximum output in the period of a start")
    shutdown_limit: Limit = attribute(
        math.inf, key="Shutdown limit (MW)", unit="MW", heading="shutdown limit", may_differ=True,
        role=Role.TIES_PERIODS, doc="Its maximum output in the period before a stop")
    initial_status: float | None = _initial(
        None, key="Initial status (h)", unit="h", heading="initial status",
        doc="Hours on if positive, and off if negative. Without it, the first status is free")
    initial_power: float | None = _initial(
        None, key="Initial power (MW)", unit="MW", heading="initial power",
        doc="Its output just before period 1")
    must_run: Flags = attribute(
        False, key="Must run?", heading="must run", reason=_SAME_STATUS, doc="It has to be on")
    fixed_status: OptionalFlags = attribute(
        None, key="Commitment status", reason=_SAME_STATUS,
        doc="True or false where its status is given, and none where it is free")
    reserves: Names = _reserves()
    gas_turbines: Names = attribute(
        (), key="Gas turbines", refers_to="units",
        doc="As a steam turbine, it can be on only while one of these is")
    steam_ratio: float | None = attribute(
        None, key="Steam ratio", not_negative=True,
        doc="Its maximum output for each MW of its gas turbines")
    reserve_available: Flags = attribute(
        True, key="Reserve available?", may_differ=True, doc="Where false, it holds no reserve")
    non_spinning_capacity: float = attribute(
        0.0, key="Non-spinning reserve capacity (MW)", unit="MW", not_negative=True,
        may_differ=True, doc="The reserve that it can hold while off")
    corrective_limit: Limit = attribute(
        math.inf, key="Corrective limit (MW)", unit="MW", heading="corrective limit",
        not_negative=True, doc="Its largest change of output after a corrective outage")
    quadratic_cost: float = attribute(
        0.0, key="Quadratic cost ($/MW2)", unit="$/MW2 per step", heading="quadratic cost",
        not_negative=True, reason=_same_quadratic_cost,
        doc="Multiplies its output squared, and is added to a cost curve of at most two points")
    fuel: str | None = _fuel()
    initial_reserve: float = _initial(
        0.0, key="Initial reserve (MW)", unit="MW", not_negative=True,
        doc="Its spinning reserve before period 1, which counts against the shut-down limit")
    initial_minimum: float | None = _initial(
        None, key="Initial minimum (MW)", unit="MW",
        doc="Its minimum output before period 1, if that was different")
    free_first_ramp: bool = _initial(
        False, key="Free first ramp?",
        doc="The initial power is left out on purpose, so no ramp limits period 1")
    emissions: Rates = _emissions()
    fuel_curve_mw: Numbers = attribute(
        (), key="Fuel curve (MW)", unit="MW",
        doc="The outputs at the breakpoints of a convex fuel curve, which does not change the cost")
    fuel_curve: Numbers = attribute(
        (), key="Fuel curve (MMBtu/h)", unit="MMBtu/h",
        doc="What it burns at each of those outputs. Beyond its ends the curve is straight")
    startup_fuel: Numbers = attribute(
        (), key="Startup fuel (MMBtu)", unit="MMBtu",
        heading=("startup fuel", "startup heat", "start fuel", "start heat"),
        doc="The fuel of a start, one amount for each start-up delay")
    fuel_emissions: Weights = attribute(
        (), key="Emissions (t/MMBtu)", unit="t/MMBtu", refers_to="pollutants",
        doc="The rate on all its fuel, by pollutant. It adds to the rate on its output")
    # It drops out from any output, and comes back within its start-up limit.
    forced_outage: Flags = attribute(
        False, key="Forced outage?", may_differ=True, role=Role.FORECAST,
        doc="Where true, it produces nothing and costs nothing, whatever its planned status")
    initial_outage: bool = _initial(
        False, key="Initial outage?", doc="It was on forced outage just before period 1")
    mttf: float | None = attribute(
        None, key="Mean time to failure (h)", unit="h", not_negative=True, descriptive=True,
        heading=("mttf", "mean time to failure"),
        doc="The mean time between its forced outages, which `simulate` can draw")
    mttr: float | None = attribute(
        None, key="Mean time to repair (h)", unit="h", not_negative=True, descriptive=True,
        heading=("mttr", "mean time to repair"), doc="The mean length of those outages")
    voltage_setpoint: float | None = ac_setpoint()
    min_reactive: float = ac_minimum()
    max_reactive: float = ac_maximum()
    is_condenser: bool = _is_condenser()
    # fmt: on

    label = "unit"
    shared_because = "this must be the same in every scenario"

    @property
    def size(self) -> float:
        """Its largest output in any period."""
        return float(np.max(self.curve_mw[-1]))

    def curve_table(self) -> Floats:
        """Its outputs and its costs, each point × period. A constant curve has one period."""
        points = np.array(np.broadcast_arrays(*self.curve_mw, *self.curve_cost))
        return points.reshape(2, len(self.curve_mw), -1)

    @property
    def heat_rates(self) -> Floats:
        """The slopes of its fuel curve, in MMBtu/MWh."""
        return np.diff(self.fuel_curve) / np.diff(self.fuel_curve_mw)

    @property
    def fuel_curve_bends(self) -> bool:
        return len(self.fuel_curve) > 2 and bool(np.ptp(self.heat_rates) > 1e-9)

    def fuel_per_hour(self, mw: Floats) -> Floats:
        """MMBtu, while it is on. Beyond its ends the curve goes on in a straight line."""
        points, fuel = self.fuel_curve_mw, self.fuel_curve
        if len(points) < 2:
            return np.full(np.shape(mw), sum(fuel))
        first, last = ((fuel[n] - fuel[n - 1]) / (points[n] - points[n - 1]) for n in (1, -1))
        beyond = first * np.minimum(mw - points[0], 0) + last * np.maximum(mw - points[-1], 0)
        return np.interp(mw, points, fuel) + beyond

    def starts(self, on: Mask, step_hours: float) -> Iterator[tuple[int, int]]:
        """Each start in a row of statuses: its period, and the number of its start-up delay."""
        was_on = on[0] if self.initial_status is None else self.initial_status > 0
        hours_off = math.inf if self.initial_status is None else max(-self.initial_status, 0.0)
        for period, is_on in enumerate(on.tolist()):
            if is_on and not was_on:
                reached = np.less_equal(self.startup_delays, hours_off + 1e-6 * step_hours).sum()
                yield period, max(int(reached) - 1, 0)
            was_on, hours_off = is_on, 0.0 if is_on else hours_off + step_hours

    @classmethod
    def unknown_past(cls) -> dict[str, Any]:
        """The initial state of a unit that is free in the first period."""
        return cls.defaults(Role.INITIAL_STATE)

    @classmethod
    def starting_off(cls, hours: float) -> dict[str, Any]:
        """The initial state after so many hours off."""
        return cls.unknown_past() | {"initial_status": -hours, "initial_power": 0.0}

    def check(self) -> None:
        self._check_curve()
        costs, delays = self.startup_costs, self.startup_delays
        self._require(len(costs) == len(delays) > 0, "startup_costs", "needs one cost per delay")
        self._require(list(delays) == sorted(set(delays)), "startup_delays", "must increase")
        for warmer, colder in zip(costs, costs[1:]):
            is_rising = np.less_equal(warmer, colder)
            self._require(is_rising, "startup_costs", "must not fall with time off")
        super().check()
        is_straight = len(self.curve_mw) <= 2 or not self.quadratic_cost
        self._require(is_straight, "quadratic_cost", "needs a cost curve of at most two points")
        self._check_fuel()
        self._check_initial_state()
        if self.fixed_status is not None:
            clash = np.array(self.must_run) & (np.array(self.fixed_status, dtype=float) == 0)
            self._require(~clash, "fixed_status", "is off in a period where the unit must run")
        self._require(self.name not in self.gas_turbines, "gas_turbines", "lists the unit itself")
        if self.steam_ratio is not None:
            self._require(bool(self.gas_turbines), "steam_ratio", "needs a list of gas turbines")

    def _check_curve(self) -> None:
        points = len(self.curve_mw)
        self._require(points == len(self.curve_cost) > 0, "curve_cost", "needs one cost per point")
        mw, cost = self.curve_table()
        widths, rises = np.diff(mw, axis=0), np.diff(cost, axis=0)
        self._require(widths >= 0, "curve_mw", "must not decrease")
        noise = 1e-7 * np.abs(cost).max() + 1e-9  # published curves are rounded
        is_continuous = (widths > 0) | (abs(rises) <= noise)
        self._require(is_continuous, "curve_cost", "has two costs at a point")
        slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
        steepest = np.maximum.accumulate(np.where(widths > 0, slopes, slopes.min(initial=0)))
        excess = ((steepest - slopes) * widths).sum(axis=0)
        self._require(excess <= noise, "curve_cost", "is not convex: its marginal cost falls")

    def _check_fuel(self) -> None:
        mw, fuel, at_starts = self.fuel_curve_mw, self.fuel_curve, self.startup_fuel
        self._require(len(mw) == len(fuel), "fuel_curve", "needs one amount per point")
        if len(mw) > 1:
            self._require(np.diff(mw) > 0, "fuel_curve_mw", "must increase")
            is_convex = np.diff(self.heat_rates) >= -1e-9
            self._require(is_convex, "fuel_curve", "is not convex: its heat rate falls")
        is_counted = len(at_starts) in (0, len(self.startup_delays))
        self._require(is_counted, "startup_fuel", "needs one amount per delay")
        is_rising = list(at_starts) == sorted(at_starts)
        self._require(is_rising, "startup_fuel", "must not fall with time off")
        if self.fuel_emissions:
            self._require(bool(fuel or at_starts), "fuel_emissions", "needs a fuel curve")
            can_be_exact = not (self.quadratic_cost and self.fuel_curve_bends)
            self._require(can_be_exact, "quadratic_cost", "needs a straight fuel curve")

    def _check_initial_state(self) -> None:
        status, power = self.initial_status, self.initial_power
        self._require(status != 0, "initial_status", "is positive (on) or negative (off), never 0")
        if power is None or (status or 0) < 0:
            cause = "needs the initial power of a unit that starts on"
            self._require(not self.initial_reserve, "initial_reserve", cause)
            self._require(self.initial_minimum is None, "initial_minimum", cause)
        if self.initial_outage:
            self._require(status is not None, "initial_outage", "needs an initial status beside it")
            self._require(not (power or self.initial_reserve), "initial_outage", "allows no output")
        if self.free_first_ramp:
            self._require(power is None, "free_first_ramp", "contradicts the initial power")
        elif status is None:
            self._require(power is None, "initial_power", "needs an initial status beside it")
        elif status < 0:
            self._require(not power, "initial_power", "must be 0 for a unit that starts off")
        elif min(self.ramp_up, self.ramp_down, self.shutdown_limit) < math.inf:
            self._require(power is not None, "initial_power", "is needed by the unit's ramp limits")


@dataclass(frozen=True)
class ProfiledUnit(Element):
    """A unit with no commitment, such as a wind farm."""

    # fmt: off
    bus: str = _bus()
    cost: Series = attribute(key="Cost ($/MW)", unit="$/MW per step", doc="The cost of its output")
    max_power: Series = attribute(
        key="Maximum power (MW)", unit="MW", doc="Its maximum output",
        role=Role.POWER_LIMIT | Role.FORECAST | Role.RIGHT_HAND_SIDE)
    min_power: Series = attribute(
        0.0, key="Minimum power (MW)", unit="MW", doc="Its minimum output",
        role=Role.POWER_LIMIT | Role.FORECAST | Role.RIGHT_HAND_SIDE)
    reserves: Names = _reserves()
    fuel: str | None = _fuel()
    emissions: Rates = _emissions()
    capacity: float | None = attribute(
        None, key="Capacity (MW)", unit="MW", not_negative=True, compare=False,
        doc="Its nameplate capacity. By default, the peak of its maximum output")
    voltage_setpoint: float | None = ac_setpoint()
    min_reactive: float = ac_minimum()
    max_reactive: float = ac_maximum()
    is_condenser: bool = _is_condenser()
    # fmt: on

    label = "profiled unit"

    @property
    def size(self) -> float:
        return self.capacity or float(np.max(self.max_power))

    def check(self) -> None:
        super().check()
        self._ordered("min_power", "max_power")


class _InitialLevel(float):
    """A last level that was not given. It follows the initial level when that is changed."""


@dataclass(frozen=True)
class Storage(Element):
    """A battery or pumped hydro. By default it ends with at least its initial level."""

    # fmt: off
    bus: str = _bus()
    max_level: Series = attribute(
        key="Maximum level (MWh)", unit="MWh", doc="Its maximum level of energy")
    max_charge: Series = attribute(
        key="Maximum charge rate (MW)", unit="MW", role=Role.POWER_LIMIT,
        doc="Its maximum charging rate")
    max_discharge: Series = attribute(
        key="Maximum discharge rate (MW)", unit="MW", role=Role.POWER_LIMIT,
        doc="Its maximum discharging rate")
    charge_cost: Series = attribute(
        0.0, key="Charge cost ($/MW)", file_default=REQUIRED, unit="$/MW per step",
        doc="The cost of charging")
    discharge_cost: Series = attribute(
        0.0, key="Discharge cost ($/MW)", file_default=REQUIRED, unit="$/MW per step",
        doc="The cost of discharging")
    min_level: Series = attribute(
        0.0, key="Minimum level (MWh)", unit="MWh", not_negative=True,
        doc="Its minimum level of energy")
    min_charge: Series = attribute(
        0.0, key="Minimum charge rate (MW)", unit="MW", not_negative=True, role=Role.POWER_LIMIT,
        doc="Its minimum rate while it charges")
    min_discharge: Series = attribute(
        0.0, key="Minimum discharge rate (MW)", unit="MW", not_negative=True, role=Role.POWER_LIMIT,
        doc="Its minimum rate while it discharges")
    charge_efficiency: Series = attribute(
        1.0, key="Charge efficiency", doc="The fraction of its intake that is stored")
    discharge_efficiency: Series = attribute(
        1.0, key="Discharge efficiency",
        doc="The fraction of the released energy that is delivered")
    loss: Series = attribute(
        0.0, key="Loss factor", unit="share per step", not_negative=True,
        doc="The share of its level that is lost")
    simultaneous: Flags = attribute(
        False, key="Allow simultaneous charging and discharging", file_default=True,
        may_differ=True, doc="It may charge and discharge at once")
    initial_level: float = attribute(
        0.0, key="Initial level (MWh)", unit="MWh", not_negative=True, may_differ=True,
        role=Role.INITIAL_STATE | Role.RIGHT_HAND_SIDE, doc="Its level just before period 1")
    min_final_level: float | None = attribute(
        _InitialLevel(), key="Last period minimum level (MWh)", file_default=None, unit="MWh",
        may_differ=True, role=Role.RIGHT_HAND_SIDE, doc="Its minimum level at the end")
    max_final_level: float | None = attribute(
        None, key="Last period maximum level (MWh)", unit="MWh", may_differ=True,
        role=Role.RIGHT_HAND_SIDE, doc="Its maximum level at the end")
    inflow: Series = attribute(
        0.0, key="Inflow (MW)", unit="MW", not_negative=True,
        role=Role.FORECAST | Role.RIGHT_HAND_SIDE, doc="A free inflow, which may be spilled")
    reserves: Names = _reserves()
    fuel: str | None = _fuel()
    startup_cost: float = _switching_cost(
        key="Startup cost ($)", role=Role.TIES_PERIODS, doc="Paid when it begins to discharge")
    shutdown_cost: float = _switching_cost(
        key="Shutdown cost ($)", role=Role.TIES_PERIODS, doc="Paid when it stops discharging")
    initially_discharging: bool | None = attribute(
        None, key="Initially discharging?", may_differ=True, role=Role.INITIAL_STATE,
        doc="Whether it discharged just before period 1. If not given, either is allowed")
    voltage_setpoint: float | None = ac_setpoint()
    min_reactive: float = ac_minimum()
    max_reactive: float = ac_maximum()
    # fmt: on

    label = "storage unit"

    @property
    def pays_to_switch(self) -> bool:
        return bool(self.startup_cost or self.shutdown_cost)

    def __post_init__(self) -> None:
        ends_as_it_began = isinstance(self.min_final_level, _InitialLevel)
        super().__post_init__()
        if ends_as_it_began:
            highest = math.inf if self.max_final_level is None else self.max_final_level
            level = min(self.initial_level, highest, *np.ravel(self.max_level)[-1:])
            object.__setattr__(self, "min_final_level", _InitialLevel(level))

    def check(self) -> None:
        super().check()
        if self.pays_to_switch:  # or it could stay on at no output, and never pay
            has_minimum = np.greater_equal(self.min_discharge, _LEAST_OUTPUT)
            cause = f"must be at least {_LEAST_OUTPUT} MW, since the store pays to start or to stop"
            self._require(has_minimum | np.equal(self.max_discharge, 0), "min_discharge", cause)
        for quantity in ("level", "charge", "discharge"):
            self._ordered(f"min_{quantity}", f"max_{quantity}")
        for name in ("charge_efficiency", "discharge_efficiency"):
            efficiency = np.array(getattr(self, name))
            self._require((efficiency > 1e-6) & (efficiency <= 1), name, "must lie in (0, 1]")
        self._require(np.less_equal(self.loss, 1), "loss", "must not exceed 1")
        low, high = self.final_range()
        at_fault = "max_final_level" if self.min_final_level is None else "min_final_level"
        self._require(low <= high, at_fault, "contradicts the other limits on the last level")

    def on_other_step(self, ratio: float) -> Self:
        """Its loss compounds."""
        return super().on_other_step(ratio).replace(loss=1 - np.subtract(1, self.loss) ** ratio)

    def without_modes(self) -> Self:
        """Its relaxation that needs no binary variable."""
        minimum_rates = {"min_charge": 0.0, "min_discharge": 0.0}
        return self.replace(simultaneous=True, **minimum_rates, startup_cost=0.0, shutdown_cost=0.0)

    def final_range(self) -> tuple[float, float]:
        """The lowest and highest level allowed after the last period."""
        low, high = np.ravel(self.min_level)[-1], np.ravel(self.max_level)[-1]
        return (
            low if self.min_final_level is None else max(low, self.min_final_level),
            high if self.max_final_level is None else min(high, self.max_final_level),
        )


@dataclass(frozen=True)
class PriceSensitiveLoad(Element):
    """A load of up to `demand`, served only as far as its `revenue` for each MW pays."""

    # fmt: off
    bus: str = _bus()
    revenue: Series = attribute(
        key="Revenue ($/MW)", unit="$/MW per step", doc="What it pays for being served")
    demand: Series = attribute(
        key="Demand (MW)", unit="MW", not_negative=True, role=Role.FORECAST | Role.RIGHT_HAND_SIDE,
        doc="Its maximum demand")
    # fmt: on

    label = "price-sensitive load"


class ForcedOutages:
    """Masks of thermal unit × period. A steam turbine is out while all its gas turbines are."""

    def __init__(self, units: Sequence[ThermalUnit], periods: int) -> None:
        out = np.zeros((len(units), 1 + periods), dtype=bool)  # from before period 1
        for row, unit in enumerate(units):
            if unit.initial_outage or unit.forced_outage:
                out[row, 0], out[row, 1:] = unit.initial_outage, unit.forced_outage
        if out.any():
            index = {unit.name: row for row, unit in enumerate(units)}
            for row, unit in enumerate(units):
                if gas := [index[name] for name in unit.gas_turbines]:
                    out[row, 1:] |= out[gas, 1:].all(axis=0)
        self.is_out, self.was_out = out[:, 1:], out[:, :-1]

    @property
    def comes_back(self) -> Mask:
        return self.was_out & ~self.is_out

    def counts(self, kind: str) -> Mask:
        """Where the plan's "on", "start" or "stop" really takes place."""
        return ~(self.is_out | self.was_out) if kind == "stop" else ~self.is_out

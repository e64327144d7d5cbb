"""What produces, stores or buys power, in MW and hours. Costs and ramps are per period."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scuced.instance.element import Element
from scuced.instance.values import (
    Curve,
    Flags,
    Limit,
    Names,
    Numbers,
    Rates,
    Series,
    Statuses,
    Weights,
    always,
)
from scuced.numerics.arrays import Floats, Mask

_LEAST_OUTPUT = 0.01  # MW: so much that a schedule's tables tell it from round-off


@dataclass(frozen=True)
class ThermalUnit(Element):
    """A unit that is on or off. The ends of its cost curve are its output limits.

    While it is on, it costs that curve plus `quadratic_cost` × output².
    """

    bus: str
    curve_mw: Curve  #: the outputs at the corners of a convex cost curve
    curve_cost: Curve  #: the whole cost at each of those outputs
    startup_costs: Curve = (0.0,)  #: one for each delay; each may be a series
    startup_delays: Numbers = (1.0,)  #: the hours off from which each start-up cost applies
    shutdown_cost: float = 0.0
    min_uptime: float = 0.0  #: hours
    min_downtime: float = 0.0  #: hours
    ramp_up: Limit = math.inf  #: of the output above the minimum
    ramp_down: Limit = math.inf
    startup_limit: Limit = math.inf  #: the most output in the period of a start
    shutdown_limit: Limit = math.inf  #: the most output in the period before a stop
    initial_status: float | None = None  #: hours on if positive, hours off if negative
    initial_power: float | None = None  #: the output just before period 1
    must_run: Flags = False
    fixed_status: Statuses = None  #: True or False where the status is given, and else None
    reserves: Names = ()  #: the names of those that it may hold
    gas_turbines: Names = ()  #: as a steam turbine, it is on only while one of these is
    steam_ratio: float | None = None  #: its most output, for each MW of theirs
    reserve_available: Flags = True  #: where this is false, it holds none of its `reserves`
    non_spinning_capacity: float = 0.0  #: the reserve that it can hold while off
    corrective_limit: Limit = math.inf  #: how far it can move after a corrective outage
    quadratic_cost: float = 0.0
    fuel: str | None = field(default=None, compare=False)  #: or its kind: only a label
    initial_reserve: float = 0.0  #: spinning, before period 1: counts against the shut-down limit
    initial_minimum: float | None = None  #: its minimum before period 1, if that was another
    free_first_ramp: bool = False  #: says that `initial_power` is left out on purpose
    emissions: Rates = ()  #: tonnes for each MWh, by pollutant
    fuel_curve_mw: Numbers = ()  #: the outputs at the corners of a convex fuel curve
    fuel_curve: Numbers = ()  #: the MMBtu that it burns in an hour, at each of those outputs
    startup_fuel: Numbers = ()  #: MMBtu, one for each start-up delay
    fuel_emissions: Weights = ()  #: tonnes for each MMBtu, by pollutant; they add to `emissions`
    #: Where this is true it gives nothing and costs nothing, and its status is only the plan. It
    #: drops out from any output, and comes back within its start-up limit.
    forced_outage: Flags = False
    initial_outage: bool = False  #: it was on forced outage just before period 1

    label = "unit"

    @property
    def size(self) -> float:
        """Its largest output in any period."""
        return float(np.max(self.curve_mw[-1]))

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
        first, last = self.heat_rates[[0, -1]]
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

    @staticmethod
    def starting_off(hours: float) -> dict[str, Any]:
        """The fields of the initial state, after so many hours off."""
        return {
            "initial_status": -hours,
            "initial_power": 0.0,
            "initial_reserve": 0.0,
            "initial_minimum": None,
            "free_first_ramp": False,
            "initial_outage": False,
        }

    @staticmethod
    def unknown_past() -> dict[str, Any]:
        """The fields of the initial state, of a unit that is free in the first period."""
        return ThermalUnit.starting_off(0) | {"initial_status": None, "initial_power": None}

    def check(self) -> None:
        self._check_curve()
        costs, delays = self.startup_costs, self.startup_delays
        self._require(len(costs) == len(delays) > 0, "startup_costs", "needs one cost per delay")
        self._require(list(delays) == sorted(set(delays)), "startup_delays", "must increase")
        for warmer, colder in zip(costs, costs[1:]):
            is_rising = np.less_equal(warmer, colder)
            self._require(is_rising, "startup_costs", "must not fall with time off")
        self._require(min(always(costs[0])) >= 0, "startup_costs", "must not be negative")
        self._not_negative("startup_delays", "shutdown_cost", "steam_ratio")
        self._not_negative("min_uptime", "min_downtime", "ramp_up", "ramp_down")
        self._not_negative("non_spinning_capacity", "corrective_limit", "quadratic_cost")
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
        both = np.array(np.broadcast_arrays(*self.curve_mw, *self.curve_cost)).reshape(
            2, points, -1
        )
        widths, rises = np.diff(both, axis=1)
        self._require(widths >= 0, "curve_mw", "must not decrease")
        noise = 1e-7 * np.abs(both[1]).max() + 1e-9  # published curves are rounded
        self._require(
            (widths > 0) | (abs(rises) <= noise), "curve_cost", "has two costs at a point"
        )
        slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
        steepest = np.maximum.accumulate(np.where(widths > 0, slopes, slopes.min(initial=0)))
        dents = ((steepest - slopes) * widths).sum(axis=0)
        self._require(dents <= noise, "curve_cost", "is not convex: its marginal cost falls")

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
        self._not_negative("initial_reserve")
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

    bus: str
    cost: Series  #: for each MW
    max_power: Series
    min_power: Series = 0.0
    reserves: Names = ()
    fuel: str | None = field(default=None, compare=False)
    emissions: Rates = ()  #: tonnes for each MWh, by pollutant
    #: its nameplate in MW, which its series may never reach; by default the peak of that series
    capacity: float | None = field(default=None, compare=False)

    label = "profiled unit"

    @property
    def size(self) -> float:
        return self.capacity or float(np.max(self.max_power))

    def check(self) -> None:
        self._not_negative("capacity")
        self._ordered("min_power", "max_power")


class _InitialLevel(float):
    """A last level that nobody gave. It follows the initial level when that is changed."""


@dataclass(frozen=True)
class Storage(Element):
    """A battery or pumped hydro. Levels are in MWh; minimum rates bind only while in that mode."""

    bus: str
    max_level: Series
    max_charge: Series
    max_discharge: Series
    charge_cost: Series = 0.0  #: for each MW
    discharge_cost: Series = 0.0
    min_level: Series = 0.0
    min_charge: Series = 0.0
    min_discharge: Series = 0.0
    charge_efficiency: Series = 1.0
    discharge_efficiency: Series = 1.0
    loss: Series = 0.0  #: the share of its level that is lost in a period
    simultaneous: Flags = False  #: whether it may charge and discharge at once
    initial_level: float = 0.0
    min_final_level: float | None = _InitialLevel()  #: by default the initial one; None frees it
    max_final_level: float | None = None
    inflow: Series = 0.0  #: MW that arrive by themselves, and may be spilled
    reserves: Names = ()
    fuel: str | None = field(default=None, compare=False)
    startup_cost: float = 0.0  #: each time that it begins to discharge
    shutdown_cost: float = 0.0  #: each time that it stops discharging
    initially_discharging: bool | None = None  #: just before period 1; None leaves that free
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
        self._not_negative("min_level", "min_charge", "min_discharge", "loss", "initial_level")
        self._not_negative("inflow", "startup_cost", "shutdown_cost")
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

    bus: str
    revenue: Series
    demand: Series
    label = "price-sensitive load"

    def check(self) -> None:
        self._not_negative("demand")

"""The parts of a grid. Power is in MW and time in hours; costs and ramps are per period."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from scuced.errors import InputError
from scuced.instance.values import (
    CONVERTERS,
    SERIES_KINDS,
    Curve,
    Flags,
    Limit,
    LimitSeries,
    Names,
    Numbers,
    Series,
    Statuses,
)

HARD = -1.0  # any negative penalty makes its constraint hard


class FieldError(InputError):
    """A fault in one field. A reader can restate it with its format's name for the field."""

    def __init__(self, element: Element, field: str, cause: str) -> None:
        super().__init__(f'{element.label} "{element.name}", {field}: {cause}')
        self.element, self.field, self.cause = element, field, cause

    def __reduce__(self) -> tuple[type[InputError], tuple[Any, ...]]:
        return InputError, self.args


@dataclass(frozen=True)
class Element:
    name: str
    label: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is field.default:
                continue
            try:
                object.__setattr__(self, field.name, CONVERTERS[str(field.type)](value))
            except InputError as error:
                raise FieldError(self, field.name, str(error)) from None

    def changed_series(self, change: Callable[[str, tuple[Any, ...]], Any]) -> dict[str, Any]:
        """The fields that `change(field, series)` alters, over every series that is a tuple."""
        changes = {}
        for field in fields(self):
            old = getattr(self, field.name)
            if field.type == "Curve":
                new = tuple(change(field.name, p) if isinstance(p, tuple) else p for p in old)
            elif field.type in SERIES_KINDS and isinstance(old, tuple):
                new = change(field.name, old)
            else:
                continue
            if new != old:
                changes[field.name] = new
        return changes

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return replace(self, **changes) if changes else self

    def check(self) -> None:
        """Refuse values that contradict each other."""

    def _require(self, holds: Any, field: str, cause: str) -> None:
        if holds is not True and not np.all(holds):
            raise FieldError(self, field, cause)

    def _not_negative(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            lowest = min(value) if isinstance(value, tuple) else value
            self._require(lowest is None or lowest >= 0, name, "must not be negative")

    def _ordered(self, low: str, high: str) -> None:
        holds = np.less_equal(getattr(self, low), getattr(self, high))
        self._require(holds, low, "is above the maximum")


@dataclass(frozen=True)
class Bus(Element):
    load: Series = 0.0
    label = "bus"


@dataclass(frozen=True)
class Line(Element):
    """Carries `susceptance` × angle difference + `shift_flow`, a phase shifter's push in MW.

    An infinite susceptance is zero impedance: both ends have one angle, and the line carries
    whatever that takes. In a loop of such lines, each counts as the same small reactance.
    """

    source: str
    target: str
    susceptance: Limit
    normal_limit: LimitSeries = math.inf
    emergency_limit: LimitSeries = math.inf
    penalty: Series = HARD
    shift_flow: float = 0.0
    label = "line"

    def check(self) -> None:
        self._require(self.source != self.target, "target", "is the same bus as the source")
        self._require(abs(self.susceptance) > 1e-12, "susceptance", "must not be zero")
        can_shift = self.susceptance < math.inf or not self.shift_flow
        self._require(can_shift, "shift_flow", "must be 0 on a line of zero impedance")
        self._not_negative("normal_limit", "emergency_limit")


@dataclass(frozen=True)
class ThermalUnit(Element):
    """A unit that is on or off. The ends of its cost curve are its output limits."""

    bus: str
    curve_mw: Curve
    curve_cost: Curve
    startup_costs: Numbers = (0.0,)
    startup_delays: Numbers = (1.0,)
    shutdown_cost: float = 0.0
    min_uptime: float = 0.0
    min_downtime: float = 0.0
    ramp_up: Limit = math.inf
    ramp_down: Limit = math.inf
    startup_limit: Limit = math.inf
    shutdown_limit: Limit = math.inf
    initial_status: float | None = None  # hours on if positive, hours off if negative
    initial_power: float | None = None
    must_run: Flags = False
    fixed_status: Statuses = None
    reserves: Names = ()
    gas_turbines: Names = ()
    steam_ratio: float | None = None
    reserve_available: Flags = True  # in the other periods it holds none of its `reserves`
    label = "unit"

    def check(self) -> None:
        self._check_curve()
        costs, delays = self.startup_costs, self.startup_delays
        self._require(len(costs) == len(delays) > 0, "startup_costs", "needs one cost per delay")
        self._require(list(delays) == sorted(set(delays)), "startup_delays", "must increase")
        self._require(list(costs) == sorted(costs), "startup_costs", "must not fall with time off")
        self._not_negative("startup_costs", "startup_delays", "shutdown_cost", "steam_ratio")
        self._not_negative("min_uptime", "min_downtime", "ramp_up", "ramp_down")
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
        for width, rise in zip(widths.T, rises.T):
            width, slope = width[width > 0], rise[width > 0] / width[width > 0]
            dent = (np.maximum.accumulate(slope) - slope) @ width
            self._require(dent <= noise, "curve_cost", "is not convex: its marginal cost falls")

    def _check_initial_state(self) -> None:
        status, power = self.initial_status, self.initial_power
        self._require(status != 0, "initial_status", "is positive (on) or negative (off), never 0")
        if status is None:
            self._require(power is None, "initial_power", "needs an initial status beside it")
        elif status < 0:
            self._require(not power, "initial_power", "must be 0 for a unit that starts off")
        elif min(self.ramp_up, self.ramp_down, self.shutdown_limit) < math.inf:
            self._require(power is not None, "initial_power", "is needed by the unit's ramp limits")


@dataclass(frozen=True)
class ProfiledUnit(Element):
    """A unit with no commitment, such as a wind farm."""

    bus: str
    cost: Series
    max_power: Series
    min_power: Series = 0.0
    label = "profiled unit"

    def check(self) -> None:
        self._ordered("min_power", "max_power")


@dataclass(frozen=True)
class Storage(Element):
    """A battery or pumped hydro. Levels are in MWh; minimum rates bind only while in that mode."""

    bus: str
    max_level: Series
    max_charge: Series
    max_discharge: Series
    charge_cost: Series = 0.0
    discharge_cost: Series = 0.0
    min_level: Series = 0.0
    min_charge: Series = 0.0
    min_discharge: Series = 0.0
    charge_efficiency: Series = 1.0
    discharge_efficiency: Series = 1.0
    loss: Series = 0.0
    simultaneous: Flags = True
    initial_level: float = 0.0
    min_final_level: float | None = None
    max_final_level: float | None = None
    label = "storage unit"

    def check(self) -> None:
        self._not_negative("min_level", "min_charge", "min_discharge", "loss", "initial_level")
        for quantity in ("level", "charge", "discharge"):
            self._ordered(f"min_{quantity}", f"max_{quantity}")
        for name in ("charge_efficiency", "discharge_efficiency"):
            efficiency = np.array(getattr(self, name))
            self._require((efficiency > 1e-6) & (efficiency <= 1), name, "must lie in (0, 1]")
        self._require(np.less_equal(self.loss, 1), "loss", "must not exceed 1")
        low, high = self.final_range()
        field = "max_final_level" if self.min_final_level is None else "min_final_level"
        self._require(low <= high, field, "contradicts the other limits on the last level")

    def final_range(self) -> tuple[float, float]:
        """The lowest and highest level allowed after the last period."""
        low, high = np.ravel(self.min_level)[-1], np.ravel(self.max_level)[-1]
        return (
            low if self.min_final_level is None else max(low, self.min_final_level),
            high if self.max_final_level is None else min(high, self.max_final_level),
        )


@dataclass(frozen=True)
class PriceSensitiveLoad(Element):
    bus: str
    revenue: Series
    demand: Series
    label = "price-sensitive load"

    def check(self) -> None:
        self._not_negative("demand")


@dataclass(frozen=True)
class Reserve(Element):
    """Spinning reserve, held by the thermal units that list it."""

    amount: Series
    penalty: Series = HARD
    label = "reserve"

    def check(self) -> None:
        self._not_negative("amount")


@dataclass(frozen=True)
class Contingency(Element):
    """The loss of one or more lines at once."""

    lines: Names = ()
    label = "contingency"

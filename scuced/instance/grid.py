"""The parts of a grid, and the outages that it must survive. Power is in MW."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from scuced.instance.element import REQUIRED, Element, Role, attribute, limit_penalty
from scuced.instance.values import Flags, FloorSeries, Limit, LimitSeries, Names, Series, Weights

# fmt: off
_source = partial(attribute, key="Source bus", refers_to="buses", doc="A positive flow starts here")
_target = partial(attribute, key="Target bus", refers_to="buses", doc="A positive flow ends here")
_flow_limit = partial(attribute, unit="MW", role=Role.RIGHT_HAND_SIDE)
_flow_penalty = partial(
    limit_penalty, key="Flow limit penalty ($/MW)", file_default=5000.0, unit="$/MW per step",
    doc="The price of a flow beyond its limit. If negative, the limit is hard")
# Data that only the AC check uses, and what a unit or a condenser has of it.
ac_data = partial(attribute, descriptive=True)
ac_setpoint = partial(
    ac_data, None, key="Voltage set point (p.u.)", unit="p.u.",
    doc="The voltage that it holds at its bus, in the AC check")
ac_minimum = partial(
    ac_data, 0.0, key="Reactive minimum (MVAr)", unit="MVAr", doc="Its minimum reactive output")
ac_maximum = partial(
    ac_data, 0.0, key="Reactive maximum (MVAr)", unit="MVAr", doc="Its maximum reactive output")
# fmt: on


@dataclass(frozen=True)
class Bus(Element):
    """A node of the grid, with its fixed load."""

    # fmt: off
    load: Series = attribute(
        0.0, key="Load (MW)", file_default=REQUIRED, unit="MW",
        role=Role.FORECAST | Role.RIGHT_HAND_SIDE, doc="Its fixed load")
    area: str | None = attribute(
        None, key="Area", descriptive=True, doc="The name of the area that it lies in")
    longitude: float | None = attribute(
        None, key="Longitude", unit="degrees", descriptive=True, doc="Positive to the east")
    latitude: float | None = attribute(
        None, key="Latitude", unit="degrees", descriptive=True, doc="Positive to the north")
    base_kv: float = ac_data(
        0.0, key="Base voltage (kV)", unit="kV", doc="Its nominal voltage, or 0 if not known")
    min_voltage: float = ac_data(
        0.95, key="Voltage minimum (p.u.)", unit="p.u.", doc="Its lowest voltage in the AC check")
    max_voltage: float = ac_data(
        1.05, key="Voltage maximum (p.u.)", unit="p.u.", doc="Its highest voltage in the AC check")
    reactive_ratio: float = ac_data(
        0.0, key="Reactive load (MVAr/MW)", unit="MVAr/MW",
        doc="Its reactive load for each MW of the load that is served")
    reactive_load: float = ac_data(
        0.0, key="Fixed reactive load (MVAr)", unit="MVAr", doc="A reactive load that adds to that")
    shunt_load: float = ac_data(
        0.0, key="Shunt load (MW)", unit="MW",
        doc="The part of its load that is a conductance, at a voltage of 1 p.u.")
    shunt_reactive: float = ac_data(
        0.0, key="Shunt reactive output (MVAr)", unit="MVAr",
        doc="What its shunt gives at 1 p.u.: positive for a capacitor, negative for a reactor")
    voltage_setpoint: float | None = ac_setpoint(
        doc="That of a synchronous condenser which is not among the units, and is always on")
    min_reactive: float = ac_minimum(doc="The minimum reactive output of that condenser")
    max_reactive: float = ac_maximum(doc="The maximum reactive output of that condenser")
    # fmt: on

    label = "bus"


@dataclass(frozen=True)
class Line(Element):
    """Carries `susceptance` × angle difference + `shift_flow`, a phase shifter's push in MW.

    An infinite susceptance is zero impedance: both ends have one angle, and the line carries
    whatever that takes. In a loop of such lines, each counts as the same small reactance.
    """

    # fmt: off
    source: str = _source()
    target: str = _target()
    susceptance: Limit = attribute(
        key="Susceptance (S)", doc="In any unit that all lines share. From 10¹², zero impedance")
    normal_limit: LimitSeries = _flow_limit(
        math.inf, key="Normal flow limit (MW)", not_negative=True, doc="Its rating with no outage")
    emergency_limit: LimitSeries = _flow_limit(
        None, key="Emergency flow limit (MW)", file_default=math.inf, not_negative=True,
        doc="Its rating after an outage. In Python, none stands for the normal limit")
    penalty: Series = _flow_penalty()
    shift_flow: float = attribute(
        0.0, key="Phase shift flow (MW)", unit="MW",
        doc="The flow that a phase shifter causes when both ends have the same angle")
    resistance: float | None = attribute(
        None, key="Resistance (1/MW)", unit="1/MW", descriptive=True,
        doc="Per-unit resistance over the base MVA, so that it loses resistance × flow² in MW")
    in_service: Flags = attribute(
        True, key="In service?", doc="If not, the grid is without it in that period")
    base_mva: float | None = ac_data(
        None, key="Base power (MVA)", unit="MVA",
        doc="The base on which its susceptance is in per unit. The AC check needs it")
    charging: float = ac_data(
        0.0, key="Charging (MVAr)", unit="MVAr",
        doc="What its capacitance gives at 1 p.u., half at each end")
    ac_tap: float = ac_data(
        1.0, key="AC tap ratio",
        doc="The tap ratio at its source. Its reactance is 1 / (`susceptance` × `ac_tap`)")
    # fmt: on

    label = "line"

    def __post_init__(self) -> None:
        if self.emergency_limit is None:
            object.__setattr__(self, "emergency_limit", self.normal_limit)
        super().__post_init__()

    def replace(self, **changes: Any) -> Self:
        """A new normal limit takes an equal emergency limit with it, and raises a higher one that
        it would pass."""
        line = super().replace(**changes)
        if "normal_limit" not in changes or "emergency_limit" in changes:
            return line
        emergency = self.emergency_limit
        if emergency == self.normal_limit:
            return line.replace(emergency_limit=line.normal_limit)
        lengths = {np.size(limit) for limit in (emergency, self.normal_limit, line.normal_limit)}
        have_one_length = len(lengths - {1}) < 2
        if have_one_length and np.less_equal(self.normal_limit, emergency).all():
            return line.replace(emergency_limit=np.maximum(emergency, line.normal_limit))
        return line

    def check(self) -> None:
        self._require(self.source != self.target, "target", "is the same bus as the source")
        self._require(abs(self.susceptance) > 1e-12, "susceptance", "must not be zero")
        can_shift = self.susceptance < math.inf or not self.shift_flow
        self._require(can_shift, "shift_flow", "must be 0 on a line of zero impedance")
        super().check()


def as_circuits(line: Line, sizes: Collection[float]) -> list[Line]:
    """Parallel circuits NAME#1, NAME#2, ... of those relative sizes, which together carry and lose
    what the line does."""
    if len(sizes) == 1:
        return [line]
    return [
        _circuit(line, size / sum(sizes)).replace(name=f"{line.name}#{number}")
        for number, size in enumerate(sizes, 1)
    ]


def _circuit(line: Line, share: float) -> Line:
    in_proportion = ("susceptance", "normal_limit", "emergency_limit", "shift_flow", "charging")
    changes = {name: np.multiply(getattr(line, name), share) for name in in_proportion}
    resistance = None if line.resistance is None else line.resistance / share
    return line.replace(**changes, resistance=resistance)


def circuits_by_line(names: Collection[str]) -> dict[str, list[str]]:
    """NAME stands for NAME#1, NAME#2 and so on, unless one of the lines has that name itself."""
    circuits = defaultdict(list)
    for name in names:
        whole, _, number = name.rpartition("#")
        if whole and number.isdecimal() and whole not in names:
            circuits[whole].append(name)
    return dict(circuits)


_NO_EMERGENCY_LIMIT = (
    "there is a normal limit but no emergency limit, so none holds after an outage"
)
_LOWER_EMERGENCY_LIMIT = (
    "the emergency limit is under the normal one, and is the one that holds after an outage"
)


def odd_ratings(lines: Sequence[Line]) -> dict[str, list[str]]:
    """The names of the lines whose ratings are valid but seldom meant, by what is odd."""
    odd: dict[str, list[str]] = {}
    for line in (line for line in lines if line.normal_limit != line.emergency_limit):
        normal, emergency = np.array(line.normal_limit), np.array(line.emergency_limit)
        if (np.isfinite(normal) & np.isinf(emergency)).any():
            odd.setdefault(_NO_EMERGENCY_LIMIT, []).append(line.name)
        if (np.isfinite(normal) & (emergency < normal)).any():
            odd.setdefault(_LOWER_EMERGENCY_LIMIT, []).append(line.name)
    return odd


@dataclass(frozen=True)
class DCLine(Element):
    """A controlled flow, measured at the source. The target receives it less the share `loss`."""

    # fmt: off
    source: str = _source()
    target: str = _target()
    max_flow: Series = _flow_limit(key="Maximum flow (MW)", doc="Its maximum flow")
    min_flow: Series = _flow_limit(
        0.0, key="Minimum flow (MW)", doc="Its minimum flow; negative for a reverse flow")
    loss: float = attribute(0.0, key="Loss factor", doc="The share of its flow that is lost")
    cost: Series = attribute(
        0.0, key="Cost ($/MW)", unit="$/MW per step", doc="The cost of its flow")
    # fmt: on

    label = "DC line"

    def check(self) -> None:
        self._require(self.source != self.target, "target", "is the same bus as the source")
        self._require(0 <= self.loss < 1, "loss", "is a share, from 0 up to 1")
        self._ordered("min_flow", "max_flow")
        super().check()


@dataclass(frozen=True)
class Interface(Element):
    """Limits on a weighted sum of base-case flows. `branches` maps each line to its weight."""

    # fmt: off
    branches: Weights = attribute(
        (), key="Branches", refers_to="lines", doc="Its lines, each with its weight")
    upper_limit: LimitSeries = _flow_limit(
        math.inf, key="Net flow upper limit (MW)", doc="The maximum of the weighted sum of flows")
    lower_limit: FloorSeries = _flow_limit(
        -math.inf, key="Net flow lower limit (MW)", doc="The minimum of that sum")
    penalty: Series = _flow_penalty()
    # fmt: on

    label = "interface"

    def check(self) -> None:
        self._ordered("lower_limit", "upper_limit")
        super().check()


@dataclass(frozen=True)
class Contingency(Element):
    """The loss of some lines and units at once. If it is corrective, units may move afterwards."""

    # fmt: off
    lines: Names = attribute((), key="Affected lines", refers_to="lines", doc="The lines that trip")
    units: Names = attribute(
        (), key="Affected generators", refers_to="generators",
        doc="The thermal or profiled units that trip")
    corrective: bool = attribute(
        False, key="Corrective?", doc="A redispatch is allowed. It always is if a unit is lost")
    studied: Flags = attribute(
        True, key="Studied?", doc="If not, the schedule need not survive it in that period")
    # fmt: on

    label = "contingency"
    shared_because = "scenarios share one list of contingencies"

    @property
    def is_corrective(self) -> bool:
        """A lost unit's output always has to be made up."""
        return self.corrective or bool(self.units)

    @property
    def event(self) -> str:
        """In words, as in "l4 trips"."""
        lost = self.lines + self.units
        verb = "trip" if len(lost) > 1 else "trips"
        return f"{' and '.join(lost) or 'nothing'} {verb}"

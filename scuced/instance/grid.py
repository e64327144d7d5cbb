"""The parts of a grid, and the outages that it must survive. Power is in MW."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from scuced.instance.element import HARD, Element
from scuced.instance.values import FloorSeries, Limit, LimitSeries, Names, Series, Weights
from scuced.numerics.graphs import bridges

SKIPPED_BRIDGES = "%s: skipping the outages of %d bridge(s), which would split the grid"
_AS_THE_NORMAL_LIMIT = cast(float, None)


@dataclass(frozen=True)
class Bus(Element):
    """A node of the grid, with its fixed load."""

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
    normal_limit: LimitSeries = math.inf  #: with no outage
    emergency_limit: LimitSeries = _AS_THE_NORMAL_LIMIT  #: after an outage; by default the same
    penalty: Series = HARD  #: for each MW over its limit
    shift_flow: float = 0.0
    label = "line"

    def __post_init__(self) -> None:
        if self.emergency_limit is _AS_THE_NORMAL_LIMIT:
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
        fits = (
            len({np.size(n) for n in (emergency, self.normal_limit, line.normal_limit)} - {1}) < 2
        )
        if fits and np.less_equal(self.normal_limit, emergency).all():
            return line.replace(emergency_limit=np.maximum(emergency, line.normal_limit))
        return line

    def check(self) -> None:
        self._require(self.source != self.target, "target", "is the same bus as the source")
        self._require(abs(self.susceptance) > 1e-12, "susceptance", "must not be zero")
        can_shift = self.susceptance < math.inf or not self.shift_flow
        self._require(can_shift, "shift_flow", "must be 0 on a line of zero impedance")
        self._not_negative("normal_limit", "emergency_limit")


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

    source: str
    target: str
    max_flow: Series
    min_flow: Series = 0.0
    loss: float = 0.0
    cost: Series = 0.0  #: for each MW
    label = "DC line"

    def check(self) -> None:
        self._require(self.source != self.target, "target", "is the same bus as the source")
        self._require(0 <= self.loss < 1, "loss", "is a share, from 0 up to 1")
        self._ordered("min_flow", "max_flow")


@dataclass(frozen=True)
class Interface(Element):
    """Limits on a weighted sum of base-case flows. `branches` maps each line to its weight."""

    branches: Weights = ()
    upper_limit: LimitSeries = math.inf
    lower_limit: FloorSeries = -math.inf
    penalty: Series = HARD  #: for each MW beyond a limit
    label = "interface"

    def check(self) -> None:
        self._ordered("lower_limit", "upper_limit")


@dataclass(frozen=True)
class Contingency(Element):
    """The loss of some lines and units at once. If it is corrective, units may move afterwards."""

    lines: Names = ()
    units: Names = ()  #: thermal or profiled
    corrective: bool = False
    label = "contingency"

    @property
    def is_corrective(self) -> bool:
        """A lost unit's output always has to be made up."""
        return self.corrective or bool(self.units)

    @property
    def event(self) -> str:
        """In words, as in "l4 trips"."""
        lost = self.lines + self.units
        return f"{' and '.join(lost)} trip{'s' * (len(lost) == 1)}" if lost else "nothing trips"


def outage_of(*lines: str, units: tuple[str, ...] = ()) -> Contingency:
    """The loss of some lines and units, named after them: c7 for l7."""
    numbered = len(lines) == 1 and not units and re.fullmatch(r"l\d+", lines[0])
    name = "c" + lines[0][1:] if numbered else "loss of " + " + ".join(lines + units)
    return Contingency(name, lines, units)


def line_outages(
    lines: Sequence[Line], buses: Mapping[str, int]
) -> tuple[list[Contingency], list[Contingency]]:
    """Of the lines whose loss keeps the grid whole, and of the bridges."""
    ends = np.array([(buses[line.source], buses[line.target]) for line in lines], dtype=int)
    groups: tuple[list[Contingency], list[Contingency]] = ([], [])
    for line, splits in zip(lines, bridges(len(buses), *ends.reshape(-1, 2).T)):
        groups[int(splits)].append(outage_of(line.name))
    return groups

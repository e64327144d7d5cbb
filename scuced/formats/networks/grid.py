"""What a study needs of a network file, whatever its format.

Buses are named b<number>. Units, lines and DC lines are g<row>, l<row> and d<row>, counting rows
that are out of service too, so that a name always points at a record of the file.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from scuced.errors import InputError, located, some
from scuced.formats.networks.branches import BranchData, as_lines, with_angle_limits
from scuced.formats.networks.generators import GeneratorData, as_units
from scuced.formats.system import REGION_KINDS, Region, RegionKind
from scuced.formats.tables.units import UnitTable
from scuced.instance import Bus, Constraint, DCLine, Interface, Line, ThermalUnit
from scuced.instance.cost_curves import Segments
from scuced.messages import Remarks, log
from scuced.numerics.arrays import Floats

ISOLATED = 4  # the type of a bus that is out of service


@dataclass
class BusData:
    """A bus as the file gives it."""

    number: int
    in_service: bool = True
    load: float = 0.0
    shunt: float = 0.0  # MW that conductance draws at nominal voltage
    area: int | None = None
    zone: int | None = None
    fixed_load: float = 0.0  # the part of its load that a profile does not scale
    section_of: int | None = None  # the bus of the file that switches have split it from
    longitude: float | None = None
    latitude: float | None = None
    ac: dict[str, Any] = field(default_factory=dict)  # attributes for the AC check

    @property
    def name(self) -> str:
        return f"b{self.number}"

    def beside(self, number: int, in_service: bool) -> "BusData":
        """A new bus with no load, in the same area and at the same place."""
        empty = replace(self, load=0.0, shunt=0.0, fixed_load=0.0, section_of=None)
        return replace(empty, number=number, in_service=in_service)

    def as_bus(self) -> Bus:
        area = None if self.area is None else str(self.area)
        return Bus(self.name, self.load, area, self.longitude, self.latitude, **self.ac)


class DCLineData(NamedTuple):
    """A DC line as the file gives it."""

    place: str
    source: str
    target: str
    in_service: bool
    low: float
    high: float
    loss: float = 0.0
    cost: float = 0.0  # $/MWh


class Grid:
    def __init__(self, source: str, base_mva: float) -> None:
        self.source, self.base_mva = source, base_mva
        self.nodes: dict[int, BusData] = {}
        self.branches: list[BranchData] = []
        self.links: list[DCLineData] = []
        self.interfaces: list[Interface] = []
        self.constraints: list[Constraint] = []  # which may name units that are out of service
        self.generators: list[GeneratorData] = []
        self.region_names: dict[tuple[RegionKind, int], str] = {}

    def add_node(self, node: BusData) -> None:
        if node.number in self.nodes:
            raise InputError(f"bus number {node.number} is used twice")
        self.nodes[node.number] = node

    def warn(self, message: str) -> None:
        log.warning("%s: %s", self.source, message)

    def tell_of_isolated_load(self) -> None:
        if cut_off := [n.name for n in self.nodes.values() if n.load and not n.in_service]:
            self.warn(f"isolated (type 4), so its load is left out: {some(cut_off)}")

    def _live_nodes(self) -> list[BusData]:
        return [node for node in self.nodes.values() if node.in_service]

    def buses(self) -> list[Bus]:
        return [node.as_bus() for node in self._live_nodes()]

    def shunt_load(self) -> Floats:
        """Shunt conductance, which the DC model counts as load, in MW."""
        return np.array([node.shunt for node in self._live_nodes()])

    def fixed_load(self) -> Floats:
        return np.array([node.fixed_load for node in self._live_nodes()])

    def regions(self) -> list[Region]:
        members: dict[tuple[RegionKind, int], list[str]] = defaultdict(list)
        for kind in REGION_KINDS:
            for node in self._live_nodes():
                if (number := getattr(node, kind)) is not None:
                    members[kind, number].append(node.name)
        return [
            Region(*key, self.region_names.get(key, ""), tuple(buses))
            for key, buses in members.items()
        ]

    def lines(self) -> list[Line]:
        with Remarks(self.source) as remarks:
            return as_lines(self.branches, self.base_mva, remarks)

    def lines_and_interfaces(self) -> tuple[list[Line], list[Interface]]:
        """With the angle limits, where `lines` has only the ratings."""
        with Remarks(self.source) as remarks:
            lines, one_way = with_angle_limits(self.lines(), self.branches, self.base_mva, remarks)
        return lines, self.interfaces + one_way

    def dc_lines(self, hours: float) -> list[DCLine]:
        lines = []
        for row, link in enumerate(self.links, 1):
            if link.in_service:
                with located(link.place):
                    fields = link.source, link.target, link.high, link.low, link.loss
                    lines.append(DCLine(f"d{row}", *fields, link.cost * hours).checked())
        return lines

    def units(self, segments: Segments, hours: float, table: UnitTable) -> list[ThermalUnit]:
        """The generators in service, with costs for periods of that many hours."""
        with Remarks(self.source) as remarks:
            return as_units(self.generators, segments, hours, table, remarks)


def connected(*nodes: BusData) -> bool:
    return all(node.in_service for node in nodes)

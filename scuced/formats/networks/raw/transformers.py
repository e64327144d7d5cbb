"""RAW transformers as branches: one for two windings, and a star of three for three.

The format puts an ideal transformer on each side of the impedance. At nominal voltages, the
reactance that the flow meets is therefore the impedance's times both turns ratios. The current
in it is the flow times the second ratio, so the resistance counts with the square of that one.
"""

import math
from typing import NamedTuple

import numpy as np

from scuced.formats.networks.branches import BranchData
from scuced.formats.networks.grid import BusData, Grid, connected
from scuced.formats.networks.raw.equipment import Buses
from scuced.formats.networks.raw.records import Record
from scuced.messages import Remarks

_TRIPLES_A_LINE = 6
_RATIOS = (0.5, 1.5)  # a table that reaches outside these is by angle

Points = list[tuple[float, complex]]  # factors on a transformer's impedance, by its ratio or angle

_PAIRS = ("1-2", "2-3", "3-1")
_STATUSES_WHEN_OUT = ((0, 4), (0, 2), (0, 3))  # of windings 1, 2 and 3
_FLOW_CONTROL = (3, 5)
_ROUND_OFF = 1e-9  # as a share of the largest impedance between two windings


def read_correction(record: Record, revision: int) -> Points:
    """One line of real factors, or from revision 34 several lines of complex ones."""
    points = _points(record, width=2)
    if revision >= 34 and (record.rest or not _is_table(points)):
        points = _points(record, width=3)
    if not _is_table(points):
        raise record.error("a table needs rising ratios or angles, each with a positive factor")
    return points


def table_continues(record: Record) -> bool:
    """Whether a table of complex factors has filled its lines and not yet ended with zeros."""
    full = _TRIPLES_A_LINE * (1 + len(record.rest))
    return len(_points(record, width=3)) == full and not _is_table(_points(record, width=2))


def _points(record: Record, width: int) -> Points:
    numbers = [line.number(i) for line in (record, *record.rest) for i in range(len(line.fields))]
    points = []
    for start in range(1, len(numbers), width):
        setting, *factor = numbers[start : start + width]
        points.append((setting, complex(*factor)))
    while points and points[-1] == (0, 0):
        points.pop()
    return points


def _is_table(points: Points) -> bool:
    rises = all(one[0] < other[0] for one, other in zip(points, points[1:]))
    return bool(points) and rises and all(factor.real > 0 for _, factor in points)


class _Winding(NamedTuple):
    record: Record
    node: BusData
    ratio: float  # per unit of its bus's base voltage

    @property
    def angle(self) -> float:
        return self.record.number("ANG")


class Transformers:
    def __init__(
        self, grid: Grid, buses: Buses, tables: dict[int, Points], remarks: Remarks
    ) -> None:
        self.grid, self.buses, self.tables, self.remarks = grid, buses, tables, remarks

    def add(self, records: list[Record]) -> None:
        """Those of two windings come first, and the stars' buses follow the highest number."""
        for record in sorted(records, key=lambda record: len(record.rest)):
            if len(record.rest) == 3:
                self._add_two_windings(record)
            else:
                self._add_star(record)

    def _add_two_windings(self, record: Record) -> None:
        first, second = self._windings(record)
        in_service = record.code("STATUS", range(5)) > 0 and connected(first.node, second.node)
        impedance = self._impedance(record, "1-2") * self._correction(first, first)
        impedance = complex(
            impedance.real * second.ratio * second.ratio, impedance.imag * second.ratio
        )
        self._add_branch(record, first, second.node, in_service, impedance)
        if in_service:
            first.node.shunt += self._iron_loss(record, first)

    def _add_star(self, record: Record) -> None:
        windings, status = self._windings(record), record.code("STATUS", range(5))
        first = windings[0]
        star = first.node.beside(self.buses.new_number(), status > 0)
        self.grid.add_node(star)
        live = [
            status not in out and w.node.in_service for w, out in zip(windings, _STATUSES_WHEN_OUT)
        ]
        for winding, leg, in_service in zip(windings, self._legs(record, windings), live):
            self._add_branch(record, winding, star, in_service, leg)
        if any(live):
            (first.node if live[0] else star).shunt += self._iron_loss(record, first)
            ends = "-".join(str(winding.node.number) for winding in windings)
            message = "a three-winding transformer becomes three lines to a new bus: {}"
            self.remarks.add(message, f"{ends} to {star.name}")

    def _add_branch(
        self,
        record: Record,
        winding: _Winding,
        target: BusData,
        in_service: bool,
        impedance: complex,
    ) -> None:
        terminals = [winding.node, *self.buses.all_at(record, "IJK")]
        branch = BranchData(
            f"line {record.line}, transformer {winding.node.number} to {target.number}",
            winding.node.name,
            target.name,
            in_service,
            impedance.imag * winding.ratio,
            winding.record.ratings(),
            winding.angle,
            circuit=record.text("ID", "1"),
            terminals=tuple(dict.fromkeys(node.name for node in terminals)),
            resistance=impedance.real,
        )
        self.grid.branches.append(branch)
        if in_service and winding.record.whole("COD") in _FLOW_CONTROL:
            name = f"l{len(self.grid.branches)}"
            self.remarks.add("{}: a phase shifter is held at its angle in the file", name)

    def _windings(self, record: Record) -> list[_Winding]:
        nodes = [self.buses.at(record, field) for field in "IJK"[: len(record.rest) - 1]]
        code = record.code("CW", range(1, 4))
        return [
            _Winding(line, node, self._ratio(line, node, code))
            for line, node in zip(record.rest[1:], nodes)
        ]

    def _ratio(self, winding: Record, node: BusData, code: int) -> float:
        """WINDV is per unit of the bus's voltage (CW 1), in kV (2), or per unit of NOMV (3)."""
        base_kv, nominal_kv = self.buses.base_kv(node), winding.number("NOMV")
        ratio = winding.number("WINDV", base_kv if code == 2 else 1.0)
        if code == 2 or (code == 3 and nominal_kv):
            if base_kv <= 0:
                raise winding.error(f"its voltage is in kV, but bus {node.number} has no base kV")
            ratio *= (nominal_kv if code == 3 else 1.0) / base_kv
        if ratio < 0:
            raise winding.error("its turns ratio is negative")
        return ratio or 1.0

    def _impedance(self, record: Record, pair: str) -> complex:
        """On the system's base (CZ 1), on its own (2), or as load loss and magnitude (3)."""
        line, code = record.rest[0], record.code("CZ", range(1, 4))
        resistance, reactance = line.number(f"R{pair}"), line.number(f"X{pair}", None)
        if code == 1:
            return complex(resistance, reactance)
        if (own_base := line.number(f"SBASE{pair}", self.grid.base_mva)) <= 0:
            raise line.error(f"SBASE{pair} must be positive")
        if code == 3:
            resistance, magnitude = resistance / 1e6 / own_base, reactance
            if abs(resistance) > abs(magnitude):
                raise line.error(f"the load loss R{pair} is more than the impedance X{pair} allows")
            squared = (magnitude - resistance) * (magnitude + resistance)
            reactance = math.copysign(math.sqrt(squared), magnitude)
        return complex(resistance, reactance) * (self.grid.base_mva / own_base)

    def _legs(self, record: Record, windings: list[_Winding]) -> list[complex]:
        """The impedances of the star. ZCOD says whether the tables correct it or the pairs."""
        pairs = [self._impedance(record, pair) for pair in _PAIRS]
        if record.is_on("ZCOD", default=0):
            tapped = [winding for winding in windings if winding.record.whole("COD")]
            setters = tapped * 3 if len(tapped) == 1 else windings
            legs = _star([z * self._correction(w, s) for z, w, s in zip(pairs, windings, setters)])
        else:
            legs = [z * self._correction(w, w) for z, w in zip(_star(pairs), windings)]
        noise = _ROUND_OFF * max(abs(pair.imag) for pair in pairs)
        return [complex(leg.real) if abs(leg.imag) <= noise else leg for leg in legs]

    def _correction(self, winding: _Winding, setter: _Winding) -> complex:
        """The factor in one winding's table at the ratio or angle of another, or its own."""
        if (number := winding.record.whole("TAB")) in self.tables:
            settings, factors = zip(*self.tables[number])
            by_angle = settings[0] < _RATIOS[0] or settings[-1] > _RATIOS[1]
            return complex(np.interp(setter.angle if by_angle else setter.ratio, settings, factors))
        if number:
            message = "an impedance is not corrected, since its table is not in the file: {}"
            self.remarks.add(message, f"table {number} on line {winding.record.line}")
        return 1.0

    def _iron_loss(self, record: Record, first: _Winding) -> float:
        """In MW. MAG1 is a conductance per unit (CM 1), or watts at the voltage NOMV (2)."""
        if record.code("CM", range(1, 3)) == 1:
            return record.number("MAG1") * self.grid.base_mva
        base_kv, nominal_kv = self.buses.base_kv(first.node), first.record.number("NOMV")
        voltage = base_kv / nominal_kv if base_kv and nominal_kv else 1.0
        return record.number("MAG1") / 1e6 * voltage * voltage


def _star(pairs: list[complex]) -> list[complex]:
    z12, z23, z31 = pairs
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]

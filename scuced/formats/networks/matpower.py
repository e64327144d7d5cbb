"""MATPOWER's tables as an instance, by the rules of its DC model.

Buses are named b<number>. Units and lines are g<row> and l<row>, counting rows that are out of
service too, so that a name always points at a row of the file.
"""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from scuced.arrays import Floats
from scuced.errors import InputError, located, some
from scuced.formats.cost_curves import between, chords
from scuced.formats.networks import columns
from scuced.formats.regions import Region
from scuced.formats.tables.units import UnitTable
from scuced.instance import Bus, Line, ThermalUnit
from scuced.instance.instance import check_size

log = logging.getLogger("scuced")

Row = dict[str, float]

_ISOLATED = 4
_USED = {
    "bus": (columns.BUS, "BUS_I BUS_TYPE PD GS"),
    "gen": (columns.GEN, "GEN_BUS GEN_STATUS PMAX PMIN"),
    "branch": (columns.BRANCH, "F_BUS T_BUS BR_X RATE_A RATE_C TAP SHIFT BR_STATUS"),
}
_EXTRA_CONSTRAINTS = ("A", "l", "u", "N", "H", "Cw", "fparm", "userfcn")
_EXTENSIONS = ("reserves", "if", "softlims", "dcpol", "busdc", "convdc", "branchdc", "dcbus")


class Case:
    def __init__(self, fields: dict[str, Any], source: str) -> None:
        self.fields, self.source = fields, source
        base = self._table("baseMVA", 1)
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError("mpc.baseMVA must be one positive number")
        self.base_mva = float(base.item())
        check_size(len(self._table("bus", 5)), 1)
        self._buses: dict[float, Row] = {}
        for number, row in self._rows("bus"):
            if row["BUS_I"] in self._buses or row["BUS_I"] % 1 or math.isinf(row["BUS_I"]):
                cause = f"bus number {row['BUS_I']:g} is used twice or is not whole"
                raise InputError(f"mpc.bus, row {number}: {cause}")
            self._buses[row["BUS_I"]] = row
        self._live = {n: row for n, row in self._buses.items() if row["BUS_TYPE"] != _ISOLATED}
        self._tell_what_is_left_out()

    def _table(self, name: str, width: int) -> Floats:
        table = self.fields.get(name)
        if table is None:
            raise InputError(f"has no mpc.{name}, so it is not a MATPOWER case")
        if not isinstance(table, np.ndarray) or table.dtype.kind not in "fiub" or table.ndim != 2:
            raise InputError(f"mpc.{name} is not a table of numbers")
        if table.size and table.shape[1] < width:
            raise InputError(f"mpc.{name} has {table.shape[1]} columns and needs at least {width}")
        return table.astype(float) if table.size else np.zeros((0, width))

    def _rows(self, name: str) -> Iterator[tuple[int, Row]]:
        numbers, used = _USED[name][0], _USED[name][1].split()
        places = [numbers[column] - 1 for column in used]
        table = self._table(name, max(places) + 1)[:, places]
        for row, column in np.argwhere(np.isnan(table)):
            raise InputError(f"mpc.{name}, row {row + 1}: {used[column]} is not a number")
        return enumerate((dict(zip(used, row)) for row in table.tolist()), 1)

    def _connected(self, *buses: float) -> bool:
        for bus in buses:
            if bus not in self._buses:
                raise InputError(f"bus {bus:g} is not in mpc.bus")
        return all(bus in self._live for bus in buses)

    def _warn(self, message: str) -> None:
        log.warning("%s: %s", self.source, message)

    def _tell_what_is_left_out(self) -> None:
        present = {n.split(".")[0] for n, value in self.fields.items() if np.size(value)}
        if extra := sorted(present.intersection(_EXTRA_CONSTRAINTS)):
            raise InputError(f"mpc.{extra[0]}: user-defined constraints and costs are not modelled")
        for name in sorted(present.intersection(_EXTENSIONS)):
            self._warn(f"mpc.{name} is not modelled, and is left out")
        if "dcline" in present and (count := (self._table("dcline", 3)[:, 2] > 0).sum()):
            self._warn(f"DC lines are not modelled: {count} in service are left out")
        cut_off = [n for n, row in self._buses.items() if n not in self._live and row["PD"]]
        if cut_off:
            self._warn(f"isolated (type 4), so its load is left out: {some(map(_bus, cut_off))}")

    def buses(self) -> list[Bus]:
        return [Bus(_bus(number), row["PD"]) for number, row in self._live.items()]

    def regions(self) -> list[Region]:
        table = self._table("bus", 5)
        found: dict[Any, list[str]] = {}
        for kind, column in (("area", columns.BUS["BUS_AREA"]), ("zone", columns.BUS["ZONE"])):
            for row in table if table.shape[1] >= column else ():
                if row[0] in self._live and math.isfinite(row[column - 1]):
                    found.setdefault((kind, int(row[column - 1])), []).append(_bus(row[0]))
        return [Region(kind, number, "", tuple(buses)) for (kind, number), buses in found.items()]

    def shunt_load(self) -> Floats:
        """Shunt conductance, which the DC model counts as load, in MW."""
        return np.array([row["GS"] for row in self._live.values()])

    def tell_of_ramps(self) -> None:
        """MATPOWER's own power flow ignores its ramp columns, but over a horizon they matter."""
        ramps = self._table("gen", 10)[:, columns.GEN["RAMP_AGC"] - 1 : columns.GEN["RAMP_30"]]
        if ramps.any():
            self._warn("the ramp columns of mpc.gen are not used: give ramps with --units")

    def lines(self) -> list[Line]:
        lines, by_angle = [], []
        angles = self._table("branch", 11)[:, 11:13].tolist()
        for number, row in self._rows("branch"):
            with located(f"mpc.branch, row {number} ({row['F_BUS']:.0f} to {row['T_BUS']:.0f})"):
                if self._connected(row["F_BUS"], row["T_BUS"]) and row["BR_STATUS"] > 0:
                    lines.append(line := self._line(f"l{number}", row))
                    limits = [abs(a - row["SHIFT"]) for a in angles[number - 1] if 0 < abs(a) < 360]
                    angle = math.radians(min(limits, default=math.inf))
                    if abs(line.susceptance) * self.base_mva * angle < np.min(line.normal_limit):
                        by_angle.append(line.name)
        if by_angle:
            self._warn(f"angle limits are not modelled, and could bind on {some(by_angle)}")
        return lines

    def _line(self, name: str, row: Row) -> Line:
        if (reactance := row["BR_X"] * (row["TAP"] or 1.0)) == 0:
            raise InputError(f"{name} has zero reactance: give it a small one, or merge its buses")
        normal = row["RATE_A"] or math.inf
        line = Line(
            name,
            _bus(row["F_BUS"]),
            _bus(row["T_BUS"]),
            1 / reactance,
            normal,
            row["RATE_C"] or normal,
            shift_flow=-math.radians(row["SHIFT"]) * self.base_mva / reactance + 0.0,
        )
        line.check()
        return line

    def units(self, segments: int, hours: float, table: UnitTable) -> list[ThermalUnit]:
        """The generators in service, with costs for periods of that many hours."""
        rows, units = list(self._rows("gen")), []
        costs = self._table("gencost", 4) if "gencost" in self.fields else np.zeros((0, 4))
        if len(costs) not in (0, len(rows), 2 * len(rows)):  # a second half prices reactive power
            raise InputError(f"mpc.gencost has {len(costs)} rows for {len(rows)} generators")
        for number, row in rows:
            name = f"g{number}"
            with located(f"unit {name} (generator {number}, at bus {row['GEN_BUS']:.0f})"):
                if not self._connected(row["GEN_BUS"]) or row["GEN_STATUS"] <= 0:
                    table.skip(name)
                    continue
                low, high = table.output_limits(name, row["PMIN"], row["PMAX"])
                cost = costs[number - 1] if len(costs) else np.zeros(4)
                if table.has_cost(name):
                    mw, dollars = chords([], low, high, 1)
                elif len(costs):
                    mw, dollars = _curve(cost, low, high, segments)
                else:
                    raise InputError("has no cost: give it a marginal cost with --units")
                unit = ThermalUnit(
                    name,
                    _bus(row["GEN_BUS"]),
                    tuple(mw),
                    tuple(dollars * hours),
                    startup_costs=(cost[1],),
                    startup_delays=(hours,),
                    shutdown_cost=cost[2],
                    min_uptime=hours,
                    min_downtime=hours,
                )
            units.append(unit)
        return units


def _bus(number: float) -> str:
    return f"b{number:.0f}"


def _curve(cost: Floats, low: float, high: float, segments: int) -> Floats:
    model, count, data = cost[0], cost[3], cost[4:]
    needed = count * (2 if model == 1 else 1)
    if model not in (1, 2):
        raise InputError(f"its cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    if not 0 <= needed <= len(data) or count % 1 or not np.isfinite(data[: int(needed)]).all():
        raise InputError(f"its row of mpc.gencost does not hold the {needed:g} numbers it promises")
    data, padding = np.split(data, [int(needed)])
    if np.nan_to_num(padding).any():
        raise InputError(f"its row of mpc.gencost has more numbers than NCOST = {count:g} allows")
    if model == 2 or not count:
        return chords(data.tolist(), low, high, segments)
    return between(data[0::2], data[1::2], low, high)

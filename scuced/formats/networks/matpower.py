"""MATPOWER's tables as a grid. Each that could change the answer is applied or refused."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from scuced.errors import InputError, located, some
from scuced.formats.networks import columns
from scuced.formats.networks.ac_data import Attributes, read_ac_data
from scuced.formats.networks.branches import BranchData
from scuced.formats.networks.generators import GeneratorData, Ramps
from scuced.formats.networks.grid import ISOLATED, BusData, DCLineData, Grid, connected
from scuced.formats.networks.matlab_expressions import Cells
from scuced.formats.system import RegionKind
from scuced.instance import Constraint, Interface
from scuced.instance.instance import check_size
from scuced.numerics.arrays import Floats

Row = dict[str, float]

_USED = {
    "bus": (columns.BUS, "BUS_I BUS_TYPE PD GS"),
    "gen": (columns.GEN, "GEN_BUS GEN_STATUS PMAX PMIN"),
    "branch": (columns.BRANCH, "F_BUS T_BUS BR_X RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
    "switch": (columns.SWITCH, "F_BUS T_BUS STATE RATING STATUS"),
    "dcline": (columns.DCLINE, "F_BUS T_BUS BR_STATUS PMIN PMAX LOSS0 LOSS1"),
}
# The buses, converters and cables of a DC grid, each under either of its names.
_DC_GRID = (
    (("busdc", "dcbus"), columns.DC_BUS),
    (("convdc", "dcconv"), columns.CONVERTER),
    (("branchdc", "dcbranch"), columns.CABLE),
)
_USED |= {name: (numbers, " ".join(numbers)) for names, numbers in _DC_GRID for name in names}
_READ = {"dcpol", *_USED, "baseMVA", "gencost", "dclinecost", "A", "l", "u"}
_NO_DC_LIMIT = 1e5  # MW, in place of an infinite one
_NO_LIMIT = 1e10  # of a constraint, in per unit, as MATPOWER reads it
_REFUSED = {
    **dict.fromkeys(("N", "H", "Cw", "fparm", "userfcn"), "user-defined costs and functions"),
    **dict.fromkeys(("bus3p", "line3p", "xfmr3p", "load3p", "gen3p"), "three-phase elements"),
    "storage": "stores",
    "reserves": "reserves with a price and a limit for each unit",
    "softlims": "soft limits",
}
_STORE_STATUS = 17  # its column in PowerModels.jl's table
_LABELS = r"version|areas|gentype|genfuel|\w*(name|label|coord|geo|comment|description)s?"
_RESULTS = r"success|et|iterations|f|x|mu|om|order|raw|var|lin|nl[eicn]|qdc|cost"


class Case(Grid):
    def __init__(self, fields: dict[str, Any], source: str) -> None:
        self.fields = fields
        base = self._table("baseMVA", 1)
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError("mpc.baseMVA must be one positive number")
        super().__init__(source, float(base.item()))
        tables = self._table("bus", 5), self._table("gen", 10), self._table("branch", 11)
        check_size(len(tables[0]), 1)
        ac = read_ac_data(*tables, self.base_mva)
        self._read_buses(ac.buses)
        self._read_generators(ac.generators)
        self._read_branches(ac.branches)
        if "switch" in fields:
            self._read_switches()
        if "dcline" in fields:
            self._read_dc_lines()
        if "if.map" in fields:
            self._read_interfaces()
        self._read_constraints()
        self._read_dc_grid()
        self._name_regions("area")
        self._name_regions("zone")
        self._account_for_other_fields()
        self.tell_of_isolated_load()

    def _table(self, name: str, width: int) -> Floats:
        table = self.fields.get(name)
        if table is None:
            raise InputError(f"has no mpc.{name}, so it is cut short or is not a MATPOWER case")
        if isinstance(table, Cells):
            table = table.numbers()
        if not isinstance(table, np.ndarray) or table.dtype.kind not in "fiub" or table.ndim != 2:
            raise InputError(f"mpc.{name} is not a table of numbers")
        if table.size and table.shape[1] < width:
            raise InputError(f"mpc.{name} has {table.shape[1]} columns and needs at least {width}")
        return table.astype(float) if table.size else np.zeros((0, width))

    def _rows(self, name: str) -> Iterator[tuple[int, Row]]:
        numbers, used = _USED[name][0], _USED[name][1].split()
        places = [numbers[column] - 1 for column in used]
        table = self._table(name, max(places) + 1)[:, places]
        if np.isnan(table).any():
            row, column = np.argwhere(np.isnan(table))[0]
            raise InputError(f"mpc.{name}, row {row + 1}: {used[column]} is not a number")
        return enumerate((dict(zip(used, row)) for row in table.tolist()), 1)

    def _node(self, number: float, place: str) -> BusData:
        if number not in self.nodes:
            raise InputError(f"{place}: bus {number:g} is not in mpc.bus")
        return self.nodes[int(number)]

    def _read_buses(self, ac: list[Attributes]) -> None:
        table = self._table("bus", 5)
        for (number, row), cells in zip(self._rows("bus"), table.tolist()):
            with located(f"mpc.bus, row {number}"):
                if not row["BUS_I"].is_integer():
                    raise InputError(f"bus number {row['BUS_I']:g} is not whole")
                area, zone = _region(cells, "BUS_AREA"), _region(cells, "ZONE")
                in_service = row["BUS_TYPE"] != ISOLATED
                given = int(row["BUS_I"]), in_service, row["PD"], row["GS"], area, zone
                self.add_node(BusData(*given, ac=ac[number - 1]))

    def _read_generators(self, ac: list[Attributes]) -> None:
        rows = list(self._rows("gen"))
        costs = self._table("gencost", 4) if "gencost" in self.fields else np.zeros((0, 4))
        if len(costs) not in (0, len(rows), 2 * len(rows)):  # a second half prices reactive power
            raise InputError(f"mpc.gencost has {len(costs)} rows for {len(rows)} generators")
        labels = (_texts(self.fields.get(name)) for name in ("genfuel", "gentype"))
        fuels = next((texts for texts in labels if len(texts) == len(rows)), [""] * len(rows))
        ramps = self._table("gen", 10)[:, columns.GEN["RAMP_AGC"] - 1 : columns.GEN["RAMP_30"]]
        for number, row in rows:
            node = self._node(row["GEN_BUS"], f"mpc.gen, row {number}")
            if (ramps[number - 1] < 0).any():
                raise InputError(f"mpc.gen, row {number}: a ramp rate is negative")
            generator = GeneratorData(
                f"generator {number}, at bus {node.number}",
                node.name,
                in_service=node.in_service and row["GEN_STATUS"] > 0,
                low=row["PMIN"],
                high=row["PMAX"],
                cost=costs[number - 1] if len(costs) else None,
                fuel=fuels[number - 1] or None,
                ramps=Ramps(*np.nan_to_num(ramps[number - 1], posinf=math.inf).tolist()),
                ac=ac[number - 1],
            )
            self.generators.append(generator)

    def _ends(self, table: str, number: int, row: Row) -> tuple[str, BusData, BusData]:
        place = f"mpc.{table}, row {number} ({row['F_BUS']:.0f} to {row['T_BUS']:.0f})"
        return place, self._node(row["F_BUS"], place), self._node(row["T_BUS"], place)

    def _read_branches(self, ac: list[Attributes]) -> None:
        table = self._table("branch", 11)
        angles = table[:, columns.BRANCH["ANGMIN"] - 1 : columns.BRANCH["ANGMAX"]].tolist()
        resistances = table[:, columns.BRANCH["BR_R"] - 1].tolist()
        is_version_1 = _texts(self.fields.get("version")) != ["2"] and (
            self._table("gen", 10).shape[1] < columns.GEN["APF"]
        )
        has_flows_there = is_version_1 and table.shape[1] > columns.BRANCH["ANGMAX"]
        for number, row in self._rows("branch"):
            place, source, target = self._ends("branch", number, row)
            branch = BranchData(
                place,
                source.name,
                target.name,
                in_service=connected(source, target) and row["BR_STATUS"] > 0,
                reactance=row["BR_X"] * (row["TAP"] or 1.0),
                ratings=(row["RATE_A"], row["RATE_B"], row["RATE_C"]),
                shift=row["SHIFT"],
                angle_limits=None if has_flows_there else _angle_limits(*angles[number - 1]),
                resistance=resistances[number - 1],
                ac=ac[number - 1],
            )
            self.branches.append(branch)

    def _read_switches(self) -> None:
        has_ac = all(branch.ac for branch in self.branches)
        for number, row in self._rows("switch"):
            place, source, target = self._ends("switch", number, row)
            is_closed = connected(source, target) and row["STATE"] > 0 and row["STATUS"] > 0
            ratings = (row["RATING"], 0, 0)
            branch = BranchData(place, source.name, target.name, is_closed, 0.0, ratings)
            self.branches.append(branch._replace(ac={"base_mva": self.base_mva} if has_ac else {}))

    def _read_dc_lines(self) -> None:
        rows = list(self._rows("dcline"))
        costs = self._table("dclinecost", 4) if "dclinecost" in self.fields else np.zeros((0, 4))
        if len(costs) not in (0, len(rows)):
            raise InputError(f"mpc.dclinecost has {len(costs)} rows for {len(rows)} DC lines")
        for number, row in rows:
            place, source, target = self._ends("dcline", number, row)
            in_service = connected(source, target) and row["BR_STATUS"] > 0
            low, high = max(row["PMIN"], -_NO_DC_LIMIT), min(row["PMAX"], _NO_DC_LIMIT)
            cost = _dc_cost(costs[number - 1], number) if len(costs) and in_service else 0.0
            link = DCLineData(
                place, source.name, target.name, in_service, low, high, row["LOSS1"], cost
            )
            self.links.append(link)
            if in_service:
                target.shunt += row["LOSS0"]
                # That loss becomes load, but takes no reactive power.
                if mvar := target.ac.get("reactive_ratio", 0.0) * row["LOSS0"]:
                    target.ac["reactive_load"] = target.ac.get("reactive_load", 0.0) - mvar

    def _read_dc_grid(self) -> None:
        """The tables of PowerModelsACDC.jl, as in PGLib's HVDC cases.

        A converter's flow is chosen, as a DC line's is. Behind the converters, flows divide by
        resistance as they do by reactance on the AC side, so each cable is a line.
        """
        buses, converters, cables = (self._dc_grid_rows(names) for names, _ in _DC_GRID)
        # R is that of one pole, and the poles share the flow. PowerModelsACDC.jl's default is two.
        poles = 1 if np.array_equal(self.fields.get("dcpol", 2), [[1]]) else 2
        ac_nodes, dc_nodes = dict(self.nodes), dict[int, BusData]()
        for number, (place, row) in enumerate(buses, max(ac_nodes) + 1):
            if not row["BUS_I"].is_integer() or row["BUS_I"] in dc_nodes:
                raise InputError(f"{place}: bus number {row['BUS_I']:g} is repeated or not whole")
            dc_nodes[int(row["BUS_I"])] = node = BusData(number, shunt=row["PDC"])
            self.add_node(node)
        for place, row in converters:
            ac, dc = _at(ac_nodes, row["AC_BUS"], place), _at(dc_nodes, row["DC_BUS"], place)
            in_service = ac.in_service and row["STATUS"] > 0
            link = DCLineData(place, ac.name, dc.name, in_service, row["PMIN"], row["PMAX"])
            self.links.append(link)
        for place, row in cables:
            source, target = (_at(dc_nodes, row[end], place).name for end in ("F_BUS", "T_BUS"))
            ratings = row["RATE_A"], row["RATE_B"], row["RATE_C"]
            cable = BranchData(place, source, target, row["STATUS"] > 0, row["R"], ratings)
            self.branches.append(cable._replace(resistance=row["R"] / poles))
        if new := some(f"{number:g} is {node.name}" for number, node in dc_nodes.items()):
            message = "each DC bus is a new bus, each cable a line and each converter a DC line"
            self.warn(f"{message}: {new}")

    def _dc_grid_rows(self, names: tuple[str, str]) -> list[tuple[str, Row]]:
        given = [name for name in names if _is_data(self.fields.get(name, ""))]
        return [(f"mpc.{name}, row {n}", row) for name in given for n, row in self._rows(name)]

    def _read_interfaces(self) -> None:
        """mpc.if.map lists each one's branches, with a minus sign on those that count backwards."""
        members = self._table("if.map", 2)[:, :2]
        for row, (label, lower, upper) in enumerate(self._table("if.lims", 3)[:, :3].tolist(), 1):
            weights: dict[str, float] = defaultdict(float)
            for signed in members[members[:, 0] == label, 1].tolist():
                if abs(signed) not in range(1, len(self.branches) + 1):
                    raise InputError(f"mpc.if.map: branch {abs(signed):g} is not in mpc.branch")
                if self.branches[int(abs(signed)) - 1].in_service:
                    weights[f"l{abs(signed):.0f}"] += math.copysign(1, signed)
            with located(f"mpc.if.lims, row {row}"):
                self.interfaces.append(
                    Interface(f"i{label:g}", tuple(weights.items()), upper, lower)
                )

    def _read_constraints(self) -> None:
        """MATPOWER's own constraints, l ≤ A x ≤ u, where they touch nothing but real output.

        x is in per unit: angles and outputs, or for the AC model angles, voltages, outputs and
        reactive outputs. Any further column is a variable of the user's.
        """
        given = {n: self._table(n, 1) for n in "Alu" if _is_data(self.fields.get(n, ""))}
        if not given:
            return
        if "A" not in given or len(given) < 2:
            raise InputError("user-defined constraints need mpc.A, and mpc.l or mpc.u")
        matrix, buses, units = given.pop("A"), len(self.nodes), len(self.generators)
        if matrix.shape[1] < buses + units:
            cause = f"needs {buses + units} for its buses and generators"
            raise InputError(f"mpc.A has {matrix.shape[1]} columns, and {cause}")
        for name, side in given.items():
            if side.size != len(matrix):
                cause = f"has {side.size} values for the {len(matrix)} rows of mpc.A"
                raise InputError(f"mpc.{name} {cause}")
        unlimited = np.full(len(matrix), np.inf)
        lower, upper = given.get("l", -unlimited).ravel(), given.get("u", unlimited).ravel()
        first = 2 * buses if matrix.shape[1] >= 2 * (buses + units) else buses
        for number, (row, low, high) in enumerate(zip(matrix, lower, upper), 1):
            with located(f"mpc.A, row {number}"):
                used = np.flatnonzero(row)
                others = used[(used < first) | (used >= first + units)]
                if others.size:
                    cause = "only constraints on real output are modelled"
                    raise InputError(f"column {others[0] + 1} is not a generator's Pg, and {cause}")
                terms: Any = {"output": {f"g{column - first + 1}": row[column] for column in used}}
                low = -np.inf if low <= -_NO_LIMIT else low * self.base_mva
                high = np.inf if high >= _NO_LIMIT else high * self.base_mva
                constraint = Constraint(f"A{number}", terms, "period", high, low)
                self.constraints.append(constraint.checked())

    def _name_regions(self, kind: RegionKind) -> None:
        """From mpc.area_name or mpc.zone_name: a name each, in rising order or after its number."""
        cells = _texts(self.fields.get(f"{kind}_name", self.fields.get(f"{kind}_names")))
        numbers = sorted({getattr(node, kind) for node in self.nodes.values()} - {None})
        if len(cells) == len(numbers):
            self.region_names |= {(kind, n): name for n, name in zip(numbers, cells)}
        elif all(cell.isdecimal() for cell in cells[::2]):
            self.region_names |= {(kind, int(n)): name for n, name in zip(cells[::2], cells[1::2])}

    def _account_for_other_fields(self) -> None:
        present = {name.split(".")[0] for name, value in self.fields.items() if _is_data(value)}
        present -= self._without_effect()
        if refused := sorted(present & _REFUSED.keys()):
            name = refused[0]
            raise InputError(
                f"mpc.{name}: {_REFUSED[name]} are not modelled in this format: "
                f'to solve without them, end the case with "mpc.{name} = [];"'
            )
        present -= {"if"} if "if.map" in self.fields else set()
        harmless = re.compile(f"{_LABELS}|{_RESULTS}", re.IGNORECASE)
        unused = [f"mpc.{name}" for name in sorted(present - _READ) if not harmless.fullmatch(name)]
        if unused:
            self.warn(f"not part of MATPOWER's model, and not read: {some(unused, len(unused))}")

    def _without_effect(self) -> set[str]:
        """Reserves of 0 MW, and storage units that are all out of service."""
        amounts = {}
        if "reserves.req" in self.fields:
            amounts["reserves"] = self._table("reserves.req", 1)
        if isinstance(self.fields.get("storage"), np.ndarray):
            amounts["storage"] = self._table("storage", 1)[:, _STORE_STATUS - 1 : _STORE_STATUS]
        return {name for name, values in amounts.items() if values.size and not values.any()}


def fields_of(case: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A PYPOWER dictionary as a file's fields: arrays of two dimensions, under dotted names."""
    fields: dict[str, Any] = {}
    for key, value in case.items():
        if isinstance(value, Mapping):
            fields |= fields_of(value, f"{prefix}{key}.")
            continue
        try:
            table = value.toarray() if sparse.issparse(value) else np.atleast_2d(value)
        except ValueError:
            raise InputError(f'the rows of "{prefix}{key}" differ in length') from None
        fields[f"{prefix}{key}"] = table
    return fields


def _angle_limits(low: float = 0.0, high: float = 0.0) -> tuple[float, float] | None:
    """Two zeros are no limit, but one zero is a limit. From 360 degrees on, a side is open."""
    if low == high == 0 or (low <= -360 and high >= 360):
        return None
    return -math.inf if low <= -360 else low, math.inf if high >= 360 else high


def _dc_cost(row: Floats, number: int) -> float:
    """The price per MWh, of a polynomial or of points."""
    model, count, data = row[0], row[3], row[4:]
    if model == 2 and count in range(len(data) + 1):
        terms = np.append(data[: int(count)][::-1], [0, 0])
        if not np.delete(terms, 1).any():
            return float(terms[1])
    elif model == 1 and count in range(2, len(data) // 2 + 1):
        mw, cost = data[: 2 * int(count)].reshape(-1, 2).T
        if mw[-1] != mw[0] and np.allclose(cost, mw * (price := np.diff(cost).sum() / np.ptp(mw))):
            return float(price)
    raise InputError(
        f"mpc.dclinecost, row {number}: only a cost in proportion to the flow is modelled"
    )


def _region(cells: list[float], column: str) -> int | None:
    place = columns.BUS[column] - 1
    return int(cells[place]) if place < len(cells) and math.isfinite(cells[place]) else None


def _is_data(value: Any) -> bool:
    """Neither empty nor a mere string."""
    is_text = isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U")
    return not is_text and np.size(value) > 0


def _texts(cells: Any) -> list[str]:
    """The entries of a cell array, which a .mat file wraps in an array each."""
    if cells is None:
        return []
    entries = [entry for cell in np.ravel(cells) for entry in np.ravel(cell)]
    return [str(entry).strip().removesuffix(".0") for entry in entries]


def _at(nodes: dict[int, BusData], number: float, place: str) -> BusData:
    if number not in nodes:
        raise InputError(f"{place}: there is no bus {number:g}")
    return nodes[int(number)]

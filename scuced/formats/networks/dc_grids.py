"""The DC grids of PowerModelsACDC.jl's tables, as in PGLib's HVDC cases, without their losses.

A converter's flow is chosen, as a DC line's is. Behind the converters, flows divide by resistance
as they do by reactance on the AC side, so each cable is a line.
"""

from collections.abc import Iterable

from scuced.errors import InputError
from scuced.formats.networks.branches import Branch
from scuced.formats.networks.grid import Grid, Link, Node
from scuced.messages import Remarks

Rows = Iterable[tuple[str, dict[str, float]]]  # each after its place in the file


def add_dc_grid(grid: Grid, buses: Rows, converters: Rows, cables: Rows) -> None:
    ac_nodes, dc_nodes = dict(grid.nodes), dict[int, Node]()
    with Remarks(grid.source) as remarks:
        for number, (place, row) in enumerate(buses, max(ac_nodes) + 1):
            if not row["BUS_I"].is_integer() or row["BUS_I"] in dc_nodes:
                raise InputError(f"{place}: bus number {row['BUS_I']:g} is repeated or not whole")
            dc_nodes[int(row["BUS_I"])] = node = Node(number, shunt=row["PDC"])
            grid.add_node(node)
            message = "each DC bus is a new bus, each cable a line and each converter a DC line: {}"
            remarks.add(message, f"{row['BUS_I']:g} is {node.name}")
        for place, row in converters:
            ac, dc = _at(ac_nodes, row["AC_BUS"], place), _at(dc_nodes, row["DC_BUS"], place)
            in_service = ac.in_service and row["STATUS"] > 0
            grid.links.append(Link(place, ac.name, dc.name, in_service, row["PMIN"], row["PMAX"]))
        for place, row in cables:
            source, target = (_at(dc_nodes, row[end], place).name for end in ("F_BUS", "T_BUS"))
            ratings = row["RATE_A"], row["RATE_B"], row["RATE_C"]
            grid.branches.append(
                Branch(place, source, target, row["STATUS"] > 0, row["R"], ratings)
            )


def _at(nodes: dict[int, Node], number: float, place: str) -> Node:
    if number not in nodes:
        raise InputError(f"{place}: there is no bus {number:g}")
    return nodes[int(number)]

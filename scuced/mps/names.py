"""Names for a program's columns and rows: the block, then its elements and the period."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from scuced.formulation import Problem
from scuced.formulation.program import ABSENT
from scuced.network import BASE_CASE
from scuced.network.screen import Limits
from scuced.numerics.arrays import Ints

_LONGEST = 60  # characters of one element; some readers stop at 255 for a whole name
# What the axes before the period go by. An axis that is not listed, or "", is numbered.
_AXES = {
    ("profiled",): "profiled, profiled room above, profiled room below",
    ("storage",): """charge, discharge, charge mode, discharge mode, most charge, most discharge,
        least charge, least discharge, one mode, level, spill, rate above, rate below,
        energy above, energy below, discharge start, discharge stop, discharge switching""",
    ("flexible_loads",): "served",
    ("dc_lines",): "dc flow",
    ("buses",): "shed",
    ("islands",): "balance, total shed",
    ("lines",): "overflow, flow, power flow",
    ("interfaces",): "interface overflow",
    ("constraints",): "constraint, over the limit, under the limit",
    ("reserve_products",): "shortfall",
    ("reserve_products", "units"): "reserve",
    ("reserve_products", "profiled"): "profiled reserve",
    ("reserve_products", "storage"): "storage reserve",
    ("corrective",): "outage shortfall, shed in all",
    ("corrective", "generators"): "move, lost, up, down",
    ("corrective", "buses"): "shed after, sheddable, kirchhoff",
    ("corrective", ""): "angle",
    ("watched", "corrective"): "limit after, forward limit after, backward limit after",
}
_AXES_OF = {name.strip(): axes for axes, names in _AXES.items() for name in names.split(",")}
_SIDES = {0: "limit", 1: "forward_limit", -1: "backward_limit"}


class Names:
    def __init__(self, problem: Problem) -> None:
        self._problem, instance, network = problem, problem.instance, problem.network
        kinds = {kind for axes in _AXES for kind in axes if hasattr(instance, kind)}
        self._of = {kind: _distinct(instance.names(kind)) for kind in (*kinds, "contingencies")}
        self._of["constraints"] = _distinct(problem.parts[0].instance.names("constraints"))
        for kind, among, chosen in (
            ("islands", "buses", network.references),
            ("corrective", "contingencies", network.corrective),
            ("watched", "lines", network.watched),
        ):
            self._of[kind] = [self._of[among][number] for number in chosen]
        self.of_instance = _plain(instance.name)

    def of_blocks(self, blocks: dict[str, Ints], count: int) -> list[str]:
        """A block that `_AXES` does not list is of the thermal units."""
        names = [""] * count
        for block, numbers in blocks.items():
            kinds = _AXES_OF.get(block, ("units",))[: numbers.ndim - 1]  # "reserve" is a row too
            kinds = ("",) * (numbers.ndim - 1 - len(kinds)) + kinds + ("",)
            axes = [self._of.get(kind) or range(1, n + 1) for kind, n in zip(kinds, numbers.shape)]
            is_there, stem = numbers != ABSENT, _plain(block)
            for number, place in zip(numbers[is_there].tolist(), np.argwhere(is_there).tolist()):
                where = ",".join(str(axis[n]) for axis, n in zip(axes, place))
                names[number] = names[number] or f"{stem}[{where}]"
        return names

    def of_limits(self, limits: Limits) -> list[str]:
        names: list[str] = []
        interfaces: dict[int, Any] = self._problem.combined.keys()
        for line, outage, period, side in limits.tolist():
            if line in interfaces:
                is_lower, number, _ = interfaces[line]
                stem, subject = (
                    ("upper_limit", "lower_limit")[is_lower],
                    self._of["interfaces"][number],
                )
            else:
                after = "" if outage == BASE_CASE else f",{self._of['contingencies'][outage]}"
                stem, subject = _SIDES[side], self._of["lines"][line] + after
            names.append(f"{stem}[{subject},{period + 1}]")
        return names


def _plain(name: str) -> str:
    """MPS has no room for a blank, and not every reader for an accent."""
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.sub(r"[^A-Za-z0-9_.]+", "_", unaccented)[:_LONGEST]


def _distinct(names: Iterable[str]) -> list[str]:
    """Of names that come out alike, all but the first get their position."""
    found: dict[str, None] = {}
    for position, name in enumerate(map(_plain, names), 1):
        found[f"{name}#{position}" if name in found else name] = None
    return list(found)

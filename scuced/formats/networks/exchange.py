"""PSS/E RAW and IEEE CDF networks as MATPOWER's tables. The only file that uses powerio."""

import io
import logging
import re
from typing import Any

import numpy as np
import powerio

from scuced.errors import InputError

log = logging.getLogger("scuced")

_SECTIONS = (
    "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC",
    "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE",
    "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE",
)  # fmt: skip


def read_exchange(text: str, kind: str, source: str) -> dict[str, Any]:
    if kind == "psse":
        text = _with_named_sections(text)
    try:
        module: Any = powerio.parse(io.StringIO(text), format=kind)
    except powerio.PowerIOError as error:
        raise InputError(str(error)) from None
    for finding in module.diagnostics:
        if finding.severity == "error":
            raise InputError(finding.message)
        if finding.severity == "warning":
            log.warning("%s: %s", source, finding.message)

    network = module.value
    if closed := [switch for switch in network.switches if switch.get("closed", True)]:
        raise InputError(
            f"has {len(closed)} closed switch(es), of zero reactance: merge their buses"
        )
    buses = {
        bus["id"]: [bus["id"], 4 * (bus["kind"] == "ISOLATED"), 0, 0, 0] for bus in network.buses
    }
    # powerio's own tables would count loads and shunts that are out of service.
    for elements, quantity, column in ((network.loads, "p", 2), (network.shunts, "g", 4)):
        for element in elements:
            buses[element["bus"]][column] += element[quantity] * element["in_service"]
    branches = [_branch(**branch) for branch in network.branches]
    for transformer in network.transformers_3w:
        star = max(buses) + 1
        buses[star] = [star, 1 if transformer["in_service"] else 4, 0, 0, 0]
        branches += _star(transformer, star, source)
    units = [
        [unit["bus"], 0, 0, 0, 0, 0, 0, unit["in_service"], unit["pmax"], unit["pmin"]]
        for unit in network.generators
    ]
    if kind == "ieee-cdf":  # the format has no output limits, so the table of units must
        units = [[*unit[:8], np.inf, 0] for unit in units]
    links = [[0, 0, link["in_service"]] for link in network.hvdc]
    tables = {"bus": list(buses.values()), "gen": units, "branch": branches, "dcline": links}
    tables["baseMVA"] = [[network.base_mva]]
    return {name: np.array(rows, dtype=float, ndmin=2) for name, rows in tables.items()}


def _with_named_sections(text: str) -> str:
    """powerio finds a section by the comment on the line before it, and skips it without a word if
    that is missing. In the format, only the order counts."""
    if all(f"BEGIN {name} DATA" in text.upper() for name in _SECTIONS[1:6]):
        return text
    *header, body = text.split("\n", 3)
    if not re.match(r"[^,]*,[^,]*, *3[23]\b", text):
        raise InputError('line 1: needs revision 32 or 33, or "BEGIN ... DATA" on each section end')
    names = iter(zip(_SECTIONS, _SECTIONS[1:]))

    def named(_: re.Match[str]) -> str:
        return "0 / END OF {} DATA, BEGIN {} DATA".format(*next(names))

    return "\n".join([*header, re.sub(r"(?m)^ *0 *(/.*)?$", named, body, count=len(_SECTIONS) - 1)])


def _branch(from_id: int, to_id: int, x: float, **data: Any) -> list[float]:
    rest = (data[name] for name in ("rate_a", "rate_b", "rate_c", "tap", "shift", "in_service"))
    return [from_id, to_id, 0, x, 0, *rest]


def _star(transformer: dict[str, Any], star: int, source: str) -> list[list[float]]:
    """A three-winding transformer as three branches to a new bus."""
    x12, x23, x31 = (pair["x"] for pair in transformer["z"])
    reactances = (x12 + x31 - x23) / 2, (x12 + x23 - x31) / 2, (x23 + x31 - x12) / 2
    log.warning("%s: transformer %s becomes three lines to b%d", source, transformer["uid"], star)
    live = transformer["extras"].get("winding_in_service", [True] * 3)
    return [
        _branch(winding["bus"], star, x, in_service=in_service, **winding)
        for winding, x, in_service in zip(transformer["windings"], reactances, live)
    ]

"""The cases on which the network binds or the fleet is small, each with its gap and its cap."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import scuced
from scuced.instance import Instance
from scuced.solution import relative_gap
from scuced.studies.benchmark.cases import AND_LAZY, OURS, Case
from scuced.studies.benchmark.field import FieldCase
from scuced.studies.benchmark.synthetic_grids import interconnection, texas, texas_with_rules
from scuced.studies.day_ahead import pglib_path
from scuced.studies.display import ratio, seconds

TEXAS_DAY = "2016-01-20"  # the periods' settings were tuned on other days
CONGESTED = ("6468rte", "6470rte", "6495rte", "9241pegase")


def cases(field: dict[FieldCase, Path], seed: int) -> Iterator[Case]:
    def case(group: str, name: str, build: Callable[[], Instance], gap: float, cap: float) -> Case:
        return Case(group, name, name, build, {gap: OURS}, cap=cap)

    yield case("texas", "Texas, curtailed", partial(texas, TEXAS_DAY, curtail=True), 0.001, 60)
    yield case("texas", "Texas, as published", partial(texas, TEXAS_DAY), 0.01, 60)
    yield case("texas", "Texas, with rules", partial(texas_with_rules, TEXAS_DAY), 0.01, 120)
    every_outage = partial(texas, TEXAS_DAY, generator_outages=True)
    yield case("texas", "Texas, every outage", every_outage, 0.02, 120)
    for known, path in field.items():
        if known.name in CONGESTED:
            yield case("congested", known.name, partial(scuced.read, path), 0.001, 90)
    for name, hours in (("ACTIVSg10k", 24), ("ACTIVSg70k", 1)):
        yield case("interconnection", name, partial(interconnection, name, hours), 0.01, 300)
    for path in _kazarlis(field):
        name, build = f"kazarlis/{path.name.split('.')[0]}", partial(scuced.read, path)
        yield Case("kazarlis", name, name, build, {0.0005: AND_LAZY})
    for path in sorted(pglib_path("uc/rts_gmlc").glob("*.json")):
        yield case("rts_gmlc", f"rts_gmlc/{path.stem}", partial(scuced.read, path), 0.001, 60)


def _kazarlis(field: dict[FieldCase, Path]) -> list[Path]:
    """Egret's test cases as instance files, if they lie beside the field's folder."""
    folders = {folder / "kazarlis" for path in field.values() for folder in path.parents[:4]}
    return sorted(path for folder in folders for path in folder.glob("case*.json.gz"))


def outcomes(runs: pd.DataFrame) -> pd.DataFrame:
    """Screening on each case, and beside the plain lazy loop where that ran."""
    lazy, rows = runs[runs["contender"] == "lazy loop"].set_index("case"), []
    for _, run in runs[runs["contender"] == "screening"].iterrows():
        gap, name = relative_gap(run["cost"], run["bound"]), run["case"]
        lacking = "infeasible" if run["status"] == "infeasible" else "no schedule"
        rows.append(
            {
                "Case": name,
                "Requested gap": f"{100 * run['gap']:g}%",
                "Time": seconds(run),
                "Reached": f"{gap:.3%}" if gap < math.inf else lacking,
                "Memory": f"{run['peak MB'] / 1000:.1f} GB",
                "Lazy loop ÷ ours": ratio(lazy.loc[name], run, 1) if name in lazy.index else "",
            }
        )
    return pd.DataFrame(rows)

"""The benchmark of a cap on emissions and of convex hull prices: its cases, and their tables."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scuced
from scuced.formulation.fleet import Fleet
from scuced.instance import Constraint, Instance
from scuced.studies.benchmark.cases import LOOSE, OURS, TIGHT, BenchmarkCase
from scuced.studies.capped import STOPPED, Measurement
from scuced.studies.day_ahead import pglib_path
from scuced.studies.display import gap_reached, ratio, seconds
from scuced.studies.record import ROOT

CAPPED, CAPS = ("2848rte", "1951rte", "6515rte"), (0.9, 0.7)  # shares of the uncapped emissions
# From the cheapest units on: up to which share of the capacity, and their t/MWh.
CO2_RATES = {0.2: 0.0, 0.5: 0.95, 0.9: 0.4, 1.0: 0.7}
SETTLED = ("ferc/2015-01-01_hw", "ferc/2015-07-01_lw", "ferc/2015-10-01_hw", "rts_gmlc/2020-07-06")
SETTLED_GRID, HULL_GAP, SECONDS = "2848rte", 1e-4, 60
RESULTS = ROOT / ".make" / "benchmark" / "results"


def cases(field: dict[str, Path], seed: int) -> Iterator[BenchmarkCase]:
    paths = field | {name: pglib_path(f"uc/{name}.json") for name in SETTLED}
    for name in (name for name in CAPPED if name in paths):
        for share in (None, *CAPS):
            label, build = f"{name} at {share or 1:.0%}", partial(_capped, paths[name], share)
            yield BenchmarkCase("cap", label, build, {TIGHT: OURS}, cap=SECONDS)
    for name in (name for name in (*SETTLED, SETTLED_GRID) if name in paths):
        build = partial(scuced.read, paths[name])
        yield BenchmarkCase("hull", name, build, {TIGHT: OURS}, cap=SECONDS)
        result = RESULTS / f"{name.replace('/', ' ')}.json"
        build = partial(_solved_into, paths[name], result)
        yield BenchmarkCase("hull", name, build, {HULL_GAP: ("hull",)}, {"result": result}, SECONDS)


def with_made_up_emissions(instance: Instance) -> Instance:
    """As if the merit order ran from nuclear through coal and gas to oil."""
    fleet = Fleet(instance)
    order, sizes = np.argsort(fleet.full_load_price(), kind="stable"), fleet.p_max.max(axis=1)
    share = np.empty(len(order))
    share[order] = (sizes[order].cumsum() - sizes[order] / 2) / sizes.sum()
    rates = np.array(list(CO2_RATES.values()))[np.searchsorted(list(CO2_RATES), share.clip(max=1))]
    units = [unit.replace(emissions={"CO2": rate}) for unit, rate in zip(instance.units, rates)]
    return instance.replace(units=units)


@cache
def _uncapped(path: Path) -> tuple[Instance, float]:
    instance = with_made_up_emissions(scuced.read(path))
    return instance, scuced.solve(instance, gap=LOOSE, jobs=1).emissions["CO2"].sum()


def _capped(path: Path, share: float | None) -> Instance:
    instance, tonnes = _uncapped(path)
    terms: Any = {"emissions": {"CO2": 1}}
    caps = [Constraint("carbon", terms, "horizon", share * tonnes)] if share else []
    return instance.replace(constraints=caps)


def _solved_into(path: Path, result: Path) -> Instance:
    result.parent.mkdir(parents=True, exist_ok=True)
    scuced.write_solution(scuced.solve(instance := scuced.read(path), gap=TIGHT), result)
    return instance


def hull(instance: Instance, gap: float, note: Callable[..., None], result: Path) -> Measurement:
    """A contender: all that `scuced settle` does once it has the instance."""
    settlement = scuced.settle(instance, scuced.read_solution(result), "convex-hull", gap)
    status = "optimal" if settlement.gap <= gap else "feasible"
    return {"status": status, "cost": settlement.hull_at_most, "bound": settlement.bound}


def _time(run: pd.Series) -> str:
    gap = gap_reached(run)
    if run["status"] in STOPPED and gap < np.inf:
        return f"{seconds(run)} ({gap:.2%})"
    return seconds(run)


def caps(runs: pd.DataFrame) -> pd.DataFrame:
    rows, runs = [], runs[runs["group"] == "cap"]
    for grid, of_grid in runs.groupby(runs["case"].str.split().str[0], sort=False):
        free, *capped = (run for _, run in of_grid.iterrows())
        rows += [
            {
                "Case": grid,
                "Cap": run["case"].split()[-1],
                "Cost increase": f"{run['cost'] / free['cost'] - 1:.1%}",
                "Uncapped": _time(free),
                "Capped": _time(run),
                "Times as long": ratio(run, free, 1),
            }
            for run in capped
        ]
    return pd.DataFrame(rows)


def hulls(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, of_case in runs[runs["group"] == "hull"].groupby("case", sort=False):
        schedule, prices = (run for _, run in of_case.iterrows())
        rows.append(
            {
                "Case": name,
                "Units": f"{schedule['units']:,.0f}",
                "Schedule": _time(schedule),
                "Hull prices": _time(prices),
                "Times as long": ratio(prices, schedule, 1),
            }
        )
    return pd.DataFrame(rows)

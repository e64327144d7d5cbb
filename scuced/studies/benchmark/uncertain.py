"""The benchmark of one commitment for many scenarios: its cases, and their tables."""

import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import scuced
from scuced import paper
from scuced.instance import Scenarios
from scuced.studies.benchmark.cases import LOOSE, OURS, TIGHT, BenchmarkCase
from scuced.studies.capped import Measurement
from scuced.studies.display import ratio, seconds, seconds_and_gap
from scuced.studies.forecasts import around
from scuced.studies.workers import local_workers

# By number of scenarios, the best bound and cost in mpi-sppy's logs (examples/uc/quartz_Nov2023).
PUBLISHED = {3: (64_136.82, 64_142.07), 10: (61_368.45, 61_384.06), 50: (60_577.85, 60_617.34)}
GRIDS, ROW, SECONDS, DEFAULT_GAP = ("1354pegase", "2848rte"), (118, 47, 24), 180, 1e-4


def cases(field: dict[str, Path], seed: int, folder: Path | None) -> Iterator[BenchmarkCase]:
    sets = [count for count in PUBLISHED if folder and (folder / "wecc240" / str(count)).is_dir()]
    for count in sorted([*sets, 5] if 50 in sets else sets):
        assert folder
        name, build = f"WECC-240 × {count}", partial(wecc, folder / "wecc240", count)
        by_gap: dict[float, tuple[str, ...]] = {TIGHT: OURS}
        if count in sets:
            by_gap = {TIGHT: (*OURS, "extensive"), DEFAULT_GAP: OURS}
        yield BenchmarkCase("wecc", name, build, by_gap, cap=SECONDS)
    for grid, path in field.items():
        if grid in GRIDS:
            name, build = f"{grid} × 10", partial(_ten_days, seed, scuced.read, path)
            yield BenchmarkCase("grid", name, build, {LOOSE: OURS, TIGHT: OURS}, cap=SECONDS)
    for count in (1, 2):
        name, build = f"{count} worker(s)", partial(_ten_days, seed, paper.instance, *ROW)
        yield BenchmarkCase("dask", name, build, {TIGHT: ("workers",)}, {"count": count}, SECONDS)


def wecc(folder: Path, count: int) -> Any:
    """A set that mpi-sppy lacks is the first few of its fifty."""
    own = folder / str(count if count in PUBLISHED else 50)
    with tempfile.TemporaryDirectory() as unpacked:
        for archive in own.glob("*.tar.xz"):
            with tarfile.open(archive) as files:
                files.extractall(unpacked, filter="data")
        found = sorted(own.glob("*.json*")) or sorted(Path(unpacked).glob("*.json*"))
        return scuced.read(found[:count])


def _ten_days(seed: int, forecast: Callable[..., Any], *arguments: Any) -> Any:
    return around(forecast(*arguments), 10, seed)


def on_workers(study: Scenarios, gap: float, note: Callable[..., None], count: int) -> Measurement:
    """A contender, which is timed from when its cluster stands."""
    with local_workers(count) as executor:
        solution = scuced.solve(study, "accelerated-benders", gap=gap, executor=executor)
    answer = {"status": solution.status, "cost": solution.cost, "bound": solution.bound}
    return answer | {"solve seconds": solution.seconds}


def _runs(runs: pd.DataFrame, group: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, of_case in runs[runs["group"] == group].groupby("case", sort=False):
        yield str(name), of_case.set_index(["contender", "gap"])


def times(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, run in (*_runs(runs, "wecc"), *_runs(runs, "grid")):
        ours, row = run.xs(("screening", TIGHT)), {"Case": name}
        for title, key in (
            ("To 1%", ("screening", LOOSE)),
            ("To 0.1%", ("screening", TIGHT)),
            ("`extensive`, to 0.1%", ("extensive", TIGHT)),
        ):
            row[title] = seconds_and_gap(run.xs(key), ours["cost"]) if key in run.index else ""
        if ("extensive", TIGHT) in run.index:
            row["Times as long"] = ratio(run.xs(("extensive", TIGHT)), ours, 0)
        rows.append(row | {"Our memory": f"{ours['peak MB'] / 1000:.1f} GB"})
    return pd.DataFrame(rows).fillna("")


def ranges(runs: pd.DataFrame) -> pd.DataFrame:
    """Ours are at the default gap."""
    chosen = runs[(runs["group"] == "wecc") & (runs["gap"] == DEFAULT_GAP)]
    rows = [
        {
            "Case": run["case"],
            "To 0.01%": seconds(run),
            "Our bound and cost": f"{run['bound']:,.1f} to {run['cost']:,.1f}",
            "mpi-sppy's": "{:,.1f} to {:,.1f}".format(*PUBLISHED[int(run["case"].split()[-1])]),
        }
        for _, run in chosen.iterrows()
    ]
    return pd.DataFrame(rows)


def workers(runs: pd.DataFrame) -> pd.DataFrame:
    chosen = runs[runs["group"] == "dask"]
    taken = chosen["solve seconds"].map("{:.1f} s".format)
    return pd.DataFrame({"`accelerated-benders` on dask": chosen["case"], "To 0.1%": taken})

"""The benchmark of corrective security: its cases, and its measurements as tables."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import scuced
from scuced import paper
from scuced.instance import Instance
from scuced.studies.benchmark.cases import LOOSE, OURS, BenchmarkCase
from scuced.studies.day_ahead import day_ahead, with_corrective_security
from scuced.studies.display import ratio, seconds
from scuced.studies.timings import METHODS

LARGE = ("2848rte", "2868rte", "3375wp", "6468rte", "6515rte", "9241pegase")
_RATIO = "`extensive` ÷ `screening`"


def cases(field: dict[str, Path], seed: int) -> Iterator[BenchmarkCase]:
    """Each grid twice: with its line outages preventive, and `with_corrective_security`."""
    for size in ((30, 39, 24), (118, 47, 24)):
        yield from _both("-".join(map(str, size)), partial(paper.instance, *size), METHODS)
    yield from _both("plain-118", partial(day_ahead, "plain", 118, seed=seed), METHODS)
    for kind in ("plain", "rich"):
        yield from _both(f"{kind}-2383", partial(day_ahead, kind, 2383, seed=seed), OURS)
    for name, path in field.items():
        if name in LARGE:
            yield from _both(name, partial(scuced.read, path), OURS)


def _both(
    name: str, build: Callable[[], Instance], methods: tuple[str, ...]
) -> Iterator[BenchmarkCase]:
    builds = {"preventive": build, "corrective": lambda: with_corrective_security(build())}
    for security, built in builds.items():
        yield BenchmarkCase(security, f"{name} {security}", built, {LOOSE: methods})


def _by_grid(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(grid=runs["case"].str.split().str[0]).set_index(["grid", "group"])


def methods(runs: pd.DataFrame) -> pd.DataFrame:
    """All four methods, on the small grids."""
    rows = []
    for (grid, security), case in _by_grid(runs).groupby(["grid", "group"], sort=False):
        if len(by_method := {run["contender"]: run for _, run in case.iterrows()}) > 1:
            times = {f"`{method}`": seconds(run) for method, run in by_method.items()}
            times_as_long = ratio(by_method["extensive"], by_method["screening"], 0)
            rows.append({"Case": grid, "Security": security, **times, _RATIO: times_as_long})
    return pd.DataFrame(rows)


def price_of_security(runs: pd.DataFrame) -> pd.DataFrame:
    """How much longer `screening` takes on the large grids."""
    large, rows = _by_grid(runs.query("buses >= 2000")), []
    for grid in large.index.unique("grid"):
        before, after = (large.xs(grid).loc[security] for security in ("preventive", "corrective"))
        rows.append(
            {
                "Case": grid,
                "Preventive": seconds(before),
                "Corrective": seconds(after),
                "Times as long": ratio(after, before, 1),
                "Memory": f"{after['peak MB'] / 1000:.1f} GB",
            }
        )
    return pd.DataFrame(rows)

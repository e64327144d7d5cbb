"""The effect of each step of `screening`: the same cases again, with one step switched off."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import scuced
from scuced import paper
from scuced.instance import Instance
from scuced.methods.settings import STEPS
from scuced.studies.benchmark.cases import BenchmarkCase
from scuced.studies.benchmark.field import AUGUST
from scuced.studies.benchmark.hard import rts_days, texas, texas_with_rules
from scuced.studies.capped import STOPPED, WITHOUT
from scuced.studies.day_ahead import day_ahead, pglib_path
from scuced.studies.display import ratio, seconds
from scuced.studies.forecasts import perturbed

CONTENDERS = ("screening", *(f"screening{WITHOUT}{step}" for step in STEPS))
LABELS = {"dantzig wolfe": "Dantzig-Wolfe"}
TEXAS_DAY = "2016-04-11"
RTS_MONTHS = (4, 10, 12)
CAP = 30


def cases(field: dict[str, Path], rts: Path | None, seed: int) -> Iterator[BenchmarkCase]:
    """Days that the seed draws, each with a gap that the whole method should reach in time."""

    def case(kind: str, name: str, gap: float, build: Callable[[], Instance]) -> BenchmarkCase:
        return BenchmarkCase(kind, name, build, {gap: CONTENDERS}, cap=CAP)

    for kind, name, gap, build in _to_perturb(field, seed):
        yield case(kind, name, gap, partial(_perturbed, build, seed))
    if rts:
        for day in (rts_days(seed)[month - 1] for month in RTS_MONTHS):
            build = partial(scuced.read, rts, start=day, hours=24)
            yield case("small fleet", f"RTS-GMLC, {day}", 0.001, build)


def _perturbed(build: Callable[[], Instance], seed: int) -> Instance:
    return perturbed(build(), seed)


def _to_perturb(
    field: dict[str, Path], seed: int
) -> Iterator[tuple[str, str, float, Callable[[], Instance]]]:
    """The kind, the name, the gap and the unperturbed day."""
    for kind, name, gap in (
        ("large fleet", "1888rte", 0.001),
        ("large fleet", "ferc/2015-01-01_hw", 0.001),
        ("large fleet", "2848rte", 0.01),
        ("congested", AUGUST, 0.01),
        ("congested", "6470rte", 0.003),
    ):
        if name in field:
            yield kind, name, gap, partial(scuced.read, field[name])
    yield "congested", "Texas", 0.015, partial(texas, TEXAS_DAY)
    yield "congested", "Texas with rules, 8 h", 0.025, partial(texas_with_rules, TEXAS_DAY, hours=8)
    name = "rts_gmlc/2020-05-05"
    yield "small fleet", name, 0.001, partial(scuced.read, pglib_path(f"uc/{name}.json"))
    yield "small fleet", "real-30-39-24", 0.0001, partial(paper.real_instance, 30, 39, 24)
    yield "small fleet", "rich-118", 0.001, partial(day_ahead, "rich", 118, seed=seed)


def slowdowns(runs: pd.DataFrame) -> pd.DataFrame:
    """Step × case: how many times as long a solve takes without it, if it takes that step."""
    columns = {}
    for (name, gap), of_case in runs.groupby(["case", "gap"], sort=False):
        by_contender = of_case.set_index("contender")
        whole, cells = by_contender.loc["screening"], {}
        for contender, step in _steps_left_out(of_case).items():
            run = by_contender.loc[contender]
            is_taken = run["status"] != "skipped" and whole["status"] not in STOPPED
            cells[f"Without {step}"] = ratio(run, whole, 1) if is_taken else ""
        columns[f"{name}, to {100 * gap:g}%"] = {"With every step": seconds(whole)} | cells
    return pd.DataFrame(columns).rename_axis("").reset_index()


def important(runs: pd.DataFrame, factor: float) -> pd.DataFrame:
    """For each step, the cases on which a solve without it takes over `factor` times as long."""
    taken = runs[runs["status"] != "skipped"]
    times = taken.pivot(index="case", columns="contender", values="seconds")
    times, rows = times.reindex(columns=runs["contender"].unique()), []
    for contender, step in _steps_left_out(runs).items():
        slower = times.index[times[contender] > factor * times["screening"]]
        rows.append(
            {
                "Step": step,
                "Used on": f"{times[contender].count()} of {len(times)}",
                "Important on": "; ".join(slower) or "none",
            }
        )
    return pd.DataFrame(rows)


def _steps_left_out(runs: pd.DataFrame) -> dict[str, str]:
    """For each contender of the stored runs that lacks a step, that step's name in a table."""
    steps = {contender: contender.partition(WITHOUT)[2] for contender in runs["contender"]}
    return {contender: LABELS.get(step, step) for contender, step in steps.items() if step}

"""Pictures of timed runs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from scuced.plots.style import COLOURS, MARKERS
from scuced.studies import table, verdicts
from scuced.studies.capped import STOPPED
from scuced.studies.display import seconds_and_gap
from scuced.studies.experiment import FULL, ROWS, limit_count
from scuced.studies.timings import GUROBI, HIGHS, PRINTED, REPORTS_PAIR

ARROW = 1.7  # the ratio of an arrow's tip to its foot


def time_dots(
    ax: Axes, seconds: pd.DataFrame, stopped: pd.DataFrame, names: dict[str, str]
) -> Axes:
    """Of a table of case × contender. Each contender has its own lane, so no mark hides another."""
    lanes = np.linspace(-0.3, 0.3, len(names))
    for (contender, name), lane, marker, colour in zip(names.items(), lanes, MARKERS, COLOURS):
        if contender in seconds:
            time, height = seconds[contender], np.arange(len(seconds)) + lane
            hollow = stopped.loc[seconds.index, contender]
            look = {"marker": marker, "color": colour, "linestyle": "", "markersize": 4.5}
            ax.semilogx(time[~hollow], height[~hollow], label=name.strip("`"), **look)
            ax.semilogx(time[hollow], height[hollow], fillstyle="none", **look)
    for case in range(0, len(seconds), 2):
        ax.axhspan(case - 0.5, case + 0.5, color="0.95", zorder=0)
    ax.set_yticks(range(len(seconds)), seconds.index)
    ax.set(xlabel="time (s)", ylim=(len(seconds) - 0.5, -0.5))
    ax.xaxis.set_major_formatter("{x:g}")
    return ax


def legend_below(ax: Axes) -> None:
    """That of `time_dots`, for the whole figure."""
    handles, labels = ax.get_legend_handles_labels()
    hollow = Line2D([], [], marker="o", color="black", fillstyle="none", linestyle="")
    labels.append("hollow: stopped, so the true time is longer")
    ax.figure.legend([*handles, hollow], labels, loc="outside lower center", ncols=3)


def time_against_size(runs: pd.DataFrame) -> None:
    """A new figure: the report's times, and beside them ours, which are `table.measured()`."""
    names = sorted(ROWS, key=limit_count)
    theirs = table.published().loc[names, ["benders_seconds", "benchmark_seconds"]]
    theirs = theirs.set_axis(list(REPORTS_PAIR), axis=1)
    ours, status, kind = (table.by_method(runs, c).loc[names] for c in ("seconds", "status", "run"))
    _, (left, right) = pyplot.subplots(1, 2, figsize=(8, 6), sharex=True, sharey=True)
    time_dots(left, theirs.clip(upper=verdicts.REPORTS_LIMIT), np.isinf(theirs), table.HEADINGS)
    time_dots(right, ours, status.isin(STOPPED), table.HEADINGS)
    left.set_title("The report")
    right.set_title("Here")
    labels = [f"{name}\n{limit_count(name):,} limits" for name in names]
    left.set_yticks(range(len(names)), labels, fontsize=8)
    kinds = right.secondary_yaxis("right")
    kinds.set_ticks(range(len(names)), [f"{each} run" for each in kind[PRINTED]], fontsize=8)
    legend_below(right)


def crossover() -> None:
    """A new figure: the advantage of Benders on each row, against the row's size."""
    _, ax = pyplot.subplots(figsize=(7.5, 4))
    ax.axhline(1, color="grey", linewidth=0.8)
    _advantages(ax, verdicts.published_advantages(), "the report", "C1", marker="s", markersize=7)
    for solver, name, colour, marker in (
        (HIGHS, "HiGHS", "C0", "o"),
        (GUROBI, "Gurobi", "C2", "D"),
    ):
        ours = verdicts.our_advantages(solver=solver).dropna(subset="low")
        is_full, lacked_memory = ours["run"] == FULL, ours["status"] == "over memory"
        _advantages(ax, ours[is_full & ~lacked_memory], f"{name}, full run", colour, marker=marker)
        label = f"{name}, full run: the MIP ran out of memory"
        _advantages(ax, ours[is_full & lacked_memory], label, colour, marker="x", markersize=6)
        label = f"{name}, quick run: a short time limit"
        _advantages(ax, ours[~is_full], label, colour, marker=marker, markerfacecolor="white")
    low, high = ax.get_ylim()
    ax.set(xlabel="line limits (lines × scenarios × periods)", ylim=(low, ARROW * high))
    ax.set_ylabel("advantage of Benders:\ndirect MIP's time ÷ Benders's time")
    ax.set_title(
        "A bar spans repeated runs. An arrow: the MIP was stopped, so the true value is higher.",
        size=9,
    )
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.figure.legend(loc="outside lower center", ncols=2)


def _advantages(ax: Axes, advantages: pd.DataFrame, label: str, colour: str, **look: Any) -> None:
    """Each row's mean, with a bar over its runs, and an arrow if one was stopped."""
    if advantages.empty:
        return
    x, low = advantages.index.map(limit_count), advantages["low"]
    ax.loglog(x, low, linestyle="", color=colour, label=label, **{"markersize": 4.5} | look)
    ax.vlines(x, advantages["least"], advantages["most"], colors=colour, zorder=1.5)
    is_open = np.isinf(advantages["high"])
    for at, least in zip(x[is_open], low[is_open]):
        arrow = {"arrowstyle": "->", "color": colour}
        ax.annotate("", (at, ARROW * least), (at, least), arrowprops=arrow, annotation_clip=False)


def ablation(runs: pd.DataFrame, best: pd.Series) -> None:
    """A new figure, with a panel for each row, all on one scale. `best` has each row's cost."""
    rows = runs.groupby("row", sort=False)
    shape = (rows.ngroups + 1) // 2, 2
    _, panels = pyplot.subplots(*shape, figsize=(8, 0.6 + 2.3 * shape[0]), sharex=True, sharey=True)
    for ax, (name, row) in zip(panels.flat, rows):
        steps = ["Algorithm 1", *("+ " + step.replace("_", " ") for step in row["added"][1:])]
        fills = ["white" if status in STOPPED else "C0" for status in row["status"]]
        bars = ax.barh(steps, row["seconds"], 0.6, color=fills, edgecolor="C0")
        labels = [
            seconds_and_gap(run, best[name]).replace(" (", "\n(")
            + ("" if run["status"] in STOPPED else f", {run['cuts']:.0f} cuts")
            for _, run in row.iterrows()
        ]
        ax.bar_label(bars, labels, padding=3, fontsize=7)
        ax.set(title=name, xlabel="time (s)", xlim=(0, 1.9 * runs["seconds"].max()))
        ax.label_outer()
    panels.flat[0].invert_yaxis()

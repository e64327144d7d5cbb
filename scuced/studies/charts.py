"""Pictures of timed runs."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETUP
from matplotlib.ticker import LogLocator

from scuced.plots.style import BLUE, COLOURS, GREEN, MARKERS, ORANGE
from scuced.studies import verdicts
from scuced.studies.capped import STOPPED
from scuced.studies.display import seconds_and_gap
from scuced.studies.experiment import FULL, QUICK, ROWS, limit_count
from scuced.studies.timings import GUROBI

ARROW = 1.9  # the ratio of an arrow's tip to its foot
LANE = 0.28  # between the marks of one row, where rows are 1 apart
SOURCE_LOOKS = (ORANGE, "s"), (BLUE, "o"), (GREEN, "D")  # the report, HiGHS and Gurobi
MEASURED_QUICKLY = "hollow point: both methods finished in a quick run"
SHORT_LIMIT = "dotted arrow: a quick run stopped the MIP early"
LONG_LIMIT = "solid arrow: the MIP reached a long time limit"
OUT_OF_MEMORY = "arrow from a cross: the MIP ran out of memory"
SIGNS: dict[str, dict[str, Any]] = {
    MEASURED_QUICKLY: {"marker": "o", "markerfacecolor": "white"},
    SHORT_LIMIT: {"linestyle": ":"},
    LONG_LIMIT: {"linestyle": "-"},
    OUT_OF_MEMORY: {"marker": "x"},
}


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


def crossover() -> None:
    """A new figure: the advantage of Benders on each row, with the rows in order of size."""
    names = sorted(ROWS, key=limit_count)
    sources = {
        "the report": verdicts.published_advantages().assign(run=FULL, status=""),
        "here, with HiGHS": verdicts.our_advantages(),
        "here, with Gurobi": verdicts.our_advantages(solver=GUROBI),
    }
    sources = {label: each for label, each in sources.items() if each["low"].notna().any()}
    _, ax = pyplot.subplots(figsize=(8.5, 4.4))
    ax.axhline(1, color="grey", linewidth=0.8)
    lanes = LANE * (np.arange(len(sources)) - (len(sources) - 1) / 2)
    legend, drawn = {}, set()
    for (label, advantages), lane, (colour, marker) in zip(sources.items(), lanes, SOURCE_LOOKS):
        legend[label] = Line2D([], [], color=colour, marker=marker, linestyle="")
        for name, row in advantages.dropna(subset="low").iterrows():
            drawn.add(_advantage(ax, names.index(name) + lane, row, colour, marker))
    for meaning, look in SIGNS.items():
        if meaning in drawn:
            legend[meaning] = Line2D([], [], **{"color": "black", "linestyle": ""} | look)
    ax.figure.legend(legend.values(), legend, loc="outside lower center", ncols=2)

    for place in range(0, len(names), 2):
        ax.axvspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    kind = sources["here, with HiGHS"]["run"]
    labels = [f"{name}\n{limit_count(name):,}\n{kind[name]} run" for name in names]
    ax.set_xticks(range(len(names)), labels, fontsize=7)
    ax.set_xlabel("row, its number of line limits, and our kind of run with HiGHS")
    ax.set_ylabel("advantage of Benders\n(time of the direct MIP ÷ time of Benders)")
    ax.set_title(
        "Above 1, Benders is faster. A point is a measurement, and an arrow only a lower bound."
    )
    ax.set(yscale="log", xlim=(-0.5, len(names) - 0.5))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")


def _advantage(ax: Axes, x: float, row: pd.Series, colour: str, marker: str) -> str:
    """Draw one row's point, or its arrow if the MIP was stopped. Returns what the sign means."""
    is_quick, low = row["run"] == QUICK, row["low"]
    if math.isfinite(row["high"]):
        fill = "white" if is_quick else colour
        ax.vlines(x, row["least"], row["most"], colors=colour, linewidth=1)
        ax.plot(x, low, color=colour, marker=marker, markerfacecolor=fill, markersize=5.5)
        return MEASURED_QUICKLY if is_quick else ""
    meaning = SHORT_LIMIT if is_quick else LONG_LIMIT
    if row["status"] == "over memory":
        meaning = OUT_OF_MEMORY
    shaft = ":" if meaning == SHORT_LIMIT else "-"
    ax.plot([x, x], [low, ARROW * low], color=colour, linestyle=shaft, linewidth=1.2)
    ax.plot(x, ARROW * low, color=colour, marker=CARETUP, markersize=6)
    ax.plot(x, low, color=colour, marker="x" if meaning == OUT_OF_MEMORY else "_", markersize=7)
    return meaning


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

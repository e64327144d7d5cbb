"""Pictures of timed runs."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scuced.plots.style import COLOURS, MARKERS
from scuced.studies.capped import STOPPED
from scuced.studies.display import seconds_and_gap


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


def ranges(
    ax: Axes, size: pd.Series, advantages: pd.DataFrame, label: str, colour: str, marker: str
) -> None:
    """Each row's mean against its size, with a bar over its runs or an arrow if one was stopped."""
    x, low, is_open = size[advantages.index], advantages["low"], np.isinf(advantages["high"])
    ax.loglog(x, low, marker, color=colour, ms=7 if marker == "s" else 4, label=label)
    ax.vlines(x, advantages["least"], advantages["most"], colors=colour)
    for at, least in zip(x[is_open], low[is_open]):
        arrow = {"arrowstyle": "->", "color": colour}
        ax.annotate("", (at, 1.6 * least), (at, least), arrowprops=arrow, annotation_clip=False)
    ax.set_ylim(0.1, 25)
    ax.yaxis.set_major_formatter("{x:g}")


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

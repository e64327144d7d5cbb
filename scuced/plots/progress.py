"""How a method's bounds closed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from scuced.plots import style
from scuced.solution import Solution, relative_gap

SMALLEST_GAP = 0.001  # %, under which the scale is linear


def convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """The proven bound and the best secure cost after each step."""
    ax = style.axes(ax, 2.8)
    history = solution.history.reindex(columns=["upper bound", "lower bound"]).astype(float)
    history = history.where(np.isfinite(history))
    steps = np.arange(1, len(history) + 1)
    ax.plot(steps, history["upper bound"], "s--", color=style.RED, ms=6, label="best secure cost")
    ax.plot(steps, history["lower bound"], "o-", color=style.BLUE, ms=3.5, label="lower bound")
    ax.set(xlabel="step", ylabel=r"cost (\$)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(EngFormatter())
    style.legend_beside(ax)
    return ax


def closing_gap(solution: Solution, ax: Axes | None = None) -> Axes:
    """How far each step's bound is under the final cost, on a scale that shows the last digits."""
    style.require_schedule(solution)
    ax = style.axes(ax, 2.8)
    bounds = solution.history.reindex(columns=["lower bound"])["lower bound"].astype(float)
    short = 100 * np.array([relative_gap(solution.cost, bound) for bound in bounds])
    ax.plot(np.arange(1, len(short) + 1), short, "o-", color=style.BLUE, ms=3.5, clip_on=False)
    ax.set_yscale("symlog", linthresh=SMALLEST_GAP, linscale=0.5)
    ax.set(xlabel="step", ylabel="bound, under the\nfinal cost (%)", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:g}")
    return ax


def cuts(solution: Solution, ax: Axes | None = None) -> Axes:
    """The cuts of each kind that a Benders method added in each step."""
    ax = style.axes(ax, 2.8)
    counts = solution.history.reindex(columns=["feasibility cuts", "optimality cuts"]).fillna(0)
    steps, below = np.arange(1, len(counts) + 1), np.zeros(len(counts))
    for (kind, count), colour, hatch in zip(counts.items(), (style.ORANGE, style.BLUE), ("//", "")):
        ax.bar(steps, count, 0.7, below, color=colour, hatch=hatch, label=kind)
        below = below + count.to_numpy(float)
    ax.set(xlabel="step", ylabel="cuts added")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend_beside(ax)
    return ax

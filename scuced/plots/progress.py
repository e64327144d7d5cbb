"""How a method's bounds closed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from scuced.plots import style
from scuced.solution import Solution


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

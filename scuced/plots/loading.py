"""How heavily the lines are loaded, through time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from scuced.errors import InputError
from scuced.instance import Instance, Scenarios
from scuced.network import Network, worst_flows
from scuced.numerics.arrays import Floats
from scuced.plots import style
from scuced.plots.time_axis import TimeAxis
from scuced.solution import Solution

FULL, OVER = 99.99, 100.01  # % of a rating
# Narrower towards the rating, where the differences matter, and darker.
_BANDS = {
    "under 50% of rating": (50, "#FFFFFF"),
    "50 to 70%": (70, "#DEEBF7"),
    "70 to 85%": (85, "#9ECAE1"),
    "85 to 95%": (95, "#F3B94B"),
    "95 to 100%": (FULL, "#D55E00"),
    "at its rating": (OVER, "#7A1F00"),
    "over": (np.inf, "#000000"),
}


def percent(flows: Floats, ratings: Floats) -> Floats:
    return 100 * np.abs(flows) / np.maximum(ratings, 1e-3)


def flows_of(instance: Instance, solution: Solution) -> Floats:
    """Line × period, in the instance's order."""
    names = instance.names("lines")
    if set(names) != set(solution.flows.columns) or len(solution.flows) != instance.periods:
        raise InputError(f"the result is not of the lines and periods of {instance.name}")
    return solution.flows[names].to_numpy().T


def _worst_loading(instance: Instance, solution: Solution) -> Floats:
    grid, flows = Network(instance), flows_of(instance, solution)
    after = percent(worst_flows(grid, flows), grid.emergency_limit)
    return np.maximum(percent(flows, grid.normal_limit), after)


def line_loading(
    instance: Instance | Scenarios, solution: Solution, ax: Axes | None = None, most: int = 15
) -> Axes:
    """The `most` loaded lines, each at its worst over the base case and preventive outages, and
    over any scenarios."""
    style.require_schedule(solution)
    if isinstance(instance, Instance):
        names, loading = instance.names("lines"), _worst_loading(instance, solution)
    elif set(instance) == set(solution.scenarios):
        each = [_worst_loading(day, solution.scenarios[name]) for name, day in instance.items()]
        names, loading = instance.first.names("lines"), np.max(each, axis=0)
    else:
        raise InputError("the result is not of these scenarios: pick one scenario of each")
    shown = np.lexsort((-loading.mean(axis=1), -loading.max(axis=1).round(2)))[:most]
    loading = loading[shown]

    ax = style.axes(ax, style.rows_height(len(shown)) + 0.6)
    time = TimeAxis(ax, solution)
    loading = time.steps(pd.DataFrame(loading.T), "max").to_numpy().T
    edges = time.edges, np.arange(len(shown) + 1) - 0.5
    if len(shown):
        band = np.searchsorted([top for top, _ in _BANDS.values()], loading)
        colours = ListedColormap([colour for _, colour in _BANDS.values()])
        ax.pcolormesh(*edges, band, cmap=colours, vmin=-0.5, vmax=len(_BANDS) - 0.5)
    patches = [Patch(facecolor=colour, edgecolor="0.7") for _, colour in _BANDS.values()]
    style.legend_beside(ax, patches[::-1], list(_BANDS)[::-1])
    ax.set_yticks(range(len(shown)), [style.plain(names[line]) for line in shown], fontsize=8)
    ax.set(ylabel="line", ylim=(max(len(shown), 1) - 0.5, -0.5))
    return ax

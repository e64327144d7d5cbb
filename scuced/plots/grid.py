"""The network, and how heavily its lines are loaded."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from scuced.after_outage import redispatch
from scuced.arrays import Floats
from scuced.errors import InputError, unknown
from scuced.instance import Instance
from scuced.network import Network, worst_flows
from scuced.plots import style
from scuced.plots.layout import positions
from scuced.plots.time_axis import TimeAxis
from scuced.solution import Solution

_FULL, _OVER = 99.99, 100.01  # % of a rating
_MOST_NAMED = 15  # buses


def _percent(flows: Floats, ratings: Floats) -> Floats:
    return 100 * np.abs(flows) / np.maximum(ratings, 1e-3)


def line_loading(
    instance: Instance, solution: Solution, ax: Axes | None = None, most: int = 15
) -> Axes:
    """The `most` loaded lines, each at its worst over the base case and preventive outages."""
    style.require_schedule(solution)
    grid, names = Network(instance), instance.names("lines")
    flows = solution.flows[names].to_numpy().T
    after = _percent(worst_flows(grid, flows), grid.emergency_limit)
    loading = np.maximum(_percent(flows, grid.normal_limit), after)
    shown = np.lexsort((-loading.mean(axis=1), -loading.max(axis=1).round(2)))[:most]
    loading = loading[shown]

    ax = style.axes(ax, style.rows_height(len(shown)) + 0.6)
    time = TimeAxis(ax, solution)
    loading = time.steps(pd.DataFrame(loading.T), "max").to_numpy().T
    edges = time.edges, np.arange(len(shown) + 1) - 0.5
    if len(shown):
        mesh = ax.pcolormesh(*edges, loading, cmap="Blues", vmin=0, vmax=100)
        ax.figure.colorbar(mesh, ax=ax, label="worst loading (% of rating)")
    is_over, size = loading > _OVER, np.clip(600 / len(time.edges), 0.5, 12)
    for chosen, marker in (((loading > _FULL) & ~is_over, "o"), (is_over, "x")):
        rows, periods = np.nonzero(chosen)
        ax.scatter(
            (edges[0][periods] + edges[0][periods + 1]) / 2, rows, size, "white", marker=marker
        )
    ax.set_yticks(range(len(shown)), [style.plain(names[line]) for line in shown], fontsize=8)
    ax.set(ylabel="line (• at its rating, × over)", ylim=(max(len(shown), 1) - 0.5, -0.5))
    return ax


def network(
    instance: Instance,
    solution: Solution | None = None,
    period: int | None = None,
    outage: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The grid, with squares for buses that have a unit.

    With a solution, line widths show the loading in `period` (by default the peak), after the
    contingency named `outage` and any redispatch. Overloads are red and labelled.
    """
    ax, grid, buses = style.axes(ax, 4.0), Network(instance), len(instance.buses)
    points = positions(buses, grid.source, grid.target)
    ends = np.stack([points[grid.source], points[grid.target]], axis=1)
    if solution is None:
        ax.add_collection(LineCollection(list(ends), colors=style.GREY, linewidths=0.7))
    else:
        style.require_schedule(solution)
        _draw_flows(ax, grid, ends, solution, period, outage)

    has_unit = np.isin(np.arange(buses), instance.bus_numbers(instance.units + instance.profiled))
    size = 330 if buses <= _MOST_NAMED else np.clip(1200 / buses, 2, 30)
    for chosen, marker, fill in ((~has_unit, "o", "white"), (has_unit, "s", style.ORANGE)):
        x, y = points[chosen].T
        ax.scatter(x, y, size, fill, marker=marker, edgecolors="black", linewidths=0.6, zorder=3)
    for name, (x, y) in zip(instance.names("buses") if buses <= _MOST_NAMED else (), points):
        ax.text(x, y, style.plain(name), ha="center", va="center", fontsize=7, zorder=4)
    ax.margins(0.08)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _draw_flows(
    ax: Axes,
    grid: Network,
    ends: Floats,
    solution: Solution,
    period: int | None,
    outage: str | None,
) -> None:
    instance, names = grid.instance, grid.instance.names("lines")
    period = int(instance.load.sum(axis=0).argmax()) + 1 if period is None else period
    if period not in solution.flows.index:
        raise InputError(f"periods run from 1 to {instance.periods}, so there is no {period}")
    flows, ratings = solution.flows.loc[period, names].to_numpy(), grid.normal_limit
    lost = np.zeros(len(names), dtype=bool)
    if outage is not None:
        if (number := instance.index("contingencies").get(outage)) is None:
            raise unknown("contingency", outage, instance.names("contingencies"))
        flows = grid.weights(np.arange(len(names)), np.full(len(names), number)) @ flows
        if instance.contingencies[number].is_corrective:
            flows = redispatch(instance, solution, outage).flows.loc[period].to_numpy()
        ratings, lost = grid.emergency_limit, np.isin(names, instance.contingencies[number].lines)
    loading = _percent(flows, ratings[:, period - 1])
    is_over = loading > _OVER

    colours, widths = np.where(is_over, style.RED, style.BLUE), 0.5 + np.minimum(loading, 160) / 30
    live = LineCollection(list(ends[~lost]), colors=list(colours[~lost]), linewidths=widths[~lost])
    ax.add_collection(live)
    ax.add_collection(LineCollection(list(ends[lost]), colors="black", linestyles=":"))
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    for line in np.flatnonzero(is_over | lost | (len(instance.buses) <= _MOST_NAMED)):
        text, (x, y) = "tripped" if lost[line] else f"{loading[line]:.0f}%", ends[line].mean(axis=0)
        weight = "bold" if is_over[line] else "normal"
        ax.text(x, y, text, ha="center", va="center", fontsize=8, weight=weight, bbox=box)

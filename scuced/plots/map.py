"""A map of the prices at the buses, and of the lines that are at their limits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from scuced.errors import InputError
from scuced.instance import Instance, Study
from scuced.instance.times import period_name
from scuced.numerics.arrays import Floats
from scuced.plots import style
from scuced.plots.layout import computed_layout, geographic_layout
from scuced.solution import Solution
from scuced.solution.statistics import at_limit

MAP_HEIGHT = 5.6
_MOST_NAMED = 30  # buses
_OUTLIERS = 2  # % of the buses at each end, whose prices do not stretch the scale of colours
_CONGESTED = "#D7191C"  # a colour that the prices do not have


def price_map(
    instance: Study,
    solution: Solution,
    period: int | None = None,
    ax: Axes | None = None,
    most: int = 6,
) -> Axes:
    """Each bus's mean price, or its price in `period`. A line that is at its limit, with no outage
    or after one, is red: the wider, the longer it is there. The legend names the first `most`.

    The buses are at their coordinates if the input has them. With scenarios, the prices and the
    hours are expected values.
    """
    style.require_schedule(solution)
    grid = instance.first
    _check(grid, solution, period)
    periods = slice(None) if period is None else slice(period - 1, period)
    hours = grid.step_hours * sum(
        solution.weights.get(name, 1.0)
        * at_limit(instance.scenarios.get(name, grid), one)[:, periods].sum(axis=1)
        for name, one in solution.per_scenario.items()
    )
    points = geographic_layout(grid)
    title = (
        "Mean prices"
        if period is None
        else f"Prices in {period_name(solution.timestamps, period - 1)}"
    )
    if points is None:
        points, _ = computed_layout(grid, with_dc_lines=True)
        title += " (positions are not geographic)"

    ax = style.axes(ax, MAP_HEIGHT)
    prices = solution.prices[grid.names("buses")].iloc[periods].mean().to_numpy()
    _draw_lines(ax, grid, points, prices, np.asarray(hours), most)
    _draw_prices(ax, grid, points, prices)
    ax.set_title(title, loc="left")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _check(grid: Instance, solution: Solution, period: int | None) -> None:
    tables = {"buses": solution.prices, "lines": solution.flows, "dc_lines": solution.dc_flows}
    has_others = any(set(grid.names(kind)) != set(table.columns) for kind, table in tables.items())
    if has_others or len(solution.prices) != grid.periods:
        raise InputError(f"the result is not of the buses, lines and periods of {grid.name}")
    if period is not None and period not in solution.prices.index:
        raise InputError(f"periods run from 1 to {grid.periods}, so there is no {period}")


def _draw_lines(
    ax: Axes, grid: Instance, points: Floats, prices: Floats, hours: Floats, most: int
) -> None:
    lines = grid.lines_and_dc_lines
    source, target = (grid.bus_numbers(lines, end) for end in ("source", "target"))
    ends = np.stack([points[source], points[target]], axis=1)
    dashes = np.array(["-"] * len(grid.lines) + ["--"] * len(grid.dc_lines))
    thin = 0.8 if len(lines) < 500 else 0.35
    ax.add_collection(LineCollection(list(ends), colors="0.7", lw=thin, ls=list(dashes) or "-"))
    spread = np.abs(prices[target] - prices[source]).round(6)  # decides among equal hours
    congested = np.lexsort((-spread, -hours))[: np.count_nonzero(hours)]
    if not len(congested):
        return
    widths = 1.2 + 2.8 * hours[congested] / hours.max()
    look = {"colors": _CONGESTED, "lw": widths, "ls": list(dashes[congested]), "zorder": 2}
    ax.add_collection(LineCollection(list(ends[congested]), **look))
    # A short line, such as a transformer, would be hidden under its buses.
    middles = ends[congested].mean(axis=1)
    ax.scatter(
        middles[:, 0], middles[:, 1], s=3 * widths**2 + 6, c=_CONGESTED, marker="x", lw=1, zorder=4
    )

    labels = []
    box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": _CONGESTED}
    leader = {"arrowstyle": "-", "color": _CONGESTED, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    for number, (line, middle) in enumerate(zip(congested[:most], middles), 1):
        angle = 2.4 * number  # the golden angle, so that the labels of close lines stay apart
        ax.annotate(
            str(number), middle, (20 * np.cos(angle), 20 * np.sin(angle)),
            textcoords="offset points", ha="center", va="center", fontsize=7, zorder=6,
            bbox=box, arrowprops=leader,
        )  # fmt: skip
        labels.append(f"({number}) {style.plain(lines[line].name)}: {hours[line]:.4g} h")
    handles = [Line2D([], [], color=_CONGESTED, lw=width) for width in widths[:most]]
    title = f"{len(congested):,} line(s) at a limit"
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "ncols": 3, "frameon": False}
    ax.legend(handles, labels, title=title, loc="upper center", fontsize="small", **place)


def _draw_prices(ax: Axes, grid: Instance, points: Floats, prices: Floats) -> None:
    size, is_priced = np.clip(5000 / len(points), 7, 90), ~np.isnan(prices)
    x, y = points[~is_priced].T
    ax.scatter(x, y, s=size, c="white", edgecolors="0.4", lw=0.5, zorder=3)
    for bus, point in zip(grid.buses if len(points) <= _MOST_NAMED else (), points):
        name = style.plain(bus.name)
        ax.annotate(name, point, (6, 6), textcoords="offset points", fontsize=8, zorder=5)
    if not is_priced.any():
        return
    points, prices = points[is_priced], prices[is_priced]
    low, high = np.percentile(prices, [_OUTLIERS, 100 - _OUTLIERS], method="nearest")
    if high - low < 1:
        low, high = prices.min(), prices.max()
    if high - low < 1:  # or round-off would look like congestion
        low, high = (low + high) / 2 - 0.5, (low + high) / 2 + 0.5
    order = np.argsort(np.abs(prices - np.median(prices)), kind="stable")  # unusual ones on top
    x, y = points[order].T
    dots = ax.scatter(
        x, y, s=size, c=prices[order], cmap="viridis", vmin=low, vmax=high,
        edgecolors="0.2", lw=0.4 if size > 10 else 0, zorder=3,
    )  # fmt: skip
    extend = ("neither", "min", "max", "both")[(prices.min() < low) + 2 * (prices.max() > high)]
    label = rf"\$/MWh; from {prices.min():z,.2f} to {prices.max():z,.2f}"
    bar = ax.figure.colorbar(dots, ax=ax, shrink=0.7, extend=extend, label=label)
    bar.ax.ticklabel_format(useOffset=False)

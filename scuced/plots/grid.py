"""The lines: a diagram with the flows of one period, and their loading through time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from scuced.analysis.redispatch import redispatch
from scuced.errors import InputError, unknown
from scuced.instance import Instance, Study
from scuced.network import Network, worst_flows
from scuced.numerics.arrays import Floats, Mask
from scuced.plots import style
from scuced.plots.layout import computed_layout
from scuced.plots.style import TimeAxis
from scuced.solution import NEGLIGIBLE_MW, Solution

_MOST_NAMED = 15  # buses
_ARROW_AT = 0.76  # of the way along a line, clear of its label and its bus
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


def network(
    instance: Study,
    solution: Solution | None = None,
    period: int | None = None,
    outage: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The grid, with squares for buses that have a unit. On a small one, everything is named.

    With a solution, line widths show the loading in `period` (by default the peak), after the
    contingency named `outage` and any redispatch. Overloads are red and labelled. Without one, the
    weakest lines of a dense grid are faint.
    """
    if instance.has_named_scenarios and solution is not None:
        name = next(iter(instance.scenarios))
        example = f'network(days["{name}"], plan.scenarios["{name}"])'
        raise InputError(f"each scenario has its own flows: pick one scenario, as in {example}")
    instance = instance.first
    ax, grid, buses = style.axes(ax, 4.0), Network(instance), len(instance.buses)
    points, is_main = computed_layout(instance)
    ends = np.stack([points[grid.source], points[grid.target]], axis=1)
    if solution is None:
        ax.add_collection(LineCollection(list(ends[~is_main]), colors="0.9", linewidths=0.4))
        ax.add_collection(LineCollection(list(ends[is_main]), colors=style.GREY, linewidths=0.7))
        for line, line_ends in zip(instance.lines if buses <= _MOST_NAMED else (), ends):
            _label(ax, line_ends, style.plain(line.name))
    else:
        style.require_schedule(solution)
        _draw_flows(ax, grid, ends, solution, period, outage)
    _draw_buses(ax, instance, points)
    if buses <= _MOST_NAMED:  # its labels need all the room
        ax.margins(0.08, 0.2)
    else:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _draw_buses(ax: Axes, instance: Instance, points: Floats) -> None:
    buses, at = len(points), instance.bus_numbers(instance.generators)
    has_unit = np.isin(np.arange(buses), at)
    size = 330 if buses <= _MOST_NAMED else np.clip(1200 / buses, 2, 30)
    for chosen, marker, fill in ((~has_unit, "o", "white"), (has_unit, "s", style.ORANGE)):
        x, y = points[chosen].T
        ax.scatter(x, y, size, fill, marker=marker, edgecolors="black", linewidths=0.6, zorder=3)
    for number, bus in enumerate(instance.buses if buses <= _MOST_NAMED else ()):
        x, y = points[number]
        ax.text(x, y, style.plain(bus.name), ha="center", va="center", fontsize=7, zorder=4)
        units = ", ".join(unit.name for unit in instance.generators if unit.bus == bus.name)
        outwards = 0, 16 if y >= points[:, 1].mean() else -16
        look = {"ha": "center", "va": "center", "fontsize": 8, "style": "italic"}
        ax.annotate(style.plain(units), (x, y), outwards, textcoords="offset points", **look)  # type: ignore[arg-type]


def _flows(
    grid: Network, solution: Solution, period: int, outage: str | None
) -> tuple[Floats, Floats, Mask]:
    """With the ratings that hold for them, and which lines are lost."""
    instance, names = grid.instance, grid.instance.names("lines")
    if period not in solution.flows.index:
        raise InputError(f"periods run from 1 to {instance.periods}, so there is no {period}")
    flows = _flows_of(instance, solution)[:, period - 1]
    if outage is None:
        return flows, grid.normal_limit[:, period - 1], np.zeros(len(names), dtype=bool)
    if (number := instance.index("contingencies").get(outage)) is None:
        raise unknown("contingency", outage, instance.names("contingencies"))
    flows = grid.at(period - 1).weights(np.arange(len(names)), np.full(len(names), number)) @ flows
    if instance.contingencies[number].is_corrective:
        flows = redispatch(instance, solution, outage).flows.loc[period].to_numpy()
    lost = np.isin(names, instance.contingencies[number].lines)
    return flows, grid.emergency_limit[:, period - 1], lost


def _draw_flows(
    ax: Axes,
    grid: Network,
    ends: Floats,
    solution: Solution,
    period: int | None,
    outage: str | None,
) -> None:
    instance = grid.instance
    period = int(instance.load.sum(axis=0).argmax()) + 1 if period is None else period
    flows, ratings, lost = _flows(grid, solution, period, outage)
    loading = _percent(flows, ratings)
    is_over = loading > OVER

    colours, widths = np.where(is_over, style.RED, style.BLUE), 0.5 + np.minimum(loading, 160) / 30
    live = LineCollection(list(ends[~lost]), colors=list(colours[~lost]), linewidths=widths[~lost])
    ax.add_collection(live)
    ax.add_collection(LineCollection(list(ends[lost]), colors="black", linestyles=":"))
    for line in np.flatnonzero(is_over | lost | (len(instance.buses) <= _MOST_NAMED)):
        name, mw = style.plain(instance.lines[line].name), abs(flows[line])
        share = f"\n{loading[line]:.0f}%" if np.isfinite(ratings[line]) else ""
        text = f"{name} tripped" if lost[line] else f"{name}: {mw:.0f} MW{share}"
        _label(ax, ends[line], text, "bold" if is_over[line] else "normal")
        if mw > NEGLIGIBLE_MW and not lost[line]:
            downstream = ends[line] if flows[line] > 0 else ends[line][::-1]
            _arrowhead(ax, downstream, colours[line], widths[line])


def _label(ax: Axes, ends: Floats, text: str, weight: str = "normal") -> None:
    box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
    x, y = ends.mean(axis=0)
    ax.text(x, y, text, ha="center", va="center", fontsize=7, weight=weight, bbox=box, zorder=4)


def _arrowhead(ax: Axes, ends: Floats, colour: str, line_width: float) -> None:
    tail, tip = (ends[0] + share * (ends[1] - ends[0]) for share in (_ARROW_AT, _ARROW_AT + 0.1))
    size = 10 + 3 * line_width  # or a thick line would hide it
    look = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tuple(tip), tuple(tail), arrowprops=look | {"mutation_scale": size}, zorder=2)


def _percent(flows: Floats, ratings: Floats) -> Floats:
    return 100 * np.abs(flows) / np.maximum(ratings, 1e-3)


def _flows_of(instance: Instance, solution: Solution) -> Floats:
    """Line × period, in the instance's order."""
    names = instance.names("lines")
    if set(names) != set(solution.flows.columns) or len(solution.flows) != instance.periods:
        raise InputError(f"the result is not of the lines and periods of {instance.name}")
    return solution.flows[names].to_numpy().T


def _worst_loading(instance: Instance, solution: Solution) -> Floats:
    grid, flows = Network(instance), _flows_of(instance, solution)
    after = _percent(worst_flows(grid, flows), grid.emergency_limit)
    return np.maximum(_percent(flows, grid.normal_limit), after)


def line_loading(
    instance: Study, solution: Solution, ax: Axes | None = None, most: int = 15
) -> Axes:
    """The `most` loaded lines, each at its worst over the base case and preventive outages, and
    over any scenarios."""
    style.require_schedule(solution)
    if instance.has_named_scenarios and set(instance.scenarios) != set(solution.scenarios):
        raise InputError("the result is not of these scenarios: pick one scenario of each")
    each = [
        _worst_loading(scenario, solution.scenarios.get(name, solution))
        for name, scenario in instance.scenarios.items()
    ]
    names, loading = instance.first.names("lines"), np.max(each, axis=0)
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

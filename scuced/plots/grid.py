"""The network as a diagram, with the flows of one period."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from scuced.analysis.redispatch import redispatch
from scuced.errors import InputError, unknown
from scuced.instance import Instance, Scenarios
from scuced.network import Network
from scuced.numerics.arrays import Floats, Mask
from scuced.plots import style
from scuced.plots.layout import backbone, positions
from scuced.plots.loading import OVER, flows_of, percent
from scuced.solution import NEGLIGIBLE_MW, Solution

_MOST_NAMED = 15  # buses
_ARROW_AT = 0.76  # of the way along a line, clear of its label and its bus


def network(
    instance: Instance | Scenarios,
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
    if isinstance(instance, Scenarios):
        if solution is not None:
            example = f'network(days["{(name := next(iter(instance)))}"], plan.scenarios["{name}"])'
            raise InputError(f"each scenario has its own flows: pick one scenario, as in {example}")
        instance = instance.first
    ax, grid, buses = style.axes(ax, 4.0), Network(instance), len(instance.buses)
    strength = np.abs([line.susceptance for line in instance.lines])
    is_main = backbone(buses, grid.source, grid.target, strength)
    points = positions(buses, grid.source[is_main], grid.target[is_main])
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
    flows = flows_of(instance, solution)[:, period - 1]
    if outage is None:
        return flows, grid.normal_limit[:, period - 1], np.zeros(len(names), dtype=bool)
    if (number := instance.index("contingencies").get(outage)) is None:
        raise unknown("contingency", outage, instance.names("contingencies"))
    flows = grid.weights(np.arange(len(names)), np.full(len(names), number)) @ flows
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
    loading = percent(flows, ratings)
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

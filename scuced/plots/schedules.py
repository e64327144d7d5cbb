"""A schedule through time: who is on, who produces, at what price, and who is owed what."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from scuced.errors import InputError, some
from scuced.instance import Study
from scuced.instance.scenarios import net_loads
from scuced.plots import style
from scuced.plots.stack import Layer, layers
from scuced.plots.style import TimeAxis
from scuced.solution import NEGLIGIBLE_MW, Solution
from scuced.solution.settlement import Settlement
from scuced.solution.summary import counted

CENT = 0.01
MOST_SWITCHING = 30  # units of a large fleet that are drawn
MOST_BOLD_STEPS = 200
MOST_UNITS = 15
_LOOKS = {
    "make-whole": {"color": style.RED},
    "lost opportunity": {"color": style.SKY, "hatch": "///", "edgecolor": "0.2", "lw": 0},
}


def schedule(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each thermal unit's status in each period, the busiest unit first. Of a large fleet, only the
    largest units that switch. On a long horizon, the share of each step for which a unit is on."""
    style.require_schedule(solution)
    on = solution.commitment
    ax = style.axes(ax, style.rows_height(on.shape[1]))
    if on.shape[1] > style.MOST_LABELS:
        on, caption = _largest_that_switch(solution)
        ax.set_title(caption, fontsize=8)
    state = on + on * (solution.dispatch[on.columns].abs() > NEGLIGIBLE_MW)
    state = state[state.sum().sort_values(ascending=False, kind="stable").index]
    periods, units = state.shape
    time = TimeAxis(ax, solution)
    edges = time.edges, np.arange(units + 1) + 0.5
    if units and time.is_coarse:
        mesh = ax.pcolormesh(*edges, 100 * time.steps(state > 0).T, cmap="Blues", vmin=0, vmax=100)
        ax.figure.colorbar(mesh, ax=ax, label="on (% of the time)", aspect=40)
    elif units:
        shades = {"off": "#EEEEEE", "on, idle": style.SKY, "producing": "#004C78"}
        gaps = {"edgecolors": "white", "linewidth": 0.4} if periods <= 96 else {}
        colours = ListedColormap(list(shades.values()))
        ax.pcolormesh(*edges, state.T, cmap=colours, vmin=0, vmax=2, **gaps)  # type: ignore[arg-type]
        style.legend_beside(ax, [Patch(color=shade) for shade in shades.values()], list(shades))
    ax.set_yticks(range(1, units + 1), [style.plain(name) for name in state], fontsize=7)
    ax.set(ylabel="unit", ylim=(max(units, 1) + 0.5, 0.5))
    return ax


def _largest_that_switch(solution: Solution) -> tuple[pd.DataFrame, str]:
    on = solution.commitment
    always, never = on.all(), ~on.any()
    switching = on.columns[~always & ~never]
    pool = switching if len(switching) else on.columns
    shown = solution.dispatch[pool].max().nlargest(MOST_SWITCHING).index
    which = counted(len(pool), "unit")
    if len(switching):
        which += " that switches" if len(switching) == 1 else " that switch"
    largest = f"{len(shown)} largest of the " if len(shown) < len(pool) else ""
    return on[shown], f"The {largest}{which}. Always on: {always.sum()}. Never: {never.sum()}."


def dispatch(
    solution: Solution, ax: Axes | None = None, most: int = 7, by: str | None = None
) -> Axes:
    """Output as a stack, `by` "fuel", "cost" or "unit". The last names the `most` largest sources.

    By default it goes by fuel if there is any, and else by cost if there are more sources. The line
    is the load, with any flexible load and any losses.
    """
    style.require_schedule(solution)
    ax, stack = style.axes(ax), layers(solution, by, most)
    if (shed := solution.shed.sum(axis=1)).max() > NEGLIGIBLE_MW:
        stack.append(Layer("shed load", shed, "white", "xxx"))

    time, handles = TimeAxis(ax, solution), []
    above, below = np.zeros((2, len(time.edges) - 1))
    for _, mw, fill, hatch in stack:
        look = {"fill": True, "facecolor": fill, "hatch": hatch, "edgecolor": "0.2", "lw": 0}
        for base, part in ((below, mw.clip(upper=0)), (above, mw.clip(lower=0))):
            top = base + time.steps(part).to_numpy()
            drawn = ax.stairs(top, time.edges, baseline=base.copy(), **look)  # type: ignore[arg-type]
            base[:] = top
        handles.append(drawn)
    width = _line_width(time)
    load = ax.stairs(above + below, time.edges, baseline=None, color="black", ls="-", lw=width)
    ax.set(ylabel="output (MW)", ylim=(1.05 * below.min(), 1.05 * max(above.max(), 1)))
    labels = [layer.label for layer in stack]
    label = "load and losses" if solution.has_losses else "load"
    style.legend_beside(ax, [load, *handles[::-1]], [label, *labels[::-1]])
    return ax


def prices(solution: Solution, ax: Axes | None = None) -> Axes:
    """The load-weighted price, and those of the buses with the highest and the lowest mean."""
    style.require_schedule(solution)
    ax, table = style.axes(ax, 2.8), solution.prices
    time = TimeAxis(ax, solution)
    edges, low = time.edges, time.steps(table.min(axis=1), "min").to_numpy()
    band = {"fill": True, "color": "0.88", "label": "all buses"}
    ax.stairs(time.steps(table.max(axis=1), "max"), edges, baseline=low, **band)  # type: ignore[arg-type]
    line = {"edges": edges, "baseline": None, "linewidth": _line_width(time)}
    for series, label, colour, dashes in _extreme_buses(table):
        ax.stairs(time.steps(series), color=colour, ls=dashes, label=label, **line)  # type: ignore[arg-type]
    energy = time.steps(solution.energy_prices.median(axis=1))
    ax.stairs(energy, color="black", ls="-", label="load-weighted", **line)  # type: ignore[arg-type]
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set(ylabel=r"price (\$/MWh)")
    style.legend_beside(ax)
    return ax


def _line_width(time: TimeAxis) -> float:
    """A thick line through many steps would hide them."""
    return 1.5 if len(time.edges) <= MOST_BOLD_STEPS else 0.7


def _extreme_buses(table: pd.DataFrame) -> Iterator[tuple[pd.Series, str, str, str]]:
    """Each with the buses that share its prices. None, if all buses do."""
    mean = table.mean().dropna()
    if not mean.max() - mean.min() > CENT:
        return
    for word, bus, colour, dashes in (
        ("most expensive", mean.idxmax(), style.RED, "--"),
        ("cheapest", mean.idxmin(), style.BLUE, "-."),
    ):
        alike = table.columns[~(table.sub(table[bus], axis=0).abs() > CENT).any()]
        yield table[bus], f"{word}: {some(map(style.plain, alike), 2)}", colour, dashes


def price_duration(solution: Solution, ax: Axes | None = None) -> Axes:
    """For what share of the time a price is exceeded: load-weighted, and at the extreme buses."""
    style.require_schedule(solution)
    ax, table = style.axes(ax, 2.8), solution.prices
    edges = np.linspace(0, 100, len(table) + 1)
    for label, series, colour, line in (
        ("highest price", table.max(axis=1), style.RED, "--"),
        ("load-weighted", solution.energy_prices.median(axis=1), "black", "-"),
        ("lowest price", table.min(axis=1), style.BLUE, "-."),
    ):
        falling = series.sort_values(ascending=False)
        ax.stairs(falling, edges, baseline=None, color=colour, ls=line, lw=1.5, label=label)
    ax.set(xlabel="share of the time (%)", ylabel=r"price (\$/MWh)", xlim=(0, 100))
    style.legend_beside(ax)
    return ax


def fan(scenarios: Study, solution: Solution, ax: Axes | None = None) -> Axes:
    """Each scenario's load less what its profiled units can give, and the range between the
    minima and the maxima of the units that are on. That is the mean scenario's, if it differs."""
    if not (isinstance(scenarios, Study) and scenarios.has_named_scenarios):
        raise InputError("fan takes several scenarios, and then a Solution")
    style.require_schedule(solution)
    ax, day = style.axes(ax, 3.2), scenarios.mean
    time, points = TimeAxis(ax, solution), day.curves("curve_mw")
    on = solution.commitment[day.names("units")]
    least, most = (time.steps((on * points[end].T).sum(axis=1)).to_numpy() for end in (0, -1))
    band = {
        "fill": True,
        "color": style.SKY,
        "alpha": 0.35,
        "label": "range of the\nunits that are on",
    }
    ax.stairs(most, time.edges, baseline=least, **band)  # type: ignore[arg-type]
    middles, net_load = (time.edges[:-1] + time.edges[1:]) / 2, time.steps(net_loads(scenarios))
    look: dict[str, Any] = {"ls": "-", "marker": "_" if len(middles) == 1 else ""}
    lines = ax.plot(middles, net_load, color="0.35", lw=0.6, alpha=0.7, **look)
    lines[0].set_label("net load, in\neach scenario")
    mean = net_load.to_numpy() @ scenarios.weights.to_numpy()
    ax.plot(middles, mean, color=style.RED, lw=1.8, label="its mean", **look)
    ax.use_sticky_edges = False
    ax.set(ylabel="MW")
    style.legend_beside(ax)
    return ax


def uplift(settlement: Settlement, ax: Axes | None = None, most: int = MOST_UNITS) -> Axes:
    """The make-whole payment and the lost opportunity of the `most` units that have the largest."""
    owed = settlement.units[list(_LOOKS)]
    shown = owed.iloc[np.argsort(-owed.max(axis=1).round(2).to_numpy(), kind="stable")[:most]]
    ax, rows = style.axes(ax, uplift_height(len(shown))), np.arange(len(shown))
    for offset, (name, look) in zip((-0.2, 0.2), _LOOKS.items()):
        label = f"{name}\n({owed[name].sum():z,.0f} in all)"
        ax.barh(rows + offset, shown[name], 0.4, label=label, **look)  # type: ignore[arg-type]
    ax.set_yticks(rows, [style.plain(name) for name in shown.index], fontsize=8)
    ax.set(xlabel=rf"at {settlement.pricing} prices (\$)", ylim=(max(len(shown), 1) - 0.4, -0.6))
    ax.set_xlim(0, max(ax.get_xlim()[1], 1))
    style.legend_beside(ax)
    return ax


def uplift_height(units: int) -> float:
    return 1.3 + 0.18 * min(units, MOST_UNITS)

"""A schedule through time: who is on, who produces, and at what price."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from scuced.plots import style
from scuced.plots.layers import Layer, layers
from scuced.plots.time_axis import TimeAxis
from scuced.solution import NEGLIGIBLE_MW, Solution


def schedule(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each thermal unit's status in each period, the busiest unit first."""
    style.require_schedule(solution)
    on = solution.commitment
    state = on + on * (solution.dispatch[on.columns].abs() > NEGLIGIBLE_MW)
    state = state[state.sum().sort_values(ascending=False, kind="stable").index]
    periods, units = state.shape
    ax = style.axes(ax, style.rows_height(units))
    shades = {"off": "#EEEEEE", "on, idle": style.SKY, "producing": "#004C78"}
    time = TimeAxis(ax, solution)
    state, edges = time.steps(state, "max"), (time.edges, np.arange(units + 1) + 0.5)
    is_labelled = units <= style.MOST_LABELS
    gaps = {"edgecolors": "white", "linewidth": 0.4} if is_labelled and periods <= 96 else {}
    if units:
        colours = ListedColormap(list(shades.values()))
        ax.pcolormesh(*edges, state.T, cmap=colours, vmin=0, vmax=2, **gaps)  # type: ignore[arg-type]
    if is_labelled:
        ax.set_yticks(range(1, units + 1), [style.plain(name) for name in state], fontsize=7)
    ax.set(ylabel="unit" if is_labelled else "units, by time on", ylim=(max(units, 1) + 0.5, 0.5))
    style.legend_beside(ax, [Patch(color=shade) for shade in shades.values()], list(shades))
    return ax


def dispatch(
    solution: Solution, ax: Axes | None = None, most: int = 7, by: str | None = None
) -> Axes:
    """Output as a stack, `by` "fuel", "cost" or "unit". The last names the `most` largest sources.

    By default it goes by fuel if there is any, and else by cost if there are more sources.
    """
    style.require_schedule(solution)
    ax, stack = style.axes(ax), layers(solution, by, most)
    if (shed := solution.shed.sum(axis=1)).max() > NEGLIGIBLE_MW:
        stack.append(Layer("shed load", shed, "black"))

    time, handles = TimeAxis(ax, solution), []
    above, below = np.zeros((2, len(time.edges) - 1))
    for _, mw, fill, hatch in stack:
        look = {"fill": True, "facecolor": fill, "hatch": hatch, "edgecolor": "0.2", "lw": 0}
        for base, part in ((below, mw.clip(upper=0)), (above, mw.clip(lower=0))):
            top = base + time.steps(part).to_numpy()
            drawn = ax.stairs(top, time.edges, baseline=base.copy(), **look)  # type: ignore[arg-type]
            base[:] = top
        handles.append(drawn)
    ax.set(ylabel="output (MW)", ylim=(1.05 * below.min(), 1.05 * max(above.max(), 1)))
    if stack:
        style.legend_beside(ax, handles[::-1], [layer.label for layer in stack][::-1])
    return ax


def prices(solution: Solution, ax: Axes | None = None) -> Axes:
    """The load-weighted price, within the range of all buses' prices."""
    style.require_schedule(solution)
    ax, table = style.axes(ax, 2.8), solution.prices
    time = TimeAxis(ax, solution)
    edges, low = time.edges, time.steps(table.min(axis=1), "min").to_numpy()
    band = {"fill": True, "color": style.SKY, "alpha": 0.5, "label": "all buses"}
    ax.stairs(time.steps(table.max(axis=1), "max"), edges, baseline=low, **band)  # type: ignore[arg-type]
    energy = time.steps(solution.energy_prices.median(axis=1))
    ax.stairs(energy, edges, baseline=None, color="black", linewidth=1.5, label="load-weighted")
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set(ylabel=r"price (\$/MWh)")
    style.legend_beside(ax)
    return ax


def price_duration(solution: Solution, ax: Axes | None = None) -> Axes:
    """For what share of the time a price is exceeded: load-weighted, and at the extreme buses."""
    style.require_schedule(solution)
    ax, table = style.axes(ax, 2.8), solution.prices
    edges = np.linspace(0, 100, len(table) + 1)
    for label, series, colour, line in (
        ("dearest bus", table.max(axis=1), style.RED, "--"),
        ("load-weighted", solution.energy_prices.median(axis=1), "black", "-"),
        ("cheapest bus", table.min(axis=1), style.BLUE, "-."),
    ):
        falling = series.sort_values(ascending=False)
        ax.stairs(falling, edges, baseline=None, color=colour, ls=line, lw=1.5, label=label)
    ax.set(xlabel="share of the time (%)", ylabel=r"price (\$/MWh)", xlim=(0, 100))
    style.legend_beside(ax)
    return ax

"""A schedule through the day: who is on, who produces, and at what price."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from scuced.plots import style
from scuced.solution import NEGLIGIBLE_MW, Solution

_HATCHES = ("", "///", "", "...", "\\\\\\", "", "xx", "")
_FILLS = (style.BLUE, style.ORANGE, style.GREEN, style.YELLOW, style.SKY, style.RED, style.PINK)


def schedule(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each thermal unit's status in each period, the busiest unit first."""
    style.require_schedule(solution)
    on = solution.commitment
    state = on + on * (solution.dispatch[on.columns].abs() > NEGLIGIBLE_MW)
    state = state[state.sum().sort_values(ascending=False, kind="stable").index]
    periods, units = state.shape
    ax = style.axes(ax, style.rows_height(units))
    shades = {"off": "#EEEEEE", "on, idle": style.SKY, "producing": "#004C78"}
    edges = np.arange(periods + 1) + 0.5, np.arange(units + 1) + 0.5
    is_labelled = units <= style.MOST_LABELS
    gaps = {"edgecolors": "white", "linewidth": 0.4} if is_labelled and periods <= 96 else {}
    if units:
        colours = ListedColormap(list(shades.values()))
        ax.pcolormesh(*edges, state.T, cmap=colours, vmin=0, vmax=2, **gaps)  # type: ignore[arg-type]
    if is_labelled:
        ax.set_yticks(range(1, units + 1), [style.plain(name) for name in state], fontsize=7)
    ax.set(ylabel="unit" if is_labelled else "units, by time on", ylim=(max(units, 1) + 0.5, 0.5))
    style.period_axis(ax, periods)
    style.legend_beside(ax, [Patch(color=shade) for shade in shades.values()], list(shades))
    return ax


def dispatch(solution: Solution, ax: Axes | None = None, most: int = 7) -> Axes:
    """Output as a stack: the `most` largest sources by name, and the rest together."""
    style.require_schedule(solution)
    ax = style.axes(ax)
    sources = pd.concat([solution.dispatch, solution.discharge - solution.charge], axis=1)
    energy = sources.abs().sum().to_numpy()
    order = [j for j in np.argsort(-energy, kind="stable") if energy[j] > NEGLIGIBLE_MW]
    looks = dict(zip(order, range(most)))
    if len(energy) <= 7:
        # Each source keeps its look from one picture to the next, even if a thermal unit is added.
        thermal = solution.commitment.shape[1]
        looks = {j: j if j < thermal else 6 + thermal - j for j in sorted(looks)}
    layers = [
        (style.plain(sources.columns[j]), sources.iloc[:, j], _FILLS[n % 7], _HATCHES[n % 8])
        for j, n in looks.items()
    ]
    if rest := order[most:]:
        layers.append((f"{len(rest)} more", sources.iloc[:, rest].sum(axis=1), "#CCCCCC", ""))
    if (shed := solution.shed.sum(axis=1)).max() > NEGLIGIBLE_MW:
        layers.append(("shed load", shed, "black", ""))

    periods, handles = len(sources), []
    edges, above, below = np.arange(periods + 1) + 0.5, np.zeros(periods), np.zeros(periods)
    for _, mw, fill, hatch in layers:
        look = {"fill": True, "facecolor": fill, "hatch": hatch, "edgecolor": "0.2", "lw": 0}
        for base, part in ((below, mw.clip(upper=0)), (above, mw.clip(lower=0))):
            drawn = ax.stairs(base + part, edges, baseline=base.copy(), **look)  # type: ignore[arg-type]
            base += part.to_numpy()
        handles.append(drawn)
    ax.set(ylabel="output (MW)", ylim=(1.05 * below.min(), 1.05 * max(above.max(), 1)))
    style.period_axis(ax, periods)
    if layers:
        style.legend_beside(ax, handles[::-1], [layer[0] for layer in layers][::-1])
    return ax


def prices(solution: Solution, ax: Axes | None = None) -> Axes:
    """The load-weighted price, within the range of all buses' prices."""
    style.require_schedule(solution)
    ax, table = style.axes(ax, 2.8), solution.prices
    edges, low = np.arange(len(table) + 1) + 0.5, table.min(axis=1).to_numpy()
    band = {"fill": True, "color": style.SKY, "alpha": 0.5, "label": "all buses"}
    ax.stairs(table.max(axis=1), edges, baseline=low, **band)  # type: ignore[arg-type]
    energy = solution.energy_prices.median(axis=1)
    ax.stairs(energy, edges, baseline=None, color="black", linewidth=1.5, label="load-weighted")
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set(ylabel=r"price (\$/MWh)")
    style.period_axis(ax, len(table))
    style.legend_beside(ax)
    return ax

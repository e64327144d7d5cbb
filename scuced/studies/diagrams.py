"""The report's Figure 2, drawn."""

from matplotlib.axes import Axes

from scuced.plots import style

Point = tuple[float, float]


def _box(ax: Axes, at: Point, text: str, layer: int) -> None:
    fill = ("#9CCBE8", "#F8DFA6", "white")[layer]
    look = {"boxstyle": "round,pad=0.45", "facecolor": fill, "edgecolor": "black"}
    ax.text(*at, text, ha="center", va="center", bbox=look)


def _arrow(ax: Axes, start: Point, end: Point, colour: str = "black", line: str = "-") -> None:
    look = {"arrowstyle": "-|>", "color": colour, "linestyle": line, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=look)


def draw_layers(ax: Axes) -> None:
    """The report's Figure 2(a)."""
    _box(ax, (5, 2.6), "Master: unit commitment\nall periods", 0)
    for x, period in ((1.6, "1"), (4.6, "2"), (8.4, "|T|")):
        _box(ax, (x, 1.5), f"Dispatch\n$t = {period}$", 1)
        _arrow(ax, (5 + (x - 5) / 4, 2.33), (x, 1.78))
        for shift, scenario in ((-0.8, "1"), (0.8, "|S| - 1")):
            _box(ax, (x + shift, 0.4), f"Check\n$s = {scenario}$", 2)
            _arrow(ax, (x + shift / 3, 1.23), (x + shift, 0.68))
        ax.text(x - 0.1, 0.4, "…", ha="center")
    ax.text(6.5, 1.5, "…", ha="center", fontsize=14)
    ax.set(xlim=(0, 10), ylim=(0, 3))
    ax.set_axis_off()


def draw_cuts(ax: Axes) -> None:
    """The report's Figure 2(b)."""
    _box(ax, (5, 2.6), "Master: which units are on?", 0)
    _box(ax, (5, 1.5), "Period $t$: how much does each produce?", 1)
    _box(ax, (5, 0.4), "Outage $s$: is any line overloaded?", 2)
    for top, text in ((2.42, r"commitment $\bar u_t$"), (1.32, r"dispatch $\bar P_t$")):
        _arrow(ax, (4.2, top), (4.2, top - 0.74))
        ax.text(4.05, top - 0.37, text, ha="right", va="center")
    for x, top, colour, line in ((5.4, 2.42, style.BLUE, "-"), (5.7, 2.42, style.RED, "--")):
        _arrow(ax, (x, top - 0.74), (x, top), colour, line)
    _arrow(ax, (5.7, 0.58), (5.7, 1.32), style.RED, "--")
    ax.text(5.9, 2.17, r"optimality cut (solid): $\mu_t$ was too low", va="center")
    ax.text(5.9, 1.93, "feasibility cut (dashed): no dispatch exists", va="center")
    ax.text(5.9, 0.95, "feasibility cuts: the limits of scenario $s$", va="center")
    ax.set(xlim=(1.5, 10.5), ylim=(0, 3))
    ax.set_axis_off()

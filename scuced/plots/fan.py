"""One commitment over the fan of net loads that it has to serve."""

from typing import Any

from matplotlib.axes import Axes

from scuced.errors import InputError
from scuced.instance import Scenarios
from scuced.plots import style
from scuced.plots.time_axis import TimeAxis
from scuced.solution import Solution


def fan(scenarios: Scenarios, solution: Solution, ax: Axes | None = None) -> Axes:
    """Each scenario's load less what its profiled units can give, and the range between the
    minima and the maxima of the units that are on. That is the mean day's, if it differs."""
    if not isinstance(scenarios, Scenarios):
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
    middles, net_load = (time.edges[:-1] + time.edges[1:]) / 2, time.steps(scenarios.net_load)
    look: dict[str, Any] = {"ls": "-", "marker": "_" if len(middles) == 1 else ""}
    lines = ax.plot(middles, net_load, color="0.35", lw=0.6, alpha=0.7, **look)
    lines[0].set_label("net load, in\neach scenario")
    mean = net_load.to_numpy() @ scenarios.weights.to_numpy()
    ax.plot(middles, mean, color=style.RED, lw=1.8, label="its mean", **look)
    ax.use_sticky_edges = False
    ax.set(ylabel="MW")
    style.legend_beside(ax)
    return ax

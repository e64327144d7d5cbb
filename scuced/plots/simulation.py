"""The plan against the outcome, in a simulation."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from scuced.errors import unknown
from scuced.plots import style
from scuced.plots.style import TimeAxis
from scuced.solution.simulation import Simulation

SPIKE = 5  # times the highest day-ahead price: beyond that, the axis is logarithmic
_LOOKS = {"day-ahead": (style.BLUE, "--", 1.4), "real-time": (style.RED, "-", 0.9)}


def _both_markets(ax: Axes, simulation: Simulation, columns: dict[str, object]) -> None:
    time = TimeAxis(ax, simulation.real_time)
    for market, (colour, dashes, width) in _LOOKS.items():
        look = {"color": colour, "ls": dashes, "lw": width, "label": market}
        ax.stairs(time.steps(columns[market]), time.edges, baseline=None, **look)  # type: ignore[arg-type]
    style.legend_beside(ax)


def market_prices(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """The load-weighted price of both markets. With price spikes, the axis is logarithmic beyond
    the day-ahead prices."""
    ax, prices = style.axes(ax, 2.8), simulation.prices
    _both_markets(ax, simulation, dict(prices.items()))
    usual = max(prices["day-ahead"].abs().median(), 1.0)
    if prices.abs().max(axis=None) > SPIKE * max(usual, prices["day-ahead"].abs().quantile(0.95)):
        linear = 10 ** len(f"{usual:.0f}")
        ax.set_yscale("symlog", linthresh=linear, linscale=2)
        low, high = ax.get_ylim()
        ax.set_yticks(
            [tick for tick in sorted({*ax.get_yticks(), linear / 2}) if low <= tick <= high]
        )
        ax.yaxis.set_major_formatter(FuncFormatter(lambda price, _: f"{price:,.0f}"))
    ax.set(ylabel=r"price (\$/MWh)")
    return ax


def deviation(simulation: Simulation, of: str = "thermal output", ax: Axes | None = None) -> Axes:
    """The plan and the outcome of the "load", "thermal output", "profiled output" or "storage"."""
    table = simulation.deviations
    if f"real-time {of}" not in table:
        raise unknown(
            "quantity", of, (name.removeprefix("real-time ") for name in table.columns[1::2])
        )
    ax = style.axes(ax, 2.4)
    _both_markets(ax, simulation, {market: table[f"{market} {of}"] for market in _LOOKS})
    ax.set(ylabel=f"{of} (MW)")
    return ax

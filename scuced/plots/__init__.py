"""Pictures of an instance and its solution. Each takes an optional `ax` and returns the axes."""

from scuced.plots.comparisons import savings
from scuced.plots.grid import line_loading, network
from scuced.plots.map import price_map
from scuced.plots.progress import closing_gap, convergence, cuts
from scuced.plots.schedules import dispatch, fan, price_duration, prices, schedule, uplift
from scuced.plots.simulation import deviation, market_prices
from scuced.plots.style import use_style

__all__ = [
    "closing_gap",
    "convergence",
    "cuts",
    "deviation",
    "dispatch",
    "fan",
    "line_loading",
    "market_prices",
    "network",
    "price_duration",
    "price_map",
    "prices",
    "savings",
    "schedule",
    "uplift",
    "use_style",
]

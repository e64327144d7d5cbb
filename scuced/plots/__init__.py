"""Pictures of an instance and its solution. Each takes an optional `ax` and returns the axes."""

from scuced.plots.grid import line_loading, network
from scuced.plots.progress import convergence
from scuced.plots.schedules import dispatch, price_duration, prices, schedule
from scuced.plots.style import use_style

__all__ = [
    "convergence",
    "dispatch",
    "line_loading",
    "network",
    "price_duration",
    "prices",
    "schedule",
    "use_style",
]

"""The horizontal axis of a picture of a schedule: by date, or else by period."""

from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scuced.instance.times import as_label
from scuced.solution import Solution

MOST_STEPS = 24 * 45  # that a picture has room for
_HOUR = timedelta(hours=1)
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]  # by how far apart they are
_FIRST_TICKS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]  # of a year, a month, a day...


class TimeAxis:
    """On a long horizon, each step is an hour's or a day's periods together."""

    def __init__(self, ax: Axes, solution: Solution) -> None:
        periods, stamps, step = len(solution.dispatch), solution.timestamps, _HOUR
        if len(stamps) < 2:
            edges = np.arange(periods + 1) + 0.5
            ax.set(xlabel=f"period ({as_label(stamps[0])})" if stamps else "period")
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        else:
            # Time runs on evenly from the first period, also where the clocks change.
            step = min(filter(None, map(abs, np.diff(np.array(stamps)))), default=step)
            first = stamps[0].replace(tzinfo=None)
            edges = dates.date2num([first + step * n for n in range(periods + 1)])
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
            ticks = dates.ConciseDateFormatter(locator, None, _TICKS, None, _FIRST_TICKS, False)
            ax.xaxis.set_major_formatter(ticks)
            ax.set(xlabel=f"time, from {as_label(stamps[0])}")
        ax.set_xlim(edges[0], edges[-1])

        lengths = (1, max(1, _HOUR // step), max(1, 24 * _HOUR // step))
        self._length = next((n for n in lengths if periods <= n * MOST_STEPS), lengths[-1])
        self.edges = np.append(edges[: -1 : self._length], edges[-1])
        self.is_coarse = self._length > 1
        if self.is_coarse:
            ax.set(xlabel=f"{ax.get_xlabel()}, in steps of {self._length} periods")

    def steps(self, table: pd.DataFrame | pd.Series, how: str = "mean") -> pd.DataFrame | pd.Series:
        """From a row for each period to one for each step."""
        return table.groupby(np.arange(len(table)) // self._length).agg(how)

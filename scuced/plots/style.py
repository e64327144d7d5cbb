"""What all pictures share: one style, and the time axis.

Colours are Okabe and Ito's, and never the only thing that tells two marks apart.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from scuced.errors import InputError
from scuced.formats.output import as_markup_text
from scuced.instance.times import as_label
from scuced.solution import Solution

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#777777"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW, GREY)
MARKERS = "os^Dv"
MOST_LABELS = 60  # rows of a picture that still have room for a name each

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.0, 3.4),
    "figure.dpi": 100,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS[:4], linestyle=["-", "--", "-.", ":"]),
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,
}
MOST_STEPS = 24 * 45  # that a picture has room for
_HOUR = timedelta(hours=1)
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]  # by how far apart they are
_FIRST_TICKS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]  # of a year, a month, a day...


def use_style() -> None:
    """Make the project's style matplotlib's default."""
    matplotlib.rcParams.update(STYLE)


def axes(ax: Axes | None, height: float = 3.4) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.0, height), layout="constrained")[1]
    return ax


def rows_height(rows: int) -> float:
    return 1.1 + 0.135 * rows if rows <= MOST_LABELS else 5.0


def plain(name: object) -> str:
    """A name as a label: short, and never read as mathematics."""
    text = as_markup_text(str(name))
    return (text if len(text) <= 28 else text[:27] + "…").replace("$", r"\$")


def legend_beside(ax: Axes, handles: Sequence[Any] = (), labels: Sequence[str] = ()) -> None:
    """To the right; or underneath, where subplots stand side by side."""
    if not handles:
        handles, labels = ax.get_legend_handles_labels()
    place = ax.get_subplotspec()
    if place is None or len(place.colspan) == place.get_gridspec().ncols:
        ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
        return
    figure, size = ax.figure, matplotlib.rcParams["font.size"]
    if isinstance(figure, Figure) and figure.get_layout_engine() is None:
        figure.set_layout_engine("tight")  # or there is no room for it
    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    room = 72 * ax.bbox.width / figure.dpi  # points
    columns = max(1, int(room / (size * (0.4 * longest + 2.5))))
    under_the_label = ax.transAxes + ScaledTranslation(0, -3 * size / 72, figure.dpi_scale_trans)
    look: dict[str, Any] = {"fontsize": "small", "handlelength": 1.5, "columnspacing": 1.0}
    look |= {"bbox_to_anchor": (0.5, 0), "bbox_transform": under_the_label, "frameon": False}
    ax.legend(handles, labels, loc="upper center", ncols=columns, **look)


def require_schedule(solution: Solution) -> None:
    if not solution.has_schedule:
        raise InputError(f"there is no schedule to draw: the status is {solution.status}")


class TimeAxis:
    """By date, or else by period. On a long horizon, each step is an hour or a day."""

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

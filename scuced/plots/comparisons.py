"""Pictures that compare several studies."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from scuced.errors import InputError
from scuced.plots import style
from scuced.solution import Solution
from scuced.solution.comparison import refuse_incomparable
from scuced.solution.saving import proven_saving


def savings(before: Solution, after: Mapping[str, Solution], ax: Axes | None = None) -> Axes:
    """For each of the solutions `after`, the proven range of what it saves. An end that is not
    proven reaches the edge."""
    if not (isinstance(after, Mapping) and after):
        raise InputError("give the changed solutions as a dictionary, by their names")
    for solution in after.values():
        refuse_incomparable(before, solution)
    ranges = np.array([proven_saving(before, solution) for solution in after.values()])
    finite = np.append(ranges[np.isfinite(ranges)], 0)
    margin = 0.06 * (np.ptp(finite) or 1)
    edges = finite.min() - margin, finite.max() + margin
    ax = style.axes(ax, 1.2 + 0.22 * min(len(after), style.MOST_LABELS))
    for row, ((least, most), solution) in enumerate(zip(ranges, after.values())):
        if not solution.has_schedule:
            ax.annotate(solution.status, (0, row), (4, 0), textcoords="offset points", va="center")
        is_decided = least > 0 or most < 0 or least == most
        colour, line = (style.BLUE, "|-") if is_decided else (style.RED, "|:")
        ax.plot(np.clip([least, most], *edges), [row, row], line, color=colour, lw=2, markersize=9)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(after)), [style.plain(name) for name in after])
    ax.set(xlim=edges, ylim=(len(after) - 0.5, -0.5))
    ax.set_xlabel(r"proven range of the saving (\$); dotted if it contains zero")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return ax

"""The report's Figure 2, the blocks of the model's matrix, and an iteration of Benders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from scuced.formulation import Problem
from scuced.formulation.limits import limit_rows, scenario_limits
from scuced.methods.partition import Partition
from scuced.network import BASE_CASE
from scuced.numerics.arrays import Floats
from scuced.plots import style

Point = tuple[float, float]

_EQUATIONS = {
    "switching": ("(1), (2) switching", "black"),
    "output": ("(3) output", style.GREEN),
    "balance": ("(4) balance", style.RED),
    "limits": ("(5) line limits", style.BLUE),
    "segment": ("(6) coupling", style.ORANGE),
}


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
    for x, y, text in (
        (2.9, 2.2, r"$\bar u_1$"),
        (4.45, 2.05, r"$\bar u_2$"),
        (7.3, 2.2, r"$\bar u_{|T|}$"),
    ):
        ax.text(x, y, text, ha="center", va="center")
    for x, period in ((1.6, "1"), (4.6, "2"), (8.4, "|T|")):
        ax.text(x, 0.92, rf"$\bar P_{{{period}}}$", ha="center", va="center")
    ax.text(0, 2.6, "$\\bar u$: a commitment\n$\\bar P$: a dispatch", va="center")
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
    for y, text, colour in (
        (2.18, r"optimality cut (solid): $\mu_t \geq \bar\pi^\top (h_t - E u_t)$", style.BLUE),
        (1.92, r"feasibility cut (dashed): $0 \geq \bar r^\top (h_t - E u_t)$", style.RED),
        (0.95, r"Eq. (5) for $s$: $|DF_s (V P_t - P^L_t)| \leq \phi^{max}$", style.RED),
    ):
        ax.text(5.9, y, text, va="center", color=colour)
    ax.set(xlim=(2.2, 10.5), ylim=(0, 3))
    ax.set_axis_off()


def draw_blocks(ax: Axes, problem: Problem) -> None:
    """The nonzeros of the report's model for the intact grid, sorted by period and by equation."""
    program, parts, periods = problem.program, Partition(problem), problem.instance.periods
    limits = scenario_limits(problem, np.array([BASE_CASE]), np.arange(periods))
    matrix = sparse.vstack([program.rows.matrix, limit_rows(problem, limits).matrix], "csr")
    equation = np.full(matrix.shape[0], list(_EQUATIONS).index("limits"))
    for number, block in enumerate(_EQUATIONS):
        if block in program.row_blocks:
            equation[np.flatnonzero(program.rows_named(block))] = number
    row_owner = np.append(parts.row_owner, limits["period"])
    rows, columns = np.lexsort((equation, row_owner)), np.argsort(parts.column_owner, kind="stable")

    row, column = matrix[rows][:, columns].nonzero()
    for number, (label, colour) in enumerate(_EQUATIONS.values()):
        mine = equation[rows][row] == number
        ax.scatter(column[mine], row[mine], 3, colour, marker="s", linewidths=0, label=label)
    names = ["master", *(f"$t$ = {period + 1}" for period in range(periods))]
    for owners, line, axis in (
        (row_owner, ax.axhline, ax.yaxis),
        (parts.column_owner, ax.axvline, ax.xaxis),
    ):
        sizes = np.bincount(owners + 1)
        axis.set_ticks(sizes.cumsum() - sizes / 2, names)
        for edge in sizes.cumsum():
            line(edge - 0.5, color="0.7", linestyle="-", linewidth=0.6)
    ax.set(xlabel="variables", ylabel="constraints", xlim=(-1, len(columns)), ylim=(len(rows), -1))
    ax.legend(title="Constraints", loc="upper left", bbox_to_anchor=(1, 1), markerscale=4)


class Step(NamedTuple):
    """An iteration for one status: the master's solution, the true cost there, and its cut."""

    u: float
    mu: float
    Q: float  # infinite for a feasibility cut
    constant: float
    slope: float


def draw_iteration(
    ax: Axes, steps: Sequence[Step], statuses: Floats, Q: Floats, C_min: float
) -> None:
    """The last of the steps, on the cuts of the earlier ones. Each height includes C_min × u."""
    *earlier, now = steps
    u, total = np.linspace(0, 1, 401), C_min * statuses + Q
    ax.plot(statuses, total, "-", color="0.7", linewidth=5, label="true cost")

    estimate = np.zeros_like(u)  # the master's least mu; NaN where a feasibility cut forbids u
    for step in earlier:
        value = step.constant + step.slope * u
        if np.isfinite(step.Q):
            estimate = np.maximum(estimate, value)
        else:
            estimate[value > 1e-9] = np.nan
    ax.plot(u, C_min * u + estimate, "-", color=style.BLUE, label="master's estimate")

    for step in steps:
        if np.isinf(step.Q):
            label = "new feasibility cut" if step is now else "removed by a feasibility cut"
            ax.axvspan(0, -step.constant / step.slope, color=style.RED, alpha=0.15, label=label)
    if now.mu + 1e-6 < now.Q < np.inf:
        cut = C_min * u + now.constant + now.slope * u
        ax.plot(u, cut, "--", color=style.ORANGE, label="new optimality cut")
        ax.plot(now.u, C_min * now.u + now.Q, "s", color=style.ORANGE, label="subproblem's cost")

    lower, upper = C_min * now.u + now.mu, min(C_min * step.u + step.Q for step in steps)
    ax.plot(now.u, lower, "o", color=style.BLUE, clip_on=False, label="master's solution")
    ax.set_title(f"Iteration {len(steps)}: {lower:,.0f} ≤ optimum ≤ {upper:,.0f}")
    ax.set(xlabel="status $u$", ylabel=r"total cost (\$)", xlim=(0, 1))
    ax.set_ylim(0.9 * lower, 1.02 * total.max())  # closer, as the lower bound rises
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

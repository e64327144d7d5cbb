"""A warm start: what the solution of a similar instance says about this one.

Its commitment is dispatched first, so the result is never worse than that. Its prices and binding
limits are only a hint, and change no optimum.
"""

import os
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from scuced.errors import InputError, located
from scuced.formats.documents.result import read_solution
from scuced.formulation import Problem
from scuced.formulation.limits import limit_ratings
from scuced.formulation.prices import Duals
from scuced.instance import Instance
from scuced.methods.search import Hint, Search
from scuced.network import BASE_CASE, make_limits
from scuced.network.screen import Limits
from scuced.numerics.arrays import Floats, Ints
from scuced.solution import Solution, relative_gap
from scuced.solution.periods import comparable
from scuced.solution.tables import SHADOW_PRICE

Start: TypeAlias = Solution | str | os.PathLike[str]
POOR_GAP = 0.03  # left by a time limit: such a commitment is no use as a hint


def as_solution(start: Start, instance: Instance) -> Solution:
    """Raises InputError unless it is a schedule of some of the instance's units."""
    place = "the solution to start from"
    if isinstance(start, str | os.PathLike):
        place, start = os.fspath(start), read_solution(start)
    with located(place):
        if not isinstance(start, Solution):
            raise InputError(f"is a Solution or a result file, not {start!r:.40}")
        if not start.has_schedule:
            raise InputError(f"has no schedule: its status is {start.status}")
        if instance.units and not start.commitment.columns.isin(instance.names("units")).any():
            raise InputError(f"has none of the thermal units of {instance.name}")
    return start


def begin_from(search: Search, start: Solution) -> None:
    problem, program = search.problem, search.problem.program
    rows = _rows(start, problem.instance)
    on = _table(start.commitment, rows, problem.names("units"))  # so a new unit is off
    on = on.clip(program.lower[problem.statuses], program.upper[problem.statuses])
    if len(problem.parts) == 1:  # with several scenarios, each has other prices
        search.hint = Hint(_duals(start, rows, problem), on)
        search.remember(search.hint.duals.binding)
    with search.steps.within("start"):
        search.dispatch_commitment(on)
        search.record(limits=len(search.limits))


def hint_from(search: Search) -> Hint:
    """The binding limits, duals and commitment of a solve. A cut or an interface's limit is
    numbered within its own problem, so it is left out."""
    assert search.best
    problem, duals = search.problem, search.duals or search.best.duals
    own = ~problem.combined.among(duals.binding) & (duals.binding["side"] != 0)
    duals = duals._replace(binding=duals.binding[own], of_binding=duals.of_binding[own])
    duals = duals._replace(constraints=problem.constraints.by_period(duals.constraints))
    plan = search.best.x[problem.columns["on"]].round()
    is_good = search.closed or relative_gap(search.cost, search.bound) < POOR_GAP
    return Hint(duals, plan if is_good else plan[:, :0])


def _rows(start: Solution, instance: Instance) -> Ints:
    """For each period, the row of the `start` at the same time. If the instance begins at a time
    that the start lacks, both count from their beginnings. Later periods take the last row."""
    count, step = len(start.commitment), start.step_minutes or instance.step_minutes
    minutes = np.arange(instance.periods) * instance.step_minutes
    if start.timestamps and instance.timestamps:
        (theirs,), (ours,) = comparable(start.timestamps[:1], instance.timestamps[:1])
        if 0 <= (later := (ours - theirs) // timedelta(minutes=1)) < count * step:
            minutes += later
    return np.minimum(minutes // step, count - 1)


def _table(table: pd.DataFrame, rows: Ints, names: list[str]) -> Floats:
    """Element × period, and zero for an element that the start lacks."""
    return np.nan_to_num(
        table.reset_index(drop=True).reindex(rows, columns=names).to_numpy(float).T
    )


def _duals(start: Solution, rows: Ints, problem: Problem) -> Duals:
    """No limit adds to the price at a reference bus, so that is the dual value of the balance."""
    hours = problem.instance.step_hours
    limits, shadow_prices = _binding(start, rows, problem)
    of_constraints = _table(start.constraint_prices, rows, problem.names("constraints"))
    return Duals(
        hours * _table(start.prices, rows, problem.names("islands")),
        limits,
        -hours * shadow_prices * limits["side"],
        hours * _table(start.reserve_prices, rows, problem.names("reserve_products")),
        -of_constraints * problem.constraints.scale,
    )


def _binding(start: Solution, rows: Ints, problem: Problem) -> tuple[Limits, Floats]:
    """Those of the start's limits on lines that the problem has too, with their shadow prices."""
    table = start.binding.reindex(columns=["period", "line", "outage", "flow (MW)", SHADOW_PRICE])
    outages = problem.names("contingencies")
    line = table["line"].map(problem.instance.index("lines"))
    outage = table["outage"].map({outages[n]: n for n in problem.network.preventive.tolist()})
    outage = outage.where(table["outage"].notna(), BASE_CASE)
    side = np.sign(table["flow (MW)"].to_numpy(float))
    is_known = (line.notna() & outage.notna()).to_numpy() & (side != 0)
    row, period = np.nonzero(is_known[:, None] & (table[["period"]].to_numpy() == rows + 1))
    limits = make_limits(line.to_numpy()[row], outage.to_numpy()[row], period, side[row])
    is_rated = np.isfinite(limit_ratings(problem, limits))
    return limits[is_rated], np.nan_to_num(table[SHADOW_PRICE].to_numpy(float))[row[is_rated]]

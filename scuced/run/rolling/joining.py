"""Cutting the look-ahead off a window's solution, and joining what is kept."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import pandas as pd

from scuced.instance import Instance
from scuced.instance.times import as_label
from scuced.run.tables import labels
from scuced.run.totals import with_totals
from scuced.solution import Solution

_NOT_BY_PERIOD = ("binding", "history", "steps", "units", "windows", "outages", "constraints")
_BY_PERIOD = [
    f.name for f in fields(Solution) if f.type == "Table" and f.name not in _NOT_BY_PERIOD
]
_WITH_VARYING_COLUMNS = ("costs", "outage_shortfall")


class Piece(NamedTuple):
    """The schedule from period `first` on, counted from 0. Its own periods count from 1."""

    first: int
    solution: Solution

    @property
    def stop(self) -> int:
        return self.first + len(self.solution.costs)


def first_periods(solution: Solution, periods: int, seconds: float) -> Solution:
    """`windows` tells of the solve as a whole, the look-ahead included."""
    tables = {name: getattr(solution, name).iloc[:periods].copy() for name in _BY_PERIOD}
    solve = {
        "periods solved": len(solution.costs),
        "status": solution.status,
        "their cost ($)": solution.cost,
        "their bound ($)": solution.bound,
        "gap": solution.gap,
        "seconds": seconds,
    }
    return Solution(
        "feasible",
        float(tables["costs"].to_numpy().sum()),
        binding=solution.binding[solution.binding["period"] <= periods],
        history=solution.history,
        windows=pd.DataFrame([solve]),
        **tables,
    )


def joined(instance: Instance, pieces: Sequence[Piece], halt: Solution | None = None) -> Solution:
    """`halt` is the solution of the window that had no schedule, if one had none."""
    parts: dict[str, Any] = {}
    if pieces:
        done = instance.beginning(pieces[-1].stop) if halt else instance
        parts = with_totals(done, _tables(pieces)) | labels(instance)
        parts["windows"] = _windows(instance, pieces, parts["costs"])
        parts["timestamps"] = instance.timestamps[: pieces[-1].stop]
    if halt:
        return Solution(halt.status, diagnosis=halt.diagnosis, settings=halt.settings, **parts)
    cost, first = float(parts["costs"].to_numpy().sum()), parts["windows"].iloc[0]
    if len(pieces) == 1:
        history, bound = pieces[0].solution.history, min(first["their bound ($)"], cost)
        return Solution(first["status"], cost, bound, history=history, **parts)
    return Solution("feasible", cost, -math.inf, **parts)


def _tables(pieces: Sequence[Piece]) -> dict[str, pd.DataFrame]:
    periods, tables = pd.RangeIndex(1, pieces[-1].stop + 1, name="period"), {}
    for name in _BY_PERIOD:
        # A result file leaves out a table with no columns, and so its periods.
        parts = [getattr(p.solution, name).reindex(p.solution.costs.index) for p in pieces]
        table = pd.concat(parts).set_axis(periods)
        tables[name] = table.fillna(0.0) if name in _WITH_VARYING_COLUMNS else table
    names = tables["constraint_prices"].columns  # a window of release 0.1.0 has no ties
    tables["constraint_ties"] = tables["constraint_ties"].reindex(columns=names).fillna(0.0)
    binding = [
        p.solution.binding.assign(period=p.solution.binding["period"] + p.first) for p in pieces
    ]
    binding = [b if "tied" in b else b.assign(tied=False) for b in binding]  # of release 0.1.0
    tables["binding"] = pd.concat([b for b in binding if len(b)] or binding[:1], ignore_index=True)
    return tables


def _windows(instance: Instance, pieces: Sequence[Piece], costs: pd.DataFrame) -> pd.DataFrame:
    kept: dict[str, Any] = {"period": [piece.first + 1 for piece in pieces]}
    if instance.timestamps:
        kept["from"] = [as_label(instance.timestamps[piece.first]) for piece in pieces]
    kept["periods kept"] = [piece.stop - piece.first for piece in pieces]
    kept["cost ($)"] = [costs.to_numpy()[p.first : p.stop].sum() for p in pieces]
    solves = pd.concat([piece.solution.windows for piece in pieces], ignore_index=True)
    unproven = {"their bound ($)": -math.inf, "gap": math.inf}  # a file has no infinity
    return pd.DataFrame(kept).join(solves.astype(dict.fromkeys(unproven, float)).fillna(unproven))

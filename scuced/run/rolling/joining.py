"""Cutting the look-ahead off a window's solution, and joining what is kept."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from scuced.instance import Instance
from scuced.instance.times import as_label
from scuced.run.tables import labels, with_totals
from scuced.solution import Solution
from scuced.solution.tables import PERIOD, Join


class Piece(NamedTuple):
    """The schedule from period `first` on, counted from 0. Its own periods count from 1."""

    first: int
    solution: Solution

    @property
    def stop(self) -> int:
        return self.first + len(self.solution.costs)


def first_periods(solution: Solution, periods: int, seconds: float) -> Solution:
    """`windows` tells of the solve as a whole, the look-ahead included."""
    tables = {}
    for declared in Solution.declared(derived=False):
        table = getattr(solution, declared.name)
        if declared.join in (Join.END_TO_END, Join.ZERO_FILLED):
            tables[declared.name] = table.iloc[:periods].copy()
        elif declared.join is Join.BY_PERIOD_COLUMN:
            tables[declared.name] = table[table[PERIOD] <= periods]
        elif declared.join is Join.SINGLE_WINDOW:
            tables[declared.name] = table
    solve = {
        "periods solved": len(solution.costs),
        "status": solution.status,
        "their cost ($)": solution.cost,
        "their bound ($)": solution.bound,
        "gap": solution.gap,
        "seconds": seconds,
    }
    cost = float(tables["costs"].to_numpy().sum())
    return Solution("feasible", cost, windows=pd.DataFrame([solve]), **tables)


def joined(instance: Instance, pieces: Sequence[Piece], halt: Solution | None = None) -> Solution:
    """`halt` is the solution of the window that had no schedule, if one had none."""
    parts: dict[str, Any] = {}
    if pieces:
        done = instance.beginning(pieces[-1].stop) if halt else instance
        parts = with_totals(done, _tables(pieces)) | labels(instance)
        parts["windows"] = _windows(instance, pieces, parts["costs"])
        parts["timestamps"] = instance.timestamps[: pieces[-1].stop]
    if halt:
        return Solution(
            halt.status, diagnosis=halt.diagnosis, interrupted=halt.interrupted, **parts
        )
    cost, first = float(parts["costs"].to_numpy().sum()), parts["windows"].iloc[0]
    if len(pieces) == 1:
        for name in Solution.table_names(join=Join.SINGLE_WINDOW):
            parts[name] = getattr(pieces[0].solution, name)
        return Solution(first["status"], cost, min(first["their bound ($)"], cost), **parts)
    return Solution("feasible", cost, -math.inf, **parts)


def _tables(pieces: Sequence[Piece]) -> dict[str, pd.DataFrame]:
    tables = {n: _end_to_end(pieces, n) for n in Solution.table_names(join=Join.END_TO_END)}
    for name in Solution.table_names(join=Join.ZERO_FILLED):
        tables[name] = _end_to_end(pieces, name).fillna(0.0)
    for name in Solution.table_names(join=Join.BY_PERIOD_COLUMN):
        tables[name] = _renumbered(pieces, name)
    # A window of release 0.1.0 does not say which prices are tied.
    names = tables["constraint_prices"].columns
    tables["constraint_ties"] = tables["constraint_ties"].reindex(columns=names).fillna(0.0)
    binding = tables["binding"]
    tables["binding"] = binding.assign(
        tied=binding["tied"].eq(True) if "tied" in binding else False
    )
    return tables


def _end_to_end(pieces: Sequence[Piece], name: str) -> pd.DataFrame:
    # A result file leaves out a table with no columns, and so its periods.
    parts = [getattr(p.solution, name).reindex(p.solution.costs.index) for p in pieces]
    return pd.concat(parts).set_axis(pd.RangeIndex(1, pieces[-1].stop + 1, name=PERIOD))


def _renumbered(pieces: Sequence[Piece], name: str) -> pd.DataFrame:
    parts = []
    for piece in pieces:
        table = getattr(piece.solution, name)
        parts.append(table.assign(period=table[PERIOD] + piece.first))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _windows(instance: Instance, pieces: Sequence[Piece], costs: pd.DataFrame) -> pd.DataFrame:
    kept: dict[str, Any] = {"period": [piece.first + 1 for piece in pieces]}
    if instance.timestamps:
        kept["from"] = [as_label(instance.timestamps[piece.first]) for piece in pieces]
    kept["periods kept"] = [piece.stop - piece.first for piece in pieces]
    kept["cost ($)"] = [costs.to_numpy()[p.first : p.stop].sum() for p in pieces]
    solves = pd.concat([piece.solution.windows for piece in pieces], ignore_index=True)
    unproven = {"their bound ($)": -math.inf, "gap": math.inf}  # a file has no infinity
    return pd.DataFrame(kept).join(solves.astype(dict.fromkeys(unproven, float)).fillna(unproven))

"""Two solutions side by side."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from pandas import DataFrame as Table

from scuced.errors import InputError, some
from scuced.instance.times import as_label
from scuced.solution import Solution
from scuced.solution.periods import comparable
from scuced.solution.saving import Saving, explained, gap_needed, proven_saving
from scuced.solution.summary import NEGLIGIBLE_MW, Fact, Summarised, amount, dollars

_SIDES = ("before", "after")
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """Each table has the columns "before", "after" and "change". The tables compare the two
    schedules that were found, and `saving` compares the best schedules that exist."""

    costs: Table  #: $, by kind and in total
    energy: Table  #: MWh, by fuel
    prices: Table  #: $/MWh, each bus's mean
    emissions: Table  #: tonnes, by pollutant
    #: MWh and hours on of each unit or storage unit that differs in any period; most changed first
    units: Table
    saving: Saving  #: $, the proven range (least, most) of the optimum before less the one after
    #: if the gaps leave it open which optimum is lower: a `gap` for both solves that would decide
    #: it, if the optima differ by as much as these schedules do. Otherwise None.
    gap_needed: float | None
    explanation: tuple[Fact, ...]  #: the saving in words

    def facts(self) -> list[Fact]:
        """The summary, as labelled lines."""
        if self.costs.empty:
            return list(self.explanation)
        before, after, change = self.costs.loc["total"]
        share = f" ({change / abs(before):+z.2%})" if before else ""
        low, high = self.prices.mean()[list(_SIDES)]
        facts = [
            ("Cost", f"{dollars(before)} to {dollars(after)}{share}"),
            *self.explanation,
            ("Mean price", f"{low:z,.2f} to {high:z,.2f} $/MWh"),
            ("Energy", _changes(self.energy, "MWh")),
            ("Emissions", _changes(self.emissions, "t")),
            ("Units", _changes(self.units, "MWh", least=-1)),
        ]
        return [fact for fact in facts if fact[0] != "Emissions" or len(self.emissions)]


def compare(before: Solution, after: Solution) -> Comparison:
    """What changed: the cost, the energy by fuel, the prices, the emissions and the units; and
    the range in which the saving is proven to lie. If either has no schedule, the tables are empty.

    Raises InputError if the two schedules are not of the same periods.
    """
    refuse_incomparable(before, after)
    both = before, after
    proof = proven_saving(*both), gap_needed(*both), tuple(explained(*both))
    if not (before.has_schedule and after.has_schedule):
        empty = Table(columns=[*_SIDES, "change"], dtype=float)
        return Comparison(empty, empty, empty, empty, empty, *proof)
    hours = (before.step_minutes or after.step_minutes or 60) / 60

    outputs = [_outputs(solution) for solution in both]
    units = _side_by_side(*(mw.sum() * hours for mw in outputs))
    for side, solution in zip(_SIDES, both):
        units[f"hours on {side}"] = solution.commitment.sum() * hours
    moves = outputs[1].sub(outputs[0], fill_value=0).abs().max()
    switches = after.commitment.sub(before.commitment, fill_value=0).abs().max()
    units = units[moves.add(switches, fill_value=0).reindex(units.index) > NEGLIGIBLE_MW]
    return Comparison(
        _side_by_side(*(s.costs.assign(total=s.costs.sum(axis=1)).sum() for s in both)),
        _side_by_side(*_with_one_spelling(*(one.dispatch_by_fuel.sum() * hours for one in both))),
        _side_by_side(before.prices.mean(), after.prices.mean(), lacking=float("nan")),
        _side_by_side(*(solution.emissions.sum() for solution in both)),
        units.sort_values("change", key=abs, ascending=False, kind="stable"),
        *proof,
    )


def refuse_incomparable(before: Solution, after: Solution) -> None:
    if not (isinstance(before, Solution) and isinstance(after, Solution)):
        raise InputError("a comparison takes two solutions")
    if not (before.has_schedule and after.has_schedule):
        return
    refusal = "the two solutions are not of the same periods"
    steps = [solution.step_minutes for solution in (before, after) if solution.step_minutes] or [60]
    if len(before.dispatch) != len(after.dispatch) or len(set(steps)) > 1:
        first = f"{len(before.dispatch)} of {steps[0]} minutes"
        second = f"{len(after.dispatch)} of {steps[-1]} minutes"
        raise InputError(f"{refusal}: one has {first}, and the other {second}")
    for one, other in zip(*comparable(before.timestamps, after.timestamps)):
        if one != other:
            times = f"one has {as_label(one)} where the other has {as_label(other)}"
            raise InputError(f"{refusal}: {times}")


def _with_one_spelling(before: pd.Series, after: pd.Series) -> tuple[pd.Series, pd.Series]:
    spellings = {fuel.casefold(): fuel for fuel in before.index}
    return before, after.rename(lambda fuel: spellings.get(fuel.casefold(), fuel))


def _outputs(solution: Solution) -> Table:
    """A storage unit counts net of charging, and may have a unit's name."""
    stores = solution.discharge - solution.charge
    stores = stores.rename(columns={name: f"{name} (store)" for name in solution.dispatch})
    return solution.dispatch.join(stores) if stores.size else solution.dispatch


def _side_by_side(before: pd.Series, after: pd.Series, lacking: float = 0.0) -> Table:
    table = (
        pd.concat([before, after], axis=1, keys=_SIDES, sort=False).astype(float).fillna(lacking)
    )
    table = table.loc[sorted(table.index, key=lambda name: name == "total")]
    return table.assign(change=table["after"] - table["before"])


def _changes(table: Table, unit: str, least: float = NEGLIGIBLE_MW) -> str:
    changes = table["change"].sort_values(key=abs, ascending=False, kind="stable")
    named = []
    for name, change in changes[changes.abs() > least].items():
        sign = "+" if change > 0 else ""
        named.append(f"{name} {sign}{amount(round(change, 4))} {unit}")
    return some(named, _MOST_NAMED) or "no change"

"""A solution in words: its verdict, the penalties that it pays, and its summary."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple, Self

import pandas as pd

from scuced.errors import some
from scuced.instance import Instance
from scuced.instance.contingencies import generator_outages
from scuced.instance.times import as_label

if TYPE_CHECKING:
    from scuced.solution import Solution

NEGLIGIBLE_MW = 1e-4
MOST_LIMITS, MOST_WARNINGS, MOST_CAUSES = 3, 12, 24  # in the summary

Fact = tuple[str, str]  # a label and a text


class Summarised(ABC):
    """Shows itself as its facts, in a terminal and in a notebook."""

    @abstractmethod
    def facts(self) -> list[Fact]: ...

    def __repr__(self) -> str:
        return "\n".join(f"{label:<12} {text}" for label, text in self.facts())

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading the text between two $ signs as mathematics.
        row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(row.format(label, escape(text)) for label, text in self.facts())
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


class OutageCounts(NamedTuple):
    """What "secure" covers: the outages that were checked, and those that were not."""

    checked: int
    #: the skipped outages, and that of each other line that is in no outage; and likewise of each
    #: generator, if the loss of any is studied
    unchecked: int
    splitting: int = 0  #: of those, the ones that were skipped since they would split the grid

    @classmethod
    def of(cls, instance: Instance) -> Self:
        lost = {line for outage in instance.contingencies for line in outage.lines}
        unchecked = (set(instance.names("lines")) - lost) | set(instance.skipped_outages)
        count = len(unchecked)
        if units := {unit for outage in instance.contingencies for unit in outage.units}:
            count += sum(outage.units[0] not in units for outage in generator_outages(instance))
        return cls(len(instance.contingencies), count, len(instance.skipped_outages))

    def __str__(self) -> str:
        checked = f"{counted(self.checked, 'outage')} checked"
        if not self.unchecked:
            return f"{checked}, 0 skipped" if self.checked else checked
        why = f" ({self.splitting:,} would split the grid)" if self.splitting else ""
        return f"{checked}, {self.unchecked:,} not checked{why}"

    @property
    def secure(self) -> str:
        return "secure" if self.checked else "secure with no outage"


def verdict(solution: Solution) -> str:
    status, windows, counts = solution.status, solution.windows, solution.outage_counts
    if status == "infeasible":
        where = " in one of the windows" if solution.in_windows else ""
        return f"infeasible: no schedule meets every constraint{where}"
    if status == "time_limit":
        how = "interrupted" if solution.interrupted else "time_limit: stopped"
        if len(solution.costs):
            return f"{how} before the last window was solved"
        return f"{how} before any secure schedule was found"
    quality = "within the gap" if status == "optimal" else "gap not reached"
    if len(windows) > 1 and status != "optimal":
        short = (windows["status"] != "optimal").sum()
        quality = f"{short} window(s) short of the gap" if short else "each window within the gap"
    scope = str(counts) if counts else "the result does not say which outages were checked"
    if solution.concessions:
        return f"{status} ({quality}), {scope}, NOT SECURE WITHOUT PENALTIES"
    return f"{status} ({quality}), {counts.secure if counts else 'secure'}: {scope}"


def paid_violations(solution: Solution) -> Iterator[str]:
    """Of one scenario."""
    declared = [(one.violation, one.name) for one in solution.declared() if one.violation]
    for violation, name in sorted(declared):
        table = getattr(solution, name)
        is_paid = table > NEGLIGIBLE_MW
        if is_paid.any(axis=None):
            names, periods = table.columns[is_paid.any()], table.index[is_paid.any(axis=1)]
            where = f"{some(names)}; period {some(periods)}"
            yield f"{violation.wording}, by up to {table.max(axis=None):,.4g} MW ({where})"
    if len(solution.constraints):
        broken = solution.constraints[solution.constraints["excess"] > 0]
        for name, rows in broken.groupby("constraint", sort=False):
            excess, periods = rows["excess"].max(), some(rows["period"])
            yield f"the constraint {name} is broken, by up to {excess:,.4g} (from period {periods})"


def facts(solution: Solution) -> Iterator[Fact]:
    yield "Status", solution.verdict
    yield from _first_few("WARNING", solution.concessions, MOST_WARNINGS, "warnings")
    yield from _first_few("Cause", solution.diagnosis, MOST_CAUSES, "diagnosis")
    yield from _cost_and_bound(solution)
    if solution.commitment.size:
        on = solution.commitment.sum(axis=1)
        yield "Units on", f"{on.min()} to {on.max()} of {solution.commitment.shape[1]}"
    if solution.prices.size:
        yield "Prices", price_range(solution.prices)
    if len(solution.binding):
        limits = solution.binding_in_words()
        yield "Binding", some(limits, MOST_LIMITS)
        yield from _ties(
            [one for one, tied in zip(limits, solution.binding_outages["tied"]) if tied]
        )
    if solution.emissions.size:
        tonnes = solution.emissions.sum().sort_values(ascending=False, kind="stable")
        named = (f"{pollutant} {amount(mass)} t" for pollutant, mass in tonnes.items())
        yield "Emissions", some(named, MOST_LIMITS)
    if len(solution.constraints):
        yield "Constraints", some(_largest_shadow_prices(solution.constraints), MOST_LIMITS)
        yield from _ties(list(solution.constraint_ties.columns[solution.constraint_ties.any()]))


def _first_few(label: str, lines: Sequence[str], most: int, whole: str) -> Iterator[Fact]:
    for line in lines[:most]:
        yield label, line
    if len(lines) > most:
        yield "", f"and {len(lines) - most} more, in the {whole} of the result"


def _cost_and_bound(solution: Solution) -> Iterator[Fact]:
    has_bound = math.isfinite(solution.bound)
    if solution.has_schedule:
        spread = ""
        if costs := [one.cost for one in solution.scenarios.values()]:
            low, high = dollars(min(costs)), dollars(max(costs))
            spread = f" expected; from {low} to {high} in {len(costs)} scenario(s)"
        yield "Cost", dollars(solution.cost) + spread
    elif kept := solution.kept:
        last = f" ({as_label(kept.timestamps[-1])})" if kept.timestamps else ""
        yield "Kept", f"periods 1 to {len(kept.costs)}{last}, for {dollars(kept.cost)}"
    if len(solution.windows) > 1:
        proof = "" if has_bound else "; no bound is proven for the whole"
        widest = f"the widest gap is {solution.windows['gap'].max():.3%}"
        yield "Windows", f"{len(solution.windows)}; {widest}{proof}"
    if has_bound:
        gap = f" (gap {solution.gap:.3%})" if solution.has_schedule else ""
        yield "Lower bound", dollars(solution.bound) + gap


def _ties(names: list[str]) -> Iterator[Fact]:
    if names:
        yield "Tied", f"{some(names, MOST_LIMITS)}: a tied shadow price is not unique"


def _largest_shadow_prices(constraints: pd.DataFrame) -> Iterator[str]:
    for name, prices in constraints.groupby("constraint", sort=False)["shadow price"]:
        largest = prices.iloc[prices.abs().argmax()]
        up_to = "up to " if len(prices) > 1 else ""
        yield f"{name} at {up_to}{dollars(largest)}" if largest else f"{name} at no price"


def price_range(prices: pd.DataFrame) -> str:
    return f"{prices.min(axis=None):z,.2f} to {prices.max(axis=None):z,.2f} $/MWh"


def dollars(value: float, digits: int = 2) -> str:
    return f"${value:z,.{digits}f}".replace("$-", "-$")


def amount(value: float) -> str:
    """For a message, whatever its size."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"

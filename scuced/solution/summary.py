"""What the summaries of results share: how they are shown, and the wording of their parts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple, Self

import pandas as pd

from scuced.errors import some
from scuced.instance import Instance
from scuced.instance.contingencies import generator_outages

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
        out = {line.name for line in instance.lines if line.in_service is False}
        outages = [c for c in instance.contingencies if c.units or not out.issuperset(c.lines)]
        partly = sum(outage.studied is not True for outage in outages)
        return cls(len(outages) - partly, count + partly, len(instance.skipped_outages))

    def __str__(self) -> str:
        checked = f"{counted(self.checked, 'outage')} checked"
        if not self.unchecked:
            return f"{checked}, 0 skipped" if self.checked else checked
        why = f" ({self.splitting:,} would split the grid)" if self.splitting else ""
        return f"{checked}, {self.unchecked:,} not checked{why}"


def paid_violation(wording: str, table: pd.DataFrame) -> Iterator[str]:
    """Nothing, unless the table of MW has an entry over zero."""
    is_paid = table > NEGLIGIBLE_MW
    if is_paid.any(axis=None):
        names, periods = table.columns[is_paid.any()], table.index[is_paid.any(axis=1)]
        where = f"{some(names)}; period {some(periods)}"
        yield f"{wording}, by up to {table.max(axis=None):,.4g} MW ({where})"


def broken_constraints(constraints: pd.DataFrame) -> Iterator[str]:
    broken = constraints[constraints["excess"] > 0]
    for name, rows in broken.groupby("constraint", sort=False):
        excess, periods = rows["excess"].max(), some(rows["period"])
        yield f"the constraint {name} is broken, by up to {excess:,.4g} (from period {periods})"


def first_few(label: str, lines: Sequence[str], most: int, whole: str) -> Iterator[Fact]:
    for line in lines[:most]:
        yield label, line
    if len(lines) > most:
        yield "", f"and {len(lines) - most} more, in the {whole} of the result"


def with_ties(label: str, limits: Iterable[str], tied: list[str]) -> Iterator[Fact]:
    yield label, some(limits, MOST_LIMITS)
    if tied:
        yield "Tied", f"{some(tied, MOST_LIMITS)}: a tied shadow price is not unique"


def largest_shadow_prices(constraints: pd.DataFrame) -> Iterator[str]:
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

"""What `settle` returns."""

# ruff: noqa: RUF009  (`table` makes a field, as `dataclasses.field` does)

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
from pandas import DataFrame as Table

from scuced.solution import relative_gap
from scuced.solution.summary import Fact, Summarised, dollars, price_range
from scuced.solution.tables import (
    PERIOD,
    ResultTable,
    averaged,
    declarations,
    derived,
    expected_value,
    table,
)

PRICINGS = ("marginal", "convex-hull")
_CENT = 0.005
_BY_THE_REST = "by network, reserves and loads"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Settlement(Summarised):
    """Who earns and pays what for a schedule, in $ over the whole horizon."""

    pricing: str  #: "marginal" or "convex-hull"
    # fmt: off
    units: Table = table(
        "", "$", "revenue, cost, profit, make-whole, lost opportunity, and the sources of revenue",
        "What it earns and spends.", rows="unit or storage unit",
    )
    loads: Table = table(
        "", "", "energy (MWh), pays", "The energy that is served, and the payment for it.",
        rows="bus with load",
    )
    # fmt: on
    prices: Table = table("", "$/MWh", "bus", "The price of energy.")
    reserve_prices: Table = table("", "$/MWh", "reserve", "The price of reserve.")
    #: with the loss surplus, what the load pays for energy beyond what the units earn for it
    congestion_rent: float
    loss_surplus: float = 0.0  #: what the prices collect for losses, less the value of those
    cost: float  #: of the schedule
    bound: float  #: the Lagrangian value of these prices: no schedule costs less
    hull_at_most: float = math.nan  #: with hull prices, no other prices have a higher bound
    notes: tuple[str, ...] = ()  #: what did not come from the result itself
    #: by name. With them, every amount and price above is an expected value.
    scenarios: dict[str, Settlement] = field(default_factory=dict)

    @classmethod
    def expected(cls, scenarios: dict[str, Settlement], weights: Sequence[float]) -> Settlement:
        """The mean of the scenarios' settlements, which it keeps."""
        each = list(scenarios.values())
        return cls(
            pricing=each[0].pricing,
            congestion_rent=expected_value([one.congestion_rent for one in each], weights),
            loss_surplus=expected_value([one.loss_surplus for one in each], weights),
            cost=expected_value([one.cost for one in each], weights),
            bound=expected_value([one.bound for one in each], weights),
            notes=tuple(dict.fromkeys(note for one in each for note in one.notes)),
            scenarios=scenarios,
            **averaged(each, weights),
        )

    @property
    def uplift(self) -> float:
        """The cost less the bound: the lost opportunities, and what the rest leaves unpaid."""
        return self.cost - self.bound

    @property
    def load_payment(self) -> float:
        """What the load pays for its energy."""
        return float(self.loads["pays"].sum())

    @property
    def gap(self) -> float:
        """With hull prices, the share by which the bound may be under the hull's value."""
        is_known = not math.isnan(self.hull_at_most)
        return relative_gap(self.hull_at_most, self.bound) if is_known else math.nan

    @property
    @derived("$", "the amount", rows="account")
    def totals(self) -> pd.Series:
        """The accounts of the whole market. Each sum follows the amounts that make it."""
        units = self.units.sum()
        earned = {f"units earn {n}": units[n] for n in units.index if n.startswith("from ")}
        totals = {
            "load pays for energy": self.load_payment,
            "less congestion rent": self.congestion_rent,
            **({"less loss surplus": self.loss_surplus} if self.loss_surplus else {}),
            **earned,
            "units' revenue": units["revenue"],
            "less their cost": units["cost"],
            "units' profit": units["profit"],
            "make-whole payments": units["make-whole"],
            "lost opportunities": units["lost opportunity"],
            f"left unpaid {_BY_THE_REST}": self.uplift - units["lost opportunity"],
            "uplift": self.uplift,
        }
        return pd.Series(totals, name="$").rename_axis("account").round(6) + 0.0

    @classmethod
    def exported(cls) -> dict[str, ResultTable]:
        """The tables by the names that they have beside a solution's, with the totals first."""
        in_order = sorted(declarations(cls).values(), key=lambda one: not one.derived)
        return {f"settlement_{one.name}": one for one in in_order}

    def tables(self) -> dict[str, Table]:
        """Every table that holds anything, by name."""
        found = {}
        for name, declared in self.exported().items():
            one = getattr(self, declared.name)
            found[name] = one if declared.rows == PERIOD else one.reset_index()
        return {name: one for name, one in found.items() if one.size}

    def facts(self) -> list[Fact]:
        """The summary, as labelled lines."""
        units = self.units

        def shared(column: str) -> str:
            return f"{dollars(units[column].sum())}, of {(units[column] > _CENT).sum()} unit(s)"

        within = "" if math.isnan(self.gap) else f", within {self.gap:.4%} of the hull's value"
        if self.loss_surplus:
            within += ", from these prices, with the losses linearised at this schedule"
        over = f"; expected over {len(self.scenarios)} scenario(s)" if self.scenarios else ""
        parts = units.filter(like="from ").sum()
        listed = [f"{dollars(part)} {name}" for name, part in parts.items() if abs(part) > _CENT]
        is_only_energy = (parts.drop("from energy").abs() <= _CENT).all()
        sources = "" if is_only_energy else ": " + ", ".join(listed)
        whole_cost = f"the schedule costs {dollars(self.cost)}"
        unpaid = self.uplift - units["lost opportunity"].sum()
        surplus = f", and {dollars(self.loss_surplus)} is the loss surplus" * bool(
            self.loss_surplus
        )
        facts = [
            ("Pricing", f"{self.pricing}, {price_range(self.prices)}{over}"),
            ("Load pays", f"{dollars(self.load_payment)} for energy"),
            ("Rent", f"{dollars(self.congestion_rent)} of that is for congestion{surplus}"),
            ("Revenue", f"{dollars(units['revenue'].sum())}, of all units and stores{sources}"),
            ("Their cost", dollars(units["cost"].sum())),
            ("Profit", dollars(units["profit"].sum())),
            ("Make-whole", shared("make-whole") + ", for each day's loss"),
            ("Forgone", shared("lost opportunity")),
        ]
        if abs(unpaid) > _CENT:
            facts.append(("Unpaid", f"{dollars(unpaid)}, {_BY_THE_REST}"))
        return [
            *facts,
            ("Uplift", f"{dollars(self.uplift)}: the cost less the bound; {whole_cost}"),
            ("Bound", dollars(self.bound) + within),
            *(("Note", note) for note in self.notes),
        ]

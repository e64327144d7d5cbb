"""What `settle` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd
from pandas import DataFrame as Table

from scuced.solution import Summarised, dollars, relative_gap

PRICINGS = ("marginal", "convex-hull")
TABLE_NAMES = [f"settlement_{n}" for n in ("totals", "units", "loads", "prices", "reserve_prices")]
_CENT = 0.005
_BY_THE_REST = "by network, reserves and loads"


@dataclass(frozen=True, eq=False, repr=False)
class Settlement(Summarised):
    """Who earns and pays what for a schedule, in $ over the whole horizon."""

    pricing: str  #: "marginal" or "convex-hull"
    prices: Table  #: $/MWh, period × bus
    reserve_prices: Table  #: $/MWh, period × reserve
    #: a row for each unit or store: its revenue, cost, profit, make-whole and lost opportunity
    units: Table
    loads: Table  #: a row for each bus with load of any kind: its energy, and what it pays
    congestion_rent: float  #: what the load pays for energy, beyond what the units earn for it
    cost: float  #: of the schedule
    bound: float  #: the Lagrangian value of these prices: no schedule costs less
    hull_at_most: float = math.nan  #: with hull prices, no other prices have a higher bound
    notes: tuple[str, ...] = ()  #: what did not come from the result itself
    #: by name. With them, every amount and price above is an expected value.
    scenarios: dict[str, Settlement] = field(default_factory=dict)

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
    def totals(self) -> pd.Series:
        """Each sum follows the amounts that make it."""
        units = self.units.sum()
        earned = {f"units earn {n}": units[n] for n in units.index if n.startswith("from ")}
        totals = {
            "load pays for energy": self.load_payment,
            "less congestion rent": self.congestion_rent,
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

    def tables(self) -> dict[str, Table]:
        """Every table that holds anything, by name."""
        by_name = (table.reset_index() for table in (self.totals, self.units, self.loads))
        tables = *by_name, self.prices, self.reserve_prices
        return {name: table for name, table in zip(TABLE_NAMES, tables) if table.size}

    def facts(self) -> list[tuple[str, str]]:
        """The summary, as labelled lines."""
        units, prices = self.units, self.prices
        span = f"{prices.min(axis=None):z,.2f} to {prices.max(axis=None):z,.2f} $/MWh"

        def shared(column: str) -> str:
            return f"{dollars(units[column].sum())}, of {(units[column] > _CENT).sum()} unit(s)"

        within = "" if math.isnan(self.gap) else f", within {self.gap:.4%} of the hull's value"
        over = f"; expected over {len(self.scenarios)} scenario(s)" * bool(self.scenarios)
        parts = units.filter(like="from ").sum()
        listed = [f"{dollars(part)} {name}" for name, part in parts.items() if abs(part) > _CENT]
        is_only_energy = (parts.drop("from energy").abs() <= _CENT).all()
        sources = "" if is_only_energy else ": " + ", ".join(listed)
        whole_cost = f"the schedule costs {dollars(self.cost)}"
        unpaid = self.uplift - units["lost opportunity"].sum()
        return [
            ("Pricing", f"{self.pricing}, {span}{over}"),
            ("Load pays", f"{dollars(self.load_payment)} for energy"),
            ("Rent", f"{dollars(self.congestion_rent)} of that is for congestion"),
            ("Revenue", f"{dollars(units['revenue'].sum())}, of all units and stores{sources}"),
            ("Their cost", dollars(units["cost"].sum())),
            ("Profit", dollars(units["profit"].sum())),
            ("Make-whole", shared("make-whole") + ", for each day's loss"),
            ("Forgone", shared("lost opportunity")),
            *([("Unpaid", f"{dollars(unpaid)}, {_BY_THE_REST}")] if abs(unpaid) > _CENT else []),
            ("Uplift", f"{dollars(self.uplift)}: the cost less the bound; {whole_cost}"),
            ("Bound", dollars(self.bound) + within),
            *(("Note", note) for note in self.notes),
        ]

"""What a solve returns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from html import escape
from itertools import compress
from typing import Any, TypeAlias

import pandas as pd
from pandas import DataFrame as Table

from scuced.errors import InputError, some, unknown
from scuced.instance.times import Origin, Timestamps, as_label
from scuced.solution.security import OutageCounts

STATUSES = ("optimal", "feasible", "infeasible", "time_limit")
NEGLIGIBLE_MW = 1e-4
FUEL, FULL_LOAD_COST = "fuel", "cost at full load ($/MWh)"  # columns of `units`
CONSTRAINT_COLUMNS = ["period", "constraint", "periods", "value", "lower limit", "upper limit"]
CONSTRAINT_COLUMNS += ["excess", "shadow price"]
NO_OUTAGE = "(none)"
MOST_LIMITS, MOST_WARNINGS = 3, 12  # in the summary
_DERIVED_TABLES = ["congestion_prices", "dispatch_by_fuel", "binding_outages", "by_scenario"]

Record: TypeAlias = dict[str, dict[str, list[str]]]  # by kind of element and field: see `record`


class Summarised(ABC):
    """Shows itself as its facts, in a terminal and in a notebook."""

    @abstractmethod
    def facts(self) -> list[tuple[str, str]]: ...

    def __repr__(self) -> str:
        return "\n".join(f"{label:<12} {text}" for label, text in self.facts())

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading the text between two $ signs as mathematics.
        row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(row.format(label, escape(text)) for label, text in self.facts())
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarised):
    """A schedule and its proof. Tables are period × name, with periods counted from 1.

    `status` is "optimal" (within the gap, by a valid bound), "feasible" (a schedule, gap not
    reached), "infeasible" or "time_limit". The last two have no schedule: their cost is infinite
    and their tables are empty, but for the windows that a rolling horizon had finished: see `kept`.
    """

    status: str
    cost: float = math.inf  #: $
    bound: float = -math.inf  #: $, proven

    commitment: Table = field(default_factory=Table)  #: 0 or 1, thermal units
    dispatch: Table = field(default_factory=Table)  #: MW, thermal and then profiled units
    flows: Table = field(default_factory=Table)  #: MW, base case, from source to target
    prices: Table = field(default_factory=Table)  #: $/MWh by bus, with the commitment fixed
    energy_prices: Table = field(default_factory=Table)  #: $/MWh, the island's load-weighted price
    reserve: Table = field(default_factory=Table)  #: MW, by (reserve, unit or store)
    charge: Table = field(default_factory=Table)  #: MW
    discharge: Table = field(default_factory=Table)  #: MW
    level: Table = field(default_factory=Table)  #: MWh after each period
    served: Table = field(default_factory=Table)  #: MW of each price-sensitive load
    shed: Table = field(default_factory=Table)  #: MW at each bus
    overflow: Table = field(default_factory=Table)  #: MW on each line
    shortfall: Table = field(default_factory=Table)  #: MW of each reserve
    costs: Table = field(default_factory=Table)  #: $, by kind

    binding: Table = field(default_factory=Table)  #: a row for each limit at its rating
    history: Table = field(default_factory=Table)  #: the cost and the bound as the method went on
    diagnosis: tuple[str, ...] = ()  #: why there is no schedule
    settings: dict[str, Any] = field(default_factory=dict)  #: the method, solver and options
    seconds: float = 0.0  #: that the solve took

    dc_flows: Table = field(default_factory=Table)  #: MW at each DC line's source
    interface_flows: Table = field(default_factory=Table)  #: MW
    interface_overflow: Table = field(default_factory=Table)  #: MW
    outage_shortfall: Table = field(default_factory=Table)  #: MW shed after each outage
    spill: Table = field(default_factory=Table)  #: MW of each store's inflow
    reserve_prices: Table = field(default_factory=Table)  #: $/MWh, for one more MW of a requirement
    reserve_clearing_prices: Table = field(default_factory=Table)  #: with those of its parents

    timestamps: Timestamps = ()  #: when each period begins, if the input says
    units: Table = field(default_factory=Table)  #: a row for each unit and store: fuel and cost
    windows: Table = field(default_factory=Table)  #: a row for each solve of a rolling horizon
    outages: Table = field(default_factory=Table)  #: a row for each contingency: what trips
    warnings: tuple[str, ...] = ()  #: the instance's, and then those of the solve
    steps: Table = field(default_factory=Table)  #: what each step of `screening` took and earned

    emissions: Table = field(default_factory=Table)  #: tonnes, by pollutant
    #: a row for each constraint and span: its value, limits, excess, shadow price and `tied`
    constraints: Table = field(default_factory=Table)
    constraint_parts: Table = field(default_factory=Table)  #: what each period adds to its value
    constraint_prices: Table = field(default_factory=Table)  #: the shadow price in each period
    constraint_ties: Table = field(default_factory=Table)  #: 1 where that price is tied, else 0
    step_minutes: int | None = None  #: a period's length, if the result says

    #: by name. With them the cost, the bound and all tables but `commitment` are expected values.
    scenarios: dict[str, Solution] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)  #: of the scenarios: they sum to one

    outage_counts: OutageCounts | None = None  #: how many were checked, and how many were not
    record: Record = field(default_factory=dict)  #: checksums of the input that it was solved from
    origin: Origin = field(default_factory=Origin)  #: that of the instance

    def __post_init__(self) -> None:
        """A row is known by its period, so that sorting a table changes nothing."""
        for name in self.table_names(derived=False):
            periods = (table := getattr(self, name)).index
            is_labelled = periods.name in ("period", "timestamp") and periods.is_unique
            if is_labelled and not periods.is_monotonic_increasing:
                object.__setattr__(self, name, table.sort_index())

    @property
    def has_schedule(self) -> bool:
        """Whether the status is "optimal" or "feasible"."""
        return self.status in ("optimal", "feasible")

    @property
    def kept(self) -> Solution | None:
        """The schedule as far as it goes: all of it, or the windows before a run had to stop."""
        if self.has_schedule or not len(self.costs):
            return self if self.has_schedule else None
        cost = float(self.costs.to_numpy().sum())
        return self.replace(status="feasible", cost=cost, bound=-math.inf, diagnosis=(), record={})

    @property
    def gap(self) -> float:
        """The cost less the bound, as a share of the cost."""
        return relative_gap(self.cost, self.bound)

    @property
    def congestion_prices(self) -> Table:
        """The part of each price that is due to line limits, in $/MWh."""
        return self.prices - self.energy_prices

    @property
    def dispatch_by_fuel(self) -> Table:
        """MW, with storage net of charging. A unit with no fuel counts as "other". Fuels that
        differ only in case are one."""
        stores = self.discharge - self.charge
        fuels = [*self.of_units(FUEL, self.dispatch), *self.of_units(FUEL, stores, are_stores=True)]
        kinds = ["other"] * self.dispatch.shape[1] + ["storage"] * stores.shape[1]
        spellings = {fuel.casefold(): fuel for fuel in fuels[::-1] if isinstance(fuel, str)}
        groups = [
            spellings[fuel.casefold()] if isinstance(fuel, str) else spellings.get(kind, kind)
            for fuel, kind in zip(fuels, kinds)
        ]
        sources = pd.concat([self.dispatch, stores], axis=1).T
        return sources.groupby(pd.Index(groups), sort=False).sum().T

    def of_units(self, column: str, table: Table, are_stores: bool = False) -> pd.Series:
        """A column of `units`, for the names of a table. A store may have a unit's name."""
        units = self.units.reindex(columns=["unit", column])
        units = units.drop_duplicates("unit", keep="last" if are_stores else "first")
        return units.set_index("unit")[column].reindex(table.columns)

    @property
    def by_scenario(self) -> Table:
        """A row for each scenario: its weight, status and cost, and the load that it sheds."""
        hours = (self.step_minutes or 60) / 60
        rows = [
            (name, self.weights[name], one.status, one.cost, hours * one.shed.to_numpy().sum())
            for name, one in self.scenarios.items()
        ]
        return Table(rows, columns=["scenario", "weight", "status", "cost ($)", "shed (MWh)"])

    @classmethod
    def table_names(cls, derived: bool = True) -> list[str]:
        own = [field.name for field in fields(cls) if field.type == "Table"]
        return own + _DERIVED_TABLES * derived

    def tables(self) -> dict[str, Table]:
        """Every table that holds anything, by name."""
        found = ((name, getattr(self, name)) for name in self.table_names())
        return {name: table for name, table in found if table.size}

    def by_timestamp(self, name: str) -> Table:
        """One table, with the time at which each period begins in place of its number."""
        if not isinstance(table := getattr(self, name, None), Table):
            raise unknown("table", name, self.tables())
        if not self.timestamps:
            raise InputError("the input has no dates, so its periods have only numbers")
        in_utc = len({stamp.tzinfo for stamp in self.timestamps}) > 1  # an index has one offset
        times = pd.to_datetime(list(self.timestamps), utc=in_utc).rename("timestamp")
        if "period" in table and table.index.name != "period":
            return table.set_axis(times[table["period"].to_numpy(int) - 1])
        if len(table) and table.index.name != "period":
            raise InputError(f"the table {name} does not go by period")
        return table.set_axis(times[: len(table)])

    @property
    def binding_outages(self) -> Table:
        """`binding` summed up: a row for each outage and line, the one worth most first. It is
        `tied` if its shadow price is not unique in some period."""
        price = "shadow price ($/MWh)"
        binding = self.binding.reindex(columns=["outage", "line", price, "tied"])
        binding = binding.astype({price: float}).assign(tied=binding["tied"].eq(True))
        binding["outage"] = binding["outage"].astype(object).fillna(NO_OUTAGE)
        groups = binding.groupby(["outage", "line"])
        columns = {
            "periods": groups.size(),
            f"mean {price}": groups[price].mean(),
            "tied": groups["tied"].any(),
        }
        order = groups[price].sum().round(6).sort_values(ascending=False, kind="stable").index
        return Table(columns).loc[order].reset_index()

    def binding_in_words(self) -> list[str]:
        """Each row of `binding_outages`, as in "l5 when l4 trips"."""
        events = self.outages.reindex(columns=["outage", "event"]).to_numpy()
        when = {outage: f"when {event}" for outage, event in events}
        when[NO_OUTAGE] = "with no outage"
        limits = self.binding_outages[["line", "outage"]].to_numpy()
        return [f"{line} {when.get(outage, f'after {outage}')}" for line, outage in limits]

    @property
    def cuts(self) -> int:
        """The cuts added to the Benders master, which is what the report counts."""
        return int(self.history.filter(like="cuts").sum().sum())

    @property
    def concessions(self) -> list[str]:
        """What the schedule pays a penalty for instead of meeting."""
        if self.scenarios:
            each = self.scenarios.items()
            return [f"scenario {name}: {text}" for name, one in each for text in one.concessions]
        found = []
        for what, table in (
            ("load is shed", self.shed),
            ("lines overflow", self.overflow),
            ("interfaces overflow", self.interface_overflow),
            ("reserve is short", self.shortfall),
            ("load is shed after an outage", self.outage_shortfall),
        ):
            if (used := table > NEGLIGIBLE_MW).any(axis=None):
                found.append(
                    f"{what}, by up to {table.max(axis=None):,.4g} MW "
                    f"({some(table.columns[used.any()])}; "
                    f"period {some(table.index[used.any(axis=1)])})"
                )
        return found + self._broken_constraints()

    def _broken_constraints(self) -> list[str]:
        if not len(self.constraints):
            return []
        broken = self.constraints[self.constraints["excess"] > 0].groupby("constraint", sort=False)
        return [
            f"the constraint {name} is broken, by up to {rows['excess'].max():,.4g} "
            f"(from period {some(rows['period'])})"
            for name, rows in broken
        ]

    @property
    def verdict(self) -> str:
        """The status in words, whether the schedule is secure, and against how many outages."""
        if self.status == "infeasible":
            in_a_window = " in one of the windows" * ("window (h)" in self.settings)
            return f"infeasible: no schedule meets every constraint{in_a_window}"
        if self.status == "time_limit":
            how = "interrupted" if self.settings.get("interrupted") else "time_limit: stopped"
            if len(self.costs):
                return f"{how} before the last window was solved"
            return f"{how} before any secure schedule was found"
        quality = "within the gap" if self.status == "optimal" else "gap not reached"
        if len(self.windows) > 1 and self.status != "optimal":
            short = (self.windows["status"] != "optimal").sum()
            quality = (
                f"{short} window(s) short of the gap" if short else "each window within the gap"
            )
        counts = self.outage_counts
        scope = str(counts) if counts else "the result does not say which outages were checked"
        if self.concessions:
            return f"{self.status} ({quality}), {scope}, NOT SECURE WITHOUT PENALTIES"
        return f"{self.status} ({quality}), {counts.secure if counts else 'secure'}: {scope}"

    def replace(self, **changes: Any) -> Solution:
        return replace(self, **changes)

    def facts(self, most_causes: int = 24) -> list[tuple[str, str]]:
        """The summary, as labelled lines."""
        facts = [("Status", self.verdict)]
        facts += [("WARNING", concession) for concession in self.concessions[:MOST_WARNINGS]]
        if (more := len(self.concessions) - MOST_WARNINGS) > 0:
            facts.append(("", f"and {more} more, in the warnings of the result"))
        facts += [("Cause", line) for line in self.diagnosis[:most_causes]]
        if len(self.diagnosis) > most_causes:
            more = len(self.diagnosis) - most_causes
            facts.append(("", f"and {more} more, in the diagnosis of the result"))
        if self.has_schedule:
            facts.append(("Cost", f"{dollars(self.cost)}{self._spread_of_costs()}"))
        elif kept := self.kept:
            last = f" ({as_label(kept.timestamps[-1])})" if kept.timestamps else ""
            facts.append(
                ("Kept", f"periods 1 to {len(kept.costs)}{last}, for {dollars(kept.cost)}")
            )
        if len(self.windows) > 1:
            proof = "" if math.isfinite(self.bound) else "; no bound is proven for the whole"
            widest = f"the widest gap is {self.windows['gap'].max():.3%}"
            facts.append(("Windows", f"{len(self.windows)}; {widest}{proof}"))
        if math.isfinite(self.bound):
            gap = f" (gap {self.gap:.3%})" if self.has_schedule else ""
            facts.append(("Lower bound", f"{dollars(self.bound)}{gap}"))
        if self.commitment.size:
            on = self.commitment.sum(axis=1)
            facts.append(("Units on", f"{on.min()} to {on.max()} of {self.commitment.shape[1]}"))
        if self.prices.size:
            low, high = self.prices.min(axis=None), self.prices.max(axis=None)
            facts.append(("Prices", f"{low:z,.2f} to {high:z,.2f} $/MWh"))
        if len(self.binding):
            facts.append(("Binding", some(limits := self.binding_in_words(), MOST_LIMITS)))
            if tied := list(compress(limits, self.binding_outages["tied"])):
                named = some(tied, MOST_LIMITS)
                facts.append(("Tied", f"{named}: a tied shadow price is not unique"))
        if self.emissions.size:
            tonnes = self.emissions.sum().sort_values(ascending=False, kind="stable").items()
            facts.append(
                ("Emissions", some((f"{n} {amount(t)} t" for n, t in tonnes), MOST_LIMITS))
            )
        if len(self.constraints):
            facts.append(("Constraints", some(self._constraints_in_words(), MOST_LIMITS)))
            if tied := list(self.constraint_ties.columns[self.constraint_ties.any()]):
                named = some(tied, MOST_LIMITS)
                facts.append(("Tied", f"{named}: a tied shadow price is not unique"))
        return facts

    def _spread_of_costs(self) -> str:
        if not (costs := [one.cost for one in self.scenarios.values()]):
            return ""
        low, high = dollars(min(costs)), dollars(max(costs))
        return f" expected; from {low} to {high} in {len(costs)} scenario(s)"

    def _constraints_in_words(self) -> list[str]:
        """Each one's largest shadow price, in size."""
        prices = self.constraints["shadow price"].groupby(
            self.constraints["constraint"], sort=False
        )
        largest = prices.agg(lambda price: price.iloc[price.abs().argmax()])
        return [
            f"{name} at {'up to ' * int(count > 1)}{dollars(price)}"
            if price
            else f"{name} at no price"
            for (name, price), count in zip(largest.items(), prices.size())
        ]


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be from the optimum, as a share of itself."""
    if not math.isfinite(cost - bound):
        return math.inf
    return max(0.0, cost - bound) / max(abs(cost), 1.0)


def dollars(value: float, digits: int = 2) -> str:
    return f"${value:z,.{digits}f}".replace("$-", "-$")


def amount(value: float) -> str:
    """For a message, whatever its size."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def by_period(values: Any, names: Any) -> Table:
    """A labelled table from an array of name × period."""
    periods = pd.RangeIndex(1, values.shape[1] + 1, name="period")
    return Table(values.T, index=periods, columns=names)

"""What a solve returns. Each of its tables is declared here, and nowhere else."""

# ruff: noqa: RUF009  (`table` makes a field, as `dataclasses.field` does)

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd
from pandas import DataFrame as Table

from scuced.errors import InputError, some, unknown
from scuced.instance import UNNAMED
from scuced.instance.times import Origin, Timestamps, as_label
from scuced.solution import summary
from scuced.solution.summary import NEGLIGIBLE_MW, Fact, OutageCounts, Summarised, amount, dollars
from scuced.solution.tables import (
    SHADOW_PRICE,
    Average,
    Join,
    PageSection,
    PaidViolation,
    ResultTable,
    by_period,
    declarations,
    derived,
    table,
)

__all__ = ["NEGLIGIBLE_MW", "Solution", "amount", "by_period", "dollars", "relative_gap"]

STATUSES = ("optimal", "feasible", "infeasible", "time_limit")
FUEL, FULL_LOAD_COST = "fuel", "cost at full load ($/MWh)"  # columns of `units`
CONSTRAINT_COLUMNS = ["period", "constraint", "periods", "value", "lower limit", "upper limit"]
CONSTRAINT_COLUMNS += ["excess", "shadow price"]
NO_OUTAGE = "(none)"
GIVEN_COMMITMENT = {"commitment": "given"}  # among the `settings`
ANOTHER_SOLVER = "another solver"  # their "method", for a schedule that nothing has checked

Record: TypeAlias = dict[str, dict[str, list[str]]]  # by kind of element and field: see `record`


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

    # The key in the result file, the unit, the columns and the meaning. Exports keep this order.
    # fmt: off
    commitment: Table = table(
        "Is on", "0 or 1", "thermal unit", "Each unit's status.",
        always_written=True, average=Average.SHARED,
    )
    dispatch: Table = table(
        "Thermal production (MW)", "MW", "thermal or profiled unit", "Each unit's output.",
        always_written=True, profiled_key="Profiled production (MW)",
    )
    flows: Table = table(
        "Line flow (MW)", "MW", "line", "The flow from source to target, with no outage.",
        always_written=True,
    )
    prices: Table = table(
        "LMP ($/MWh)", "$/MWh", "bus",
        "The price with the commitment fixed. NaN on an island where no output can change.",
        always_written=True, is_price=True,
    )
    energy_prices: Table = table(
        "Energy price ($/MWh)", "$/MWh", "bus", "The load-weighted price of the bus's island.",
        always_written=True, is_price=True,
    )
    reserve: Table = table(
        "Spinning reserve (MW)", "MW", "(reserve, unit or storage unit)",
        "The reserve held, of any type.",
        always_written=True, levels=("reserve", "unit"),
    )
    charge: Table = table(
        "Storage charging rates (MW)", "MW", "storage unit", "The charging rate.",
        always_written=True,
    )
    discharge: Table = table(
        "Storage discharging rates (MW)", "MW", "storage unit", "The discharging rate.",
        always_written=True,
    )
    level: Table = table(
        "Storage level (MWh)", "MWh", "storage unit", "The level after each period.",
        always_written=True,
    )
    served: Table = table(
        "Price-sensitive loads (MW)", "MW", "price-sensitive load", "The load that is served.",
        always_written=True,
    )
    shed: Table = table(
        "Load curtail (MW)", "MW", "bus", "The load that is shed.",
        always_written=True, violation=PaidViolation(1, "load is shed"),
    )
    overflow: Table = table(
        "Line overflow (MW)", "MW", "line", "The flow beyond the rating.",
        always_written=True, violation=PaidViolation(2, "lines overflow"),
    )
    shortfall: Table = table(
        "Spinning reserve shortfall (MW)", "MW", "reserve", "The requirement that is not met.",
        always_written=True, violation=PaidViolation(4, "reserve is short"),
    )
    costs: Table = table(
        "Cost by kind ($)", "$", "kind of cost", "The parts of the cost.",
        always_written=True, join=Join.ZERO_FILLED,
    )
    binding: Table = table(
        "Binding limits", "", "period, line, outage, flow, rating, shadow price, tied",
        "The limits at their ratings. A shadow price is `tied` if it is not unique.",
        rows="limit", always_written=True, join=Join.BY_PERIOD_COLUMN, average=Average.BY_LIMIT,
    )
    history: Table = table(
        "History", "", "step, seconds, lower bound, upper bound, and the method's counts",
        "The cost and the bound during the solve.",
        rows="step", always_written=True, join=Join.SINGLE_WINDOW, average=Average.NONE,
    )
    dc_flows: Table = table(
        "DC line flow (MW)", "MW", "DC line", "The flow at the source.",
        page=PageSection("DC lines", "Flow at the source, in MW."),
    )
    interface_flows: Table = table(
        "Interface flow (MW)", "MW", "interface", "The net flow.",
        page=PageSection("Interfaces", "Net flow, in MW."),
    )
    interface_overflow: Table = table(
        "Interface overflow (MW)", "MW", "interface", "The net flow beyond its limits.",
        violation=PaidViolation(3, "interfaces overflow"),
    )
    outage_shortfall: Table = table(
        "Load curtail after outage (MW)", "MW", "corrective outage",
        "The load that is shed after an outage. Only the outages that need it are listed.",
        join=Join.ZERO_FILLED, violation=PaidViolation(5, "load is shed after an outage"),
        page=PageSection("Shed after outages", "In MW."),
    )
    spill: Table = table("Storage spill (MW)", "MW", "storage unit", "The inflow not stored.")
    reserve_prices: Table = table(
        "Reserve price ($/MWh)", "$/MWh", "reserve", "The dual value of the requirement.",
        is_price=True,
    )
    reserve_clearing_prices: Table = table(
        "Reserve clearing price ($/MWh)", "$/MWh", "reserve",
        "Its price, plus those of the reserves that it counts towards.",
        is_price=True, page=PageSection("Reserve prices", "In $ for a MW and an hour."),
    )
    units: Table = table(
        "Units", "", "unit, fuel, energy, capacity factor, hours on, starts, and others",
        "Each unit's totals.", rows="unit or storage unit", join=Join.RECOMPUTED, statistic=True,
    )
    windows: Table = table(
        "Windows", "", "its periods, cost, status, bound, gap and seconds",
        "Each solve of a rolling horizon.",
        rows="window", join=Join.RECOMPUTED, average=Average.NONE,
    )
    outages: Table = table(
        "Outages", "", "outage, event", "What trips in each contingency.",
        rows="contingency", join=Join.RECOMPUTED, average=Average.SHARED,
    )
    steps: Table = table(
        "Steps", "", "step, seconds, schedules, cost saved, bound raised",
        "The time and the gain of each step of `screening`.",
        rows="step", always_written=True, join=Join.NONE, average=Average.NONE,
    )
    emissions: Table = table("Emissions (t)", "t", "pollutant", "What the units emit.")
    constraints: Table = table(
        "Constraints", "", ", ".join([*CONSTRAINT_COLUMNS, "tied"]),
        "Each of the user's constraints, over each of its spans.",
        rows="constraint and span", join=Join.RECOMPUTED,
    )
    constraint_parts: Table = table(
        "Constraint parts", "", "constraint", "What each period adds to its value.",
    )
    constraint_prices: Table = table(
        "Constraint prices ($)", "$", "constraint", "Its shadow price, for one unit of its limit.",
        is_price=True,
    )
    constraint_ties: Table = table(
        "Constraint ties", "0 or 1", "constraint", "Whether that price is tied.", is_price=True,
    )
    curtailment: Table = table(
        "Curtailment (MW)", "MW", "profiled unit", "The available output that is not used.",
        join=Join.RECOMPUTED, statistic=True,
    )
    losses: Table = table(
        "Line losses (MW)", "MW", "line", "Resistance × flow², if it was solved with losses.",
    )
    loss_prices: Table = table(
        "Loss price ($/MWh)", "$/MWh", "bus", "The part of each price that is due to losses.",
        is_price=True,
    )
    lines: Table = table(
        "Lines", "", "line, loading, hours at limit, congestion rent, and others",
        "Each line's totals.", rows="line or DC line", join=Join.RECOMPUTED, statistic=True,
    )
    areas: Table = table(
        "Areas", "", "area, load, generation, net export, mean price, and others",
        "Each area's totals.", rows="area", join=Join.RECOMPUTED, statistic=True,
    )
    # fmt: on

    diagnosis: tuple[str, ...] = ()  #: why there is no schedule
    warnings: tuple[str, ...] = ()  #: the instance's, and then those of the solve
    settings: dict[str, Any] = field(default_factory=dict)  #: the method, solver and options
    seconds: float = 0.0  #: that the solve took
    interrupted: bool = False  #: whether Ctrl-C ended the solve
    in_windows: bool = False  #: whether it was solved by a rolling horizon
    #: false if an earlier release wrote it, without `curtailment`, `lines`, `areas` and the totals
    #: in `units`
    has_statistics: bool = True

    #: by name. With them the cost, the bound and all tables but `commitment` are expected values.
    scenarios: dict[str, Solution] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)  #: of the scenarios: they sum to one

    timestamps: Timestamps = ()  #: when each period begins, if the input says
    step_minutes: int | None = None  #: a period's length, if the result says
    outage_counts: OutageCounts | None = None  #: how many were checked, and how many were not
    record: Record = field(default_factory=dict)  #: checksums of the input that it was solved from
    origin: Origin = field(default_factory=Origin)  #: that of the instance

    def __post_init__(self) -> None:
        """A row is known by its period, so that sorting a table changes nothing."""
        for name, stored in self.stored_tables().items():
            periods = stored.index
            is_labelled = periods.name in ("period", "timestamp") and periods.is_unique
            if is_labelled and not periods.is_monotonic_increasing:
                object.__setattr__(self, name, stored.sort_index())

    @property
    def has_schedule(self) -> bool:
        """Whether the status is "optimal" or "feasible"."""
        return self.status in ("optimal", "feasible")

    @property
    def has_losses(self) -> bool:
        """Whether its schedule was solved with losses."""
        return bool(self.losses.size)

    @property
    def is_checked(self) -> bool:
        """False only for another solver's answer: see `solution_from`."""
        return self.settings.get("method") != ANOTHER_SOLVER

    @property
    def kept(self) -> Solution | None:
        """The schedule as far as it goes: all of it, or the windows before a run had to stop."""
        if self.has_schedule:
            return self
        if not len(self.costs):
            return None
        cost = float(self.costs.to_numpy().sum())
        return self.replace(status="feasible", cost=cost, bound=-math.inf, diagnosis=(), record={})

    @property
    def gap(self) -> float:
        """The cost less the bound, as a share of the cost."""
        return relative_gap(self.cost, self.bound)

    @property
    def per_scenario(self) -> dict[str, Solution]:
        """By the names in the study's `scenarios`. An Instance's one scenario has no name."""
        return self.scenarios or {UNNAMED: self}

    @property
    @derived("$/MWh", "bus")
    def congestion_prices(self) -> Table:
        """The part of each price that is due to line limits."""
        beyond_energy = self.prices - self.energy_prices
        return beyond_energy - self.loss_prices if self.has_losses else beyond_energy

    @property
    @derived("MW", "fuel")
    def dispatch_by_fuel(self) -> Table:
        """The output, with storage net of charging. A unit with no fuel counts as "other". Fuels
        that differ only in case are one."""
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

    @property
    @derived("", "outage, line, periods, mean shadow price, tied", rows="outage and line")
    def binding_outages(self) -> Table:
        """A summary of `binding` by outage and line, the highest total shadow price first. It is
        `tied` if its shadow price is not unique in some period."""
        price = SHADOW_PRICE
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

    @property
    @derived("", "scenario, weight, status, cost, shed", rows="scenario", average=Average.NONE)
    def by_scenario(self) -> Table:
        """Each scenario's weight, status and cost, and the load that it sheds."""
        hours = (self.step_minutes or 60) / 60
        rows = [
            (name, self.weights[name], one.status, one.cost, hours * one.shed.to_numpy().sum())
            for name, one in self.scenarios.items()
        ]
        return Table(rows, columns=["scenario", "weight", "status", "cost ($)", "shed (MWh)"])

    @classmethod
    def declared(cls, **properties: Any) -> list[ResultTable]:
        """The declarations of the tables that have all these properties."""
        return [
            one
            for one in declarations(Solution).values()
            if all(getattr(one, name) == value for name, value in properties.items())
        ]

    @classmethod
    def table_names(cls, **properties: Any) -> list[str]:
        return [one.name for one in cls.declared(**properties)]

    def stored_tables(self) -> dict[str, Table]:
        """The tables that are fields, empty or not."""
        return {name: vars(self)[name] for name in self.table_names(derived=False)}

    def tables(self) -> dict[str, Table]:
        """Every table that holds anything, by name."""
        found = self.stored_tables()
        found |= {name: getattr(self, name) for name in self.table_names(derived=True)}
        return {name: one for name, one in found.items() if one.size}

    def by_timestamp(self, name: str) -> Table:
        """One table, with the time at which each period begins in place of its number."""
        if not isinstance(found := getattr(self, name, None), Table):
            raise unknown("table", name, self.tables())
        if not self.timestamps:
            raise InputError("the input has no dates, so its periods have only numbers")
        in_utc = len({stamp.tzinfo for stamp in self.timestamps}) > 1  # an index has one offset
        times = pd.to_datetime(list(self.timestamps), utc=in_utc).rename("timestamp")
        if "period" in found and found.index.name != "period":
            return found.set_axis(times[found["period"].to_numpy(int) - 1])
        if len(found) and found.index.name != "period":
            raise InputError(f"the table {name} does not go by period")
        return found.set_axis(times[: len(found)])

    def of_units(self, column: str, named: Table, are_stores: bool = False) -> pd.Series:
        """A column of `units`, for a table's columns. A storage unit may have a unit's name."""
        units = self.stored_tables()["units"].reindex(columns=["unit", column])
        units = units.drop_duplicates("unit", keep="last" if are_stores else "first")
        return units.set_index("unit")[column].reindex(named.columns)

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
        found: list[str] = []
        penalised = [(one.violation, one.name) for one in self.declared() if one.violation]
        for violation, name in sorted(penalised):
            found += summary.paid_violation(violation.wording, getattr(self, name))
        if len(self.constraints):
            found += summary.broken_constraints(self.constraints)
        return found

    @property
    def verdict(self) -> str:
        """The status in words, whether the schedule is secure, and against how many outages."""
        status, counts = self.status, self.outage_counts
        if status == "infeasible":
            where = " in one of the windows" if self.in_windows else ""
            return f"infeasible: no schedule meets every constraint{where}"
        if status == "time_limit":
            how = "interrupted" if self.interrupted else "time_limit: stopped"
            if len(self.costs):
                return f"{how} before the last window was solved"
            return f"{how} before any secure schedule was found"
        if not self.is_checked:
            return "another solver's answer, NOT CHECKED: use verify"
        gap = "within the gap" if status == "optimal" else "gap not reached"
        if len(self.windows) > 1 and status != "optimal":
            short = (self.windows["status"] != "optimal").sum()
            gap = f"{short} window(s) short of the gap" if short else "each window within the gap"
        if self.settings.get("market") == "copperplate":
            return f"{status} ({gap}), NOT CHECKED: this market ignored the network"
        scope = str(counts) if counts else "the result does not say which outages were checked"
        if self.concessions:
            return f"{status} ({gap}), {scope}, NOT SECURE WITHOUT PENALTIES"
        secure = "secure with no outage" if counts and not counts.checked else "secure"
        return f"{status} ({gap}), {secure}: {scope}"

    def facts(self, most_causes: int = summary.MOST_CAUSES) -> list[Fact]:
        """The summary, as labelled lines."""
        return [
            ("Status", self.verdict),
            *summary.first_few("WARNING", self.concessions, summary.MOST_WARNINGS, "warnings"),
            *summary.first_few("Cause", self.diagnosis, most_causes, "diagnosis"),
            *self._facts_of_cost(),
            *self._facts_of_tables(),
        ]

    def _facts_of_cost(self) -> Iterator[Fact]:
        has_bound = math.isfinite(self.bound)
        if self.has_schedule:
            spread = ""
            if costs := [one.cost for one in self.scenarios.values()]:
                low, high = dollars(min(costs)), dollars(max(costs))
                spread = f" expected; from {low} to {high} in {len(costs)} scenario(s)"
            yield "Cost", dollars(self.cost) + spread
        elif kept := self.kept:
            last = f" ({as_label(kept.timestamps[-1])})" if kept.timestamps else ""
            yield "Kept", f"periods 1 to {len(kept.costs)}{last}, for {dollars(kept.cost)}"
        if len(self.windows) > 1:
            proof = "" if has_bound else "; no bound is proven for the whole"
            widest = f"the widest gap is {self.windows['gap'].max():.3%}"
            yield "Windows", f"{len(self.windows)}; {widest}{proof}"
        if has_bound:
            gap = f" (gap {self.gap:.3%})" if self.has_schedule else ""
            model = ", for the linearised losses" if self.settings.get("losses") else ""
            yield "Lower bound", dollars(self.bound) + gap + model

    def _facts_of_tables(self) -> Iterator[Fact]:
        if self.commitment.size:
            on = self.commitment.sum(axis=1)
            yield "Units on", f"{on.min()} to {on.max()} of {self.commitment.shape[1]}"
        if self.has_losses:
            lost, made = self.losses.to_numpy().sum(), self.dispatch.clip(lower=0).to_numpy().sum()
            share = f", {lost / made:.2%} of the generation" if made else ""
            yield "Losses", f"{amount(lost * (self.step_minutes or 60) / 60)} MWh{share}"
        if self.prices.size:
            yield "Prices", summary.price_range(self.prices)
        if len(self.binding):
            limits = self.binding_in_words()
            tied = [one for one, is_tied in zip(limits, self.binding_outages["tied"]) if is_tied]
            yield from summary.with_ties("Binding", limits, tied)
        if self.emissions.size:
            tonnes = self.emissions.sum().sort_values(ascending=False, kind="stable")
            named = (f"{pollutant} {amount(mass)} t" for pollutant, mass in tonnes.items())
            yield "Emissions", some(named, summary.MOST_LIMITS)
        if len(self.constraints):
            prices = summary.largest_shadow_prices(self.constraints)
            tied = list(self.constraint_ties.columns[self.constraint_ties.any()])
            yield from summary.with_ties("Constraints", prices, tied)

    def replace(self, **changes: Any) -> Solution:
        return Solution(**vars(self) | changes)  # `dataclasses.replace` would ask for every table


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be from the optimum, as a share of itself."""
    if not math.isfinite(cost - bound):
        return math.inf
    return max(0.0, cost - bound) / max(abs(cost), 1.0)

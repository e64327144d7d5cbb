"""What `simulate` returns."""

# ruff: noqa: RUF009  (`table` makes a field, as `dataclasses.field` does)

from dataclasses import dataclass

from pandas import DataFrame as Table

from scuced.instance import Instance
from scuced.solution import Solution
from scuced.solution.summary import (
    MOST_WARNINGS,
    Fact,
    Summarised,
    amount,
    counted,
    dollars,
    first_few,
    price_range,
)
from scuced.solution.tables import PERIOD, declarations, table

_MONEY = "day-ahead revenue, real-time revenue, reserve revenue, cost, make-whole, profit"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Summarised):
    """The plans for a forecast, what happened instead, and who is paid what."""

    day_ahead: Solution  #: each day's market, from the true state at the start of that day
    real_time: Solution  #: what happened
    #: the actual with its forced outages, and with the penalties that real time paid
    actual: Instance

    # fmt: off
    days: Table = table(
        "", "", "both costs, shed load, surplus, curtailment, reserve shortfall, fast starts",
        "The plan and the outcome of each day, with any redispatch and losses.", rows="day",
    )
    units: Table = table(
        "", "$", _MONEY, "What each earns and spends. The profit includes the make-whole payment.",
        rows="unit or storage unit",
    )
    units_by_day: Table = table("", "$", _MONEY, "The same for each day.", rows="day and unit")
    totals: Table = table(
        "", "$", "day-ahead, real-time, both", "The payments for energy in each market.",
        rows="account",
    )
    prices: Table = table(
        "", "$/MWh", "day-ahead, real-time", "The load-weighted price in each step of real time.",
    )
    deviations: Table = table(
        "", "MW", "the load and each kind of output, in both markets",
        "The plan against the outcome, in each step of real time.",
    )
    forced_outages: Table = table(
        "", "", "unit, start, end", "The full outages of thermal units, as `simulate` reads them.",
        rows="outage",
    )
    redispatch: Table = table(
        "", "MW", "unit or storage unit",
        "After a copperplate market, the change of output in each period of the forecast.",
    )
    # fmt: on
    warnings: tuple[str, ...] = ()  #: those of both inputs, and then those of the simulation
    seconds: float = 0.0  #: that the simulation took

    @property
    def cost(self) -> float:
        """The real cost in $, with the penalties."""
        return self.real_time.cost

    def tables(self) -> dict[str, Table]:
        """Its own tables that hold anything, by name."""
        found = {}
        for name, declared in declarations(Simulation).items():
            one = getattr(self, name)
            found[name] = (
                one if declared.rows == PERIOD or not any(one.index.names) else one.reset_index()
            )
        return {name: one for name, one in found.items() if one.size}

    def facts(self) -> list[Fact]:
        """The summary, as labelled lines."""
        real, sums, units = self.real_time, self.days.sum(), self.units
        steps = f"{counted(len(real.costs), 'step')} of {real.step_minutes} min"
        paid = units["make-whole"]
        facts = [
            ("Simulated", f"{counted(len(self.days), 'day')} in {steps}; {real.outage_counts}"),
            *first_few("WARNING", real.concessions, MOST_WARNINGS, "warnings"),
            ("Cost", f"{dollars(self.cost)} in real time"),
            ("Planned", f"{dollars(self.day_ahead.cost)} in the day-ahead market"),
        ]
        if "redispatch cost ($)" in sums:
            up, down = (amount(sums[f"redispatch {way} (MWh)"]) for way in ("up", "down"))
            cost = dollars(sums["redispatch cost ($)"])
            facts.append(("Redispatch", f"{up} MWh up and {down} MWh down, for {cost}"))
        if sums["surplus (MWh)"]:
            facts.append(("Surplus", f"{amount(sums['surplus (MWh)'])} MWh that no load takes"))
        both = price_range(self.day_ahead.prices), price_range(real.prices)
        return [
            *facts,
            ("Prices", f"{both[0]} day-ahead; {both[1]} in real time"),
            ("Shed", f"{amount(sums['shed load (MWh)'])} MWh"),
            ("Curtailed", f"{amount(sums['curtailment (MWh)'])} MWh"),
            ("Fast starts", f"{sums['fast starts']:.0f}"),
            ("Outages", f"{len(self.forced_outages)} forced, of whole thermal units"),
            ("Make-whole", f"{dollars(paid.sum())}, to {counted((paid > 0.005).sum(), 'unit')}"),
        ]

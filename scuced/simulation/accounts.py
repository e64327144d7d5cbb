"""The two settlements of a simulation, and its other tables."""

from typing import Any

import numpy as np
import pandas as pd

from scuced.instance import Instance
from scuced.instance.emissions import Emissions
from scuced.instance.values import at
from scuced.numerics.arrays import Floats, Ints
from scuced.simulation.penalties import SURPLUS
from scuced.solution import NEGLIGIBLE_MW, Solution, by_period
from scuced.verify.schedule import Schedule
from scuced.verify.units import switches

MARKETS = ("day-ahead", "real-time")
QUANTITIES = ("load", "thermal output", "profiled output", "storage")


class Market:
    """One market's schedule and prices at the steps of real time: element × step, in the order of
    the actual."""

    def __init__(self, instance: Instance, solution: Solution, actual: Instance) -> None:
        self.solution, self._ratio = solution, actual.periods // instance.periods
        buses = actual.names("buses")
        self.cost = solution.costs.to_numpy().sum(axis=1).repeat(self._ratio) / self._ratio
        self.prices = self.table(solution.prices, buses)
        self.fixed_load = self.table(by_period(instance.load, instance.names("buses")), buses)
        self.surplus = self.table(solution.served, [SURPLUS + bus for bus in buses])
        self.load = self.fixed_load - self.table(solution.shed, buses) + self.surplus
        flexible = [load for load in actual.flexible_loads if not load.name.startswith(SURPLUS)]
        served = self.table(solution.served, [load.name for load in flexible])
        np.add.at(self.load, actual.bus_numbers(flexible), served)

        stored = self.table(solution.discharge - solution.charge, actual.names("storage"))
        self.output = np.vstack([self.table(solution.dispatch, actual.names("generators")), stored])
        # What the lines deliver at each bus, and then the DC lines too.
        self.delivered = np.zeros(self.load.shape)
        flows, losses = (
            self.table(t, actual.names("lines")) for t in (solution.flows, solution.losses)
        )
        self._deliver(actual, "lines", flows + losses / 2, flows - losses / 2)
        self.delivered_by_ac = self.delivered.copy()
        sent = self.table(solution.dc_flows, actual.names("dc_lines"))
        self._deliver(actual, "dc_lines", sent, sent * (1 - actual.series(actual.dc_lines, "loss")))
        self.uncongested_prices = self.prices - self.table(solution.congestion_prices, buses)

    def _deliver(self, actual: Instance, kind: str, sent: Floats, arrived: Floats) -> None:
        np.add.at(self.delivered, actual.bus_numbers(getattr(actual, kind), "source"), -sent)
        np.add.at(self.delivered, actual.bus_numbers(getattr(actual, kind), "target"), arrived)

    def table(self, table: pd.DataFrame, names: Any) -> Floats:
        """Zero where it has no column, or no price."""
        if not table.size:
            return np.zeros((len(names), len(self.solution.costs) * self._ratio))
        return np.nan_to_num(table.reindex(columns=names).to_numpy(float).T).repeat(self._ratio, 1)

    def mean_price(self) -> Floats:
        weights = np.maximum(self.fixed_load, 1e-12)
        return np.asarray((self.prices * weights).sum(axis=0) / weights.sum(axis=0))


class Accounts:
    def __init__(self, actual: Instance, ahead: Market, real: Market, days: Ints) -> None:
        """`days` has the first step of each day."""
        self._actual, self._ahead, self._real, self._days = actual, ahead, real, days
        dates = [f"{actual.timestamps[step]:%Y-%m-%d}" for step in days if actual.timestamps]
        self._labels = pd.Index(dates or range(1, len(days) + 1), name="day")
        self._holders = pd.Index(actual.names("reserve_holders"), name="unit")

    def _by_day(self, by_step: Any) -> Floats:
        return np.add.reduceat(np.asarray(by_step, dtype=float), self._days, axis=-1)

    def _energy(self, mw: Floats) -> Floats:
        """MWh in each day, of all the rows."""
        return self._by_day(mw.sum(axis=0)) * self._actual.step_hours

    def _paid(
        self, quantity: str, buses: Ints | slice = slice(None), at: str = "prices"
    ) -> list[Floats]:
        """In each market: the day-ahead quantity, and then the deviation from it."""
        ahead, real, hours = self._ahead, self._real, self._actual.step_hours
        planned = getattr(ahead, quantity)
        deviation = getattr(real, quantity) - planned
        return [
            mw * getattr(one, at)[buses] * hours
            for mw, one in ((planned, ahead), (deviation, real))
        ]

    def _for_reserve(self) -> Floats:
        """By the same rule. A product that real time lacks is not bought back."""
        markets, index = (self._ahead, self._real), self._actual.index("reserve_holders")
        holdings = list({pair: None for one in markets for pair in one.solution.reserve})
        paid = np.zeros((len(self._holders), self._actual.periods))
        if holdings:
            products, holders = map(list, zip(*holdings))
            planned, held = (one.table(one.solution.reserve, holdings) for one in markets)
            prices = [one.table(one.solution.reserve_clearing_prices, products) for one in markets]
            earned = planned * prices[0] + (held - planned) * prices[1]
            np.add.at(paid, [index[name] for name in holders], earned * self._actual.step_hours)
        return paid

    def _forecast_losses(self, for_reserve: Floats) -> Floats:
        """From buying back, above the day-ahead price, what a profiled unit could not deliver."""
        actual, ahead, real = self._actual, self._ahead, self._real
        rows, losses = slice(len(actual.units), len(actual.generators)), 0 * for_reserve
        missing = np.maximum(ahead.output[rows] - actual.series(actual.profiled, "max_power"), 0)
        rise = np.maximum(real.prices - ahead.prices, 0)[actual.bus_numbers(actual.profiled)]
        on_reserve = np.maximum(-for_reserve[rows], 0) * (missing > NEGLIGIBLE_MW)
        losses[rows] = missing * rise * actual.step_hours + on_reserve
        return losses

    def units_by_day(self) -> pd.DataFrame:
        actual = self._actual
        paid = self._paid("output", actual.bus_numbers(actual.reserve_holders))
        columns = {f"{name} revenue": self._by_day(one) for name, one in zip(MARKETS, paid)}
        for_reserve = self._for_reserve()
        if self._ahead.solution.reserve.size or self._real.solution.reserve.size:
            columns["reserve revenue"] = self._by_day(for_reserve)
        cost = self._by_day(_unit_costs(Schedule(actual, self._real.solution)))
        margin = sum(columns.values()) - cost
        not_covered = self._by_day(self._forecast_losses(for_reserve))
        columns |= {"cost": cost, "make-whole": np.maximum(-margin - not_covered, 0)}
        columns["profit"] = margin + columns["make-whole"]
        rows = pd.MultiIndex.from_product([self._labels, self._holders])
        table = pd.DataFrame({name: one.T.ravel() for name, one in columns.items()}, rows)
        return table.round(6) + 0.0

    def units(self, by_day: pd.DataFrame) -> pd.DataFrame:
        """By position, since a storage unit may have a unit's name."""
        sums = by_day.to_numpy().reshape(len(self._days), -1, by_day.shape[1]).sum(axis=0)
        return pd.DataFrame(sums, self._holders, by_day.columns)

    def totals(self, units: pd.DataFrame) -> pd.DataFrame:
        """The congestion rent is found from the flows, and not as the rest."""
        rows = {
            "load pays for energy": np.sum(self._paid("load"), axis=(1, 2)),
            "less congestion rent": np.sum(self._paid("delivered"), axis=(1, 2)),
        }
        if self._real.solution.has_losses:
            surplus = np.sum(self._paid("delivered_by_ac", at="uncongested_prices"), axis=(1, 2))
            rows["less congestion rent"] -= surplus
            rows["less loss surplus"] = surplus
        rows["units earn from energy"] = [units[f"{name} revenue"].sum() for name in MARKETS]
        table = pd.DataFrame.from_dict(rows, "index", columns=list(MARKETS))
        return table.assign(both=table.sum(axis=1)).rename_axis("account").round(6) + 0.0

    def prices(self) -> pd.DataFrame:
        return by_period(np.array([self._ahead.mean_price(), self._real.mean_price()]), MARKETS)

    def deviations(self) -> pd.DataFrame:
        ends = len(self._actual.units), len(self._actual.generators)
        both = ([one.fixed_load, *np.split(one.output, ends)] for one in (self._ahead, self._real))
        sums = {
            f"{market} {quantity}": mw.sum(axis=0)
            for quantity, *of_markets in zip(QUANTITIES, *both)
            for market, mw in zip(MARKETS, of_markets)
            if len(mw)
        }
        return by_period(np.array(list(sums.values())), list(sums))

    def days(self, plan: Market, has_redispatch: bool) -> pd.DataFrame:
        """`plan` is the day-ahead market's schedule after any redispatch."""
        actual, ahead, real = self._actual, self._ahead, self._real
        units, solution = actual.names("units"), real.solution
        on, planned = (one.table(one.solution.commitment, units) > 0.5 for one in (real, plan))
        was_on = np.hstack([actual.series(actual.units, "initial_status")[:, :1] > 0, on[:, :-1]])
        is_extra = on & ~planned & ~was_on & ~actual.forced_outages.is_out
        columns = {
            "day-ahead cost ($)": self._by_day(ahead.cost),
            "real-time cost ($)": self._by_day(real.cost),
            "shed load (MWh)": self._energy(solution.shed.to_numpy().T),
            "surplus (MWh)": self._energy(real.surplus),
            "curtailment (MWh)": self._energy(solution.curtailment.to_numpy().T),
            "reserve shortfall (MWh)": self._energy(solution.shortfall.to_numpy().T),
            "fast starts": self._by_day(is_extra.sum(axis=0)).astype(int),
        }
        if solution.has_losses:
            columns["losses (MWh)"] = self._energy(solution.losses.to_numpy().T)
        if has_redispatch:
            moves = plan.output - ahead.output
            columns["redispatch up (MWh)"] = self._energy(np.maximum(moves, 0))
            columns["redispatch down (MWh)"] = self._energy(np.maximum(-moves, 0))
            columns["redispatch cost ($)"] = self._by_day(plan.cost - ahead.cost)
        return pd.DataFrame(columns, self._labels).round(6) + 0


def _unit_costs(schedule: Schedule) -> Floats:
    """Of each unit and storage unit in each period."""
    instance, is_on = schedule.instance, schedule.on > 0.5
    mw, cost = instance.curves("curve_mw"), instance.curves("curve_cost")
    width, is_out = np.diff(mw, axis=0), instance.forced_outages.is_out
    covered = np.clip(schedule.output - mw[:-1], 0, width) / np.where(width > 0, width, 1)
    thermal = cost[0] + (covered * np.diff(cost, axis=0)).sum(axis=0)
    thermal += instance.series(instance.units, "quadratic_cost") * schedule.output**2
    thermal *= is_on
    for row, unit in enumerate(instance.units):
        for period, is_start, hours in switches(unit, schedule.on[row], instance.step_hours):
            reached = max(sum(delay <= hours for delay in unit.startup_delays) - 1, 0)
            if is_start and not is_out[row, period]:
                thermal[row, period] += at(unit.startup_costs[reached], period)
            elif not is_start and instance.forced_outages.counts("stop")[row, period]:
                thermal[row, period] += unit.shutdown_cost
    profiled = instance.series(instance.profiled, "cost") * schedule.profiled
    generators = np.vstack([thermal, profiled])
    output = np.vstack([schedule.output, schedule.profiled])
    generators += Emissions(instance, instance.emission_prices).of_schedule(schedule.on, output)

    def of_stores(name: str) -> Floats:
        return instance.series(instance.storage, name)

    gives, gave = 1.0 * (schedule.discharge > NEGLIGIBLE_MW), of_stores("initially_discharging")
    steps = np.diff(gives, prepend=np.where(np.isnan(gave), gives, gave)[:, :1])
    stores = of_stores("charge_cost") * schedule.charge + of_stores("startup_cost") * (steps > 0)
    stores += of_stores("discharge_cost") * schedule.discharge
    return np.vstack([generators, stores + of_stores("shutdown_cost") * (steps < 0)])

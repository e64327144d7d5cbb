"""The page's tables, each short enough to read whatever the size of the study."""

import numpy as np
import pandas as pd

from scuced.instance import Instance
from scuced.solution import FUEL, Solution
from scuced.solution.settlement import Settlement
from scuced.solution.simulation import Simulation
from scuced.solution.statistics import CURTAILMENT, ENERGY, HOURS_AT_LIMIT, PEAK_LOADING
from scuced.solution.tables import SHADOW_PRICE

EXTREME_BUSES = 5  # at each end
MOST_SPANS = MOST_LINES = 100


def costs(solution: Solution) -> pd.DataFrame:
    by_kind = solution.costs.sum()
    by_kind = pd.concat([by_kind[by_kind.abs() >= 0.005], pd.Series({"total": solution.cost})])
    return by_kind.rename_axis("kind").reset_index(name="$")


def energy_by_fuel(instance: Instance, solution: Solution) -> pd.DataFrame:
    energy = solution.dispatch_by_fuel.sum().sort_values(ascending=False) * instance.step_hours
    return energy.rename_axis("fuel").reset_index(name="energy (MWh)")


def emissions(solution: Solution) -> pd.DataFrame:
    return solution.emissions.sum().rename_axis("pollutant").reset_index(name="tonnes")


def constraints(solution: Solution) -> pd.DataFrame:
    table = solution.constraints.sort_values(
        "shadow price", key=abs, ascending=False, kind="stable"
    )
    table = table.set_index("constraint").reset_index().rename(columns={"period": "from period"})
    if "tied" in table:  # a result of release 0.1.0 has no such column
        table["tied"] = table["tied"].map({True: "yes", False: ""})
    return table.head(MOST_SPANS).replace([np.inf, -np.inf], np.nan)


def repriced(instance: Instance, solution: Solution, settlement: Settlement) -> Solution:
    """For drawing the settlement's prices."""
    weights = np.maximum(instance.load.T, 1e-12) * settlement.prices.notna()
    mean = (settlement.prices * weights).sum(axis=1) / weights.sum(axis=1)
    return solution.replace(prices=settlement.prices, energy_prices=mean.to_frame())


def months(instance: Instance, solution: Solution) -> pd.DataFrame:
    """Empty without dates."""
    if not solution.timestamps:
        return pd.DataFrame()
    hours, price = instance.step_hours, solution.energy_prices.median(axis=1)
    month = pd.Series([f"{stamp:%Y-%m}" for stamp in solution.timestamps], price.index)
    priced = solution.binding[solution.binding[SHADOW_PRICE] > 0]
    congested = month.index.to_series().isin(priced["period"])
    columns = {
        "cost ($)": solution.costs.sum(axis=1).groupby(month).sum(),
        "output (GWh)": solution.dispatch.sum(axis=1).groupby(month).sum() * hours / 1000,
        "mean price": price.groupby(month).mean(),
        "highest price": price.groupby(month).max(),
        "hours congested": congested.groupby(month).sum() * hours,
        "shed (MWh)": solution.shed.sum(axis=1).groupby(month).sum() * hours,
    }
    return pd.DataFrame(columns).rename_axis("month").reset_index()


def units(solution: Solution) -> pd.DataFrame:
    table = solution.units.sort_values(ENERGY, ascending=False, kind="stable")
    # A count, unless it is the mean of scenarios.
    table["starts"] = table["starts"].map("{:.4g}".format, na_action="ignore")
    shown = ["unit", "bus", FUEL, ENERGY, "peak (MW)", "capacity factor (%)", "hours on", "starts"]
    return table[shown].dropna(axis=1, how="all").fillna({FUEL: ""})


def curtailment(solution: Solution) -> pd.DataFrame:
    """The units that are curtailed, the most first."""
    table = solution.units[solution.units[CURTAILMENT] >= 0.005]
    table = table.sort_values(CURTAILMENT, ascending=False, kind="stable")
    available = table[CURTAILMENT] + table[ENERGY].clip(lower=0)
    table["share of available (%)"] = 100 * table[CURTAILMENT] / available
    shown = table[["unit", "bus", FUEL, CURTAILMENT, "share of available (%)"]]
    return shown.dropna(axis=1, how="all").fillna({FUEL: ""})


def lines(solution: Solution) -> pd.DataFrame:
    order = [HOURS_AT_LIMIT, PEAK_LOADING, "peak flow (MW)"]
    table = solution.lines.sort_values(order, ascending=False, kind="stable").head(MOST_LINES)
    return table.drop(columns="kind").dropna(axis=1, how="all")


def days(simulation: Simulation) -> pd.DataFrame:
    """Without the rare quantities, if they are zero throughout."""
    table = simulation.days
    rare = [name for name in ("surplus (MWh)", "reserve shortfall (MWh)") if not table[name].any()]
    return table.drop(columns=rare).map("{:z,.0f}".format).reset_index()


def redispatch(simulation: Simulation) -> pd.DataFrame:
    moves = simulation.redispatch * (simulation.day_ahead.step_minutes or 60) / 60
    columns = {"up (MWh)": moves.clip(lower=0).sum(), "down (MWh)": (-moves).clip(lower=0).sum()}
    table = pd.DataFrame(columns).rename_axis("unit")
    order = table.sum(axis=1).to_numpy().argsort(kind="stable")[::-1]
    return table.iloc[order].loc[lambda rows: rows.any(axis=1)].reset_index()


def extreme_buses(solution: Solution) -> pd.DataFrame:
    """The most expensive first."""
    table = ranges(solution.prices, "bus").dropna().sort_values("mean", ascending=False)
    return table.drop(table.index[EXTREME_BUSES:-EXTREME_BUSES])


def ranges(table: pd.DataFrame, heading: str = "name") -> pd.DataFrame:
    columns = {"min": table.min(), "mean": table.mean(), "max": table.max()}
    return pd.DataFrame(columns).rename_axis(heading).reset_index()


def binding(solution: Solution) -> pd.DataFrame:
    table = solution.binding_outages
    table.insert(0, "limit", solution.binding_in_words())
    return table.drop(columns="line").assign(tied=table["tied"].map({True: "yes", False: ""}))


def windows(solution: Solution) -> pd.DataFrame:
    """The widest gap first, since those are the ones to look at."""
    shown = solution.windows.filter(["period", "from", "cost ($)", "status", "gap", "seconds"])
    shown = shown.sort_values("gap", ascending=False, kind="stable")
    return shown.assign(gap=shown["gap"].map("{:.3%}".format))

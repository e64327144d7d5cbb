"""The schedule by PLEXOS that RTS-GMLC publishes, and the rules that it follows."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import scuced
from scuced.instance import Instance

SOLUTION = "FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD_Solution_Files/allTX"
# In PLEXOS_DA_solution_cost.csv: of all units, and of those that are off.
COST, STOP_COST = 27_012_409, 259_555


def fortnight(folder: Path) -> Instance:
    """With no outages and no storage units, as in that schedule."""
    whole = scuced.read(folder, start="2020-07-05", hours=336, contingencies="none")
    return whole.replace(storage=())


def with_its_unit_rules(instance: Instance) -> Instance:
    """A stop costs as much as a cold start, and only the ramp limits a start or a stop."""
    unlimited = {"startup_limit": math.inf, "shutdown_limit": math.inf}
    units = [u.replace(shutdown_cost=u.startup_costs[-1], **unlimited) for u in instance.units]
    return instance.replace(units=units)


def without_reserves(instance: Instance) -> Instance:
    return instance.replace(reserves=[r.replace(penalty=0.0) for r in instance.reserves])


# What our own commitment is made under. Each with PLEXOS's cost, counted in the same way.
RULES: dict[str, tuple[Callable[[Instance], Instance], int]] = {
    "its stop costs and start limits; no reserves": (
        lambda instance: without_reserves(with_its_unit_rules(instance)),
        COST,
    ),
    "its stop costs and start limits; our reserves": (with_its_unit_rules, COST),
    "the data as we read it; no stop costs": (lambda instance: instance, COST - STOP_COST),
}


def under(rules: str, folder: Path) -> Instance:
    change, _ = RULES[rules]
    return change(fortnight(folder))


def published(folder: Path, what: str) -> pd.DataFrame:
    return pd.read_csv(folder / SOLUTION / f"PLEXOS_DA_solution_{what}.csv", index_col=0)


def replay(folder: Path) -> pd.DataFrame:
    """Its own figures, beside those of our dispatch of its commitment with no reserves."""
    instance = without_reserves(with_its_unit_rules(fortnight(folder)))
    on, costs = (
        published(folder, what)[instance.names("units")] for what in ("commitment", "cost")
    )
    ours = scuced.solve(instance, commitment=on)
    prices = published(folder, "price")[[bus.removeprefix("b") for bus in ours.prices]]
    agreeing = np.mean(abs(ours.prices.to_numpy() - prices.to_numpy()) < 0.01)
    rows = {
        "Cost ($)": (costs.sum().sum(), ours.cost),
        "Of that, at stops ($)": (costs[on == 0].sum().sum(), ours.costs["shut-down"].sum()),
    }
    table = [[name, *(f"{dollars:,.0f}" for dollars in both)] for name, both in rows.items()]
    table.append(["LMPs within a cent of PLEXOS's", "", f"{agreeing:.1%}"])
    return pd.DataFrame(table, columns=["5 to 18 July", "PLEXOS", "`scuced`, with its commitment"])

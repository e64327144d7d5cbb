"""From the best point of a search to labelled tables, prices and binding limits."""

from typing import Any

import numpy as np
import pandas as pd

from scuced.arrays import Floats
from scuced.formulation import Problem
from scuced.formulation.program import values
from scuced.methods.search import Incumbent
from scuced.network import BASE_CASE
from scuced.solution import by_period

COST_KINDS = {
    "minimum output": ("on",),
    "output above minimum": ("segment",),
    "start-up": ("start", "warm start"),
    "shut-down": ("stop",),
    "profiled output": ("profiled",),
    "storage": ("charge", "discharge"),
    "price-sensitive load": ("served",),
    "shed load": ("total shed",),
    "overflow": ("overflow",),
    "reserve shortfall": ("shortfall",),
}


def tables(problem: Problem, best: Incumbent) -> dict[str, Any]:
    """The tables of a Solution."""
    instance, x = problem.instance, best.x + 0.0  # no negative zeros
    names = instance.names

    def block(name: str) -> Floats:
        return values(x, problem.columns[name])

    holders = [(name, unit.name) for unit in instance.units for name in unit.reserves]
    reserves, units = instance.index("reserves"), instance.index("units")
    held = block("reserve")[[reserves[r] for r, _ in holders], [units[u] for _, u in holders]]
    output = np.vstack([block("output"), block("profiled")])
    flows, prices = problem.flows(x), best.duals.prices(problem) / instance.step_hours + 0.0
    return {
        "commitment": by_period(block("on").round().astype(int), names("units")),
        "dispatch": by_period(output, names("units") + names("profiled")),
        "flows": by_period(flows, names("lines")),
        "prices": by_period(prices, names("buses")),
        "energy_prices": by_period(_load_weighted(problem, prices), names("buses")),
        "reserve": by_period(held, pd.MultiIndex.from_tuples(holders, names=["reserve", "unit"])),
        **{name: by_period(block(name), names("storage")) for name in ("charge", "discharge")},
        "level": by_period(block("level"), names("storage")),
        "served": by_period(block("served"), names("flexible_loads")),
        "shed": by_period(block("shed"), names("buses")),
        "overflow": by_period(block("overflow"), names("lines")),
        "shortfall": by_period(block("shortfall"), names("reserves")),
        "costs": _costs(problem, x),
        "binding": _binding(problem, best, flows),
    }


def _costs(problem: Problem, x: Floats) -> pd.DataFrame:
    spent, periods = problem.program.cost * x, problem.instance.periods
    by_kind = [
        sum(values(spent, problem.columns[name]).reshape(-1, periods).sum(axis=0) for name in names)
        for names in COST_KINDS.values()
    ]
    return by_period(np.array(by_kind) + 0.0, list(COST_KINDS))


def _load_weighted(problem: Problem, prices: Floats) -> Floats:
    """Each island's average price. Unlike a slack bus's, it does not depend on the bus order."""
    island, weight = problem.network.island, np.maximum(problem.instance.load, 1e-12)
    paid, total = np.zeros((2, island.max() + 1, prices.shape[1]))
    np.add.at(paid, island, weight * prices)
    np.add.at(total, island, weight)
    return (paid / total)[island]


def _binding(problem: Problem, best: Incumbent, flows: Floats) -> pd.DataFrame:
    """The limits with a shadow price, which is what one more MW of rating would save."""
    instance, network = problem.instance, problem.network
    places = np.array([best.duals.binding[name] for name in ("period", "line", "outage")])
    (period, line, outage), which = np.unique(places, axis=1, return_inverse=True)
    price = np.bincount(which.ravel(), np.abs(best.duals.of_binding), len(line))
    lines, outages = instance.names("lines"), instance.names("contingencies")
    return pd.DataFrame(
        {
            "period": (period + 1).tolist(),
            "line": [lines[number] for number in line],
            "outage": [None if number == BASE_CASE else outages[number] for number in outage],
            "flow (MW)": (network.weights(line, outage) @ flows)[np.arange(len(line)), period],
            "rating (MW)": network.ratings(line, outage, period),
            "shadow price ($/MWh)": price / instance.step_hours,
        }
    )

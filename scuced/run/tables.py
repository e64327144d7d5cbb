"""From the best point of a search to labelled tables, prices and binding limits."""

from typing import Any

import numpy as np
import pandas as pd

from scuced.formulation import Problem
from scuced.formulation.combined import Part
from scuced.formulation.emissions import emission_charges
from scuced.formulation.limit_parts import limit_ratings, limit_weights
from scuced.formulation.program import values
from scuced.formulation.reserves import HELD
from scuced.instance import Instance
from scuced.methods.prices import Priced
from scuced.methods.search import Incumbent
from scuced.network import BASE_CASE
from scuced.numerics.arrays import Floats, Mask
from scuced.run.dc_limits import dc_lines_at_rating
from scuced.run.totals import with_totals
from scuced.solution import FUEL, FULL_LOAD_COST, by_period

SHADOW_PRICE = "shadow price ($/MWh)"  # a column of `binding`
COST_KINDS = {
    "minimum output": ("on",),
    "output above minimum": ("segment", "curvature"),
    "start-up": ("start", "warm start", "discharge start"),
    "shut-down": ("stop", "discharge stop"),
    "profiled output": ("profiled",),
    "storage": ("charge", "discharge"),
    "price-sensitive load": ("served",),
    "shed load": ("total shed",),
    "overflow": ("overflow",),
    "reserve shortfall": ("shortfall",),
}
# These are listed only where the instance has them.
RARER_COST_KINDS = {
    "DC lines": ("dc flow",),
    "interface overflow": ("interface overflow",),
    "shed after an outage": ("outage shortfall",),
}


def tables(problem: Problem, best: Incumbent, priced: Priced) -> dict[str, Any]:
    """The tables of a Solution."""
    best = best._replace(duals=priced.duals)
    instance, x = problem.instance, best.x + 0.0  # no negative zeros
    names = instance.names

    def block(name: str) -> Floats:
        return values(x, problem.columns[name])

    output = np.vstack([block("output"), block("profiled")])
    flows, prices = problem.flows(x), best.duals.prices(problem) / instance.step_hours + 0.0
    of_stores = ("charge", "discharge", "level", "spill")
    is_short = block("outage shortfall").max(axis=1) > 0
    short_after = np.array(names("contingencies"))[problem.network.corrective[is_short]].tolist()
    constraints = problem.constraints
    shadow_prices = constraints.shadow_prices(best.duals.constraints)
    found = {
        "commitment": by_period(block("on").round().astype(int), names("units")),
        "dispatch": by_period(output, names("generators")),
        "flows": by_period(flows, names("lines")),
        "dc_flows": by_period(block("dc flow"), names("dc_lines")),
        "interface_flows": by_period(problem.interfaces.weights @ flows, names("interfaces")),
        "prices": by_period(prices, names("buses")),
        "energy_prices": by_period(_load_weighted(problem, prices), names("buses")),
        **_reserves(problem, best),
        **{name: by_period(block(name), names("storage")) for name in of_stores},
        "served": by_period(block("served"), names("flexible_loads")),
        "shed": by_period(block("shed"), names("buses")),
        "overflow": by_period(block("overflow"), names("lines")),
        "interface_overflow": by_period(block("interface overflow"), names("interfaces")),
        "outage_shortfall": by_period(block("outage shortfall")[is_short], short_after),
        "costs": _costs(problem, x),
        "binding": binding_limits(problem, best, priced.is_tied, priced.dc_ties),
        "constraint_parts": by_period(constraints.parts(x) + 0.0, names("constraints")),
        "constraint_prices": by_period(shadow_prices, names("constraints")),
        "constraint_ties": by_period(1.0 * priced.constraint_ties, names("constraints")),
    }
    return with_totals(instance, found)


def labels(instance: Instance) -> dict[str, Any]:
    """What a Solution needs to be shown by date, fuel, cost and outage without its instance."""
    holders, hours = instance.reserve_holders, instance.step_hours
    costs = [
        (np.mean(u.curve_cost[-1]) + u.quadratic_cost * mw**2) / mw if mw > 0 else np.nan
        for u, mw in ((unit, np.mean(unit.curve_mw[-1])) for unit in instance.units)
    ]
    costs += [np.mean(unit.cost) for unit in instance.profiled] + [np.nan] * len(instance.storage)
    columns = {
        "unit": [holder.name for holder in holders],
        FUEL: [holder.fuel for holder in holders],
        FULL_LOAD_COST: np.array(costs) / hours,
    }
    events = [(outage.name, outage.event) for outage in instance.contingencies]
    return {
        "timestamps": instance.timestamps,
        "step_minutes": instance.step_minutes,
        "units": pd.DataFrame(columns),
        "outages": pd.DataFrame(events, columns=["outage", "event"]),
    }


def _reserves(problem: Problem, best: Incumbent) -> dict[str, pd.DataFrame]:
    instance, x = problem.instance, best.x + 0.0
    names, holdings = instance.names("reserve_products"), instance.holdings()
    product = instance.index("reserve_products")
    holder = {h.name: n for n, h in enumerate(instance.reserve_holders) if h.reserves}
    columns = np.concatenate([problem.columns[name] for name in HELD], axis=1)
    held = values(x, columns[[product[p] for p, _ in holdings], [holder[h] for _, h in holdings]])
    prices = best.duals.reserve_prices(problem) / instance.step_hours + 0.0
    return {
        "reserve": by_period(held, pd.MultiIndex.from_tuples(holdings, names=["reserve", "unit"])),
        "shortfall": by_period(values(x, problem.columns["shortfall"]), names),
        "reserve_prices": by_period(prices, names),
        "reserve_clearing_prices": by_period(problem.products.counts.T @ prices, names),
    }


def _costs(problem: Problem, x: Floats) -> pd.DataFrame:
    spent, periods, columns = problem.program.cost * x, problem.instance.periods, problem.columns
    kinds = COST_KINDS | {
        kind: names for kind, names in RARER_COST_KINDS.items() if (columns[names[0]] >= 0).any()
    }
    by_kind = [
        sum(values(spent, columns[name]).reshape(-1, periods).sum(axis=0) for name in names)
        for names in kinds.values()
    ]
    costs = by_period(np.array(by_kind) + 0.0, list(kinds))
    return _with_emissions_apart(problem, x, costs) if problem.instance.emission_prices else costs


def _with_emissions_apart(problem: Problem, x: Floats, costs: pd.DataFrame) -> pd.DataFrame:
    """The model has their price in each unit's curve and start-up costs."""
    on, *outputs = (x[problem.columns[name]] for name in ("on", "output", "profiled"))
    paid = pd.DataFrame(
        emission_charges(problem.fleet, on.round(), np.vstack(outputs)), costs.index
    )
    costs[paid.columns] -= paid
    return costs.assign(emissions=paid.sum(axis=1))


def _load_weighted(problem: Problem, prices: Floats) -> Floats:
    """Each island's average price. Unlike a slack bus's, it does not depend on the bus order."""
    island, weight = problem.network.island, np.maximum(problem.instance.load, 1e-12)
    paid, total = np.zeros((2, island.max() + 1, prices.shape[1]))
    np.add.at(paid, island, weight * prices)
    np.add.at(total, island, weight)
    return (paid / total)[island]


def binding_limits(
    problem: Problem, best: Incumbent, is_tied: Mask | bool = False, dc_ties: Mask | bool = False
) -> pd.DataFrame:
    """Unless it is tied, a shadow price is what one more MW of rating would save. A cut's price is
    shared among the limits that made it."""
    instance, limits, duals = problem.instance, best.duals.binding, np.abs(best.duals.of_binding)
    order = np.lexsort([limits[name] for name in ("outage", "line", "period")])
    limits, duals = limits[order], duals[order] / instance.step_hours
    is_tied = np.broadcast_to(is_tied, len(limits))[order]
    flows = limit_weights(problem, limits) @ problem.flows(best.x + 0.0)
    ratings, is_combined = limit_ratings(problem, limits), problem.combined.among(limits)

    found: dict[tuple[int, str, str | None], list[Any]] = {}
    for row, (line, outage, period, _) in enumerate(limits.tolist()):
        after = None if outage == BASE_CASE else instance.contingencies[outage].name
        if is_combined[row]:
            parts = problem.combined[limits[row : row + 1]][0].parts
        else:
            parts = (Part(instance.lines[line].name, 1.0, flows[row, period], ratings[row]),)
        for part in parts:
            place = period + 1, part.name, after
            *_, price, was_tied = found.get(place, [0.0, False])
            price += duals[row] * part.weight
            found[place] = [part.flow, part.rating, price, was_tied or bool(is_tied[row])]
    headings = ["period", "line", "outage", "flow (MW)", "rating (MW)", SHADOW_PRICE, "tied"]
    rows: list[tuple[Any, ...]] = [(*place, *numbers) for place, numbers in found.items()]
    rows += dc_lines_at_rating(problem, best.x, best.duals, dc_ties)
    cells = list(zip(*sorted(rows, key=lambda row: row[0])))
    table = pd.DataFrame(dict(zip(headings, map(list, cells or [()] * len(headings)))))
    return table.astype({"tied": bool})

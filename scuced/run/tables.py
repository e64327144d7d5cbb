"""From the best point of a search to labelled tables, prices and binding limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuced.formulation import Problem
from scuced.formulation.at_rating import NEAR
from scuced.formulation.combined import Part
from scuced.formulation.emissions import emission_charges
from scuced.formulation.limits import limit_ratings, limit_weights
from scuced.formulation.prices import Duals
from scuced.formulation.program import ABSENT, values
from scuced.instance import Instance
from scuced.instance.emissions import Emissions
from scuced.methods.prices import FinalPrices
from scuced.methods.search import Incumbent
from scuced.network import BASE_CASE
from scuced.network.losses import LossyNetwork
from scuced.numerics.arrays import Floats, Mask
from scuced.run.points import holding_columns
from scuced.solution import by_period
from scuced.solution.statistics import unit_labels
from scuced.solution.tables import SHADOW_PRICE, by_name
from scuced.verify.constraints import tolerance

PENALTIES = "constraint penalties"  # a column of `costs`
# The columns that `costs` always has. Any other `cost_kind` follows, if it has any variables.
_USUAL_COSTS = (
    "minimum output",
    "output above minimum",
    "start-up",
    "shut-down",
    "profiled output",
    "storage",
    "price-sensitive load",
    "shed load",
    "overflow",
    "reserve shortfall",
)


def tables(problem: Problem, best: Incumbent, priced: FinalPrices) -> dict[str, Any]:
    """The tables of a Solution."""
    instance, x = problem.instance, best.x + 0.0  # no negative zeros
    names, duals = instance.names, priced.duals

    def block(name: str) -> Floats:
        return values(x, problem.columns[name])

    output = np.vstack([block("output"), block("profiled")])
    flows, prices = problem.flows(x), duals.prices(problem) / instance.step_hours + 0.0
    of_storage = ("charge", "discharge", "level", "spill")
    is_short = block("outage shortfall").max(axis=1) > 0
    short_after = np.array(names("contingencies"))[problem.network.corrective[is_short]].tolist()
    constraints = problem.constraints
    shadow_prices = constraints.shadow_prices(duals.constraints)
    found = {
        "commitment": by_period(block("on").round().astype(int), names("units")),
        "dispatch": by_period(output, names("generators")),
        "flows": by_period(flows, names("lines")),
        "dc_flows": by_period(block("dc flow"), names("dc_lines")),
        "interface_flows": by_period(problem.interfaces.weights @ flows, names("interfaces")),
        "prices": by_period(prices, names("buses")),
        "energy_prices": by_period(_load_weighted(problem, prices), names("buses")),
        **_losses(problem, flows, prices),
        **_reserves(problem, x, duals),
        **{name: by_period(block(name), names("storage")) for name in of_storage},
        "served": by_period(block("served"), names("flexible_loads")),
        "shed": by_period(block("shed"), names("buses")),
        "overflow": by_period(block("overflow"), names("lines")),
        "interface_overflow": by_period(block("interface overflow"), names("interfaces")),
        "outage_shortfall": by_period(block("outage shortfall")[is_short], short_after),
        "costs": _costs(problem, x),
        "binding": binding_limits(problem, x, priced),
        "constraint_parts": by_period(constraints.parts(x) + 0.0, names("constraints")),
        "constraint_prices": by_period(shadow_prices, names("constraints")),
        "constraint_ties": by_period(1.0 * priced.constraint_ties, names("constraints")),
    }
    return with_totals(instance, found)


def labels(instance: Instance) -> dict[str, Any]:
    """What a Solution needs to be shown by date, fuel, cost and outage without its instance."""
    events = [(outage.name, outage.event) for outage in instance.contingencies]
    return {
        "timestamps": instance.timestamps,
        "step_minutes": instance.step_minutes,
        "units": by_name(unit_labels(instance)),
        "outages": pd.DataFrame(events, columns=["outage", "event"]),
    }


def _losses(problem: Problem, flows: Floats, prices: Floats) -> dict[str, pd.DataFrame]:
    """A loss price is the energy price times the further losses that a MW causes, if it is sent to
    the bus from all the load of its island."""
    network, names = problem.network, problem.instance.names
    if not isinstance(network, LossyNetwork):
        return {name: by_period(flows[:0], []) for name in ("losses", "loss_prices")}
    losses, delivery = network.losses(flows), LossyNetwork(network.lossless, flows).delivery
    losses[np.abs(losses) < 1e-7] = 0  # which may have the wrong sign
    marginal_losses = delivery / _load_weighted(problem, delivery) - 1
    loss_prices = _load_weighted(problem, prices) * marginal_losses + 0.0
    return {
        "losses": by_period(losses, names("lines")),
        "loss_prices": by_period(loss_prices, names("buses")),
    }


def _reserves(problem: Problem, x: Floats, duals: Duals) -> dict[str, pd.DataFrame]:
    instance, held = problem.instance, values(x, holding_columns(problem))
    names, holdings = instance.names("reserve_products"), instance.holdings()
    prices = duals.reserve_prices(problem) / instance.step_hours + 0.0
    return {
        "reserve": by_period(held, pd.MultiIndex.from_tuples(holdings, names=["reserve", "unit"])),
        "shortfall": by_period(values(x, problem.columns["shortfall"]), names),
        "reserve_prices": by_period(prices, names),
        "reserve_clearing_prices": by_period(problem.products.counts.T @ prices, names),
    }


def _costs(problem: Problem, x: Floats) -> pd.DataFrame:
    program, spent = problem.program, problem.program.cost * x
    by_kind = {kind: np.zeros(problem.periods) for kind in _USUAL_COSTS}
    for name, declared in program.column_properties.items():
        columns, kind = program.column_blocks[name], declared.cost_kind
        is_penalty = declared.element == "constraints"  # `with_totals` adds those
        if kind and not is_penalty and (columns != ABSENT).any():
            paid = values(spent, columns).reshape(-1, problem.periods).sum(axis=0)
            by_kind[kind] = by_kind.get(kind, 0.0) + paid
    kinds = [*_USUAL_COSTS, *sorted(by_kind.keys() - set(_USUAL_COSTS))]
    costs = by_period(np.array([by_kind[kind] for kind in kinds]) + 0.0, kinds)
    if not problem.instance.emission_prices:
        return costs
    # The model has the price of emissions in each unit's curve and start-up costs.
    on, *outputs = (x[problem.columns[name]] for name in ("on", "output", "profiled"))
    charges = emission_charges(problem.fleet, on.round(), np.vstack(outputs))
    for_emissions = pd.DataFrame(charges, costs.index)
    costs[for_emissions.columns] -= for_emissions
    return costs.assign(emissions=for_emissions.sum(axis=1))


def _load_weighted(problem: Problem, prices: Floats) -> Floats:
    """Each island's average price. Unlike a slack bus's, it does not depend on the bus order."""
    network, weight = problem.network, np.maximum(problem.instance.load, 1e-12)
    return (network.island_sums(weight * prices) / network.island_sums(weight))[network.island]


def binding_limits(problem: Problem, x: Floats, priced: FinalPrices) -> pd.DataFrame:
    """Unless it is tied, a shadow price is what one more MW of rating would save. A cut's price is
    shared among the limits that made it."""
    instance, limits = problem.instance, priced.duals.binding
    order = np.lexsort([limits[name] for name in ("outage", "line", "period")])
    limits, is_tied = limits[order], priced.is_tied[order]
    duals = np.abs(priced.duals.of_binding[order]) / instance.step_hours
    flows = limit_weights(problem, limits) @ problem.flows(x)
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
    rows += _dc_lines_at_rating(problem, x, priced.duals, priced.dc_ties)
    cells = list(zip(*sorted(rows, key=lambda row: row[0])))
    table = pd.DataFrame(dict(zip(headings, map(list, cells or [()] * len(headings)))))
    return table.astype({"tied": bool})


def _dc_lines_at_rating(
    problem: Problem, x: Floats, duals: Duals, is_tied: Mask | bool
) -> Iterator[tuple[int, str, None, float, float, float, bool]]:
    """Rows of `binding`. A fixed flow is no rating, and nor is the zero of a one-way line."""
    instance = problem.instance
    links = instance.dc_lines
    if not links:
        return
    low, high = (instance.series(links, name) for name in ("min_flow", "max_flow"))
    flows, savings = x[problem.columns["dc flow"]], duals.dc_line_prices(problem)
    is_high = high - flows < flows - low
    limits = np.where(is_high, high, low) + 0.0
    prices = np.where(is_high, savings, -savings) / instance.step_hours
    prices, is_tied = np.where(prices > 1e-7, prices, 0.0), np.broadcast_to(is_tied, flows.shape)
    is_listed = (np.abs(flows - limits) <= NEAR) & (low < high) & (limits != 0)
    for row, period in np.argwhere(is_listed).tolist():
        flow, limit, price = (float(table[row, period]) for table in (flows, limits, prices))
        yield period + 1, links[row].name, None, flow, abs(limit), price, bool(is_tied[row, period])


def with_totals(instance: Instance, tables: dict[str, Any]) -> dict[str, Any]:
    """With what follows from a whole schedule, however many solves it took: the emissions, each
    constraint's sums, and the penalties on those."""
    on, output = (tables[name].to_numpy().T for name in ("commitment", "dispatch"))
    each = (Emissions(instance, [(pollutant, 1)]) for pollutant in instance.pollutants)
    tonnes = [emissions.of_schedule(on, output).sum(axis=0) for emissions in each]
    emissions = np.reshape(tonnes, (-1, instance.periods)) + 0.0
    tables = tables | {"emissions": by_period(emissions, list(instance.pollutants))}
    if not instance.constraints:
        return tables

    rows, paid = [], np.zeros(instance.periods)
    for constraint in instance.constraints:
        spans = constraint.spans(instance.periods, instance.step_minutes)
        value, prices, ties = (
            spans.sums(tables[name][constraint.name].to_numpy())
            for name in ("constraint_parts", "constraint_prices", "constraint_ties")
        )
        excess = spans.excess(value)
        paid[spans.stop - 1] += max(constraint.penalty, 0) * excess
        negligible = tolerance(instance, constraint) + 1e-9 * np.maximum(np.abs(value), 1)
        is_broken = (excess > negligible) & (constraint.penalty >= 0)  # `verify` judges a hard one
        columns = {
            "period": spans.first + 1,
            "constraint": constraint.name,
            "periods": spans.stop - spans.first,
            "value": value + 0.0,
            "lower limit": spans.lower,
            "upper limit": spans.upper,
            "excess": excess * is_broken,
            "shadow price": prices / (spans.stop - spans.first) + 0.0,
            "tied": ties > 0,
        }
        rows.append(pd.DataFrame(columns))
    tables["constraints"] = pd.concat(rows, ignore_index=True)
    if any(constraint.penalty >= 0 for constraint in instance.constraints):
        tables["costs"] = tables["costs"].assign(**{PENALTIES: paid})
    return tables

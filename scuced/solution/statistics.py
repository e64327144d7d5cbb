"""The tables that sum up a finished schedule: curtailment, and a row for each unit, line and area.

They are computed once, after the last window and the last change of prices.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas import DataFrame as Table

from scuced.instance import Instance, Study
from scuced.numerics.arrays import Floats, Mask
from scuced.solution import FUEL, FULL_LOAD_COST, NEGLIGIBLE_MW, Solution
from scuced.solution.tables import by_name, by_period, expected_table

ENERGY, CHARGING, CURTAILMENT = "energy (MWh)", "charging (MWh)", "curtailment (MWh)"
HOURS_AT_LIMIT, PEAK_LOADING, RENT = "hours at limit", "peak loading (%)", "congestion rent ($)"
LOSSES, LOSS_SURPLUS = "losses (MWh)", "loss surplus ($)"
NO_AREA, ENDS = "(none)", ("source", "target")


class Rents(NamedTuple):
    """What each line and DC line earns. Its loss surplus is what it earns at the prices less their
    congestion parts: prices pay for marginal losses, which are about twice the true ones."""

    congestion: Floats
    loss_surplus: Floats


def with_statistics(study: Study, solution: Solution) -> Solution:
    """Of a rolling horizon that had to stop, they cover the windows that were kept."""
    if solution.scenarios:
        # Only the first scenario's areas count, or the rows could not be averaged.
        days = solution.scenarios.items()
        each = {name: _of_scenario(study.scenarios[name], one, study.first) for name, one in days}
        weights, means = [solution.weights[name] for name in each], {}
        for name in Solution.table_names(statistic=True) if solution.has_schedule else ():
            means[name] = expected_table([getattr(one, name) for one in each.values()], weights)
        return solution.replace(scenarios=each, has_statistics=True, **means)
    return _of_scenario(study.first, solution, study.first)


def _of_scenario(instance: Instance, solution: Solution, first: Instance) -> Solution:
    if not (periods := len(solution.dispatch)):
        return solution
    if periods < instance.periods:
        instance = instance.beginning(periods)
    areas = {bus.name: bus.area or NO_AREA for bus in first.buses}
    curtailment = _curtailment(instance, solution)
    units = _units(instance, solution, curtailment, areas)
    return solution.replace(
        curtailment=by_period(curtailment, instance.names("profiled")),
        units=units,
        lines=_lines(instance, solution),
        areas=_areas(instance, solution, units, areas),
        has_statistics=True,
    )


def _array(table: Table, instance: Instance, kind: str) -> Floats:
    """Element × period, in the instance's order."""
    periods = pd.RangeIndex(1, instance.periods + 1)
    return np.asarray(table.reindex(periods, columns=instance.names(kind)).to_numpy(float).T)


def _percent(part: Floats, whole: Floats) -> Floats:
    """NaN where the whole is not a positive, finite amount."""
    return 100 * part / np.where((whole > 0) & np.isfinite(whole), whole, np.nan)


def _curtailment(instance: Instance, solution: Solution) -> Floats:
    """A unit that takes power, as a dispatchable load does, counts as producing nothing."""
    output = np.maximum(_array(solution.dispatch, instance, "profiled"), 0)
    return np.maximum(instance.series(instance.profiled, "max_power") - output, 0).round(9)


def unit_labels(instance: Instance) -> dict[str, object]:
    """The columns of `units` that need no schedule."""
    costs = [
        (np.mean(u.curve_cost[-1]) + u.quadratic_cost * mw**2) / mw if mw > 0 else np.nan
        for u, mw in ((unit, np.mean(unit.curve_mw[-1])) for unit in instance.units)
    ]
    costs += [np.mean(unit.cost) for unit in instance.profiled] + [np.nan] * len(instance.storage)
    return {
        "unit": instance.names("reserve_holders"),
        FUEL: [holder.fuel for holder in instance.reserve_holders],
        FULL_LOAD_COST: np.array(costs) / instance.step_hours,
    }


def _units(
    instance: Instance, solution: Solution, curtailment: Floats, areas: dict[str, str]
) -> Table:
    hours, holders = instance.step_hours, instance.reserve_holders
    kinds = np.repeat(
        ["thermal", "profiled", "storage"],
        [len(instance.units), len(instance.profiled), len(instance.storage)],
    )

    def only(kind: str, values: Floats) -> Floats:
        column = np.full(len(holders), np.nan)
        column[kinds == kind] = values
        return column

    charge, discharge = (
        _array(table, instance, "storage") for table in (solution.charge, solution.discharge)
    )
    output = np.vstack([_array(solution.dispatch, instance, "generators"), discharge])
    sizes = [unit.size for unit in instance.generators]
    capacity = np.array(sizes + [np.max(store.max_discharge) for store in instance.storage])
    is_on = _array(solution.commitment, instance, "units") > 0.5
    is_running = is_on & ~instance.forced_outages.is_out
    starts = [
        sum(running[period] for period, _ in unit.starts(on, hours))
        for unit, on, running in zip(instance.units, is_on, is_running)
    ]
    columns = {
        "kind": kinds.tolist(),
        "bus": [holder.bus for holder in holders],
        "area": [areas[holder.bus] for holder in holders],
        "capacity (MW)": capacity,
        "peak (MW)": output.max(axis=1),
        ENERGY: output.sum(axis=1) * hours,
        "capacity factor (%)": _percent(output.mean(axis=1), capacity),
        "hours on": only("thermal", is_running.sum(axis=1) * hours),
        "starts": only("thermal", np.array(starts)),
        CURTAILMENT: only("profiled", curtailment.sum(axis=1) * hours),
        CHARGING: only("storage", charge.sum(axis=1) * hours),
    }
    return by_name(unit_labels(instance) | columns)


def rents(instance: Instance, solution: Solution, flows: Floats, prices: Floats) -> Rents:
    """Each line, and then each DC line, buys at its source and sells what arrives at its target.
    `prices` are for a MW and a period."""
    branches, lines = instance.lines_and_dc_lines, slice(len(instance.lines))
    lost = np.array([0.0] * len(instance.lines) + [link.loss for link in instance.dc_lines])
    sent, arrived = flows.copy(), flows * (1 - lost[:, None])

    def earned(prices: Floats) -> Floats:
        at_source, at_target = (prices[instance.bus_numbers(branches, end)] for end in ENDS)
        return np.asarray(
            np.nansum(arrived * at_target, axis=1) - np.nansum(sent * at_source, axis=1)
        )

    from_losses = np.zeros(len(branches))
    if solution.has_losses:
        half = _array(solution.losses, instance, "lines") / 2
        sent[lines], arrived[lines] = sent[lines] + half, arrived[lines] - half
        uncongested = _array(solution.energy_prices + solution.loss_prices, instance, "buses")
        from_losses[lines] = earned(uncongested * instance.step_hours)[lines]
    return Rents(earned(prices) - from_losses, from_losses)


def _flows_and_ratings(instance: Instance, solution: Solution) -> tuple[Floats, Floats]:
    """Of the lines, and then the DC lines, whose rating depends on the direction of the flow."""
    flows = _array(solution.flows, instance, "lines")
    dc_flows = _array(solution.dc_flows, instance, "dc_lines")
    low, high = (instance.series(instance.dc_lines, name) for name in ("min_flow", "max_flow"))
    is_reversed = (dc_flows < -NEGLIGIBLE_MW) | (high <= 0)
    ratings = instance.series(instance.lines, "normal_limit"), np.where(is_reversed, -low, high)
    return np.vstack([flows, dc_flows]), np.vstack(ratings)


def at_limit(instance: Instance, solution: Solution) -> Mask:
    """Where each line and DC line reaches its rating, with no outage or after one. A rating of
    zero does not count, and nor does a fixed flow."""
    flows, ratings = _flows_and_ratings(instance, solution)
    is_reached = (np.abs(flows) >= ratings - NEGLIGIBLE_MW) & (ratings > 0)
    low, high = (instance.series(instance.dc_lines, name) for name in ("min_flow", "max_flow"))
    is_reached[len(instance.lines) :] &= low < high
    if len(binding := solution.binding):
        lines = pd.Index(instance.names("lines")).get_indexer(binding["line"])
        counts = (binding["outage"].notna() & (binding["rating (MW)"] != 0)).to_numpy()
        counts = counts & (lines >= 0)
        is_reached[lines[counts], binding["period"].to_numpy(int)[counts] - 1] = True
    return np.asarray(is_reached)


def _lines(instance: Instance, solution: Solution) -> Table:
    branches, hours = instance.lines_and_dc_lines, instance.step_hours
    flows, ratings = _flows_and_ratings(instance, solution)
    loading = Table(_percent(np.abs(flows), ratings).T)
    prices = _array(solution.prices, instance, "buses") * hours
    congestion, loss_surplus = np.round(rents(instance, solution, flows, prices), 8) + 0.0
    columns = {
        "line": [line.name for line in branches],
        "kind": ["AC"] * len(instance.lines) + ["DC"] * len(instance.dc_lines),
        "source": [line.source for line in branches],
        "target": [line.target for line in branches],
        "peak flow (MW)": np.abs(flows).max(axis=1),
        "mean loading (%)": loading.mean().to_numpy(),
        PEAK_LOADING: loading.max().to_numpy(),
        HOURS_AT_LIMIT: at_limit(instance, solution).sum(axis=1) * hours,
        RENT: congestion if solution.is_checked else np.nan * congestion,
    }
    if solution.has_losses:
        of_dc_lines = instance.series(instance.dc_lines, "loss") * flows[len(instance.lines) :]
        losses = np.vstack([_array(solution.losses, instance, "lines"), of_dc_lines])
        columns |= {LOSSES: losses.sum(axis=1) * hours + 0.0, LOSS_SURPLUS: loss_surplus}
    return by_name(columns)


def _areas(instance: Instance, solution: Solution, units: Table, areas: dict[str, str]) -> Table:
    hours = instance.step_hours
    area_of_bus, names = pd.factorize(np.array([areas[bus.name] for bus in instance.buses], object))

    def summed(by_bus: Floats) -> Floats:
        return np.bincount(area_of_bus, by_bus.sum(axis=1)) * hours

    def of_units(column: str) -> Floats:
        area = area_of_bus[instance.bus_numbers(instance.reserve_holders)]
        return np.bincount(area, np.nan_to_num(units[column].to_numpy(float)), len(names)) + 0.0

    load, served = instance.load.copy(), _array(solution.served, instance, "flexible_loads")
    np.add.at(load, instance.bus_numbers(instance.flexible_loads), served)
    shed, prices = (_array(table, instance, "buses") for table in (solution.shed, solution.prices))
    weights = np.maximum(instance.load, 1e-12) * ~np.isnan(prices)  # equal, where there is no load
    total_weight = np.where(summed(weights) > 0, summed(weights), np.nan)
    net_export = of_units(ENERGY) - of_units(CHARGING) - summed(load - shed)
    lost = np.zeros(load.shape)
    for end in ENDS if solution.has_losses else ():
        half = _array(solution.losses, instance, "lines") / 2
        np.add.at(lost, instance.bus_numbers(instance.lines, end), half)
    columns = {
        "area": names.tolist(),
        "load (MWh)": summed(load),
        "shed (MWh)": summed(shed),
        "generation (MWh)": of_units(ENERGY),
        CHARGING: of_units(CHARGING),
        CURTAILMENT: of_units(CURTAILMENT),
        **({LOSSES: summed(lost)} if solution.has_losses else {}),
        "net export (MWh)": (net_export - summed(lost)).round(6) + 0.0,
        "mean price ($/MWh)": summed(weights * np.nan_to_num(prices)) / total_weight,
    }
    return by_name(columns)

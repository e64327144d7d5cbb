"""What ties the units together: the power balance, and the penalties on it and on the lines."""

from typing import Any, NamedTuple

import numpy as np

from scuced.formulation.program import Builder
from scuced.instance import Instance
from scuced.instance.emissions import Emissions
from scuced.network import Network
from scuced.numerics.arrays import Floats, Ints


class Injectors(NamedTuple):
    """Everything that puts power into a bus (sign 1) or takes it out (-1), except shed load.

    A DC line is there twice, and its sign at the target is the share that arrives.
    """

    bus: Ints
    sign: Floats
    columns: Ints  # injector × period


def profiled_output(model: Builder, instance: Instance) -> None:
    low, high, cost = (
        instance.series(instance.profiled, name) for name in ("min_power", "max_power", "cost")
    )
    charges = Emissions(instance, instance.emission_prices)
    cost += charges.per_mwh[len(instance.units) :] * instance.step_hours
    where = np.ones(low.shape, dtype=bool)
    model.columns("profiled", where, low, high, cost, of=("profiled",), cost_kind="profiled output")


def injectors(model: Builder, instance: Instance) -> Injectors:
    """Add the price-sensitive loads and DC lines, and list them with the rest."""
    demand, revenue = (instance.series(instance.flexible_loads, n) for n in ("demand", "revenue"))
    model.columns(
        "served",
        np.ones(demand.shape, dtype=bool),
        upper=demand,
        cost=-revenue,
        of=("flexible_loads",),
        cost_kind="price-sensitive load",
    )
    links = instance.dc_lines
    low, high, cost = (instance.series(links, name) for name in ("min_flow", "max_flow", "cost"))
    where = np.ones(low.shape, dtype=bool)
    model.columns("dc flow", where, low, high, cost, of=("dc_lines",), cost_kind="DC lines")
    kinds: list[tuple[Any, str, Any, str]] = [
        (instance.units, "bus", 1.0, "output"),
        (instance.profiled, "bus", 1.0, "profiled"),
        (instance.storage, "bus", 1.0, "discharge"),
        (instance.storage, "bus", -1.0, "charge"),
        (instance.flexible_loads, "bus", -1.0, "served"),
        (links, "source", -1.0, "dc flow"),
        (links, "target", [1 - link.loss for link in links], "dc flow"),
    ]
    parts = [
        (instance.bus_numbers(some, end), np.full(len(some), sign), model.column_blocks[name])
        for some, end, sign, name in kinds
    ]
    return Injectors(*map(np.concatenate, zip(*parts)))


def balance(model: Builder, network: Network, injecting: Injectors) -> None:
    """Eq. (4), for each island. If it is soft, each bus may shed up to its load."""
    load, island, penalty = network.load, network.island, network.balance_penalty
    total, delivery = network.demand(load), network.delivery
    sheddable = network.island_sums(np.maximum(load, 0) * (penalty >= 0))

    shed = model.columns("shed", (load > 0) & (penalty >= 0), upper=load, of=("buses",))
    total_shed = model.columns(
        "total shed",
        sheddable > 0,
        upper=sheddable,
        cost=penalty,
        of=("islands",),
        cost_kind="shed load",
        slack=True,
    )
    model.rows("total shed", sheddable > 0, [(-1, total_shed)], 0, 0, of=("islands",), lazy=True)
    model.add_to_rows("total shed", island, (1, shed))

    where = np.ones(total.shape, dtype=bool)
    # With losses, shed load counts as if it lay where it helps most, less the difference.
    most = delivery.max(axis=0)
    model.rows("balance", where, [(most, total_shed)], total, total, of=("islands",), priced=True)
    if network.has_losses:
        model.add_to_rows("balance", island, (delivery - most, shed))
    term = injecting.sign[:, None] * delivery[injecting.bus], injecting.columns
    model.add_to_rows("balance", island[injecting.bus], term)


def overflows(model: Builder, network: Network) -> None:
    """A soft limit has one overflow per period, shared by the base case and every outage."""
    penalty = network.series("lines", "penalty")
    rated = np.isfinite(np.minimum(network.normal_limit, network.emergency_limit))
    is_soft = rated & (penalty >= 0)
    model.columns("overflow", is_soft, cost=penalty, of=("lines",), slack=True)

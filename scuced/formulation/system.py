"""What ties the units together: reserves, the power balance, and the penalties that soften them."""

from typing import NamedTuple

import numpy as np

from scuced.arrays import Floats, Ints
from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder
from scuced.instance import Instance
from scuced.network import Network


class Injectors(NamedTuple):
    """Everything that puts power into a bus (sign 1) or takes it out (-1), except shed load."""

    bus: Ints
    sign: Floats
    columns: Ints  # injector × period


def held_reserves(model: Builder, fleet: Fleet) -> Ints:
    """What the eligible units hold: reserve × unit × period."""
    instance = fleet.instance
    amount = instance.series(instance.reserves, "amount")
    eligible = [[r.name in unit.reserves for unit in fleet.units] for r in instance.reserves]
    where = np.array(eligible, dtype=bool).reshape(len(amount), len(fleet.units), 1)
    where = where & (instance.series(fleet.units, "reserve_available") == 1)
    return model.columns("reserve", where & (amount[:, None] > 0), upper=fleet.span)


def reserve_requirements(model: Builder, instance: Instance, held: Ints) -> None:
    amount, penalty = (instance.series(instance.reserves, name) for name in ("amount", "penalty"))
    short = model.columns("shortfall", (penalty >= 0) & (amount > 0), upper=amount, cost=penalty)
    model.rows("reserve", amount > 0, [(1, held.swapaxes(0, 1)), (1, short)], lower=amount)


def injectors(model: Builder, instance: Instance) -> Injectors:
    """Add the profiled units and price-sensitive loads, and list them with the rest."""
    low, high, cost = (
        instance.series(instance.profiled, name) for name in ("min_power", "max_power", "cost")
    )
    model.columns("profiled", np.ones(low.shape, dtype=bool), low, high, cost)
    demand, revenue = (instance.series(instance.flexible_loads, n) for n in ("demand", "revenue"))
    model.columns("served", np.ones(demand.shape, dtype=bool), upper=demand, cost=-revenue)
    kinds = [
        (instance.units, 1.0, "output"),
        (instance.profiled, 1.0, "profiled"),
        (instance.storage, 1.0, "discharge"),
        (instance.storage, -1.0, "charge"),
        (instance.flexible_loads, -1.0, "served"),
    ]
    return Injectors(
        instance.bus_numbers([element for elements, _, _ in kinds for element in elements]),
        np.concatenate([np.full(len(elements), sign) for elements, sign, _ in kinds]),
        np.concatenate([model.column_blocks[name] for _, _, name in kinds]),
    )


def balance(model: Builder, network: Network, injecting: Injectors) -> None:
    """Eq. (4), for each island. If it is soft, each bus may shed up to its load."""
    load, island = network.instance.load, network.island
    penalty = np.broadcast_to(network.instance.balance_penalty, model.periods)
    total, sheddable = np.zeros((2, island.max() + 1, model.periods))
    np.add.at(total, island, load)
    np.add.at(sheddable, island, np.maximum(load, 0) * (penalty >= 0))

    shed = model.columns("shed", (load > 0) & (penalty >= 0), upper=load)
    total_shed = model.columns("total shed", sheddable > 0, upper=sheddable, cost=penalty)
    model.rows("total shed", sheddable > 0, [(-1, total_shed)], 0, 0)
    model.add_to_rows("total shed", island, (1, shed))

    model.rows("balance", np.ones(total.shape, dtype=bool), [(1, total_shed)], total, total)
    term = injecting.sign[:, None], injecting.columns
    model.add_to_rows("balance", island[injecting.bus], term)


def overflows(model: Builder, network: Network) -> None:
    """A soft limit has one overflow per period, shared by the base case and every outage."""
    penalty = network.instance.series(network.instance.lines, "penalty")
    rated = np.isfinite(np.minimum(network.normal_limit, network.emergency_limit))
    model.columns("overflow", rated & (penalty >= 0), cost=penalty)

"""Every price lies between the slopes of the cost on either side, with the commitment fixed."""

import numpy as np
import pytest
from random_operations import random_operations

import scuced


def with_more(instance, kind, name, field, period, mw):
    series = instance.series([getattr(instance, kind)[instance.index(kind)[name]]], field)[0]
    series[period - 1] += mw
    return instance.change(kind, name, **{field: series})


def check(instance, solution, kind, name, field, period, price, step):
    held = [u.replace(fixed_status=solution.commitment[u.name] > 0) for u in instance.units]
    fixed, slopes = instance.replace(units=held), []
    for mw in (-step, step):
        cost = scuced.solve(with_more(fixed, kind, name, field, period, mw), gap=0, jobs=1).cost
        slopes.append((cost - solution.cost) / mw / instance.step_hours)
    slack = 2e-3 * (abs(price) + np.abs(solution.prices).mean(axis=None))
    assert slopes[0] - slack <= price <= slopes[1] + slack, (instance.name, name, period)
    return slopes[1] - slopes[0] < slack


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)])
def test_on_random_instances(seeds):
    sharp = 0
    for instance in map(random_operations, seeds):
        instance = instance.replace(storage=[])  # its modes cannot be fixed
        if not (solution := scuced.solve(instance, gap=0, jobs=1)).has_schedule:
            continue
        period, step = instance.periods, 1e-3 * max(np.abs(instance.load).max(), 1)
        bus = instance.buses[instance.load[:, -1].argmax()].name
        if instance.load[:, -1].max() > step and np.isfinite(price := solution.prices[bus][period]):
            sharp += check(instance, solution, "buses", bus, "load", period, price, step)
        for reserve in instance.reserves:
            if reserve.kind != "flexiramp" and np.ravel(reserve.amount)[-1] > step:
                price = solution.reserve_prices[reserve.name][period]
                sharp += check(
                    instance, solution, "reserves", reserve.name, "amount", period, price, step
                )
    assert sharp >= 20


@pytest.mark.parametrize("name", ["corrective-24", "corridors-24"])
def test_where_a_generator_outage_or_an_interface_binds(reference, method, name):
    instance = scuced.read(reference / f"operations/{name}.json.gz")
    if method == "extensive":  # its prices come from the same last step, and it is slow
        instance = instance.replace(contingencies=instance.contingencies[-8:])
    solution = scuced.solve(instance, method, gap=1e-7)
    assert {"(balance)", "north"} & set(solution.binding["line"])
    for bus in ("b3", "b14", "b18"):
        assert check(instance, solution, "buses", bus, "load", 2, solution.prices[bus][2], 0.01)
    for interface in instance.interfaces:
        rows = solution.binding.query("line == 'north' and period == 2")
        price = -rows["shadow price ($/MWh)"].iloc[0]
        assert check(
            instance, solution, "interfaces", interface.name, "upper_limit", 2, price, 0.01
        )

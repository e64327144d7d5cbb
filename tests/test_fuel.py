"""Emissions follow the fuel that is burnt: along the curve, at no load, and at a start."""

import pytest
from differential import BY_PRICES, compare, constrained
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Constraint, ProfiledUnit

CO2 = {"emissions": {"CO2": 1}}
FUEL = {
    "fuel_curve_mw": (20, 60, 100),
    "fuel_curve": (300, 620, 1100),
    "startup_delays": (1, 3),
    "startup_costs": (0, 0),
    "startup_fuel": (100, 500),
    "fuel_emissions": {"CO2": 0.1},
}


def gas_and_imports(load=(100, 0, 40), **fields):
    """A cold start, an hour at 100 MW, a hot start and an hour at 40 MW burn 2,160 MMBtu."""
    imports = ProfiledUnit("imports", "a", 80, 200)
    return one_bus(load, unit("gas", 20, 100, 30, **FUEL), profiled=[imports], **fields)


def test_the_fuel_of_each_period(method):
    report = Constraint("report", CO2)
    solution = solved(gas_and_imports(constraints=[report]), method=method)
    assert solution.emissions["CO2"].tolist() == approx([160, 0, 56])
    assert solution.constraint_parts["report"].tolist() == approx([160, 0, 56])


def test_a_price_is_paid_on_all_of_it():
    solution = solved(gas_and_imports(emission_prices={"CO2": 2}))
    costs = solution.costs.sum()
    assert (solution.cost, costs["emissions"], costs["start-up"]) == approx((4632, 432, 0))


@pytest.mark.parametrize("way", ["screening", "benders", "extensive", BY_PRICES])
def test_a_cap_counts_all_of_it(way):
    """The 24 t come from the steep part of the curve: 20 MW at 1.2 t/MWh, for $50 more each."""
    cap = Constraint("cap", CO2, "horizon", 192)
    solution = solved(gas_and_imports(constraints=[cap]), method=way)
    assert solution.cost == approx(4200 + 20 * 50)
    assert solution.constraints["shadow price"][0] == approx(50 / 1.2)


def test_it_is_written_and_read_back(tmp_path):
    scuced.write(instance := gas_and_imports(), tmp_path / "i.json")
    assert scuced.read(tmp_path / "i.json") == instance


def test_a_new_cost_leaves_the_fuel_alone_and_a_new_rate_replaces_it():
    instance = gas_and_imports().change("units", "gas", marginal_cost=10, startup_cost=5)
    assert solved(instance).emissions["CO2"].sum() == approx(216)
    by_output = instance.change("units", "gas", emissions={"CO2": 0.5})
    assert solved(by_output).emissions["CO2"].sum() == approx(70)


def test_nothing_may_reward_the_fuel():
    with pytest.raises(scuced.InputError, match=r'lower_limit: would reward .* unit "gas"'):
        gas_and_imports(constraints=[Constraint("floor", CO2, lower_limit=5)])
    with pytest.raises(scuced.InputError, match="a negative price would reward"):
        gas_and_imports(emission_prices={"CO2": -1})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2001, 2002, 2006, 2009])
def test_against_the_plain_mip(seed):
    assert any(unit.fuel_emissions for unit in constrained(seed).units)
    assert compare(seed, ("highs",), constrained)[1] == {}

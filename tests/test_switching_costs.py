"""Start-up costs that vary by period, and stores that pay to start and to stop."""

import pandas as pd
import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Scenarios, Storage


def peaker(**fields):
    """It has to run in hour 3, and an earlier start costs it $100 an hour."""
    fields = {"startup_costs": [(900, 200, 700)]} | fields
    return one_bus([0, 0, 10], unit("g", 0, 10, 1, no_load=100, **fields))


def solar_plant(**fields):
    """Its 40 MWh save $50 each, and it cannot run in hour 3."""
    costs = {"startup_cost": 300, "shutdown_cost": 200, "initially_discharging": False}
    levels = {"initial_level": 40, "min_final_level": None}
    plant = Storage("plant", "a", 40, 0, 20, min_discharge=10, **levels, **costs | fields)
    return one_bus([20, 10, 5, 10], unit("g", 0, 50, 50), storage=[plant])


def test_a_start_pays_the_cost_of_its_own_period(method):
    solution = solved(peaker(), method=method)
    assert solution.commitment["g"].tolist() == [0, 1, 1]
    assert solution.costs["start-up"].tolist() == approx([0, 200, 0])


def test_a_warm_start_saves_what_its_own_period_says(method):
    costs = {"startup_costs": [(900, 800, 50), (900, 800, 700)], "startup_delays": (1, 30)}
    assert solved(peaker(**costs), method=method).cost == approx(50 + 100 + 10)


def test_the_fuel_of_a_start_has_the_price_of_its_period(tmp_path):
    units = pd.DataFrame({"unit": ["g"], "heat rate": [10], "startup fuel": [100], "fuel": ["gas"]})
    scuced.write(one_bus([0, 0, 10], unit("g", 5, 10, 1)), grid := tmp_path / "grid.json")
    instance = scuced.read(grid, units=units, fuel_prices=pd.DataFrame({"gas": [2, 3, 7]}))
    assert solved(instance).cost == approx(7 * (100 + 10 * 10)) and not instance.warnings


def test_scenarios_have_their_own_start_up_costs(method):
    days = Scenarios([peaker(), peaker(startup_costs=[(100, 900, 700)])])
    solution = solved(days, method=method)
    assert solution.cost == approx((200 + 900) / 2 + 2 * 100 + 10)


@pytest.mark.slow
@pytest.mark.parametrize("was_on, starts", [(False, 300), (True, 0), (None, 0)])
def test_a_store_pays_to_start_and_to_stop(method, was_on, starts):
    solution = solved(solar_plant(initially_discharging=was_on), method=method)
    assert solution.discharge["plant"].tolist() == approx([20, 10, 0, 10])
    assert solution.costs["start-up"].tolist() == approx([starts, 0, 0, 300])
    assert solution.costs["shut-down"].tolist() == approx([0, 0, 200, 0])
    assert solution.cost == approx(5 * 50 + starts + 500)


def test_a_store_does_not_start_at_a_loss(method):
    solution = solved(solar_plant(startup_cost=600), method=method)
    assert solution.discharge["plant"].tolist() == approx([20, 10, 0, 0])


def test_verify_and_settlement_count_a_stores_starts():
    solution = solved(instance := solar_plant())
    assert scuced.settle(instance, solution).units.loc["plant", "cost"] == approx(800)
    violations = scuced.verify(solar_plant(startup_cost=301), solution).violations
    assert "cost" in [violation.kind for violation in violations]


def test_a_store_that_runs_on_into_the_next_window_does_not_start_again():
    solution = scuced.solve(solar_plant(), window=1, lookahead=3)
    assert solution.costs["start-up"].tolist() == approx([300, 0, 0, 300])


@pytest.mark.parametrize("instance", [peaker(), solar_plant()])
def test_an_instance_file_holds_them(instance, tmp_path):
    scuced.write(instance, tmp_path / "day.json")
    again = scuced.read(tmp_path / "day.json")
    assert (again.units, again.storage) == (instance.units, instance.storage)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(scuced.InputError, match="min_discharge: must be at least"):
        solar_plant().change("storage", "plant", min_discharge=0)
    with pytest.raises(scuced.InputError, match="must not fall with time off"):
        peaker(startup_costs=[(1, 5, 1), 3], startup_delays=(1, 4))

"""A schedule that was found in windows has the prices of the same schedule found at once."""

import numpy as np
import pandas as pd
import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Instance, Line, Storage
from scuced.run.rolling import prices

WATER = unit("water", 0, 100, 5, emissions={"CO2": 0.5})
RISING = [40, 41, 42, 43, 44, 45]
LIMITS = {
    "energy": Constraint("limit", {"output": {"water": 1}}, "horizon", 200),
    "daily": Constraint("limit", {"output": {"water": 1}}, "day", 200, hours_before=18),
    "cap": Constraint("limit", {"emissions": {"CO2": 1}}, "horizon", 100),
    "soft": Constraint("limit", {"output": {"water": 1}}, "horizon", 200, penalty=500),
    "minimum": Constraint("limit", {"output": {"gas": 1}}, "horizon", lower_limit=400),
}


def gas(costs):
    return unit("gas", 0, 200, 0, must_run=True).replace(curve_cost=(0, 200.0 * np.array(costs)))


def limited(kind, costs=RISING, **fields):
    units = WATER.replace(must_run=True), gas(costs)
    return one_bus([100] * len(costs), *units, constraints=[LIMITS[kind]], **fields)


def rolled(instance, window=2, lookahead=0, **options):
    return scuced.solve(instance, gap=1e-7, window=window, lookahead=lookahead, **options)


@pytest.fixture
def as_a_year(monkeypatch):
    """Too large for one dispatch of the whole horizon."""
    monkeypatch.setattr(prices, "MOST_COLUMNS", 0)


@pytest.fixture(params=["small", "large"])
def any_length(request):
    if request.param == "large":
        request.getfixturevalue("as_a_year")


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [0, 2])
@pytest.mark.parametrize("kind", ["energy", "daily", "cap", "soft"])
def test_the_last_window_keeps_the_price_of_a_limit(any_length, kind, lookahead):
    instance = limited(kind)
    solution, at_once = rolled(instance, 2, lookahead), solved(instance)
    assert solution.dispatch.to_numpy() == approx(at_once.dispatch.to_numpy())
    assert solution.prices["a"].tolist() == approx([40, 41, 42, 43, 43, 43])
    assert solution.constraint_prices["limit"][6] == approx(at_once.constraint_prices["limit"][6])
    paid, due = (scuced.settle(instance, one).units for one in (solution, at_once))
    assert paid["revenue"].tolist() == approx(due["revenue"].tolist())


def test_a_lower_limit_keeps_its_price(as_a_year):
    """Gas runs in place of water up to period 4, where it costs $38/MWh more."""
    assert rolled(limited("minimum")).constraint_prices["limit"].tolist()[2:] == approx([-38] * 4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", LIMITS)
def test_a_small_study_has_every_price_of_the_solve_at_once(kind):
    instance = limited(kind)
    solution, at_once = rolled(instance), solved(instance)
    for name in ("prices", "energy_prices", "constraint_prices", "constraints"):
        pd.testing.assert_frame_equal(getattr(solution, name), getattr(at_once, name))
    assert scuced.settle(instance, solution).bound == approx(at_once.cost)


def test_a_window_in_the_middle_keeps_it_too(any_length):
    solution = rolled(limited("energy", [40, 41, 44, 45, 30, 30]))
    assert solution.prices["a"].tolist() == approx([40, 41, 41, 41, 30, 30])


@pytest.mark.slow
def test_each_day_has_its_own_price(any_length):
    instance = limited("daily", [*RISING, 20, 21, 22, 23, 24, 25])
    expected = [40, 41, 42, 43, 43, 43, 20, 21, 22, 23, 23, 23]
    assert rolled(instance).prices["a"].tolist() == approx(expected)


def test_a_resumed_run_keeps_it(as_a_year, tmp_path):
    rolled(limited("energy"), checkpoint=tmp_path)
    (tmp_path / "from-period-000005.json").unlink()
    assert rolled(limited("energy"), checkpoint=tmp_path).prices["a"][6] == approx(43)


def test_a_store_keeps_the_value_of_its_energy():
    lake = Storage("lake", "a", 200, 0, 100, initial_level=200, min_final_level=0)
    instance = one_bus([100] * 6, gas(RISING), storage=[lake])
    assert rolled(instance, 2, 4).prices["a"].tolist() == approx([40, 41, 42, 43, 43, 43])


def test_a_lines_shadow_price_goes_with_the_prices(any_length):
    buses = Bus("a", [130] * 6), Bus("b")
    units = WATER.replace(must_run=True), gas(RISING), unit("far", 0, 99, 1, "b", must_run=True)
    instance = Instance(
        buses,
        units,
        [Line("l", "b", "a", 1, 30)],
        constraints=[LIMITS["energy"]],
    )
    binding = rolled(instance).binding
    assert binding["period"].tolist() == [1, 2, 3, 4, 5, 6]
    assert binding["shadow price ($/MWh)"].tolist() == approx([39, 40, 41, 42, 42, 42])


def test_a_dispatch_that_foresight_would_change_keeps_its_windows_prices():
    """No prices of the whole horizon fit it."""
    lake = Storage("lake", "a", 50, 50, 50, initial_level=0)
    instance = one_bus([100] * 4, gas([10, 10, 50, 50]), storage=[lake])
    solution = rolled(instance)
    assert solution.cost > solved(instance).cost + 1000
    assert solution.prices["a"].tolist() == approx([10, 10, 50, 50])

"""Reserves as markets have them, and a store's inflow, each by hand."""

import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import ProfiledUnit, Reserve, Storage

RUNNING = {"initial_status": 9, "initial_power": 80}


def market(*reserves, cheap=None, dear=None, **others):
    """100 MW of load. The cheap unit could serve it all, for $1,000."""
    units = (
        unit("cheap", 0, 100, 10, **cheap or {}),
        unit("dear", 0, 100, 50, no_load=7, **dear or {}),
    )
    return one_bus([100], *units, reserves=reserves, **others)


def kinds(instance, solution):
    return {violation.kind for violation in scuced.verify(instance, solution).violations}


def test_downward_reserve(method, solver):
    instance = market(Reserve("down", 15, kind="downward"), dear={"reserves": ["down"]})
    solution = solved(instance, method=method, solver=solver)
    assert solution.cost == approx(850 + 750 + 7) and solution.reserve_prices["down"][1] == approx(
        40
    )
    higher = instance.change("units", "dear", curve_mw=(5, 100), curve_cost=(257, 5007))
    assert kinds(higher, solution) == {"downward reserve beyond the minimum"}


def test_non_spinning_reserve_is_held_only_while_off(method):
    quick = {"reserves": ["idle"], "non_spinning_capacity": 30}
    instance = market(Reserve("idle", 40, 3, "non-spinning"), dear=quick)
    solution = solved(instance, method=method)
    assert solution.cost == approx(1000 + 10 * 3) and solution.reserve_prices["idle"][1] == approx(
        3
    )
    assert solved(instance.change("units", "dear", must_run=True)).cost == approx(1007 + 40 * 3)
    smaller = instance.change("units", "dear", non_spinning_capacity=29)
    assert kinds(smaller, solution) == {"non-spinning reserve"}


def test_nested_reserves(method):
    reserves = Reserve("fast", 10, parent="any"), Reserve("any", 25)
    instance = market(*reserves, cheap={"reserves": ["fast"]})
    solution = solved(instance, method=method)
    assert solution.cost == approx(750 + 1250 + 7)
    assert solution.reserve_prices.loc[1].tolist() == approx([0, 40])
    assert solution.reserve_clearing_prices.loc[1].tolist() == approx([40, 40])
    assert kinds(instance.change("reserves", "fast", parent=None), solution) == {"reserve not met"}


def test_a_response_time_limits_all_that_is_due_within_it(method):
    reserves = Reserve("5", 9, 100, response_minutes=5), Reserve("10", 9, 60, response_minutes=10)
    slow = {"reserves": ["5", "10"], "ramp_up": 60, **RUNNING}
    instance = market(*reserves, cheap=slow)
    solution = solved(instance, method=method)
    assert solution.reserve.loc[1].tolist() == approx([5, 5])
    assert solution.shortfall.loc[1].tolist() == approx([4, 4])
    assert kinds(instance.change("units", "cheap", ramp_up=54), solution) == {
        "spinning reserve beyond 5 minutes of ramp",
        "spinning reserve beyond 10 minutes of ramp",
    }


def test_flexiramp_is_needed_both_ways(method):
    instance = market(Reserve("f", 12, kind="flexiramp"), dear={"reserves": ["f"]})
    solution = solved(instance, method=method)
    assert solution.dispatch["dear"][1] == approx(12)
    assert solution.reserve_prices.loc[1].to_dict() == approx({"f up": 0, "f down": 40})
    stiff = instance.change("units", "dear", ramp_down=10)
    assert scuced.solve(stiff, method).diagnosis == ("period 1: reserve f down is 2 MW short",)


def test_a_profiled_unit_holds_back(method):
    wind = ProfiledUnit("wind", "a", 0, 40, reserves=["up"])
    instance = market(Reserve("up", 15), profiled=[wind])
    solution = solved(instance, method=method)
    assert solution.cost == approx(750) and solution.reserve_prices["up"][1] == approx(10)
    calmer = instance.change("profiled", "wind", max_power=39)
    assert kinds(calmer, solution) == {"reserve beyond capacity"}


def test_a_store_needs_the_energy_and_the_room(method):
    store = Storage("s", "a", 20, 50, 50, 0, 99, discharge_efficiency=0.8, initial_level=10)
    reserves = Reserve("up", 30, 1), Reserve("down", 30, 1, "downward")
    instance = market(*reserves, storage=[store.replace(reserves=["up", "down"])])
    solution = solved(instance, method=method)
    assert solution.reserve.loc[1].tolist() == approx([8, 10])
    tighter = {"max_level": 19, "min_level": 1, "max_charge": 9, "max_discharge": 7}
    assert len(kinds(instance.change("storage", "s", **tighter), solution)) == 4


def test_a_store_takes_an_inflow_and_spills(method, solver):
    lake = Storage("lake", "a", 30, 0, 40, inflow=[100, 0], initial_level=0)
    instance = one_bus([50, 50], unit("g", 0, 100, 10), storage=[lake])
    solution = solved(instance, method=method, solver=solver)
    assert solution.cost == approx(300) and solution.spill["lake"].tolist() == approx([30, 0])
    assert "level does not add up" in kinds(instance, solution.replace(spill=0 * solution.spill))


@pytest.mark.parametrize(
    ("reserves", "message"),
    [
        ([Reserve("a", 1, parent="b"), Reserve("b", 1, parent="a")], "circle"),
        ([Reserve("a", 1, parent="b"), Reserve("b", 1, kind="downward")], "one direction"),
        ([Reserve("a", 1, kind="flexiramp"), Reserve("a up", 1)], 'needs the name "a up"'),
        ([Reserve("a", 1, response_minutes=-1)], "must not be negative"),
    ],
)
def test_wrong_reserves_are_refused(reserves, message):
    with pytest.raises(scuced.InputError, match=message):
        market(*reserves)

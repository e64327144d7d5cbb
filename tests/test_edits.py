"""An element's defaults are safe, and an edit does what it says and no more."""

import math
from datetime import datetime

import numpy as np
import pytest
from grids import every_feature, one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Contingency, Instance, Line, ProfiledUnit, Storage


def two_circuits(load, **ratings):
    units = unit("cheap", 0, 300, 10, "A"), unit("dear", 0, 300, 50, "B")
    lines = [Line(name, "A", "B", 10, **ratings) for name in ("l1", "l2")]
    return Instance([Bus("A"), Bus("B", [load])], units, lines, contingencies="all")


def test_the_normal_limit_holds_after_an_outage(document):
    instance = two_circuits(200, normal_limit=100)
    assert solved(instance).cost == approx(6000)
    written = document(two_circuits(200, normal_limit=100, emergency_limit=math.inf))
    assert "Emergency flow limit (MW)" not in written["Transmission lines"]["l1"]


@pytest.mark.parametrize(
    ("normal", "emergency", "new", "expected"),
    [(math.inf, math.inf, 65, 65), (100, 100, 150, 150), (100, 120, 150, 150), (100, 120, 90, 120)],
)
def test_a_new_normal_limit_and_the_emergency_limit(normal, emergency, new, expected):
    instance = two_circuits(200, normal_limit=normal, emergency_limit=emergency)
    assert instance.change("lines", "l1", normal_limit=new)["l1"].emergency_limit == expected


def test_all_outages_stay_all():
    instance = two_circuits(250, normal_limit=100).change("units", "dear", marginal_cost=50)
    more = instance.cut(0, 1).replace(lines=[*instance.lines, Line("new", "A", "B", 30, 300)])
    assert more.names("contingencies") == ["c1", "c2", "loss of new"]
    assert solved(more).cost == approx(4500)
    radial = more.replace(lines=more.lines[:1])
    assert (radial.contingencies, radial.skipped_outages) == ((), ("l1",))
    assert radial.replace(lines=instance.lines).contingencies == instance.contingencies


def test_a_list_of_outages_stays_as_it_is():
    instance = two_circuits(250, normal_limit=100)
    lines = [*instance.lines, Line("new", "A", "B", 30, 300)]
    for listed in ((), instance.contingencies[:1]):
        assert instance.replace(contingencies=listed).replace(lines=lines).contingencies == listed
    with_a_unit = [*instance.contingencies, Contingency("trip", units=["cheap"])]
    longer = instance.replace(contingencies=with_a_unit).replace(lines=lines)
    assert longer.names("contingencies") == ["c1", "c2", "trip", "loss of new"]


def test_a_store_burns_no_energy_and_ends_as_full_as_it_began(method):
    store = Storage("bat", "a", 10, 100, 100, charge_efficiency=0.9, discharge_efficiency=0.9)
    windy = one_bus([50] * 3, profiled=[ProfiledUnit("wind", "a", -25, 200)], storage=[store])
    solution = solved(windy, method=method)
    assert solution.charge["bat"].tolist() == approx([10 / 0.9, 0, 10 / 0.9])
    assert solution.discharge["bat"].tolist() == approx([0, 9, 0])
    full = one_bus([50] * 2, unit("g", 0, 99, 20), storage=[store.replace(initial_level=8)])
    assert solved(full, method=method).cost == approx(2000)
    assert scuced.solve(full, window=1).cost == approx(2000)
    assert solved(full.change("storage", "bat", min_final_level=None)).cost == approx(1856)


def test_a_farm_keeps_its_size():
    farm = ProfiledUnit("pv", "a", 0, (0, 40, 80))
    for known, size in ((farm, 80), (farm.replace(capacity=100), 100)):
        morning = one_bus([0] * 3, profiled=[known]).first_periods(2)
        assert morning.change("units", "pv", max_output=size)["pv"].max_power == (0, 40)
        twice = morning.change("units", "pv", max_output=2 * size)
        assert twice.change("units", "pv", max_output=3 * size)["pv"].max_power == (0, 120)


def test_a_new_step_converts_the_data():
    hourly = one_bus(
        [50, 50], unit("coal", 0, 100, 20, ramp_up=60, initial_status=None, initial_power=None)
    )
    hourly = hourly.replace(timestamps=["2031-01-05 13:00", "2031-01-05 14:00"])
    short = hourly.replace(step_minutes=5)
    solution = solved(short)
    assert solution.cost == approx(2000 / 12) and np.allclose(solution.prices, 20)
    assert short["coal"].ramp_up == approx(5)
    assert short.timestamps[1] == datetime(2031, 1, 5, 13, 5)
    assert (
        every_feature().replace(step_minutes=15).replace(step_minutes=30).units
        == every_feature().units
    )
    with pytest.raises(scuced.InputError, match="step_minutes in a call of its own"):
        hourly.replace(step_minutes=5, units=hourly.units)

"""An element's defaults are safe, and an edit does what it says and no more."""

import json
import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from grids import every_feature, one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Contingency, Instance, Line, ProfiledUnit, Storage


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


def test_a_new_heat_rate_changes_the_fuel_that_is_burnt(tmp_path):
    burn = {"fuel_curve_mw": [0, 100], "fuel_curve": [0, 1000], "fuel_emissions": {"CO2": 0.1}}
    instance = one_bus([100, 50], unit("g", 0, 100, 20, **burn))
    scuced.write(instance, path := tmp_path / "i.json")
    for more in ({}, {"max_output": 200}, {"profiled": True}):
        row = {"heat_rate": 7, "fuel_price": 2, **more}
        by_table = scuced.read(path, units=pd.DataFrame([{"unit": "g", **row}]))
        assert instance.change("units", "g", **row) == by_table
        solution = solved(by_table)
        assert (solution.cost, solution.emissions["CO2"].sum()) == approx((2100, 105))
    for heat_rate, price, cause in ((-1, 2, "not be negative"), (7, 0, "above 0")):
        with pytest.raises(scuced.InputError, match=cause):
            instance.change("units", "g", heat_rate=heat_rate, fuel_price=price)


def through_a_file(instance, tmp_path, edit=lambda document: None, **options):
    scuced.write(instance, path := tmp_path / "i.json")
    edit(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    return scuced.read(path, **options)


def test_all_outages_stay_all_in_a_file(tmp_path):
    instance = two_circuits(250, normal_limit=100)
    lines = [*instance.lines, Line("new", "A", "B", 30, 300)]
    assert solved(through_a_file(instance, tmp_path).replace(lines=lines)).cost == approx(4500)
    listed = through_a_file(instance.replace(all_line_outages=False), tmp_path)
    assert solved(listed.replace(lines=lines)).cost == approx(2500)

    def add_a_line(document):
        document["Transmission lines"]["l3"] = document["Transmission lines"]["l1"]

    edited = through_a_file(instance, tmp_path, add_a_line)
    assert edited.names("contingencies") == ["c1", "c2", "c3"]
    with_a_switch = instance.replace(contingencies=[instance["c1"]], all_line_outages=True)
    edited = through_a_file(with_a_switch, tmp_path, add_a_line)
    assert edited.names("contingencies") == ["c1", "c3"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"All line outages?": "yes"}, '"All line outages.": expected'),
        ({"Lines with no outage": ["l9"]}, '"Lines with no outage": unknown line "l9"'),
        ({"Lines with no outage": ["l1"], "All line outages?": False}, 'needs "All line'),
    ],
)
def test_a_wrong_key_for_all_outages(tmp_path, keys, cause):
    with pytest.raises(scuced.InputError, match=f'i.json: "Parameters": .*{cause}'):
        through_a_file(two_circuits(9), tmp_path, lambda d: d["Parameters"].update(keys))


@pytest.mark.parametrize("options", [{"generator_outages": True}, {"contingencies": "generators"}])
def test_all_generator_outages_stay_all(tmp_path, options):
    units = [unit(name, 0, 100, 50, corrective_limit=20) for name in "ab"]
    instance = through_a_file(one_bus([20], *units), tmp_path, **options)
    new = unit("new", 0, 100, 10)
    for each in (instance, through_a_file(instance, tmp_path), instance.first_periods(1)):
        more = each.change("buses", "a", load=60).replace(units=[*units, new])
        assert more.names("contingencies") == ["loss of a", "loss of b", "loss of new"]
        assert solved(more).cost == approx(40 * 10 + 20 * 50)  # the others can add only 40 MW
        assert more.replace(units=units).contingencies == instance.contingencies
    farm = ProfiledUnit("pv", "a", 0, 0)
    planned = instance.replace(profiled=[farm]).change("units", "b", in_service=False)
    assert planned.names("contingencies") == ["loss of a"]
    assert planned.change("units", "pv", max_output=5)["loss of pv"].units == ("pv",)
    assert through_a_file(instance, tmp_path, contingencies="none").contingencies == ()


def test_the_verdict_counts_the_units_that_a_list_of_their_outages_lacks():
    units = [unit(name, 0, 100, 50) for name in ("g1", "g2", "g3")]
    every = one_bus([20], *units[:2]).replace(all_generator_outages=True)
    assert "2 outages checked, 0 skipped" in str(scuced.solve(every))
    listed = every.replace(contingencies=every.contingencies[:1]).replace(units=units)
    assert "1 outage checked, 2 not checked" in str(scuced.solve(listed))


def with_a_limit(**limit):
    stock = Constraint("stock", {"output": {"cheap": 1}}, **limit)
    units = unit("cheap", 0, 99, 10), unit("dear", 0, 99, 50)
    return one_bus([50] * 48, *units).replace(constraints=[stock])


@pytest.mark.parametrize(
    "shorten",
    [
        lambda instance: instance.first_periods(12),
        lambda instance: instance.cut(30, 42),
        lambda instance: instance.replace(periods=12),
        lambda instance: instance.replace(step_minutes=15),
    ],
)
def test_a_limit_is_not_moved_to_another_span(shorten):
    with pytest.raises(scuced.InputError, match="constraint stock: the limit is for 48 "):
        shorten(with_a_limit(over="horizon", upper_limit=900))
    with pytest.raises(scuced.InputError, match=r"constraint stock: .* for a whole day"):
        shorten(with_a_limit(over="day", lower_limit=900))
    assert shorten(with_a_limit(over="day", upper_limit=900))["stock"].upper_limit == 900


def test_a_limit_that_fits_the_new_span():
    instance = with_a_limit(over="horizon", upper_limit=900)
    cost = approx(900 * 10 + 1500 * 50)
    assert solved(instance.replace(step_minutes=30, periods=96)).cost == cost
    assert scuced.solve(instance.first_periods(48), window=24).cost == cost
    part = instance.cut(0, 2, constraints={"stock": {"upper_limit": 30}})
    assert solved(part).cost == approx(30 * 10 + 70 * 50)
    assert with_a_limit(over="day", lower_limit=900).cut(24, 48)["stock"].lower_limit == 900


def test_a_farm_of_no_size_does_not_come_back_flat(tmp_path):
    instance = one_bus([0] * 3, profiled=[ProfiledUnit("pv", "a", 0, (0, 40, 80))])
    gone = instance.change("units", "pv", max_output=0)
    for each in (gone, through_a_file(gone, tmp_path), gone.change("units", "pv", max_output=0)):
        with pytest.raises(scuced.InputError, match="pv has a capacity of 0"):
            each.change("units", "pv", max_output=50)
    back = gone.change("units", "pv", max_power=(0, 40, 80))
    assert back.change("units", "pv", max_output=50)["pv"].max_power == (0, 25, 50)

"""`add`, `remove` and `resample` keep an instance consistent, and its factors are its grid's."""

import math

import numpy as np
import pandas as pd
import pytest
from grids import dense_flows, every_feature, one_bus, solved, unit
from pytest import approx
from random_operations import random_operations

import scuced
from scuced import InputError, Instance, Scenarios
from scuced.instance import (
    Bus,
    Constraint,
    Contingency,
    Interface,
    Line,
    ProfiledUnit,
    Reserve,
    Storage,
    ThermalUnit,
)
from scuced.instance.data import KINDS
from scuced.studies.teaching import three_buses


def lost(instance):
    return sorted(" + ".join(c.lines + c.units) for c in instance.contingencies)


def warns(instance, words):
    return any(words in warning for warning in instance.warnings)


@pytest.fixture(params=["all", "listed"])
def triangle(request):
    instance = three_buses().replace(contingencies="all")
    return instance.replace(all_line_outages=request.param == "all")


def test_the_outages_follow_the_lines(triangle):
    spur = triangle.add(Bus("D"), Line("CD", "C", "D", 10))
    assert lost(spur) == ["AB", "AC", "BC"] and spur.skipped_outages == ("CD",)
    ring = spur.add(Line("AD", "A", "D", 10))
    assert lost(ring) == ["AB", "AC", "AD", "BC", "CD"] and not ring.skipped_outages
    opened = ring.remove("AD")
    assert opened == spur and opened.skipped_outages == ("CD",) and warns(opened, "loss of CD")
    assert opened.remove("CD", "D") == triangle
    assert warns(opened.remove("CD"), "the grid is now split")
    with pytest.raises(InputError, match='bus "D" still has "CD"'):
        opened.remove("D")


def test_a_short_list_of_outages_stays_the_users_own():
    instance = every_feature()
    assert lost(more := instance.add(Line("bd", "b", "d", 5))) == lost(instance)
    assert warns(more, "the loss of bd is not in its list")
    most = instance.replace(contingencies="all").remove("loss of ab")
    assert lost(most.add(Line("bd", "b", "d", 5))) == ["ac", "ad", "bc", "bd", "cd"]
    assert lost(instance.remove("cd")) == ["ab", "ac"]
    fewer = instance.remove("ac")  # so that "two" would split the grid
    assert lost(fewer) == [] and fewer.skipped_outages == ("ab + cd",)


def test_the_outages_follow_the_maintenance_of_the_edited_grid():
    out = three_buses().replace(contingencies="all").change("lines", "AB", in_service=[1, 0, 1])
    doubled = out.add(Line("AC2", "A", "C", 10, 110))
    assert out["loss of AC"].studied == (True, False, True)
    assert doubled["loss of AC"].studied is doubled["loss of AC2"].studied is True
    assert doubled.remove("AC2") == out == out.resample(20).resample(60)
    assert type(out).from_tables(**{kind: out.table(kind) for kind in KINDS}) == out
    assert solved(out.resample(30)).cost == approx(solved(out).cost)


def test_a_listed_bridge_is_still_studied_beside_a_new_line_in_maintenance():
    spur = three_buses().add(Bus("D"), Line("CD", "C", "D", 10))
    spur = spur.replace(contingencies=[Contingency("spur", ["CD"])])
    for ends in ("AB", "CD"):
        assert spur.add(Line("new", *ends, 10, in_service=[1, 0, 1]))["spur"].studied is True


def test_a_transformer_that_becomes_the_only_path_is_skipped():
    """Its loss always leaves its own star point behind, which does not count."""
    legs = [Line(f"leg {bus}", bus, "star", 10) for bus in "ABC"]
    whole = Contingency("transformer", [leg.name for leg in legs])
    grid = three_buses().replace(contingencies=()).add(Bus("star"), *legs, whole)
    assert grid.remove("AC").contingencies == (whole,)
    alone = grid.remove("AC", "BC")
    assert not alone.contingencies and alone.skipped_outages == ("leg A + leg B + leg C",)


def test_a_removed_outage_does_not_come_back(triangle):
    instance = triangle.replace(all_generator_outages=True).add(unit("oil", 0, 9, 90, "B"))
    assert lost(instance) == ["AB", "AC", "BC", "coal", "gas", "oil"]
    fewer = instance.remove("gas", *(c for c in instance.contingencies if c.units == ("oil",)))
    assert lost(fewer) == ["AB", "AC", "BC", "coal"]


def test_what_is_removed_counts_as_zero():
    instance = every_feature().add(
        Interface("both", {"ab": 1, "ac": 1}, 150),
        Interface("one", {"ac": 1}, 50),
        Constraint("mixed", {"flow": {"ac": 1}, "charge": {"lake": 1}, "on": {"old": 1}}, "day", 9),
        Constraint("needs", {"discharge": {"lake": 1}}, "horizon", lower_limit=1),
        Contingency("with wind", ("bc",), ("wind",)),
    )
    smaller = instance.remove("ac", "lake", "wind", "gas")
    assert [(i.name, i.branches) for i in smaller.interfaces] == [("both", (("ab", 1),))]
    assert dict(smaller["mixed"].terms) == {"flow": (), "charge": (), "on": (("old", 1),)}
    assert warns(smaller, "needs: no term is left") and "needs" in smaller.names("constraints")
    assert smaller["with wind"].is_corrective
    assert smaller.names("units") == ["coal", "peak", "old"] and warns(smaller, "steam: removed")


def test_the_last_emitter_takes_its_price_and_its_cap_along():
    coal = unit("coal", 0, 99, 10, emissions={"CO2": 1})
    cap = Constraint("cap", {"emissions": {"CO2": 1}}, "horizon", 20)
    instance = one_bus([50], coal, unit("gas", 0, 99, 30), emission_prices={"CO2": 5}).add(cap)
    clean = instance.remove("coal")
    assert warns(clean, "its price is removed") and warns(clean, "cap: removed too")
    assert solved(clean).cost == approx(1500)


@pytest.mark.parametrize("route", ["remove", "units", "from_tables"])
@pytest.mark.parametrize(
    ("gone", "cost"), [(["gt1"], 50 * 30 + 25 * 2 + 25 * 80), (["gt1", "gt2"], 8000)]
)
def test_a_gas_turbine_out_of_service_leaves_its_combined_cycle(route, gone, cost, tmp_path):
    turbines = [unit(name, 0, 50, 30) for name in ("gt1", "gt2")]
    steam = unit("steam", 0, 50, 2, gas_turbines=["gt1", "gt2"], steam_ratio=0.5)
    plant = one_bus([100], *turbines, steam, unit("oil", 0, 100, 80))
    plant = plant.add(Constraint("gas", {"output": {"gt1": 1, "gt2": 1}}, upper_limit=70))
    smaller = plant.remove(*gone)
    if route == "units":
        scuced.write(plant, tmp_path / "plant.json")
        table = pd.DataFrame({"unit": gone, "in service": "no"})
        smaller = scuced.read(tmp_path / "plant.json", units=table)
    elif route == "from_tables":
        tables = {kind: plant.table(kind) for kind in ("buses", "units", "constraints")}
        tables["units"]["in service"] = ~tables["units"].index.isin(gone)
        smaller = Instance.from_tables(**tables)
    assert smaller == plant.remove(*gone) and solved(smaller).cost == approx(cost)
    assert warns(smaller, "steam: removed too") == (len(gone) == 2)


def test_a_nested_reserve_leaves_its_holders_to_its_parent():
    reserves = [
        Reserve("all", 30),
        Reserve("fast", 10, parent="all"),
        Reserve("x", 1, parent="fast"),
    ]
    instance = one_bus([50], unit("g", 0, 99, 10, reserves=["fast", "x"]), reserves=reserves)
    assert instance.remove("fast")["x"].parent == "all"
    assert instance.remove("fast", "x")["g"].reserves == ("all",)
    assert instance.remove("all")["fast"].parent is None
    with pytest.raises(InputError, match="change its amount to 0"):
        instance.change("reserves", "all", kind="non-spinning").remove("fast")


def test_a_name_must_be_known_and_of_one_kind():
    instance = one_bus([5], unit("1", 0, 9, 1), unit("a", 0, 9, 1))
    assert instance.remove(1, ("units", "a")).units == ()
    for edit, message in (
        (lambda: instance.remove("a"), "is among the buses and the units"),
        (lambda: instance.remove("b"), 'unknown element "b"'),
        (lambda: instance.add(unit("a", 0, 9, 1)), "used twice"),
        (lambda: instance.add("a"), "add takes elements"),
    ):
        with pytest.raises(InputError, match=message):
            edit()


@pytest.mark.parametrize("seed", range(200, 212))
def test_any_element_can_be_removed_and_any_instance_resampled(seed):
    instance = random_operations(seed)
    for kind in KINDS.keys() - {"buses", "reserves"}:
        for name in instance.names(kind):
            assert name not in instance.remove((kind, name)).names(kind)
    back = instance.resample(5).resample(instance.step_minutes)
    assert back.load == approx(instance.load)
    assert back.curves("curve_cost") == approx(instance.curves("curve_cost"))


def test_shorter_periods_cost_the_same(triangle):
    hours = pd.date_range("2031-03-30 01:00", periods=3, freq="h", tz="Europe/Berlin")
    instance = triangle.change("units", "coal", ramp_up=400).replace(timestamps=hours)
    quarters = instance.resample(15)
    assert quarters.load[2].tolist() == [90] * 4 + [120] * 4 + [150] * 4
    assert [f"{stamp:%H:%M}" for stamp in quarters.timestamps[3:5]] == ["01:45", "03:00"]
    assert quarters["coal"].ramp_up == 100 and quarters.resample(60) == instance
    assert solved(quarters).cost == approx(solved(instance).cost)


@pytest.mark.parametrize("minutes", [5, 30])
def test_adding_and_resampling_give_the_same_in_either_order(minutes):
    hourly = three_buses()
    new = (
        unit("oil", 10, 50, np.array([5, 25, 45]), "C", 90, ramp_up=24, emissions={"CO2": 1}),
        ProfiledUnit("wind", "A", 3, [0, 10, 20]),
        Storage("lake", "C", 40, 20, 20, charge_cost=2, loss=0.1),
        Line("AC2", "A", "C", 10, 110, penalty=600, in_service=[1, 0, 1]),
        Reserve("spin", 10, penalty=60),
        Constraint("tonnes", {"emissions": {"CO2": 1}}, upper_limit=[12, 24, 36]),
    )
    short = hourly.resample(minutes).add(*new)
    assert short == hourly.add(*new).resample(minutes)
    assert (short["wind"].cost, short["oil"].ramp_up) == approx((minutes / 20, 0.4 * minutes))


def test_an_element_of_an_instance_keeps_its_costs_by_the_hour():
    quarters = one_bus([50], unit("g", 0, 99, 10)).resample(15)
    quarters = quarters.add(ProfiledUnit("wind", "a", 8, [1, 2, 3, 6]))
    wind = quarters["wind"]
    assert (wind.cost, wind.max_power) == (2, (1, 2, 3, 6))
    assert quarters.remove(wind).add(wind) == quarters
    assert quarters.add(wind.replace(name="twin"))["twin"].cost == 2
    hours = quarters.remove(wind).resample(60).add(wind)
    assert hours == quarters.resample(60) and solved(hours).cost == approx(3 * 8 + 47 * 10)
    with pytest.raises(InputError, match="has 3 values for 4 periods"):
        quarters.add(ProfiledUnit("sun", "a", 0, [1, 2, 3]))
    with pytest.raises(InputError, match="not convex"):
        two_hours = one_bus([5, 5]).resample(30)
        two_hours.add(ThermalUnit("bent", "a", (0, 1, 2), (0, [8, 9], 10)))


def test_a_longer_period_has_the_mean_amount_and_the_tightest_rule():
    halves = three_buses().resample(30).replace(balance_penalty=[-1, 5, 5, 7, 5, 5])
    halves = halves.change("lines", "AC", normal_limit=[math.inf, 90, 80, 100, 110, 110])
    halves = halves.change("units", "gas", fixed_status=[None, False, None, None, True, True])
    halves = halves.change("units", "coal", must_run=[0, 0, 0, 1, 0, 0], emissions={"CO2": 1})
    hours = halves.add(
        ProfiledUnit("wind", "A", 2, [0, 10, 20, 40, 5, 5]),
        Constraint("tonnes", {"emissions": {"CO2": 1}}, upper_limit=[2, 4, 6, 8, 10, 12]),
        Constraint("MW", {"output": {"coal": 1}}, lower_limit=[1, 2, 3, 4, 5, 6]),
        Constraint("MWh", {"output": {"coal": 1}}, "horizon", 500),
    ).resample(60)
    assert (hours["wind"].max_power, hours["wind"].cost, hours["wind"].size) == ((5, 30, 5), 2, 40)
    assert hours["AC"].normal_limit == (90, 80, 110) and hours.balance_penalty == (-1, 12, 10)
    assert hours["gas"].fixed_status == (False, None, True)
    assert hours["coal"].must_run == (False, True, False)
    assert (hours["tonnes"].upper_limit, hours["MW"].lower_limit) == ((3, 7, 11), (2, 4, 6))
    assert hours["MWh"].upper_limit == 500
    with pytest.raises(InputError, match="both true and false in the new period 1"):
        halves.change("units", "gas", fixed_status=[True, False] * 3).resample(60)


def test_steps_that_do_not_divide_each_other():
    thirds = one_bus([30, 60, 90], unit("g", 0, 99, 10), step_minutes=20)
    assert thirds.resample(30).load.tolist() == [[40, 80]]
    with pytest.raises(InputError, match="do not make whole ones of 60"):
        thirds.first_periods(2).resample(60)
    with pytest.raises(InputError, match="must divide 60"):
        thirds.resample(45)


def test_scenarios_are_edited_alike(triangle, caplog):
    days = Scenarios({"low": triangle.change("buses", "C", load=85), "high": triangle}, [1, 3])
    days = days.with_warnings(["of the input"])
    edited = days.add(sun := ProfiledUnit("sun", "C", 0, [0, 9, 0])).remove("AB").resample(30)
    assert caplog.text.count("skipping the loss of") == 1
    assert edited.weights.tolist() == [0.25, 0.75] and edited.warnings[0] == "of the input"
    assert edited["high"] == triangle.add(sun).remove("AB").resample(30)
    assert edited["low"]["sun"].max_power == (0, 0, 9, 9, 0, 0) and solved(edited).has_schedule
    assert edited.change("units", "gas", max_output=99)["low"]["gas"].size == 99


@pytest.mark.parametrize("susceptance", [12, math.inf])
def test_the_factors_are_those_of_a_textbook_power_flow(susceptance):
    grid = every_feature().add(Bus("e"), Line("de", "d", "e", 3))
    grid = grid.change("lines", "ac", shift_flow=0)
    instance = grid.change("lines", "bc", susceptance=susceptance)
    dense = grid.change("lines", "bc", susceptance=min(susceptance, 1e8))
    sent = np.eye(5) - np.eye(5)[:, [2]]  # from each bus to c
    flows = dense_flows(dense, sent)
    assert instance.ptdf("c").to_numpy() == approx(flows, abs=1e-6)
    assert instance.ptdf()["c"].to_numpy() == approx(-flows[:, 0], abs=1e-6)
    lodf = instance.lodf()
    assert lodf["de"].isna().all()
    for row, name in enumerate(instance.names("lines")[:-1]):
        after = flows + np.outer(lodf[name], flows[row])
        assert after == approx(dense_flows(dense, sent, [name]), abs=1e-6)


def test_the_factors_of_islands_and_of_one_bus():
    islands = three_buses().add(Bus("D"), Bus("E"), Line("DE", "D", "E", 1))
    assert islands.ptdf("C").loc["DE"].tolist() == [0, 0, 0, 0, -1]
    alone = one_bus([5], unit("g", 0, 9, 1))
    assert (alone.ptdf().shape, alone.lodf().shape) == ((0, 1), (0, 0))

"""Looking at an instance, changing it, and comparing what comes of that."""

import pandas as pd
import pytest
from grids import every_feature, solved
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Contingency, Instance, Line
from scuced.instance.data import KINDS
from scuced.studies.teaching import three_buses


def test_tables_of_elements():
    units = three_buses().table("units")
    assert units.loc["gas", "min_output":"no_load_cost"].tolist() == [30, 80, 50, 0]
    assert three_buses().table("lines").loc["AC", "normal_limit"] == 110
    assert three_buses().table("buses").loc["C", "load"] == (90, 120, 150)
    assert every_feature().table("units").loc["gas", "marginal_cost"] == 64  # on half-hour steps
    for kind in KINDS:
        assert every_feature().table(kind).index.tolist() == every_feature().names(kind)


def test_an_element_by_its_name():
    instance = three_buses()
    assert instance["gas"] is instance["units", "gas"] is instance.units[1]
    with pytest.raises(scuced.InputError, match=r'unknown element "gass" \(did you mean "gas"'):
        instance["gass"]
    with pytest.raises(scuced.InputError, match='"A" is among the buses and the contingencies'):
        instance.replace(contingencies=[Contingency("A", ["AB"])])["A"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("gas", {"marginal_cost": 44, "no_load_cost": 100}),
        ("gas", {"max_output": 90, "min_output": 25, "startup_cost": 70, "min_uptime": 2}),
        ("peak", {"heat_rate": 9, "fuel_price": 4}),
        ("old", {"profiled": True, "marginal_cost": 3}),
        ("old", {"in_service": False}),
        ("wind", {"max_output": 60, "marginal_cost": -5}),
    ],
)
def test_change_does_what_a_table_of_units_does(name, changes, tmp_path):
    scuced.write(instance := every_feature(), tmp_path / "i.json")
    by_table = scuced.read(tmp_path / "i.json", units=pd.DataFrame([{"unit": name, **changes}]))
    assert instance.change("units", name, **changes) == by_table != instance


def test_a_unit_out_of_service_leaves_its_outages_and_constraints():
    rule = Constraint("c", {"on": {"coal": 1, "gas": 2}, "flow": {"AB": 1}}, upper_limit=200)
    instance = three_buses().replace(
        constraints=[rule], contingencies=[Contingency("g", (), ["gas"])]
    )
    without = instance.change("units", "gas", in_service=False)
    assert without.contingencies == () and dict(without["c"].terms)["on"] == (("coal", 1),)
    with pytest.raises(scuced.InputError, match='unknown unit "gas"'):  # a new name loses neither
        instance.change("units", "gas", name="turbine")


@pytest.mark.parametrize(
    ("kind", "name", "changes", "message"),
    [
        ("units", "gas", {"marginal_costs": 1}, 'mean "marginal_cost".*are min_output, .*ramp_up'),
        ("lines", "AB", {"rating": 1}, 'unknown field "rating".*are name, source, .*normal_limit'),
        ("units", "gas", {"max_output": "9"}, "max_output: expected a number"),
        ("units", "gas", {"heat_rate": 9}, "go together"),
        ("units", "gas", {"max_output": 9}, "output limits in order"),
    ],
)
def test_a_wrong_change(kind, name, changes, message):
    with pytest.raises(scuced.InputError, match=message):
        three_buses().change(kind, name, **changes)


def test_the_constructor_counts_the_periods_and_lists_the_outages():
    whole = three_buses()
    lines = *whole.lines, Line("CD", "C", "D", 10)
    instance = Instance([*whole.buses, Bus("D")], whole.units, lines, contingencies="all")
    assert instance.periods == 3 and Instance([Bus("a", [5, 5])]).periods == 2
    assert [outage.lines for outage in instance.contingencies] == [("AB",), ("BC",), ("AC",)]
    assert "1 bridge(s)" in instance.replace(name="copy").warnings[0]
    assert solved(instance).cost == approx(solved(whole).cost)
    with pytest.raises(scuced.InputError, match='a list, "all" or "none", not "every"'):
        whole.replace(contingencies="every")


def test_two_solutions_are_compared_in_one_call():
    instance = three_buses().change("units", "coal", fuel="coal", emissions={"CO2": 1})
    instance = instance.replace(step_minutes=30)
    comparison = scuced.compare(solved(instance), solved(instance.replace(contingencies=())))
    assert comparison.costs.loc["total"].tolist() == approx([4850, 3600, -1250])
    assert dict(comparison.energy["change"]) == approx({"coal": 35, "other": -35})
    assert comparison.emissions.loc["CO2"].tolist() == approx([145, 180, 35])
    assert comparison.prices.loc["C"].tolist() == approx([30, 20, -10])
    assert comparison.units.loc["gas"].tolist() == approx([35, 0, -35, 1, 0])
    assert "$4,850.00 to $3,600.00 (-25.77%)" in str(comparison)
    assert scuced.compare(solved(instance), solved(instance)).units.empty
    with pytest.raises(scuced.InputError, match="not of the same periods"):
        scuced.compare(solved(instance), solved(three_buses()))

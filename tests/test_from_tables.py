"""An instance from tables: as they are typed, and as `table` gives them."""

import math

import numpy as np
import pandas as pd
import pytest
from grids import every_feature, solved
from matplotlib import pyplot
from pytest import approx
from random_operations import random_operations
from test_manual import BLOCK, MANUAL, read

import scuced
from scuced import InputError, Instance
from scuced.instance import Constraint, Storage
from scuced.instance.data import KINDS
from scuced.studies.teaching import three_buses

TWO = {"Pmin": [50, 30], "Pmax": [200, 80], "cost": [20, 50]}
TRIANGLE = {"from": [1, 2, 1], "to": [2, 3, 3], "x": [0.1, 0.1, 0.1], "limit": [110, 110, 70]}
QUARTERS = pd.Series(100.0, pd.date_range("2031-05-06", periods=4, freq="15min"))


def tables_of(instance):
    return {kind: instance.table(kind) for kind in KINDS}


def own_fields(instance):
    return {name: getattr(instance, name) for name in ("balance_penalty", "emission_prices")}


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "getting-started.md"])
def test_five_lines_on_the_first_page_plot_a_schedule(page):
    program = next(
        b for _, language, b in BLOCK.findall(read(MANUAL / page)) if language == "python"
    )
    assert len([line for line in program.splitlines() if line]) == 5
    exec(program, names := {})
    energy = 20 * (250 + 380 + 3 * 400 + 330) + 30 * (120 + 250 + 210) + 50 * 50
    assert names["solution"].cost == approx(energy + 90 + 40)
    assert {"g1", "g2", "g3"} <= {text.get_text() for text in pyplot.gca().get_legend().get_texts()}
    pyplot.close("all")


@pytest.mark.parametrize(
    "headings",
    [
        ("a ($/h)", "b ($/MWh)", "c ($/MW2h)"),
        ("c [$/h]", "b [$/MWh]", "a [$/MW²h]"),
        ("c0", "c1", "c2"),
        ("no_load_cost", "marginal_cost", "quadratic_cost"),
    ],
)
def test_quadratic_costs_are_dispatched_at_equal_marginal_cost(headings):
    a, b, c = np.array([[500, 300, 80], [8, 7.8, 8.1], [0.0015, 0.002, 0.005]])
    units = {"P_min": [150, 100, 50], "P max (MW)": [600, 400, 200], "must run": [1, 1, 1]}
    instance = Instance.from_tables(units | dict(zip(headings, (a, b, c))), 850)
    price = (850 + (b / c / 2).sum()) / (1 / c / 2).sum()
    mw = (price - b) / c / 2
    assert solved(instance).cost == approx((a + b * mw + c * mw**2).sum())
    shown = instance.table("units")[["no_load_cost", "marginal_cost", "quadratic_cost"]]
    assert approx(np.array([a, b, c])) == shown.to_numpy().T


@pytest.mark.parametrize(
    ("units", "names"),
    [
        (pd.DataFrame(TWO), ["g1", "g2"]),
        (pd.DataFrame(TWO, index=[1, 2]), ["1", "2"]),
        (pd.DataFrame(TWO, index=range(1, 3)), ["1", "2"]),
        (pd.DataFrame(TWO, index=["coal", "gas"]), ["coal", "gas"]),
        (pd.DataFrame(TWO | {"Unit": [7, 3]}), ["7", "3"]),
        (pd.DataFrame(TWO | {"Unit No.": [7.0, 3.0]}).set_index("Unit No."), ["7", "3"]),
        (pd.DataFrame(TWO | {"name": ["g1", "1"]}, index=[5, 9]), ["g1", "1"]),
        (pd.DataFrame(TWO).to_dict("records"), ["g1", "g2"]),
    ],
)
def test_the_names_of_units(units, names):
    instance = Instance.from_tables(units, [90])
    assert instance.names("units") == names
    assert [unit.curve_cost for unit in instance.units] == [(1000, 4000), (1500, 4000)]


def test_textbook_headings_and_empty_cells():
    more = {"MUT": [4, np.nan], "MDT (h)": [3, "-"], "Ramp rate (MW/min)": [1, math.inf]}
    more |= {"RD": [45, None], "startup_costs": [(10, 30), 5], "startup_delays": [(3, 6), None]}
    coal, gas = Instance.from_tables(TWO | more, [90]).units
    assert (coal.min_uptime, coal.min_downtime, coal.ramp_up, coal.ramp_down) == (4, 3, 60, 45)
    assert (gas.min_uptime, gas.min_downtime, gas.ramp_up) == (0, 0, math.inf)
    assert (coal.startup_costs, coal.startup_delays, gas.startup_costs) == ((10, 30), (3, 6), (5,))


@pytest.mark.parametrize(
    "load",
    [
        [3, 4],
        np.array([3.0, 4.0]),
        pd.Series([3, 4]),
        pd.DataFrame([3, 4]),
        pd.Series([3, 4], index=[1, 2]),
        {"hour": [1, 2], "Demand (MW)": [3, 4]},
        pd.DataFrame({"load (kW)": [3000, 4000]}),
    ],
)
def test_the_forms_of_the_load(load):
    assert Instance.from_tables(TWO, load).load.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    "given",
    [
        {"load": pd.DataFrame({3: [90, 150]})},
        {"load": {"hour": [1, 2], "bus 3": [90, 150]}},
        {"load": [90, 150], "buses": {"bus": [1, 2, 3], "Pd": [0, np.nan, 10]}},
        {"buses": pd.DataFrame({"load": [0, 0, (90, 150)]}, index=[1, 2, 3])},
    ],
)
def test_a_grid_with_numbers_as_names(given):
    instance = Instance.from_tables(TWO | {"bus": [1, 3]}, lines=TRIANGLE, **given)
    assert instance.names("buses") == ["1", "2", "3"] and instance["l1"].susceptance == 10
    # Two thirds of the cheap unit's output take the line of 70 MW.
    assert solved(instance).dispatch.to_numpy() == approx(np.array([[90, 0], [105, 45]]))


def test_the_columns_of_lines():
    lines = TRIANGLE | {"x": [0.5, 0, 0.25], "R (p.u.)": [0.02, 0, None], "limit": [np.nan, 1, 2]}
    given = {"units": TWO | {"bus": [1, 3]}, "load": {3: [90]}, "lines": lines}
    table = Instance.from_tables(**given, contingencies="all").table("lines")
    assert table["susceptance"].tolist() == [2, math.inf, 4]
    assert table["emergency_limit"].tolist() == [math.inf, 1, 2]
    assert table.loc["l1", "resistance"] == approx(2e-4)
    assert len(Instance.from_tables(**given, contingencies="all").contingencies) == 3


def resistance_of(columns):
    lines = {"from": [1], "to": [2]} | {title: [value] for title, value in columns.items()}
    return Instance.from_tables(TWO | {"bus": [1, 2]}, {2: [90]}, lines=lines)["l1"].resistance


@pytest.mark.parametrize("neighbour", ["x", "susceptance"])
def test_the_heading_decides_the_unit_of_a_resistance(neighbour):
    for columns in (
        {"r": 0.005},
        {"R": 0.005},
        {"Resistance (p.u.)": 0.005},
        {"resistance (1/MW)": 5e-5},
        {"r": 0.0025, "base_mva": 50},
        {"resistance (1/MW)": 5e-5, "base_mva": 50},
    ):
        assert resistance_of({neighbour: 10} | columns) == approx(5e-5)
    with pytest.raises(InputError, match="must be in per unit or in 1/MW"):
        resistance_of({neighbour: 10, "R (ohm)": 3})


def test_a_resistance_with_no_unit(caplog):
    assert resistance_of({"susceptance": 10, "resistance": 5e-4}) == 5e-4
    assert "is taken as 1/MW" in caplog.text
    with pytest.raises(InputError, match="may be in per unit or in 1/MW"):
        resistance_of({"x": 0.1, "resistance": 5e-4})


def test_without_lines_the_buses_are_one():
    instance = Instance.from_tables(TWO | {"bus": [1, 2]}, {"t": [1, 2], 1: [10, 20], 2: [80, 100]})
    assert instance.load.tolist() == [[90, 120]]
    assert any("taken as one" in warning for warning in instance.warnings)


def test_typed_costs_and_ramps_are_by_the_hour():
    instance = Instance.from_tables(
        TWO | {"ramp_up": [60, 80], "reserves": ["spin", None]},
        QUARTERS,
        profiled={"name": ["wind"], "Pmax": [[0, 10, 20, 30]], "cost": [4]},
        reserves={"name": "spin", "amount (kW)": 5000, "penalty": 400},
        storage=[Storage("battery", "anywhere", 10, 5, 5, discharge_cost=1)],
    )
    assert (instance.step_minutes, instance.timestamps[1].minute) == (15, 15)
    assert (instance["g1"].curve_cost, instance["g1"].ramp_up) == ((250, 1000), 15)
    assert (instance["wind"].cost, instance["spin"].amount, instance["spin"].penalty) == (1, 5, 100)
    assert instance.holdings() == [("spin", "g1")] and instance["battery"].discharge_cost == 1


def test_the_options_of_read():
    units = TWO | {"c2": [0.1, 0], "fuel": ["coal", "wind"]}
    available = pd.DataFrame({"wind (MW)": [5, 6, 7]})
    instance = Instance.from_tables(
        units, [90, 95, 99], availability=available, segments=4, hours=2
    )
    assert len(instance["g1"].curve_mw) == 5 and instance["g2"].max_power == (5, 6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"units": TWO | {"a": [1, 2]}}, r'"a" could be any term.*rename.*"a \(\$/h\)"'),
        ({"units": TWO | {"SU": [1, 2]}}, 'unknown column "SU".*rename it to.*"startup cost"'),
        ({"units": {"Pmin": [1], "cost": [2]}}, 'row 1: unit g1 needs a "max output"'),
        ({"units": TWO | {"cost": [20, None]}}, 'row 2: unit g2 needs a "marginal cost"'),
        ({"units": TWO | {"Pmin": [1, "x"]}}, 'units table: row 2, column "Pmin": "x" is not a'),
        ({"units": TWO | {"unit": [1, 1]}}, 'unit "1" is listed twice'),
        ({"units": TWO | {"Pmin": [1]}}, "units is not a table"),
        ({"units": {"Pmax": [9], "heat rate": [2]}}, "a heat rate needs"),
        ({"load": {1: 90, 2: 120}}, "by period or by bus"),
        ({"load": pd.DataFrame([[1, 2], [3, 4]]).rename_axis("Bus")}, "a row for each bus"),
        ({"step_minutes": 0}, "must divide 60"),
        ({"units": TWO | {"unit": ["coal", "Total"]}}, 'row 2: "Total" may be the sum'),
        ({"units": TWO | {"initial status": ["8", "(3)"]}}, "is not a number"),
        ({"load": None}, "there is no load"),
        ({"load": [90, np.nan, 80]}, "row 2.*is empty"),
        ({"load": QUARTERS, "step_minutes": 60}, "steps of 15 minutes, not of 60"),
        ({"lines": TRIANGLE}, "no load to scale: give a column for each bus"),
        ({"lines": TRIANGLE, "load": {3: [9]}}, 'units table: row 1: needs "bus"'),
        ({"lines": TRIANGLE | {"b": [0] * 3}}, 'lines table: unknown column "b"'),
        ({"lines": TRIANGLE | {"susceptance": [1] * 3}, "load": {3: [9]}}, "both a reactance and"),
        ({"lines": TRIANGLE, "load": {3: [9], 4: [9]}}, '"4"'),
        ({"storge": []}, 'did you mean "storage"'),
    ],
)
def test_what_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Instance.from_tables(**{"units": TWO, "load": [90, 120], **given})


@pytest.mark.parametrize("seed", [None, *range(12), *range(2000, 2012)])
def test_it_takes_what_table_gives(seed):
    instance = every_feature() if seed is None else random_operations(seed)
    if instance.units:
        instance = instance.add(Constraint("rule", {"on": {instance.units[0].name: 1}}, "day", 9))
    assert Instance.from_tables(**tables_of(instance), **own_fields(instance)) == instance


def test_it_takes_those_tables_from_files(tmp_path):
    instance = every_feature()
    files = {kind: tmp_path / f"{kind}.csv" for kind in KINDS if getattr(instance, kind)}
    for kind, path in files.items():
        instance.table(kind).to_csv(path)
    files["contingencies"] = instance.table("contingencies")  # a file of those is a list of outages
    files["contingencies"].attrs = {}
    assert Instance.from_tables(**files, **own_fields(instance), step_minutes=30) == instance
    with pytest.raises(InputError, match="on steps of 60 minutes"):
        Instance.from_tables(**files)


def test_an_edit_of_such_a_table_counts():
    instance = every_feature().change("units", "gas", quadratic_cost=0.01)
    tables = tables_of(instance)
    tables["units"].loc["gas", "marginal_cost"] = 40
    tables["units"].loc["peak", ["max_output", "ramp_up"]] = 60, 7
    tables["units"] = tables["units"].astype(object)
    tables["units"].loc["new", ["bus", "max_output", "marginal_cost"]] = "a", 10, 6
    edited = Instance.from_tables(**tables)
    assert edited["gas"].curve_cost == (80 + 20 * 20, 80 + 70 * 20)
    assert edited["gas"].quadratic_cost == approx(0.01) and edited["coal"] == instance["coal"]
    assert edited["peak"] == instance.change("units", "peak", max_output=60, ramp_up=7)["peak"]
    assert edited["new"].curve_cost == (0, 30)


def test_an_edited_curve_is_never_overwritten():
    tables = tables_of(three_buses())
    tables["units"].at["gas", "curve_cost"] = (1500, 6500)
    with pytest.raises(InputError, match='"marginal_cost" is 50, but its cost curve gives 100'):
        Instance.from_tables(**tables)
    tables["units"] = tables["units"].drop(columns=["marginal_cost", "no_load_cost"])
    assert Instance.from_tables(**tables)["gas"].curve_cost == (1500, 6500)


def test_a_table_of_units_is_an_input(cli, save):
    units = save("units.csv", "Unit;Pmin;Pmax;Cost;MUT\n1;50;200;20,5;2\n2;30;80;50;1\n")
    load, result = save("load.csv", "hour,load\n1,90\n2,240\n"), units.with_name("result.json")
    for given in ([units], ["--units", units]):
        assert cli("solve", *given, "--profile", load, "--out", result)[0] == 0
        assert scuced.read_solution(result).cost == approx(290 * 20.5 + 40 * 50)
    assert cli("verify", units, result, "--profile", load)[0] == 0
    assert "give --profile" in cli("solve", units)[2]
    assert "give an INPUT" in cli("solve")[2]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"units": {"Pmax": [9], "c1": [2], "fuel price": [3]}}, "a fuel price alone changes no"),
        ({"load": pd.Series([5, 6, 7], [0, 4, 8])}, "could be of periods or of buses"),
        ({"load": pd.Series([5, 6, 7], [3, 1, 2])}, "could be of periods or of buses"),
        ({"lines": {"from": ["A", "c"], "to": ["C", "A"], "x": [1, 1]}}, "may be one bus"),
    ],
)
def test_what_could_be_misread_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Instance.from_tables(**{"units": {"Pmax": [9], "c1": [2]}, "load": [5]} | given)

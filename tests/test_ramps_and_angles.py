"""MATPOWER's ramp columns, angle limits and DC grids, and inputs that are not its files."""

import math

import numpy as np
import pandas as pd
import pytest
from grids import solved
from pypower.api import case9, ppoption, rundcopf
from pytest import approx
from test_matpower import CASE, MATPOWER

import scuced
from scuced.formats.networks import read_tables
from scuced.studies.day_ahead import pglib_path

MOST = MATPOWER.parent / "most/examples"
RADIAL = "mpc.bus(2, 3) = 0; mpc.bus(3, 3) = 150; mpc.branch(2, 11) = 0;"  # l3 feeds all the load
MW_PER_DEGREE = math.radians(1) * 100 / 0.1


@pytest.fixture
def case(save):
    def case(extra, contingencies="none", **options):
        return scuced.read(save("tiny.m", CASE + extra), contingencies=contingencies, **options)

    return case


def load(*megawatts, minutes=60):
    times = pd.date_range("2031-05-06", periods=len(megawatts), freq=f"{minutes}min")
    return pd.DataFrame({"time": times, "load (MW)": megawatts})


def table(**columns):
    return pd.DataFrame([{"unit": "g1"} | {k.replace("_", " "): v for k, v in columns.items()}])


@pytest.mark.parametrize(
    ("ratings", "limits"),
    [("150 170 1", (150, 150)), ("0 0 20", (math.inf, math.inf)), ("150 0 180", (150, 180))],
)
def test_a_limit_after_an_outage_is_never_under_the_normal_one(case, ratings, limits):
    line = case(f"mpc.branch(1, 6:8) = [{ratings}];").lines[0]
    assert (line.normal_limit, line.emergency_limit) == limits


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("columns", ["0 0 30", "0 10 0", "1 0 0", "1 10 30", "0 30 30"])
def test_each_ramp_column_gives_60_mw_an_hour(case, columns, minutes):
    instance = case(f"mpc.gen(1, 17:19) = [{columns}];", profile=load(50, 150, minutes=minutes))
    assert solved(instance).dispatch["g1"].tolist() == approx([50, 50 + minutes])
    assert instance.units[1].ramp_up == math.inf


def test_ramps_hold_with_availability_alone(case):
    offered = pd.DataFrame({"g2 (MW)": [200, 0]})
    instance = case("mpc.gen(1, 19) = 20; mpc.gencost(1, 5) = 50;", availability=offered)
    assert solved(instance).dispatch["g1"].tolist() == approx([110, 150])


@pytest.mark.parametrize(("minimum", "first"), [(20, 60), (80, 80)])
def test_a_start_is_a_ramp_from_zero_that_can_reach_the_minimum(case, minimum, first):
    change = f"mpc.gen(1, [10 19]) = [{minimum} 30];"
    instance = case(change, profile=load(150, 150), units=table(initial_status=-5))
    assert solved(instance).dispatch["g1"].tolist() == approx([first, first + 60])


def test_a_unit_that_starts_on_needs_no_initial_power(case):
    instance = case("mpc.gen(1, 19) = 5;", profile=load(150, 170), units=table(initial_status=5))
    assert solved(instance).dispatch["g1"].tolist() == approx([150, 160])


def test_ramp_10_limits_the_move_after_an_outage(case):
    assert solved(case("mpc.gen(2, 18) = 40;", ["g1"])).cost == approx(40 * 10 + 110 * 30)


@pytest.mark.parametrize("columns", ["3 3 3", "0 50 20", "0 5 60", "9 0 10"])
def test_ramp_columns_that_contradict_each_other_need_a_table(case, columns):
    change, profile = f"mpc.gen(1, 17:19) = [{columns}];", load(50, 150)
    assert solved(case(change)).cost == approx(1500)
    with pytest.raises(scuced.InputError, match=r'each other for g1 .*"ramp up" with `units`'):
        case(change, profile=profile)
    with pytest.raises(scuced.InputError, match="contradict each other"):
        case(change, availability=pd.DataFrame({"g2 (MW)": [200, 0]}))
    instance = case(change, profile=profile, units=table(ramp_up=70, ramp_down=70))
    assert solved(instance).dispatch["g1"].tolist() == approx([50, 120])


def test_a_corrective_outage_needs_a_clear_ramp_10(case):
    with pytest.raises(scuced.InputError, match='"corrective limit" with `units`'):
        case("mpc.gen(1, 17:19) = 3;", ["g2"])


def test_the_table_of_units_overrides_the_ramp_columns(case):
    units = table(ramp_up=90, ramp_down=80, corrective_limit=70)
    given = case("mpc.gen(1, [10 18 19]) = [20 5 15];", units=units)
    assert given == case("mpc.gen(1, 10) = 20;", units=units)


@pytest.mark.parametrize(
    ("change", "degrees"),
    [
        ("mpc.branch(3, 12:13) = [-5 5];", 5),
        ("mpc.branch(3, 12:13) = [-30 4];", 4),
        ("mpc.branch(3, 12:13) = [-360 4];", 4),
        ("mpc.branch(3, 12:13) = [-4 0];", 0),
        ("mpc.branch(3, [1 2 12 13]) = [305 10 -3 360];", 3),
        ("mpc.branch(3, [4 12 13]) = [-0.1 -2 6];", 2),
        ("mpc.branch(3, [10 12 13]) = [2 -5 5];", 3),
        ("mpc.branch(3, [9 12 13]) = [2 -5 5];", 2.5),
        ("mpc.branch(3, 12:13) = 0;", math.inf),
        ("mpc.branch(3, 12:13) = [-1 360];", math.inf),
    ],
)
def test_an_angle_limit_is_a_flow_limit(case, change, degrees):
    cheap = solved(case(RADIAL + change)).dispatch.loc[1, "g1"]
    assert cheap == approx(min(150, degrees * MW_PER_DEGREE), abs=1e-6)


def test_an_angle_limit_holds_after_an_outage(case):
    twins = "mpc.branch(3, 12:13) = [-5 5]; mpc.branch(4, :) = mpc.branch(3, :);"
    assert solved(case(RADIAL + twins, "all")).dispatch.loc[1, "g1"] == approx(5 * MW_PER_DEGREE)


def test_the_flows_of_a_solved_version_1_case_are_no_angle_limits(case):
    assert solved(case("mpc.version = '1'; mpc.branch(:, 12:15) = 2;")).cost == approx(1500)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["sad/pglib_opf_case24_ieee_rts__sad", "api/pglib_opf_case60_c__api"]
)
def test_a_pypower_dictionary_with_angle_limits_costs_what_pypower_finds(name):
    tables = read_tables(pglib_path(f"opf/{name}.m"))
    tables["gen"] = np.pad(tables["gen"][:, :9], ((0, 0), (0, 12)))
    tables["gencost"][:, [1, 2, 4, 6]] = 0  # leaves the linear term
    tables["baseMVA"] = tables["baseMVA"].item()
    ours = solved(scuced.read(tables, contingencies="none")).cost
    assert ours == approx(rundcopf(tables, ppoption(VERBOSE=0, OUT_ALL=0))["f"], rel=1e-5)


def test_a_pypower_case_equals_its_file():
    assert scuced.read(case9()) == scuced.read(MATPOWER / "case9.m")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame({"load": [1]}), "type DataFrame, not the path .* profile=table"),
        ({"bus": []}, "type dict, not the path"),
        ({"baseMVA": 100}, "the PYPOWER case: has no mpc.bus"),
        ({"baseMVA": 100, "bus": [[1, 2], [3]]}, 'rows of "bus" differ'),
        (None, "type NoneType"),
        (b"grid.m", "type bytes"),
    ],
)
def test_what_is_not_a_path_is_named(given, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(given)


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("xgd_uc", r"MOST's extra generator data \(xgd\).* `units`"),
        ("load_profile", "a MOST profile.* `profile`"),
        ("wind_profile", "a MOST profile.* `availability`"),
        ("wind", "MOST's data for added units"),
        ("storage", "MOST's storage data"),
        ("transmat", "MOST's transition probabilities"),
    ],
)
def test_mosts_other_files_are_named(case, name, what):
    path = MOST / f"ex_{name}.m"
    with pytest.raises(scuced.InputError, match=what):
        scuced.read(path)
    with pytest.raises(scuced.InputError, match=what):
        case("", profile=path)


def test_reserves_and_stores_that_ask_for_nothing_are_accepted(case):
    for change in ("mpc.reserves.req = 0;", "mpc.reserves.req = 9; mpc.reserves = [];"):
        assert case(change) == case("mpc.storage = zeros(1, 17);") == case("")


@pytest.mark.parametrize("brackets", ["[]", "{}"])
def test_a_dc_grid_carries_power_up_to_its_cables_and_converters(case, brackets):
    def converter(dc, ac):
        return f"{dc} {ac} {'0 ' * 19} 1 {'0 ' * 8} 100 -100"

    tables = {
        "busdc": "1 1 0; 2 1 0",
        "convdc": f"{converter(1, 10)}; {converter(2, 305)}",
        "branchdc": "1 2 0.01 0 0 40 0 0 1\n1 2 0.02 0 0 40 0 0 1",
    }
    text = "".join(f"mpc.{name} = {rows.join(brackets)};" for name, rows in tables.items())
    solution = solved(case(f"{RADIAL} mpc.branch(3, 11) = 0; {text}"))
    assert solution.flows.loc[1, ["l4", "l5"]].tolist() == approx([40, 20])
    assert solution.cost == approx(60 * 10 + 90 * 30)


@pytest.mark.parametrize("cost", ["2 0 0 3 0 4 0 0", "1 0 0 2 0 0 50 200"])
def test_a_dc_lines_cost_is_in_proportion_to_its_flow(case, cost):
    link = "mpc.dcline = [10 305 1 0 0 0 0 1 1 0 50 0 0 0 0 0 0];"
    assert case(f"{link} mpc.dclinecost = [{cost}];").dc_lines[0].cost == approx(4)
    with pytest.raises(scuced.InputError, match=r"mpc\.dclinecost, row 1: only a cost in"):
        case(f"{link} mpc.dclinecost = [{cost}]; mpc.dclinecost(1, 5) = 1;")

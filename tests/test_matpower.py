"""MATPOWER as it really is: its DC model, and its files as programs."""

import io
import math
import warnings

import numpy as np
import powerio
import pytest
from grids import solved
from pypower.api import ppoption, rundcopf, rundcpf
from pytest import approx
from scipy import sparse
from scipy.io import savemat

import scuced
from scuced import paper
from scuced.formats.networks import read_network, read_tables
from scuced.formats.networks.matlab import run_case
from scuced.network import Network
from scuced.studies.day_ahead import pglib_path

MATPOWER = paper.packaged_case("case14.m").parent
CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10  3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    7   1  60 0 0 0 1 1 0 230 1 1.1 0.9;
    305 1  90 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    10  0 0 0 0 1 100 1 200 0;
    305 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
    10 7   0 0.1 0 0 0 0 0 0 1 -360 360;
    7  305 0 0.1 0 0 0 0 0 0 1 -360 360;
    10 305 0 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 0 0 0 0 0;
    2 0 0 2 30 0 0 0 0 0;
];
"""
APPENDED = CASE.count("\n") + 1


@pytest.fixture
def case(save):
    return lambda extra="", **options: scuced.read(save("tiny.m", CASE + extra), **options)


def pypower(run, tables, **options):
    tables = {name: tables[name].copy() for name in ("bus", "gen", "branch", "gencost")} | {
        "baseMVA": tables["baseMVA"].item(),
        "version": "2",
    }
    tables["gen"] = np.pad(tables["gen"], ((0, 0), (0, max(0, 21 - tables["gen"].shape[1]))))
    with warnings.catch_warnings(action="ignore"):
        return run(tables, ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        *(MATPOWER / f"case{n}.m" for n in ("9", "14", "30", "39", "57", "118", "24_ieee_rts")),
        *(
            pglib_path(f"opf/pglib_opf_case{name}.m")
            for name in ("5_pjm", "30_ieee", "39_epri", "89_pegase", "118_ieee", "300_ieee")
        ),
    ],
    ids=lambda path: path.stem,
)
def test_the_cost_equals_pypowers_dc_optimal_power_flow(path, tmp_path):
    tables = read_tables(path)
    tables["gen"][:, 9] = 0
    tables["gencost"][:, [1, 2, 4, 6]] = 0  # leaves the linear term
    savemat(tmp_path / "case.mat", {"mpc": {k: v for k, v in tables.items() if "name" not in k}})
    expected = pypower(rundcopf, tables, PDIPM_COSTTOL=1e-10, PDIPM_COMPTOL=1e-9)
    assert expected["success"]
    instance = scuced.read(tmp_path / "case.mat", contingencies="none")
    assert solved(instance).cost == approx(expected["f"], rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        "mpc.branch(1, 9) = 0.9;",
        "mpc.branch(1, 10) = 5;",
        "mpc.branch(2, [9 10]) = [1.1 -3];",
        "mpc.bus(2, 5) = 12;",
        "mpc.branch(end + 1, :) = mpc.branch(1, :);",
        "mpc.branch(2, 4) = -0.03;",
    ],
    ids=["tap", "phase shift", "both", "shunt", "parallel", "negative reactance"],
)
def test_flows_equal_pypowers_before_and_after_each_outage(case, change):
    instance = case(change)
    solution, network = solved(instance), Network(instance)
    flows, lines = solution.flows.T.to_numpy(), np.arange(len(instance.lines))
    for outage in range(-1, len(lines)):
        tables = run_case(CASE + change)
        tables["gen"][:, 1] = solution.dispatch.loc[1]
        tables["branch"][:, 10] = lines != outage
        expected = pypower(rundcpf, tables)[0]["branch"][:, 13]
        ours = network.weights(lines, np.full(len(lines), outage)) @ flows
        assert ours.ravel() == approx(expected, abs=1e-6)


def test_names_follow_bus_numbers_and_rows(case):
    instance = case("mpc.gen(1, 8) = 0; mpc.branch(2, 11) = 0;")
    assert instance.names("buses") == ["b10", "b7", "b305"]
    assert (instance.names("units"), instance.names("lines")) == (["g2"], ["l1", "l3"])
    assert solved(instance).cost == approx(150 * 30)


def test_an_isolated_bus_goes_with_its_load_and_lines(case, caplog):
    instance = case("mpc.bus(2, 2) = 4;")
    assert (instance.names("lines"), instance.load.sum()) == (["l3"], 90)
    assert "its load is left out: b7" in caplog.text


def test_each_island_balances_alone(case):
    assert solved(case("mpc.branch(2:3, 11) = 0;")).cost == approx(60 * 10 + 90 * 30)


def test_ratings(case):
    lines = case("mpc.branch(1:2, 6) = 80; mpc.branch(2, 8) = 95;").lines
    ratings = [(line.normal_limit, line.emergency_limit) for line in lines]
    assert ratings == [(80, 80), (80, 95), (math.inf, math.inf)]
    assert solved(case("mpc.branch(:, 6) = 100;")).cost == approx(100 * 10 + 50 * 30)


def test_all_skips_bridges_and_says_how_many(case, caplog):
    assert not case("mpc.branch(3, 11) = 0;").contingencies
    assert "2 bridge(s)" in caplog.text


def test_a_piecewise_cost_is_cut_and_continued_to_the_limits(case):
    unit = case("mpc.gencost(1, :) = [1 0 0 3 20 200 100 1000 300 5000];").units[0]
    assert (unit.curve_mw, unit.curve_cost) == ((0, 20, 100, 200), (0, 200, 1000, 3000))


def test_padding_switching_costs_and_reactive_rows(case):
    reactive = "2 0 0 1 9 0 0 0 0 0;" * 2
    rows = f"[1 70 30 2 0 0 200 900 0 0; 2 0 0 3 0.1 5 7 0 0 0; {reactive}]"
    first, second = case(f"mpc.gencost = {rows};", segments=2).units
    assert (first.curve_cost, first.startup_costs, first.shutdown_cost) == ((0, 900), (70,), 30)
    assert second.curve_cost == approx((7, 1507, 5007))


def test_a_negative_minimum_is_a_load_that_pays(case):
    assert solved(case("mpc.gen(2, 9:10) = [0 -40];")).dispatch.loc[1].tolist() == approx(
        [190, -40]
    )


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ("mpc.ne_branch = [7 10]; mpc.gen_data = {1 'a'};", "read: mpc.gen_data, mpc.ne_branch"),
        ("mpc.gencost(2, 7) = 5;", "g2: mpc.gencost has more numbers than NCOST"),
        ("mpc.branch(2, 6:7) = [200 220];", "l2: the third rating is 0"),
        ("mpc.gen(1, 9) = 9999;", "g1: no maximum output is given"),
    ],
)
def test_what_is_left_out_is_told(case, caplog, change, told):
    case(change)
    assert told in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("mpc.branch(:, 4) = 0; mpc.branch(2, 10) = 3;", "row . .* loop of zero impedance"),
        ("mpc.switch = [10 8 0 0 1 0 1];", r"mpc.switch, row 1 \(10 to 8\): bus 8 is not in"),
        ("mpc.gencost(2, :) = [1 0 0 2 0 0 0 50 0 0];", "g2 .* must increase in MW"),
        ("if 1\n mpc.bus(2, 3) = 5;", 'an "if" has no "end"'),
        ("mpc.gencost(2, 4:6) = [3 -0.1 40];", "unit g2 .* not convex"),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 100 900 200 1000];", 'unit "g2".* not convex'),
        ("mpc.gencost = [];", "g1 .* has no cost"),
        ("mpc.gen(1, 10) = 300;", "g1 .* limits in order"),
        ("mpc.gen(1, 1) = 11;", "bus 11 is not in mpc.bus"),
        ("mpc.bus(2, 1) = 10;", "row 2: bus number 10 is used twice"),
        ("mpc.bus(2, 3) = NaN;", "row 2: PD is not a number"),
        ("mpc.A = [1 2 3];", "user-defined constraints need"),
        ("mpc.A = [1 2 3]; mpc.u = 1;", "mpc.A has 3 columns, and needs 5"),
        ("mpc.A = [0 1 0 1 0]; mpc.u = 1;", "mpc.A, row 1: column 2 is not a generator's Pg"),
        ("mpc.A = [0 0 0 1 0 -1]; mpc.u = 1;", "mpc.A, row 1: column 6 is not"),
        ("mpc.A = [0 0 0 1 0]; mpc.u = [1; 2];", "mpc.u has 2 values for the 1 rows"),
        ("mpc.A = sparse(1, 9, 1, 1, 5);", "outside its shape"),
        ("mpc.N = [0 0 0 1 0];", "user-defined costs"),
        ("mpc.storage = [7 0 0 20 100];", "mpc.storage: stores are not modelled"),
        ("mpc.reserves.req = 20;", r'mpc.reserves: .* end the case with "mpc.reserves = \[\];"'),
        ("mpc.branch(1, 12:13) = [5 2];", "row 1 .* minimum under the maximum"),
        ("mpc.branch(1, [4 12 13]) = [0 2 5];", "row 1 .* outside its angle limits"),
        ("mpc.gen(2, 19) = -1;", "mpc.gen, row 2: a ramp rate is negative"),
        ("mpc = scale_load(0.5, mpc);", f'line {APPENDED}: "scale_load" is unknown'),
        ("\n\nfor i = 1:3\n mpc.bus(i, 3) = 0;\nend", f'line {APPENDED + 2}: .*"for"'),
        ("mpc.bus(2) = 5;", f"line {APPENDED}: only subscripts"),
        ("mpc.gen(:, 9) = [1 2 3];", "do not fit"),
        ("x = [1 2\n3];", f"line {APPENDED + 1}: this row has 1 entries, not 2"),
        ("x = [1.2.3];", "cannot read"),
        ("x = zeros(1e6, 1e6);", "at most"),
        ("x = " + "(" * 5000, "nested too deeply"),
    ],
)
def test_refusals(case, change, message):
    with pytest.raises(scuced.InputError, match=rf"tiny\.m: .*{message}"):
        case(change)


@pytest.mark.parametrize(
    ("program", "loads"),
    [
        ("mpc.bus(2, 3) = 50/3;", [0, 50 / 3, 90]),
        ("mpc.bus(:, 3) = [1, 2 - 1, ... the rest\n -2^2]'; % it's a comment", [1, 1, -4]),
        ("mpc.bus(:, 3) = [1 -2 +3e0];", [1, -2, 3]),
        ("define_constants; mpc.bus(mpc.bus(:, BUS_I) == 305, PD) = 5;", [0, 60, 5]),
        ("k = 2; mpc.bus(:, [3, 4]) = mpc.bus(:, [3 4]) ./ k;", [0, 30, 45]),
        ("%{\nmpc.bus(:, 3) = 0;\n%}\ndisp('50% done');", [0, 60, 90]),
        ("if 0\n mpc.bus(end, 3) = 1;\nelse\n mpc.bus(end, 3) = 2;\nend", [0, 60, 2]),
        ("if 1, mpc.bus(end, 3) = 1; else, mpc.bus(end, 3) = 2; end", [0, 60, 1]),
        ("mpc.bus_name = {'a % ;'; 'b }'};\nreturn\nmpc.bus(:, 3) = 0;", [0, 60, 90]),
        ("mpc.bus = [mpc.bus; 8 1 3 0 0 0 1 1 0 230 1 1.1 0.9];", [0, 60, 90, 3]),
    ],
)
def test_statements_are_applied(case, program, loads):
    assert case(program).load.ravel() == approx(loads)


def test_a_row_can_be_deleted_and_a_limit_changed(case):
    instance = case("mpc.branch(1, :) = []; mpc.gen(1, 9) = 150;")
    assert (len(instance.lines), instance.units[0].curve_mw[-1]) == (2, 150)


def test_case33bw_is_in_kilowatts():
    assert scuced.read(MATPOWER / "case33bw.m").load.sum() == approx(3.715)


@pytest.mark.parametrize("name", ["case33bw", "case118", "case_RTS_GMLC", "case1354pegase"])
def test_our_tables_equal_powerios(name):
    path = MATPOWER / f"{name}.m"
    ours, theirs = read_tables(path), powerio.parse(path).value.to_ppc()
    for table, width in (("bus", 6), ("gen", 10), ("branch", 11)):
        np.testing.assert_allclose(ours[table][:, :width], theirs[table][:, :width])


@pytest.mark.parametrize("name", ["x.raw", "x.cdf", "x.mat", "x.m", "x.docx"])
def test_a_file_that_is_not_what_it_says(save, name):
    with pytest.raises(scuced.InputError, match=name):
        scuced.read(save(name, "hello, world\n" * 20))


def test_a_mat_file_that_unpacks_too_far(save, monkeypatch):
    savemat(packed := io.BytesIO(), {"bus": np.zeros((300, 300))}, do_compression=True)
    monkeypatch.setattr("scuced.formats.text.MAX_BYTES", 10_000)
    with pytest.raises(scuced.InputError, match="larger than the limit"):
        scuced.read(save("x.mat", packed.getvalue()))


def test_labels_results_and_empty_tables_are_not_told(save, caplog):
    extra = (
        "mpc.bus_name = {'a'; 'b'; 'c'}; mpc.areas = [1 10]; mpc.f = 3; mpc.storage = []; k = 2;"
    )
    assert len(read_network(save("tiny.m", CASE + extra)).lines()) == 3
    assert not caplog.text


def test_version_1_returns_only_its_outputs(save, caplog):
    tables = CASE.split("\n", 2)[2].replace("mpc.", "")
    text = f"function [baseMVA, bus, gen, branch, gencost] = old\nscratch = [1 2];\n{tables}"
    assert solved(scuced.read(save("old.m", text))).cost == approx(1500)
    assert "scratch" not in caplog.text


def test_a_placeholder_is_no_minimum(case, caplog):
    assert solved(case("mpc.gen(:, 10) = -9999;")).cost == approx(1500)
    assert "g1, g2: no minimum output is given" in caplog.text


def test_a_negative_minimum_is_told_if_the_cost_is_from_a_table(case, save, caplog):
    case("mpc.gen(:, 10) = -40;", units=save("u.csv", "unit,cost\ng2,50\n"))
    assert ": g2: the minimum output is negative" in caplog.text


def test_switches_follow_the_branches_and_keep_their_ratings(case):
    rows = "10 7 0 0 0 50 1; 10 7 0 0 1 50 0; 10 305 0 0 1 70 1"
    instance = case(f"mpc.switch = [{rows}];", contingencies="none")
    assert instance.names("lines") == ["l1", "l2", "l3", "l6"]
    assert solved(instance).flows.loc[1].tolist() == approx([30, -30, 0, 70])


@pytest.mark.parametrize("shifts", ["[0 4 0]", "[2 -3 1]"])
@pytest.mark.parametrize("rows", ["2", "1:2"])
def test_zero_reactance_is_the_limit_of_a_small_one(case, rows, shifts):
    change = "mpc.branch(:, 10) = {}; mpc.branch({}, 4) = {};"
    exact, near = (case(change.format(shifts, rows, x), contingencies="none") for x in (0, 1e-7))
    assert exact.lines[1].susceptance == math.inf
    assert solved(exact).flows.to_numpy() == approx(solved(near).flows.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("names", ["{'West'; 'Far East'}", "{5 'Far East'; 1 'West'}"])
def test_regions_have_their_names(save, names):
    grid = read_network(save("tiny.m", CASE + f"mpc.bus(1, 7) = 5; mpc.area_name = {names};"))
    assert grid.regions() == [
        ("area", 5, "Far East", ("b10",)),
        ("area", 1, "West", ("b7", "b305")),
        ("zone", 1, "", ("b10", "b7", "b305")),
    ]


def test_a_mat_file_names_its_regions(save):
    tables = run_case(CASE) | {"area_name": np.array([["West"]], dtype=object)}
    savemat(packed := io.BytesIO(), {"mpc": tables})
    assert read_network(save("x.mat", packed.getvalue())).regions()[0].name == "West"


def test_a_file_cut_anywhere_is_refused(save):
    for end in range(CASE.rindex("]")):
        with pytest.raises(scuced.InputError):
            scuced.read(save("cut.m", CASE[:end]))


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.A = [0 0 0 1 -2]; mpc.l = -Inf; mpc.u = 0.3;",
        "mpc.A = sparse([1; 1], [7; 8], [-1; 2], 1, 10); mpc.l = -0.3;",  # sized for the AC model
        "ijs = [1 4 1; 1 5 -2]; mpc.A = sparse(ijs(:, 1), ijs(:, 2), ijs(:, 3), 1, 5); mpc.u = .3;",
    ],
)
def test_user_constraints_on_real_output(case, statements, tmp_path):
    """Pg1 - 2 Pg2 ≤ 30 MW, of 150 in all."""
    assert solved(case(statements)).dispatch.loc[1].tolist() == approx([110, 40])
    fields = run_case(CASE + statements)
    savemat(tmp_path / "tiny.mat", {"mpc": fields | {"A": sparse.csc_array(fields["A"])}})
    assert scuced.read(tmp_path / "tiny.mat").constraints == case(statements).constraints


def test_a_user_constraint_leaves_out_a_unit_that_is_out_of_service(case):
    (constraint,) = case("mpc.gen(1, 8) = 0; mpc.A = [0 0 0 1 -2]; mpc.u = 0.3;").constraints
    assert constraint.terms == (("output", (("g2", -2),)),)

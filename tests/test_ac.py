"""The AC check. The judge is PYPOWER, on the tables of the source and not on our instance."""

import json
import sys
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import every_feature, unit
from pypower import api as pypower
from pytest import approx
from test_rts_gmlc import SMALL

import scuced
from scuced import InputError, Scenarios, paper
from scuced.cli import EXAMPLES
from scuced.formats.documents import native
from scuced.formats.networks import read_tables
from scuced.instance import (
    Bus,
    Contingency,
    DCLine,
    Line,
    PriceSensitiveLoad,
    ProfiledUnit,
    Storage,
)
from scuced.solution import by_period
from scuced.studies.day_ahead import pglib_path

FIXTURES = Path(__file__).parent / "fixtures"
TYPE, PD, QD, GS, VM = 1, 2, 3, 4, 7  # of a bus
PG, QG, QMAX, QMIN, VG, STATUS, PMAX, PMIN = 1, 2, 3, 4, 5, 7, 8, 9  # of a generator
R, X, B, TAP, SHIFT, CLOSED, PF, QF, PT, QT = 2, 3, 4, 8, 9, 10, 13, 14, 15, 16  # of a branch
FACTORS = [0.5, 1.0, 1.2]


def source():
    """With a tap, a phase shifter, both shunts, a reactive load alone, a condenser (g3), a unit at
    a PQ bus (g4), and a base that is not 100 MVA. g2 is off at half the load."""
    bus = [
        [1, 3, 0, 0, 0, 0],
        [2, 2, 30, 10, 0, 0],
        [3, 1, 80, 25, 4, 12],
        [4, 2, 50, 15, 0, 0],
        [5, 1, 0, 6, 0, 0],
        [6, 1, 20, 5, 0, 0],
    ]
    gen = [
        [1, 0, 0, 150, -100, 1.04, 50, 1, 140, 10],
        [2, 0, 0, 60, -60, 1.02, 50, 1, 120, 20],
        [4, 0, 0, 60, -60, 1.01, 50, 1, 0, 0],
        [6, 0, 3, 20, -20, 1.0, 50, 1, 5, 0],
    ]
    branch = [
        [1, 2, 0.010, 0.04, 0.04, 150, 0, 180, 0, 0],
        [1, 3, 0.015, 0.06, 0.05, 150, 0, 180, 0, 0],
        [2, 3, 0.010, 0.05, 0.03, 150, 0, 180, 0, 0],
        [2, 4, 0.002, 0.06, 0.00, 150, 0, 180, 0.97, 0],
        [3, 5, 0.003, 0.05, 0.02, 150, 0, 180, 1.02, -3],
        [4, 5, 0.012, 0.04, 0.02, 150, 0, 180, 0, 0],
        [5, 6, 0.010, 0.03, 0.01, 150, 0, 180, 0, 0],
    ]
    costs = [(20, 0), (30, 200), (0, 0), (1, 0)]
    return {
        "version": "2",
        "baseMVA": 50.0,
        "bus": np.array([[*row, 1, 1, 0, 138, 1, 1.06, 0.94] for row in bus], float),
        "gen": np.array([row + [0] * 11 for row in gen], float),
        "branch": np.array([[*row, 1, -360, 360] for row in branch], float),
        "gencost": np.array([[2, 0, 0, 2, *cost] for cost in costs], float),
    }


def read(case=None, factors=FACTORS, **options):
    profile = pd.DataFrame({"factor": factors})
    return scuced.read(case or source(), profile, **{"contingencies": "none", **options})


def checked(instance, **options):
    solution = scuced.solve(instance)
    return solution, scuced.check_ac(instance, solution, **options)


@pytest.fixture(scope="module")
def day():
    return read()


@pytest.fixture(scope="module")
def solution(day):
    return scuced.solve(day)


@pytest.fixture(scope="module")
def check(day, solution):
    return scuced.check_ac(day, solution)


def run(case):
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9)
    solved, converged = pypower.runpf(deepcopy(case), options)
    assert converged
    return solved


def scheduled(case, solution, period, factor=1.0):
    """The source with the load, the statuses and the outputs of one period."""
    case = deepcopy(case)
    bus, gen = case["bus"], case["gen"]
    bus[bus[:, PD] != 0, PD : QD + 1] *= factor
    names = [f"g{row + 1}" for row in range(len(gen))]
    gen[:, PG] = solution.dispatch.loc[period].reindex(names).fillna(0)
    is_on = solution.commitment.loc[period].reindex(names).fillna(0).to_numpy() > 0
    gen[:, STATUS] = is_on | (gen[:, PMAX] == 0)
    return case


def judged(case, slack):
    """PYPOWER's answer, once the running units have shared the slack by their room. Its own slack
    bus must then have nothing to add."""
    case = deepcopy(case)
    gen = case["gen"]
    room = (gen[:, PMAX if slack > 0 else PMIN] - gen[:, PG]) * gen[:, STATUS]
    gen[:, PG] += slack * room / room.sum()
    solved = run(case)
    assert solved["gen"][:, PG] == approx(gen[:, PG], abs=1e-3)
    return solved


def assert_agrees(check, period, case):
    solved = judged(case, check.slack[period])
    branch = solved["branch"]
    mva = np.maximum(np.hypot(*branch[:, [PF, QF]].T), np.hypot(*branch[:, [PT, QT]].T))
    assert check.converged[period]
    assert check.magnitudes.loc[period].to_numpy() == approx(solved["bus"][:, VM], abs=1e-6)
    assert check.flows.loc[period].to_numpy() == approx(branch[:, PF], abs=1e-3)
    assert check.apparent_flows.loc[period].to_numpy() == approx(mva, abs=1e-3)
    assert check.line_losses.loc[period].to_numpy() == approx(branch[:, [PF, PT]].sum(1), abs=1e-3)
    assert check.losses[period] == approx(branch[:, [PF, PT]].sum(), abs=1e-3)
    return solved


def assert_same(one, other):
    assert one.converged.all() and other.converged.all()
    assert one.magnitudes.to_numpy() == approx(other.magnitudes.to_numpy(), abs=1e-6)
    assert one.losses.to_numpy() == approx(other.losses.to_numpy(), abs=1e-4)


def test_each_period_equals_pypowers(solution, check):
    assert solution.commitment["g2"].tolist() == [0, 1, 1]
    for period, factor in enumerate(FACTORS, 1):
        assert_agrees(check, period, scheduled(source(), solution, period, factor))
    assert check and check.voltages.empty and check.overloads.empty
    assert check.magnitudes["b2"][1] != approx(1.02, abs=1e-3)  # its unit is off
    # The schedule has the conductance's 4 MW already, so only its change with the voltage is new.
    shunt = 4 * (check.magnitudes["b3"] ** 2 - 1)
    assert check.slack.to_numpy() == approx((check.losses + shunt).to_numpy(), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case14", "case30", "case57", "case118", "case300"])
def test_the_ieee_cases_equal_pypowers(name):
    case = getattr(pypower, name)()
    case["gen"] = case["gen"].astype(float)
    instance = scuced.read(case, contingencies="none")
    instance = instance.replace(units=[one.replace(must_run=True) for one in instance.units])
    solution, check = checked(instance, reactive_limits=False)
    assert_agrees(check, 1, scheduled(case, solution, 1))


def on_the_first_line(instance, mw):
    losses = np.zeros((len(instance.lines), instance.periods))
    losses[0] = mw
    return by_period(losses, instance.names("lines"))


def with_outputs(instance, outputs):
    """A schedule of one period with these outputs, and every unit on. Its surplus is lost."""
    names, links = instance.names("units"), instance.names("dc_lines")
    return scuced.Solution(
        "feasible",
        dispatch=by_period(np.c_[outputs], names),
        commitment=by_period(np.ones((len(names), 1)), names),
        dc_flows=by_period(np.zeros((len(links), 1)), links),
        losses=on_the_first_line(instance, [sum(outputs) - instance.load.sum()]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("reactive_limits", [False, True])
def test_matpowers_published_power_flow_of_rts_gmlc(field, reactive_limits):
    gen = read_tables(path := field / "ac" / "RTS_GMLC.m")["gen"]
    instance = scuced.read(path, contingencies="none")
    solution = with_outputs(instance, gen[gen[:, STATUS] > 0, PG])
    check = scuced.check_ac(instance, solution, reactive_limits=reactive_limits)
    assert check.losses[1] == approx(153.97, abs=0.005)
    assert check.magnitudes.loc[1].idxmin() == "b308"
    assert check.magnitudes["b308"][1] == approx(0.951, abs=0.0005)
    assert check.line_losses.loc[1].max() == approx(9.42, abs=0.005)


@pytest.mark.slow
def test_rts_gmlcs_folder_has_the_data_of_its_matpower_case(field):
    folder = scuced.read(field / "rts-gmlc", hours=1, contingencies="none")
    case = scuced.read(field / "ac" / "RTS_GMLC.m", contingencies="none")
    for kind, names in (
        ("buses", "base_kv min_voltage max_voltage reactive_ratio shunt_load shunt_reactive"),
        ("lines", "base_mva charging ac_tap resistance susceptance"),
    ):
        one, other = (instance.table(kind)[names.split()] for instance in (folder, case))
        assert one.to_numpy() == approx(other.to_numpy())

    def sources(elements):
        return sorted(
            (
                getattr(one, "bus", one.name),
                one.voltage_setpoint,
                one.min_reactive,
                one.max_reactive,
            )
            for one in elements
            if one.voltage_setpoint
        )

    assert sources([*folder.reserve_holders, *folder.buses]) == sources(case.units)


@pytest.mark.parametrize(("limit", "mvar"), [(QMAX, -30), (QMIN, 30)])
def test_a_unit_at_its_reactive_limit_lets_the_voltage_go(solution, check, limit, mvar):
    case = source()
    case["gen"][2, limit], case["gen"][1, [QMAX, QMIN]] = mvar, (200, -200)
    limited = scuced.check_ac(read(case), solution)
    assert_same(scuced.check_ac(read(case), solution, reactive_limits=False), check)
    case = scheduled(case, solution, 2)
    case["bus"][3, TYPE], case["gen"][2, QG] = 1, mvar
    assert_agrees(limited, 2, case)
    assert limited.power_flows["buses at a reactive limit"][1] == 1
    assert (limited.magnitudes["b4"][2] > 1.01) == (limit == QMIN)


def test_a_bus_leaves_its_limit_when_another_one_reaches_its_own(solution):
    """At first g2 pushes reactive power into the condenser, and both are beyond their limits."""
    case = source()
    case["gen"][1, [VG, QMAX]], case["gen"][2, QMIN] = (1.1, 5), -30
    check = scuced.check_ac(read(case), solution)
    unlimited = scuced.check_ac(read(case), solution, reactive_limits=False)
    case = scheduled(case, solution, 2)
    assert judged(case, unlimited.slack[2])["gen"][2, QG] < -30
    case["bus"][1, TYPE], case["gen"][1, QG] = 1, 5
    assert assert_agrees(check, 2, case)["gen"][2, QG] > -30


def test_voltages_out_of_range_and_overloads(day, check):
    """The rating is above the DC flow, and under the MVA."""
    rating = check.apparent_flows["l4"][3] - 1
    tight = day.change("lines", "l4", normal_limit=rating).change("buses", "b1", max_voltage=1.03)
    solution, found = checked(tight.change("buses", "b4", min_voltage=1.02))
    assert not found and found.converged.all() and solution.flows["l4"].max() < rating
    assert found.overloads.to_numpy().tolist() == [
        [3, None, "l4", approx(rating + 1), rating, approx(1)]
    ]
    each = [["b1", approx(1.04), 1.03], ["b4", approx(1.01), 1.02]]
    assert found.voltages.to_numpy().tolist() == [[t, None, *r] for t in (1, 2, 3) for r in each]
    assert "1 line(s) in 1 period; the worst is l4 by 1 MVA, in period 3" in str(found)


def test_a_period_with_no_solution_is_reported_and_the_others_are_solved(day, solution, check):
    weak = day.change("buses", "b6", reactive_ratio=12)
    found = scuced.check_ac(weak, solution)
    assert found.converged.tolist() == [True, False, False] and not found
    assert found.losses.isna().tolist() == [False, True, True]
    assert found.magnitudes.loc[2].isna().all() and found.flows.loc[3].isna().all()
    assert "FAILED: power flows with no solution" in str(found)
    assert "1 of 3 converged" in str(found)
    assert "NOT SOLVED   period 2" in str(found)


def test_too_little_reactive_power_is_no_pass(day, solution):
    units = [one.replace(min_reactive=0, max_reactive=1) for one in day.units]
    found = scuced.check_ac(day.replace(units=units), solution)
    assert not found.converged.any()
    assert scuced.check_ac(
        day.replace(units=units), solution, reactive_limits=False
    ).converged.all()


@pytest.mark.slow
def test_a_large_grid_has_the_voltages_that_its_file_stores():
    """Those are of a power flow in which over a hundred buses are at a reactive limit."""
    tables = read_tables(path := paper.packaged_case("case_ACTIVSg2000.m"))
    instance, gen = scuced.read(path, contingencies="none"), tables["gen"]
    check = scuced.check_ac(instance, with_outputs(instance, gen[gen[:, STATUS] > 0, PG]))
    assert check.magnitudes.loc[1].to_numpy() == approx(tables["bus"][:, VM], abs=2e-4)
    assert check.power_flows["buses at a reactive limit"][0] > 100


def test_units_with_no_room_for_the_losses():
    full = read(factors=[1]).remove("g2").change("units", "g1", max_output=179.5)
    _, check = checked(full)
    assert check.converged.all() and not check and "NO ROOM" in str(check)
    assert check.power_flows["slack beyond limits (MW)"][0] == approx(check.slack[1] - 0.5)


def test_a_schedule_that_has_its_own_losses_needs_less_slack(day, solution, check):
    more = solution.dispatch.assign(g1=solution.dispatch["g1"] + [6, 0, 0])
    lossy = solution.replace(dispatch=more, losses=on_the_first_line(day, [6, 0, 0]))
    found = scuced.check_ac(day, lossy)
    assert found.slack[1] == approx(check.slack[1] - 6, abs=0.01) and found.slack[1] < 0
    assert_agrees(found, 1, scheduled(source(), solution.replace(dispatch=more), 1, 0.5))


def test_every_other_injection_and_shed_load(day):
    instance = day.add(
        Storage("battery", "b5", 40, 10, 10),
        PriceSensitiveLoad("pump", "b3", revenue=(90, 90, 0), demand=7),
        ProfiledUnit("wind", "b5", 0, (3, 6, 9)),
        DCLine("link", "b1", "b5", 8, 8, loss=0.1),
    )
    instance = instance.replace(balance_penalty=500).change("lines", "l7", normal_limit=16)
    solution, check = checked(instance)
    assert solution.shed["b6"][3] == approx(3) and solution.charge["battery"][1] > 0
    for period, factor in enumerate(FACTORS, 1):
        case = scheduled(source(), solution, period, factor)
        stored = (solution.charge - solution.discharge)["battery"][period]
        case["bus"][:, PD] += [
            8,
            0,
            solution.served["pump"][period],
            0,
            stored - 3 * period - 7.2,
            0,
        ]
        case["bus"][5, [PD, QD]] -= solution.shed["b6"][period] * np.array([1, 5 / 20])
        assert_agrees(check, period, case)
    assert "link: a DC line takes and gives no reactive power" in check.warnings[0]


def test_a_dc_line_of_the_case_and_its_fixed_loss():
    case = source() | {
        "dcline": np.array([[1, 3, 1, 0, 0, 0, 0, 1, 1, 10, 10, 0, 0, 0, 0, 2, 0.1]])
    }
    solution, check = checked(read(case, [1]))
    case = scheduled(source(), solution, 1)
    case["bus"][[0, 2], PD] += 10, 2 + 1 - 10
    assert_agrees(check, 1, case)


def test_a_dispatchable_load_keeps_its_power_factor():
    case = source()
    case["gen"][3, [QMAX, QMIN, PMAX, PMIN]], case["gencost"][3, 4] = (0, -4, 0, -10), 99
    solution, check = checked(read(case, [1]))
    case = scheduled(case, solution, 1)
    case["gen"][3, STATUS], case["gen"][3, PG] = 0, 0
    case["bus"][5, [PD, QD]] += 10, 4
    assert_agrees(check, 1, case)


def test_maintenance_of_a_line_and_of_a_condenser(day):
    out = day.change("lines", "l3", in_service=(True, False, True))
    solution, check = checked(out.change("units", "g3", fixed_status=(None, None, False)))
    for period, factor in enumerate(FACTORS, 1):
        case = scheduled(source(), solution, period, factor)
        case["branch"][2, CLOSED], case["gen"][2, STATUS] = period != 2, period != 3
        assert_agrees(check, period, case)


def test_a_unit_on_forced_outage_holds_no_voltage(day):
    lost = day.change("units", "g2", must_run=True, forced_outage=(True, False, False))
    solution, check = checked(lost)
    case = scheduled(source(), solution, 1, 0.5)
    case["gen"][1, STATUS] = 0
    assert_agrees(check, 1, case)


def test_each_island_has_its_own_slack():
    case = source()
    case["bus"][5, TYPE], case["gen"][3, PMAX], case["gencost"][3, 4] = 2, 40, 50
    instance = read(case, [1]).remove("l7").add(Bus("spare"))
    solution, check = checked(instance)
    assert check and check.magnitudes["b6"][1] == approx(1) and check.magnitudes["spare"].isna()[1]
    main = scheduled(case, solution, 1)
    main |= {"bus": main["bus"][:5], "gen": main["gen"][:3], "branch": main["branch"][:6]}
    main.pop("gencost")
    voltages = judged(main, check.slack[1])["bus"][:, VM]
    assert check.magnitudes.loc[1, :"b5"].to_numpy() == approx(voltages, abs=1e-6)


def test_an_island_with_load_and_no_voltage_control_is_not_solved(day):
    apart = day.remove("l7").change("buses", "b6", load=(0, 20, 0))
    _, check = checked(apart.add(DCLine("link", "b5", "b6", 30)).remove("g4"))
    assert check.converged.tolist() == [True, False, True] and np.isnan(check.losses[2])
    assert "no running unit can control the voltage, on the island of b6" in str(check)
    assert check.magnitudes["b1"][2] == approx(1.04)


def test_conflicting_set_points(day, solution, check):
    twin = unit("twin", 0, 0, 0, "b1", voltage_setpoint=0.9, max_reactive=10, is_condenser=True)
    _, found = checked(day.replace(units=[twin, *day.units]))
    assert_same(found, check)
    assert "set points at b1 differ" in found.warnings[0]


def test_a_line_of_zero_impedance_joins_two_buses(day, check):
    tie = Line("tie", "b1", "half", np.inf, base_mva=50)
    half = Bus("half", voltage_setpoint=1.0, min_reactive=-5, max_reactive=5)
    split = day.add(half, tie).change("lines", "l2", source="half")
    _, found = checked(split)
    assert found.magnitudes["half"].to_numpy() == approx(1.04, abs=1e-5)
    assert found.losses.to_numpy() == approx(check.losses.to_numpy(), abs=1e-3)
    assert found.flows["tie"].to_numpy() == approx(check.flows["l2"].to_numpy(), abs=1e-2)


def test_a_phase_shifter_of_zero_impedance():
    """The reader moves its shift to the neighbouring lines."""
    case = source()
    case["branch"][4, [R, X, TAP]] = 0
    solution, check = checked(read(case, [1]))
    case = scheduled(case, solution, 1)
    case["branch"][4, X] = 1e-6
    case["bus"][4, VM + 1] = 3  # from a flat start, PYPOWER does not converge
    assert_agrees(check, 1, case)


@pytest.fixture(scope="module")
def secure():
    instance = read(contingencies="all").change(
        "lines", "l2", normal_limit=105, emergency_limit=120
    )
    return instance, scuced.solve(instance)


def test_the_outages_that_bind_are_checked_against_the_emergency_ratings(secure):
    instance, solution = secure
    check = scuced.check_ac(instance, solution, outages=True)
    after = check.power_flows.dropna(subset="outage")
    (name,) = [c.name for c in instance.contingencies if c.lines == ("l1",)]
    assert after[["period", "outage"]].to_numpy().tolist() == [[2, name], [3, name]]
    for period, slack in after[["period", "slack (MW)"]].to_numpy():
        case = scheduled(source(), solution, int(period), FACTORS[int(period) - 1])
        case["branch"][0, CLOSED] = 0
        mva = np.hypot(*judged(case, slack)["branch"][1, [PF, QF]])
        row = check.overloads.set_index("period").loc[period]
        assert row.tolist() == [name, "l2", approx(mva, abs=1e-3), 120, approx(mva - 120, abs=1e-3)]
    assert not check and scuced.check_ac(instance, solution)


def test_all_outages_or_those_named(secure):
    instance, solution = secure
    names = instance.names("contingencies")
    assert len(scuced.check_ac(instance, solution, "all").power_flows) == 3 * (1 + 6)
    assert len(scuced.check_ac(instance, solution, names[:2]).power_flows) == 3 * (1 + 2)
    with pytest.raises(InputError, match='unknown contingency "l99"'):
        scuced.check_ac(instance, solution, "l99")


def test_the_loss_of_two_lines_and_of_a_unit(day):
    outages = [
        Contingency("two", ("l3", "l6"), studied=(False, True, False)),
        Contingency("unit", ("l3",), ("g2",), studied=(True, False, False)),
    ]
    instance = day.replace(contingencies=outages).change("units", "g2", must_run=True)
    solution, check = checked(instance, outages="all")
    rows = check.power_flows.dropna(subset="outage").set_index("outage")
    assert rows["period"].to_dict() == {"unit": 1, "two": 2}
    two, lost = scheduled(source(), solution, 2), scheduled(source(), solution, 1, 0.5)
    two["branch"][[2, 5], CLOSED] = lost["branch"][2, CLOSED] = lost["gen"][1, STATUS] = 0
    lost["gen"][:2, PG] = lost["gen"][:2, PG].sum(), 0
    for name, case in (("two", two), ("unit", lost)):
        solved = judged(case, rows["slack (MW)"][name])
        assert rows["losses (MW)"][name] == approx(solved["branch"][:, [PF, PT]].sum(), abs=1e-3)
        assert rows["lowest voltage (p.u.)"][name] == approx(solved["bus"][:, VM].min(), abs=1e-6)


def test_an_outage_with_no_solution_is_not_hidden(day):
    instance = day.replace(contingencies=[Contingency("two", ("l3", "l6"))])
    _, check = checked(instance.change("buses", "b6", reactive_ratio=5), outages="all")
    assert check.losses.notna().all() and not check.converged[3]
    assert "NOT SOLVED" in str(check) and "after two" in str(check)


def test_the_data_survives_files_and_edits(day, solution, check, tmp_path):
    scuced.write(day, tmp_path / "day.json")
    scuced.write_solution(solution, tmp_path / "result.json")
    stored = scuced.read(tmp_path / "day.json"), scuced.read_solution(tmp_path / "result.json")
    assert_same(scuced.check_ac(*stored), check)
    assert_same(scuced.check_ac(day, scuced.solve(day, window=1)), check)
    assert_same(checked(day.resample(30).resample(60))[1], check)
    tables = {kind: day.table(kind) for kind in ("units", "buses", "lines")}
    assert_same(checked(scuced.Instance.from_tables(**tables))[1], check)
    assert checked(day.cut(1, 2))[1].losses[1] == approx(check.losses[2])
    assert checked(day.resample(20))[1].losses[4] == approx(check.losses[2])


def test_a_table_of_units_that_adds_one_and_removes_one():
    units = pd.DataFrame(
        [["g2", None, None, None, "no"], ["new", 3, 100, 25, "yes"]],
        columns=["unit", "bus", "max output", "marginal cost", "in service"],
    )
    solution, check = checked(read(factors=[1], units=units))
    case = source()
    case["gen"][1, [0, PMAX, PMIN]] = 3, 100, 0  # at a PQ bus, with no reactive output
    renamed = {
        name: getattr(solution, name).rename(columns={"new": "g2"})
        for name in ("dispatch", "commitment")
    }
    assert_agrees(check, 1, scheduled(case, solution.replace(**renamed), 1))
    assert "new: has no reactive limits" in check.warnings[0]


def test_a_unit_that_is_made_profiled_still_holds_its_voltage(day):
    solution, check = checked(day.change("units", "g2", profiled=True))
    assert solution.dispatch["g2"][1] == 0
    assert check.magnitudes["b2"].to_numpy() == approx(1.02)


def test_a_changed_susceptance_counts(day):
    solution, check = checked(day.change("lines", "l4", susceptance=day["l4"].susceptance / 2))
    case = scheduled(source(), solution, 2)
    case["branch"][3, X] *= 2
    assert_agrees(check, 2, case)


def test_scenarios(day, tmp_path):
    days = Scenarios({"low": read(factors=[0.4, 0.9, 1]), "high": day})
    solution, check = checked(days)
    assert check and check.converged.index.names == ["scenario", "period"]
    own = scuced.check_ac(day, solution.scenarios["high"])
    assert_same(check.scenarios["high"], own)
    assert check.losses["high"].tolist() == own.losses.tolist() and "scenario low: " in str(check)
    scuced.write_tables(solution, tmp_path / "out", ac=check)
    table = pd.read_csv(tmp_path / "out" / "ac_power_flows.csv")
    assert table["scenario"].tolist() == ["low"] * 3 + ["high"] * 3
    with pytest.raises(InputError, match="same scenarios"):
        scuced.check_ac(day, solution)


@pytest.mark.slow
def test_the_real_time_of_a_simulation(day):
    actual = read(factors=[0.55, 1.05, 1.1]).resample(30)
    simulation = scuced.simulate(day, actual)
    check = scuced.check_ac(simulation.actual, simulation.real_time)
    assert_agrees(check, 4, scheduled(source(), simulation.real_time, 4, 1.05))


@pytest.mark.slow
def test_the_reports_networks_have_their_data():
    instance = paper.figure_3()
    solution, check = checked(instance, reactive_limits=False)
    case = read_tables(paper.raw_case(14))
    case = {name: case[name] for name in ("bus", "gen", "branch")}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    assert_agrees(check, 1, scheduled(case | {"version": "2", "baseMVA": 100.0}, solution, 1))


def test_no_digest_or_record_has_the_ac_data(day, solution):
    def plain(element):
        declared = element.attributes().items()
        return element.replace(**{name: a.default for name, a in declared if a.descriptive})

    bare = day.replace(**{k: [*map(plain, getattr(day, k))] for k in ("buses", "lines", "units")})
    assert native.digest(bare) == native.digest(day) and bare == day
    assert scuced.solve(bare).record == solution.record


def test_a_stored_instance_with_ac_data(check):
    assert_same(checked(scuced.read(FIXTURES / "instance-ac-1.json"))[1], check)


def pypower_case(path):
    tables = read_tables(path)
    case = {name: tables[name] for name in ("bus", "gen", "branch", "gencost")}
    return case | {"version": "2", "baseMVA": tables["baseMVA"].item()}


def test_a_period_as_a_matpower_case(day, tmp_path):
    instance = day.change("units", "g3", max_reactive=-40).add(
        Storage("it's", "b5", 40, 10, 10), DCLine("link", "b1", "b5", 8, 8)
    )
    solution, check = checked(instance)
    for period in (1, 3):
        scuced.write_matpower(instance, solution, period, path := tmp_path / "1 peak.m")
        case = pypower_case(path)
        case["bus"][:, [VM, VM + 1]] = 1, 0
        solved = run(case)
        assert solved["bus"][:, VM] == approx(check.magnitudes.loc[period].to_numpy(), abs=1e-6)
        assert solved["branch"][:, PF] == approx(check.flows.loc[period].to_numpy(), abs=1e-3)
        assert solved["gen"][:, [PG, QG]] == approx(case["gen"][:, [PG, QG]], abs=1e-3)
    assert path.read_text().startswith("function mpc = case_1_peak\n")
    again = scuced.read(path, contingencies="none")
    assert again["g2"].curve_cost == approx(day["g2"].curve_cost) and again["b1"].base_kv == 138
    for name in ("susceptance", "shift_flow", "resistance", "charging", "emergency_limit"):
        assert again.table("lines")[name].tolist() == approx(day.table("lines")[name].tolist())
    rechecked = scuced.check_ac(again, with_outputs(again, case["gen"][:, PG]))
    assert rechecked.losses[1] == approx(check.losses[3], abs=1e-3)


def test_a_case_after_an_outage_or_with_no_solution(secure, tmp_path, caplog):
    instance, solution = secure
    outage = instance.contingencies[0].name
    scuced.write_matpower(instance, solution, 2, path := tmp_path / "after.m", outage)
    branch = run(pypower_case(path))["branch"]
    assert branch[0, CLOSED] == 0 and branch[1, 5] == 120
    check = scuced.check_ac(instance, solution, outage)
    assert branch[:, [PF, PT]].sum() == approx(check.power_flows["losses (MW)"][3], abs=1e-3)
    scuced.write_matpower(instance.change("buses", "b6", reactive_ratio=20), solution, 2, path)
    assert "is not solved" in caplog.text
    assert pypower_case(path)["gen"][:, PG] == approx(solution.dispatch.loc[2].to_numpy())
    with pytest.raises(InputError, match="from 1 to 3, not 0"):
        scuced.write_matpower(instance, solution, 0, path)


def test_other_formats_are_refused_by_name(solution, tmp_path):
    for name, text in SMALL.items():  # RTS-GMLC's layout, without its AC columns
        (path := (tmp_path / "SourceData" / name).resolve()).parent.mkdir(exist_ok=True)
        path.write_text(text)
    broken, narrow = source(), source()
    broken["gen"][0, VG], narrow["bus"] = np.nan, narrow["bus"][:, :5]
    for instance in (every_feature(), scuced.read(tmp_path), read(broken), read(narrow)):
        with pytest.raises(
            InputError, match=r": voltage and reactive data are not read from PSS/E"
        ):
            scuced.check_ac(instance, solution)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda day: day.add(Line("new", "b1", "b6", 10)), "new: .* base_mva, which is 50 for"),
        (lambda day: day.add(Line("new", "b1", "b6", 10, base_mva=50)), "needs its resistance$"),
        (lambda day: day.add(Line("new", "b1", "b6", 10, resistance=1e-4)), "new: .* base_mva, "),
        (lambda day: day.change("lines", "l1", base_mva=100), "share one base_mva"),
        (
            lambda day: day.change("lines", "l4", susceptance=np.inf, resistance=0),
            "l4: .* zero imp",
        ),
        (lambda day: day.change("units", "g1", min_reactive=999), "g1: .* above the maximum"),
        (lambda day: day.change("buses", "b3", load=1), 'the bus "b3" differs in load'),
    ],
)
def test_what_cannot_be_checked_is_named(day, solution, edit, cause):
    with pytest.raises(InputError, match=cause):
        scuced.check_ac(edit(day), solution)


@pytest.mark.slow
def test_a_dc_grid_is_refused(solution):
    instance = scuced.read(next(pglib_path("hvdc").glob("*case5_3_he.m")), contingencies="none")
    with pytest.raises(InputError, match="cable of a DC grid"):
        scuced.check_ac(instance, solution)


def test_no_schedule_and_no_library(day, solution, monkeypatch):
    with pytest.raises(InputError, match="its status is infeasible"):
        scuced.check_ac(day, scuced.Solution("infeasible"))
    monkeypatch.setitem(sys.modules, "lightsim2grid", None)
    with pytest.raises(scuced.SolverError, match=r"lightsim2grid.*\[ac\]"):
        scuced.check_ac(day, solution)


def test_the_command(secure, cli, tmp_path):
    instance, solution = secure
    scuced.write(instance, day := tmp_path / "day.json")
    scuced.write_solution(solution, result := tmp_path / "result.json")
    status, printed, _ = cli("check-ac", day, result)
    assert status == 0 and "passed\nPower flows  3 of 3 converged; no outage checked" in printed
    book, case = tmp_path / "ac.xlsx", tmp_path / "peak.m"
    options = "--outages", "--tables", book, "--matpower", case, "--period", 3
    status, printed, _ = cli("check-ac", day, result, *options)
    assert status == 1 and "OVERLOADS" in printed and case.is_file()
    assert pd.read_excel(book, "ac_overloads")["line"].tolist() == ["l2", "l2"]
    for outages, rows in ((["--outages", "all"], 21), ([], 3)):
        cli("check-ac", day, result, "--tables", tmp_path / "out", *outages)
        assert len(pd.read_csv(tmp_path / "out" / "ac_power_flows.csv")) == rows
    assert pd.read_csv(tmp_path / "out" / "ac_overloads.csv").empty
    status, _, errors = cli("check-ac", day, result, "--matpower", case)
    assert status == 2 and "--period" in errors
    assert "AC tap ratio" in json.loads(day.read_text())["Transmission lines"]["l4"]


@pytest.mark.parametrize(("mw", "side"), [(-7, "below"), (7, "above")])
def test_a_result_that_does_not_balance_is_refused(day, solution, tmp_path, mw, side):
    dispatch = solution.dispatch.assign(g1=solution.dispatch["g1"] + [0, mw, 0])
    edited, cause = solution.replace(dispatch=dispatch), f"period 2, the supply is 7 MW {side}"
    with pytest.raises(InputError, match=cause):
        scuced.check_ac(day, edited)
    with pytest.raises(InputError, match=cause):
        scuced.write_matpower(day, edited, 2, tmp_path / "case.m")


def test_a_result_with_losses_balances(day):
    check = scuced.check_ac(day, scuced.solve(day, losses=True))
    assert (check.slack.abs() < check.losses).all()


def test_the_warning_names_the_scenario_in_which_no_outage_binds(secure):
    instance, _ = secure
    low = instance.replace(buses=read(factors=[0.3] * 3).buses)
    _, check = checked(Scenarios({"low": low, "high": instance}), outages=True)
    (warning,) = check.warnings
    assert "no outage binds or needs a redispatch in scenario low, so" in warning
    assert "a redispatch, so none is checked" in checked(low, outages=True)[1].warnings[0]


def test_the_outages_that_need_a_redispatch_are_checked():
    instance = read(factors=[0.5, 1], contingencies="all", corrective=True)
    instance = instance.change("lines", "l2", emergency_limit=120)
    instance = instance.change("units", "g2", must_run=True).add(Contingency("unit", (), ("g4",)))
    solution, check = checked(instance, outages=True)
    moved = set()
    for name in instance.names("contingencies"):
        moves = scuced.redispatch(instance, solution, name).moves.abs().sum(axis=1)
        moved |= {(period, name) for period in moves.index[moves > 1e-3]}
    after = check.power_flows.dropna(subset="outage")
    assert set(zip(after["period"], after["outage"])) == moved
    assert moved == {(1, "unit"), (2, "unit"), (2, instance.contingencies[0].name)}


def test_the_command_writes_the_state_after_the_one_outage_named(secure, cli, tmp_path):
    instance, solution = secure
    scuced.write(instance, day := tmp_path / "day.json")
    scuced.write_solution(solution, result := tmp_path / "result.json")
    one, other = instance.names("contingencies")[:2]
    options = day, result, "--matpower", (case := tmp_path / "case.m"), "--period", 2, "--outages"
    assert f"period 2, after the outage {one}" in cli("check-ac", *options, one)[1]
    assert pypower_case(case)["branch"][:, CLOSED].tolist() == [0] + [1] * 6
    assert "period 2, with no outage" in cli("check-ac", *options, f"{one},{other}")[1]
    assert pypower_case(case)["branch"][:, CLOSED].all()
    assert f'the outage of l1 is named "{one}"' in cli("check-ac", *options, "l1")[2]
    assert "no outage of l7 alone" in cli("check-ac", *options, "l7")[2]


def test_the_summary_gives_the_reason_and_the_scope(secure):
    facts = dict(scuced.check_ac(*secure, outages=True).facts())
    assert facts["AC check"].startswith("FAILED: ") and facts["AC check"].endswith("overloads")
    scope = "5 of 5 converged: 3 with no outage, and 2 with one outage each; 1 outage checked"
    assert facts["Power flows"] == scope and "AC losses" in facts and "Losses" not in facts


@pytest.mark.parametrize(
    ("slack", "text"),
    [
        ([2, 2, 2], "2.00 MW more"),
        ([-4, -1, -2], "1.00 to 4.00 MW less"),
        ([-4, 1, 0], "from 4.00 MW less to 1.00 MW more"),
    ],
)
def test_the_slack_in_words(check, slack, text):
    found = replace(check, power_flows=check.power_flows.assign(**{"slack (MW)": slack}))
    assert dict(found.facts())["Slack"] == f"the units give {text} than the schedule"


def test_units_with_no_reactive_range_are_named_as_the_cause(day, solution):
    units = [one.replace(min_reactive=0, max_reactive=0) for one in day.units]
    assert "QMAX = QMIN" in str(scuced.check_ac(day.replace(units=units), solution))


@pytest.mark.parametrize("command", ["verify", "settle", "redispatch", "check-ac"])
def test_losses_is_no_option_of_a_command_that_reads_a_result(cli, command):
    status, _, errors = cli(command, "day.json", "result.json", "--losses")
    assert status == 2 and "the result says whether" in errors and errors.count("\n") == 1


@pytest.mark.slow
def test_the_packaged_example_has_losses_and_passes():
    files = (EXAMPLES / name for name in ("grid.m", "load.csv", "units.csv"))
    instance = scuced.read(*files, hours=2)
    solution = scuced.solve(instance, losses=True)
    check = scuced.check_ac(instance, solution)
    assert check and check.losses.min() > 1
    assert check.losses.sum() == approx(solution.losses.to_numpy().sum(), rel=0.15)

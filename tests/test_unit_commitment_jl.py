"""UnitCommitment.jl's versions, its published instances, and where its model differs from ours."""

import json
import math

import pytest
from grids import every_feature, solved
from pytest import approx

import scuced


@pytest.mark.parametrize(
    ("name", "cost", "warning"),
    [
        ("ucjl-0.2-reserve-default/none", 1000, None),
        ("ucjl-0.2-reserve-default/some", 1000, None),
        ("ucjl-license-key/case", 1000, None),
        ("ucjl-0.5/case", 550, None),
        ("ucjl-varying-minimum/case", 1100, "g1: the minimum output varies"),
        ("ucjl-startup-limit-below-min/case", 10_000, "g1: the start-up limit is under"),
        ("ucjl-first-period-start/case", 7300, None),
        ("ucjl-reserve-and-ramps/rampdown", 1100, None),
    ],
)
def test_costs_and_warnings(faults, caplog, name, cost, warning):
    assert solved(scuced.read(faults / f"{name}.json")).cost == approx(cost)
    assert warning in caplog.text if warning else not caplog.text


def test_reserve_counts_against_the_shut_down_limit(faults):
    instance = scuced.read(faults / "ucjl-reserve-and-ramps/shutdown.json")
    assert scuced.solve(instance).status == "infeasible"


@pytest.fixture
def edited(faults, save):
    """Read one of the small files with some keys changed, each given by its path."""

    def edited(name, changes):
        root = json.loads((faults / f"{name}.json").read_text())
        for place, value in changes.items():
            *path, key = place.split(" > ")
            parent = root
            for step in path:
                parent = parent.setdefault(step, {})
            parent[key] = value
        return scuced.read(save("x.json", json.dumps(root)))

    return edited


def test_limits_and_initial_power_under_the_minimum(edited, caplog):
    changes = {
        "Generators > g1 > Shutdown limit (MW)": 5,
        "Generators > g1 > Initial power (MW)": 4,
    }
    edited("ucjl-reserve-and-ramps/rampdown", changes)
    assert "g1: the shut-down limit is under" in caplog.text
    assert "g1: the initial power is under" in caplog.text


def test_reserve_provided_in_some_periods(edited, method, tmp_path):
    changes = {
        "Parameters > Time (h)": 2,
        "Buses > a > Load (MW)": 100,
        "Reserves > Spinning (MW)": 20,
        "Generators > g1 > Provides spinning reserves?": [True, False],
    }
    instance = edited("ucjl-0.2-reserve-default/some", changes)
    solution = solved(instance, method=method)
    assert solution.cost == approx(1000 + 1400)
    never = instance.change("units", "g1", reserve_available=False)
    assert "reserve while unavailable" in str(scuced.verify(never, solution))
    scuced.write(instance, tmp_path / "y.json")
    assert scuced.read(tmp_path / "y.json") == instance


def test_a_curve_dented_by_rounding(edited, caplog):
    changes = {
        "Generators > g1 > Production cost curve (MW)": [0, 66.67, 133.33, 200],
        "Generators > g1 > Production cost curve ($)": [0, 666.67, 1333.33, 2000],
        "Generators > g1 > Initial power (MW)": 1e-9,
    }
    assert solved(edited("ucjl-license-key/case", changes)).cost == approx(1000, abs=0.1)
    assert "g1: the cost curve is convex but for rounding" in caplog.text


ENDS = {"Source bus": "b1", "Target bus": "b2"}


def test_version_05_as_a_dc_grid(edited, caplog):
    changes = {
        "Parameters > Base MVA": 50,
        "Buses > b2": {"Load (MW)": 5, "Load (MVAr)": 2, "Bus type": "PQ"},
        "Generators > g1 > Investment cost ($)": 0,
        "Generators > g1 > Maximum reactive power (MVAr)": 9,
        "Branches > l1 > Resistance (p.u.)": 0.1,
        "Branches > l1 > Normal flow limit (MVA)": 40,
        "Branches > l1 > Angle difference max (rad)": 0.1,
        "Branches > t": {
            **ENDS,
            "Reactance (p.u.)": 0.1,
            "Tap ratio (p.u.)": 2,
            "Phase shift (rad)": 0.02,
            "Shunt conductance (p.u.)": 0.04,
        },
        "Shunt devices > on": {"Bus": "b2", "Conductance (p.u.)": 0.08, "Susceptance (p.u.)": 1},
        "Shunt devices > off": {"Bus": "b2", "Conductance (p.u.)": 1, "Status": [False]},
        "Contingencies > c > Affected branches": ["t"],
        "Reserves > r": {"Type": "Spinning", "Amount (MW)": 0, "Parent": None},
        "Interfaces": {},
    }
    instance = edited("ucjl-0.5/case", changes)
    assert instance.load.ravel().tolist() == approx([51, 10])
    assert (instance.lines[0].normal_limit, instance.contingencies[0].lines) == (40, ("t",))
    # Both susceptances are 5, and the shifter moves half of its 5 MW onto the other line.
    assert solved(instance).flows.loc[1].tolist() == approx([7.5, 2.5])
    assert "t: taps, phase shifts" in caplog.text
    (angle,) = instance.interfaces
    assert (angle.name, angle.upper_limit, angle.penalty < 0) == ("l1 angle", approx(25), True)


def test_an_inverters_rating_limits_storage(edited, caplog):
    store = {"Bus": "b1", "Maximum level (MWh)": 9, "Apparent power limit (MVA)": 6}
    store |= {"Maximum charge rate (MW)": 5, "Maximum discharge rate (MW)": 8}
    store |= {"Charge cost ($/MW)": 0, "Discharge cost ($/MW)": 0}
    (read,) = edited("ucjl-0.5/case", {"Storage units > s": store}).storage
    assert (read.max_charge, read.max_discharge) == (5, 6) and "Apparent power" in caplog.text


def test_zero_impedance_is_read_and_written(edited, tmp_path):
    instance = edited("ucjl-0.5/case", {"Branches > l1 > Reactance (p.u.)": 0})
    scuced.write(instance, tmp_path / "y.json")
    assert scuced.read(tmp_path / "y.json") == instance
    assert instance.lines[0].susceptance == math.inf


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("Interfaces > i", {"Branches": {"l9": 1}}, '"Branches": unknown line "l9"'),
        ("Virtual transactions > v", {"Type": "INC"}, '"Virtual transactions" are not modelled'),
        ("Reserves > r", {"Type": "Non-spinning"}, r'"Amount \(MW\)" is missing'),
        ("Reserves > r", {"Amount (MW)": 1, "Parent": "q"}, '"Parent": unknown reserve "q"'),
        ("Generators > g1 > Investment cost ($)", 5, r'"Investment cost \(\$\)" is not modelled'),
        ("Branches > l1 > Investment cost ($)", 5, r'"l1": "Investment cost \(\$\)" is not'),
        ("Contingencies > c > Affected generators", ["g7"], 'unknown unit "g7"'),
        ("Branches > l2", ENDS, r'"Branches": "l2": "Reactance \(p.u.\)" is missing'),
        ("Branches > l1 > Normal flow limit (MVA)", -1, r'"l1": "Normal flow limit \(MVA\)": must'),
        ("Branches > l1 > Normal flow limit (MW)", 9, r'did you mean "Normal flow limit \(MVA\)"'),
        ("Shunt devices > s > Bus", "z", '"Shunt devices": "s": unknown bus "z"'),
        ("Parameters > Version", None, 'needs "Version": "0.5"'),
        ("Parameters > Version", "0.6", "only 0.2 to 0.5"),  # before "Branches", an unknown key
    ],
)
def test_version_05_refuses_by_name(edited, place, value, message):
    with pytest.raises(scuced.InputError, match=rf"x\.json: .*{message}"):
        edited("ucjl-0.5/case", {place: value})


def test_version_02_has_flexiramp(edited):
    changes = {"Reserves > Down-flexiramp (MW)": [500], "Parameters > Flexiramp penalty ($/MW)": 2}
    instance = edited("ucjl-0.2-reserve-default/none", changes)
    assert [(r.name, r.kind, r.penalty) for r in instance.reserves[1:]] == [
        ("Down-flexiramp", "downward", 2)
    ]
    assert solved(instance).reserve_prices["Down-flexiramp"][1] == approx(2)


def test_json_of_another_program(faults, tmp_path):
    scuced.write_solution(scuced.solve(every_feature()), tmp_path / "result.json")
    for path, message in {
        faults / "foreign-json-message/egret.json": "an Egret model.*MATPOWER or PGLib-UC file",
        faults / "foreign-json-message/pandapower.json": "a pandapower network.*to_mpc",
        tmp_path / "result.json": "a result of scuced.*give the input",
    }.items():
        with pytest.raises(scuced.InputError, match=message):
            scuced.read(path)


@pytest.mark.slow
def test_every_published_instance_reads(field):
    instances = map(scuced.read, (field / "ucjl").rglob("*.json.gz"))
    holders = [sum(bool(unit.reserves) for unit in instance.units) for instance in instances]
    assert len(holders) == 35 and min(holders) > 0


def test_case300_costs_what_argonne_found(field):
    instance = scuced.read(field / "ucjl/matpower/case300/2017-02-01.json.gz")
    assert solved(instance).cost == approx(19_779_491.78, abs=0.01)


@pytest.mark.slow
def test_case1354pegase_from_the_command_line(field, cli, tmp_path):
    path, result = field / "ucjl/matpower/case1354pegase/2017-02-01.json.gz", tmp_path / "r.json"
    assert cli("solve", path, "--gap", 0.01, "--out", result)[0] == 0
    assert cli("verify", path, result)[0] == 0


def test_the_outages_of_a_version_05_file(faults, save):
    outages = save("c.json", '{"Contingencies": {"c": {"Affected branches": ["l1"]}}}')
    instance = scuced.read(faults / "ucjl-0.5/case.json", contingencies=outages)
    assert [outage.lines for outage in instance.contingencies] == [("l1",)]

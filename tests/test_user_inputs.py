"""Edited exports, commitments of other periods, and penalties with short steps."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from grids import one_bus, unit
from pytest import approx

import scuced
from scuced.cli.arguments import build_parser
from scuced.instance import Constraint

DAYS = sorted((Path(__file__).parent / "fixtures").glob("scenarios-1.*.json"))
UNITS = unit("coal", 10, 100, 20), unit("gas", 10, 100, 50)


@pytest.fixture
def town(tmp_path):
    scuced.write(one_bus([50], *UNITS, balance_penalty=1000), tmp_path / "town.json")
    return tmp_path / "town.json"


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))
    return file.read_bytes()


@pytest.mark.parametrize("is_old", [False, True])
def test_an_edited_scenario_file_is_kept(is_old, cli, tmp_path):
    assert cli("convert", *DAYS, tmp_path / "days.json")[0] == 0
    windy = tmp_path / "days.windy.json"
    if is_old:
        shutil.copy(DAYS[1], windy)
    mine = edit(windy, '($/MW)": 1000.0', '($/MW)": 2000.0')
    status, _, errors = cli("convert", *DAYS, tmp_path / "days.json")
    assert status == 2 and "days.windy.json: would overwrite" in errors
    assert windy.read_bytes() == mine and scuced.read(windy).balance_penalty == 2000


@pytest.mark.parametrize("name", ["days.json", "days.json.gz"])
def test_scenario_files_that_were_not_edited_are_replaced(name, tmp_path):
    days = scuced.read(DAYS)
    scuced.write(days, tmp_path / name)
    scuced.write(scuced.Scenarios(dict(days.items()), [1, 1]), tmp_path / name)
    assert scuced.read(sorted(tmp_path.iterdir())).weights.tolist() == [0.5, 0.5]


def test_an_edited_result_of_a_batch_is_kept(town, cli, tmp_path):
    command, result = ("batch", town, "--out", tmp_path / "out"), tmp_path / "out/town.result.json"
    assert [cli(*command)[0] for _ in range(2)] == [0, 0]
    mine = edit(result, '"Warnings": [', '"Warnings": ["my note"')
    assert cli(*command)[0] == 2 and result.read_bytes() == mine
    assert scuced.read_solution(result).cost == approx(1000)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("rule", "paid"),
    [
        ({"Terms": {"output": {"g1": 1}}, "Upper limit": 60}, 2 * 40 * 5),
        ({"Terms": {"on": {"g1": 1}}, "Upper limit": 0}, 2 * 5),
        ({"Terms": {"start": {"g1": 1}}, "Upper limit": 0}, 5),
        ({"Terms": {"output": {"g1": 1}}, "Over": "day", "Upper limit": 120}, 80 * 5),
    ],
)
def test_a_penalty_costs_the_same_with_any_step(rule, paid, minutes, faults):
    times = pd.date_range("2031-03-20", periods=120 // minutes, freq=f"{minutes}min")
    units = pd.DataFrame({"unit": ["g1"], "initial status (h)": [-5]})
    given = faults / "emission-heading-unit/grid.m", pd.DataFrame({"MW": 100}, times), units
    rules = {"Constraints": {"rule": {**rule, "Penalty ($)": 5}}}
    assert scuced.solve(scuced.read(*given, constraints=rules), gap=0).cost == approx(4000 + paid)


def test_an_instance_files_own_penalty_stays_for_one_step(tmp_path):
    rule = Constraint("rule", {"output": {"coal": 1}}, upper_limit=60, penalty=5)
    scuced.write(one_bus([100], *UNITS, step_minutes=15, constraints=[rule]), tmp_path / "a.json")
    other = {"Constraints": {"other": {"Terms": {"on": {"gas": 1}}, "Upper limit": 1}}}
    read = scuced.read(tmp_path / "a.json", constraints=other)
    assert read["rule"] == rule and read["other"].penalty < 0


@pytest.mark.parametrize(
    ("planned", "real", "status"),
    [
        ("2031-01-02", "01/02/2031", 2),
        ("01/02/2031", "2031-01-02", 2),
        ("01/02/2031", "01/02/2031", 0),
        ("2031-01-20", "01/20/2031", 0),
    ],
)
def test_an_ambiguous_date_matches_only_itself(planned, real, status, town, save, cli, tmp_path):
    def day(name, date):
        return town, "--profile", save(name, f"time,MW\n{date} 00:00,50\n{date} 01:00,150")

    assert cli("solve", *day("planned.csv", planned), "--out", tmp_path / "plan.json")[0] == 0
    found, _, errors = cli("solve", *day("real.csv", real), "--commitment", tmp_path / "plan.json")
    assert found == status and ("could have its day or its month first" in errors) == bool(status)


def test_an_ambiguous_date_beside_a_table(town, save):
    day = scuced.read(town, save("load.csv", "time,MW\n01/02/2031 00:00,50\n01/02/2031 01:00,60"))
    plan = pd.DataFrame({"coal": 1, "gas": 0}, pd.Index(day.timestamps))
    with pytest.raises(scuced.InputError, match=r'load\.csv: row 2: "01/02/2031 00:00" could'):
        scuced.solve(day.cut(1, 2), commitment=plan)
    assert scuced.solve(day, commitment=plan.reset_index(drop=True)).cost == approx(2200)
    assert scuced.solve(day.replace(timestamps=plan.index), commitment=plan).cost == approx(2200)


def test_an_undated_plan_is_for_its_own_periods(town, save, cli, tmp_path):
    load, other = save("load.csv", "MW\n50\n60\n150\n70"), save("other.csv", "MW\n9\n70\n160\n9")
    plan, part = tmp_path / "plan.json", ("--hours", "2", "--start")
    assert cli("solve", town, "--profile", load, *part, "2", "--out", plan)[0] == 0
    for start, periods in (("3", "3 to 4"), ("1", "1 to 2")):
        status, _, errors = cli(
            "solve", town, "--profile", load, *part, start, "--commitment", plan
        )
        assert status == 2 and "periods 2 to 3" in errors and f"periods {periods}" in errors
    for same in ((other, *part, "2"), (save("only.csv", "MW\n70\n160"),)):
        status, out, _ = cli("solve", town, "--profile", *same, "--commitment", plan)
        assert status == 0 and "$6,400.00" in out
    (document := json.loads(plan.read_text()))["First period"] = 0
    plan.write_text(json.dumps(document))
    with pytest.raises(scuced.InputError, match='"First period" cannot be 0'):
        scuced.read_solution(plan)


def test_a_cut_knows_its_periods():
    whole = one_bus([50, 60, 150, 70], *UNITS, balance_penalty=1000)
    plan = scuced.solve(whole.cut(1, 3))
    assert scuced.solve(whole.cut(1, 4).first_periods(2), commitment=plan).cost == plan.cost
    with pytest.raises(scuced.InputError, match=r"periods 2 to 3.*periods 3 to 4"):
        scuced.solve(whole.cut(2, 4), commitment=plan)


def test_scenarios_of_several_starts_stand_for_any_day(town):
    load = pd.DataFrame({"MW": [50, 60, 70]})
    days = scuced.read(town, load, hours=1, scenarios={"a": {"start": 1}, "b": {"start": 2}})
    third = scuced.read(town, load, start=3, hours=1)
    for study in (days, days.mean):
        assert scuced.solve(third, commitment=scuced.solve(study)).cost == approx(1400)
    assert scuced.solve(days, commitment=scuced.solve(third)).cost == approx(1100)


@pytest.mark.parametrize("rows", ["a,1,a.csv\nb,3,a.csv\nAverage,2,", "a,,a.csv\nb,,a.csv\nMean,,"])
def test_a_last_row_that_may_hold_averages_is_refused(rows, town, save):
    table = save("days.csv", f"scenario,weight,profile\n{rows}")
    with pytest.raises(scuced.InputError, match=r"row 4.*may be a row of averages"):
        scuced.read(town, scenarios=table)


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("a,0.3,a.csv\nb,0.7,a.csv\nAverage,0.5,", ["a", "b"]),
        ("a,0.3,a.csv\nb,0.7,a.csv\nAverage,,", ["a", "b"]),
        ("a,30,a.csv\nb,70,a.csv\nTotal,100,\nMean:,50,", ["a", "b"]),
        ("a,0.25,a.csv\nb,0.25,a.csv\nAverage,0.5,", ["a", "b", "Average"]),
        ("a,0.33,a.csv\nb,0.33,a.csv\nMean,0.33,", ["a", "b", "Mean"]),
        ("a,1,a.csv\nAverage,1,\nb,1,a.csv", ["a", "Average", "b"]),
        ("a,1,a.csv\nb,1,a.csv\nAverage,1,a.csv", ["a", "b", "Average"]),
    ],
)
def test_the_weights_tell_an_average_day_from_a_row_of_averages(rows, names, town, save):
    save("a.csv", "MW\n50")
    table = save("days.csv", f"scenario,weight,profile\n{rows}")
    assert list(scuced.read(town, scenarios=table)) == names


def test_a_negative_cost_has_its_sign_first():
    summary = str(scuced.solve(one_bus([50], unit("paid", 10, 100, -20))))
    assert "-$1,000.00" in summary and "$-" not in summary


def test_the_help_lists_the_status_of_ctrl_c():
    assert "130 interrupted" in build_parser().format_help()

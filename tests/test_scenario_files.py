"""Scenarios from files, and every command on them."""

import json
import shutil

import pandas as pd
import pytest
from pytest import approx
from test_scenarios import HIGH, LOW, low_or_high, town

import scuced
from scuced.cli import EXAMPLES
from scuced.formats import profile, reader
from scuced.instance.scenarios import MAX_SCENARIOS


@pytest.fixture
def files(tmp_path):
    scuced.write(low_or_high(), tmp_path / "day.json")
    return [tmp_path / "day.low.json", tmp_path / "day.high.json"]


def edit(path, change):
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))


def test_files_keep_names_and_weights(files):
    scenarios = scuced.read(files)
    assert scenarios == low_or_high() != scuced.Scenarios(dict(scenarios))
    assert scenarios.weights.to_dict() == {"low": 0.75, "high": 0.25}


def test_without_labels_they_go_by_their_files_and_weigh_the_same(tmp_path):
    for name in "ab":
        scuced.write(town(80), tmp_path / f"{name}.json.gz")
    assert scuced.read(sorted(tmp_path.iterdir())).weights.to_dict() == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["Parameters"].update({"Scenario name": "low"}), 'both are "low"'),
        (lambda d: d["Parameters"].pop("Scenario weight"), "only one of them has a"),
        (lambda d: d["Generators"].pop("peaker"), "only one of them has the unit peaker"),
        (lambda d: d["Generators"]["base"].update({"Minimum uptime (h)": 4}), "Minimum uptime (h)"),
    ],
)
def test_a_clash_names_both_files(change, message, files, cli):
    edit(files[1], change)
    status, _, error = cli("solve", *files)
    assert status == 2 and f"{files[0]} and {files[1]}: " in error and message in error


@pytest.mark.parametrize("weight", [0, -1, "half"])
def test_a_bad_weight_names_its_file(weight, files):
    edit(files[1], lambda d: d["Parameters"].update({"Scenario weight": weight}))
    with pytest.raises(scuced.InputError, match=r"day.high.json: its weight"):
        scuced.read(files)


@pytest.mark.slow
def test_every_command(files, cli, tmp_path):
    result, page, book = (tmp_path / name for name in ("r.json", "page.html", "tables"))
    status, out, _ = cli("solve", *files, "--out", result, "--report", page)
    assert status == 0 and "$3,375.00 expected; from $3,000.00 to $4,500.00" in out
    assert "One commitment" in page.read_text()
    document = json.loads(result.read_text())
    assert document["Objective ($)"] == approx(3375)
    assert document["Scenarios"]["high"]["LMP ($/MWh)"] == {"a": [50]}
    assert cli("verify", *files, result)[0] == 0
    assert cli("verify", files[0], result)[0] == 1

    assert cli("settle", *files, result, "--tables", book, "--report", page)[0] == 0
    prices = pd.read_csv(book / "settlement_prices.csv").set_index("scenario")["a"]
    assert prices.to_dict() == {"(expected)": 27.5, "low": 20, "high": 50}
    assert cli("tables", result, tmp_path / "book.xlsx")[0] == 0
    assert pd.read_excel(tmp_path / "book.xlsx", "by_scenario")["cost ($)"].tolist() == [LOW, HIGH]

    assert "VSS          $8,325.00" in cli("worth", *files, result)[1]
    assert "Cost         $3,000.00\n" in cli("solve", files[0], "--commitment", result)[1]
    assert cli("solve", files[0], "--commitment", result, "--out", result)[0] == 2
    assert cli("convert", *files, tmp_path / "day.json")[0] == 2  # it would replace its inputs
    assert cli("convert", *files, tmp_path / "whole.mps")[0] == 0


def test_a_result_reads_back_whole(tmp_path):
    solution = scuced.solve(low_or_high(balance_penalty=30))
    scuced.write_solution(solution, tmp_path / "r.json")
    read = scuced.read_solution(tmp_path / "r.json")
    assert repr(read) == repr(solution) and "scenario high: load is shed" in repr(read)
    assert (read.weights, read.warnings) == (solution.weights, solution.warnings)
    pd.testing.assert_frame_equal(read.scenarios["high"].shed, solution.scenarios["high"].shed)


@pytest.fixture
def demo(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "demo")
    for name, load in (("mild", "300\n320\n"), ("cold", "340\n420\n")):
        (tmp_path / "demo" / f"{name}.csv").write_text(f"load (MW)\n{load}")
    return tmp_path / "demo"


def test_one_network_and_a_table(demo, cli):
    (table := demo / "days.csv").write_text(
        "Scenario;Probability;Profile\nmild;0,8;mild.csv\ncold;0,2;cold.csv\n"
    )
    scenarios = scuced.read(demo / "grid.m", units=demo / "units.csv", scenarios=table)
    assert scenarios.net_load.loc[2].to_dict() == approx({"mild": 320, "cold": 420})
    assert scenarios.weights.tolist() == [0.8, 0.2]
    given = demo / "grid.m", "--units", demo / "units.csv", "--scenarios", table
    status, _, told = cli("solve", *given, "--out", demo / "r.json")
    assert status == 0 and len(set(told.splitlines())) == len(told.splitlines())
    assert cli("verify", *given, demo / "r.json")[0] == 0
    assert cli("solve", *given, "--out", demo / "cold.csv")[0] == 2


def test_availability_for_each_scenario(demo):
    days = {
        name: {"availability": pd.DataFrame({"g3": [mw, mw]})}
        for name, mw in (("a", 120), ("b", 100))
    }
    scenarios = scuced.read(demo / "grid.m", demo / "mild.csv", demo / "units.csv", scenarios=days)
    assert [day["g3"].curve_mw[-1] for day in scenarios.values()] == [120, 100]
    assert scuced.verify(scenarios, scuced.solve(scenarios))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,profil\na,mild.csv", 'unknown column "profil" .did you mean "profile"'),
        ("scenario,weight\na,1", "needs a column that sets them apart"),
        ("scenario,profile\na,mild.csv\na,cold.csv", 'row 3: the scenario "a" is there twice'),
        ("scenario,profile\na,mild.csv\nb,gone.csv", "scenario b: .*gone.csv"),
        ("scenario,profile\na,mild.csv\nb,load.csv", "scenario a and scenario b: .*periods"),
        ("scenario,weight,profile\na,1,mild.csv\nb,,cold.csv", "row 3: the weight is empty"),
        ("scenario,weight,profile\na,1,mild.csv\nb,0,cold.csv", "row 3: the weight must be above"),
        ("probability,profile\n0.3,mild.csv\n0.07,cold.csv", "add up to 0.37, not 1"),
        ("probability,profile\n30%,mild.csv\n60%,cold.csv", "add up to 0.9, not 1"),
        ("weight,profile\n30%,mild.csv\n70,cold.csv", '"70" has no %'),
        ("name,weight,profile\na,3,mild.csv\nb,7,cold.csv\nSum,4,", "row 4.*add up to 10, not 4"),
        ("name,weight,profile\na,.3,mild.csv\nb,.7,cold.csv\nOK,1,", "row 4 sets nothing apart"),
        ("profile,start\nmild.csv,01/02/2031", "its day or its month first"),
        ("profile,start (h)\nmild.csv,1", "can have no unit"),
        ("profile\n" + "gone.csv\n" * (MAX_SCENARIOS + 1), "over the limit of"),
    ],
    ids=lambda text: text[:60],
)
def test_a_bad_table(text, message, demo):
    (demo / "days.csv").write_text(text)
    with pytest.raises(scuced.InputError, match=f"days.csv: .*{message}"):
        scuced.read(demo / "grid.m", scenarios=demo / "days.csv")


@pytest.mark.parametrize(
    ("text", "mild"),
    [
        ("scenario,probability,profile\nmild,30%,mild.csv\ncold,70%,cold.csv", 0.3),
        ("scenario,probability (%),profile\nmild,30,mild.csv\ncold,70,cold.csv", 0.3),
        ("scenario;probability;profile\nmild;33,3 %;mild.csv\ncold;66,7 %;cold.csv", 0.333),
        ("scenario,weight,profile\nmild,,mild.csv\ncold,,cold.csv", 0.5),
        ("scenario,weight,profile\nmild,0.3,mild.csv\ncold,0.7,cold.csv\nTotal,1,", 0.3),
        ("scenario,weight,profile\nmild,90,mild.csv\ncold,270,cold.csv\n,360,", 0.25),
        ("scenario,weight,profile\nGrand total:,4,-\nmild,1,mild.csv\ncold,3,cold.csv", 0.25),
        ("scenario,profile\nmild,mild.csv\ncold,.\\cold.csv\nTotal,", 0.5),
        ("scenario,profile\nmild,mild.csv\ncold,cold.csv\nSource: our forecast", 0.5),
        (",scenario,weight,profile\n0,mild,1,mild.csv\n1,cold,4,cold.csv", 0.2),
    ],
)
def test_a_table_as_a_spreadsheet_saves_it(text, mild, demo):
    (demo / "days.csv").write_text(text)
    days = scuced.read(demo / "grid.m", scenarios=demo / "days.csv")
    assert days.weights.to_dict() == approx({"mild": mild, "cold": 1 - mild})


def test_rounded_probabilities_and_a_scenario_that_sets_nothing_apart(demo):
    def weights(text):
        (demo / "days.csv").write_text(f"scenario,probability,profile\n{text}")
        days = scuced.read(demo / "grid.m", demo / "mild.csv", scenarios=demo / "days.csv")
        return days.weights.tolist()

    assert weights("a,0.33,mild.csv\nb,0.33,cold.csv\nc,0.33,") == approx([1 / 3] * 3)
    assert weights("a,0.25,mild.csv\nb,0.25,cold.csv\nusual,0.5,") == approx([0.25, 0.25, 0.5])


def test_starts_in_a_spreadsheets_own_format_and_one_reading_of_the_input(demo, monkeypatch):
    calls = []

    def count_calls(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(name) or function(*given))

    count_calls(reader, "read_input")
    count_calls(profile, "read_tables")
    times = pd.date_range("2031-05-12", periods=25, freq="h")
    load = pd.DataFrame({"low": range(300, 325), "high": range(400, 425)}, times)
    table = pd.DataFrame({"start": ["12/05/2031", "13/05/2031"], "load column": ["low", "high"]})
    days = scuced.read(demo / "grid.m", load, hours=1, scenarios=table)
    assert days.net_load.loc[1].tolist() == approx([300, 424])
    assert calls == ["read_input", "read_tables"]


def test_a_units_outage_in_one_scenario(faults, save):
    save("trip.csv", "unit,start,end\ng1,2,2")
    table = save("days.csv", "scenario,weight,maintenance\nusual,0.9,\ntrip,0.1,trip.csv")
    load, units = pd.DataFrame({"MW": [100, 100]}), pd.DataFrame({"unit": ["g1"], "pmin": [20]})
    days = scuced.read(faults / "emission-heading-unit/grid.m", load, units, scenarios=table)
    assert scuced.solve(days, gap=0).cost == approx(0.9 * 4000 + 0.1 * 5000)

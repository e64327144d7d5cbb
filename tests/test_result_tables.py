"""A result table is declared once, and all that is done with it follows from the declaration."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from grids import every_feature, one_bus, unit
from pytest import approx
from test_manual_tables import result_tables

import scuced
from scuced import Scenarios, Settlement, Solution
from scuced.report import write_report
from scuced.solution.tables import Average, Join, PageSection, PaidViolation, declarations


def town(load):
    return one_bus(load, unit("base", 0, 100, 20), unit("peaker", 0, 100, 50))


@pytest.fixture
def redeclare(monkeypatch):
    """Changes the declaration of one table, and nothing else."""

    def change(name, **properties):
        declared = declarations(Solution)
        monkeypatch.setitem(declared, name, replace(declared[name], **properties))

    return change


def test_every_table_is_declared_and_described():
    solution = scuced.solve(instance := every_feature())
    for result in (solution, scuced.settle(instance, solution)):
        held = {name for name, value in vars(result).items() if isinstance(value, pd.DataFrame)}
        declared = declarations(type(result))
        assert held <= set(declared)
        assert all(one.rows and one.columns and one.description for one in declared.values())
    assert list(Settlement.exported())[:2] == ["settlement_totals", "settlement_units"]


def test_the_key_of_a_table_is_written_in_one_place():
    keys = [key for declared in Solution.declared() for key in declared.file_keys]
    assert len(set(keys)) == len(keys) and all(one.key for one in Solution.declared(derived=False))
    source = (Path(scuced.__file__).parent / "formats" / "documents" / "result.py").read_text()
    assert [key for key in keys if f'"{key}"' in source] == []


def test_every_table_comes_back_from_the_result_file_and_is_exported(tmp_path):
    solution = scuced.solve(every_feature())
    scuced.write_solution(solution, tmp_path / "result.json")
    again = scuced.read_solution(tmp_path / "result.json").tables()
    assert list(again) == list(solution.tables())
    for name in set(Solution.table_names(rows="period")) & set(again):
        pd.testing.assert_frame_equal(again[name], getattr(solution, name), check_dtype=False)
    scuced.write_tables(solution, tmp_path / "tables")
    assert {file.stem for file in (tmp_path / "tables").iterdir()} == {"summary", *again}


def test_the_result_file_and_the_reference_follow_the_key(redeclare, tmp_path):
    solution, path = scuced.solve(town([80, 120])), tmp_path / "result.json"
    redeclare("prices", key="Nodal price")
    redeclare("spill", always_written=True)
    scuced.write_solution(solution, path)
    document = json.loads(path.read_text())
    assert document["Nodal price"] == {"a": approx([20, 50])} and "LMP ($/MWh)" not in document
    assert document["Storage spill (MW)"] == {}
    assert scuced.read_solution(path).prices["a"].tolist() == approx([20, 50])
    assert '"Nodal price"' in result_tables(Solution)


def test_windows_are_joined_as_declared(redeclare):
    day = town([80, 120, 90, 130])
    joined = scuced.solve(day, window=2, lookahead=1)
    assert joined.dispatch.sum(axis=1).tolist() == approx([80, 120, 90, 130])
    assert joined.shed.shape == (4, 1) and joined.in_windows
    redeclare("shed", join=Join.NONE)
    assert scuced.solve(day, window=2, lookahead=1).shed.empty


def test_scenarios_are_averaged_and_exported_as_declared(redeclare, tmp_path):
    days = Scenarios({"low": town([80]), "high": town([140])}, [3, 1])
    for average, price, heading in (
        (Average.MEAN, 27.5, "scenario"),
        (Average.SHARED, 20, "period"),
    ):
        redeclare("prices", average=average)
        solution = scuced.solve(days)
        assert solution.prices.loc[1, "a"] == approx(price)
        scuced.write_tables(solution, tmp_path)
        assert pd.read_csv(tmp_path / "prices.csv").columns[0] == heading


def test_the_verdict_and_the_page_follow_the_declaration(redeclare, tmp_path):
    solution = scuced.solve(day := town([80]))
    assert not solution.concessions
    redeclare("dispatch", violation=PaidViolation(1, "units run"), page=PageSection("Running", ""))
    assert solution.concessions == ["units run, by up to 80 MW (base; period 1)"]
    assert solution.verdict.endswith("NOT SECURE WITHOUT PENALTIES")
    write_report(day, solution, tmp_path / "page.html")
    assert "<h2>Running</h2>" in (tmp_path / "page.html").read_text()


def test_flags_are_fields_and_come_back_from_the_result_file(tmp_path):
    stopped = Solution("time_limit", interrupted=True)
    infeasible = scuced.solve(town([80, 500]), window=1)
    assert stopped.verdict.startswith("interrupted") and infeasible.verdict.endswith("the windows")
    for solution in (stopped, infeasible):
        assert solution.replace(settings={}).verdict == solution.verdict
        scuced.write_solution(solution, tmp_path / "result.json")
        again = scuced.read_solution(tmp_path / "result.json")
        assert (again.interrupted, again.in_windows) == (solution.interrupted, solution.in_windows)


def test_a_summary_shows_as_many_causes_as_are_asked_for():
    facts = Solution("infeasible", diagnosis=("a", "b", "c")).facts(most_causes=1)
    assert facts[1:] == [("Cause", "a"), ("", "and 2 more, in the diagnosis of the result")]


def test_some_of_the_scenarios_have_their_weights_scaled_up():
    days = Scenarios([town([80]), town([90]), town([140])], [1, 4, 3])
    assert days.only(["s3", "s1"]).weights.to_dict() == approx({"s3": 0.75, "s1": 0.25})


def test_an_instance_is_a_study_with_one_scenario():
    day = town([80, 120])
    for study in (day, Scenarios({"only": day})):
        solution = scuced.solve(study)
        assert list(solution.per_scenario) == list(study.scenarios) == list(study.weights.index)
        assert study.first == day and study.weights.tolist() == [1]
        assert solution.cost == approx(4600) == scuced.settle(study, solution).cost
        assert bool(solution.scenarios) == study.has_named_scenarios
        assert scuced.verify(study, solution)

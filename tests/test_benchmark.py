"""The benchmark finds its data, skips what is hopeless, and reports stopped runs as stopped."""

import math
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
from grids import random_grid

import scuced
from scuced.methods import METHODS
from scuced.studies import capped, comparison
from scuced.studies.benchmark import __main__ as benchmark
from scuced.studies.benchmark import ablation, hard, rolling
from scuced.studies.benchmark import field as data
from scuced.studies.benchmark.cases import LOOSE, TIGHT, BenchmarkCase
from scuced.studies.capped import measure
from scuced.studies.day_ahead import day_ahead
from scuced.studies.display import seconds_and_gap
from scuced.studies.teaching import three_buses

OR_LIBRARY = data.FIELD[-1]


@pytest.fixture
def source(tmp_path, monkeypatch):
    """An empty folder in place of the repository."""
    monkeypatch.setattr(data, "SOURCE", (tmp_path / "source").as_uri())
    monkeypatch.setattr(data, "DOWNLOADS", tmp_path / "downloads")
    return tmp_path / "source"


def test_without_the_data_it_says_so_and_keeps_pglibs_cases(source, tmp_path):
    for folder, reason in ((None, "the download failed"), (tmp_path, f"not in {tmp_path}")):
        files, left_out = data.field_files(folder)
        assert {name.split("/")[0] for name in files} == {"ferc", "ca", "rts_gmlc"}
        assert reason in left_out and "1354pegase" in left_out and "FIELD" in left_out
    with pytest.raises(scuced.InputError, match="no such folder"):
        data.field_files(tmp_path / "missing")


def test_the_data_is_downloaded_once_or_taken_from_a_folder(field, source):
    shutil.copytree(field / "ucjl", source, copy_function=shutil.copyfile)
    (august,) = (case for case in data.FIELD if case.name == data.AUGUST)
    shutil.copyfile(field / data.OTHER_PLACES[august.name], source / august.file)
    downloaded, left_out = data.field_files()
    assert len(downloaded) == 18 and not left_out
    source.rename(source.with_name("gone"))
    assert data.field_files() == (downloaded, "")
    for folder in (field, field / "ucjl"):
        assert data.field_files(folder)[0][OR_LIBRARY.name] == field / "ucjl" / OR_LIBRARY.file


def test_the_hard_cases_are_found_beside_the_fields(field):
    files, rts = data.field_files(field)[0], rolling.find_folder(field)[0]
    groups = pd.Series([(case.group, case.is_compared) for case in hard.cases(files, rts, seed=0)])
    assert groups.value_counts().to_dict() == {
        ("Congested, new days", True): 3,
        ("Congested, for a minute", False): 3,
        ("RTS-GMLC, new days", True): 12,
        ("Scenarios, new day", True): 1,
        ("Congested, tuning days", True): 3,
        ("Standard instances", True): 15,
        ("Texas", True): 4,
        ("Kazarlis", True): 3,
        ("Interconnections", False): 2,
        ("PGLib-UC", False): 12,
    }
    assert len(list(ablation.cases(files, rts, seed=0))) == 13


def test_a_changed_file_is_refused(source):
    first = source / data.FIELD[0].file
    first.parent.mkdir(parents=True)
    first.write_bytes(b"something else")
    assert "SHA-256" in data.field_files()[1] and not data.DOWNLOADS.exists()
    with pytest.raises(scuced.InputError, match=r"2017-02-01.json.gz: its SHA-256"):
        data.field_files(source)


def test_a_stopped_opponent_skips_the_rest_of_its_family(tmp_path, monkeypatch):
    measured = []

    def always_stopped(instance, contender, gap, cap):
        measured.append((contender, cap))
        return {"status": "over time", "seconds": cap, "peak MB": 1}

    monkeypatch.setattr(benchmark, "KEPT", tmp_path)
    monkeypatch.setattr(benchmark, "measure", always_stopped)
    contenders = {LOOSE: ("screening", "egret")}
    cases = [
        BenchmarkCase("g", name, three_buses, contenders, family=name[0])
        for name in ("a/1", "a/2", "b/1")
    ]
    for _ in range(2):  # the second time, every run is kept
        runs = list(benchmark.runs(cases, 10, seed=0))
        assert [run["case"] for run in runs if run["status"] == "skipped"] == ["a/2"]
    assert measured.count(("screening", 5)) == 3 and measured.count(("egret", 10)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("contender", ["screening", "lazy loop"])
def test_a_stopped_run_keeps_what_it_reached(contender):
    run = capped.measure(day_ahead("rich", 118), contender, gap=0, cap=4)
    assert (run["status"], run["seconds"]) == ("over time", 4)
    assert 0 < run["bound"] < run.get("cost", math.inf)


def solve_if_no_other_thread_is_busy(search):
    began = time.process_time()
    time.sleep(0.1)
    assert time.process_time() - began < 0.02
    METHODS["extensive"](search)


@pytest.mark.slow
def test_a_timed_run_has_the_cores_to_itself():
    run = capped.measure(three_buses(), solve_if_no_other_thread_is_busy, LOOSE, 60)
    assert run["status"] == "optimal"


def test_a_stopped_run_enters_no_mean():
    pairs = [
        (1, "optimal", 2, "optimal"),
        (1, "optimal", 8, "optimal"),
        (2, "optimal", 69, "over memory"),
        (120, "over time", 120, "over time"),
        (1, "optimal", math.nan, "skipped"),
    ]
    runs = pd.DataFrame(
        {"group": "field", "case": case, "gap": TIGHT, "contender": contender}
        | {"seconds": seconds, "status": status}
        for case, pair in enumerate(pairs)
        for contender, (seconds, status) in (("screening", pair[:2]), ("lazy loop", pair[2:]))
    )
    assert comparison.ratios(runs).iloc[0, 2:].tolist() == [
        "4.0 times, on 2",
        "over 34 times",
        "1 skipped, 1 `screening` stopped",
    ]


def test_an_ablation_leaves_out_only_the_steps_that_a_case_takes(tmp_path, monkeypatch):
    def measured(instance, contender, gap, cap):
        is_stopped = contender.endswith("dantzig wolfe")
        seconds = cap if is_stopped else 2 if contender == "screening" else 3
        status = "over time" if is_stopped else "optimal"
        found = {"status": status, "seconds": seconds, "cap": cap, "peak MB": 1}
        return found | {"taken": ["relaxation", "diving", "dantzig wolfe"]}

    monkeypatch.setattr(benchmark, "KEPT", tmp_path)
    monkeypatch.setattr(benchmark, "measure", measured)
    case = BenchmarkCase("kind", "one", lambda: random_grid(1), {0.01: ablation.CONTENDERS}, cap=9)
    table = ablation.slowdowns(pd.DataFrame(benchmark.runs([case], 10, seed=0)))
    assert dict(row for row in table.to_numpy().tolist() if row[1]) == {
        "With every step": "2.0 s",
        "Without diving": "1.5",
        "Without Dantzig-Wolfe": "over 4.5",
    }


def test_an_ablation_needs_the_whole_method_to_finish(tmp_path, monkeypatch):
    stopped = {"status": "over time", "seconds": 9, "peak MB": 1}
    monkeypatch.setattr(benchmark, "KEPT", tmp_path)
    monkeypatch.setattr(benchmark, "measure", lambda *_: stopped)
    case = BenchmarkCase("kind", "one", three_buses, {0.01: ablation.CONTENDERS}, cap=9)
    whole, *others = (run["status"] for run in benchmark.runs([case], 10, seed=0))
    assert whole == "over time" and set(others) == {"skipped"}


@pytest.mark.slow
def test_a_contender_without_a_step_does_not_take_it():
    instance = day_ahead("plain", 118)
    taken = [
        measure(instance, contender, 0.015, 120, jobs=1)["taken"]
        for contender in ("screening", "screening without rounding cuts")
    ]
    assert "rounding cuts" in taken[0] and "rounding cuts" not in taken[1] and "diving" in taken[1]


@pytest.mark.parametrize("step", ["diving", "branch and bound"])
def test_group_branching_is_taken_with_the_steps_that_branch(step):
    steps = pd.DataFrame({"step": ["relaxation", step], "seconds": 1.0})
    assert capped.steps_taken(steps) == ["relaxation", step, "group branching"]
    assert capped.steps_taken(steps.assign(seconds=[1.0, 0.0])) == ["relaxation"]


def test_the_tables_of_an_ablation_have_the_steps_of_its_runs():
    runs = pd.DataFrame(
        {"case": "one", "gap": 0.01, "contender": contender, "status": status, "seconds": seconds}
        for contender, status, seconds in (
            ("screening", "optimal", 2),
            ("screening without this", "optimal", 6),
            ("screening without that", "skipped", math.nan),
        )
    )
    assert ablation.slowdowns(runs).to_numpy().tolist()[1:] == [
        ["Without this", "3.0"],
        ["Without that", ""],
    ]
    assert ablation.important(runs, factor=2).to_numpy().tolist() == [
        ["this", "1 of 1", "one"],
        ["that", "0 of 1", "none"],
    ]


def infeasible_and_then_stuck(search):
    search.raise_bound(math.inf)
    time.sleep(600)


@pytest.mark.slow
def test_a_verdict_before_the_cap_is_kept():
    run = measure(random_grid(1), infeasible_and_then_stuck, 0.01, cap=4)
    assert run["status"] == "infeasible" and run["seconds"] < 4


@pytest.mark.slow
def test_a_contenders_lock_is_not_leaked(save):
    """Python's resource tracker warns of it when the measuring process ends."""
    script = """
import multiprocessing
from scuced.methods import METHODS
from scuced.studies import capped, teaching

def holding_a_lock(search, locks=[]):
    locks.append(multiprocessing.Lock())
    METHODS["screening"](search)

if __name__ == "__main__":
    print(capped.measure(teaching.three_buses(), holding_a_lock, 0.01, cap=100)["status"])
"""
    done = subprocess.run([sys.executable, save("run.py", script)], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("optimal\n", "")


@pytest.mark.parametrize(("bound", "shown"), [(99.85, "0.15%"), (98.8, "1.20%")])
def test_a_stopped_run_does_not_seem_to_have_reached_a_tight_gap(bound, shown):
    run = {"status": "over time", "seconds": 180, "cap": 180, "cost": 100, "bound": bound}
    assert seconds_and_gap(run, 100) == f"over 180 s (gap {shown})"

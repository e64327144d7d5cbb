"""Full runs resume, replace the quick runs in what we publish, and must agree with them."""

import functools
import math
import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from matplotlib import pyplot

from scuced import SolverError, paper
from scuced.plots.style import BLUE
from scuced.solvers import Clock, open_solver
from scuced.studies import charts, experiment, one_row, record, table, timings, verdicts
from scuced.studies.capped import TOO_LARGE
from scuced.studies.experiment import ROWS
from scuced.studies.timings import GUROBI, HIGHS, TimeLimits

SMALLEST, LARGE = "39-21-24", "118-47-24"
HALF_AN_HOUR = TimeLimits(1800, is_full=True)
built_once = functools.cache(paper.instance)


@pytest.fixture(autouse=True)
def measured(monkeypatch, tmp_path):
    """A copy of the stored quick runs on HiGHS, and no others."""
    folder = tmp_path / "measured"
    shutil.copytree(record.MEASURED, folder, ignore=shutil.ignore_patterns("full", "gurobi"))
    monkeypatch.setattr(record, "MEASURED", folder)
    return folder


class Solver:
    """In place of `measure`. Benders takes 1 s, and a direct MIP 1 s for each period."""

    def __init__(self):
        self.calls, self.changes, self.interrupted_on = [], {}, None

    def __call__(self, instance, contender, gap, cap, program=None, jobs=1):
        method = program or (contender if isinstance(contender, str) else "printed")
        if (instance.name, method) == self.interrupted_on:
            raise KeyboardInterrupt
        self.calls.append((instance.name, method, cap, jobs))
        quick = record.load_runs(instance.name).set_index("method").loc["screening"]
        seconds = instance.periods if method in ("printed", "extensive") else 1
        run = quick[["status", "cost", "bound"]].to_dict()
        run |= {"seconds": seconds, "cuts": 5, "peak MB": 1, "cap": cap}
        return run | self.changes.get(method, {})

    def rows(self):
        """Those that were timed since the last call, in order."""
        names = list(dict.fromkeys(name for name, *_ in self.calls))
        self.calls.clear()
        return names


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setattr(timings, "measure", fake := Solver())
    monkeypatch.setattr(timings, "shuffled", lambda instance, seed: instance)
    monkeypatch.setattr(paper, "instance", built_once)
    return fake


def test_a_full_run_has_one_limit_one_thread_and_its_own_machine(solver):
    assert experiment.run([LARGE], HIGHS, HALF_AN_HOUR) == []
    limits = {method: (cap, jobs) for _, method, cap, jobs in solver.calls}
    assert limits == dict.fromkeys(timings.CONTENDERS, (1800, 1)) | {"benders": (math.inf, 1)}
    assert {"CPU", "date", "versions"} <= set(record.load_machine(f"full/{LARGE}"))


def test_full_runs_go_by_size_and_resume_after_an_interruption(solver):
    names = ["118-93-48", "145-56-24", SMALLEST]
    solver.interrupted_on = "118-93-48", "printed"
    with pytest.raises(KeyboardInterrupt):
        experiment.run(names, HIGHS, HALF_AN_HOUR)
    assert solver.rows() == names[::-1] and not record.is_stored("full/118-93-48")

    solver.interrupted_on = None
    for seconds, timed in ((1800, names[:1]), (1800, []), (60, []), (3600, names[::-1])):
        experiment.run(names, HIGHS, TimeLimits(seconds, is_full=True))
        assert solver.rows() == timed


@pytest.mark.slow
@pytest.mark.parametrize("names", [[], [SMALLEST, LARGE], list(ROWS)], ids=["none", "some", "all"])
def test_a_row_shows_its_quick_run_until_it_has_a_full_one(solver, names):
    experiment.run(names, HIGHS, HALF_AN_HOUR)
    shown = table.readable(table.measured(), "").set_axis(list(ROWS))
    assert list(shown.index[shown["Our run"] == "full"]) == names
    assert (shown.loc[names, "Here: Benders"] == "1.0 s").all()
    assert list(verdicts.our_advantages().loc[names, "low"]) == pytest.approx(
        [ROWS[name].periods for name in names]
    )
    is_complete = len(names) == len(ROWS)
    assert ("30 minutes" in table.which_runs()) == bool(names)
    assert ("quick" in table.which_runs()) != is_complete
    assert not is_complete or "**held**" in verdicts.about_periods()

    legend, labels, _ = drawn()
    assert ("quick run" in legend) != is_complete
    assert {label.split()[0] for label in labels if "full run" in label} == set(names)


def drawn():
    """Of the README's figure: its legend, its rows' labels, and the marks of HiGHS on each row."""
    charts.crossover()
    figure = pyplot.gcf()
    pyplot.close()
    legend = " ".join(text.get_text() for text in figure.legends[0].texts)
    labels = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    marks = {label.split()[0]: set() for label in labels}
    for line in figure.axes[0].lines:
        if line.get_color() == BLUE:
            marks[labels[round(line.get_xdata()[0])].split()[0]].add(line.get_marker())
    return legend, labels, marks


NO_ANSWER = {"cost": math.nan, "bound": math.nan}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "words", "sign", "foot"),
    [
        ({"status": "over time", "seconds": 1800}, "over 1800 s", charts.LONG_LIMIT, "_"),
        ({"status": "over memory", "seconds": 900}, "out of memory", charts.OUT_OF_MEMORY, "x"),
    ],
    ids=["time", "memory"],
)
def test_a_stopped_full_run_is_shown_as_a_bound_with_its_reason(solver, stop, words, sign, foot):
    stopped = "118-93-24"
    experiment.run([LARGE], HIGHS, HALF_AN_HOUR)
    solver.changes = {"printed": stop | NO_ANSWER}
    experiment.run([stopped], HIGHS, HALF_AN_HOUR)
    assert experiment.is_done(stopped, HIGHS, 1800)

    runs = table.measured()
    assert words in table.readable(runs, "").set_axis(list(ROWS)).loc[stopped, "Here: direct MIP"]
    assert words in one_row.answer(stopped, runs.loc[stopped])
    assert one_row.beside_the_report(stopped).iloc[3, -1] == f"over {stop['seconds']:.1f}"
    for text in (table.which_runs(), verdicts.about_periods()):
        assert ("out of memory" in text) == (stop["status"] == "over memory")
    legend, _, marks = drawn()
    assert sign in legend and marks[LARGE] == {"o"}
    assert foot in marks[stopped] and "o" not in marks[stopped]


def test_the_sparse_mip_shows_its_ratio_but_gives_no_verdict(solver):
    """It is not repeated on any row, so its noise is unknown."""
    solver.changes = {"printed": {"status": "over time", "seconds": 1800} | NO_ANSWER}
    experiment.run(list(ROWS), HIGHS, HALF_AN_HOUR)
    (periods,) = [line for line in verdicts.conclusion().splitlines() if "periods" in line]
    assert periods.endswith("**inconclusive**.") and "held" not in verdicts.about_periods()
    assert verdicts.by_pair().iloc[-1]["Here, with the sparse MIP"] == "2.0"


def test_a_stopped_method_is_not_called_faster(solver):
    solver.changes = {"screening": {"status": "over time"} | NO_ANSWER}
    experiment.run([LARGE], HIGHS, HALF_AN_HOUR)
    factors = table.speed_ups(table.measured()).set_index("Method")["Times faster"]
    assert set(factors.index[factors == "unknown"]) == {"`screening`"}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"status": "infeasible", "cost": math.inf, "bound": math.inf}, "another is infeasible"),
        ({"cost": 2_412_000}, "differ by more than the gap"),
        ({"status": "over time", "cost": math.nan, "bound": 2_412_000}, "is over a cost"),
        ({"status": "over memory", "cost": 2_410_000, "bound": math.nan}, "is over a cost"),
    ],
)
def test_a_quick_run_that_contradicts_the_full_one_is_an_error(solver, change, fault):
    experiment.run([LARGE], HIGHS, HALF_AN_HOUR)
    experiment.main([LARGE])
    solver.changes = dict.fromkeys(timings.CONTENDERS, change)
    with pytest.raises(SystemExit, match=f"{fault}.*full/{LARGE}.csv"):
        experiment.main([LARGE])


def test_the_patiences_are_options(solver):
    experiment.main([SMALLEST, LARGE, "--patience", "30", "--short-patience", "7"])
    assert [cap for _, method, cap, _ in solver.calls if method == "printed"] == [30, 7]


@pytest.mark.parametrize("wrong", [["1-2-3"], ["--solver", "other"], ["--seconds", "0"]])
def test_a_wrong_option_is_refused_before_any_run(solver, wrong):
    with pytest.raises(SystemExit):
        experiment.main([SMALLEST, *wrong])
    assert not solver.calls


@pytest.mark.slow
def test_gurobis_runs_stand_beside_those_of_highs(solver, capsys):
    on_highs = table.measured()
    assert table.on_gurobi().empty and "|" not in table.about_gurobi() + verdicts.about_gurobi()
    solver.changes = {"printed": {"status": TOO_LARGE, "cost": math.nan, "bound": math.nan}}
    experiment.run([SMALLEST, LARGE], GUROBI, HALF_AN_HOUR)
    assert f"Left out of {LARGE}, as too large" in capsys.readouterr().out
    assert f"direct MIP as too large on {SMALLEST} and {LARGE}" in table.about_gurobi()
    assert list(table.on_gurobi()["Row"]) == [SMALLEST, LARGE]
    assert verdicts.about_gurobi().startswith("No claim can be tested")
    assert one_row.beside_the_report(LARGE).iloc[:3, -1].tolist() == ["1.0 s", "5", TOO_LARGE]

    solver.changes = {}  # a full licence
    experiment.run(list(ROWS), GUROBI, HALF_AN_HOUR)
    given = verdicts.on_both_solvers()["With Gurobi"].str.extract(r"\*\*(.*)\*\*")[0]
    assert given.tolist() == [verdicts.FAILED, *[verdicts.HELD] * 4]
    assert "With Gurobi" in verdicts.about_gurobi()
    pd.testing.assert_frame_equal(table.measured(), on_highs)


def test_a_time_limit_does_not_hide_that_the_licence_refuses_a_row(solver):
    solver.changes = {"benders": {"status": TOO_LARGE}}
    experiment.run([LARGE], GUROBI, TimeLimits())
    assert [cap for _, _, cap, _ in solver.calls] == [math.inf] * 3


@pytest.mark.slow
def test_the_gurobipy_programs_are_timed_and_agree_with_highs():
    try:
        open_solver(GUROBI).solve_lp(Clock())
    except SolverError as error:
        pytest.skip(str(error))
    assert experiment.run(["30-39-24"], GUROBI, TimeLimits(100, patience=1000)) == []
    status = table.measured(GUROBI).loc["30-39-24", "status"]
    assert status["benders"] == status["benders-callback"] == "optimal"
    assert status["printed"] in ("optimal", TOO_LARGE)


ENDLESS_RUN = """
import os, sys, time
from functools import partial
from scuced.studies import capped, teaching

def endless(path, search):
    with open(path, "w") as file:
        file.write(str(os.getpid()))
    time.sleep(300)

if __name__ == "__main__":
    capped.measure(teaching.three_buses(), partial(endless, sys.argv[1]), 0.01, 300)
"""


@pytest.mark.slow
def test_a_solver_does_not_outlive_a_killed_run(tmp_path):
    script, started = tmp_path / "run.py", tmp_path / "started"
    script.write_text(ENDLESS_RUN)
    parent = subprocess.Popen([sys.executable, script, started])
    try:
        while not (started.exists() and started.read_text()):
            assert parent.poll() is None
            time.sleep(0.05)
        child = psutil.Process(int(started.read_text()))
    finally:
        parent.kill()
        parent.wait()
    for _ in range(300):
        if not is_running(child):
            return
        time.sleep(0.1)
    child.kill()
    pytest.fail("the solver ran on")


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def planned(*arguments):
    """The commands that make would run."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    command = ["make", "--dry-run", "--always-make", *arguments]
    return subprocess.run(
        command, cwd=record.ROOT, env=own, capture_output=True, text=True, check=True
    ).stdout


def test_make_passes_on_the_rows_the_solver_and_the_limits():
    full = planned("reproduce-full", f"ROWS={LARGE}", "FULL_SECONDS=5", "SOLVER=highs")
    assert f"experiment {LARGE} --solver highs --full --seconds 5" in full and "outputs" in full
    on_gurobi = planned("reproduce", "SOLVER=gurobi", "PATIENCE=3")
    (command,) = [line for line in on_gurobi.splitlines() if "studies.experiment" in line]
    assert "--solver gurobi" in command and "--patience 3" in command
    assert all(row.name in command for row in paper.ROWS)


def test_making_the_outputs_times_nothing():
    """They are made two at a time, which would spoil a timing."""
    commands = planned("outputs")
    assert "06-results" in commands
    assert "studies.experiment" not in commands and "studies.timings" not in commands

"""The rolling horizon: what carries over, what is claimed, and what happens when a window fails."""

import json
import logging
import math
import re
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from differential import rolling_faults
from grids import every_feature, one_bus, solved_once, unit
from pytest import approx
from threads import wait_until

import scuced
from scuced.cli import EXAMPLES
from scuced.instance import Reserve, Storage, ThermalUnit
from scuced.instance.times import regular
from scuced.network import factors
from scuced.report import write_report
from scuced.run.rolling import RollingHorizon, windows

EXPENSIVE = unit("expensive", 0, 200, 100)


def rolled(instance, window, **options):
    solution = scuced.solve(instance, **{"gap": 1e-7, "window": window, **options})
    verification = scuced.verify(instance, solution)
    assert verification, (verification, solution)
    return solution


def dated(instance):
    return instance.replace(timestamps=regular(datetime(2031, 5, 6), instance.periods, 60))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """The example's day twelve times, each a little different."""
    day = pd.read_csv(EXAMPLES / "load.csv")["load (MW)"].to_numpy()
    load = np.outer(np.random.RandomState(0).uniform(0.85, 1, 12), day).ravel().round()
    path = tmp_path_factory.mktemp("days") / "load.csv"
    times = pd.date_range("2031-05-06", periods=len(load), freq="h", name="time")
    pd.Series(load, times, name="load (MW)").to_csv(path)
    return [EXAMPLES / "grid.m", "--profile", path, "--units", EXAMPLES / "units.csv"]


@pytest.fixture(scope="module")
def long(days):
    return scuced.read(days[0], days[2], days[4])


@pytest.mark.slow
@pytest.mark.parametrize("window", [2, 50])
def test_a_window_as_long_as_the_horizon_is_a_plain_solve(method, window):
    plain = solved_once(every_feature(), method)
    solution = rolled(every_feature(), window, method=method)
    assert (solution.status, solution.cost, solution.bound) == approx(
        ("optimal", plain.cost, plain.bound)
    )
    pd.testing.assert_frame_equal(solution.dispatch, plain.dispatch)


@pytest.mark.slow
def test_random_instances():
    """`make differential` runs thousands."""
    found = {seed: rolling_faults(seed) for seed in range(18)}
    assert {seed: faults for seed, (_, faults) in found.items() if faults} == {}
    assert sum(optimum < math.inf for optimum, _ in found.values()) > 5


def test_the_whole_has_no_bound(long):
    solution = rolled(long.first_periods(72), 24, lookahead=6)
    assert (solution.status, solution.bound, solution.gap) == ("feasible", -math.inf, math.inf)
    assert solution.verdict.startswith("feasible (each window within the gap), secure")
    assert solution.windows["periods solved"].tolist() == [30, 30, 24]
    assert solution.windows["from"].tolist() == [f"2031-05-0{day} 00:00" for day in (6, 7, 8)]
    assert solution.windows["cost ($)"].sum() == approx(solution.cost)
    assert solution.binding["period"].max() > 48 and "no bound is proven" in repr(solution)


def test_hours_on_and_off_carry_over():
    slow = unit("slow", 10, 50, 10, no_load=500, min_uptime=5, min_downtime=3)
    solution = rolled(
        one_bus([50, 10, 10, 10, 10, 0, 50, 50, 50], slow.replace(curve_mw=(0, 50)), EXPENSIVE), 2
    )
    assert solution.commitment["slow"].tolist() == [1, 1, 1, 1, 1, 0, 0, 0, 1]


def test_a_start_costs_what_its_whole_time_off_says():
    tiers = {"startup_costs": (10, 20, 40), "startup_delays": (1, 3, 6)}
    load = [30, 0, 0, 30, 0, 0, 0, 30, 0, 0, 0, 0, 0, 0, 30]
    solution = rolled(one_bus(load, unit("g", 20, 50, 1, **tiers)), 2)
    assert solution.costs["start-up"][lambda cost: cost > 0].tolist() == [40, 10, 20, 40]


def test_reserve_in_the_last_period_counts_against_the_shut_down_limit():
    holder = unit("g", 10, 50, 10, no_load=900, shutdown_limit=20, reserves=("r",))
    instance = one_bus(
        [15, 15], holder, unit("other", 0, 50, 10), reserves=(Reserve("r", (30, 0)),)
    )
    assert rolled(instance, 1).commitment["g"].tolist() == [1, 1]


def test_a_ramp_starts_from_the_minimum_that_held_then():
    rising = ThermalUnit(
        "g", "a", ((10, 30), 100), ((10, 30), 100), ramp_up=5, initial_status=5, initial_power=10
    )
    assert rolled(one_bus([100, 100], rising, EXPENSIVE), 1).dispatch["g"].tolist() == approx(
        [15, 40]
    )


def test_a_store_is_not_emptied_until_the_end():
    store = Storage("s", "a", 100, 20, 20, initial_level=60, min_final_level=None)
    instance = one_bus([30] * 12, EXPENSIVE, storage=(store,))
    assert rolled(instance, 4).level["s"][[4, 8, 12]].tolist() == approx([60, 60, 0])
    drawn_down = instance.change("storage", "s", min_final_level=30, max_charge=0)
    assert rolled(drawn_down, 4).level["s"][[4, 8, 12]].tolist() == approx([50, 40, 30])


def test_a_store_is_filled_in_time_for_a_later_limit():
    store = Storage("s", "a", 100, 10, 20, min_level=(0,) * 5 + (50,) + (0,) * 6)
    assert rolled(one_bus([30] * 12, EXPENSIVE, storage=(store,)), 1).level["s"][6] == approx(50)


def test_the_target_of_a_store_makes_no_window_infeasible(caplog):
    store = Storage("s", "a", 100, 20, 20, initial_level=60)
    solution = rolled(one_bus([210, 210, 30, 30], EXPENSIVE, storage=(store,)), 2)
    assert solution.level["s"][2] <= 40 and "without a level for the stores" in caplog.text


def test_a_dead_end_takes_back_the_windows_before_it(caplog):
    status = [None] * 4 + [False] * 2
    cheap = unit("cheap", 10, 50, 1, min_uptime=4, fixed_status=status)
    solution = rolled(one_bus([0, 0, 30, 30, 30, 30], cheap, EXPENSIVE), 2)
    assert not solution.commitment["cheap"].any() and solution.windows["periods kept"].tolist() == [
        2,
        4,
    ]
    assert "period 5 is infeasible as planned, so is solved together with" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [0, 24])
def test_an_infeasible_day_is_named_and_those_before_it_are_kept(lookahead, tmp_path, cli):
    load = np.full(96, 50.0)
    load[53] = 230
    scuced.write(instance := dated(one_bus(load, EXPENSIVE)), tmp_path / "in.json")
    files = (
        "--out",
        tmp_path / "r.json",
        "--report",
        tmp_path / "p.html",
        "--tables",
        tmp_path / "t",
    )
    status, out, _ = cli(
        "solve", tmp_path / "in.json", "--window", 24, "--lookahead", lookahead, *files
    )
    assert status == 3 and "the window from period 49 (2031-05-08 00:00) is infeasible" in out
    assert "period 54 (2031-05-08 05:00): supply is 30 MW short" in out
    solution = scuced.read_solution(tmp_path / "r.json")
    assert (solution.status, solution.bound, len(solution.dispatch)) == (
        "infeasible",
        -math.inf,
        48,
    )
    assert solution.kept.cost == approx(48 * 5000) and not scuced.verify(instance, solution)
    assert scuced.verify(instance.first_periods(48), solution.kept)
    assert len(pd.read_csv(tmp_path / "t/dispatch.csv")) == 48
    assert 'alt="Dispatch"' in (tmp_path / "p.html").read_text()


def test_an_infeasible_first_window_keeps_nothing():
    solution = scuced.solve(one_bus([300, 50], EXPENSIVE), window=1)
    assert solution.status == "infeasible" and solution.kept is None


@pytest.mark.slow
def test_one_factorisation_and_a_hint_for_each_later_window(long, monkeypatch):
    made, hints, power_flow, run = [], [], factors.PowerFlow, windows.new_run
    monkeypatch.setattr(factors, "PowerFlow", lambda *a: made.append(a) or power_flow(*a))
    monkeypatch.setattr(windows, "new_run", lambda *a, **k: hints.append(k["hint"]) or run(*a, **k))
    solution = rolled(long.first_periods(96), 24, lookahead=12)
    assert len(made) == 1 and hints[0] is None
    assert all(len(hint.duals.binding) and hint.duals.balance.min() > 0 for hint in hints[1:])
    assert hints[1].commitment.shape == (4, 9) and len(solution.windows) == 4


def test_progress_tells_the_time_left(long, caplog):
    with caplog.at_level(logging.INFO, "scuced"):
        scuced.solve(long.first_periods(72), window=24)
    assert "window 1 of 3, to period 24 (2031-05-06 23:00)" in caplog.text
    assert " s left" in caplog.text and caplog.text.rstrip().endswith("done")


def stop_after(count, monkeypatch):
    add_window, calls = RollingHorizon.add_window, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) > count:
            raise KeyboardInterrupt
        return add_window(*arguments)

    monkeypatch.setattr(RollingHorizon, "add_window", interrupted)
    return calls


@pytest.mark.slow
def test_an_interrupted_run_resumes_unless_something_has_changed(days, tmp_path, cli, monkeypatch):
    command = ["solve", *days, "--hours", 96, "--window", 24, "--out", tmp_path / "r.json"]
    with monkeypatch.context() as patched:
        stop_after(2, patched)
        status, out, err = cli(*command)
    assert status == 4 and "periods 1 to 48" in out and "the same command again" in err
    for change, named in (
        (["--gap", 0.01], "--gap (it was 0.0001)"),
        (["--lookahead", 3], "--lookahead (it was 0.0)"),
        (["--contingencies", "none"], "the input"),
    ):
        status, _, err = cli(*command, *change)
        assert status == 2 and f"cannot resume, since {named} changed" in err
    calls = stop_after(2, monkeypatch)
    status, _, err = cli(*command, "--time-limit", 100)
    assert (status, len(calls)) == (0, 2) and "resuming after window 2 of 4" in err
    assert cli("verify", *days, "--hours", 96, tmp_path / "r.json")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["r.json"]


def test_a_damaged_window_is_solved_again(tmp_path, caplog):
    instance = every_feature(periods=8)
    whole = rolled(instance, 1, checkpoint=tmp_path)
    resumed = rolled(instance, 1, checkpoint=tmp_path)
    for name, table in whole.tables().items():
        pd.testing.assert_frame_equal(table, getattr(resumed, name), check_dtype=False, obj=name)
    (tmp_path / "from-period-000003.json").write_text("{")
    assert rolled(instance, 1, checkpoint=tmp_path).cost == approx(whole.cost)
    assert "so it is solved again" in caplog.text


@pytest.mark.slow
def test_a_killed_run_resumes(days, tmp_path, cli):
    command = ["solve", *days, "--window", 6, "--gap", 0.01, "--out", tmp_path / "r.json"]
    with subprocess.Popen([sys.executable, "-m", "scuced", *map(str, command)]) as process:
        while len(list(tmp_path.glob("*/from-*.json"))) < 5 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    status, _, err = cli(*command)
    assert status == 0 and "resuming after window" in err
    assert cli("verify", *days, tmp_path / "r.json")[0] == 0


@pytest.mark.slow
def test_a_time_limit_is_for_the_whole_run(long):
    assert scuced.solve(long, window=24, time_limit=0).status == "time_limit"

    def never_proves(search):
        search.dispatch(search.problem.program.upper)
        wait_until(search.clock)

    solution = scuced.solve(one_bus([50] * 4, EXPENSIVE), never_proves, window=1, time_limit=3)
    assert solution.verdict.startswith("feasible (4 window(s) short of the gap), secure")


def test_an_executor_with_nothing_to_do_changes_nothing_and_says_so():
    instance = one_bus([30] * 4, EXPENSIVE)
    with ThreadPoolExecutor(2) as threads:
        solution = rolled(instance, 1, executor=threads)
    (warning,) = solution.warnings
    assert "is not used: the windows are solved in order" in warning
    assert solution.dispatch.equals(rolled(instance, 1).dispatch)


@pytest.mark.parametrize("tasks", [0, 3, 6])
def test_a_run_goes_on_alone_when_its_executor_fails(tasks):
    instance, sent = one_bus([30] * 8, EXPENSIVE), []

    class Failing(ThreadPoolExecutor):
        def submit(self, *task):
            if len(sent) == tasks:
                raise BrokenExecutor("it is gone")
            sent.append(task)
            return super().submit(*task)

    with Failing(1) as threads:
        solution = rolled(instance, 1, method="benders", executor=threads)
    assert solution.cost == approx(rolled(instance, 1).cost)
    assert "going on alone" in solution.warnings[-1] and "it is gone" in solution.warnings[-1]


def test_a_checkpoint_of_windows_that_were_solved_side_by_side_resumes(tmp_path):
    """Release 0.1.0 did that on a cluster, and saved each join as one file of several windows."""
    slow = unit("slow", 10, 50, 1, min_downtime=7)
    instance = one_bus([30] * 5 + [0] + [30] * 10, slow, EXPENSIVE)
    rolled(instance, 6, checkpoint=tmp_path)
    (tmp_path / "from-period-000007.json").unlink()
    study = tmp_path / "study.json"
    study.write_text(json.dumps(json.loads(study.read_text()) | {"--window": 2.0}))
    solution = rolled(instance, 2, checkpoint=tmp_path)
    assert solution.windows["periods kept"].tolist() == [6, 2, 2, 2, 2, 2]
    assert solution.commitment["slow"].tolist() == [1] * 5 + [0] * 7 + [1] * 4


def test_verify_checks_what_a_stopped_run_kept():
    store = Storage("s", "a", 9, 1, 1, min_final_level=3)
    instance = one_bus([30, 30, 500, 30], EXPENSIVE, storage=[store])
    stopped = scuced.solve(instance, window=1)
    (lack,) = scuced.verify(instance, stopped).violations
    assert str(lack) == "incomplete: the run stopped after 2 of 4 periods, which pass every check"
    assert (
        len(scuced.verify(instance, stopped.replace(dispatch=stopped.dispatch + 1)).violations) > 1
    )


def test_ctrl_c_is_not_called_a_time_limit(tmp_path):
    solution = scuced.Solution("time_limit", interrupted=True)
    write_report(one_bus([1], EXPENSIVE), solution, tmp_path / "p.html")
    assert solution.verdict == "interrupted before any secure schedule was found"
    assert not re.search("time.limit|True", (tmp_path / "p.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "`window` is a number of hours that makes 1 or more whole periods"),
        ({"window": 1.25}, "whole periods of 30 minutes"),
        ({"window": "day"}, "not 'day'"),
        ({"window": math.inf}, "not inf"),
        ({"window": 1, "lookahead": -1}, "`lookahead` is a number"),
        ({"lookahead": 1}, "needs `window`"),
        ({"checkpoint": "folder"}, "needs a window"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.solve(every_feature(), **options)


@pytest.mark.slow
def test_a_batch_takes_windows(long):
    (solution,) = scuced.solve_many([long.first_periods(48)], window=24)
    assert len(solution.windows) == 2

"""Limits over a day or the horizon, in a run that is solved in windows."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from differential import constrained
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Constraint, Instance, Line, Storage
from scuced.run.rolling import RollingHorizon, budgets, checkpoint, enforcement, relaxation

HERE = Path(__file__).parent
CO2 = {"emissions": {"CO2": 1}}
COAL = unit("coal", 0, 200, 20, emissions={"CO2": 1})
CLEAN = unit("clean", 0, 200, 50)


def rolled(instance, window, lookahead=0, **options):
    solution = scuced.solve(instance, gap=1e-7, window=window, lookahead=lookahead, **options)
    assert scuced.verify(instance, solution), solution
    return solution


def out_from(first, periods, element=CLEAN):
    return element.replace(fixed_status=[None] * first + [False] * (periods - first))


def capped(limit, periods=12, **fields):
    """The last two hours need 200 t."""
    cap = Constraint("carbon", CO2, "horizon", limit)
    units = COAL, out_from(periods - 2, periods)
    return one_bus([100] * periods, *units, constraints=[cap], **fields)


@pytest.fixture(params=["whole", "linear", "aggregated"])
def any_size(request, monkeypatch):
    """Each form of the relaxation, as larger studies get it."""
    if request.param != "whole":
        monkeypatch.setattr(relaxation, "MOST_INTEGERS", 20)
    if request.param == "aggregated":
        monkeypatch.setattr(budgets.BudgetPlanner, "is_exact", lambda *_: False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "window", "lookahead", "cost"),
    [
        ("rolling-cap-dead-end/hard.json", 24, 0, 762_000),
        ("rolling-cap-dead-end/soft.json", 24, 24, 762_000),
        ("rolling-slack-limit-binds/study.json", 2, 2, 42_000),
        ("rolling-start-limit/week.json", 24, 24, 337_000),
    ],
)
def test_the_cost_is_that_of_the_solve_at_once(file, window, lookahead, cost):
    solution = rolled(scuced.read(HERE / "faults" / file), window, lookahead)
    assert solution.cost == approx(cost) and not solution.concessions and not solution.warnings


def test_a_minimum_is_met_before_the_unit_goes_out(cli, monkeypatch):
    monkeypatch.chdir(HERE / "faults/rolling-minimum-energy")
    files = "--profile load.csv --maintenance out.csv --constraints contract.json"
    status, out, _ = cli("solve", "grid.m", *files.split(), "--window", 2, "--lookahead", 2)
    assert status == 0 and "$44,000.00" in out


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [-1, 500])
@pytest.mark.parametrize("over", ["day", "horizon"])
def test_a_limit_that_is_only_just_met_changes_nothing(over, penalty):
    """No window sees enough hours to pay for the start, which the solve at once does pay."""
    free = one_bus([100] * 8, COAL.replace(startup_costs=(9000,)), CLEAN)
    exactly = Constraint("clean", {"output": {"clean": 1}}, over, 800, 800, penalty)
    solution = rolled(free.replace(constraints=[exactly]), 2)
    assert solution.dispatch.equals(rolled(free, 2).dispatch) and solution.cost == 40_000
    assert not solution.constraint_prices.any(axis=None)


def test_a_limit_that_another_makes_slack_changes_nothing():
    alone = capped(500)
    daily = Constraint("daily", {"output": {"coal": 1}}, "day", 501)
    both = rolled(alone.replace(constraints=[daily, *alone.constraints]), 3)
    assert both.dispatch.equals(rolled(alone, 3).dispatch)
    assert not both.constraint_prices["daily"].any()


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [-1, 1000])
def test_a_cap_is_kept_for_the_hours_that_need_it(any_size, penalty):
    solution = rolled(capped(260, balance_penalty=penalty), 3)
    assert solution.cost == approx(260 * 20 + 940 * 50) and not solution.warnings
    assert solution.constraint_prices["carbon"][1] == approx(30, rel=1e-5)


@pytest.mark.slow
def test_a_limit_is_spent_where_it_is_worth_most(any_size):
    gas = CLEAN.replace(curve_cost=(0, [6000] * 8 + [18000] * 4))
    water = Constraint("water", {"output": {"coal": 1}}, "horizon", 400)
    solution = rolled(one_bus([100] * 12, COAL, gas, constraints=[water]), 2)
    assert solution.dispatch["coal"].tolist() == approx([0] * 8 + [100] * 4, abs=1e-5)


def test_a_later_line_limit_is_foreseen(any_size):
    line = Line("l", "b", "a", 1, [200] * 9 + [20] * 3)
    cap = Constraint("carbon", CO2, "horizon", 250)
    units = [COAL, CLEAN.replace(bus="b")]
    instance = Instance([Bus("a", [100] * 12), Bus("b")], units, [line], constraints=[cap])
    solution = rolled(instance, 3)
    assert solution.cost == approx(250 * 20 + 950 * 50) and not solution.warnings


@pytest.mark.slow
def test_the_only_start_is_not_wasted(any_size):
    """A window alone would stop the unit in each dip."""
    coal = unit("coal", 0, 200, 20, no_load=500, startup_costs=(10,))
    starts = Constraint("starts", {"start": {"coal": 1}}, "horizon", 1)
    instance = one_bus([100, 100, 5] * 4, coal, CLEAN, constraints=[starts])
    assert rolled(instance, 3).cost == approx(solved(instance).cost)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"upper_limit": 1.25}, {"lower_limit": 2.75}])
def test_hours_on_are_whole_periods(any_size, limits):
    peaker = unit("peaker", 50, 100, 10 if "upper_limit" in limits else 90)
    hours = Constraint("hours", {"on": {"peaker": 1}}, "horizon", **limits)
    instance = one_bus([80, 100] * 4, peaker, CLEAN, step_minutes=30, constraints=[hours])
    assert rolled(instance, 1).cost == approx(solved(instance).cost)


def test_a_daily_and_a_total_limit_together(any_size):
    daily = Constraint("daily", CO2, "day", (300, 900), 100, hours_before=18)
    total = Constraint("total", CO2, "horizon", 700)
    instance = one_bus([100] * 12, COAL, out_from(8, 12), constraints=[daily, total])
    solution = rolled(instance, 4, 1)
    assert solution.cost == approx(solved(instance).cost) and not solution.warnings


@pytest.mark.slow
def test_a_soft_limit_is_broken_only_where_that_pays(any_size):
    gas = CLEAN.replace(curve_cost=(0, [6000] * 6 + [18000] * 6))
    cap = Constraint("carbon", CO2, "horizon", 200, penalty=40)
    instance = one_bus([100] * 12, COAL, gas, constraints=[cap])
    assert rolled(instance, 3).cost == approx(600 * 30 + 600 * 20 + 400 * 40)


def test_a_store_is_filled_for_the_hours_that_need_it():
    store = Storage("s", "a", 200, 50, 100)
    assert rolled(capped(0, storage=[store]), 2).cost == approx(1200 * 50)


@pytest.mark.slow
def test_a_forced_outage_is_foreseen(any_size):
    fails = {"fixed_status": None, "forced_outage": [False] * 10 + [True] * 2}
    solution = rolled(capped(260).change("units", "clean", **fails), 1)
    assert solution.cost == approx(260 * 20 + 940 * 50) and not solution.warnings


def test_a_given_commitment_is_foreseen():
    instance = capped(260)
    plan = solved(instance).commitment.assign(coal=1)
    free = instance.change("units", "clean", fixed_status=None)
    assert rolled(free, 3, commitment=plan).cost == approx(260 * 20 + 940 * 50)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [-1, 1000])
def test_backtracking_repairs_what_the_relaxation_cannot_see(penalty, monkeypatch):
    """Groups of periods have no ramps, and the clean unit takes four hours to come down."""
    monkeypatch.setattr(budgets.BudgetPlanner, "is_exact", lambda *_: False)
    gas = CLEAN.replace(curve_cost=(0, [18000] * 8 + [6000] * 8), ramp_down=25)
    cap = Constraint("carbon", CO2, "horizon", 400)
    instance = one_bus([100] * 16, COAL, out_from(14, 16, gas), constraints=[cap])
    instance = instance.replace(balance_penalty=penalty)
    solution = rolled(instance, 1, 4)
    assert solution.cost == approx(solved(instance).cost) and not solution.concessions
    assert "together with the windows before it" in solution.warnings[-1]


@pytest.mark.parametrize("large", [0, enforcement.LARGE])
def test_a_limit_that_cannot_be_met_is_named_as_the_user_gave_it(large, monkeypatch):
    monkeypatch.setattr(enforcement, "LARGE", large)
    solution = scuced.solve(capped(150), window=3)
    assert solution.status == "infeasible"
    assert "50 over its upper limit of 150" in solution.diagnosis[-1]


def test_a_day_that_cannot_meet_its_limit_is_named_and_the_days_before_are_kept():
    daily = Constraint("daily", CO2, "day", 150, hours_before=18)
    solution = scuced.solve(capped(0).replace(constraints=[daily]), window=2)
    assert (solution.status, len(solution.kept.costs)) == ("infeasible", 6)
    assert "period 7: " in solution.diagnosis[-1] and "limit of 150" in solution.diagnosis[-1]


def test_a_long_run_gives_up_early_on_a_limit_that_it_is_far_from(monkeypatch):
    monkeypatch.setattr(budgets.BudgetPlanner, "is_exact", lambda *_: False)
    monkeypatch.setattr(enforcement, "LONG_RUN", 3)
    monkeypatch.setattr(enforcement, "FORECAST_EVERY", 2)
    went_back, go_back = [], RollingHorizon._go_back
    monkeypatch.setattr(
        RollingHorizon, "_go_back", lambda c, b: went_back.append(c.end) or go_back(c, b)
    )
    assert rolled(capped(1200), 2).cost == approx(1200 * 20) and not went_back
    assert rolled(capped(900), 2).cost == approx(900 * 20 + 300 * 50) and went_back == [2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [26, 72])
def test_random_limits_cost_about_what_they_do_at_once(seed):
    instance = constrained(seed)
    at_once = scuced.solve(instance, gap=1e-7)
    size = at_once.costs.abs().sum().sum()
    assert rolled(instance, instance.step_hours).cost == approx(at_once.cost, abs=0.01 * size)


@pytest.mark.slow
@pytest.mark.parametrize("windows", [1, 2, 4])
def test_a_run_resumes_to_the_same_schedule(windows, tmp_path, monkeypatch):
    """Before the limit is broken, just after, and when it is enforced."""
    instance, calls, add_window = capped(400), [], RollingHorizon.add_window

    def interrupted(*arguments):
        if len(calls) == windows:
            raise KeyboardInterrupt
        calls.append(arguments)
        return add_window(*arguments)

    with monkeypatch.context() as patched:
        patched.setattr(RollingHorizon, "add_window", interrupted)
        assert (
            scuced.solve(instance, gap=1e-7, window=3, checkpoint=tmp_path).status == "time_limit"
        )
    resumed = rolled(instance, 3, checkpoint=tmp_path)
    assert np.allclose(resumed.dispatch, rolled(instance, 3).dispatch)


@pytest.mark.parametrize(("where", "kept"), [("Checkpoint", 0), ("checked", 12)])
def test_ctrl_c_outside_a_window_returns_what_is_kept(where, kept, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"scuced.run.rolling.{where}", interrupt)
    solution = scuced.solve(capped(1200), window=6, checkpoint=tmp_path)
    assert solution.settings["interrupted"] and len(solution.costs) == kept


@pytest.mark.parametrize("name", ["study.json", "from-period-000007.json"])
def test_a_checkpoint_refuses_a_folder_with_a_file_of_its_names(name, tmp_path):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(scuced.InputError, match=f"{name}: is not part of a checkpoint"):
        scuced.solve(capped(1200), window=6, checkpoint=tmp_path)
    checkpoint.discard(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"mine": 1}']


def test_a_file_that_is_put_into_a_checkpoint_is_left(tmp_path):
    rolled(capped(1200), 6, checkpoint=tmp_path)
    mine = [tmp_path / "from-period-000007.json", tmp_path / "from-period-notes.json"]
    for path in mine:
        path.write_text("mine")
    assert "is left as it is" in rolled(capped(1200), 6, checkpoint=tmp_path).warnings[-1]
    checkpoint.discard(tmp_path)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(mine, "mine")


def test_an_earlier_releases_windows_are_kept_if_they_fit_the_input(tmp_path):
    """Even if its digest differs, as it does where this release reads more from a file."""
    day = scuced.read(HERE / "fixtures/scenarios-1.calm.json").replace(constraints=())
    folder = shutil.copytree(HERE / "fixtures/checkpoint-1", tmp_path / "windows")
    study = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(study | {"the input": "0" * 64}))
    options = {"gap": 0, "jobs": 1, "window": 2, "checkpoint": folder}
    other = day.replace(buses=[bus.replace(load=np.multiply(bus.load, 0.9)) for bus in day.buses])
    with pytest.raises(scuced.InputError, match="the input changed"):
        scuced.solve(other, **options)
    solution = scuced.solve(day, **options)
    assert solution.cost == approx(8550) and "so they are kept" in solution.warnings[-1]

"""Time limits and Ctrl-C. No test here measures a speed: each waits on an event."""

import signal
import threading
import time

import numpy as np
import pytest
from differential import BY_PRICES, screening_with
from grids import every_feature, one_bus, unit
from threads import threads_that_go_on, wait_until

import scuced
from scuced.instance import HARD, Bus, Instance, Line
from scuced.methods import METHODS, Search
from scuced.methods.screening import screening
from scuced.methods.screening.root import StrengthenedRoot
from scuced.methods.settings import Settings
from scuced.network import Network
from scuced.network.lodf import OutageGroup
from scuced.run.diagnosis import TOO_LATE, diagnose
from scuced.solvers import Clock
from scuced.studies.day_ahead import day_ahead, pglib_path
from scuced.studies.teaching import three_buses


def test_no_time_gives_no_schedule(method, solver):
    solution = scuced.solve(every_feature(), method, solver, time_limit=0)
    assert (solution.status, solution.cost) == ("time_limit", np.inf)
    assert solution.dispatch.empty


@pytest.mark.slow
def test_a_solver_that_overruns_is_not_waited_for(example):
    released = threading.Event()

    def stuck(search):
        search.dispatch(np.ones(len(search.problem.program.cost)))
        search.raise_bound(1000.0)
        released.wait(120)
        search.raise_bound(2000.0)

    solution = scuced.solve(example.first_periods(3), stuck, time_limit=2)
    released.set()
    assert (solution.status, solution.bound) == ("feasible", 1000)
    assert scuced.verify(example.first_periods(3), solution)


def test_a_background_thread_ends_if_the_gap_closes_as_it_begins():
    def late_thread(search):
        search.dispatch(np.ones(len(search.problem.program.cost)))
        search.raise_bound(search.cost)
        screening(search, Settings(dual_ascent=False))

    instance = one_bus([5], unit("g", 0, 10, 1))
    assert scuced.solve(instance, late_thread, time_limit=5, jobs=2).cost == 5
    assert not threads_that_go_on()


def test_a_thread_that_goes_on_is_seen():
    released = threading.Event()
    scuced.solve(one_bus([5], unit("g", 0, 10, 1)), lambda _: released.wait(120), time_limit=0.1)
    assert threads_that_go_on(0.1) == ["scuced"]
    released.set()


@pytest.fixture
def ctrl_c_is_heard():
    """A shell starts its background jobs with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_ctrl_c_returns_the_best_schedule_with_its_bound(name, monkeypatch, ctrl_c_is_heard):
    instance, offer = day_ahead("plain", 57), Search.offer

    def offer_then_interrupt(search, model, x):
        is_first = search.best is None
        offer(search, model, x)
        if is_first:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            while search.clock.remaining():
                threading.Event().wait(0.01)

    optimum = scuced.solve(instance).cost
    monkeypatch.setattr(Search, "offer", offer_then_interrupt)
    solution = scuced.solve(instance, name, jobs=1, time_limit=120)
    assert solution.settings["interrupted"] and solution.status == "feasible"
    assert solution.bound <= optimum <= solution.cost * (1 + 1e-4)
    assert scuced.verify(instance, solution) and solution.prices.notna().all(axis=None)


def test_a_schedule_comes_while_the_relaxation_is_still_being_solved(example, monkeypatch):
    def never_ends(_, fork):
        wait_until(fork.clock, lambda: fork.parent.best is not None)
        fork.parent.clock.stop()
        fork.clock.check()

    monkeypatch.setattr(StrengthenedRoot, "_solve_on_fork", never_ends)
    solution = scuced.solve(example, BY_PRICES, jobs=2, time_limit=60)
    assert solution.status == "feasible" and 0 < solution.gap < 0.1
    assert scuced.verify(example, solution)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rts_gmlc/2020-01-27", "ferc/2015-04-01_lw"])
def test_with_one_job_a_schedule_comes_first_even_where_all_limits_are_hard(name):
    instance = scuced.read(pglib_path(f"uc/{name}.json")).first_periods(30)
    solution = scuced.solve(instance, gap=0.5, jobs=1)
    steps = solution.history["step"].unique().tolist()
    assert steps == ["dual ascent", "relaxation", "diving"]
    assert scuced.verify(instance, solution)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "relaxation"), [("rich", "relaxation"), ("plain", "dantzig wolfe")]
)
def test_a_congested_grid_gets_a_schedule_before_any_cuts(kind, relaxation):
    """The rich one has reserves, which the master lacks. The plain one has hard limits."""
    instance = day_ahead(kind, 500)
    solution = scuced.solve(
        instance, screening_with(dual_ascent=True, congestion_threshold=0), gap=0.01, jobs=1
    )
    before = set(solution.history.query("`upper bound` == inf")["step"])
    assert before == {"dual ascent", relaxation}
    assert scuced.verify(instance, solution)


def stuck_after_a_schedule(search):
    search.dispatch(np.ones(len(search.problem.program.cost)))
    search.raise_bound(0)
    time.sleep(0.6)
    search.clock.stop()


@pytest.mark.slow
@pytest.mark.parametrize(("time_limit", "times"), [(None, 1), (60, 0)])
def test_a_stalled_gap_is_spoken_of_once_unless_there_is_a_time_limit(
    time_limit, times, monkeypatch, caplog
):
    monkeypatch.setattr("scuced.run.watch.PROGRESS_SECONDS", 0.02)
    instance = one_bus([5], unit("g", 0, 10, 1))
    scuced.solve(instance, stuck_after_a_schedule, gap=1e-4, time_limit=time_limit)
    assert caplog.text.count("`gap` or a `time_limit`") == caplog.text.count("Ctrl-C") == times


@pytest.mark.slow
def test_a_verdict_comes_first_and_a_slow_diagnosis_leaves_what_the_proof_shows(
    monkeypatch, caplog
):
    monkeypatch.setattr("scuced.run.watch.PROGRESS_SECONDS", 0.02)
    monkeypatch.setattr("scuced.run.watch.diagnose", lambda *how: wait_until(how[2]))
    line = Line("ab", "a", "b", 1, normal_limit=30, penalty=HARD)
    grid = Instance([Bus("a"), Bus("b", 50)], [unit("g", 0, 99, 1)], [line], balance_penalty=HARD)
    with caplog.at_level("INFO", "scuced"):
        solution = scuced.solve(grid, time_limit=2)
    assert solution.status == "infeasible" and "infeasible; looking for the cause" in caplog.text
    assert (
        solution.diagnosis[0] == "period 1: with every line in service, ab is at least 20 MW over"
    )


def test_a_diagnosis_stops_within_a_check_of_the_outages(monkeypatch):
    clock, batches = Clock(), []

    def many_batches(group, peak, margin):
        for batch in range(100):
            batches.append(batch)
            clock.stop()
            yield group.large_moves(peak, margin + np.inf)

    monkeypatch.setattr(OutageGroup, "small_moves", many_batches)
    grid = three_buses().replace(contingencies="all").change("lines", "AC", normal_limit=1)
    assert diagnose(grid, "highs", clock, 0, Network(grid)) == TOO_LATE and batches == [0]

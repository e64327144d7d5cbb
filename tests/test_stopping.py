"""Time limits and Ctrl-C. No test here measures a speed: each waits on an event."""

import signal
import threading

import numpy as np
import pytest
from grids import every_feature

import scuced
from scuced.methods import METHODS, Search
from scuced.methods.screening.insurance import guess
from scuced.studies.day_ahead import day_ahead, pglib_path


def test_no_time_gives_no_schedule(method, solver):
    solution = scuced.solve(every_feature(), method, solver, time_limit=0)
    assert (solution.status, solution.cost) == ("time_limit", np.inf)
    assert solution.dispatch.empty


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


@pytest.fixture
def ctrl_c_is_heard():
    """A shell starts its background jobs with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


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


def test_a_slow_relaxation_is_insured_by_a_guessed_schedule(example, monkeypatch):
    def never_ends(relaxation):
        while relaxation.search.best is None:
            threading.Event().wait(0.01)
        relaxation.search.clock.stop()
        relaxation.search.clock.check()

    monkeypatch.setattr("scuced.methods.screening.insurance.SLOW_SECONDS", 0)
    monkeypatch.setattr("scuced.methods.screening.relaxation.Relaxation.screen", never_ends)
    solution = scuced.solve(example, jobs=2, time_limit=60)
    assert solution.status == "feasible"
    assert scuced.verify(example, solution)


@pytest.mark.parametrize("name", ["rts_gmlc/2020-01-27", "ferc/2015-04-01_lw"])
def test_a_priority_list_gives_a_schedule_where_all_units_cannot_be_on(name):
    instance = scuced.read(pglib_path(f"uc/{name}.json")).first_periods(30)
    solution = scuced.solve(instance, lambda search: guess(search, search.clock))
    assert solution.history["step"].tolist() == ["priority list"]
    assert solution.status == "feasible" and scuced.verify(instance, solution)


def test_with_one_job_and_a_deadline_the_guess_comes_first(example, monkeypatch):
    monkeypatch.setattr("scuced.methods.screening.LARGE_COLUMNS", 0)
    steps = [
        scuced.solve(example, gap=0.01, jobs=1, time_limit=limit).history["step"][0]
        for limit in (600, None)
    ]
    assert steps == ["priority list", "relaxation"]

"""The same call gives the same schedule, however its threads are delayed."""

import random
import threading
import time
from concurrent.futures import Future
from dataclasses import fields

import numpy as np
import pytest
from differential import BY_PERIODS, screening_with
from mid_sized import mid_sized
from random_instances import untied

import scuced
from scuced.formulation.combined import NOTHING, Combined, CombinedLimits
from scuced.methods.screening.commitment_master import CommitmentMaster
from scuced.methods.screening.period_mip import PeriodMip
from scuced.methods.settings import STEPS, Settings
from scuced.methods.threads import Threads, keep_pace
from scuced.network import make_limits
from scuced.solvers import Clock
from scuced.solvers.highs import Highs
from scuced.studies.day_ahead import day_ahead, with_corrective_security
from scuced.studies.forecasts import around, windy_day

ON_THE_MASTER = screening_with(dual_ascent=True, period_decomposition=False, simplex_max_density=-1)


def day(seed, periods):
    return mid_sized(seed).first_periods(periods)


def corrective_day():
    return with_corrective_security(day_ahead("plain", 118, periods=2))


# The study, the method, the gap, and a step that the solve must take.
CASES = {
    "a tree": (lambda: day(0, 3), "screening", 1e-4, "branch and bound"),
    "a master": (lambda: day(0, 2), ON_THE_MASTER, 3e-4, "branch and bound"),
    "independent periods": (lambda: day(1, 3), BY_PERIODS, 3e-4, "period decomposition"),
    "corrective outages": (corrective_day, "screening", 1e-3, "branch and bound"),
    "both": (lambda: untied(corrective_day()), BY_PERIODS, 1e-3, "period decomposition"),
    "scenarios": (lambda: around(windy_day().cut(6, 12), 4, seed=0), "screening", 1e-4, "groups"),
    "windows": (lambda: day(0, 3), "screening", 3e-4, None),
}


@pytest.fixture
def delayed(monkeypatch):
    """A set of the kinds of thread that sleep before each LP: the "first", and the "others"."""
    kinds, lengths = set(), random.Random(0)

    def with_sleep(solve):
        def sleep_and_solve(*arguments, **options):
            if ("first" if threading.current_thread().name == "scuced" else "others") in kinds:
                time.sleep(lengths.uniform(0, 0.004))
            return solve(*arguments, **options)

        return sleep_and_solve

    for owner, name in ((Highs, "solve_lp"), (CommitmentMaster, "solve"), (PeriodMip, "solve")):
        monkeypatch.setattr(owner, name, with_sleep(getattr(owner, name)))
    return kinds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "jobs"), [*((case, 2) for case in CASES), ("a tree", 3), ("a master", 3)]
)
def test_a_delayed_thread_changes_nothing(case, jobs, delayed):
    (build, method, gap, step), solutions = CASES[case], []
    hours = {"window": 1, "lookahead": 1} if case == "windows" else {}
    for kind in ("first", "others"):
        delayed.clear()
        delayed.add(kind)
        solutions.append(scuced.solve(build(), method, gap=gap, jobs=jobs, **hours))
    one, other = solutions
    assert one.has_schedule and (step is None or step in set(one.steps["step"]))
    assert (one.cost, one.bound) == (other.cost, other.bound)
    assert np.array_equal(one.commitment, other.commitment)
    assert np.array_equal(one.dispatch, other.dispatch)
    if step:  # the way there is the same too
        assert one.history.drop(columns="seconds").equals(other.history.drop(columns="seconds"))


def test_a_period_numbers_its_combined_limits_by_itself():
    def cut(rating):
        return Combined(0, 0, NOTHING, NOTHING, rating, ())

    ours = CombinedLimits(lines=5)
    theirs = ours.copy()
    ours.add({"a": cut(1)})
    limits = np.append(theirs.add({"b": cut(2), "a": cut(1)}), make_limits(3, 0, 0, 1))
    adopted = ours.adopt(limits, theirs)
    assert adopted["line"].tolist() == [3, 6, 5]
    assert [limit.rating for limit in ours[adopted[1:]]] == [2, 1]


@pytest.mark.parametrize(("own_delay", "other_delay"), [(0, 0.003), (0.003, 0)])
def test_keeping_pace_takes_as_many_steps_whichever_thread_is_slow(own_delay, other_delay):
    work = {"own": 0, "other": 0}

    def other():
        for _ in range(10):
            time.sleep(other_delay)
            work["other"] += 7

    with Threads(2) as threads:
        task = threads.start(1, other)
        while keep_pace([task], lambda: work["other"] - work["own"]):
            time.sleep(own_delay)
            work["own"] += 3
    assert task.done() and work == {"own": 72, "other": 70}


def test_a_task_that_failed_is_not_waited_for():
    failed = Future()
    failed.set_exception(ValueError())
    assert not keep_pace([failed], lambda: -1)


def test_each_task_has_its_fixed_thread_and_its_place():
    with Threads(3) as threads:
        results = threads.map(lambda *both: (*both, threading.get_ident()), "abcde")
    numbers, tasks, idents = zip(*results)
    assert (numbers, tasks) == ((0, 1, 2, 0, 1), tuple("abcde"))
    assert idents[0] == threading.get_ident() and len(set(idents)) == 3 and idents[:2] == idents[3:]


def test_a_clock_that_was_stopped_has_not_run_out():
    stopped = Clock(1e6)
    stopped.stop()
    assert not stopped.remaining()
    assert not any(clock.has_run_out for clock in (Clock(), stopped, Clock(parent=stopped)))
    assert Clock(0).has_run_out and Clock(parent=Clock(0)).has_run_out


def test_there_are_under_fifty_constants():
    assert len(fields(Settings)) - len(STEPS) < 50

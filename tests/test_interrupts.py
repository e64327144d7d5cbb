"""Ctrl-C and errors inside other libraries. Each signal is raised at a chosen call, not a time."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from grids import one_bus, unit
from scipy import sparse
from threads import threads_that_go_on, wait_until

import scuced
from scuced.formulation import Rows
from scuced.numerics import compiling, interrupts
from scuced.solvers import Callbacks, Clock, open_solver

pytestmark = pytest.mark.usefixtures("ctrl_c_is_heard")


@pytest.fixture
def ctrl_c_is_heard():
    """A shell starts its background jobs with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, inherited) is signal.default_int_handler


def press_ctrl_c(*_):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def knapsacks(solver, integer):
    random, model = np.random.default_rng(0), open_solver(solver)
    weights = random.integers(1, 99, (3 if integer else 30, 14 if integer else 60)).astype(float)
    height, width = weights.shape
    value = weights.sum(axis=0) + 20 * random.random(width)
    columns = model.add_columns(-value, np.zeros(width), np.ones(width))
    model.add_rows(Rows(sparse.csr_array(weights), np.full(height, -np.inf), weights.sum(1) // 2))
    if integer:
        model.set_integer(columns)
    return model


class PressedInTheSolver(Clock):
    """Presses Ctrl-C when a solver's callback first asks for the time."""

    was_pressed = False

    def remaining(self):
        if not self.was_pressed and sys._getframe(1).f_code.co_name in ("interrupt", "watch"):
            self.was_pressed = True
            press_ctrl_c()
        return super().remaining()


def cost(model, integer, clock):
    return (model.solve_mip(clock, 0.0) if integer else model.solve_lp(clock)).objective


@pytest.mark.parametrize("integer", [False, True])
def test_ctrl_c_in_a_solver_is_raised_and_the_model_can_be_solved_again(solver, integer):
    model = knapsacks(solver, integer)
    with pytest.raises(KeyboardInterrupt):
        cost(model, integer, PressedInTheSolver())
    optimum = cost(knapsacks(solver, integer), integer, Clock())
    assert cost(model, integer, Clock()) == pytest.approx(optimum)


def test_ctrl_c_that_gurobi_takes_for_itself_is_raised(gurobi, monkeypatch):
    monkeypatch.setattr("scuced.solvers.gurobi.reclaim_ctrl_c", lambda: None)
    with pytest.raises(KeyboardInterrupt):
        knapsacks(gurobi, True).solve_mip(PressedInTheSolver(), 0.0)


def test_ctrl_c_that_stops_another_clock_leaves_a_mip_exact(solver):
    optimum, other = cost(knapsacks(solver, True), True, Clock()), Clock()
    with interrupts.ctrl_c_stops(other, "stopped"):
        answer = knapsacks(solver, True).solve_mip(PressedInTheSolver(), 0.0)
    assert (answer.objective, answer.bound) == pytest.approx((optimum, optimum))
    assert not other.remaining()


@pytest.mark.parametrize("callback", ["found", "progress", "suggest"])
def test_an_error_in_a_callback_is_raised(solver, callback):
    def fail(*_):
        raise MemoryError

    with pytest.raises(MemoryError):
        knapsacks(solver, True).solve_mip(Clock(), 0.0, callbacks=Callbacks(**{callback: fail}))


def test_a_second_ctrl_c_has_its_usual_effect(monkeypatch):
    monkeypatch.setattr(interrupts, "SAME_PRESS_SECONDS", 0)
    with interrupts.ctrl_c_stops(clock := Clock(), "stopped"):
        press_ctrl_c()
        assert not clock.remaining()
        with pytest.raises(KeyboardInterrupt):
            press_ctrl_c()


def test_ctrl_c_never_reaches_the_compiler(monkeypatch):
    was_raised, ended = threading.Event(), []

    def load(*_):
        press_ctrl_c()
        ended.append(was_raised.wait(60))
        return abs

    monkeypatch.setattr(compiling._EntryPoint, "_load", load)
    function = compiling.entry_point(abs)
    with pytest.raises(KeyboardInterrupt):
        function(-1)
    was_raised.set()
    assert function(-1) == 1 and ended == [True]


def test_ctrl_c_ends_every_solve_of_a_batch():
    def endless(search):
        press_ctrl_c()
        wait_until(Clock(120, search.clock))

    with pytest.raises(KeyboardInterrupt):
        scuced.solve_many([one_bus([5], unit("g", 0, 9, 1))] * 3, method=endless, jobs=1)
    assert not threads_that_go_on()


def test_an_import_that_ctrl_c_breaks_is_no_unexpected_error(cli, monkeypatch):
    def broken_import(*_, **__):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr(scuced, "read", broken_import)
    assert cli("solve", scuced.cli.EXAMPLES / "grid.m")[::2] == (130, "interrupted\n")


PRESSED_IN_AN_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def hook(event, details):
    if event == "import" and details[0] == "numpy":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(hook)
"""


@pytest.mark.parametrize("how", [["-m", "scuced"], ["bin/scuced"]])
def test_ctrl_c_while_the_command_starts(how, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESSED_IN_AN_IMPORT)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "scuced").write_text("from scuced.cli import run; run()")
    paths = os.pathsep.join([str(tmp_path), os.path.dirname(scuced.__path__[0])])
    ended = subprocess.run(
        [sys.executable, *how, "example", "here"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stderr) == (130, "interrupted\n")

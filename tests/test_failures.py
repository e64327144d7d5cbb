"""Failures outside scuced, and the licences and threads that it takes from others."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from differential import screening_with
from distributed import Client, LocalCluster
from grids import random_grid, solved

import scuced
from scuced import paper
from scuced.cli import EXAMPLES
from scuced.formulation import Problem
from scuced.methods import Search
from scuced.methods.extensive import extensive
from scuced.methods.master import BendersMaster

WITHOUT_SCUCED = "import sys; sys.modules['scuced'] = None; "
IMPATIENT_SCUCED = """
from scuced import cli, remote
remote.DESERTED_SECONDS = 0
cli.run()
"""
DASK = "from dask.cli import run_cli; run_cli()"
IN_THIS_PROCESS = {
    "processes": False,
    "protocol": "tcp",
    "dashboard_address": None,
    "host": "127.0.0.1",
}


@pytest.fixture
def start_cluster(tmp_path):
    """A scheduler and a worker as users start them. Gives the address and the two processes."""
    processes, file = [], tmp_path / "scheduler.json"

    def start(lacking=None):
        for role, *options in (("scheduler", "--port", "0"), ("worker", "--no-nanny")):
            command = [sys.executable, "-c", WITHOUT_SCUCED * (role == lacking) + DASK, role]
            command += [*options, "--host", "127.0.0.1", "--scheduler-file", file]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            return client.scheduler.address, *processes

    yield start
    for process in processes:
        process.kill()
        process.wait()


def command(*arguments):
    arguments = [sys.executable, "-c", IMPATIENT_SCUCED, *map(str, arguments)]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_one_line(process):
    errors = process.communicate(timeout=100)[1].splitlines()
    lines = [line for line in errors if " s: " not in line[:10]]  # not the progress
    assert process.returncode == 2 and len(lines) == 1, errors
    assert lines[0].startswith("error: the dask cluster")


@pytest.fixture
def day(tmp_path):
    scuced.write(random_grid(1), tmp_path / "day.json")
    return tmp_path / "day.json"


@pytest.mark.slow
@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_cluster_without_scuced(start_cluster, day, lacking):
    address, *_ = start_cluster(lacking)
    assert_one_line(command("solve", day, "--method", "benders", "--scheduler", address))


@pytest.mark.slow
def test_a_scheduler_that_goes_away_from_a_batch(start_cluster, tmp_path):
    address, scheduler, _ = start_cluster()
    scuced.write(paper.instance(118, 93, 48), tmp_path / "long.json")
    process = command(
        "batch", tmp_path / "long.json", "--method", "benders", "--scheduler", address
    )
    with Client(address, set_as_default=False) as client:
        while process.poll() is None and not any(client.processing().values()):
            time.sleep(0.1)
    scheduler.kill()
    assert_one_line(process)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["scheduler", "workers"])
def test_a_cluster_that_goes_away_leaves_the_best_schedule(monkeypatch, caplog, lost):
    monkeypatch.setattr("scuced.remote.DESERTED_SECONDS", 0)
    ask, instance = BendersMaster.ask, paper.instance(39, 21, 24)
    with (
        LocalCluster(n_workers=1, **IN_THIS_PROCESS) as cluster,
        Client(cluster, timeout=1) as client,
    ):

        def ask_after_the_loss(master, x):
            if master.search.best:
                cluster.close() if lost == "scheduler" else cluster.scale(0)
                while cluster.workers:
                    time.sleep(0.05)
            return ask(master, x)

        monkeypatch.setattr(BendersMaster, "ask", ask_after_the_loss)
        solution = scuced.solve(instance, "benders", executor=client.get_executor(pure=False))
    assert solution.status == "feasible" and scuced.verify(instance, solution)
    assert "best schedule so far: the dask cluster" in caplog.text


@pytest.mark.slow
def test_a_rolling_run_goes_on_alone_if_the_last_worker_leaves_between_windows(monkeypatch):
    monkeypatch.setattr("scuced.remote.DESERTED_SECONDS", 0)
    instance, options = random_grid(1), {"method": "benders", "window": 1, "time_limit": 60}
    expected, begin, masters = scuced.solve(instance, **options).cost, BendersMaster.__init__, []
    with LocalCluster(n_workers=1, **IN_THIS_PROCESS) as cluster, Client(cluster) as client:

        def begin_after_the_loss(master, *arguments, **keywords):
            if masters:
                cluster.scale(0)
                while client.nthreads():
                    time.sleep(0.05)
            masters.append(master)
            begin(master, *arguments, **keywords)

        monkeypatch.setattr(BendersMaster, "__init__", begin_after_the_loss)
        solution = scuced.solve(instance, executor=client.get_executor(pure=False), **options)
    assert solution.cost == pytest.approx(expected)
    assert "going on alone" in " ".join(solution.warnings)


def test_an_unexpected_error_is_not_a_violation(cli, monkeypatch):
    monkeypatch.setattr(scuced, "read", lambda *_, **__: {}["key"])
    status, _, errors = cli("solve", EXAMPLES / "grid.m")
    assert (status, errors) == (2, "error: scuced failed unexpectedly (KeyError: 'key')\n")


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 3])
def test_jobs_bounds_the_solvers_threads(method, solver, jobs, monkeypatch):
    counts = []

    def noting(name, threads):
        opened = scuced.solvers.open_solver(name, threads)
        if name == "highs":
            counts.append(opened._highs.getOptionValue("threads")[1])
        else:
            counts.append(opened._model.Params.Threads)
        return opened

    monkeypatch.setattr("scuced.methods.model.open_solver", noting)
    if method == "screening":  # or it needs no MIP
        method = screening_with(branch_and_bound=False)
    solved(random_grid(1), method=method, solver=solver, jobs=jobs)
    assert min(counts) == 1 and max(counts) == jobs


def test_highs_on_a_thread_whose_count_is_already_fixed():
    def solve_after_another_model():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.addVar(0, 1)
        other.run()
        search = Search(Problem(grid))
        extensive(search)
        return search.cost

    grid = random_grid(1)
    with ThreadPoolExecutor(1) as thread:
        cost = thread.submit(solve_after_another_model).result()
    assert cost == pytest.approx(solved(grid).cost, rel=1e-4)

"""Benders subproblems and batches on executors, a real dask cluster among them."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster
from grids import random_grid, solved
from pytest import approx

import scuced
from scuced import paper
from scuced.cli import EXAMPLES
from scuced.methods.master import BendersMaster
from scuced.remote import Shared
from scuced.studies.forecasts import around

OPTIMUM = approx(590848.1656, rel=1e-4)


@pytest.fixture(scope="module")
def instance():
    return paper.instance(39, 21, 24)


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "accelerated-benders"])
def test_any_executor(instance, method, processes, client):
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, processes, client.get_executor(pure=False)):
            assert solved(instance, method=method, gap=1e-4, executor=executor).cost == OPTIMUM


@pytest.mark.slow
@pytest.mark.parametrize("scenarios", [0, 3])
def test_a_worker_killed_midway(instance, scenarios, client, monkeypatch):
    optimum = OPTIMUM
    if scenarios:
        instance = around(instance.first_periods(4), scenarios, seed=1)
        optimum = approx(scuced.solve(instance, "extensive").cost, rel=1e-4)
    ask, rounds = BendersMaster.ask, []
    victim = next(iter(client.run(os.getpid).values()))

    def ask_and_kill(master, x):
        rounds.append(x)
        if len(rounds) == 3:
            os.kill(victim, signal.SIGKILL)
        return ask(master, x)

    monkeypatch.setattr(BendersMaster, "ask", ask_and_kill)
    executor = client.get_executor(pure=False)
    assert solved(instance, method="benders", gap=1e-4, executor=executor).cost == optimum
    assert len(rounds) > 3
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_the_value_is_not_sent_with_every_task(processes, monkeypatch):
    submit, parcels = processes.submit, []

    def counting(function, key, parcel, *rest):
        parcels.append(parcel is not None)
        return submit(function, key, parcel, *rest)

    monkeypatch.setattr(processes, "submit", counting)
    shared = Shared(processes, int, "7")
    for _ in range(10):
        assert shared.map(max, [(n,) for n in range(20)]) == [max(7, n) for n in range(20)]
    assert 1 <= sum(parcels) <= 20 < len(parcels) / 5


@pytest.mark.slow
def test_a_batch(client, processes):
    grid = random_grid(1)
    days = [grid.change("buses", "b1", load=mw) for mw in (5, 15, 9999)] + [random_grid(2)]
    expected = [scuced.solve(day).cost for day in days]
    for executor in (None, processes, client.get_executor(pure=False)):
        assert [s.cost for s in scuced.solve_many(days, executor)] == approx(expected, rel=1e-4)


@pytest.mark.slow
def test_each_window_sends_its_subproblems_to_the_cluster(instance, client):
    hours, executor = instance.first_periods(6), client.get_executor(pure=False)
    options = {"method": "benders", "window": 3}
    submit, tasks = executor.submit, []
    executor.submit = lambda *task: tasks.append(task) or submit(*task)
    solution = scuced.solve(hours, executor=executor, **options)
    assert scuced.verify(hours, solution) and not solution.warnings and len(tasks) >= 6
    assert solution.cost == approx(scuced.solve(hours, **options).cost, rel=2e-4)


@pytest.mark.slow
def test_the_scheduler_flag(client, cli, tmp_path):
    address, grid = client.scheduler.address, EXAMPLES / "grid.m"
    status, out, _ = cli("solve", grid, "--method", "benders", "--scheduler", address)
    assert status == 0 and f"{scuced.solve(scuced.read(grid)).cost:,.2f}" in out
    assert cli("batch", grid, "--scheduler", address, "--out", tmp_path)[0] == 0
    assert cli("verify", grid, tmp_path / "grid.result.json")[0] == 0
    status, _, errors = cli("solve", grid, "--scheduler", address)
    assert status == 2 and "Benders" in errors

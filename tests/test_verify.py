"""`verify` rejects a schedule that was tampered with, for each kind of constraint."""

import ast
from pathlib import Path

import numpy as np
import pytest
from grids import every_feature, solved
from random_instances import random_instance

import scuced
from scuced.instance import Contingency
from scuced.studies.day_ahead import day_ahead
from scuced.verify import circuit
from scuced.verify.circuit import Circuit

INSTANCE = every_feature()


@pytest.fixture(scope="module")
def solution():
    return solved(INSTANCE)


def kinds(instance, solution):
    verification = scuced.verify(instance, solution)
    assert not verification
    return " | ".join(violation.kind for violation in verification.violations)


@pytest.mark.parametrize(
    ("table", "name", "values", "kind"),
    [
        ("commitment", "gas", [0.5, 1, 1, 1], "neither on nor off"),
        ("commitment", "peak", [1, 0, 1, 1], "must run"),
        ("commitment", "old", [1, 1, 1, 1], "fixed status"),
        ("commitment", "coal", [1, 0, 0, 0], "minimum uptime"),
        ("commitment", "gas", [1, 0, 1, 1], "minimum downtime"),
        ("commitment", "gas", [0, 0, 0, 0], "steam without gas"),
        ("commitment", "coal", [1, 1, 1, 0], "shut-down limit"),
        ("dispatch", "coal", [70, 70, 70, 130], "output too high"),
        ("dispatch", "coal", [50, 30, 50, 50], "output too low"),
        ("dispatch", "coal", [100, 100, 100, 100], "ramp up"),
        ("dispatch", "coal", [90, 45, 45, 45], "ramp down"),
        ("dispatch", "gas", [60, 60, 60, 60], "start-up limit"),
        ("dispatch", "steam", [40, 40, 40, 40], "steam ratio"),
        ("dispatch", "wind", [99, 9, 9, 9], "output too high"),
        ("dispatch", "old", [0, 5, 5, 6], "imbalance"),
        ("reserve", ("spin", "coal"), [0, 0, 0, -50], "reserve not met"),
        ("reserve", ("spin", "coal"), [0, 0, 0, -50], "negative reserve"),
        ("reserve", ("local", "peak"), [60, 60, 60, 60], "reserve beyond capacity"),
        ("shortfall", "spin", [1, 0, 0, 0], "reserve shortfall too high"),
        ("charge", "lake", [4, 0, 0, 0], "charge rate too low"),
        ("discharge", "lake", [25, 0, 0, 0], "discharge rate too high"),
        ("discharge", "lake", [9, 9, 9, 9], "charging while discharging"),
        ("level", "lake", [20, 20, 20, 20], "level does not add up"),
        ("level", "lake", [45, 20, 20, 20], "level too high"),
        ("level", "lake", [20, 20, 20, 10], "last level too low"),
        ("served", "smelter", [16, 0, 0, 0], "load served too high"),
        ("shed", "a", [11, 0, 0, 0], "shed load too high"),
        ("overflow", "ab", [1, 0, 0, 0], "overflow too high"),
        ("flows", "ab", [1, 1, 1, 1], "reported flow"),
        ("dispatch", "coal", [float("nan")] * 4, "wrong shape"),
        ("dispatch", "stranger", [0] * 4, "wrong shape"),
    ],
)
def test_a_tampered_table(solution, table, name, values, kind):
    tampered = getattr(solution, table).copy()
    tampered[name] = values
    assert kind in kinds(INSTANCE, solution.replace(**{table: tampered}))


def test_a_tampered_cost_or_bound(solution):
    assert kinds(INSTANCE, solution.replace(cost=solution.cost + 0.1)) == "cost"
    assert kinds(INSTANCE, solution.replace(cost=float("nan"))) == "cost"
    assert kinds(INSTANCE, solution.replace(bound=solution.cost + 1)) == "bound"


def test_line_limits(solution):
    assert "line limit" in kinds(INSTANCE.change("lines", "ac", normal_limit=1), solution)
    assert "after outage one" in kinds(INSTANCE.change("lines", "ab", emergency_limit=1), solution)
    split = INSTANCE.replace(contingencies=[Contingency("cut", ("cd", "ad"))])
    assert "island imbalance after outage cut" in kinds(split, solution)


def test_a_dispatch_that_ignored_the_outages(example):
    assert "after outage" in kinds(example, solved(example.replace(contingencies=())))


def test_a_result_without_a_schedule_or_for_another_horizon(solution):
    assert kinds(INSTANCE, scuced.Solution("infeasible")) == "no schedule"
    assert "wrong shape" in kinds(INSTANCE.first_periods(2), solution)


def test_it_shares_no_code_with_the_model():
    for path in (Path(scuced.__file__).parent / "verify").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        modules = [n.module for n in nodes if "scuced." in getattr(n, "module", "")]
        imported = {module.replace(".numerics.", ".").split(".")[1] for module in modules}
        assert imported <= {"arrays", "blas", "errors", "instance", "solution", "verify"}


def violations_of_outages(instance, solution, monkeypatch, few):
    monkeypatch.setattr(circuit, "FEW_OUTAGES", few)
    return scuced.verify(instance, solution).violations


@pytest.mark.slow
@pytest.mark.parametrize("is_rated", [True, False])
def test_superposition_clears_no_outage_that_a_power_flow_would_not(is_rated, monkeypatch):
    with_violations = 0
    for seed in range(60):
        grid = random_instance(seed)
        if not is_rated:
            grid = grid.replace(lines=[x.replace(emergency_limit=np.inf) for x in grid.lines])
        careless = scuced.solve(grid.replace(contingencies=()), gap=0.01, jobs=1)
        if careless.has_schedule and grid.lines:
            grid = grid.replace(contingencies=[Contingency(n, (n,)) for n in grid.names("lines")])
            fresh = violations_of_outages(grid, careless, monkeypatch, few=100)
            assert violations_of_outages(grid, careless, monkeypatch, few=0) == fresh
            with_violations += bool(fresh)
    assert with_violations > 10


def test_a_large_secure_grid_needs_no_power_flow_for_each_outage(monkeypatch):
    grid, circuits = day_ahead("plain", 300, periods=2), []
    solution = solved(grid, gap=0.01)
    monkeypatch.setattr(circuit, "Circuit", lambda *a: circuits.append(a) or Circuit(*a))
    assert scuced.verify(grid, solution) and len(circuits) < 10 < 300 < len(grid.contingencies)
    line, outage = solution.binding.dropna().iloc[0][["line", "outage"]]
    rating = np.array(grid.lines[grid.index("lines")[line]].emergency_limit)
    tighter = grid.change("lines", line, emergency_limit=rating - 1e-3)
    assert f"after outage {outage}" in kinds(tighter, solution)

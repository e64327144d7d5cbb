"""Constraints mean what they say: with a large weight on a status, and with short steps."""

import itertools
import math

import numpy as np
import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.formulation.big_m import Inequality, tightened
from scuced.instance import Constraint


@pytest.fixture
def day(faults):
    return scuced.read(faults / "big-m-rule-sheds-load" / "day.json")


def backup(big, **fields):
    """Coal may pass 100 MW only while gas is on."""
    return Constraint("backup", {"output": {"coal": 1}, "on": {"gas": -big}}, **fields)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["day.json", "hard.json"])
def test_a_big_m_of_a_billion(faults, name, method, solver):
    folder = faults / "big-m-rule-sheds-load"
    instance = scuced.read(folder / name, constraints=folder / "rule.json")
    solution = solved(instance, method=method, solver=solver)
    assert solution.cost == approx(9300) and not solution.concessions


@pytest.mark.slow
@pytest.mark.parametrize("big", [1e3, 1e6, 1e11])
def test_the_size_of_m_changes_no_cost_and_no_payment(day, big):
    mirrored = {"output": {"coal": -1}, "on": {"gas": big}}
    for rule in (
        backup(big, upper_limit=100),
        backup(big, upper_limit=100, penalty=500),
        Constraint("backup", mirrored, lower_limit=-100),
    ):
        solution = solved(instance := day.replace(constraints=[rule]))
        assert solution.cost == approx(9300)
        assert scuced.settle(instance, solution).units["revenue"].sum() == approx(20 * 360)


@pytest.mark.parametrize("big", [1e3, 1e6, 1e11])
def test_no_weight_inflates_the_tolerance_of_verify(day, big):
    free = solved(day)
    on_power = Constraint("backup", {"output": {"coal": 1, "gas": -big}}, upper_limit=100)
    for rule in (backup(big, upper_limit=100), on_power):
        violations = scuced.verify(day.replace(constraints=[rule]), free).violations
        broken = [(v.period, v.amount) for v in violations if v.kind == "constraint"]
        assert broken == [(2, approx(20)), (3, approx(50))]


def test_a_large_weight_on_an_output(day):
    def with_weight(big):
        rule = Constraint("backup", {"output": {"coal": 1, "gas": -big}}, upper_limit=100)
        return day.replace(constraints=[rule])

    assert solved(with_weight(1e5)).cost == approx(9300)
    with pytest.raises(scuced.InputError, match='"backup": its weights on a MW run from 1 to 1e'):
        scuced.solve(with_weight(1e7))


def test_weights_that_cannot_be_made_small_are_refused_by_name(day):
    terms = {"output": {"coal": 1}, "on": {"gas": -1e9, "coal": 1e9 + 7}}
    rule = Constraint("odd", terms, lower_limit=50, upper_limit=107)
    with pytest.raises(scuced.InputError, match='constraint "odd": its largest weight'):
        scuced.solve(day.replace(constraints=[rule]))


@pytest.mark.parametrize("is_hard", [True, False])
def test_tightening_keeps_every_schedule(is_hard):
    random, smaller = np.random.RandomState(0), 0
    for _ in range(400):
        weights = random.choice([1e6, -1e6, 2e6, -3e7, 40, -7, 0], 3)
        limit = weights @ random.randint(0, 2, 3) + random.uniform(-20, 120)
        old = Inequality(weights, 0.0, 100.0, limit)
        if not weights.any():
            continue
        new = tightened(old, is_hard)
        smaller += np.abs(new.weights).max() < 1e3 < np.abs(weights).max()
        for *on, rest in itertools.product((0, 1), (0, 1), (0, 1), (0, 33.3, 100)):
            was, now = (max(0, row.weights @ on + rest - row.limit) for row in (old, new))
            assert (was > 0) == (now > 0) if is_hard else now == approx(was, abs=1e-6)
    assert smaller > 40


@pytest.mark.parametrize("profile", ["hour.csv", "quarters.csv"])
def test_an_intensity_is_the_same_with_short_steps(faults, profile):
    folder = faults / "intensity-short-steps"
    files = folder / "grid.m", folder / profile, folder / "units.csv"
    solution = solved(scuced.read(*files, constraints=folder / "rule.json"))
    assert (solution.cost, solution.emissions["CO2"].sum()) == approx((5000, 140))


def test_a_limit_on_statuses_alone_is_exact():
    instance = one_bus([90], unit("a", 10, 60, 20), unit("b", 10, 60, 30))
    rule = Constraint("count", {"on": {"a": 1e6, "b": 1e6}}, upper_limit=2e6 - 1)
    assert not scuced.verify(instance.replace(constraints=[rule]), solved(instance))
    assert scuced.solve(instance.replace(constraints=[rule])).bound == math.inf

"""The judge of solves with losses, and a few of the seeds that `make differential` gives it."""

import math

import pytest
from differential import has_losses, lossy, lossy_faults
from grids import unit
from loss_faults import claim_fault, faults_with_losses, price_fault
from plain_losses import Judge, objection
from pytest import approx

import scuced
from scuced.instance import HARD, Bus, Instance, Line, ProfiledUnit
from scuced.studies.day_ahead import pglib_path

RESISTANCE = 1e-3


def two_buses(resistance=RESISTANCE, loads=(0, 95)):
    """A flow of 100 MW loses 10 MW, so 105 MW are sent and 95 MW arrive."""
    line = Line("l", "a", "b", 10, resistance=resistance)
    buses = list(map(Bus, "ab", loads))
    return Instance(buses, [unit("g", 0, 300, 20, "a")], [line], balance_penalty=HARD)


@pytest.fixture(scope="module")
def right():
    return scuced.solve(two_buses(), losses=True)


def test_the_judge_finds_an_optimum_that_is_known():
    truth = Judge(two_buses()).bracket()
    assert truth == (approx(2100), approx(2100), True)


def test_the_judge_invents_no_losses_at_a_negative_price():
    truth = Judge(two_buses().add(ProfiledUnit("wind", "a", -10, 300))).bracket()
    assert truth == (approx(-1050, rel=1e-5), approx(-1050), False)


def test_the_judge_invents_no_losses_to_be_rid_of_a_surplus():
    forced = two_buses().add(ProfiledUnit("wind", "a", 0, 106, 106))
    assert Judge(forced).bracket() == (math.inf, math.inf, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "cost"), [("3_lmbd", 5771.83), ("30_ieee", 8167.24), ("300_ieee", 539_616.76)]
)
def test_the_judge_agrees_with_an_lp_that_was_written_apart(case, cost):
    path = pglib_path(f"opf/pglib_opf_case{case}.m")
    instance = scuced.read(path, contingencies="none", segments="exact")
    running = instance.replace(units=[u.replace(must_run=True) for u in instance.units])
    truth = Judge(running).bracket()
    assert truth.is_closed
    assert truth.cost == approx(cost, rel=1e-6)


def test_a_right_answer_passes(right):
    assert objection(two_buses(), right) is None
    assert claim_fault(two_buses(), right, Judge(two_buses()).bracket()) is None
    assert price_fault(two_buses(), right) is None


def test_smaller_resistances_are_caught():
    wrong = scuced.solve(two_buses(0.95 * RESISTANCE), losses=True)
    assert "are not resistance" in objection(two_buses(), wrong)
    relabelled = wrong.replace(losses=RESISTANCE * wrong.flows**2)
    assert "cannot run it" in objection(two_buses(), relabelled)
    assert "WRONG: a cost" in claim_fault(two_buses(), wrong, Judge(two_buses()).bracket())


def test_larger_resistances_are_caught():
    wrong = scuced.solve(two_buses(1.05 * RESISTANCE), losses=True)
    assert "WRONG" in claim_fault(two_buses(), wrong, Judge(two_buses()).bracket())


def test_losses_at_one_end_are_caught():
    lost = RESISTANCE * 95**2
    lossless = scuced.solve(two_buses(loads=(lost, 95)))
    wrong = lossless.replace(losses=RESISTANCE * lossless.flows**2)
    assert wrong.losses.sum().sum() == approx(lost)
    assert "cannot run it" in objection(two_buses(), wrong)


def test_false_claims_are_caught(right):
    instance, truth = two_buses(), Judge(two_buses()).bracket()
    assert "truly costs" in objection(instance, right.replace(cost=0.999 * right.cost))
    assert "WRONG" in claim_fault(instance, right.replace(bound=1.001 * right.cost), truth)
    assert "WRONG" in claim_fault(instance, scuced.Solution("infeasible"), truth)
    assert "WRONG" in price_fault(instance, right.replace(prices=0.99 * right.prices))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3123, 3134, 3137])
def test_random_instances_with_losses(seed):
    assert has_losses(seed)
    optimum, faults = lossy_faults(seed, ["highs"])
    assert optimum < math.inf
    assert not [what for what in faults.values() if what.startswith(("WRONG", "no answer"))]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3694, 3734])
def test_losses_where_an_outage_splits_the_grid_and_prices_are_far_apart(seed):
    """The excess losses must not be charged at a high price where they occur at a low one."""
    assert not lossy_faults(seed, ["highs"])[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4408, 4590])
def test_losses_where_an_outage_leaves_a_flow_no_value_but_zero(seed):
    assert not faults_with_losses(lossy(seed), {"screening on highs": {}})[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4551, 4693])
def test_the_move_limits_leave_no_trace_in_the_prices(seed):
    instance = lossy(seed)
    assert price_fault(instance, scuced.solve(instance, losses=True, gap=1e-4)) is None

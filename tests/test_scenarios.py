"""One commitment for several scenarios: the model, its methods, and a commitment that is given."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from differential import BY_PRICES, scenario_faults
from grids import every_feature, one_bus, unit
from mps_files import solved_as_mps
from pytest import approx
from random_instances import random_lone_unit
from random_scenarios import PlainTwoStage, scenarios_of

import scuced
from scuced import Scenarios
from scuced.formulation.two_stage import TwoStage
from scuced.instance import Bus, ProfiledUnit
from scuced.methods.model import Model
from scuced.methods.scenarios.averaging import that_can_be_averaged
from scuced.pricing import Lagrangian
from scuced.run.scenarios import NO_COMMON_COMMITMENT
from scuced.solvers import Clock
from scuced.studies.benchmark.uncertain import PUBLISHED
from scuced.studies.forecasts import around, windy_day


def town(load, **fields):
    base, peaker = unit("base", 0, 100, 20), unit("peaker", 30, 100, 50, no_load=500)
    return one_bus([load], base, peaker, **{"balance_penalty": 1000} | fields)


def low_or_high(**fields):
    """On the mean day, of 95 MW, the peaker is not needed."""
    return Scenarios({"low": town(80, **fields), "high": town(140, **fields)}, [3, 1])


LOW, HIGH = 50 * 20 + 30 * 50 + 500, 100 * 20 + 40 * 50 + 500  # with the peaker on


def test_by_hand(method, solver):
    solution = scuced.solve(scenarios := low_or_high(), method, solver)
    assert (solution.cost, solution.bound) == approx([0.75 * LOW + 0.25 * HIGH] * 2, rel=1e-4)
    assert solution.commitment.loc[1].tolist() == [1, 1]
    low, high = solution.scenarios.values()
    assert (low.cost, high.cost) == approx((LOW, HIGH))
    prices = [one.prices.loc[1, "a"] for one in (low, high, solution)]
    assert prices == approx([20, 50, 27.5])
    assert solution.dispatch.loc[1].tolist() == approx([62.5, 32.5])
    assert scuced.verify(scenarios, solution)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [202, 203, 206, 212, 216, 218, 219, 220])
def test_random_scenarios_against_the_plain_mip(seed):
    assert scenario_faults(seed, ["highs"])[1] == {}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(30), *range(1000, 1030)])  # the later ones have outages
def test_a_units_programme_keeps_its_rows_in_every_scenario(seed):
    """At random costs, its answer is the optimum of a MIP on those rows."""
    problem = TwoStage(scenarios_of(random_lone_unit(seed)[0], 2 * seed + 1))
    program, lagrangian = problem.program, Lagrangian(problem)
    cost, sold = program.cost.copy(), program.columns_named("output", "reserve")
    typical = np.abs(problem.fleet.full_load_price()).max() + 1
    cost[sold] -= typical * np.random.default_rng(seed).uniform(-0.3, 1, sold.sum())
    cost *= lagrangian.owner == 0
    answer = lagrangian.minimise(cost, 0.0, program.lower, program.upper)
    own = program.rows_with(unit_own=True)
    mip = Model(problem, "highs", replace(program, cost=cost), own)
    assert answer.bound == approx(mip.solve_mip(Clock(), 0).bound, rel=1e-6, abs=1e-5)
    if answer.bound < math.inf:
        assert program.rows.take(own).violation(answer.x).max() < 1e-6
        assert cost @ answer.x == approx(answer.bound, rel=1e-6, abs=1e-5)


def test_one_scenario_gives_the_plain_answer():
    plain = scuced.solve(day := every_feature(), jobs=1)
    solution = scuced.solve(Scenarios([day]), jobs=1)
    assert (solution.status, solution.cost, solution.bound) == (
        plain.status,
        plain.cost,
        plain.bound,
    )
    for name, table in plain.tables().items():
        if name not in ("history", "steps"):
            pd.testing.assert_frame_equal(solution.tables()[name], table, check_dtype=False)


def test_only_right_hand_sides_are_averaged():
    wind = ProfiledUnit("wind", "a", cost=0, max_power=10)
    day = town(80, profiled=[wind])
    days = [day, day.change("units", "wind", max_power=30), day.change("buses", "a", load=99)]
    days += [day.change("units", "wind", cost=5), day.change("units", "base", max_output=90)]
    days += [day.change("buses", "a", load=-1)]
    groups = that_can_be_averaged(Scenarios(days))
    assert [group.tolist() for group in groups] == [[0, 1, 2], [3], [4], [5]]


def test_the_mean_of_convex_curves_is_convex():
    curves = [((0, 99, 100), (0, 990, 1001)), ((0, 1, 100), (0, 1, 199))]
    days = [town(50).change("units", "base", curve_mw=mw, curve_cost=cost) for mw, cost in curves]
    mean = Scenarios(days).mean["base"]
    assert (mean.curve_mw, mean.curve_cost) == ((0, 50, 100), (0, 104.5, 600))


@pytest.mark.slow
def test_the_mps_file_has_that_optimum(tmp_path):
    scenarios = scenarios_of(every_feature(periods=3), 3)
    highs = solved_as_mps(scenarios, tmp_path)
    assert highs.getObjectiveValue() == approx(PlainTwoStage(scenarios).optimum(True), rel=1e-6)


@pytest.mark.parametrize("way", ["screening", BY_PRICES, "benders"])
def test_the_diagnosis(way):
    hard = {"balance_penalty": -1}
    solution = scuced.solve(Scenarios({"fine": town(80, **hard), "cold": town(250, **hard)}), way)
    assert solution.diagnosis == ("scenario cold: period 1: supply is 50 MW short",)
    solution = scuced.solve(Scenarios([town(10, **hard), town(140, **hard)]), way)
    assert (solution.status, solution.diagnosis) == ("infeasible", (NO_COMMON_COMMITMENT,))


def test_the_time_limit_gives_the_best_so_far():
    def until_a_schedule(search):
        search.costs_of(np.ones((2, 1)))
        search.clock.stop()

    solution = scuced.solve(scenarios := low_or_high(), until_a_schedule)
    assert solution.status == "feasible" and scuced.verify(scenarios, solution)
    assert scuced.solve(scenarios, time_limit=0).status == "time_limit"


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda s: s.replace(cost=s.cost - 1), "cost"),
        (lambda s: s.replace(weights={"low": 0.5, "high": 0.5}), "weight"),
        (lambda s: s.replace(scenarios={"low": s.scenarios["low"]}), "wrong shape"),
        (lambda s: s.replace(scenarios=s.scenarios | {"high": s.scenarios["low"]}), "balance"),
        (
            lambda s: s.replace(scenarios=s.scenarios | {"low": scuced.solve(town(80))}),
            "status is not the shared one",
        ),
    ],
)
def test_verify_rejects(change, kind):
    violations = scuced.verify(low_or_high(), change(scuced.solve(low_or_high()))).violations
    assert any(kind in violation.kind for violation in violations)


def test_a_result_of_scenarios_is_not_one_days():
    solution = scuced.solve(low_or_high())
    assert scuced.verify(town(95), solution).violations[0].kind == "wrong shape"


def test_a_given_commitment_sheds_or_fails():
    plan = scuced.solve(town(95))
    real = scuced.solve(town(140), commitment=plan)
    assert real.cost == approx(2000 + 40_000) and real.commitment.equals(plan.commitment)
    assert "load is shed, by up to 40 MW" in real.concessions[0]
    failed = scuced.solve(low_or_high(balance_penalty=-1), commitment=plan.commitment)
    assert failed.diagnosis == ("scenario high: period 1: supply is 40 MW short",)
    assert failed.by_scenario["cost ($)"].tolist() == [1600, math.inf]


def test_a_given_commitment_does_not_override_the_days_own_rules():
    on = pd.DataFrame({"peaker": [0], "base": [1]})
    must = scuced.solve(town(80).change("units", "peaker", must_run=True), commitment=on)
    assert must.diagnosis == ("period 1: peaker must be on, and is not in the given commitment",)
    out = scuced.solve(town(80).change("units", "base", fixed_status=False), commitment=on)
    assert out.diagnosis == ("period 1: base must be off, and is not in the given commitment",)
    warm = town(80).change("units", "peaker", initial_status=1, min_uptime=3)
    assert scuced.solve(warm, commitment=on).status == "infeasible"


def test_a_given_commitment_holds_in_windows():
    day = windy_day().first_periods(6)
    plan = scuced.solve(day.change("units", "wind", max_power=0))
    assert scuced.solve(day, commitment=plan, window=2).commitment.equals(plan.commitment)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"base": [1]}, "lacks the unit peaker"),
        ({"base": [1], "peaker": [1], "x": [1]}, "has a column x"),
        ({"base": [1, 1], "peaker": [1, 1]}, "has 2 periods"),
        ({"base": [1], "peaker": [0.5]}, 'period 1: the status of "peaker" is 0 or 1, not 0.5'),
    ],
)
def test_a_commitment_that_does_not_fit(table, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.solve(town(80), commitment=pd.DataFrame(table))


def test_what_the_hedge_is_worth():
    worth = scuced.worth(low_or_high(), scuced.solve(low_or_high()))
    assert worth.costs.to_numpy() == approx(np.array([[1600, LOW, 1600], [HIGH, HIGH, 42_000]]))
    assert worth.evpi == approx(0.75 * (LOW - 1600))
    assert worth.vss == approx(0.25 * (42_000 - HIGH) - worth.evpi)
    hard = low_or_high(balance_penalty=-1)
    assert "no secure dispatch in 1 of 2" in repr(scuced.worth(hard, scuced.solve(hard)))


def test_worth_prints_the_standard_terms_and_keeps_its_released_labels():
    worth = scuced.worth(low_or_high(), scuced.solve(low_or_high()))
    assert list(worth.costs) == ["knowing the day", "hedged", "for the average day"]
    terms = ["wait-and-see", "stochastic solution", "expected-value solution"]
    assert list(worth.by_scenario) == terms and all(term in repr(worth) for term in terms)
    assert "Caution" not in repr(worth)


def test_out_of_sample_the_baseline_is_the_plan_for_the_original_forecast():
    """The mean of the test scenarios is 110 MW, so a plan that knew it would have the peaker on."""
    original, test = low_or_high(), Scenarios({"low": town(80), "high": town(140)})
    stochastic, baseline = scuced.solve(original), scuced.solve(original.mean)
    fair = scuced.worth(test, stochastic, baseline=baseline)
    assert fair.vss == approx((1600 + 42_000) / 2 - (LOW + HIGH) / 2)
    assert fair.average_plan is baseline and "Caution" not in repr(fair)
    refitted = scuced.worth(test, stochastic)
    assert refitted.vss == approx(0) and "fitted to these test scenarios" in repr(refitted)


def test_a_baseline_that_does_not_fit():
    days = low_or_high()
    stochastic = scuced.solve(days)
    for baseline, message in (
        (days.mean, "the baseline is a Solution"),
        (scuced.solve(town(95).change("units", "base", marginal_cost=1)), "baseline: .*curve_cost"),
        (scuced.solve(town(500, balance_penalty=-1)), "baseline: .*has no schedule"),
    ):
        with pytest.raises(scuced.InputError, match=message):
            scuced.worth(days, stochastic, baseline=baseline)


def test_settlement_is_each_scenarios_and_their_mean():
    settlement = scuced.settle(low_or_high(), solution := scuced.solve(low_or_high()))
    losses = [one.units.loc["peaker", "make-whole"] for one in settlement.scenarios.values()]
    assert losses == approx([1400, 500])
    assert settlement.units.loc["peaker", "make-whole"] == approx(0.75 * 1400 + 0.25 * 500)
    assert settlement.load_payment == approx(settlement.units["revenue"].sum())
    assert settlement.cost == approx(solution.cost)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda days, _: scuced.solve(days, window=1), "scenarios and `window`"),
        (lambda days, s: scuced.settle(days, s, "convex-hull"), 'scenarios and `pricing="convex'),
        (lambda days, s: scuced.redispatch(days, s, "c1"), "redispatch is of one day"),
        (lambda days, _: scuced.solve_many(days), "`solve` takes the scenarios of one"),
        (lambda days, s: scuced.worth(days["low"], s), "takes several scenarios"),
    ],
)
def test_what_cannot_be_combined(call, message):
    with pytest.raises(scuced.InputError, match=message):
        call(low_or_high(), scuced.solve(low_or_high()))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (town(80).change("units", "base", min_uptime=3), 'unit "base", min_uptime'),
        (town(80).change("units", "base", must_run=True), 'unit "base", must_run'),
        (town(80).change("units", "base", in_service=False), "only one of them has the unit base"),
        (town(80).replace(buses=[Bus("a", (80, 90))], periods=2), "periods: 1 and 2"),
        (town(80, balance_penalty=-1), "load may be shed in only one"),
    ],
)
def test_what_may_not_differ(other, message):
    with pytest.raises(scuced.InputError, match=f"scenario s1 and scenario s2: .*{message}"):
        Scenarios([town(80), other])


def test_the_order_of_the_elements_may_differ():
    turned = town(140).replace(units=town(140).units[::-1])
    assert scuced.solve(Scenarios([town(80), turned], [3, 1])).cost == approx(3375)


@pytest.mark.slow
def test_a_grid_with_wind_verifies_and_beats_the_plan_for_the_mean():
    scenarios = around(windy_day().first_periods(8), 4, seed=1)
    solution = scuced.solve(scenarios, BY_PRICES)
    assert solution.status == "optimal" and scuced.verify(scenarios, solution)
    assert solution.bound <= scuced.solve(scenarios, commitment=scuced.solve(scenarios.mean)).cost


@pytest.mark.slow
def test_wecc_240_is_within_the_published_range(field):
    scenarios = scuced.read(sorted((field / "wecc240" / "3").iterdir()))
    solution, (bound, cost) = scuced.solve(scenarios, gap=2e-5), PUBLISHED[3]
    assert bound <= solution.bound <= solution.cost <= cost and scuced.verify(scenarios, solution)


def test_a_batch_may_have_scenarios():
    days = Scenarios({"low": town(80), "high": town(140)}, [3, 1])
    solutions = scuced.solve_many({"both": days, "one": town(80)}, gap=0)
    low, high = 50 * 20 + 30 * 50 + 500, 100 * 20 + 40 * 50 + 500  # with the peaker on
    assert solutions["both"].cost == approx(0.75 * low + 0.25 * high)
    assert list(solutions["both"].scenarios) == ["low", "high"]
    assert solutions["one"].cost == approx(80 * 20)

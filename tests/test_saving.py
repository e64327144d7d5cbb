"""`compare` claims no more than the two solves prove."""

import math

import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced import Scenarios, Solution
from scuced.studies.teaching import three_buses

INF = math.inf


def town(price=50, load=(80, 120)):
    return one_bus(load, unit("base", 0, 100, 20), unit("peaker", 0, 100, price))


@pytest.fixture(scope="module")
def pair():
    """They cost $4,600 and $4,400."""
    return solved(town(50), gap=0), solved(town(40), gap=0)


def with_gap(solution, gap):
    return solution.replace(bound=solution.cost * (1 - gap))


def test_exact_solves_prove_one_amount(pair):
    comparison = scuced.compare(*pair)
    assert comparison.saving == approx((200, 200)) and comparison.gap_needed is None
    assert dict(comparison.facts())["Saving"] == "$200.00 (proven)"
    assert "-$200.00 (proven): the cost rises" in str(scuced.compare(*pair[::-1]))
    assert "Not proven" not in str(scuced.compare(pair[0], pair[0]))


def test_each_gap_widens_one_end(pair):
    comparison = scuced.compare(with_gap(pair[0], 0.01), with_gap(pair[1], 0.1))
    assert (comparison.saving.least, comparison.saving.most) == approx((200 - 46, 200 + 440))
    assert "between $154.00 and $640.00" in str(comparison) and comparison.gap_needed is None


@pytest.mark.parametrize("order", [1, -1])
def test_the_gap_that_is_named_decides_it(pair, order):
    swamped = scuced.compare(*(with_gap(one, 0.1) for one in pair[::order]))
    assert swamped.saving.least < 0 < swamped.saving.most and swamped.gap_needed == 0.02
    assert "too wide" in str(swamped) and "gap=0.02 will tell" in str(swamped)
    # At worst, the higher optimum has the weakest bound, and the lower the poorest schedule.
    poor = pair[1].replace(cost=pair[1].cost / (1 - swamped.gap_needed))
    assert scuced.compare(with_gap(pair[0], swamped.gap_needed), poor).saving.least > 0


def test_equal_costs_need_a_gap_of_zero(pair):
    comparison = scuced.compare(with_gap(pair[0], 0.01), pair[0])
    assert comparison.gap_needed == 0 and "gap=0 will tell" in str(comparison)


@pytest.mark.parametrize("cause", ["windows", "given commitment"])
def test_a_result_with_no_bound_leaves_one_end_open(pair, cause):
    options = {"window": 1} if cause == "windows" else {"commitment": pair[0]}
    before, after = (scuced.solve(town(price), **options) for price in (50, 40))
    for one, other, saving, words in (
        (pair[0], after, (200, INF), "at least $200.00"),
        (before, pair[1], (-INF, 200), "at most $200.00"),
        (before, after, (-INF, INF), "nothing is proven"),
    ):
        comparison = scuced.compare(one, other)
        assert comparison.saving == approx(saving) and comparison.gap_needed is None
        assert words in str(comparison) and cause in str(comparison)
        assert comparison.costs.loc["total", "change"] == approx(-200)


def test_results_with_no_schedule(pair):
    short = town(load=(80, 500))
    infeasible, stopped = scuced.solve(short), Solution("time_limit", bound=4500)
    for one, other, saving, words in (
        (infeasible, pair[1], (INF, INF), 'only "after" is feasible'),
        (pair[0], infeasible, (-INF, -INF), 'only "before" is feasible'),
        (infeasible, infeasible, (-INF, INF), "nothing is proven"),
        (stopped, pair[1], (100, INF), "at least $100.00"),
        (pair[0], scuced.solve(short, window=1), (-INF, INF), "in one of the windows"),
        (pair[0], scuced.solve(short, commitment=pair[0]), (-INF, INF), "given commitment"),
    ):
        comparison = scuced.compare(one, other)
        assert comparison.saving == approx(saving) and comparison.gap_needed is None
        assert words in str(comparison) and comparison.costs.empty


def test_scenarios_save_an_expected_amount(pair):
    days = [Scenarios([town(price), town(price, (80, 140))], [3, 1]) for price in (50, 40)]
    before, after = (scuced.solve(study, gap=0) for study in days)
    comparison = scuced.compare(before, after)
    assert comparison.saving == approx((250, 250)) and "expected" in str(comparison)
    assert "Note" not in str(comparison) and "same scenarios" in str(scuced.compare(pair[0], after))
    # A commitment that is shared, or given, need not be the best for one scenario.
    for whole in (after, scuced.solve(days[1], commitment=after)):
        assert scuced.compare(pair[0], whole.scenarios["s1"]).saving == approx((200, INF))


def test_different_horizons_are_refused(pair):
    with pytest.raises(scuced.InputError, match="one has 2 of 60 minutes, and the other 1 of 60"):
        scuced.compare(pair[0], solved(town(load=(80,))))


def test_a_saving_from_less_security_or_from_shed_load_is_explained():
    grid = three_buses().replace(contingencies="all")
    for radial in (grid.remove("AB"), grid.change("lines", "AB", in_service=False)):
        assert (after := scuced.solve(radial)).outage_counts[:2] == (0, 2)
        assert "not equally secure" in str(scuced.compare(scuced.solve(grid), after))
    shedding = scuced.solve(grid.replace(balance_penalty=25))
    summary = str(scuced.compare(scuced.solve(grid), shedding))
    assert '"after" is not secure without penalties' in summary and "equally" not in summary

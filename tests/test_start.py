"""`solve(start=...)` begins from the solution of a similar instance."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from differential import BY_PERIODS, BY_PRICES, either_kind, plain_optimum
from grids import every_feature, one_bus, random_grid, solved, unit
from matplotlib import pyplot
from pytest import approx

import scuced
from scuced import InputError, Scenarios, plots
from scuced.formulation import Problem
from scuced.methods import METHODS, Search
from scuced.run.start import begin_from
from scuced.studies.benchmark import restart


def nothing_more(search):
    """A method that leaves only what the start gave."""


def with_load(instance, factor):
    buses = [bus.replace(load=np.multiply(bus.load, factor).tolist()) for bus in instance.buses]
    return instance.replace(buses=buses)


def day(load=(50, 150, 150, 50), **fields):
    return one_bus(load, unit("coal", 20, 100, 10), unit("gas", 30, 100, 50, no_load=90), **fields)


@pytest.mark.parametrize("method", [*METHODS, BY_PRICES, BY_PERIODS])
def test_the_optimum_is_that_of_a_cold_solve(method):
    start, changed = solved(every_feature()), with_load(every_feature(), 1.1)
    assert solved(changed, method=method, start=start).cost == approx(solved(changed).cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2012))
def test_a_start_from_another_load_changes_no_optimum(seed):
    instance = either_kind(seed)
    start = scuced.solve(with_load(instance, 0.9))
    if not start.has_schedule:
        start = scuced.solve(instance.replace(balance_penalty=1e3, constraints=()))
    for method in ("screening", BY_PRICES) if start.has_schedule else ():
        solution = scuced.solve(instance, method, gap=1e-7, start=start)
        assert solution.cost == approx(plain_optimum(instance), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("factor", [0.9, 1, 1.1])
def test_even_with_a_wide_gap_it_is_no_worse_than_the_commitment_dispatched_anew(factor):
    start, changed = solved(every_feature()), with_load(every_feature(), factor)
    anew = solved(changed, commitment=start)
    assert scuced.solve(changed, gap=0.9, start=start).cost <= anew.cost + 1e-6
    assert scuced.solve(changed, nothing_more, gap=0.9, start=start).cost == approx(anew.cost)


def test_a_commitment_that_no_longer_serves_the_load_is_only_a_hint():
    solution = solved(day((150, 150, 150, 150)), start=solved(day()))
    assert solution.commitment["gas"].all()
    assert scuced.solve(day((250, 50, 50, 50)), start=solved(day())).status == "infeasible"


def test_units_may_come_and_go():
    start = solved(day())
    changed = one_bus((50, 90, 90, 50), unit("new", 0, 100, 1), day()["coal"])
    first = scuced.solve(changed, nothing_more, start=start)
    assert first.commitment.sum().to_dict() == {"new": 0, "coal": 4}
    assert solved(changed, start=start).cost == approx(280)


def test_a_unit_that_must_now_be_off_is_off_in_the_first_schedule():
    changed = day((50, 90, 150, 50)).change("units", "gas", fixed_status=[None, False, None, None])
    first = scuced.solve(changed, nothing_more, start=solved(day()))
    assert first.commitment["gas"].tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("later", "minutes", "expected"),
    [(0, 30, [0, 0, 1, 1]), (2, 60, [1, 0, 0, 0]), (24, 60, [0, 1, 1, 0])],
)
def test_periods_are_matched_by_time_or_else_from_the_beginning(later, minutes, expected):
    def times(hours, step):
        first = datetime(2030, 1, 1) + timedelta(hours=hours)
        return {"timestamps": [first + timedelta(minutes=step * n) for n in range(4)]}

    start = solved(day(**times(0, 60)))
    changed = day((60,) * 4, step_minutes=minutes, **times(later, minutes))
    assert scuced.solve(changed, nothing_more, start=start).commitment["gas"].tolist() == expected


def test_the_hint_has_the_prices_of_the_start():
    instance = every_feature()
    start, search = solved(instance), Search(Problem(instance))
    begin_from(search, start)
    assert len(search.hint.duals.binding) > 0
    prices = search.hint.duals.prices(search.problem) / instance.step_hours
    assert prices == approx(start.prices.to_numpy().T, abs=1e-6)


def test_scenarios_start_from_a_day_and_a_day_from_scenarios():
    days = Scenarios({"low": day((50, 90, 150, 50)), "high": day()})
    both = solved(days, start=solved(days["low"]))
    assert both.cost == approx(solved(days).cost)
    assert scuced.solve(days, nothing_more, start=solved(day())).cost == approx(both.cost)
    assert solved(days["low"], start=both).cost == approx(solved(days["low"]).cost)


def test_a_result_file_is_a_start(tmp_path):
    scuced.write_solution(start := solved(every_feature()), path := tmp_path / "result.json")
    assert scuced.solve(every_feature(), nothing_more, start=path).cost == approx(start.cost)


def test_a_batch_shares_one_start():
    days = [day(), day((50, 90, 90, 50))]
    costs = [one.cost for one in scuced.solve_many(days, start=solved(day()))]
    assert costs == approx([solved(one).cost for one in days])


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        (lambda: 3, {}, "is a Solution or a result file, not 3"),
        (lambda: scuced.solve(day((900,) * 4)), {}, "has no schedule: its status is infeasible"),
        (lambda: solved(random_grid(3)), {}, "has none of the thermal units"),
        (lambda: solved(day()), {"window": 2}, "each window starts from the one before it"),
    ],
)
def test_an_unusable_start_is_refused(start, options, message):
    with pytest.raises(InputError, match=message):
        scuced.solve(day(), start=start(), **options)


def test_the_benchmark_makes_ten_different_changes():
    instance = random_grid(3, periods=14).replace(balance_penalty=1000)
    changed = list(restart.changes(instance, solved(instance)).values())
    assert len(changed) == 10
    assert all(one != other for n, one in enumerate(changed) for other in [instance, *changed[:n]])


def test_the_command_starts_from_a_result_that_it_does_not_replace(cli, tmp_path):
    scuced.write(every_feature(), source := tmp_path / "day.json")
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    cli("solve", source, "--out", first)
    cli("solve", source, "--start-from", first, "--out", second)
    assert scuced.read_solution(second).history["step"].iloc[0] == "start"
    status, _, errors = cli("solve", source, "--start-from", first, "--out", first)
    assert status == 2 and "first.json" in errors


def test_a_range_of_savings_is_dotted_if_it_contains_zero():
    def known(cost, bound):
        return scuced.Solution("feasible", cost, bound)

    after = {"$a$": known(50, 40), "b": known(99, 80), "c": known(120, -np.inf)}
    ax = plots.savings(known(100, 95), after)
    drawn = [(line.get_xdata().tolist(), line.get_linestyle()) for line in ax.lines[:3]]
    assert drawn == [([45, 60], "-"), ([-4, 20], ":"), ([-25, ax.get_xlim()[1]], ":")]
    pyplot.close("all")


def test_no_saving_is_drawn_between_other_periods():
    with pytest.raises(scuced.InputError, match="not of the same periods"):
        plots.savings(solved(day()), {"shorter": solved(day().first_periods(1))})


def test_a_dictionary_of_instances_gives_one_of_solutions():
    solutions = scuced.solve_many({"low": day((50,) * 4), 7: day((60,) * 4)})
    assert {key: one.cost for key, one in solutions.items()} == approx({"low": 2000, 7: 2400})

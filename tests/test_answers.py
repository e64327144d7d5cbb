"""Prices, binding limits, penalties, and the reasons for infeasibility."""

import numpy as np
import pytest
from grids import every_feature, one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import Bus, Contingency, Instance, Line, Reserve, Storage


def triangle(load=150, **fields):
    lines = [Line(a + b, a, b, 10, 120, 110) for a, b in ("ab", "ac", "bc")]
    units = unit("cheap", 0, 200, 10, "a"), unit("dear", 0, 60, 50, "c")
    buses = Bus("a"), Bus("b"), Bus("c", load)
    return Instance(buses, units, lines, [Contingency("trip", ("ab",))], **fields)


def with_extra_load(instance, solution, bus, period, mw):
    load = instance.load[instance.index("buses")[bus]].copy()
    load[period - 1] += mw
    units = [u.replace(fixed_status=solution.commitment[u.name] == 1) for u in instance.units]
    return solved(instance.change("buses", bus, load=load).replace(units=units), gap=0).cost


@pytest.mark.slow
def test_a_price_is_the_cost_of_a_little_more_load(example, method):
    instance = example.first_periods(9).replace(
        units=[u.replace(ramp_up=np.inf, ramp_down=np.inf) for u in example.units]
    )
    solution = solved(instance, method=method)
    period = solution.binding.dropna(subset="outage")["period"].iloc[-1]
    assert solution.congestion_prices.loc[period].abs().max() > 1
    for bus in instance.names("buses"):
        more = with_extra_load(instance, solution, bus, period, 0.01) - solution.cost
        assert solution.prices.loc[period, bus] == approx(more / 0.01, rel=1e-4)


@pytest.mark.slow
def test_prices_are_per_mwh_and_see_ramps_storage_and_penalties(solver):
    instance = every_feature()
    solution = solved(instance, solver=solver, gap=0)
    for bus in instance.names("buses"):
        for period in solution.prices.index:
            more = with_extra_load(instance, solution, bus, period, 0.001) - solution.cost
            assert solution.prices.loc[period, bus] == approx(more / 0.001 / 0.5, rel=1e-3)


def test_binding_limits_and_the_parts_of_a_price():
    solution = solved(triangle())
    (limit,) = solution.binding.to_dict("records")
    assert (limit["period"], limit["line"], limit["outage"]) == (1, "ac", "trip")
    assert (limit["flow (MW)"], limit["shadow price ($/MWh)"]) == approx((110, 40))
    assert solution.energy_prices.loc[1].tolist() == approx([50, 50, 50])
    assert solution.congestion_prices.loc[1].tolist() == approx([-40, 0, 0])


def test_a_bus_that_nothing_can_serve_has_no_price_rather_than_zero():
    grid = triangle()
    prices = solved(grid.replace(buses=[*grid.buses, Bus("alone")])).prices
    assert prices.loc[1].isna().tolist() == [False, False, False, True]


def test_shedding_is_at_the_bus_that_needs_it(method, solver):
    solution = solved(triangle(200, balance_penalty=900), method=method, solver=solver)
    assert solution.shed.loc[1].tolist() == approx([0, 0, 30])
    assert solution.prices.loc[1, "c"] == approx(900)
    assert "load is shed, by up to 30 MW (c; period 1)" in str(solution)
    assert solution.verdict.endswith("NOT SECURE WITHOUT PENALTIES")


def test_one_overflow_serves_the_base_case_and_every_outage(method):
    grid = triangle().change("lines", "ac", normal_limit=80, penalty=5)
    solution = solved(grid, method=method)
    assert solution.overflow.loc[1, "ac"] == approx(40)
    assert solution.cost == approx(1500 + 5 * 40)
    assert "NOT SECURE WITHOUT PENALTIES" in repr(scuced.verify(grid, solution))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (triangle((150, 211), periods=2), "period 2: after ab trips, ac is 41 MW over"),
        (one_bus([50, 80], unit("g", 0, 60, 1)), "period 2: supply is 20 MW short"),
        (one_bus([5], unit("g", 20, 60, 1, must_run=True)), "period 1: supply is 15 MW too high"),
        (
            one_bus([50], unit("g", 0, 60, 1, reserves=("r",)), reserves=[Reserve("r", 25)]),
            "period 1: reserve r is 15 MW short",
        ),
        (
            one_bus([50], unit("g", 0, 60, 1, must_run=True, min_downtime=3, initial_status=-1)),
            "unit g cannot meet its own limits from its initial state",
        ),
        (
            one_bus(
                [0], unit("g", 0, 60, 1), storage=[Storage("s", "a", 90, 5, 5, min_final_level=50)]
            ),
            "storage unit s cannot meet its own limits from its initial state",
        ),
    ],
)
def test_why_it_is_infeasible(instance, cause, method, solver):
    solution = scuced.solve(instance, method, solver)
    assert (solution.status, solution.diagnosis) == ("infeasible", (cause,))
    assert cause in str(solution)


def test_a_false_verdict_of_infeasible_is_not_passed_on():
    with pytest.raises(scuced.SolverError, match="second model"):
        scuced.solve(triangle(), lambda search: search.raise_bound(np.inf))


def test_a_false_bound_is_not_called_optimal(caplog):
    def overconfident(search):
        search.dispatch(np.ones(len(search.problem.program.cost)))
        search.raise_bound(1e9)

    solution = scuced.solve(triangle().change("units", "dear", curve_cost=(5, 3000)), overconfident)
    assert (solution.status, solution.bound) == ("feasible", -np.inf)
    assert "numerical trouble" in caplog.text


def test_an_insecure_point_cannot_become_the_schedule():
    def careless(search):
        x = np.ones(len(search.problem.program.cost))
        model = search.dispatch_model(x, search.gap, search.limits)
        search.offer(model, model.solve_lp(search.clock).x)

    with pytest.raises(scuced.SolverError, match="line limits"):
        scuced.solve(triangle(), careless)

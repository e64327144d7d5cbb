"""The cuts on each period's capacity, and the statuses that an initial output holds."""

import numpy as np
import pytest
from differential import either_kind
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.formulation import Problem
from scuced.formulation.knapsack import Knapsacks
from scuced.methods.model import Model
from scuced.methods.search import Search
from scuced.solvers import Clock


def test_two_and_a_half_units_are_rounded_up_to_three():
    units = [unit(f"g{n}", 10, 100, 1, no_load=500) for n in range(4)]
    model = Model(problem := Problem(one_bus([250], *units)), "highs")
    relaxed = model.solve_lp(Clock())
    model.add_rows(Knapsacks(problem).cuts(relaxed.x))
    assert (relaxed.objective, model.solve_lp(Clock()).objective) == approx((1500, 1750), abs=0.01)


@pytest.mark.slow
def test_no_cut_at_any_point_cuts_off_a_schedule():
    checked = 0
    for seed in range(40):
        search, random = Search(problem := Problem(either_kind(seed))), np.random.RandomState(seed)
        knapsacks, program = Knapsacks(problem), problem.program
        points = random.uniform(size=(4, len(program.cost))) * program.integer
        cuts = [knapsacks.rows(), *(knapsacks.cuts(x, deeper=True) for x in points)]
        for _ in range(5):
            search.best, drawn = None, random.uniform(size=len(program.cost)) < 0.8
            search.dispatch(np.clip(drawn, program.lower, program.upper))
            if search.best:
                assert all((rows.violation(search.best.x) <= 0).all() for rows in cuts)
                checked += sum(len(rows.lower) for rows in cuts[1:])
    assert checked > 200


@pytest.mark.parametrize(("power", "periods_on"), [(10, 0), (40, 1), (41, 2), (100, 3)])
def test_a_unit_stays_on_until_it_has_ramped_down(power, periods_on):
    state = {"initial_status": 5, "initial_power": power}
    slow = unit("slow", 10, 100, 90, ramp_down=30, shutdown_limit=10, **state)
    instance = one_bus([100] * 5, slow, unit("cheap", 0, 100, 1))
    problem = Problem(instance)
    assert problem.program.lower[problem.columns["on"][0]].sum() == periods_on
    assert solved(instance).commitment["slow"].sum() == periods_on


@pytest.mark.slow
@pytest.mark.parametrize(("case", "optimum"), [(1, 4_201_915.02), (2, 5_454_367.77)])
def test_kazarlis_is_bracketed_without_the_mip_solver(field, case, optimum):
    solution = solved(scuced.read(field / f"kazarlis/case{case}.json.gz"), gap=5e-4, jobs=1)
    assert solution.bound <= optimum + 0.01 and optimum - 0.01 <= solution.cost
    assert "branch and cut" not in set(solution.steps["step"])

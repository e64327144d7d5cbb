"""`screening` by prices: on small instances with known answers, and on the field's own."""

import subprocess
import sys

import numpy as np
import pytest
from differential import BY_PRICES, compare, screening_with
from grids import every_feature, one_bus, solved, solved_once, unit
from mid_sized import mid_sized
from pytest import approx

import scuced
from scuced.formulation import Problem
from scuced.instance import Bus, Instance, Line
from scuced.methods.model import Model
from scuced.methods.screening.column_generation import ColumnGeneration
from scuced.methods.screening.dive_scheduler import DiveScheduler
from scuced.methods.screening.dual_ascent import dual_ascent
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.search import Search
from scuced.solvers.conditioning import FOR_LP
from scuced.studies.day_ahead import day_ahead, pglib_path


@pytest.fixture
def no_whole_model(monkeypatch):
    """Neither the LP nor the MIP of the whole fleet may help."""

    def refuse(*_, **__):
        raise AssertionError("the whole model was needed")

    monkeypatch.setattr("scuced.methods.screening._whole_lp", refuse)
    monkeypatch.setattr("scuced.methods.screening.root._suits_the_mip_solver", lambda _: False)
    monkeypatch.setattr("scuced.methods.screening.branch_and_cut.Model", refuse)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_prices_alone_prove_the_optimum_with_every_feature(seed, solver, no_whole_model):
    instance = every_feature(seed)
    ours = solved(instance, method=BY_PRICES, solver=solver, gap=1e-6, jobs=1)
    assert ours.cost == approx(solved_once(instance, "extensive").cost, rel=2e-6)


def test_the_prices_of_column_generation_are_those_of_the_whole_dispatch(example, no_whole_model):
    ours = solved(example, method=BY_PRICES, gap=1e-3, jobs=1)
    fixed = example.replace(
        units=[
            u.replace(fixed_status=(ours.commitment[u.name] == 1).tolist()) for u in example.units
        ]
    )
    whole = solved(fixed, method="extensive")
    assert ours.cost == approx(whole.cost, rel=1e-9) and len(ours.binding)
    # Where they differ, the cost has a kink, and any price between its two slopes is right.
    differences = np.argwhere(np.abs(ours.prices - whole.prices).to_numpy() > 1e-4)
    assert len(differences) < 8
    for period, bus in differences:
        for mw in (-0.01, 0.01):
            load = fixed.load[bus] + mw * (np.arange(fixed.periods) == period)
            moved = solved(
                fixed.change("buses", fixed.buses[bus].name, load=load), method="extensive"
            )
            assert moved.cost - ours.cost >= mw * ours.prices.iloc[period, bus] - 1e-6


@pytest.mark.slow
def test_a_real_shortage_is_shed_at_many_buses(no_whole_model):
    grid = day_ahead("rich", 118, periods=3)
    grid = grid.replace(buses=[bus.replace(load=4 * np.array(bus.load)) for bus in grid.buses])
    ours = solved(grid, method=BY_PRICES, gap=1e-4, jobs=1)
    assert (ours.shed > 0).sum(axis=1).min() > 20
    assert ours.cost == approx(solved(grid, method="accelerated-benders", gap=1e-4).cost, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("periods", [48, 72])
def test_several_days_on_a_grid_that_is_not_congested_get_their_schedule_from_a_dive(periods):
    """With 48 periods the dive on the master fails, and with more it is not tried."""
    solution = solved(day_ahead("plain", 500, periods, seed=2020), gap=0.01)
    found = solution.steps.query("schedules > 0")["step"]
    assert found.tolist() == ["diving"]


def test_a_master_in_which_no_injection_can_move():
    assert not compare(6705, ["highs"])[1]


def test_an_infeasible_instance_is_explained():
    solution = scuced.solve(one_bus([5, 50], unit("g", 0, 10, 1)), BY_PRICES)
    assert solution.diagnosis == ("period 2: supply is 40 MW short",)


@pytest.mark.slow
def test_the_restricted_master_can_use_the_interior_point_method(solver):
    interior_point = screening_with(dual_ascent=True, simplex_max_density=-1)
    ours = solved(every_feature(), method=interior_point, solver=solver, gap=1e-6, jobs=1)
    assert ours.cost == approx(solved(every_feature()).cost, rel=2e-6)


@pytest.mark.slow
def test_the_neighbourhood_search_improves_on_the_first_dive():
    search = Search(Problem(mid_sized(0).first_periods(6)), gap=1e-5)
    root = RootRelaxation(search, Model(search.problem, "highs", precision=FOR_LP))
    assert root.solve(0)
    dives = DiveScheduler(search, root)
    dives.find_first_schedule(is_quick=True)
    first, search.settings = search.cost, search.settings.without("diving")
    while search.cost == first:
        assert dives.take_step()
    saved = {row["step"]: row["cost saved ($)"] for row in search.steps.rows()}
    assert saved["neighbourhood search"] == approx(first - search.cost)


@pytest.mark.parametrize("by_prices", [False, True])
def test_a_dive_backtracks_from_a_penalty(by_prices):
    """The relaxation has `far` nearly on, but its minimum is more than its line can carry."""
    units = unit("far", 100, 100, 10, "b"), unit("near", 0, 300, 11, "a")
    line = Line("ab", "a", "b", 1, normal_limit=90, penalty=5000)
    grid = Instance((Bus("a", 200), Bus("b")), units, (line,))
    solution = solved(
        grid, method=screening_with(dual_ascent=by_prices, period_decomposition=False), jobs=1
    )
    costs = solution.history["upper bound"]
    assert costs[np.isfinite(costs)].iloc[0] == approx(200 * 11)


def test_one_job_gives_the_same_schedule_every_time(example):
    first, second = (scuced.solve(example, BY_PRICES, gap=1e-3, jobs=1) for _ in range(2))
    assert np.array_equal(first.dispatch, second.dispatch)


@pytest.mark.slow
def test_a_small_solve_never_loads_numba():
    program = "import sys, scuced, scuced.paper as p; scuced.solve(p.instance(30, 39, 24))"
    check = "; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program + check]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("ca/2014-09-01_reserves_3", 48_402.14, 48_408.90),
        ("ferc/2015-01-01_hw", 41_396_276, 41_487_679),
    ],
)
def test_pglib_uc_against_argonnes_bound_and_cost(name, least, most, no_whole_model):
    solution = solved(scuced.read(pglib_path(f"uc/{name}.json")), gap=1e-3)
    assert solution.bound <= most and least <= solution.cost <= most * 1.0015


@pytest.mark.slow
@pytest.mark.parametrize(("name", "argonne"), [("1888rte", 26_398_413), ("6468rte", 66_465_556)])
def test_a_network_against_argonnes_cost(field, name, argonne, no_whole_model):
    instance = scuced.read(field / f"ucjl/matpower/case{name}/2017-02-01.json.gz")
    assert solved(instance, gap=1e-3).cost <= argonne * 1.0015


def test_a_dive_that_left_a_few_megawatts_unmet_is_repaired():
    """With its slacks, the LP rounds to the large unit alone, which is 0.5 MW short in one hour."""
    units = unit("large", 0, 1000, 50, no_load=100), unit("small", 5, 10, 60, no_load=5000)
    search = Search(Problem(one_bus([900] * 5 + [1000.5], *units)), gap=0)
    search.settings = search.settings.without("relax and fix")
    root = RootRelaxation(search, ColumnGeneration(search, dual_ascent(search)))
    assert root.solve(1e-3)
    DiveScheduler(search, root).find_first_schedule(is_quick=True)
    assert search.cost == approx(600 + 50 * (4500 + 995.5) + 5000 + 5 * 60)

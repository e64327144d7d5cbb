"""The LPs that a dive or a tree works on, at the root and within a node's bounds."""

import math
from contextlib import suppress

import numpy as np
import pytest
from differential import VARIANTS
from grids import brute_force, one_bus, random_grid, solved, unit
from plain_mip import PlainMip
from pytest import approx

import scuced
from scuced.formulation import Problem
from scuced.formulation.two_stage import TwoStage
from scuced.instance import HARD, Constraint, DCLine, Interface, Storage
from scuced.methods.model import Model
from scuced.methods.scenarios.search import ScenarioSearch
from scuced.methods.screening.column_generation import ColumnGeneration
from scuced.methods.screening.dantzig_wolfe import DantzigWolfe
from scuced.methods.screening.dual_ascent import dual_ascent
from scuced.methods.screening.neighbourhoods import neighbourhoods
from scuced.methods.screening.nodes import Node, NodeSolver
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.methods.search import Search
from scuced.solvers import Stopped
from scuced.solvers.conditioning import FOR_LP
from scuced.studies.forecasts import around


def whole_lp(search):
    return Model(search.problem, search.solver, precision=FOR_LP)


def column_generation(search):
    return ColumnGeneration(search, dual_ascent(search))


def grid_of_kind(kind, seed):
    grid = random_grid(seed, buses=5, units=5, periods=3).replace(balance_penalty=500)
    penalty = 30 if kind == "soft limits" else HARD
    grid = grid.replace(lines=[line.replace(penalty=penalty) for line in grid.lines])
    if kind == "DC lines":
        links = DCLine("d0", "b0", "b3", 20, -20), DCLine("d1", "b4", "b1", 15, loss=0.1, cost=2)
        return grid.replace(dc_lines=links)
    if kind == "uncoupled units":
        free = [u.replace(startup_costs=(0,), shutdown_cost=0) for u in grid.units[:3]]
        return grid.replace(units=[*free, *grid.units[3:]])
    return grid.replace(balance_penalty=HARD) if kind == "hard limits" else grid


def with_statuses(instance, places, levels):
    statuses = np.full((len(instance.units), instance.periods), None)
    statuses.flat[places] = [bool(level) for level in levels]
    units = [u.replace(fixed_status=list(own)) for u, own in zip(instance.units, statuses)]
    return instance.replace(units=units)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hard limits", "soft limits", "DC lines", "uncoupled units"])
def test_the_dantzig_wolfe_bound_is_never_over_the_optimum(kind):
    shares = []  # of the optimum, by which the bound is under it
    for seed in range(4):
        instance, random = grid_of_kind(kind, seed), np.random.RandomState(seed)
        search, node = Search(Problem(instance)), Node()
        with suppress(Stopped):  # as it is once the instance is proven infeasible
            solver = NodeSolver(search, DantzigWolfe(search, dual_ascent(search)))
            for places in np.split(random.permutation(15), [0, 1, 4]):  # from the root to a leaf
                node = node.fixing(places, 1.0 * (random.uniform(size=len(places)) < 0.8))
                node, bound, *_ = solver.solve(0, node, math.inf, 1e-5, gives_bound=True)
                optimum = PlainMip(with_statuses(instance, node.places, node.lower)).optimum()
                assert bound <= optimum + 1e-7 * abs(optimum)
                shares += [(optimum - bound) / abs(optimum)] if optimum < math.inf else []
        assert search.bound < math.inf or PlainMip(instance).optimum() == math.inf
    assert len(shares) >= 4 and min(shares) < 1e-3


@pytest.mark.parametrize("build", [whole_lp, column_generation])
def test_bounds_on_the_count_of_a_group(build, solver):
    """Each of the three costs $100 while on, and they have to give 150 MW between them."""
    alike = [unit(f"g{n}", 10, 100, 10 + n, no_load=100) for n in range(3)]
    search = Search(Problem(one_bus([150], *alike, unit("dear", 0, 500, 50))), solver)
    nodes = NodeSolver(search, build(search))
    count = np.array([nodes.integers.binaries.size])
    for least, most, cost in [
        (0, np.inf, 150 + 1000 + 550),
        (2, np.inf, 200 + 1000 + 550),
        (0, 1, 100 + 1000 + 2500),
        (3, 3, 300 + 1000 + 440 + 120),
        (0, 0, 7500),
    ]:
        node = nodes.solve(0, Node().within(count, least, most), math.inf, 0, gives_bound=True)
        assert (node.bound, node.objective) == approx((cost, cost))
    assert nodes.solve(0, Node(), math.inf, 0, gives_bound=True).bound == approx(1700)


def test_a_store_with_a_start_up_cost_has_the_same_bound_by_column_generation(solver):
    """A slack for a whole start must not be valued as one MW. That made the bound 0.7% too low."""
    starts = {"min_discharge": 40, "startup_cost": 20_000, "initially_discharging": False}
    store = Storage("s", "a", 300, 60, 100, initial_level=100, **starts)
    large = unit("large", 10_000, 10_000, 10, must_run=True)
    units = unit("base", 0, 200, 10), unit("peak", 0, 300, 90), large
    load = 10_000 + np.array([100, 120, 280, 150, 290, 260])
    problem, bounds = Problem(one_bus(load, *units, storage=[store])), []
    for build in (whole_lp, column_generation):
        search = Search(problem, solver)
        lp = build(search)
        lp.tolerance = search.settings.master_tolerance
        bounds.append(lp.solve_secure_lp(search.clock).bound)
    assert bounds[1] == approx(bounds[0], rel=lp.tolerance)


@pytest.mark.parametrize(("seed", "units"), [(4, 3), (1556, 5)])
def test_a_fraction_within_the_tolerance_is_branched_on_if_the_gap_needs_it(seed, units):
    """A cut leaves a status so nearly whole that the MIP solver could not close the gap either."""
    instance = random_grid(seed, 4, units, 1)
    assert solved(instance, gap=1e-7).cost == approx(brute_force(instance))


@pytest.mark.parametrize("has_interfaces", [False, True])
def test_a_tree_works_on_the_master_problem_only_without_interfaces(has_interfaces, monkeypatch):
    """A node takes its limits, by number, from one thread's master problem to another's. But each
    thread numbers the limits of interfaces by itself."""
    grid = grid_of_kind("soft limits", 0)
    interfaces = [Interface(f"i{line.name}", {line.name: 1}, 300, -300) for line in grid.lines]
    trees = []
    monkeypatch.setattr(
        "scuced.methods.screening.large_fleet.branch_and_bound", lambda *tree: trees.append(tree)
    )
    instance = grid.replace(interfaces=interfaces) if has_interfaces else grid
    solution = scuced.solve(instance, VARIANTS["screening on a dense master"], gap=1e-7, jobs=2)
    assert len(trees) == (not has_interfaces)
    assert solution.cost == approx(scuced.solve(instance, "extensive", gap=1e-7).cost)


def test_a_search_near_the_incumbent_takes_scenarios_with_a_constraint():
    grid = grid_of_kind("soft limits", 0)
    cap = Constraint("cap", {"output": {"g0": 1}}, "horizon", 100)
    scenarios = around(grid.replace(constraints=[cap]), 2, seed=0)
    search = ScenarioSearch(TwoStage(scenarios))
    root = RootRelaxation(search, whole_lp(search))
    assert root.solve(0)
    assert next(neighbourhoods(NodeSolver(search, root.model), root.x, root.duals)) is None

"""The report's two programs in gurobipy, against the engine."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
from grids import every_feature, random_grid
from pytest import approx

import scuced
from scuced import paper
from scuced.instance import Bus, Contingency, Line
from scuced.studies.teaching import three_buses

SOURCE = Path(paper.__file__).with_name("programs.py").read_text(encoding="utf-8")


def every_program(data):
    return paper.direct_mip(data), paper.benders(data), paper.benders(data, callback=True)


def assert_is_the_optimum(instance, answer, cost):
    """Its commitment has that cost in the engine too, and its dispatch is secure."""
    assert answer.status == ("optimal" if cost < math.inf else "infeasible")
    assert answer.cost == approx(cost, abs=0.01)
    if cost < math.inf:
        data = paper.arrays(instance)
        units = [u.replace(fixed_status=on > 0) for u, on in zip(instance.units, answer.commitment)]
        assert scuced.solve(instance.replace(units=units), gap=0).cost == approx(cost, abs=0.01)
        assert answer.dispatch.sum(axis=0) == approx(data.P_L.sum(axis=0))
        flows = data.DF @ (data.V @ answer.dispatch - data.P_L)
        assert (np.abs(flows) <= data.phi_max[..., None] + 1e-4).all()


def test_figure_3(gurobi):
    for answer in every_program(paper.arrays(paper.figure_3())):
        assert answer.cost == approx(paper.FIGURE_3_COST, abs=0.005)
        assert answer.dispatch[:, 0] == approx(paper.FIGURE_3_DISPATCH, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "cost"),
    [
        ((30, 39, 24), 163861.4623),
        ((39, 21, 24), 590848.1656),
        ((39, 38, 24), math.inf),
        ((39, 21, 48), 590451.0575),
    ],
)
def test_benders_on_the_small_rows(gurobi, size, cost):
    """The costs are those of an implementation that was written apart from this project."""
    answer = paper.benders(paper.arrays(instance := paper.instance(*size)))
    assert_is_the_optimum(instance, answer, cost)
    lower, upper = np.array(answer.bounds).T
    assert answer.cuts and (lower <= cost + 0.01).all() and (upper >= cost - 0.01).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_minimum_outputs_and_negative_offers(gurobi, seed):
    instance = random_grid(seed, periods=3)
    cost = scuced.solve(instance, gap=0).cost
    for answer in every_program(paper.arrays(instance)):
        assert_is_the_optimum(instance, answer, cost)


def test_an_outage_that_splits_the_grid_and_an_unknown_past(gurobi):
    grid = three_buses()
    far = grid["gas"].replace(name="far", bus="D", initial_status=None, initial_power=None)
    instance = grid.replace(
        buses=[*grid.buses, Bus("D", 40)],
        units=[*grid.units, far],
        lines=[*grid.lines, Line("CD", "C", "D", 5)],
        contingencies=[*grid.contingencies, Contingency("cut", ["CD"])],
    )
    for answer in every_program(paper.arrays(instance)):
        assert_is_the_optimum(instance, answer, scuced.solve(instance, gap=0).cost)
        assert answer.dispatch[2] == approx([40] * 3)


def test_a_time_limit(gurobi):
    assert (
        paper.benders(paper.arrays(paper.instance(39, 21, 24)), time_limit=0).status == "time_limit"
    )


def test_past_the_free_licence(gurobi):
    try:
        paper.direct_mip(paper.arrays(paper.instance(39, 21, 24)), time_limit=0)
    except scuced.SolverError as error:
        assert "free licence" in str(error) and "scuced.solve" in str(error)
    else:
        pytest.skip("this licence has no size limit")


@pytest.mark.parametrize(
    ("kind", "name", "changes", "message"),
    [
        ("units", "gas", {"min_uptime": 2}, r'min_uptime \(unit "gas"\)'),
        ("units", "gas", {"ramp_up": 20}, "ramp_up"),
        ("units", "gas", {"curve_mw": [30, [80, 70, 60]]}, "curve_mw that varies in time"),
        ("lines", "AB", {"penalty": 100}, r'penalty \(line "AB"\)'),
        ("contingencies", "loss of AB", {"corrective": True}, "corrective"),
    ],
)
def test_what_the_report_lacks_is_refused_by_name(kind, name, changes, message):
    with pytest.raises(scuced.InputError, match=f"the report's model has no {message}"):
        paper.arrays(three_buses().replace(contingencies="all").change(kind, name, **changes))
    with pytest.raises(scuced.InputError, match="has no storage"):
        paper.arrays(three_buses().replace(storage=[every_feature().storage[0].replace(bus="A")]))


def test_the_programs_are_short_and_stand_alone():
    imports = [n for n in ast.walk(ast.parse(SOURCE)) if isinstance(n, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", None) or node.names[0].name for node in imports}
    assert {name for name in modules if name.startswith("scuced")} == {"scuced.paper.data"}
    assert len(SOURCE.splitlines()) < 300

"""A new block of the model is one function. The rest of the package follows what it declares."""

import numpy as np
import pytest
from differential import BY_PRICES
from grids import every_feature, one_bus, solved, unit
from pytest import approx

import scuced
from scuced.formulation import Problem, system
from scuced.formulation.program import Builder, lag
from scuced.formulation.two_stage import problem_of
from scuced.instance import Scenarios
from scuced.methods.extensive import extensive
from scuced.methods.prices import as_found
from scuced.methods.search import Search
from scuced.run.tables import tables

COAL, GAS = unit("coal", 0, 100, 10), unit("gas", 0, 100, 50)
DAY = one_bus([100, 100, 100], COAL, GAS)


def cooling(model, terms=()):
    """The first unit gives at most 150 MWh in any two consecutive hours."""
    output = model.column_blocks["output"]
    model.rows(
        "cooling water",
        output == output[0],
        [(1, output), (1, lag(output)), *terms],
        upper=150,
        of=("units",),
        lazy=True,
        time_coupled=True,
        violation="{name} lacks cooling water for {mw} MW",
    )


def soft_cooling(model):
    output = model.column_blocks["output"]
    bought = model.columns(
        "water bought", output == output[0], 0, 50, 5, of=("units",), cost_kind="water", slack=True
    )
    cooling(model, [(-1, bought)])


@pytest.fixture
def add_block(monkeypatch):
    """In place of the one line that would call it in `Problem`."""
    overflows = system.overflows

    def add(write):
        def both(model, network):
            overflows(model, network)
            write(model)

        monkeypatch.setattr(system, "overflows", both)

    return add


def test_every_method_meets_a_new_constraint(add_block, method):
    add_block(cooling)
    solution = solved(DAY, method=method)
    assert solution.cost == approx(5000)
    assert solution.dispatch["coal"].tolist() == approx([100, 50, 100])
    assert solution.prices["a"][2] == approx(50)


def test_column_generation_relaxes_it_with_a_multiplier(add_block):
    add_block(cooling)
    assert solved(DAY, method=BY_PRICES).cost == approx(5000)


def test_each_scenario_has_its_own_copy(add_block, method):
    add_block(cooling)
    scenarios = Scenarios([DAY, one_bus([60, 60, 60], COAL, GAS)])
    assert solved(scenarios, method=method).cost == approx((5000 + 1800) / 2)


def test_the_methods_see_what_it_declares(add_block):
    assert Problem(DAY).periods_are_independent and Problem(DAY).is_energy_only
    add_block(cooling)
    problem = Problem(DAY)
    assert problem.lazy_rows[problem.program.rows_named("cooling water")].all()
    assert problem.is_time_coupled.tolist() == [True, False]
    assert not problem.periods_are_independent and not problem.is_energy_only


def test_an_mps_file_names_its_elements(add_block, tmp_path):
    add_block(cooling)
    scuced.write_mps(DAY, tmp_path / "day.mps")
    text = (tmp_path / "day.mps").read_text(encoding="utf-8")
    assert "cooling_water[coal,2]" in text and "cooling_water[gas" not in text


def test_a_diagnosis_relaxes_it_and_uses_its_words(add_block):
    add_block(cooling)
    solution = scuced.solve(one_bus([100, 100], COAL))
    assert solution.status == "infeasible"
    assert solution.diagnosis == ("period 2: coal lacks cooling water for 50 MW",)


def test_its_kind_of_cost_is_a_column_of_the_costs(add_block):
    add_block(soft_cooling)
    search = Search(Problem(DAY), gap=0)
    extensive(search)
    costs = tables(search.problem, search.best, as_found(search.problem, search.best))["costs"]
    assert costs["water"].tolist() == approx([0, 250, 250])
    assert costs.to_numpy().sum() == approx(search.cost) == approx(3500)


def test_a_misspelt_property_is_refused():
    with pytest.raises(TypeError, match="lasy"):
        Builder(1).rows("limit", np.ones(1, dtype=bool), [], lasy=True)


def test_a_two_stage_problem_has_the_series_of_its_scenarios_side_by_side():
    days = every_feature(0), every_feature(1)
    whole, parts = problem_of(Scenarios(days)), [Problem(day) for day in days]
    assert whole.periods == 2 * whole.horizon and whole.instance == days[0]
    for series in (
        lambda problem: problem.load,
        lambda problem: problem.network.normal_limit,
        lambda problem: problem.products.amount,
        lambda problem: problem.fleet.p_min,
        lambda problem: problem.fleet.slope,
    ):
        assert series(whole) == approx(np.concatenate([series(part) for part in parts], axis=-1))

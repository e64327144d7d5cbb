"""A user's own method, and another solver's answer to the MPS model."""

import numpy as np
import pytest
from grids import every_feature, one_bus, random_grid, solved, unit
from mps_files import solved_as_mps
from pytest import approx

import scuced
from scuced import InputError, Scenarios, SolverError
from scuced.report import write_report


def answer_of_highs(study, folder):
    highs = solved_as_mps(study, folder)
    return dict(zip(highs.allVariableNames(), highs.allVariableValues()))


@pytest.mark.parametrize(
    "study",
    [
        every_feature(),
        Scenarios({"a": every_feature(), "b": every_feature().replace(balance_penalty=300)}),
    ],
)
def test_an_optimal_answer_verifies_and_can_be_stored(study, tmp_path):
    solution = scuced.solution_from(study, answer_of_highs(study, tmp_path) | {"mine": 7})
    assert scuced.verify(study, solution)
    assert (solution.status, solution.bound) == ("feasible", -np.inf)
    assert solution.cost == approx(solved(study).cost)
    assert solution.prices.isna().all(axis=None) and solution.reserve_prices.isna().all(axis=None)
    scuced.write_solution(solution, tmp_path / "result.json")
    assert scuced.verify(study, scuced.read_solution(tmp_path / "result.json"))


@pytest.mark.slow
def test_an_answer_has_tables_and_a_page(tmp_path):
    solution = scuced.solution_from(day := every_feature(), answer_of_highs(day, tmp_path))
    scuced.write_tables(solution, tmp_path / "tables")
    write_report(day, solution, tmp_path / "page.html")
    assert (tmp_path / "tables" / "dispatch.csv").exists()
    assert "coal" in (tmp_path / "page.html").read_text()


def test_a_quadratic_cost_is_paid_in_full(tmp_path):
    linear = one_bus([50], unit("coal", 20, 100, 10))
    quadratic = linear.change("units", "coal", quadratic_cost=0.1)
    solution = scuced.solution_from(quadratic, answer_of_highs(linear, tmp_path))
    assert solution.cost == approx(500 + 250) and scuced.verify(quadratic, solution)


def test_an_insecure_answer_is_not_repaired(tmp_path):
    instance = random_grid(3)
    instance = instance.replace(lines=[line.replace(emergency_limit=5) for line in instance.lines])
    lines = [line.replace(normal_limit=999, emergency_limit=999) for line in instance.lines]
    solution = scuced.solution_from(
        instance, answer_of_highs(instance.replace(lines=lines), tmp_path)
    )
    assert not scuced.verify(instance, solution)
    assert "NOT CHECKED" in solution.verdict and "secure" not in solution.verdict


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "has no value for"), (0.5, "is fractional in")]
)
def test_an_answer_that_is_no_schedule_is_refused(value, message, tmp_path):
    values = answer_of_highs(random_grid(3), tmp_path) | {"on[g1,2]": value}
    with pytest.raises(InputError, match=rf"{message} .?on\[g1,2\]"):
        scuced.solution_from(random_grid(3), values)


def test_a_method_that_finds_nothing_is_told_so():
    with pytest.raises(SolverError, match="ended with no schedule"):
        scuced.solve(random_grid(3), lambda search: None)


def test_a_commitment_of_another_shape_is_refused():
    with pytest.raises(InputError, match=r"unit × period, \(3, 2\), not \(2, 3\)"):
        scuced.solve(random_grid(3), lambda search: search.dispatch_commitment(np.ones((2, 3))))


def test_an_unchecked_answer_proves_no_saving_and_is_not_settled(tmp_path):
    answer = scuced.solution_from(day := every_feature(), answer_of_highs(day, tmp_path))
    assert scuced.compare(solved(day), answer).saving == (-np.inf, np.inf)
    assert answer.lines["congestion rent ($)"].isna().all()
    with pytest.raises(InputError, match="has no prices"):
        scuced.settle(day, answer)

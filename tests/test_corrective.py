"""Generator outages and redispatch: by hand, against the reference, and when nothing helps."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from grids import one_bus, solved, unit
from pytest import approx
from random_operations import random_operations

import scuced
from scuced import corrective, plots
from scuced.instance import Bus, Contingency, Instance, Line, ProfiledUnit, Storage
from scuced.studies.day_ahead import day_ahead, with_corrective_security

LOSE_CHEAP = [Contingency("lose cheap", units=["cheap"])]


def two_lines(limit=np.inf, **fields):
    """Coal at a, and gas beside the load at b. Either line alone carries 80 MW."""
    lines = [Line(name, "a", "b", 10, 80, 80) for name in ("l1", "l2")]
    units = [unit("coal", 0, 200, 10), unit("gas", 10, 100, 50, "b", corrective_limit=limit)]
    outages = [Contingency("c1", ["l1"], corrective=True)]
    return Instance([Bus("a"), Bus("b", 150)], units, lines, outages, **fields)


def pair(limit=np.inf, **fields):
    units = unit("cheap", 0, 100, 10), unit("dear", 0, 100, 50, no_load=7, corrective_limit=limit)
    return one_bus([60], *units, contingencies=LOSE_CHEAP, **fields)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "gas"), [(np.inf, 10), (25, 45), (0, 70)])
def test_a_redispatch_lets_the_cheap_unit_send_more(method, solver, limit, gas):
    solution = solved(two_lines(limit), method=method, solver=solver)
    assert solution.cost == approx(10 * (150 - gas) + 50 * gas)


def test_the_result_names_the_outage_and_gives_its_redispatch():
    instance = two_lines(25)
    solution = solved(instance)
    assert solution.binding.values.tolist() == [[1, "l2", "c1", 80, 80, approx(40), False]]
    assert solution.prices.loc[1].tolist() == approx([10, 50])
    after = scuced.redispatch(instance, solution, "c1")
    assert after.moves.loc[1].tolist() == approx([-25, 25])
    assert after.flows.loc[1].tolist() == approx([0, 80])
    labels = [t.get_text() for t in plots.network(instance, solution, outage="c1").texts]
    assert {"l1 tripped", "l2: 80 MW\n100%"} <= set(labels)
    with pytest.raises(scuced.InputError, match='no redispatch meets "c1"'):
        scuced.redispatch(two_lines(5), solution, "c1")
    with pytest.raises(scuced.InputError, match="does not fit"):
        scuced.redispatch(pair(), solution, "lose cheap")
    with pytest.raises(scuced.InputError, match='did you mean "c1"'):
        scuced.redispatch(instance, solution, "C1")


def test_a_unit_that_is_off_stays_off(method):
    assert solved(pair(), method=method).cost == approx(600 + 7)
    limited = solved(pair(20), method=method)
    assert limited.dispatch.loc[1].tolist() == approx([20, 40])
    assert limited.binding_outages.values.tolist() == [
        ["lose cheap", "(balance)", 1, approx(40), False]
    ]


def test_profiled_units_only_go_down_and_storage_holds_still(method):
    wind, store = (
        ProfiledUnit("wind", "a", 20, 100),
        Storage("s", "a", 100, 100, 100, 0, 30, initial_level=100, min_final_level=None),
    )
    cheap = unit("cheap", 0, 100, 10)
    for other, cost in (({"profiled": [wind]}, 1200), ({"storage": [store]}, 1800)):
        instance = one_bus([60], cheap, contingencies=LOSE_CHEAP, **other)
        assert solved(instance, method=method).cost == approx(cost)
    windy = two_lines().replace(units=two_lines().units[1:], profiled=[wind.replace(max_power=200)])
    assert solved(windy, method=method).cost == approx(20 * 140 + 50 * 10)


def test_each_island_balances_alone(method):
    radial = two_lines(30).replace(lines=two_lines().lines[:1], buses=[Bus("a"), Bus("b", 70)])
    assert solved(radial, method=method).dispatch.loc[1].tolist() == approx([30, 40])


def test_a_shortfall_is_priced_reported_and_not_called_secure(method, tmp_path):
    instance = pair(20, balance_penalty=30).change("units", "cheap", curve_cost=(0, -1000))
    solution = solved(instance, method=method)
    assert solution.outage_shortfall["lose cheap"][1] == approx(40)
    assert solution.cost == approx(-600 + 7 + 30 * 40) == solution.costs.sum().sum()
    assert "NOT SECURE" in solution.verdict and "after an outage" in solution.concessions[0]
    assert scuced.redispatch(instance, solution, "lose cheap").shed["a"][1] == approx(40)
    scuced.write_solution(solution, tmp_path / "r.json")
    assert scuced.verify(instance, scuced.read_solution(tmp_path / "r.json"))
    less = solution.replace(outage_shortfall=solution.outage_shortfall - 1, cost=solution.cost - 30)
    assert "no redispatch" in scuced.verify(instance, less.replace(bound=0)).violations[0].kind


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"), [("corrective-24", 177711.73875), ("corridors-24", 152057.17285)]
)
def test_the_reference_optima(reference, method, name, optimum):
    instance = scuced.read(reference / f"operations/{name}.json.gz")
    assert solved(instance, method=method).cost == approx(optimum, abs=0.01)


@pytest.mark.slow
def test_the_reference_optima_with_less(reference):
    instance = scuced.read(reference / "operations/corrective-24.json.gz")
    of_lines = [outage for outage in instance.contingencies if not outage.units]
    assert solved(instance.replace(contingencies=of_lines)).cost == approx(153099.78251, abs=0.01)
    preventive = [outage.replace(corrective=False) for outage in of_lines]
    assert solved(instance.replace(contingencies=preventive)).cost == approx(153243.4666, abs=0.01)
    corridors = scuced.read(reference / "operations/corridors-24.json.gz")
    assert solved(corridors.replace(interfaces=[])).cost == approx(152009.86571, abs=0.01)


@pytest.mark.slow
def test_verify_and_the_third_layer_agree_on_schedules_made_without_the_outages():
    verdicts = []
    for instance in map(random_operations, range(60)):
        outages = [outage for outage in instance.contingencies if outage.is_corrective]
        others = [outage for outage in instance.contingencies if not outage.is_corrective]
        if (
            outages
            and (solution := scuced.solve(instance.replace(contingencies=others))).has_schedule
        ):
            rejected = {
                violation.name for violation in scuced.verify(instance, solution).violations
            }
            for outage in outages:
                try:
                    is_met = bool(scuced.redispatch(instance, solution, outage.name))
                except scuced.InputError:
                    is_met = False
                assert is_met == (outage.name not in rejected), (instance.name, outage)
                verdicts.append(is_met)
    assert min(sum(verdicts), verdicts.count(False)) >= 10


@pytest.mark.slow
def test_most_outages_need_no_lp_in_screening_but_get_one_in_benders(monkeypatch):
    instance = with_corrective_security(day_ahead("plain", 118, periods=2))
    examined, examine = [], corrective.check_by_lp
    monkeypatch.setattr(corrective, "check_by_lp", lambda *a: examined.append(a[2]) or examine(*a))
    screened = solved(instance, gap=0.01, jobs=1)
    assert len(set(examined)) < 0.1 * len(instance.contingencies)
    examined.clear()
    assert solved(instance, gap=0.01, method="benders").cost == approx(screened.cost, rel=0.01)
    producing = (screened.dispatch > 0).any().sum()
    assert len(set(examined)) >= producing


@pytest.mark.slow
def test_a_large_fleet_with_corrective_security():
    instance = with_corrective_security(day_ahead("rich", 500))
    solution = solved(instance, gap=0.01)
    assert "dual ascent" in set(solution.history["step"])
    assert solution.binding["outage"].str.startswith("loss of").any()


def test_subproblems_in_other_processes():
    instance = two_lines(25, periods=2)
    with ProcessPoolExecutor(1) as pool:
        assert solved(instance, method="benders", executor=pool).cost == approx(2 * 3300)


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (
            pair().change("units", "dear", curve_mw=(0, 45)),
            "after cheap trips, supply is 15 MW short, even with a redispatch",
        ),
        (
            two_lines().change("units", "gas", curve_mw=(10, 50)),
            "after l1 trips, l2 is 20 MW over, even with a redispatch",
        ),
        (
            two_lines()
            .replace(lines=two_lines().lines[:1], buses=[Bus("a"), Bus("b", 70)])
            .change("units", "coal", curve_mw=(20, 200), must_run=True),
            "after l1 trips, some island cannot balance",
        ),
        (pair().replace(buses=[Bus("a", 230)]), "supply is 30 MW short"),
    ],
)
def test_infeasibility_is_explained(method, instance, cause):
    assert scuced.solve(instance, method).diagnosis == (f"period 1: {cause}",)

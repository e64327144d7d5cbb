"""Exact quadratic costs."""

import numpy as np
import pandas as pd
import pytest
from differential import BY_PRICES
from grids import one_bus, solved, unit
from pypower.api import ppoption, rundcopf
from pytest import approx
from test_matpower import CASE

import scuced
from scuced import paper
from scuced.formats.networks import read_tables


def test_two_units_by_hand(method, solver):
    """The marginal costs are equal at 10 + 0.2 × 70 = 12 + 0.4 × 30."""
    units = unit("a", 0, 90, 10, quadratic_cost=0.1), unit("b", 5, 77, 12, quadratic_cost=0.2)
    solution = solved(one_bus([100], *units), method=method, solver=solver, gap=0.01)
    assert solution.bound <= 1730 + 1e-6 and solution.cost == approx(1730, abs=1e-5)
    assert solution.prices["a"][1] == approx(24, abs=2e-3)
    assert solution.dispatch.loc[1].tolist() == approx([70, 30], abs=0.01)


@pytest.mark.parametrize(
    "name",
    ["case9", "case14", "case30", "case39", "case57", "case118", "case300", "case_ACTIVSg200"],
)
def test_against_pypower(name):
    tables = read_tables(path := paper.packaged_case(f"{name}.m"))
    case = {key: np.array(tables[key]) for key in ("bus", "gen", "branch", "gencost")}
    case["gen"][:, 9] = 0
    options = ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, PDIPM_COSTTOL=1e-10)
    theirs = rundcopf(case | {"version": "2", "baseMVA": tables["baseMVA"].item()}, options)
    in_service = 1 + np.flatnonzero(case["gen"][:, 7] > 0)
    units = pd.DataFrame({"unit": in_service, "min output": 0, "must run": "yes"})
    instance = scuced.read(path, units=units, contingencies="none", segments="exact")
    solution = solved(instance, gap=1e-4)
    assert theirs["success"] and solution.cost == approx(theirs["f"], rel=1e-8)
    assert solution.prices.loc[1].to_numpy() == approx(theirs["bus"][:, 13], abs=0.01)


@pytest.mark.slow
def test_the_gap_is_reached_on_a_row_of_the_report(method):
    solution = solved(paper.instance(30, 39, 24, "exact"), method=method, gap=1e-5)
    assert solution.gap <= 1e-5
    assert solution.cost < solved(paper.instance(30, 39, 24)).cost < 1.005 * solution.cost


def test_a_large_fleet_is_priced_with_tangents():
    instance = paper.instance(118, 47, 24, "exact").first_periods(6)
    priced, whole = solved(instance, method=BY_PRICES, gap=1e-4), solved(instance, gap=1e-5)
    assert priced.bound <= whole.cost and whole.bound <= priced.cost


def test_exact_costs_are_written_and_can_become_chords(save, tmp_path):
    path = paper.packaged_case("case9.m")
    profile = save("load.csv", "time,factor\n0:00,1\n0:30,0.9\n")
    exact = scuced.read(path, profile, segments="exact")
    assert exact.units[0].quadratic_cost == approx(0.11 / 2)
    scuced.write(exact, tmp_path / "exact.json")
    assert scuced.read(tmp_path / "exact.json") == exact
    again, chords = (
        scuced.read(*a, segments=4) for a in ([tmp_path / "exact.json"], [path, profile])
    )
    assert again.curves("curve_cost") == approx(chords.curves("curve_cost"))
    solution = solved(exact)
    assert "cost" in [violation.kind for violation in scuced.verify(chords, solution).violations]


def test_a_table_of_units_and_a_cubic_cost(save, cli):
    cubic = save("cubic.m", CASE + "mpc.gencost = [2 0 0 4 0.001 0 10 0; 2 0 0 2 50 0 0 0];")
    status, _, error = cli("solve", cubic, "--segments", "exact")
    assert status == 2 and "unit g1" in error and "degree 3" in error
    units = save("units.csv", "unit,marginal cost,quadratic cost\ng1,10,0.01\n")
    status, out, _ = cli("solve", cubic, "--segments", "exact", "--units", units)
    assert status == 0 and "$1,725.00" in out

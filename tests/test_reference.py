"""Answers computed by other solvers, on UnitCommitment.jl's, PGLib-UC's and day-ahead cases."""

import os

import pytest
from grids import solved
from pytest import approx

import scuced
from scuced.studies.day_ahead import pglib_path

OPTIMA = {
    "ucjl/case14": 27090.70496,
    "ucjl/case14-storage": 27665.71300,
    "ucjl/case14-profiled": 37696.60121,
    "ucjl/case14-sub-hourly": 23090.70496,
    "ucjl/case14-fixed-status": 45113.54981,
    "day-ahead/plain-57": 1371779.96779,
    "day-ahead/rich-57": 1565905.64249,
    "day-ahead/plants-57": 837175.49318,
}
PRICES = {
    1: (5000, [50, 50]),
    2: (5600, [50, 60]),
    3: (11500, [50, 70, 100]),
    4: (8900, [50, 70, 90]),
}
RANGES = {
    "plain-118": (2834502, 2834505),
    "plain-300": (22088194, 22191134),
    "plain-500": (11975389, 11986320),
    "plain-1354": (63728355, 64082381),
    "plain-2383": (13218383, 13291231),
    "rich-118": (3644358, 3660809),
    "rich-300": (18031720, 18059580),
    "rich-500": (11415609, 11424322),
    "rich-1354": (70200956, 70590839),
    "rich-2383": (16919177, 17019140),
    "congested-118": (3786728, 3815416),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMA)
def test_optima(reference, name):
    assert solved(scuced.read(reference / f"{name}.json.gz")).cost == approx(OPTIMA[name], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ucjl/case14", "ucjl/case14-storage"])
def test_optima_by_every_method(reference, name, method, solver):
    instance = scuced.read(reference / f"{name}.json.gz")
    solution = solved(instance, method=method, solver=solver, gap=1e-4)
    assert solution.cost == approx(OPTIMA[name], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("number", PRICES)
def test_prices(reference, number, method, solver):
    instance = scuced.read(reference / f"ucjl/lmp_simple_test_{number}.json.gz")
    solution = solved(instance, method=method, solver=solver)
    assert solution.cost == approx(PRICES[number][0])
    assert solution.prices.loc[1].tolist() == approx(PRICES[number][1])


@pytest.mark.slow
@pytest.mark.parametrize("name", RANGES)
def test_ranges(reference, name):
    solution = solved(scuced.read(reference / f"day-ahead/{name}.json.gz"), gap=0.01)
    assert RANGES[name][0] <= solution.cost
    assert solution.bound <= RANGES[name][1]


def test_the_other_files_of_unit_commitment_jl(reference, caplog, tmp_path):
    flex = solved(scuced.read(reference / "ucjl/case14-flex.json.gz"))
    for direction in ("r1 up", "r1 down"):
        assert flex.reserve[direction].sum(axis=1)[3] >= 27.41784 - 1e-6
    old = scuced.read(reference / "ucjl/ucjl-0.2.json.gz")
    assert [unit.reserves for unit in old.units] == [("r1",)] * 6  # two say so, four by default
    assert solved(old).reserve.sum(axis=1)[1] >= 57.3
    caplog.clear()
    stateless = scuced.read(reference / "ucjl/case118-initcond.json.gz")
    assert solved(stateless.first_periods(3), gap=0.01).costs["start-up"][1] == 0
    assert caplog.text.count("no initial state") == 1


SLOW = pytest.mark.skipif("ALL_CASES" not in os.environ, reason="is slow: set ALL_CASES=1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "hours", "optimum"),
    [("2020-07-06", 12, 782459.6865), pytest.param("2020-06-09", 10, 631186.5529, marks=SLOW)],
)
def test_pglib_uc_optima(day, hours, optimum):
    instance = scuced.read(pglib_path(f"uc/rts_gmlc/{day}.json")).first_periods(hours)
    solution = solved(instance, gap=1e-4)
    assert optimum * (1 - 1e-8) <= solution.cost <= optimum * (1 + 1e-4)
    assert solution.bound <= optimum * (1 + 1e-8)


def test_a_full_rts_gmlc_day():
    solution = solved(scuced.read(pglib_path("uc/rts_gmlc/2020-07-06.json")), gap=0.01)
    assert solution.gap <= 0.01 and len(solution.dispatch) == 48


@pytest.mark.slow
def test_every_pglib_uc_file_reads():
    sizes = [len(scuced.read(path).units) for path in pglib_path("uc").glob("*/*.json")]
    assert len(sizes) == 56 and min(sizes) == 73 and max(sizes) > 900

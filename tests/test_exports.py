"""The model as MPS, and the result's tables as CSV files or a workbook."""

import gzip
from datetime import datetime

import highspy
import openpyxl
import pandas as pd
import pytest
from grids import every_feature, solved
from pytest import approx
from random_operations import random_operations

import scuced
from scuced.cli import EXAMPLES
from scuced.instance.times import regular

STUDY = EXAMPLES / "grid.m", "--profile", EXAMPLES / "load.csv", "--units", EXAMPLES / "units.csv"


def solved_from(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-8)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs


def test_the_mps_file_has_the_optimum_and_readable_names(cli, tmp_path, example):
    assert cli("convert", *STUDY, tmp_path / "day.mps")[0] == 0
    highs, solution = solved_from(tmp_path / "day.mps"), solved(example)
    assert highs.getObjectiveValue() == approx(solution.cost)
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))
    for column, value in (
        ("output[g2,19]", solution.dispatch.g2),
        ("flow[l5,19]", solution.flows.l5),
    ):
        assert values[column] == approx(value[19])
    rows = {"balance[b1,3]", "ramp_up[g1,2]", "limit[l5,19]", "limit[l5,c4,19]"}
    assert rows <= set(highs.getLp().row_names_)


@pytest.mark.slow
def test_random_instances_with_every_feature(tmp_path):
    compared = 0
    for seed in range(25):
        instance = random_operations(seed)
        instance = instance.replace(units=[u.replace(quadratic_cost=0) for u in instance.units])
        scuced.write_mps(instance, tmp_path / "model.mps")
        highs, solution = solved_from(tmp_path / "model.mps"), scuced.solve(instance, gap=1e-7)
        for names in (highs.getLp().col_names_, highs.getLp().row_names_):
            assert len(set(names)) == len(names) and all(name.endswith("]") for name in names), seed
        if solution.has_schedule:
            assert highs.getObjectiveValue() == approx(solution.cost, rel=1e-5, abs=1e-3), seed
            compared += 1
        else:
            assert highs.getModelStatus() != highspy.HighsModelStatus.kOptimal, seed
    assert compared > 10


def test_gurobi_reads_it_with_a_quadratic_cost_and_odd_names(tmp_path, gurobi):
    import gurobipy

    instance = scuced.read(EXAMPLES / "grid.m", segments="exact")
    names = ("Öl 1", "Ol-1", "石炭", "水力")
    instance = instance.replace(units=[u.replace(name=n) for u, n in zip(instance.units, names)])
    scuced.write_mps(instance, tmp_path / "model.mps.gz")
    (tmp_path / "model.mps").write_bytes(gzip.decompress((tmp_path / "model.mps.gz").read_bytes()))
    with gurobipy.Env(params={"OutputFlag": 0}) as env:
        model = gurobipy.read(str(tmp_path / "model.mps"), env)
        model.optimize()
        assert model.ObjVal == approx(solved(instance).cost)
        assert model.getVarByName("on[Ol_1,1]") and model.getVarByName("on[Ol_1#2,1]")


def test_every_table_as_csv_and_as_a_workbook(cli, tmp_path):
    instance = every_feature().change("profiled", "wind", name="=1+1")
    scuced.write(
        instance.replace(timestamps=regular(datetime(2031, 5, 6), 4, 30)), tmp_path / "i.json"
    )
    result, folder, book = tmp_path / "r.json", tmp_path / "tables", tmp_path / "tables.xlsx"
    assert cli("solve", tmp_path / "i.json", "--out", result, "--tables", folder)[0] == 0
    assert cli("tables", result, book)[0] == 0
    solution, sheets = scuced.read_solution(result), pd.read_excel(book, sheet_name=None)
    sheets["history"] = sheets.pop("solve history")  # Excel keeps the shorter name for itself
    assert (
        {path.stem for path in folder.iterdir()} == set(sheets) == {"summary", *solution.tables()}
    )
    for prices in (sheets["prices"], pd.read_csv(folder / "prices.csv")):
        assert prices.iloc[1, :2].tolist() == [2, "2031-05-06 00:30"]
        assert prices.iloc[:, 2:].to_numpy() == approx(solution.prices.to_numpy())
    assert "spin: coal" in sheets["reserve"] and "'=1+1" in pd.read_csv(folder / "dispatch.csv")
    assert {cell.data_type for cell in openpyxl.load_workbook(book)["dispatch"][1]} == {"s"}

    assert cli("solve", *STUDY, "--tables", folder)[0] == 0
    assert (folder / "level.csv").read_text() == "this result has no level\n"


@pytest.mark.parametrize(
    ("name", "message"), [("demo", "would overwrite"), ("t.csv", "name a folder")]
)
def test_tables_replace_no_input(cli, tmp_path, name, message):
    cli("example", tmp_path / "demo")
    study = tmp_path / "demo/grid.m", "--units", tmp_path / "demo/units.csv"
    status, _, err = cli("solve", *study, "--tables", tmp_path / name)
    assert status == 2 and message in err

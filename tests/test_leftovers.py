"""Percentages, gaps and spare parts in the user's tables, and --curtail."""

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced.instance import ProfiledUnit


@pytest.fixture
def read(faults):
    """A grid whose g3 is a wind farm of 2,000 MW, and g4 a solar one of 300."""
    folder = faults / "warning-not-kept"
    return lambda **options: scuced.read(
        folder / "grid.m", **{"units": folder / "units.csv"} | options
    )


def workbook(path, number_format, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["B"]:
            cell.number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize("heading", ["solar", "solar (%)", "solar (pu)"])
@pytest.mark.parametrize("cell", ["12.5%", "12,5 %", 0.125])
def test_a_percentage_is_a_share_under_any_heading(read, save, tmp_path, heading, cell):
    rows = [["hour", heading, "g3"], [1, cell, 900], [2, cell, 800]]
    table = save("a.csv", "\n".join(";".join(map(str, row)) for row in rows))
    if cell == 0.125:
        table = workbook(tmp_path / "a.xlsx", "0.0%", data=rows)
    assert [unit.max_power for unit in read(availability=table).profiled] == [(900, 800), 37.5]


def test_a_percent_sign_that_only_labels_a_cell_divides_nothing(read, tmp_path):
    table = workbook(tmp_path / "a.xlsx", '0.0"%"', data=[["hour", "solar (%)"], [1, 12.5]])
    assert read(availability=table).profiled[1].max_power == 37.5


def test_a_percentage_is_no_number_of_megawatts(read, save):
    with pytest.raises(scuced.InputError, match='row 2, column "ramp up": "50%" is a percentage'):
        read(units=save("u.csv", "unit,ramp up\ng1,50%"))


def test_a_column_of_text_and_a_spare_sheet_are_named(read, tmp_path):
    rows = [["hour", "g3 (MW)", "Solar"], [1, 900, "sunny"], [2, 800, "sunny"]]
    table = workbook(
        tmp_path / "a.xlsx", "0", data=rows, old=[["x", "y"], [1, 2]], about=[["Ours"]]
    )
    said = [warning.split("a.xlsx: ")[1] for warning in read(availability=table).warnings[:2]]
    assert said == ['not used: sheet "old"', 'not used: column "Solar"']


def test_a_share_of_a_series_with_no_size_says_so(read, tmp_path):
    sized = read(availability=pd.DataFrame({"g4 (MW)": [10, 40]}))
    scuced.write(sized.change("profiled", "g4", capacity=None), tmp_path / "i.json")
    instance = scuced.read(tmp_path / "i.json", availability=pd.DataFrame({"g4 (pu)": [0.5, 1]}))
    assert instance.profiled[1].max_power == (20, 40) and "of that peak" in instance.warnings[0]


@pytest.mark.parametrize("gap", ["", "2031-05-06 02:00,\n"])
def test_a_gap_matters_only_within_the_study(read, save, gap):
    rows = [f"2031-05-06 0{hour}:00,{100 * (hour + 1)}\n" for hour in range(6)]
    load = save("load.csv", "".join(["time,load (MW)\n", *rows[:2], gap, *rows[3:]]))
    assert read(profile=load, hours=2).load.sum(axis=0) == approx([100, 200])
    after = read(profile=load, start="2031-05-06 03:00")
    assert after.load.sum(axis=0) == approx([400, 500, 600]) and after.timestamps[0].hour == 3
    for part in ({}, {"hours": 3}, {"start": "2031-05-06 01:00", "hours": 2}):
        with pytest.raises(scuced.InputError, match=r"load.csv: row 4.*(is missing|is empty)"):
            read(profile=load, **part)


def test_periods_cannot_be_counted_across_a_missing_row(read, save):
    rows = (f"2031-05-06 0{hour}:00,100\n" for hour in (0, 1, 3, 4))
    with pytest.raises(scuced.InputError, match=r"load.csv: row 4.* is missing"):
        read(profile=save("load.csv", "".join(["time,load (MW)\n", *rows])), start=4)


FARMS = pd.DataFrame({"unit": ["g3", "g4"], "fuel": ["Wind", "solar"], "min output": [2000, 300]})


@pytest.mark.parametrize("fuels", ["wind,solar", " WIND, solar", ["wind", "solar"]])
def test_curtail_is_the_profiled_column_by_fuel(read, fuels):
    rigid, free = read(units=FARMS), read(units=FARMS, curtail=fuels)
    assert any("g3, g4: wind or solar with one output" in warning for warning in rigid.warnings)
    assert free == read(units=FARMS.drop(columns="min output").assign(profiled="yes"))
    assert free.profiled[0] == ProfiledUnit("g3", "b3", 0, 2000) and "curtail" not in str(
        free.warnings
    )
    assert scuced.solve(rigid).cost > scuced.solve(free).cost == 0


def test_curtail_names_a_fuel_that_no_unit_has(read, cli, faults):
    assert "no unit has the fuel solar" in read(units=FARMS[:1], curtail="wind,solar").warnings[0]
    folder = faults / "warning-not-kept"
    status, _, errors = cli(
        "solve", folder / "grid.m", "--units", folder / "units.csv", "--curtail", "wind,soler"
    )
    assert status == 2 and 'unknown fuel "soler" (did you mean "solar"?)' in errors

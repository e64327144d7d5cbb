"""Load profiles, tables of units and lists of outages, as people really save them."""

import datetime as dt
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced.cli import EXAMPLES
from scuced.instance import Constraint

GRID = EXAMPLES / "grid.m"
LOADS = [950.5, 1200, 1100.25]
CLEAN = "hour,load (MW)\n1,950.5\n2,1200\n3,1100.25\n"


@pytest.fixture
def profile(save):
    return lambda content, name="load.csv": scuced.read(GRID, profile=save(name, content))


def totals(instance):
    return instance.load.sum(axis=0).tolist()


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Prévision été\n" + CLEAN).encode("cp1252"),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nhour;load\n1;950,5\n2;1.200\n3;1.100,25\n",
        'hour,load\n1,950.5\n2,"1,200"\n3,"1,100.25"\n',
        "hour;load\n1;950,5\n2;1\u00a0200\n3;1 100,25\n",
        "Load\nWinter, 2026,,\n,,\n, HOUR , Load_MW ,\n,1,950.5,\n\n,2,1200,\n,3,1100.25,\n,,,\n",
        "hour;load\n1;950,500\n2;1 200,000\n3;1 100,250\n",
        "load\n950,5\n1200\n1100,25\n",
        "hour,load,Remarks\n1,950.5,\n2,1200,cold snap\n3,1100.25,\n",
        "hour,load\n[h],[GW]\n1,0.9505\n2,1.2\n3,1.10025\n",
        "hour,load (MW)\n,MW\n1,950.5\n2,1200\n3,1100.25\n",
        "hour,load (GW)\n0,0.9505\n1,1.2\n2,1.10025\n",
        "period,factor\n1,1.901\n2,2.4\n3,2.2005\n",
        "hour,load (%)\n1,190.1\n2,240\n3,220.05\n",
        ",load\n0,950.5\n1,1200\n2,1100.25\n",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(profile, content):
    assert totals(profile(content, "Été.CSV")) == approx(LOADS)


@pytest.mark.parametrize(
    ("times", "minutes"),
    [
        ("HE01 HE02 HE03", 60),
        ("0 0.5 1", 30),
        ("23:00 24:00 01:00", 60),
        ("00:00 00:15 00:30", 15),
        ("11_AM 12_PM 1:00_pm", 60),
        ("00:00-01:00 01:00-02:00 02:00-03:00", 60),
        ("2026-01-31T23:00Z 2026-02-01T00:00Z 2026-02-01T01:00Z", 60),
        ("01.02.2026_23:30 02.02.2026_00:00 02.02.2026_00:30", 30),
        ("1/2/2026_23:00 1/2/2026_24:00 1/3/2026_1:00", 60),
        ("2026-03-29_01:00+01:00 2026-03-29_03:00+02:00 2026-03-29_04:00+02:00", 60),
        ("2026-03-29_01:00 2026-03-29_03:00 2026-03-29_04:00", 60),
        ("11/1/2026_1:00 11/1/2026_1:00 11/1/2026_2:00", 60),
    ],
)
def test_spellings_of_time(profile, times, minutes):
    rows = [f"{when.replace('_', ' ')},{mw}" for when, mw in zip(times.split(), LOADS)]
    instance = profile("\n".join(["time,load", *rows]))
    assert (totals(instance), instance.step_minutes) == (approx(LOADS), minutes)


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-08", 23), ("2026-11-01", 25), ("2026-06-01", 24)]
)
def test_a_date_column_with_days_of_23_or_25_hours(profile, day, hours):
    after = dt.date.fromisoformat(day) + dt.timedelta(1)
    rows = [f"{day},{hour},400" for hour in range(1, hours + 1)] + [f"{after},1,400"]
    assert profile("\n".join(["date,hour,load", *rows])).periods == hours + 1


def test_a_workbook(profile):
    rows = [["Forecast"], [], [None, "Time", "Load (MW)"]]
    rows += [[None, dt.datetime(2026, 1, 5, hour), mw] for hour, mw in enumerate(LOADS)]
    assert totals(profile(workbook([["Notes on the forecast"]], rows), "x.XLSX")) == approx(LOADS)
    with pytest.raises(scuced.InputError, match='could be "Sheet1", "Sheet2": name one'):
        profile(workbook(rows, rows), "x.xlsx")
    with pytest.raises(scuced.InputError, match="row 2: a formula has no saved value"):
        profile(workbook([["hour", "load"], [1, "=2*300"]]), "x.xlsx")
    with pytest.raises(scuced.InputError, match="not a readable workbook"):
        profile(CLEAN, "x.xlsx")


def test_a_load_for_each_bus(profile, caplog):
    instance = profile("hour,b3,Bus 4,5 (kW)\n1,10,20,30000\n2,11,21,31000\n")
    assert instance.load[1:5].tolist() == [[40, 40], [10, 11], [20, 21], [30, 31]]
    assert "no column for b2, b6, b7" in caplog.text


def test_a_profile_scales_load_but_not_shunts_and_costs_follow_the_step(save):
    grid = save("grid.m", GRID.read_text() + "mpc.bus(1, 5) = 8;")
    instance = scuced.read(
        grid, save("p.csv", "time,factor\n0:00,0.5\n0:30,1\n"), EXAMPLES / "units.csv"
    )
    assert totals(instance) == approx([258, 508])
    first, *_, last = instance.units
    assert first.curve_cost[0] == approx((0.008 * 100**2 + 17 * 100 + 350) / 2)
    assert (first.ramp_up, first.min_uptime, first.startup_costs) == (30, 8, (4000,))
    assert last.curve_cost == approx(((120 + 55 * 15) / 2, (120 + 55 * 100) / 2))


def test_data_frames_read_like_files(example):
    load, units = pd.read_csv(EXAMPLES / "load.csv"), pd.read_csv(EXAMPLES / "units.csv")
    assert scuced.read(GRID, load, units) == example
    series = pd.Series(load["load (MW)"].array, pd.date_range("2026-01-05", periods=24, freq="h"))
    assert scuced.read(GRID, series, units.set_index("unit")) == example


def test_tables_apply_to_a_json_instance_too(example, save, tmp_path):
    scuced.write(example, tmp_path / "day.json")
    units = save("u.csv", "unit,max output,must run\ng1,320,yes\n")
    instance = scuced.read(tmp_path / "day.json", save("p.csv", CLEAN), units, "none")
    assert totals(instance) == approx(LOADS) and not instance.contingencies
    assert (instance.units[0].curve_mw[-1], instance.units[0].must_run) == (320, True)
    with pytest.raises(scuced.InputError, match="time steps differ"):
        scuced.read(tmp_path / "day.json", save("p.csv", "time,load\n0:00,9\n0:30,9\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hour,load\n1,400\n2,400\n4,400\n", 'row 4: "4" follows "2", so a period .* is missing'),
        ("hour,load\n2,400\n3,400\n", "row 2: the hours begin at 2"),
        ("hour,load\n1,400\n1,400\n", "row 3: .* repeated"),
        ("time,load\n2026-06-07 01:00,400\n2026-06-07 03:00,400\n", "row 3: .* missing"),
        ("hour,load\n1,400\n2,\n", 'row 3, column "load": is empty'),
        ("load\n400\n\n400\n", "row 3 is empty"),
        ("hour,load\n1,400\n2,n/a\n", 'row 3, column "load": "n/a" is not a number'),
        ("load\n400\n#N/A\n", 'row 3, column "load": "#N/A" is not a number'),
        ("hour,load\n1,400\nTotal,400\n", 'row 3: "Total"'),
        ("hour;load\n1;1.200\n2;950\n", r'"1.200" could be 1.2 or 1200'),
        ("hour;load\n1;950,5\n2;960.5\n", "decimal comma, but other cells"),
        ("hour,load\n1,950,5\n", 'row 2: "5" is in column 3, with no heading'),
        ("hour,load,notes\n1,950,5\n", 'row 2, column "notes": "5" could be the end of a number'),
        ("hour,load (MW)\nh,kW\n1,400\n", "must be in MW"),
        ("hour,load\n1,0.6\n2,0.9\n", "could be MW or factors"),
        ("hour,load (MVA)\n1,400\n", "must be in MW"),
        ("hour,load\n1,-400\n", "negative load"),
        ("hour,b3,b33\n1,5,5\n", r'unknown bus or heading "b33" \(did you mean "b3"'),
        ("hour,b3,3\n1,5,5\n", "bus b3 has two columns"),
        ("400\n410\n", "unknown bus or heading"),
        ("hour,load\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_a_broken_profile_is_named(profile, content, message):
    with pytest.raises(scuced.InputError, match=rf"load\.csv: .*{message}"):
        profile(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("unit,min uptime\ng9,3\n", 'row 2: unknown unit "g9"'),
        ("unit,min uptmie\ng1,3\n", 'did you mean "min uptime"'),
        ("unit,ramp up (%/min)\ng1,3\n", "must be in MW/h"),
        ("unit,min uptime\ng1,3\ng1,4\n", 'row 3: unit "g1" is listed twice'),
        ("unit,min uptime\ng1,-3\n", "row 2: .* must not be negative"),
        ("unit,must run\ng1,maybe\n", "yes or no"),
        ("unit,bus,min uptime\ng1,4,3\n", "is at bus b1, not 4"),
        ("unit,no-load cost\ng1,3\n", "needs a marginal cost"),
        ("unit,ramp up,initial status\ng1,3,5\n", "initial_power: is needed"),
        ("min uptime\n3\n", 'needs a column "unit"'),
    ],
)
def test_a_broken_table_of_units_is_named(save, content, message):
    with pytest.raises(scuced.InputError, match=rf"units\.csv: .*{message}"):
        scuced.read(GRID, units=save("units.csv", content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("o.txt", "# to guard against\nl1\nl4 l5\n"),
        ("o.csv", "1\n4,5\n"),
        ("o.csv", "Outages in winter\nname;lines\nfirst;l1\nboth;L4+L5\n"),
        ("o.xlsx", workbook([["line 1", "line 2"], [1], [4, 5]])),
        ("o.json", '{"a": {"Affected lines": ["l1"]}, "b": {"Affected lines": ["l4", "l5"]}}'),
    ],
)
def test_a_file_of_outages(save, name, content):
    outages = scuced.read(GRID, contingencies=save(name, content)).contingencies
    assert [outage.lines for outage in outages] == [("l1",), ("l4", "l5")]


def test_a_list_of_outages(save):
    outages = scuced.read(GRID, contingencies=np.array(["l9", "l2"])).contingencies
    assert [outage.name for outage in outages] == ["c9", "c2"]
    with pytest.raises(scuced.InputError, match=r'o\.txt: row 2: unknown line .*"l44"'):
        scuced.read(GRID, contingencies=save("o.txt", "l1\nl44\n"))


def test_rows_that_are_hours_apart_are_refused_for_their_step(faults, save):
    folder = faults / "profile-two-hour-steps"
    for load in (folder / "load.csv", save("load.csv", "hour,load (MW)\n2,90\n4,95\n6,99")):
        with pytest.raises(scuced.InputError, match="2 hours apart, and the step must divide"):
            scuced.read(folder / "grid.m", load)


def test_a_sheet_is_enough_and_advice_keeps_what_was_asked(faults):
    files = faults / "smd-advice-loop/grid.m", faults / "smd-advice-loop/smd.xlsx"
    assert scuced.read(*files, load_column="ISO NE CA").load.sum() == approx(313)
    with pytest.raises(scuced.InputError, match='`load_column="RT_Demand, ISO NE CA"`'):
        scuced.read(*files, load_column="RT_Demand")


def test_several_files_of_constraints_add_up_and_may_not_disagree(faults):
    folder = faults / "second-constraints-file-drops-first"
    day, cap, tax = (folder / f"{name}.json" for name in ("day", "cap", "tax"))
    assert scuced.solve(scuced.read(day, constraints=[cap, tax]), gap=0).cost == approx(12_000)
    other_cap = {"Constraints": {"carbon": {"Terms": {"emissions": {"CO2": 1}}}}}
    other_tax = {"Parameters": {"Emission prices ($/t)": {"CO2": 6}}}
    for other, what in ((other_cap, 'the constraint "carbon"'), (other_tax, "the price of CO2")):
        with pytest.raises(scuced.InputError, match=f"give {what} differently"):
            scuced.read(day, constraints=[cap, tax, other])


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"over": "horizon", "upper_limit": 900}, "is for 24 period"),
        ({"over": "day", "lower_limit": 90}, "a whole day"),
    ],
)
def test_a_limit_is_not_moved_to_a_part_of_its_span(example, tmp_path, limit, message):
    terms, path = {"output": {"g1": 1}}, tmp_path / "day.json"
    scuced.write(example.replace(constraints=[Constraint("stock", terms, **limit)]), path)
    with pytest.raises(scuced.InputError, match=f"constraint stock: .*{message}"):
        scuced.read(path, hours=6)
    anew = {"Constraints": {"stock": {"Terms": terms, "Over": "horizon", "Upper limit": 500}}}
    assert scuced.read(path, hours=6, constraints=anew)["stock"].upper_limit == 500


@pytest.mark.parametrize("name", ["case.m", "case.mps", "case.nc", "case", "case.gz"])
def test_an_instance_is_written_only_as_json(example, tmp_path, name):
    with pytest.raises(scuced.InputError, match=r"must end in \.json or \.json\.gz"):
        scuced.write(example, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_all_outages_are_known_to_be_all(example):
    assert example.all_line_outages
    assert not scuced.read(EXAMPLES / "grid.m", contingencies=["l1"]).all_line_outages

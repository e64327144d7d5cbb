"""The inputs and outputs of a simulation: drawn outages, actual tables, folders and the command."""

import shutil
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pandas as pd
import pytest
from grids import one_bus, unit
from pytest import approx
from test_simulation import simulated

import scuced
from scuced import InputError
from scuced.instance.times import regular
from scuced.simulation import outages
from scuced.simulation.days import Days


def failing(first_day, days, *names):
    units = [unit(name, 0, 100, 20, mttf=30, mttr=10) for name in names]
    stamps = regular(datetime(2031, 5, first_day), 24 * days, 60)
    return one_bus([50] * len(stamps), *units, timestamps=stamps)


def test_the_same_seed_gives_the_same_outages_whatever_else_differs():
    one = outages.drawn(failing(1, 20, "a", "b"), seed=3)[:, 1:]
    other = outages.drawn(failing(5, 10, "c", "b", "a").resample(15), seed=3)[:, 1:]
    assert np.array_equal(one[:, 96:336].repeat(4, axis=1), other[[2, 1]])
    assert one[:, 96:336].any(axis=1).all() and not np.array_equal(one[0], one[1])
    assert not np.array_equal(one, outages.drawn(failing(1, 20, "a", "b"), seed=4)[:, 1:])


def test_a_change_of_the_clock_does_not_move_the_outages():
    winter, summer = (timezone(timedelta(hours=hours)) for hours in (1, 2))
    stamps = regular(datetime(2031, 3, 29, tzinfo=winter), 24 * 20, 60)
    stamps = [*stamps[:26], *(stamp.astimezone(summer) for stamp in stamps[26:])]
    whole = failing(1, 20, "a").replace(timestamps=stamps)
    later = failing(1, 18, "a").replace(timestamps=stamps[48:])
    assert np.array_equal(outages.drawn(whole, 3)[:, 48:], outages.drawn(later, 3))


def test_drawn_outages_have_the_stated_rate_and_length():
    is_out = outages.hours_out("coal", 450, 50, 0, 10**7 + np.arange(2_000_000))
    assert is_out.mean() == approx(0.1, rel=0.06)
    assert is_out.sum() / (np.diff(1 * is_out) > 0).sum() == approx(50, rel=0.06)


@pytest.mark.slow
def test_a_simulation_has_the_drawn_outages_and_its_table_gives_them_again():
    instance = failing(1, 2, "a", "b")
    result = simulated(instance, instance, forced_outages="random", seed=3, lookahead=0)
    is_out = outages.drawn(instance, 3)[:, 1:]
    assert is_out.any() and np.array_equal(result.actual.forced_outages.is_out, is_out)
    assert (result.real_time.dispatch.to_numpy().T[is_out] == 0).all()
    again = simulated(instance, instance, forced_outages=result.forced_outages, lookahead=0)
    assert again.actual.units == result.actual.units


def test_outages_cannot_be_drawn_without_rates():
    instance = one_bus([50], unit("a", 0, 100, 20))
    with pytest.raises(InputError, match='no unit has an "mttf" and an "mttr"'):
        scuced.simulate(instance, instance, forced_outages=True)


def test_a_line_that_trips_is_a_surprise(example):
    forecast = example.first_periods(3).replace(contingencies="all")
    lost = pd.DataFrame({"line": ["l1"], "start": [4], "end": [5]})
    calm = simulated(forecast, forecast.resample(30))
    result = simulated(forecast, forecast.resample(30), forced_outages=lost)
    assert (result.real_time.flows["l1"] == 0).tolist() == [False] * 3 + [True, True, False]
    before = [one.real_time.dispatch.to_numpy()[:3] for one in (result, calm)]
    assert before[0] == approx(before[1])


@pytest.fixture
def files(save):
    units = "unit,Pmin,Pmax,cost,fuel\n=coal,0,150,20,coal\nfarm,0,80,0,wind\n"
    hourly = "time,{}\n2031-05-01 23:00,{}\n2031-05-02 00:00,{}\n"
    halves = "time,load (MW),wind (MW)\n" + "".join(
        f"2031-05-0{stamp},{load},{wind}\n"
        for stamp, load, wind in (
            ("1 22:30", 1, 1),
            ("1 23:00", 100, 10),
            ("1 23:30", 110, 20),
            ("2 00:00", 120, 30),
            ("2 00:30", 130, 40),
        )
    )
    return {
        "path": save("fleet.csv", units),
        "profile": save("load.csv", hourly.format("load (MW)", 100, 120)),
        "availability": save("wind.csv", hourly.format("wind (MW)", 50, 60)),
        "actual": save("real.csv", halves),
    }


def test_one_table_gives_the_actual_load_and_wind(files):
    actual = scuced.read(**files)
    assert actual.step_minutes == 30 and actual.load.tolist() == [[100, 110, 120, 130]]
    assert actual["farm"].max_power == (10, 20, 30, 40)
    assert not any("the load is" in str(warning) for warning in actual.warnings)


def test_one_table_gives_the_load_of_each_bus_and_a_unit(example, tmp_path):
    forecast, path = example.first_periods(2), tmp_path / "day.json"
    scuced.write(forecast, path)
    name, size = forecast.units[0].name, forecast.units[0].size
    loads = dict(zip(forecast.names("buses"), forecast.load + 1))
    table = pd.DataFrame({"hour": [1, 2], **loads, f"{name} (MW)": size - 1})
    actual = scuced.read(path, actual=table)
    assert actual.load == approx(forecast.load + 1) and actual[name].size == size - 1
    assert not any("the load is" in str(warning) for warning in actual.warnings)


def test_one_file_may_have_both_the_forecast_and_the_actual(files, save):
    both = save("both.csv", "hour,load forecast (MW),actual load (MW)\n1,100,90\n2,120,130\n")
    options = {"path": files["path"], "profile": both, "actual": both}
    assert scuced.read(**options, load_column="forecast").load.tolist() == [[90, 130]]
    assert any("same as the forecast" in str(one) for one in scuced.read(**options).warnings)


def test_what_no_table_gives_is_as_forecast_and_maintenance_still_holds(files, save):
    only_wind = pd.read_csv(files["actual"]).drop(columns="load (MW)")
    maintenance = save("out.csv", "unit,start,end\nfarm,2,2\n")
    actual = scuced.read(**files | {"actual": only_wind}, maintenance=maintenance)
    assert actual.load.tolist() == [[100, 100, 120, 120]]
    assert actual["farm"].max_power == (10, 20, 0, 0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,MW\n2031-05-01 23:00,1\n2031-05-01 23:30,1\n", "no row for 2031-05-02 00:00"),
        ("load (MW)\n1\n2\n3\n4\n", "has 4 rows and no times, for 2 period"),
        ("hour,fram (MW)\n1,5\n2,5\n", 'is no unit or fuel .did you mean "farm"'),
        ("hour,load (MW),wnd (MW)\n1,90,5\n2,90,5\n", 'is no unit or fuel .did you mean "wind"'),
    ],
)
def test_a_table_that_does_not_fit_is_named(files, save, table, message):
    with pytest.raises(InputError, match=f"other.csv: .*{message}"):
        scuced.read(**files | {"actual": save("other.csv", table)})


def flags(files):
    options = [word for name in list(files)[1:] for word in (f"--{name}", files[name])]
    return ["simulate", files["path"], *options]


@pytest.mark.slow
def test_the_command_resumes_and_writes_everything(files, cli, tmp_path, monkeypatch):
    out, book, page = (tmp_path / name for name in ("out", "book.xlsx", "page.html"))
    command = *flags(files), "--out", out, "--tables", book, "--report", page
    simulate = Days._simulate

    def only_the_first(days, periods):
        if periods.start:
            raise KeyboardInterrupt
        return simulate(days, periods)

    with monkeypatch.context() as patch:
        patch.setattr(Days, "_simulate", only_the_first)
        status, _, errors = cli(*command)
    assert status == 130 and "run the same command again" in errors
    status, output, errors = cli(*command)
    assert status == 0 and "resuming after day 1 of 2" in errors
    assert "$3,600.00 in real time" in output and len(list(out.iterdir())) == 3
    assert cli("verify", out / "actual.json", out / "real-time.json")[0] == 0
    assert scuced.read_solution(out / "day-ahead.json").cost == approx(110 * 20)

    sheets = openpyxl.load_workbook(book)
    assert {"simulation_days", "simulation_prices", "dispatch", "planned_dispatch"} < {
        *sheets.sheetnames
    }
    assert [cell.value for cell in sheets["simulation_prices"][3]] == [
        2,
        "2031-05-01 23:30",
        20,
        20,
    ]
    assert sheets["simulation_units"]["A2"].data_type == "s"
    assert "Prices of both markets" in page.read_text() and "2031-05-02" in page.read_text()
    assert cli(*command)[0] == 0  # it may replace its own files


def test_the_command_needs_an_actual_and_keeps_its_inputs(files, cli):
    status, _, errors = cli(*flags(files)[:-2])
    assert status == 2 and "give tables of what happened with --actual" in errors
    book = files["actual"].with_suffix(".xlsx")
    pd.read_csv(files["actual"]).to_excel(book, index=False)
    assert cli(*flags(files | {"actual": book}), "--tables", book)[0] == 2


@pytest.mark.slow
def test_the_real_time_series_of_rts_gmlc(field, tmp_path):
    folder, part = field / "rts-gmlc-july", {"start": "2020-07-06 12:00", "hours": 2}
    forecast, actual = (scuced.read(folder, **part, actual=one) for one in (False, True))
    series = folder / "RTS_Data" / "timeseries_data_files"
    rows = slice(288 + 144, 288 + 168)
    load = pd.read_csv(series / "Load/REAL_TIME_regional_Load.csv")[["1", "2", "3"]].sum(axis=1)
    assert actual.load.sum(axis=0) == approx(load[rows].to_numpy())
    regulation = pd.read_csv(series / "Reserves/REAL_TIME_regional_Reg_Up.csv").iloc[:, 3:]
    assert actual["Reg_Up"].amount == approx(regulation.to_numpy().ravel()[rows])
    assert set(forecast.names("reserves")) - set(actual.names("reserves")) == {
        "Flex_Up",
        "Flex_Down",
    }
    assert (actual["101_CT_1"].mttf, actual["101_CT_1"].mttr) == (450, 50)
    result = simulated(forecast, actual, forced_outages="random", gap=0.01)
    assert len(result.real_time.dispatch) == 24 and len(result.actual.contingencies) == 118

    copy = shutil.copytree(folder, tmp_path / "rts", copy_function=shutil.copyfile)
    wind = copy / series.relative_to(folder) / "WIND/REAL_TIME_wind.csv"
    wind.write_text(wind.read_text().replace(",", ";"))  # as a spreadsheet may save it
    assert scuced.read(copy, **part, actual=True) == actual


def like_prescient(folder, **options):
    forecast, actual = (scuced.read(folder, contingencies="none", actual=a) for a in (False, True))
    return simulated(forecast, actual, lookahead=3, fast_start=[], repeat_forecast=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["network", "copperplate"])
def test_prescients_statuses_give_its_costs(field, case):
    folder = field / "prescient" / case
    detail = pd.read_csv(folder / "answer/thermal_detail.csv")
    on = detail.pivot(index=["Date", "Hour"], columns="Generator", values="Unit State")
    result = like_prescient(folder, commitment=on.reset_index(drop=True))
    days = pd.read_csv(folder / "answer/daily_summary.csv")
    costs = result.units_by_day["cost"].groupby("day").sum()
    assert costs.tolist() == approx((days["Fixed costs"] + days["Generation costs"]).tolist())
    for ours, theirs in (("shed load", "Load shedding"), ("curtailment", "Renewables curtailment")):
        assert result.days[f"{ours} (MWh)"].tolist() == approx(days[theirs].tolist(), abs=1e-3)


@pytest.mark.slow
def test_our_own_commitment_costs_about_what_prescients_does(field):
    result = like_prescient(field / "prescient/network", gap=1e-6)
    assert result.cost == approx(4_509_902.54, rel=0.005)

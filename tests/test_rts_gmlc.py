"""RTS-GMLC's layout: a made-up folder, and the published one."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced.studies.benchmark import plexos
from scuced.studies.day_ahead import pglib_path
from scuced.studies.display import markdown
from scuced.studies.record import ROOT

POUND = 0.45359237e-3  # tonnes
GEN = (
    "GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,"
    "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,"
    "Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,"
    "Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Pump Load MW,"
    "Storage Roundtrip Efficiency"
)
SMALL = {
    "bus.csv": "Bus ID,MW Load,Area\n1,10,1\n2,30,1\n3,0,1",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,STE Rating,Tr Ratio\nA,1,2,0.1,90,99,0\n"
    "B,2,3,0.1,90,99,1.25\nC,1,3,0.1,90,99,0",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load\nD,1,2,7",
    "gen.csv": f"{GEN}\n"
    "steam,1,STEAM,Coal,Coal,100,20,4,2,1,9,6,1,30,20,10,5,2,0.2,1,NA,12000,9000,NA,1,0,0\n"
    "farm,3,WIND,Wind,Wind,50,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0\n"
    "cell,2,STORAGE,Storage,Storage,5,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,4,85",
    "storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
    "cell,top,0.02,0.01,head",
    "reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    'Eligible Device SubCategories,Direction\nDown,600,3,"(1,2)","(Coal, Gas CT)",Down',
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,40,../SERIES/load.csv\nREAL_TIME,Area,1,MW Load,40,../absent.csv\n"
    "DAY_AHEAD,Generator,farm,PMax MW,50,../series/wind.csv",
    "../series/load.csv": "Year,Month,Day,Period,1\n2020,1,1,1,60\n2020,1,1,2,80",
    "../series/wind.csv": "Year,Month,Day,Period,farm\n2020,1,1,1,5\n2020,1,1,2,15",
}


@pytest.fixture
def small(tmp_path):
    def small(file="", old="", new=""):
        for name, text in SMALL.items():
            (path := (tmp_path / "SourceData" / name).resolve()).parent.mkdir(exist_ok=True)
            path.write_text(text.replace(old, new) if name == file else text)
        return tmp_path

    return small


@pytest.fixture(scope="module")
def fortnight(field):
    return scuced.read(field / "rts-gmlc", start="2020-07-05", hours=336, contingencies="none")


def test_a_copy_with_no_reserve_products_has_no_reserves(small):
    pointer = "DAY_AHEAD,Reserve,Down,Requirement,1,../series/wind.csv\nREAL_TIME"
    folder = small("timeseries_pointers.csv", "REAL_TIME", pointer)
    (folder / "SourceData" / "reserves.csv").unlink()
    instance = scuced.read(folder)
    assert not instance.reserves and instance.load.tolist() == [[15, 20], [45, 60], [0, 0]]
    assert any("no reserve is scheduled" in warning for warning in instance.warnings)


def test_each_table(small, cli):
    instance = scuced.read(small())
    (steam,), (farm,), (cell,) = instance.units, instance.profiled, instance.storage
    assert instance.load.tolist() == [[15, 20], [45, 60], [0, 0]] and farm.max_power == (5, 15)
    assert steam.curve_cost == approx((2 * 240 + 20, 2 * (240 + 720) + 100))
    assert (steam.startup_delays, steam.startup_costs) == ((4, 6, 9), (25, 45, 65))
    assert (steam.ramp_up, steam.startup_limit, steam.reserves, farm.reserves) == (
        60,
        20,
        ("Down",),
        (),
    )
    assert (cell.max_level, cell.initial_level, cell.max_charge, cell.charge_efficiency) == (
        20,
        10,
        4,
        0.85,
    )
    assert (instance.lines[1].susceptance, instance.lines[1].emergency_limit) == (8, 99)
    assert (instance.dc_lines[0].min_flow, instance.reserves[0].response_minutes) == (-7, 10)
    assert len(instance.contingencies) == 3 and cli("solve", small() / "SourceData")[0] == 0


def test_fuel_prices_use_the_heat_rates(small):
    (steam,) = scuced.read(small(), fuel_prices=pd.DataFrame({"coal": [2, 4]})).units
    assert steam.curve_cost[0] == approx((500, 980)) and steam.startup_costs[0] == (25, 45)


def test_another_load_is_lined_up_by_date(small):
    load = pd.Series([70.0], pd.to_datetime(["2020-01-01 01:00"]), name="area 1")
    instance = scuced.read(small(), load)
    assert instance.load.sum() == approx(70) and instance.profiled[0].max_power == 15


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("gen.csv", "12000", "", 'gen.csv: row 2: column "HR_avg_0" is empty'),
        ("gen.csv", "steam,1", "steam,8", "gen.csv: row 2: bus 8 is not in bus.csv"),
        ("gen.csv", "100,20", "100,30", "row 2: its heat rates do not run from PMin to PMax"),
        (
            "branch.csv",
            "1.25",
            "high",
            'branch.csv: row 3, column "Tr Ratio": "high" is not a number',
        ),
        ("bus.csv", "MW Load", "MW", 'bus.csv: has no column "MW Load"'),
        (
            "timeseries_pointers.csv",
            "farm,PMax",
            "steam,PMax",
            '"steam" has no "PMax MW" that could',
        ),
        ("timeseries_pointers.csv", "wind.csv", "gust.csv", "gust.csv: cannot be read"),
        (
            "../series/wind.csv",
            "2020,1,1",
            "2020,1,2",
            "runs from 2020-01-02 00:00 .* unlike the load",
        ),
    ],
)
def test_a_fault_is_placed(small, file, old, new, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(small(file, old, new))


@pytest.mark.slow
def test_the_published_load_and_curves(fortnight):
    assert fortnight.load[:, 24:48].sum() == approx(126_800.18, abs=0.005)
    theirs = scuced.read(pglib_path("uc/rts_gmlc/2020-07-06.json"))
    assert sorted(fortnight.names("units")) == sorted(theirs.names("units"))
    for other in theirs.units:
        unit = fortnight.units[fortnight.index("units")[other.name]]
        # They print each point to 0.01 MW, and reckon its cost from it rounded to 0.1 MW.
        steepest = max(np.diff(unit.curve_cost) / np.diff(unit.curve_mw))
        assert unit.curve_mw == approx(other.curve_mw, abs=0.005)
        assert unit.curve_cost == approx(other.curve_cost, abs=0.05 * steepest), unit.name
        assert unit.startup_costs == approx(other.startup_costs, abs=0.01), unit.name
        assert np.ceil(unit.startup_delays).tolist() == list(other.startup_delays), unit.name


@pytest.mark.slow
def test_a_fortnight_against_plexos(field):
    instance = plexos.under(next(iter(plexos.RULES)), field / "rts-gmlc")
    solution = scuced.solve(instance, gap=0.01, window=24, lookahead=4)
    assert scuced.verify(instance, solution) and solution.cost == approx(plexos.COST, rel=0.03)


@pytest.mark.slow
def test_the_manual_shows_our_dispatch_of_the_commitment_by_plexos(field):
    table = plexos.replay(field / "rts-gmlc")
    assert table["PLEXOS"][:2].tolist() == [f"{plexos.COST:,}", f"{plexos.STOP_COST:,}"]
    page = ROOT / "notebooks" / "manual" / "reference" / "systems.md"
    assert markdown(table) in page.read_text(encoding="utf-8")


def test_plexos_starts_units_above_their_minimum_and_pays_for_stops(field, fortnight):
    on, output = (plexos.published(field / "rts-gmlc", t) for t in ("commitment", "generation"))
    limits = pd.Series({unit.name: unit.startup_limit for unit in fortnight.units})
    starts = on[limits.index].diff() == 1
    too_high = starts & (output[limits.index] > limits + 0.01)
    assert (too_high.sum().sum(), starts.sum().sum()) == (35, 37)
    assert not any(unit.shutdown_cost for unit in fortnight.units)


def test_the_cost_of_a_stop_is_read(small):
    (steam,) = scuced.read(small("gen.csv", "Start Cost", "Shutdown Cost")).units
    assert (steam.shutdown_cost, steam.startup_costs[0]) == (5, 20)


def test_a_folder_as_a_spreadsheet_saves_it(small, tmp_path):
    plain = scuced.read(small())
    for path in (tmp_path / "SourceData").iterdir():
        table = pd.read_csv(path, keep_default_na=False, na_values=["NA"]).rename(columns=str.upper)
        path.unlink()
        text = table.to_csv(sep=";", decimal=",", index=False).replace("\n", "\n;;\n", 1)
        path.with_name(path.name.upper()).write_text(text.replace("WIND", "Wind"))
    assert (found := scuced.read(tmp_path)) == plain and len(found.warnings) == len(plain.warnings)


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("gen.csv", "VOM", "VO&M", 'gen.csv: not used: column "VO&M" (did you mean "VOM"?)'),
        ("gen.csv", "STEAM", "BOILER", 'steam: its "Unit Type" is not known'),
        ("reserves.csv", "(Coal,", "(Cole,", 'SubCategories": not used: entry "Cole"'),
        ("storage.csv", "head", "head\nsell,low,1,1,tail", 'storage.csv: not used: unit "sell"'),
        ("timeseries_pointers.csv", "DAY_AHEAD,Gen", "REAL_TIME,Gen", "farm: no series is named"),
        ("bus.csv", "2,30,1", "2,30,7", 'no series is named for the load of area "7"'),
    ],
)
def test_what_is_left_over_is_named(small, file, old, new, warning):
    assert warning not in "\n".join(scuced.read(small()).warnings)
    assert warning in "\n".join(scuced.read(small(file, old, new)).warnings)


def test_prescients_named_areas_empty_files_and_first_heat_rate(small, tmp_path):
    small("gen.csv", "100,20", "100,10")
    for name in ("bus.csv", "timeseries_pointers.csv", "../series/load.csv"):
        text = re.sub(r"(?m),1$(?<!,1,1)|(?<=Area),1", ",North", SMALL[name])
        (tmp_path / "SourceData" / name).write_text(text)
    (tmp_path / "SourceData/dc_branch.csv").write_text("")
    instance = scuced.read(tmp_path)
    assert instance.load.sum(axis=0).tolist() == [60, 80] and not instance.dc_lines
    assert instance.units[0].curve_mw == (10, 20, 100)
    assert instance.units[0].curve_cost[0] == approx(2 * (240 - 90) + 10)


def test_the_published_emission_rates(fortnight):
    """101_CT_1 burns 13,114 Btu/kWh up to 8 MW, and then three steps of 4 MW."""
    turbine, coal = fortnight["101_CT_1"], fortnight["101_STEAM_3"]
    assert turbine.fuel_curve == approx(np.cumsum([8 * 13.114, 4 * 9.456, 4 * 9.476, 4 * 10.352]))
    assert dict(turbine.fuel_emissions)["CO2"] == approx(160 * POUND) and not turbine.emissions
    assert coal.startup_fuel == (3379.4, 4861.4, 5284.8) and "SO2" not in dict(coal.fuel_emissions)
    assert 'SO2, NOx, Part is "Unit-specific", and counts as 0' in "".join(fortnight.warnings)


def test_other_tables_are_not_blamed_for_one_file(faults, small):
    cause = "has no timeseries_pointers.csv.* taken for RTS-GMLC's.* `units`"
    with pytest.raises(scuced.InputError, match=cause):
        scuced.read(faults / "folder-false-cause/tables")
    with pytest.raises(scuced.InputError, match=r'no column "Bus ID".* taken for RTS-GMLC'):
        scuced.read(small("bus.csv", "Bus ID", "bus_i"))


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("steam,farm\n5,1\n70,0\n3,0", (5, 70)),
        ("farm;STEAM\n1;2,5\n0;70,5", (2.5, 70.5)),
        ("steam\n5", (5, 20)),
        ("steam\n-3\n0", (-3, 0)),
        ("", (None, None)),
    ],
)
def test_prescients_initial_states(small, text, state):
    (small() / "SourceData/initial_status.csv").write_text(text)
    (steam,) = (instance := scuced.read(small())).units
    assert (steam.initial_status, steam.initial_power) == state
    assert "initial_status.csv" not in "".join(instance.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("staem,farm\n5,1", 'unknown unit "staem" .did you mean "steam"'),
        ("steam,farm\n0,1", 'column "steam": the first row needs the hours'),
        ("steam,farm\n-2,1\n30,0", "is off, so its output cannot be 30"),
        ("steam,farm\n2,1\n300,0", "300 MW is not from 0 to its maximum"),
    ],
)
def test_a_fault_in_the_initial_states(small, text, message):
    (small() / "SourceData/initial_status.csv").write_text(text)
    with pytest.raises(scuced.InputError, match=f"initial_status.csv: .*{message}"):
        scuced.read(small())


@pytest.mark.parametrize(("case", "bus"), [("copperplate", "CopperSheet"), ("network", "b101")])
def test_prescients_own_folders(field, case, bus):
    instance = scuced.read(field / "prescient" / case, contingencies="none")
    states = {u.name: (u.bus, u.initial_status, u.initial_power) for u in instance.units}
    assert (states["101_CT_1"], states["101_STEAM_3"]) == ((bus, -28, 0), (bus, 168, 30))
    assert not instance.warnings


def test_a_bus_may_have_a_name(small):
    folder = small("bus.csv", "\n3,", "\nNorth End,") / "SourceData"
    (folder / "gen.csv").write_text(SMALL["gen.csv"].replace("farm,3", "farm,north end"))
    (folder / "branch.csv").write_text(SMALL["branch.csv"].replace(",3,", ",North End,"))
    assert scuced.read(folder).profiled[0].bus == "North End"


def test_a_short_term_rating_is_never_under_the_continuous_one(small):
    line = scuced.read(small("branch.csv", "90,99,1.25", "90,1,1.25")).lines[1]
    assert line.emergency_limit == 90


@pytest.mark.parametrize(("devices", "holders"), [("Generator", 2), ("Storage", 1), ("Load", 0)])
def test_the_device_category_decides_who_holds_a_reserve(small, devices, holders):
    head, row = SMALL["reserves.csv"].replace("Gas CT", "Storage").splitlines()
    text = f"{head},Eligible Device Categories\n{row},({devices})"
    instance = scuced.read(small("reserves.csv", SMALL["reserves.csv"], text))
    assert sum(bool(unit.reserves) for unit in instance.reserve_holders) == holders


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("../series/wind.csv", SMALL["../series/wind.csv"].replace(",5", ",0.1")[:-1], "Factor"),
        ("storage.csv", SMALL["storage.csv"] + "\nsteam,tank,1,0,head", "steam has a store"),
        ("storage.csv", "GEN UID,Storage,Min SoC\ncell,top,0.2", '"Min SoC" is not modelled'),
        (
            "simulation_objects.csv",
            "Simulation_Parameters,DAY_AHEAD\nPeriod_Resolution,1800",
            "is 1800 s, but the series have steps of 3600 s",
        ),
    ],
)
def test_what_cannot_be_applied_is_refused(small, file, text, message):
    (folder := small() / "SourceData").joinpath(file).write_text(text)
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(folder)


def test_emissions_follow_the_fuel(faults):
    folder = faults / "rts-emissions-miss-fuel"
    solution = scuced.solve(scuced.read(folder / "rts", contingencies="none"))
    assert solution.cost == approx(4 * (23 * 300 + 500))
    assert solution.emissions["CO2"].sum() == approx((23 * 300 + 500) * 118 * POUND)
    capped = scuced.read(folder / "rts", contingencies="none", constraints=folder / "cap.json")
    assert scuced.solve(capped).status == "infeasible"


def test_a_store_has_one_mode_and_ends_as_full_as_it_began(small):
    solution = scuced.solve(instance := scuced.read(small()))
    assert not instance["cell"].simultaneous and solution.level["cell"].iloc[-1] == approx(10)


def test_the_solar_thermal_plant_has_its_minimum(fortnight):
    plant = fortnight["212_CSP_1"]
    assert (plant.min_discharge, plant.max_charge, plant.final_range()) == (30, 0, (0, 1200))
    assert (plant.startup_cost, plant.shutdown_cost) == (10_000, 10_000)


@pytest.mark.parametrize(
    "cells, cause",
    [
        ("5,0,0,2,0,0,0,0,0,0,0,0", "Min Up Time Hr.* is not modelled for a store"),
        ("5,0,0,0,0.01,0,0,0,0,0,0,0", "Ramp Rate MW/Min.* is not modelled for a store"),
        ("5,0,0,0,0,0,0,0,0,0,0,70", "since the store pays to start"),
    ],
)
def test_a_stores_rule_that_cannot_be_applied_is_refused(small, cells, cause):
    with pytest.raises(scuced.InputError, match=cause):
        scuced.read(small("gen.csv", "Storage,5" + ",0" * 11, f"Storage,{cells}"))


def test_a_store_that_pays_to_start_has_its_initial_state(small):
    folder = small("gen.csv", "Storage,5" + ",0" * 11, "Storage,5,1" + ",0" * 9 + ",70")
    (folder / "SourceData/initial_status.csv").write_text("steam,cell\n9,-3")
    cell = scuced.read(folder)["cell"]
    assert (cell.startup_cost, cell.initially_discharging) == (70, False)


def test_a_farm_keeps_its_size(small):
    doubled = scuced.read(small()).change("profiled", "farm", max_output=100)
    assert doubled["farm"].max_power == (10, 30)

"""Timestamps and fuels, from the input to the tables, the files and the plots."""

from datetime import date, datetime

import pandas as pd
import pytest
from grids import every_feature, solved
from matplotlib.figure import Figure
from pytest import approx

import scuced
from scuced import paper, plots
from scuced.cli import EXAMPLES
from scuced.instance.times import as_label

GRID = EXAMPLES / "grid.m"


def labels(instance):
    return [as_label(stamp) for stamp in instance.timestamps]


def load(start="2031-05-06", periods=72, step="h", **index):
    times = pd.date_range(start, periods=periods, freq=step, name="time", **index)
    return pd.Series(range(300, 300 + periods), times, name="load (MW)")


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("time,MW\n2031-05-06 13:00,300\n2031-05-06 14:00,300", "2031-05-06 13:00"),
        (
            "time,MW\n2031-05-06T13:00-04:00,300\n2031-05-06T14:00-04:00,300",
            "2031-05-06 13:00-04:00",
        ),
        ("time (UTC),MW\n2031-05-06 13:00,300\n2031-05-06 14:00,300", "2031-05-06 13:00+00:00"),
        ("Hour Ending,MW\n05/06/2031 01:00,300\n05/06/2031 02:00,300", "2031-05-06 00:00"),
        ("time,MW\n06.05.2031 01:00,300\n06.05.2031 02:00,300", "2031-05-06 01:00"),
        ("date,hour,MW\n2031-05-06,1,300\n2031-05-06,2,300", "2031-05-06 00:00"),
        ("date,hour,MW\n2031-05-06,0,300\n2031-05-06,1,300", "2031-05-06 00:00"),
        ("Year,Month,Day,Period,MW\n2031,5,6,1,300\n2031,5,6,2,300", "2031-05-06 00:00"),
        ("date,settlement period,MW\n2031-05-06,3,300\n2031-05-06,4,300", "2031-05-06 01:00"),
        ("date,hour,interval,MW\n2031-05-06,1,3,1e3\n2031-05-06,1,4,1e3", "2031-05-06 00:30"),
    ],
)
def test_a_timestamp_is_the_beginning_of_its_period(save, text, first):
    assert labels(scuced.read(GRID, save("load.csv", text)))[0] == first


def test_whole_days_that_end_at_midnight_are_labelled_by_their_ends():
    assert labels(scuced.read(GRID, load("2031-05-06 00:30", 48, "30min")))[0] == "2031-05-06 00:00"


def test_the_clocks_change(save, tmp_path):
    zoned = load("2031-11-01", tz="America/New_York")
    for profile, repeated in ((zoned, "01:00-05:00"), (zoned.tz_localize(None), "01:00")):
        instance = scuced.read(GRID, profile)
        assert labels(instance)[26] == f"2031-11-02 {repeated}"
        assert scuced.read(GRID, profile, start="2031-11-03").load.sum(axis=0)[0] == approx(349)
        scuced.write(instance, tmp_path / "written.json")
        assert labels(scuced.read(tmp_path / "written.json")) == labels(instance)
    rows = [f"2031-11-0{d},{h},300" for d, hours in ((2, 25), (3, 24)) for h in range(1, hours + 1)]
    counted = save("load.csv", "\n".join(["date,hour,MW", *rows]))
    assert scuced.read(GRID, counted, start="2031-11-03").periods == 24


@pytest.mark.parametrize(
    "start", ["2031-05-07", date(2031, 5, 7), pd.Timestamp(2031, 5, 7), 25, "25"]
)
def test_start_and_hours(start):
    instance = scuced.read(GRID, load(), start=start, hours=3)
    assert instance.load.sum(axis=0) == approx([324, 325, 326])
    assert (
        instance.timestamps[0] == datetime(2031, 5, 7) and "from 2031-05-07" in instance.summary()
    )


def test_an_instance_file_is_cut_with_all_its_series(tmp_path, caplog):
    whole = every_feature(periods=8)
    scuced.write(whole, tmp_path / "whole.json")
    part = scuced.read(tmp_path / "whole.json", start=3, hours=2)
    assert part.periods == 4 and part.profiled[0].max_power == whole.profiled[0].max_power[2:6]
    assert (part.load == whole.load[:, 2:6]).all() and "taken to hold at `start`" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2031-06-01"}, "no period begins at 2031-06-01 00:00: .* to 2031-05-08 23:00"),
        ({"start": "5/7/31"}, "`start`: expected a time such as"),
        ({"start": 0}, "periods run from 1 to 72"),
        ({"start": "2031-05-08", "hours": 25}, "only 24 are left"),
        ({"hours": 1.5}, "whole periods of 60 minutes"),
        ({"profile": EXAMPLES / "load.csv", "start": "2031-05-06"}, "has no dates"),
    ],
)
def test_a_part_that_is_not_there(options, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(GRID, **{"profile": load(), **options})


def test_tables_keep_their_numbers_and_can_be_had_by_timestamp(tmp_path):
    fuels = pd.DataFrame({"unit": ["g1", "g2", "g3"], "fuel": ["coal", "gas", "gas"]})
    instance = scuced.read(GRID, load(periods=4) + 150, fuels)
    scuced.write(instance, tmp_path / "instance.json")
    assert scuced.read(tmp_path / "instance.json").units[1].fuel == "gas"
    scuced.write_solution(solved(instance), tmp_path / "result.json")
    solution = scuced.read_solution(tmp_path / "result.json")
    assert solution.dispatch.index.tolist() == [1, 2, 3, 4]
    by_time = solution.by_timestamp("dispatch")
    assert by_time.loc["2031-05-06 02:00"].tolist() == solution.dispatch.loc[3].tolist()
    assert solution.by_timestamp("binding").index[-1] == pd.Timestamp("2031-05-06 03:00")
    assert solution.dispatch_by_fuel.columns.tolist() == ["coal", "gas", "other"]
    assert solution.dispatch_by_fuel["gas"].equals(solution.dispatch[["g2", "g3"]].sum(axis=1))

    ax = plots.dispatch(solution, Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["gas", "coal"]
    assert ax.get_xlabel() == "time, from 2031-05-06 00:00"
    with pytest.raises(scuced.InputError, match="no dates"):
        solved(every_feature()).by_timestamp("dispatch")


def test_without_fuels_a_large_fleet_is_stacked_by_cost():
    solution = scuced.solve(paper.instance(118, 1, 24))
    stack = plots.stack.layers(solution, None, 7)
    assert 2 <= len(stack) <= 5 and all(layer.label.endswith("/MWh") for layer in stack)
    assert sum(layer.mw for layer in stack).tolist() == approx(
        solution.dispatch.sum(axis=1).tolist()
    )
    assert plots.stack.layers(solution, "unit", 7)[-1].label.endswith(" more")

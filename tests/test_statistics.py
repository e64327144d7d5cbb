"""Curtailment, the totals by unit, line and area, and the map."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from grids import every_feature, one_bus, solved, unit
from matplotlib.figure import Figure
from pytest import approx

import scuced
from scuced import Scenarios, plots
from scuced.instance import Bus, DCLine, Instance, Interface, Line, ProfiledUnit, Storage
from scuced.plots.layout import geographic_layout
from scuced.report import write_report
from scuced.studies.teaching import three_buses

FIXTURES = Path(__file__).parent / "fixtures"
NAMES = "curtailment", "units", "lines", "areas"
RENT = "congestion rent ($)"


def two_areas(wind=(100, 20, 100, 100), load=(80, 80, 40, 80)):
    """Free wind behind a line of 50 MW, and gas at $40/MWh beside the load. Half-hour steps."""
    return Instance(
        [Bus("a", area="north"), Bus("b", load, area="south")],
        [unit("gas", 10, 100, 40, "b", no_load=1)],
        [Line("ab", "a", "b", 10, 50)],
        profiled=[ProfiledUnit("wind", "a", 0, wind, capacity=200, fuel="wind")],
    ).replace(step_minutes=30)


def reread(solution, tmp_path):
    scuced.write_solution(solution, tmp_path / "result.json")
    return scuced.read_solution(tmp_path / "result.json")


@pytest.mark.parametrize("options", [{}, {"window": 0.5, "lookahead": 0.5}])
def test_a_study_that_is_solved_by_hand(options, tmp_path):
    fresh = scuced.solve(two_areas(), gap=0, **options)
    for solution in (fresh, reread(fresh, tmp_path), pickle.loads(pickle.dumps(fresh))):
        assert solution.curtailment["wind"].to_dict() == approx({1: 50, 2: 0, 3: 60, 4: 50})
        totals = ["energy (MWh)", "capacity factor (%)", "hours on", "starts", "curtailment (MWh)"]
        expected = np.array([[60, 30, 1.5, 2, np.nan], [80, 20, np.nan, np.nan, 80]])
        assert solution.units.loc[["gas", "wind"], totals].to_numpy() == approx(
            expected, nan_ok=True
        )
        assert solution.lines.loc["ab", "peak flow (MW)":].tolist() == approx(
            [50, 80, 100, 1, 2000]
        )
        north, south = solution.areas.loc[["north", "south"], "load (MWh)":].to_numpy()
        assert north == approx([0, 0, 80, 0, 80, 80, 10])
        assert south == approx([140, 0, 60, 0, 0, -80, 40 * 240 / 280])


@pytest.mark.parametrize("options", [{}, {"window": 0.5}])
@pytest.mark.parametrize("corrective", [False, True])
def test_rents_and_exports_add_up_on_a_grid_with_everything(options, corrective):
    """Outages, a phase shifter, an interface, a DC line with losses, storage and soft limits."""
    day = every_feature()
    day = day.replace(
        buses=[bus.replace(area="west" if bus.name in "ab" else "east") for bus in day.buses],
        contingencies=[outage.replace(corrective=corrective) for outage in day.contingencies],
        dc_lines=[DCLine("link", "a", "c", 5, loss=0.04)],
        interfaces=[Interface("cut", {"ac": 1, "ad": 1}, 45, penalty=100)],
    )
    solution = scuced.solve(day, **options)
    market, rent = scuced.settle(day, solution), solution.lines[RENT].sum()
    assert rent > 100 and rent == approx(market.congestion_rent)
    assert rent == approx(market.load_payment - market.units["from energy"].sum())
    sent = solution.flows[["bc", "ac", "ad"]].sum(axis=None) / 2
    link = solution.dc_flows["link"].sum() / 2
    exports = solution.areas["net export (MWh)"]
    assert link > 0 and dict(exports) == approx({"west": sent + link, "east": -sent - 0.96 * link})


def test_a_limit_after_an_outage_counts_once_in_each_period():
    solution = solved(three_buses())
    periods = solution.binding.groupby("line")["period"].nunique()
    assert dict(solution.lines["hours at limit"]) == dict(periods) == {"AB": 1, "BC": 1, "AC": 1}
    assert solution.lines["peak loading (%)"].max() < 70


def test_a_dc_line_is_rated_in_the_direction_of_its_flow():
    day = two_areas().replace(lines=[], dc_lines=[DCLine("ba", "b", "a", 10, -50)])
    row = solved(day).lines.loc["ba"]
    assert row["kind"] == "DC" and row["peak flow (MW)":].tolist() == approx([50, 80, 100, 1, 2000])
    fixed = day.change("dc_lines", "ba", min_flow=-20, max_flow=-20)
    assert solved(fixed).lines.loc["ba", "hours at limit"] == 0


def test_an_interface_with_the_name_of_a_line_is_not_that_line():
    day = two_areas().replace(interfaces=[Interface("ab", {"ab": 1}, 25)])
    assert solved(day).lines.loc["ab", "hours at limit"] == 0


def test_starts_follow_the_initial_state_and_a_forced_outage_is_not_on():
    on = {"must_run": True, "initial_power": None}
    units = [
        unit("was off", 1, 50, 10, must_run=True),
        unit("was on", 1, 50, 10, **on, initial_status=5),
        unit("unknown", 1, 50, 10, **on, initial_status=None),
        unit("failed", 1, 50, 10, must_run=True, forced_outage=[True, True, False]),
    ]
    table = solved(one_bus([40, 40, 40], *units)).units
    assert table["starts"].tolist() == [1, 0, 0, 0] and table["hours on"].tolist() == [3, 3, 3, 1]


def test_one_bus_with_a_store_that_has_a_units_name(tmp_path):
    def town(peak):
        units = unit("g", 0, 100, 10), unit("peaker", 0, 100, 90)
        pump = ProfiledUnit("pump", "a", 50, max_power=0, min_power=-5)
        return one_bus([50, peak], *units, storage=[Storage("g", "a", 20, 20, 20)], profiled=[pump])

    for study in (town(130), Scenarios([town(130), town(140)])):
        solution = reread(scuced.solve(study, gap=0), tmp_path)
        assert solution.units["kind"].tolist() == ["thermal", "thermal", "profiled", "storage"]
        assert solution.units.iloc[-1][["energy (MWh)", "charging (MWh)"]].tolist() == approx(
            [20, 20]
        )
        assert solution.lines[RENT].empty and not solution.curtailment.any(axis=None)
        assert dict(solution.areas["net export (MWh)"]) == {"(none)": 0}


def test_scenarios_have_their_own_tables_and_the_mean_of_them(tmp_path):
    calm = two_areas(wind=(20, 20, 20, 20)).change("buses", "a", area="elsewhere")
    days = Scenarios({"windy": two_areas(), "calm": calm}, [1, 3])
    plan = scuced.solve(days, gap=0)
    for solution in (plan, reread(plan, tmp_path), scuced.solve(days, commitment=plan)):
        assert solution.scenarios["windy"].curtailment["wind"].tolist() == approx([50, 0, 70, 50])
        assert solution.curtailment["wind"].tolist() == approx([12.5, 0, 17.5, 12.5])
        assert solution.lines.loc["ab", ["hours at limit", RENT]].tolist() == approx([0.25, 500])
        assert dict(solution.areas["generation (MWh)"]) == approx({"north": 48.75, "south": 91.25})
    assert scuced.settle(days, plan).congestion_rent == approx(500)
    scuced.write_tables(plan, tmp_path / "tables.xlsx")
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=list(NAMES))
    assert sheets["lines"][RENT].tolist() == approx([500, 2000, 0])
    assert sheets["areas"].columns[:2].tolist() == ["scenario", "area"]
    legend = plots.price_map(days, plan, ax=Figure().subplots()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["(1) ab: 0.25 h"]


def test_with_no_schedule_they_cover_the_windows_that_were_kept():
    day = two_areas(load=(80, 80, 40, 900))
    assert all(getattr(scuced.solve(day), name).empty for name in NAMES)
    stopped = scuced.solve(day, window=1)
    assert stopped.curtailment["wind"].tolist() == approx([50, 0])
    assert stopped.units.loc["gas", "capacity factor (%)"] == approx(45)


def test_columns_with_no_number_come_back_as_numbers(tmp_path):
    day = two_areas(wind=(90,) * 4).replace(units=[]).change("lines", "ab", normal_limit=np.inf)
    solution = solved(day)
    assert solution.lines["peak loading (%)"].isna().all()
    for name in NAMES:
        again = getattr(reread(solution, tmp_path), name)
        pd.testing.assert_frame_equal(again, getattr(solution, name))


def test_a_stored_result_has_them():
    solution = scuced.read_solution(FIXTURES / "result-2.json")
    assert solution.lines.loc["ab", RENT] == approx(2000) and scuced.verify(two_areas(), solution)
    assert solution.units.loc["gas", "starts"] == 2 and solution.curtailment.sum().wind == 160


def test_a_damaged_table_is_refused(save):
    document = json.loads((FIXTURES / "result-2.json").read_text())
    document["Lines"][RENT] = ["much"]
    with pytest.raises(scuced.InputError, match='"Lines" needs a list of names, and lists of'):
        scuced.read_solution(save("result.json", json.dumps(document)))


@pytest.mark.parametrize("name", ["result-1.json", "scenario-result-1.json"])
def test_an_earlier_result_says_that_it_lacks_them(name, tmp_path, caplog):
    old = scuced.read_solution(FIXTURES / name)
    scuced.write_tables(old, tmp_path / "tables")
    assert "an earlier release" in (tmp_path / "tables" / "summary.csv").read_text("utf-8")
    for solution in (old, reread(old, tmp_path), *old.scenarios.values()):
        for table in ("curtailment", "lines", "areas"):
            with pytest.raises(scuced.InputError, match=f'no table "{table}": an earlier release'):
                getattr(solution, table)
    assert not caplog.text
    assert "starts" not in old.units and "an earlier release" in caplog.text


@pytest.mark.slow
def test_the_page_of_an_earlier_result_has_them(tmp_path):
    days = scuced.read(sorted(FIXTURES.glob("scenarios-1.*.json")))
    for study, name in ((every_feature(), "result-1.json"), (days, "scenario-result-1.json")):
        old = scuced.read_solution(FIXTURES / name)
        write_report(study, old, tmp_path / "page.html")
        rent = scuced.settle(study, old).congestion_rent
        assert f"rent of all lines is ${rent:,.2f}" in (tmp_path / "page.html").read_text()


def test_the_map_shows_one_period_or_the_mean():
    day = two_areas().change("lines", "ab", name="$a^{$")
    solution = solved(day)
    for period, prices, lines in ((None, {10, 30}, 1), (1, {0, 40}, 1), (2, {40}, 0)):
        ax = plots.price_map(day, solution, period, Figure().subplots())
        ax.figure.savefig(io.BytesIO())
        assert set(ax.collections[-1].get_array().round(6)) == prices
        assert bool(ax.get_legend()) == lines and "not geographic" in ax.get_title("left")
    with pytest.raises(scuced.InputError, match="there is no 5"):
        plots.price_map(day, solution, 5)
    with pytest.raises(scuced.InputError, match="not of the buses, lines and periods"):
        plots.price_map(two_areas(), solution)


def test_buses_are_at_their_coordinates_or_amid_their_neighbours():
    day = three_buses().change("buses", "A", longitude=179, latitude=59)
    assert geographic_layout(day) is None
    a, b, c = geographic_layout(day.change("buses", "C", longitude=-177, latitude=61))
    assert c - a == approx([2, 2])  # at 60° north, a degree of longitude is half as long
    assert b == approx((a + c) / 2)

"""Scenarios that differ in a unit's outage or a store's level, and forced outages on one day."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from differential import BY_PRICES, scenario_faults
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced import Scenarios
from scuced.instance import Constraint, ProfiledUnit, Reserve, Storage
from scuced.methods.scenarios.averaging import that_can_be_averaged

TRIP = Path(__file__).parent / "faults" / "scenario-unit-outage"
DAM = Path(__file__).parent / "faults" / "ucjl-uncertain-keys-refused"
RUNNING = {"initial_status": 24, "initial_power": 100}
SLOW = {"ramp_up": 10, "ramp_down": 10, "startup_limit": 25, "shutdown_limit": 20}


def day(out=False, periods=4, **fields):
    """An hour costs $2,100 with the base unit at 100 MW, and $5,000 without it."""
    base = unit("base", 20, 100, 20, no_load=100, forced_outage=out, **RUNNING | fields)
    return one_bus([100] * periods, base, unit("spare", 0, 100, 50))


def read_trip(**options):
    return scuced.read(TRIP / "grid.m", profile=TRIP / "load.csv", **options)


@pytest.mark.slow
def test_availability_under_the_minimum_in_one_scenario(method):
    solution = solved(read_trip(scenarios=TRIP / "days.csv"), method=method)
    assert solution.cost == approx(4100)
    assert solution.scenarios["usual"].dispatch["g1"].tolist() == approx([100, 100])
    assert solution.scenarios["trip"].dispatch["g1"].tolist() == approx([100, 0])


def test_each_source_of_an_outage_gives_the_same_study(tmp_path):
    days = read_trip(scenarios=TRIP / "days.csv")
    spell = pd.DataFrame({"unit": ["g1"], "start": [2], "end": [2]})
    usual, weights = read_trip(), [9, 1]
    scuced.write(days, tmp_path / "days.json")
    studies = [
        read_trip(scenarios={"a": {"weight": 9}, "b": {"weight": 1, "maintenance": spell}}),
        Scenarios([usual, usual.change("units", "g1", forced_outage=[False, True])], weights),
        Scenarios([usual, usual.change("units", "g1", fixed_status=[None, False])], weights),
        scuced.read([tmp_path / "days.usual.json", tmp_path / "days.trip.json"]),
    ]
    assert [solved(study).cost for study in studies] == approx([4100] * 4)
    assert studies[-1] == days


def test_a_running_unit_that_must_run_is_lost_from_the_first_period(tmp_path):
    scuced.write(day(must_run=True, min_downtime=8, **SLOW), tmp_path / "day.json")
    spell = pd.DataFrame({"unit": ["base"], "start": [1], "end": [2]})
    days = scuced.read(tmp_path / "day.json", scenarios={"a": {"maintenance": spell}, "b": {}})
    lost, usual = solved(days).scenarios.values()
    assert lost.dispatch["base"].tolist() == approx([0, 0, 25, 35])
    assert usual.cost == approx(4 * 2100)


def test_an_outage_of_every_scenario_is_planned():
    known = day(fixed_status=[None, False, None, None], min_downtime=2, startup_costs=[70])
    assert solved(Scenarios([known, known])).cost == approx(solved(known).cost)
    assert solved(known).cost == approx(2 * 2100 + 2 * 5000 + 70)


@pytest.mark.parametrize("way", ["screening", BY_PRICES, "benders", "extensive"])
def test_it_drops_out_at_once_and_comes_back_as_it_would_start(way):
    fields = SLOW | {"startup_costs": [900], "shutdown_cost": 300, "min_downtime": 4}
    days = Scenarios([day(**fields), day([False, True, False, False], **fields)])
    usual, lost = solved(days, method=way).scenarios.values()
    assert usual.cost == approx(4 * 2100)
    assert lost.dispatch["base"].tolist() == approx([100, 0, 25, 35])
    assert lost.cost == approx(2100 + 5000 + (5100 - 25 * 30) + (5100 - 35 * 30))


def test_the_plans_starts_and_stops_cost_and_emit_nothing_while_it_is_out():
    fuel = {"fuel_curve_mw": (20, 100), "fuel_curve": (300, 900), "startup_fuel": [50]}
    costs = {"startup_costs": [900], "shutdown_cost": 300, "fuel_emissions": {"CO2": 0.1}}
    terms = {kind: {"base": 1} for kind in ("on", "start", "stop")}
    rule = Constraint("never", terms, over="horizon", upper_limit=0)
    lost = day([True, True, True, False], **fuel, **costs, **SLOW)
    lost = lost.replace(emission_prices={"CO2": 10}, constraints=[rule])
    plan = pd.DataFrame({"base": [0, 1, 1, 0], "spare": [1] * 4})
    assert solved(lost, commitment=plan).cost == approx(4 * 5000)


def test_time_off_counts_from_a_stop_in_the_first_period():
    base = day(startup_delays=(1, 2, 4), startup_costs=(0, 0, 0))["base"]
    assert list(base.starts(np.array([False, False, True]), 1.0)) == [(2, 1)]


@pytest.mark.parametrize("kind", ["spinning", "non-spinning"])
def test_it_holds_no_reserve(kind):
    lost = day(True, periods=1).replace(reserves=[Reserve("r", 10, penalty=7, kind=kind)])
    lost = lost.change("units", "base", reserves=["r"], non_spinning_capacity=50)
    assert solved(lost).cost == approx(5000 + 70)


def test_a_steam_turbine_is_lost_with_its_gas_turbines():
    steam = unit("steam", 10, 50, 0, no_load=40, gas_turbines=["gas"], steam_ratio=0.5)
    usual = one_bus([90], unit("gas", 20, 100, 20), steam, unit("spare", 0, 100, 50))
    days = Scenarios([usual, usual.change("units", "gas", forced_outage=True)])
    assert solved(days).by_scenario["cost ($)"].tolist() == approx([60 * 20 + 40, 90 * 50])


@pytest.mark.parametrize(
    ("mw", "fault"),
    [([100, 20, 25], "output too high"), ([100, 0, 30], "start-up limit after an outage")],
)
def test_verify_rejects(mw, fault):
    solution = solved(lost := day([False, True, False], 3, **SLOW))
    dispatch = solution.dispatch.assign(base=mw, spare=[100 - each for each in mw])
    violations = scuced.verify(lost, solution.replace(dispatch=dispatch)).violations
    assert fault in [violation.kind for violation in violations]


def test_settlement_and_worth():
    days = Scenarios([day(periods=2), day([False, True], 2)], [3, 1])
    solution = solved(days)
    accounts = scuced.settle(days, solution).scenarios["s2"].units
    assert accounts["cost"].tolist() == approx([2100, 5000])
    worth = scuced.worth(days, solution)
    assert worth.costs["hedged"].tolist() == approx([4200, 7100]) and worth.evpi == approx(0)
    assert days.mean["base"].forced_outage is False


def test_a_plan_on_a_day_with_a_forced_outage():
    plan = pd.DataFrame({"g1": [1, 1], "g2": [1, 1]})
    spell = pd.DataFrame({"unit": ["g1"], "start": [2], "end": [2], "forced": ["yes"]})
    assert solved(read_trip(maintenance=spell), commitment=plan).cost == approx(5000)
    planned = read_trip(maintenance=spell.assign(forced="no"))
    assert scuced.solve(planned, commitment=plan).status == "infeasible"


def test_a_window_knows_that_the_unit_was_out():
    lost = day([False, True, False, False], must_run=True, **SLOW | {"ramp_up": 60})
    solution = scuced.solve(lost, window=1)
    assert solution.dispatch["base"].tolist() == approx([100, 0, 25, 85])


def test_a_stores_initial_level(method):
    days = scuced.read([DAM / "wet.json", DAM / "dry.json"])
    assert solved(days, method=method).cost == approx(4550)


def test_levels_are_averaged_and_outages_and_labels_are_not_in_the_way():
    def stored(level, capacity=None, out=False):
        wind = ProfiledUnit("wind", "a", cost=0, max_power=0, capacity=capacity)
        store = Storage("store", "a", 50, 10, 10, initial_level=level)
        return day(out).replace(storage=[store], profiled=[wind])

    days = Scenarios([stored(10), stored(90, capacity=5), stored(10, out=True)], [1, 2, 1])
    assert [group.tolist() for group in that_can_be_averaged(days)] == [[0, 1], [2]]
    assert (days.mean["store"].initial_level, days.mean["store"].min_final_level) == (50, 30)


def test_a_refusal_names_the_files_own_key(tmp_path):
    document = json.loads((DAM / "dry.json").read_text())
    document["Generators"]["g1"]["Minimum uptime (h)"] = 3
    (tmp_path / "dry.json").write_text(json.dumps(document))
    message = r'unit "g1", "Minimum uptime \(h\)" \(1 and 3\): scenarios share one commitment'
    with pytest.raises(scuced.InputError, match=message):
        scuced.read([DAM / "wet.json", tmp_path / "dry.json"])


@pytest.mark.parametrize(
    ("days", "message"),
    [({"(expected)": day()}, "no scenario can be named"), ([day()] * 1001, "limit of 1,000")],
)
def test_names_and_number(days, message):
    with pytest.raises(scuced.InputError, match=message):
        Scenarios(days)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2011, 2031])
def test_random_outages_against_the_plain_mip(seed):
    assert scenario_faults(seed, ["highs"])[1] == {}

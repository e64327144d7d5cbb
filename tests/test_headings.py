"""A heading's unit is understood or refused, and emissions follow the fuel of a table of units."""

import pandas as pd
import pytest
from grids import solved
from pytest import approx

import scuced

POUND = 0.45359237e-3


@pytest.fixture
def read(faults):
    """100 MW of load, and two units at $20 and $30."""

    def read(columns=None, **options):
        units = pd.DataFrame([{"unit": "g1", **columns}]) if columns else None
        return scuced.read(faults / "emission-heading-unit/grid.m", units=units, **options)

    return read


@pytest.mark.parametrize(
    ("title", "number", "pollutant", "rate"),
    [
        ("CO2_emissions_kg_per_MWh", 900, "CO2", 0.9),
        ("co2 (g/kWh)", 900, "CO2", 0.9),
        ("CO₂ intensity, gCO2/kWh", 900, "CO2", 0.9),
        ("Emission factor CO2 [kg CO2 / MWh]", 900, "CO2", 0.9),
        ("NOx emissions in lb/MWh", 2, "NOx", 2 * POUND),
        ("SO2 short tons per MWh", 1, "SO2", 2000 * POUND),
        ("dust emissions", 0.1, "dust", 0.1),
        ("fly ash (kg/MWh)", 5, "fly ash", 0.005),
    ],
)
def test_an_emission_rate(read, title, number, pollutant, rate):
    assert dict(read({title: number})["g1"].emissions) == approx({pollutant: rate})


@pytest.mark.parametrize(
    ("title", "number", "field", "value"),
    [
        ("ramp up (MW/min)", 2, "ramp_up", 120),
        ("ramp_up_MW_per_min", 2, "ramp_up", 120),
        ("min up min", 120, "min_uptime", 2),
        ("min downtime days", 2, "min_downtime", 48),
        ("pmax kW", 150_000, "curve_mw", (0, 150)),
        ("cost EUR/kWh", 0.05, "curve_cost", (0, 10_000)),
        ("startup cost (k$/start)", 2, "startup_costs", (2000,)),
    ],
)
def test_any_other_unit_is_converted(read, title, number, field, value):
    assert getattr(read({title: number})["g1"], field) == approx(value)


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("emission cost", "is not a pollutant"),
        ("emission limit (t/MWh)", "is not a pollutant"),
        ("startup emissions", "is not a pollutant"),
        ("annual CO2 emissions", "is not a pollutant"),
        ("CO2 emissions stone per MWh", "is not a pollutant"),
        ("CO2 (kg/MWh) old", "is not a pollutant"),
        ("CO2 emissions kg", "must be in t/MWh"),
        ("CO2 (t/start)", "must be in t/MWh"),
        ("CO2 (tons/MWh)", "metric or short"),
        ("CO2 lb/MMBtu", 'per MMBtu needs a "heat rate"'),
        ("startup fuel", "needs a heat rate"),
        ("max output h", "must be in MW"),
    ],
)
def test_a_heading_that_is_refused(read, title, message):
    with pytest.raises(scuced.InputError, match=message):
        read({title: 1})


BURN = {
    "heat rate (Btu/kWh)": 7000,
    "no-load fuel": 50,
    "startup fuel (MMBtu)": 500,
    "CO2 (lb/MMBtu)": 118,
    "initial status": -5,
    "must run": "yes",
}


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize(
    ("price", "prices", "cost"),
    [({}, None, 2000), ({"fuel price": 2}, None, 2500), ({}, pd.DataFrame({"g1": [3]}), 3750)],
)
def test_emissions_follow_the_fuel_at_no_load_and_at_a_start(read, minutes, price, prices, cost):
    times = pd.date_range("2031-05-06", periods=120 // minutes, freq=f"{minutes}min")
    load = pd.Series(100, times, name="load (MW)")
    solution = solved(read(BURN | price, profile=load, hours=1, fuel_prices=prices))
    assert solution.emissions["CO2"].sum() == approx((700 + 50 + 500) * 118 * POUND)
    assert solution.cost == approx(cost)


def test_a_profiled_unit_emits_by_its_heat_rate(read):
    unit = read({"profiled": "yes", "heat rate": 10, "CO2 (kg/MMBtu)": 50})["g1"]
    assert dict(unit.emissions) == approx({"CO2": 0.5}) and unit.cost == 20


@pytest.mark.parametrize(
    "table",
    [
        "g1 ($/GJ)\n2",
        "g1_usd_per_gj\n2",
        "unit,price EUR/GJ\ng1,2",
        "g1\n$/GJ\n2",
        "hour,name,price,units\n1,g1,2,$/GJ",
    ],
)
def test_the_unit_of_a_fuel_price(read, save, table):
    unit = read({"heat rate": 10}, fuel_prices=save("prices.csv", table))["g1"]
    assert unit.curve_cost[-1] == approx(200 * 10 * 2 * 1.05505585)


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        ("fuel_prices", "unit,price per barrel\ng1,70", r"must be in \$/MMBtu"),
        ("availability", "g1 (m/s)\n9", "must be in MW"),
        ("availability", "g1 (knots)\n9", "must be in MW"),
        ("availability", "g1,G2\n9,on", '"G2": "on" is not a number'),
        ("profile", "load_TWh\n9", "must be in MW"),
        ("profile", "load in W\n9", "must be in MW"),
        ("profile", "load x1000 MW\n9", "must be in MW"),
        ("profile", "load MWh per day\n9", "must be in MW"),
        ("profile", "load (MMBtu)\n9", "must be in MW"),
    ],
)
def test_another_table_in_a_unit_of_another_kind(read, save, option, table, message):
    with pytest.raises(scuced.InputError, match=message):
        read({"heat rate": 10, "fuel price": 2}, **{option: save("table.csv", table)})


def test_a_unit_that_is_joined_to_its_word(read, save):
    assert read(profile=save("load.csv", "LoadkW\n90000")).load.sum() == approx(90)

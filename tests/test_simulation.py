"""The day ahead, then real time, on cases that can be solved by hand."""

import logging
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from grids import every_feature, one_bus, unit
from pandas.testing import assert_frame_equal
from pytest import approx

import scuced
from scuced import InputError, Scenarios
from scuced.formulation import Problem
from scuced.instance import Bus, Constraint, Instance, Line, ProfiledUnit, Reserve, Storage
from scuced.instance.times import regular
from scuced.simulation.days import Days
from scuced.simulation.live import LiveLP, outline
from scuced.simulation.outlook import Outlook, as_changes
from scuced.solvers import Clock

RUNNING = {"initial_status": 24, "initial_power": 100}
SLOW = {"min_uptime": 2, "min_downtime": 2}
COAL = unit("coal", 50, 150, 20, **RUNNING, **SLOW)
PEAKER = unit("peaker", 10, 50, 100, startup_costs=(300,), min_uptime=1, min_downtime=1)
IDLE = unit("idle", 10, 200, 40, startup_costs=(500,), **SLOW)


def simulated(forecast, actual, **options):
    """It passes the independent check, and its money adds up."""
    result = scuced.simulate(forecast, actual, **{"gap": 1e-7, "jobs": 1, **options})
    verification = scuced.verify(result.actual, result.real_time)
    assert verification, verification
    pays, *rents, earned = result.totals.to_numpy()
    assert pays - sum(rents) == approx(earned, rel=1e-6, abs=1e-2)
    of_others = "shed load|overflow|shortfall|price-sensitive|DC lines|constraint"
    costs = result.real_time.costs
    own = costs.drop(columns=costs.filter(regex=of_others).columns).to_numpy().sum()
    assert result.units["cost"].sum() == approx(own, abs=1e-3)
    assert result.days["real-time cost ($)"].sum() == approx(result.cost)
    return result


def with_load(instance, load, minutes=None):
    instance = instance.resample(minutes) if minutes else instance
    return instance.change("buses", "a", load=load)


def outage(name, start, end):
    return pd.DataFrame({"unit": [name], "start": [start], "end": [end]})


def test_a_peaker_starts_and_a_slow_unit_does_not():
    forecast = one_bus([100, 100, 100], COAL, PEAKER, IDLE)
    actual = with_load(forecast, [100, 180, 90])
    result = simulated(forecast, actual)
    assert scuced.verify(actual, result.real_time) and result.actual == actual
    assert result.real_time.dispatch.to_numpy().tolist() == [[100, 0, 0], [150, 30, 0], [90, 0, 0]]
    assert result.cost == approx(340 * 20 + 30 * 100 + 300)
    assert result.prices["day-ahead"].tolist() == approx([20, 20, 20])
    assert result.prices["real-time"].tolist() == approx([20, 100, 20])
    assert result.days["fast starts"].tolist() == [1]
    assert result.units.loc["coal"].tolist() == approx([6000, 50 * 100 - 10 * 20, 6800, 0, 4000])
    assert result.units.loc["peaker"].tolist() == approx([0, 3000, 3300, 300, 0])


def test_the_fast_start_units_can_be_chosen():
    forecast = one_bus([100, 100], COAL, PEAKER, IDLE)
    actual = with_load(forecast, [180, 180])
    chosen = simulated(forecast, actual, fast_start=["idle"])
    assert chosen.real_time.dispatch["idle"].tolist() == approx([30, 30])
    none = simulated(forecast, actual, fast_start=[])
    assert simulated(forecast, actual, fast_start="none").cost == none.cost
    assert none.days["shed load (MWh)"].tolist() == [60]
    assert none.prices["real-time"].tolist() == approx([10_000, 10_000])
    assert none.cost == approx(300 * 20 + 60 * 10_000)
    with pytest.raises(InputError, match='unknown thermal unit "idel"'):
        scuced.simulate(forecast, actual, fast_start=["idel"])


def test_load_is_shed_at_the_penalty_of_the_input():
    forecast = one_bus([100], COAL, balance_penalty=500).resample(30)
    result = simulated(forecast, with_load(forecast, [160, 150]))
    assert result.cost == approx(150 * 20 + 5 * 500)
    assert result.prices["real-time"].tolist() == approx([500, 20])  # the last MW that is served


def test_a_surplus_does_not_end_the_run():
    forecast = one_bus([100, 100], COAL)
    result = simulated(forecast, with_load(forecast, [100, 30]))
    assert result.days["surplus (MWh)"].tolist() == [20]
    assert result.prices["real-time"].tolist() == approx([20, -10_000])
    assert result.actual.names("flexible_loads") == ["surplus at a"]


def test_a_forecast_that_has_no_schedule_does_not_end_the_run():
    instance = one_bus([100, 170], COAL)
    result = simulated(instance, instance)
    assert result.day_ahead.shed["a"].tolist() == approx([0, 20])
    assert "so its plan may shed load" in result.warnings[0]


def test_prices_that_are_not_unique_are_those_of_solve():
    instance = one_bus([150, 160, 50], COAL, unit("gas", 0, 50, 40, must_run=True))
    expected = scuced.solve(instance).prices["a"].repeat(4).tolist()
    assert expected == approx([20] * 4 + [40] * 4 + [20] * 4)
    assert simulated(instance, instance.resample(15)).real_time.prices["a"].tolist() == approx(
        expected
    )


@pytest.mark.parametrize("seed", range(3))
def test_with_a_perfect_forecast_real_time_costs_what_the_plan_did(seed):
    instance = every_feature(seed, periods=6)
    result = simulated(instance, instance, lookahead=24)
    assert result.cost == approx(scuced.solve(instance, gap=1e-7).cost, rel=1e-6)
    assert result.cost == approx(result.day_ahead.cost, rel=1e-6)


def disturbed(instance, seed, first=0):
    """With other loads, wind and reserves from that period on."""
    random, is_later = np.random.RandomState(seed), np.arange(instance.periods) >= first

    def noisy(element, name):
        factor = np.where(is_later, random.uniform(0.8, 1.2, instance.periods), 1)
        return element.replace(**{name: factor * getattr(element, name)})

    return instance.replace(
        buses=[noisy(bus, "load") for bus in instance.buses],
        profiled=[noisy(farm, "max_power") for farm in instance.profiled],
        reserves=[noisy(reserve, "amount") for reserve in instance.reserves],
    )


@pytest.mark.parametrize("lookahead", [0, 1])
def test_no_decision_depends_on_the_future(lookahead):
    forecast, known = every_feature(periods=6), 8
    actual = disturbed(forecast.resample(10), 1)
    derated = np.where(np.arange(18) < known, 60, 45)
    other = disturbed(actual, 2, known).change("lines", "ac", normal_limit=derated)
    one = simulated(forecast, actual, lookahead=lookahead)
    another = simulated(
        forecast, other, lookahead=lookahead, forced_outages=outage("coal", known + 1, 14)
    )
    assert_frame_equal(one.day_ahead.dispatch, another.day_ahead.dispatch, check_exact=True)
    for name in ("commitment", "dispatch", "prices", "level", "reserve"):
        tables = [getattr(result.real_time, name) for result in (one, another)]
        assert_frame_equal(*(table.iloc[:known] for table in tables), rtol=0, atol=1e-8)
    assert another.real_time.dispatch["coal"].loc[known + 1 : 14].eq(0).all()


def test_the_live_lp_is_the_formulation_with_the_new_data():
    sun = ProfiledUnit("sun", "b", 0, (0, 9, 30, 20), reserves=("spin", "down"))
    forecast = every_feature().change("storage", "lake", inflow=(0, 4, 2, 6))
    forecast = forecast.replace(
        profiled=[*forecast.profiled, sun],
        reserves=[*forecast.reserves, Reserve("down", 6, 30, "downward")],
    )
    outlook = Outlook(forecast, forecast, 1)
    shape = outline(outlook.data(range(4), 3))
    problem = Problem(forecast.window(0, 4, **as_changes(forecast, shape)))
    lp = LiveLP(problem, problem.program, shape)
    for seed in range(4):
        actual = disturbed(forecast, seed).change("storage", "lake", inflow=3 * seed)
        actual = actual.change("profiled", "sun", min_power=(0, seed, seed, 4 * seed))
        lp.update(data := Outlook(forecast, actual, 1).data(range(4), 3))
        fresh = Problem(actual)
        expected = LiveLP(fresh, fresh.program, data).solve_secure_lp(Clock()).objective
        assert lp.solve_secure_lp(Clock()).objective == approx(expected, rel=1e-9)
    assert len(lp.limits)


def test_the_look_ahead_is_the_forecast_with_the_present_error():
    sun = ProfiledUnit("sun", "a", 0, (40, 48, 5, 0), capacity=50)
    forecast = one_bus([100, 120, 140, 100], COAL, profiled=[sun])
    actual = with_load(forecast, [110, 0, 0, 0]).change("profiled", "sun", max_power=(46, 0, 0, 0))
    data = Outlook(forecast, actual, 1).data(range(4), 0)
    assert data["buses", "load"].tolist() == [[110, 130, 150, 110]]
    assert data["profiled", "max_power"].tolist() == [[46, 50, 11, 0]]


@pytest.mark.parametrize("lookahead", [0, 0.25])
def test_a_unit_ramps_down_for_a_stop_beyond_the_look_ahead(lookahead):
    old = unit("old", 20, 100, 10, ramp_up=80, ramp_down=80, shutdown_limit=20, **RUNNING, **SLOW)
    gas = unit("gas", 0, 200, 50, must_run=True)
    forecast = one_bus([120] * 3, old.replace(fixed_status=(None, None, False)), gas)
    result = simulated(forecast, forecast.resample(15), lookahead=lookahead)
    assert result.real_time.dispatch["old"].tolist() == approx(
        [100] * 4 + [80, 60, 40, 20] + [0] * 4
    )


def test_a_peaker_stays_on_if_it_could_not_start_again_for_the_plan():
    forecast = one_bus([100, 100, 180], COAL, PEAKER)
    load = [100, 180, 100, 100, 100, 100, 100, 100, 180, 180, 180, 180]
    result = simulated(forecast, with_load(forecast, load, 15), lookahead=0)
    assert result.real_time.commitment["peaker"].tolist() == [0] + [1] * 11
    assert result.days["shed load (MWh)"].tolist() == [0]


def test_storage_keeps_to_the_plan_unless_load_would_be_shed():
    battery = Storage("battery", "a", 40, 0, 20, initial_level=20, min_final_level=0)
    gas = unit("gas", 0, 20, 60, must_run=True)
    forecast = one_bus([155, 155, 155, 175], COAL, gas, storage=[battery])
    forecast = forecast.change("units", "gas", curve_cost=(0, (1100, 1100, 1100, 1200)))
    calm = simulated(forecast, forecast, lookahead=0)
    assert calm.real_time.discharge["battery"].tolist() == approx([0, 0, 0, 20])
    short = simulated(forecast, with_load(forecast, [155, 185, 170, 175]), lookahead=0)
    assert short.real_time.discharge["battery"].tolist() == approx([0, 15, 0, 5])


def two_days(*units, load=100, **fields):
    return one_bus([load] * 48, *units, timestamps=regular(datetime(2031, 5, 1), 48, 60), **fields)


@pytest.mark.slow
def test_the_next_plan_knows_of_an_outage_but_not_of_its_end():
    instance = two_days(COAL, IDLE)
    lost = outage("coal", "2031-05-01 22:00", "2031-05-02 03:00")
    result = simulated(instance, instance, forced_outages=lost, lookahead=0)
    assert result.day_ahead.dispatch["coal"].tolist() == [100] * 24 + [0] * 24
    assert result.real_time.dispatch["idle"].tolist() == [0] * 24 + [100] * 24
    assert result.days["shed load (MWh)"].to_dict() == {"2031-05-01": 200, "2031-05-02": 0}
    assert_frame_equal(result.forced_outages, lost, check_dtype=False)
    at_midnight = outage("coal", "2031-05-02 00:00", "2031-05-02 03:00")
    result = simulated(instance, instance, forced_outages=at_midnight, lookahead=0)
    assert result.day_ahead.dispatch["coal"].tolist() == [100] * 48


def test_no_load_is_shed_for_a_stop_that_the_next_plan_can_put_off():
    old = unit("old", 20, 100, 30, no_load=100, shutdown_limit=20, **RUNNING, **SLOW)
    forecast = with_load(two_days(COAL, old), [165] * 24 + [100] * 24)
    result = simulated(forecast, with_load(forecast, [165] * 23 + [200] + [100] * 24))
    assert result.real_time.dispatch["old"].loc[23:26].tolist() == approx([20, 50, 20, 0])


def test_maintenance_in_the_actual_alone_is_a_forced_outage():
    forecast = one_bus([50] * 3, COAL.replace(ramp_down=60), PEAKER)
    actual = forecast.change("units", "coal", fixed_status=(None, False, None))
    result = simulated(forecast, actual)
    assert result.real_time.dispatch["coal"].tolist() == approx([50, 0, 50])
    assert result.forced_outages.to_numpy().tolist() == [["coal", 2, 2]]


def test_a_steam_turbine_trips_with_its_gas_turbine():
    gas, spare = unit("gas", 20, 60, 30, **SLOW), unit("spare", 20, 60, 90, **SLOW)
    instance = one_bus(
        [80] * 2, gas, spare, unit("steam", 10, 30, 1, gas_turbines=("gas", "spare"))
    )
    result = simulated(instance, instance, forced_outages=outage("gas", 2, 2))
    assert result.forced_outages["unit"].tolist() == ["gas", "steam"]


def test_a_derating_beyond_the_ramp_trips_the_unit_for_a_step():
    instance = one_bus([150] * 3, COAL.replace(ramp_down=10), PEAKER)
    derating = outage("coal", 2, 3).assign(available=100)
    result = simulated(instance, instance, forced_outages=derating)
    assert result.real_time.dispatch["coal"].tolist() == approx([150, 0, 100])


def test_a_unit_is_made_whole_for_each_day():
    forecast = two_days(COAL, PEAKER, unit("oil", 0, 50, 900, must_run=True))
    load = np.full(48, 100.0)
    load[[5, 30]] = 180, 220
    result = simulated(forecast, with_load(forecast, load), lookahead=0)
    peaker = result.units_by_day.xs("peaker", level="unit")
    assert peaker["make-whole"].tolist() == approx([300, 0])
    assert peaker["profit"].tolist() == approx([0, 50 * 800 - 300])


def test_a_wind_farm_is_not_made_whole_for_its_forecast_error():
    wind = ProfiledUnit("wind", "a", 0, (40, 40))
    coal = unit("coal", 50, 150, 20, no_load=70, **RUNNING, **SLOW)
    dear = unit("dear", 0, 200, 100, must_run=True)
    forecast = one_bus([160, 160], coal, dear, profiled=[wind])
    calm = forecast.change("profiled", "wind", max_power=[40, 0])
    result = simulated(forecast, calm, forced_outages=outage("coal", 2, 2))
    paid = result.units[["make-whole", "profit"]]
    assert paid.loc["wind"].tolist() == approx([0, 80 * 20 - 40 * 100])
    assert paid.loc["coal"].tolist() == approx([70 + 120 * (100 - 20), 0])


def test_reserve_is_paid_in_both_markets():
    gas = unit("gas", 0, 100, 50, must_run=True)
    forecast = one_bus([150], COAL.replace(reserves=("spin",)), gas, reserves=[Reserve("spin", 10)])
    result = simulated(forecast, forecast.change("reserves", "spin", amount=25))
    assert result.units["reserve revenue"].tolist() == approx([10 * 30 + 15 * 30, 0])


def two_buses(rating):
    north = [unit(name, 0, 100, 10, must_run=True) for name in ("north", "twin")]
    south = unit("south", 10, 100, 50, "b", startup_costs=(70,), **SLOW)
    buses = Bus("a"), Bus("b", (100, 120))
    return Instance(buses, (*north, south), (Line("ab", "a", "b", 10, rating),))


def test_a_copperplate_market_is_redispatched():
    instance = two_buses(60)
    result = simulated(instance, instance, market="copperplate")
    assert result.day_ahead.prices.to_numpy() == approx(10)
    assert "ignored the network" in result.day_ahead.verdict
    assert result.redispatch["south"].tolist() == approx([40, 60])
    day = result.days.iloc[0]
    assert day["redispatch up (MWh)"] == day["redispatch down (MWh)"] == approx(100)
    assert day["redispatch cost ($)"] == approx(100 * 40 + 70)
    assert result.cost == approx(scuced.solve(instance).cost)
    assert day["fast starts"] == 0


def test_a_market_that_is_secure_needs_no_redispatch():
    result = simulated(two_buses(200), two_buses(200), market="copperplate")
    assert result.redispatch.to_numpy() == approx(0)


def test_a_secure_market_needs_no_redispatch_if_an_emission_cap_makes_many_schedules_equal():
    coal = unit("coal", 50, 250, 20, emissions={"CO2": 1}, **RUNNING)
    gas = unit("gas", 30, 100, 40, emissions={"CO2": 0.4}, **SLOW)
    cap = Constraint("cap", {"emissions": {"CO2": 1}}, over="horizon", upper_limit=880)
    stamps = regular(datetime(2031, 5, 1, 20), 8, 60)
    load = [130, 160, 180, 175, 150, 120, 90, 80]
    instance = one_bus(load, coal, gas, constraints=[cap], timestamps=stamps)
    result = simulated(instance, instance, market="copperplate")
    assert result.redispatch.to_numpy() == approx(0)
    assert result.days["redispatch cost ($)"].tolist() == approx([0, 0], abs=1e-4)


def test_the_redispatch_of_quadratic_costs_is_the_cheapest():
    north = unit("north", 0, 200, 10)
    south = [unit(name, 0, 100, 20, "b", quadratic_cost=q) for name, q in (("s", 0.1), ("t", 0.3))]
    instance = two_buses(60).replace(units=[north, *south])
    result = simulated(instance, instance, market="copperplate")
    assert result.redispatch.to_numpy() == approx(np.outer([40, 60], [-1, 0.75, 0.25]), abs=0.05)


def with_resistance(price):
    """At a flow of 100 MW, the line loses 2 MW, and 4% of one more MW."""
    units = [unit(name, 0, 100, 10, must_run=True) for name in ("north", "twin")]
    south = unit("south", 0, 200, price, "b", must_run=True)
    line = Line("ab", "a", "b", 10, resistance=2e-4)
    return Instance((Bus("a"), Bus("b", (150, 150))), (*units, south), (line,))


def test_both_markets_have_losses():
    instance = with_resistance(price=50).change("buses", "b", load=[99, 99])
    result = simulated(instance, instance.resample(30), losses=True)
    assert result.days["losses (MWh)"].tolist() == approx([4], rel=1e-3)
    assert result.cost == approx(2 * 101 * 10, rel=1e-4) == result.day_ahead.cost
    surplus = 2 * (99 * 10 * 1.02 / 0.98 - 101 * 10)
    assert result.totals.loc["less loss surplus"].tolist() == approx([surplus, 0, surplus], abs=0.1)
    with pytest.raises(InputError, match='differ in line "ab", resistance'):
        scuced.simulate(instance, instance.change("lines", "ab", resistance=1e-4), losses=True)


def test_the_redispatch_supplies_the_losses_at_the_least_cost():
    instance = with_resistance(price=10 * 1.02 / 0.98)  # so the cheapest flow is 100 MW
    result = simulated(instance, instance, market="copperplate", losses=True)
    assert not result.day_ahead.has_losses
    day = result.days.iloc[0]
    assert day["redispatch up (MWh)"] == approx(2 * 51, abs=1)
    assert day["redispatch down (MWh)"] == approx(2 * 49, abs=1)
    assert day["redispatch cost ($)"] == approx(2 * (51 * 10 * 1.02 / 0.98 - 49 * 10), abs=0.01)


@pytest.mark.parametrize("market", ["nodal", "copperplate"])
def test_a_stochastic_plan_commits_for_the_day_that_comes(market):
    low = one_bus([100, 100], COAL, IDLE, balance_penalty=1000)
    high = with_load(low, [190, 190])
    forecast = Scenarios({"low": low, "high": high})
    assert simulated(forecast.mean, high).days["shed load (MWh)"].tolist() == [80]
    result = simulated(forecast, high, market=market)
    assert result.cost == approx(2 * (150 * 20 + 40 * 40) + 500)
    assert result.day_ahead.cost == approx(scuced.solve(forecast).cost)


@pytest.mark.parametrize(("over", "limit"), [("day", 600), ("horizon", 1200)])
def test_a_limit_on_energy_holds_in_real_time(over, limit):
    hydro, gas = unit("hydro", 0, 100, 0, must_run=True), unit("gas", 0, 200, 50, must_run=True)
    water = Constraint("water", {"output": {"hydro": 1}}, upper_limit=limit, over=over)
    forecast = two_days(hydro, gas, constraints=[water])
    actual = with_load(forecast, 110)
    result = simulated(forecast, actual)
    assert scuced.verify(actual, result.real_time)
    assert result.cost == approx((48 * 110 - 1200) * 50)


@pytest.mark.slow
def test_a_killed_run_resumes_with_the_same_result(tmp_path, monkeypatch, caplog):
    battery = Storage("battery", "a", 40, 20, 20, initial_level=20, charge_efficiency=0.9)
    forecast = two_days(COAL.replace(ramp_down=40), PEAKER, IDLE, storage=[battery], load=140)
    actual = disturbed(forecast.resample(30), 0)
    lost = outage("coal", "2031-05-01 23:30", "2031-05-02 05:00").assign(available=60)
    options = {"forced_outages": lost, "checkpoint": tmp_path / "days"}
    whole, simulate = simulated(forecast, actual, forced_outages=lost), Days._simulate

    def only_the_day_from(first):
        def one_day(days, periods):
            if periods.start != first:
                raise KeyboardInterrupt
            return simulate(days, periods)

        monkeypatch.setattr(Days, "_simulate", one_day)

    only_the_day_from(0)
    with pytest.raises(KeyboardInterrupt):
        simulated(forecast, actual, **options)
    only_the_day_from(24)
    with caplog.at_level(logging.INFO, "scuced"):
        resumed = simulated(forecast, actual, **options)
    assert (
        "resuming after day 1 of 2" in caplog.text and "day 2 of 2, from period 49" in caplog.text
    )
    assert len(whole.forced_outages) == 1
    for name, table in whole.tables().items():
        assert_frame_equal(resumed.tables()[name], table)
    with pytest.raises(InputError, match="cannot resume, since the forecast changed"):
        simulated(with_load(forecast, 130), actual, **options)
    with pytest.raises(InputError, match=r"`market` \(it was nodal\) changed"):
        simulated(forecast, actual, market="copperplate", **options)


DATED = one_bus([100] * 2, COAL, PEAKER, timestamps=regular(datetime(2031, 5, 1), 2, 60))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda i: i.first_periods(1), "the forecast covers 2 h, and the actual 1 h"),
        (lambda i: i.replace(units=[COAL]), "only the forecast has the unit peaker"),
        (lambda i: i.replace(units=[COAL, PEAKER, IDLE]), "only the actual has the unit idle"),
        (lambda i: i.change("units", "coal", min_uptime=3), 'unit "coal", min_uptime: 2 and 3 h'),
        (lambda i: i.change("units", "coal", must_run=True), 'differ in unit "coal", must_run'),
        (
            lambda i: i.replace(timestamps=regular(datetime(2031, 5, 2), 2, 60)),
            "the forecast begins at 2031-05-01 00:00, and the actual at 2031-05-02 00:00",
        ),
    ],
)
def test_another_system_or_time_is_named(other, message):
    with pytest.raises(InputError, match=message):
        scuced.simulate(DATED, other(DATED))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="steps of 30 minutes, and the actual of 60"):
        scuced.simulate(DATED.resample(30), DATED)
    for options, message in (
        ({"market": "zonal"}, "use nodal or copperplate"),
        ({"lookahead": 0.5}, "`lookahead` is a number of hours"),
        ({"forced_outages": 0.1}, "`forced_outages` is a table"),
        ({"seed": -1}, "`seed` is a whole number"),
    ):
        with pytest.raises(InputError, match=message):
            scuced.simulate(DATED, DATED, **options)
